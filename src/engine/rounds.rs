//! Settling an instant. Rounds of interruption, planning, fault tolerance and starting repeat until
//! one changes nothing. Only then are people told.

use itertools::Itertools;

use super::scheduler::{Directive, Phase};
use super::store::{
    dispatches, grants, incidents, orders, plans, renewals, responses, substitutes, walks,
};
use super::substitution::Remedy;
use super::{Call, Change, Engine, EventKind, SystemState};
use crate::limits;
use crate::text::Millis;
use crate::world::{EntityId, Incident, OnDisaster};

impl Engine {
    pub(super) fn settle(&mut self) {
        for entity in self.deadlines.groups_due(self.now()).collect_vec() {
            self.deliver(Change::TimerDue(entity));
        }
        let settled = self.run_rounds();
        if !settled {
            self.store.emit(EventKind::system(
                "unsettled",
                "the groups did not settle within the limit; planning goes on at the next tick",
            ));
        }
        if self.state().is_disaster() {
            self.substitution.forget_failures();
        } else {
            self.announce();
        }
        let mut review = self.scheduler.end_instant(self.store.view(), settled);
        if !settled && !self.state().is_disaster() {
            review = Some(self.now());
        }
        self.store
            .set_review(review.map(|moment| moment.max(self.now() + Millis(1))));
    }

    /// Returns false if the rounds were stopped at their limit.
    fn run_rounds(&mut self) -> bool {
        for _ in 0..limits::SETTLING_ROUNDS {
            if self.state().is_disaster() {
                return true;
            }
            let changed = self.run_round();
            if !changed {
                return true;
            }
        }
        false
    }

    /// Returns whether it changed anything that another round could act on.
    fn run_round(&mut self) -> bool {
        let mut changed = self.run_phase(Phase::InterruptBlocked);
        changed |= self.follow_assignments();
        changed |= self.run_phase(Phase::RefillCrews);
        changed |= self.run_phase(Phase::Plan);
        // A response that gives way may save its own group, or a group that waits for it or for
        // its units. So fault tolerance waits for the round after that.
        if self.scheduler.must_start_first(self.store.view()) {
            changed = true;
        } else {
            changed |= self.tolerate_faults();
        }
        if self.state().is_disaster() {
            return true;
        }
        changed |= self.run_phase(Phase::Start);
        if !changed {
            changed = self.run_phase(Phase::ReplaceSilent);
        }
        changed
    }

    /// Returns whether it changed who does what.
    fn run_phase(&mut self, phase: Phase) -> bool {
        let mut changed = false;
        self.scheduler.begin(self.store.view(), phase);
        while let Some(directive) = self.scheduler.next_directive(self.store.view()) {
            changed |= directive.needs_another_round() || self.ends_assignment(&directive);
            self.follow(directive);
            self.deliver_changes();
        }
        changed
    }

    /// The engine may then stop a response that it had to leave alone.
    fn ends_assignment(&self, directive: &Directive) -> bool {
        let Directive::MarkUnanswered { subject, incident } = *directive else {
            return false;
        };
        let active = self.state().active(incident);
        active.is_some_and(|active| active.orders.assignment_of(subject).is_some())
    }

    /// Seats those whom an operator has assigned. Returns whether it changed who does what.
    fn follow_assignments(&mut self) -> bool {
        let mut changed = false;
        for incident in self.scheduler.assignments(self.store.view()).unseated() {
            let directives = self
                .scheduler
                .assignments(self.store.view())
                .directives(incident);
            changed |= !directives.is_empty();
            for directive in directives {
                self.follow(directive);
                self.deliver_changes();
            }
        }
        changed
    }

    fn follow(&mut self, directive: Directive) {
        let store = &mut self.store;
        match directive {
            Directive::Interrupt { entity, reason } => responses::interrupt(store, entity, &reason),
            Directive::ChangeStep {
                entity,
                reason,
                staying,
            } => responses::interrupt_keeping(store, entity, &reason, &staying),
            Directive::StartOver { entity, work } => walks::start_over(store, entity, work),
            Directive::Remember(note) => dispatches::remember(store, note),
            Directive::Start(step) => responses::start(store, &step),
            Directive::Seat {
                subject,
                entity,
                walk,
            } => responses::seat(store, subject, entity, walk),
            Directive::Unseat {
                subject,
                entity,
                reason,
            } => responses::unseat(store, subject, entity, &reason),
            Directive::CallOff {
                subject,
                incident,
                reason,
            } => orders::call_off(store, subject, incident, &reason),
            Directive::MarkUnanswered { subject, incident } => {
                responses::mark_unanswered(store, subject, incident)
            }
            Directive::SetPlan(entity, plan) => self.plans.set_plan(store, entity, plan),
            Directive::SetFreshPlan(entity, plan) => plans::set_fresh_plan(store, entity, plan),
            Directive::SetWait(entity, wait) => plans::set_wait(store, entity, wait),
            Directive::SetHeldBack(entity, held_back) => {
                plans::set_held_back(store, entity, held_back)
            }
            Directive::SetLate(entity, late) => plans::set_late(store, entity, late),
            Directive::SetExcused(entity, is_excused) => {
                plans::set_excused(store, entity, is_excused)
            }
        }
    }

    /// Withdraws, opens and accepts proposals. Returns whether an entity's standing changed.
    fn tolerate_faults(&mut self) -> bool {
        // Withdrawals come first, since an entity that has recovered may be another's only spare.
        let recovered = self.substitution.recovered(self.store.view());
        let mut changed = !recovered.is_empty();
        for entity in recovered {
            self.plans.announce(&mut self.store, entity);
            substitutes::withdraw(&mut self.store, entity);
        }
        self.deliver_changes();
        for entity in self.substitution.begin_review(self.store.view()) {
            if self.state().is_disaster() {
                break;
            }
            self.plans.announce(&mut self.store, entity);
            if let Some(remedy) = self.substitution.review(self.store.view(), entity) {
                changed |= self.apply_remedy(entity, remedy);
                self.deliver_changes();
            }
        }
        changed
    }

    /// Returns false if the entity was waiting for approval, and still is.
    fn apply_remedy(&mut self, entity: EntityId, remedy: Remedy) -> bool {
        self.store.enter(SystemState::FaultTolerant);
        match remedy {
            Remedy::Propose {
                proposal,
                reason,
                accepted,
            } => {
                let group = self.store.view().group(entity);
                let is_new = group.is_none_or(|group| group.proposal.is_none());
                substitutes::propose(&mut self.store, entity, proposal, reason);
                if let Some(substitute) = accepted {
                    substitutes::substitute(&mut self.store, entity, substitute);
                }
                is_new || accepted.is_some()
            }
            Remedy::GiveUp { reason } => {
                let name = self.world().entities.name(entity);
                self.store.emit(EventKind::NoSubstitute {
                    entity: name,
                    reason,
                });
                self.give_up(entity);
                true
            }
        }
    }

    /// Applies the world's `on_disaster` to an entity that will not be substituted.
    pub(super) fn give_up(&mut self, entity: EntityId) {
        if self.is_resuming || self.world().settings.on_disaster == Some(OnDisaster::Contain) {
            substitutes::mark_lost(&mut self.store, entity);
        } else {
            self.plans.announce_all(&mut self.store);
            substitutes::enter_disaster(&mut self.store, entity);
        }
    }

    /// Reports what the rounds settled on, and gives the new grants, the most urgent first.
    fn announce(&mut self) {
        self.plans.announce_all(&mut self.store);
        let system = if self.substitution.has_proposals() {
            SystemState::FaultTolerant
        } else if self.store.has_active_incidents() {
            SystemState::Emergency
        } else {
            SystemState::Normal
        };
        self.store.enter(system);

        let view = self.store.view();
        let mut with_new_seats = Vec::new();
        let mut unstaffed = Vec::new();
        let mut with_waits = Vec::new();
        let mut rescheduled = Vec::new();
        for &entity in view.state.groups.changed() {
            let Some(group) = view.group(entity) else {
                continue;
            };
            unstaffed.extend(group.lacks_people(entity));
            if group
                .response
                .as_ref()
                .is_some_and(|response| response.is_rescheduled)
            {
                rescheduled.push(entity);
            }
            if group.next_in_line().is_some()
                || group
                    .active
                    .iter()
                    .any(|active| active.waiting_since.is_some())
            {
                with_waits.push(entity);
            }
            if group.seats().any(|seat| seat.call == Call::Chosen) {
                with_new_seats.extend(group.lead().map(|active| active.urgency(entity)));
            }
        }
        for &incident in &self.renewed {
            renewals::announce(&mut self.store, incident);
        }
        with_new_seats.sort();
        for urgency in with_new_seats {
            self.announce_response(urgency.incident);
        }
        for &(subject, incident) in &self.just_assigned {
            orders::announce_wait(&mut self.store, subject, incident);
        }
        for entity in rescheduled {
            walks::announce(&mut self.store, entity);
        }
        for incident in unstaffed {
            incidents::report_unstaffed(&mut self.store, incident);
        }
        for entity in with_waits {
            plans::update_waiting_times(&mut self.store, entity);
        }
    }

    fn announce_response(&mut self, incident: Incident) {
        responses::announce_start(&mut self.store, incident);
        let call = if self.options.answers_at_once {
            Call::Answered
        } else {
            Call::Called
        };
        let seats = self
            .store
            .view()
            .group(incident.entity)
            .into_iter()
            .flat_map(|group| group.seats());
        let chosen = seats
            .filter(|seat| seat.call == Call::Chosen)
            .map(|seat| seat.subject);
        for subject in chosen.collect_vec() {
            let explanation = self
                .scheduler
                .explain_choice(self.store.view(), incident, subject);
            grants::give(&mut self.store, subject, incident, explanation, call);
            if self.scheduler.is_already_there(subject, incident.entity) {
                responses::mark_answered(&mut self.store, subject, incident);
                self.deliver_changes();
            }
        }
    }
}

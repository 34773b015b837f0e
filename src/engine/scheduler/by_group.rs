//! The paper's way to schedule: each group is planned by itself, and its first step then competes
//! with the other groups' for people and objects.

use super::agenda::Agenda;
use super::assignments::{Assignments, Dispatcher};
use super::candidates::Eligibility;
use super::explanation::{Explanation, explain};
use super::openings::Openings;
use super::planning::{NextStep, plan_watched_groups};
use super::pools::Basis;
use super::resources::Resources;
use super::rules::Rules;
use super::shifts::Shifts;
use super::shortage::Shortage;
use super::silence::SilentResponders;
use super::starting::StartQueue;
use super::{Directive, Directives, Phase, Scheduler, repairs};
use crate::engine::{Change, Group, View};
use crate::text::Millis;
use crate::world::{Dispatch, Incident, SubjectId};

#[derive(Debug)]
pub struct GroupScheduler {
    resources: Resources,
    agenda: Agenda,
    openings: Openings,
    shifts: Shifts,
    /// What the planning phase found, for the starting phase.
    next_steps: Vec<NextStep>,
    work: Work,
    directives: Directives,
}

/// What is left to do in the present phase.
#[derive(Debug)]
enum Work {
    Nothing,
    Refill(std::vec::IntoIter<Incident>),
    Start(Box<StartQueue>),
    ReplaceSilent(SilentResponders),
}

impl GroupScheduler {
    pub fn new(view: View<'_>, rules: &'static dyn Rules, eligibility: Eligibility) -> Self {
        Self {
            resources: Resources::new(view, rules, eligibility, Basis::Reported),
            agenda: Agenda::new(view),
            openings: Openings::new(view),
            shifts: Shifts::new(view),
            next_steps: Vec::new(),
            work: Work::Nothing,
            directives: Directives::new(),
        }
    }
}

impl Dispatcher for GroupScheduler {
    fn level(&self, view: View<'_>, incident: Incident) -> i32 {
        view.state
            .urgency(incident)
            .map_or(i32::MAX, |urgency| urgency.level)
    }

    fn needed_to_start(&self, view: View<'_>, incident: Incident) -> usize {
        view.responders(incident).count
    }

    fn counts_walks(&self) -> bool {
        false
    }
}

impl Scheduler for GroupScheduler {
    fn on_change(&mut self, view: View<'_>, change: Change) {
        let Self {
            resources,
            agenda,
            openings,
            shifts,
            ..
        } = self;
        agenda.on_change(view, change);
        for object in resources.on_change(view, change) {
            agenda.on_units_changed(object);
            openings.add_object(object);
        }
        match change {
            Change::IncidentRaised(incident)
            | Change::IncidentExpired(incident)
            | Change::IncidentClosed(incident) => {
                shifts.on_raised_or_closed(view, incident);
            }
            Change::ResponseStarted(entity) | Change::ResponseEnded(entity) => {
                openings.on_response_changed(view, entity)
            }
            Change::TiersUpdated(entity) | Change::OrdersChanged(entity) => {
                for seat in view.group(entity).into_iter().flat_map(Group::seats) {
                    openings.add(seat.subject);
                }
            }
            Change::Unseated(subject, _)
            | Change::SubjectChanged(subject)
            | Change::SubjectMoved { subject, .. } => openings.add(subject),
            Change::StaffingSignalChanged | Change::RoleHoldersChanged(_) => openings.add_anyone(),
            _ => {}
        }
    }

    fn begin(&mut self, view: View<'_>, phase: Phase) {
        let Self {
            resources,
            agenda,
            openings,
            shifts,
            next_steps,
            work,
            directives,
        } = self;
        debug_assert!(
            matches!(work, Work::Nothing) && directives.is_empty(),
            "the previous phase is finished"
        );
        match phase {
            Phase::InterruptBlocked => {
                agenda.watch_changed_and_due(view);
                repairs::interrupt_blocked(view, agenda, directives);
            }
            Phase::RefillCrews => {
                *work = Work::Refill(repairs::short_crews(view, agenda).into_iter())
            }
            Phase::Plan => {
                agenda.watch_changed_and_due(view);
                *next_steps = plan_watched_groups(view, resources, agenda, directives);
            }
            Phase::Start => {
                let steps = std::mem::take(next_steps);
                // Without emergency-roles, who can respond also follows the ACLs and their conditions.
                if shifts.take_change(view) || !resources.follows_world_rules() {
                    openings.add_anyone();
                }
                let queue = StartQueue::new(view, resources, agenda, openings, steps);
                *work = Work::Start(Box::new(queue));
            }
            Phase::ReplaceSilent => {
                *work = Work::ReplaceSilent(SilentResponders::find(view, agenda))
            }
        }
    }

    fn next_directive(&mut self, view: View<'_>) -> Option<Directive> {
        let Self {
            resources,
            agenda,
            openings,
            work,
            directives,
            ..
        } = self;
        while directives.is_empty() {
            match work {
                Work::Nothing => return None,
                Work::Refill(incidents) => match incidents.next() {
                    Some(incident) => repairs::refill(view, resources, incident, directives),
                    None => *work = Work::Nothing,
                },
                Work::Start(queue) => {
                    if !queue.advance(view, resources, agenda, openings, directives) {
                        *work = Work::Nothing;
                    }
                }
                Work::ReplaceSilent(silent) if !silent.is_finished() => {
                    silent.advance(view, resources, directives);
                }
                Work::ReplaceSilent(_) => *work = Work::Nothing,
            }
        }
        directives.pop_front()
    }

    fn must_start_first(&self, view: View<'_>) -> bool {
        let mut replacements = self
            .next_steps
            .iter()
            .filter(|next| next.fresh_plan.is_some());
        replacements.any(|next| {
            next.find_staffing(view, &self.resources, &mut Shortage::default())
                .is_ok()
        })
    }

    fn assignments<'a>(&'a self, view: View<'a>) -> Assignments<'a> {
        Assignments {
            view,
            resources: &self.resources,
            dispatcher: self,
        }
    }

    fn explain_choice(&self, view: View<'_>, incident: Incident, chosen: SubjectId) -> Explanation {
        explain(
            self.resources.candidates(view),
            &self.resources.seats,
            incident,
            chosen,
            Dispatch::Groups,
        )
    }

    fn end_instant(&mut self, view: View<'_>, settled: bool) -> Option<Millis> {
        let Self {
            resources,
            agenda,
            shifts,
            ..
        } = self;
        agenda.watch_changed_and_due(view);
        if view.state.is_disaster() {
            agenda.clear_reviews();
            return None;
        }
        let shift_change = if agenda.is_anyone_wanted(view) {
            shifts.await_next(view)
        } else {
            None
        };
        if settled {
            agenda.let_groups_rest(view, resources);
        }
        agenda
            .next_review(view.now())
            .into_iter()
            .chain(shift_change)
            .min()
    }

    fn debug_check(&self, view: View<'_>) {
        self.resources.debug_check(view);
        debug_assert!(self.agenda.agrees_with(view, &self.resources));
    }
}

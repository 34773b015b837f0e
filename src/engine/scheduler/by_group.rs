//! The paper's way to schedule: each group is planned by itself, and its first step then competes
//! with the other groups' for people and objects.

use super::agenda::Agenda;
use super::candidates::Eligibility;
use super::explanation::{Explanation, explain};
use super::planning::{NextStep, plan_watched_groups};
use super::resources::Resources;
use super::rules::Rules;
use super::seats::Seats;
use super::shifts::next_shift_change;
use super::shortage::Shortage;
use super::silence::SilentResponders;
use super::starting::StartQueue;
use super::units::Units;
use super::{Directive, Directives, Phase, Scheduler, repairs};
use crate::engine::{Change, View};
use crate::text::Millis;
use crate::world::{Incident, ObjectId, SubjectId, World};

#[derive(Debug)]
pub struct GroupScheduler {
    resources: Resources,
    agenda: Agenda,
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
            resources: Resources::new(view, rules, eligibility),
            agenda: Agenda::new(view),
            next_steps: Vec::new(),
            work: Work::Nothing,
            directives: Directives::new(),
        }
    }
}

impl Scheduler for GroupScheduler {
    fn on_change(&mut self, view: View<'_>, change: Change) {
        let Self {
            resources, agenda, ..
        } = self;
        let world = view.world;
        match change {
            Change::IncidentRaised(incident) => {
                if world.entities[incident.entity].environment {
                    agenda.watch_where(view, |entity, _| {
                        world.entities[entity].waits_for.contains(&incident)
                    });
                }
            }
            Change::TimerDue(entity) => agenda.watch(entity),
            Change::TiersUpdated(entity)
            | Change::ResponseStarted(entity)
            | Change::ResponseEnded(entity) => resources.forecast.on_response_changed(view, entity),
            Change::Seated(subject, entity) => resources.seats.on_seated(subject, entity),
            Change::Unseated(subject) => resources.seats.on_unseated(subject),
            Change::SubjectMoved { subject, from, to } => {
                resources.pools.on_moved(subject, from, to)
            }
            Change::RoleHoldersChanged(role) => resources.pools.on_role_holders_changed(role),
            Change::ServiceChanged(object) => agenda.watch_where(view, |entity, group| {
                group
                    .active
                    .iter()
                    .any(|active| may_use(world, active.incident(entity), object))
            }),
            Change::FiguresLearned(emergency) => agenda.watch_where(view, |_, group| {
                group.emergencies_to_plan().any(|other| other == emergency)
            }),
            // Groups that lack people are looked at in every round, and so are those that wait for
            // an incident of another group.
            Change::StaffingSignalChanged | Change::DoubtChanged(_) => {}
            Change::AlertsChanged(_) => {}
            // These change only their own group, and every changed group is watched.
            Change::IncidentExpired(_)
            | Change::HoldChanged(_)
            | Change::IncidentClosed(_)
            | Change::PlanChanged(_)
            | Change::ProposalChanged(_)
            | Change::SoundnessChanged(_) => {}
        }
    }

    fn begin(&mut self, view: View<'_>, phase: Phase) {
        let Self {
            resources,
            agenda,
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
                let queue = StartQueue::new(view, resources, agenda, steps);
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
                Work::Start(queue) if !queue.is_finished() => {
                    queue.advance(view, resources, agenda, directives);
                }
                Work::ReplaceSilent(silent) if !silent.is_finished() => {
                    silent.advance(view, resources, directives);
                }
                Work::Start(_) | Work::ReplaceSilent(_) => *work = Work::Nothing,
            }
        }
        directives.pop_front()
    }

    fn will_give_way(&self, view: View<'_>) -> bool {
        let mut replacements = self
            .next_steps
            .iter()
            .filter(|next| next.fresh_plan.is_some());
        replacements.any(|next| {
            next.find_staffing(view, &self.resources, &mut Shortage::default())
                .is_ok()
        })
    }

    fn explain_choice(&self, view: View<'_>, incident: Incident, chosen: SubjectId) -> Explanation {
        explain(
            self.resources.candidates(view),
            &self.resources.seats,
            incident,
            chosen,
        )
    }

    fn end_instant(&mut self, view: View<'_>, settled: bool) -> Option<Millis> {
        let Self {
            resources, agenda, ..
        } = self;
        agenda.watch_changed_and_due(view);
        if view.state.is_disaster() {
            agenda.clear_reviews();
            return None;
        }
        let shift_change = if agenda.is_anyone_wanted(view) {
            next_shift_change(view)
        } else {
            None
        };
        if settled {
            agenda.let_groups_rest(view, |incident| resources.turn(view, incident));
        }
        agenda.next_review().into_iter().chain(shift_change).min()
    }

    fn debug_check(&self, view: View<'_>) {
        let Self {
            resources, agenda, ..
        } = self;
        debug_assert_eq!(resources.seats, Seats::new(view.state));
        debug_assert_eq!(*resources.forecast.units(), Units::new(view));
        debug_assert!(resources.pools.agrees_with(view.context()));
        debug_assert!(agenda.agrees_with(view, |incident| resources.turn(view, incident)));
    }
}

fn may_use(world: &World, incident: Incident, object: ObjectId) -> bool {
    let mut task_sets = 0..world.emergencies[incident.emergency].task_sets.len();
    task_sets.any(|task_set| {
        world
            .actions(incident, task_set)
            .any(|(_, used)| used == object)
    })
}

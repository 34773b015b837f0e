//! The starting phase of a round: it tries the steps of the watched groups and of the groups that
//! wait in a queue, the most urgent first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::agenda::Agenda;
use super::crew_search::Staffing;
use super::planning::{NextStep, plan_group};
use super::queues::Turn;
use super::resources::Resources;
use super::shortage::Shortage;
use super::{Directive, Directives};
use crate::engine::View;
use crate::plan::Plan;
use crate::world::EntityId;

#[derive(Debug)]
pub struct StartQueue {
    turns: BinaryHeap<Reverse<Turn>>,
    /// The steps that are planned, each with the value of `unit_changes` when it was.
    planned: HashMap<EntityId, (NextStep, usize)>,
    /// How often units may have changed hands in this phase.
    unit_changes: usize,
    shortage: Shortage,
    just_started: Option<Started>,
}

/// A group whose step the engine has been told to start.
#[derive(Debug)]
struct Started {
    entity: EntityId,
    fresh_plan: Option<Plan>,
}

impl StartQueue {
    pub fn new(
        view: View<'_>,
        resources: &Resources,
        agenda: &Agenda,
        steps: Vec<NextStep>,
    ) -> Self {
        let turns = steps
            .iter()
            .map(|next| resources.turn(view, next.step.incident));
        Self {
            turns: turns
                .chain(agenda.queues().heads(None))
                .map(Reverse)
                .collect(),
            planned: steps
                .into_iter()
                .map(|next| (next.step.incident.entity, (next, 0)))
                .collect(),
            unit_changes: 0,
            shortage: Shortage::default(),
            just_started: None,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.turns.is_empty() && self.just_started.is_none()
    }

    /// Gives the next group its turn.
    pub fn advance(
        &mut self,
        view: View<'_>,
        resources: &Resources,
        agenda: &mut Agenda,
        directives: &mut Directives,
    ) {
        if let Some(started) = self.just_started.take() {
            return keep_plan(view, resources, started, directives);
        }
        let Some(Reverse(turn)) = self.turns.pop() else {
            return;
        };
        let Some(next) = self.take_step(view, resources, agenda, turn, directives) else {
            return;
        };
        let entity = turn.incident.entity;
        // Planning it again may have given the group another first step, with another turn.
        let present_turn = resources.turn(view, next.step.incident);
        if present_turn > turn {
            self.turns.push(Reverse(present_turn));
            self.planned.insert(entity, (next, self.unit_changes));
            return;
        }
        // A step that has become more urgent may take over what those before it could not.
        if present_turn.level < turn.level {
            self.shortage = Shortage::default();
        }
        match next.find_staffing(view, resources, &mut self.shortage) {
            Ok(staffing) => {
                // An interruption may free people for groups that had been given up on.
                if next.fresh_plan.is_some() || staffing.takes_over() {
                    self.shortage = Shortage::default();
                    self.unit_changes += 1;
                    self.turns
                        .extend(agenda.queues().heads(Some(turn)).map(Reverse));
                }
                self.start(view, resources, next, &staffing, directives);
            }
            Err(wait) if next.fresh_plan.is_none() => {
                directives.push_back(Directive::SetWait(entity, Some(wait)));
            }
            // The response under way goes on. A better task set for its own incident holds nothing back.
            Err(wait) => {
                let emergency = next.step.incident.emergency;
                let is_other = view
                    .state
                    .response(entity)
                    .is_some_and(|response| response.emergency != emergency);
                directives.push_back(Directive::SetHeldBack(
                    entity,
                    is_other.then_some((emergency, wait)),
                ));
            }
        }
    }

    /// The up-to-date step of the group whose turn it is. `None` if it has none that could start.
    fn take_step(
        &mut self,
        view: View<'_>,
        resources: &Resources,
        agenda: &mut Agenda,
        turn: Turn,
        directives: &mut Directives,
    ) -> Option<NextStep> {
        let incident = turn.incident;
        if let Some((next, planned_at)) = self.planned.remove(&incident.entity) {
            if planned_at == self.unit_changes {
                return Some(next);
            }
            // Units have changed hands since it was planned, so its best order may be another.
            return plan_group(view, resources, agenda, incident.entity, directives);
        }
        agenda.queues().turn_of(incident.entity)?;
        let candidates = resources.candidates(view);
        self.shortage.count_free_people(
            candidates,
            &resources.seats,
            incident.emergency,
            turn.level,
        );
        if self.shortage.is_unstaffable(incident.emergency) {
            return None;
        }
        self.turns.extend(agenda.queues().behind(turn).map(Reverse));
        // If all draw on the same people, a full search is better: its failure ends the whole queue.
        if !candidates.are_the_same_everywhere(incident)
            && self
                .shortage
                .too_few_available(candidates, &resources.seats, incident)
        {
            return None;
        }
        agenda.watch(incident.entity);
        plan_group(view, resources, agenda, incident.entity, directives)
    }

    fn start(
        &mut self,
        view: View<'_>,
        resources: &Resources,
        next: NextStep,
        staffing: &Staffing,
        directives: &mut Directives,
    ) {
        let NextStep { step, fresh_plan } = next;
        if !view
            .world
            .limited_objects(step.incident, step.task_set)
            .is_empty()
        {
            self.unit_changes += 1;
        }
        self.shortage.on_step_started();
        // Units that are freed by taking over change the problem, so then the plan is searched anew.
        if !staffing.takes_over() {
            self.just_started = Some(Started {
                entity: step.incident.entity,
                fresh_plan,
            });
        }
        staffing.add_interruptions(view, directives);
        directives.push_back(Directive::Start(step));
        staffing.add_moves(view, &resources.seats, directives);
    }
}

/// Keeps the plan whose first step has just started, so that it need not be searched again.
fn keep_plan(view: View<'_>, resources: &Resources, started: Started, directives: &mut Directives) {
    let Started { entity, fresh_plan } = started;
    let Some(plan) = fresh_plan.or_else(|| view.group(entity)?.plan.clone()) else {
        return;
    };
    let problem = resources
        .forecast
        .of_group(view.world, view.state, entity, true)
        .problem;
    directives.push_back(Directive::SetPlan(entity, problem.adopt(&plan)));
    // The next round asks whether a late group would do better to start over. This is the answer.
    if !plan.steps_are_in_time() {
        directives.push_back(Directive::SetFreshPlan(entity, Some(plan)));
    }
}

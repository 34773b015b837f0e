//! The starting phase of a round: it tries the steps of the watched groups and of the groups that
//! wait in a queue, the most urgent first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::{HashMap, HashSet};

use super::agenda::Agenda;
use super::crew_search::Staffing;
use super::openings::{Openings, Prospects};
use super::planning::{NextStep, plan_group};
use super::queues::{Queue, Turn};
use super::resources::Resources;
use super::shortage::Shortage;
use super::{Directive, Directives};
use crate::engine::View;
use crate::plan::Plan;
use crate::world::EntityId;

#[derive(Debug)]
pub struct StartQueue {
    /// A turn that comes with a queue is followed by the next one in that queue.
    turns: BinaryHeap<Reverse<(Turn, Option<Queue>)>>,
    /// The queues that have a turn in `turns`.
    followed: HashSet<Queue>,
    /// The latest turn that has been taken.
    last_turn: Option<Turn>,
    /// The groups that were at rest until units changed hands in this phase.
    woken: HashSet<EntityId>,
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
        openings: &mut Openings,
        steps: Vec<NextStep>,
    ) -> Self {
        let turns = steps
            .iter()
            .map(|next| Reverse((resources.turn(view, next.step.incident), None)));
        let mut queue = Self {
            turns: turns.collect(),
            followed: HashSet::default(),
            last_turn: None,
            woken: HashSet::default(),
            planned: steps
                .into_iter()
                .map(|next| (next.step.incident.entity, (next, 0)))
                .collect(),
            unit_changes: 0,
            shortage: Shortage::default(),
            just_started: None,
        };
        queue.add_prospects(agenda, openings.take_all(view, agenda.queues()));
        queue
    }

    /// Gives the next group its turn. Returns false if there is none.
    pub fn advance(
        &mut self,
        view: View<'_>,
        resources: &Resources,
        agenda: &mut Agenda,
        openings: &mut Openings,
        directives: &mut Directives,
    ) -> bool {
        if let Some(started) = self.just_started.take() {
            keep_plan(view, resources, started, directives);
            return true;
        }
        self.add_prospects(agenda, openings.take_new(view, agenda.queues()));
        for entity in agenda.watch_affected_by_objects(view, &resources.forecast) {
            let active = view.group(entity).and_then(|group| group.active.first());
            if active
                .is_some_and(|active| self.add_if_to_come(resources.rules.turn(entity, active)))
            {
                self.woken.insert(entity);
            }
        }
        let Some(Reverse((turn, queue))) = self.turns.pop() else {
            return false;
        };
        self.last_turn = self.last_turn.max(Some(turn));
        if let Some(queue) = queue {
            self.followed.remove(&queue);
            if !self.may_serve(view, resources, queue, turn) {
                return true;
            }
            self.follow(agenda, queue);
        }
        if let Some(next) = self.take_step(view, resources, agenda, turn, directives) {
            self.try_to_start(view, resources, next, turn, directives);
        }
        true
    }

    fn add_prospects(&mut self, agenda: &Agenda, prospects: Prospects) {
        for queue in prospects.queues {
            self.follow(agenda, queue);
        }
        for turn in prospects.turns {
            self.add_if_to_come(turn);
        }
    }

    fn add_if_to_come(&mut self, turn: Turn) -> bool {
        let is_to_come = Some(turn) > self.last_turn;
        if is_to_come {
            self.turns.push(Reverse((turn, None)));
        }
        is_to_come
    }

    fn follow(&mut self, agenda: &Agenda, queue: Queue) {
        if let Some(turn) = agenda.queues().first_of(queue, self.last_turn)
            && self.followed.insert(queue)
        {
            self.turns.push(Reverse((turn, Some(queue))));
        }
    }

    /// False if what the queue lacks is sure to be lacking still, from this turn on.
    fn may_serve(
        &mut self,
        view: View<'_>,
        resources: &Resources,
        queue: Queue,
        turn: Turn,
    ) -> bool {
        match queue {
            Queue::Responders(emergency) => {
                self.shortage.count_free_people(
                    resources.candidates(view),
                    &resources.seats,
                    emergency,
                    turn.level,
                );
                !self.shortage.is_unstaffable(emergency)
            }
            Queue::Object(object, level) => resources
                .forecast
                .taken_until(view.world, object, None, level)
                .is_none(),
        }
    }

    fn try_to_start(
        &mut self,
        view: View<'_>,
        resources: &Resources,
        next: NextStep,
        turn: Turn,
        directives: &mut Directives,
    ) {
        let entity = turn.incident.entity;
        // Planning it again may have given the group another first step, with another turn.
        let present_turn = resources.turn(view, next.step.incident);
        if present_turn > turn {
            self.turns.push(Reverse((present_turn, None)));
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
        if !self.woken.remove(&incident.entity) {
            let (queue, _) = agenda.queues().place_of(incident.entity)?;
            let candidates = resources.candidates(view);
            // If all draw on the same people, a full search is better: its failure ends the whole queue.
            if matches!(queue, Queue::Responders(_))
                && !candidates.are_the_same_everywhere(incident)
                && self
                    .shortage
                    .too_few_available(candidates, &resources.seats, incident)
            {
                return None;
            }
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

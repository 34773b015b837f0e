//! Which groups need to be looked at, so that an input costs the same however many responses are
//! running elsewhere.
//!
//! A *watched* group is planned again in every round. The others are *at rest*: nothing outside
//! them can change their plans. A group at rest that lacks only responders waits in a queue.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::queues::{Turn, WaitingQueues};
use crate::engine::timers::Timers;
use crate::engine::{Call, Group, Response, View, Wait};
use crate::plan::{Plan, Rule};
use crate::text::Millis;
use crate::world::{EntityId, Incident, World};

#[derive(Debug)]
pub struct Agenda {
    watched: BTreeSet<EntityId>,
    queues: WaitingQueues,
    /// When time alone could change each group's plan.
    reviews: Timers<EntityId>,
}

impl Agenda {
    /// Every group is watched at first.
    pub fn new(view: View<'_>) -> Self {
        Self {
            watched: view
                .state
                .groups
                .iter()
                .map(|(entity, _)| *entity)
                .collect(),
            queues: WaitingQueues::default(),
            reviews: Timers::default(),
        }
    }

    pub fn watch(&mut self, entity: EntityId) {
        let was_at_rest = self.watched.insert(entity);
        if was_at_rest {
            self.queues.leave(entity);
        }
    }

    pub fn watch_where(&mut self, view: View<'_>, is_affected: impl Fn(EntityId, &Group) -> bool) {
        for (&entity, group) in view.state.groups.iter() {
            if is_affected(entity, group) {
                self.watch(entity);
            }
        }
    }

    /// Watches the groups that this instant has changed, and those whose review has come.
    pub fn watch_changed_and_due(&mut self, view: View<'_>) {
        let due = self.reviews.due(view.now()).collect_vec();
        for entity in view.state.groups.changed().copied().chain(due) {
            self.watch(entity);
        }
    }

    pub fn watched_groups<'a>(
        &'a self,
        view: View<'a>,
    ) -> impl Iterator<Item = (EntityId, &'a Group)> {
        self.watched
            .iter()
            .filter_map(move |&entity| Some((entity, view.group(entity)?)))
    }

    pub fn watched_responses<'a>(
        &'a self,
        view: View<'a>,
    ) -> impl Iterator<Item = (Incident, &'a Response)> {
        self.watched_groups(view).filter_map(|(entity, group)| {
            let response = group.response.as_ref()?;
            Some((response.incident(entity), response))
        })
    }

    pub fn queues(&self) -> &WaitingQueues {
        &self.queues
    }

    pub fn set_review(&mut self, entity: EntityId, moment: Option<Millis>) {
        self.reviews.set(entity, moment);
    }

    pub fn clear_reviews(&mut self) {
        self.reviews = Timers::default();
    }

    pub fn next_review(&self) -> Option<Millis> {
        self.reviews.first()
    }

    /// Whether any group could use someone who becomes available.
    pub fn is_anyone_wanted(&self, view: View<'_>) -> bool {
        !self.queues.is_empty()
            || self
                .watched_groups(view)
                .any(|(_, group)| wants_someone(group))
    }

    /// Stops watching the groups that others cannot affect. Call it only once the rounds have settled.
    pub fn let_groups_rest(&mut self, view: View<'_>, turn: impl Fn(Incident) -> Turn) {
        for entity in std::mem::take(&mut self.watched) {
            let Some(group) = view.group(entity) else {
                continue;
            };
            if !can_rest(view.world, entity, group) {
                self.watched.insert(entity);
            } else if let Some(incident) = group.unstaffed(entity) {
                self.queues.join(turn(incident));
            }
        }
    }

    /// Whether exactly the unstaffed groups at rest are queued, each at its present turn.
    pub fn agrees_with(&self, view: View<'_>, turn: impl Fn(Incident) -> Turn) -> bool {
        view.state.groups.iter().all(|(&entity, group)| {
            let is_at_rest = !self.watched.contains(&entity);
            let expected = group.unstaffed(entity).filter(|_| is_at_rest).map(&turn);
            self.queues.turn_of(entity) == expected
        })
    }
}

fn can_rest(world: &World, entity: EntityId, group: &Group) -> bool {
    if group.active.is_empty() {
        return true;
    }
    // Other groups plan by an environment group's times, so those are worked out in each round.
    if world.entities[entity].environment {
        return false;
    }
    let is_settled = match group.response {
        Some(_) => !wants_someone(group),
        None => group.unstaffed(entity).is_some(),
    };
    // Time alone can turn an unproven P-value of 0 into a proven one.
    let is_final = |plan: &Plan| plan.exact || plan.rule == Rule::Optimal;
    let competes_for_units = |emergency| {
        let incident = Incident { emergency, entity };
        let mut task_sets = 0..world.emergencies[emergency].task_sets.len();
        task_sets.any(|task_set| !world.limited_objects(incident, task_set).is_empty())
    };
    is_settled
        && group.plan.iter().chain(&group.fresh_plan).all(is_final)
        && !group.emergencies_to_plan().any(competes_for_units)
}

/// Whether somebody who becomes free could start a step, or replace a silent responder.
fn wants_someone(group: &Group) -> bool {
    let is_outranked = || {
        let lead = group.lead();
        lead.is_some_and(|lead| group.active.iter().any(|active| active.tier < lead.tier))
    };
    let would_start_over = |fresh: &Plan| fresh.steps_are_in_time() || is_outranked();
    group.wait == Some(Wait::Responders)
        || group.fresh_plan.as_ref().is_some_and(would_start_over)
        || group.seats().any(|seat| seat.call == Call::Unanswered)
}

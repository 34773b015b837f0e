//! Which groups need to be looked at, so that an input costs the same however many responses are
//! running elsewhere.
//!
//! A *watched* group is planned again in every round. The others are *at rest*: nothing outside
//! them can change their plans, or else [`Releases`] tells when it does. Under `dispatch: Groups`, a
//! group at rest that lacks only responders or an object waits in a queue.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::forecast::Forecast;
use super::queues::{Queue, Turn, WaitingQueues};
use super::releases::{Releases, is_single};
use super::resources::Resources;
use crate::engine::timers::Timers;
use crate::engine::{Call, Change, Group, Response, View, Wait};
use crate::plan::{Plan, Rule};
use crate::text::Millis;
use crate::world::{EntityId, Incident, ObjectId, World};

#[derive(Debug)]
pub struct Agenda {
    watched: BTreeSet<EntityId>,
    queues: WaitingQueues,
    releases: Releases,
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
            releases: Releases::default(),
            reviews: Timers::default(),
        }
    }

    pub fn watch(&mut self, entity: EntityId) {
        let was_at_rest = self.watched.insert(entity);
        if was_at_rest {
            self.queues.leave(entity);
            self.releases.remove(entity);
        }
    }

    /// Watches the groups at rest whose plans the change may affect. Every group that has itself
    /// changed is watched anyway.
    pub fn on_change(&mut self, view: View<'_>, change: Change) {
        let world = view.world;
        match change {
            Change::IncidentRaised(incident) if world.entities[incident.entity].environment => {
                self.watch_where(view, |entity, _| {
                    world.entities[entity].waits_for.contains(&incident)
                });
            }
            Change::IncidentExpired(incident)
            | Change::IncidentClosed(incident)
            | Change::DoubtChanged(incident) => {
                self.watch_all(&self.releases.waiting_for(incident));
            }
            Change::TimerDue(entity) => self.watch(entity),
            Change::ServiceChanged(object) => self.watch_where(view, |entity, group| {
                group
                    .active
                    .iter()
                    .any(|active| world.may_use(active.incident(entity), object))
            }),
            Change::FiguresLearned(emergency) => self.watch_where(view, |_, group| {
                group.emergencies_to_plan().any(|other| other == emergency)
            }),
            _ => {}
        }
    }

    pub fn on_units_changed(&mut self, object: ObjectId) {
        self.releases.on_units_changed(object);
    }

    /// Watches the groups at rest that the latest changes of units affect, and returns them.
    pub fn watch_affected_by_objects(
        &mut self,
        view: View<'_>,
        forecast: &Forecast,
    ) -> Vec<EntityId> {
        let affected = self.releases.affected_by_objects(view, forecast);
        self.watch_all(&affected);
        affected
    }

    /// Call it when the environment groups have been planned.
    pub fn watch_affected_by_environment(&mut self, view: View<'_>, forecast: &Forecast) {
        let affected = self.releases.affected_by_environment(view, forecast);
        self.watch_all(&affected);
    }

    fn watch_all(&mut self, entities: &[EntityId]) {
        for &entity in entities {
            self.watch(entity);
        }
    }

    fn watch_where(&mut self, view: View<'_>, is_affected: impl Fn(EntityId, &Group) -> bool) {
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

    pub fn next_review(&self, now: Millis) -> Option<Millis> {
        self.reviews
            .first()
            .into_iter()
            .chain(self.releases.next_review(now))
            .min()
    }

    /// Whether any group could use someone who becomes available.
    pub fn is_anyone_wanted(&self, view: View<'_>) -> bool {
        self.queues.for_responders().next().is_some()
            || self
                .watched_groups(view)
                .any(|(_, group)| wants_someone(group))
    }

    /// Stops watching the groups whose plans others cannot affect unnoticed. Call it only once the
    /// rounds have settled. It is for a scheduler that keeps its own queues.
    pub fn let_plans_rest(&mut self, view: View<'_>, resources: &Resources) {
        let Self {
            watched, releases, ..
        } = self;
        watched.retain(|&entity| {
            let Some(group) = view.group(entity) else {
                return false;
            };
            if is_single(view, resources.rules, entity, group) {
                releases.add(view, &resources.forecast, entity, &[]);
                return false;
            }
            !is_independent(view, entity, group)
        });
    }

    /// As [`let_plans_rest`](Self::let_plans_rest), and puts the groups that wait in their queues.
    pub fn let_groups_rest(&mut self, view: View<'_>, resources: &Resources) {
        let Self {
            watched,
            releases,
            queues,
            ..
        } = self;
        watched.retain(|&entity| {
            let Some(group) = view.group(entity) else {
                return false;
            };
            let is_settled = match group.response {
                Some(_) => !wants_someone(group),
                None => group.active.is_empty() || group.unstaffed(entity).is_some(),
            };
            if is_single(view, resources.rules, entity, group) {
                releases.add(
                    view,
                    &resources.forecast,
                    entity,
                    &objects_counted_on(view.world, entity, group),
                );
            } else if !is_settled || !is_independent(view, entity, group) {
                return true;
            }
            if let Some((queue, turn)) = place_in_queue(view, resources, entity, group) {
                queues.join(queue, turn);
            }
            false
        });
    }

    /// Whether exactly the waiting groups at rest are queued, each at its present turn.
    pub fn agrees_with(&self, view: View<'_>, resources: &Resources) -> bool {
        view.state.groups.iter().all(|(&entity, group)| {
            let is_at_rest = !self.watched.contains(&entity);
            self.queues.place_of(entity)
                == place_in_queue(view, resources, entity, group).filter(|_| is_at_rest)
        })
    }
}

fn place_in_queue(
    view: View<'_>,
    resources: &Resources,
    entity: EntityId,
    group: &Group,
) -> Option<(Queue, Turn)> {
    let (emergency, wait) = group.next_in_line().filter(|_| group.response.is_none())?;
    let queue = match wait {
        Wait::Responders => Queue::Responders(emergency),
        Wait::Object(object) => Queue::Object(object, group.find(emergency)?.tier.level),
        Wait::Environment(_) | Wait::Blocked(_) | Wait::OutOfService => return None,
    };
    Some((queue, resources.turn(view, Incident { emergency, entity })))
}

/// The objects that the search for the group's first step found free, before it found what is lacking.
fn objects_counted_on(world: &World, entity: EntityId, group: &Group) -> Vec<ObjectId> {
    let first = group.plan.as_ref().and_then(|plan| plan.route.first());
    let (Some(step), Some(wait @ (Wait::Responders | Wait::Object(_)))) = (first, group.wait)
    else {
        return Vec::new();
    };
    let objects = world.limited_objects(
        Incident {
            emergency: step.emergency,
            entity,
        },
        step.task_set,
    );
    objects
        .into_iter()
        .take_while(|&object| wait != Wait::Object(object))
        .collect()
}

/// Whether no other group's doings can change this group's plans.
fn is_independent(view: View<'_>, entity: EntityId, group: &Group) -> bool {
    let world = view.world;
    if group.active.is_empty() {
        return true;
    }
    // Other groups plan by an environment group's times, so those are worked out in each round.
    if world.entities[entity].environment || view.blocking_environment(entity).is_some() {
        return false;
    }
    // Time alone can turn an unproven P-value of 0 into a proven one.
    let is_final = |plan: &Plan| plan.exact || plan.rule == Rule::Optimal;
    let competes_for_units = |emergency| {
        let incident = Incident { emergency, entity };
        let mut task_sets = 0..world.emergencies[emergency].task_sets.len();
        task_sets.any(|task_set| !world.limited_objects(incident, task_set).is_empty())
    };
    group.plan.iter().chain(&group.fresh_plan).all(is_final)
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

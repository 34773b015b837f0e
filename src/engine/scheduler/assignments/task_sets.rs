//! The task set with which an ordered response starts, and the responses that must stop for its objects.

use itertools::Itertools;

use super::Assignments;
use crate::engine::View;
use crate::plan::{Step, Way};
use crate::text::Millis;
use crate::world::{EntityId, Incident, SubjectId};

impl Assignments<'_> {
    /// The task set to start with, and the responses that must stop for it. One that stops none goes
    /// first, then one that can be in time, then the plan's, then the most probable.
    ///
    /// `leaver` is about to leave their response. If it has nobody else, its objects count as free.
    pub(super) fn choose_task_set(
        self,
        incident: Incident,
        leaver: Option<SubjectId>,
    ) -> Result<(usize, Vec<EntityId>), String> {
        let view = self.view;
        let plans = view
            .group(incident.entity)
            .into_iter()
            .flat_map(|group| &group.plan);
        let mut route = plans.flat_map(|plan| &plan.route);
        let planned = route
            .find(|step| step.emergency == incident.emergency)
            .map(|step| step.task_set);
        let (possible, obstacles): (Vec<_>, Vec<_>) = view
            .usable_task_sets(incident)
            .map(|task_set| Ok((task_set, self.holders_to_stop(incident, task_set, leaver)?)))
            .partition_result();
        let best = possible.into_iter().min_by_key(|(task_set, holders)| {
            let step = self.step(incident, *task_set);
            (
                !holders.is_empty(),
                step.is_late(),
                Some(*task_set) != planned,
                std::cmp::Reverse(step.p.to_bits()),
            )
        });
        let out_of_service = || {
            Some(format!(
                "{} is out of service",
                view.world.objects.id(view.offline_object(incident, 0)?)
            ))
        };
        best.ok_or_else(|| {
            obstacles
                .into_iter()
                .next()
                .or_else(out_of_service)
                .unwrap_or_default()
        })
    }

    /// The less urgent responses that must stop for the task set to have its objects.
    pub fn responses_to_stop(
        self,
        incident: Incident,
        task_set: usize,
    ) -> Result<Vec<EntityId>, String> {
        self.holders_to_stop(incident, task_set, None)
    }

    fn holders_to_stop(
        self,
        incident: Incident,
        task_set: usize,
        leaver: Option<SubjectId>,
    ) -> Result<Vec<EntityId>, String> {
        let View { world, state } = self.view;
        let is_left = |entity| {
            state.response(entity).is_some_and(|response| {
                leaver.is_some()
                    && response
                        .crew
                        .iter()
                        .all(|seat| Some(seat.subject) == leaver)
            })
        };
        let mut to_stop = Vec::new();
        for object in world.limited_objects(incident, task_set) {
            let Some(rivals) =
                self.resources
                    .forecast
                    .units()
                    .rivals(world, object, Some(incident.entity))
            else {
                continue;
            };
            let rivals = rivals.map(|holder| holder.entity);
            if rivals.clone().any(|entity| to_stop.contains(&entity)) {
                continue;
            }
            let stoppable = rivals
                .clone()
                .filter(|&entity| is_left(entity) || self.may_stop(incident, entity));
            let least_urgent = stoppable
                .max_by_key(|&entity| (is_left(entity), self.response_level(entity), entity));
            to_stop.push(least_urgent.ok_or_else(|| {
                let users = rivals.filter_map(|entity| {
                    Some(self.view.name(state.response(entity)?.incident(entity)))
                });
                format!(
                    "{} is in use for {}",
                    world.objects.id(object),
                    users.take(3).join(", ")
                )
            })?);
        }
        Ok(to_stop)
    }

    fn response_level(self, entity: EntityId) -> Option<i32> {
        let incident = self.view.state.response(entity)?.incident(entity);
        Some(self.dispatcher.level(self.view, incident))
    }

    /// Whether the incident may take what the group's response holds. A response whose whole crew has
    /// been assigned elsewhere holds nothing against it.
    pub(super) fn may_stop(self, incident: Incident, entity: EntityId) -> bool {
        let Some(group) = self
            .view
            .group(entity)
            .filter(|group| !group.has_assigned_response())
        else {
            return false;
        };
        let level = self.dispatcher.level(self.view, incident);
        let is_less_urgent = |other| self.resources.rules.may_take_over(level, other);
        group.seats().next().is_none() || self.response_level(entity).is_some_and(is_less_urgent)
    }

    /// The step, if it started now.
    pub fn step(self, incident: Incident, task_set: usize) -> Step {
        let View { world, state } = self.view;
        let (p, time) = state.figures(world, incident.emergency, task_set);
        let group = self.view.group(incident.entity);
        let one_minus_sigma = group.map_or(1.0, |group| {
            group.one_minus_sigma(world, incident.emergency)
        });
        let deadline = state
            .active(incident)
            .map_or(Millis::NEVER, |active| active.deadline);
        let way = Way {
            task_set,
            p,
            time,
            release: Millis::ZERO,
        };
        Step::starting(
            incident,
            way,
            self.view.now(),
            deadline,
            world.settings.alpha,
            one_minus_sigma,
        )
    }
}

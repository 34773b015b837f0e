//! Turns a group, and what the other groups are doing, into a problem for the planner. The
//! scheduler and the console's explanations both use it, so they cannot disagree.

use std::borrow::Cow;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::rules::{ByUrgency, Rules};
use super::units::Units;
use crate::engine::{Active, Group, State, View, Wait};
use crate::plan::{GroupProblem, Item, Lead, Path, Plan, Way};
use crate::text::Millis;
use crate::world::{EntityId, Incident, ObjectId, TaskSetRule, World};

/// What groups need to know of each other.
#[derive(Debug)]
pub struct Forecast {
    now: Millis,
    rules: &'static dyn Rules,
    units: Units,
    /// The planned ends of the environment incidents that have a step.
    environment_ends: HashMap<Incident, Millis>,
}

/// A group's planning problem.
pub struct GroupForecast {
    pub problem: GroupProblem,
    /// For each of the problem's items: why it has no step, if it has none.
    pub blocks: Vec<Option<Wait>>,
}

/// The plans for these incidents, all raised at time 0, with responders and objects taken as free.
pub fn plan_alone(
    world: &World,
    incidents: &[Incident],
) -> Vec<(EntityId, GroupForecast, Plan, Path)> {
    let mut state = State::default();
    for incident in incidents {
        if state.active(*incident).is_none() {
            state.groups.edit(incident.entity).add_incident(
                world,
                incident.emergency,
                Millis::ZERO,
            );
        }
    }
    let mut entities: Vec<EntityId> = incidents.iter().map(|incident| incident.entity).collect();
    entities.sort_by_key(|&entity| (!world.entities[entity].environment, entity));
    entities.dedup();
    let mut forecast = Forecast::new(
        View {
            world,
            state: &state,
        },
        &ByUrgency,
    );
    let mut plans = Vec::new();
    for entity in entities {
        state.groups.edit(entity).update_tiers_and_deadlines(world);
        let group_forecast = forecast.of_group(world, &state, entity, true);
        let (plan, path) = group_forecast.problem.plan(None);
        forecast.on_planned(world, entity, &path);
        plans.push((entity, group_forecast, plan, path));
    }
    plans
}

impl Forecast {
    /// A forecast in which no group is planned yet.
    pub(super) fn new(view: View<'_>, rules: &'static dyn Rules) -> Self {
        Self {
            now: view.now(),
            rules,
            units: Units::new(view),
            environment_ends: HashMap::default(),
        }
    }

    /// The forecast that follows from the plans in the state.
    pub fn of(world: &World, state: &State, now: Millis) -> Self {
        let mut forecast = Self::new(View { world, state }, &ByUrgency);
        forecast.begin_round(now);
        for (&entity, group) in state.groups.iter() {
            if let Some(plan) = group
                .plan
                .as_ref()
                .filter(|_| world.entities[entity].environment)
            {
                let path = forecast
                    .of_group(world, state, entity, true)
                    .problem
                    .follow(&plan.route);
                forecast.on_planned(world, entity, &path);
            }
        }
        forecast
    }

    /// After this, the environment groups must be planned before the others.
    pub(super) fn begin_round(&mut self, now: Millis) {
        self.now = now;
        self.environment_ends.clear();
    }

    pub(super) fn on_planned(&mut self, world: &World, entity: EntityId, path: &Path) {
        if world.entities[entity].environment {
            let ends = path.steps.iter().map(|step| (step.incident, step.end));
            self.environment_ends.extend(ends);
        }
    }

    /// The group's response started or ended, or its urgency or its planned end may have changed.
    /// Returns the objects that it holds or held.
    pub(super) fn on_response_changed(
        &mut self,
        view: View<'_>,
        entity: EntityId,
    ) -> SmallVec<[ObjectId; 4]> {
        self.units.update(view, entity)
    }

    /// `None` if the environment incident is not active, or has no step.
    pub(super) fn planned_end_of(&self, incident: Incident) -> Option<Millis> {
        self.environment_ends.get(&incident).copied()
    }

    /// When the first unit is planned to be free, if a step at `level` can have none now. The units
    /// of the group `own` count as free.
    pub(super) fn taken_until(
        &self,
        world: &World,
        object: ObjectId,
        own: Option<EntityId>,
        level: i32,
    ) -> Option<Millis> {
        let rivals = self.units.rivals(world, object, own)?;
        let can_take_over = rivals
            .clone()
            .any(|holder| self.rules.may_take_over(level, holder.level));
        rivals
            .filter(|_| !can_take_over)
            .map(|holder| holder.planned_end)
            .min()
    }

    pub(super) fn units(&self) -> &Units {
        &self.units
    }

    /// The group's problem, with only the deadlines that some order could meet.
    pub(super) fn to_plan(
        &self,
        view: View<'_>,
        entity: EntityId,
        keep_response: bool,
    ) -> GroupProblem {
        let problem = self
            .of_group(view.world, view.state, entity, keep_response)
            .problem;
        match problem.with_attainable_deadlines() {
            Cow::Owned(attainable) => attainable,
            Cow::Borrowed(_) => problem,
        }
    }

    /// With `keep_response` false, it is as if the response under way had not started.
    pub fn of_group(
        &self,
        world: &World,
        state: &State,
        entity: EntityId,
        keep_response: bool,
    ) -> GroupForecast {
        self.waiting_for(View { world, state }, entity, keep_response, |_| true)
    }

    /// The group's problem as it would be if every incident in doubt were over.
    pub(super) fn without_doubtful(&self, view: View<'_>, entity: EntityId) -> GroupProblem {
        let is_certain = |incident| !view.state.is_in_doubt(incident);
        self.waiting_for(view, entity, true, is_certain)
            .problem
            .only(is_certain)
    }

    /// Steps wait only for the incidents for which `counts` holds.
    fn waiting_for(
        &self,
        view: View<'_>,
        entity: EntityId,
        keep_response: bool,
        counts: impl Fn(Incident) -> bool + Copy,
    ) -> GroupForecast {
        let world = view.world;
        let mut problem = GroupProblem {
            items: Vec::new(),
            now: self.now,
            lead: None,
            alpha: world.settings.alpha,
            beta: world.settings.beta,
            fallback: world.settings.fallback,
        };
        let Some(group) = view.group(entity) else {
            return GroupForecast {
                problem,
                blocks: Vec::new(),
            };
        };
        let environment_clear = self.environment_clear_at(view, entity, counts);
        let mut blocks = Vec::with_capacity(group.active.len());
        for active in &group.active {
            let incident = active.incident(entity);
            let not_before = environment_clear.unwrap_or_default();
            let ways = self.ways(view, incident, active.tier.level, not_before);
            blocks.push(match environment_clear {
                Err(blocker) => Some(Wait::Blocked(blocker)),
                Ok(_) => ways.is_empty().then_some(Wait::OutOfService),
            });
            problem.items.push(Item {
                incident,
                tier: self.rules.tier(world, group, active),
                clock: active.clock(world),
                influences: influences_on(world, group, active),
                ways,
            });
        }
        block_dependants(world, entity, group, &mut blocks, counts);
        for (item, block) in problem.items.iter_mut().zip(&blocks) {
            if block.is_some() {
                item.ways.clear();
            }
        }
        if keep_response {
            problem.lead = lead_of(group);
        }
        GroupForecast { problem, blocks }
    }

    /// When the environment lets the entity's steps start. The error is an environment incident
    /// that is not expected to end.
    fn environment_clear_at(
        &self,
        view: View<'_>,
        entity: EntityId,
        counts: impl Fn(Incident) -> bool,
    ) -> Result<Millis, Incident> {
        let mut latest = Millis::ZERO;
        for &incident in view.world.entities[entity]
            .waits_for
            .iter()
            .filter(|&&incident| counts(incident))
        {
            if view.state.active(incident).is_some() {
                latest = latest.max(*self.environment_ends.get(&incident).ok_or(incident)?);
            } else if view.state.is_unresolved(incident) {
                return Err(incident);
            }
        }
        Ok(latest)
    }

    /// The task sets that the planner may choose from.
    fn ways(
        &self,
        view: View<'_>,
        incident: Incident,
        level: i32,
        not_before: Millis,
    ) -> SmallVec<[Way; 2]> {
        let View { world, state } = view;
        let mut ways: SmallVec<[(Way, bool); 2]> = SmallVec::new();
        for task_set in view.usable_task_sets(incident) {
            let mut release = not_before;
            let mut units_are_free = true;
            for object in world.limited_objects(incident, task_set) {
                units_are_free &= self
                    .units
                    .rivals(world, object, Some(incident.entity))
                    .is_none();
                let taken_until = self.taken_until(world, object, Some(incident.entity), level);
                release = release.max(taken_until.unwrap_or_default());
            }
            let (p, time) = state.figures(world, incident.emergency, task_set);
            ways.push((
                Way {
                    task_set,
                    p,
                    time,
                    release,
                },
                units_are_free,
            ));
        }
        match self.rules.task_set_rule(world) {
            TaskSetRule::Joint => ways.into_iter().map(|(way, _)| way).collect(),
            // One whose units are free, then the most probable, then the quickest.
            TaskSetRule::MostProbable => {
                let best = ways.into_iter().min_by(|(a, a_is_free), (b, b_is_free)| {
                    b_is_free
                        .cmp(a_is_free)
                        .then(b.p.total_cmp(&a.p))
                        .then(a.time.cmp(&b.time))
                });
                best.into_iter().map(|(way, _)| way).collect()
            }
        }
    }
}

/// The index of each incident in the group that influences this one, with its `1 − σ`.
fn influences_on(world: &World, group: &Group, active: &Active) -> Vec<(usize, f64)> {
    let influences = world.emergencies[active.emergency].influenced_by.iter();
    influences
        .filter(|(other, sigma)| *other != active.emergency && *sigma > 0.0)
        .filter_map(|&(other, sigma)| Some((group.position(other)?, 1.0 - sigma)))
        .collect()
}

fn lead_of(group: &Group) -> Option<Lead> {
    let response = group.response.as_ref()?;
    Some(Lead {
        item: group.position(response.emergency)?,
        task_set: response.task_set,
        p: response.p,
        sigma: response.sigma,
        start: response.started,
        end: response.planned_end,
    })
}

/// An incident has no step if it is `after` one that is unresolved or has no step.
fn block_dependants(
    world: &World,
    entity: EntityId,
    group: &Group,
    blocks: &mut [Option<Wait>],
    counts: impl Fn(Incident) -> bool,
) {
    if group.unresolved.is_empty() && blocks.iter().all(Option::is_none) {
        return;
    }
    // A prerequisite is always in an earlier tier, so one pass in this order is enough.
    let mut order: Vec<usize> = (0..blocks.len()).collect();
    order.sort_by_key(|&index| group.active[index].tier);
    for index in order {
        let is_stuck = |before: &&_| {
            group.unresolved.contains(before)
                || group
                    .position(**before)
                    .is_some_and(|other| blocks[other].is_some())
        };
        let prerequisites = &world.emergencies[group.active[index].emergency].after;
        let blocker = prerequisites
            .iter()
            .filter(|&&emergency| counts(Incident { emergency, entity }))
            .find(is_stuck);
        let block = blocker.map(|&emergency| Wait::Blocked(Incident { emergency, entity }));
        blocks[index] = blocks[index].or(block);
    }
}

//! Turns a group, and what the other groups are doing, into the planner's question. The loop and
//! the console's explanations both ask it here.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Group, Policy, State, Wait};
use crate::plan::{GroupProblem, Item, Lead, Path, Plan, Tier, Way};
use crate::text::Millis;
use crate::world::{EntityId, Incident, ObjectId, TaskSetRule, World};

/// What groups need to know of each other.
#[derive(Default)]
pub struct Forecast {
    now: Millis,
    pub(super) policy: Policy,
    holders: HashMap<ObjectId, Vec<Holder>>,
    /// The objects under which `holders` lists each entity.
    held: HashMap<EntityId, SmallVec<[ObjectId; 4]>>,
    /// The planned ends of the environment incidents that have a step.
    ends: HashMap<Incident, Millis>,
}

/// A response that has a unit of a limited object.
#[derive(Clone, Copy)]
pub(super) struct Holder {
    pub entity: EntityId,
    pub level: i32,
    end: Millis,
}

/// A group's planning problem, and for each of its items why it has no step, if it has none.
pub struct GroupForecast {
    pub problem: GroupProblem,
    pub blocks: Vec<Option<Wait>>,
}

/// The plans for these incidents, all raised at time 0, with responders and objects taken as free.
pub fn plan_alone(
    world: &World,
    incidents: &[Incident],
) -> Vec<(EntityId, GroupForecast, Plan, Path)> {
    let (mut state, mut forecast) = (State::default(), Forecast::default());
    for incident in incidents {
        if state.active(*incident).is_none() {
            state
                .groups
                .edit(incident.entity)
                .join(world, incident.emergency, Millis::ZERO);
        }
    }
    let plan = |entity: EntityId| {
        state.groups.edit(entity).reshape(world);
        let group_forecast = forecast.of_group(world, &state, entity, true);
        let (plan, path) = group_forecast.problem.plan(None);
        forecast.note_plan(world, entity, &path);
        (entity, group_forecast, plan, path)
    };
    let mut order: Vec<EntityId> = incidents.iter().map(|incident| incident.entity).collect();
    order.sort_by_key(|&entity| (!world.entities[entity].environment, entity));
    order.dedup();
    order.into_iter().map(plan).collect()
}

impl Forecast {
    /// As the state's own plans have it.
    pub fn of(world: &World, state: &State, now: Millis) -> Self {
        let mut forecast = Self::default();
        forecast.refresh(
            world,
            now,
            state.groups.iter().map(|(entity, group)| (*entity, group)),
        );
        for (&entity, group) in state
            .groups
            .iter()
            .filter(|(entity, _)| world.entities[**entity].environment)
        {
            if let Some(plan) = &group.plan {
                let path = forecast
                    .of_group(world, state, entity, true)
                    .problem
                    .follow(&plan.route);
                forecast.note_plan(world, entity, &path);
            }
        }
        forecast
    }

    /// Starts a round, in which no group is planned yet and these may have changed.
    pub(super) fn refresh<'g>(
        &mut self,
        world: &World,
        now: Millis,
        groups: impl Iterator<Item = (EntityId, &'g Group)>,
    ) {
        self.now = now;
        self.ends.clear();
        groups.for_each(|(entity, group)| self.note_units(world, entity, group));
    }

    /// Notes which units a group holds, in place of those that it held.
    pub(super) fn note_units(&mut self, world: &World, entity: EntityId, group: &Group) {
        for object in self.held.remove(&entity).into_iter().flatten() {
            self.holders
                .entry(object)
                .or_default()
                .retain(|holder| holder.entity != entity);
        }
        let Some((response, active)) = group.response.as_ref().zip(group.lead()) else {
            return;
        };
        for object in world.limited_objects(response.incident(entity), response.task_set) {
            let holder = Holder {
                entity,
                level: active.tier.level,
                end: response.planned_end,
            };
            self.holders.entry(object).or_default().push(holder);
            self.held.entry(entity).or_default().push(object);
        }
    }

    pub(super) fn note_plan(&mut self, world: &World, entity: EntityId, path: &Path) {
        if world.entities[entity].environment {
            self.ends
                .extend(path.steps.iter().map(|step| (step.incident, step.end)));
        }
    }

    /// The other groups' responses that hold units of an object, if they leave none for this group.
    pub(super) fn rivals(
        &self,
        world: &World,
        object: ObjectId,
        entity: EntityId,
    ) -> Option<impl Iterator<Item = &Holder> + Clone> {
        let (holders, units) = (
            self.holders.get(&object)?,
            world.objects[object].units? as usize,
        );
        let others = holders.iter().filter(move |holder| holder.entity != entity);
        (holders.len() >= units && others.clone().count() >= units).then_some(others)
    }

    /// With `keep_response` false, as if the response under way had not started.
    pub fn of_group(
        &self,
        world: &World,
        state: &State,
        entity: EntityId,
        keep_response: bool,
    ) -> GroupForecast {
        let settings = &world.settings;
        let mut problem = GroupProblem {
            items: Vec::new(),
            now: self.now,
            lead: None,
            alpha: settings.alpha,
            beta: settings.beta,
            fallback: settings.fallback,
        };
        let Some(group) = state.groups.get(&entity) else {
            return GroupForecast {
                problem,
                blocks: Vec::new(),
            };
        };
        let environment = self.environment_wait(world, state, entity);
        let mut blocks = Vec::with_capacity(group.active.len());
        for active in &group.active {
            let incident = active.incident(entity);
            let ways = self.ways(
                world,
                state,
                incident,
                active.tier.level,
                environment.unwrap_or_default(),
            );
            blocks.push(
                environment
                    .err()
                    .map(Wait::Blocked)
                    .or(ways.is_empty().then_some(Wait::OutOfService)),
            );
            let influences = world.emergencies[active.emergency]
                .influenced_by
                .iter()
                .filter(|(other, sigma)| *other != active.emergency && *sigma > 0.0);
            let influences = influences
                .filter_map(|&(other, sigma)| Some((group.position(other)?, 1.0 - sigma)))
                .collect();
            let tier = if self.policy == Policy::FirstCome {
                arrival_tier(world, group, incident)
            } else {
                active.tier
            };
            problem.items.push(Item {
                incident,
                tier,
                clock: active.clock(world),
                influences,
                ways,
            });
        }
        block_dependants(world, entity, group, &mut blocks);
        problem.lead = group
            .response
            .as_ref()
            .filter(|_| keep_response)
            .and_then(|response| {
                let (task_set, p, sigma, start, end) = (
                    response.task_set,
                    response.p,
                    response.sigma,
                    response.started,
                    response.planned_end,
                );
                Some(Lead {
                    item: group.position(response.emergency)?,
                    task_set,
                    p,
                    sigma,
                    start,
                    end,
                })
            });
        problem
            .items
            .iter_mut()
            .zip(&blocks)
            .filter(|(_, block)| block.is_some())
            .for_each(|(item, _)| item.ways.clear());
        GroupForecast { problem, blocks }
    }

    /// When the environment lets the entity's steps start, or the incident that never will.
    fn environment_wait(
        &self,
        world: &World,
        state: &State,
        entity: EntityId,
    ) -> Result<Millis, Incident> {
        let end = |&incident: &Incident| match state.active(incident) {
            Some(_) => self.ends.get(&incident).copied().ok_or(incident),
            None if state.is_unresolved(incident) => Err(incident),
            None => Ok(Millis::ZERO),
        };
        world.entities[entity]
            .waits_for
            .iter()
            .map(end)
            .try_fold(Millis::ZERO, |latest, end| Ok(latest.max(end?)))
    }

    fn ways(
        &self,
        world: &World,
        state: &State,
        incident: Incident,
        level: i32,
        not_before: Millis,
    ) -> SmallVec<[Way; 2]> {
        let mut ways: SmallVec<[(Way, bool); 2]> = SmallVec::new();
        for task_set in 0..world.emergencies[incident.emergency].task_sets.len() {
            if state.offline.count() > 0
                && world
                    .actions(incident, task_set)
                    .any(|(_, object)| state.is_offline(object))
            {
                continue;
            }
            let (mut release, mut free) = (not_before, true);
            for rivals in world
                .limited_objects(incident, task_set)
                .into_iter()
                .filter_map(|object| self.rivals(world, object, incident.entity))
            {
                free = false;
                if rivals
                    .clone()
                    .all(|holder| holder.level <= level || self.policy == Policy::FirstCome)
                {
                    release =
                        release.max(rivals.map(|holder| holder.end).min().unwrap_or_default());
                }
            }
            let (p, time) = state.figures(world, incident.emergency, task_set);
            ways.push((
                Way {
                    task_set,
                    p,
                    time,
                    release,
                },
                free,
            ));
        }
        if world.settings.task_sets == TaskSetRule::Joint && self.policy != Policy::FirstCome {
            return ways.into_iter().map(|(way, _)| way).collect();
        }
        let best = ways.into_iter().min_by(|(a, a_free), (b, b_free)| {
            b_free
                .cmp(a_free)
                .then(b.p.total_cmp(&a.p))
                .then(a.time.cmp(&b.time))
        });
        best.into_iter().map(|(way, _)| way).collect()
    }
}

/// What is `after` an incident that is unresolved or has no step has none either.
fn block_dependants(world: &World, entity: EntityId, group: &Group, blocks: &mut [Option<Wait>]) {
    if group.unresolved.is_empty() && blocks.iter().all(Option::is_none) {
        return;
    }
    // A prerequisite is always in an earlier tier.
    let mut order: Vec<usize> = (0..blocks.len()).collect();
    order.sort_by_key(|&index| group.active[index].tier);
    for index in order {
        let stuck = |before: &&_| {
            group.unresolved.contains(before)
                || group
                    .position(**before)
                    .is_some_and(|other| blocks[other].is_some())
        };
        let blocker = world.emergencies[group.active[index].emergency]
            .after
            .iter()
            .find(stuck);
        blocks[index] = blocks[index]
            .or(blocker.map(|&emergency| Wait::Blocked(Incident { emergency, entity })));
    }
}

/// First come, first served: a tier each, in the order of raising, behind what it must be after.
fn arrival_tier(world: &World, group: &Group, incident: Incident) -> Tier {
    let key = |active: &super::Active| (active.raised, active.emergency);
    let own = group.find(incident.emergency).map(key);
    let waits = world.emergencies[incident.emergency]
        .after
        .iter()
        .any(|&before| group.position(before).is_some());
    Tier {
        level: waits.into(),
        depth: group
            .active
            .iter()
            .filter(|active| Some(key(active)) < own)
            .count() as i32,
        priority: 0,
    }
}

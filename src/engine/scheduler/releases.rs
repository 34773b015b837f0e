//! Lets a group with a single incident rest while it waits for objects or for its environment.
//!
//! Such a group's plan depends on others only through one question for each task set: can it start
//! by its last moment? So the group is looked at again only when the moment at which an object or
//! the environment is released moves past one of those last moments.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use itertools::Itertools;
use smallvec::SmallVec;

use super::forecast::Forecast;
use super::rules::Rules;
use crate::engine::{Group, View};
use crate::text::Millis;
use crate::world::{EntityId, Fallback, Id, Incident, ObjectId, TaskSetRule};

/// Two probabilities whose ratio is this close to 1 may count as equal in a plan.
const EQUAL_PROBABILITIES: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Environment(Incident),
    /// As a step at this level of urgency finds it.
    Object(ObjectId, i32),
}

#[derive(Debug, Default)]
pub struct Releases {
    sources: BTreeMap<Source, Dependants>,
    /// Each resting group's entries in `sources`.
    entries: HashMap<EntityId, SmallVec<[(Source, Millis); 2]>>,
    /// The objects whose units have changed hands since they were last looked at.
    changed_objects: Vec<ObjectId>,
}

#[derive(Debug)]
struct Dependants {
    /// When the source was released, as it stood when it was last looked at.
    release: Millis,
    /// The last moments at which the groups' task sets could start.
    last_starts: BTreeSet<(Millis, EntityId)>,
    /// The groups that would have another reason to wait if the object were taken.
    counting_on_it: BTreeSet<EntityId>,
}

/// Whether the group has one incident and no response, and chooses its task set only by which are
/// in time.
pub fn is_single(view: View<'_>, rules: &dyn Rules, entity: EntityId, group: &Group) -> bool {
    let world = view.world;
    let ([active], None) = (group.active.as_slice(), &group.response) else {
        return false;
    };
    let incident = active.incident(entity);
    let mut involved = world.entities[entity].waits_for.iter().chain([&incident]);
    if world.entities[entity].environment || involved.any(|&other| view.state.is_in_doubt(other)) {
        return false;
    }
    let task_sets = 0..world.emergencies[active.emergency].task_sets.len();
    let start_together = task_sets.len() == 1
        || task_sets
            .clone()
            .map(|task_set| world.limited_objects(incident, task_set))
            .all_equal();
    let goes_by_probability = || {
        let chances =
            task_sets.map(|task_set| view.state.figures(world, active.emergency, task_set).0);
        rules.task_set_rule(world) == TaskSetRule::Joint
            && world.settings.fallback == Fallback::ProbabilityFirst
            && chances
                .tuple_combinations()
                .all(|(a, b)| (a / b - 1.0).abs() > EQUAL_PROBABILITIES)
    };
    start_together || goes_by_probability()
}

impl Source {
    /// [`Millis::NEVER`] for an environment incident that is not expected to end.
    fn release(self, view: View<'_>, forecast: &Forecast) -> Millis {
        match self {
            Self::Environment(incident) => {
                forecast.planned_end_of(incident).unwrap_or(Millis::NEVER)
            }
            Self::Object(object, level) => forecast
                .taken_until(view.world, object, None, level)
                .unwrap_or_default(),
        }
    }
}

impl Releases {
    /// For a group that [`is_single`], and whose plan is up to date. `counted_on` are the objects
    /// that its present reason to wait takes to be free.
    pub fn add(
        &mut self,
        view: View<'_>,
        forecast: &Forecast,
        entity: EntityId,
        counted_on: &[ObjectId],
    ) {
        let world = view.world;
        let Some(active) = view.group(entity).and_then(|group| group.active.first()) else {
            return;
        };
        let incident = active.incident(entity);
        let awaited = world.entities[entity]
            .waits_for
            .iter()
            .filter(|&&other| view.state.is_open(other));
        let environment = awaited.copied().map(Source::Environment);
        let mut entries = SmallVec::new();
        // This entry stands for losing or regaining its step, whatever the time.
        entries.extend(
            environment
                .clone()
                .map(|source| (source, Millis::NEVER - Millis(1))),
        );
        for task_set in 0..world.emergencies[active.emergency].task_sets.len() {
            let (_, time) = view.state.figures(world, active.emergency, task_set);
            let objects = world.limited_objects(incident, task_set).into_iter();
            let sources = objects
                .map(|object| Source::Object(object, active.tier.level))
                .chain(environment.clone());
            entries.extend(sources.map(|source| (source, active.deadline - time)));
        }
        for &(source, last_start) in &entries {
            let dependants = self.sources.entry(source).or_insert_with(|| Dependants {
                release: source.release(view, forecast),
                last_starts: BTreeSet::new(),
                counting_on_it: BTreeSet::new(),
            });
            dependants.last_starts.insert((last_start, entity));
            if matches!(source, Source::Object(object, _) if counted_on.contains(&object)) {
                dependants.counting_on_it.insert(entity);
            }
        }
        if !entries.is_empty() {
            self.entries.insert(entity, entries);
        }
    }

    pub fn remove(&mut self, entity: EntityId) {
        for (source, last_start) in self.entries.remove(&entity).into_iter().flatten() {
            let Some(dependants) = self.sources.get_mut(&source) else {
                continue;
            };
            dependants.last_starts.remove(&(last_start, entity));
            dependants.counting_on_it.remove(&entity);
            if dependants.last_starts.is_empty() {
                self.sources.remove(&source);
            }
        }
    }

    pub fn on_units_changed(&mut self, object: ObjectId) {
        if !self.sources.is_empty() && !self.changed_objects.contains(&object) {
            self.changed_objects.push(object);
        }
    }

    /// The resting groups that wait for an environment incident.
    pub fn waiting_for(&self, incident: Incident) -> Vec<EntityId> {
        let dependants = self.sources.get(&Source::Environment(incident));
        dependants
            .into_iter()
            .flat_map(|dependants| &dependants.last_starts)
            .map(|(_, entity)| *entity)
            .collect()
    }

    /// The groups that the latest changes of units affect.
    pub fn affected_by_objects(&mut self, view: View<'_>, forecast: &Forecast) -> Vec<EntityId> {
        let mut affected = Vec::new();
        for object in self.changed_objects.drain(..) {
            let levels = Source::Object(object, i32::MIN)..=Source::Object(object, i32::MAX);
            for (source, dependants) in self.sources.range_mut(levels) {
                let release = source.release(view, forecast);
                dependants.move_release(view.now(), release, &mut affected);
                if release > Millis::ZERO {
                    affected.extend(&dependants.counting_on_it);
                }
            }
        }
        affected
    }

    /// The groups that the environment groups' latest plans affect.
    pub fn affected_by_environment(
        &mut self,
        view: View<'_>,
        forecast: &Forecast,
    ) -> Vec<EntityId> {
        let mut affected = Vec::new();
        let sources = self.sources.iter_mut();
        for (source, dependants) in
            sources.take_while(|(source, _)| matches!(source, Source::Environment(_)))
        {
            dependants.move_release(view.now(), source.release(view, forecast), &mut affected);
        }
        affected
    }

    /// An environment incident's planned end slips with the clock while it is overdue or has not
    /// started. This is the first moment at which that could make a resting group late.
    pub fn next_review(&self, now: Millis) -> Option<Millis> {
        let environment = self
            .sources
            .iter()
            .take_while(|(source, _)| matches!(source, Source::Environment(_)));
        let slacks = environment.filter_map(
            |(
                _,
                Dependants {
                    release,
                    last_starts,
                    ..
                },
            )| {
                let (last_start, _) = last_starts
                    .range((*release, EntityId::from_index(0))..)
                    .next()?;
                (*last_start < Millis::NEVER - Millis(1)).then(|| *last_start - *release)
            },
        );
        Some(now + slacks.min()? + Millis(1))
    }
}

impl Dependants {
    /// Adds the groups that have a task set which is in time with one of the two releases only.
    fn move_release(&mut self, now: Millis, release: Millis, affected: &mut Vec<EntityId>) {
        let before = std::mem::replace(&mut self.release, release);
        let [earlier, later] = [before.min(release), before.max(release)]
            .map(|moment| (moment.max(now), EntityId::from_index(0)));
        affected.extend(
            self.last_starts
                .range(earlier..later)
                .map(|(_, entity)| *entity),
        );
    }
}

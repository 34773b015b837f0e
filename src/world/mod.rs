//! A site as its world file describes it: who, what and which emergencies (the paper's ACMD and
//! CMU). A world is checked when it is read, and never changes afterwards.

#[cfg(feature = "cli")]
mod changes;
mod condition;
mod emergency;
mod ids;
mod labels;
mod load;
mod packed_acls;
#[cfg(feature = "cli")]
mod remedy;
mod settings;
mod source;
#[cfg(test)]
mod tests;
mod travel;
mod value;

use std::collections::BTreeMap;

use smallvec::SmallVec;

pub use condition::{Condition, find_trait};
pub use emergency::{ActionRule, Detect, Emergency, PerEntity, Responders, TaskSet};
pub use ids::{
    EmergencyId, EntityId, Id, IdTable, Incident, Names, ObjectId, OpId, RoleId, SignalId,
    SubjectId,
};
pub use labels::Labels;
#[cfg(feature = "cli")]
pub use remedy::Remedy;
pub use settings::{
    Approval, Dispatch, EscalationStep, Fallback, Format, OnAuditFailure, OnDisaster, OwnRoles,
    RecordReadings, Settings, TaskSetRule,
};
pub use source::{ListColumns, ListKind, WorldSource};
pub use travel::{SPEED_TRAIT, speed_from_trait, walking_time};
pub use value::{Test, Value};

use crate::text::{Millis, Name, Problems, quoted, suggestion};

/// A place on the site, in metres.
pub type Position = [f64; 2];
pub type Roles = SmallVec<[RoleId; 4]>;

pub fn distance(from: Option<Position>, to: Option<Position>) -> Option<f64> {
    let [x1, y1] = from?;
    let [x2, y2] = to?;
    Some(((x1 - x2).powi(2) + (y1 - y2).powi(2)).sqrt())
}

/// A checked world: the subjects, objects, entities and emergencies of one site.
#[derive(Debug)]
pub struct World {
    pub(crate) name: String,
    pub(crate) settings: Settings,
    pub(crate) roles: Names<RoleId>,
    pub(crate) ops: Names<OpId>,
    pub(crate) subjects: IdTable<SubjectId, Subject>,
    pub(crate) objects: IdTable<ObjectId, Object>,
    pub(crate) entities: IdTable<EntityId, Entity>,
    pub(crate) emergencies: IdTable<EmergencyId, Emergency>,
    pub(crate) signals: IdTable<SignalId, Signal>,
    /// The entities that can stand in for each other (EFGT).
    pub(crate) function_groups: BTreeMap<Name, Vec<EntityId>>,
    /// For each role, the subjects who may activate it.
    pub(crate) holders: Vec<Vec<SubjectId>>,
    pub(crate) packed_acls: packed_acls::PackedAcls,
    pub(crate) source: WorldSource,
    pub(crate) lists: Vec<ListColumns>,
    warnings: Problems,
}

#[derive(Clone, Debug, Default)]
pub struct Subject {
    pub name: Option<Box<str>>,
    /// The roles it may activate (SRT).
    pub roles: Roles,
    /// The roles it starts with (ASRT).
    pub active: Roles,
    pub at: Option<Position>,
    pub traits: Box<[(Name, Value)]>,
}

#[derive(Debug, Default)]
pub struct Object {
    pub name: Option<Box<str>>,
    /// How many responses can use it at once, if that is limited.
    pub units: Option<u32>,
    /// Whether no override opens it.
    pub sealed: bool,
    pub acl: Vec<AclEntry>,
}

#[derive(Debug)]
pub struct AclEntry {
    pub role: RoleId,
    pub ops: SmallVec<[OpId; 4]>,
    pub when: Option<Box<Condition>>,
}

#[derive(Debug, Default)]
pub struct Entity {
    pub name: Option<Box<str>>,
    pub at: Option<Position>,
    pub environment: bool,
    /// The environment incidents that hold up its responses (EDT).
    pub waits_for: Vec<Incident>,
    pub function_group: Option<Name>,
    pub fault_tolerant: bool,
}

#[derive(Debug, Default)]
pub struct Signal {
    /// The incidents whose detection rule reads it.
    pub detects: Vec<Incident>,
    /// The tests that conditions put it to.
    pub condition_tests: Vec<Test>,
    pub stale_after: Option<Millis>,
    /// Whether a reading can change who qualifies as a responder.
    pub affects_staffing: bool,
}

impl World {
    /// The name that the file gives the site.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What looks like a mistake in the file, although the world can run. `feac check` prints these.
    pub fn warnings(&self) -> &Problems {
        &self.warnings
    }

    /// The long form, `E3@P1`.
    pub(crate) fn incident_name(&self, incident: Incident) -> Name {
        compact_str::format_compact!(
            "{}@{}",
            self.emergencies.id(incident.emergency),
            self.entities.id(incident.entity)
        )
    }

    /// Every incident that can be raised, in the order of declaration.
    pub(crate) fn incidents(&self) -> impl Iterator<Item = Incident> + '_ {
        self.emergencies.iter().flat_map(|(emergency, rules)| {
            rules
                .on
                .iter()
                .map(move |&entity| Incident { emergency, entity })
        })
    }

    /// Reads `E3@P1`, or `E3` where the emergency is on one entity.
    pub(crate) fn incident(&self, written: &str) -> Result<Incident, String> {
        find_incident(&self.emergencies, &self.entities, written)
    }

    /// The permissions of one task set, with `{entity}` filled in.
    pub(crate) fn actions(
        &self,
        incident: Incident,
        task_set: usize,
    ) -> impl Iterator<Item = (OpId, ObjectId)> + '_ {
        let emergency = &self.emergencies[incident.emergency];
        let actions = emergency
            .task_sets
            .get(task_set)
            .into_iter()
            .flat_map(|task_set| &task_set.actions);
        actions.filter_map(move |action| {
            Some((
                action.op,
                action.object.get(&emergency.on, incident.entity)?,
            ))
        })
    }

    pub(crate) fn action_names(&self, incident: Incident, task_set: usize) -> Vec<(Name, Name)> {
        self.actions(incident, task_set)
            .map(|(op, object)| (self.ops.name(op), self.objects.name(object)))
            .collect()
    }

    /// The detection rules that read a signal, each with the incident that it raises.
    pub(crate) fn rules_reading(
        &self,
        signal: SignalId,
    ) -> impl Iterator<Item = (Incident, &Detect)> {
        let with_rule = |&incident: &Incident| {
            Some((
                incident,
                self.emergencies[incident.emergency].detect.as_ref()?,
            ))
        };
        self.signals[signal].detects.iter().filter_map(with_rule)
    }

    /// The incident's detection rule, and the signal that it reads.
    pub(crate) fn detection(&self, incident: Incident) -> Option<(&Detect, SignalId)> {
        let emergency = &self.emergencies[incident.emergency];
        let rule = emergency.detect.as_ref()?;
        Some((rule, rule.signal.get(&emergency.on, incident.entity)?))
    }

    pub(crate) fn entity_title(&self, entity: EntityId) -> &str {
        self.entities[entity]
            .name
            .as_deref()
            .unwrap_or(self.entities.id(entity))
    }

    pub(crate) fn subject_title(&self, subject: SubjectId) -> &str {
        self.subjects[subject]
            .name
            .as_deref()
            .unwrap_or(self.subjects.id(subject))
    }

    pub(crate) fn emergency_title(&self, emergency: EmergencyId) -> &str {
        self.emergencies[emergency]
            .name
            .as_deref()
            .unwrap_or(self.emergencies.id(emergency))
    }

    /// `Cardiac arrest at Patient 1`.
    pub(crate) fn incident_title(&self, Incident { emergency, entity }: Incident) -> String {
        format!(
            "{} at {}",
            self.emergency_title(emergency),
            self.entity_title(entity)
        )
    }

    /// The objects of a task set that have a limited number of units, each once.
    pub(crate) fn limited_objects(
        &self,
        incident: Incident,
        task_set: usize,
    ) -> SmallVec<[ObjectId; 4]> {
        let objects = self.actions(incident, task_set).map(|(_, object)| object);
        let mut limited: SmallVec<_> = objects
            .filter(|&object| self.objects[object].units.is_some())
            .collect();
        limited.sort_unstable();
        limited.dedup();
        limited
    }

    /// Whether anyone has a speed, as the files stand.
    pub(crate) fn has_travel(&self) -> bool {
        let has_speed = |subject: &Subject| {
            find_trait(&subject.traits, SPEED_TRAIT)
                .and_then(speed_from_trait)
                .is_some()
        };
        self.settings.speed.is_some() || self.subjects.iter().any(|(_, subject)| has_speed(subject))
    }

    /// Whether any of the incident's task sets needs the object.
    pub(crate) fn may_use(&self, incident: Incident, object: ObjectId) -> bool {
        let mut task_sets = 0..self.emergencies[incident.emergency].task_sets.len();
        task_sets.any(|task_set| {
            self.actions(incident, task_set)
                .any(|(_, used)| used == object)
        })
    }

    /// How many it takes to start a response, under the dispatch in force.
    pub(crate) fn smallest_first_crew(&self, responders: &Responders) -> usize {
        match self.settings.dispatch {
            Dispatch::Site => responders.needed_to_start(),
            Dispatch::Groups => responders.count,
        }
    }

    pub(crate) fn task_set(&self, incident: Incident, task_set: usize) -> &TaskSet {
        &self.emergencies[incident.emergency].task_sets[task_set]
    }
}

fn find_incident(
    emergencies: &IdTable<EmergencyId, Emergency>,
    entities: &Names<EntityId>,
    written: &str,
) -> Result<Incident, String> {
    let (emergency_id, entity_id) = written
        .split_once('@')
        .map_or((written, None), |(a, b)| (a, Some(b)));
    let emergency = emergencies.require("emergency", emergency_id)?;
    let on = &emergencies[emergency].on;
    let places = || on.iter().map(|&entity| entities.id(entity));
    let entity = match (entity_id, on.as_slice()) {
        (None, [only]) => *only,
        (None, _) => {
            let example = format!("{emergency_id}@{}", places().next().unwrap_or("ENTITY"));
            return Err(format!(
                "{} is on {} entities; say which, as in {}",
                quoted(emergency_id),
                on.len(),
                quoted(&example)
            ));
        }
        (Some(id), _) => entities
            .find(id)
            .filter(|entity| on.binary_search(entity).is_ok())
            .ok_or_else(|| {
                format!(
                    "{} is not on {}; {}",
                    quoted(emergency_id),
                    quoted(id),
                    suggestion(id, places()).unwrap_or_default()
                )
            })?,
    };
    Ok(Incident { emergency, entity })
}

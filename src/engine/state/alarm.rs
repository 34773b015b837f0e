//! Alarms as the state keeps them, with how far each has been paged.

use serde::{Deserialize, Serialize};

use super::Link;
use crate::engine::{AlarmKind, AlarmLevel};
use crate::text::{Millis, Name};
use crate::world::{EntityId, Incident, SignalId, SubjectId, World};

/// What an alarm is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum About {
    Incident(Incident),
    Entity(EntityId),
    Signal(SignalId),
    Subject(SubjectId),
    Link(Link),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct AlarmKey {
    pub kind: AlarmKind,
    pub about: About,
}

/// An alarm that stands or has ended. One that has ended is kept for a minute, in case it returns.
/// A high one is also kept until someone has seen it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct AlarmRecord {
    pub level: AlarmLevel,
    pub text: String,
    /// When it began. An alarm that returns within a minute keeps this time.
    pub since: Millis,
    /// When it began or last returned.
    pub returned: Millis,
    pub ended: Option<Millis>,
    pub seen: bool,
    /// It ended because its signal was shelved, and the signal still is.
    pub shelved: bool,
    /// `None` once nobody more is to be paged.
    pub escalation: Option<Escalation>,
    /// The recipients whose page waits, since they had another within the last ten seconds.
    pub unsent: Vec<Name>,
    /// Those who have been paged about it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub paged: Vec<Name>,
}

/// How far a high alarm has gone through the world's steps of escalation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Escalation {
    /// The moment that the steps' `after` counts from.
    pub began: Millis,
    /// The next step. The numbers past the last step are its repeats.
    pub step: usize,
    pub due: Millis,
}

impl About {
    pub fn name(self, world: &World) -> Name {
        match self {
            Self::Incident(incident) => world.incident_name(incident),
            Self::Entity(entity) => world.entities.name(entity),
            Self::Signal(signal) => world.signals.name(signal),
            Self::Subject(subject) => world.subjects.name(subject),
            Self::Link(link) => link.name().into(),
        }
    }

    pub fn incident(self) -> Option<Incident> {
        match self {
            Self::Incident(incident) => Some(incident),
            _ => None,
        }
    }

    /// An incident's priority. Anything else comes after all incidents.
    pub fn priority(self, world: &World) -> i32 {
        self.incident().map_or(i32::MAX, |incident| {
            world.emergencies[incident.emergency].priority
        })
    }

    /// Everything that has this name. An entity, a subject and a signal may share one.
    pub fn all_named(world: &World, name: &str) -> Vec<Self> {
        let link = Link::ALL.into_iter().find(|link| link.name() == name);
        let found = [
            world.incident(name).ok().map(Self::Incident),
            world.entities.find(name).map(Self::Entity),
            world.signals.find(name).map(Self::Signal),
            world.subjects.find(name).map(Self::Subject),
            link.map(Self::Link),
        ];
        found.into_iter().flatten().collect()
    }
}

impl AlarmRecord {
    pub fn stands(&self) -> bool {
        self.ended.is_none()
    }

    /// Whether it is a high alarm that nobody has acknowledged. It may have ended.
    pub fn must_be_seen(&self) -> bool {
        self.level == AlarmLevel::High && !self.seen
    }
}

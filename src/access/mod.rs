//! Who may do what, now: role tables, ACLs, context and decisions (the paper's ACPM, RMU and DCMU).
//! Only what differs from the world file is stored.

mod decision;

use chrono::{DateTime, NaiveTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};

pub use decision::Decision;

use crate::text::{Millis, Name};
use crate::tracked::Tracked;
use crate::world::{
    AclEntry, Condition, EntityId, Incident, ObjectId, Position, RoleId, Roles, SignalId,
    SubjectId, Value, World, distance, find_trait,
};

#[derive(Clone, Debug, Default)]
pub struct Access {
    pub subjects: Tracked<SubjectId, SubjectState>,
    /// The ACL entries that substitutes have been lent.
    pub lent: Tracked<ObjectId, Vec<LentEntry>>,
    pub readings: Tracked<SignalId, Option<Reading>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SubjectState {
    /// Its active normal-roles (ASRT). While it holds a grant these are its saved roles (ORT).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub active: Option<Roles>,
    /// Roles that it has as the substitute of an entity.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub borrowed: Vec<(EntityId, RoleId)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grant: Option<Grant>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<Position>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub traits: Vec<(Name, Value)>,
    pub away: bool,
}

/// An emergency-role in a subject's hands. Its ACL entries are the task set's actions, so they
/// exist exactly as long as the grant does.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grant {
    pub incident: Incident,
    pub task_set: usize,
    pub until: Millis,
}

/// An entry of the world's ACL of `object`, lent while `entity` is substituted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LentEntry {
    pub entity: EntityId,
    pub object: ObjectId,
    pub index: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    pub value: Value,
    pub at: Millis,
}

/// The tables at one moment.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub world: &'a World,
    pub access: &'a Access,
    pub now: Millis,
    /// The calendar time at which the run's time was 0.
    pub epoch: DateTime<Utc>,
}

pub fn calendar_time(epoch: DateTime<Utc>, now: Millis) -> DateTime<Utc> {
    TimeDelta::try_milliseconds(now.0)
        .and_then(|elapsed| epoch.checked_add_signed(elapsed))
        .unwrap_or(DateTime::<Utc>::MAX_UTC)
}

impl<'a> Context<'a> {
    /// Its own active roles, leaving aside any grant and anything borrowed.
    pub fn own_roles(self, subject: SubjectId) -> &'a Roles {
        self.access
            .subjects
            .get(&subject)
            .and_then(|state| state.active.as_ref())
            .unwrap_or(&self.world.subjects[subject].active)
    }

    /// Its active normal-roles, or the saved ones while it holds a grant.
    pub fn normal_roles(self, subject: SubjectId) -> Roles {
        let mut roles = self.own_roles(subject).clone();
        for (_, role) in self
            .access
            .subjects
            .get(&subject)
            .map_or(&[][..], |state| &state.borrowed)
        {
            if !roles.contains(role) {
                roles.push(*role);
            }
        }
        roles
    }

    pub fn grant(self, subject: SubjectId) -> Option<Grant> {
        self.access.subjects.get(&subject)?.grant
    }

    pub fn position(self, subject: SubjectId) -> Option<Position> {
        self.access
            .subjects
            .get(&subject)
            .and_then(|state| state.at)
            .or(self.world.subjects[subject].at)
    }

    pub fn is_away(self, subject: SubjectId) -> bool {
        self.access
            .subjects
            .get(&subject)
            .is_some_and(|state| state.away)
    }

    /// An object's normal ACL entries, each with where it was lent from if it was.
    pub fn entries(
        self,
        object: ObjectId,
    ) -> impl Iterator<Item = (&'a AclEntry, Option<LentEntry>)> {
        let own = self.world.objects[object]
            .acl
            .iter()
            .map(|entry| (entry, None));
        let lent = self.access.lent.get(&object).into_iter().flatten();
        own.chain(lent.filter_map(move |lent| {
            Some((
                self.world.objects[lent.object].acl.get(lent.index)?,
                Some(*lent),
            ))
        }))
    }

    pub fn reading(self, signal: SignalId) -> Option<&'a Reading> {
        self.access.readings.get(&signal)?.as_ref()
    }

    /// A signal that has never spoken has been silent since the run began.
    pub fn is_stale(self, signal: SignalId) -> bool {
        let heard = || {
            self.reading(signal)
                .map_or(Millis::ZERO, |reading| reading.at)
        };
        self.world.signals[signal]
            .stale_after
            .is_some_and(|limit| self.now >= heard() + limit)
    }

    pub fn local_time(self) -> NaiveTime {
        calendar_time(self.epoch, self.now)
            .with_timezone(&self.world.settings.timezone)
            .time()
    }

    /// Whether a subject meets an incident's condition on responders.
    pub fn meets(self, subject: SubjectId, condition: &Condition, incident: Incident) -> bool {
        let place = incident.entity;
        self.holds(
            subject,
            condition,
            &|| Some(place),
            &self.world.emergencies[incident.emergency].on,
        )
    }

    fn holds(
        self,
        subject: SubjectId,
        condition: &Condition,
        place: &dyn Fn() -> Option<EntityId>,
        on: &[EntityId],
    ) -> bool {
        let changed = self
            .access
            .subjects
            .get(&subject)
            .map_or(&[][..], |state| &state.traits);
        let trait_of = |name: &str| {
            find_trait(changed, name)
                .or_else(|| find_trait(&self.world.subjects[subject].traits, name))
        };
        let context = |leaf: &Condition| match leaf {
            Condition::Within(metres) => {
                Some(distance(self.position(subject), self.world.entities[place()?].at)? <= *metres)
            }
            Condition::Between(from, to) => {
                let time = self.local_time();
                Some(if from <= to {
                    *from <= time && time < *to
                } else {
                    *from <= time || time < *to
                })
            }
            Condition::Signal { signal, test, .. } => {
                let signal = if on.is_empty() {
                    signal.all().first().copied()
                } else {
                    signal.get(on, place()?)
                }?;
                test.judge(
                    &self
                        .reading(signal)
                        .filter(|_| !self.is_stale(signal))?
                        .value,
                )
            }
            _ => None,
        };
        condition.judge(&trait_of, &context) == Some(true)
    }
}

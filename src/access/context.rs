//! Look-ups in the world file and the run-time changes together, and conditions evaluated on them.

use chrono::{DateTime, NaiveTime, TimeDelta, Utc};

use super::{Access, Grant, LentEntry, Permit, Reading};
use crate::text::{Millis, Name};
use crate::world::{
    AclEntry, Condition, EntityId, Incident, ObjectId, Position, Roles, SPEED_TRAIT, SignalId,
    SubjectId, Value, World, distance, find_trait, speed_from_trait,
};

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

    /// Where its latest walk ended, or else its reported position.
    pub fn last_whereabouts(self, subject: SubjectId) -> Option<Position> {
        let state = self.access.subjects.get(&subject);
        state
            .and_then(|state| state.walked_to.or(state.at))
            .or(self.world.subjects[subject].at)
    }

    /// Metres a second. `None` if walking is left out for this subject.
    pub fn speed(self, subject: SubjectId) -> Option<f64> {
        let own = self
            .trait_of(subject, SPEED_TRAIT)
            .and_then(speed_from_trait);
        own.or(self.world.settings.speed)
    }

    fn trait_of(self, subject: SubjectId, name: &str) -> Option<&'a Value> {
        let changed = self
            .access
            .subjects
            .get(&subject)
            .and_then(|state| find_trait(&state.traits, name));
        changed.or_else(|| find_trait(&self.world.subjects[subject].traits, name))
    }

    pub fn is_away(self, subject: SubjectId) -> bool {
        self.access
            .subjects
            .get(&subject)
            .is_some_and(|state| state.away)
    }

    pub fn is_suspended(self, subject: SubjectId) -> bool {
        let state = self.access.subjects.get(&subject);
        state.is_some_and(|state| state.suspended)
    }

    /// Whether it is away or suspended, and so cannot be called or paged.
    pub fn is_absent(self, subject: SubjectId) -> bool {
        let state = self.access.subjects.get(&subject);
        state.is_some_and(|state| state.away || state.suspended)
    }

    /// The permits that are in force.
    pub fn permits(self, subject: SubjectId) -> impl Iterator<Item = &'a Permit> {
        let state = self.access.subjects.get(&subject);
        let permits = state.into_iter().flat_map(|state| &state.permits);
        permits.filter(move |permit| self.now < permit.until)
    }

    /// A spare that has been lent the entries of a sealed object is sealed too.
    pub fn is_sealed(self, object: ObjectId) -> bool {
        let objects = &self.world.objects;
        let mut lent = self.access.lent.get(&object).into_iter().flatten();
        objects[object].sealed || lent.any(|lent| objects[lent.object].sealed)
    }

    /// What a grant allows, as pairs of an op and an object.
    pub fn granted_actions(self, grant: Grant) -> Vec<(Name, Name)> {
        let world = self.world;
        world
            .actions(grant.incident, grant.task_set)
            .filter(|&(_, object)| !(grant.is_override && self.is_sealed(object)))
            .map(|(op, object)| (world.ops.name(op), world.objects.name(object)))
            .collect()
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

    pub fn is_stale(self, signal: SignalId) -> bool {
        self.stale_from(signal)
            .is_some_and(|moment| self.now >= moment)
    }

    /// When the signal is stale if nothing more is heard of it. One that has never spoken has been
    /// silent since the run began.
    pub fn stale_from(self, signal: SignalId) -> Option<Millis> {
        let stale_after = self.world.signals[signal].stale_after;
        match self.reading(signal) {
            Some(reading) if reading.is_unusable => Some(reading.at),
            Some(reading) => stale_after.map(|limit| reading.at + limit),
            None => stale_after,
        }
    }

    pub fn local_time(self) -> NaiveTime {
        calendar_time(self.epoch, self.now)
            .with_timezone(&self.world.settings.timezone)
            .time()
    }

    /// The level of `roles` at which the subject qualifies for the incident, if it does. The level
    /// after the last stands for `otherwise`.
    pub fn responder_level(self, subject: SubjectId, incident: Incident) -> Option<usize> {
        let responders = &self.world.emergencies[incident.emergency].responders;
        self.listed_level(subject, incident).or_else(|| {
            let meets = self.meets(subject, responders.otherwise.as_ref()?, incident);
            meets.then_some(responders.levels.len())
        })
    }

    /// The first level of `roles` that has one of the subject's active roles, if it also meets `when`.
    pub fn listed_level(self, subject: SubjectId, incident: Incident) -> Option<usize> {
        let responders = &self.world.emergencies[incident.emergency].responders;
        let held = self.normal_roles(subject);
        let level = responders
            .levels
            .iter()
            .position(|roles| roles.iter().any(|role| held.contains(role)))?;
        let when = responders.when.as_ref();
        when.is_none_or(|when| self.meets(subject, when, incident))
            .then_some(level)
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

    pub(super) fn holds(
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
        condition.evaluate(&trait_of, &context) == Some(true)
    }
}

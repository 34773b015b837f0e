//! How long the groups of one run wait for responders and for objects.

use std::collections::BTreeMap;

use crate::engine::{Group, Wait};
use crate::text::Millis;
use crate::world::{EntityId, Incident, ObjectId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Awaited {
    Responders(Incident),
    Object(ObjectId),
}

#[derive(Default)]
pub struct Waits {
    /// What each group waits for, and since when.
    present: BTreeMap<EntityId, (Awaited, Millis)>,
    past: BTreeMap<Awaited, Millis>,
}

impl Waits {
    /// Must be told of each group that changes.
    pub fn on_group(&mut self, entity: EntityId, group: Option<&Group>, now: Millis) {
        self.end(entity, now);
        let awaited = group.and_then(|group| match group.wait? {
            Wait::Object(object) => Some(Awaited::Object(object)),
            _ => group.unstaffed(entity).map(Awaited::Responders),
        });
        self.present
            .extend(awaited.map(|awaited| (entity, (awaited, now))));
    }

    fn end(&mut self, entity: EntityId, now: Millis) {
        if let Some((awaited, since)) = self.present.remove(&entity) {
            let total = self.past.entry(awaited).or_default();
            *total = *total + (now - since);
        }
    }

    /// For a run that has ended at `now`.
    pub fn totals(mut self, now: Millis) -> BTreeMap<Awaited, Millis> {
        while let Some((&entity, _)) = self.present.first_key_value() {
            self.end(entity, now);
        }
        self.past
    }
}

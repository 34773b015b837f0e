//! Groups that lack only responders wait in a queue for their emergency, the most urgent first.
//! If nobody can be found for one of them, those behind it need not be looked at.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Unbounded};

use crate::text::Millis;
use crate::world::{EmergencyId, EntityId, Incident};

/// A step's place in the order of starting: the smallest goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Turn {
    pub level: i32,
    pub moment: Millis,
    pub incident: Incident,
}

#[derive(Debug, Default)]
pub struct WaitingQueues {
    /// None of them is empty.
    queues: BTreeMap<EmergencyId, BTreeSet<Turn>>,
    turns: foldhash::HashMap<EntityId, Turn>,
}

impl WaitingQueues {
    pub fn join(&mut self, turn: Turn) {
        let earlier = self.turns.insert(turn.incident.entity, turn);
        debug_assert_eq!(earlier, None, "a group waits in one queue at most");
        self.queues
            .entry(turn.incident.emergency)
            .or_default()
            .insert(turn);
    }

    pub fn leave(&mut self, entity: EntityId) {
        let Some(turn) = self.turns.remove(&entity) else {
            return;
        };
        let queue = self.queues.entry(turn.incident.emergency).or_default();
        queue.remove(&turn);
        if queue.is_empty() {
            self.queues.remove(&turn.incident.emergency);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    /// The group's place, if it is in a queue.
    pub fn turn_of(&self, entity: EntityId) -> Option<Turn> {
        self.turns.get(&entity).copied()
    }

    /// The first of each queue. With `after`, the first of each queue that comes later than that.
    pub fn heads(&self, after: Option<Turn>) -> impl Iterator<Item = Turn> {
        let later = (after.map_or(Unbounded, Excluded), Unbounded);
        self.queues
            .values()
            .filter_map(move |queue| queue.range(later).next().copied())
    }

    /// The next in the same queue.
    pub fn behind(&self, turn: Turn) -> Option<Turn> {
        let queue = self.queues.get(&turn.incident.emergency)?;
        queue.range((Excluded(turn), Unbounded)).next().copied()
    }
}

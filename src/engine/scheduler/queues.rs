//! Groups that lack only responders, or only an object, wait in a queue for it, the most urgent
//! first. If there is nothing for one of them, those behind it need not be looked at.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Unbounded};

use crate::text::Millis;
use crate::world::{EmergencyId, EntityId, Incident, ObjectId};

/// A step's place in the order of starting: the smallest goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Turn {
    pub level: i32,
    pub is_renewed: bool,
    pub moment: Millis,
    pub incident: Incident,
}

/// What the groups in a queue lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Queue {
    Responders(EmergencyId),
    /// The level of urgency decides whose units can be taken over.
    Object(ObjectId, i32),
}

#[derive(Debug, Default)]
pub struct WaitingQueues {
    /// None of them is empty.
    queues: BTreeMap<Queue, BTreeSet<Turn>>,
    places: foldhash::HashMap<EntityId, (Queue, Turn)>,
}

impl WaitingQueues {
    pub fn join(&mut self, queue: Queue, turn: Turn) {
        let earlier = self.places.insert(turn.incident.entity, (queue, turn));
        debug_assert_eq!(earlier, None, "a group waits in one queue at most");
        self.queues.entry(queue).or_default().insert(turn);
    }

    pub fn leave(&mut self, entity: EntityId) {
        let Some((queue, turn)) = self.places.remove(&entity) else {
            return;
        };
        let turns = self.queues.entry(queue).or_default();
        turns.remove(&turn);
        if turns.is_empty() {
            self.queues.remove(&queue);
        }
    }

    pub fn place_of(&self, entity: EntityId) -> Option<(Queue, Turn)> {
        self.places.get(&entity).copied()
    }

    pub fn for_responders(&self) -> impl Iterator<Item = Queue> {
        let queues = self.queues.keys().copied();
        queues.take_while(|queue| matches!(queue, Queue::Responders(_)))
    }

    pub fn for_object(&self, object: ObjectId) -> impl Iterator<Item = Queue> {
        let levels = Queue::Object(object, i32::MIN)..=Queue::Object(object, i32::MAX);
        self.queues.range(levels).map(|(queue, _)| *queue)
    }

    /// The first of a queue. With `after`, the first that comes later than that.
    pub fn first_of(&self, queue: Queue, after: Option<Turn>) -> Option<Turn> {
        let later = (after.map_or(Unbounded, Excluded), Unbounded);
        self.queues.get(&queue)?.range(later).next().copied()
    }
}

//! Groups that lack only responders wait in a line for each emergency, the most urgent first. Where
//! nobody can be found for one of them, those behind it need not be looked at.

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

#[derive(Default)]
pub struct Lines {
    /// None of them is empty.
    lines: BTreeMap<EmergencyId, BTreeSet<Turn>>,
    turns: foldhash::HashMap<EntityId, Turn>,
}

impl Lines {
    pub fn join(&mut self, turn: Turn) {
        self.turns.insert(turn.incident.entity, turn);
        self.lines
            .entry(turn.incident.emergency)
            .or_default()
            .insert(turn);
    }

    pub fn leave(&mut self, entity: EntityId) {
        let Some(turn) = self.turns.remove(&entity) else {
            return;
        };
        let line = self.lines.entry(turn.incident.emergency).or_default();
        line.remove(&turn);
        if line.is_empty() {
            self.lines.remove(&turn.incident.emergency);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.turns.is_empty()
    }

    pub fn holds(&self, entity: EntityId) -> bool {
        self.turns.contains_key(&entity)
    }

    /// The first of each line, or its first that comes `after` a turn.
    pub fn heads(&self, after: Option<Turn>) -> impl Iterator<Item = Turn> {
        let later = (after.map_or(Unbounded, Excluded), Unbounded);
        self.lines
            .values()
            .filter_map(move |line| line.range(later).next().copied())
    }

    /// The next in the same line.
    pub fn behind(&self, turn: Turn) -> Option<Turn> {
        self.lines
            .get(&turn.incident.emergency)?
            .range((Excluded(turn), Unbounded))
            .next()
            .copied()
    }
}

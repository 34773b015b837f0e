//! A set of timers, for the parts of the engine that have to act at a later moment.

use std::collections::{BTreeMap, BTreeSet};

use crate::text::Millis;

/// At most one moment for each key.
#[derive(Debug, PartialEq)]
pub struct Timers<K> {
    by_key: BTreeMap<K, Millis>,
    by_time: BTreeSet<(Millis, K)>,
}

impl<K> Default for Timers<K> {
    fn default() -> Self {
        Self {
            by_key: BTreeMap::new(),
            by_time: BTreeSet::new(),
        }
    }
}

impl<K: Copy + Ord> Timers<K> {
    /// Sets the key's timer. `None` stops it.
    pub fn set(&mut self, key: K, moment: Option<Millis>) {
        let earlier = match moment {
            Some(moment) => self.by_key.insert(key, moment),
            None => self.by_key.remove(&key),
        };
        if earlier == moment {
            return;
        }
        if let Some(earlier) = earlier {
            self.by_time.remove(&(earlier, key));
        }
        if let Some(moment) = moment {
            self.by_time.insert((moment, key));
        }
    }

    pub fn first(&self) -> Option<Millis> {
        self.by_time.first().map(|(moment, _)| *moment)
    }

    /// The keys whose moment is `now` or earlier, the earliest first.
    pub fn due(&self, now: Millis) -> impl Iterator<Item = K> {
        self.by_time
            .iter()
            .take_while(move |(moment, _)| *moment <= now)
            .map(|(_, key)| *key)
    }
}

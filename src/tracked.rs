//! A map that remembers what changed, so that the journal and every viewer get only that.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// New values, and `None` for removed ones.
pub type Changes<K, V> = Vec<(K, Option<Arc<V>>)>;

/// Values are shared, so a copy of the map is cheap and stays as it was.
#[derive(Clone, Debug)]
pub struct Tracked<K, V> {
    values: BTreeMap<K, Arc<V>>,
    changed: BTreeSet<K>,
}

impl<K, V> Default for Tracked<K, V> {
    fn default() -> Self {
        Self {
            values: BTreeMap::new(),
            changed: BTreeSet::new(),
        }
    }
}

impl<K: Ord + Clone, V: Clone + Default + PartialEq> Tracked<K, V> {
    #[inline]
    pub fn get(&self, key: &K) -> Option<&V> {
        self.values.get(key).map(Arc::as_ref)
    }

    /// The value to change, added as the default if there is none.
    pub fn edit(&mut self, key: K) -> &mut V {
        self.changed.insert(key.clone());
        Arc::make_mut(self.values.entry(key).or_default())
    }

    pub fn remove(&mut self, key: &K) {
        if self.values.remove(key).is_some() {
            self.changed.insert(key.clone());
        }
    }

    /// Whether [`edit`](Self::edit) or [`remove`](Self::remove) has been used since the last
    /// [`take_changes`](Self::take_changes).
    #[inline]
    fn has_changed(&self) -> bool {
        !self.changed.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> + Clone {
        self.values.iter().map(|(key, value)| (key, value.as_ref()))
    }

    pub fn count(&self) -> usize {
        self.values.len()
    }

    /// The keys that the next [`take_changes`](Self::take_changes) will report.
    pub fn changed(&self) -> impl Iterator<Item = &K> {
        self.changed.iter()
    }

    /// As [`changed`](Self::changed), at next to no cost when nothing has.
    #[inline]
    pub fn for_each_changed(&self, visit: impl FnMut(&K)) {
        if self.has_changed() {
            self.changed.iter().for_each(visit);
        }
    }

    /// What changed since the last call. Values that are back at the default are dropped.
    #[inline]
    pub fn take_changes(&mut self) -> Changes<K, V> {
        if self.has_changed() {
            self.collect_changes()
        } else {
            Vec::new()
        }
    }

    fn collect_changes(&mut self) -> Changes<K, V> {
        let mut changes = Vec::with_capacity(self.changed.len());
        // Popping keeps the set's memory for the next instant.
        while let Some(key) = self.changed.pop_first() {
            let value = self
                .values
                .get(&key)
                .filter(|value| ***value != V::default())
                .cloned();
            if value.is_none() {
                self.values.remove(&key);
            }
            changes.push((key, value));
        }
        changes
    }

    /// The changes that would build this map from nothing.
    pub fn as_changes(&self) -> Changes<K, V> {
        self.values
            .iter()
            .map(|(key, value)| (key.clone(), Some(Arc::clone(value))))
            .collect()
    }

    pub fn apply(&mut self, changes: &Changes<K, V>) {
        for (key, value) in changes {
            match value {
                Some(value) => self.values.insert(key.clone(), Arc::clone(value)),
                None => self.values.remove(key),
            };
        }
    }
}

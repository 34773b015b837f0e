//! The records of the alarms. Every change to them goes through here, which keeps the indexes true.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::causes::Scope;
use crate::engine::State;
use crate::engine::state::{AlarmKey, AlarmRecord};
use crate::engine::store::Store;
use crate::engine::timers::Timers;
use crate::text::{Millis, Name};

/// An alarm that returns within this time is the same alarm.
pub const RETURN_TIME: Millis = Millis::from_secs(60);

#[derive(Debug, Default, PartialEq)]
pub struct AlarmTable {
    /// No set is empty.
    standing: BTreeMap<Scope, BTreeSet<AlarmKey>>,
    /// When each standing alarm reaches its next step of escalation.
    escalations: Timers<AlarmKey>,
    /// For each recipient, the standing alarms that wait to be sent. No set is empty.
    unsent: BTreeMap<Name, BTreeSet<AlarmKey>>,
    /// When each record that nobody needs to see may go. The engine does not wake for these.
    removals: Timers<AlarmKey>,
}

impl AlarmTable {
    pub fn new(state: &State) -> Self {
        let mut table = Self::default();
        for (&key, record) in state.alarms.iter() {
            table.index(key, record);
        }
        table
    }

    /// They are sorted.
    pub fn standing_in(&self, scope: Scope) -> impl Iterator<Item = AlarmKey> {
        self.standing.get(&scope).into_iter().flatten().copied()
    }

    pub fn escalations(&self) -> &Timers<AlarmKey> {
        &self.escalations
    }

    pub fn unsent(&self) -> &BTreeMap<Name, BTreeSet<AlarmKey>> {
        &self.unsent
    }

    pub fn write(&mut self, store: &mut Store, key: AlarmKey, record: AlarmRecord) {
        if let Some(earlier) = store.state().alarms.get(&key) {
            remove_from(&mut self.standing, &Scope::of(key), key);
            for recipient in &earlier.unsent {
                remove_from(&mut self.unsent, recipient, key);
            }
        }
        self.index(key, &record);
        *store.alarms_mut().edit(key) = record;
    }

    pub fn forget_old(&mut self, store: &mut Store) {
        if self
            .removals
            .first()
            .is_none_or(|moment| moment > store.now())
        {
            return;
        }
        for key in self.removals.due(store.now()).collect_vec() {
            self.removals.set(key, None);
            store.alarms_mut().remove(&key);
        }
    }

    fn index(&mut self, key: AlarmKey, record: &AlarmRecord) {
        let escalation = record.escalation.filter(|_| record.stands());
        self.escalations
            .set(key, escalation.map(|escalation| escalation.due));
        let ended = record
            .ended
            .filter(|_| !record.must_be_seen() && !record.shelved);
        self.removals
            .set(key, ended.map(|ended| ended + RETURN_TIME));
        if record.stands() {
            self.standing.entry(Scope::of(key)).or_default().insert(key);
            for recipient in &record.unsent {
                self.unsent
                    .entry(recipient.clone())
                    .or_default()
                    .insert(key);
            }
        }
    }
}

fn remove_from<K: Ord>(index: &mut BTreeMap<K, BTreeSet<AlarmKey>>, under: &K, key: AlarmKey) {
    if let Some(keys) = index.get_mut(under) {
        keys.remove(&key);
        if keys.is_empty() {
            index.remove(under);
        }
    }
}

//! The table of outside alerts. An *episode* is one alert, from its first message to its end.

use std::collections::BTreeSet;

use itertools::Itertools;

use crate::engine::State;
use crate::engine::state::{Dropped, Episode};
use crate::engine::store::Store;
use crate::limits;
use crate::text::{Millis, Name};
use crate::world::Incident;

/// A monitoring system repeats its alerts. One that it has not repeated for this long lapses.
pub const LAPSE: Millis = Millis::from_secs(24 * 3600);

/// Indexes of the episodes in the state. Every change to that table goes through here.
#[derive(Debug, Default, PartialEq)]
pub struct Episodes {
    timers: BTreeSet<(Millis, Name)>,
    holders: BTreeSet<(Incident, Name)>,
    by_fingerprint: BTreeSet<(Name, Name)>,
    /// Oldest first.
    ended: BTreeSet<(Option<Millis>, Name)>,
}

impl Episodes {
    pub fn new(state: &State) -> Self {
        let mut episodes = Self::default();
        for (key, episode) in state.episodes.iter() {
            episodes.index(key, episode);
        }
        episodes
    }

    pub(super) fn next_due(&self) -> Option<Millis> {
        self.timers.first().map(|(moment, _)| *moment)
    }

    /// An episode that has expired, has lapsed, or has a block that has become effective.
    pub(super) fn first_due(&self, now: Millis) -> Option<Name> {
        let (moment, key) = self.timers.first()?;
        (*moment <= now).then(|| key.clone())
    }

    /// The incidents that some episode holds.
    pub fn held(&self) -> impl Iterator<Item = Incident> {
        self.holders.iter().map(|(incident, _)| *incident).dedup()
    }

    /// Whether some episode holds the incident.
    pub fn hold(&self, incident: Incident) -> bool {
        !self.holders.is_empty() && self.holders_of(incident).next().is_some()
    }

    pub(super) fn holders_of(&self, incident: Incident) -> impl Iterator<Item = &Name> {
        self.holders
            .range((incident, Name::default())..)
            .take_while(move |(held, _)| *held == incident)
            .map(|(_, key)| key)
    }

    pub(super) fn with_fingerprint(&self, fingerprint: &Name) -> impl Iterator<Item = &Name> {
        self.by_fingerprint
            .range((fingerprint.clone(), Name::default())..)
            .take_while(move |(other, _)| other == fingerprint)
            .map(|(_, key)| key)
    }

    /// How many have not ended.
    pub(super) fn count_current(&self, state: &State) -> usize {
        state.episodes.count() - self.ended.len()
    }

    /// Stores an episode, as heard of now. Returns the one that was in its place.
    pub(super) fn put(&mut self, store: &mut Store, key: &Name, episode: Episode) -> Episode {
        let earlier = self.take(store, key);
        let episode = Episode {
            heard: Some(store.now()),
            ..episode
        };
        self.index(key, &episode);
        store.set_episode(key, Some(episode));
        if self.ended.len() > limits::ALERT_EPISODES
            && let Some((_, oldest)) = self.ended.first().cloned()
        {
            self.take(store, &oldest);
        }
        earlier
    }

    /// Removes an episode. Returns an empty one if there is none.
    pub(super) fn take(&mut self, store: &mut Store, key: &Name) -> Episode {
        let earlier = store.state().episodes.get(key).cloned().unwrap_or_default();
        self.unindex(key, &earlier);
        store.set_episode(key, None);
        earlier
    }

    /// The episode lets go of some incidents without reporting their end. Returns them.
    pub(super) fn drop_holds(
        &mut self,
        store: &mut Store,
        key: &Name,
        is_dropped: impl Fn(Incident) -> bool,
    ) -> Vec<Incident> {
        let mut episode = self.take(store, key);
        let dropped = episode
            .holds
            .extract_if(.., |&mut held| is_dropped(held))
            .collect_vec();
        episode.dropped.extend(as_dropped(store, &dropped));
        self.put(store, key, episode);
        dropped
    }

    fn index(&mut self, key: &Name, episode: &Episode) {
        if let Some(moment) = next_moment(episode) {
            self.timers.insert((moment, key.clone()));
        }
        if let Some(series) = &episode.series {
            self.by_fingerprint
                .insert((series.fingerprint.clone(), key.clone()));
        }
        if episode.has_ended() {
            self.ended.insert((episode.heard, key.clone()));
        }
        for &incident in &episode.holds {
            self.holders.insert((incident, key.clone()));
        }
    }

    fn unindex(&mut self, key: &Name, episode: &Episode) {
        if let Some(moment) = next_moment(episode) {
            self.timers.remove(&(moment, key.clone()));
        }
        if let Some(series) = &episode.series {
            self.by_fingerprint
                .remove(&(series.fingerprint.clone(), key.clone()));
        }
        self.ended.remove(&(episode.heard, key.clone()));
        for &incident in &episode.holds {
            self.holders.remove(&(incident, key.clone()));
        }
    }
}

pub(super) fn as_dropped(store: &Store, incidents: &[Incident]) -> Vec<Dropped> {
    let dropped = |&incident: &Incident| Dropped {
        incident,
        was_open: store.state().is_open(incident),
    };
    incidents.iter().map(dropped).collect()
}

fn next_moment(episode: &Episode) -> Option<Millis> {
    let is_holding = !episode.holds.is_empty();
    if episode.series.is_some() {
        return episode
            .heard
            .filter(|_| is_holding)
            .map(|heard| heard + LAPSE);
    }
    let blocks = episode.pending.iter().flat_map(|warning| &warning.blocks);
    blocks
        .map(|block| block.effective)
        .chain(episode.expires.filter(|_| is_holding))
        .min()
}

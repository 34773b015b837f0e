//! Outside alerts. An *episode* is one alert, from its first message to its end. It raises its
//! incidents once. An incident ends when the last episode that holds it ends.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::Report;
use crate::engine::store::Store;
use crate::engine::{Episode, EventKind, Outcome, State, some_of};
use crate::limits;
use crate::text::{Millis, Name};
use crate::world::Incident;

/// One alert of a webhook, or one CAP message, matched against the world.
#[derive(Clone, Debug, PartialEq)]
pub struct AlertMessage {
    pub episode: Name,
    /// What people call it.
    pub title: String,
    pub status: AlertStatus,
    /// The episodes that it takes the place of.
    pub references: Vec<Name>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum AlertStatus {
    Firing {
        incidents: Vec<Incident>,
        lasts: Option<Millis>,
    },
    /// It raises nothing, for this reason, but still ends what it references.
    Inert(String),
    Resolved,
    Cancelled,
    /// It is only recorded, with this reason.
    Ignored(String),
}

/// Indexes of the episodes in the state.
#[derive(Debug, Default, PartialEq)]
pub struct Alerts {
    expiries: BTreeSet<(Millis, Name)>,
    holders: BTreeSet<(Incident, Name)>,
    /// Oldest first.
    ended: BTreeSet<(Option<Millis>, Name)>,
}

impl Alerts {
    pub fn new(state: &State) -> Self {
        let mut alerts = Self::default();
        for (key, episode) in state.episodes.iter() {
            alerts.index(key, episode);
        }
        alerts
    }

    pub fn next_expiry(&self) -> Option<Millis> {
        self.expiries.first().map(|(moment, _)| *moment)
    }

    /// The incidents that some episode holds.
    pub fn held(&self) -> impl Iterator<Item = Incident> {
        self.holders.iter().map(|(incident, _)| *incident).dedup()
    }

    /// Records the message, with what it did or why it did nothing.
    pub fn on_message(&mut self, store: &mut Store, message: &AlertMessage) -> Vec<Report> {
        let mut reports = Vec::new();
        let result = self.act_on(store, message, &mut reports);
        store.emit(EventKind::Alert {
            alert: message.title.clone(),
            ignored: result.is_err(),
            effect: result.unwrap_or_else(|reason| reason),
        });
        reports
    }

    /// Ends one episode whose expiry has come. `None` if there is none.
    pub fn end_next_expired(&mut self, store: &mut Store) -> Option<Vec<Report>> {
        let (_, key) = self
            .expiries
            .first()
            .filter(|(moment, _)| *moment <= store.now())?
            .clone();
        store.emit(EventKind::Alert {
            alert: key.to_string(),
            effect: "has reached its expiry".into(),
            ignored: false,
        });
        let held = self.replace(store, &key, Episode::default());
        Some(self.ends_of(&held, Outcome::Eliminated).collect())
    }

    /// Returns what the message did. The error says why it did nothing.
    fn act_on(
        &mut self,
        store: &mut Store,
        message: &AlertMessage,
        reports: &mut Vec<Report>,
    ) -> Result<String, String> {
        let was_firing = is_firing(store.state(), &message.episode);
        let mut new_episode = Episode::default();
        let mut outcome = Outcome::Eliminated;
        match &message.status {
            AlertStatus::Ignored(reason) => return Err(reason.clone()),
            AlertStatus::Inert(reason) if message.references.is_empty() => {
                return Err(reason.clone());
            }
            AlertStatus::Inert(_) | AlertStatus::Resolved => {}
            AlertStatus::Cancelled => outcome = Outcome::Cancelled,
            AlertStatus::Firing { .. } if was_firing == Some(true) => {
                return Err("a repeat of an alert that is already firing".into());
            }
            AlertStatus::Firing { .. } if was_firing == Some(false) => {
                self.end_references_of_late_message(store, message, reports);
                return Err("a repeat of an alert that has ended".into());
            }
            AlertStatus::Firing { incidents, lasts } => {
                if store.state().episodes.count() - self.ended.len() >= limits::ALERT_EPISODES {
                    return Err(format!(
                        "past the limit of {} alerts firing at once",
                        limits::ALERT_EPISODES
                    ));
                }
                new_episode.holds.clone_from(incidents);
                new_episode.expires = lasts.map(|lasts| store.now() + lasts);
            }
        }
        let holds = new_episode.holds.clone();
        let mut held_before = Vec::new();
        // A repeat of an old message must not end the episode that has followed it.
        if was_firing.is_none() {
            for reference in other_references(message) {
                let latest = latest_successor(store.state(), reference);
                if latest != message.episode {
                    held_before.extend(self.supersede(store, &latest, &message.episode));
                }
            }
        }
        if was_firing != Some(false) {
            held_before.extend(self.replace(store, &message.episode, new_episode));
        }
        let new = holds
            .iter()
            .filter(|incident| !held_before.contains(incident));
        reports.extend(new.copied().map(Report::Began));
        reports.extend(self.ends_of(&held_before, outcome));

        let names = |incidents: &[Incident]| {
            some_of(
                incidents
                    .iter()
                    .map(|&incident| store.view().name(incident)),
                8,
            )
        };
        if !holds.is_empty() {
            Ok(format!("holds {}", names(&holds)))
        } else if !held_before.is_empty() {
            Ok(format!("no longer holds {}", names(&held_before)))
        } else if let AlertStatus::Inert(reason) = &message.status {
            Err(reason.clone())
        } else {
            Err("it ends an alert that is not firing".into())
        }
    }

    /// A message may arrive after its own update. It then raises nothing, but what it replaces ends.
    fn end_references_of_late_message(
        &mut self,
        store: &mut Store,
        message: &AlertMessage,
        reports: &mut Vec<Report>,
    ) {
        for reference in other_references(message) {
            if is_firing(store.state(), reference) == Some(true) {
                let held = self.supersede(store, reference, &message.episode);
                reports.extend(self.ends_of(&held, Outcome::Eliminated));
            }
        }
    }

    /// Reports the end of those incidents that no episode holds.
    fn ends_of(&self, incidents: &[Incident], outcome: Outcome) -> impl Iterator<Item = Report> {
        let is_held = |incident: Incident| {
            let first = self.holders.range((incident, Name::default())..).next();
            first.is_some_and(|(held, _)| *held == incident)
        };
        let released = incidents
            .iter()
            .filter(move |&&incident| !is_held(incident));
        released.map(move |&incident| Report::Ended(incident, outcome))
    }

    /// Ends an episode in favour of `successor`, and returns what it held.
    fn supersede(&mut self, store: &mut Store, key: &Name, successor: &Name) -> Vec<Incident> {
        self.replace(
            store,
            key,
            Episode {
                superseded_by: Some(successor.clone()),
                ..Episode::default()
            },
        )
    }

    /// Stores an episode, and returns what the one in its place held.
    fn replace(&mut self, store: &mut Store, key: &Name, episode: Episode) -> Vec<Incident> {
        let episode = Episode {
            heard: Some(store.now()),
            ..episode
        };
        let earlier = std::mem::replace(store.episodes_mut().edit(key.clone()), episode.clone());
        self.unindex(key, &earlier);
        self.index(key, &episode);
        if self.ended.len() > limits::ALERT_EPISODES
            && let Some((_, oldest)) = self.ended.pop_first()
        {
            store.episodes_mut().remove(&oldest);
        }
        earlier.holds
    }

    fn index(&mut self, key: &Name, episode: &Episode) {
        if let Some(moment) = episode.expires {
            self.expiries.insert((moment, key.clone()));
        }
        if episode.holds.is_empty() {
            self.ended.insert((episode.heard, key.clone()));
        }
        for &incident in &episode.holds {
            self.holders.insert((incident, key.clone()));
        }
    }

    fn unindex(&mut self, key: &Name, episode: &Episode) {
        if let Some(moment) = episode.expires {
            self.expiries.remove(&(moment, key.clone()));
        }
        self.ended.remove(&(episode.heard, key.clone()));
        for &incident in &episode.holds {
            self.holders.remove(&(incident, key.clone()));
        }
    }
}

/// `None` if the episode is unknown.
fn is_firing(state: &State, key: &Name) -> Option<bool> {
    Some(!state.episodes.get(key)?.holds.is_empty())
}

fn other_references(message: &AlertMessage) -> impl Iterator<Item = &Name> {
    message
        .references
        .iter()
        .filter(|reference| **reference != message.episode)
}

/// The episode that has taken the place of this one, through any number of updates.
fn latest_successor(state: &State, key: &Name) -> Name {
    let successors = std::iter::successors(Some(key), |key| {
        state.episodes.get(key)?.superseded_by.as_ref()
    });
    successors
        .take(limits::ALERT_EPISODES)
        .last()
        .unwrap_or(key)
        .clone()
}

//! Episodes of outside alerts. An episode raises its incidents once, and the last episode that
//! holds an incident closes it by ending.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::state::Episode;
use super::{Engine, EventKind, Outcome, State};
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

#[derive(Default)]
pub struct Index {
    expiries: BTreeSet<(Millis, Name)>,
    holders: BTreeSet<(Incident, Name)>,
    /// Ended episodes, oldest first.
    ended: BTreeSet<(Option<Millis>, Name)>,
}

impl Index {
    pub fn of(state: &State) -> Self {
        let mut index = Self::default();
        state
            .episodes
            .iter()
            .for_each(|(key, episode)| index.add(key, episode));
        index
    }

    fn add(&mut self, key: &Name, episode: &Episode) {
        self.expiries
            .extend(episode.expires.map(|moment| (moment, key.clone())));
        self.holders.extend(
            episode
                .holds
                .iter()
                .map(|&incident| (incident, key.clone())),
        );
        self.ended.extend(
            episode
                .holds
                .is_empty()
                .then(|| (episode.heard, key.clone())),
        );
    }

    fn remove(&mut self, key: &Name, episode: &Episode) {
        self.expiries
            .remove(&(episode.expires.unwrap_or_default(), key.clone()));
        self.ended.remove(&(episode.heard, key.clone()));
        for &incident in &episode.holds {
            self.holders.remove(&(incident, key.clone()));
        }
    }

    fn is_held(&self, incident: Incident) -> bool {
        self.holders
            .range((incident, Name::default())..)
            .next()
            .is_some_and(|(held, _)| *held == incident)
    }

    pub fn next_expiry(&self) -> Option<Millis> {
        self.expiries.first().map(|(moment, _)| *moment)
    }
}

impl Engine {
    pub(super) fn hear_alert(&mut self, message: &AlertMessage) {
        let first = self.instant.events.len();
        self.emit(EventKind::Alert {
            alert: message.title.clone(),
            effect: String::new(),
            ignored: false,
        });
        let result = self.act_on_alert(message);
        if let Some(EventKind::Alert {
            effect, ignored, ..
        }) = self
            .instant
            .events
            .get_mut(first)
            .map(|event| &mut event.kind)
        {
            *ignored = result.is_err();
            *effect = result.unwrap_or_else(|reason| reason);
        }
    }

    /// What it did, or why it did nothing.
    fn act_on_alert(&mut self, message: &AlertMessage) -> Result<String, String> {
        let known = self
            .state
            .episodes
            .get(&message.episode)
            .map(|episode| !episode.holds.is_empty());
        let (incidents, lasts, outcome) = match &message.status {
            AlertStatus::Ignored(reason) => return Err(reason.clone()),
            AlertStatus::Firing { .. } if known == Some(true) => {
                return Err("a repeat of an alert that is already firing".into());
            }
            AlertStatus::Firing { .. } if known == Some(false) => {
                // It may have been overtaken by its own update, and still names what it replaces.
                for reference in message
                    .references
                    .iter()
                    .filter(|reference| **reference != message.episode)
                {
                    if self
                        .state
                        .episodes
                        .get(reference)
                        .is_some_and(|episode| !episode.holds.is_empty())
                    {
                        let replaced = Episode {
                            superseded_by: Some(message.episode.clone()),
                            ..Episode::default()
                        };
                        let held = self.replace_episode(reference, replaced);
                        self.release(&held, Outcome::Eliminated);
                    }
                }
                return Err("a repeat of an alert that has ended".into());
            }
            AlertStatus::Firing { .. }
                if self.state.episodes.count() - self.alerts.ended.len()
                    >= limits::ALERT_EPISODES =>
            {
                return Err(format!(
                    "past the limit of {} alerts firing at once",
                    limits::ALERT_EPISODES
                ));
            }
            AlertStatus::Inert(reason) if message.references.is_empty() => {
                return Err(reason.clone());
            }
            AlertStatus::Firing { incidents, lasts } => {
                (incidents.clone(), *lasts, Outcome::Eliminated)
            }
            AlertStatus::Inert(_) | AlertStatus::Resolved => {
                (Vec::new(), None, Outcome::Eliminated)
            }
            AlertStatus::Cancelled => (Vec::new(), None, Outcome::Cancelled),
        };
        let mut inherited = Vec::new();
        for reference in message
            .references
            .iter()
            .filter(|reference| **reference != message.episode)
        {
            let latest = self.latest_of(reference);
            // A repeat of an old message must not end the episode that has followed it.
            if known.is_none() && latest != message.episode {
                inherited.extend(self.replace_episode(
                    &latest,
                    Episode {
                        superseded_by: Some(message.episode.clone()),
                        ..Episode::default()
                    },
                ));
            }
        }
        if known != Some(false) {
            let episode = Episode {
                holds: incidents.clone(),
                expires: lasts.map(|lasts| self.now() + lasts),
                ..Episode::default()
            };
            inherited.extend(self.replace_episode(&message.episode, episode));
        }
        for &incident in incidents
            .iter()
            .filter(|incident| !inherited.contains(incident))
        {
            self.raise_or_record(incident);
        }
        self.release(&inherited, outcome);
        let names = |incidents: &[Incident]| {
            super::some_of(incidents.iter().map(|&incident| self.name(incident)), 8)
        };
        match &message.status {
            _ if !incidents.is_empty() => Ok(format!("holds {}", names(&incidents))),
            _ if !inherited.is_empty() => Ok(format!("no longer holds {}", names(&inherited))),
            AlertStatus::Inert(reason) => Err(reason.clone()),
            _ => Err("it ends an alert that is not firing".into()),
        }
    }

    /// The episode that has taken the place of this one, through any number of updates.
    fn latest_of(&self, key: &Name) -> Name {
        let successors = std::iter::successors(Some(key), |key| {
            self.state.episodes.get(key)?.superseded_by.as_ref()
        });
        successors
            .take(limits::ALERT_EPISODES)
            .last()
            .unwrap_or(key)
            .clone()
    }

    /// Stores an episode, and returns what the one in its place held.
    fn replace_episode(&mut self, key: &Name, episode: Episode) -> Vec<Incident> {
        let episode = Episode {
            heard: Some(self.now()),
            ..episode
        };
        let earlier = std::mem::replace(self.state.episodes.edit(key.clone()), episode.clone());
        self.alerts.remove(key, &earlier);
        self.alerts.add(key, &episode);
        if self.alerts.ended.len() > limits::ALERT_EPISODES {
            self.alerts
                .ended
                .pop_first()
                .iter()
                .for_each(|(_, oldest)| self.state.episodes.remove(oldest));
        }
        earlier.holds
    }

    fn release(&mut self, incidents: &[Incident], outcome: Outcome) {
        for &incident in incidents {
            if !self.alerts.is_held(incident) {
                self.close_if_open(incident, outcome);
            }
        }
    }

    pub(super) fn end_expired_alerts(&mut self) {
        while let Some((_, key)) = self
            .alerts
            .expiries
            .first()
            .filter(|(moment, _)| *moment <= self.now())
            .cloned()
        {
            self.emit(EventKind::Alert {
                alert: key.to_string(),
                effect: "has reached its expiry".into(),
                ignored: false,
            });
            let held = self.replace_episode(&key, Episode::default());
            self.release(&held, Outcome::Eliminated);
        }
    }

    pub(super) fn rearm_alerts(&mut self) {
        for incident in self
            .alerts
            .holders
            .iter()
            .map(|(incident, _)| *incident)
            .dedup()
            .collect::<Vec<_>>()
        {
            self.raise_or_record(incident);
        }
    }
}

//! The alerts of Alertmanager and Grafana. A fingerprint has one episode at a time.

use itertools::Itertools;

use super::episodes::{Episodes, LAPSE, as_dropped};
use super::holds::Report;
use super::{Effect, names, require_room};
use crate::engine::Outcome;
use crate::engine::state::{Doubt, Episode, Series};
use crate::engine::store::Store;
use crate::text::{Millis, Name};
use crate::world::Incident;

/// For this long after a resolve, a firing of the same episode is taken as a copy that was delayed.
/// A later one is real: Alertmanager resolves an alert when it loses touch with its Prometheus,
/// and goes on with the old `startsAt` afterwards.
const MAX_DELAY: Millis = Millis::from_secs(5 * 60);

#[derive(Clone, Debug, PartialEq)]
pub enum MonitorStatus {
    Firing(Vec<Incident>),
    Resolved,
    /// It was resolved for this reason, which says that its data or its rule went away.
    Vanished(String),
}

/// The episodes that are known for a message's fingerprint.
struct Known {
    /// Those that began no later than the message's.
    current: Vec<(Name, Episode)>,
    newer: Vec<Episode>,
}

impl Known {
    fn new(episodes: &Episodes, store: &Store, key: &Name, series: &Series) -> Self {
        let keys = episodes
            .with_fingerprint(&series.fingerprint)
            .chain([key])
            .unique();
        let found =
            keys.filter_map(|key| Some((key.clone(), store.state().episodes.get(key)?.clone())));
        let (newer, current): (Vec<_>, Vec<_>) = found.partition(|(_, episode)| {
            let started = episode.series.as_ref().and_then(|series| series.started);
            series.started.is_some() && started > series.started
        });
        Self {
            current,
            newer: newer.into_iter().map(|(_, episode)| episode).collect(),
        }
    }

    fn held(&self) -> Vec<Incident> {
        self.current
            .iter()
            .flat_map(|(_, episode)| &episode.holds)
            .copied()
            .unique()
            .collect()
    }

    fn dropped(&self) -> Vec<Incident> {
        let dropped = self
            .current
            .iter()
            .flat_map(|(_, episode)| &episode.dropped);
        dropped.map(|dropped| dropped.incident).unique().collect()
    }

    /// Puts `episode` in the place of the current ones.
    fn replace(&self, episodes: &mut Episodes, store: &mut Store, key: &Name, episode: Episode) {
        for (earlier, _) in &self.current {
            episodes.take(store, earlier);
        }
        episodes.put(store, key, episode);
    }
}

pub fn receive(
    episodes: &mut Episodes,
    store: &mut Store,
    key: &Name,
    series: &Series,
    status: &MonitorStatus,
    reports: &mut Vec<Report>,
) -> Effect {
    let known = Known::new(episodes, store, key, series);
    let mut episode = Episode {
        series: Some(series.clone()),
        ..Episode::default()
    };
    if let MonitorStatus::Firing(incidents) = status {
        episode.holds.clone_from(incidents);
        return fire(episodes, store, key, episode, &known, reports);
    }
    if known.current.is_empty() && !known.newer.is_empty() {
        return Err("it ends an earlier occurrence of the alert".into());
    }
    let held = known.held();
    let dropped = known.dropped();
    let mut effect = format!("no longer holds {}", names(store, &held));
    if let MonitorStatus::Vanished(reason) = status {
        episode.dropped = as_dropped(store, &[&held[..], &dropped].concat());
        reports.extend(
            held.iter()
                .map(|&incident| Report::Dropped(incident, Doubt::AlertVanished)),
        );
        effect += &format!(", and closes nothing, since its reason is {reason}");
    } else {
        reports.extend(
            held.iter()
                .map(|&incident| Report::Ended(incident, Outcome::Eliminated)),
        );
        reports.extend(
            dropped
                .iter()
                .map(|&incident| Report::EndedLate(incident, Outcome::Eliminated)),
        );
    }
    known.replace(episodes, store, key, episode);
    if reports.is_empty() {
        Err("it ends an alert that is not firing".into())
    } else if held.is_empty() {
        Ok(format!("reports the end of {}", names(store, &dropped)))
    } else {
        Ok(effect)
    }
}

fn fire(
    episodes: &mut Episodes,
    store: &mut Store,
    key: &Name,
    episode: Episode,
    known: &Known,
    reports: &mut Vec<Report>,
) -> Effect {
    let now = store.now();
    let has_just_ended = |other: &Episode| other.heard.is_some_and(|heard| now - heard < MAX_DELAY);
    if known
        .newer
        .iter()
        .any(|newer| !newer.has_ended() || has_just_ended(newer))
    {
        return Err("a repeat of an earlier occurrence of the alert".into());
    }
    let same = store.state().episodes.get(key).cloned().unwrap_or_default();
    // Without a `startsAt`, a delayed copy cannot be told from a new occurrence.
    let has_start = episode
        .series
        .as_ref()
        .is_some_and(|series| series.started.is_some());
    if has_start && same.has_ended() && same.dropped.is_empty() && has_just_ended(&same) {
        return Err("a repeat of an alert that has ended".into());
    }
    let held_before = known.held();
    if held_before.is_empty() {
        require_room(episodes, store)?;
    }
    for &incident in &episode.holds {
        let is_same_occurrence = same.holds.contains(&incident) || same.has_dropped(incident);
        let is_carried_on = held_before.contains(&incident) && store.state().is_open(incident);
        reports.push(if is_same_occurrence || is_carried_on {
            Report::Continues(incident)
        } else {
            Report::Began(incident)
        });
    }
    // The world's labels may have changed since the alert was last heard of.
    let unmatched = held_before
        .iter()
        .filter(|held| !episode.holds.contains(held));
    reports.extend(unmatched.map(|&incident| Report::Dropped(incident, Doubt::AlertVanished)));
    let effect = if same.holds == episode.holds {
        Err("a repeat of an alert that is already firing".into())
    } else {
        Ok(format!("holds {}", names(store, &episode.holds)))
    };
    known.replace(episodes, store, key, episode);
    effect
}

/// For an episode that has not been repeated in time. Returns the effect.
pub fn lapse(
    episodes: &mut Episodes,
    store: &mut Store,
    key: &Name,
    reports: &mut Vec<Report>,
) -> String {
    let dropped = episodes.drop_holds(store, key, |_| true);
    reports.extend(
        dropped
            .iter()
            .map(|&incident| Report::Dropped(incident, Doubt::AlertLapsed)),
    );
    format!(
        "has not been repeated for {LAPSE}, and no longer holds {}",
        names(store, &dropped)
    )
}

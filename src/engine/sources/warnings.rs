//! Public warnings in the Common Alerting Protocol (CAP). Each message is an episode.
//!
//! A message ends only the messages that it refers to. One warning may be split into sibling
//! messages that all refer to it, each for other areas, and they may arrive in any order. So a
//! message that is not about the site closes nothing.

use itertools::Itertools;

use super::episodes::{Episodes, as_dropped};
use super::holds::Report;
use super::{Effect, names, require_room};
use crate::engine::Outcome;
use crate::engine::state::{Doubt, Dropped, Episode, Warning, WarningBlock};
use crate::engine::store::Store;
use crate::text::{Millis, Name};
use crate::world::Incident;

/// Messages that refer to the same one within this time are taken as siblings.
const SIBLING_TIME: Millis = Millis::from_secs(5 * 60);

/// `None` if the message has nothing to do with the site.
pub fn receive(
    episodes: &mut Episodes,
    store: &mut Store,
    key: &Name,
    warning: &Warning,
    reports: &mut Vec<Report>,
) -> Option<Effect> {
    let mut warning = warning.clone();
    warning.references.retain(|reference| reference != key);
    if let Some(known) = store.state().episodes.get(key) {
        if !known.has_ended() {
            return Some(Err("a repeat of an alert that is already firing".into()));
        }
        // It may have arrived after its own update. It then raises nothing, but what it replaces ends.
        for reference in &warning.references {
            if store
                .state()
                .episodes
                .get(reference)
                .is_some_and(|episode| !episode.holds.is_empty())
            {
                let dropped = episodes.drop_holds(store, reference, |_| true);
                reports.extend(
                    dropped
                        .into_iter()
                        .map(|incident| Report::Dropped(incident, Doubt::WarningMoved)),
                );
            }
        }
        return Some(Err("a repeat of an alert that has ended".into()));
    }
    let now = store.now();
    let can_raise = |block: &WarningBlock| !block.raises.is_empty() && !has_expired(block, now);
    if warning.blocks.iter().any(can_raise) {
        if let Err(reason) = require_room(episodes, store) {
            return Some(Err(reason));
        }
    } else if warning.references.is_empty() {
        return None;
    }
    let wait = warning
        .blocks
        .iter()
        .map(|block| block.effective - now)
        .min()
        .unwrap_or_default();
    episodes.put(
        store,
        key,
        Episode {
            pending: Some(warning),
            ..Episode::default()
        },
    );
    if wait > Millis::ZERO {
        return Some(Ok(format!("waits until it is effective, in {wait}")));
    }
    take_effect(episodes, store, key, reports).map(Ok)
}

/// For an episode that has a block that has become effective, or that has expired. Returns the effect.
pub fn on_timer(
    episodes: &mut Episodes,
    store: &mut Store,
    key: &Name,
    reports: &mut Vec<Report>,
) -> String {
    let pending = store
        .state()
        .episodes
        .get(key)
        .and_then(|episode| episode.pending.as_ref());
    if pending.is_some_and(|warning| {
        warning
            .blocks
            .iter()
            .any(|block| block.effective <= store.now())
    }) {
        let effect = take_effect(episodes, store, key, reports);
        return format!(
            "is now effective, and {}",
            effect.as_deref().unwrap_or("changes nothing")
        );
    }
    let mut episode = episodes.take(store, key);
    episode.expires = None;
    reports.extend(
        episode
            .holds
            .drain(..)
            .map(|incident| Report::Ended(incident, Outcome::Eliminated)),
    );
    episodes.put(store, key, episode);
    "has reached its expiry".into()
}

fn has_expired(block: &WarningBlock, now: Millis) -> bool {
    block.expires.is_some_and(|expires| expires <= now)
}

/// What the blocks that have become effective say between them.
struct News {
    raises: Vec<Incident>,
    /// The latest expiry among the blocks that raise something.
    expires: Option<Millis>,
    ends: Vec<Incident>,
    ends_everything: bool,
}

impl News {
    /// `own` is what earlier blocks of the same message hold. Those have an expiry of their own.
    fn of(blocks: &[WarningBlock], own: &[Incident], now: Millis) -> Self {
        let (expired, in_force): (Vec<_>, Vec<_>) =
            blocks.iter().partition(|block| has_expired(block, now));
        let raising = || in_force.iter().filter(|block| !block.raises.is_empty());
        let expiries: Option<Vec<Millis>> = raising().map(|block| block.expires).collect();
        let ends = blocks.iter().flat_map(|block| &block.ends).chain(
            expired
                .iter()
                .flat_map(|block| &block.raises)
                .filter(|incident| !own.contains(incident)),
        );
        Self {
            raises: raising()
                .flat_map(|block| &block.raises)
                .copied()
                .sorted()
                .dedup()
                .collect(),
            expires: expiries.and_then(|expiries| expiries.into_iter().max()),
            ends: ends.copied().collect(),
            ends_everything: blocks.iter().any(|block| block.ends_everything),
        }
    }

    fn ends(&self, incident: Incident) -> bool {
        (self.ends_everything || self.ends.contains(&incident)) && !self.raises.contains(&incident)
    }
}

/// Carries out the blocks that have become effective. Returns the effect, if there is one.
fn take_effect(
    episodes: &mut Episodes,
    store: &mut Store,
    key: &Name,
    reports: &mut Vec<Report>,
) -> Option<String> {
    let now = store.now();
    let mut episode = episodes.take(store, key);
    let Warning {
        references,
        blocks,
        outcome,
    } = episode.pending.take()?;
    let (due, later): (Vec<_>, Vec<_>) =
        blocks.into_iter().partition(|block| block.effective <= now);
    let news = News::of(&due, &episode.holds, now);
    let replaced: Vec<(Name, Episode)> = references
        .into_iter()
        .unique()
        .map(|reference| {
            let earlier = store.state().episodes.get(&reference).cloned();
            (reference, earlier.unwrap_or_default())
        })
        .collect();
    let of_replaced = replaced.iter().flat_map(|(_, earlier)| &earlier.holds);
    let held_before = episode
        .holds
        .iter()
        .chain(of_replaced)
        .copied()
        .unique()
        .collect_vec();

    for &incident in &news.raises {
        let is_known = held_before.contains(&incident)
            || was_held_by_sibling(episodes, store, &replaced, incident);
        reports.push(if is_known {
            Report::Continues(incident)
        } else {
            Report::Began(incident)
        });
    }
    // What a later block is about stays held until that block is effective.
    let is_to_come = |incident: &Incident| {
        later
            .iter()
            .any(|block| block.raises.contains(incident) || block.ends.contains(incident))
    };
    let kept = held_before.iter().copied().filter(|incident| {
        !news.ends(*incident) && (episode.holds.contains(incident) || is_to_come(incident))
    });
    let holds = kept
        .chain(news.raises.iter().copied())
        .sorted()
        .dedup()
        .collect_vec();
    episode.expires = match (episode.holds.is_empty(), news.raises.is_empty()) {
        (true, true) => later.iter().map(|block| block.effective).max(),
        (true, false) => news.expires,
        (false, true) => episode.expires,
        (false, false) => episode.expires.zip(news.expires).map(|(a, b)| a.max(b)),
    };
    let released = held_before
        .into_iter()
        .filter(|incident| !holds.contains(incident))
        .collect_vec();
    for &incident in &released {
        reports.push(if news.ends(incident) {
            Report::Ended(incident, outcome)
        } else {
            Report::Dropped(incident, Doubt::WarningMoved)
        });
    }
    let mut ended_late = Vec::new();
    let mut has_withdrawn_one = false;
    for (reference, earlier) in replaced {
        let is_settled = |incident: Incident| holds.contains(&incident) || news.ends(incident);
        ended_late.extend(
            earlier
                .dropped
                .iter()
                .map(|dropped| dropped.incident)
                .filter(|&incident| news.ends(incident)),
        );
        has_withdrawn_one |= earlier.pending.is_some();
        let mut dropped = earlier.dropped;
        dropped.extend(as_dropped(store, &earlier.holds));
        dropped.retain(|dropped| !is_settled(dropped.incident));
        episodes.put(
            store,
            &reference,
            Episode {
                dropped,
                ..Episode::default()
            },
        );
    }
    reports.extend(
        ended_late
            .iter()
            .map(|&incident| Report::EndedLate(incident, outcome)),
    );

    let effect = if !holds.is_empty() {
        Some(format!("holds {}", names(store, &holds)))
    } else if !released.is_empty() {
        Some(format!("no longer holds {}", names(store, &released)))
    } else if !ended_late.is_empty() {
        Some(format!("reports the end of {}", names(store, &ended_late)))
    } else if has_withdrawn_one {
        Some("ends a message that was not yet effective".into())
    } else {
        (!later.is_empty()).then(|| "waits until its other blocks are effective".into())
    };
    episode.holds = holds;
    episode.pending = (!later.is_empty()).then_some(Warning {
        references: Vec::new(),
        blocks: later,
        outcome,
    });
    episodes.put(store, key, episode);
    effect
}

/// Whether a sibling of this message has already taken the incident over from the messages that
/// both replace, or has dropped it. If not, the incident is news, and is raised even if an operator
/// has closed it.
fn was_held_by_sibling(
    episodes: &Episodes,
    store: &Store,
    replaced: &[(Name, Episode)],
    incident: Incident,
) -> bool {
    replaced.iter().any(|(_, earlier)| {
        let is_recent = earlier
            .heard
            .is_some_and(|heard| store.now() - heard < SIBLING_TIME);
        let is_carried_on = |dropped: &Dropped| {
            dropped.incident == incident
                && (store.state().is_open(incident) || (is_recent && !dropped.was_open))
        };
        (is_recent && episodes.hold(incident)) || earlier.dropped.iter().any(is_carried_on)
    })
}

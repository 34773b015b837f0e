//! The feed from a server to an attached console: one JSON line for each update. It never contains
//! a drill's script.

use std::sync::Arc;

use itertools::{EitherOrBoth, Itertools};
use serde::{Deserialize, Serialize};

use crate::engine::{ENGINE, Event, EventKind, FOR_OTHERS, Patch};
use crate::journal::Right;
use crate::runtime::Status;
use crate::text::{Millis, Name};
use crate::tracked::Changes;
use crate::world::WorldSource;

#[derive(Serialize, Deserialize)]
pub struct FeedUpdate {
    /// On the first line, and whenever the run is replaced; `patch` is then a whole state.
    #[serde(rename = "greeting")]
    pub handshake: Option<Handshake>,
    pub patch: Option<Patch>,
    pub events: Vec<Arc<Event>>,
    pub now: Millis,
    pub speed: f64,
    pub paused: bool,
    pub status: Status,
}

#[derive(Serialize, Deserialize)]
pub struct Handshake {
    pub world: WorldSource,
    pub name: Name,
    pub can: Vec<Right>,
    /// The event after which `events` begins.
    pub after: u64,
}

/// The last event that a reconnecting console has received.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct FeedPosition {
    pub run: String,
    pub term: u64,
    pub seq: u64,
}

/// Stands for an event that a console's team may not see, since a console needs its events without
/// gaps. The console does not show it.
pub fn withheld(event: &Event) -> Arc<Event> {
    Arc::new(Event {
        actor: ENGINE.into(),
        kind: EventKind::system(FOR_OTHERS, "this record is for others"),
        input: None,
        ..*event
    })
}

/// The patch that turns one full state into another. Unchanged values share an `Arc`, so only
/// pointers are compared.
pub fn difference(old: &Patch, new: &Patch) -> Patch {
    fn of<K: Ord + Clone, V>(old: &Changes<K, V>, new: &Changes<K, V>) -> Changes<K, V> {
        let change = |pair: EitherOrBoth<&(K, Option<Arc<V>>)>| match pair {
            EitherOrBoth::Both((_, Some(old)), (_, Some(new))) if Arc::ptr_eq(old, new) => None,
            EitherOrBoth::Left((key, _)) => Some((key.clone(), None)),
            EitherOrBoth::Both(_, new) | EitherOrBoth::Right(new) => Some(new.clone()),
        };
        old.iter()
            .merge_join_by(new, |old, new| old.0.cmp(&new.0))
            .filter_map(change)
            .collect()
    }
    Patch {
        head: new.head,
        groups: of(&old.groups, &new.groups),
        subjects: of(&old.subjects, &new.subjects),
        lent: of(&old.lent, &new.lent),
        readings: of(&old.readings, &new.readings),
        offline: of(&old.offline, &new.offline),
        detectors: of(&old.detectors, &new.detectors),
        episodes: of(&old.episodes, &new.episodes),
        learned: of(&old.learned, &new.learned),
        signals: of(&old.signals, &new.signals),
        links: of(&old.links, &new.links),
        alarms: of(&old.alarms, &new.alarms),
        paged: of(&old.paged, &new.paged),
        intents: of(&old.intents, &new.intents),
        handovers: of(&old.handovers, &new.handovers),
    }
}

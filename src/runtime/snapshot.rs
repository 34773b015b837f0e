//! What a viewer reads from the hub: the last published state, and the run's status.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::access::calendar_time;
use crate::drill::{Cue, Ratings, Scenario, Slot};
use crate::engine::State;
use crate::journal::{Mode, Right};
use crate::text::{Millis, Name};
use crate::times::Moments;
use crate::world::World;

#[derive(Clone)]
pub struct Snapshot {
    pub world: Arc<World>,
    pub state: Arc<State>,
    pub now: Millis,
    pub speed: f64,
    pub paused: bool,
    /// Grows whenever the state changes.
    pub version: u64,
    /// Grows whenever the world or the history is replaced, as at a reload, or when a drill goes back.
    pub generation: u64,
    pub last_seq: u64,
    pub status: Arc<Status>,
    /// Only at the facilitator's own console.
    pub script: Option<Script>,
}

#[derive(Clone)]
pub struct Script {
    pub scenario: Arc<Scenario>,
    pub slots: Arc<Vec<Slot>>,
    pub ratings: Arc<Ratings>,
}

impl Script {
    /// The cues that have been played, each with when.
    pub fn played(&self) -> impl Iterator<Item = (Millis, &Cue)> {
        let cues = self.slots.iter().zip(&self.scenario.cues);
        cues.filter_map(|(slot, cue)| match slot {
            Slot::Fired(at) => Some((*at, cue)),
            _ => None,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub mode: Mode,
    /// Whether a drill's script gives times of day.
    #[serde(default)]
    pub has_clock: bool,
    /// The journal's first public key. It identifies the run that the event numbers belong to.
    pub run: String,
    /// In a cluster, it grows with each change of leader. Events that were not committed may be
    /// numbered anew then.
    #[serde(default)]
    pub term: u64,
    /// Why the journal cannot be written, or in a replay why it does not verify.
    pub journal_fault: Option<String>,
    pub broker_fault: Option<String>,
    #[serde(skip)]
    pub source: Source,
    #[serde(skip)]
    pub stopped: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Embedded {
        journal: PathBuf,
    },
    /// `lost` says why there is no connection.
    Attached {
        /// The token's name, under which the commands are recorded.
        name: Name,
        can: Vec<Right>,
        lost: Option<String>,
    },
    Replay {
        end: Millis,
    },
}

impl Default for Source {
    fn default() -> Self {
        Self::Attached {
            name: Name::default(),
            can: Vec::new(),
            lost: None,
        }
    }
}

impl Status {
    pub fn new(mode: Mode, run: String, source: Source) -> Self {
        Self {
            mode,
            has_clock: false,
            term: 0,
            run,
            journal_fault: None,
            broker_fault: None,
            source,
            stopped: false,
        }
    }
}

impl Snapshot {
    /// A live run has clock times, and so has a drill whose script gives times of day. Any other
    /// drill has the time since it began.
    pub fn moments(&self) -> Moments {
        if self.status.mode != Mode::Live && !self.status.has_clock {
            return Moments::SinceStart;
        }
        let epoch = self.state.head.epoch;
        let zone = self.world.settings.timezone;
        let today = calendar_time(epoch, self.now)
            .with_timezone(&zone)
            .date_naive();
        Moments::ByClock {
            epoch,
            zone,
            today: Some(today),
        }
    }

    pub fn new(world: Arc<World>, state: State, status: Status) -> Self {
        let now = state.head.now;
        let state = Arc::new(state);
        let status = Arc::new(status);
        Self {
            world,
            state,
            now,
            speed: 1.0,
            paused: false,
            version: 0,
            generation: 0,
            last_seq: 0,
            status,
            script: None,
        }
    }
}

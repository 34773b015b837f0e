//! What the sensors and the outside alerts report, and which of them hold an incident open.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::engine::Outcome;
use crate::text::{Millis, Name};
use crate::world::{EmergencyId, Incident, Value};

/// Who holds one open incident, apart from the episodes, which list their incidents themselves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hold {
    pub emergency: EmergencyId,
    /// Whether a `raise` command has reported it.
    pub by_person: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by_detector: Option<DetectorHold>,
    /// Why a source last let go, unless the incident has been reported again since.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub released: Option<Doubt>,
    /// It follows from the fields above, the episodes and the signal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub doubt: Option<Doubt>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DetectorHold {
    Firm,
    /// `clear` has held since this moment.
    ClearSince(Millis),
    /// Only a retained message, which may be old, meets `clear`.
    RetainedClear,
}

/// Why an open incident may be over. All but `Chatter` make it unconfirmed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Doubt {
    /// A source has reported the end, and a person or a detector without `clear` still holds it.
    SourceEnded,
    AlertLapsed,
    /// The alert was resolved because its data or its rule went away.
    AlertVanished,
    /// A public warning was replaced or cancelled by a message that is not about the site.
    WarningMoved,
    RetainedClear,
    /// Only a chattering or a shelved signal holds it.
    Chatter,
}

/// A detection rule whose `when` holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Detector {
    pub since: Millis,
    /// Whether it has raised its incident since then.
    pub fired: bool,
}

/// What is known of a signal, beside its latest reading.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SignalState {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shelf: Option<Shelf>,
    /// The latest moments at which it entered the `when` of each emergency, oldest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub entries: Vec<(EmergencyId, Millis)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chatters_until: Option<Millis>,
    /// The broker's latest retained value, and the number of the subscription that was given it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retained: Option<(Value, u64)>,
    /// Whether the latest reading is a retained value, which may be old.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub may_be_old: bool,
    /// A value that meets `when`, where a retained value and a reading disagree and either may be the
    /// older one. It stays until the next reading.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suspect: Option<Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shelf {
    pub until: Millis,
    pub reason: String,
}

/// One outside alert, from its first message to its end. It is kept after its end, so that a
/// repeated message does nothing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Episode {
    /// When it was last heard of, or ended; `None` only in the default.
    pub heard: Option<Millis>,
    /// The incidents that it reports.
    pub holds: Vec<Incident>,
    pub expires: Option<Millis>,
    /// The incidents that it ceased to hold without reporting their end.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub dropped: Vec<Dropped>,
    /// For an alert of Alertmanager or Grafana.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub series: Option<Series>,
    /// The part of a public warning that is not yet effective.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pending: Option<Warning>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dropped {
    pub incident: Incident,
    /// Whether the incident was open at that time.
    pub was_open: bool,
}

/// Which alert of a monitoring system an episode is an occurrence of, and when that began.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Series {
    pub fingerprint: Name,
    pub started: Option<DateTime<Utc>>,
}

/// A CAP message, matched against the world.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Warning {
    /// The episodes that it ends, once its first block is effective.
    pub references: Vec<Name>,
    pub blocks: Vec<WarningBlock>,
    /// How the incidents that it ends are closed.
    pub outcome: Outcome,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WarningBlock {
    pub effective: Millis,
    pub expires: Option<Millis>,
    pub raises: Vec<Incident>,
    /// The incidents whose end it reports.
    pub ends: Vec<Incident>,
    /// It stands for a Cancel without `info`, which reports the end of all that it refers to.
    pub ends_everything: bool,
}

impl Episode {
    pub fn has_ended(&self) -> bool {
        self.holds.is_empty() && self.pending.is_none()
    }

    pub fn has_dropped(&self, incident: Incident) -> bool {
        self.dropped
            .iter()
            .any(|dropped| dropped.incident == incident)
    }
}

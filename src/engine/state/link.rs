//! The engine's links to the outside. The runtime reports on them, and the state remembers, so that
//! their alarms and their undelivered notifications survive a restart.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Link {
    Broker,
    Journal,
    Webhook,
    /// The routes on which outside alerts arrive.
    Alerts,
    /// The world's files, when they are read again.
    World,
    /// Its fault says that the journal was restored from one.
    Backup,
    Witness,
    /// Its fault says that the witness of an earlier start was not found.
    LastWitness,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LinkState {
    pub fault: Option<String>,
    /// How often the broker has been subscribed to.
    pub subscriptions: u64,
    /// `None` unless the link carries notifications.
    pub delivery: Option<DeliveryProgress>,
}

/// Which notifications a link has yet to deliver: those in `pending`, and all after `read_to`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DeliveryProgress {
    /// The `seq` of the last event that the link has looked at.
    pub read_to: u64,
    /// The `seq` of each notification up to there that is still being tried, in order.
    pub pending: Vec<u64>,
    /// A short hash of where and how the link delivers. It shows whether that has been changed.
    pub target: u32,
}

impl Link {
    pub const ALL: [Self; 8] = [
        Self::Broker,
        Self::Journal,
        Self::Webhook,
        Self::Alerts,
        Self::World,
        Self::Backup,
        Self::Witness,
        Self::LastWitness,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Broker => "broker",
            Self::Journal => "journal",
            Self::Webhook => "webhook",
            Self::Alerts => "alerts",
            Self::World => "world",
            Self::Backup => "backup",
            Self::Witness => "witness",
            Self::LastWitness => "last-witness",
        }
    }
}

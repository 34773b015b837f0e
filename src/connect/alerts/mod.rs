//! Alerts from other systems, read and matched against the world's `alerts` labels.

mod alertmanager;
mod cap;
mod xml;

use sha2::{Digest, Sha256};

pub use alertmanager::read_webhook;
pub use cap::{CapClock, read_cap};

use crate::engine::AlertMessage;
use crate::limits;
use crate::text::Name;

const NO_MATCH: &str = "it matches no emergency of this world";
const TITLE_CHARS: usize = 200;

/// The alerts of one message.
pub struct AlertBatch {
    pub alerts: Vec<AlertMessage>,
    /// How many alerts the sender says that it has left out.
    pub truncated: usize,
}

/// An episode's name is kept for a long time, so a long one is kept as its hash.
fn episode(name: &str) -> Name {
    if name.len() <= limits::ID_BYTES {
        name.into()
    } else {
        hex::encode(Sha256::digest(name)).into()
    }
}

/// Converts a time to UTC, so that the same moment gives the same text in any offset.
fn normalized_time(written: &str) -> String {
    written
        .parse::<chrono::DateTime<chrono::Utc>>()
        .map_or(written.to_owned(), |time| time.to_rfc3339())
}

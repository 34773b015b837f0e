//! Alerts from other systems, read and matched against the world's `alerts` labels.

mod alertmanager;
mod cap;
mod xml;

use sha2::{Digest, Sha256};

pub use alertmanager::read_webhook;
pub use cap::read_cap;

use crate::limits;
use crate::text::Name;
use crate::world::{Incident, World};

const NO_MATCH: &str = "it matches no emergency of this world";
const TITLE_CHARS: usize = 200;

/// The incidents that an alert raises. `has_label` says whether it has a label with a value.
fn matching_incidents(
    world: &World,
    has_label: impl Fn(&str, &str) -> bool + Copy,
) -> Vec<Incident> {
    let raised = world.emergencies.iter().flat_map(|(emergency, rules)| {
        rules
            .alerted(|entity| world.entities.id(entity), has_label)
            .into_iter()
            .map(move |entity| Incident { emergency, entity })
    });
    let mut incidents: Vec<Incident> = raised.collect();
    incidents.sort();
    incidents.dedup();
    incidents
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

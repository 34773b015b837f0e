//! The text in which a program that embeds the engine saves it.

use std::hash::Hasher;

use fnv::FnvHasher;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{Event, Patch, State, Store};
use crate::limits;
use crate::world::{World, WorldSource};

/// Format 1 has no alarms. Its state is upgraded when an engine takes it up.
const FORMAT: u32 = 2;

/// Why a saved engine cannot be resumed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ResumeError {
    /// The text is not what [`Engine::save`](crate::Engine::save) returned.
    #[error("the saved engine cannot be read: {0}")]
    Damaged(String),
    /// A later release saved it, in the format of this number.
    #[error("the engine was saved in format {0}, and this release reads up to format {FORMAT}")]
    NewerFormat(u32),
    /// The world has dropped something that an open incident or a substitution needs.
    #[error("{0}")]
    WorldChanged(String),
}

#[derive(Deserialize)]
struct Envelope<'a> {
    /// A hash of the text of `engine`. It detects accidental damage, but not forgery.
    checksum: String,
    #[serde(borrow)]
    engine: &'a RawValue,
}

#[derive(Serialize, Deserialize)]
struct Saved {
    last_seq: u64,
    /// The events that the caller had not yet been given.
    pending_events: Vec<Event>,
    /// The state names things by their positions in this world.
    world: WorldSource,
    state: Patch,
}

/// Read first and by itself, since a newer format may differ in all else.
#[derive(Deserialize)]
struct Version {
    format: u32,
}

pub struct Restored {
    /// The world that the state belongs to, if that is not the caller's.
    pub old_world: Option<World>,
    pub state: State,
    pub last_seq: u64,
    pub pending_events: Vec<Event>,
}

pub fn write(store: &Store) -> String {
    let saved = Saved {
        last_seq: store.last_seq(),
        pending_events: store.pending_events().to_vec(),
        world: store.world().source.clone(),
        state: store.state().to_full_patch(),
    };
    // Serialising fails only for a map whose keys are not text, and there is no map here.
    let engine = serde_json::to_string(&saved).unwrap_or_default();
    let checksum = checksum(&engine);
    format!(r#"{{"format":{FORMAT},"checksum":"{checksum}","engine":{engine}}}"#)
}

fn checksum(text: &str) -> String {
    let mut hasher = FnvHasher::default();
    hasher.write(text.as_bytes());
    format!("{:016x}", hasher.finish())
}

pub fn read(text: &str, world: &World) -> Result<Restored, ResumeError> {
    let damaged = |cause: &dyn std::fmt::Display| ResumeError::Damaged(cause.to_string());
    if text.len() > limits::RECORD_BYTES {
        return Err(damaged(&format!(
            "it is longer than the limit of {} bytes",
            limits::RECORD_BYTES
        )));
    }
    let Version { format } = serde_json::from_str(text).map_err(|error| damaged(&error))?;
    if format > FORMAT {
        return Err(ResumeError::NewerFormat(format));
    }
    let envelope: Envelope<'_> = serde_json::from_str(text).map_err(|error| damaged(&error))?;
    let text = envelope.engine.get();
    if checksum(text) != envelope.checksum {
        return Err(damaged(
            &"it has been changed or reformatted since it was saved",
        ));
    }
    let saved: Saved = serde_json::from_str(text).map_err(|error| damaged(&error))?;
    let old_world = if saved.world.has_same_text(&world.source) {
        None
    } else {
        Some(saved.world.load().map_err(|problems| damaged(&problems))?)
    };
    if !old_world.as_ref().unwrap_or(world).fits(&saved.state) {
        return Err(damaged(&"its state names things that its world lacks"));
    }
    Ok(Restored {
        old_world,
        state: State::from_full_patch(&saved.state),
        last_seq: saved.last_seq,
        pending_events: saved.pending_events,
    })
}

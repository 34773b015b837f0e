//! The record of a run (the paper's AMU): hash-chained JSON Lines with signed checkpoints. It is
//! written, verified and read here; `docs/journal.md` describes the format.

mod archive;
mod audience;
mod chain;
mod chronicle;
mod export;
mod folder;
mod record;
mod recover;
mod stored_world;
#[cfg(test)]
mod tests;
mod token_limits;
mod tokens;
mod verify;
mod writer;

pub use archive::{Archive, Query, Toward};
pub use audience::{Audience, recipients};
pub use chronicle::{Attempt, Chronicle, Ending, IncidentHistory};
pub use export::{EventFilter, TimeBound, csv_header, csv_row};
pub use folder::{Folder, file_name, problem_at, world_mismatch};
pub use record::{Boot, Entry, Header, Mode, Parent, Record, RunInfo, Setting};
pub use recover::{Opened, Recovered};
pub use token_limits::TokenLimits;
pub use tokens::{Right, TokenHolder, Tokens, check_actor};
pub use verify::{Checkpoint, Proof, verify};
pub use writer::Journal;

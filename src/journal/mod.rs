//! The record of a run (the paper's AMU): hash-chained JSON Lines with signed checkpoints. It is
//! written, verified and read here; `docs/journal.md` describes the format.

mod archive;
mod archiving;
mod audience;
mod chain;
mod chronicle;
mod export;
mod folder;
mod keys;
mod latest;
mod membership;
mod record;
mod recover;
mod replica;
mod segment;
mod stored_world;
#[cfg(test)]
mod tests;
mod token_limits;
mod token_log;
mod tokens;
mod upkeep;
mod verify;
mod witness;
mod writer;

pub use archive::{Archive, Query, Toward};
pub use archiving::{ArchiveRecord, archive};
pub use audience::{Audience, recipients};
pub use chronicle::{Attempt, Chronicle, Ending, IncidentHistory};
pub use export::{EventFilter, TimeBound, csv_header, csv_row};
pub use folder::{Folder, file_name, problem_at, unused_text_file, world_mismatch};
pub use keys::present_key;
pub use latest::Latest;
pub use membership::{TokenRequest, is_member};
pub use record::{Boot, Entry, Header, Mode, Parent, Record, RunInfo, Setting};
pub use recover::{Opened, Recovered};
pub use replica::{Replica, Unstored};
pub use token_limits::TokenLimits;
pub use token_log::{TokenChange, TokenLog};
pub use tokens::{Right, TokenHolder, Tokens, check_actor};
pub use upkeep::{change_tokens, key_rotated, require_running_member, rotate_key};
pub use verify::{Checkpoint, Proof, verify, verify_with_archives};
pub use witness::Witness;
pub use writer::{Chunk, Journal};

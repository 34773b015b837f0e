//! Text as people save and type it: one way to decode it, to point into it and to show it safely.

pub mod cells;
mod decimal;
mod decode;
mod millis;
mod problem;
pub mod ron;
mod safe;
pub mod stamp;
pub mod table;
mod workbook;

pub use decode::{TextFile, read_bytes};
pub use millis::Millis;
pub use problem::{Problem, Problems, Severity};
pub use safe::{count, has_words, printable, quoted, shortened, suggestion};

/// An id or another short word. Up to 24 bytes are stored inline, which keeps look-ups in cache.
pub type Name = compact_str::CompactString;

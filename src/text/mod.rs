//! Text as people save and type it: one way to decode it, to point into it and to show it safely.

#[cfg(feature = "cli")]
pub mod cells;
mod decimal;
mod decode;
mod file_kind;
mod millis;
mod problem;
pub mod ron;
mod safe;
#[cfg(feature = "cli")]
pub mod stamp;
pub mod table;
#[cfg(feature = "cli")]
mod workbook;

pub use decode::{TextFile, read_bytes};
pub use millis::Millis;
pub use problem::{Problem, Problems, Severity};
pub use safe::{count, has_words, printable, quoted, shortened, suggestion};

/// An id or another short word. It dereferences to `str`, and stores up to 24 bytes inline.
pub type Name = compact_str::CompactString;

//! Drills: scenarios from RON and spreadsheets, recorded readings, simulated responders, and Monte
//! Carlo. They drive the same engine as a live run does, on a clock of their own.

mod monte_carlo;
mod readings;
mod run;
mod scenario;
mod sheet;
mod waits;

pub use monte_carlo::{Share, Tally, simulate};
pub use readings::{RecordedReading, read_readings};
pub use run::{Drill, Slot};
pub use scenario::{Cue, Responders, Scenario};
pub use sheet::{ColumnMapping, SheetOptions};

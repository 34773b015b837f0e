//! Drills: scenarios from RON and spreadsheets, recorded readings, simulated responders, and Monte
//! Carlo. They drive the same engine as a live run does, on a clock of their own.

mod advice;
mod cue;
mod judging;
mod monte_carlo;
mod readings;
mod run;
mod scenario;
mod script_run;
mod sheet;
mod start;
mod stored_script;
mod waits;

pub use advice::{Advice, Progress, Trial, advise};
pub use cue::{Cue, CueCondition};
pub use judging::{Expectation, Expectations};
pub use monte_carlo::{Runs, Share, Tally};
pub use readings::{RecordedReading, read_readings};
pub use run::Drill;
pub use scenario::{Responders, Scenario};
pub use script_run::{INJECT_PLAYED, Ratings, Slot, cue_event};
pub use sheet::{ColumnMapping, SheetOptions};
pub use start::Start;
pub use stored_script::{StoredCue, StoredScript};

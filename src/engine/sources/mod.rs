//! The sources of incidents other than people: detection rules on sensors, and outside alerts.
//!
//! Each source keeps its own table in the state. It raises and closes nothing itself, but returns
//! [`Report`]s for the engine to carry out.

mod alerts;
mod detectors;

pub use alerts::{AlertMessage, AlertStatus, Alerts};
pub use detectors::{Detectors, require_testable};

use super::Outcome;
use crate::world::Incident;

/// What a source says about an incident.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Report {
    Began(Incident),
    Ended(Incident, Outcome),
}

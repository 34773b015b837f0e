//! A text with a title, and the words that several parts of the screen share.

use crate::console::model::Model;
use crate::engine::SystemState;

pub const NOTHING_SELECTED: &str = "Select a group or an incident, an alarm, a grant, a state of the graph or a decision in the audit log, and ask again.";

#[derive(Clone)]
pub struct Explanation {
    pub title: String,
    /// A line that begins with `# ` is a heading.
    pub text: String,
}

impl Explanation {
    pub fn new(title: impl Into<String>, text: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            text: text.into(),
        }
    }
}

pub fn nothing_selected() -> Explanation {
    Explanation::new("Why", NOTHING_SELECTED)
}

/// The word NORMAL is kept for when all is clear.
pub fn state_word(model: &Model) -> &'static str {
    match model.state().head.system {
        SystemState::Normal if model.is_all_clear() => "NORMAL",
        SystemState::Normal if model.is_stale() => "UNKNOWN",
        SystemState::Normal => "ALARM",
        SystemState::Emergency => "EMERGENCY",
        SystemState::FaultTolerant => "FAULT-TOLERANT",
        SystemState::Disaster => "DISASTER",
    }
}

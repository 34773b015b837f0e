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

/// The paper's terms, each with its meaning.
const TERMS: [(&str, &str); 9] = [
    (
        "P-value",
        "the chance that every step is in time and works at the first try",
    ),
    (
        "σ",
        "how much the entity's other incidents hinder a step, from 0 to 1",
    ),
    ("p'", "a step's chance of success, with that hindrance"),
    ("t'", "a step's time, with that hindrance"),
    (
        "emergency-role",
        "the role that a grant gives for one response",
    ),
    ("ACL", "an object's list of which role may do what"),
    (
        "ORT",
        "the table of the roles that responders have set aside",
    ),
    ("EDT", "the table of what each entity waits for"),
    ("TDT", "the table of which emergency comes after which"),
];

/// Explains each of the paper's terms under the first section that uses it.
pub fn with_terms_explained(text: &str) -> String {
    let mut unexplained = TERMS.to_vec();
    let mut explain = |section: &str| {
        let words: Vec<&str> = section
            .split(|c: char| c.is_whitespace() || ".,:;()".contains(c))
            .collect();
        let first_used = unexplained.extract_if(.., |(term, _)| words.contains(term));
        first_used.fold(section.to_owned(), |text, (term, meaning)| {
            format!("{text}\n  ({term}: {meaning}.)")
        })
    };
    let sections: Vec<String> = text.split("\n\n").map(&mut explain).collect();
    sections.join("\n\n")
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
        SystemState::FaultTolerant => "SPARE NEEDED",
        SystemState::Disaster => "DISASTER",
    }
}

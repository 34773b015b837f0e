//! The latest note of a drill's script. It is shown until the next, or until what it asks for is done.

use crate::engine::{Event, EventKind};
use crate::text::Millis;

#[derive(Default)]
pub struct Story {
    text: Option<String>,
    told_at: Millis,
    /// The commands that were expected at the same moment, and have not been given.
    expected: Vec<String>,
    /// Whether a substitution was proposed at the same moment.
    has_proposal: bool,
}

impl Story {
    pub fn text(&self) -> Option<&str> {
        self.text.as_deref()
    }

    pub fn on_event(&mut self, event: &Event) {
        let is_with_it = event.t == self.told_at;
        match &event.kind {
            EventKind::Noted { private: false, .. } if event.actor == "scenario" => {
                *self = Self {
                    text: Some(event.sentence()),
                    told_at: event.t,
                    ..Self::default()
                };
            }
            _ if self.text.is_none() => {}
            EventKind::Expected { command, .. } if is_with_it => {
                self.expected.push(command.clone())
            }
            EventKind::Proposed { .. } if is_with_it => self.has_proposal = true,
            EventKind::Substituted { .. }
            | EventKind::Rejected { .. }
            | EventKind::Withdrawn { .. }
                if self.has_proposal && !(is_with_it && event.actor == "engine") =>
            {
                *self = Self::default();
            }
            _ if self.expected.is_empty() => {}
            _ => {
                let given = event.command();
                self.expected
                    .retain(|expected| Some(expected) != given.as_ref());
                self.text.take_if(|_| self.expected.is_empty());
            }
        }
    }
}

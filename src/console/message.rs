//! The short message that is shown over the bottom of the panes for a few seconds.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ratatui::buffer::Buffer;
use ratatui::layout::{Margin, Rect};

use super::row::{Row, wrapped};
use super::theme::Theme;
use crate::engine::{Event, EventKind};
use crate::times::Moments;

const LIFETIME: Duration = Duration::from_secs(6);
const MAX_ROWS: usize = 2;

#[derive(Default)]
pub struct MessageLine {
    message: Option<Message>,
}

struct Message {
    text: String,
    is_warning: bool,
    shown_at: Instant,
}

impl MessageLine {
    pub fn inform(&mut self, text: impl Into<String>) {
        self.show(text.into(), false);
    }

    pub fn warn(&mut self, text: impl Into<String>) {
        self.show(text.into(), true);
    }

    fn show(&mut self, text: String, is_warning: bool) {
        self.message = Some(Message {
            text,
            is_warning,
            shown_at: Instant::now(),
        });
    }

    /// Says what a command did, given the events that it caused.
    pub fn report_command(&mut self, events: &[Arc<Event>], moments: Moments) {
        let refusal = events
            .iter()
            .find(|event| matches!(event.kind, EventKind::Refused { .. }));
        let outcome = refusal.or_else(|| events.iter().find(|event| event.command().is_some()));
        let Some(outcome) = outcome else { return };
        if let EventKind::Refused { reason, .. } = &outcome.kind {
            self.warn(format!("Refused: {reason}."));
            return;
        }
        let grant = events.iter().find_map(|event| match &event.kind {
            EventKind::Granted {
                subject, incident, ..
            } => Some(format!("; {subject} is called to {incident}")),
            _ => None,
        });
        let text = format!(
            "{} {}{}",
            outcome.verb(),
            moments.sentence(outcome),
            grant.unwrap_or_default()
        );
        let is_denial = matches!(outcome.kind, EventKind::Decided { allowed: false, .. });
        self.show(text, is_denial);
    }

    /// Says what happened to an inject that was fired, skipped or delayed.
    pub fn report_cue(&mut self, events: &[Arc<Event>]) {
        let note = events
            .iter()
            .rfind(|event| matches!(event.kind, EventKind::System { .. }));
        if let Some(note) = note {
            self.inform(note.sentence());
        }
    }

    pub fn report_reload(&mut self, events: &[Arc<Event>]) {
        let texts = |wanted: &'static str| {
            events.iter().filter_map(move |event| match &event.kind {
                EventKind::System { what, text, .. } if what == wanted => Some(text.as_str()),
                _ => None,
            })
        };
        self.inform(itertools::join(
            texts("reloaded").chain(texts("changed").take(3)),
            "; ",
        ));
    }

    pub fn clear(&mut self) {
        self.message = None;
    }

    pub fn clear_if_expired(&mut self) {
        if let Some(message) = &self.message
            && message.shown_at.elapsed() >= LIFETIME
        {
            self.clear();
        }
    }

    pub fn draw(&self, theme: &Theme, body: Rect, buffer: &mut Buffer) {
        let Some(message) = &self.message else { return };
        let style = if message.is_warning {
            theme.caution_badge
        } else {
            theme.badge
        };
        let rows = wrapped(&message.text, style, usize::from(body.width) - 6);
        let top = usize::from(body.height) - rows.len().min(MAX_ROWS);
        let cells = rows.iter().map(Row::width).max().unwrap_or(0);
        let area = body.inner(Margin::new(2, 0));
        for (y, row) in rows.into_iter().take(MAX_ROWS).enumerate() {
            let padding = " ".repeat(cells + 1 - row.width());
            Row::of(" ", style)
                .join(row)
                .add(padding, style)
                .draw(buffer, area, top + y);
        }
    }
}

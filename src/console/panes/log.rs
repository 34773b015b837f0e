//! Diagnostics, through tui-logger. Its buffer drops lines, so it is never the audit log.

use ratatui::buffer::Buffer;
use ratatui::text::Line;
use ratatui::widgets::Widget;
use tui_logger::{
    ExtLogRecord, LevelFilter, LogFormatter, TuiLoggerWidget, TuiWidgetEvent, TuiWidgetState,
};

use super::{Captions, View};
use crate::console::look::{Action, Theme};
use crate::console::row::Row;
use crate::text::has_words;

#[derive(Default)]
pub struct Log(TuiWidgetState);

struct Format {
    theme: Theme,
    filter: String,
}

impl LogFormatter for Format {
    fn min_width(&self) -> u16 {
        8
    }

    fn format(&self, width: usize, record: &ExtLogRecord) -> Vec<Line<'_>> {
        let text = format!(
            " {:.8} {:5} {}",
            record.timestamp.time().to_string(),
            record.level,
            record.msg().trim()
        );
        let style = if record.level <= LevelFilter::Warn {
            self.theme.caution
        } else {
            self.theme.plain
        };
        has_words(&text, &self.filter)
            .then(|| Row::of(&text, style).clipped(width).spans().collect())
            .into_iter()
            .collect()
    }
}

impl Log {
    pub fn navigate(&mut self, action: Action) {
        match action {
            Action::Up | Action::PageUp | Action::First => {
                self.0.transition(TuiWidgetEvent::PrevPageKey)
            }
            Action::Down | Action::PageDown => self.0.transition(TuiWidgetEvent::NextPageKey),
            _ => self.0.transition(TuiWidgetEvent::EscapeKey),
        }
    }

    pub fn draw(&mut self, view: View<'_>, buffer: &mut Buffer) -> Captions {
        if view.area.is_empty() {
            return Captions::default();
        }
        tui_logger::move_events();
        // The widget cannot scroll to a record that has no line.
        if !view.filter.is_empty() {
            self.0.transition(TuiWidgetEvent::EscapeKey);
        }
        let format = Format {
            theme: *view.theme,
            filter: view.filter.to_owned(),
        };
        TuiLoggerWidget::default()
            .formatter(Box::new(format))
            .state(&self.0)
            .render(view.area, buffer);
        match view.area.positions().all(|at| buffer[at].symbol() == " ") {
            true if view.filter.is_empty() => view.say(
                buffer,
                "No diagnostics. Trouble with connections or the disk will show here.",
            ),
            true => view.say_no_match(buffer),
            false => Captions::default(),
        }
    }
}

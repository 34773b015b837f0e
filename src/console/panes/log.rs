//! Diagnostics, through tui-logger. Its buffer drops lines, so it is never the audit log.

use ratatui::buffer::Buffer;
use ratatui::text::Line;
use ratatui::widgets::Widget;
use tui_logger::{
    ExtLogRecord, LevelFilter, LogFormatter, TuiLoggerWidget, TuiWidgetEvent, TuiWidgetState,
};

use super::pane::Pane;
use super::pane_view::{BorderText, PaneView};
use crate::console::keys::Movement;
use crate::console::row::Row;
use crate::console::theme::Theme;
use crate::text::has_words;

#[derive(Default)]
pub struct LogPane(TuiWidgetState);

struct Formatter {
    theme: Theme,
    filter: String,
}

impl LogFormatter for Formatter {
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
        if !has_words(&text, &self.filter) {
            return Vec::new();
        }
        vec![Row::of(&text, style).clipped(width).spans().collect()]
    }
}

impl Pane for LogPane {
    fn navigate(&mut self, movement: Movement) {
        match movement {
            Movement::Up | Movement::PageUp | Movement::First => {
                self.0.transition(TuiWidgetEvent::PrevPageKey)
            }
            Movement::Down | Movement::PageDown => self.0.transition(TuiWidgetEvent::NextPageKey),
            _ => self.0.transition(TuiWidgetEvent::EscapeKey),
        }
    }

    fn draw(&mut self, view: PaneView<'_>, buffer: &mut Buffer) -> BorderText {
        if view.area.is_empty() {
            return BorderText::default();
        }
        tui_logger::move_events();
        // The widget cannot scroll to a record that the filter hides, so it follows the latest.
        if !view.filter.is_empty() {
            self.0.transition(TuiWidgetEvent::EscapeKey);
        }
        let format = Formatter {
            theme: *view.theme,
            filter: view.filter.to_owned(),
        };
        TuiLoggerWidget::default()
            .formatter(Box::new(format))
            .state(&self.0)
            .render(view.area, buffer);
        let is_blank = view.area.positions().all(|at| buffer[at].symbol() == " ");
        if !is_blank {
            BorderText::default()
        } else if view.filter.is_empty() {
            let text = "No diagnostics. Trouble with connections or the disk will show here.";
            view.draw_placeholder(buffer, text)
        } else {
            view.draw_no_match(buffer)
        }
    }
}

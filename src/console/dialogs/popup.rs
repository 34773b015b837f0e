//! The bordered box that most dialogs are drawn in.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::widgets::{Block, BorderType, Clear, Widget};

use crate::console::row::{Row, wrapped};
use crate::console::theme::Theme;
use crate::text::cells::width;

const USUAL_WIDTH: u16 = 92;

/// A box in the middle of `bounds`.
pub struct Popup<'a> {
    bounds: Rect,
    theme: &'a Theme,
    width: u16,
}

impl<'a> Popup<'a> {
    pub fn new(bounds: Rect, theme: &'a Theme) -> Self {
        Self {
            bounds,
            theme,
            width: USUAL_WIDTH,
        }
    }

    pub fn with_width(self, width: u16) -> Self {
        Self { width, ..self }
    }

    /// The width of the text inside it.
    pub fn cells(&self) -> usize {
        self.width.min(self.bounds.width).saturating_sub(4).into()
    }

    pub fn max_rows(&self) -> usize {
        self.bounds.height.saturating_sub(2).into()
    }

    /// Wraps a text to the box. A line that begins with `# ` is a heading.
    pub fn wrap(&self, text: &str) -> Vec<Row> {
        let wrap_line = |line: &str| match line.strip_prefix("# ") {
            Some(heading) => wrapped(heading, self.theme.strong, self.cells()),
            None => wrapped(line, self.theme.plain, self.cells()),
        };
        text.lines().flat_map(wrap_line).collect()
    }

    /// Limits a scroll offset to the last one at which the box is still full.
    pub fn clamp_scroll(&self, scroll: usize, rows: &[Row]) -> usize {
        scroll.min(rows.len().saturating_sub(self.max_rows()))
    }

    /// Draws the rows from `scroll` on, and returns their area. `keys` holds each key's name and
    /// its meaning, for the bottom border.
    pub fn draw(
        &self,
        buffer: &mut Buffer,
        title: &str,
        rows: Vec<Row>,
        scroll: usize,
        keys: &[(&str, &str)],
    ) -> Rect {
        let area = self.area(rows.len());
        self.draw_border(area, buffer);
        let inside_corners = Rect {
            x: area.x + 2,
            width: area.width.saturating_sub(4),
            ..area
        };
        Row::of(format!(" {title} "), self.theme.strong).draw(buffer, inside_corners, 0);

        let scroll_key = (rows.len() > self.max_rows()).then_some(&("↑↓", "scroll"));
        let mut legend = Row::default();
        for (key, meaning) in scroll_key.into_iter().chain(keys) {
            legend = legend
                .add(format!(" {key}"), self.theme.accent.bold())
                .add(format!(" {meaning} "), self.theme.plain);
        }
        legend.draw(
            buffer,
            inside_corners,
            usize::from(area.height).saturating_sub(1),
        );

        let inner = Rect {
            y: area.y + 1,
            height: area.height.saturating_sub(2),
            ..inside_corners
        };
        for (y, row) in rows.into_iter().skip(scroll).enumerate() {
            row.draw(buffer, inner, y);
        }
        inner
    }

    fn area(&self, row_count: usize) -> Rect {
        let width = self.width.min(self.bounds.width);
        let height = row_count.min(self.max_rows()) as u16 + 2;
        let x = self.bounds.x + (self.bounds.width - width) / 2;
        let y = self.bounds.y + self.bounds.height.saturating_sub(height) / 2;
        Rect::new(x, y, width, height).intersection(self.bounds)
    }

    fn draw_border(&self, area: Rect, buffer: &mut Buffer) {
        // A double-width character just left of the border would cover it.
        if let Some(x) = area.x.checked_sub(1) {
            for y in area.top()..area.bottom() {
                if width(buffer[(x, y)].symbol()) > 1 {
                    buffer[(x, y)].set_char(' ');
                }
            }
        }
        Clear.render(area, buffer);
        Block::bordered()
            .border_type(BorderType::Thick)
            .border_style(self.theme.accent)
            .style(self.theme.base)
            .render(area, buffer);
    }
}

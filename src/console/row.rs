//! Building one line of the screen. Every text passes through here, and so is made printable.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

use super::theme::Theme;
use crate::text::Millis;
use crate::text::cells::{cut, fit, width};
use crate::times::countdown;

/// Texts are cut to this width at once, since no window is wider.
const MAX_CELLS: usize = 1000;

#[derive(Clone, Debug, Default)]
pub struct Row(Vec<(String, Style)>);

impl Row {
    pub fn of(text: impl AsRef<str>, style: Style) -> Self {
        Self::default().add(text, style)
    }

    pub fn add(mut self, text: impl AsRef<str>, style: Style) -> Self {
        self.0.push((cut(text.as_ref(), MAX_CELLS), style));
        self
    }

    /// Adds `text`, cut or padded to exactly `cells`, and then a space.
    pub fn cell(mut self, text: impl AsRef<str>, cells: usize, style: Style) -> Self {
        self.0.push((fit(text.as_ref(), cells) + " ", style));
        self
    }

    pub fn join(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    /// A row `cells` wide with `right` at its right end. This row is cut if both do not fit.
    pub fn with_right(self, right: Self, cells: usize) -> Self {
        let room = cells.saturating_sub(right.width());
        let left = self.clipped(room);
        let gap = " ".repeat(room.saturating_sub(left.width()));
        left.add(gap, Style::new()).join(right)
    }

    /// The time `left` out of `whole`, as a bar `bar` cells wide and as a countdown. The last quarter
    /// has the caution colour, and the last tenth the alarm colour.
    pub fn countdown(left: Millis, whole: Millis, bar: usize, theme: &Theme) -> Self {
        let share = (left.0 as f64 / whole.0.max(1) as f64).clamp(0.0, 1.0);
        let (style, mark) = match share {
            ..0.1 => (theme.alarm, "!"),
            ..0.25 => (theme.caution, "!"),
            _ => (theme.plain, " "),
        };
        let full = (share * bar as f64).ceil() as usize;
        Self::of(
            "━".repeat(full),
            if mark == "!" { style } else { theme.quiet },
        )
        .add("·".repeat(bar - full), theme.frame)
        .add(format!("{mark}{:>6}", countdown(left)), style)
    }

    pub fn ranked(self, rank: u8) -> RankedRow {
        RankedRow { row: self, rank }
    }

    pub fn width(&self) -> usize {
        self.0.iter().map(|(text, _)| width(text)).sum()
    }

    pub fn text(&self) -> String {
        self.0.iter().map(|(text, _)| text.as_str()).collect()
    }

    pub fn spans(self) -> impl Iterator<Item = ratatui::text::Span<'static>> {
        self.0
            .into_iter()
            .map(|(text, style)| ratatui::text::Span::styled(text, style))
    }

    pub fn clipped(mut self, mut cells: usize) -> Self {
        for (text, _) in &mut self.0 {
            if width(text) > cells {
                *text = cut(text, cells);
            }
            cells = cells.saturating_sub(width(text));
        }
        self
    }

    /// Draws it on line `y` of `area`, if there is such a line.
    pub fn draw(self, buffer: &mut Buffer, area: Rect, y: usize) {
        let area = area.intersection(buffer.area);
        if y < area.height.into() {
            let mut x = area.x;
            for (text, style) in self.clipped(area.width.into()).0 {
                x = buffer
                    .set_stringn(
                        x,
                        area.y + y as u16,
                        text,
                        area.right().saturating_sub(x).into(),
                        style,
                    )
                    .0;
            }
        }
    }
}

/// One of several fields that share a line. Those with the largest rank are dropped first.
pub struct RankedRow {
    pub row: Row,
    rank: u8,
}

/// Drops fields until the rest fit in `cells`, with an indent of one and gaps of two. At least one
/// field stays.
pub fn drop_until_fit<T>(fields: &mut Vec<T>, cells: usize, row_of: impl Fn(&T) -> &RankedRow) {
    while fields.len() > 1 {
        let with_gaps: usize = fields
            .iter()
            .map(|field| row_of(field).row.width() + 2)
            .sum();
        if with_gaps <= cells + 1 {
            return;
        }
        if let Some(index) = (0..fields.len()).max_by_key(|&index| row_of(&fields[index]).rank) {
            fields.remove(index);
        }
    }
}

/// Wraps a text to rows of `cells`. Its own line breaks and indents are kept.
pub fn wrapped(text: &str, style: Style, cells: usize) -> Vec<Row> {
    let wrap = |line: &str| {
        let line = crate::text::printable(line);
        let indent = " ".repeat((line.len() - line.trim_start().len()).min(cells / 2));
        let options = textwrap::Options::new(cells.max(1))
            .subsequent_indent(&indent)
            .word_splitter(textwrap::WordSplitter::NoHyphenation)
            .word_separator(textwrap::WordSeparator::AsciiSpace);
        textwrap::wrap(&line, options)
            .into_iter()
            .map(|part| Row::of(part, style))
            .collect::<Vec<_>>()
    };
    text.split('\n').flat_map(wrap).collect()
}

/// Shows line `y` of `area` as selected.
pub fn highlight(buffer: &mut Buffer, area: Rect, y: usize, theme: &Theme) {
    if y < area.height.into() {
        buffer.set_style(
            Rect {
                y: area.y + y as u16,
                height: 1,
                ..area
            },
            theme.selected,
        );
    }
}

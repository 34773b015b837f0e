//! A list of choices under a text field that narrows it.

use crossterm::event::{KeyCode, KeyEvent};
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::popup::Popup;
use super::text_field::TextField;
use crate::console::keys::Movement;
use crate::console::row::{Row, highlight};
use crate::console::theme::Theme;

/// No more choices than this are listed. The user finds the others by typing.
pub const MAX_CHOICES: usize = 500;
pub const PREVIEW_ROWS: usize = 4;
const MAX_ROWS: usize = 12;
const PROMPT: &str = "> ";

pub struct Picker<T> {
    field: TextField,
    choices: Vec<T>,
    cursor: usize,
}

/// How many choices to show in `popup`, if other rows take `reserved_rows` of it.
pub fn list_height(popup: &Popup<'_>, reserved_rows: usize) -> usize {
    let free_rows = popup.max_rows().saturating_sub(reserved_rows + 1);
    free_rows.clamp(1, MAX_ROWS)
}

impl<T> Picker<T> {
    pub fn new(choices: Vec<T>) -> Self {
        Self {
            field: TextField::default(),
            choices,
            cursor: 0,
        }
    }

    pub fn filter(&self) -> &str {
        self.field.text()
    }

    pub fn set_choices(&mut self, choices: Vec<T>) {
        self.choices = choices;
        self.cursor = 0;
    }

    pub fn selected(&self) -> Option<&T> {
        self.choices.get(self.cursor)
    }

    pub fn navigate(&mut self, movement: Movement) {
        self.cursor = movement.move_cursor(self.cursor, self.choices.len(), MAX_ROWS);
    }

    /// Moves the cursor or edits the filter. Returns whether the filter changed.
    pub fn on_key(&mut self, key: KeyEvent) -> bool {
        let movement = match key.code {
            KeyCode::Up | KeyCode::BackTab => Movement::Up,
            KeyCode::Down | KeyCode::Tab => Movement::Down,
            KeyCode::PageUp => Movement::PageUp,
            KeyCode::PageDown => Movement::PageDown,
            _ => return self.field.edit(key),
        };
        self.navigate(movement);
        false
    }

    pub fn paste(&mut self, text: &str) {
        self.field.paste(text);
    }

    fn first_visible(&self, height: usize) -> usize {
        (self.cursor + 1).saturating_sub(height)
    }

    /// Counts the choices that come after the visible ones, if there are any.
    pub fn more_below(&self, height: usize, theme: &Theme) -> Row {
        let text = match self
            .choices
            .len()
            .saturating_sub(self.first_visible(height) + height)
        {
            0 => String::new(),
            hidden if self.choices.len() == MAX_CHOICES => format!(" ↓ {hidden}+ more"),
            hidden => format!(" ↓ {hidden} more"),
        };
        Row::of(text, theme.quiet)
    }

    /// The text field and then `height` rows of choices. `advice` is shown while the field is empty.
    pub fn rows(
        &self,
        cells: usize,
        height: usize,
        advice: &str,
        theme: &Theme,
        choice_row: impl Fn(&T) -> Row,
    ) -> Vec<Row> {
        let (mut field, _) = self.field.row(PROMPT, cells, theme);
        if self.filter().is_empty() {
            field = field.add(advice, theme.quiet);
        }
        let mut rows = vec![field];
        let first = self.first_visible(height);
        for (index, choice) in self.choices.iter().enumerate().skip(first).take(height) {
            let marker = if index == self.cursor { "▸ " } else { "  " };
            rows.push(Row::of(marker, theme.accent).join(choice_row(choice)));
        }
        if self.choices.is_empty() {
            rows.push(Row::of("  Nothing matches.", theme.quiet));
        }
        rows.resize(height + 1, Row::default());
        rows
    }

    /// As [`rows`](Self::rows), and below them `heading` and `PREVIEW_ROWS` rows for `preview`.
    pub fn rows_with_preview(
        &self,
        cells: usize,
        height: usize,
        theme: &Theme,
        choice_row: impl Fn(&T) -> Row,
        heading: &str,
        preview: Vec<Row>,
    ) -> Vec<Row> {
        let mut rows = self.rows(cells, height, " type to narrow the list", theme, choice_row);
        rows.push(Row::of(heading, theme.strong).with_right(self.more_below(height, theme), cells));
        rows.extend(preview);
        rows.resize(height + 2 + PREVIEW_ROWS, Row::default());
        rows
    }

    /// Highlights the selected choice once `rows` are drawn in `area`. Returns the position of the
    /// text field's cursor.
    pub fn draw_cursor(
        &self,
        area: Rect,
        height: usize,
        theme: &Theme,
        buffer: &mut Buffer,
    ) -> Position {
        if !self.choices.is_empty() {
            let y = 1 + self.cursor - self.first_visible(height);
            highlight(buffer, area, y, theme);
        }
        let (_, column) = self.field.row(PROMPT, area.width.into(), theme);
        Position::new(area.x + column, area.y)
    }
}

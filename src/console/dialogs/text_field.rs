//! One line of text that is being typed.

use crossterm::event::{Event, KeyEvent};
use tui_input::backend::crossterm::to_input_request;
use tui_input::{Input, InputRequest};
use unicode_width::UnicodeWidthChar;

use crate::console::row::Row;
use crate::console::theme::Theme;
use crate::limits;
use crate::text::printable;

#[derive(Default)]
pub struct TextField(Input);

impl TextField {
    pub fn new(text: &str) -> Self {
        Self(text.into())
    }

    pub fn text(&self) -> &str {
        self.0.value()
    }

    /// Applies an editing key, and returns whether the text changed.
    pub fn edit(&mut self, key: KeyEvent) -> bool {
        let is_full = self.text().len() >= limits::TEXT_BYTES;
        match to_input_request(&Event::Key(key)) {
            None => false,
            Some(InputRequest::InsertChar(_)) if is_full => false,
            Some(request) => {
                let change = self.0.handle(request);
                change.is_some_and(|change| change.value)
            }
        }
    }

    /// Inserts text at the cursor, as one printable line and within the limit on length.
    pub fn paste(&mut self, text: &str) {
        let text = printable(text.trim());
        let room = limits::TEXT_BYTES.saturating_sub(self.text().len());
        let text = &text[..text.floor_char_boundary(room)];
        let cursor = self.0.cursor();
        let before = self.text().chars().take(cursor);
        let after = self.text().chars().skip(cursor);
        let value = before.chain(text.chars()).chain(after).collect();
        self.0 = Input::new(value).with_cursor(cursor + text.chars().count());
    }

    /// The prompt with as much of the text as fits in `cells`, and the cursor's column.
    pub fn row(&self, prompt: &str, cells: usize, theme: &Theme) -> (Row, u16) {
        let room = cells.saturating_sub(prompt.len() + 1);
        let scroll = self.0.visual_scroll(room);
        let mut visible = String::new();
        let mut column = 0;
        for letter in self.text().chars() {
            if column >= scroll {
                visible.push(letter);
            }
            column += letter.width().unwrap_or(0);
        }
        let row = Row::of(prompt, theme.accent.bold()).add(visible, theme.plain);
        let cursor = prompt.len() + self.0.visual_cursor().saturating_sub(scroll).min(room);
        (row, cursor as u16)
    }
}

//! The line on which the focused pane's filter is typed. The pane follows each change.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::dialog::{Dialog, DialogAreas, Reply};
use super::text_field::TextField;
use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::model::Model;
use crate::console::row::Row;
use crate::console::view::View;

pub struct FilterLine(TextField);

impl FilterLine {
    pub fn new(filter: &str) -> Self {
        Self(TextField::new(filter))
    }

    fn update_filter(&self) -> Reply {
        Reply::StayAnd(UiAction::SetFilter(self.0.text().to_owned()))
    }
}

impl Dialog for FilterLine {
    fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        let line = areas.bottom_line;
        let cells = usize::from(line.width);
        let (row, cursor) = self.0.row(" filter: ", cells, view.theme);
        let advice = Row::of("enter keeps it · esc clears it ", view.theme.quiet);
        row.with_right(advice.clipped(cells / 2), cells)
            .draw(buffer, line, 0);
        Some(Position::new(line.x + cursor, line.y))
    }

    fn on_key(&mut self, key: KeyPress, _: &Model) -> Reply {
        if key.event.code == KeyCode::Enter {
            return Reply::Close;
        }
        self.0.edit(key.event);
        self.update_filter()
    }

    fn on_escape(&mut self) -> Reply {
        Reply::CloseAnd(UiAction::SetFilter(String::new()))
    }

    fn on_paste(&mut self, text: &str, _: &Model) -> Reply {
        self.0.paste(text);
        self.update_filter()
    }

    fn uses_bottom_line(&self) -> bool {
        true
    }

    fn hides_pane_cursor(&self) -> bool {
        false
    }
}

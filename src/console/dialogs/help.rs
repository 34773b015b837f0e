//! The keys that work at this console, and the words on its screen.

use itertools::Itertools;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::dialog::{Dialog, DialogAreas, Reply};
use super::popup::Popup;
use super::text::Pager;
use crate::console::input::KeyPress;
use crate::console::keys::Movement;
use crate::console::model::Model;
use crate::console::row::Row;
use crate::console::view::View;

const COLUMN_CELLS: usize = 53;
const GLOSSARY: [(&str, &str); 10] = [
    ("E3@P1", "an incident: emergency E3 on entity P1"),
    ("group", "one entity's incidents, handled in turn"),
    ("72%", "the chance of being handled in time"),
    ("3×p6", "three of priority 6; p1 is more urgent"),
    ("4m30s", "the time left to a deadline"),
    ("T+04:30", "the time since a drill began"),
    ("▲", "it needs a person"),
    ("►", "its response is under way"),
    ("●", "new, and not yet seen"),
    ("p .72 1:12", "a step's chance of success, and its time"),
];

#[derive(Default)]
pub struct HelpDialog {
    pager: Pager,
}

/// The whole help as one column.
fn help_rows(view: &View<'_>) -> Vec<Row> {
    let View { theme, keys, .. } = view;
    let entry = |key: &str, text: &str| {
        Row::default()
            .cell(format!(" {key}"), 12, theme.accent.bold())
            .add(text, theme.plain)
    };
    let mut rows = Vec::new();
    for section in keys.sections() {
        let usable: Vec<Row> = section
            .bindings
            .iter()
            .filter(|binding| view.allows(binding.needs))
            .map(|binding| entry(&keys.keys(binding.action).join(" "), binding.help))
            .collect();
        if !usable.is_empty() {
            rows.push(Row::of(section.title, theme.strong));
            rows.extend(usable);
        }
    }
    rows.push(Row::of("On the screen", theme.strong));
    rows.extend(GLOSSARY.map(|(word, meaning)| entry(word, meaning)));
    rows
}

/// Lays `rows` out in up to three columns, as many as fit in `cells`.
fn in_columns(rows: Vec<Row>, cells: usize) -> Vec<Row> {
    let columns = (cells / COLUMN_CELLS).clamp(1, 3);
    let height = rows.len().div_ceil(columns);
    let line = |y: usize| {
        let entries = rows.iter().skip(y).step_by(height);
        entries
            .map(|row| row.clone().with_right(Row::default(), COLUMN_CELLS))
            .fold(Row::default(), Row::join)
    };
    (0..height).map(line).collect()
}

impl Dialog for HelpDialog {
    fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        let rows = in_columns(help_rows(view), areas.body.width.saturating_sub(4).into());
        let width = rows.iter().map(Row::width).max().unwrap_or(0) as u16 + 4;
        let popup = Popup::new(areas.body, view.theme).with_width(width);
        self.pager.draw(&popup, "Help", rows, buffer);
        None
    }

    fn on_key(&mut self, key: KeyPress, _: &Model) -> Reply {
        self.pager.on_key(key)
    }

    fn navigate(&mut self, movement: Movement) {
        self.pager.navigate(movement);
    }
}

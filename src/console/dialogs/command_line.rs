//! The `:` line, with history and completion. A request shows its answer while it is typed. That
//! answer is not recorded, and does not count as a responder's acknowledgement.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::completion::complete;
use super::dialog::{Dialog, DialogAreas, Reply};
use super::popup::Popup;
use super::text_field::TextField;
use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::keys::Needs;
use crate::console::model::Model;
use crate::console::row::{Row, wrapped};
use crate::console::theme::Theme;
use crate::console::view::View;
use crate::engine::{Command, SYNTAX, join};
use crate::text::Name;

const MAX_HISTORY: usize = 200;
const SUGGESTION_ROWS: usize = 3;

/// The lines that were sent, the newest first and without repeats.
#[derive(Clone, Default)]
pub struct CommandHistory(Vec<String>);

impl CommandHistory {
    pub fn add(&mut self, line: String) {
        self.0.retain(|earlier| *earlier != line);
        self.0.insert(0, line);
        self.0.truncate(MAX_HISTORY);
    }
}

pub struct CommandLine {
    field: TextField,
    suggestions: Vec<Name>,
    tab_cycle: Option<TabCycle>,
    history: CommandHistory,
    /// How many lines back in the history the user has gone.
    history_depth: usize,
    error: Option<String>,
}

/// The state while Tab goes through the suggestions.
struct TabCycle {
    /// The line before the word that is being completed.
    prefix: String,
    /// The suggestion that is shown.
    index: usize,
}

impl CommandLine {
    pub fn new(start: &str, history: CommandHistory, model: &Model) -> Self {
        Self {
            field: TextField::new(start),
            suggestions: complete(start, model),
            tab_cycle: None,
            history,
            history_depth: 0,
            error: None,
        }
    }

    fn on_text_changed(&mut self, model: &Model) {
        self.suggestions = complete(self.field.text(), model);
        self.tab_cycle = None;
        self.error = None;
    }

    fn insert_suggestion(&mut self, backwards: bool, model: &Model) {
        let count = self.suggestions.len();
        if count == 0 {
            return;
        }
        let cycle = match self.tab_cycle.take() {
            Some(TabCycle { prefix, index }) => {
                let step = if backwards { count - 1 } else { 1 };
                TabCycle {
                    prefix,
                    index: (index + step) % count,
                }
            }
            None => {
                let prefix = self
                    .field
                    .text()
                    .trim_end_matches(|c: char| !c.is_whitespace());
                TabCycle {
                    prefix: prefix.to_owned(),
                    index: 0,
                }
            }
        };
        let line = format!(
            "{}{}",
            cycle.prefix,
            join(&[&self.suggestions[cycle.index]])
        );
        if count == 1 {
            self.field = TextField::new(&format!("{line} "));
            self.on_text_changed(model);
        } else {
            self.field = TextField::new(&line);
            self.tab_cycle = Some(cycle);
        }
    }

    /// Shows the line `depth` back in the history, or an empty line at depth 0.
    fn recall(&mut self, depth: usize, model: &Model) {
        self.history_depth = depth.min(self.history.0.len());
        self.field = match self.history_depth.checked_sub(1) {
            Some(index) => TextField::new(&self.history.0[index]),
            None => TextField::default(),
        };
        self.on_text_changed(model);
    }

    fn submit(&mut self, model: &Model) -> Reply {
        let line = self.field.text().to_owned();
        match Command::parse(&line, model.world()) {
            Ok(command) => Reply::CloseAnd(UiAction::SubmitLine { line, command }),
            Err(error) => {
                self.error = Some(error.0);
                Reply::Stay
            }
        }
    }

    /// The answer to the request on the line, once the user has finished typing its object.
    fn answer_rows(&self, view: &View<'_>, cells: usize) -> Option<Vec<Row>> {
        let model = view.model;
        let Ok(Command::Request(words)) = Command::parse(self.field.text(), model.world()) else {
            return None;
        };
        let object = &words[2];
        let is_prefix = self
            .suggestions
            .iter()
            .any(|word| word.starts_with(object.as_str()));
        if is_prefix && !self.suggestions.contains(object) {
            return None;
        }
        let decision =
            model
                .state()
                .decide(model.world(), model.now(), [&words[0], &words[1], object]);
        let (verdict, style) = if decision.is_allowed() {
            ("ALLOWED", view.theme.accent.bold())
        } else {
            ("DENIED", view.theme.caution.bold())
        };
        Some(wrapped(&format!("{verdict}: {decision}"), style, cells))
    }

    /// The suggestions, scrolled so that the one that Tab has reached is visible.
    fn suggestion_rows(&self, theme: &Theme, cells: usize) -> Vec<Row> {
        let current = self.tab_cycle.as_ref().map(|cycle| cycle.index);
        let mut rows = Vec::new();
        let mut row = Row::default();
        for (index, word) in self.suggestions.iter().enumerate() {
            if row.width() > 0 && row.width() + word.len() > cells {
                let is_past_current = current.is_none_or(|current| current < index);
                if rows.len() + 1 >= SUGGESTION_ROWS && is_past_current {
                    row = row.add("…", theme.quiet);
                    break;
                }
                rows.push(row);
                row = Row::default();
            }
            let style = if current == Some(index) {
                theme.selected
            } else {
                theme.plain
            };
            row = row.add(word, style).add("  ", theme.plain);
        }
        rows.push(row);
        rows.split_off(rows.len().saturating_sub(SUGGESTION_ROWS))
    }
}

impl Dialog for CommandLine {
    fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        let DialogAreas { body, bottom_line } = areas;
        let theme = view.theme;
        let verb = self
            .field
            .text()
            .split_whitespace()
            .next()
            .unwrap_or_default();
        let syntax = SYNTAX
            .iter()
            .find(|(known, ..)| known.eq_ignore_ascii_case(verb));
        let title = syntax.map_or("Command".into(), |(verb, arguments, effect)| {
            format!("{}: {effect}", [*verb, arguments].join(" ").trim())
        });
        let cells = Popup::new(body, theme).with_width(body.width).cells();
        let rows = match &self.error {
            Some(error) => wrapped(error, theme.alarm, cells),
            None => self
                .answer_rows(view, cells)
                .unwrap_or_else(|| self.suggestion_rows(theme, cells)),
        };
        let enter = match verb {
            "request" if view.allows(Needs::Operating) => "put it on record",
            "request" => "close",
            _ => "send",
        };
        let keys = [
            ("enter", enter),
            ("tab", "complete"),
            ("↑↓", "history"),
            ("esc", "close"),
        ];
        let height = (rows.len() as u16 + 2).min(body.height);
        let bounds = Rect {
            y: body.bottom() - height,
            height,
            ..body
        };
        Popup::new(bounds, theme)
            .with_width(body.width)
            .draw(buffer, &title, rows, 0, &keys);

        let (row, cursor) = self.field.row(" :", bottom_line.width.into(), theme);
        row.draw(buffer, bottom_line, 0);
        Some(Position::new(bottom_line.x + cursor, bottom_line.y))
    }

    fn on_key(&mut self, key: KeyPress, model: &Model) -> Reply {
        match key.event.code {
            KeyCode::Enter | KeyCode::Backspace if self.field.text().is_empty() => {
                return Reply::Close;
            }
            KeyCode::Enter => return self.submit(model),
            KeyCode::Tab => self.insert_suggestion(false, model),
            KeyCode::BackTab => self.insert_suggestion(true, model),
            KeyCode::Up => self.recall(self.history_depth + 1, model),
            KeyCode::Down => self.recall(self.history_depth.saturating_sub(1), model),
            _ => {
                let text_changed = self.field.edit(key.event);
                if text_changed {
                    self.on_text_changed(model);
                }
            }
        }
        Reply::Stay
    }

    fn on_paste(&mut self, text: &str, model: &Model) -> Reply {
        self.field.paste(text);
        self.on_text_changed(model);
        Reply::Stay
    }

    fn uses_bottom_line(&self) -> bool {
        true
    }
}

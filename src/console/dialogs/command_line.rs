//! The `:` line, with history and completion. A request shows its answer while it is typed. That
//! answer is not recorded, and does not count as a responder's acknowledgement.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::completion::complete;
use super::dialog::{Dialog, DialogAreas, Reply};
use super::popup::Popup;
use super::preview_box::PreviewBox;
use super::text_field::TextField;
use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::job::JobResult;
use crate::console::keys::Needs;
use crate::console::model::Model;
use crate::console::row::{Row, wrapped};
use crate::console::theme::Theme;
use crate::console::view::View;
use crate::engine::{Command, SYNTAX, join};
use crate::text::Name;

const MAX_HISTORY: usize = 200;
const SUGGESTION_ROWS: usize = 3;
const PREVIEW_ROWS: usize = 4;
/// Stands for the reason in a command that is only previewed.
pub const ANY_REASON: &str = "preview";

fn is_worth_a_preview(command: &Command) -> bool {
    use Command::*;
    matches!(
        command,
        Assign(..)
            | Use(..)
            | Release(_)
            | Auto(_)
            | Suspend(_)
            | Reinstate(_)
            | Extend(..)
            | Permit(_)
            | Revoke(_)
            | Resume
            | Away(_)
            | Offline(_)
    )
}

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
    /// The command on the line, if it is one whose effect is worth showing.
    previewed: Option<Command>,
    lacks_reason: bool,
    preview: PreviewBox,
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
        let mut line = Self {
            field: TextField::new(start),
            suggestions: Vec::new(),
            tab_cycle: None,
            history,
            history_depth: 0,
            error: None,
            previewed: None,
            lacks_reason: false,
            preview: PreviewBox::default(),
        };
        line.on_text_changed(model);
        line
    }

    fn on_text_changed(&mut self, model: &Model) {
        self.suggestions = complete(self.field.text(), model);
        self.tab_cycle = None;
        self.error = None;
        self.find_previewed(model);
    }

    /// A reason makes no difference to the effect, so the preview needs none, and stays while one is typed.
    fn find_previewed(&mut self, model: &Model) {
        let world = model.world();
        let parse = |line: &str| Command::parse(line, world).ok();
        let typed = parse(self.field.text());
        let command = typed.clone().or_else(|| {
            parse(&format!("{} {ANY_REASON}", self.field.text()))
                .filter(|command| command.reason() == ANY_REASON)
        });
        let command = command.filter(is_worth_a_preview).map(|command| {
            parse(&format!("{} {ANY_REASON}", command.without_reason(world)))
                .filter(|other| other.reason() == ANY_REASON)
                .unwrap_or(command)
        });
        let needs_reason = |command: &Command| match *command {
            Command::Assign(subject, incident, _) => model
                .state()
                .context(world, model.now())
                .responder_level(subject, incident)
                .is_none(),
            _ => command.is_always_override(),
        };
        self.lacks_reason = command.as_ref().is_some_and(needs_reason)
            && typed.is_none_or(|typed| typed.reason().is_empty());
        self.previewed = command;
    }

    /// `None` while there are words to suggest.
    fn preview_rows(&self, theme: &Theme, cells: usize) -> Option<Vec<Row>> {
        let command = self
            .previewed
            .as_ref()
            .filter(|_| self.suggestions.len() <= 1 || self.lacks_reason)?;
        let request = self.lacks_reason.then(|| {
            Row::of(
                "This is an override. Type the reason at the end of the line.",
                theme.strong,
            )
        });
        Some(
            request
                .into_iter()
                .chain(self.preview.rows(Some(command), PREVIEW_ROWS, cells, theme))
                .collect(),
        )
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
            self.find_previewed(model);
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
            _ if self.lacks_reason => {
                self.error =
                    Some("An override needs a reason. Type it at the end of the line.".into());
                Reply::Stay
            }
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
                .or_else(|| self.preview_rows(theme, cells))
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

    fn refresh(&mut self, model: &Model) -> Reply {
        self.preview.refresh(self.previewed.as_ref(), model)
    }

    fn on_job_done(&mut self, result: &JobResult) {
        self.preview.on_job_done(result);
    }

    fn is_typed_in(&self) -> bool {
        true
    }

    fn uses_bottom_line(&self) -> bool {
        true
    }
}

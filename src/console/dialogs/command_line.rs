//! The `:` line, with history and completion. A request shows its answer as it is typed, which
//! records nothing and answers no call.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use tui_input::Input;

use super::completion::complete;
use super::{Deed, Dialog, Stroke, Window, typed};
use crate::console::app::App;
use crate::console::row::{Row, wrapped};
use crate::console::scene::Scene;
use crate::engine::{Command, SYNTAX, join};
use crate::text::Name;

const HISTORY: usize = 200;
const SUGGESTION_ROWS: usize = 3;

pub struct CommandLine {
    pub input: Input,
    suggestions: Vec<Name>,
    /// While Tab goes through the suggestions: the line before the word, and the one shown.
    cycling: Option<(String, usize)>,
    /// How far back in the history it is.
    recalled: usize,
    error: Option<String>,
}

impl CommandLine {
    pub fn new(start: &str, scene: &Scene) -> Self {
        Self {
            input: start.into(),
            suggestions: complete(start, scene),
            cycling: None,
            recalled: 0,
            error: None,
        }
    }

    pub fn suggest(&mut self, scene: &Scene) {
        (self.suggestions, self.cycling, self.error) =
            (complete(self.input.value(), scene), None, None);
    }

    fn complete(&mut self, backwards: bool, scene: &Scene) {
        let count = self.suggestions.len();
        let (stem, index) = match self.cycling.take() {
            _ if count == 0 => return,
            Some((stem, index)) => (
                stem,
                (index + if backwards { count - 1 } else { 1 }) % count,
            ),
            None => (
                self.input
                    .value()
                    .trim_end_matches(|c: char| !c.is_whitespace())
                    .to_owned(),
                0,
            ),
        };
        self.input = format!(
            "{stem}{}{}",
            join(&[&self.suggestions[index]]),
            if count == 1 { " " } else { "" }
        )
        .into();
        if count == 1 {
            self.suggest(scene)
        } else {
            self.cycling = Some((stem, index))
        }
    }

    fn guidance(&self, window: &Window<'_>, scene: &Scene) -> Vec<Row> {
        let (theme, line) = (window.theme, self.input.value());
        if let Some(error) = &self.error {
            return wrapped(error, theme.alarm, window.cells());
        }
        if let Ok(Command::Request(words)) = Command::parse(line, scene.world())
            && self
                .suggestions
                .iter()
                .all(|word| !word.starts_with(words[2].as_str()))
                | self.suggestions.contains(&words[2])
        {
            let decision = scene.snapshot.state.decide(
                scene.world(),
                scene.now(),
                [&words[0], &words[1], &words[2]],
            );
            let (verdict, style) = if decision.is_allowed() {
                ("ALLOWED", theme.accent.bold())
            } else {
                ("DENIED", theme.caution.bold())
            };
            return wrapped(&format!("{verdict}: {decision}"), style, window.cells());
        }
        let (mut rows, current) = (
            vec![Row::default()],
            self.cycling.as_ref().map(|(_, index)| *index),
        );
        for (index, word) in self.suggestions.iter().enumerate() {
            let mut row = rows.pop().unwrap_or_default();
            if row.width() > 0 && row.width() + word.len() > window.cells() {
                if rows.len() + 1 >= SUGGESTION_ROWS
                    && current.is_none_or(|current| current < index)
                {
                    rows.push(row.add("…", theme.quiet));
                    break;
                }
                rows.push(std::mem::take(&mut row));
            }
            rows.push(
                row.add(
                    word,
                    if current == Some(index) {
                        theme.selected
                    } else {
                        theme.plain
                    },
                )
                .add("  ", theme.plain),
            );
        }
        rows.split_off(rows.len().saturating_sub(SUGGESTION_ROWS))
    }

    pub(super) fn draw(
        &self,
        window: &Window<'_>,
        line: Rect,
        scene: &Scene,
        can_send: bool,
        buffer: &mut Buffer,
    ) -> Position {
        let verb = self
            .input
            .value()
            .split_whitespace()
            .next()
            .unwrap_or_default();
        let syntax = SYNTAX
            .iter()
            .find(|(known, ..)| known.eq_ignore_ascii_case(verb));
        let title = syntax.map_or("Command".into(), |(verb, arguments, effect)| {
            format!("{}: {effect}", [*verb, arguments].join(" ").trim())
        });
        let wide = Window {
            width: window.screen.width,
            ..*window
        };
        let rows = self.guidance(&wide, scene);
        let height = (rows.len() as u16 + 2).min(window.screen.height);
        let enter = if verb != "request" {
            "send"
        } else if can_send {
            "put it on record"
        } else {
            "close"
        };
        let keys = [
            ("enter", enter),
            ("tab", "complete"),
            ("↑↓", "history"),
            ("esc", "close"),
        ];
        Window {
            screen: Rect {
                y: window.screen.bottom() - height,
                height,
                ..window.screen
            },
            ..wide
        }
        .draw(buffer, &title, rows, &mut 0, &keys);
        let (row, cursor) = typed(" :", &self.input, line.width.into(), window.theme);
        row.draw(buffer, line, 0);
        Position::new(line.x + cursor, line.y)
    }
}

impl App {
    pub(super) fn stroke_line(&mut self, mut line: CommandLine, stroke: Stroke) {
        match stroke.key.code {
            KeyCode::Enter | KeyCode::Backspace if line.input.value().is_empty() => return,
            KeyCode::Enter => match Command::parse(line.input.value(), self.scene.world()) {
                Ok(command) => {
                    self.history.retain(|earlier| earlier != line.input.value());
                    self.history.insert(0, line.input.value().to_owned());
                    self.history.truncate(HISTORY);
                    return match command {
                        Command::Approve(..) | Command::Reject(_) | Command::Reset => {
                            self.confirm_command(&command)
                        }
                        command => self.carry_out(Deed::Command(command)),
                    };
                }
                Err(error) => line.error = Some(error.0),
            },
            code @ (KeyCode::Tab | KeyCode::BackTab) => {
                line.complete(code == KeyCode::BackTab, &self.scene)
            }
            code @ (KeyCode::Up | KeyCode::Down) => {
                line.recalled = if code == KeyCode::Up {
                    (line.recalled + 1).min(self.history.len())
                } else {
                    line.recalled.saturating_sub(1)
                };
                line.input = line
                    .recalled
                    .checked_sub(1)
                    .map_or("", |index| self.history[index].as_str())
                    .into();
                line.suggest(&self.scene);
            }
            _ if stroke.edit(&mut line.input) => line.suggest(&self.scene),
            _ => {}
        }
        self.dialog = Some(Dialog::Line(line));
    }
}

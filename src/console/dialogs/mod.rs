//! What takes the keyboard for a while. None opens by itself.

mod command_line;
mod completion;
mod confirm;
mod help;
mod picker;
mod preview;
mod proposal;

use crossterm::event::{Event, KeyCode, KeyEvent};
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::widgets::{Block, BorderType, Clear, Widget};
use tui_input::backend::crossterm::to_input_request;
use tui_input::{Input, InputRequest};

pub use command_line::CommandLine;
pub use confirm::{Confirm, Deed};
pub use picker::Picker;
pub use proposal::ProposalDialog;

use super::app::App;
use super::look::{Action, Theme};
use super::panes::moved;
use super::row::{Row, wrapped};
use crate::limits;

const WIDTH: u16 = 92;

pub enum Dialog {
    Reading(Reading),
    /// With how far it is scrolled.
    Help(usize),
    Confirm(Confirm),
    Proposal(ProposalDialog),
    Picker(Picker),
    Line(CommandLine),
    Filter(Input),
}

/// A text to read. A line that begins with `# ` is a heading.
pub struct Reading {
    pub title: String,
    pub text: String,
    scroll: usize,
}

#[derive(Clone, Copy)]
pub struct Stroke {
    pub key: KeyEvent,
    /// What the key does outside a dialog.
    pub action: Option<Action>,
    pub is_hasty: bool,
}

impl Stroke {
    /// Whether it says yes, on purpose.
    fn confirms(&self) -> bool {
        matches!(self.key.code, KeyCode::Char('y' | 'Y')) && !self.is_hasty
    }

    /// Edits a line, and says whether its text changed.
    fn edit(&self, input: &mut Input) -> bool {
        let request = to_input_request(&Event::Key(self.key));
        let request = request.filter(|request| {
            !matches!(request, InputRequest::InsertChar(_))
                || input.value().len() < limits::TEXT_BYTES
        });
        request
            .and_then(|request| input.handle(request))
            .is_some_and(|changed| changed.value)
    }
}

impl Reading {
    pub fn new(title: String, text: String) -> Self {
        Self {
            title,
            text,
            scroll: 0,
        }
    }
}

fn prose(text: &str, cells: usize, theme: &Theme) -> Vec<Row> {
    text.lines()
        .flat_map(|line| {
            line.strip_prefix("# ").map_or_else(
                || wrapped(line, theme.plain, cells),
                |heading| wrapped(heading, theme.strong, cells),
            )
        })
        .collect()
}

/// A window in the middle of `screen`.
struct Window<'a> {
    screen: Rect,
    theme: &'a Theme,
    width: u16,
}

impl Window<'_> {
    fn cells(&self) -> usize {
        self.width.min(self.screen.width).saturating_sub(4).into()
    }

    fn most_rows(&self) -> usize {
        self.screen.height.saturating_sub(2).into()
    }

    /// Draws the rows from `scroll` on, and returns the place that they took.
    fn draw(
        &self,
        buffer: &mut Buffer,
        title: &str,
        rows: Vec<Row>,
        scroll: &mut usize,
        keys: &[(&str, &str)],
    ) -> Rect {
        let (width, height) = (
            self.width.min(self.screen.width),
            rows.len().min(self.most_rows()) as u16 + 2,
        );
        let area = Rect::new(
            self.screen.x + (self.screen.width - width) / 2,
            self.screen.y + self.screen.height.saturating_sub(height) / 2,
            width,
            height,
        )
        .intersection(self.screen);
        let hidden = rows.len().saturating_sub(self.most_rows());
        *scroll = hidden.min(*scroll);
        let keys = (hidden > 0)
            .then_some(&("↑↓", "scroll"))
            .into_iter()
            .chain(keys);
        let keys = keys.fold(Row::default(), |row, (key, does)| {
            row.add(format!(" {key}"), self.theme.accent.bold())
                .add(format!(" {does} "), self.theme.plain)
        });
        // A wide character under the left border would spill into it.
        for y in area.rows().map(|row| row.y).filter(|_| area.x > 0) {
            if crate::text::cells::width(buffer[(area.x - 1, y)].symbol()) > 1 {
                buffer[(area.x - 1, y)].set_char(' ');
            }
        }
        Clear.render(area, buffer);
        Block::bordered()
            .border_type(BorderType::Thick)
            .border_style(self.theme.accent)
            .style(self.theme.base)
            .render(area, buffer);
        let inner = Rect {
            x: area.x + 2,
            width: area.width.saturating_sub(4),
            ..area
        };
        Row::of(format!(" {title} "), self.theme.strong).draw(buffer, inner, 0);
        keys.draw(buffer, inner, usize::from(area.height).saturating_sub(1));
        let inner = Rect {
            y: inner.y + 1,
            height: inner.height.saturating_sub(2),
            ..inner
        };
        rows.into_iter()
            .skip(*scroll)
            .enumerate()
            .for_each(|(y, row)| row.draw(buffer, inner, y));
        inner
    }
}

/// A line that is being typed, and where its cursor is.
fn typed(prompt: &str, input: &Input, cells: usize, theme: &Theme) -> (Row, u16) {
    let room = cells.saturating_sub(prompt.len() + 1);
    let scroll = input.visual_scroll(room);
    let mut skipped = 0;
    let shown = input.value().chars().skip_while(|&letter| {
        let is_hidden = skipped < scroll;
        skipped += unicode_width::UnicodeWidthChar::width(letter).unwrap_or(0);
        is_hidden
    });
    (
        Row::of(prompt, theme.accent.bold()).add(shown.collect::<String>(), theme.plain),
        (prompt.len() + input.visual_cursor().saturating_sub(scroll).min(room)) as u16,
    )
}

impl Dialog {
    pub fn scroll(&mut self, action: Action) {
        match self {
            Self::Reading(Reading { scroll, .. }) | Self::Help(scroll) => {
                *scroll = moved(*scroll, usize::MAX / 2, 10, action)
            }
            Self::Picker(picker) => picker.navigate(action),
            Self::Proposal(proposal) => proposal.navigate(action),
            Self::Confirm(_) | Self::Line(_) | Self::Filter(_) => {}
        }
    }
}

impl App {
    pub(super) fn stroke_dialog(&mut self, stroke: Stroke) {
        let Some(mut dialog) = self.dialog.take() else {
            return;
        };
        let (code, filter) = (stroke.key.code, &mut self.filters[self.focus as usize]);
        match (&mut dialog, code) {
            (Dialog::Filter(_), KeyCode::Esc) => filter.clear(),
            (_, KeyCode::Esc)
            | (Dialog::Filter(_) | Dialog::Reading(_) | Dialog::Help(_), KeyCode::Enter) => {}
            (Dialog::Filter(input), _) => {
                stroke.edit(input);
                *filter = input.value().to_owned();
                self.dialog = Some(dialog);
            }
            (Dialog::Reading(_) | Dialog::Help(_), _) => match stroke.action {
                Some(Action::Quit | Action::Help | Action::Why) => {}
                // The key that one has just read about simply works.
                Some(action)
                    if action.needs() != super::look::Needs::Nothing
                        || matches!(action, Action::Show(_) | Action::Request) =>
                {
                    self.act(action)
                }
                action => {
                    action.into_iter().for_each(|action| dialog.scroll(action));
                    self.dialog = Some(dialog);
                }
            },
            _ => match dialog {
                Dialog::Confirm(confirm) if stroke.confirms() => self.carry_out(confirm.deed),
                Dialog::Confirm(_) if matches!(code, KeyCode::Char('n' | 'N')) => {}
                Dialog::Proposal(proposal) => self.stroke_proposal(proposal, stroke),
                Dialog::Picker(picker) => self.stroke_picker(picker, stroke),
                Dialog::Line(line) => self.stroke_line(line, stroke),
                other => self.dialog = Some(other),
            },
        }
    }

    /// A paste is only ever text, and one line of it.
    pub(super) fn paste(&mut self, text: &str) {
        let input = match &mut self.dialog {
            Some(
                Dialog::Filter(input)
                | Dialog::Picker(Picker { input, .. })
                | Dialog::Line(CommandLine { input, .. }),
            ) => input,
            _ => return,
        };
        let (text, room) = (
            crate::text::printable(text.trim()),
            limits::TEXT_BYTES.saturating_sub(input.value().len()),
        );
        let (text, cursor) = (&text[..text.floor_char_boundary(room)], input.cursor());
        let value: String = input
            .value()
            .chars()
            .take(cursor)
            .chain(text.chars())
            .chain(input.value().chars().skip(cursor))
            .collect();
        *input = Input::new(value).with_cursor(cursor + text.chars().count());
        match &mut self.dialog {
            Some(Dialog::Filter(input)) => {
                self.filters[self.focus as usize] = input.value().to_owned()
            }
            Some(Dialog::Picker(picker)) => picker.list(&self.scene),
            Some(Dialog::Line(line)) => line.suggest(&self.scene),
            _ => {}
        }
    }

    /// Keeps an open dialog true to the state.
    pub(super) fn tend_dialog(&mut self) {
        match &self.dialog {
            Some(Dialog::Proposal(dialog)) if !self.scene.proposals.contains(&dialog.entity) => {
                self.say(proposal::how_it_ended(dialog.entity, &self.scene), true);
                self.dialog = None;
            }
            Some(Dialog::Picker(_)) => self.tend_preview(),
            _ => {}
        }
    }

    /// Draws in `body`, and on the bottom `line`. Returns where text is being typed.
    pub(super) fn draw_dialog(
        &mut self,
        body: Rect,
        line: Rect,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        let (theme, scene) = (&self.theme, &self.scene);
        let window = Window {
            screen: body,
            theme,
            width: WIDTH,
        };
        let (help_rows, can_send) = (
            matches!(self.dialog, Some(Dialog::Help(_)))
                .then(|| self.help_rows(body.width.saturating_sub(4).into())),
            self.obstacle(super::look::Needs::Operating).is_none(),
        );
        match self.dialog.as_mut()? {
            Dialog::Reading(reading) => drop(window.draw(
                buffer,
                &reading.title,
                prose(&reading.text, window.cells(), theme),
                &mut reading.scroll,
                &[("esc", "close")],
            )),
            Dialog::Help(scroll) => {
                let rows = help_rows.unwrap_or_default();
                let width = rows.iter().map(Row::width).max().unwrap_or(0) as u16 + 4;
                Window { width, ..window }.draw(buffer, "Help", rows, scroll, &[("esc", "close")]);
            }
            Dialog::Confirm(confirm) => confirm.draw(
                Window {
                    width: 66,
                    ..window
                },
                buffer,
            ),
            Dialog::Proposal(proposal) => proposal.draw(&window, scene, buffer),
            Dialog::Picker(picker) => return Some(picker.draw(&window, scene, buffer)),
            Dialog::Line(command) => {
                return Some(command.draw(&window, line, scene, can_send, buffer));
            }
            Dialog::Filter(input) => {
                let (row, cursor) = typed(" filter: ", input, line.width.into(), theme);
                row.with_right(
                    Row::of("enter keeps it · esc clears it ", theme.quiet)
                        .clipped(usize::from(line.width) / 2),
                    line.width.into(),
                )
                .draw(buffer, line, 0);
                return Some(Position::new(line.x + cursor, line.y));
            }
        }
        None
    }
}

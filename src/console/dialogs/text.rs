//! A text to read, such as an explanation or a whole record.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::dialog::{Dialog, DialogAreas, Reply};
use super::popup::Popup;
use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::job::JobResult;
use crate::console::keys::{KeyAction, Movement, Needs};
use crate::console::model::Model;
use crate::console::row::Row;
use crate::console::view::View;
use crate::console::why::{self, Explanation};
use crate::world::{EntityId, World};

const PAGE_ROWS: usize = 10;

/// The scrolling and the keys of a dialog that is only read.
#[derive(Default)]
pub struct Pager {
    scroll: usize,
}

impl Pager {
    pub fn draw(&mut self, popup: &Popup<'_>, title: &str, rows: Vec<Row>, buffer: &mut Buffer) {
        self.scroll = popup.clamp_scroll(self.scroll, &rows);
        popup.draw(buffer, title, rows, self.scroll, &[("esc", "close")]);
    }

    pub fn navigate(&mut self, movement: Movement) {
        self.scroll = movement.scroll(self.scroll, PAGE_ROWS);
    }

    pub fn on_key(&mut self, key: KeyPress) -> Reply {
        if key.event.code == KeyCode::Enter {
            return Reply::Close;
        }
        match key.action {
            Some(KeyAction::Quit | KeyAction::Help | KeyAction::Why) => Reply::Close,
            Some(KeyAction::Move(movement)) => {
                self.navigate(movement);
                Reply::Stay
            }
            // The user can press a key that the text mentions without closing the text first.
            Some(action)
                if action.needs() != Needs::Nothing
                    || matches!(action, KeyAction::Show(_) | KeyAction::Request) =>
            {
                Reply::CloseAnd(UiAction::Key(action))
            }
            _ => Reply::Stay,
        }
    }
}

pub struct TextDialog {
    explanation: Explanation,
    pager: Pager,
}

impl TextDialog {
    pub fn new(explanation: Explanation) -> Self {
        Self {
            explanation,
            pager: Pager::default(),
        }
    }

    /// Shows a placeholder until the job that explains this group is done.
    pub fn awaiting_group(world: &World, entity: EntityId) -> Self {
        let title = why::group_title(world, entity);
        Self::new(Explanation::new(title, "Working it out…"))
    }
}

impl Dialog for TextDialog {
    fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        let popup = Popup::new(areas.body, view.theme);
        let rows = popup.wrap(&self.explanation.text);
        self.pager
            .draw(&popup, &self.explanation.title, rows, buffer);
        None
    }

    fn on_key(&mut self, key: KeyPress, _: &Model) -> Reply {
        self.pager.on_key(key)
    }

    fn navigate(&mut self, movement: Movement) {
        self.pager.navigate(movement);
    }

    fn on_job_done(&mut self, result: &JobResult) {
        if let JobResult::GroupExplanation { title, text } = result
            && *title == self.explanation.title
        {
            self.explanation.text.clone_from(text);
        }
    }

    fn hides_pane_cursor(&self) -> bool {
        false
    }

    fn is_explanation(&self) -> bool {
        true
    }
}

//! What every dialog implements.

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::job::JobResult;
use crate::console::keys::Movement;
use crate::console::model::Model;
use crate::console::view::View;

/// Where a dialog may draw.
#[derive(Clone, Copy)]
pub struct DialogAreas {
    /// The area of the panes.
    pub body: Rect,
    pub bottom_line: Rect,
}

/// Whether a dialog stays open, and what it asks the console to do.
pub enum Reply {
    Stay,
    StayAnd(UiAction),
    Close,
    CloseAnd(UiAction),
    Replace(Box<dyn Dialog>),
}

pub trait Dialog {
    /// Returns the cursor's position if text is being typed.
    fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position>;

    /// Called for every key but Esc.
    fn on_key(&mut self, key: KeyPress, model: &Model) -> Reply;

    fn on_escape(&mut self) -> Reply {
        Reply::Close
    }

    fn on_paste(&mut self, _text: &str, _model: &Model) -> Reply {
        Reply::Stay
    }

    /// Called when the mouse wheel turns.
    fn navigate(&mut self, _movement: Movement) {}

    /// Called before every frame.
    fn refresh(&mut self, _model: &Model) -> Reply {
        Reply::Stay
    }

    fn on_job_done(&mut self, _result: &JobResult) {}

    /// Whether it draws on the bottom line, in the place of the hints.
    fn uses_bottom_line(&self) -> bool {
        false
    }

    /// Whether the focused pane stops highlighting its cursor while this is open.
    fn hides_pane_cursor(&self) -> bool {
        true
    }

    /// Whether the user types the command in it. Such a command rests on the screen as it was at the
    /// last key. In any other dialog, it rests on the screen as it was when the dialog opened.
    fn is_typed_in(&self) -> bool {
        false
    }

    /// One stop of the tour waits until an explanation has been read.
    fn is_explanation(&self) -> bool {
        false
    }

    /// If so, Ctrl-C quits without asking again.
    fn is_asking_to_quit(&self) -> bool {
        false
    }
}

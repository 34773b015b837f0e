//! Holds the open dialog, and passes input to it.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::dialog::{Dialog, DialogAreas, Reply};
use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::job::JobResult;
use crate::console::keys::Movement;
use crate::console::model::Model;
use crate::console::view::View;

/// At most one dialog is open. Opening another replaces it.
#[derive(Default)]
pub struct DialogHost {
    open: Option<Box<dyn Dialog>>,
}

impl DialogHost {
    pub fn open(&mut self, dialog: impl Dialog + 'static) {
        self.open = Some(Box::new(dialog));
    }

    pub fn close(&mut self) {
        self.open = None;
    }

    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }

    pub fn on_key(&mut self, key: KeyPress, model: &Model) -> Option<UiAction> {
        let dialog = self.open.as_mut()?;
        let reply = match key.event.code {
            KeyCode::Esc => dialog.on_escape(),
            _ => dialog.on_key(key, model),
        };
        self.apply_reply(reply)
    }

    pub fn on_paste(&mut self, text: &str, model: &Model) -> Option<UiAction> {
        let reply = self.open.as_mut()?.on_paste(text, model);
        self.apply_reply(reply)
    }

    pub fn refresh(&mut self, model: &Model) -> Option<UiAction> {
        let reply = self.open.as_mut()?.refresh(model);
        self.apply_reply(reply)
    }

    fn apply_reply(&mut self, reply: Reply) -> Option<UiAction> {
        match reply {
            Reply::Stay => None,
            Reply::StayAnd(action) => Some(action),
            Reply::Close => {
                self.close();
                None
            }
            Reply::CloseAnd(action) => {
                self.close();
                Some(action)
            }
            Reply::Replace(dialog) => {
                self.open = Some(dialog);
                None
            }
        }
    }

    pub fn navigate(&mut self, movement: Movement) {
        if let Some(dialog) = &mut self.open {
            dialog.navigate(movement);
        }
    }

    pub fn on_job_done(&mut self, result: &JobResult) {
        if let Some(dialog) = &mut self.open {
            dialog.on_job_done(result);
        }
    }

    pub fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        self.open.as_mut()?.draw(view, areas, buffer)
    }

    pub fn uses_bottom_line(&self) -> bool {
        self.open.as_deref().is_some_and(Dialog::uses_bottom_line)
    }

    pub fn hides_pane_cursor(&self) -> bool {
        self.open.as_deref().is_some_and(Dialog::hides_pane_cursor)
    }

    pub fn is_typed_in(&self) -> bool {
        self.open.as_deref().is_some_and(Dialog::is_typed_in)
    }

    pub fn is_explanation(&self) -> bool {
        self.open.as_deref().is_some_and(Dialog::is_explanation)
    }

    pub fn is_asking_to_quit(&self) -> bool {
        self.open.as_deref().is_some_and(Dialog::is_asking_to_quit)
    }
}

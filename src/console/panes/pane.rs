//! What every pane implements.

use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::list::{List, ListContent};
use super::pane_view::{BorderText, PaneView};
use crate::console::action::UiAction;
use crate::console::job::JobResult;
use crate::console::keys::{KeyAction, Movement};
use crate::console::model::Model;
use crate::world::EntityId;

/// In a short window, a list in `UpTo` asks for no more rows than this.
const SHORT_LIST_ROWS: usize = 3;

/// What a pane's size depends on.
#[derive(Clone, Copy)]
pub struct Room<'a> {
    pub model: &'a Model,
    /// The width between its borders.
    pub cells: usize,
    pub selected_group: Option<EntityId>,
    /// Whether the user has moved to that group.
    pub is_group_chosen: bool,
    /// Whether the window has few rows.
    pub is_short: bool,
}

pub trait Pane {
    fn draw(&mut self, view: PaneView<'_>, buffer: &mut Buffer) -> BorderText;

    /// The pane's list, if it has one. Keys act on the item that is selected in it.
    fn list(&self) -> Option<&List> {
        None
    }

    fn list_mut(&mut self) -> Option<&mut List> {
        None
    }

    fn navigate(&mut self, movement: Movement) {
        if let Some(list) = self.list_mut() {
            list.navigate(movement);
        }
    }

    fn click(&mut self, position: Position) {
        if let Some(list) = self.list_mut() {
            list.click(position);
        }
    }

    /// Lets the focused pane give a key a meaning of its own. `None` keeps the usual meaning.
    fn on_key_action(&self, _action: KeyAction, _model: &Model) -> Option<UiAction> {
        None
    }

    /// Called before every frame, whether or not the pane is visible.
    fn refresh(&mut self, _model: &Model, _filter: &str) -> Option<UiAction> {
        None
    }

    fn on_job_done(&mut self, _result: &JobResult) {}

    /// For a pane in `UpTo`: how many rows would show all that it has. `None` if it can use any number.
    fn wanted_rows(&self, _room: Room<'_>) -> Option<usize> {
        None
    }

    /// Whether it has so little to show that its neighbours get its space, whatever size it was given.
    fn gives_way(&self, _room: Room<'_>) -> bool {
        false
    }
}

/// A pane that is just a list.
#[derive(Default)]
pub struct ListPane<C> {
    content: C,
    list: List,
}

impl<C: ListContent> Pane for ListPane<C> {
    fn draw(&mut self, view: PaneView<'_>, buffer: &mut Buffer) -> BorderText {
        self.list.draw(&self.content, view, buffer)
    }

    fn wanted_rows(&self, room: Room<'_>) -> Option<usize> {
        // A list has a column for its cursor, and one as a margin.
        let rows = self
            .content
            .wanted_rows(room.model, room.cells.saturating_sub(2))?;
        Some(if room.is_short {
            rows.min(SHORT_LIST_ROWS)
        } else {
            rows
        })
    }

    fn list(&self) -> Option<&List> {
        Some(&self.list)
    }

    fn list_mut(&mut self) -> Option<&mut List> {
        Some(&mut self.list)
    }

    fn on_key_action(&self, action: KeyAction, model: &Model) -> Option<UiAction> {
        self.content
            .on_key_action(self.list.selected()?, action, model)
    }
}

//! What a pane draws from, and what it hands back for its border.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use crate::console::keys::{KeyAction, Keymap, Needs};
use crate::console::model::Model;
use crate::console::row::{Row, wrapped};
use crate::console::theme::Theme;
use crate::console::view::View;
use crate::world::{EntityId, Incident};

#[derive(Clone, Copy)]
pub struct PaneView<'a> {
    pub model: &'a Model,
    pub theme: &'a Theme,
    pub keys: &'a Keymap,
    pub can_operate: bool,
    pub ascii: bool,
    /// The area inside the pane's border.
    pub area: Rect,
    pub filter: &'a str,
    pub focused: bool,
    /// Whether a row is drawn out of its place in its list.
    pub is_apart: bool,
    pub selected_group: Option<EntityId>,
    pub selected_incident: Option<Incident>,
}

/// What a pane writes into its border.
#[derive(Default)]
pub struct BorderText {
    pub title: Row,
    pub footer: Row,
}

impl<'a> PaneView<'a> {
    /// A view with no filter, focus or selected group.
    pub fn new(view: &View<'a>, area: Rect) -> Self {
        Self {
            model: view.model,
            theme: view.theme,
            keys: view.keys,
            can_operate: view.allows(Needs::Operating),
            ascii: view.ascii,
            area,
            filter: "",
            focused: false,
            is_apart: false,
            selected_group: None,
            selected_incident: None,
        }
    }

    pub fn width(&self) -> usize {
        self.area.width.into()
    }

    pub fn height(&self) -> usize {
        self.area.height.into()
    }

    /// The same view without its first `rows`.
    pub fn below(mut self, rows: u16) -> Self {
        let rows = rows.min(self.area.height);
        self.area.y += rows;
        self.area.height -= rows;
        self
    }

    /// Indents `row` so that it is in the middle of the pane.
    pub fn centred(&self, row: Row) -> Row {
        let indent = self.width().saturating_sub(row.width()) / 2;
        Row::of(" ".repeat(indent), self.theme.plain).join(row)
    }

    /// Draws `text` in the middle of a pane that has nothing else to show.
    pub fn draw_placeholder(&self, buffer: &mut Buffer, text: &str) -> BorderText {
        let rows = wrapped(text, self.theme.quiet, self.width().saturating_sub(2));
        let top = self.height().saturating_sub(rows.len()) / 2;
        for (index, row) in rows.into_iter().enumerate() {
            self.centred(row).draw(buffer, self.area, top + index);
        }
        BorderText::default()
    }

    pub fn draw_no_match(&self, buffer: &mut Buffer) -> BorderText {
        let key = self.keys.label(KeyAction::Back);
        let text = format!("Nothing matches the filter; {key} clears it.");
        self.draw_placeholder(buffer, &text)
    }
}

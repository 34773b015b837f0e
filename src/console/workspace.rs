//! Where the panes are on the screen, which one has the focus, and which group is selected.

use ratatui::layout::{Position, Rect};

use super::keys::PaneId;
use super::layout::{Layout, WantedHeight};
use super::panes;
use crate::world::EntityId;

pub struct Workspace {
    focus: PaneId,
    is_zoomed: bool,
    /// The panes of the last frame.
    placed: Vec<(PaneId, Rect)>,
    selected_group: Option<EntityId>,
}

impl Default for Workspace {
    fn default() -> Self {
        Self {
            focus: panes::GROUPS,
            is_zoomed: false,
            placed: Vec::new(),
            selected_group: None,
        }
    }
}

impl Workspace {
    pub fn focus(&self) -> PaneId {
        self.focus
    }

    pub fn set_focus(&mut self, pane: PaneId) {
        self.focus = pane;
    }

    /// The layout's panes, without those that are left out for having nothing to show.
    fn order(&self, layout: &Layout) -> Vec<PaneId> {
        let mut order = layout.pane_order();
        if !self.is_zoomed && order.iter().any(|&pane| self.is_visible(pane)) {
            order.retain(|&pane| self.is_visible(pane));
        }
        order
    }

    /// Whether the pane is on the screen whenever it has something to show.
    pub fn has_place_for(&self, pane: PaneId, layout: &Layout) -> bool {
        if self.is_zoomed {
            self.focus == pane
        } else {
            layout.pane_order().contains(&pane)
        }
    }

    pub fn focus_next(&mut self, layout: &Layout) {
        let order = self.order(layout);
        let next = self.focus_index(&order).map_or(0, |index| index + 1);
        self.focus = order[next % order.len()];
    }

    pub fn focus_previous(&mut self, layout: &Layout) {
        let order = self.order(layout);
        let previous = self.focus_index(&order).unwrap_or(0) + order.len() - 1;
        self.focus = order[previous % order.len()];
    }

    fn focus_index(&self, order: &[PaneId]) -> Option<usize> {
        order.iter().position(|&pane| pane == self.focus)
    }

    /// Focuses a pane, and zooms it if the layout leaves it out. Such a zoom ends on the return to
    /// a pane of the layout. A zoom that the user asked for stays.
    pub fn show(&mut self, pane: PaneId, layout: &Layout) {
        let order = self.order(layout);
        let is_zoomed_by_user = self.is_zoomed && order.contains(&self.focus);
        self.is_zoomed = is_zoomed_by_user || !order.contains(&pane);
        self.focus = pane;
    }

    pub fn is_zoomed(&self) -> bool {
        self.is_zoomed
    }

    pub fn toggle_zoom(&mut self) {
        self.is_zoomed = !self.is_zoomed;
    }

    pub fn end_zoom(&mut self) {
        self.is_zoomed = false;
    }

    /// Places the panes in `body`. If the focused pane is not among them, the focus goes to Groups,
    /// or else to the first pane.
    pub fn place_panes(&mut self, layout: &Layout, body: Rect, wanted_height: WantedHeight<'_>) {
        self.placed = if self.is_zoomed {
            vec![(self.focus, body)]
        } else {
            layout.arrange(body, wanted_height)
        };
        if self.is_visible(self.focus) {
            return;
        }
        if self.is_visible(panes::GROUPS) {
            self.focus = panes::GROUPS;
        } else if let Some(&(first, _)) = self.placed.first() {
            self.focus = first;
        }
    }

    pub fn hide_panes(&mut self) {
        self.placed.clear();
    }

    pub fn placed(&self) -> &[(PaneId, Rect)] {
        &self.placed
    }

    pub fn is_visible(&self, pane: PaneId) -> bool {
        self.placed.iter().any(|&(placed, _)| placed == pane)
    }

    pub fn pane_at(&self, position: Position) -> Option<PaneId> {
        let (pane, _) = self
            .placed
            .iter()
            .find(|(_, area)| area.contains(position))?;
        Some(*pane)
    }

    /// The group that the graph shows. Keys act on it when nothing else is selected.
    pub fn selected_group(&self) -> Option<EntityId> {
        self.selected_group
    }

    pub fn select_group(&mut self, group: Option<EntityId>) {
        self.selected_group = group;
    }
}

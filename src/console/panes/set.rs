//! One instance of every pane, each with its filter.

use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::list::{List, ListItem};
use super::pane::{Pane, Room};
use super::pane_view::{BorderText, PaneView};
use super::registry::{GROUPS, PANES, PaneSpec};
use crate::console::action::UiAction;
use crate::console::job::JobResult;
use crate::console::keys::{KeyAction, Movement, PaneId};
use crate::console::model::Model;
use crate::world::EntityId;

pub struct PaneSet(Vec<PaneInstance>);

struct PaneInstance {
    spec: &'static PaneSpec,
    pane: Box<dyn Pane>,
    filter: String,
}

impl Default for PaneSet {
    fn default() -> Self {
        let instantiate = |spec: &'static PaneSpec| PaneInstance {
            spec,
            pane: (spec.create)(),
            filter: String::new(),
        };
        Self(PANES.iter().map(instantiate).collect())
    }
}

impl PaneSet {
    fn get(&self, id: PaneId) -> Option<&PaneInstance> {
        self.0.iter().find(|instance| instance.spec.id == id)
    }

    fn get_mut(&mut self, id: PaneId) -> Option<&mut PaneInstance> {
        self.0.iter_mut().find(|instance| instance.spec.id == id)
    }

    fn list(&self, id: PaneId) -> Option<&List> {
        self.get(id)?.pane.list()
    }

    /// Forgets every selection and scroll position. The filters stay.
    pub fn reset(&mut self) {
        for instance in &mut self.0 {
            instance.pane = (instance.spec.create)();
        }
    }

    pub fn refresh(&mut self, model: &Model) -> Vec<UiAction> {
        let mut actions = Vec::new();
        for instance in &mut self.0 {
            let action = instance.pane.refresh(model, &instance.filter);
            actions.extend(action);
        }
        actions
    }

    pub fn on_job_done(&mut self, result: &JobResult) {
        for instance in &mut self.0 {
            instance.pane.on_job_done(result);
        }
    }

    pub fn draw(&mut self, id: PaneId, view: PaneView<'_>, buffer: &mut Buffer) -> BorderText {
        match self.get_mut(id) {
            Some(instance) => instance.pane.draw(view, buffer),
            None => BorderText::default(),
        }
    }

    /// The height with which a pane of this width would show all that it has, its border included.
    /// It is 0 for a pane that has nothing to show, and `None` for one that gives way.
    pub fn wanted_height(&self, id: PaneId, room: Room<'_>) -> Option<u16> {
        let pane = &self.get(id)?.pane;
        (!pane.gives_way(room)).then(|| match pane.wanted_rows(room) {
            Some(0) => 0,
            Some(rows) => u16::try_from(rows + 2).unwrap_or(u16::MAX),
            None => u16::MAX,
        })
    }

    pub fn on_key_action(&self, id: PaneId, action: KeyAction, model: &Model) -> Option<UiAction> {
        self.get(id)?.pane.on_key_action(action, model)
    }

    pub fn navigate(&mut self, id: PaneId, movement: Movement) {
        if let Some(instance) = self.get_mut(id) {
            instance.pane.navigate(movement);
        }
    }

    pub fn click(&mut self, id: PaneId, position: Position) {
        if let Some(instance) = self.get_mut(id) {
            instance.pane.click(position);
        }
    }

    pub fn filter(&self, id: PaneId) -> &str {
        self.get(id).map_or("", |instance| &instance.filter)
    }

    pub fn set_filter(&mut self, id: PaneId, filter: String) {
        if let Some(instance) = self.get_mut(id) {
            instance.filter = filter;
        }
    }

    /// The item that the user has moved to in a pane's list.
    pub fn pinned(&self, id: PaneId) -> Option<ListItem> {
        self.list(id)?.pinned()
    }

    pub fn pin(&mut self, id: PaneId, item: Option<ListItem>) {
        if let Some(instance) = self.get_mut(id)
            && let Some(list) = instance.pane.list_mut()
        {
            list.pin(item);
        }
    }

    /// Selects an item in Groups, unless or until the list would have to scroll to show it.
    pub fn offer(&mut self, item: ListItem) {
        if let Some(list) = self
            .get_mut(GROUPS)
            .and_then(|instance| instance.pane.list_mut())
        {
            list.offer(item);
        }
    }

    /// The item under the cursor of the focused pane. If that pane has no list, the item pinned in
    /// Groups, or else the selected group.
    pub fn selection(&self, focus: PaneId, selected_group: Option<EntityId>) -> Option<ListItem> {
        match self.list(focus) {
            Some(list) => list.selected(),
            None => self.pinned(GROUPS).or(selected_group.map(ListItem::Group)),
        }
    }

    /// The group of the item that the user has moved to or filtered for, or else the most urgent.
    pub fn group_to_show(&self, focus: PaneId, model: &Model) -> Option<EntityId> {
        let filter_match = match self.filter(GROUPS) {
            "" => None,
            _ => self.list(GROUPS).and_then(List::selected),
        };
        let has_content = |&entity: &EntityId| {
            model.group(entity).is_some_and(|group| {
                group.plan.is_some()
                    || group.fate.is_some()
                    || group.proposal.is_some()
                    || !group.unresolved.is_empty()
            })
        };
        [self.pinned(focus), self.pinned(GROUPS), filter_match]
            .into_iter()
            .flatten()
            .filter_map(|item| item.group(model))
            .find(has_content)
            .or(model.groups_by_urgency().first().copied())
    }
}

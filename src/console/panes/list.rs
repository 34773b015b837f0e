//! What the list panes share: a selection that stays on its item, scrolling and filtering. Only the
//! visible items are turned into rows.

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::pane_view::{BorderText, PaneView};
use crate::console::action::UiAction;
use crate::console::keys::{KeyAction, Movement};
use crate::console::model::Model;
use crate::console::row::{Row, highlight};
use crate::engine::About;
use crate::text::has_words;
use crate::world::{EmergencyId, EntityId, Incident, ObjectId, SignalId, SubjectId};

/// Items are matched against a filter at this width, so that nothing is cut from them.
const FILTER_WIDTH: u16 = 240;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListItem {
    Alarm(About),
    Group(EntityId),
    Incident(Incident),
    Grant(SubjectId),
    /// With its place among the subject's permits.
    Permit(SubjectId, usize),
    Signal(SignalId),
    Cue(usize),
    Subject(SubjectId),
    AclEntry(ObjectId, usize),
    Emergency(EmergencyId),
    Entity(EntityId),
}

impl ListItem {
    /// The group that the item belongs to.
    pub fn group(self, model: &Model) -> Option<EntityId> {
        match self {
            Self::Group(entity) | Self::Alarm(About::Entity(entity)) => Some(entity),
            Self::Incident(incident) | Self::Alarm(About::Incident(incident)) => {
                Some(incident.entity)
            }
            Self::Grant(subject) => Some(model.granted_incident(subject)?.entity),
            _ => None,
        }
    }
}

/// What a list shows.
pub trait ListContent {
    fn items(&self, view: &PaneView<'_>) -> Vec<ListItem>;

    /// `count` is how many items the list has.
    fn rows(&self, item: ListItem, count: usize, view: &PaneView<'_>) -> Vec<Row>;

    fn when_empty(&self, view: &PaneView<'_>) -> String;

    /// The items are listed again whenever this changes.
    fn version(&self, view: &PaneView<'_>) -> u64 {
        view.model.snapshot().version
    }

    /// Where the cursor rests until the user moves it.
    fn default_cursor(&self, _items: &[ListItem], _view: &PaneView<'_>) -> usize {
        0
    }

    /// More words by which a filter finds an item.
    fn keywords(&self, _item: ListItem, _view: &PaneView<'_>) -> String {
        String::new()
    }

    /// An item that takes the last row whenever it would be out of view, and a word that says why.
    fn always_shown(&self, _view: &PaneView<'_>) -> Option<(ListItem, &'static str)> {
        None
    }

    /// What the pane's border says after its title, while the list has items.
    fn subtitle(&self, _view: &PaneView<'_>) -> Row {
        Row::default()
    }

    /// See [`Pane::wanted_rows`](super::pane::Pane::wanted_rows). `cells` is the width of a row.
    fn wanted_rows(&self, _model: &Model, _cells: usize) -> Option<usize> {
        None
    }

    /// Lets the list give a key a meaning of its own for the selected item.
    fn on_key_action(
        &self,
        _item: ListItem,
        _action: KeyAction,
        _model: &Model,
    ) -> Option<UiAction> {
        None
    }
}

#[derive(Default)]
pub struct List {
    items: Vec<ListItem>,
    /// The content's version and the filter that `items` was built for. With a filter, also the second
    /// and the width, since the words that it matches change with those.
    listed: Option<(u64, String, (i64, usize))>,
    cursor: usize,
    /// The item that the user has moved to. The cursor stays on it when the list changes.
    pinned: Option<ListItem>,
    /// Whether `pinned` was only offered. The list then never scrolls for it.
    is_offered: bool,
    top: usize,
    /// Each visible item's index, and its area on the screen.
    visible: Vec<(usize, Rect)>,
}

impl List {
    pub fn selected(&self) -> Option<ListItem> {
        self.items.get(self.cursor).copied()
    }

    pub fn pinned(&self) -> Option<ListItem> {
        self.pinned
    }

    pub fn pin(&mut self, item: Option<ListItem>) {
        self.pinned = item;
        self.is_offered = false;
        self.listed = None;
    }

    pub fn offer(&mut self, item: ListItem) {
        let is_moved_by_user = self.pinned.is_some() && !self.is_offered;
        self.pin(Some(item));
        self.is_offered = !is_moved_by_user;
    }

    fn move_to(&mut self, index: usize) {
        self.cursor = index;
        self.pinned = self.selected();
        self.is_offered = false;
    }

    pub fn navigate(&mut self, movement: Movement) {
        let index = movement.move_cursor(self.cursor, self.items.len(), self.visible.len());
        self.move_to(index);
    }

    pub fn click(&mut self, at: Position) {
        if let Some(&(index, _)) = self.visible.iter().find(|(_, area)| area.contains(at)) {
            self.move_to(index);
        }
    }

    fn update_items(&mut self, content: &impl ListContent, view: &PaneView<'_>) {
        let version = content.version(view);
        let look = if view.filter.is_empty() {
            (0, 0)
        } else {
            (view.model.now().0 / 1000, view.width())
        };
        if self.listed.as_ref().is_some_and(|listed| {
            (listed.0, listed.1.as_str(), listed.2) == (version, view.filter, look)
        }) {
            return;
        }
        let wide = PaneView {
            area: Rect::new(0, 0, FILTER_WIDTH, 100),
            ..*view
        };
        let text = |item| {
            content
                .rows(item, 1, &wide)
                .iter()
                .chain(&content.rows(item, 1, view))
                .map(Row::text)
                .chain([content.keywords(item, view)])
                .collect::<Vec<_>>()
                .join(" ")
        };
        self.items = content.items(view);
        self.items
            .retain(|&item| view.filter.is_empty() || has_words(&text(item), view.filter));
        let pinned = self
            .pinned
            .and_then(|pinned| self.items.iter().position(|&item| item == pinned));
        match pinned {
            Some(index) => self.cursor = index,
            None => {
                self.cursor = content.default_cursor(&self.items, view);
                self.pinned = None;
            }
        }
        self.listed = Some((version, view.filter.to_owned(), look));
    }

    pub fn draw(
        &mut self,
        content: &impl ListContent,
        view: PaneView<'_>,
        buffer: &mut Buffer,
    ) -> BorderText {
        // The first column holds the cursor's marker, and the last is a margin.
        let inner = PaneView {
            area: Rect {
                x: view.area.x + 1,
                width: view.area.width.saturating_sub(2),
                ..view.area
            },
            ..view
        };
        self.update_items(content, &inner);
        self.visible.clear();
        let count = self.items.len();
        if count == 0 {
            return if view.filter.is_empty() {
                view.draw_placeholder(buffer, &content.when_empty(&view))
            } else {
                view.draw_no_match(buffer)
            };
        }
        if self.is_offered && self.cursor + 1 >= view.height() && count > view.height() {
            self.pin(None);
            self.cursor = 0;
        }
        let rows = |index: usize| content.rows(self.items[index], count, &inner);
        let always_shown = content
            .always_shown(&inner)
            .filter(|_| count > view.height() && view.height() > 2 && view.filter.is_empty());
        // Its row is kept free in any case, so that the list does not jump when the item scrolls into view.
        let height = view.height() - usize::from(always_shown.is_some());
        // The earliest item, from `earliest` on, that can be at the top while `last` is visible.
        let top_showing = |last: usize, earliest: usize| {
            let mut top = last;
            let mut used = 0;
            for index in (earliest..=last).rev() {
                used += rows(index).len();
                if used > height {
                    break;
                }
                top = index;
            }
            top
        };
        self.cursor = self.cursor.min(count - 1);
        // Until the user moves the cursor, it stays near the top, so that the items after it show.
        let wanted = if self.pinned.is_none() {
            self.cursor.saturating_sub(1)
        } else {
            self.top.min(self.cursor)
        };
        let wanted = if wanted > 0 && count - wanted < height {
            wanted.min(top_showing(count - 1, 0))
        } else {
            wanted
        };
        self.top = top_showing(self.cursor, wanted);

        let mut in_view = self.items[self.top..].iter().take(view.height());
        let out_of_view = always_shown.filter(|(wanted, _)| !in_view.any(|item| item == wanted));
        let end = view.height() - usize::from(out_of_view.is_some());
        if let Some((item, why)) = out_of_view {
            draw_out_of_order(content, item, why, inner, buffer);
        }

        let mut y = 0;
        for index in self.top..count {
            if y >= end {
                break;
            }
            let rows = rows(index);
            let first = y;
            for row in rows {
                row.draw(buffer, inner.area, y);
                y += 1;
            }
            if index == self.cursor && (view.focused || self.pinned.is_some()) {
                Row::of("▸", view.theme.accent).draw(buffer, view.area, first);
            }
            if index == self.cursor && view.focused {
                highlight(buffer, view.area, first, view.theme);
            }
            self.visible.push((
                index,
                Rect {
                    y: view.area.y + first as u16,
                    height: (y - first) as u16,
                    ..view.area
                },
            ));
        }
        let above = self.top;
        let below = count - self.top - self.visible.len();
        let more = [(above, "↑"), (below, "↓")]
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, arrow)| format!("{arrow} {count} more"));
        BorderText {
            footer: Row::of(more.collect::<Vec<_>>().join("  "), view.theme.quiet),
            title: content.subtitle(&view),
        }
    }
}

/// Draws an item on the last row, after the word that says why it is there.
fn draw_out_of_order(
    content: &impl ListContent,
    item: ListItem,
    why: &str,
    view: PaneView<'_>,
    buffer: &mut Buffer,
) {
    let label = Row::of(format!("{why}:"), view.theme.caution);
    let width = view.area.width.saturating_sub(label.width() as u16);
    let narrower = PaneView {
        area: Rect { width, ..view.area },
        is_apart: true,
        ..view
    };
    let row = content
        .rows(item, 1, &narrower)
        .into_iter()
        .next()
        .unwrap_or_default();
    label.join(row).draw(buffer, view.area, view.height() - 1);
}

//! What the list panes share: a selection that stays on its item, scrolling and filtering. Only the
//! visible items are turned into rows.

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::{Captions, View, moved};
use crate::console::look::Action;
use crate::console::row::{Row, highlight};
use crate::text::has_words;
use crate::world::{EmergencyId, EntityId, Incident, ObjectId, SignalId, SubjectId};

/// Items are matched against a filter at this width, so that nothing is cut from them.
const FILTER_WIDTH: u16 = 240;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Item {
    Group(EntityId),
    Incident(Incident),
    Grant(SubjectId),
    Signal(SignalId),
    Cue(usize),
    Subject(SubjectId),
    AclEntry(ObjectId, usize),
    Emergency(EmergencyId),
    Entity(EntityId),
}

pub trait Content {
    fn items(&self, view: &View<'_>) -> Vec<Item>;

    /// `count` is how many items the list has.
    fn rows(&self, item: Item, count: usize, view: &View<'_>) -> Vec<Row>;

    fn when_empty(&self, view: &View<'_>) -> String;

    /// The items are listed again whenever this changes.
    fn stamp(&self, view: &View<'_>) -> u64 {
        view.scene.snapshot.version
    }

    /// Where the cursor rests until the user moves it.
    fn home(&self, _items: &[Item], _view: &View<'_>) -> usize {
        0
    }

    /// More words by which a filter finds an item.
    fn keywords(&self, _item: Item, _view: &View<'_>) -> String {
        String::new()
    }
}

#[derive(Default)]
pub struct List {
    items: Vec<Item>,
    listed: Option<(u64, String)>,
    cursor: usize,
    /// The item that the user has moved to.
    pinned: Option<Item>,
    top: usize,
    /// Each visible item's index, and its place.
    visible: Vec<(usize, Rect)>,
}

impl List {
    pub fn selected(&self) -> Option<Item> {
        self.items.get(self.cursor).copied()
    }

    pub fn pinned(&self) -> Option<Item> {
        self.pinned
    }

    pub fn pin(&mut self, item: Option<Item>) {
        (self.pinned, self.listed) = (item, None);
    }

    fn move_to(&mut self, index: usize) {
        self.cursor = index;
        self.pinned = self.selected();
    }

    pub fn navigate(&mut self, action: Action) {
        self.move_to(moved(
            self.cursor,
            self.items.len(),
            self.visible.len(),
            action,
        ));
    }

    pub fn click(&mut self, at: Position) {
        if let Some(&(index, _)) = self.visible.iter().find(|(_, place)| place.contains(at)) {
            self.move_to(index);
        }
    }

    fn list(&mut self, content: &impl Content, view: &View<'_>) {
        let stamp = content.stamp(view);
        if self
            .listed
            .as_ref()
            .is_some_and(|(listed, filter)| *listed == stamp && filter == view.filter)
        {
            return;
        }
        let wide = View {
            area: Rect::new(0, 0, FILTER_WIDTH, 100),
            ..*view
        };
        let text = |item| {
            content
                .rows(item, 1, &wide)
                .iter()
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
        (self.cursor, self.pinned) = (
            pinned.unwrap_or_else(|| content.home(&self.items, view)),
            pinned.and(self.pinned),
        );
        self.listed = Some((stamp, view.filter.to_owned()));
    }

    pub fn draw(
        &mut self,
        content: &impl Content,
        view: View<'_>,
        buffer: &mut Buffer,
    ) -> Captions {
        // One column is the cursor's, and one a margin.
        let inner = View {
            area: Rect {
                x: view.area.x + 1,
                width: view.area.width.saturating_sub(2),
                ..view.area
            },
            ..view
        };
        self.list(content, &inner);
        self.visible.clear();
        let count = self.items.len();
        if count == 0 {
            return if view.filter.is_empty() {
                view.say(buffer, &content.when_empty(&view))
            } else {
                view.say_no_match(buffer)
            };
        }
        let rows = |index: usize| content.rows(self.items[index], count, &inner);
        // The first item from which everything up to `last` fits.
        let reaching = |last: usize, floor: usize| {
            let mut used = 0;
            let fitting = (floor..=last).rev().take_while(|&index| {
                used += rows(index).len();
                used <= view.height()
            });
            fitting.last().unwrap_or(last)
        };
        self.cursor = self.cursor.min(count - 1);
        // An unmoved cursor keeps what follows it in view.
        let wanted = if self.pinned.is_none() {
            self.cursor.saturating_sub(1)
        } else {
            self.top.min(self.cursor)
        };
        let wanted = if wanted > 0 && count - wanted < view.height() {
            wanted.min(reaching(count - 1, 0))
        } else {
            wanted
        };
        self.top = reaching(self.cursor, wanted);

        let mut y = 0;
        for index in self.top..count {
            if y >= view.height() {
                break;
            }
            let (rows, first) = (rows(index), y);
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
        let (above, below) = (self.top, count - self.top - self.visible.len());
        let more = [(above, "↑"), (below, "↓")]
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, arrow)| format!("{arrow} {count} more"));
        Captions {
            footer: Row::of(more.collect::<Vec<_>>().join("  "), view.theme.quiet),
            ..Captions::default()
        }
    }
}

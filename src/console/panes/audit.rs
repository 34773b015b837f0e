//! The journal in plain sentences. A window of it is held, and the rest is read as it is scrolled to.

use std::collections::VecDeque;
use std::sync::Arc;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::{Captions, View, moved};
use crate::console::look::{Action, Theme};
use crate::console::row::{Row, highlight};
use crate::engine::{Event, EventKind, Outcome, SystemState};
use crate::journal::{Query, Toward};

const PAGE: usize = 500;
const WINDOW: usize = 6 * PAGE;

#[derive(Default)]
pub struct Audit {
    /// Every matching event after `after` and up to `until`.
    window: VecDeque<Arc<Event>>,
    after: u64,
    until: u64,
    filter: String,
    /// `None` while it follows the latest.
    cursor: Option<usize>,
    top: usize,
    area: Rect,
    /// Whether a page is being read in the background.
    pub reading: bool,
    pub trouble: Option<String>,
    /// Players are not told what is expected of them.
    pub hides_expectations: bool,
}

pub fn event_row(event: &Event, theme: &Theme, cells: usize) -> Row {
    let style = match &event.kind {
        EventKind::State {
            to: SystemState::Disaster | SystemState::FaultTolerant,
        }
        | EventKind::Closed {
            outcome: Outcome::Expired,
            ..
        }
        | EventKind::Proposed { .. }
        | EventKind::NoSubstitute { .. }
        | EventKind::Lost { .. }
        | EventKind::Unstaffed { .. } => theme.alarm,
        EventKind::Raised { .. }
        | EventKind::Failed { .. }
        | EventKind::Interrupted { .. }
        | EventKind::Unanswered { .. }
        | EventKind::Refused { .. }
        | EventKind::Decided { allowed: false, .. } => theme.caution,
        EventKind::Granted { .. } | EventKind::Substituted { .. } => theme.accent,
        EventKind::Notified { .. }
        | EventKind::Planned { .. }
        | EventKind::Deadline { .. }
        | EventKind::Reading { .. } => theme.quiet,
        _ => theme.plain,
    };
    let time = Row::of(format!("{} ", event.t.clock()), theme.quiet);
    let time = if cells >= 70 {
        time.cell(&event.actor, 10, theme.quiet)
    } else {
        time
    };
    time.cell(event.verb(), 11, style).add(
        event.sentence(),
        if style == theme.quiet {
            style
        } else {
            theme.plain
        },
    )
}

impl Audit {
    pub fn selected(&self) -> Option<&Arc<Event>> {
        self.cursor
            .map_or(self.window.back(), |cursor| self.window.get(cursor))
    }

    fn restart_at(&mut self, seq: u64) {
        self.window.clear();
        (self.after, self.until, self.top, self.trouble) = (seq, seq, 0, None);
    }

    /// The page that the view needs next, if any.
    pub fn wanted(&mut self, filter: &str, last_seq: u64) -> Option<Query> {
        let is_far_behind =
            self.cursor.is_none() && last_seq > self.until + WINDOW as u64 && filter.is_empty();
        if self.filter != filter || is_far_behind || self.until > last_seq {
            (self.filter, self.cursor) = (filter.to_owned(), None);
            self.restart_at(last_seq);
        }
        let cursor = self.cursor.unwrap_or(self.window.len());
        let (toward, seq) = match () {
            () if self.reading || self.trouble.is_some() => return None,
            () if self.until < last_seq && cursor + PAGE / 2 >= self.window.len() => {
                (Toward::Newer, self.until)
            }
            () if self.after > 0 && cursor < PAGE / 2 => (Toward::Older, self.after + 1),
            () => return None,
        };
        Some(Query {
            toward,
            seq,
            limit: PAGE,
            filter: self.filter.clone(),
        })
    }

    /// Takes in the answer to a query that was made when the last event was `last_seq`.
    pub fn receive(&mut self, query: &Query, last_seq: u64, mut page: Vec<Arc<Event>>) {
        let is_older = query.toward == Toward::Older;
        if query.filter != self.filter
            || query.seq != if is_older { self.after + 1 } else { self.until }
        {
            return;
        }
        page.retain(|event| event.seq <= last_seq);
        let (first, last) = (
            page.first()
                .filter(|_| page.len() == PAGE)
                .map(|event| event.seq),
            page.last()
                .filter(|_| page.len() == PAGE)
                .map(|event| event.seq),
        );
        page.retain(|event| {
            !(self.hides_expectations && matches!(event.kind, EventKind::Expected { .. }))
        });
        if is_older {
            (self.after, self.top, self.cursor) = (
                first.map_or(0, |seq| seq.saturating_sub(1)),
                self.top + page.len(),
                self.cursor.map(|cursor| cursor + page.len()),
            );
            page.into_iter()
                .rev()
                .for_each(|event| self.window.push_front(event));
            self.until = self
                .window
                .get(WINDOW)
                .map_or(self.until, |dropped| dropped.seq.saturating_sub(1));
            self.window.truncate(WINDOW);
        } else {
            self.window.extend(page);
            let excess = self.window.len().saturating_sub(WINDOW);
            self.after = self
                .window
                .drain(..excess)
                .next_back()
                .map_or(self.after, |dropped| dropped.seq);
            (self.until, self.top, self.cursor) = (
                last.unwrap_or(last_seq),
                self.top.saturating_sub(excess),
                self.cursor.map(|cursor| cursor.saturating_sub(excess)),
            );
        }
    }

    pub fn navigate(&mut self, action: Action) {
        self.trouble = None;
        match action {
            Action::First if self.after > 0 => {
                self.restart_at(0);
                self.cursor = Some(0);
            }
            Action::Last => self.cursor = None,
            Action::Down | Action::PageDown
                if self
                    .cursor
                    .is_none_or(|cursor| cursor + 1 >= self.window.len()) =>
            {
                self.cursor = None
            }
            Action::Left | Action::Right => {}
            _ => {
                self.cursor = Some(moved(
                    self.cursor.unwrap_or(self.window.len().saturating_sub(1)),
                    self.window.len(),
                    self.area.height.into(),
                    action,
                ))
            }
        }
    }

    pub fn click(&mut self, at: Position) {
        let index = self
            .area
            .contains(at)
            .then(|| self.top + usize::from(at.y - self.area.y));
        self.cursor = index
            .filter(|&index| index < self.window.len())
            .or(self.cursor);
    }

    pub fn draw(&mut self, view: View<'_>, buffer: &mut Buffer) -> Captions {
        self.area = view.area;
        let cursor = self
            .cursor
            .unwrap_or(usize::MAX)
            .min(self.window.len().saturating_sub(1));
        self.top = self
            .top
            .max((cursor + 1).saturating_sub(view.height()))
            .min(cursor)
            .min(self.window.len().saturating_sub(view.height()));
        match () {
            () if !self.window.is_empty() || self.trouble.is_some() => {}
            () if self.reading => return view.say(buffer, "Reading the journal…"),
            () if !view.filter.is_empty() => return view.say_no_match(buffer),
            () => {
                return view.say(
                    buffer,
                    "Every command, grant and decision will be listed here, as it is written to the journal.",
                );
            }
        }
        for (y, event) in self
            .window
            .iter()
            .skip(self.top)
            .take(view.height())
            .enumerate()
        {
            let is_selected = self.top + y == cursor && view.focused;
            Row::of(if is_selected { "▸" } else { " " }, view.theme.accent)
                .join(event_row(event, view.theme, view.width()))
                .draw(buffer, view.area, y);
            if is_selected {
                highlight(buffer, view.area, y, view.theme);
            }
        }
        let footer = match (&self.trouble, self.cursor.and(self.selected())) {
            (Some(trouble), _) => Row::of(trouble, view.theme.alarm),
            (None, Some(event)) => Row::of(
                format!(
                    "{} of {} · {} follows",
                    event.seq,
                    view.scene.snapshot.last_seq,
                    view.keys.label(Action::Last)
                ),
                view.theme.quiet,
            ),
            (None, None) => Row::of(if self.reading { "reading…" } else { "" }, view.theme.quiet),
        };
        Captions {
            footer,
            ..Captions::default()
        }
    }
}

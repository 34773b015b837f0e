//! The journal in plain sentences. A few pages are kept, and others are read on scrolling.

use std::collections::VecDeque;
use std::sync::Arc;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::pane::Pane;
use super::pane_view::{BorderText, PaneView};
use crate::console::action::UiAction;
use crate::console::job::{Job, JobResult};
use crate::console::keys::{KeyAction, Movement};
use crate::console::model::Model;
use crate::console::row::{Row, highlight};
use crate::console::theme::Theme;
use crate::console::why;
use crate::engine::{AlarmLevel, Event, EventKind, Outcome, SystemState};
use crate::journal::{Mode, Query, Toward};
use crate::runtime::Source;
use crate::times::Moments;

const PAGE: usize = 500;
const MAX_LOADED: usize = 6 * PAGE;
/// The most pages that are taken from the hub's memory for one frame.
const PAGES_PER_REFRESH: usize = 8;
/// A filter is run between frames only over fewer events than this.
const QUICK_SCAN: u64 = 1000;
const EMPTY_TEXT: &str =
    "Every command, grant and decision will be listed here, as it is written to the journal.";

#[derive(Default)]
pub struct AuditPane {
    /// Every event that matches `filter`, from the `seq` after `after` up to `until`.
    loaded: VecDeque<Arc<Event>>,
    after: u64,
    until: u64,
    filter: String,
    /// An index into `loaded`. `None` while the pane follows the latest event.
    cursor: Option<usize>,
    top: usize,
    area: Rect,
    /// Whether a page is being read in the background.
    is_loading: bool,
    error: Option<String>,
    /// A drill's players are not told what is expected of them.
    is_for_players: bool,
    /// See [`Query::console`].
    zone: &'static str,
}

pub fn event_row(event: &Event, moments: Moments, theme: &Theme, cells: usize) -> Row {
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
        | EventKind::Alarm {
            level: AlarmLevel::High,
            ..
        }
        | EventKind::Unstaffed { .. } => theme.alarm,
        EventKind::Raised { .. }
        | EventKind::Failed { .. }
        | EventKind::Interrupted { .. }
        | EventKind::Unanswered { .. }
        | EventKind::Alarm { .. }
        | EventKind::Refused { .. }
        | EventKind::Overridden { .. }
        | EventKind::Decided { allowed: false, .. } => theme.caution,
        EventKind::Granted { .. } | EventKind::Substituted { .. } => theme.accent,
        EventKind::Notified { .. }
        | EventKind::Planned { .. }
        | EventKind::Deadline { .. }
        | EventKind::Reading { .. } => theme.quiet,
        _ => theme.plain,
    };
    let time = Row::of(format!("{} ", moments.of_event(event)), theme.quiet);
    let time = if cells >= 70 {
        time.cell(&event.actor, 10, theme.quiet)
    } else {
        time
    };
    time.cell(event.verb(), 11, style).add(
        moments.sentence(event),
        if style == theme.quiet {
            style
        } else {
            theme.plain
        },
    )
}

/// Whether a query is cheap enough to run between two frames.
fn is_quick(query: &Query, last_seq: u64) -> bool {
    let is_near_the_end = query.toward == Toward::Newer && query.seq + QUICK_SCAN > last_seq;
    query.filter.is_empty() || is_near_the_end || last_seq < QUICK_SCAN
}

impl AuditPane {
    fn selected(&self) -> Option<&Arc<Event>> {
        match self.cursor {
            Some(cursor) => self.loaded.get(cursor),
            None => self.loaded.back(),
        }
    }

    fn restart_at(&mut self, seq: u64) {
        self.loaded.clear();
        self.after = seq;
        self.until = seq;
        self.top = 0;
        self.error = None;
    }

    /// Starts again from the latest event if the filter has changed, if catching up would replace
    /// everything that is loaded, or if the journal has become shorter.
    fn restart_if_outdated(&mut self, filter: &str, last_seq: u64) {
        let is_far_behind =
            self.cursor.is_none() && last_seq > self.until + MAX_LOADED as u64 && filter.is_empty();
        if self.filter != filter || is_far_behind || self.until > last_seq {
            self.filter = filter.to_owned();
            self.cursor = None;
            self.restart_at(last_seq);
        }
    }

    /// The page to load next, if the cursor is within half a page of either end of what is loaded.
    fn next_query(&self, last_seq: u64) -> Option<Query> {
        if self.is_loading || self.error.is_some() {
            return None;
        }
        let cursor = self.cursor.unwrap_or(self.loaded.len());
        let (toward, seq) = if self.until < last_seq && cursor + PAGE / 2 >= self.loaded.len() {
            (Toward::Newer, self.until)
        } else if self.after > 0 && cursor < PAGE / 2 {
            (Toward::Older, self.after + 1)
        } else {
            return None;
        };
        Some(Query {
            audience: None,
            toward,
            seq,
            limit: PAGE,
            filter: self.filter.clone(),
            console: Some(self.zone.to_owned()),
        })
    }

    /// Adds the answer to a query that was made when the last event was `last_seq`. Ignores a page
    /// that no longer adjoins what is loaded.
    fn add_page(&mut self, query: &Query, last_seq: u64, mut page: Vec<Arc<Event>>) {
        let adjoining_seq = match query.toward {
            Toward::Older => self.after + 1,
            Toward::Newer => self.until,
        };
        if query.filter != self.filter || query.seq != adjoining_seq {
            return;
        }
        page.retain(|event| event.seq <= last_seq);
        // A page that is not full has reached the journal's start or its end.
        let is_full = page.len() == PAGE;
        match query.toward {
            Toward::Older if is_full => self.after = page[0].seq.saturating_sub(1),
            Toward::Older => self.after = 0,
            Toward::Newer if is_full => self.until = page[PAGE - 1].seq,
            Toward::Newer => self.until = last_seq,
        }
        if self.is_for_players {
            page.retain(|event| !event.kind.is_for_facilitator());
        }
        match query.toward {
            Toward::Older => self.prepend(page),
            Toward::Newer => self.append(page),
        }
    }

    fn prepend(&mut self, page: Vec<Arc<Event>>) {
        self.top += page.len();
        if let Some(cursor) = &mut self.cursor {
            *cursor += page.len();
        }
        for event in page.into_iter().rev() {
            self.loaded.push_front(event);
        }
        if let Some(first_dropped) = self.loaded.get(MAX_LOADED) {
            self.until = first_dropped.seq.saturating_sub(1);
        }
        self.loaded.truncate(MAX_LOADED);
    }

    fn append(&mut self, page: Vec<Arc<Event>>) {
        self.loaded.extend(page);
        let excess = self.loaded.len().saturating_sub(MAX_LOADED);
        if excess == 0 {
            return;
        }
        self.after = self.loaded[excess - 1].seq;
        self.loaded.drain(..excess);
        self.top = self.top.saturating_sub(excess);
        if let Some(cursor) = &mut self.cursor {
            *cursor = cursor.saturating_sub(excess);
        }
    }

    fn footer(&self, view: &PaneView<'_>) -> Row {
        if let Some(error) = &self.error {
            return Row::of(error, view.theme.alarm);
        }
        let text = match self.cursor.and(self.selected()) {
            Some(event) => format!(
                "{} of {} · {} follows",
                event.seq,
                view.model.snapshot().last_seq,
                view.keys.label(KeyAction::Move(Movement::Last))
            ),
            None if self.is_loading => "reading…".into(),
            None => String::new(),
        };
        Row::of(text, view.theme.quiet)
    }
}

impl Pane for AuditPane {
    fn draw(&mut self, view: PaneView<'_>, buffer: &mut Buffer) -> BorderText {
        self.area = view.area;
        let last = self.loaded.len().saturating_sub(1);
        let cursor = self.cursor.unwrap_or(last).min(last);
        self.top = self
            .top
            .max((cursor + 1).saturating_sub(view.height()))
            .min(cursor)
            .min(self.loaded.len().saturating_sub(view.height()));
        if self.loaded.is_empty() && self.error.is_none() {
            return if self.is_loading {
                view.draw_placeholder(buffer, "Reading the journal…")
            } else if view.filter.is_empty() {
                view.draw_placeholder(buffer, EMPTY_TEXT)
            } else {
                view.draw_no_match(buffer)
            };
        }
        let visible = self.loaded.iter().skip(self.top).take(view.height());
        for (y, event) in visible.enumerate() {
            let is_selected = self.top + y == cursor && view.focused;
            Row::of(if is_selected { "▸" } else { " " }, view.theme.accent)
                .join(event_row(
                    event,
                    view.model.moments(),
                    view.theme,
                    view.width(),
                ))
                .draw(buffer, view.area, y);
            if is_selected {
                highlight(buffer, view.area, y, view.theme);
            }
        }
        BorderText {
            footer: self.footer(&view),
            ..BorderText::default()
        }
    }

    fn navigate(&mut self, movement: Movement) {
        self.error = None;
        let last = self.loaded.len().saturating_sub(1);
        let cursor = self.cursor.unwrap_or(last);
        match movement {
            Movement::First if self.after > 0 => {
                self.restart_at(0);
                self.cursor = Some(0);
            }
            Movement::Last => self.cursor = None,
            Movement::Down | Movement::PageDown if cursor >= last => self.cursor = None,
            Movement::Left | Movement::Right => {}
            _ => {
                let page = self.area.height.into();
                self.cursor = Some(movement.move_cursor(cursor, self.loaded.len(), page));
            }
        }
    }

    fn click(&mut self, position: Position) {
        if !self.area.contains(position) {
            return;
        }
        let index = self.top + usize::from(position.y - self.area.y);
        if index < self.loaded.len() {
            self.cursor = Some(index);
        }
    }

    fn on_key_action(&self, action: KeyAction, model: &Model) -> Option<UiAction> {
        let event = self.selected()?;
        match action {
            KeyAction::Why => Some(UiAction::Explain(why::event(model.snapshot(), event))),
            KeyAction::Open => Some(UiAction::Explain(why::record(model.snapshot(), event))),
            _ => None,
        }
    }

    fn refresh(&mut self, model: &Model, filter: &str) -> Option<UiAction> {
        let status = &model.snapshot().status;
        let last_seq = model.snapshot().last_seq;
        self.is_for_players =
            status.mode == Mode::Drill && matches!(status.source, Source::Attached { .. });
        self.zone = match model.moments() {
            Moments::ByClock { zone, .. } => zone.name(),
            Moments::SinceStart => "none",
        };
        self.restart_if_outdated(filter, last_seq);
        for _ in 0..PAGES_PER_REFRESH {
            let query = self.next_query(last_seq)?;
            if is_quick(&query, last_seq)
                && let Some(page) = model.page_in_memory(&query)
            {
                self.add_page(&query, last_seq, page);
            } else {
                self.is_loading = true;
                return Some(UiAction::StartJob(Job::ReadJournal(query)));
            }
        }
        None
    }

    fn on_job_done(&mut self, result: &JobResult) {
        let JobResult::JournalPage {
            query,
            last_seq,
            page,
        } = result
        else {
            return;
        };
        self.is_loading = false;
        match page {
            Ok(page) => self.add_page(query, *last_seq, page.clone()),
            Err(error) => self.error = Some(error.clone()),
        }
    }
}

//! The state behind the hub's lock, where all events are ordered and numbered. The engine and
//! outside decisions both write here, so a decision need not wait while the engine plans.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::clock::{ClockReading, Pace, RealClock};
use super::outlooks::Outlooks;
use super::staleness::Staleness;
use super::{DecisionCounts, PageReader, Snapshot};
use crate::access::calendar_time;
use crate::engine::{Event, EventKind, Patch};
use crate::journal::{Entry, Query, Setting, TokenLog, Toward};
use crate::limits;
use crate::text::{Millis, Name};
use crate::world::OnAuditFailure;

/// A disk that takes longer than this over one batch counts as failing.
pub const WRITE_TIMEOUT: Duration = Duration::from_secs(3);

/// How many events are kept in memory; older ones are read from the journal.
const RECENT_EVENTS: usize = 8192;
const OVERRIDE_PAGES: usize = 256;

pub struct SharedState {
    pub snapshot: Snapshot,
    pub pace: Pace,
    pub real_clock: Option<RealClock>,
    pub page_reader: Option<PageReader>,
    pub recent: VecDeque<Arc<Event>>,
    /// Grows whenever the events are replaced by those of another run or moment. A reload does not do that.
    pub history: u64,
    /// The `seq` of the last event that existed when this history began.
    pub inherited_seq: u64,
    /// `None` where nothing is written: in a replay, and on an attached console.
    pub backlog: Option<Backlog>,
    pub last_heartbeat: Instant,
    pub decisions: DecisionCounts,
    pub outlooks: Outlooks,
    pub staleness: Staleness,
    /// The latest pages about overrides, oldest first.
    pub override_pages: VecDeque<Arc<Event>>,
}

/// The entries that wait for the journal's writer.
pub struct Backlog {
    pub setting: Setting,
    pub entries: Vec<Entry>,
    /// How many entries the writer is writing, and since when.
    pub in_flight: Option<(usize, Instant)>,
    /// Whether someone is waiting for these entries.
    pub urgent: bool,
    /// Whether they are only readings that may wait a little, so that they share a batch.
    pub is_routine: bool,
    /// The tokens as the entries so far leave them. `None` in a drill, which records none.
    pub tokens: Option<TokenLog>,
    /// Set when the backlog overflows: the `seq` of the first event that was not queued.
    pub lost_from: Option<u64>,
    /// In a cluster, where an event that is dropped could belong to an answered command. Decisions wait
    /// for room there, and a commit that takes too long ends the lead.
    pub never_drops: bool,
    pub closing: bool,
}

impl Backlog {
    pub fn is_full(&self) -> bool {
        self.entries.len() + self.in_flight.map_or(0, |(count, _)| count)
            >= limits::UNWRITTEN_RECORDS
    }
}

impl SharedState {
    pub fn new(snapshot: Snapshot, recent: Vec<Arc<Event>>) -> Self {
        let known_after = recent
            .first()
            .map_or(snapshot.last_seq, |event| event.seq.saturating_sub(1));
        let mut shared = Self {
            pace: Pace::new(snapshot.now, snapshot.speed, snapshot.paused),
            inherited_seq: snapshot.last_seq,
            snapshot,
            history: 0,
            real_clock: None,
            page_reader: None,
            recent: VecDeque::new(),
            backlog: None,
            last_heartbeat: Instant::now(),
            decisions: DecisionCounts::default(),
            outlooks: Outlooks::default(),
            staleness: Staleness::after(known_after),
            override_pages: VecDeque::new(),
        };
        recent.iter().for_each(|event| shared.index(event));
        shared.recent = recent.into();
        shared
    }

    fn index(&mut self, event: &Arc<Event>) {
        self.staleness.on_event(event);
        if matches!(
            event.kind,
            EventKind::Notified {
                overridden: Some(_),
                ..
            }
        ) {
            if self.override_pages.len() >= OVERRIDE_PAGES {
                self.override_pages.pop_front();
            }
            self.override_pages.push_back(Arc::clone(event));
        }
    }

    /// The run's time. It is never before the last event, so recorded times never run backwards.
    pub fn now(&self) -> Millis {
        self.real_clock
            .map_or_else(|| self.pace.now(), |clock| clock.time(ClockReading::now()))
            .max(self.last_t())
    }

    fn last_t(&self) -> Millis {
        self.recent.back().map_or(Millis::ZERO, |event| event.t)
    }

    /// Call this before queueing the entries of one step. If the backlog is full, all of them are
    /// dropped, so that no step is written in part. `urgent` makes the writer start at once.
    pub fn reserve(&mut self, urgent: bool) {
        let next_seq = self.snapshot.last_seq + 1;
        if let Some(backlog) = &mut self.backlog {
            backlog.urgent |= urgent;
            backlog.is_routine = false;
            if backlog.is_full() && !backlog.never_drops {
                backlog.lost_from.get_or_insert(next_seq);
            }
        }
    }

    pub fn queue(&mut self, entry: impl FnOnce() -> Entry) {
        if let Some(backlog) = self
            .backlog
            .as_mut()
            .filter(|backlog| backlog.lost_from.is_none())
        {
            backlog.entries.push(entry());
        }
    }

    pub fn queue_snapshot(&mut self) {
        if let Some(setting) = self.backlog.as_ref().map(|backlog| backlog.setting.clone()) {
            let mut full_patch = self.snapshot.state.to_full_patch();
            full_patch.head.now = full_patch.head.now.max(self.last_t());
            self.queue(|| Entry::Snapshot(Box::new((setting, full_patch))));
        }
    }

    pub fn append(&mut self, mut event: Event) -> Arc<Event> {
        event.seq = self.snapshot.last_seq + 1;
        if event.t < self.last_t() {
            event.t = self.last_t();
            event.time = calendar_time(self.snapshot.state.head.epoch, event.t);
        }
        let event = Arc::new(event);
        self.queue(|| Entry::Event(Arc::clone(&event)));
        self.push_recent(Arc::clone(&event));
        event
    }

    pub fn record(&mut self, t: Millis, actor: Name, kind: EventKind) -> Arc<Event> {
        let time = calendar_time(self.snapshot.state.head.epoch, t);
        self.append(Event {
            seq: 0,
            t,
            time,
            actor,
            kind,
            input: None,
        })
    }

    pub fn push_recent(&mut self, event: Arc<Event>) {
        if self.recent.len() >= RECENT_EVENTS {
            self.recent.pop_front();
        }
        self.snapshot.last_seq = event.seq;
        self.index(&event);
        self.recent.push_back(event);
    }

    pub fn first_seq_in_memory(&self) -> u64 {
        self.recent
            .front()
            .map_or(self.snapshot.last_seq + 1, |event| event.seq)
    }

    /// Why the journal is not being written, if it fails or is too slow.
    pub fn journal_fault(&self) -> Option<String> {
        let cause = self.journal_fault_cause()?;
        Some(format!("the journal cannot be written: {cause}"))
    }

    pub fn journal_fault_cause(&self) -> Option<&str> {
        let backlog = self.backlog.as_ref()?;
        let is_slow = backlog.lost_from.is_some()
            || backlog
                .in_flight
                .is_some_and(|(_, since)| since.elapsed() > WRITE_TIMEOUT);
        let fault = self.snapshot.status.journal_fault.as_deref();
        fault.or(is_slow.then_some("the disk does not keep up"))
    }

    /// Why every request is refused: the journal fails, and the world has `on_audit_failure: Deny`.
    pub fn refusal(&self) -> Option<String> {
        if self.snapshot.world.settings.on_audit_failure != OnAuditFailure::Deny {
            return None;
        }
        let fault = self.journal_fault()?;
        Some(format!("{fault}; this world then refuses everything"))
    }

    pub fn apply(&mut self, patch: &Patch) {
        self.outlooks.on_patch(&self.snapshot, patch);
        Arc::make_mut(&mut self.snapshot.state).apply(patch);
        self.snapshot.version += 1;
    }

    /// The events in memory in the query's direction, nearest first. The flag is false if events
    /// between the query's `seq` and these are no longer in memory. Without a filter, at most
    /// `limit` events are returned.
    pub fn events_near(&self, query: &Query) -> (Vec<Arc<Event>>, bool) {
        let most = if query.is_unfiltered() {
            query.limit
        } else {
            usize::MAX
        };
        let first = self.first_seq_in_memory();
        match query.toward {
            Toward::Older => {
                let end = self.recent.partition_point(|event| event.seq < query.seq);
                (
                    self.recent.range(..end).rev().take(most).cloned().collect(),
                    true,
                )
            }
            Toward::Newer => {
                let start = self.recent.partition_point(|event| event.seq <= query.seq);
                (
                    self.recent.range(start..).take(most).cloned().collect(),
                    first <= query.seq.saturating_add(1),
                )
            }
        }
    }
}

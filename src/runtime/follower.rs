//! Reads new events at the reader's own pace. Nothing is queued for a follower, so one that stalls
//! uses no memory.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use super::Hub;
use super::hub::WriteProgress;
use crate::engine::Event;
use crate::journal::{Query, Toward};
use crate::limits;

/// A disk that hangs wakes nobody, so a follower looks this often.
const FAULT_CHECK_INTERVAL: Duration = Duration::from_millis(500);

pub struct Follower {
    hub: Arc<Hub>,
    written: watch::Receiver<WriteProgress>,
    history: u64,
    seq: u64,
    ignores_journal_faults: bool,
}

impl Follower {
    /// Starts at the event after `seq`, or without one at the next new event.
    pub fn after(hub: &Arc<Hub>, seq: Option<u64>) -> Self {
        let snapshot = hub.snapshot();
        let seq = seq.unwrap_or(u64::MAX).min(snapshot.last_seq);
        Self {
            hub: Arc::clone(hub),
            written: hub.written.subscribe(),
            history: hub.lock().history,
            seq,
            ignores_journal_faults: false,
        }
    }

    /// While the journal fails or hangs, this follower gets events that are not on disk, under any
    /// setting. The page about that very fault has to get out.
    pub fn ignoring_journal_faults(self) -> Self {
        Self {
            ignores_journal_faults: true,
            ..self
        }
    }

    /// The `seq` of the last event that it has been given, or has started after.
    pub fn seq(&self) -> u64 {
        self.seq
    }

    /// Starts at the first event that this process recorded.
    pub fn from_start(hub: &Arc<Hub>) -> Self {
        let inherited = hub.lock().inherited_seq;
        Self::after(hub, Some(inherited))
    }

    /// Waits for the next events. They are returned once they are on disk, or at once if the run
    /// continues with a failing journal. The future is cancel-safe.
    pub async fn next(&mut self) -> Vec<Arc<Event>> {
        loop {
            let written = *self.written.borrow_and_update();
            let (history, inherited, last_seq, has_fault) = {
                let shared = self.hub.lock();
                (
                    shared.history,
                    shared.inherited_seq,
                    shared.snapshot.last_seq,
                    shared.journal_fault_cause().is_some(),
                )
            };
            if self.history != history {
                self.history = history;
                self.seq = inherited;
            }
            let is_ahead_of_disk = (written.failing && self.hub.refusal().is_none())
                || (has_fault && self.ignores_journal_faults);
            let last_deliverable = if is_ahead_of_disk && !self.hub.is_in_cluster() {
                last_seq
            } else {
                written.seq.min(last_seq)
            };
            if last_deliverable <= self.seq {
                let _ = tokio::time::timeout(FAULT_CHECK_INTERVAL, self.written.changed()).await;
                continue;
            }
            let mut events = self
                .hub
                .fetch(Query {
                    toward: Toward::Newer,
                    seq: self.seq,
                    limit: limits::PAGE_EVENTS,
                    ..Query::default()
                })
                .await
                .unwrap_or_else(|error| {
                    tracing::error!("events after {} cannot be read back: {error}", self.seq);
                    Vec::new()
                });
            events.retain(|event| event.seq <= last_deliverable);
            self.seq = events.last().map_or(last_deliverable, |event| event.seq);
            return events;
        }
    }
}

//! Reads new events at the reader's own pace. Nothing is queued for a follower, so one that stalls
//! uses no memory.

use std::sync::Arc;

use tokio::sync::watch;

use super::Hub;
use super::hub::WriteProgress;
use crate::engine::Event;
use crate::journal::{Query, Toward};
use crate::limits;

pub struct Follower {
    hub: Arc<Hub>,
    written: watch::Receiver<WriteProgress>,
    generation: u64,
    seq: u64,
}

impl Follower {
    /// Starts at the event after `seq`, or without one at the next new event.
    pub fn after(hub: &Arc<Hub>, seq: Option<u64>) -> Self {
        let snapshot = hub.snapshot();
        let seq = seq.unwrap_or(u64::MAX).min(snapshot.last_seq);
        Self {
            hub: Arc::clone(hub),
            written: hub.written.subscribe(),
            generation: snapshot.generation,
            seq,
        }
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
            let (generation, inherited, last_seq) = {
                let shared = self.hub.lock();
                (
                    shared.snapshot.generation,
                    shared.inherited_seq,
                    shared.snapshot.last_seq,
                )
            };
            if self.generation != generation {
                self.generation = generation;
                self.seq = inherited;
            }
            let last_deliverable = if written.failing && self.hub.refusal().is_none() {
                last_seq
            } else {
                written.seq.min(last_seq)
            };
            if last_deliverable <= self.seq {
                // This cannot fail: the hub owns the sender, and `self` keeps the hub alive.
                let _ = self.written.changed().await;
                continue;
            }
            let mut events = self
                .hub
                .fetch(Query {
                    toward: Toward::Newer,
                    seq: self.seq,
                    limit: limits::PAGE_EVENTS,
                    filter: String::new(),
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

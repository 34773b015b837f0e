//! Reading events as they come, at the reader's own pace. Nothing is queued for a follower, so one
//! that stalls costs nothing.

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
    /// From the event after `seq`, or else from now.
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

    /// From the first event that this process has made.
    pub fn from_start(hub: &Arc<Hub>) -> Self {
        let inherited = hub.lock().inherited_seq;
        Self::after(hub, Some(inherited))
    }

    /// The next events, once they are on disk or the run goes on without its journal. It is safe to
    /// drop the future.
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
                // The hub, which this holds, keeps the sender.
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

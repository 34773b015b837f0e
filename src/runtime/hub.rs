//! The hub connects an engine to its consoles and connections. Only the status shows whether that
//! engine is embedded, remote or replayed.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use tokio::sync::watch;

use super::inbox::Inbox;
use super::lease::Lease;
use super::reload::Reloading;
use super::shared_state::{SharedState, WRITE_TIMEOUT};
use super::{Order, OrderResult, Pace, PageReader, Rejection, Snapshot, Status};
use crate::engine::{Command, ENGINE, Event, EventKind, Patch, StepOutput};
use crate::journal::Entry;
use crate::text::Millis;
use crate::world::{OnAuditFailure, RecordReadings, World};

const HEARTBEAT_TIMEOUT: Duration = Duration::from_secs(15);

pub struct Hub {
    shared: Mutex<SharedState>,
    pub inbox: Inbox,
    pub(super) writer_wakeup: Condvar,
    changed: watch::Sender<()>,
    pub(super) reloading: Reloading,
    /// Only in a cluster.
    pub(super) lease: OnceLock<Arc<Lease>>,
    pub(super) written: watch::Sender<WriteProgress>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct WriteProgress {
    pub seq: u64,
    pub failing: bool,
}

impl Hub {
    pub fn new(
        snapshot: Snapshot,
        recent: Vec<Arc<Event>>,
        page_reader: Option<PageReader>,
    ) -> Arc<Self> {
        Arc::new(Self {
            written: watch::Sender::new(WriteProgress {
                seq: snapshot.last_seq,
                failing: false,
            }),
            shared: Mutex::new(SharedState {
                page_reader,
                ..SharedState::new(snapshot, recent)
            }),
            inbox: Inbox::default(),
            writer_wakeup: Condvar::new(),
            changed: watch::Sender::new(()),
            reloading: Reloading::default(),
            lease: OnceLock::new(),
        })
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, SharedState> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the shared state, and wakes the journal's writer and the viewers.
    pub(super) fn update<T>(&self, change: impl FnOnce(&mut SharedState) -> T) -> T {
        let mut shared = self.lock();
        let was_idle = shared
            .backlog
            .as_ref()
            .is_some_and(|backlog| backlog.entries.is_empty() || backlog.is_routine);
        let result = change(&mut shared);
        let wakes = shared
            .backlog
            .as_ref()
            .is_some_and(|backlog| (was_idle && !backlog.entries.is_empty()) || backlog.urgent);
        drop(shared);
        if wakes {
            self.writer_wakeup.notify_one();
        }
        let _ = self.changed.send(());
        result
    }

    pub fn changes(&self) -> watch::Receiver<()> {
        self.changed.subscribe()
    }

    pub fn snapshot(&self) -> Snapshot {
        let shared = self.lock();
        Snapshot {
            now: shared.now(),
            speed: shared.pace.speed,
            paused: shared.pace.paused,
            ..shared.snapshot.clone()
        }
    }

    pub fn world(&self) -> Arc<World> {
        Arc::clone(&self.lock().snapshot.world)
    }

    pub fn status(&self) -> Arc<Status> {
        Arc::clone(&self.lock().snapshot.status)
    }

    pub fn set_status(&self, change: impl FnOnce(&mut Status)) {
        self.update(|shared| change(Arc::make_mut(&mut shared.snapshot.status)));
    }

    pub fn set_pace(&self, pace: Pace) {
        self.update(|shared| shared.pace = pace);
    }

    /// Replaces the state and the history with those of another run, or of another moment in a
    /// replay.
    pub fn replace(
        &self,
        snapshot: Snapshot,
        recent: Vec<Arc<Event>>,
        page_reader: Option<PageReader>,
    ) {
        self.written.send_replace(WriteProgress {
            seq: snapshot.last_seq,
            failing: false,
        });
        self.update(|shared| {
            let version = shared.snapshot.version + 1;
            let generation = shared.snapshot.generation + 1;
            *shared = SharedState {
                page_reader,
                history: shared.history + 1,
                outlooks: shared.outlooks.succeeding(),
                ..SharedState::new(
                    Snapshot {
                        version,
                        generation,
                        ..snapshot
                    },
                    recent,
                )
            };
        });
    }

    /// Adds events and a patch that were already numbered and recorded, by a server or in a
    /// journal.
    pub fn mirror(&self, events: impl IntoIterator<Item = Arc<Event>>, patch: Option<&Patch>) {
        self.update(|shared| {
            for event in events {
                shared.push_recent(event);
            }
            if let Some(patch) = patch {
                shared.apply(patch);
            }
        });
    }

    pub(super) fn publish(&self, output: StepOutput) -> Vec<Arc<Event>> {
        if output.events.is_empty() && output.patch.is_none() {
            return Vec::new();
        }
        self.update(|shared| {
            let only_readings = output
                .events
                .iter()
                .all(|event| matches!(event.kind, EventKind::Reading { .. }));
            let was_routine = shared
                .backlog
                .as_ref()
                .is_some_and(|backlog| backlog.is_routine || backlog.entries.is_empty());
            shared.reserve(!only_readings);
            let mut events = Vec::with_capacity(output.events.len());
            for event in output.events {
                events.push(shared.append(event));
            }
            if let Some(patch) = output.patch {
                let before = shared.snapshot.state.head;
                shared.apply(&patch);
                if let Some(patch) = patch.without_readings(&output.unrecorded, before) {
                    shared.queue(|| Entry::Patch(Arc::new(patch)));
                }
            }
            let is_sparing =
                shared.snapshot.world.settings.record_readings == RecordReadings::Changes;
            if let Some(backlog) = &mut shared.backlog {
                backlog.is_routine = was_routine && only_readings && is_sparing;
            }
            events
        })
    }

    /// Records a `system` event, whose actor is the engine.
    pub fn record_system_event(&self, what: &str, text: impl Into<String>) {
        self.update(|shared| {
            shared.reserve(true);
            shared.record(shared.now(), ENGINE.into(), EventKind::system(what, text));
        });
    }

    /// Why the run is unhealthy: the journal fails, or the engine's loop has stalled or stopped.
    pub fn health_problem(&self) -> Option<String> {
        let fault = self.lock().journal_fault();
        fault.or_else(|| {
            self.is_stuck()
                .then(|| "the engine's loop is not running".into())
        })
    }

    pub fn is_stuck(&self) -> bool {
        let shared = self.lock();
        shared.snapshot.status.stopped || shared.last_heartbeat.elapsed() > HEARTBEAT_TIMEOUT
    }

    pub(super) fn why_stale(&self, command: &Command, as_of: u64) -> Option<String> {
        let shared = self.lock();
        let Snapshot {
            world, last_seq, ..
        } = &shared.snapshot;
        shared
            .staleness
            .check(command, world, as_of, *last_seq)
            .err()
    }

    /// The latest pages about overrides that went to this recipient, oldest first.
    pub fn override_pages(&self, recipient: &str) -> Vec<Arc<Event>> {
        let shared = self.lock();
        let pages = shared.override_pages.iter();
        pages
            .filter(|event| event.subject() == Some(recipient))
            .cloned()
            .collect()
    }

    /// See [`SharedState::refusal`].
    pub(super) fn refusal(&self) -> Option<String> {
        self.lock().refusal()
    }

    /// Whether others may act on this event. Under `on_audit_failure: Deny` it must be on disk, and in
    /// a cluster committed.
    pub fn may_act_on(&self, seq: u64) -> bool {
        let is_written = self.written.borrow().seq >= seq;
        is_written || (self.refusal().is_none() && !self.is_in_cluster())
    }

    /// Queues the order at once. The future resolves when the order's records are on disk.
    pub fn order(self: &Arc<Self>, order: Order) -> impl Future<Output = OrderResult> + use<> {
        let refusal = self
            .refusal()
            .filter(|_| !matches!(order, Order::Control(..)));
        let hub = Arc::clone(self);
        let answer = match refusal {
            Some(reason) => Err(reason),
            None => Ok(self.begin(order)),
        };
        async move {
            let events = answer.map_err(Rejection::Unavailable)?.await?;
            match hub
                .wait_until_written(events.last().map_or(0, |event| event.seq))
                .await
            {
                Ok(()) => Ok(events),
                Err(reason) => Err(Rejection::Unavailable(format!(
                    "it was carried out, but is not on record: {reason}"
                ))),
            }
        }
    }

    fn begin(self: &Arc<Self>, order: Order) -> BoxFuture<'static, OrderResult> {
        match order {
            Order::Reload(actor) if self.reloading.is_possible() => {
                Box::pin(Arc::clone(self).reload(actor))
            }
            order => Box::pin(self.queue(order)),
        }
    }

    /// The future resolves when the engine has carried the order out.
    pub(super) fn queue(&self, order: Order) -> impl Future<Output = OrderResult> + use<> {
        let answer = self.inbox.post(order);
        async move {
            answer
                .await
                .map_err(|_| Rejection::Unavailable("the engine has stopped".into()))?
        }
    }

    /// Waits until this event is written, or the journal is known to fail.
    pub async fn wait_until_written(&self, seq: u64) -> Result<(), String> {
        if self.lock().backlog.is_none() {
            return Ok(());
        }
        if self.written.borrow().seq < seq {
            self.update(|shared| shared.reserve(true));
        }
        if let Some(lease) = self.lease.get() {
            return self.wait_until_committed(seq, lease).await;
        }
        let mut written = self.written.subscribe();
        let waited = tokio::time::timeout(
            WRITE_TIMEOUT,
            written.wait_for(|written| written.seq >= seq || written.failing),
        )
        .await;
        if waited.is_ok_and(|written| written.is_ok_and(|written| written.seq >= seq)) {
            return Ok(());
        }
        let denies = self.world().settings.on_audit_failure == OnAuditFailure::Deny;
        if denies {
            Err(self.refusal().unwrap_or("the journal is too slow".into()))
        } else {
            Ok(())
        }
    }

    pub fn now(&self) -> Millis {
        self.lock().now()
    }

    /// Shows that the engine's loop is running. Each loop calls this whenever it wakes, and
    /// [`health_problem`](Self::health_problem) reports a loop that has not done so for too long.
    pub(super) fn record_heartbeat(&self) {
        self.lock().last_heartbeat = Instant::now();
    }
}

//! The meeting point of an engine and those who watch and command it. A console cannot tell whether
//! the engine behind it is embedded, remote or recorded, except by its status.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::watch;

use super::inbox::Inbox;
use super::shared_state::SharedState;
use super::{Order, OrderResult, Pace, Rejection, Snapshot, Status};
use crate::engine::{Call, ENGINE, Event, EventKind, Input, InputKind, Patch, StepOutput};
use crate::journal::{Entry, Query, Toward};
use crate::text::{Millis, Name};
use crate::world::{OnAuditFailure, World};

/// A disk that takes longer than this over one batch counts as failing.
const WRITE_TIMEOUT: Duration = Duration::from_secs(3);
const HEARTBEAT_TIMEOUT: Duration = Duration::from_secs(15);

/// Reads the events that are no longer in memory. It may block.
pub type PageReader = Arc<dyn Fn(&Query) -> Result<Vec<Arc<Event>>, String> + Send + Sync>;

pub struct Hub {
    shared: Mutex<SharedState>,
    pub inbox: Inbox,
    pub(super) writer_wakeup: Condvar,
    changed: watch::Sender<()>,
    pub(super) written: watch::Sender<WriteProgress>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct WriteProgress {
    pub seq: u64,
    pub failing: bool,
}

/// An outside decision, as it was recorded.
pub struct RecordedDecision {
    pub event: Arc<Event>,
    uses_grant: bool,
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
        })
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, SharedState> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the board, and wakes the writer and the viewers.
    pub(super) fn update<T>(&self, change: impl FnOnce(&mut SharedState) -> T) -> T {
        let mut shared = self.lock();
        let was_idle = shared
            .backlog
            .as_ref()
            .is_some_and(|backlog| backlog.entries.is_empty());
        let result = change(&mut shared);
        let wakes = shared
            .backlog
            .as_ref()
            .is_some_and(|backlog| was_idle || backlog.urgent);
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

    /// How many outside requests were denied, and how many allowed.
    pub fn decisions(&self) -> [u64; 2] {
        self.lock().decisions
    }

    pub fn set_status(&self, change: impl FnOnce(&mut Status)) {
        self.update(|shared| change(Arc::make_mut(&mut shared.snapshot.status)));
    }

    pub fn set_pace(&self, pace: Pace) {
        self.update(|shared| shared.pace = pace);
    }

    /// Replaces the past: with another run, or another moment of a recorded one.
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
            let (version, generation) =
                (shared.snapshot.version + 1, shared.snapshot.generation + 1);
            *shared = SharedState {
                page_reader,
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

    /// Takes in what was numbered and recorded elsewhere.
    pub fn mirror(&self, events: impl IntoIterator<Item = Arc<Event>>, patch: Option<&Patch>) {
        self.update(|shared| {
            events
                .into_iter()
                .for_each(|event| shared.push_recent(event));
            patch.into_iter().for_each(|patch| shared.apply(patch));
        });
    }

    pub(super) fn publish(&self, output: StepOutput) -> Vec<Arc<Event>> {
        if output.events.is_empty() && output.patch.is_none() {
            return Vec::new();
        }
        self.update(|shared| {
            shared.reserve(
                !output
                    .events
                    .iter()
                    .all(|event| matches!(event.kind, EventKind::Reading { .. })),
            );
            let events = output
                .events
                .into_iter()
                .map(|event| shared.append(event))
                .collect();
            if let Some(patch) = output.patch {
                shared.apply(&patch);
                shared.queue(|| Entry::Patch(Arc::new(patch)));
            }
            events
        })
    }

    /// Records a word from the program itself.
    pub fn record_system_event(&self, what: &str, text: impl Into<String>) {
        self.update(|shared| {
            shared.reserve(true);
            shared.record(shared.now(), ENGINE.into(), EventKind::system(what, text));
        });
    }

    /// Why the run is not well, if it is not.
    pub fn health_problem(&self) -> Option<String> {
        let shared = self.lock();
        let is_stuck =
            shared.snapshot.status.stopped || shared.last_heartbeat.elapsed() > HEARTBEAT_TIMEOUT;
        journal_fault(&shared)
            .or_else(|| is_stuck.then(|| "the engine's loop is not running".into()))
    }

    /// Why nothing may be done just now, in a world that would rather refuse than go unrecorded.
    pub(super) fn refusal(&self) -> Option<String> {
        refusal(&self.lock())
    }

    /// Queues the order at once. The future ends when its records are on disk.
    pub fn order(self: &Arc<Self>, order: Order) -> impl Future<Output = OrderResult> + use<> {
        let refusal = self
            .refusal()
            .filter(|_| !matches!(order, Order::Control(..)));
        let (hub, answer) = (
            Arc::clone(self),
            refusal.map_or_else(|| Ok(self.inbox.post(order)), Err),
        );
        async move {
            let answer = answer.map_err(Rejection::Unavailable)?.await;
            let events =
                answer.map_err(|_| Rejection::Unavailable("the engine has stopped".into()))??;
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

    /// Waits until this event is written, or the journal is known to fail.
    async fn wait_until_written(&self, seq: u64) -> Result<(), String> {
        if self.lock().backlog.is_none() {
            return Ok(());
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

    /// Decides on the last published state and the present time, and records it.
    pub fn decide(&self, actor: &Name, request: [&str; 3]) -> RecordedDecision {
        let (recorded, first_use) = self.update(|shared| {
            let (now, Snapshot { world, state, .. }) = (shared.now(), &shared.snapshot);
            let decision = state.decide(world, now, request);
            let (mut kind, mut grant) = (
                EventKind::of_decision(&decision, world),
                decision.through_grant(),
            );
            if let Some(refusal) = refusal(shared)
                && let EventKind::Decided {
                    allowed,
                    reason,
                    incident,
                    ..
                } = &mut kind
            {
                (*allowed, *reason, *incident, grant) = (false, refusal, None, None);
            }
            let first_use = grant.filter(|(subject, grant)| {
                let mut crew = state
                    .response(grant.incident.entity)
                    .into_iter()
                    .flat_map(|response| &response.crew);
                crew.any(|seat| seat.subject == *subject && seat.call != Call::Answered)
            });
            shared.decisions
                [usize::from(matches!(kind, EventKind::Decided { allowed: true, .. }))] += 1;
            shared.reserve(grant.is_some());
            (
                RecordedDecision {
                    event: shared.record(now, actor.clone(), kind),
                    uses_grant: grant.is_some(),
                },
                first_use,
            )
        });
        if let Some((subject, grant)) = first_use {
            drop(self.inbox.post(Order::Inputs(vec![Input {
                actor: actor.clone(),
                kind: InputKind::GrantUsed(subject, grant.incident),
            }])));
        }
        recorded
    }

    /// Waits until the verdicts may be told. Fails if their allows must be withheld.
    pub async fn confirm(
        &self,
        decisions: impl DoubleEndedIterator<Item = &RecordedDecision>,
    ) -> Result<(), String> {
        let last = decisions
            .rev()
            .find(|recorded| recorded.uses_grant)
            .map(|recorded| recorded.event.seq);
        let Some(seq) = last else { return Ok(()) };
        self.wait_until_written(seq).await.inspect_err(|reason| {
            self.record_system_event(
                "withheld",
                format!("the allow of event {seq} was answered as a denial: {reason}"),
            )
        })
    }

    /// The events after `seq` and up to `last` that are still in memory.
    pub fn recent(&self, seq: u64, last: u64) -> Vec<Arc<Event>> {
        let shared = self.lock();
        let start = shared.recent.partition_point(|event| event.seq <= seq);
        shared
            .recent
            .range(start..)
            .take_while(|event| event.seq <= last)
            .cloned()
            .collect()
    }

    /// The page, if memory alone can give it.
    pub fn page_at_hand(&self, query: &Query) -> Option<Vec<Arc<Event>>> {
        let (page, rest) = self.split_page(query);
        rest.is_none().then_some(page)
    }

    /// The nearest events that match, oldest first. It may read from a disk or a network.
    pub fn page(&self, query: &Query) -> Result<Vec<Arc<Event>>, String> {
        let (page, rest) = self.split_page(query);
        let Some((page_reader, rest)) = rest else {
            return Ok(page);
        };
        let (mut stored, last_seq) = (page_reader(&rest)?, self.lock().snapshot.last_seq);
        stored.retain(|event| event.seq <= last_seq);
        match query.toward {
            Toward::Older => stored.extend(page),
            Toward::Newer => {
                let after = stored.last().map_or(0, |event| event.seq);
                let room = query.limit.saturating_sub(stored.len());
                stored.extend(
                    page.into_iter()
                        .filter(|event| event.seq > after)
                        .take(room),
                );
            }
        }
        Ok(stored)
    }

    /// What memory has of a page, and what must still be asked of the journal.
    fn split_page(&self, query: &Query) -> (Vec<Arc<Event>>, Option<(PageReader, Query)>) {
        let ((near, is_contiguous), first, page_reader) = {
            let shared = self.lock();
            (
                shared.events_near(query),
                shared
                    .recent
                    .front()
                    .map_or(shared.snapshot.last_seq + 1, |event| event.seq),
                shared.page_reader.clone(),
            )
        };
        let mut page: Vec<_> = near
            .into_iter()
            .filter(|event| query.matches(event))
            .take(query.limit)
            .collect();
        let rest = match query.toward {
            Toward::Older => {
                page.reverse();
                let rest = Query {
                    seq: first.min(query.seq),
                    limit: query.limit - page.len(),
                    ..query.clone()
                };
                Some(rest).filter(|rest| rest.limit > 0 && rest.seq > 1)
            }
            Toward::Newer => (!is_contiguous).then(|| query.clone()),
        };
        (page, page_reader.zip(rest))
    }

    pub(super) fn now(&self) -> Millis {
        let mut shared = self.lock();
        shared.last_heartbeat = std::time::Instant::now();
        shared.now()
    }
}

fn journal_fault(shared: &SharedState) -> Option<String> {
    let backlog = shared.backlog.as_ref()?;
    let is_slow = backlog.lost_from.is_some()
        || backlog
            .in_flight
            .is_some_and(|(_, since)| since.elapsed() > WRITE_TIMEOUT);
    let fault = shared
        .snapshot
        .status
        .journal_fault
        .as_deref()
        .or(is_slow.then_some("the disk does not keep up"))?;
    Some(format!("the journal cannot be written: {fault}"))
}

fn refusal(shared: &SharedState) -> Option<String> {
    let denies = shared.snapshot.world.settings.on_audit_failure == OnAuditFailure::Deny;
    denies
        .then(|| journal_fault(shared))
        .flatten()
        .map(|fault| format!("{fault}; this world then refuses everything"))
}

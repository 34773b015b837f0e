//! The meeting point of an engine and those who watch and command it. A console cannot tell whether
//! the engine behind it is embedded, remote or recorded, except by its status.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::watch;

use super::board::Board;
use super::inbox::Inbox;
use super::{Answer, Order, Pace, Rejection, Snapshot, Status};
use crate::engine::{Call, ENGINE, Event, EventKind, Input, InputKind, Patch, StepOutput};
use crate::journal::{Entry, Query, Toward};
use crate::text::{Millis, Name};
use crate::world::{OnAuditFailure, World};

/// A disk that takes longer than this over one batch counts as failing.
const SLOW_DISK: Duration = Duration::from_secs(3);
const STUCK_ENGINE: Duration = Duration::from_secs(15);

/// Reads the events that are no longer in memory. It may block.
pub type Pages = Arc<dyn Fn(&Query) -> Result<Vec<Arc<Event>>, String> + Send + Sync>;

pub struct Hub {
    board: Mutex<Board>,
    pub inbox: Inbox,
    pub(super) to_write: Condvar,
    changed: watch::Sender<()>,
    pub(super) written: watch::Sender<Written>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Written {
    pub seq: u64,
    pub failing: bool,
}

/// An outside decision, as it was recorded.
pub struct Verdict {
    pub event: Arc<Event>,
    rests_on_grant: bool,
}

impl Hub {
    pub fn new(snapshot: Snapshot, recent: Vec<Arc<Event>>, pages: Option<Pages>) -> Arc<Self> {
        Arc::new(Self {
            written: watch::Sender::new(Written {
                seq: snapshot.last_seq,
                failing: false,
            }),
            board: Mutex::new(Board {
                pages,
                ..Board::new(snapshot, recent)
            }),
            inbox: Inbox::default(),
            to_write: Condvar::new(),
            changed: watch::Sender::new(()),
        })
    }

    pub(super) fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the board, and wakes the writer and the viewers.
    pub(super) fn change<T>(&self, change: impl FnOnce(&mut Board) -> T) -> T {
        let mut board = self.board();
        let was_idle = board
            .backlog
            .as_ref()
            .is_some_and(|backlog| backlog.entries.is_empty());
        let result = change(&mut board);
        let wakes = board
            .backlog
            .as_ref()
            .is_some_and(|backlog| was_idle || backlog.urgent);
        drop(board);
        if wakes {
            self.to_write.notify_one();
        }
        let _ = self.changed.send(());
        result
    }

    pub fn changes(&self) -> watch::Receiver<()> {
        self.changed.subscribe()
    }

    pub fn snapshot(&self) -> Snapshot {
        let board = self.board();
        Snapshot {
            now: board.now(),
            speed: board.pace.speed,
            paused: board.pace.paused,
            ..board.snapshot.clone()
        }
    }

    pub fn world(&self) -> Arc<World> {
        Arc::clone(&self.board().snapshot.world)
    }

    pub fn status(&self) -> Arc<Status> {
        Arc::clone(&self.board().snapshot.status)
    }

    /// How many outside requests were denied, and how many allowed.
    pub fn decisions(&self) -> [u64; 2] {
        self.board().decisions
    }

    pub fn set_status(&self, change: impl FnOnce(&mut Status)) {
        self.change(|board| change(Arc::make_mut(&mut board.snapshot.status)));
    }

    pub fn set_pace(&self, pace: Pace) {
        self.change(|board| board.pace = pace);
    }

    /// Replaces the past: with another run, or another moment of a recorded one.
    pub fn replace(&self, snapshot: Snapshot, recent: Vec<Arc<Event>>, pages: Option<Pages>) {
        self.written.send_replace(Written {
            seq: snapshot.last_seq,
            failing: false,
        });
        self.change(|board| {
            let (version, generation) = (board.snapshot.version + 1, board.snapshot.generation + 1);
            *board = Board {
                pages,
                ..Board::new(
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
        self.change(|board| {
            events.into_iter().for_each(|event| board.remember(event));
            patch.into_iter().for_each(|patch| board.apply(patch));
        });
    }

    pub(super) fn publish(&self, instant: StepOutput) -> Vec<Arc<Event>> {
        if instant.events.is_empty() && instant.patch.is_none() {
            return Vec::new();
        }
        self.change(|board| {
            board.reserve(
                !instant
                    .events
                    .iter()
                    .all(|event| matches!(event.kind, EventKind::Reading { .. })),
            );
            let events = instant
                .events
                .into_iter()
                .map(|event| board.append(event))
                .collect();
            if let Some(patch) = instant.patch {
                board.apply(&patch);
                board.queue(|| Entry::Patch(Arc::new(patch)));
            }
            events
        })
    }

    /// Records a word from the program itself.
    pub fn note(&self, what: &str, text: impl Into<String>) {
        self.change(|board| {
            board.reserve(true);
            board.record(board.now(), ENGINE.into(), EventKind::system(what, text));
        });
    }

    /// Why the run is not well, if it is not.
    pub fn health_problem(&self) -> Option<String> {
        let board = self.board();
        let is_stuck = board.snapshot.status.stopped || board.engine_seen.elapsed() > STUCK_ENGINE;
        journal_fault(&board)
            .or_else(|| is_stuck.then(|| "the engine's loop is not running".into()))
    }

    /// Why nothing may be done just now, in a world that would rather refuse than go unrecorded.
    pub(super) fn refusal(&self) -> Option<String> {
        refusal(&self.board())
    }

    /// Queues the order at once. The future ends when its records are on disk.
    pub fn order(self: &Arc<Self>, order: Order) -> impl Future<Output = Answer> + use<> {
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
                .on_disk(events.last().map_or(0, |event| event.seq))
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
    async fn on_disk(&self, seq: u64) -> Result<(), String> {
        if self.board().backlog.is_none() {
            return Ok(());
        }
        let mut written = self.written.subscribe();
        let waited = tokio::time::timeout(
            SLOW_DISK,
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
    pub fn decide(&self, actor: &Name, request: [&str; 3]) -> Verdict {
        let (verdict, first_use) = self.change(|board| {
            let (now, Snapshot { world, state, .. }) = (board.now(), &board.snapshot);
            let decision = state.decide(world, now, request);
            let (mut kind, mut grant) = (
                EventKind::of_decision(&decision, world),
                decision.through_grant(),
            );
            if let Some(refusal) = refusal(board)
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
            board.decisions
                [usize::from(matches!(kind, EventKind::Decided { allowed: true, .. }))] += 1;
            board.reserve(grant.is_some());
            (
                Verdict {
                    event: board.record(now, actor.clone(), kind),
                    rests_on_grant: grant.is_some(),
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
        verdict
    }

    /// Waits until the verdicts may be told. Fails if their allows must be withheld.
    pub async fn confirm(
        &self,
        verdicts: impl DoubleEndedIterator<Item = &Verdict>,
    ) -> Result<(), String> {
        let last = verdicts
            .rev()
            .find(|verdict| verdict.rests_on_grant)
            .map(|verdict| verdict.event.seq);
        let Some(seq) = last else { return Ok(()) };
        self.on_disk(seq).await.inspect_err(|reason| {
            self.note(
                "withheld",
                format!("the allow of event {seq} was answered as a denial: {reason}"),
            )
        })
    }

    /// The events after `seq` and up to `last` that are still in memory.
    pub fn recent(&self, seq: u64, last: u64) -> Vec<Arc<Event>> {
        let board = self.board();
        let start = board.recent.partition_point(|event| event.seq <= seq);
        board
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
        let Some((pages, rest)) = rest else {
            return Ok(page);
        };
        let (mut stored, last_seq) = (pages(&rest)?, self.board().snapshot.last_seq);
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
    fn split_page(&self, query: &Query) -> (Vec<Arc<Event>>, Option<(Pages, Query)>) {
        let ((near, adjoins), first, pages) = {
            let board = self.board();
            (
                board.near(query),
                board
                    .recent
                    .front()
                    .map_or(board.snapshot.last_seq + 1, |event| event.seq),
                board.pages.clone(),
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
            Toward::Newer => (!adjoins).then(|| query.clone()),
        };
        (page, pages.zip(rest))
    }

    pub(super) fn now(&self) -> Millis {
        let mut board = self.board();
        board.engine_seen = std::time::Instant::now();
        board.now()
    }
}

fn journal_fault(board: &Board) -> Option<String> {
    let backlog = board.backlog.as_ref()?;
    let is_slow = backlog.lost_from.is_some()
        || backlog
            .in_hand
            .is_some_and(|(_, since)| since.elapsed() > SLOW_DISK);
    let fault = board
        .snapshot
        .status
        .journal_fault
        .as_deref()
        .or(is_slow.then_some("the disk does not keep up"))?;
    Some(format!("the journal cannot be written: {fault}"))
}

fn refusal(board: &Board) -> Option<String> {
    let denies = board.snapshot.world.settings.on_audit_failure == OnAuditFailure::Deny;
    denies
        .then(|| journal_fault(board))
        .flatten()
        .map(|fault| format!("{fault}; this world then refuses everything"))
}

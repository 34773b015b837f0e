//! The thread that writes the journal, so that neither the engine nor a screen waits for the disk.

use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::board::{Backlog, Board};
use super::hub::Written;
use super::{Hub, Pages};
use crate::engine::{ENGINE, EventKind};
use crate::journal::{Archive, Entry, Journal, Setting};
use crate::text::{Problem, count};

/// How long entries that nobody waits for are gathered into one batch.
const LINGER: Duration = Duration::from_millis(20);
const LINGERING_ENTRIES: usize = 4096;
const RETRY: Duration = Duration::from_millis(200);

pub struct JournalWriter {
    hub: Arc<Hub>,
    dir: PathBuf,
    thread: Option<JoinHandle<Result<(), String>>>,
}

pub fn pages_of(dir: &Path) -> Pages {
    let dir = dir.to_owned();
    Arc::new(move |query| {
        Archive::open(&dir)
            .and_then(|archive| archive.page(query))
            .map_err(|problem| problem.to_string())
    })
}

impl JournalWriter {
    pub fn start(hub: &Arc<Hub>, journal: Journal, setting: Setting) -> Self {
        let backlog = Backlog {
            setting,
            entries: Vec::new(),
            in_hand: None,
            urgent: false,
            lost_from: None,
            closing: false,
        };
        hub.board().backlog = Some(backlog);
        let (dir, shared) = (journal.folder().path().to_owned(), Arc::clone(hub));
        Self {
            hub: Arc::clone(hub),
            dir,
            thread: Some(std::thread::spawn(move || write(&shared, journal))),
        }
    }

    /// Writes what is left, and releases the journal.
    pub fn finish(&mut self) -> Result<(), Problem> {
        self.hub.change(|board| {
            board
                .backlog
                .iter_mut()
                .for_each(|backlog| (backlog.closing, backlog.urgent) = (true, true))
        });
        let result = self.thread.take().map_or(Ok(()), |thread| {
            thread.join().unwrap_or(Err("its writer has failed".into()))
        });
        result.map_err(|error| Problem::in_file(&self.dir.display().to_string(), error))
    }
}

impl Drop for JournalWriter {
    fn drop(&mut self) {
        if self.thread.is_some() {
            let _ = self.finish();
        }
    }
}

fn write(hub: &Hub, mut journal: Journal) -> Result<(), String> {
    let (mut batch, mut failing) = (Vec::new(), false);
    loop {
        let closing = gather(hub, &mut batch, failing);
        if closing && batch.is_empty() {
            return Ok(());
        }
        match journal.append(&batch) {
            Ok(()) => {
                let last = batch.iter().rev().find_map(|entry| {
                    if let Entry::Event(event) = entry {
                        Some(event.seq)
                    } else {
                        None
                    }
                });
                after_writing(hub, std::mem::take(&mut failing));
                hub.written.send_modify(|written| {
                    *written = Written {
                        seq: last.unwrap_or(written.seq),
                        failing: false,
                    }
                });
                batch.clear();
            }
            Err(error) if closing => {
                return Err(format!(
                    "{} could not be written: {error}",
                    count(batch.len(), "record")
                ));
            }
            Err(error) => {
                if !std::mem::replace(&mut failing, true) {
                    tracing::error!("the journal cannot be written: {error}");
                    hub.set_status(|status| status.journal_fault = Some(error.to_string()));
                    hub.note(
                        "journal_failed",
                        format!("the journal cannot be written: {error}"),
                    );
                }
                hub.written.send_modify(|written| written.failing = true);
                std::thread::sleep(RETRY);
            }
        }
    }
}

/// Waits for entries and adds them to the batch. Says whether the journal is being closed.
fn gather(hub: &Hub, batch: &mut Vec<Entry>, failing: bool) -> bool {
    let waits = |board: &mut Board, enough: fn(&Backlog) -> bool| {
        !failing
            && board
                .backlog
                .as_ref()
                .is_some_and(|backlog| !backlog.closing && !enough(backlog))
    };
    let board = hub.to_write.wait_while(hub.board(), |board| {
        waits(board, |backlog| !backlog.entries.is_empty())
    });
    let board = board.unwrap_or_else(PoisonError::into_inner);
    let is_pressing =
        |backlog: &Backlog| backlog.urgent || backlog.entries.len() >= LINGERING_ENTRIES;
    let lingered = hub
        .to_write
        .wait_timeout_while(board, LINGER, |board| waits(board, is_pressing));
    let mut board = lingered.unwrap_or_else(PoisonError::into_inner).0;
    let Some(backlog) = &mut board.backlog else {
        return true;
    };
    batch.append(&mut backlog.entries);
    (backlog.in_hand, backlog.urgent) = (Some((batch.len(), Instant::now())), false);
    backlog.closing
}

/// Records the end of a failure, and what was lost in it.
fn after_writing(hub: &Hub, had_failed: bool) {
    let mut board = hub.board();
    let last_seq = board.snapshot.last_seq;
    let lost_from = board.backlog.as_mut().and_then(|backlog| {
        backlog.in_hand = None;
        backlog.lost_from.take()
    });
    if let Some(first) = lost_from {
        let text = format!(
            "{} from seq {first} on were lost while the journal could not be written",
            count((last_seq + 1 - first) as usize, "event")
        );
        let now = board.now();
        board.queue_snapshot();
        board.record(now, ENGINE.into(), EventKind::system("records_lost", text));
    }
    drop(board);
    if had_failed {
        hub.set_status(|status| status.journal_fault = None);
        hub.note("journal_recovered", "the journal is being written again");
    }
}

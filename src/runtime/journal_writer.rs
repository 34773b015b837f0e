//! The thread that writes the journal, so that neither the engine nor a screen waits for the disk.

use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::hub::WriteProgress;
use super::outlets::{Outlets, set_aside};
use super::shared_state::{Backlog, SharedState};
use super::{Hub, PageReader};
use crate::engine::{ENGINE, EventKind};
use crate::journal::{Archive, Entry, Journal, Mode, Setting, problem_at};
use crate::text::{Problem, count};

/// How long the writer waits for more entries, unless a caller is waiting for the batch.
const BATCH_DELAY: Duration = Duration::from_millis(20);
/// How long it waits with only readings under `record_readings: Changes`. A signature for each would
/// make the journal half as large again.
const ROUTINE_DELAY: Duration = Duration::from_secs(1);
/// With this many entries waiting, the writer does not wait for more.
const FULL_BATCH_ENTRIES: usize = 4096;
const RETRY_DELAY: Duration = Duration::from_millis(200);

pub struct JournalWriter {
    hub: Arc<Hub>,
    dir: PathBuf,
    thread: Option<JoinHandle<Result<(), String>>>,
}

pub fn journal_page_reader(dir: &Path) -> PageReader {
    let dir = dir.to_owned();
    Arc::new(move |query| {
        Archive::open(&dir)
            .and_then(|archive| archive.page(query))
            .map_err(|problem| problem.to_string())
    })
}

impl JournalWriter {
    pub fn start(hub: &Arc<Hub>, journal: Journal, setting: Setting, outlets: Outlets) -> Self {
        let backlog = Backlog {
            tokens: (setting.run.mode == Mode::Live).then(|| journal.tokens().clone()),
            is_routine: false,
            setting,
            entries: Vec::new(),
            in_flight: None,
            urgent: false,
            lost_from: None,
            never_drops: hub.is_in_cluster(),
            closing: false,
        };
        hub.lock().backlog = Some(backlog);
        let dir = journal.folder().path().to_owned();
        let writer_hub = Arc::clone(hub);
        Self {
            hub: Arc::clone(hub),
            dir,
            thread: Some(std::thread::spawn(move || {
                write(&writer_hub, journal, outlets)
            })),
        }
    }

    /// Writes what is left, and releases the journal.
    pub fn finish(&mut self) -> Result<(), Problem> {
        self.hub.update(|shared| {
            if let Some(backlog) = &mut shared.backlog {
                backlog.closing = true;
                backlog.urgent = true;
            }
        });
        let Some(thread) = self.thread.take() else {
            return Ok(());
        };
        let result = thread.join().unwrap_or(Err("its writer has failed".into()));
        result.map_err(|error| problem_at(&self.dir, error))
    }
}

impl Drop for JournalWriter {
    fn drop(&mut self) {
        if self.thread.is_some() {
            let _ = self.finish();
        }
    }
}

fn write(hub: &Hub, mut journal: Journal, mut outlets: Outlets) -> Result<(), String> {
    let mut batch = Vec::new();
    let mut failing = false;
    loop {
        if let Some(wait) = outlets.witness_wait().filter(|_| !failing)
            && stays_idle(hub, wait)
        {
            outlets.tell_witness(hub, &journal, true);
            continue;
        }
        let (closing, is_urgent) = fill_batch(hub, &mut batch, failing);
        if closing && batch.is_empty() {
            outlets.tell_witness(hub, &journal, true);
            return Ok(());
        }
        match outlets.append(hub, &mut journal, &batch) {
            Ok(()) => {
                outlets.tell_witness(hub, &journal, is_urgent);
                let last = batch.iter().rev().find_map(|entry| {
                    if let Entry::Event(event) = entry {
                        Some(event.seq)
                    } else {
                        None
                    }
                });
                after_writing(hub, failing);
                failing = false;
                hub.written.send_modify(|written| {
                    *written = WriteProgress {
                        seq: last.unwrap_or(written.seq),
                        failing: false,
                    }
                });
                batch.clear();
            }
            Err(error) if hub.is_in_cluster() => {
                while !fill_batch(hub, &mut batch, false).0 {}
                return Err(set_aside(&journal, &batch, &error));
            }
            Err(error) if closing => {
                return Err(format!(
                    "{} could not be written: {error}",
                    count(batch.len(), "record")
                ));
            }
            Err(error) => {
                if !failing {
                    failing = true;
                    tracing::error!("the journal cannot be written: {error}");
                    hub.set_status(|status| status.journal_fault = Some(error.to_string()));
                    hub.check_journal();
                    hub.record_system_event(
                        "journal_failed",
                        format!("the journal cannot be written: {error}"),
                    );
                }
                hub.written.send_modify(|written| written.failing = true);
                std::thread::sleep(RETRY_DELAY);
            }
        }
    }
}

/// Waits for work, and returns true if none came in this time.
fn stays_idle(hub: &Hub, time: Duration) -> bool {
    let is_idle = |shared: &mut SharedState| {
        shared
            .backlog
            .as_ref()
            .is_some_and(|backlog| !backlog.closing && backlog.entries.is_empty())
    };
    let waited = hub
        .writer_wakeup
        .wait_timeout_while(hub.lock(), time, is_idle);
    waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
}

/// Waits for entries and adds them to the batch. Returns whether the journal is being closed, and
/// whether someone waits for the batch.
fn fill_batch(hub: &Hub, batch: &mut Vec<Entry>, failing: bool) -> (bool, bool) {
    let must_wait = |shared: &mut SharedState, enough: fn(&Backlog) -> bool| {
        !failing
            && shared
                .backlog
                .as_ref()
                .is_some_and(|backlog| !backlog.closing && !enough(backlog))
    };
    let shared = hub.writer_wakeup.wait_while(hub.lock(), |shared| {
        must_wait(shared, |backlog| !backlog.entries.is_empty())
    });
    let shared = shared.unwrap_or_else(PoisonError::into_inner);
    let is_more_than_routine =
        |backlog: &Backlog| !backlog.is_routine || backlog.entries.len() >= FULL_BATCH_ENTRIES;
    let waited = hub
        .writer_wakeup
        .wait_timeout_while(shared, ROUTINE_DELAY, |shared| {
            must_wait(shared, is_more_than_routine)
        });
    let shared = waited.unwrap_or_else(PoisonError::into_inner).0;
    let is_due = |backlog: &Backlog| backlog.urgent || backlog.entries.len() >= FULL_BATCH_ENTRIES;
    let waited = hub
        .writer_wakeup
        .wait_timeout_while(shared, BATCH_DELAY, |shared| must_wait(shared, is_due));
    let mut shared = waited.unwrap_or_else(PoisonError::into_inner).0;
    let Some(backlog) = &mut shared.backlog else {
        return (true, false);
    };
    batch.append(&mut backlog.entries);
    backlog.in_flight = Some((batch.len(), Instant::now()));
    backlog.is_routine = false;
    (backlog.closing, std::mem::take(&mut backlog.urgent))
}

/// Marks the batch as written. Records any events that were lost, and the end of a failure.
fn after_writing(hub: &Hub, had_failed: bool) {
    let mut shared = hub.lock();
    let last_seq = shared.snapshot.last_seq;
    let mut lost_from = None;
    if let Some(backlog) = &mut shared.backlog {
        backlog.in_flight = None;
        lost_from = backlog.lost_from.take();
    }
    if let Some(first) = lost_from {
        let text = format!(
            "{} from seq {first} on were lost while the journal could not be written",
            count((last_seq + 1 - first) as usize, "event")
        );
        let now = shared.now();
        shared.queue_snapshot();
        shared.record(now, ENGINE.into(), EventKind::system("records_lost", text));
    }
    drop(shared);
    if had_failed {
        hub.set_status(|status| status.journal_fault = None);
        hub.check_journal();
        hub.record_system_event("journal_recovered", "the journal is being written again");
    }
}

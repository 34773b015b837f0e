//! Where a live run's records go besides its folder: a cluster's database, and a witness.

use std::io;
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::Hub;
use crate::engine::Link;
use crate::journal::{Chunk, Entry, Journal, Tokens, Witness, file_name, unused_text_file};
use crate::text::count;

/// For batches that nobody waits for.
const WITNESS_INTERVAL: Duration = Duration::from_secs(1);

/// Commits a batch in the cluster's database. It blocks, and after an error it is not called again.
pub type Committer = Box<dyn FnMut(&Hub, &Chunk<'_>) -> Result<(), String> + Send>;

#[derive(Default)]
pub struct Outlets {
    committer: Option<Committer>,
    witness: Option<Witness>,
    witness_told_at: Option<Instant>,
    is_witness_behind: bool,
}

impl Outlets {
    pub fn new(committer: Option<Committer>, witness: Option<Witness>) -> Self {
        Self {
            committer,
            witness,
            ..Self::default()
        }
    }

    /// In a cluster, any failure ends the lead. The folder then has no record that the database lacks.
    pub fn append(&mut self, hub: &Hub, journal: &mut Journal, batch: &[Entry]) -> io::Result<()> {
        let Some(committer) = &mut self.committer else {
            return journal.append(batch);
        };
        let mut result = journal.append_after(
            &mut |chunk| committer(hub, chunk).map_err(io::Error::other),
            batch,
        );
        if result.is_ok() && batch.iter().any(|entry| matches!(entry, Entry::Token(_))) {
            let tokens = Tokens::of(journal.folder().path());
            result = tokens
                .replace(&journal.tokens().active)
                .map_err(io::Error::other);
        }
        if let Some(lease) = hub.lease.get().filter(|_| result.is_err()) {
            lease.end();
        }
        result
    }

    /// How long to wait before writing the witness again. `None` if it is up to date.
    pub fn witness_wait(&self) -> Option<Duration> {
        self.is_witness_behind.then_some(WITNESS_INTERVAL)
    }

    /// An urgent batch is witnessed before anyone is told that it is written.
    pub fn tell_witness(&mut self, hub: &Hub, journal: &Journal, is_urgent: bool) {
        let Some(witness) = &mut self.witness else {
            return;
        };
        self.is_witness_behind = true;
        if !is_urgent
            && self
                .witness_told_at
                .is_some_and(|at| at.elapsed() < WITNESS_INTERVAL)
        {
            return;
        }
        let snapshot = hub.snapshot();
        let result = witness.update(
            journal.position(),
            snapshot.state.suspended(&snapshot.world),
        );
        self.witness_told_at = Some(Instant::now());
        self.is_witness_behind = result.is_err();
        hub.report_fault(Link::Witness, result.err().map(|problem| problem.message));
    }
}

/// Keeps the events of a leader that could not commit them, outside the chain. Returns what happened.
pub fn set_aside(journal: &Journal, batch: &[Entry], error: &io::Error) -> String {
    let events = batch.iter().filter_map(|entry| match entry {
        Entry::Event(event) => serde_json::to_string(event).ok(),
        _ => None,
    });
    let events = events.collect_vec();
    let path = unused_text_file(journal.folder().path(), "uncommitted");
    let fate = match std::fs::write(&path, events.join("\n") + "\n") {
        Ok(()) => format!("set aside in {}", file_name(&path)),
        Err(error) => format!("not kept: {error}"),
    };
    format!(
        "{error}; the database has not confirmed {} ({fate})",
        count(events.len(), "event")
    )
}

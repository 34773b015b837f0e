//! Writes a journal synchronously and in large batches, for runs that have no real clock.

use std::sync::Arc;

use crate::engine::{Head, StepOutput};
use crate::journal::{Entry, Journal, problem_at};
use crate::text::Problem;

const BATCH_ENTRIES: usize = 2048;

pub struct Recorder {
    journal: Journal,
    batch: Vec<Entry>,
    /// Of the latest patch.
    head: Head,
}

impl Recorder {
    pub fn new(journal: Journal) -> Self {
        Self {
            head: journal.state().head,
            journal,
            batch: Vec::new(),
        }
    }

    pub fn add(&mut self, output: StepOutput) -> Result<(), Problem> {
        self.batch.extend(
            output
                .events
                .into_iter()
                .map(|event| Entry::Event(Arc::new(event))),
        );
        if let Some(patch) = output.patch {
            let before = std::mem::replace(&mut self.head, patch.head);
            let recorded = patch.without_readings(&output.unrecorded, before);
            self.batch
                .extend(recorded.map(|patch| Entry::Patch(Arc::new(patch))));
        }
        if self.batch.len() >= BATCH_ENTRIES {
            self.write()
        } else {
            Ok(())
        }
    }

    fn write(&mut self) -> Result<(), Problem> {
        let written = self.journal.append(&std::mem::take(&mut self.batch));
        written.map_err(|error| {
            problem_at(
                self.journal.folder().path(),
                format!("cannot write the journal: {error}"),
            )
        })
    }

    pub fn finish(mut self) -> Result<Journal, Problem> {
        self.write()?;
        Ok(self.journal)
    }
}

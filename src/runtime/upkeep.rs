//! Recording what commands do beside a running engine: changes of tokens, and of the signing key.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use super::Hub;
use crate::engine::ENGINE;
use crate::journal::{Entry, Folder, TokenChange, TokenLog, Tokens, key_rotated};
use crate::text::Problem;

const POLL_INTERVAL: Duration = Duration::from_millis(100);

impl Hub {
    fn token_log(&self) -> TokenLog {
        let shared = self.lock();
        shared
            .backlog
            .as_ref()
            .and_then(|backlog| backlog.tokens.clone())
            .unwrap_or_default()
    }

    /// Records those that change something. Returns the `seq` of the last event so far, or `None` if
    /// the journal has no room at present.
    pub fn record_token_changes(&self, changes: Vec<TokenChange>) -> Option<u64> {
        self.update(|shared| {
            shared.reserve(true);
            for change in changes {
                let backlog = shared
                    .backlog
                    .as_mut()
                    .filter(|backlog| backlog.lost_from.is_none())?;
                if backlog.tokens.as_mut()?.apply(&change) {
                    let event = change.event();
                    shared.queue(|| Entry::Token(Box::new(change)));
                    shared.record(shared.now(), ENGINE.into(), event);
                }
            }
            Some(shared.snapshot.last_seq)
        })
    }

    /// Records what the file says, after taking out of it whatever has been revoked. Returns whether
    /// that is done.
    pub(super) fn record_token_file(
        &self,
        tokens: &Tokens,
        also_revoked: &[String],
    ) -> Result<bool, Problem> {
        // A file that is missing refuses every token, and may be put back.
        if tokens.fingerprint().is_none() {
            return Ok(true);
        }
        let log = self.token_log();
        tokens.remove(&[&log.revoked, also_revoked].concat())?;
        let changes = log.changes_to(&tokens.list()?);
        Ok(changes.is_empty() || self.record_token_changes(changes).is_some())
    }

    /// For a cluster, whose tokens are those of its journal.
    pub(super) fn adopt_recorded_tokens(
        &self,
        tokens: &Tokens,
        also_revoked: &[String],
    ) -> Result<(), Problem> {
        tokens.replace(&self.token_log().active)?;
        self.record_token_file(tokens, also_revoked).map(drop)
    }

    fn record_requested_key(&self, folder: &Folder) {
        if self.lock().journal_fault_cause().is_some() {
            return;
        }
        if let Some(key) = folder.take_requested_key() {
            self.update(|shared| {
                shared.reserve(true);
                let event = key_rotated(&key);
                shared.queue(|| Entry::Key(Box::new(key)));
                shared.queue_snapshot();
                shared.record(shared.now(), ENGINE.into(), event);
            });
        }
    }
}

/// Runs until the other end of `stop` is dropped. `also_revoked` are the hashes that a witness knows.
pub fn watch_folder(hub: &Hub, folder: &Folder, also_revoked: &[String], stop: &Receiver<()>) {
    let tokens = Tokens::of(folder.path());
    let mut recorded = None;
    while stop.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
        hub.record_requested_key(folder);
        let fingerprint = tokens.fingerprint();
        // A file that cannot be read is reported with each request that it fails.
        if !hub.is_in_cluster()
            && fingerprint != recorded
            && hub.record_token_file(&tokens, also_revoked).unwrap_or(true)
        {
            recorded = fingerprint;
        }
    }
}

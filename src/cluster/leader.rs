//! Renewing the lease, and committing batches under it.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tokio::runtime::Handle;

use super::database::{Database, DatabaseError};
use super::standby::Election;
use super::{LEASE, Target};
use crate::journal::Chunk;
use crate::runtime::{Hub, Lease};
use crate::text::Millis;

const RENEWAL_INTERVAL: Duration = Duration::from_secs(1);
const RETRY_DELAY: Duration = Duration::from_millis(100);
/// A commit that fails for this long ends the lead, even if renewals get through.
const COMMIT_PATIENCE: Millis = Millis::from_secs(40);

/// One member's time as the leader.
pub struct Term {
    pub member: String,
    pub number: u64,
    pub lease: Arc<Lease>,
    /// Set once the engine runs.
    pub hub: OnceLock<Arc<Hub>>,
    /// How many records the database has confirmed.
    confirmed: AtomicU64,
}

impl Term {
    pub fn new(member: &str, election: &Election) -> Self {
        Self {
            member: member.to_owned(),
            number: election.term,
            lease: Arc::new(Lease::until(election.asked_at + LEASE)),
            hub: OnceLock::new(),
            confirmed: election.committed.into(),
        }
    }

    /// Runs until the lease is lost. An engine that is stuck renews nothing, so that a standby takes over.
    pub async fn keep_renewing(self: Arc<Self>, target: Target) {
        let mut database = Database::new(&target);
        while self.lease.holds() {
            let hub = self.hub.get();
            if hub.is_some_and(|hub| hub.is_stuck()) {
                break;
            }
            let confirmed = self.confirmed.load(SeqCst);
            let sent_at = Lease::now();
            match database
                .renew(&self.member, self.number, hub.map(|hub| hub.now()))
                .await
            {
                Ok(Some((records, _))) if records >= confirmed => {
                    self.lease.extend_to(sent_at + LEASE);
                    tokio::time::sleep(RENEWAL_INTERVAL).await;
                }
                Ok(_) => break,
                Err(_) => tokio::time::sleep(RETRY_DELAY).await,
            }
        }
        self.lease.end();
    }

    /// Resolves once the lease has run out.
    pub async fn ended(&self) {
        while self.lease.holds() {
            tokio::time::sleep(RETRY_DELAY / 2).await;
        }
    }
}

/// Commits from a thread that may block.
pub struct Committer {
    term: Arc<Term>,
    database: Database,
    runtime: Handle,
    dir: PathBuf,
    /// The stored files that the database is known to have.
    sent_files: BTreeSet<String>,
}

impl Committer {
    pub fn new(term: &Arc<Term>, target: &Target, dir: PathBuf) -> Self {
        Self {
            term: Arc::clone(term),
            database: Database::new(target),
            runtime: Handle::current(),
            dir,
            sent_files: BTreeSet::new(),
        }
    }

    /// Tries for as long as the lease holds. `now` gives the run's time, if that is known.
    pub fn commit(
        &mut self,
        run: &str,
        chunk: &Chunk<'_>,
        now: impl Fn() -> Option<Millis>,
    ) -> Result<(), String> {
        let term = Arc::clone(&self.term);
        let give_up_at = Lease::now() + COMMIT_PATIENCE;
        let mut last_error = "the lease has run out".to_owned();
        let runtime = self.runtime.clone();
        let is_committed = runtime.block_on(async {
            while term.lease.holds() && Lease::now() < give_up_at {
                tokio::select! {
                    result = self.try_commit(run, chunk, now()) => match result {
                        Ok(true) => return true,
                        Ok(false) => {
                            last_error = "the database has another leader, or other records".into();
                            return false;
                        }
                        Err(error) => last_error = format!("the database cannot be used: {error}"),
                    },
                    () = term.ended() => return false,
                }
                tokio::time::sleep(RETRY_DELAY).await;
            }
            false
        });
        if !is_committed {
            return Err(last_error);
        }
        term.confirmed.store(chunk.after.0, SeqCst);
        Ok(())
    }

    async fn try_commit(
        &mut self,
        run: &str,
        chunk: &Chunk<'_>,
        now: Option<Millis>,
    ) -> Result<bool, DatabaseError> {
        let Term { member, number, .. } = &*self.term;
        for name in &chunk.stored {
            if !self.sent_files.contains(name) {
                let content = std::fs::read(self.dir.join(name))
                    .map_err(|error| format!("{name} cannot be read for it: {error}"))?;
                self.database.store_file(name, &content).await?;
                self.sent_files.insert(name.clone());
            }
        }
        if self
            .database
            .commit(member, *number, run, chunk, now)
            .await?
        {
            return Ok(true);
        }
        // An earlier try may have got through, and its answer been lost. This asks with a write, whose
        // own commit shows that the earlier one has been replicated too.
        let end = self.database.renew(member, *number, None).await?;
        Ok(end.is_some_and(|(_, head)| head == chunk.after.1))
    }
}

//! A standby keeps its witness up to date too, since its machine may be the only one that is restored.

use std::path::PathBuf;

use itertools::Itertools;

use crate::journal::{Folder, Latest, Replica, Setting, TokenChange, TokenRequest, Witness};
use crate::runtime::Lease;
use crate::text::{Millis, Problem};
use crate::world::World;

/// Each update reads the journal's last file.
const INTERVAL: Millis = Millis::from_secs(1);

pub struct StandbyWitness {
    path: PathBuf,
    /// How many records there were at the last update.
    records: u64,
    tried_at: Option<Millis>,
    is_failing: bool,
    /// The world of the last update, since a large one takes long to load.
    world: Option<(Setting, World)>,
}

impl StandbyWitness {
    /// Fails if the file could never serve, so that a wrong path does not wait for a takeover to show.
    pub fn new(path: PathBuf, folder: &Folder) -> Result<Self, Problem> {
        Witness::open(&path, folder)?;
        Ok(Self {
            path,
            records: 0,
            tried_at: None,
            is_failing: false,
            world: None,
        })
    }

    /// For a replica that has all that is committed, while another member leads. Returns what a person
    /// must be told.
    pub fn follow(&mut self, folder: &Folder, replica: &Replica) -> Option<String> {
        let (records, _) = replica.end();
        if records == self.records || self.tried_at.is_some_and(|at| Lease::now() - at < INTERVAL) {
            return None;
        }
        self.tried_at = Some(Lease::now());
        let result = self.update(folder, replica);
        let was_failing = std::mem::replace(&mut self.is_failing, result.is_err());
        match result {
            Ok(news) => {
                self.records = records;
                news
            }
            Err(problem) => (!was_failing).then(|| {
                format!(
                    "a standby cannot keep its witness ({}: {}). Check its disk.",
                    problem.place, problem.message
                )
            }),
        }
    }

    /// A witness that has seen other records is reported and then overwritten. Left as it is, it would
    /// make a later takeover look like a restore, and end every grant in the middle of the work.
    fn update(&mut self, folder: &Folder, replica: &Replica) -> Result<Option<String>, Problem> {
        let mut witness = Witness::open(&self.path, folder)?;
        let latest = Latest::of(folder.path())?;
        let Some(position) = replica.position(&latest) else {
            return Ok(None);
        };
        let world = match self.world.take() {
            Some((setting, world)) if setting.has_same_world(&latest.setting) => world,
            _ => latest.setting.load_world(folder.path())?,
        };
        let suspended = latest.state.suspended(&world);
        self.world = Some((latest.setting.clone(), world));
        for holder in witness.revoked_among(&latest.tokens.active) {
            TokenRequest::leave_in(folder.path(), &TokenChange::revoking(holder))?;
        }
        let news = witness.evidence_against(folder.path(), &position)?.map(|evidence| {
            let forgotten = witness.suspended().iter().filter(|id| !suspended.contains(id)).join(", ");
            let advice = if forgotten.is_empty() { String::new() } else { format!(" These were suspended, and are not now: {forgotten}.") };
            format!("a standby has found that the cluster's journal is not the one it knew: {evidence}. The tokens that it knew as revoked are being revoked again.{advice}")
        });
        witness.note_in(folder)?;
        witness.update(position, suspended)?;
        Ok(news)
    }
}

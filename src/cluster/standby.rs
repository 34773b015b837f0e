//! Following the leader's records, and deciding when to take the lease.

use std::cmp::Ordering;
use std::path::PathBuf;

use super::database::{Database, DatabaseError, LeaseRow};
use super::witnessing::StandbyWitness;
use super::{TAKEOVER, Target};
use crate::journal::{Folder, Replica, Unstored, is_member, problem_at};
use crate::runtime::Lease;
use crate::text::{Millis, Problem, count};

pub struct Standby {
    folder: Folder,
    database: Database,
    /// `None` after anything else has written to the folder, or a write has failed.
    replica: Option<Replica>,
    /// The lease's count of renewals, and the uptime at which it was first seen to be that.
    renewals: Option<(u64, Millis)>,
    witness: Option<StandbyWitness>,
    /// What a person has yet to be told.
    news: Option<String>,
}

/// Why a standby cannot follow.
pub enum Trouble {
    /// It may pass.
    Passing(String),
    /// Only a person can settle it, so the member stops.
    Fatal(Problem),
}

pub enum Standing {
    /// `has_just_renewed` says that a leader is alive.
    Following {
        has_just_renewed: bool,
        is_behind: bool,
    },
    /// With the reason why this member may not lead.
    Unfit {
        has_just_renewed: bool,
        reason: String,
    },
    Elected(Box<Election>),
}

pub struct Election {
    pub term: u64,
    /// The uptime before the lease was asked for.
    pub asked_at: Millis,
    /// The run's time by the database, and the uptime at which it was that.
    pub time: Option<(Millis, Millis)>,
    /// How many records the database has. The folder may have more of its own.
    pub committed: u64,
}

impl From<DatabaseError> for Trouble {
    fn from(error: DatabaseError) -> Self {
        Self::Passing(format!("the database cannot be used: {error}"))
    }
}

fn disk_trouble(problem: Problem) -> Trouble {
    Trouble::Passing(format!(
        "its folder cannot be written: {}: {}",
        problem.place, problem.message
    ))
}

impl Standby {
    pub fn new(
        folder: &Folder,
        target: &Target,
        witness: Option<PathBuf>,
    ) -> Result<Self, Problem> {
        Ok(Self {
            replica: Some(Replica::open(folder)?),
            folder: folder.clone(),
            database: Database::new(target),
            renewals: None,
            witness: witness
                .map(|path| StandbyWitness::new(path, folder))
                .transpose()?,
            news: None,
        })
    }

    pub fn take_news(&mut self) -> Option<String> {
        self.news.take()
    }

    pub fn identity(&self) -> Option<&str> {
        self.replica.as_ref()?.identity()
    }

    /// Looks at the database once. If this is cancelled, the folder is opened anew the next time.
    pub async fn step(&mut self, member: &str) -> Result<Standing, Trouble> {
        let lease = self.database.lease().await?;
        let now = Lease::now();
        let has_just_renewed = lease.holder.is_some()
            && self
                .renewals
                .is_some_and(|(renewals, _)| renewals != lease.renewals);
        let unchanged = self
            .renewals
            .filter(|(renewals, _)| *renewals == lease.renewals);
        let (_, since) = *self
            .renewals
            .insert(unchanged.unwrap_or((lease.renewals, now)));

        let mut replica = self
            .replica
            .take()
            .map_or_else(|| Replica::open(&self.folder), Ok)
            .map_err(disk_trouble)?;
        self.catch_up(&mut replica, &lease).await?;
        let replica = self.replica.insert(replica);
        let (own_records, _) = replica.end();
        let is_behind = own_records < lease.records;
        let is_led_in_step =
            has_just_renewed && own_records == lease.records && own_records >= lease.complete_at;
        if let Some(witness) = self.witness.as_mut().filter(|_| is_led_in_step) {
            self.news = witness.follow(&self.folder, replica);
        }
        let unfit = |reason| {
            Ok(Standing::Unfit {
                has_just_renewed,
                reason,
            })
        };
        if is_behind {
            return Ok(Standing::Following {
                has_just_renewed,
                is_behind,
            });
        } else if let Err(problem) = replica.require_key() {
            return unfit(format!(
                "it lacks the current signing key, so it will never lead ({}: {}); copy signing.key from the leader's folder",
                problem.place, problem.message
            ));
        } else if own_records < lease.complete_at {
            return unfit(
                "another member has not finished bringing its records into the database".into(),
            );
        }
        let is_free = lease
            .holder
            .as_deref()
            .is_none_or(|holder| holder == member)
            || now - since >= TAKEOVER;
        let asked_at = Lease::now();
        let taken = if is_free {
            self.database
                .take_lease(member, &lease, own_records)
                .await?
        } else {
            None
        };
        let Some((term, time)) = taken else {
            return Ok(Standing::Following {
                has_just_renewed,
                is_behind,
            });
        };
        self.replica = None;
        let time = time
            .filter(|_| own_records == lease.records)
            .map(|time| (time, asked_at));
        Ok(Standing::Elected(Box::new(Election {
            term,
            asked_at,
            time,
            committed: lease.records,
        })))
    }

    fn fatal(&self, message: impl Into<String>, help: &str) -> Trouble {
        Trouble::Fatal(problem_at(self.folder.path(), message).with_help(help))
    }

    fn diverged(&self) -> Trouble {
        let message = if is_member(self.folder.path()) {
            "the database has lost commits that this member saw confirmed, and has other records in their place"
        } else {
            "this folder and the database have both gone on, each with records of its own"
        };
        self.fatal(
            format!("{message}; it cannot join, and nothing was discarded"),
            "decide which history goes on; the manual's page on operations has the steps",
        )
    }

    async fn catch_up(&mut self, replica: &mut Replica, lease: &LeaseRow) -> Result<(), Trouble> {
        if replica
            .identity()
            .zip(lease.run.as_deref())
            .is_some_and(|(own, run)| own != run)
        {
            return Err(self.fatal("the database holds another journal than this folder", "give each site a database of its own; a further machine begins with only signing.key in its folder"));
        }
        let (records, head) = replica.end();
        match records.cmp(&lease.records) {
            Ordering::Equal if lease.head != head => return Err(self.diverged()),
            Ordering::Equal => {}
            Ordering::Less => self.fetch(replica, lease).await?,
            Ordering::Greater => return self.check_own_records(replica, lease),
        }
        if replica.identity().is_some() {
            self.folder
                .join_cluster()
                .and_then(|()| replica.update_tokens())
                .map_err(disk_trouble)?;
        }
        Ok(())
    }

    /// The folder is ahead. That is sound only if it has run alone, and begins with all that the database has.
    fn check_own_records(&self, replica: &Replica, lease: &LeaseRow) -> Result<(), Trouble> {
        if is_member(self.folder.path()) {
            let missing = count((replica.end().0 - lease.records) as usize, "record");
            let message = format!(
                "the database is behind a commit that this member saw confirmed: it lacks {missing}"
            );
            return Err(self.fatal(message, "it is new, was restored, or failed over to a replica that was not synchronous; the manual's page on operations has the steps"));
        } else if lease.records == 0 {
            return Ok(());
        }
        match replica.hash_of(lease.records).map_err(disk_trouble)? {
            Some(own) if lease.head == own => Ok(()),
            Some(_) => Err(self.diverged()),
            None => Err(self.fatal(
                "this folder has archived records that the database never had",
                "join a new, empty database",
            )),
        }
    }

    async fn fetch(&mut self, replica: &mut Replica, lease: &LeaseRow) -> Result<(), Trouble> {
        match &lease.archived {
            _ if replica.end().0 >= lease.pruned => {}
            Some(archived) if replica.identity().is_none() => replica.begin_after(archived).map_err(disk_trouble)?,
            _ => return Err(self.fatal("the records that this folder needs next have been archived, and are no longer in the database", "keep this folder, and start the member on a new one that has only signing.key")),
        }
        for batch in self.database.batches_after(replica.end().0).await? {
            let verified = match replica.verify(&batch.file, batch.records_before, &batch.lines) {
                // It has been pruned since the lease was read.
                Err(_) if self.database.lease().await?.pruned > lease.pruned => break,
                result => result.map_err(|unstored| self.trouble_of(unstored))?,
            };
            for name in verified.missing_files(self.folder.path()) {
                let content = self.database.file(&name).await?;
                replica
                    .store_file(&name, &content)
                    .map_err(|unstored| self.trouble_of(unstored))?;
            }
            self.folder
                .join_cluster()
                .and_then(|()| replica.store(verified))
                .map_err(disk_trouble)?;
        }
        replica.sync().map_err(disk_trouble)
    }

    fn trouble_of(&self, unstored: Unstored) -> Trouble {
        match unstored {
            Unstored::DoesNotFollow => self.diverged(),
            Unstored::Disk(problem) => disk_trouble(problem),
            Unstored::Unsound(problem) => Trouble::Fatal(problem.with_help(
                "the database's copy of the journal is damaged, so this member has stopped",
            )),
        }
    }
}

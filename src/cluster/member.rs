//! A member's life: it follows, leads when the lease is free, and follows again when it has lost it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::task::JoinSet;

use super::Target;
use super::chores::{Pager, SharedKnowledge, pass_on_token_requests, prune_what_is_archived};
use super::database::Database;
use super::leader::{Committer, Term};
use super::standby::{Election, Standby, Standing, Trouble};
use crate::connect::{Service, Webhook};
use crate::engine::State;
use crate::journal::{ArchiveRecord, Folder, Journal, Latest, Replica, is_member, problem_at};
use crate::runtime::{Hub, Leadership, Lease, LiveOptions, Running, SignalRequest, Signals};
use crate::text::Problem;
use crate::world::World;

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// After a term that has failed, so that a sound member gets the lease first.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(500);
/// For answers and notifications that are on their way when a leader stops.
const SHUTDOWN_GRACE: Duration = Duration::from_millis(150);
const FOLLOWING: &str = "another member leads, or the last leader's lease has up to 6 s to run";

/// Starts a leader's connections, which last until the result is dropped.
type Connect = Box<dyn Fn(&Arc<Hub>) -> JoinSet<()> + Send + Sync>;

pub struct Member {
    pub folder: Folder,
    /// As its own files have it. It is run only if this member begins the journal.
    pub world: Arc<World>,
    pub target: Target,
    pub witness: Option<PathBuf>,
    pub service: Arc<Service>,
    pub webhook: Option<Arc<Webhook>>,
    pub connect: Connect,
}

enum EndOfTerm {
    Stopped,
    Lost,
}

impl Member {
    /// Runs until it is told to stop, or finds something that only a person can settle.
    pub async fn run(self, signals: &mut Signals) -> Result<(), Problem> {
        let mut standby = Standby::new(&self.folder, &self.target, self.witness.clone())?;
        let knowledge = Arc::new(SharedKnowledge::new());
        let pager = Arc::new(Pager {
            webhook: self.webhook.clone(),
            world: Arc::clone(&self.world),
            knowledge: Arc::clone(&knowledge),
        });
        let _chores = self.start_chores(&pager);
        let mut id = [0; 8];
        getrandom::fill(&mut id)
            .map_err(|error| Problem::in_file("the system's random source", error.to_string()))?;
        let id = hex::encode(id);
        let result = async {
            while let Some(election) = self.follow(&mut standby, &id, &pager, signals).await? {
                if let EndOfTerm::Stopped = self.lead(&id, election, &knowledge, signals).await? {
                    break;
                }
                tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
            }
            Ok::<(), Problem>(())
        };
        let result = result.await;
        if let Err(problem) = &result {
            self.service.refuse("this member has stopped");
            pager
                .page(&format!(
                    "a member of the cluster has stopped: {}.",
                    problem.message
                ))
                .await;
        }
        result
    }

    fn start_chores(&self, pager: &Arc<Pager>) -> JoinSet<()> {
        let mut chores = JoinSet::new();
        chores.spawn(Arc::clone(pager).page_while_nobody_leads());
        let dir = self.folder.path().to_owned();
        let target = self.target.clone();
        let knowledge = Arc::clone(&pager.knowledge);
        chores.spawn(async move {
            tokio::join!(
                pass_on_token_requests(&dir, &target, &knowledge),
                prune_what_is_archived(&dir, &target)
            );
        });
        chores
    }

    fn stand_by(&self, knowledge: &SharedKnowledge, reason: String) {
        if knowledge.update(|knowledge| std::mem::replace(&mut knowledge.reason, reason.clone()))
            != reason
        {
            tracing::warn!("this member is a standby: {reason}");
        }
        self.service
            .refuse(&format!("this member is a standby: {reason}"));
    }

    /// `None` if it is told to stop.
    async fn follow(
        &self,
        standby: &mut Standby,
        id: &str,
        pager: &Arc<Pager>,
        signals: &mut Signals,
    ) -> Result<Option<Election>, Problem> {
        let knowledge = &pager.knowledge;
        let mut pause = Duration::ZERO;
        loop {
            let step = async {
                tokio::time::sleep(pause).await;
                standby.step(id).await
            };
            let standing = tokio::select! {
                standing = step => standing,
                request = signals.next() => match request {
                    SignalRequest::Stop => return Ok(None),
                    _ => {
                        self.reload_certificate();
                        continue;
                    }
                },
            };
            pause = POLL_INTERVAL;
            if let Some(news) = standby.take_news() {
                let pager = Arc::clone(pager);
                tokio::spawn(async move { pager.page(&news).await });
            }
            let (has_just_renewed, reason) = match standing {
                Ok(Standing::Elected(election)) => return Ok(Some(*election)),
                Ok(Standing::Following {
                    has_just_renewed,
                    is_behind,
                }) => {
                    pause = if is_behind { Duration::ZERO } else { pause };
                    (has_just_renewed, FOLLOWING.to_owned())
                }
                Ok(Standing::Unfit {
                    has_just_renewed,
                    reason,
                }) => (has_just_renewed, reason),
                Err(Trouble::Passing(reason)) => (false, reason),
                Err(Trouble::Fatal(problem)) => return Err(problem),
            };
            knowledge.update(|knowledge| {
                knowledge.run = standby.identity().unwrap_or(&knowledge.run).to_owned();
                if has_just_renewed {
                    knowledge.saw_leader_at = Lease::now();
                }
            });
            self.stand_by(knowledge, reason);
        }
    }

    fn reload_certificate(&self) {
        match self.service.read_certificate() {
            Ok(apply) => {
                apply();
                tracing::warn!(
                    "a standby reloads only its certificate; to change the world, reload the leader"
                );
            }
            Err(problem) => tracing::error!("{problem}"),
        }
    }

    async fn lead(
        &self,
        id: &str,
        election: Election,
        knowledge: &SharedKnowledge,
        signals: &mut Signals,
    ) -> Result<EndOfTerm, Problem> {
        let term = Arc::new(Term::new(id, &election));
        let mut renewing = JoinSet::new();
        renewing.spawn(Arc::clone(&term).keep_renewing(self.target.clone()));
        let end = match self.start_engine(&term, election).await {
            Ok(running) => Ok(self.serve(running, &term, knowledge, signals).await),
            Err(problem) if term.lease.holds() => Err(problem),
            Err(problem) => {
                tracing::error!("{problem}");
                Ok(EndOfTerm::Lost)
            }
        };
        // It has stopped acting, so another member need not wait for the lease to run out.
        term.lease.end();
        drop(renewing);
        let _ = Database::new(&self.target).give_back(id, term.number).await;
        end
    }

    async fn serve(
        &self,
        running: Running,
        term: &Term,
        knowledge: &SharedKnowledge,
        signals: &mut Signals,
    ) -> EndOfTerm {
        let hub = Arc::clone(&running.hub);
        let _ = term.hub.set(Arc::clone(&hub));
        // Nobody is answered or called before the new leader's first records are committed.
        let has_begun = hub
            .wait_until_written(hub.snapshot().last_seq)
            .await
            .is_ok();
        let connections = has_begun.then(|| {
            tracing::info!("this member leads, in term {}", term.number);
            knowledge.update(|knowledge| knowledge.hub = Some(Arc::clone(&hub)));
            (self.connect)(&hub)
        });
        let end = loop {
            tokio::select! {
                () = term.ended() => break EndOfTerm::Lost,
                request = signals.next() => match request {
                    SignalRequest::Stop => break EndOfTerm::Stopped,
                    _ => hub.reload_for_signal(),
                },
            }
        };
        let reason = match end {
            EndOfTerm::Stopped => "it is stopping",
            EndOfTerm::Lost => "it has lost the lease",
        };
        self.stand_by(knowledge, reason.into());
        knowledge.update(|knowledge| {
            knowledge.run.clone_from(&hub.status().run);
            if knowledge.hub.take().is_some() {
                knowledge.saw_leader_at = Lease::now();
            }
        });
        let connections = connections.filter(|_| matches!(end, EndOfTerm::Stopped));
        if let Err(problem) = running.stop().await {
            tracing::error!("{problem}");
        }
        if connections.is_some() {
            tokio::time::sleep(SHUTDOWN_GRACE).await;
        }
        end
    }

    async fn start_engine(&self, term: &Arc<Term>, election: Election) -> Result<Running, Problem> {
        let start = EngineStart {
            committer: Committer::new(term, &self.target, self.folder.path().to_owned()),
            database: Database::new(&self.target),
            folder: self.folder.clone(),
            own_world: Arc::clone(&self.world),
            witness: self.witness.clone(),
            term: Arc::clone(term),
            election,
        };
        let started = tokio::task::spawn_blocking(move || start.run()).await;
        started.map_err(|error| Problem::in_file("the engine", error.to_string()))?
    }
}

/// The part of taking the lead that blocks.
struct EngineStart {
    committer: Committer,
    database: Database,
    folder: Folder,
    own_world: Arc<World>,
    witness: Option<PathBuf>,
    term: Arc<Term>,
    election: Election,
}

impl EngineStart {
    fn run(mut self) -> Result<Running, Problem> {
        let has_own_records = !is_member(self.folder.path());
        if has_own_records {
            self.bring_own_records()?;
            self.folder.join_cluster()?;
        }
        let dir = self.folder.path();
        let world = Latest::of(dir)?.setting.load_world(dir)?;
        if !world.source.has_same_text(&self.own_world.source) {
            tracing::warn!(
                "this member runs the last committed world, and not the one that it read at its start; if its files are newer, reload it"
            );
        }
        let mut committer = self.committer;
        let leadership = Leadership {
            lease: Arc::clone(&self.term.lease),
            term: self.term.number,
            time: self.election.time,
            has_own_tokens: has_own_records,
            committer: Box::new(move |hub, chunk| {
                committer.commit(&hub.status().run, chunk, || Some(hub.now()))
            }),
        };
        Running::live(
            Arc::new(world),
            self.folder,
            LiveOptions {
                witness: self.witness,
                goes_alone: false,
                leadership: Some(leadership),
            },
        )
    }

    /// Begins the journal if there is none, and commits all of it that the database lacks.
    fn bring_own_records(&mut self) -> Result<(), Problem> {
        let dir = self.folder.path();
        let failed = |reason: String| {
            self.term.lease.end();
            problem_at(
                dir,
                format!("its records were not all brought into the database: {reason}"),
            )
        };
        if Replica::open(&self.folder)?.identity().is_none() {
            let now = chrono::Utc::now();
            let epoch =
                chrono::DateTime::from_timestamp_millis(now.timestamp_millis()).unwrap_or(now);
            Journal::create_for_cluster(
                self.folder.clone(),
                &self.own_world,
                State::starting_at(epoch),
            )?;
        }
        let replica = Replica::open(&self.folder)?;
        if let Some(archived) = ArchiveRecord::read(dir)?.filter(|_| self.election.committed == 0) {
            Handle::current()
                .block_on(self.database.begin_after(&self.term.member, &archived))
                .map_err(failed)?;
        }
        let run = replica.identity().unwrap_or_default();
        replica.chunks_after(self.election.committed, &mut |chunk| match chunk.bytes {
            [] => Ok(()),
            _ => self.committer.commit(run, chunk, || None).map_err(failed),
        })
    }
}

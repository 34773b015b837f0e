//! Beginning a live run's journal, or going on from where it ends.

use std::path::PathBuf;
use std::sync::Arc;

use super::Lease;
use super::clock::{ClockReading, RealClock, boot_id};
use super::outlets::Committer;
use super::reload::recorded_changes;
use crate::engine::{
    Circumstances, Engine, EngineOptions, EventKind, Input, InputKind, Link, Restore, State,
    StepOutput,
};
use crate::journal::{
    Folder, Journal, Mode, Opened, Recovered, RunInfo, Setting, Witness, is_member, problem_at,
    world_mismatch,
};
use crate::text::{Millis, Problem};
use crate::world::World;

#[derive(Default)]
pub struct LiveOptions {
    pub witness: Option<PathBuf>,
    /// The operator has confirmed that the other members of the folder's cluster are stopped.
    pub goes_alone: bool,
    pub leadership: Option<Leadership>,
}

/// What a member of a cluster leads with.
pub struct Leadership {
    pub lease: Arc<Lease>,
    pub term: u64,
    /// The run's time by the database, and the uptime at which it was that. `None` if this member has
    /// brought records of its own, which are later.
    pub time: Option<(Millis, Millis)>,
    /// Whether the folder's file of tokens counts, and not what the journal says of them.
    pub has_own_tokens: bool,
    pub committer: Committer,
}

pub struct Startup {
    pub journal: Journal,
    pub setting: Setting,
    pub engine: Engine,
    pub clock: RealClock,
    pub last_seq: u64,
    /// The events that a restart produces. `None` for a new journal.
    pub restart_output: Option<StepOutput>,
    pub witness: Option<Witness>,
}

impl Startup {
    pub fn new(
        world: &Arc<World>,
        folder: &Folder,
        options: &LiveOptions,
    ) -> Result<Self, Problem> {
        let dir = folder.path();
        let leaves_cluster = is_member(dir) && options.leadership.is_none();
        if leaves_cluster && !options.goes_alone {
            let help =
                "give --cluster; or make sure that every other member is stopped, and give --alone";
            return Err(problem_at(
                dir,
                "this folder belongs to a cluster, and two engines must never run one site",
            )
            .with_help(help));
        }
        let witness = options
            .witness
            .as_ref()
            .map(|path| Witness::open(path, folder))
            .transpose()?;
        let recovered = match Journal::open(folder.clone())? {
            Opened::Resumed(recovered) => *recovered,
            Opened::Empty(folder) => {
                let clock = RealClock::starting(ClockReading::now());
                let state = State::starting_at(clock.epoch);
                let journal =
                    Journal::create(folder, world, RunInfo::live(), clock.boot(), state.clone())?;
                if witness.as_ref().is_none_or(Witness::is_new) {
                    let engine =
                        Engine::with_state(Arc::clone(world), state, 0, EngineOptions::default());
                    let setting = journal.setting().clone();
                    return Self {
                        journal,
                        setting,
                        engine,
                        clock,
                        last_seq: 0,
                        restart_output: None,
                        witness,
                    }
                    .noted_in(dir);
                }
                Recovered {
                    journal,
                    state,
                    last_seq: 0,
                    torn: None,
                }
            }
        };
        let startup = Self::resume(recovered, world, witness, options, leaves_cluster)?;
        if leaves_cluster {
            folder.leave_cluster()?;
        }
        startup.noted_in(dir)
    }

    /// A witness that is new is written at once, so that a wrong path fails the start.
    fn noted_in(mut self, dir: &std::path::Path) -> Result<Self, Problem> {
        match (&mut self.witness, Witness::last_path(dir)) {
            (Some(witness), _) => {
                witness.note_in(self.journal.folder())?;
                if witness.is_new() {
                    witness.update(self.journal.position(), Vec::new())?;
                }
            }
            (None, Some(path)) => tracing::warn!(
                "this journal had the witness {}; without --witness, a restored backup is not noticed",
                path.display()
            ),
            (None, None) => {}
        }
        Ok(self)
    }

    fn resume(
        recovered: Recovered,
        world: &Arc<World>,
        witness: Option<Witness>,
        options: &LiveOptions,
        leaves_cluster: bool,
    ) -> Result<Self, Problem> {
        let Recovered {
            journal,
            state,
            mut last_seq,
            torn,
        } = recovered;
        let old = journal.setting();
        let dir = journal.folder().path();
        if old.run.mode != Mode::Live {
            let problem = problem_at(
                dir,
                "this is a drill's journal, and a drill's grants must never become real",
            );
            return Err(problem.with_help("give the live run a --journal of its own"));
        }
        let at = ClockReading::now();
        let clock = resumed_clock(&state, old, options, at);
        let now = clock.time(at);
        let setting = Setting {
            boot: clock.boot(),
            ..journal.folder().store(world, RunInfo::live())?
        };
        let old_world = (!setting.has_same_world(old))
            .then(|| old.load_world(dir).map(Arc::new))
            .transpose()?;
        if !old_world
            .as_ref()
            .unwrap_or(world)
            .fits(&state.to_full_patch())
        {
            return Err(world_mismatch(dir, "the recorded state"));
        }
        let notes = [
            Some(("resumed", format!("the run goes on, {} after its last record", now - state.head.now))),
            torn.map(|text| ("torn_batch", text)),
            options.leadership.as_ref().map(|leadership| ("leading", format!("the member in {} leads the cluster, in term {}", dir.display(), leadership.term))),
            leaves_cluster.then(|| ("alone", "this machine goes on without its cluster; its operator has confirmed that the others are stopped".into())),
        ];
        let mut inputs: Vec<Input> = notes
            .into_iter()
            .flatten()
            .map(|(what, text)| Input::record(EventKind::system(what, text)))
            .collect();
        inputs.extend(
            old_world
                .iter()
                .flat_map(|old_world| recorded_changes(old_world, world)),
        );
        // A new leader has not read its own files, so a failed reload is not put right by it.
        let mended = [
            (Link::World, options.leadership.is_none()),
            (Link::Witness, true),
        ];
        let mended = mended
            .into_iter()
            .filter(|&(link, is_mended)| is_mended && state.link_fault(link).is_some());
        inputs.extend(mended.map(|(link, _)| Input::from_engine(InputKind::LinkFault(link, None))));
        if let Some(path) =
            Witness::last_path(dir).filter(|_| witness.as_ref().is_some_and(Witness::is_new))
        {
            let fault = format!("it was at {}", path.display());
            tracing::warn!(
                "the witness file is missing, so a restored backup cannot be noticed; {fault}"
            );
            inputs.push(Input::from_engine(InputKind::LinkFault(
                Link::LastWitness,
                Some(fault),
            )));
        }
        let mut restore = None;
        if let Some(witness) = &witness
            && let Some(evidence) = witness.evidence_against(dir, &journal.position())?
        {
            tracing::warn!("the journal was restored from a backup: {evidence}");
            // Receivers of events and notifications know those of the lost records by their numbers.
            last_seq = last_seq.max(witness.last_seq());
            restore = Some(Restore {
                evidence,
                suspended: witness.suspended().to_vec(),
            });
        }
        let (engine, output) = Engine::taken_up(
            Arc::clone(world),
            state,
            now,
            Circumstances {
                old_world,
                restore,
                inputs,
            },
        )
        .map_err(|dropped| {
            problem_at(dir, dropped)
                .with_help("start with the world as it was, close what is open, and then change it")
        })?;
        Ok(Self {
            journal,
            setting,
            engine,
            clock,
            last_seq,
            restart_output: Some(output),
            witness,
        })
    }
}

fn resumed_clock(
    state: &State,
    old: &Setting,
    options: &LiveOptions,
    at: ClockReading,
) -> RealClock {
    let last = state.head.now;
    let same_boot = old
        .boot
        .as_ref()
        .filter(|boot| boot_id().as_ref() == Some(&boot.id));
    let own = RealClock::resuming(state.head.epoch, last, same_boot, at);
    match options
        .leadership
        .as_ref()
        .map(|leadership| leadership.time)
    {
        Some(Some((time, uptime))) => RealClock::set_to(state.head.epoch, time.max(last), uptime),
        Some(None) => RealClock::set_to(state.head.epoch, own.time(at), at.uptime),
        None => own,
    }
}

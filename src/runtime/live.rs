//! A live run: the real clock, nobody simulated, and a journal that a restart takes up again.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::clock::{Readout, RealClock, boot_id};
use super::journal_writer::{JournalWriter, pages_of};
use super::{Hub, Running, Snapshot, Source, Status};
use crate::engine::{
    ENGINE, Engine, EngineOptions, EventKind, Input, InputKind, State, StepOutput,
};
use crate::journal::{Archive, Folder, Journal, Mode, Opened, Recovered, Run, Setting};
use crate::text::{Millis, Problem};
use crate::world::World;

/// The longest sleep. A sleep does not count a suspend, so the clock is read again this often.
const MAX_SLEEP: Duration = Duration::from_millis(500);
/// What fell due longer ago than this is caught up in one instant: nobody is called into the past.
const LONG_AGO: Millis = Millis(2000);

struct Beginning {
    journal: Journal,
    setting: Setting,
    engine: Engine,
    clock: RealClock,
    last_seq: u64,
    /// What a restart has to say.
    first: Option<StepOutput>,
}

impl Running {
    pub fn live(world: Arc<World>, dir: &Path) -> Result<Self, Problem> {
        let run = Run {
            mode: Mode::Live,
            scenario: None,
            parent: None,
        };
        let Beginning {
            journal,
            setting,
            engine,
            clock,
            last_seq,
            first,
        } = match Journal::open(Folder::claim(dir)?)? {
            Opened::Empty(folder) => {
                let clock = RealClock::starting(Readout::now());
                let (setting, state) = (
                    Setting {
                        boot: clock.boot(),
                        ..folder.store(&world, run)?
                    },
                    State::starting_at(clock.epoch),
                );
                let journal = Journal::create(folder, setting.clone(), state.clone())?;
                Beginning {
                    journal,
                    setting,
                    engine: Engine::resume(Arc::clone(&world), state, 0, EngineOptions::default()),
                    clock,
                    last_seq: 0,
                    first: None,
                }
            }
            Opened::Resumed(recovered) => resume(*recovered, &world, run)?,
        };
        let status = Status::new(
            Mode::Live,
            journal.public_key(),
            Source::Embedded {
                journal: dir.to_owned(),
            },
        );
        let snapshot = Snapshot {
            last_seq,
            ..Snapshot::new(world, engine.state().clone(), status)
        };
        let hub = Hub::new(
            snapshot,
            Archive::open(dir)?.up_to(last_seq)?,
            Some(pages_of(dir)),
        );
        hub.board().real_clock = Some(clock);
        let mut journal_writer = JournalWriter::start(&hub, journal, setting);
        if let Some(first) = first {
            // In one batch with the snapshot, so that no crash keeps the state and loses its events.
            hub.change(|board| {
                board.reserve(true);
                board.queue_snapshot();
                first
                    .events
                    .into_iter()
                    .for_each(|event| drop(board.append(event)));
            });
        }
        Ok(Self::spawn(hub, move |hub| {
            serve(hub, engine, clock);
            hub.note("stopped", "the engine was stopped; time goes on counting");
            journal_writer.finish()
        }))
    }
}

fn resume(recovered: Recovered, world: &Arc<World>, run: Run) -> Result<Beginning, Problem> {
    let Recovered {
        journal,
        state,
        last_seq,
        torn,
    } = recovered;
    let (old, dir) = (journal.setting(), journal.folder().path());
    let refuse = |message: String| Problem::in_file(&dir.display().to_string(), message);
    if old.run.mode != Mode::Live {
        return Err(refuse(
            "this is a drill's journal, and a drill's grants must never become real".into(),
        )
        .with_help("give the live run a --journal of its own"));
    }
    let (at, last) = (Readout::now(), state.head.now);
    let clock = RealClock::resuming(
        state.head.epoch,
        last,
        old.boot
            .as_ref()
            .filter(|boot| boot_id().as_ref() == Some(&boot.id)),
        at,
    );
    let (setting, now) = (
        Setting {
            boot: clock.boot(),
            ..journal.folder().store(world, run)?
        },
        clock.time(at),
    );
    let old_world = (!setting.has_same_world(old))
        .then(|| old.load_world(dir))
        .transpose()?;
    if !old_world
        .as_ref()
        .unwrap_or(world)
        .fits(&state.to_full_patch())
    {
        return Err(refuse(
            "the recorded state names things that its world lacks".into(),
        ));
    }
    let mut notes = vec![EventKind::system(
        "resumed",
        format!("the run goes on, {} after its last record", now - last),
    )];
    notes.extend(torn.map(|text| EventKind::system("torn_batch", text)));
    let (engine, first) = match old_world {
        None => {
            let mut engine =
                Engine::resume(Arc::clone(world), state, last_seq, EngineOptions::default());
            let first = engine.step(now, notes.into_iter().map(Input::record).collect());
            (engine, first)
        }
        Some(old_world) => {
            let help = "start with the world as it was, close what is open, and then change it";
            let (mut engine, mut first) =
                Engine::rebased(&old_world, &state, Arc::clone(world), now)
                    .map_err(|dropped| refuse(dropped).with_help(help))?;
            first.events.extend(
                engine
                    .step(now, notes.into_iter().map(Input::record).collect())
                    .events,
            );
            (engine, first)
        }
    };
    Ok(Beginning {
        journal,
        setting,
        engine,
        clock,
        last_seq,
        first: Some(first),
    })
}

fn serve(hub: &Hub, mut engine: Engine, mut clock: RealClock) {
    let mut wake = engine.next_wake();
    loop {
        let patience = wake.map_or(MAX_SLEEP, |wake| (wake - hub.now()).to_std().min(MAX_SLEEP));
        let Some(work) = hub.inbox.take(patience, hub.refusal().is_none()) else {
            return;
        };
        if let Some(text) = clock.realign(Readout::now()) {
            tracing::warn!("{text}");
            hub.board().real_clock = Some(clock);
            let epoch = Input {
                actor: ENGINE.into(),
                kind: InputKind::NewEpoch(clock.epoch),
            };
            hub.publish(engine.step(
                hub.now(),
                vec![
                    epoch,
                    Input::record(EventKind::system("clock_stepped", text)),
                ],
            ));
            hub.change(|board| {
                board
                    .backlog
                    .iter_mut()
                    .for_each(|backlog| backlog.setting.boot = clock.boot());
                board.queue_snapshot();
            });
        }
        let now = hub.now();
        let has_input = work.order.is_some() || !work.readings.is_empty();
        // An input that comes at the very moment of a deadline is in time.
        while let Some(due) = engine
            .next_wake()
            .filter(|&due| due < now || (due == now && !has_input))
        {
            hub.publish(engine.step(if now - due > LONG_AGO { now } else { due }, Vec::new()));
        }
        if let Some((order, reply)) = work.order {
            let _ = reply.send(
                order
                    .into_inputs(engine.world())
                    .map(|inputs| hub.publish(engine.step(now, inputs))),
            );
        }
        if !work.readings.is_empty() {
            hub.publish(engine.step(now, work.readings));
        }
        wake = engine.next_wake();
    }
}

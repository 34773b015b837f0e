//! A live run: the real clock, real responders, and a journal that is resumed after a restart.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::clock::{ClockReading, RealClock, boot_id};
use super::journal_writer::{JournalWriter, journal_page_reader};
use super::link_reports::only_news;
use super::{Hub, Running, Snapshot, Source, Status};
use crate::engine::{Engine, EngineOptions, EventKind, Input, InputKind, State, StepOutput};
use crate::journal::{
    Archive, Folder, Journal, Mode, Opened, Recovered, RunInfo, Setting, problem_at, world_mismatch,
};
use crate::text::{Millis, Problem};
use crate::world::World;

/// The longest sleep. A sleep does not count a suspend, so the clock is read again this often.
const MAX_SLEEP: Duration = Duration::from_millis(500);
/// A timer that is overdue by more than this runs at the present time, and not at its due time.
/// Otherwise a responder would be called with a start time that is long past.
const MAX_TIMER_LAG: Millis = Millis(2000);

struct Startup {
    journal: Journal,
    setting: Setting,
    engine: Engine,
    clock: RealClock,
    last_seq: u64,
    /// The events that a restart produces. `None` for a new journal.
    restart_output: Option<StepOutput>,
}

impl Running {
    pub fn live(world: Arc<World>, dir: &Path) -> Result<Self, Problem> {
        let run = RunInfo {
            mode: Mode::Live,
            scenario: None,
            parent: None,
            script: None,
            has_clock: false,
        };
        let Startup {
            journal,
            setting,
            engine,
            clock,
            last_seq,
            restart_output,
        } = match Journal::open(Folder::claim(dir)?)? {
            Opened::Empty(folder) => {
                let clock = RealClock::starting(ClockReading::now());
                let state = State::starting_at(clock.epoch);
                let journal = Journal::create(folder, &world, run, clock.boot(), state.clone())?;
                let setting = journal.setting().clone();
                Startup {
                    journal,
                    setting,
                    engine: Engine::with_state(
                        Arc::clone(&world),
                        state,
                        0,
                        EngineOptions::default(),
                    ),
                    clock,
                    last_seq: 0,
                    restart_output: None,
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
            Some(journal_page_reader(dir)),
        );
        hub.lock().real_clock = Some(clock);
        let mut journal_writer = JournalWriter::start(&hub, journal, setting);
        if let Some(restart_output) = restart_output {
            // In one batch with the snapshot, so that no crash keeps the state and loses its events.
            hub.update(|shared| {
                shared.reserve(true);
                shared.queue_snapshot();
                for event in restart_output.events {
                    shared.append(event);
                }
            });
        }
        Ok(Self::spawn(hub, move |hub| {
            serve(hub, engine, clock);
            hub.record_system_event("stopped", "the engine was stopped; time goes on counting");
            journal_writer.finish()
        }))
    }
}

fn resume(recovered: Recovered, world: &Arc<World>, run: RunInfo) -> Result<Startup, Problem> {
    let Recovered {
        journal,
        state,
        last_seq,
        torn,
    } = recovered;
    let old = journal.setting();
    let dir = journal.folder().path();
    let refuse = |message: String| problem_at(dir, message);
    if old.run.mode != Mode::Live {
        return Err(refuse(
            "this is a drill's journal, and a drill's grants must never become real".into(),
        )
        .with_help("give the live run a --journal of its own"));
    }
    let at = ClockReading::now();
    let last = state.head.now;
    let clock = RealClock::resuming(
        state.head.epoch,
        last,
        old.boot
            .as_ref()
            .filter(|boot| boot_id().as_ref() == Some(&boot.id)),
        at,
    );
    let setting = Setting {
        boot: clock.boot(),
        ..journal.folder().store(world, run)?
    };
    let now = clock.time(at);
    let old_world = (!setting.has_same_world(old))
        .then(|| old.load_world(dir))
        .transpose()?;
    if !old_world
        .as_ref()
        .unwrap_or(world)
        .fits(&state.to_full_patch())
    {
        return Err(world_mismatch(dir, "the recorded state"));
    }
    let mut notes = vec![EventKind::system(
        "resumed",
        format!("the run goes on, {} after its last record", now - last),
    )];
    notes.extend(torn.map(|text| EventKind::system("torn_batch", text)));
    let (engine, restart_output) = match old_world {
        None => {
            let mut engine =
                Engine::with_state(Arc::clone(world), state, last_seq, EngineOptions::default());
            let restart_output = engine.step(now, notes.into_iter().map(Input::record).collect());
            (engine, restart_output)
        }
        Some(old_world) => {
            let help = "start with the world as it was, close what is open, and then change it";
            let (mut engine, mut restart_output) =
                Engine::rebased(&old_world, &state, Arc::clone(world), now)
                    .map_err(|dropped| refuse(dropped).with_help(help))?;
            restart_output.events.extend(
                engine
                    .step(now, notes.into_iter().map(Input::record).collect())
                    .events,
            );
            (engine, restart_output)
        }
    };
    Ok(Startup {
        journal,
        setting,
        engine,
        clock,
        last_seq,
        restart_output: Some(restart_output),
    })
}

fn serve(hub: &Hub, mut engine: Engine, mut clock: RealClock) {
    let mut wake = engine.next_wake();
    loop {
        hub.check_journal();
        let timeout = wake.map_or(MAX_SLEEP, |wake| (wake - hub.now()).to_std().min(MAX_SLEEP));
        let Some(work) = hub.inbox.take(timeout, hub.refusal().is_none()) else {
            return;
        };
        hub.record_heartbeat();
        if let Some(text) = clock.realign(ClockReading::now()) {
            tracing::warn!("{text}");
            hub.lock().real_clock = Some(clock);
            let epoch = Input::from_engine(InputKind::NewEpoch(clock.epoch));
            hub.publish(engine.step(
                hub.now(),
                vec![
                    epoch,
                    Input::record(EventKind::system("clock_stepped", text)),
                ],
            ));
            hub.update(|shared| {
                if let Some(backlog) = &mut shared.backlog {
                    backlog.setting.boot = clock.boot();
                }
                shared.queue_snapshot();
            });
        }
        let now = hub.now();
        let has_input = work.order.is_some() || !work.readings.is_empty();
        // An input that comes at the very moment of a deadline is in time.
        while let Some(due) = engine
            .next_wake()
            .filter(|&due| due < now || (due == now && !has_input))
        {
            let at = if now - due > MAX_TIMER_LAG { now } else { due };
            hub.publish(engine.step(at, Vec::new()));
        }
        let link_reports = only_news(work.link_reports, engine.state());
        if !link_reports.is_empty() {
            hub.publish(engine.step(now, link_reports));
        }
        if let Some((order, reply)) = work.order {
            let result = match order.into_inputs(hub) {
                Ok(inputs) => Ok(hub.publish(engine.step(now, inputs))),
                Err(rejection) => Err(rejection),
            };
            let _ = reply.send(result);
        }
        if !work.readings.is_empty() {
            hub.publish(engine.step(now, work.readings));
        }
        wake = engine.next_wake();
    }
}

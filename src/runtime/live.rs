//! A live run: the real clock, real responders, and a journal that is resumed after a restart.

use std::sync::Arc;
use std::time::Duration;

use super::clock::{ClockReading, RealClock};
use super::inbox::inputs_for;
use super::journal_writer::{JournalWriter, journal_page_reader};
use super::link_reports::only_news;
use super::outlets::Outlets;
use super::reload::take_up;
use super::startup::{LiveOptions, Startup};
use super::upkeep::watch_folder;
use super::{Hub, Order, Running, Snapshot, Source, Status};
use crate::engine::{Engine, EventKind, Input, InputKind};
use crate::journal::{Archive, Folder, Mode, Tokens};
use crate::text::{Millis, Problem};
use crate::world::World;

/// The longest sleep. A sleep does not count a suspend, so the clock is read again this often.
const MAX_SLEEP: Duration = Duration::from_millis(500);
/// A timer that is overdue by more than this runs at the present time, and not at its due time.
/// Otherwise a responder would be called with a start time that is long past.
const MAX_TIMER_LAG: Millis = Millis(2000);

impl Running {
    pub fn live(world: Arc<World>, folder: Folder, options: LiveOptions) -> Result<Self, Problem> {
        let dir = folder.path();
        let Startup {
            journal,
            setting,
            engine,
            clock,
            last_seq,
            restart_output,
            witness,
        } = Startup::new(&world, &folder, &options)?;
        let status = Status {
            term: options
                .leadership
                .as_ref()
                .map_or(0, |leadership| leadership.term),
            ..Status::new(
                Mode::Live,
                journal.identity(),
                Source::Embedded {
                    journal: dir.to_owned(),
                },
            )
        };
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
        let has_own_tokens = options
            .leadership
            .as_ref()
            .is_none_or(|leadership| leadership.has_own_tokens || journal.tokens().is_empty());
        let committer = options.leadership.map(|leadership| {
            let _ = hub.lease.set(leadership.lease);
            leadership.committer
        });
        let also_revoked = witness
            .as_ref()
            .map(|witness| witness.revoked().to_vec())
            .unwrap_or_default();
        let mut journal_writer =
            JournalWriter::start(&hub, journal, setting, Outlets::new(committer, witness));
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
        let tokens = Tokens::of(dir);
        if !has_own_tokens {
            hub.adopt_recorded_tokens(&tokens, &also_revoked)?;
        } else if tokens.list().is_ok() {
            hub.record_token_file(&tokens, &also_revoked)?;
        }
        Ok(Self::spawn(hub, move |hub| {
            let (keep_watching, stop) = std::sync::mpsc::channel();
            std::thread::scope(|scope| {
                let folder = &folder;
                scope.spawn(move || watch_folder(hub, folder, &also_revoked, &stop));
                // It is also dropped by a panic, which would otherwise wait for the other thread for ever.
                let _keep_watching = keep_watching;
                serve(hub, engine, clock, folder);
            });
            record_stop(hub);
            journal_writer.finish()
        }))
    }
}

fn record_stop(hub: &Hub) {
    // The snapshot has the readings that were not recorded, so no signal looks stale after a clean stop.
    hub.update(|shared| {
        if shared.snapshot.state.access.readings.count() > 0 {
            shared.reserve(true);
            shared.queue_snapshot();
        }
    });
    hub.record_system_event("stopped", "the engine was stopped; time goes on counting");
}

fn serve(hub: &Hub, mut engine: Engine, mut clock: RealClock, folder: &Folder) {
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
            let result = match order {
                Order::TakeUp(actor, world) => take_up(hub, &mut engine, folder, &actor, world),
                order => order
                    .into_inputs(hub)
                    .map(|inputs| hub.publish(engine.step(now, inputs))),
            };
            let _ = reply.send(result);
        }
        if !work.readings.is_empty() {
            let readings = inputs_for(engine.world(), work.readings);
            hub.publish(engine.step(now, readings));
        }
        wake = engine.next_wake();
    }
}

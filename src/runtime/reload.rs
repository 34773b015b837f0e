//! Reading a live site's files again, and changing to them while it runs.

use std::sync::{Arc, OnceLock};

use tokio::sync::{Mutex, watch};

use super::{Hub, Order, OrderResult, Rejection};
use crate::engine::{
    Circumstances, Engine, Event, EventKind, Input, InputKind, Link, State, StepOutput,
};
use crate::journal::{Folder, Setting};
use crate::text::{Millis, Name, Problem, Problems, count, shortened};
use crate::world::World;

/// How many changes get an event each. The rest are counted.
const RECORDED_CHANGES: usize = 200;
const CHANGE_CHARS: usize = 1000;

/// The site's files, read and checked.
pub struct SiteFiles {
    pub world: Arc<World>,
    /// Puts the other files in force, once the world has been taken up.
    pub apply_others: Box<dyn FnOnce() + Send>,
}

/// It may block.
pub type ReadSiteFiles = Arc<dyn Fn() -> Result<SiteFiles, Problems> + Send + Sync>;

pub struct Reloading {
    read: OnceLock<ReadSiteFiles>,
    /// Reloads take turns, so that files that were read earlier never replace later ones.
    turn: Mutex<()>,
    world_changed: watch::Sender<()>,
}

impl Default for Reloading {
    fn default() -> Self {
        Self {
            read: OnceLock::new(),
            turn: Mutex::default(),
            world_changed: watch::Sender::new(()),
        }
    }
}

impl Reloading {
    pub fn is_possible(&self) -> bool {
        self.read.get().is_some()
    }
}

impl Hub {
    pub fn allow_reloading(&self, read: ReadSiteFiles) {
        let _ = self.reloading.read.set(read);
    }

    /// For SIGHUP. Nobody waits for the result, which is logged and recorded.
    pub fn reload_for_signal(self: &Arc<Self>) {
        let reload = self.order(Order::Reload("SIGHUP".into()));
        tokio::spawn(async move {
            if let Err(rejection @ (Rejection::Cannot(_) | Rejection::Unavailable(_))) =
                reload.await
            {
                tracing::error!("the site's files were not reloaded: {rejection}");
            }
        });
    }

    pub fn world_changes(&self) -> watch::Receiver<()> {
        self.reloading.world_changed.subscribe()
    }

    /// The files are read beside the engine's loop, which a slow disk must not hold up. The task goes on
    /// even if its caller hangs up, so that a reload is never half done.
    pub(super) async fn reload(self: Arc<Self>, actor: Name) -> OrderResult {
        let failed = |error: tokio::task::JoinError| Rejection::Unavailable(error.to_string());
        let read = self
            .reloading
            .read
            .get()
            .cloned()
            .ok_or_else(|| Rejection::Cannot("this run has no files".into()))?;
        let task = tokio::spawn(async move {
            let _turn = self.reloading.turn.lock().await;
            let (world, apply_others) = match tokio::task::spawn_blocking(move || read())
                .await
                .map_err(failed)?
            {
                Ok(files) => (Ok(files.world), Some(files.apply_others)),
                Err(problems) => (Err(problems), None),
            };
            let events = self.queue(Order::TakeUp(actor, world)).await?;
            if let Some(apply_others) = apply_others {
                apply_others();
            }
            Ok(events)
        });
        task.await.map_err(failed)?
    }

    /// In one update, so that each decision sees a world and a state that belong together, and one
    /// batch holds the new state and its events.
    fn change_world(
        &self,
        engine: &Engine,
        setting: Setting,
        output: StepOutput,
    ) -> Vec<Arc<Event>> {
        let events = self.update(|shared| {
            shared.snapshot.world = Arc::clone(engine.world());
            shared.snapshot.state = Arc::new(engine.state().clone());
            shared.snapshot.version += 1;
            shared.snapshot.generation += 1;
            shared.outlooks = shared.outlooks.succeeding();
            if let Some(backlog) = &mut shared.backlog {
                backlog.setting = Setting {
                    boot: backlog.setting.boot.take(),
                    ..setting
                };
            }
            shared.reserve(true);
            shared.queue_snapshot();
            output
                .events
                .into_iter()
                .map(|event| shared.append(event))
                .collect()
        });
        self.reloading.world_changed.send_replace(());
        events
    }
}

/// The events that say what differs between two worlds.
pub fn recorded_changes(old: &World, new: &World) -> Vec<Input> {
    let changes = old.changes_to(new);
    let more = changes
        .len()
        .checked_sub(RECORDED_CHANGES)
        .filter(|more| *more > 0)
        .map(|more| format!("and {}", count(more, "more change")));
    let lines = changes.into_iter().take(RECORDED_CHANGES).chain(more);
    lines
        .map(|line| Input::record(EventKind::system("changed", shortened(&line, CHANGE_CHARS))))
        .collect()
}

/// What would happen to `state` at `now` if `old` were replaced by `new`.
pub fn change_of_world(
    old: &Arc<World>,
    state: &State,
    new: &Arc<World>,
    now: Millis,
    inputs: Vec<Input>,
) -> Result<(Engine, StepOutput), Problem> {
    let circumstances = Circumstances {
        old_world: Some(Arc::clone(old)),
        restore: None,
        inputs,
    };
    Engine::taken_up(Arc::clone(new), state.clone(), now, circumstances).map_err(|dropped| {
        Problem::in_file(&new.source.world.name, dropped)
            .with_help("close what is open first, or keep it in the world until then")
    })
}

fn system_input(actor: &str, what: &str, text: String) -> Input {
    Input::new(
        actor,
        InputKind::Record(Box::new(EventKind::system(what, text))),
    )
}

/// Carries out `Order::TakeUp` in the engine's loop.
pub(super) fn take_up(
    hub: &Hub,
    engine: &mut Engine,
    folder: &Folder,
    actor: &str,
    world: Result<Arc<World>, Problems>,
) -> OrderResult {
    let result = world.and_then(|world| Ok(change_to(hub, engine, folder, actor, &world)?));
    result.map_err(|problems| {
        tracing::error!("the site's files were not reloaded:\n{problems}");
        let first = problems
            .iter()
            .next()
            .map(|problem| format!("{}: {}", problem.place, problem.message))
            .unwrap_or_default();
        let fault = shortened(&first, CHANGE_CHARS).into_owned();
        let text = format!(
            "nothing was changed, because of {}; the first is {fault}",
            count(problems.error_count(), "error")
        );
        let inputs = vec![
            system_input(actor, "reload_failed", text),
            Input::from_engine(InputKind::LinkFault(Link::World, Some(fault))),
        ];
        hub.publish(engine.step(hub.now(), inputs));
        Rejection::BadFiles(problems)
    })
}

fn change_to(
    hub: &Hub,
    engine: &mut Engine,
    folder: &Folder,
    actor: &str,
    world: &Arc<World>,
) -> Result<Vec<Arc<Event>>, Problem> {
    let old = Arc::clone(engine.world());
    let ends_alarm = Input::from_engine(InputKind::LinkFault(Link::World, None));
    let run = hub
        .lock()
        .backlog
        .as_ref()
        .map(|backlog| backlog.setting.run.clone());
    let Some(run) = run.filter(|_| !old.source.has_same_text(&world.source)) else {
        let reloaded = system_input(
            actor,
            "reloaded",
            "the site's files were read again, and the world is unchanged".into(),
        );
        return Ok(hub.publish(engine.step(hub.now(), vec![reloaded, ends_alarm])));
    };
    let mut inputs = recorded_changes(&old, world);
    let text = format!(
        "the site's files were read again, with {}",
        count(inputs.len().min(RECORDED_CHANGES), "recorded change")
    );
    tracing::info!("{text}");
    inputs.extend([system_input(actor, "reloaded", text), ends_alarm]);
    let setting = folder.store(world, run)?;
    let (changed, output) = change_of_world(&old, engine.state(), world, hub.now(), inputs)?;
    *engine = changed;
    Ok(hub.change_world(engine, setting, output))
}

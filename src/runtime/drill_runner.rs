//! An interactive drill, whose time can be paused, sped up and rewound.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::inbox::inputs_for;
use super::journal_writer::{JournalWriter, journal_page_reader};
use super::link_reports::only_news;
use super::outlets::Outlets;
use super::{
    Control, Hub, Order, OrderResult, Pace, Recorder, Rejection, Running, Script, Snapshot, Source,
    Status,
};
use crate::drill::{Drill, Slot, StoredScript, cue_event};
use crate::engine::{self, AlarmLevel, EventKind, Input, SCRIPT_SHIFTED};
use crate::journal::{Archive, Folder, Journal, Mode, Parent, RunInfo, Tokens, file_name};
use crate::text::{Millis, Name, Problem};

const MAX_SLEEP: Duration = Duration::from_secs(5);
/// The longest real time spent on due steps before the inbox is checked again.
const MAX_CATCH_UP_TIME: Duration = Duration::from_millis(30);

/// Something that a person did. The scenario, the seed and these actions determine the whole drill.
#[derive(Clone)]
enum ManualAction {
    Inputs(Vec<Input>),
    Script(Name, ScriptChange),
}

#[derive(Clone, Copy)]
enum ScriptChange {
    Fire(usize),
    Skip(usize),
    PutOff { index: usize, until: Millis },
    Shift(Millis),
}

/// A manual action, and when it was performed.
#[derive(Clone)]
struct HistoryEntry {
    at: Millis,
    action: ManualAction,
    /// The `seq` of the last event before the action.
    seq_before: u64,
}

struct DrillRunner {
    hub: Arc<Hub>,
    drill: Drill,
    history: Vec<HistoryEntry>,
    pace: Pace,
    journal_writer: JournalWriter,
    /// The journal that the drill began with, which has the tokens.
    first_journal: PathBuf,
    current_journal: PathBuf,
}

impl Drill {
    /// Begins this drill's journal in `dir`.
    pub fn journal(&self, dir: &Path, parent: Option<Parent>) -> Result<Journal, Problem> {
        let folder = Folder::claim(dir)?;
        folder.require_empty()?;
        let script = StoredScript::json(self.scenario(), self.engine().world());
        let run = RunInfo {
            script: script.map(|json| folder.store_script(&json)).transpose()?,
            has_clock: self.scenario().has_clock,
            mode: Mode::Drill,
            scenario: self.scenario().name.clone(),
            parent,
        };
        let engine = self.engine();
        Journal::create(folder, engine.world(), run, None, engine.state().clone())
    }

    fn snapshot(&self, journal: &Journal) -> Snapshot {
        let status = Status::new(
            Mode::Drill,
            journal.identity(),
            Source::Embedded {
                journal: journal.folder().path().to_owned(),
            },
        );
        Snapshot {
            script: Some(self.script_view()),
            ..Snapshot::new(
                Arc::clone(self.engine().world()),
                self.engine().state().clone(),
                Status {
                    has_clock: self.scenario().has_clock,
                    ..status
                },
            )
        }
    }

    fn script_view(&self) -> Script {
        Script {
            scenario: Arc::clone(self.scenario()),
            slots: Arc::clone(self.script().slots()),
            ratings: Arc::clone(self.script().ratings()),
        }
    }

    fn step_up_to(&mut self, limit: Millis) -> Option<engine::StepOutput> {
        let moment = self.next_moment().filter(|&moment| moment <= limit)?;
        Some(self.step(moment, Vec::new()))
    }

    fn perform(&mut self, now: Millis, action: ManualAction) -> engine::StepOutput {
        match action {
            ManualAction::Inputs(inputs) => self.step(now, inputs),
            ManualAction::Script(actor, change) => {
                let (event, played) = self.change_script(now, change);
                let record = Input {
                    actor,
                    ..Input::record(event)
                };
                self.step(now, played.into_iter().chain([record]).collect())
            }
        }
    }

    /// Returns the event that tells of the change, and the inputs of an inject that it fires.
    fn change_script(&mut self, now: Millis, change: ScriptChange) -> (EventKind, Vec<Input>) {
        let scenario = Arc::clone(self.scenario());
        let world = Arc::clone(self.engine().world());
        let event =
            |index: usize, predicate: &str| cue_event(&scenario.cues[index], "script", predicate);
        let script = self.script_mut();
        match change {
            ScriptChange::Fire(index) => (
                event(index, "is fired by hand"),
                script.fire(index, now, &world),
            ),
            ScriptChange::Skip(index) => {
                script.reschedule(index, Slot::Skipped);
                (event(index, "is skipped"), Vec::new())
            }
            ScriptChange::PutOff { index, until } => {
                script.reschedule(index, Slot::Due(until));
                let until = scenario.moments(&world).write(until);
                (
                    event(
                        index,
                        &format!("is put off until {}", until.trim_start_matches("T+")),
                    ),
                    Vec::new(),
                )
            }
            ScriptChange::Shift(by) => {
                script.shift(by);
                let direction = if by > Millis::ZERO {
                    "later"
                } else {
                    "earlier"
                };
                let text = format!(
                    "all remaining injects are moved {} {direction}",
                    Millis(by.0.abs())
                );
                (EventKind::system(SCRIPT_SHIFTED, text), Vec::new())
            }
        }
    }
}

impl Running {
    pub fn drill(drill: &Drill, dir: &Path, speed: f64, paused: bool) -> Result<Self, Problem> {
        let drill = drill.facilitated();
        let journal = drill.journal(dir, None)?;
        let hub = Hub::new(
            Snapshot {
                speed,
                paused,
                ..drill.snapshot(&journal)
            },
            Vec::new(),
            Some(journal_page_reader(dir)),
        );
        let setting = journal.setting().clone();
        let pace = hub.lock().pace;
        let journal_writer = JournalWriter::start(&hub, journal, setting, Outlets::default());

        let mut runner = DrillRunner {
            hub: Arc::clone(&hub),
            drill,
            history: Vec::new(),
            pace,
            journal_writer,
            first_journal: dir.to_owned(),
            current_journal: dir.to_owned(),
        };
        Ok(Self::spawn(hub, move |_| {
            runner.run();
            runner.journal_writer.finish()
        }))
    }
}

impl DrillRunner {
    fn run(&mut self) {
        loop {
            let next = self.drill.next_moment().into_iter().chain(self.end()).min();
            let timeout = next
                .and_then(|moment| self.pace.until(moment))
                .map_or(MAX_SLEEP, |wait| wait.min(MAX_SLEEP));
            let Some(work) = self.hub.inbox.take(timeout, true) else {
                return;
            };
            self.hub.record_heartbeat();
            let now = if self.pace.paused {
                self.pace.now()
            } else {
                self.catch_up()
            };
            self.hub.check_journal();
            let link_reports = only_news(work.link_reports, self.drill.engine().state());
            if !link_reports.is_empty() {
                self.perform(now, ManualAction::Inputs(link_reports));
            }
            if !work.readings.is_empty() {
                self.perform(
                    now,
                    ManualAction::Inputs(inputs_for(self.drill.engine().world(), work.readings)),
                );
            }
            if let Some((order, reply)) = work.order {
                let result = self.carry_out(now, order);
                let _ = reply.send(result);
            }
        }
    }

    fn carry_out(&mut self, now: Millis, order: Order) -> OrderResult {
        if let Order::Control(actor, control) = order {
            return self.control(now, actor, control);
        }
        self.run_up_to(now);
        let inputs = order.into_inputs(&self.hub)?;
        Ok(self.perform(now, ManualAction::Inputs(inputs)))
    }

    /// The scenario's `until`, if it is still in the future. The drill pauses there.
    fn end(&self) -> Option<Millis> {
        self.drill
            .script()
            .end()
            .filter(|&until| until > self.drill.engine().now())
    }

    /// Runs the steps that are due, and returns the drill's time. If that takes too long, the clock
    /// is set back to the last step that ran.
    fn catch_up(&mut self) -> Millis {
        let began = Instant::now();
        let end = self.end().filter(|&end| end <= self.pace.now());
        let target = end.unwrap_or(self.pace.now());
        while let Some(output) = self.drill.step_up_to(target) {
            self.publish(output);
            if began.elapsed() > MAX_CATCH_UP_TIME
                && self
                    .drill
                    .next_moment()
                    .is_some_and(|moment| moment <= target)
            {
                self.set_pace(self.drill.engine().now(), self.pace.speed, false);
                return self.drill.engine().now();
            }
        }
        if end.is_some() {
            self.perform(
                target,
                ManualAction::Inputs(vec![Input::record(EventKind::system(
                    "script",
                    "the scenario has reached its end",
                ))]),
            );
            self.set_pace(target, self.pace.speed, true);
        }
        target
    }

    fn set_pace(&mut self, at: Millis, speed: f64, paused: bool) {
        self.pace = Pace::new(at, speed, paused);
        self.hub.set_pace(self.pace);
    }

    fn publish(&self, output: engine::StepOutput) -> Vec<Arc<engine::Event>> {
        self.hub.lock().snapshot.script = Some(self.drill.script_view());
        self.hub.publish(output)
    }

    fn run_up_to(&mut self, now: Millis) {
        while let Some(output) = self.drill.step_up_to(now) {
            self.publish(output);
        }
    }

    fn perform(&mut self, now: Millis, action: ManualAction) -> Vec<Arc<engine::Event>> {
        self.run_up_to(now);
        let seq_before = self.hub.lock().snapshot.last_seq;
        self.history.push(HistoryEntry {
            at: now,
            action: action.clone(),
            seq_before,
        });
        let output = self.drill.perform(now, action);
        self.publish(output)
    }

    fn control(&mut self, now: Millis, actor: Name, control: Control) -> OrderResult {
        let cannot = |reason: &str| Rejection::Cannot(reason.into());
        let due_time = |index: usize| match self.drill.script().slots().get(index) {
            Some(Slot::Due(at)) => Ok(*at),
            Some(Slot::ByHand | Slot::Skipped) => Ok(now),
            _ => Err(cannot("that inject has been played already")),
        };
        let change = match control {
            Control::Fire(index) => due_time(index).map(|_| ScriptChange::Fire(index))?,
            Control::Skip(index) => due_time(index).map(|_| ScriptChange::Skip(index))?,
            Control::Delay(index, delay) => ScriptChange::PutOff {
                index,
                until: due_time(index)? + delay,
            },
            // The injects keep their distances, so none moves into the past.
            Control::Shift(by) => match self
                .drill
                .script()
                .next_due()
                .map(|next| by.max(now - next))
            {
                None => return Err(cannot("no inject with a time is left")),
                Some(Millis::ZERO) => return Err(cannot("the next inject is due already")),
                Some(by) => ScriptChange::Shift(by),
            },
            control => {
                self.move_time(now, control).map_err(Rejection::Cannot)?;
                return Ok(Vec::new());
            }
        };
        // An inject that is due at this very moment is played by `run_up_to`, and must not be played twice.
        self.run_up_to(now);
        if let ScriptChange::Fire(index)
        | ScriptChange::Skip(index)
        | ScriptChange::PutOff { index, .. } = change
            && matches!(self.drill.script().slots()[index], Slot::Fired(_))
        {
            return match change {
                ScriptChange::Fire(_) => Ok(Vec::new()),
                _ => Err(cannot("that inject was due, and has just been played")),
            };
        }
        Ok(self.perform(now, ManualAction::Script(actor, change)))
    }

    fn move_time(&mut self, now: Millis, control: Control) -> Result<(), String> {
        let Pace { speed, paused, .. } = self.pace;
        match control {
            Control::Pause(paused) => self.set_pace(now, speed, paused),
            Control::Speed(speed) => self.set_pace(now, speed, paused),
            Control::Step => return self.step_to_next_event(now),
            Control::GoTo(moment) if moment < now => {
                let kept = self.history.partition_point(|entry| entry.at <= moment);
                self.go_back(moment, kept)
                    .map_err(|problem| problem.to_string())?;
            }
            Control::GoBefore(t, seq) => {
                // Several actions can share a moment while the drill is paused. Only the action that
                // caused this event, and the later ones, are undone.
                let cause = self
                    .history
                    .iter()
                    .rposition(|entry| entry.at == t && entry.seq_before < seq);
                let (moment, kept) = match cause {
                    Some(index) => (t, index),
                    None => (
                        t - Millis(1),
                        self.history.partition_point(|entry| entry.at < t),
                    ),
                };
                self.go_back(moment, kept)
                    .map_err(|problem| problem.to_string())?;
            }
            _ => return Err("a drill goes back only to an earlier moment".into()),
        }
        Ok(())
    }

    /// Plays the drill again up to `moment`, with the first `kept` entries of its history. The new
    /// journal is written beside the first one, and the drill continues in it, paused.
    fn go_back(&mut self, moment: Millis, kept: usize) -> Result<(), Problem> {
        let canonical = |dir: &Path| dir.canonicalize().unwrap_or_else(|_| dir.to_owned());
        let first = canonical(&self.first_journal);
        let previous_name = file_name(&canonical(&self.current_journal));
        let dir = next_take_dir(&first);
        let at = moment.max(Millis::ZERO);

        let mut drill = self.drill.facilitated();
        let parent = Parent {
            journal: previous_name.clone(),
            at,
        };
        let recorder = Recorder::new(drill.journal(&dir, Some(parent))?);
        Tokens::share(&dir, &file_name(&first))?;
        let mut history = self.history[..kept].to_vec();
        let journal = play_again(&mut drill, &mut history, moment, recorder)?;
        let recent = Archive::open(&dir)?.up_to(u64::MAX)?;

        self.hub.record_system_event(
            "went_back",
            format!(
                "the drill goes back to {}, and on in {}",
                at.clock(),
                file_name(&dir)
            ),
        );
        if let Err(problem) = self.journal_writer.finish() {
            tracing::error!("{problem}");
        }

        let broker_fault = self.hub.status().broker_fault.clone();
        let snapshot = Snapshot {
            last_seq: recent.last().map_or(0, |event| event.seq),
            now: at,
            speed: self.pace.speed,
            paused: true,
            ..drill.snapshot(&journal)
        };
        self.hub
            .replace(snapshot, recent, Some(journal_page_reader(&dir)));
        let setting = journal.setting().clone();
        self.journal_writer = JournalWriter::start(&self.hub, journal, setting, Outlets::default());
        self.hub
            .set_status(|status| status.broker_fault = broker_fault);
        self.hub.report_faults_again();
        self.hub.record_system_event(
            "went_back",
            format!("up to here this is {previous_name}; from here it is another try"),
        );
        self.drill = drill;
        self.history = history;
        self.current_journal = dir;
        self.set_pace(at, self.pace.speed, true);
        Ok(())
    }

    /// Runs up to the next step that has events, and pauses there.
    fn step_to_next_event(&mut self, now: Millis) -> Result<(), String> {
        let mut has_events = false;
        while !has_events && let Some(output) = self.drill.step_up_to(Millis::NEVER) {
            let events = self.publish(output);
            has_events = events.iter().any(|event| is_worth_a_step(event));
        }
        self.set_pace(self.drill.engine().now().max(now), self.pace.speed, true);
        if has_events {
            Ok(())
        } else if self.drill.script().slots().contains(&Slot::ByHand) {
            Err("the next inject waits to be fired by hand".into())
        } else {
            Err("nothing more happens by itself".into())
        }
    }
}

/// Stepping does not stop for a low alarm, or for a page about an alarm that it has stopped for.
fn is_worth_a_step(event: &engine::Event) -> bool {
    !matches!(
        event.kind,
        EventKind::Alarm {
            level: AlarmLevel::Low,
            ..
        } | EventKind::Notified { alarm: Some(_), .. }
    )
}

/// The first unused folder of `NAME-take-2`, `NAME-take-3` and so on, beside the first journal.
fn next_take_dir(first: &Path) -> PathBuf {
    let name = file_name(first);
    (2..)
        .map(|take| first.with_file_name(format!("{name}-take-{take}")))
        .find(|dir| !dir.exists())
        .unwrap_or_default()
}

/// Plays a fresh drill up to `until`, repeats the actions of `history`, and returns the journal.
/// Each entry's `seq_before` is updated to the new journal's numbering.
fn play_again(
    drill: &mut Drill,
    history: &mut [HistoryEntry],
    until: Millis,
    mut recorder: Recorder,
) -> Result<Journal, Problem> {
    let mut last_seq = 0;
    for entry in history {
        while let Some(output) = drill.step_up_to(entry.at) {
            last_seq += output.events.len() as u64;
            recorder.add(output)?;
        }
        entry.seq_before = last_seq;
        let output = drill.perform(entry.at, entry.action.clone());
        last_seq += output.events.len() as u64;
        recorder.add(output)?;
    }
    while let Some(output) = drill.step_up_to(until) {
        recorder.add(output)?;
    }
    recorder.finish()
}

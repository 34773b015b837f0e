//! A drill on a screen: time that can be paused, sped up and taken back.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::journal_writer::{JournalWriter, journal_page_reader};
use super::{
    Control, Hub, Order, OrderResult, Pace, Recorder, Rejection, Running, Script, Snapshot, Source,
    Status,
};
use crate::drill::{Drill, Slot};
use crate::engine::{self, Input};
use crate::journal::{Archive, Folder, Journal, Mode, Parent, RunInfo, Tokens};
use crate::text::{Millis, Name, Problem};

const MAX_SLEEP: Duration = Duration::from_secs(5);
/// How long the script may run ahead before the facilitator is heard again.
const MAX_CATCH_UP_TIME: Duration = Duration::from_millis(30);

/// What people did. With the scenario and the seed, it is all that a drill follows from.
#[derive(Clone)]
enum ManualAction {
    Inputs(Vec<Input>),
    Reschedule(Name, usize, Slot),
}

/// A deed, its time, and the `seq` of the last event before it.
type HistoryEntry = (Millis, ManualAction, u64);

struct DrillRunner {
    hub: Arc<Hub>,
    drill: Drill,
    history: Vec<HistoryEntry>,
    pace: Pace,
    journal_writer: JournalWriter,
    /// The first journal, which has the tokens, and the present one.
    journals: [PathBuf; 2],
}

impl Drill {
    /// Begins this drill's journal in `dir`.
    pub fn journal(&self, dir: &Path, parent: Option<Parent>) -> Result<Journal, Problem> {
        let folder = Folder::claim(dir)?;
        folder.require_empty()?;
        let run = RunInfo {
            mode: Mode::Drill,
            scenario: self.scenario().name.clone(),
            parent,
        };
        let setting = folder.store(self.engine().world(), run)?;
        Journal::create(folder, setting, self.engine().state().clone())
    }

    fn snapshot(&self, journal: &Journal) -> Snapshot {
        let status = Status::new(
            Mode::Drill,
            journal.public_key(),
            Source::Embedded {
                journal: journal.folder().path().to_owned(),
            },
        );
        Snapshot {
            script: Some(self.script()),
            ..Snapshot::new(
                Arc::clone(self.engine().world()),
                self.engine().state().clone(),
                status,
            )
        }
    }

    fn script(&self) -> Script {
        Script {
            scenario: Arc::clone(self.scenario()),
            slots: Arc::clone(self.slots()),
        }
    }

    fn step_up_to(&mut self, limit: Millis) -> Option<engine::StepOutput> {
        let moment = self.next_moment().filter(|&moment| moment <= limit)?;
        Some(self.step(moment, Vec::new()))
    }

    fn perform(&mut self, now: Millis, action: ManualAction) -> engine::StepOutput {
        match action {
            ManualAction::Inputs(inputs) => self.step(now, inputs),
            ManualAction::Reschedule(actor, index, slot) => {
                self.reschedule(index, slot);
                let text = match slot {
                    Slot::Due(at) if at > now => {
                        format!("inject {} is put off until {}", index + 1, at.clock())
                    }
                    Slot::Skipped => format!("inject {} is skipped", index + 1),
                    _ => format!("inject {} is fired by hand", index + 1),
                };
                self.step(
                    now,
                    vec![Input {
                        actor,
                        ..Input::record(engine::EventKind::system("script", text))
                    }],
                )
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
        let (setting, pace) = (journal.setting().clone(), hub.lock().pace);
        let journal_writer = JournalWriter::start(&hub, journal, setting);
        let journals = [dir.to_owned(), dir.to_owned()];
        let mut runner = DrillRunner {
            hub: Arc::clone(&hub),
            drill,
            history: Vec::new(),
            pace,
            journal_writer,
            journals,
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
            self.hub.now();
            let now = if self.pace.paused {
                self.pace.now()
            } else {
                self.catch_up()
            };
            if !work.readings.is_empty() {
                self.perform(now, ManualAction::Inputs(work.readings));
            }
            if let Some((order, reply)) = work.order {
                let _ = reply.send(match order {
                    Order::Control(actor, control) => self.control(now, actor, control),
                    order => order
                        .into_inputs(self.drill.engine().world())
                        .map(|inputs| self.perform(now, ManualAction::Inputs(inputs))),
                });
            }
        }
    }

    /// The scenario's `until`, while it lies ahead. The drill pauses there.
    fn end(&self) -> Option<Millis> {
        self.drill
            .scenario()
            .until
            .filter(|&until| until > self.drill.engine().now())
    }

    fn catch_up(&mut self) -> Millis {
        let (began, end) = (
            Instant::now(),
            self.end().filter(|&end| end <= self.pace.now()),
        );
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
                ManualAction::Inputs(vec![Input::record(engine::EventKind::system(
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
        self.hub.lock().snapshot.script = Some(self.drill.script());
        self.hub.publish(output)
    }

    fn perform(&mut self, now: Millis, action: ManualAction) -> Vec<Arc<engine::Event>> {
        while let Some(output) = self.drill.step_up_to(now) {
            self.publish(output);
        }
        self.history
            .push((now, action.clone(), self.hub.lock().snapshot.last_seq));
        let output = self.drill.perform(now, action);
        self.publish(output)
    }

    fn control(&mut self, now: Millis, actor: Name, control: Control) -> OrderResult {
        let cannot = |reason: &str| Rejection::Cannot(reason.into());
        let due_time = |index: usize| match self.drill.slots().get(index) {
            Some(Slot::Due(at)) => Ok(*at),
            Some(Slot::ByHand | Slot::Skipped) => Ok(now),
            _ => Err(cannot("that inject has been played already")),
        };
        let (index, slot) = match control {
            Control::Fire(index) => (index, due_time(index).map(|_| Slot::Due(now))?),
            Control::Skip(index) => (index, due_time(index).map(|_| Slot::Skipped)?),
            Control::Delay(index, delay) => (index, Slot::Due(due_time(index)? + delay)),
            control => {
                return self
                    .move_time(now, control)
                    .map(|()| Vec::new())
                    .map_err(|reason| cannot(&reason));
            }
        };
        Ok(self.perform(now, ManualAction::Reschedule(actor, index, slot)))
    }

    fn move_time(&mut self, now: Millis, control: Control) -> Result<(), String> {
        let Pace { speed, paused, .. } = self.pace;
        match control {
            Control::Pause(paused) => self.set_pace(now, speed, paused),
            Control::Speed(speed) => self.set_pace(now, speed, paused),
            Control::Step => {
                // On to the next instant that has something to show.
                let mut shown = false;
                while let Some(output) = (!shown)
                    .then(|| self.drill.step_up_to(Millis::NEVER))
                    .flatten()
                {
                    shown = !self.publish(output).is_empty();
                }
                self.set_pace(self.drill.engine().now().max(now), speed, true);
                return if shown {
                    Ok(())
                } else {
                    Err(if self.drill.slots().contains(&Slot::ByHand) {
                        "the next inject waits to be fired by hand"
                    } else {
                        "nothing more happens by itself"
                    }
                    .into())
                };
            }
            Control::GoTo(moment) if moment < now => self
                .go_back(
                    moment,
                    self.history.partition_point(|(at, ..)| *at <= moment),
                )
                .map_err(|problem| problem.to_string())?,
            Control::GoBefore(t, seq) => {
                // Several deeds can share a moment, as while the drill is paused, and each can be undone alone.
                let own = self
                    .history
                    .iter()
                    .rposition(|(at, _, before)| *at == t && *before < seq);
                let (moment, kept) = own.map_or_else(
                    || {
                        (
                            t - Millis(1),
                            self.history.partition_point(|(at, ..)| *at < t),
                        )
                    },
                    |own| (t, own),
                );
                self.go_back(moment, kept)
                    .map_err(|problem| problem.to_string())?;
            }
            _ => return Err("a drill goes back only to an earlier moment".into()),
        }
        Ok(())
    }

    /// Plays the drill again up to `moment`, with its first `kept` deeds, into a new journal beside the first.
    fn go_back(&mut self, moment: Millis, kept: usize) -> Result<(), Problem> {
        let [first, present] = self
            .journals
            .each_ref()
            .map(|dir| dir.canonicalize().unwrap_or(dir.clone()));
        let name = |dir: &Path| {
            dir.file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()
        };
        let takes = (2..).map(|take| first.with_file_name(format!("{}-take-{take}", name(&first))));
        let dir = takes
            .into_iter()
            .find(|dir| !dir.exists())
            .unwrap_or_default();
        let (mut drill, at) = (self.drill.facilitated(), moment.max(Millis::ZERO));
        let mut recorder = Recorder::new(drill.journal(
            &dir,
            Some(Parent {
                journal: name(&present),
                at,
            }),
        )?);
        Tokens::share(&dir, &name(&first))?;

        let (mut history, mut seq) = (self.history[..kept].to_vec(), 0);
        let mut record = |output: engine::StepOutput, seq: &mut u64| {
            *seq += output.events.len() as u64;
            recorder.add(output)
        };
        for (at, action, before) in &mut history {
            while let Some(output) = drill.step_up_to(*at) {
                record(output, &mut seq)?;
            }
            *before = seq;
            record(drill.perform(*at, action.clone()), &mut seq)?;
        }
        while let Some(output) = drill.step_up_to(moment) {
            record(output, &mut seq)?;
        }
        let journal = recorder.finish()?;
        let recent = Archive::open(&dir)?.up_to(u64::MAX)?;

        self.hub.record_system_event(
            "went_back",
            format!(
                "the drill goes back to {}, and on in {}",
                at.clock(),
                name(&dir)
            ),
        );
        let _ = self
            .journal_writer
            .finish()
            .inspect_err(|problem| tracing::error!("{problem}"));
        let (last_seq, broker_fault) = (
            recent.last().map_or(0, |event| event.seq),
            self.hub.status().broker_fault.clone(),
        );
        let snapshot = Snapshot {
            last_seq,
            now: at,
            speed: self.pace.speed,
            paused: true,
            ..drill.snapshot(&journal)
        };
        self.hub
            .replace(snapshot, recent, Some(journal_page_reader(&dir)));
        let setting = journal.setting().clone();
        self.journal_writer = JournalWriter::start(&self.hub, journal, setting);
        self.hub
            .set_status(|status| status.broker_fault = broker_fault);
        self.hub.record_system_event(
            "went_back",
            format!(
                "up to here this is {}; from here it is another try",
                name(&present)
            ),
        );
        (self.drill, self.history, self.journals[1]) = (drill, history, dir);
        self.set_pace(at, self.pace.speed, true);
        Ok(())
    }
}

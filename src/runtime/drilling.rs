//! A drill on a screen: time that can be paused, sped up and taken back.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::journal_writer::{JournalWriter, pages_of};
use super::{
    Answer, Control, Hub, Order, Pace, Recorder, Rejection, Running, Script, Snapshot, Source,
    Status,
};
use crate::drill::{Drill, Slot};
use crate::engine::{self, Input};
use crate::journal::{Archive, Folder, Journal, Mode, Parent, Run, Tokens};
use crate::text::{Millis, Name, Problem};

const MAX_SLEEP: Duration = Duration::from_secs(5);
/// How long the script may run ahead before the facilitator is heard again.
const STRIDE: Duration = Duration::from_millis(30);

/// What people did. With the scenario and the seed, it is all that a drill follows from.
#[derive(Clone)]
enum Deed {
    Inputs(Vec<Input>),
    Reschedule(Name, usize, Slot),
}

/// A deed, its time, and the `seq` of the last event before it.
type Done = (Millis, Deed, u64);

struct Facilitator {
    hub: Arc<Hub>,
    drill: Drill,
    deeds: Vec<Done>,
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
        let run = Run {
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

    fn enact(&mut self, now: Millis, deed: Deed) -> engine::StepOutput {
        match deed {
            Deed::Inputs(inputs) => self.step(now, inputs),
            Deed::Reschedule(actor, index, slot) => {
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
            Some(pages_of(dir)),
        );
        let (setting, pace) = (journal.setting().clone(), hub.board().pace);
        let journal_writer = JournalWriter::start(&hub, journal, setting);
        let journals = [dir.to_owned(), dir.to_owned()];
        let mut facilitator = Facilitator {
            hub: Arc::clone(&hub),
            drill,
            deeds: Vec::new(),
            pace,
            journal_writer,
            journals,
        };
        Ok(Self::spawn(hub, move |_| {
            facilitator.run();
            facilitator.journal_writer.finish()
        }))
    }
}

impl Facilitator {
    fn run(&mut self) {
        loop {
            let next = self.drill.next_moment().into_iter().chain(self.end()).min();
            let patience = next
                .and_then(|moment| self.pace.until(moment))
                .map_or(MAX_SLEEP, |wait| wait.min(MAX_SLEEP));
            let Some(work) = self.hub.inbox.take(patience, true) else {
                return;
            };
            self.hub.now();
            let now = if self.pace.paused {
                self.pace.now()
            } else {
                self.catch_up()
            };
            if !work.readings.is_empty() {
                self.enact(now, Deed::Inputs(work.readings));
            }
            if let Some((order, reply)) = work.order {
                let _ = reply.send(match order {
                    Order::Control(actor, control) => self.control(now, actor, control),
                    order => order
                        .into_inputs(self.drill.engine().world())
                        .map(|inputs| self.enact(now, Deed::Inputs(inputs))),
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
        while let Some(instant) = self.drill.step_up_to(target) {
            self.publish(instant);
            if began.elapsed() > STRIDE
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
            self.enact(
                target,
                Deed::Inputs(vec![Input::record(engine::EventKind::system(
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

    fn publish(&self, instant: engine::StepOutput) -> Vec<Arc<engine::Event>> {
        self.hub.board().snapshot.script = Some(self.drill.script());
        self.hub.publish(instant)
    }

    fn enact(&mut self, now: Millis, deed: Deed) -> Vec<Arc<engine::Event>> {
        while let Some(instant) = self.drill.step_up_to(now) {
            self.publish(instant);
        }
        self.deeds
            .push((now, deed.clone(), self.hub.board().snapshot.last_seq));
        let instant = self.drill.enact(now, deed);
        self.publish(instant)
    }

    fn control(&mut self, now: Millis, actor: Name, control: Control) -> Answer {
        let cannot = |reason: &str| Rejection::Cannot(reason.into());
        let coming = |index: usize| match self.drill.slots().get(index) {
            Some(Slot::Due(at)) => Ok(*at),
            Some(Slot::ByHand | Slot::Skipped) => Ok(now),
            _ => Err(cannot("that inject has been played already")),
        };
        let (index, slot) = match control {
            Control::Fire(index) => (index, coming(index).map(|_| Slot::Due(now))?),
            Control::Skip(index) => (index, coming(index).map(|_| Slot::Skipped)?),
            Control::Delay(index, delay) => (index, Slot::Due(coming(index)? + delay)),
            control => {
                return self
                    .move_time(now, control)
                    .map(|()| Vec::new())
                    .map_err(|reason| cannot(&reason));
            }
        };
        Ok(self.enact(now, Deed::Reschedule(actor, index, slot)))
    }

    fn move_time(&mut self, now: Millis, control: Control) -> Result<(), String> {
        let Pace { speed, paused, .. } = self.pace;
        match control {
            Control::Pause(paused) => self.set_pace(now, speed, paused),
            Control::Speed(speed) => self.set_pace(now, speed, paused),
            Control::Step => {
                // On to the next instant that has something to show.
                let mut shown = false;
                while let Some(instant) = (!shown)
                    .then(|| self.drill.step_up_to(Millis::NEVER))
                    .flatten()
                {
                    shown = !self.publish(instant).is_empty();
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
                .go_back(moment, self.deeds.partition_point(|(at, ..)| *at <= moment))
                .map_err(|problem| problem.to_string())?,
            Control::GoBefore(t, seq) => {
                // Several deeds can share a moment, as while the drill is paused, and each can be undone alone.
                let own = self
                    .deeds
                    .iter()
                    .rposition(|(at, _, before)| *at == t && *before < seq);
                let (moment, kept) = own.map_or_else(
                    || {
                        (
                            t - Millis(1),
                            self.deeds.partition_point(|(at, ..)| *at < t),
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

        let (mut deeds, mut seq) = (self.deeds[..kept].to_vec(), 0);
        let mut record = |instant: engine::StepOutput, seq: &mut u64| {
            *seq += instant.events.len() as u64;
            recorder.add(instant)
        };
        for (at, deed, before) in &mut deeds {
            while let Some(instant) = drill.step_up_to(*at) {
                record(instant, &mut seq)?;
            }
            *before = seq;
            record(drill.enact(*at, deed.clone()), &mut seq)?;
        }
        while let Some(instant) = drill.step_up_to(moment) {
            record(instant, &mut seq)?;
        }
        let journal = recorder.finish()?;
        let recent = Archive::open(&dir)?.up_to(u64::MAX)?;

        self.hub.note(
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
        self.hub.replace(snapshot, recent, Some(pages_of(&dir)));
        let setting = journal.setting().clone();
        self.journal_writer = JournalWriter::start(&self.hub, journal, setting);
        self.hub
            .set_status(|status| status.broker_fault = broker_fault);
        self.hub.note(
            "went_back",
            format!(
                "up to here this is {}; from here it is another try",
                name(&present)
            ),
        );
        (self.drill, self.deeds, self.journals[1]) = (drill, deeds, dir);
        self.set_pace(at, self.pace.speed, true);
        Ok(())
    }
}

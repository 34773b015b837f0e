//! The loop (the paper's Algorithm 3; its EMU and FTU): commands and time in, events out. It does
//! no I/O, reads no clock and draws no random number, so the same inputs give the same events.

mod agenda;
mod alarms;
mod alerts;
mod apply;
mod candidates;
mod command;
mod detection;
mod event;
mod forecast;
mod incidents;
mod learning;
mod lines;
mod rebase;
mod responses;
mod settle;
mod shortage;
#[cfg(test)]
pub mod simulation;
mod staffing;
mod state;
mod substitution;
#[cfg(test)]
mod tests;
mod wording;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::{DateTime, Utc};

pub use alarms::Alarm;
pub use alerts::{AlertMessage, AlertStatus};
pub use command::{Command, CommandError, SYNTAX, join};
pub use event::{Event, EventKind, Outcome};
pub use forecast::{Forecast, GroupForecast, plan_alone};
pub use state::{
    Active, Call, Detector, Experience, Fate, Group, Head, Patch, Proposal, Response, Seat, State,
    SystemState, Wait,
};
pub use substitution::Loan;
pub use wording::{actions_in_words, probability, some_of};

use crate::access::{Context, Decision, calendar_time};
use crate::plan::Plan;
use crate::text::{Millis, Name};
use crate::world::{EntityId, Incident, SubjectId, World};

/// The actor of whatever the engine does by itself.
pub const ENGINE: &str = "engine";

/// The FEAC engine for one world.
///
/// The caller owns the clock: every method takes the time since the run began, and
/// [`next_wake`](Self::next_wake) says when to call [`advance`](Self::advance). Time never runs
/// backwards here; an earlier time is taken as the latest one seen.
pub struct Engine {
    world: Arc<World>,
    state: State,
    options: EngineOptions,
    last_seq: u64,
    pools: candidates::Pools,
    /// The entity whose response each subject has a seat in.
    seats: foldhash::HashMap<SubjectId, EntityId>,
    alerts: alerts::Index,
    agenda: agenda::Agenda,
    /// As the last round left it.
    forecast: Forecast,
    instant: Scratch,
    #[cfg(test)]
    sabotage: Option<simulation::Sabotage>,
}

/// Departures from a real run.
#[derive(Clone, Copy, Debug, Default)]
pub struct EngineOptions {
    /// Simulated responders answer their calls at once.
    pub answers_at_once: bool,
    pub policy: Policy,
}

/// FEAC, or one of the simpler schemes that `feac simulate --compare` holds against it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policy {
    #[default]
    Feac,
    /// Emergency-roles, but incidents are handled in the order in which they were raised.
    FirstCome,
    /// The same plans, but only those whose normal-roles allow the actions can respond.
    NoEmergencyRoles,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    pub actor: Name,
    pub kind: InputKind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum InputKind {
    Command(Command),
    Alert(Box<AlertMessage>),
    /// A grant allowed a request that was decided outside the loop.
    GrantUsed(SubjectId, Incident),
    /// The calendar was set to another time.
    NewEpoch(DateTime<Utc>),
    Record(Box<EventKind>),
}

/// What one instant did.
#[derive(Clone, Debug)]
pub struct StepOutput {
    pub events: Vec<Event>,
    /// `None` if only the clock moved.
    pub patch: Option<Patch>,
}

/// What is known only within one instant.
#[derive(Default)]
struct Scratch {
    events: Vec<Event>,
    actor: Name,
    /// Whether something happened that plans or staffing may depend on.
    stirred: bool,
    /// The groups that gained or lost an incident, and so need new tiers and deadlines.
    reshaped: BTreeSet<EntityId>,
    /// The groups in which something expired, with the first such incident.
    expired: BTreeMap<EntityId, Incident>,
    /// The entities that may have become, or ceased to be, possible substitutes.
    soundness_moved: BTreeSet<EntityId>,
    /// The plans as they were last announced, of the groups whose plans have changed.
    announced: BTreeMap<EntityId, Option<Plan>>,
}

impl Input {
    pub fn command(actor: &str, command: Command) -> Self {
        Self {
            actor: actor.into(),
            kind: InputKind::Command(command),
        }
    }

    pub fn record(kind: EventKind) -> Self {
        Self {
            actor: ENGINE.into(),
            kind: InputKind::Record(Box::new(kind)),
        }
    }
}

impl Engine {
    /// An engine in the normal state. `start` is the calendar time at which the run begins, which
    /// conditions such as `Between` are judged by.
    pub fn new(world: World, start: std::time::SystemTime) -> Self {
        Self::resume(
            Arc::new(world),
            State::starting_at(start.into()),
            0,
            EngineOptions::default(),
        )
    }

    /// Carries out one line of the command language, such as `raise E3`, in the name of `actor`.
    /// Returns all that happened since the last call. A command that cannot apply yields a
    /// `refused` event.
    ///
    /// # Errors
    /// The line is not a command, or names something that the world lacks. Nothing has changed.
    pub fn command(
        &mut self,
        now: Millis,
        actor: &str,
        line: &str,
    ) -> Result<Vec<Event>, CommandError> {
        self.commands(now, actor, &[line])
    }

    /// As [`command`](Self::command), for several lines that arrive at one instant and so are
    /// planned together.
    ///
    /// # Errors
    /// The first line that is not a command of this world. None has been carried out.
    pub fn commands(
        &mut self,
        now: Millis,
        actor: &str,
        lines: &[impl AsRef<str>],
    ) -> Result<Vec<Event>, CommandError> {
        let input = |line: &str| Ok(Input::command(actor, Command::parse(line, &self.world)?));
        let inputs = lines
            .iter()
            .map(|line| input(line.as_ref()))
            .collect::<Result<_, _>>()?;
        let mut events = self.advance(now - Millis(1));
        events.extend(self.step(now, inputs).events);
        Ok(events)
    }

    /// Lets time pass, and returns what happened up to and including `now`.
    pub fn advance(&mut self, now: Millis) -> Vec<Event> {
        let mut events = Vec::new();
        while let Some(wake) = self.next_wake().filter(|&wake| wake <= now) {
            events.extend(self.step(wake, Vec::new()).events);
        }
        self.state.head.now = self.state.head.now.max(now.min(Millis::NEVER));
        events
    }

    /// Decides whether `subject` may do `op` to `object` at `now`, without recording it. Time limits
    /// hold even if [`advance`](Self::advance) is late. The command `request` decides on the record.
    #[inline]
    pub fn decide<'a>(
        &'a self,
        now: Millis,
        subject: &'a str,
        op: &'a str,
        object: &'a str,
    ) -> Decision<'a> {
        self.state.decide(&self.world, now, [subject, op, object])
    }

    /// The state of the whole system.
    pub fn system_state(&self) -> SystemState {
        self.state.head.system
    }

    /// The site's P-value: how likely it is that every incident is handled in time at the first try.
    pub fn p_value(&self) -> f64 {
        self.state.p_value()
    }

    /// The next moment at which something happens by itself, if there is one.
    pub fn next_wake(&self) -> Option<Millis> {
        let tick = self.world.settings.tick.0.max(1);
        let review = self
            .state
            .head
            .review
            .map(|moment| Millis((moment.0 + tick - 1) / tick * tick));
        let running = || {
            [
                self.agenda.wakes.first(),
                review,
                self.agenda.detections.first(),
            ]
            .into_iter()
            .flatten()
            .min()
        };
        let wakes = [
            if self.state.is_disaster() {
                None
            } else {
                running()
            },
            self.alerts.next_expiry(),
        ];
        wakes
            .into_iter()
            .flatten()
            .min()
            .map(|wake| wake.max(self.now()))
    }

    pub(crate) fn resume(
        world: Arc<World>,
        state: State,
        last_seq: u64,
        options: EngineOptions,
    ) -> Self {
        let crews = state.responses().flat_map(|(incident, response)| {
            response
                .crew
                .iter()
                .map(move |seat| (seat.subject, incident.entity))
        });
        let mut engine = Self {
            agenda: agenda::Agenda::default(),
            forecast: Forecast::default(),
            seats: crews.collect(),
            alerts: alerts::Index::of(&state),
            pools: candidates::Pools::default(),
            instant: Scratch::default(),
            world,
            state,
            options,
            last_seq,
            #[cfg(test)]
            sabotage: None,
        };
        engine.forecast.policy = options.policy;
        engine.watch_where(|_, _, _| true);
        for entity in engine
            .state
            .groups
            .iter()
            .map(|(entity, _)| *entity)
            .collect::<Vec<_>>()
        {
            engine.schedule(entity);
        }
        engine.schedule_detectors();
        engine
    }

    pub(crate) fn world(&self) -> &Arc<World> {
        &self.world
    }

    pub(crate) fn state(&self) -> &State {
        &self.state
    }

    pub(crate) fn now(&self) -> Millis {
        self.state.head.now
    }

    /// Runs one instant. If it comes late, what fell due meanwhile happens first.
    pub(crate) fn step(&mut self, now: Millis, inputs: Vec<Input>) -> StepOutput {
        let before = self.state.head;
        self.state.head.now = now.clamp(before.now, Millis::NEVER);
        self.instant.actor = ENGINE.into();
        self.expire(self.now() - Millis(1));

        let is_request =
            |input: &Input| matches!(input.kind, InputKind::Command(Command::Request(_)));
        let (requests, inputs): (Vec<_>, Vec<_>) = inputs.into_iter().partition(is_request);
        inputs.into_iter().for_each(|input| self.apply(input));
        self.end_expired_alerts();
        self.fire_detectors();
        self.expire(self.now());
        if self.instant.stirred || self.is_due() {
            self.settle();
        }
        requests.into_iter().for_each(|input| self.apply(input));

        for entity in self.state.groups.changed().copied().collect::<Vec<_>>() {
            self.schedule(entity);
        }
        let patch = Some(self.state.take_patch()).filter(|patch| patch.changes(before));
        StepOutput {
            events: std::mem::take(&mut self.instant).events,
            patch,
        }
    }

    fn is_due(&self) -> bool {
        self.state
            .head
            .review
            .is_some_and(|review| review <= self.now())
            || self.next_wake().is_some_and(|wake| wake <= self.now())
    }

    fn context(&self) -> Context<'_> {
        self.state.context(&self.world, self.now())
    }

    fn emit(&mut self, kind: EventKind) {
        self.last_seq += 1;
        let Head { now, epoch, .. } = self.state.head;
        let actor = if matches!(kind, EventKind::State { .. }) {
            ENGINE.into()
        } else {
            self.instant.actor.clone()
        };
        self.instant.events.push(Event {
            seq: self.last_seq,
            t: now,
            time: calendar_time(epoch, now),
            actor,
            kind,
            input: None,
        });
    }

    fn notify(&mut self, subject: SubjectId, message: String) {
        self.emit(EventKind::Notified {
            subject: self.world.subjects.name(subject),
            message,
        });
    }

    fn enter(&mut self, to: SystemState) {
        if self.state.head.system != to {
            self.state.head.system = to;
            self.emit(EventKind::State { to });
        }
    }

    fn name(&self, incident: Incident) -> Name {
        self.world.incident_name(incident)
    }
}

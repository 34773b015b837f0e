//! The engine (the paper's Algorithm 3): commands and time in, events out. It does no I/O, reads no
//! clock and draws no random number, so the same inputs give the same events.
//!
//! It is made of parts that each own their state:
//!
//! | Part | Decides |
//! |---|---|
//! | [`scheduler`] | Which responses start or stop, and who gets each seat |
//! | [`sources`] | When sensors and outside alerts raise and end incidents |
//! | [`substitution`] | What becomes of an entity whose group has failed |
//! | [`deadlines`] | Which incidents have expired, and when a group next needs attention |
//!
//! [`Engine`] asks the parts and has the [`store`] carry out their decisions. The store records
//! each as events for the caller, and as [`Change`]s that the engine hands back to the parts.
//!
//! `Engine`'s methods are in four files: this one runs an instant, `inputs` carries out one input,
//! `rounds` runs the scheduler and fault tolerance, and `api` is what other programs call.

mod alarms;
mod api;
mod change;
mod command;
mod deadlines;
mod event;
mod event_kind;
mod inputs;
mod rounds;
mod saved;
mod scheduler;
#[cfg(test)]
pub mod simulation;
mod sources;
mod state;
mod store;
mod substitution;
mod summaries;
#[cfg(test)]
mod tests;
mod timers;
mod view;
mod wording;

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

pub use alarms::Alarm;
pub use command::{Command, CommandError, SYNTAX, join};
pub use event::Event;
pub use event_kind::{EventKind, Outcome};
pub use inputs::{Input, InputKind};
pub use saved::ResumeError;
pub use scheduler::{Forecast, GroupForecast, Policy, plan_alone};
pub use sources::{AlertMessage, AlertStatus};
pub use state::{
    Active, Call, Detector, Episode, Experience, Fate, Group, Patch, Proposal, Response, Seat,
    State, SystemState, Wait,
};
pub use substitution::Loan;
pub use summaries::{ActiveGrant, GroupPlan, OpenProposal, PlannedStep};
pub use wording::{actions_in_words, probability, some_of};

use crate::text::Millis;
use crate::world::{EntityId, Incident, World};
use change::Change;
use deadlines::Deadlines;
use scheduler::Scheduler;
use sources::{Alerts, Detectors};
use state::{Rebased, rebase};
use store::plans::PlanAnnouncer;
use store::{Store, incidents, responses};
use substitution::Substitution;
use view::View;

/// The actor of whatever the engine does by itself.
pub const ENGINE: &str = "engine";

/// The FEAC engine for one world.
///
/// The caller owns the clock: every method takes the time since the run began, and
/// [`next_wake`](Self::next_wake) says when to call [`advance`](Self::advance). Time never runs
/// backwards here; an earlier time is taken as the latest one seen.
///
/// It is `Send` and `Sync`. [`decide`](Self::decide) takes `&self`, so many threads can ask for
/// decisions through an `RwLock`.
pub struct Engine {
    store: Store,
    options: EngineOptions,
    scheduler: Box<dyn Scheduler>,
    detectors: Detectors,
    alerts: Alerts,
    substitution: Substitution,
    deadlines: Deadlines,
    plans: PlanAnnouncer,
    /// Whether something has happened in this instant that plans or staffing may depend on.
    needs_replan: bool,
    /// The groups that have gained or lost an incident, and so need new tiers and deadlines.
    outdated_groups: BTreeSet<EntityId>,
}

/// How a drill or a simulation differs from a real run.
#[derive(Clone, Copy, Debug, Default)]
pub struct EngineOptions {
    /// Simulated responders answer their calls at once.
    pub answers_at_once: bool,
    pub policy: Policy,
}

/// What one instant did.
#[derive(Clone, Debug)]
pub struct StepOutput {
    pub events: Vec<Event>,
    /// `None` if only the clock moved.
    pub patch: Option<Patch>,
}

impl Engine {
    /// An engine that goes on from a state. Its next event has the number after `last_seq`.
    pub(crate) fn with_state(
        world: Arc<World>,
        state: State,
        last_seq: u64,
        options: EngineOptions,
    ) -> Self {
        let store = Store::new(world, state, last_seq);
        let view = store.view();
        Self {
            options,
            scheduler: options.policy.scheduler(view),
            detectors: Detectors::new(view),
            alerts: Alerts::new(view.state),
            substitution: Substitution::new(view),
            deadlines: Deadlines::new(view),
            plans: PlanAnnouncer::default(),
            needs_replan: false,
            outdated_groups: BTreeSet::new(),
            store,
        }
    }

    /// An engine that carries a state over to a changed world, and the instant in which it did so.
    /// That instant's patch is a full one.
    ///
    /// Fails if the new world has dropped what an open incident or a substitution needs.
    pub(crate) fn rebased(
        old: &World,
        state: &State,
        new: Arc<World>,
        now: Millis,
    ) -> Result<(Self, StepOutput), String> {
        let mut engine = Self::in_changed_world(old, state, new, 0, now)?;
        let output = StepOutput {
            events: engine.store.take_events(),
            patch: Some(engine.state().to_full_patch()),
        };
        Ok((engine, output))
    }

    /// As [`rebased`](Self::rebased), but the events are left for the next call that returns events.
    fn in_changed_world(
        old: &World,
        state: &State,
        new: Arc<World>,
        last_seq: u64,
        now: Millis,
    ) -> Result<Self, String> {
        let Rebased {
            state,
            outdated_responses,
        } = rebase(old, state, &new)?;
        let entities = state.groups.iter().map(|(entity, _)| *entity).collect_vec();
        let mut engine = Self::with_state(new, state, last_seq, EngineOptions::default());
        let store = &mut engine.store;
        store.move_clock_to(now);
        store.emit(EventKind::system(
            "world_changed",
            "the world file has changed, and the new one is in force",
        ));
        for entity in outdated_responses {
            responses::interrupt(
                store,
                entity,
                "its task set or a responder has changed in the world file",
            );
        }
        engine.deliver_changes();
        for entity in entities {
            engine.mark_outdated(entity);
            engine.deliver(Change::SoundnessChanged(entity));
        }
        engine.run_instant(now, Vec::new());
        Ok(engine)
    }

    pub(crate) fn world(&self) -> &Arc<World> {
        self.store.world()
    }

    pub(crate) fn state(&self) -> &State {
        self.store.state()
    }

    /// The next moment at which something happens by itself, if there is one.
    fn next_timer(&self) -> Option<Millis> {
        let tick = self.world().settings.tick.0.max(1);
        let round_up_to_tick = |moment: Millis| Millis((moment.0 + tick - 1) / tick * tick);
        let review = self.state().head.review.map(round_up_to_tick);
        let stopped_by_disaster = [review, self.deadlines.next(), self.detectors.next_due()];
        let first = stopped_by_disaster
            .into_iter()
            .filter(|_| !self.state().is_disaster())
            .chain([self.alerts.next_expiry()])
            .flatten()
            .min()?;
        Some(first.max(self.now()))
    }

    /// Runs one instant. If it comes late, what fell due meanwhile happens first.
    pub(crate) fn step(&mut self, now: Millis, inputs: Vec<Input>) -> StepOutput {
        let before = self.state().head;
        let patch = self.run_instant(now, inputs);
        StepOutput {
            events: self.store.take_events(),
            patch: patch.changes(before).then_some(patch),
        }
    }

    fn run_instant(&mut self, now: Millis, inputs: Vec<Input>) -> Patch {
        self.store.move_clock_to(now);
        // What is due at this very moment expires only after the inputs, which are still in time.
        self.expire(self.now() - Millis(1));
        let (requests, others): (Vec<_>, Vec<_>) = inputs.into_iter().partition(Input::is_request);
        for input in others {
            self.apply(input);
        }
        self.run_source_timers();
        self.expire(self.now());
        if self.needs_replan || self.is_due() {
            self.settle();
        }
        // Requests come last, so that they are answered on the grants that this instant gives.
        for request in requests {
            self.apply(request);
        }
        self.end_instant()
    }

    fn is_due(&self) -> bool {
        let has_come = |moment: Millis| moment <= self.now();
        self.state().head.review.is_some_and(has_come) || self.next_timer().is_some_and(has_come)
    }

    /// Expires the incidents whose deadline is `limit` or earlier.
    fn expire(&mut self, limit: Millis) {
        loop {
            for entity in std::mem::take(&mut self.outdated_groups) {
                incidents::update_tiers_and_deadlines(&mut self.store, entity);
            }
            self.deliver_changes();
            let due = self.deadlines.next_to_expire(self.store.view(), limit);
            if due.is_empty() || self.state().is_disaster() {
                return;
            }
            for incident in due {
                incidents::close(&mut self.store, incident, Outcome::Expired);
            }
            self.deliver_changes();
        }
    }

    fn end_instant(&mut self) -> Patch {
        self.needs_replan = false;
        let view = self.store.view();
        for &entity in view.state.groups.changed() {
            self.deadlines.update(view, entity);
        }
        let patch = self.store.take_patch();
        if cfg!(debug_assertions) {
            self.debug_check();
        }
        patch
    }

    /// Tells the parts of what the store has changed. Call it before a part is next asked anything.
    fn deliver_changes(&mut self) {
        for change in self.store.take_changes() {
            self.deliver(change);
        }
    }

    fn deliver(&mut self, change: Change) {
        if let Change::IncidentRaised(Incident { entity, .. })
        | Change::IncidentExpired(Incident { entity, .. })
        | Change::IncidentClosed(Incident { entity, .. }) = change
        {
            self.mark_outdated(entity);
        }
        let view = self.store.view();
        self.scheduler.on_change(view, change);
        self.substitution.on_change(view, change);
    }

    fn mark_outdated(&mut self, entity: EntityId) {
        self.outdated_groups.insert(entity);
        self.needs_replan = true;
    }

    /// Holds each part's indexes against the state that they are derived from.
    fn debug_check(&self) {
        let view = self.store.view();
        self.scheduler.debug_check(view);
        debug_assert_eq!(self.deadlines, Deadlines::new(view));
        debug_assert_eq!(self.detectors, Detectors::new(view));
        debug_assert_eq!(self.alerts, Alerts::new(view.state));
        debug_assert!(self.substitution.agrees_with(view));
    }
}

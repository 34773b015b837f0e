//! The engine (the paper's Algorithm 3): commands and time in, events out. It does no I/O, reads no
//! clock and draws no random number, so the same inputs give the same events.
//!
//! It is made of parts that each own their state:
//!
//! | Part | Decides |
//! |---|---|
//! | [`scheduler`] | Which responses start or stop, and who gets each seat |
//! | [`sources`] | When people, sensors and outside alerts raise and end incidents |
//! | [`substitution`] | What becomes of an entity whose group has failed |
//! | [`deadlines`] | Which incidents have expired, and when a group next needs attention |
//! | [`permit_ends`] | When permits run out |
//! | [`alarms`] | What needs a person, and who is paged about it |
//!
//! [`Engine`] asks the parts and has the [`store`] carry out their decisions. The store records
//! each as events for the caller, and as [`Change`]s that the engine hands back to the parts.
//!
//! `Engine`'s methods are in five files: this one runs an instant, `inputs` carries out one input,
//! `operator` has the commands that overrule the engine, `rounds` runs the scheduler and fault tolerance, and `api` is what other programs call.

mod alarm_kind;
mod alarms;
mod api;
mod authority;
mod change;
mod command;
mod deadlines;
mod event;
mod event_kind;
mod inputs;
mod operator;
mod outlook;
mod permit_ends;
mod planned_ends;
mod rating;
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
mod taking_up;
#[cfg(test)]
mod tests;
mod timers;
mod view;
mod wording;
mod words;

use std::collections::BTreeSet;
use std::sync::Arc;

pub use alarm_kind::{AlarmKind, AlarmLevel, PagedAlarm};
pub use alarms::{Alarm, CONTROL_ROOM};
pub use authority::Authority;
pub use command::{Command, CommandError, HANDOVER, SYNTAX};
pub use event::{Event, FOR_OTHERS, SCRIPT_SHIFTED, TEAM_NOT_ADDRESSED};
pub use event_kind::{EventKind, Outcome};
pub use inputs::{Input, InputKind};
pub use outlook::{Outlook, Sampler};
pub use planned_ends::PlannedEnds;
pub use rating::Rating;
pub use saved::ResumeError;
pub use scheduler::{Forecast, GroupForecast, Policy, plan_alone};
pub use sources::{AlertContent, AlertMessage, MonitorStatus};
pub use state::{
    About, Active, AlarmKey, Call, DeliveryProgress, Detector, Episode, Experience, Fate, Group,
    Head, Intent, Link, Patch, Proposal, Reasons, Response, Seat, Series, State, SystemState, Wait,
    Walk, Warning, WarningBlock,
};
pub use store::renewals::RENEWED;
pub use substitution::Loan;
pub use summaries::{ActiveGrant, GroupPlan, OpenProposal, PlannedStep, what_is_open};
pub use taking_up::{Circumstances, Restore};
pub use wording::{actions_in_words, percentage, probability, some_of};
pub use words::join;

use crate::dispatch::{Effort, Memory};
use crate::text::Millis;
use crate::world::{EntityId, Incident, SignalId, SubjectId, World};
use alarms::Alarms;
use change::Change;
use deadlines::Deadlines;
use permit_ends::PermitEnds;
use scheduler::Scheduler;
use sources::Sources;
use store::plans::PlanAnnouncer;
use store::{Store, incidents, renewals};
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
    sources: Sources,
    substitution: Substitution,
    deadlines: Deadlines,
    permit_ends: PermitEnds,
    /// `None` with [`EngineOptions::without_alarms`].
    alarms: Option<Alarms>,
    plans: PlanAnnouncer,
    /// Whether something has happened in this instant that plans or staffing may depend on.
    needs_replan: bool,
    /// The groups that have gained or lost an incident, and so need new tiers and deadlines.
    outdated_groups: BTreeSet<EntityId>,
    /// Whether a disaster was left with `resume` in this instant. No failure then causes another.
    is_resuming: bool,
    /// The incidents that were renewed in this instant, and whose crews have yet to be told.
    renewed: BTreeSet<Incident>,
    /// The assignments of this instant. Whoever has no seat by its end is told to stand by.
    just_assigned: Vec<(SubjectId, Incident)>,
}

/// How a drill or a simulation differs from a real run.
#[derive(Clone, Debug, Default)]
pub struct EngineOptions {
    /// Simulated responders answer their calls at once.
    pub answers_at_once: bool,
    pub policy: Policy,
    /// For a run that nobody watches. Alarms change no decision, so it comes out the same.
    pub without_alarms: bool,
    /// How hard `dispatch: Site` searches.
    pub effort: Effort,
    /// For the runs of one site, which pose the same problems again and again.
    pub memory: Option<Memory>,
}

/// What one instant did.
#[derive(Clone, Debug)]
pub struct StepOutput {
    pub events: Vec<Event>,
    /// `None` if only the clock moved.
    pub patch: Option<Patch>,
    /// The signals whose latest reading is in the patch, and is not to be recorded. Sorted.
    pub unrecorded: Vec<SignalId>,
}

impl Engine {
    /// An engine that goes on from a state. Its next event has the number after `last_seq`.
    pub(crate) fn with_state(
        world: Arc<World>,
        mut state: State,
        last_seq: u64,
        options: EngineOptions,
    ) -> Self {
        state.upgrade(&world);
        let store = Store::new(world, state, last_seq);
        let view = store.view();
        let sources = Sources::new(view);
        Self {
            scheduler: scheduler::new(view, &options),
            alarms: (!options.without_alarms).then(|| Alarms::new(view, sources.episodes())),
            sources,
            substitution: Substitution::new(view),
            deadlines: Deadlines::new(view),
            permit_ends: PermitEnds::new(view),
            plans: PlanAnnouncer::default(),
            needs_replan: false,
            outdated_groups: BTreeSet::new(),
            is_resuming: false,
            renewed: BTreeSet::new(),
            just_assigned: Vec::new(),
            store,
            options,
        }
    }

    pub(crate) fn world(&self) -> &Arc<World> {
        self.store.world()
    }

    pub(crate) fn state(&self) -> &State {
        self.store.state()
    }

    /// The next moment at which something happens by itself, if there is one.
    fn next_timer(&self) -> Option<Millis> {
        let permit_end = self.permit_ends.next().map(|end| end.max(self.now()));
        [self.next_work(), self.next_alarm(), permit_end]
            .into_iter()
            .flatten()
            .min()
    }

    /// As [`next_timer`](Self::next_timer), leaving out alarms, pages and the ends of permits.
    pub(crate) fn next_work(&self) -> Option<Millis> {
        let tick = self.world().settings.tick.0.max(1);
        let round_up_to_tick = |moment: Millis| Millis((moment.0 + tick - 1) / tick * tick);
        let review = self.state().head.review.map(round_up_to_tick);
        let stopped_by_disaster = [review, self.deadlines.next()];
        let first = stopped_by_disaster
            .into_iter()
            .filter(|_| !self.state().is_disaster())
            .chain([self.sources.next_due(self.store.view())])
            .flatten()
            .min()?;
        Some(first.max(self.now()))
    }

    fn next_alarm(&self) -> Option<Millis> {
        Some(
            self.alarms
                .as_ref()?
                .next_due(self.store.view())?
                .max(self.now()),
        )
    }

    /// Runs one instant. If it comes late, what fell due meanwhile happens first.
    pub(crate) fn step(&mut self, now: Millis, inputs: Vec<Input>) -> StepOutput {
        let before = self.state().head;
        let patch = self.run_instant(now, inputs);
        StepOutput {
            events: self.store.take_events(),
            patch: patch.changes(before).then_some(patch),
            unrecorded: self.store.take_unrecorded(),
        }
    }

    fn run_instant(&mut self, now: Millis, inputs: Vec<Input>) -> Patch {
        self.store.move_clock_to(now);
        self.store.take_unrecorded();
        self.permit_ends.end_those_due(&mut self.store);
        // What is due at this very moment expires only after the inputs, which are still in time.
        self.expire(self.now() - Millis(1));
        let has_inputs = !inputs.is_empty();
        let mut requests = Vec::new();
        for input in inputs {
            if input.is_request() {
                requests.push(input);
            } else {
                self.apply(input);
            }
        }
        self.sources.run_timers(&mut self.store);
        self.deliver_changes();
        self.expire(self.now());
        if self.needs_replan || self.is_due(has_inputs) {
            self.settle();
        }
        // Requests come last, so that they are answered on the grants that this instant gives.
        for request in requests {
            self.apply(request);
        }
        self.end_instant()
    }

    /// Whether time has brought something that plans may depend on. Between two ticks, waking for
    /// an alarm brings no plan up to date, so that alarms change no decision.
    fn is_due(&self, has_inputs: bool) -> bool {
        let has_come = |moment: Millis| moment <= self.now();
        let is_for_alarm = || !has_inputs && self.next_alarm().is_some_and(has_come);
        (self.state().head.review.is_some_and(has_come) && !is_for_alarm())
            || self.next_work().is_some_and(has_come)
    }

    /// Expires the incidents whose deadline is `limit` or earlier.
    fn expire(&mut self, limit: Millis) {
        loop {
            self.update_outdated_groups();
            let due = self.deadlines.next_to_expire(self.store.view(), limit);
            if due.is_empty() || self.state().is_disaster() {
                return;
            }
            let causes_disaster = !self.is_resuming
                && due.iter().any(|&incident| {
                    substitution::expiry_causes_disaster(self.store.view(), incident)
                });
            for incident in due {
                self.renew_or_expire(incident, causes_disaster);
            }
            self.deliver_changes();
        }
    }

    fn update_outdated_groups(&mut self) {
        while let Some(entity) = self.outdated_groups.pop_first() {
            incidents::update_tiers_and_deadlines(&mut self.store, entity);
        }
        self.deliver_changes();
    }

    fn renew_or_expire(&mut self, incident: Incident, is_disaster_next: bool) {
        let active = self.state().active(incident);
        match active.filter(|active| active.renewals_left(self.world()) > 0 && !is_disaster_next) {
            Some(active) => {
                // An engine that catches up renews as if it had been running. A disaster has halted the clock.
                let raised = if self.is_resuming {
                    self.now()
                } else {
                    active.deadline
                };
                renewals::renew(&mut self.store, incident, raised);
                self.renewed.insert(incident);
            }
            None => incidents::close(&mut self.store, incident, Outcome::Expired),
        }
    }

    fn end_instant(&mut self) -> Patch {
        self.needs_replan = false;
        self.is_resuming = false;
        self.renewed.clear();
        self.just_assigned.clear();
        if let Some(alarms) = &mut self.alarms {
            alarms.end_instant(&mut self.store, self.sources.episodes());
        }
        let view = self.store.view();
        for &entity in view.state.groups.changed() {
            self.deadlines.update(view, entity);
        }
        let subjects = &view.state.access.subjects;
        subjects.for_each_changed(|&subject| self.permit_ends.update(view, subject));
        let patch = self.store.take_patch();
        if cfg!(debug_assertions) {
            self.debug_check();
        }
        patch
    }

    /// Tells the parts of what the store has changed. Call it before a part is next asked anything.
    fn deliver_changes(&mut self) {
        while let Some(change) = self.store.next_change() {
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
        self.needs_replan |= matches!(
            change,
            Change::DoubtChanged(_) | Change::StaffingSignalChanged
        );
        if let Some(alarms) = &mut self.alarms {
            alarms.on_change(change);
        }
        let view = self.store.view();
        self.sources.on_change(view, change);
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
        debug_assert_eq!(self.permit_ends, PermitEnds::new(view));
        debug_assert_eq!(self.sources, Sources::new(view));
        if let Some(alarms) = &self.alarms {
            debug_assert_eq!(*alarms, Alarms::new(view, self.sources.episodes()));
        }
        debug_assert!(self.substitution.agrees_with(view));
    }
}

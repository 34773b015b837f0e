//! The only place where the state is changed.
//!
//! The functions of the sub-modules each make one change. They write the state, record the events
//! that report it, and note the [`Change`]s that the engine's other parts must be told of. They
//! decide nothing, and know none of those parts.

pub mod dispatches;
pub mod grants;
pub mod handovers;
pub mod incidents;
pub mod orders;
pub mod permits;
pub mod plans;
pub mod renewals;
pub mod responses;
pub mod subjects;
pub mod substitutes;
pub mod walks;

use std::collections::VecDeque;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::state::{AlarmKey, AlarmRecord, Link, LinkState, SignalState};
use super::{Change, Detector, ENGINE, Episode, Event, EventKind, Patch, State, SystemState, View};
use crate::access::{Reading, calendar_time};
use crate::text::{Millis, Name};
use crate::tracked::Tracked;
use crate::world::{Incident, ObjectId, RecordReadings, SignalId, SubjectId, Value, World};

/// Why a command cannot apply. A function that returns one has changed nothing.
pub type Refusal = String;

#[derive(Debug)]
pub struct Store {
    world: Arc<World>,
    state: State,
    last_seq: u64,
    active_incidents: usize,
    /// Who the events that are recorded now are attributed to.
    actor: Name,
    /// The events that the caller has not yet been given.
    events: Vec<Event>,
    /// The changes that the engine's parts have not yet been told of.
    changes: VecDeque<Change>,
    /// The signals that have had a reading in this instant, each with whether any of those is recorded.
    readings: Vec<(SignalId, bool)>,
}

impl Store {
    pub fn new(world: Arc<World>, state: State, last_seq: u64) -> Self {
        Self {
            active_incidents: state.incidents().count(),
            world,
            state,
            last_seq,
            actor: ENGINE.into(),
            events: Vec::new(),
            changes: VecDeque::new(),
            readings: Vec::new(),
        }
    }

    #[inline]
    pub fn world(&self) -> &Arc<World> {
        &self.world
    }

    #[inline]
    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn view(&self) -> View<'_> {
        View {
            world: &self.world,
            state: &self.state,
        }
    }

    pub fn now(&self) -> Millis {
        self.state.head.now
    }

    pub fn last_seq(&self) -> u64 {
        self.last_seq
    }

    pub fn has_active_incidents(&self) -> bool {
        self.active_incidents > 0
    }

    /// Time never runs backwards, so an earlier time changes nothing.
    pub fn move_clock_to(&mut self, now: Millis) {
        self.state.head.now = self.now().max(now.min(Millis::NEVER));
    }

    pub fn set_epoch(&mut self, epoch: DateTime<Utc>) {
        self.state.head.epoch = epoch;
    }

    pub fn set_review(&mut self, review: Option<Millis>) {
        self.state.head.review = review;
    }

    pub fn actor(&self) -> &Name {
        &self.actor
    }

    pub fn set_actor(&mut self, actor: Name) {
        self.actor = actor;
    }

    pub fn enter(&mut self, to: SystemState) {
        if self.state.head.system != to {
            self.state.head.system = to;
            if to != SystemState::Disaster {
                self.state.head.disaster_cause = None;
            }
            self.emit(EventKind::State { to });
        }
    }

    pub fn set_offline(&mut self, object: ObjectId, is_offline: bool) {
        *self.state.offline.edit(object) = is_offline;
        self.changes.push_back(Change::ServiceChanged(object));
        if is_offline {
            orders::drop_choices_that_need(self, object);
        }
        self.on_availability_changed(&self.world.objects.name(object));
    }

    /// For an object or a subject. An entity that shares its id is sound only while it is available.
    fn on_availability_changed(&mut self, id: &str) {
        let entity = self.world.entities.find(id);
        self.changes.extend(entity.map(Change::SoundnessChanged));
    }

    pub fn record_reading(&mut self, signal: SignalId, value: &Value, may_be_old: bool) {
        let is_recorded = self.is_worth_recording(signal, value);
        self.note_reading(signal, is_recorded);
        if is_recorded {
            self.emit(EventKind::Reading {
                signal: self.world.signals.name(signal),
                value: value.clone(),
            });
        }
        self.set_latest(signal, value, false);
        let state = self.state.signals.get(&signal);
        if may_be_old || state.is_some_and(|state| state.may_be_old || state.suspect.is_some()) {
            let state = self.state.signals.edit(signal);
            state.may_be_old = may_be_old;
            state.suspect = None;
        }
    }

    /// The signal is stale until its next reading.
    pub fn record_unusable(&mut self, signal: SignalId, value: &Value) {
        self.note_reading(signal, true);
        self.set_latest(signal, value, true);
    }

    /// Of the readings that change nothing, the first in each minute of the run is recorded. So those of
    /// all signals come together, and share one signed batch.
    fn is_worth_recording(&self, signal: SignalId, value: &Value) -> bool {
        const MINUTE: i64 = 60_000;
        let context = self.view().context();
        let latest = context
            .reading(signal)
            .filter(|_| self.world.settings.record_readings == RecordReadings::Changes);
        let Some(latest) = latest.filter(|latest| {
            latest.at.0 / MINUTE == self.now().0 / MINUTE && !context.is_stale(signal)
        }) else {
            return true;
        };
        let of_rules = self
            .world
            .rules_reading(signal)
            .flat_map(|(_, rule)| std::iter::once(&rule.when).chain(&rule.clear));
        let mut tests = of_rules.chain(&self.world.signals[signal].condition_tests);
        tests.any(|test| test.judge(value) != test.judge(&latest.value))
    }

    fn note_reading(&mut self, signal: SignalId, is_recorded: bool) {
        if self.world.settings.record_readings == RecordReadings::Changes {
            self.readings.push((signal, is_recorded));
        }
    }

    /// The signals that have had only unrecorded readings since the last call, sorted.
    pub fn take_unrecorded(&mut self) -> Vec<SignalId> {
        self.readings.sort_unstable();
        let by_signal = self.readings.chunk_by(|a, b| a.0 == b.0);
        let unrecorded =
            by_signal.filter(|readings| readings.iter().all(|(_, is_recorded)| !is_recorded));
        let signals = unrecorded.map(|readings| readings[0].0).collect();
        self.readings.clear();
        signals
    }

    fn set_latest(&mut self, signal: SignalId, value: &Value, is_unusable: bool) {
        let reading = Reading {
            value: value.clone(),
            at: self.now(),
            is_unusable,
        };
        *self.state.access.readings.edit(signal) = Some(reading);
        if self.world.signals[signal].affects_staffing {
            self.changes.push_back(Change::StaffingSignalChanged);
        }
    }

    /// Only [`Sources`](super::sources::Sources) writes this table.
    pub fn detectors_mut(&mut self) -> &mut Tracked<Incident, Option<Detector>> {
        &mut self.state.detectors
    }

    /// Only [`Sources`](super::sources::Sources) writes this table.
    pub fn signals_mut(&mut self) -> &mut Tracked<SignalId, SignalState> {
        &mut self.state.signals
    }

    /// Only [`Episodes`](super::sources::Episodes) calls this. `None` removes the episode.
    pub fn set_episode(&mut self, key: &Name, episode: Option<Episode>) {
        let both = self.state.episodes.get(key).into_iter().chain(&episode);
        let incidents = both.flat_map(|episode| &episode.holds).copied();
        self.changes.extend(incidents.map(Change::AlertsChanged));
        match episode {
            Some(episode) => *self.state.episodes.edit(key.clone()) = episode,
            None => self.state.episodes.remove(key),
        }
    }

    pub fn link_mut(&mut self, link: Link) -> &mut LinkState {
        self.state.links.edit(link)
    }

    /// Only [`Alarms`](super::alarms::Alarms) writes this table.
    pub fn alarms_mut(&mut self) -> &mut Tracked<AlarmKey, AlarmRecord> {
        &mut self.state.alarms
    }

    pub fn mark_paged(&mut self, recipient: Name) {
        *self.state.paged.edit(recipient) = Some(self.now());
    }

    pub fn emit(&mut self, kind: EventKind) {
        self.last_seq += 1;
        // A change of the system's state is the engine's doing, whoever's command led to it.
        let actor = match kind {
            EventKind::State { .. } => ENGINE.into(),
            _ => self.actor.clone(),
        };
        self.events.push(Event {
            seq: self.last_seq,
            t: self.now(),
            time: calendar_time(self.state.head.epoch, self.now()),
            actor,
            kind,
            input: None,
        });
    }

    /// Puts a command on record after it was carried out. It becomes the `input` of the first event
    /// after `seq`, or an event of its own if it caused none.
    pub fn record_command(&mut self, seq: u64, command: String) {
        let first = self.events.partition_point(|event| event.seq <= seq);
        let mut caused = self.events[first..].iter_mut();
        match caused.find(|event| !matches!(event.kind, EventKind::State { .. })) {
            Some(event) if matches!(event.kind, EventKind::Commanded { .. }) => {}
            Some(event) => event.input = Some(command),
            None => self.emit(EventKind::Commanded { command }),
        }
    }

    pub fn pending_events(&self) -> &[Event] {
        &self.events
    }

    /// For the events that a saved engine had not yet returned. They come before any newer ones.
    pub fn put_back_events(&mut self, events: Vec<Event>) {
        self.events.splice(..0, events);
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    pub fn next_change(&mut self) -> Option<Change> {
        self.changes.pop_front()
    }

    pub fn take_patch(&mut self) -> Patch {
        debug_assert_eq!(self.changes, [], "every change has been delivered");
        self.state.take_patch()
    }

    fn notify(&mut self, subject: SubjectId, message: String) {
        self.emit(EventKind::notice(
            self.world.subjects.name(subject),
            message,
        ));
    }

    fn name(&self, incident: Incident) -> Name {
        self.world.incident_name(incident)
    }
}

//! The only place where the state is changed.
//!
//! The functions of the sub-modules each make one change. They write the state, record the events
//! that report it, and note the [`Change`]s that the engine's other parts must be told of. They
//! decide nothing, and know none of those parts.

pub mod incidents;
pub mod plans;
pub mod responses;
pub mod subjects;
pub mod substitutes;

use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::{Change, Detector, ENGINE, Episode, Event, EventKind, Patch, State, SystemState, View};
use crate::access::{Reading, calendar_time};
use crate::text::{Millis, Name};
use crate::tracked::Tracked;
use crate::world::{Incident, ObjectId, SignalId, SubjectId, Value, World};

/// Why a command cannot apply. A function that returns one has changed nothing.
pub type Refusal = String;

#[derive(Debug)]
pub struct Store {
    world: Arc<World>,
    state: State,
    last_seq: u64,
    /// Who the events that are recorded now are attributed to.
    actor: Name,
    /// The events that the caller has not yet been given.
    events: Vec<Event>,
    /// The changes that the engine's parts have not yet been told of.
    changes: Vec<Change>,
}

impl Store {
    pub fn new(world: Arc<World>, state: State, last_seq: u64) -> Self {
        Self {
            world,
            state,
            last_seq,
            actor: ENGINE.into(),
            events: Vec::new(),
            changes: Vec::new(),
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

    pub fn set_actor(&mut self, actor: Name) {
        self.actor = actor;
    }

    pub fn enter(&mut self, to: SystemState) {
        if self.state.head.system != to {
            self.state.head.system = to;
            self.emit(EventKind::State { to });
        }
    }

    pub fn set_offline(&mut self, object: ObjectId, is_offline: bool) {
        *self.state.offline.edit(object) = is_offline;
        self.changes.push(Change::ServiceChanged(object));
        self.on_availability_changed(&self.world.objects.name(object));
    }

    /// For an object or a subject. An entity that shares its id is sound only while it is available.
    fn on_availability_changed(&mut self, id: &str) {
        let entity = self.world.entities.find(id);
        self.changes.extend(entity.map(Change::SoundnessChanged));
    }

    /// Returns the signal's reading before this one.
    pub fn record_reading(&mut self, signal: SignalId, value: &Value) -> Option<Reading> {
        self.emit(EventKind::Reading {
            signal: self.world.signals.name(signal),
            value: value.clone(),
        });
        let reading = Reading {
            value: value.clone(),
            at: self.now(),
        };
        self.state.access.readings.edit(signal).replace(reading)
    }

    /// The part of the state that only [`Detectors`](super::sources::Detectors) writes.
    pub fn detectors_mut(&mut self) -> &mut Tracked<Incident, Option<Detector>> {
        &mut self.state.detectors
    }

    /// The part of the state that only [`Alerts`](super::sources::Alerts) writes.
    pub fn episodes_mut(&mut self) -> &mut Tracked<Name, Episode> {
        &mut self.state.episodes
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

    pub fn take_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.changes)
    }

    pub fn take_patch(&mut self) -> Patch {
        debug_assert_eq!(self.changes, [], "every change has been delivered");
        self.state.take_patch()
    }

    fn notify(&mut self, subject: SubjectId, message: String) {
        self.emit(EventKind::Notified {
            subject: self.world.subjects.name(subject),
            message,
        });
    }

    fn name(&self, incident: Incident) -> Name {
        self.world.incident_name(incident)
    }
}

//! Carrying out one input.

use chrono::{DateTime, Utc};
use itertools::Itertools;

use super::State;
use super::command::HANDOVER;
use super::operator::{self, Objection};
use super::state::{About, DeliveryProgress, Link};
use super::store::{Refusal, handovers, incidents, responses, subjects, substitutes};
use super::substitution::{choose_substitute, require_proposal};
use super::{
    AlertMessage, Authority, Change, Command, ENGINE, Engine, EventKind, Outcome, SystemState,
};
use crate::access::Decision;
use crate::limits;
use crate::text::{Name, shortened};
use crate::world::{EntityId, Incident, SignalId, SubjectId, Value, World};

#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    pub actor: Name,
    pub authority: Authority,
    pub kind: InputKind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum InputKind {
    Command(Command),
    Alert(Box<AlertMessage>),
    /// A grant allowed a request that was decided outside the engine. That counts as an answer.
    GrantUsed(SubjectId, Incident),
    /// A request of this subject, for this op and object, was denied outside the engine.
    Denied(SubjectId, Box<[Name; 2]>),
    /// The broker has accepted a connection, and is subscribed to anew.
    Subscribed,
    /// A value that the broker had kept, and hands to each new subscription.
    Retained(SignalId, Value),
    /// A message for this signal could not be read.
    Unreadable(SignalId),
    /// A link has this fault, or none.
    LinkFault(Link, Option<String>),
    /// How far a link has got with its notifications. `None` if it carries none.
    Delivery(Link, Option<DeliveryProgress>),
    /// The calendar was set to another time.
    NewEpoch(DateTime<Utc>),
    /// An event that is only to be put on record.
    Record(Box<EventKind>),
}

impl InputKind {
    /// What the engine must be told of a decision, if that denies a responder something and no
    /// earlier denial waits to be seen.
    pub fn of_denial(decision: &Decision<'_>, world: &World, state: &State) -> Option<Self> {
        if decision.is_allowed() {
            return None;
        }
        let [subject, op, object] = decision.request();
        let subject = world.subjects.find(subject)?;
        let held = state.access.subjects.get(&subject)?;
        let action =
            || Box::new([op, object].map(|word| Name::from(shortened(word, limits::ID_BYTES))));
        (held.grant.is_some() && held.denied.is_none()).then(|| Self::Denied(subject, action()))
    }
}

impl Input {
    pub fn new(actor: &str, kind: InputKind) -> Self {
        Self {
            actor: actor.into(),
            authority: Authority::FULL,
            kind,
        }
    }

    pub fn command(actor: &str, command: Command) -> Self {
        Self::new(actor, InputKind::Command(command))
    }

    pub fn record(kind: EventKind) -> Self {
        Self::from_engine(InputKind::Record(Box::new(kind)))
    }

    /// An input that no person or token stands behind.
    pub fn from_engine(kind: InputKind) -> Self {
        Self::new(ENGINE, kind)
    }

    /// The same input for a changed world. `None` if it names something that is gone there. Only
    /// readings, and what a decision tells the engine, can be carried over.
    pub fn carried(self, old: &World, new: &World) -> Option<Self> {
        let signal = |signal| new.signals.find(old.signals.id(signal));
        let subject = |subject| new.subjects.find(old.subjects.id(subject));
        let kind = match self.kind {
            InputKind::Command(Command::Reading(id, value)) => {
                InputKind::Command(Command::Reading(signal(id)?, value))
            }
            InputKind::Retained(id, value) => InputKind::Retained(signal(id)?, value),
            InputKind::Unreadable(id) => InputKind::Unreadable(signal(id)?),
            InputKind::GrantUsed(id, incident) => InputKind::GrantUsed(
                subject(id)?,
                new.incident(&old.incident_name(incident)).ok()?,
            ),
            InputKind::Denied(id, action) => InputKind::Denied(subject(id)?, action),
            InputKind::Command(_) | InputKind::Alert(_) => return None,
            kind @ (InputKind::Subscribed
            | InputKind::LinkFault(..)
            | InputKind::Delivery(..)
            | InputKind::NewEpoch(_)
            | InputKind::Record(_)) => kind,
        };
        Some(Self { kind, ..self })
    }

    pub(super) fn is_request(&self) -> bool {
        matches!(self.kind, InputKind::Command(Command::Request(_)))
    }
}

impl Engine {
    pub(super) fn apply(&mut self, input: Input) {
        // These go by the tiers and deadlines, which earlier inputs of this instant may have changed.
        if let InputKind::Command(Command::Assign(..) | Command::Use(..) | Command::Extend(..)) =
            input.kind
        {
            self.update_outdated_groups();
        }
        self.store.set_actor(input.actor);
        match input.kind {
            InputKind::Command(command) => self.apply_command(&command, input.authority),
            InputKind::Alert(message) => self.sources.on_alert(&mut self.store, &message),
            InputKind::Denied(subject, action) => {
                subjects::note_denial(&mut self.store, subject, *action)
            }
            InputKind::Subscribed => self.store.link_mut(Link::Broker).subscriptions += 1,
            InputKind::Retained(signal, value) => {
                if let Err(reason) = self.sources.on_retained(&mut self.store, signal, &value) {
                    self.refuse(&Command::Reading(signal, value), reason.into());
                }
            }
            InputKind::Unreadable(signal) => {
                self.sources
                    .on_unusable(&mut self.store, signal, &Value::Text("unreadable".into()))
            }
            InputKind::LinkFault(link, fault) => self.store.link_mut(link).fault = fault,
            InputKind::Delivery(link, progress) => self.store.link_mut(link).delivery = progress,
            InputKind::GrantUsed(subject, incident) => {
                let grant = self.store.view().context().grant(subject);
                if grant.is_some_and(|grant| grant.incident == incident) {
                    responses::mark_answered(&mut self.store, subject, incident);
                }
            }
            InputKind::NewEpoch(epoch) => {
                self.store.set_epoch(epoch);
                self.needs_replan = true;
            }
            InputKind::Record(kind) => self.store.emit(*kind),
        }
        self.store.set_actor(ENGINE.into());
        self.deliver_changes();
    }

    /// Carries a command out, and puts it or its refusal on record.
    fn apply_command(&mut self, command: &Command, authority: Authority) {
        let seq_before = self.store.last_seq();
        // The events of these commands repeat them in full, and they change no plan by themselves.
        let is_only_information = matches!(
            command,
            Command::Request(_)
                | Command::Reading(..)
                | Command::Note(_)
                | Command::PrivateNote(_)
                | Command::Expect(..)
        );
        match self.carry_out(command, authority) {
            Ok(()) if is_only_information => {}
            Ok(()) => {
                self.needs_replan = true;
                self.store
                    .record_command(seq_before, command.text(self.world()));
            }
            Err(reason) => self.refuse(command, reason),
        }
    }

    fn refuse(&mut self, command: &Command, objection: Objection) {
        let command = command.text(self.world());
        let forbidden = matches!(objection, Objection::Forbidden(_));
        let (Objection::Cannot(reason) | Objection::Forbidden(reason)) = objection;
        self.store.emit(EventKind::Refused {
            command,
            reason,
            forbidden,
        });
    }

    fn carry_out(&mut self, command: &Command, authority: Authority) -> Result<(), Objection> {
        authority.check(self.store.view(), command)?;
        let store = &mut self.store;
        match *command {
            Command::Raise(incident) => self.sources.raise(store, incident)?,
            Command::Cancel(incident) => self.close(incident, Outcome::Cancelled)?,
            Command::Done(incident) => self.close(incident, Outcome::Eliminated)?,
            Command::Failed(incident) => incidents::fail(store, incident)?,
            Command::Approve(entity, wanted) => {
                let substitute = choose_substitute(store.view(), entity, wanted)?;
                substitutes::substitute(store, entity, substitute);
            }
            Command::Reject(entity) => self.reject(entity)?,
            Command::Restore(entity) => substitutes::restore(store, entity)?,
            Command::Reset => self.reset()?,
            Command::Resume => self.resume_from_disaster()?,
            Command::Assign(subject, incident, _) => {
                self.assign(authority, command, subject, incident)?
            }
            Command::Use(incident, task_set) => self.use_task_set(incident, task_set)?,
            Command::Release(subject) => operator::release(store, subject)?,
            Command::Auto(incident) => operator::auto(store, incident)?,
            Command::Suspend(subject) => subjects::set_suspended(store, subject, true)?,
            Command::Reinstate(subject) => subjects::set_suspended(store, subject, false)?,
            Command::Handover(ref text) => handovers::add(store, text)?,
            Command::Extend(incident, by, _) => self.extend(authority, command, incident, by)?,
            Command::Permit(ref order) => operator::permit(store, authority, command, order)?,
            Command::Revoke(subject) => operator::revoke(store, subject)?,
            Command::Seen(ref name) => self.mark_seen(name.as_deref(), authority),
            Command::Shelve(signal, duration, ref reason) => {
                self.sources.shelve(store, signal, duration, reason)?
            }
            Command::Unshelve(signal) => self.sources.unshelve(store, signal)?,
            Command::Forget(incident) => self.sources.forget(store, incident)?,
            Command::Request(ref words) => self.answer_request(words),
            Command::Ack(subject) => subjects::acknowledge(store, subject)?,
            Command::Decline(subject) => subjects::decline(store, subject)?,
            Command::Away(subject) => subjects::go_away(store, subject),
            Command::Back(subject) => subjects::come_back(store, subject),
            Command::Move(subject, to) => subjects::move_to(store, subject, to),
            Command::Set(subject, ref name, ref value) => {
                subjects::set_trait(store, subject, name, value)?
            }
            Command::Activate(subject, role) => {
                subjects::set_role_active(store, subject, role, true)?
            }
            Command::Deactivate(subject, role) => {
                subjects::set_role_active(store, subject, role, false)?
            }
            Command::Offline(object) => store.set_offline(object, true),
            Command::Online(object) => store.set_offline(object, false),
            Command::Reading(signal, ref value) => self.sources.on_reading(store, signal, value)?,
            Command::Note(ref text) => store.emit(EventKind::note(text, false)),
            Command::PrivateNote(ref text) => store.emit(EventKind::note(text, true)),
            Command::Rate(..) => {
                return Err(Objection::Cannot("only a drill has injects to rate".into()));
            }
            Command::Expect(ref command, within) => {
                let command = command.text(store.world());
                store.emit(EventKind::Expected {
                    command,
                    within,
                    inject: None,
                });
            }
        }
        Ok(())
    }

    /// A responder's token acknowledges only the alarms that its subject was paged about.
    fn mark_seen(&mut self, name: Option<&str>, authority: Authority) {
        let store = &mut self.store;
        let recipient = authority.subject.filter(|_| authority.is_responder_only);
        if name == Some(HANDOVER) && recipient.is_none() {
            handovers::mark_seen(store);
        }
        let about = name.map(|name| About::all_named(store.world(), name));
        if let Some(alarms) = &mut self.alarms {
            alarms.mark_seen(store, about.as_deref(), recipient);
        }
    }

    fn close(&mut self, incident: Incident, outcome: Outcome) -> Result<(), Refusal> {
        if !self.state().is_open(incident) {
            return Err(format!(
                "{} is not active",
                self.store.view().name(incident)
            ));
        }
        incidents::close(&mut self.store, incident, outcome);
        Ok(())
    }

    fn reject(&mut self, entity: EntityId) -> Result<(), Refusal> {
        require_proposal(self.store.view(), entity)?;
        let name = self.world().entities.name(entity);
        self.store.emit(EventKind::Rejected { entity: name });
        self.give_up(entity);
        Ok(())
    }

    fn answer_request(&mut self, [subject, op, object]: &[Name; 3]) {
        let decision = self.decide(self.now(), subject, op, object);
        let used_grant = decision.through_grant();
        let denial = InputKind::of_denial(&decision, self.world(), self.state());
        self.store
            .emit(EventKind::of_decision(&decision, self.world()));
        if let Some(InputKind::Denied(subject, action)) = denial {
            subjects::note_denial(&mut self.store, subject, *action);
        }
        if let Some((subject, grant)) = used_grant {
            responses::mark_answered(&mut self.store, subject, grant.incident);
        }
    }

    fn reset(&mut self) -> Result<(), Refusal> {
        let state = self.state();
        let open = state.open_incidents().collect_vec();
        if !state.is_disaster() {
            // One mistyped word must not cancel the responses to real emergencies.
            if state.incidents().next().is_some() {
                return Err(
                    "there is no disaster, and incidents are active; cancel them one by one".into(),
                );
            }
            let is_detected = state
                .detectors
                .iter()
                .any(|(&incident, _)| state.has_fired(incident));
            if open.is_empty() && !is_detected && self.sources.episodes().held().next().is_none() {
                return Err(
                    "there is no disaster, and nothing is unresolved or still in alarm".into(),
                );
            }
        }
        self.store.emit(EventKind::Commanded {
            command: "reset".into(),
        });
        for incident in open {
            incidents::close(&mut self.store, incident, Outcome::Cancelled);
        }
        for entity in self
            .state()
            .proposals()
            .map(|(entity, _)| entity)
            .collect_vec()
        {
            substitutes::withdraw(&mut self.store, entity);
        }
        self.substitution.forget_failures();
        self.store.enter(SystemState::Normal);
        self.sources.raise_all_again(&mut self.store);
        Ok(())
    }

    /// Leaves a disaster and keeps every incident. The rest of the instant expires what fell due
    /// meanwhile, and treats each failed group as under `Contain`.
    fn resume_from_disaster(&mut self) -> Result<(), Refusal> {
        let state = self.state();
        if !state.is_disaster() {
            return Err("there is no disaster".into());
        }
        let cause = state.head.disaster_cause;
        let entities = state.groups.iter().map(|(entity, _)| *entity).collect_vec();
        let unresolved = state.unresolved().collect_vec();
        self.store.emit(EventKind::Commanded {
            command: "resume".into(),
        });
        self.is_resuming = true;
        self.store.enter(SystemState::Emergency);
        if let Some(cause) = cause.filter(|&cause| {
            self.store
                .view()
                .group(cause)
                .is_none_or(|group| group.fate.is_none())
        }) {
            substitutes::mark_lost(&mut self.store, cause);
        }
        for entity in entities {
            self.mark_outdated(entity);
            self.deliver(Change::SoundnessChanged(entity));
        }
        for incident in unresolved {
            self.substitution
                .on_change(self.store.view(), Change::IncidentExpired(incident));
        }
        self.sources.raise_alerted(&mut self.store);
        Ok(())
    }
}

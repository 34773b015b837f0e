//! Carrying out one input.

use chrono::{DateTime, Utc};
use itertools::Itertools;

use super::sources::{Report, require_testable};
use super::store::{Refusal, incidents, responses, subjects, substitutes};
use super::substitution::{choose_substitute, require_proposal};
use super::{AlertMessage, Command, ENGINE, Engine, EventKind, Outcome, SystemState};
use crate::text::Name;
use crate::world::{EntityId, Incident, SignalId, SubjectId, Value};

#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    pub actor: Name,
    pub kind: InputKind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum InputKind {
    Command(Command),
    Alert(Box<AlertMessage>),
    /// A grant allowed a request that was decided outside the engine. That counts as an answer.
    GrantUsed(SubjectId, Incident),
    /// The calendar was set to another time.
    NewEpoch(DateTime<Utc>),
    /// An event that is only to be put on record.
    Record(Box<EventKind>),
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

    pub(super) fn is_request(&self) -> bool {
        matches!(self.kind, InputKind::Command(Command::Request(_)))
    }
}

impl Engine {
    pub(super) fn apply(&mut self, input: Input) {
        self.store.set_actor(input.actor);
        match input.kind {
            InputKind::Command(command) => self.apply_command(&command),
            InputKind::Alert(message) => {
                let reports = self.alerts.on_message(&mut self.store, &message);
                self.apply_reports(reports);
            }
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

    /// Ends the alerts that have expired, and fires the detectors whose `hold` is complete.
    pub(super) fn run_source_timers(&mut self) {
        while let Some(reports) = self.alerts.end_next_expired(&mut self.store) {
            self.apply_reports(reports);
        }
        let reports = self.detectors.fire_due(&mut self.store);
        self.apply_reports(reports);
        self.deliver_changes();
    }

    fn apply_reports(&mut self, reports: Vec<Report>) {
        for report in reports {
            match report {
                Report::Began(incident) => {
                    // A source cannot be handed a refusal, so it is put on record.
                    if let Err(reason) = incidents::raise(&mut self.store, incident) {
                        let command = Command::Raise(incident).text(self.world());
                        self.store.emit(EventKind::Refused { command, reason });
                    }
                }
                Report::Ended(incident, outcome) => {
                    incidents::close(&mut self.store, incident, outcome)
                }
            }
        }
    }

    /// Carries a command out, and puts it or its refusal on record.
    fn apply_command(&mut self, command: &Command) {
        let seq_before = self.store.last_seq();
        // The events of these commands repeat them in full, and they change no plan by themselves.
        let is_only_information = matches!(
            command,
            Command::Request(_) | Command::Reading(..) | Command::Note(_) | Command::Expect(..)
        );
        match self.carry_out(command) {
            Ok(()) if is_only_information => {}
            Ok(()) => {
                self.needs_replan = true;
                self.store
                    .record_command(seq_before, command.text(self.world()));
            }
            Err(reason) => {
                let command = command.text(self.world());
                self.store.emit(EventKind::Refused { command, reason });
            }
        }
    }

    fn carry_out(&mut self, command: &Command) -> Result<(), Refusal> {
        let store = &mut self.store;
        match *command {
            Command::Raise(incident) => incidents::raise(store, incident)?,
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
            Command::Reading(signal, ref value) => self.take_reading(signal, value)?,
            Command::Note(ref text) => store.emit(EventKind::Noted { text: text.clone() }),
            Command::Expect(ref command, within) => {
                let command = command.text(store.world());
                store.emit(EventKind::Expected { command, within });
            }
        }
        Ok(())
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
        self.store
            .emit(EventKind::of_decision(&decision, self.world()));
        if let Some((subject, grant)) = used_grant {
            responses::mark_answered(&mut self.store, subject, grant.incident);
        }
    }

    fn take_reading(&mut self, signal: SignalId, value: &Value) -> Result<(), Refusal> {
        require_testable(self.world(), signal, value)?;
        let earlier = self
            .store
            .record_reading(signal, value)
            .map(|reading| reading.value);
        self.needs_replan |= self.world().signals[signal].affects_staffing;
        let reports = self
            .detectors
            .on_reading(&mut self.store, signal, value, earlier.as_ref());
        self.apply_reports(reports);
        Ok(())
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
            if open.is_empty() && state.still_in_alarm().is_empty() {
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
        self.store.enter(SystemState::Normal);
        // Whatever a sensor or an alert still reports is raised again.
        self.detectors.rearm(&mut self.store);
        self.apply_reports(self.alerts.held().map(Report::Began).collect());
        Ok(())
    }
}

//! Carrying out one input.

use super::{Call, Command, ENGINE, Engine, EventKind, Input, InputKind, Outcome, SystemState};
use crate::limits;
use crate::text::Name;
use crate::world::{Incident, ObjectId, RoleId, SubjectId, Value, World};

/// Why a command cannot apply. Whoever returns one has changed nothing.
pub type Refusal = String;

fn may_use(world: &World, incident: Incident, object: ObjectId) -> bool {
    (0..world.emergencies[incident.emergency].task_sets.len()).any(|task_set| {
        world
            .actions(incident, task_set)
            .any(|(_, used)| used == object)
    })
}

impl Engine {
    pub(super) fn apply(&mut self, input: Input) {
        self.instant.actor = input.actor;
        match input.kind {
            InputKind::Command(command) => self.obey(&command),
            InputKind::Alert(message) => self.hear_alert(&message),
            InputKind::GrantUsed(subject, incident) => {
                if self
                    .context()
                    .grant(subject)
                    .is_some_and(|grant| grant.incident == incident)
                {
                    self.mark_answered(subject, incident);
                }
            }
            InputKind::NewEpoch(epoch) => {
                (self.state.head.epoch, self.instant.stirred) = (epoch, true)
            }
            InputKind::Record(kind) => self.emit(*kind),
        }
        self.instant.actor = ENGINE.into();
    }

    fn obey(&mut self, command: &Command) {
        let first = self.instant.events.len();
        let result = self.carry_out(command);
        if result.is_ok()
            && matches!(
                command,
                Command::Request(_) | Command::Reading(..) | Command::Note(_) | Command::Expect(..)
            )
        {
            return;
        }
        let command = command.text(&self.world);
        self.instant.stirred |= result.is_ok();
        let own_event = self.instant.events[first..]
            .iter_mut()
            .find(|event| !matches!(event.kind, EventKind::State { .. }));
        match (result, own_event) {
            (Err(reason), _) => self.emit(EventKind::Refused { command, reason }),
            (Ok(()), Some(event)) if !matches!(event.kind, EventKind::Commanded { .. }) => {
                event.input = Some(command)
            }
            (Ok(()), Some(_)) => {}
            (Ok(()), None) => self.emit(EventKind::Commanded { command }),
        }
    }

    fn carry_out(&mut self, command: &Command) -> Result<(), Refusal> {
        match *command {
            Command::Raise(incident) => self.raise(incident)?,
            Command::Cancel(incident) => self.close(incident, Outcome::Cancelled)?,
            Command::Done(incident) => self.close(incident, Outcome::Eliminated)?,
            Command::Failed(incident) => self.fail(incident)?,
            Command::Approve(entity, substitute) => self.approve(entity, substitute)?,
            Command::Reject(entity) => self.reject(entity)?,
            Command::Restore(entity) => self.restore(entity)?,
            Command::Reset => self.reset()?,
            Command::Request(ref words) => self.answer_request(words),
            Command::Ack(subject) => self.mark_answered(subject, self.called_to(subject)?),
            Command::Decline(subject) => {
                let incident = self.called_to(subject)?;
                self.state
                    .groups
                    .edit(incident.entity)
                    .find_mut(incident.emergency)
                    .into_iter()
                    .for_each(|active| active.declined.push(subject));
                self.unseat(subject, "declined");
            }
            Command::Away(subject) => {
                self.state.access.subjects.edit(subject).away = true;
                self.unseat(subject, "is away");
            }
            Command::Back(subject) => self.welcome_back(subject),
            Command::Move(subject, to) => {
                self.pools
                    .relocate(subject, self.context().position(subject), to);
                self.state.access.subjects.edit(subject).at = Some(to);
            }
            Command::Set(subject, ref name, ref value) => self.set_trait(subject, name, value)?,
            Command::Activate(subject, role) => self.switch_role(subject, role, true)?,
            Command::Deactivate(subject, role) => self.switch_role(subject, role, false)?,
            Command::Offline(object) | Command::Online(object) => {
                *self.state.offline.edit(object) = matches!(command, Command::Offline(_));
                self.watch_where(|world, entity, group| {
                    group
                        .active
                        .iter()
                        .any(|active| may_use(world, active.incident(entity), object))
                });
            }
            Command::Reading(signal, ref value) => self.read(signal, value)?,
            Command::Note(ref text) => self.emit(EventKind::Noted { text: text.clone() }),
            Command::Expect(ref command, within) => self.emit(EventKind::Expected {
                command: command.text(&self.world),
                within,
            }),
        }
        Ok(())
    }

    fn answer_request(&mut self, words: &[Name; 3]) {
        let decision = self.decide(self.now(), &words[0], &words[1], &words[2]);
        let (kind, used) = (
            EventKind::of_decision(&decision, &self.world),
            decision.through_grant(),
        );
        self.emit(kind);
        if let Some((subject, grant)) = used {
            self.mark_answered(subject, grant.incident);
        }
    }

    fn called_to(&self, subject: SubjectId) -> Result<Incident, Refusal> {
        let grant = self.context().grant(subject);
        grant.map(|grant| grant.incident).ok_or_else(|| {
            format!(
                "{} has not been called to anything",
                self.world.subjects.id(subject)
            )
        })
    }

    fn mark_answered(&mut self, subject: SubjectId, incident: Incident) {
        let crew = self
            .state
            .response(incident.entity)
            .map_or(&[][..], |response| &response.crew);
        if crew
            .iter()
            .any(|seat| seat.subject == subject && seat.call != Call::Answered)
        {
            self.set_call(subject, incident.entity, Call::Answered);
            self.emit(EventKind::Answered {
                incident: self.name(incident),
                subject: self.world.subjects.name(subject),
            });
        }
    }

    fn welcome_back(&mut self, subject: SubjectId) {
        self.state.access.subjects.edit(subject).away = false;
        let declined = self
            .state
            .incidents()
            .filter(|(_, active)| active.declined.contains(&subject));
        for incident in declined.map(|(incident, _)| incident).collect::<Vec<_>>() {
            if let Some(active) = self
                .state
                .groups
                .edit(incident.entity)
                .find_mut(incident.emergency)
            {
                active.declined.retain(|&other| other != subject);
            }
        }
    }

    fn set_trait(&mut self, subject: SubjectId, name: &Name, value: &Value) -> Result<(), Refusal> {
        let traits = &mut self.state.access.subjects.edit(subject).traits;
        traits.retain(|(held, _)| held.to_lowercase() != name.to_lowercase());
        if traits.len() >= limits::TRAITS_SET {
            return Err(format!(
                "a subject can have at most {} traits set",
                limits::TRAITS_SET
            ));
        }
        traits.push((name.clone(), value.clone()));
        Ok(())
    }

    fn switch_role(&mut self, subject: SubjectId, role: RoleId, on: bool) -> Result<(), Refusal> {
        let declared = &self.world.subjects[subject];
        if !declared.roles.contains(&role) {
            return Err(format!(
                "{} does not have the role {}",
                self.world.subjects.id(subject),
                self.world.roles.id(role)
            ));
        }
        let before = self.context().own_roles(subject);
        let active = declared
            .roles
            .iter()
            .copied()
            .filter(|&held| {
                if held == role {
                    on
                } else {
                    before.contains(&held)
                }
            })
            .collect();
        self.state.access.subjects.edit(subject).active =
            Some(active).filter(|active| *active != declared.active);
        Ok(())
    }

    fn reset(&mut self) -> Result<(), Refusal> {
        // Outside a disaster, one stray word must not cancel the responses to real emergencies.
        if !self.state.is_disaster() && self.state.incidents().next().is_some() {
            return Err(
                "there is no disaster, and incidents are active; cancel them one by one".into(),
            );
        }
        let open = self.state.groups.iter().flat_map(|(&entity, group)| {
            let emergencies = group
                .active
                .iter()
                .map(|active| active.emergency)
                .chain(group.unresolved.iter().copied());
            emergencies.map(move |emergency| Incident { emergency, entity })
        });
        let open: Vec<Incident> = open.collect();
        if !self.state.is_disaster() && open.is_empty() && self.state.still_in_alarm().is_empty() {
            return Err("there is no disaster, and nothing is unresolved or still in alarm".into());
        }
        self.emit(EventKind::Commanded {
            command: "reset".into(),
        });
        for incident in open {
            self.close(incident, Outcome::Cancelled)?;
        }
        for entity in self
            .state
            .proposals()
            .map(|(entity, _)| entity)
            .collect::<Vec<_>>()
        {
            self.withdraw(entity);
        }
        self.enter(SystemState::Normal);
        self.rearm_detectors();
        self.rearm_alerts();
        Ok(())
    }
}

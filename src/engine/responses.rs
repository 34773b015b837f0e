//! Responses and their grants: starting, changing hands, being interrupted, and telling people.

use std::collections::BTreeSet;

use super::shortage::Shortage;
use super::staffing::{Need, Trial};
use super::{Call, Engine, EventKind, Forecast, Response, Seat, Wait, actions_in_words};
use crate::access::Grant;
use crate::plan::Step;
use crate::text::{Millis, Name};
use crate::world::{EntityId, Incident, SubjectId};

impl Engine {
    pub(super) fn start(&mut self, forecast: &mut Forecast, step: &Step, trial: &Trial) {
        let (incident, entity) = (step.incident, step.incident.entity);
        for &other in trial.victims.iter().chain([&entity]) {
            let verb = if other == entity {
                "it gives way to"
            } else {
                "it is taken over by the more urgent"
            };
            if self.state.response(other).is_some() {
                self.interrupt(other, &format!("{verb} {}", self.name(incident)));
                forecast.note_units(&self.world, other, self.state.groups.edit(other));
            }
        }
        let (started, planned_end) = (self.now(), self.now() + (step.end - step.start));
        let group = self.state.groups.edit(entity);
        let Step {
            task_set, p, sigma, ..
        } = *step;
        group.response = Some(Response {
            emergency: incident.emergency,
            task_set,
            started,
            planned_end,
            p,
            sigma,
            crew: Vec::new(),
            announced: false,
        });
        (group.wait, group.fresh_plan) = (None, None);
        forecast.note_units(&self.world, entity, group);
        self.take_seats(trial);
    }

    fn take_seats(&mut self, trial: &Trial) {
        for &(subject, entity) in &trial.moves {
            let Some(incident) = self
                .state
                .response(entity)
                .map(|response| response.incident(entity))
            else {
                continue;
            };
            if self.seats.get(&subject) == Some(&entity) {
                continue;
            }
            if self.seats.contains_key(&subject) {
                self.unseat(subject, &format!("is needed for {}", self.name(incident)));
            }
            let seat = Seat {
                subject,
                called: self.now(),
                call: Call::Chosen,
                why: String::new(),
                passed_over: Vec::new(),
            };
            self.state
                .groups
                .edit(entity)
                .response
                .iter_mut()
                .for_each(|response| response.crew.push(seat.clone()));
            self.seats.insert(subject, entity);
        }
    }

    /// Takes a subject out of its response, which is then short of one.
    pub(super) fn unseat(&mut self, subject: SubjectId, what_it_does: &str) {
        if let Some(&entity) = self.seats.get(&subject) {
            self.state
                .groups
                .edit(entity)
                .response
                .iter_mut()
                .for_each(|response| response.crew.retain(|seat| seat.subject != subject));
            self.rescind(
                subject,
                &format!("{} {what_it_does}", self.world.subjects.id(subject)),
            );
        }
    }

    fn rescind(&mut self, subject: SubjectId, reason: &str) {
        self.seats.remove(&subject);
        let Some(grant) = self.context().grant(subject) else {
            return;
        };
        #[cfg(test)]
        if self.sabotage == Some(super::simulation::Sabotage::KeepGrantAfterFailure)
            && reason.contains("failed")
        {
            return;
        }
        self.state.access.subjects.edit(subject).grant = None;
        let incident = self.name(grant.incident);
        self.emit(EventKind::Rescinded {
            incident: incident.clone(),
            subject: self.world.subjects.name(subject),
            reason: reason.to_owned(),
        });
        self.notify(subject, format!("Stand down from {incident}: {reason}."));
    }

    /// Ends the response to this incident, if one is under way, and takes its grants back.
    pub(super) fn end_response(&mut self, incident: Incident, reason: &str) -> Option<Response> {
        self.state
            .response(incident.entity)
            .filter(|response| response.emergency == incident.emergency)?;
        let response = self.state.groups.edit(incident.entity).response.take()?;
        response
            .crew
            .iter()
            .for_each(|seat| self.rescind(seat.subject, reason));
        Some(response)
    }

    pub(super) fn interrupt(&mut self, entity: EntityId, reason: &str) {
        let Some(incident) = self
            .state
            .response(entity)
            .map(|response| response.incident(entity))
        else {
            return;
        };
        if self
            .end_response(incident, reason)
            .is_some_and(|response| response.announced)
        {
            self.emit(EventKind::Interrupted {
                incident: self.name(incident),
                reason: reason.to_owned(),
            });
        }
    }

    pub(super) fn environment_in_the_way(&self, entity: EntityId) -> Option<Incident> {
        let waits = self.world.entities[entity].waits_for.iter().copied();
        waits.into_iter().find(|&incident| {
            self.state.active(incident).is_some() || self.state.is_unresolved(incident)
        })
    }

    pub(super) fn interrupt_the_blocked(&mut self) -> bool {
        let blocked = |(incident, response): (Incident, &Response)| {
            let before =
                self.world.emergencies[incident.emergency]
                    .after
                    .iter()
                    .map(|&emergency| Incident {
                        emergency,
                        ..incident
                    });
            let mut objects = self
                .world
                .actions(incident, response.task_set)
                .map(|(_, object)| object);
            let reason = if let Some(other) = self.environment_in_the_way(incident.entity) {
                format!("it must wait for {}", self.name(other))
            } else if let Some(other) = before.into_iter().find(|&other| {
                self.state.active(other).is_some() || self.state.is_unresolved(other)
            }) {
                format!("{} must be handled first", self.name(other))
            } else {
                format!(
                    "{} is out of service",
                    self.world
                        .objects
                        .id(objects.find(|&object| self.state.is_offline(object))?)
                )
            };
            Some((incident.entity, reason))
        };
        let blocked: Vec<(EntityId, String)> =
            self.watched_responses().filter_map(blocked).collect();
        blocked
            .iter()
            .for_each(|(entity, reason)| self.interrupt(*entity, reason));
        !blocked.is_empty()
    }

    /// Replaces responders who were lost.
    pub(super) fn mend_crews(&mut self) -> bool {
        let is_short = |incident: Incident, response: &Response| {
            response.crew.len() < self.world.emergencies[incident.emergency].responders.count
        };
        let mut short: Vec<Incident> = self
            .watched_responses()
            .filter(|(incident, response)| is_short(*incident, response))
            .map(|(incident, _)| incident)
            .collect();
        short.sort_by_key(|&incident| self.urgency_of(incident));
        for &incident in &short {
            if self.state.response(incident.entity).is_none() {
                continue;
            }
            match self.try_to_staff(Need::Replace(incident), &mut Shortage::default()) {
                Ok(trial) => {
                    let reason = format!(
                        "it is taken over by the more urgent {}",
                        self.name(incident)
                    );
                    trial
                        .victims
                        .iter()
                        .for_each(|&victim| self.interrupt(victim, &reason));
                    self.take_seats(&trial);
                }
                Err(_) => self.interrupt(
                    incident.entity,
                    "it lost a responder who cannot be replaced",
                ),
            }
        }
        !short.is_empty()
    }

    pub(super) fn replace_the_silent(&mut self) -> bool {
        let Some(limit) = self.world.settings.ack_within else {
            return false;
        };
        let is_silent = |seat: &&Seat| {
            matches!(seat.call, Call::Called | Call::Unanswered)
                && seat.called + limit <= self.now()
        };
        let silent = self.watched_responses().flat_map(|(incident, response)| {
            response
                .crew
                .iter()
                .filter(is_silent)
                .map(move |seat| (incident, seat.subject, seat.call))
        });
        let mut silent: Vec<_> = silent.collect();
        silent.sort_by_key(|&(incident, ..)| self.urgency_of(incident));
        let mut sent_away = BTreeSet::new();
        for (incident, subject, call) in silent {
            if call == Call::Called {
                self.set_call(subject, incident.entity, Call::Unanswered);
                self.emit(EventKind::Unanswered {
                    incident: self.name(incident),
                    subject: self.world.subjects.name(subject),
                });
            }
            // Whoever ignored an earlier call is tried again only as a newer one runs out. Otherwise
            // a silent crew would change places at every input.
            let ignored = self
                .state
                .active(incident)
                .map_or(&[][..], |active| &active.silent);
            let may_relieve = |other: &SubjectId| {
                !self.seats.contains_key(other)
                    && (!ignored.contains(other)
                        || (call == Call::Called && !sent_away.contains(&(incident, *other))))
            };
            let relief = self.qualified(incident).find(may_relieve);
            if let Some(relief) = relief {
                self.unseat(subject, "did not answer");
                self.take_seats(&Trial {
                    moves: vec![(relief, incident.entity)],
                    victims: Vec::new(),
                });
                sent_away.insert((incident, subject));
            }
        }
        !sent_away.is_empty()
    }

    /// Smaller is more urgent.
    pub(super) fn urgency_of(&self, incident: Incident) -> Option<(i32, Millis, Incident)> {
        self.state
            .active(incident)
            .map(|active| (active.tier.level, active.deadline, incident))
    }

    pub(super) fn set_call(&mut self, subject: SubjectId, entity: EntityId, call: Call) {
        let group = self.state.groups.edit(entity);
        let Some(response) = &mut group.response else {
            return;
        };
        response
            .crew
            .iter_mut()
            .filter(|seat| seat.subject == subject)
            .for_each(|seat| seat.call = call);
        let emergency = response.emergency;
        if let Some(active) = group.find_mut(emergency) {
            active.silent.retain(|&other| other != subject);
            active
                .silent
                .extend((call == Call::Unanswered).then_some(subject));
        }
    }

    pub(super) fn move_grant_limits(&mut self, incident: Incident, until: Millis) {
        #[cfg(test)]
        if self.sabotage == Some(super::simulation::Sabotage::ForgetToMoveLimits) {
            return;
        }
        let response = self
            .state
            .response(incident.entity)
            .filter(|response| response.emergency == incident.emergency);
        for subject in response
            .iter()
            .flat_map(|response| &response.crew)
            .map(|seat| seat.subject)
            .collect::<Vec<_>>()
        {
            self.state
                .access
                .subjects
                .edit(subject)
                .grant
                .iter_mut()
                .for_each(|grant| grant.until = until);
        }
    }

    /// Tells of the starts and seats that the instant settled on, the most urgent first.
    pub(super) fn announce_responses(&mut self) {
        let is_new = |(_, response): &(Incident, &Response)| {
            response.crew.iter().any(|seat| seat.call == Call::Chosen) || !response.announced
        };
        let mut new: Vec<Incident> = self
            .watched_responses()
            .filter(is_new)
            .map(|(incident, _)| incident)
            .collect();
        new.sort_by_cached_key(|&incident| self.urgency_of(incident));
        new.into_iter()
            .for_each(|incident| self.announce_response(incident));

        let unstaffed = self
            .watched()
            .filter_map(|(entity, group)| group.unstaffed(entity))
            .filter(|&incident| {
                self.state
                    .active(incident)
                    .is_some_and(|active| !active.reported_unstaffed)
            });
        for incident in unstaffed.collect::<Vec<_>>() {
            self.state
                .groups
                .edit(incident.entity)
                .find_mut(incident.emergency)
                .into_iter()
                .for_each(|active| active.reported_unstaffed = true);
            self.emit(EventKind::Unstaffed {
                incident: self.name(incident),
            });
        }
    }

    fn announce_response(&mut self, incident: Incident) {
        let group = self.state.groups.edit(incident.entity);
        let Some((mut response, active)) = group
            .response
            .clone()
            .zip(group.find_mut(incident.emergency))
        else {
            return;
        };
        let (until, task_set) = (active.deadline, response.task_set);
        if !std::mem::replace(&mut response.announced, true) {
            (active.attempts, active.reported_unstaffed) = (active.attempts + 1, false);
            let Response {
                p,
                sigma,
                planned_end: end,
                ..
            } = response;
            self.emit(EventKind::Started {
                incident: self.name(incident),
                task_set: self.world.task_set(incident, task_set).id.clone(),
                p,
                sigma,
                end,
            });
        }
        let actions = self.world.action_names(incident, task_set);
        for seat in response
            .crew
            .iter_mut()
            .filter(|seat| seat.call == Call::Chosen)
        {
            (seat.why, seat.passed_over) = self.explain_choice(incident, seat.subject);
            seat.call = if self.options.answers_at_once {
                Call::Answered
            } else {
                Call::Called
            };
            self.state.access.subjects.edit(seat.subject).grant = Some(Grant {
                incident,
                task_set,
                until,
            });
            let (subject, why, passed_over) = (
                self.world.subjects.name(seat.subject),
                seat.why.clone(),
                seat.passed_over.clone(),
            );
            self.emit(EventKind::Granted {
                incident: self.name(incident),
                subject,
                actions: actions.clone(),
                until,
                why,
                passed_over,
            });
            self.notify(
                seat.subject,
                self.call_to(incident, task_set, until, &actions),
            );
        }
        self.state.groups.edit(incident.entity).response = Some(response);
    }

    fn call_to(
        &self,
        incident: Incident,
        task_set: usize,
        until: Millis,
        actions: &[(Name, Name)],
    ) -> String {
        let task = &self.world.task_set(incident, task_set).id;
        let may = if actions.is_empty() {
            String::new()
        } else {
            format!(" You may: {}.", actions_in_words(actions))
        };
        format!(
            "{} ({}): {task} within {}.{may}",
            self.world.incident_title(incident),
            self.name(incident),
            until - self.now()
        )
    }
}

impl super::State {
    /// The incidents whose step could start but for people.
    pub fn unstaffed(&self) -> impl Iterator<Item = Incident> {
        self.groups
            .iter()
            .filter_map(|(&entity, group)| group.unstaffed(entity))
    }
}

impl super::Group {
    pub(super) fn unstaffed(&self, entity: EntityId) -> Option<Incident> {
        let waits = self.wait == Some(Wait::Responders) && self.response.is_none();
        Some(Incident {
            emergency: self
                .plan
                .as_ref()
                .filter(|_| waits)?
                .route
                .first()?
                .emergency,
            entity,
        })
    }
}

//! Giving those whom an operator has assigned their seats, under either dispatch.
//!
//! To the rest of the scheduler, someone who is assigned qualifies for nothing, so it never moves
//! them. It refills the crews that people are taken from here, and fills the seats that are left.

mod task_sets;

use std::collections::BTreeMap;

use itertools::Itertools;

use super::Directive;
use super::resources::Resources;
use crate::engine::{Active, Call, Response, Seat, View, Walk};
use crate::text::Millis;
use crate::world::{EntityId, Incident, SubjectId, distance, walking_time};

/// An index of who is assigned to what.
#[derive(Debug, Default, PartialEq)]
pub struct Assigned(BTreeMap<SubjectId, Incident>);

impl Assigned {
    pub fn new(view: View<'_>) -> Self {
        let mut assigned = Self::default();
        for (&entity, _) in view.state.groups.iter() {
            assigned.add(view, entity);
        }
        assigned
    }

    pub fn on_orders_changed(&mut self, view: View<'_>, entity: EntityId) {
        self.0.retain(|_, incident| incident.entity != entity);
        self.add(view, entity);
    }

    fn add(&mut self, view: View<'_>, entity: EntityId) {
        for active in view
            .group(entity)
            .into_iter()
            .flat_map(|group| &group.active)
        {
            let subjects = active.orders.subjects();
            self.0
                .extend(subjects.map(|subject| (subject, active.incident(entity))));
        }
    }

    #[inline]
    pub fn to(&self, subject: SubjectId) -> Option<Incident> {
        self.0.get(&subject).copied()
    }
}

/// The members whom no other incident may take from a response that someone is assigned to: those
/// who are assigned, and as many more as it needs to go on.
pub fn kept_members(response: &Response, active: &Active, to_go_on: usize) -> Vec<SubjectId> {
    let assigned = &active.orders.assigned;
    let is_started = response.announced && !assigned.is_empty();
    let more = if is_started {
        to_go_on.saturating_sub(assigned.len())
    } else {
        0
    };
    let members = response.crew.iter().map(|seat| seat.subject);
    let others = members.filter(|&subject| active.orders.assignment_of(subject).is_none());
    active.orders.subjects().chain(others.take(more)).collect()
}

/// What the two dispatches do differently.
pub trait Dispatcher {
    /// Smaller is more urgent.
    fn level(&self, view: View<'_>, incident: Incident) -> i32;
    fn needed_to_start(&self, view: View<'_>, incident: Incident) -> usize;
    fn counts_walks(&self) -> bool;
}

#[derive(Clone, Copy)]
pub struct Assignments<'a> {
    pub(super) view: View<'a>,
    pub(super) resources: &'a Resources,
    pub(super) dispatcher: &'a dyn Dispatcher,
}

impl Assignments<'_> {
    /// Whether the world's rules let the subject respond, whatever they or an operator have said before.
    pub fn qualifies(self, subject: SubjectId, incident: Incident) -> bool {
        self.view
            .context()
            .responder_level(subject, incident)
            .is_some()
    }

    /// Fails with the cause if more than people are lacking for the incident's response.
    pub fn require_start(self, incident: Incident, subject: SubjectId) -> Result<(), String> {
        let view = self.view;
        let name = view.name(incident);
        if let Some(reason) = view.why_it_must_wait(incident) {
            return Err(format!("{name} cannot start: {reason}"));
        }
        let incidents = view
            .group(incident.entity)
            .into_iter()
            .flat_map(|group| &group.active);
        for other in incidents.filter(|other| other.emergency != incident.emergency) {
            if other.orders.subjects().any(|assigned| assigned != subject) {
                let other = view.name(other.incident(incident.entity));
                return Err(format!(
                    "someone is assigned to {other}, and one response runs there at a time; say `auto {other}` first"
                ));
            }
        }
        if view.state.response_to(incident).is_none() {
            self.choose_task_set(incident, Some(subject))
                .map_err(|reason| format!("{name} cannot start: {reason}"))?;
        }
        Ok(())
    }

    /// The incidents with someone assigned who has no seat, the most urgent first.
    pub fn unseated(self) -> Vec<Incident> {
        let Assigned(assigned) = &self.resources.assigned;
        let waiting = assigned
            .iter()
            .filter(|(subject, _)| self.resources.seats.of(**subject).is_none());
        let mut incidents = waiting.map(|(_, incident)| *incident).collect_vec();
        incidents.sort_by_key(|&incident| self.view.state.urgency(incident));
        incidents.dedup();
        incidents
    }

    /// The next thing to do for one of the [`unseated`](Self::unseated). Empty if it has to wait.
    pub fn directives(self, incident: Incident) -> Vec<Directive> {
        let Some(active) = self.view.state.active(incident) else {
            return Vec::new();
        };
        if let Some(directive) = self.call_off(incident, active) {
            return vec![directive];
        }
        match self.view.state.response_to(incident) {
            Some(response) => self.join(incident, active, response),
            None => self.start(incident, active).unwrap_or_default(),
        }
    }

    fn waiting(self, active: &Active) -> impl Iterator<Item = SubjectId> {
        let assigned = active.orders.subjects();
        assigned.filter(move |&subject| self.resources.seats.of(subject).is_none())
    }

    /// Nobody is kept waiting for a response that more people would not make possible.
    fn call_off(self, incident: Incident, active: &Active) -> Option<Directive> {
        let view = self.view;
        let is_under_way = view.state.response_to(incident).is_some();
        let obstacle = view
            .why_it_must_wait(incident)
            .or_else(|| (!is_under_way).then(|| self.choose_task_set(incident, None).err())?);
        let surplus = self
            .waiting(active)
            .count()
            .saturating_sub(view.responders(incident).count);
        self.waiting(active)
            .enumerate()
            .find_map(|(place, subject)| {
                let is_override = active.orders.assignment_of(subject)?.is_override;
                let reason = if place < surplus {
                    "someone else is assigned".to_owned()
                } else if !is_override && !self.qualifies(subject, incident) {
                    format!("{} no longer qualifies", view.world.subjects.id(subject))
                } else {
                    obstacle.clone()?
                };
                Some(Directive::CallOff {
                    subject,
                    incident,
                    reason,
                })
            })
    }

    /// Seats one more. In a full crew, the worst-placed member makes room.
    fn join(self, incident: Incident, active: &Active, response: &Response) -> Vec<Directive> {
        let Some(subject) = self.waiting(active).next() else {
            return Vec::new();
        };
        let entity = incident.entity;
        let responders = self.view.responders(incident);
        let seats = response.crew.iter();
        let leaver = seats
            .max_by_key(|seat| self.placing(incident, active, seat))
            .filter(|_| response.crew.len() >= responders.count)
            .map(|seat| seat.subject);
        let is_working = |seat: &&Seat| seat.call != Call::Unanswered;
        let working = response.crew.iter().filter(is_working);
        let staying = working
            .clone()
            .filter(|seat| Some(seat.subject) != leaver)
            .count();
        let reason = format!("{} is assigned to it", self.view.world.subjects.id(subject));
        let mut directives = Vec::from_iter(leaver.map(|subject| Directive::Unseat {
            subject,
            entity,
            reason,
        }));
        let is_awaited = !response.announced || staying < responders.needed_to_go_on();
        directives.push(Directive::Seat {
            subject,
            entity,
            walk: self.walk(subject, entity, is_awaited),
        });
        if self.dispatcher.counts_walks() && !response.crew.is_empty() && working.count() == 0 {
            let step = self.step(incident, response.task_set);
            directives.push(Directive::StartOver {
                entity,
                work: step.end - step.start,
            });
        }
        directives
    }

    /// The greatest is the worst placed.
    fn placing(self, incident: Incident, active: &Active, seat: &Seat) -> impl Ord {
        let metres = self
            .metres(seat.subject, incident.entity)
            .unwrap_or(f64::INFINITY);
        let is_assigned = active.orders.assignment_of(seat.subject).is_some();
        (
            !is_assigned,
            // Of those who are assigned, the latest order stands.
            is_assigned && seat.call != Call::Chosen,
            seat.call == Call::Unanswered,
            self.view
                .context()
                .responder_level(seat.subject, incident)
                .unwrap_or(usize::MAX),
            // The bits of a distance are ordered as the distance is.
            metres.to_bits(),
            seat.call != Call::Answered,
            seat.subject,
        )
    }

    /// `None` while people are lacking.
    fn start(self, incident: Incident, active: &Active) -> Option<Vec<Directive>> {
        let view = self.view;
        let entity = incident.entity;
        let name = view.name(incident);
        let (task_set, holders) = self.choose_task_set(incident, None).ok()?;
        let mut crew = self.waiting(active).collect_vec();
        let missing = self
            .dispatcher
            .needed_to_start(view, incident)
            .saturating_sub(crew.len());
        let seat_of = |subject| {
            self.resources
                .seats
                .of(subject)
                .filter(|other| *other != entity && !holders.contains(other))
        };
        let qualified = || self.resources.candidates(view).qualified(incident);
        let free = qualified().filter(|&subject| seat_of(subject).is_none());
        let busy = qualified().filter(|&subject| {
            !active.silent.contains(&subject)
                && seat_of(subject).is_some_and(|other| self.may_stop(incident, other))
        });
        let more = free.chain(busy).take(missing).collect_vec();
        if more.len() < missing {
            return None;
        }
        crew.extend(more);

        let mut directives = Vec::new();
        for &entity in &holders {
            let reason = format!("it is taken over by the more urgent {name}");
            directives.push(Directive::Interrupt { entity, reason });
        }
        let reason = format!("someone is assigned to {name}");
        directives.push(Directive::ChangeStep {
            entity,
            reason,
            staying: crew.clone(),
        });
        for &subject in &crew {
            let reason = format!("{} is needed for {name}", view.world.subjects.id(subject));
            directives.extend(seat_of(subject).map(|entity| Directive::Unseat {
                subject,
                entity,
                reason,
            }));
        }
        directives.push(Directive::Start(self.step(incident, task_set)));
        let seat = |subject| Directive::Seat {
            subject,
            entity,
            walk: self.walk(subject, entity, true),
        };
        directives.extend(crew.into_iter().map(seat));
        Some(directives)
    }

    fn whereabouts(self, subject: SubjectId) -> Option<crate::world::Position> {
        let View { world, state } = self.view;
        state.whereabouts(
            world,
            subject,
            self.resources.seats.of(subject),
            self.view.now(),
        )
    }

    fn metres(self, subject: SubjectId, entity: EntityId) -> Option<f64> {
        distance(
            self.whereabouts(subject),
            self.view.world.entities[entity].at,
        )
    }

    /// Someone without a position is taken to be there. The operator chose them, and may know better.
    fn walk(self, subject: SubjectId, entity: EntityId, is_awaited: bool) -> Option<Walk> {
        let speed = self
            .view
            .context()
            .speed(subject)
            .filter(|_| self.dispatcher.counts_walks())?;
        let time = self
            .metres(subject, entity)
            .map_or(Millis::ZERO, |metres| walking_time(metres, speed));
        let since = self.view.now();
        Some(Walk {
            from: self.whereabouts(subject),
            since,
            arrives: since + time,
            is_awaited,
        })
    }
}

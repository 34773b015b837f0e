//! The site as `dispatch: Site` reads it: how urgent things are, who is where, and what can be had.

use smallvec::SmallVec;

use super::urgencies::Urgencies;
use crate::engine::scheduler::assignments::kept_members;
use crate::engine::scheduler::candidates::Candidates;
use crate::engine::scheduler::queues::Turn;
use crate::engine::scheduler::resources::Resources;
use crate::engine::{Active, Call, Response, View};
use crate::plan::Tier;
use crate::text::Millis;
use crate::world::{EntityId, Incident, ObjectId, Position, SubjectId, distance, walking_time};

#[derive(Clone, Copy)]
pub struct Survey<'a> {
    pub view: View<'a>,
    pub resources: &'a Resources,
    pub urgencies: &'a Urgencies,
}

impl<'a> Survey<'a> {
    pub fn candidates(self) -> Candidates<'a> {
        self.resources.candidates(self.view)
    }

    pub fn tier(self, entity: EntityId, active: &Active) -> Tier {
        self.urgencies.tier(self.view, entity, active)
    }

    pub fn turn(self, entity: EntityId, active: &Active) -> Turn {
        Turn {
            level: self.tier(entity, active).level,
            is_renewed: active.is_renewed(),
            moment: active.deadline,
            incident: active.incident(entity),
        }
    }

    /// The level of urgency of the group's response.
    pub fn response_level(self, entity: EntityId) -> Option<i32> {
        Some(self.tier(entity, self.view.group(entity)?.lead()?).level)
    }

    /// The response to this very incident.
    pub fn response_to(self, incident: Incident) -> Option<&'a Response> {
        self.view.state.response_to(incident)
    }

    /// The smallest crew that the incident's response may have. One that has not yet been called must
    /// have what it takes to start.
    pub fn needed_to_go_on(self, incident: Incident) -> usize {
        let responders = self.view.responders(incident);
        match self.response_to(incident) {
            Some(response) if !response.announced => responders.needed_to_start(),
            _ => responders.needed_to_go_on(),
        }
    }

    pub fn seat_of(self, subject: SubjectId) -> Option<EntityId> {
        self.resources.seats.of(subject)
    }

    /// Whether the subject is free, or in a response that is less urgent than `level`.
    pub fn can_be_had(self, subject: SubjectId, level: i32) -> bool {
        self.seat_of(subject).is_none_or(|entity| {
            self.response_level(entity) > Some(level)
                && self
                    .kept_members(entity)
                    .is_none_or(|kept| !kept.contains(&subject))
        })
    }

    /// Whether a step at `level` may stop the group's response.
    pub fn can_be_stopped(self, entity: EntityId, level: i32) -> bool {
        self.response_level(entity) > Some(level) && self.kept_members(entity).is_none()
    }

    /// `None` unless someone is assigned to the group's response.
    pub fn kept_members(self, entity: EntityId) -> Option<Vec<SubjectId>> {
        let group = self
            .view
            .group(entity)
            .filter(|group| group.has_assigned_response())?;
        let (response, active) = group.response.as_ref().zip(group.lead())?;
        let responders = self.view.responders(response.incident(entity));
        Some(kept_members(response, active, responders.needed_to_go_on()))
    }

    /// Whether a step at `level` could have a unit, if need be from a less urgent response.
    pub fn has_unit(self, object: ObjectId, level: i32) -> bool {
        let rivals = self
            .resources
            .forecast
            .units()
            .rivals(self.view.world, object, None);
        rivals
            .is_none_or(|mut rivals| rivals.any(|holder| self.can_be_stopped(holder.entity, level)))
    }

    pub fn usable_task_sets(self, incident: Incident) -> impl Iterator<Item = usize> + 'a {
        self.view.usable_task_sets(incident)
    }

    /// The open incidents that it waits for or is `after`.
    pub fn prerequisites(self, incident: Incident) -> impl Iterator<Item = Incident> + 'a {
        let View { world, state } = self.view;
        let after = world.emergencies[incident.emergency]
            .after
            .iter()
            .map(move |&emergency| Incident {
                emergency,
                ..incident
            });
        let awaited = world.entities[incident.entity].waits_for.iter().copied();
        awaited
            .chain(after)
            .filter(move |&other| state.is_open(other))
    }

    /// The paper's `p'` and `t'`, if the task set started now.
    pub fn figures(self, incident: Incident, task_set: usize) -> (f64, Millis) {
        let View { world, state } = self.view;
        let (p, time) = state.figures(world, incident.emergency, task_set);
        let one_minus_sigma = self.view.group(incident.entity).map_or(1.0, |group| {
            group.one_minus_sigma(world, incident.emergency)
        });
        (
            p * one_minus_sigma,
            time.scaled(1.0 + world.settings.alpha * (1.0 - one_minus_sigma)),
        )
    }

    /// The longest walk that would leave time for one of these task sets. It is negative if none fits.
    pub fn time_for_walking(self, turn: Turn, task_sets: impl Iterator<Item = usize>) -> Millis {
        let quickest = task_sets
            .map(|task_set| self.figures(turn.incident, task_set).1)
            .min();
        turn.moment - self.view.now() - quickest.unwrap_or(Millis::NEVER)
    }

    pub fn whereabouts(self, subject: SubjectId) -> Option<Position> {
        self.view.state.whereabouts(
            self.view.world,
            subject,
            self.seat_of(subject),
            self.view.now(),
        )
    }

    /// `None` if the subject walks, and it is not known from where.
    pub fn known_walk(self, subject: SubjectId, entity: EntityId) -> Option<Millis> {
        let to = self.view.world.entities[entity].at;
        let Some(speed) = self.view.context().speed(subject).filter(|_| to.is_some()) else {
            return Some(Millis::ZERO);
        };
        distance(self.whereabouts(subject), to).map(|metres| walking_time(metres, speed))
    }

    /// What a candidate without a position is taken to walk.
    pub fn longest_walk(self, incident: Incident) -> Millis {
        let walks = self
            .candidates()
            .qualified(incident)
            .filter_map(|subject| self.known_walk(subject, incident.entity));
        walks.max().unwrap_or_default()
    }

    /// The limited objects of the task sets that are in service, each once.
    pub fn limited_objects(self, incident: Incident) -> SmallVec<[ObjectId; 4]> {
        let objects = self
            .usable_task_sets(incident)
            .flat_map(|task_set| self.view.world.limited_objects(incident, task_set));
        let mut objects: SmallVec<_> = objects.collect();
        objects.sort_unstable();
        objects.dedup();
        objects
    }
}

pub fn silent_members(response: &Response) -> impl Iterator<Item = SubjectId> {
    response
        .crew
        .iter()
        .filter(|seat| seat.call == Call::Unanswered)
        .map(|seat| seat.subject)
}

/// How many members of the crew are not silent.
pub fn working_count(response: &Response) -> usize {
    response.crew.len() - silent_members(response).count()
}

/// For how many of the response's silent members someone may still be taken from another response.
pub fn takeovers_for_silence(response: &Response, active: &Active) -> usize {
    silent_members(response)
        .filter(|subject| !active.replaced.contains(subject))
        .count()
}

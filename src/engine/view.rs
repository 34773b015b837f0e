//! What the engine's parts are given to read.

use super::{Group, State};
use crate::access::Context;
use crate::text::{Millis, Name};
use crate::world::{EntityId, Incident, ObjectId, Responders, World};

/// The world and its present state, read-only.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub world: &'a World,
    pub state: &'a State,
}

impl<'a> View<'a> {
    pub fn now(self) -> Millis {
        self.state.head.now
    }

    pub fn context(self) -> Context<'a> {
        self.state.context(self.world, self.now())
    }

    pub fn group(self, entity: EntityId) -> Option<&'a Group> {
        self.state.groups.get(&entity)
    }

    /// The incident's long form, such as `E3@P1`.
    pub fn name(self, incident: Incident) -> Name {
        self.world.incident_name(incident)
    }

    /// Who may respond to the incident, and how many are needed.
    pub fn responders(self, incident: Incident) -> &'a Responders {
        &self.world.emergencies[incident.emergency].responders
    }

    /// The first of the task set's objects that is out of service.
    pub fn offline_object(self, incident: Incident, task_set: usize) -> Option<ObjectId> {
        if self.state.offline.count() == 0 {
            return None;
        }
        let mut objects = self
            .world
            .actions(incident, task_set)
            .map(|(_, object)| object);
        objects.find(|&object| self.state.is_offline(object))
    }

    /// The task sets that are in service, and that an operator has not ruled out.
    pub fn usable_task_sets(self, incident: Incident) -> impl Iterator<Item = usize> + 'a {
        let orders = self.state.active(incident).map(|active| &active.orders);
        let all = 0..self.world.emergencies[incident.emergency].task_sets.len();
        all.filter(move |&task_set| {
            orders.is_none_or(|orders| orders.allows_task_set(task_set))
                && self.offline_object(incident, task_set).is_none()
        })
    }

    /// Why no response to the incident may be under way, if it waits for another or is `after` one.
    pub fn why_it_must_wait(self, incident: Incident) -> Option<String> {
        if let Some(other) = self.blocking_environment(incident.entity) {
            return Some(format!("it must wait for {}", self.name(other)));
        }
        let after = self.world.emergencies[incident.emergency].after.iter();
        let mut prerequisites = after.map(|&emergency| Incident {
            emergency,
            ..incident
        });
        let other = prerequisites.find(|&other| self.state.is_open(other))?;
        Some(format!("{} must be handled first", self.name(other)))
    }

    /// The first environment incident that holds up the entity's responses.
    pub fn blocking_environment(self, entity: EntityId) -> Option<Incident> {
        let mut waits_for = self.world.entities[entity].waits_for.iter().copied();
        waits_for.find(|&incident| self.state.is_open(incident))
    }
}

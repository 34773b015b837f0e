//! What the engine's parts are given to read.

use super::{Group, State};
use crate::access::Context;
use crate::text::{Millis, Name};
use crate::world::{EntityId, Incident, Responders, World};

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

    /// The first environment incident that holds up the entity's responses.
    pub fn blocking_environment(self, entity: EntityId) -> Option<Incident> {
        let mut waits_for = self.world.entities[entity].waits_for.iter().copied();
        waits_for.find(|&incident| self.state.is_open(incident))
    }
}

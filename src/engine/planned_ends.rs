//! When each response is planned to end, for the callers that simulate responders.

use itertools::Itertools;

use super::timers::Timers;
use super::{Patch, Response, State};
use crate::text::Millis;
use crate::world::{EntityId, Incident};

#[derive(Debug, Default)]
pub struct PlannedEnds(Timers<EntityId>);

impl PlannedEnds {
    pub fn new(state: &State) -> Self {
        let mut timers = Timers::default();
        for (incident, response) in state.responses() {
            timers.set(incident.entity, Some(response.planned_end));
        }
        Self(timers)
    }

    /// Must be given every patch of the engine.
    pub fn on_patch(&mut self, patch: &Patch) {
        for (entity, group) in &patch.groups {
            let response = group.as_ref().and_then(|group| group.response.as_ref());
            self.0
                .set(*entity, response.map(|response| response.planned_end));
        }
    }

    pub fn first(&self) -> Option<Millis> {
        self.0.first()
    }

    /// The responses that are planned to end by `now`, in the order of their entities.
    pub fn due<'s>(
        &self,
        state: &'s State,
        now: Millis,
    ) -> impl Iterator<Item = (Incident, &'s Response)> + use<'s> {
        self.0.due(now).sorted().filter_map(|entity| {
            let response = state.response(entity)?;
            Some((response.incident(entity), response))
        })
    }
}

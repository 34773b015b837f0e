//! An index of who is busy.

use foldhash::HashMap;

use crate::engine::State;
use crate::world::{EntityId, SubjectId};

/// For each subject who has a seat, the entity whose response it is in.
#[derive(Debug, PartialEq)]
pub struct Seats(HashMap<SubjectId, EntityId>);

impl Seats {
    pub fn new(state: &State) -> Self {
        let seats = state.responses().flat_map(|(incident, response)| {
            response
                .crew
                .iter()
                .map(move |seat| (seat.subject, incident.entity))
        });
        Self(seats.collect())
    }

    pub fn of(&self, subject: SubjectId) -> Option<EntityId> {
        self.0.get(&subject).copied()
    }

    pub fn on_seated(&mut self, subject: SubjectId, entity: EntityId) {
        let earlier = self.0.insert(subject, entity);
        debug_assert_eq!(earlier, None, "a subject has one seat at most");
    }

    pub fn on_unseated(&mut self, subject: SubjectId) {
        self.0.remove(&subject);
    }
}

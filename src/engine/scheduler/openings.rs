//! Who and what has become available since the queues were last looked at, and which waiting groups could
//! gain from that. Any other waiting group would only repeat a search that has failed.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::queues::{Queue, Turn, WaitingQueues};
use super::reach::{Cover, Reach};
use crate::engine::View;
use crate::world::{EmergencyId, EntityId, Incident, ObjectId, SubjectId};

/// If chains of moves reach more subjects than this, it is quicker to look at every queue.
const MAX_SUBJECTS_FOLLOWED: usize = 64;

#[derive(Debug, Default)]
pub struct Openings {
    /// What has opened since the previous starting phase began.
    for_next_phase: Opened,
    /// The part of it that the present starting phase has not been given.
    for_this_phase: Opened,
    /// The emergency of each response under way, and the same the other way round.
    responses: HashMap<EntityId, EmergencyId>,
    responding_at: BTreeSet<Incident>,
    reach: Reach,
}

#[derive(Debug, Default)]
struct Opened {
    subjects: SmallVec<[SubjectId; 4]>,
    /// Whether anyone at all may have become available.
    is_anyone: bool,
    objects: BTreeSet<ObjectId>,
}

/// The waiting groups that are worth another try.
#[derive(Default)]
pub struct Prospects {
    pub queues: Vec<Queue>,
    pub turns: Vec<Turn>,
}

impl Openings {
    pub fn new(view: View<'_>) -> Self {
        let mut openings = Self::default();
        for (incident, _) in view.state.responses() {
            openings.on_response_changed(view, incident.entity);
        }
        openings
    }

    /// The subject has left a seat, may qualify for more, or is in a response that has become less urgent.
    pub fn add(&mut self, subject: SubjectId) {
        for opened in [&mut self.for_next_phase, &mut self.for_this_phase] {
            if opened.subjects.len() < MAX_SUBJECTS_FOLLOWED {
                opened.subjects.push(subject);
            } else {
                opened.is_anyone = true;
            }
        }
    }

    pub fn add_anyone(&mut self) {
        self.for_next_phase.is_anyone = true;
    }

    /// Its units have changed hands.
    pub fn add_object(&mut self, object: ObjectId) {
        self.for_next_phase.objects.insert(object);
        self.for_this_phase.objects.insert(object);
    }

    pub fn on_response_changed(&mut self, view: View<'_>, entity: EntityId) {
        if let Some(emergency) = self.responses.remove(&entity) {
            self.responding_at.remove(&Incident { emergency, entity });
        }
        if let Some(response) = view.state.response(entity) {
            self.responses.insert(entity, response.emergency);
            self.responding_at.insert(response.incident(entity));
        }
    }

    /// For the beginning of a starting phase: all that has opened since the previous one began.
    pub fn take_all(&mut self, view: View<'_>, queues: &WaitingQueues) -> Prospects {
        self.for_this_phase = std::mem::take(&mut self.for_next_phase);
        self.take_new(view, queues)
    }

    /// For the middle of a starting phase. The next phase gets these again, for the groups whose
    /// turn in this one has passed.
    pub fn take_new(&mut self, view: View<'_>, queues: &WaitingQueues) -> Prospects {
        let Opened {
            subjects,
            is_anyone,
            objects,
        } = std::mem::take(&mut self.for_this_phase);
        let every_queue = || Prospects {
            queues: queues.for_responders().collect(),
            turns: Vec::new(),
        };
        let mut prospects = if is_anyone || queues.for_responders().next().is_none() {
            every_queue()
        } else {
            self.follow(view, queues, &subjects)
                .unwrap_or_else(every_queue)
        };
        prospects.queues.extend(
            objects
                .into_iter()
                .flat_map(|object| queues.for_object(object)),
        );
        prospects
    }

    /// A subject who could join a response could free any of its crew, who are followed in turn.
    /// `None` if that reaches too many.
    fn follow(
        &self,
        view: View<'_>,
        queues: &WaitingQueues,
        subjects: &[SubjectId],
    ) -> Option<Prospects> {
        let mut prospects = Prospects::default();
        let mut reached: HashSet<SubjectId> = subjects.iter().copied().collect();
        let mut to_follow = subjects.to_vec();
        let is_in_play = |emergency| {
            queues
                .first_of(Queue::Responders(emergency), None)
                .is_some()
                || self.responding_to(emergency).next().is_some()
        };
        while let Some(subject) = to_follow.pop() {
            for (emergency, cover) in self.reach.of(view, subject, is_in_play) {
                let queue = Queue::Responders(emergency);
                let joinable: Vec<EntityId> = match cover {
                    Cover::Everywhere if prospects.queues.contains(&queue) => continue,
                    Cover::Everywhere => {
                        prospects.queues.push(queue);
                        self.responding_to(emergency)
                            .take(MAX_SUBJECTS_FOLLOWED + 1)
                            .collect()
                    }
                    Cover::Only(entities) => {
                        let places = entities
                            .iter()
                            .filter_map(|&entity| queues.place_of(entity));
                        prospects.turns.extend(
                            places
                                .filter(|place| place.0 == queue)
                                .map(|(_, turn)| turn),
                        );
                        entities
                            .into_iter()
                            .filter(|entity| self.responses.get(entity) == Some(&emergency))
                            .collect()
                    }
                };
                let seats = joinable
                    .into_iter()
                    .filter_map(|entity| view.group(entity))
                    .flat_map(|group| group.seats());
                to_follow.extend(
                    seats
                        .map(|seat| seat.subject)
                        .filter(|&subject| reached.insert(subject)),
                );
                if reached.len() > MAX_SUBJECTS_FOLLOWED {
                    return None;
                }
            }
        }
        Some(prospects)
    }

    fn responding_to(&self, emergency: EmergencyId) -> impl Iterator<Item = EntityId> {
        let from_first = self.responding_at.range(Incident::first_of(emergency)..);
        from_first
            .take_while(move |incident| incident.emergency == emergency)
            .map(|incident| incident.entity)
    }
}

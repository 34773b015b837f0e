//! Quick proofs that a step cannot be staffed. In a flood most steps cannot be, and to search every
//! chain of responses for each of them would take minutes.

use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use smallvec::SmallVec;

use super::candidates::Candidates;
use super::seats::Seats;
use crate::world::{EmergencyId, EntityId, Incident, SubjectId};

/// What failed searches have proved while steps are started, the most urgent first. The proofs hold
/// until a response is interrupted; after that, begin with a new `Shortage`.
#[derive(Debug, Default)]
pub struct Shortage {
    /// Responses that can neither spare a subject nor be taken over, by any chain.
    exhausted: HashSet<EntityId>,
    /// Responses that cannot be taken over, and can spare only a few subjects.
    limited: HashMap<EntityId, SpareLimit>,
    /// Emergencies for which no crew can be found, on whichever entity.
    unstaffable: HashSet<EmergencyId>,
    /// Emergencies whose free people have been counted since a step last started.
    counted: HashSet<EmergencyId>,
    /// The place in a pool at which the last count ended. The next begins there, since those before it were busy.
    counted_up_to: usize,
}

/// How many subjects the responses that one failed search reached can spare between them.
#[derive(Clone, Copy, Debug, PartialEq)]
struct SpareLimit {
    /// The group that searched. It tells the limits of two searches apart.
    found_by: EntityId,
    spare: usize,
}

pub struct FailedSearch {
    /// The responses that a chain of moves could reach.
    pub reached: Vec<EntityId>,
    /// The moves that had filled some of the seats.
    pub moves: Vec<(SubjectId, EntityId)>,
}

impl Shortage {
    /// Notes what a group with no response found, when there was nothing to take over.
    pub fn on_failed_search(
        &mut self,
        candidates: Candidates<'_>,
        seats: &Seats,
        wanting: Incident,
        failure: FailedSearch,
    ) {
        // Someone who no longer qualifies for a seat may keep it, but a search cannot move them
        // back. The count of those who can be spared is then no limit for later searches.
        let could_move_back = |&(subject, _): &(SubjectId, EntityId)| {
            let own = seats
                .of(subject)
                .and_then(|entity| Some(candidates.view.state.response(entity)?.incident(entity)));
            own.is_none_or(|own| candidates.qualified(own).contains(&subject))
        };
        let FailedSearch { reached, moves } = failure;
        let spare = moves
            .iter()
            .filter(|(_, entity)| *entity == wanting.entity)
            .count();
        if spare == 0 {
            self.exhausted.extend(reached);
        } else if moves.iter().all(could_move_back) {
            let limit = SpareLimit {
                found_by: wanting.entity,
                spare,
            };
            self.limited
                .extend(reached.into_iter().map(|entity| (entity, limit)));
        }
    }

    /// Fewer people are free, so they have to be counted again.
    pub fn on_step_started(&mut self) {
        self.counted.clear();
    }

    pub fn mark_unstaffable(&mut self, emergency: EmergencyId) {
        self.unstaffable.insert(emergency);
    }

    /// Marks the emergency as unstaffable if a step at `level` could not find enough people for it.
    pub fn count_free_people(
        &mut self,
        candidates: Candidates<'_>,
        seats: &Seats,
        emergency: EmergencyId,
        level: i32,
    ) {
        let is_new = self.counted.insert(emergency);
        if is_new && too_few_free(candidates, seats, emergency, level, &mut self.counted_up_to) {
            self.mark_unstaffable(emergency);
        }
    }

    /// Whether a group with no response is sure to find no crew for this emergency.
    pub fn is_unstaffable(&self, emergency: EmergencyId) -> bool {
        self.unstaffable.contains(&emergency)
    }

    pub fn is_exhausted(&self, entity: EntityId) -> bool {
        self.exhausted.contains(&entity)
    }

    /// Whether those who qualify are too few, given what their responses are known to be able to spare.
    pub fn too_few_available(
        &self,
        candidates: Candidates<'_>,
        seats: &Seats,
        incident: Incident,
    ) -> bool {
        let needed = candidates.view.responders(incident).count;
        let mut limits_counted = SmallVec::<[SpareLimit; 4]>::new();
        let mut at_most = 0;
        for subject in candidates.qualified(incident) {
            let seat = seats.of(subject);
            if seat.is_some_and(|entity| self.is_exhausted(entity)) {
                continue;
            }
            match seat.and_then(|entity| self.limited.get(&entity)) {
                Some(limit) if limits_counted.contains(limit) => {}
                Some(&limit) => {
                    limits_counted.push(limit);
                    at_most += limit.spare;
                }
                None => at_most += 1,
            }
            if at_most >= needed {
                return false;
            }
        }
        true
    }
}

/// Whether no chain of moves could free enough people, and nothing could be taken over from
/// `level`, even if everyone met every condition.
fn too_few_free(
    candidates: Candidates<'_>,
    seats: &Seats,
    emergency: EmergencyId,
    level: i32,
    place: &mut usize,
) -> bool {
    let view = candidates.view;
    let needed = view.world.emergencies[emergency].responders.count;
    let mut pools: SmallVec<[_; 8]> = candidates.pools_for(emergency).collect();
    let mut free = SmallVec::<[SubjectId; 4]>::new();
    let mut next_pool = 0;
    while let Some(&pool) = pools.get(next_pool) {
        for (index, subject) in candidates.present_from(pool, *place) {
            *place = index;
            match seats
                .of(subject)
                .and_then(|entity| view.group(entity)?.lead())
            {
                Some(busy_with) if busy_with.tier.level > level => return false,
                // Anyone who could take this subject's seat would free the subject.
                Some(busy_with) => {
                    for other_pool in candidates.pools_for(busy_with.emergency) {
                        push_if_absent(&mut pools, other_pool);
                    }
                }
                None => push_if_absent(&mut free, subject),
            }
            if free.len() >= needed {
                return false;
            }
        }
        next_pool += 1;
    }
    true
}

fn push_if_absent<A: smallvec::Array<Item: PartialEq>>(items: &mut SmallVec<A>, item: A::Item) {
    if !items.contains(&item) {
        items.push(item);
    }
}

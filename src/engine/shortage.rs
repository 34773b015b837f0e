//! Quick proofs that a step cannot be staffed. In a flood most steps cannot, and searching every
//! chain of responses for each of them would take minutes.

use foldhash::{HashMap, HashSet};
use itertools::Itertools;
use smallvec::SmallVec;

use super::Engine;
use crate::world::{EmergencyId, EntityId, Incident, SubjectId};

/// What one round has learned while steps start, the most urgent first. It holds until a response is
/// interrupted.
#[derive(Default)]
pub struct Shortage {
    /// Responses that can neither spare a subject nor be taken over, by any chain.
    pub exhausted: HashSet<EntityId>,
    /// Responses that cannot be taken over, and can spare only a few.
    strained: HashMap<EntityId, Pocket>,
    /// Emergencies for which no crew can be found, on whichever entity.
    pub unstaffable: HashSet<EmergencyId>,
    /// Emergencies whose free people have been counted since a step last started.
    pub counted: HashSet<EmergencyId>,
}

/// The responses that one failed search reached, and how many subjects they can spare between them.
#[derive(Clone, Copy, PartialEq)]
struct Pocket {
    found_by: EntityId,
    spare: usize,
}

/// Where the search for a crew ended.
pub struct DeadEnd {
    /// The responses that a chain could reach.
    pub reached: Vec<EntityId>,
    /// The moves that had filled some of the seats.
    pub moves: Vec<(SubjectId, EntityId)>,
}

fn add_once<A: smallvec::Array<Item: PartialEq>>(items: &mut SmallVec<A>, item: A::Item) {
    if !items.contains(&item) {
        items.push(item);
    }
}

impl Engine {
    /// Notes what a group with no response found, having nothing to take over.
    pub(super) fn note_dead_end(&self, wanting: Incident, end: DeadEnd, shortage: &mut Shortage) {
        // Someone who no longer qualifies for a seat may keep it, but a search cannot move them back.
        let could_move_back = |(subject, _): &(SubjectId, EntityId)| {
            let own = self
                .seats
                .get(subject)
                .and_then(|&entity| Some(self.state.response(entity)?.incident(entity)));
            own.is_none_or(|own| self.qualified(own).contains(subject))
        };
        let spare = end
            .moves
            .iter()
            .filter(|(_, entity)| *entity == wanting.entity)
            .count();
        if spare == 0 {
            shortage.exhausted.extend(end.reached);
        } else if end.moves.iter().all(could_move_back) {
            let pocket = Pocket {
                found_by: wanting.entity,
                spare,
            };
            shortage
                .strained
                .extend(end.reached.into_iter().map(|entity| (entity, pocket)));
        }
    }

    /// Whether a group with no response is sure to find no crew for this emergency, from this `level` on.
    pub(super) fn is_unstaffable(
        &self,
        emergency: EmergencyId,
        level: i32,
        shortage: &mut Shortage,
    ) -> bool {
        if shortage.counted.insert(emergency) && self.has_too_few_free(emergency, level) {
            shortage.unstaffable.insert(emergency);
        }
        shortage.unstaffable.contains(&emergency)
    }

    /// Whether those who qualify are too few, counting what their responses are known to be able to spare.
    pub(super) fn is_hemmed_in(&self, incident: Incident, shortage: &Shortage) -> bool {
        let needed = self.world.emergencies[incident.emergency].responders.count;
        let (mut pockets, mut at_most) = (SmallVec::<[Pocket; 4]>::new(), 0);
        self.qualified(incident).all(|subject| {
            match self
                .seats
                .get(&subject)
                .map(|entity| (entity, shortage.strained.get(entity)))
            {
                Some((entity, _)) if shortage.exhausted.contains(entity) => {}
                Some((_, Some(pocket))) if pockets.contains(pocket) => {}
                Some((_, Some(&pocket))) => {
                    pockets.push(pocket);
                    at_most += pocket.spare;
                }
                Some((_, None)) | None => at_most += 1,
            }
            at_most < needed
        })
    }

    /// Whether too few would be free by any chain, and nothing could be taken over from `level`, even
    /// if everyone met every condition.
    fn has_too_few_free(&self, emergency: EmergencyId, level: i32) -> bool {
        let needed = self.world.emergencies[emergency].responders.count;
        let mut pools: SmallVec<[_; 8]> = self.pools_for(emergency).collect();
        let (mut free, mut next) = (SmallVec::<[SubjectId; 4]>::new(), 0);
        while let Some(&pool) = pools.get(next) {
            for subject in self.present_in(pool) {
                match self
                    .seats
                    .get(&subject)
                    .and_then(|entity| self.state.groups.get(entity)?.lead())
                {
                    Some(lead) if lead.tier.level > level => return false,
                    Some(lead) => self
                        .pools_for(lead.emergency)
                        .for_each(|pool| add_once(&mut pools, pool)),
                    None => add_once(&mut free, subject),
                }
                if free.len() >= needed {
                    return false;
                }
            }
            next += 1;
        }
        true
    }
}

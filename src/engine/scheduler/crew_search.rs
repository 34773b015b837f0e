//! Finding people and units for a step. Free people are tried first. Next come busy people whose
//! seats others can take (reselection). Last, less urgent responses are interrupted (taking over).
//! A search changes nothing, so a step that cannot start holds nothing.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};

use super::candidates::Candidates;
use super::rules::Rules;
use super::seats::Seats;
use super::shortage::{FailedSearch, Shortage};
use super::units::Units;
use super::{Directive, Directives};
use crate::engine::{View, Wait};
use crate::world::{EntityId, Incident, SubjectId};

#[derive(Clone, Copy)]
pub enum Need {
    /// A whole crew and units. A response under way in the same group would give way.
    Start { incident: Incident, task_set: usize },
    /// The empty seats of a response under way.
    Refill(Incident),
}

/// A way to meet a need.
#[derive(Clone, Debug)]
pub struct Staffing {
    incident: Incident,
    /// The entity whose own response gives way.
    gives_way: Option<EntityId>,
    /// Who goes to which entity's response. A subject is listed once.
    moves: Vec<(SubjectId, EntityId)>,
    /// The less urgent responses that are interrupted.
    taken_over: Vec<EntityId>,
}

#[derive(Clone, Copy)]
pub struct CrewSearch<'a> {
    view: View<'a>,
    candidates: Candidates<'a>,
    seats: &'a Seats,
    units: &'a Units,
    rules: &'a dyn Rules,
}

/// A response in a chain of moves. It would give `leaver` to the link at index `previous`, and so
/// needs someone itself. The first link is the response that wants someone, and has no leaver.
struct Link {
    incident: Incident,
    leaver: Option<SubjectId>,
    previous: usize,
}

impl Need {
    fn incident(self) -> Incident {
        match self {
            Self::Start { incident, .. } | Self::Refill(incident) => incident,
        }
    }
}

impl Staffing {
    pub fn takes_over(&self) -> bool {
        !self.taken_over.is_empty()
    }

    /// Adds the interruptions that free people and units.
    pub fn add_interruptions(&self, view: View<'_>, directives: &mut Directives) {
        for &entity in &self.taken_over {
            let name = view.name(self.incident);
            let reason = format!("it is taken over by the more urgent {name}");
            directives.push_back(Directive::Interrupt { entity, reason });
        }
        if let Some(entity) = self
            .gives_way
            .filter(|&own| view.state.response(own).is_some())
        {
            let reason = format!("it gives way to {}", view.name(self.incident));
            directives.push_back(Directive::Interrupt { entity, reason });
        }
    }

    /// Adds the changes of seat. They follow the interruptions, and the start if there is one.
    pub fn add_moves(&self, view: View<'_>, seats: &Seats, directives: &mut Directives) {
        for &(subject, to) in &self.moves {
            let from = seats.of(subject).filter(|&entity| !self.interrupts(entity));
            if from == Some(to) {
                continue;
            }
            if let Some(entity) = from {
                let needed_for = match view.state.response(to) {
                    Some(response) if to != self.incident.entity => response.incident(to),
                    _ => self.incident,
                };
                let who = view.world.subjects.id(subject);
                let reason = format!("{who} is needed for {}", view.name(needed_for));
                directives.push_back(Directive::Unseat {
                    subject,
                    entity,
                    reason,
                });
            }
            directives.push_back(Directive::Seat {
                subject,
                entity: to,
                walk: None,
            });
        }
    }

    fn interrupts(&self, entity: EntityId) -> bool {
        self.gives_way == Some(entity) || self.taken_over.contains(&entity)
    }

    /// Where the subject would sit after the moves so far.
    fn seat_of(&self, seats: &Seats, subject: SubjectId) -> Option<EntityId> {
        match self.moves.iter().find(|(moved, _)| *moved == subject) {
            Some((_, entity)) => Some(*entity),
            None => seats.of(subject).filter(|&entity| !self.interrupts(entity)),
        }
    }
}

impl<'a> CrewSearch<'a> {
    pub fn new(
        candidates: Candidates<'a>,
        seats: &'a Seats,
        units: &'a Units,
        rules: &'a dyn Rules,
    ) -> Self {
        Self {
            view: candidates.view,
            candidates,
            seats,
            units,
            rules,
        }
    }

    /// A way to meet the need that interrupts as little as it can, or what it has to wait for.
    pub fn find(self, need: Need, shortage: &mut Shortage) -> Result<Staffing, Wait> {
        let incident = need.incident();
        let active = self.view.state.active(incident);
        let level = active.map_or(i32::MAX, |active| active.tier.level);
        let is_idle = self.view.state.response(incident.entity).is_none();
        let mut taken_over = Vec::new();
        loop {
            self.free_units(need, level, &mut taken_over)?;
            if is_idle {
                shortage.count_free_people(self.candidates, self.seats, incident.emergency, level);
                if shortage.is_unstaffable(incident.emergency) {
                    return Err(Wait::Responders);
                }
            }
            let failure = match self.fill_seats(need, &taken_over, shortage) {
                Ok(staffing) => {
                    return Ok(self.without_needless_interruptions(need, staffing, shortage));
                }
                Err(failure) => failure,
            };
            if let Some(entity) = self.response_to_take_over(failure.reached.iter().copied(), level)
            {
                taken_over.push(entity);
                continue;
            }
            if is_idle && taken_over.is_empty() {
                shortage.on_failed_search(self.candidates, self.seats, incident, failure);
            }
            if self.candidates.are_the_same_everywhere(incident) {
                shortage.mark_unstaffable(incident.emergency);
            }
            return Err(Wait::Responders);
        }
    }

    /// A response that was taken over later may have freed all that an earlier one was taken for.
    fn without_needless_interruptions(
        self,
        need: Need,
        mut staffing: Staffing,
        shortage: &Shortage,
    ) -> Staffing {
        for index in (0..staffing.taken_over.len().saturating_sub(1)).rev() {
            let mut fewer = staffing.taken_over.clone();
            fewer.remove(index);
            // At the least urgent level nothing can be taken over, so this only checks the units.
            if self.free_units(need, i32::MAX, &mut fewer).is_err() {
                continue;
            }
            if let Ok(better) = self.fill_seats(need, &fewer, shortage) {
                staffing = better;
            }
        }
        staffing
    }

    /// The least urgent of these responses, if a step at `level` may take it over.
    fn response_to_take_over(
        self,
        responses: impl Iterator<Item = EntityId>,
        level: i32,
    ) -> Option<EntityId> {
        let urgency = |entity| {
            let group = self
                .view
                .group(entity)
                .filter(|group| !group.has_assigned_response())?;
            Some(group.lead()?.urgency(entity))
        };
        let least_urgent = responses.filter_map(urgency).max()?;
        self.rules
            .may_take_over(level, least_urgent.level)
            .then_some(least_urgent.incident.entity)
    }

    /// Adds the responses that must be taken over for the step to have its limited objects.
    fn free_units(
        self,
        need: Need,
        level: i32,
        taken_over: &mut Vec<EntityId>,
    ) -> Result<(), Wait> {
        let Need::Start { incident, task_set } = need else {
            return Ok(());
        };
        let world = self.view.world;
        for object in world.limited_objects(incident, task_set) {
            let Some(rivals) = self.units.rivals(world, object, Some(incident.entity)) else {
                continue;
            };
            if rivals
                .clone()
                .any(|holder| taken_over.contains(&holder.entity))
            {
                continue;
            }
            let less_urgent = rivals.filter(|holder| holder.level > level);
            let entity = self.response_to_take_over(less_urgent.map(|holder| holder.entity), level);
            taken_over.push(entity.ok_or(Wait::Object(object))?);
        }
        Ok(())
    }

    fn fill_seats(
        self,
        need: Need,
        taken_over: &[EntityId],
        shortage: &Shortage,
    ) -> Result<Staffing, FailedSearch> {
        let incident = need.incident();
        let response = self.view.state.response(incident.entity);
        let filled = match need {
            Need::Start { .. } => 0,
            Need::Refill(_) => response.map_or(0, |response| response.crew.len()),
        };
        let mut staffing = Staffing {
            incident,
            gives_way: matches!(need, Need::Start { .. }).then_some(incident.entity),
            moves: Vec::new(),
            taken_over: taken_over.to_vec(),
        };
        // What earlier searches proved no longer holds once a crew is freed.
        let proofs_hold = taken_over.is_empty() && response.is_none();
        let is_exhausted = |entity| proofs_hold && shortage.is_exhausted(entity);
        for _ in filled..self.view.responders(incident).count {
            let seat_of = |subject| staffing.seat_of(self.seats, subject);
            let chain = match self.shortest_chain(incident, seat_of, is_exhausted) {
                Ok(chain) => chain,
                Err(reached) => {
                    return Err(FailedSearch {
                        reached,
                        moves: staffing.moves,
                    });
                }
            };
            let is_in_chain = |subject: &SubjectId| chain.iter().any(|(moved, _)| moved == subject);
            staffing.moves.retain(|(subject, _)| !is_in_chain(subject));
            staffing.moves.extend(chain);
        }
        Ok(staffing)
    }

    /// The fewest moves that give `wanting` one more subject and leave no other response short
    /// (the paper's subject-dependency), by breadth-first search. If there are none, the error
    /// lists the responses that the search reached.
    fn shortest_chain(
        self,
        wanting: Incident,
        seat_of: impl Fn(SubjectId) -> Option<EntityId>,
        is_exhausted: impl Fn(EntityId) -> bool,
    ) -> Result<Vec<(SubjectId, EntityId)>, Vec<EntityId>> {
        let candidates = self.candidates;
        if let Some(free) = candidates
            .qualified(wanting)
            .find(|&subject| seat_of(subject).is_none())
        {
            return Ok(vec![(free, wanting.entity)]);
        }
        let mut links = vec![Link {
            incident: wanting,
            leaver: None,
            previous: 0,
        }];
        let mut to_visit = VecDeque::from([0]);
        let mut reached = HashSet::from_iter([wanting.entity]);
        let mut searched_emergencies = HashSet::default();
        let mut untried_by_emergency = HashMap::default();
        while let Some(index) = to_visit.pop_front() {
            let incident = links[index].incident;
            // In a flood of one emergency, every response draws on the very same people.
            if candidates.are_the_same_everywhere(incident) {
                let is_first = searched_emergencies.insert(incident.emergency);
                if !is_first {
                    continue;
                }
            }
            // Ranking is costly. Skip it if all who could be ranked sit in responses already reached.
            let untried = untried_by_emergency
                .entry(incident.emergency)
                .or_insert_with(|| {
                    let pools = candidates.pools_for(incident.emergency);
                    pools
                        .flat_map(move |pool| candidates.present_in(pool))
                        .peekable()
                });
            let is_tried = |subject: &SubjectId| {
                seat_of(*subject)
                    .is_some_and(|entity| reached.contains(&entity) || is_exhausted(entity))
            };
            while untried.next_if(is_tried).is_some() {}
            if untried.peek().is_none() {
                continue;
            }
            for subject in candidates.qualified(incident) {
                let Some(entity) = seat_of(subject) else {
                    return Ok(moves_along(&links, index, subject));
                };
                if is_exhausted(entity) || reached.contains(&entity) {
                    continue;
                }
                reached.insert(entity);
                if let Some(response) = self.view.state.response(entity) {
                    to_visit.push_back(links.len());
                    links.push(Link {
                        incident: response.incident(entity),
                        leaver: Some(subject),
                        previous: index,
                    });
                }
            }
        }
        Err(links
            .iter()
            .skip(1)
            .map(|link| link.incident.entity)
            .collect())
    }
}

/// The free subject joins the link at `last`, and each leaver joins the link before its own.
fn moves_along(links: &[Link], last: usize, free: SubjectId) -> Vec<(SubjectId, EntityId)> {
    let next =
        |&(_, index): &(SubjectId, usize)| Some((links[index].leaver?, links[index].previous));
    std::iter::successors(Some((free, last)), next)
        .map(|(subject, index)| (subject, links[index].incident.entity))
        .collect()
}

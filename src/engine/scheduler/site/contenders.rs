//! The incidents that could gain from a person or a unit: those without a response, and those whose
//! response is short of people or could be much better. A cluster grows by these.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use smallvec::SmallVec;

use super::survey::{Survey, working_count};
use crate::dispatch::risk_of_repeating;
use crate::engine::scheduler::queues::Turn;
use crate::engine::scheduler::reach::{Cover, Reach};
use crate::engine::{Active, Response};
use crate::text::Millis;
use crate::world::{EmergencyId, EntityId, ObjectId, SubjectId};

/// A response whose risk is below this cannot gain enough to be disturbed.
const MIN_RISK: f64 = 0.05;

#[derive(Debug, Default, PartialEq)]
pub struct Contenders {
    /// No set is empty.
    by_need: BTreeMap<(EmergencyId, Need), BTreeSet<Turn>>,
    by_group: HashMap<EntityId, SmallVec<[(Turn, Need); 2]>>,
    /// Every response, with its level of urgency.
    responses: BTreeSet<(i32, EntityId)>,
    response_levels: HashMap<EntityId, i32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    /// It has no response, or is short of people.
    Anything,
    SomeoneNearer,
    AnotherTaskSet,
}

fn is_at_risk(response: &Response, active: &Active) -> bool {
    let left = active.deadline - response.planned_end;
    left < Millis::ZERO
        || (1.0 - response.p) * risk_of_repeating(response.p, response.planned_work(), left)
            >= MIN_RISK
}

fn needs(survey: Survey<'_>, entity: EntityId, active: &Active) -> SmallVec<[Need; 2]> {
    let rules = &survey.view.world.emergencies[active.emergency];
    let is_full = |response: &&Response| working_count(response) >= rules.responders.count;
    let Some(response) = survey.response_to(active.incident(entity)).filter(is_full) else {
        return smallvec::smallvec![Need::Anything];
    };
    let remedies = [
        (Need::SomeoneNearer, response.delay > Millis::ZERO),
        (Need::AnotherTaskSet, rules.task_sets.len() > 1),
    ];
    let possible = remedies
        .into_iter()
        .filter(|(_, is_possible)| *is_possible && is_at_risk(response, active));
    possible.map(|(need, _)| need).collect()
}

impl Contenders {
    pub fn update(&mut self, survey: Survey<'_>, entity: EntityId) {
        for (turn, need) in self.by_group.remove(&entity).into_iter().flatten() {
            let key = (turn.incident.emergency, need);
            let turns = self.by_need.entry(key).or_default();
            turns.remove(&turn);
            if turns.is_empty() {
                self.by_need.remove(&key);
            }
        }
        if let Some(level) = self.response_levels.remove(&entity) {
            self.responses.remove(&(level, entity));
        }
        if let Some(level) = survey.response_level(entity) {
            self.response_levels.insert(entity, level);
            self.responses.insert((level, entity));
        }
        for active in survey
            .view
            .group(entity)
            .into_iter()
            .flat_map(|group| &group.active)
        {
            for need in needs(survey, entity, active) {
                let turn = survey.turn(entity, active);
                self.by_need
                    .entry((active.emergency, need))
                    .or_default()
                    .insert(turn);
                self.by_group.entry(entity).or_default().push((turn, need));
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.by_group.is_empty()
    }

    /// Whether there is any outside this group.
    pub fn has_others_than(&self, entity: EntityId) -> bool {
        self.by_group.len() > usize::from(self.by_group.contains_key(&entity))
    }

    pub fn of_group(&self, entity: EntityId) -> impl Iterator<Item = Turn> {
        self.by_group
            .get(&entity)
            .into_iter()
            .flatten()
            .map(|(turn, _)| *turn)
    }

    /// The groups that have a response at this level of urgency.
    pub fn responses_at(&self, level: i32) -> impl Iterator<Item = EntityId> {
        let from_first = self
            .responses
            .range((level, crate::world::Id::from_index(0))..);
        from_first
            .take_while(move |(other, _)| *other == level)
            .map(|(_, entity)| *entity)
    }

    /// Those whom the subject may be able to help. An emergency for which `is_listed` holds is
    /// skipped, and one that is listed in full is added to it.
    pub fn for_subject(
        &self,
        survey: Survey<'_>,
        reach: &Reach,
        subject: SubjectId,
        listed: &mut BTreeSet<EmergencyId>,
        found: &mut Vec<Turn>,
    ) {
        let has = |emergency, need| self.by_need.contains_key(&(emergency, need));
        let is_wanted = |emergency| {
            (has(emergency, Need::Anything) && !listed.contains(&emergency))
                || has(emergency, Need::SomeoneNearer)
        };
        let covers: SmallVec<[_; 2]> = reach.of(survey.view, subject, is_wanted).collect();
        let would_be_sooner = |turn: &Turn| {
            let walk = survey
                .known_walk(subject, turn.incident.entity)
                .filter(|_| survey.seat_of(subject).is_none());
            walk.zip(survey.response_to(turn.incident))
                .is_some_and(|(walk, response)| survey.view.now() + walk < response.work_from)
        };
        for (emergency, cover) in covers {
            let is_listed = match cover {
                Cover::Everywhere => !listed.insert(emergency),
                Cover::Only(_) => listed.contains(&emergency),
            };
            if !is_listed {
                found.extend(self.within(emergency, Need::Anything, &cover));
            }
            if survey.seat_of(subject).is_none() {
                found.extend(
                    self.within(emergency, Need::SomeoneNearer, &cover)
                        .filter(would_be_sooner),
                );
            }
        }
    }

    /// Those that may be able to use the object.
    pub fn for_object(
        &self,
        survey: Survey<'_>,
        reach: &Reach,
        object: ObjectId,
        found: &mut Vec<Turn>,
    ) {
        for (emergency, cover) in reach.of_object(survey.view.world, object) {
            found.extend(self.within(emergency, Need::Anything, &cover));
            found.extend(self.within(emergency, Need::AnotherTaskSet, &cover));
        }
    }

    fn within(
        &self,
        emergency: EmergencyId,
        need: Need,
        cover: &Cover,
    ) -> impl Iterator<Item = Turn> {
        match cover {
            Cover::Everywhere => itertools::Either::Left(
                self.by_need
                    .get(&(emergency, need))
                    .into_iter()
                    .flatten()
                    .copied(),
            ),
            Cover::Only(entities) => {
                let entries = entities
                    .iter()
                    .filter_map(|entity| self.by_group.get(entity))
                    .flatten();
                let matching = entries.filter(move |(turn, its_need)| {
                    turn.incident.emergency == emergency && *its_need == need
                });
                itertools::Either::Right(matching.map(|(turn, _)| *turn))
            }
        }
    }
}

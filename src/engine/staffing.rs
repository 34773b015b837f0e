//! Finding people and units for a step: the free, then by reselection, then by taking over. A
//! trial changes nothing, so a step that cannot start holds nothing.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};

use super::shortage::{DeadEnd, Shortage};
use super::{Engine, Forecast, Policy, Wait};
use crate::text::Millis;
use crate::world::{Condition, EntityId, Incident, SubjectId};

#[derive(Clone, Copy)]
pub enum Need<'f> {
    /// A whole crew and units. A response under way in the same group would give way.
    Start {
        incident: Incident,
        task_set: usize,
        forecast: &'f Forecast,
    },
    /// The empty seats of a response under way.
    Replace(Incident),
}

#[derive(Clone, Debug, Default)]
pub struct Trial {
    /// Who goes to which entity's response; of two moves of one subject, the later stands.
    pub moves: Vec<(SubjectId, EntityId)>,
    /// The responses that are interrupted.
    pub victims: Vec<EntityId>,
}

/// A response that would give up `leaver` to the link `before` it, and so needs someone itself.
struct Link {
    incident: Incident,
    leaver: Option<SubjectId>,
    before: usize,
}

impl Engine {
    pub(super) fn try_to_staff(
        &self,
        need: Need<'_>,
        shortage: &mut Shortage,
    ) -> Result<Trial, Wait> {
        let (Need::Start { incident, .. } | Need::Replace(incident)) = need;
        let level = self
            .state
            .active(incident)
            .map_or(i32::MAX, |active| active.tier.level);
        let is_idle = self.state.response(incident.entity).is_none();
        let mut victims = Vec::new();
        let mut trial = loop {
            self.free_units(need, level, &mut victims)?;
            if is_idle && self.is_unstaffable(incident.emergency, level, shortage) {
                return Err(Wait::Responders);
            }
            match self.fill_crew(need, &victims, shortage) {
                Ok(trial) => break trial,
                Err(end) => match self.least_urgent(end.reached.iter().copied(), level) {
                    Some(victim) => victims.push(victim),
                    None => {
                        if is_idle && victims.is_empty() {
                            self.note_dead_end(incident, end, shortage);
                        }
                        if self.draws_on_everyone_alike(incident) {
                            shortage.unstaffable.insert(incident.emergency);
                        }
                        return Err(Wait::Responders);
                    }
                },
            }
        };
        // A later victim may have brought all that an earlier one was taken for.
        for index in (0..victims.len().saturating_sub(1)).rev() {
            let mut fewer = victims.clone();
            fewer.remove(index);
            if self.free_units(need, i32::MAX, &mut fewer).is_ok()
                && let Ok(gentler) = self.fill_crew(need, &fewer, shortage)
            {
                (trial, victims) = (gentler, fewer);
            }
        }
        Ok(trial)
    }

    fn least_urgent(
        &self,
        responses: impl Iterator<Item = EntityId>,
        than: i32,
    ) -> Option<EntityId> {
        let rank = |entity: EntityId| -> Option<(i32, Millis, Incident)> {
            let active = self.state.groups.get(&entity)?.lead()?;
            Some((active.tier.level, active.deadline, active.incident(entity)))
        };
        let weakest = responses
            .filter_map(rank)
            .max()
            .filter(|(level, ..)| *level > than && self.options.policy != Policy::FirstCome);
        weakest.map(|(.., incident)| incident.entity)
    }

    /// Adds the victims that the step's limited objects call for.
    fn free_units(
        &self,
        need: Need<'_>,
        level: i32,
        victims: &mut Vec<EntityId>,
    ) -> Result<(), Wait> {
        let Need::Start {
            incident,
            task_set,
            forecast,
        } = need
        else {
            return Ok(());
        };
        #[cfg(test)]
        if self.sabotage == Some(super::simulation::Sabotage::IgnoreUnits) {
            return Ok(());
        }
        for object in self.world.limited_objects(incident, task_set) {
            let Some(rivals) = forecast.rivals(&self.world, object, incident.entity) else {
                continue;
            };
            if !rivals
                .clone()
                .any(|holder| victims.contains(&holder.entity))
            {
                let weaker = rivals
                    .filter(|holder| holder.level > level)
                    .map(|holder| holder.entity);
                victims.push(
                    self.least_urgent(weaker, level)
                        .ok_or(Wait::Object(object))?,
                );
            }
        }
        Ok(())
    }

    fn seats_needed(&self, need: Need<'_>) -> usize {
        let count =
            |incident: Incident| self.world.emergencies[incident.emergency].responders.count;
        match need {
            Need::Start { incident, .. } => count(incident),
            Need::Replace(incident) => {
                count(incident)
                    - self
                        .state
                        .response(incident.entity)
                        .map_or(0, |response| response.crew.len())
            }
        }
    }

    fn fill_crew(
        &self,
        need: Need<'_>,
        victims: &[EntityId],
        shortage: &Shortage,
    ) -> Result<Trial, DeadEnd> {
        let (Need::Start { incident, .. } | Need::Replace(incident)) = need;
        let mut trial = Trial {
            moves: Vec::new(),
            victims: victims.to_vec(),
        };
        let gives_way = matches!(need, Need::Start { .. }).then_some(incident.entity);
        // What was exhausted need not be once this step's own crew or a victim's is free.
        let exhausted = Some(&shortage.exhausted)
            .filter(|_| victims.is_empty() && self.state.response(incident.entity).is_none());
        for _ in 0..self.seats_needed(need) {
            let seat_of =
                |subject: SubjectId| match trial.moves.iter().rfind(|(moved, _)| *moved == subject)
                {
                    Some((_, entity)) => Some(*entity),
                    None => {
                        self.seats.get(&subject).copied().filter(|entity| {
                            Some(*entity) != gives_way && !victims.contains(entity)
                        })
                    }
                };
            let chain = match self.shortest_chain(incident, seat_of, exhausted) {
                Ok(chain) => chain,
                Err(reached) => {
                    return Err(DeadEnd {
                        reached,
                        moves: trial.moves,
                    });
                }
            };
            trial
                .moves
                .retain(|(subject, _)| !chain.iter().any(|(moved, _)| moved == subject));
            trial.moves.extend(chain);
        }
        Ok(trial)
    }

    /// The fewest moves that give `wanting` one more subject and leave no other response short
    /// (the paper's subject-dependency). Fails with the responses that a chain could reach.
    fn shortest_chain(
        &self,
        wanting: Incident,
        seat_of: impl Fn(SubjectId) -> Option<EntityId>,
        exhausted: Option<&HashSet<EntityId>>,
    ) -> Result<Vec<(SubjectId, EntityId)>, Vec<EntityId>> {
        if let Some(free) = self
            .qualified(wanting)
            .find(|&subject| seat_of(subject).is_none())
        {
            return Ok(vec![(free, wanting.entity)]);
        }
        let mut links = vec![Link {
            incident: wanting,
            leaver: None,
            before: 0,
        }];
        let (mut open, mut reached, mut searched) = (
            VecDeque::from([0]),
            HashSet::from_iter([wanting.entity]),
            HashSet::default(),
        );
        let is_exhausted = |entity| exhausted.is_some_and(|exhausted| exhausted.contains(&entity));
        let mut untried = HashMap::default();
        while let Some(index) = open.pop_front() {
            let incident = links[index].incident;
            // In a flood of one emergency, every response draws on the very same people.
            if self.draws_on_everyone_alike(incident) && !searched.insert(incident.emergency) {
                continue;
            }
            // Nor is a ranking worth making once all who could be in it sit in responses already reached.
            let untried = untried.entry(incident.emergency).or_insert_with(|| {
                self.pools_for(incident.emergency)
                    .flat_map(|pool| self.present_in(pool))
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
            for subject in self.qualified(incident) {
                let Some(entity) = seat_of(subject) else {
                    let chain = std::iter::successors(Some((subject, index)), |&(_, link)| {
                        Some((links[link].leaver?, links[link].before))
                    });
                    return Ok(chain
                        .map(|(subject, link)| (subject, links[link].incident.entity))
                        .collect());
                };
                #[cfg(test)]
                if self.sabotage == Some(super::simulation::Sabotage::NeverReselect) {
                    continue;
                }
                if !is_exhausted(entity) && reached.insert(entity) {
                    open.extend(self.state.response(entity).map(|response| {
                        links.push(Link {
                            incident: response.incident(entity),
                            leaver: Some(subject),
                            before: index,
                        });
                        links.len() - 1
                    }));
                }
            }
        }
        Err(links
            .iter()
            .skip(1)
            .map(|link| link.incident.entity)
            .collect())
    }

    pub(super) fn draws_on_everyone_alike(&self, incident: Incident) -> bool {
        let (rules, mut local) = (
            &self.world.emergencies[incident.emergency].responders,
            self.options.policy == Policy::NoEmergencyRoles,
        );
        for condition in rules.when.iter().chain(&rules.otherwise) {
            condition.for_each_leaf(&mut |leaf| {
                local |= matches!(leaf, Condition::Within(_) | Condition::Signal { .. })
            });
        }
        !local
            && self
                .state
                .active(incident)
                .is_some_and(|active| active.declined.is_empty())
    }
}

//! How urgent each incident is. An environment incident is as urgent as the most urgent incident
//! that waits for it, and so is whatever it is `after`.

use std::collections::BTreeSet;

use foldhash::HashMap;
use itertools::Itertools;
use smallvec::SmallVec;

use crate::engine::scheduler::assignments::Dispatcher;
use crate::engine::{Active, View};
use crate::plan::{Tier, tiers};
use crate::world::{EntityId, Incident};

#[derive(Debug, Default, PartialEq)]
pub struct Urgencies {
    /// For each environment incident, open or not, the groups that would wait for it, each with its
    /// most urgent level. No set is empty.
    waiting: HashMap<Incident, BTreeSet<(i32, EntityId)>>,
    /// The level under which `waiting` lists each group.
    listed_at: HashMap<EntityId, i32>,
    /// The tiers of the environment groups' incidents, in the order of `Group::active`.
    tiers: HashMap<EntityId, Vec<Tier>>,
}

impl Urgencies {
    pub fn new(view: View<'_>) -> Self {
        let mut urgencies = Self::default();
        for (&entity, _) in view.state.groups.iter() {
            urgencies.update(view, entity);
        }
        urgencies
    }

    /// Call it when the group's tiers have been updated. Returns the environment groups whose
    /// urgencies have changed.
    pub fn update(&mut self, view: View<'_>, entity: EntityId) -> SmallVec<[EntityId; 2]> {
        let declared = &view.world.entities[entity];
        let mut changed = SmallVec::new();
        if declared.environment {
            self.update_environment(view, entity);
        }
        if declared.waits_for.is_empty() {
            return changed;
        }
        let incidents = view
            .group(entity)
            .into_iter()
            .flat_map(|group| &group.active);
        let level = incidents.map(|active| active.tier.level).min();
        let before = match level {
            Some(level) => self.listed_at.insert(entity, level),
            None => self.listed_at.remove(&entity),
        };
        if before == level {
            return changed;
        }
        for &awaited in &declared.waits_for {
            let waiting = self.waiting.entry(awaited).or_default();
            if let Some(before) = before {
                waiting.remove(&(before, entity));
            }
            waiting.extend(level.map(|level| (level, entity)));
            if waiting.is_empty() {
                self.waiting.remove(&awaited);
            }
            if view.state.active(awaited).is_some() && self.update_environment(view, awaited.entity)
            {
                changed.push(awaited.entity);
            }
        }
        changed
    }

    /// Returns whether anything changed.
    fn update_environment(&mut self, view: View<'_>, entity: EntityId) -> bool {
        let Some(group) = view.group(entity).filter(|group| !group.active.is_empty()) else {
            return self.tiers.remove(&entity).is_some();
        };
        let priority = |active: &Active| {
            let most_urgent = self.groups_waiting_for(active.incident(entity)).next();
            let own = view.world.emergencies[active.emergency].priority;
            most_urgent.map_or(own, |(level, _)| level.min(own))
        };
        let new = tiers(
            &group.active.iter().map(priority).collect_vec(),
            &group.prerequisites(view.world),
        );
        self.tiers.insert(entity, new.clone()) != Some(new)
    }

    /// The most urgent first, each with its level.
    pub fn groups_waiting_for(&self, incident: Incident) -> impl Iterator<Item = (i32, EntityId)> {
        self.waiting.get(&incident).into_iter().flatten().copied()
    }

    pub fn tier(&self, view: View<'_>, entity: EntityId, active: &Active) -> Tier {
        let lent = self
            .tiers
            .get(&entity)
            .and_then(|tiers| tiers.get(view.group(entity)?.position(active.emergency)?));
        Tier {
            is_renewed: false,
            ..*lent.unwrap_or(&active.tier)
        }
    }
}

impl Dispatcher for Urgencies {
    fn level(&self, view: View<'_>, incident: Incident) -> i32 {
        let active = view.state.active(incident);
        active.map_or(i32::MAX, |active| {
            self.tier(view, incident.entity, active).level
        })
    }

    fn needed_to_start(&self, view: View<'_>, incident: Incident) -> usize {
        view.responders(incident).needed_to_start()
    }

    fn counts_walks(&self) -> bool {
        true
    }
}

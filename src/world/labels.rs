//! Matching the labels of an outside alert against the emergencies' `alerts`.

use itertools::Either;

use super::emergency::ENTITY_PLACEHOLDER;
use super::{Emergency, EntityId, Incident, World};

/// The labels of one alert.
pub trait Labels {
    fn has(&self, name: &str, value: &str) -> bool;

    /// The label's value, if it has only one and `has` compares it exactly. The entity can then be
    /// read from it, which spares trying every entity.
    fn exact_value(&self, _name: &str) -> Option<&str> {
        None
    }
}

impl World {
    /// The incidents that an alert with these labels raises, sorted.
    pub(crate) fn incidents_alerted(&self, labels: &impl Labels) -> Vec<Incident> {
        let mut incidents = Vec::new();
        for (emergency, rules) in self.emergencies.iter() {
            for wanted in &rules.alerts {
                let entities = self.entities_alerted(rules, wanted, labels);
                incidents.extend(
                    entities
                        .into_iter()
                        .map(|entity| Incident { emergency, entity }),
                );
            }
        }
        incidents.sort();
        incidents.dedup();
        incidents
    }

    fn entities_alerted(
        &self,
        emergency: &Emergency,
        wanted: &[(String, String)],
        labels: &impl Labels,
    ) -> Vec<EntityId> {
        let (varying, fixed): (Vec<_>, Vec<_>) = wanted
            .iter()
            .partition(|(_, value)| value.contains(ENTITY_PLACEHOLDER));
        if !fixed.iter().all(|(name, value)| labels.has(name, value)) {
            return Vec::new();
        }
        let named = varying.iter().find_map(|(name, pattern)| {
            let (before, after) = pattern.split_once(ENTITY_PLACEHOLDER)?;
            let value = labels
                .exact_value(name)
                .filter(|_| !after.contains(ENTITY_PLACEHOLDER))?;
            let id = value
                .strip_prefix(before)
                .and_then(|rest| rest.strip_suffix(after));
            Some(id.and_then(|id| self.entities.find(id)))
        });
        let candidates = match named {
            Some(entity) => Either::Left(
                entity
                    .into_iter()
                    .filter(|entity| emergency.on.binary_search(entity).is_ok()),
            ),
            None => Either::Right(emergency.on.iter().copied()),
        };
        let matches = |&entity: &EntityId| {
            let id = self.entities.id(entity);
            varying
                .iter()
                .all(|(name, pattern)| labels.has(name, &pattern.replace(ENTITY_PLACEHOLDER, id)))
        };
        candidates.filter(matches).collect()
    }
}

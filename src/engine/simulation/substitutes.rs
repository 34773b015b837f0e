//! What the model expects of a group that fails, and of its substitute.

use itertools::Itertools;

use super::model::{Loan, Model};
use super::{Checked, ensure};
use crate::engine::SystemState;

impl Model<'_> {
    pub fn fail(&mut self, entity: usize, candidates: Vec<usize>) -> Checked {
        let hopeless = self
            .plans
            .get(&entity)
            .is_some_and(|(p_value, _)| *p_value == 0.0);
        ensure!(
            hopeless || self.expired.contains(&entity),
            "security: the group has not failed"
        );
        ensure!(
            self.system == SystemState::FaultTolerant,
            "events: not in the fault-tolerant state"
        );
        ensure!(
            !self.fates.contains_key(&entity),
            "security: it is substituted or lost already"
        );
        ensure!(
            candidates == self.candidates(entity),
            "the candidates are {:?}",
            self.candidates(entity)
        );
        if self.proposals.insert(entity) {
            self.just_failed.push(entity);
        }
        Ok(())
    }

    pub fn substitute(&mut self, entity: usize, to: usize) -> Checked {
        ensure!(
            self.proposals.remove(&entity),
            "security: it was not proposed"
        );
        ensure!(
            self.candidates(entity).contains(&to),
            "security: the substitute is not sound"
        );
        let roles = if entity < self.subjects.len() {
            self.roles(entity)
        } else {
            Vec::new()
        };
        let object = &self.site.objects[entity];
        let is_sealed = (object.sealed && !object.acl.is_empty())
            || self.loans(entity).any(|loan| loan.is_sealed);
        self.fates.insert(
            entity,
            Some(Loan {
                is_sealed,
                to,
                roles,
                acl: self.acl(entity),
            }),
        );
        self.expired.remove(&entity);
        Ok(())
    }

    pub fn candidates(&self, entity: usize) -> Vec<usize> {
        let entities = &self.site.entities;
        let failed = &entities[entity];
        let is_sound = |&other: &usize| {
            !self
                .active
                .keys()
                .chain(&self.unresolved)
                .any(|incident| incident.1 == other)
                && !self.proposals.contains(&other)
                && !self.fates.contains_key(&other)
                && self.loans(other).next().is_none()
                && !self.offline.contains(&other)
                && !self.is_absent(other)
        };
        let is_peer = |&other: &usize| {
            other != entity
                && failed.fault_tolerant
                && failed.has_peers
                && entities[other].has_peers
        };
        let sound = (0..entities.len()).filter(is_peer).filter(is_sound);
        sound
            .sorted_by_key(|&other| (entities[other].at - failed.at).abs())
            .collect()
    }
}

//! Carrying over what commands have changed about a subject.

use super::{Worlds, carry};
use crate::access::{Grant, Permit, SubjectState};
use crate::world::{RoleId, Roles, Subject, SubjectId, find_trait};

impl Worlds<'_> {
    /// Where the file has changed a role, a trait or the position, it wins over an earlier command.
    pub(super) fn subject_state(
        &self,
        [old, new]: [SubjectId; 2],
        state: &SubjectState,
    ) -> SubjectState {
        let SubjectState {
            active,
            borrowed,
            grant,
            at,
            walked_to,
            mut traits,
            away,
            suspended,
            permits,
            denied,
        } = state.clone();
        let carry_permit = |permit: Permit| {
            let object = carry(&self.old.objects, &self.new.objects, permit.object)?;
            Some(Permit { object, ..permit })
        };
        let before = &self.old.subjects[old];
        let after = &self.new.subjects[new];
        traits.retain(|(name, _)| {
            find_trait(&before.traits, name) == find_trait(&after.traits, name)
        });
        let has_same_position = before.at == after.at;
        let carry_grant = |Grant {
                               incident,
                               task_set,
                               until,
                               is_override,
                           }| {
            Some(Grant {
                incident: self.incident(incident)?,
                task_set: self.task_set(incident.emergency, task_set)?.1,
                until,
                is_override,
            })
        };
        SubjectState {
            active: active.map(|roles| self.active_roles(&roles, before, after)),
            borrowed: borrowed
                .into_iter()
                .filter_map(|(from, role)| Some((self.entity(from).ok()?, self.role(role)?)))
                .collect(),
            grant: grant.and_then(carry_grant),
            at: at.filter(|_| has_same_position),
            walked_to: walked_to.filter(|_| has_same_position && self.tracks_walks()),
            traits,
            away,
            suspended,
            permits: permits.into_iter().filter_map(carry_permit).collect(),
            denied,
        }
    }

    /// `commanded` is of the old world.
    fn active_roles(&self, commanded: &Roles, before: &Subject, after: &Subject) -> Roles {
        let is_active = |role: &RoleId| {
            let in_file = after.active.contains(role);
            let old_role = carry(&self.new.roles, &self.old.roles, *role);
            let unchanged = old_role
                .filter(|old| before.roles.contains(old) && before.active.contains(old) == in_file);
            unchanged.map_or(in_file, |old| commanded.contains(&old))
        };
        after.roles.iter().copied().filter(is_active).collect()
    }
}

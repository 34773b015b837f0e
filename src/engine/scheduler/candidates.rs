//! Who qualifies for an incident, best first: by the role mapping (the paper's RMT), and then by
//! the role constraint (its RCT).

use itertools::{Either, Itertools};

use super::assignments::Assigned;
use super::pools::Pools;
use crate::engine::View;
use crate::world::{Condition, EmergencyId, Incident, RoleId, SubjectId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Eligibility {
    ByWorldRules,
    /// There are no emergency-roles, so a responder's own roles must also allow a whole task set.
    OnlyWithNormalAccess,
}

#[derive(Clone, Copy)]
pub struct Candidates<'a> {
    pub view: View<'a>,
    pools: &'a Pools,
    assigned: &'a Assigned,
    eligibility: Eligibility,
}

/// A subject in the ranking.
#[derive(Clone, Copy)]
pub struct Ranked {
    pub subject: SubjectId,
    /// A level of the role mapping. The level after its last stands for the role constraint.
    pub level: usize,
}

/// Why a ranked subject cannot be called.
pub enum Obstacle {
    Away,
    Suspended,
    Assigned(Incident),
    Declined,
    Released,
    RoleNotActive,
    ConditionNotMet,
}

impl<'a> Candidates<'a> {
    pub fn new(
        view: View<'a>,
        pools: &'a Pools,
        assigned: &'a Assigned,
        eligibility: Eligibility,
    ) -> Self {
        Self {
            view,
            pools,
            assigned,
            eligibility,
        }
    }

    /// Those who qualify, busy or not, best first. Whoever has left a call unanswered comes last.
    pub fn qualified(self, incident: Incident) -> impl Iterator<Item = SubjectId> {
        let active = self.view.state.active(incident);
        let silent = active.map_or(&[][..], |active| &active.silent);
        let callable = move || {
            self.ranking(incident)
                .filter(move |ranked| self.obstacle(incident, *ranked).is_none())
                .map(|ranked| ranked.subject)
        };
        let last = silent
            .iter()
            .copied()
            .filter(move |subject| callable().contains(subject));
        callable()
            .filter(|subject| !silent.contains(subject))
            .chain(last)
    }

    /// The pools that an emergency draws on: those of its roles, and with a role constraint also
    /// the pool of everyone.
    pub fn pools_for(self, emergency: EmergencyId) -> impl Iterator<Item = Option<RoleId>> {
        let responders = &self.view.world.emergencies[emergency].responders;
        let roles = responders.levels.iter().flatten().copied().map(Some);
        roles.chain(responders.otherwise.iter().map(|_| None))
    }

    /// The members of a pool who are not away.
    pub fn present_in(self, pool: Option<RoleId>) -> impl Iterator<Item = SubjectId> {
        self.present_from(pool, 0).map(|(_, subject)| subject)
    }

    /// The same members, each with its index in the pool. Those before `first` come last.
    pub fn present_from(
        self,
        pool: Option<RoleId>,
        first: usize,
    ) -> impl Iterator<Item = (usize, SubjectId)> {
        let context = self.view.context();
        let members = self.pools.get(context, pool).members();
        let first = first.min(members.len());
        (first..members.len())
            .chain(0..first)
            .map(|index| (index, members[index]))
            .filter(move |&(_, subject)| !context.is_absent(subject))
    }

    /// Whether the people who qualify for this incident are simply those who qualify for its
    /// emergency, wherever it is. A failed search then answers for the emergency's other incidents.
    pub fn are_the_same_everywhere(self, incident: Incident) -> bool {
        let responders = self.view.responders(incident);
        let differs = self.eligibility == Eligibility::OnlyWithNormalAccess
            || responders.conditions().any(depends_on_entity);
        let active = self.view.state.active(incident);
        !differs
            && active.is_some_and(|active| {
                active.declined.is_empty() && active.orders.released.is_empty()
            })
    }

    /// Everyone who might qualify, best first, each at the best level that could take them.
    pub fn ranking(self, incident: Incident) -> impl Iterator<Item = Ranked> {
        let levels = 0..=self.view.responders(incident).levels.len();
        levels.flat_map(move |level| {
            self.at_level(incident, level)
                .map(move |subject| Ranked { subject, level })
        })
    }

    /// One level of the [`ranking`](Self::ranking), nearest first.
    pub fn at_level(self, incident: Incident, level: usize) -> impl Iterator<Item = SubjectId> {
        let context = self.view.context();
        let responders = self.view.responders(incident);
        let from = self.view.world.entities[incident.entity].at;
        let reach = self
            .condition(incident, level)
            .map_or(f64::INFINITY, Condition::reach);
        let nearest = move |pool| self.pools.nearest(context, pool, from, reach);
        let Some(roles) = responders.levels.get(level) else {
            let everyone = responders
                .otherwise
                .iter()
                .flat_map(move |_| nearest(None))
                .map(|(_, subject)| subject);
            return Either::Left(
                everyone.filter(move |&subject| self.mapped_level(incident, subject).is_none()),
            );
        };
        let has_no_better_level = move |&subject: &SubjectId| {
            level == 0
                || self
                    .level_of(incident, subject)
                    .is_none_or(|own| own >= level)
        };
        let holders = roles
            .iter()
            .map(move |&role| nearest(Some(role)))
            .kmerge_by(|a, b| a < b);
        Either::Right(
            holders
                .map(|(_, subject)| subject)
                .dedup()
                .filter(has_no_better_level),
        )
    }

    /// The level at which the subject qualifies, if they do. Being busy makes no difference.
    pub fn level_for(self, incident: Incident, subject: SubjectId) -> Option<usize> {
        let level = self.view.context().responder_level(subject, incident)?;
        self.obstacle(incident, Ranked { subject, level })
            .is_none()
            .then_some(level)
    }

    /// The subject's level in the role mapping, if it has one of the roles and meets `when`.
    pub fn mapped_level(self, incident: Incident, subject: SubjectId) -> Option<usize> {
        self.view.context().listed_level(subject, incident)
    }

    /// The condition that subjects at this level must meet.
    pub fn condition(self, incident: Incident, level: usize) -> Option<&'a Condition> {
        let responders = self.view.responders(incident);
        if level < responders.levels.len() {
            responders.when.as_ref()
        } else {
            responders.otherwise.as_ref()
        }
    }

    pub fn obstacle(self, incident: Incident, ranked: Ranked) -> Option<Obstacle> {
        let Ranked { subject, level } = ranked;
        let context = self.view.context();
        if context.is_absent(subject) {
            return Some(if context.is_away(subject) {
                Obstacle::Away
            } else {
                Obstacle::Suspended
            });
        }
        if let Some(other) = self.assigned.to(subject) {
            return Some(Obstacle::Assigned(other));
        }
        let is_mapped = level < self.view.responders(incident).levels.len();
        if is_mapped && self.level_of(incident, subject) != Some(level) {
            return Some(Obstacle::RoleNotActive);
        }
        let condition = self.condition(incident, level);
        if condition.is_some_and(|condition| !context.meets(subject, condition, incident))
            || self.lacks_normal_access(incident, subject)
        {
            return Some(Obstacle::ConditionNotMet);
        }
        let active = self.view.state.active(incident)?;
        if active.orders.released.contains(&subject) {
            return Some(Obstacle::Released);
        }
        active
            .declined
            .contains(&subject)
            .then_some(Obstacle::Declined)
    }

    /// The first level of the role mapping that lists one of the subject's active roles.
    fn level_of(self, incident: Incident, subject: SubjectId) -> Option<usize> {
        let held = self.view.context().normal_roles(subject);
        let mut levels = self.view.responders(incident).levels.iter();
        levels.position(|roles| roles.iter().any(|role| held.contains(role)))
    }

    fn lacks_normal_access(self, incident: Incident, subject: SubjectId) -> bool {
        if self.eligibility == Eligibility::ByWorldRules {
            return false;
        }
        let world = self.view.world;
        let context = self.view.context();
        let allows = |task_set| {
            let mut actions = world.actions(incident, task_set);
            actions.all(|(op, object)| context.normally_allows(subject, op, object))
        };
        !(0..world.emergencies[incident.emergency].task_sets.len()).any(allows)
    }
}

/// Whether the condition can hold at one entity and fail at another.
pub fn depends_on_entity(condition: &Condition) -> bool {
    let mut depends = false;
    condition.for_each_leaf(&mut |leaf| {
        depends |= matches!(leaf, Condition::Within(_) | Condition::Signal { .. });
    });
    depends
}

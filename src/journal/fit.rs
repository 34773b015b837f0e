//! Whether a stored state can belong to a world. Anyone can sign a journal of their own, so what
//! is read is checked before it is used as an index.

use crate::access::{LentEntry, SubjectState};
use crate::engine::{Fate, Group, Patch, Wait};
use crate::tracked::Changes;
use crate::world::{EmergencyId, EntityId, Id, Incident, Names, World};

fn has<I: Id>(names: &Names<I>, id: I) -> bool {
    id.index() < names.count()
}

fn all<K, V>(
    changes: &Changes<K, V>,
    key: impl Fn(&K) -> bool,
    value: impl Fn(&K, &V) -> bool,
) -> bool {
    changes
        .iter()
        .all(|(at, new)| key(at) && new.as_ref().is_none_or(|new| value(at, new)))
}

impl World {
    pub(crate) fn fits(&self, patch: &Patch) -> bool {
        let lent =
            |lent: &LentEntry| has(&self.entities, lent.entity) && has(&self.objects, lent.object);
        all(
            &patch.groups,
            |&entity| has(&self.entities, entity),
            |&entity, group| self.fits_group(entity, group),
        ) && all(
            &patch.subjects,
            |&subject| has(&self.subjects, subject),
            |_, state| self.fits_subject(state),
        ) && all(
            &patch.lent,
            |&object| has(&self.objects, object),
            |_, entries| entries.iter().all(lent),
        ) && all(
            &patch.readings,
            |&signal| has(&self.signals, signal),
            |_, _| true,
        ) && all(
            &patch.offline,
            |&object| has(&self.objects, object),
            |_, _| true,
        ) && all(
            &patch.detectors,
            |&incident| self.can_raise(incident),
            |_, _| true,
        ) && all(
            &patch.episodes,
            |_| true,
            |_, episode| {
                episode
                    .holds
                    .iter()
                    .all(|&incident| self.can_raise(incident))
            },
        ) && all(
            &patch.learned,
            |&(emergency, task_set)| self.has_task_set(emergency, task_set),
            |_, _| true,
        )
    }

    fn can_raise(&self, Incident { emergency, entity }: Incident) -> bool {
        has(&self.emergencies, emergency)
            && self.emergencies[emergency]
                .on
                .binary_search(&entity)
                .is_ok()
    }

    fn has_task_set(&self, emergency: EmergencyId, task_set: usize) -> bool {
        has(&self.emergencies, emergency) && task_set < self.emergencies[emergency].task_sets.len()
    }

    fn fits_subject(&self, state: &SubjectState) -> bool {
        state
            .active
            .iter()
            .flatten()
            .all(|&role| has(&self.roles, role))
            && state
                .borrowed
                .iter()
                .all(|&(entity, role)| has(&self.entities, entity) && has(&self.roles, role))
            && state.grant.is_none_or(|grant| {
                self.can_raise(grant.incident)
                    && self.has_task_set(grant.incident.emergency, grant.task_set)
            })
    }

    fn fits_group(&self, entity: EntityId, group: &Group) -> bool {
        let mut emergencies = group
            .active
            .iter()
            .map(|active| active.emergency)
            .chain(group.unresolved.iter().copied());
        let picks = group
            .plan
            .iter()
            .chain(&group.fresh_plan)
            .flat_map(|plan| &plan.route)
            .map(|pick| (pick.emergency, pick.task_set));
        let mut steps = picks.chain(
            group
                .response
                .iter()
                .map(|response| (response.emergency, response.task_set)),
        );
        let crew = group
            .response
            .iter()
            .flat_map(|response| &response.crew)
            .map(|seat| &seat.subject);
        let mut subjects = crew.chain(
            group
                .active
                .iter()
                .flat_map(|active| active.declined.iter().chain(&active.silent)),
        );
        let substitute = if let Some(Fate::Substituted(by)) = group.fate {
            Some(by)
        } else {
            None
        };
        let mut entities = group
            .proposal
            .iter()
            .flat_map(|proposal| &proposal.candidates)
            .chain(&group.stands_in_for)
            .chain(&substitute);
        let wait = match group.wait {
            Some(Wait::Environment(incident) | Wait::Blocked(incident)) => self.can_raise(incident),
            Some(Wait::Object(object)) => has(&self.objects, object),
            _ => true,
        };
        wait && group.active.is_sorted_by(|a, b| a.emergency < b.emergency)
            && emergencies.all(|emergency| self.can_raise(Incident { emergency, entity }))
            && steps.all(|(emergency, task_set)| self.has_task_set(emergency, task_set))
            && subjects.all(|&subject| has(&self.subjects, subject))
            && entities.all(|&other| has(&self.entities, other))
    }
}

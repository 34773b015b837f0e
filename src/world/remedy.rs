//! A world with one thing changed, to try whether that helps.

use super::packed_acls::PackedAcls;
use super::{
    Dispatch, EmergencyId, Entity, EntityId, Id, Names, ObjectId, RoleId, Subject, SubjectId,
    World, WorldSource,
};
use crate::text::{Millis, Name, Problems};

/// A quicker task set takes this share of its time.
const QUICKER: f64 = 0.8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Remedy {
    /// One more person: a copy of `like`, or else someone who has only the role.
    Subject {
        role: Option<RoleId>,
        like: Option<SubjectId>,
    },
    Unit(ObjectId),
    Spare(EntityId),
    /// All its task sets take a fifth less time.
    Quicker(EmergencyId),
    Dispatch(Dispatch),
}

fn unused_id<I: Id>(stem: &str, taken: &Names<I>) -> String {
    let mut ids = (1..).map(|number| format!("{stem}+{number}"));
    ids.find(|id| taken.find(id).is_none()).unwrap_or_default()
}

impl World {
    /// Whatever the remedy adds comes last, so a scenario of this world fits the new one, and its
    /// incidents draw the same random numbers.
    pub(crate) fn with_remedy(&self, remedy: Remedy) -> Result<Self, Problems> {
        let dispatch = match remedy {
            Remedy::Dispatch(dispatch) => Some(dispatch),
            _ => self.source.dispatch,
        };
        let mut world = WorldSource {
            dispatch,
            ..self.source.clone()
        }
        .load()?;
        match remedy {
            Remedy::Subject { role, like } => world.add_subject(role, like),
            Remedy::Unit(object) => {
                let units = &mut world.objects[object].units;
                *units = units.map(|units| units.saturating_add(1));
            }
            Remedy::Spare(entity) => world.add_spare(entity),
            Remedy::Quicker(emergency) => {
                for task_set in &mut world.emergencies[emergency].task_sets {
                    task_set.time = task_set.time.scaled(QUICKER).max(Millis(1));
                }
            }
            Remedy::Dispatch(_) => {}
        }
        Ok(world)
    }

    fn add_subject(&mut self, role: Option<RoleId>, like: Option<SubjectId>) {
        let with_role = || Subject {
            roles: role.into_iter().collect(),
            active: role.into_iter().collect(),
            ..Subject::default()
        };
        let subject = like.map_or_else(with_role, |like| self.subjects[like].clone());
        let id = self.subjects.intern(&unused_id("extra", &self.subjects));
        for role in &subject.roles {
            self.holders[role.index()].push(id);
        }
        self.subjects[id] = subject;
        self.packed_acls = PackedAcls::new(self);
    }

    fn add_spare(&mut self, entity: EntityId) {
        let id = unused_id(self.entities.id(entity), &self.entities);
        let spare = self.entities.intern(&id);
        let group = self.entities[entity]
            .function_group
            .get_or_insert_with(|| Name::from(id))
            .clone();
        let members = self
            .function_groups
            .entry(group.clone())
            .or_insert_with(|| vec![entity]);
        members.push(spare);
        let original = &self.entities[entity];
        self.entities[spare] = Entity {
            at: original.at,
            environment: original.environment,
            function_group: Some(group),
            fault_tolerant: true,
            ..Entity::default()
        };
    }
}

//! An index of the responses that hold units of limited objects.

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::engine::View;
use crate::text::Millis;
use crate::world::{EntityId, ObjectId, World};

#[derive(Debug, Default, PartialEq)]
pub struct Units {
    /// No list is empty, and each is sorted by entity.
    holders: HashMap<ObjectId, Vec<Holder>>,
    /// The objects under which `holders` lists each entity.
    held: HashMap<EntityId, SmallVec<[ObjectId; 4]>>,
}

/// A response that has a unit of a limited object.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Holder {
    pub entity: EntityId,
    /// Its incident's urgency: smaller is more urgent.
    pub level: i32,
    pub planned_end: Millis,
}

impl Units {
    pub fn new(view: View<'_>) -> Self {
        let mut units = Self::default();
        for (&entity, _) in view.state.groups.iter() {
            units.update(view, entity);
        }
        units
    }

    /// Notes the units that the group holds now, in place of those that it held.
    pub fn update(&mut self, view: View<'_>, entity: EntityId) {
        for object in self.held.remove(&entity).into_iter().flatten() {
            let holders = self.holders.entry(object).or_default();
            holders.retain(|holder| holder.entity != entity);
            if holders.is_empty() {
                self.holders.remove(&object);
            }
        }
        let Some(group) = view.group(entity) else {
            return;
        };
        let Some((response, active)) = group.response.as_ref().zip(group.lead()) else {
            return;
        };
        let holder = Holder {
            entity,
            level: active.tier.level,
            planned_end: response.planned_end,
        };
        for object in view
            .world
            .limited_objects(response.incident(entity), response.task_set)
        {
            let holders = self.holders.entry(object).or_default();
            holders.insert(
                holders.partition_point(|other| other.entity < entity),
                holder,
            );
            self.held.entry(entity).or_default().push(object);
        }
    }

    /// The other groups' responses that hold units of an object, if they leave none for `entity`.
    pub fn rivals(
        &self,
        world: &World,
        object: ObjectId,
        entity: EntityId,
    ) -> Option<impl Iterator<Item = &Holder> + Clone> {
        let holders = self.holders.get(&object)?;
        let units = world.objects[object].units? as usize;
        let others = holders.iter().filter(move |holder| holder.entity != entity);
        (holders.len() >= units && others.clone().count() >= units).then_some(others)
    }
}

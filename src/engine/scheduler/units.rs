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
    /// Its incident's urgency: smaller is more urgent. It is the smallest of all if someone is
    /// assigned to it, so that nothing takes it over.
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

    /// Notes the units that the group holds now, in place of those that it held. Returns the objects of both.
    pub fn update(&mut self, view: View<'_>, entity: EntityId) -> SmallVec<[ObjectId; 4]> {
        let mut objects = self.held.remove(&entity).unwrap_or_default();
        for object in &objects {
            let holders = self.holders.entry(*object).or_default();
            holders.retain(|holder| holder.entity != entity);
            if holders.is_empty() {
                self.holders.remove(object);
            }
        }
        let group = view.group(entity);
        let Some((response, active)) =
            group.and_then(|group| group.response.as_ref().zip(group.lead()))
        else {
            return objects;
        };
        let holder = Holder {
            entity,
            level: if active.orders.assigned.is_empty() {
                active.tier.level
            } else {
                i32::MIN
            },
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
            objects.push(object);
        }
        objects
    }

    pub fn holders(&self, object: ObjectId) -> &[Holder] {
        self.holders.get(&object).map_or(&[], Vec::as_slice)
    }

    /// The other groups' responses that hold units of an object, if they leave none for the group `own`.
    pub fn rivals(
        &self,
        world: &World,
        object: ObjectId,
        own: Option<EntityId>,
    ) -> Option<impl Iterator<Item = &Holder> + Clone> {
        let holders = self.holders(object);
        let units = world.objects[object].units? as usize;
        let is_own = |own| {
            holders
                .binary_search_by_key(&own, |holder| holder.entity)
                .is_ok()
        };
        let others = holders.len() - usize::from(own.is_some_and(is_own));
        (others >= units).then(|| {
            holders
                .iter()
                .filter(move |holder| Some(holder.entity) != own)
        })
    }
}

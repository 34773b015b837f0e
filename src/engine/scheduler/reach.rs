//! Which incidents could use a subject or a limited object. It lets whatever becomes free be offered
//! to those incidents alone.

use std::sync::OnceLock;

use foldhash::HashMap;
use itertools::Itertools;
use rstar::RTree;
use rstar::primitives::GeomWithData;
use smallvec::SmallVec;

use super::candidates::depends_on_entity;
use crate::engine::View;
use crate::world::{
    Condition, EmergencyId, EntityId, Id, Incident, ObjectId, PerEntity, Position, SubjectId, World,
};

/// A subject who is near more entities than this counts as near all of them.
const MAX_LISTED_ENTITIES: usize = 128;

/// The indexes follow from the world alone. Each is built when it is first needed.
#[derive(Debug, Default)]
pub struct Reach {
    /// For each role, the emergencies that list it. The last list has those with a role constraint.
    emergencies: OnceLock<Vec<Vec<EmergencyId>>>,
    entities: OnceLock<RTree<GeomWithData<Position, EntityId>>>,
    /// The emergencies that use each limited object, each with its entity if it is only at one.
    users: OnceLock<HashMap<ObjectId, Vec<Use>>>,
}

type Use = (EmergencyId, Option<EntityId>);

/// The entities at which a subject or an object may be of use for one emergency.
pub enum Cover {
    Everywhere,
    Only(SmallVec<[EntityId; 16]>),
}

fn emergencies_by_role(world: &World) -> Vec<Vec<EmergencyId>> {
    let mut lists = vec![Vec::new(); world.roles.count() + 1];
    for (id, emergency) in world.emergencies.iter() {
        let responders = &emergency.responders;
        let roles = responders.levels.iter().flatten().map(|role| role.index());
        let constraint = responders.otherwise.as_ref().map(|_| world.roles.count());
        for index in roles.chain(constraint).unique() {
            lists[index].push(id);
        }
    }
    lists
}

fn users_by_object(world: &World) -> HashMap<ObjectId, Vec<Use>> {
    let uses = world.emergencies.iter().flat_map(|(id, emergency)| {
        let actions = emergency
            .task_sets
            .iter()
            .flat_map(|task_set| &task_set.actions);
        actions.flat_map(move |action| {
            let objects = action.object.all().iter().zip(&emergency.on);
            let is_own = matches!(action.object, PerEntity::Each(_));
            objects.map(move |(&object, &entity)| (object, (id, is_own.then_some(entity))))
        })
    });
    let mut users = HashMap::<_, Vec<_>>::default();
    for (object, user) in uses
        .filter(|(object, _)| world.objects[*object].units.is_some())
        .unique()
    {
        users.entry(object).or_default().push(user);
    }
    users
}

impl Reach {
    pub fn of_object(
        &self,
        world: &World,
        object: ObjectId,
    ) -> impl Iterator<Item = (EmergencyId, Cover)> {
        let users = self
            .users
            .get_or_init(|| users_by_object(world))
            .get(&object);
        let cover = |entity: Option<EntityId>| {
            entity.map_or(Cover::Everywhere, |entity| {
                Cover::Only(smallvec::smallvec![entity])
            })
        };
        users
            .into_iter()
            .flatten()
            .map(move |&(emergency, entity)| (emergency, cover(entity)))
    }

    /// The subject's cover for each emergency that `is_wanted`, in the order of declaration.
    pub fn of<'a>(
        &'a self,
        view: View<'a>,
        subject: SubjectId,
        is_wanted: impl Fn(EmergencyId) -> bool + 'a,
    ) -> impl Iterator<Item = (EmergencyId, Cover)> + 'a {
        let lists = self
            .emergencies
            .get_or_init(|| emergencies_by_role(view.world));
        let roles = view
            .context()
            .normal_roles(subject)
            .into_iter()
            .map(Id::index);
        let listed = roles
            .chain([lists.len() - 1])
            .flat_map(|index| &lists[index]);
        let mut emergencies: SmallVec<[EmergencyId; 8]> =
            listed.copied().filter(|&id| is_wanted(id)).collect();
        emergencies.sort_unstable();
        emergencies.dedup();
        emergencies
            .into_iter()
            .filter_map(move |emergency| Some((emergency, self.cover(view, subject, emergency)?)))
    }

    fn cover(&self, view: View<'_>, subject: SubjectId, emergency: EmergencyId) -> Option<Cover> {
        let context = view.context();
        let rules = &view.world.emergencies[emergency];
        let responders = &rules.responders;
        let anywhere = Incident {
            emergency,
            entity: *rules.on.first()?,
        };
        // How far the condition lets the subject go. `None` if it holds nowhere.
        let reach = |condition: &Condition| {
            let may_hold =
                depends_on_entity(condition) || context.meets(subject, condition, anywhere);
            may_hold.then(|| condition.reach())
        };
        let held = context.normal_roles(subject);
        let is_listed = responders
            .levels
            .iter()
            .flatten()
            .any(|role| held.contains(role));
        let by_role =
            is_listed.then(|| responders.when.as_ref().map_or(Some(f64::INFINITY), reach));
        let by_constraint = responders.otherwise.as_ref().and_then(reach);
        let metres = by_role
            .flatten()
            .into_iter()
            .chain(by_constraint)
            .reduce(f64::max)?;
        if metres.is_infinite() {
            return Some(Cover::Everywhere);
        }
        let entities = self.entities.get_or_init(|| {
            let placed = view
                .world
                .entities
                .iter()
                .filter_map(|(id, entity)| Some(GeomWithData::new(entity.at?, id)));
            RTree::bulk_load(placed.collect())
        });
        let near = entities
            .locate_within_distance(context.position(subject)?, (metres * 1.000_001).powi(2));
        let mut near: SmallVec<_> = near
            .map(|place| place.data)
            .take(MAX_LISTED_ENTITIES + 1)
            .collect();
        if near.len() > MAX_LISTED_ENTITIES {
            return Some(Cover::Everywhere);
        }
        near.sort_unstable();
        Some(Cover::Only(near))
    }
}

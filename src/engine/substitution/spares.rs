//! Which entities could stand in for a failed one.

use itertools::Itertools;

use crate::engine::store::Refusal;
use crate::engine::{Fate, View};
use crate::limits;
use crate::world::{EntityId, World, distance};

/// Whether the entity is fit to serve as a substitute.
fn is_sound(view: View<'_>, entity: EntityId) -> bool {
    let id = view.world.entities.id(entity);
    let object = view.world.objects.find(id);
    let subject = view.world.subjects.find(id);
    if object.is_some_and(|object| view.state.is_offline(object))
        || subject.is_some_and(|subject| view.context().is_absent(subject))
    {
        return false;
    }
    view.group(entity).is_none_or(|group| {
        group.active.is_empty()
            && group.unresolved.is_empty()
            && group.proposal.is_none()
            && group.fate.is_none()
            && group.stands_in_for.is_none()
    })
}

/// What candidates are ordered by: the distance, and then the order of declaration.
fn rank(world: &World, entity: EntityId, peer: EntityId) -> (f64, EntityId) {
    let metres = distance(world.entities[entity].at, world.entities[peer].at);
    (metres.unwrap_or(f64::INFINITY), peer)
}

/// The sound entities of the same function group, in the order of declaration.
fn all(view: View<'_>, entity: EntityId) -> impl Iterator<Item = EntityId> {
    let failed = &view.world.entities[entity];
    let function_group = failed
        .function_group
        .as_ref()
        .filter(|_| failed.fault_tolerant);
    let peers = function_group.and_then(|name| view.world.function_groups.get(name));
    peers
        .into_iter()
        .flatten()
        .copied()
        .filter(move |&peer| peer != entity && is_sound(view, peer))
}

pub fn exist_for(view: View<'_>, entity: EntityId) -> bool {
    all(view, entity).next().is_some()
}

/// The candidates that a proposal lists, nearest first.
pub fn nearest(view: View<'_>, entity: EntityId) -> Vec<EntityId> {
    if view.world.entities[entity].at.is_none() {
        return all(view, entity).take(limits::CANDIDATES).collect();
    }
    all(view, entity)
        .map(|peer| rank(view.world, entity, peer))
        .k_smallest_relaxed_by(limits::CANDIDATES, |a, b| {
            a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
        })
        .map(|(_, peer)| peer)
        .collect()
}

/// Whether a change to `peer` may have put the candidates that are `listed` for `entity` out of date.
pub fn may_be_outdated(
    view: View<'_>,
    entity: EntityId,
    listed: &[EntityId],
    peer: EntityId,
) -> bool {
    let world = view.world;
    if peer == entity {
        return true;
    }
    let is_near_enough = |&last: &EntityId| rank(world, entity, peer) <= rank(world, entity, last);
    world.entities[peer].function_group == world.entities[entity].function_group
        && listed
            .get(limits::CANDIDATES - 1)
            .is_none_or(is_near_enough)
        && is_sound(view, peer) != listed.contains(&peer)
}

/// Refuses unless a proposal for the entity can be answered.
pub fn require_proposal(view: View<'_>, entity: EntityId) -> Result<(), Refusal> {
    if view.state.is_disaster() {
        return Err("the system is in the disaster state; `resume` or `reset` leaves it".into());
    }
    let group = view.group(entity);
    if group.is_some_and(|group| group.proposal.is_some()) {
        return Ok(());
    }
    let name = view.world.entities.id(entity);
    Err(match group.and_then(|group| group.fate) {
        Some(Fate::Substituted(substitute)) => format!(
            "the proposal is already answered: {} stands in for {name}",
            view.world.entities.id(substitute)
        ),
        Some(Fate::Lost) => format!("the proposal is already answered: {name} has no substitute"),
        None => format!("no substitution of {name} is proposed"),
    })
}

/// The substitute that `approve` puts in: the one that is `wanted`, or else the nearest.
pub fn choose_substitute(
    view: View<'_>,
    entity: EntityId,
    wanted: Option<EntityId>,
) -> Result<EntityId, Refusal> {
    require_proposal(view, entity)?;
    let entities = &view.world.entities;
    let name = entities.id(entity);
    match wanted {
        Some(wanted) if all(view, entity).contains(&wanted) => Ok(wanted),
        Some(wanted) => Err(format!(
            "{} is not a candidate for {name}",
            entities.id(wanted)
        )),
        None => nearest(view, entity)
            .first()
            .copied()
            .ok_or_else(|| format!("no candidate is left for {name}")),
    }
}

//! Changes to a subject: availability, position, traits and active roles.

use itertools::Itertools;

use super::{Refusal, Store, responses, walks};
use crate::engine::Change;
use crate::limits;
use crate::text::Name;
use crate::world::{Incident, Position, RoleId, SubjectId, Value};

/// The subject answers its call.
pub fn acknowledge(store: &mut Store, subject: SubjectId) -> Result<(), Refusal> {
    let incident = called_to(store, subject)?;
    responses::mark_answered(store, subject, incident);
    Ok(())
}

/// The subject turns its call down, and is not called to that incident again.
pub fn decline(store: &mut Store, subject: SubjectId) -> Result<(), Refusal> {
    let incident = called_to(store, subject)?;
    if let Some(active) = store
        .state
        .groups
        .edit(incident.entity)
        .find_mut(incident.emergency)
    {
        active.declined.push(subject);
    }
    let reason = format!("{} declined", store.world.subjects.id(subject));
    walks::call_off(store, subject, incident.entity);
    responses::unseat(store, subject, incident.entity, &reason);
    Ok(())
}

pub fn go_away(store: &mut Store, subject: SubjectId) {
    store.state.access.subjects.edit(subject).away = true;
    store.changes.push_back(Change::SubjectChanged(subject));
    store.on_availability_changed(&store.world.subjects.name(subject));
    if let Some(grant) = store.view().context().grant(subject) {
        let reason = format!("{} is away", store.world.subjects.id(subject));
        walks::call_off(store, subject, grant.incident.entity);
        responses::unseat(store, subject, grant.incident.entity, &reason);
    }
}

/// The subject can be called again, also to the incidents that it had declined.
pub fn come_back(store: &mut Store, subject: SubjectId) {
    store.state.access.subjects.edit(subject).away = false;
    store.changes.push_back(Change::SubjectChanged(subject));
    store.on_availability_changed(&store.world.subjects.name(subject));
    let declined = store
        .state
        .incidents()
        .filter(|(_, active)| active.declined.contains(&subject));
    for incident in declined.map(|(incident, _)| incident).collect_vec() {
        if let Some(active) = store
            .state
            .groups
            .edit(incident.entity)
            .find_mut(incident.emergency)
        {
            active.declined.retain(|&other| other != subject);
        }
    }
}

pub fn move_to(store: &mut Store, subject: SubjectId, to: Position) {
    let context = store.view().context();
    let changes = [
        Change::SubjectMoved {
            subject,
            from: context.position(subject),
            to,
        },
        Change::WhereaboutsChanged {
            subject,
            from: context.last_whereabouts(subject),
            to,
        },
    ];
    let state = store.state.access.subjects.edit(subject);
    state.at = Some(to);
    state.walked_to = None;
    store.changes.extend(changes);
    walks::go_on_from(store, subject, to);
}

pub fn set_trait(
    store: &mut Store,
    subject: SubjectId,
    name: &Name,
    value: &Value,
) -> Result<(), Refusal> {
    let traits = &mut store.state.access.subjects.edit(subject).traits;
    traits.retain(|(held, _)| held.to_lowercase() != name.to_lowercase());
    if traits.len() >= limits::TRAITS_SET {
        return Err(format!(
            "a subject can have at most {} traits set",
            limits::TRAITS_SET
        ));
    }
    traits.push((name.clone(), value.clone()));
    store.changes.push_back(Change::SubjectChanged(subject));
    Ok(())
}

pub fn set_role_active(
    store: &mut Store,
    subject: SubjectId,
    role: RoleId,
    is_active: bool,
) -> Result<(), Refusal> {
    let world = &store.world;
    let declared = &world.subjects[subject];
    if !declared.roles.contains(&role) {
        return Err(format!(
            "{} does not have the role {}",
            world.subjects.id(subject),
            world.roles.id(role)
        ));
    }
    let before = store.view().context().own_roles(subject);
    let stays_active = |&held: &RoleId| {
        if held == role {
            is_active
        } else {
            before.contains(&held)
        }
    };
    let active = declared
        .roles
        .iter()
        .copied()
        .filter(stays_active)
        .collect();
    // The state holds only what differs from the world file.
    store.state.access.subjects.edit(subject).active =
        Some(active).filter(|active| *active != declared.active);
    store.changes.push_back(Change::SubjectChanged(subject));
    Ok(())
}

fn called_to(store: &Store, subject: SubjectId) -> Result<Incident, Refusal> {
    match store.view().context().grant(subject) {
        Some(grant) => Ok(grant.incident),
        None => Err(format!(
            "{} has not been called to anything",
            store.world.subjects.id(subject)
        )),
    }
}

/// Notes that a responder was denied an op on an object. The first such denial stays until it is seen.
pub fn note_denial(store: &mut Store, subject: SubjectId, action: [Name; 2]) {
    let state = store.state.access.subjects.get(&subject);
    if state.is_some_and(|state| state.grant.is_some() && state.denied.is_none()) {
        store.state.access.subjects.edit(subject).denied = Some(Box::new(action));
    }
}

pub fn forget_denial(store: &mut Store, subject: SubjectId) {
    store.state.access.subjects.edit(subject).denied = None;
}

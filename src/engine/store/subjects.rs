//! Changes to a subject: availability, position, traits and active roles.

use itertools::Itertools;

use super::{Refusal, Store, orders, permits, responses, walks};
use crate::engine::Change;
use crate::limits;
use crate::text::Name;
use crate::world::{Dispatch, Incident, Position, RoleId, SubjectId, Value};

/// The subject answers its call.
pub fn acknowledge(store: &mut Store, subject: SubjectId) -> Result<(), Refusal> {
    let incident = called_to(store, subject)?;
    responses::mark_answered(store, subject, incident);
    Ok(())
}

/// The subject turns its call down, and is not called to that incident again.
pub fn decline(store: &mut Store, subject: SubjectId) -> Result<(), Refusal> {
    let incident = called_to(store, subject)
        .or_else(|refusal| store.state.assigned_to(subject).ok_or(refusal))?;
    if let Some(active) = store
        .state
        .groups
        .edit(incident.entity)
        .find_mut(incident.emergency)
    {
        active.declined.push(subject);
    }
    let reason = format!("{} declined", store.world.subjects.id(subject));
    orders::take_off(store, subject, &reason);
    Ok(())
}

pub fn go_away(store: &mut Store, subject: SubjectId) {
    store.state.access.subjects.edit(subject).away = true;
    store.changes.push_back(Change::SubjectChanged(subject));
    store.on_availability_changed(&store.world.subjects.name(subject));
    let reason = format!("{} is away", store.world.subjects.id(subject));
    orders::take_off(store, subject, &reason);
}

/// A suspension ends the subject's seat and its permits.
pub fn set_suspended(
    store: &mut Store,
    subject: SubjectId,
    is_suspended: bool,
) -> Result<(), Refusal> {
    let who = store.world.subjects.name(subject);
    if store.view().context().is_suspended(subject) == is_suspended {
        let state = if is_suspended { "already" } else { "not" };
        return Err(format!("{who} is {state} suspended"));
    }
    store.state.access.subjects.edit(subject).suspended = is_suspended;
    store.changes.push_back(Change::SubjectChanged(subject));
    store.on_availability_changed(&who);
    if is_suspended {
        let reason = format!("{who} is suspended");
        orders::take_off(store, subject, &reason);
        permits::end_where(store, subject, &reason, |_| true);
    }
    Ok(())
}

/// The subject can be called again, also to the incidents that it had declined. Under `Site` it no
/// longer counts as absent from those where it was replaced for its silence.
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
    for incident in missed_calls(store, subject) {
        let group = store.state.groups.edit(incident.entity);
        if let Some(active) = group.find_mut(incident.emergency) {
            active.silent.retain(|&other| other != subject);
        }
    }
}

/// Under `Site`, the active incidents that the subject was silent on and is no longer called to.
fn missed_calls(store: &Store, subject: SubjectId) -> Vec<Incident> {
    if store.world.settings.dispatch != Dispatch::Site {
        return Vec::new();
    }
    let grant = store.view().context().grant(subject);
    let called_to = grant.map(|grant| grant.incident);
    let incidents = store.state.incidents();
    incidents
        .filter(|(incident, active)| {
            active.silent.contains(&subject) && Some(*incident) != called_to
        })
        .map(|(incident, _)| incident)
        .collect()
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
    if let Some(grant) = store.view().context().grant(subject) {
        return Ok(grant.incident);
    }
    let who = store.world.subjects.id(subject);
    if let Some(incident) = store.state.assigned_to(subject) {
        return Err(format!(
            "{who} is assigned to {}, and is called when that can start",
            store.name(incident)
        ));
    }
    Err(match missed_calls(store, subject).first() {
        Some(&incident) => format!(
            "{who} did not answer in time, and is no longer called to {}. Use `back {who}` so that {who} can be called again",
            store.view().name(incident)
        ),
        None => format!("{who} has not been called to anything"),
    })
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

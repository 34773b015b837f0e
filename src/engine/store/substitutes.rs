//! Proposals, substitutions, losses and the disaster state.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::{Refusal, Store, orders, permits, responses};
use crate::engine::{Change, EventKind, Fate, Loan, Proposal, SystemState};
use crate::world::{EntityId, Id, RoleId, SubjectId};

/// Opens a proposal or updates the open one. `reason` says why the group has failed.
pub fn propose(store: &mut Store, entity: EntityId, proposal: Proposal, reason: String) {
    let open = store
        .state
        .groups
        .get(&entity)
        .and_then(|group| group.proposal.as_ref());
    if open == Some(&proposal) {
        return;
    }
    let name = store.world.entities.name(entity);
    let candidates = proposal
        .candidates
        .iter()
        .map(|&peer| store.world.entities.name(peer))
        .collect();
    match open {
        None => store.emit(EventKind::Proposed {
            entity: name,
            candidates,
            reason,
        }),
        Some(open) if open.candidates != proposal.candidates => {
            store.emit(EventKind::Candidates {
                entity: name,
                candidates,
            });
        }
        Some(_) => {}
    }
    set_proposal(store, entity, Some(proposal));
}

pub fn withdraw(store: &mut Store, entity: EntityId) {
    set_proposal(store, entity, None);
    store.changes.push_back(Change::SoundnessChanged(entity));
    store.emit(EventKind::Withdrawn {
        entity: store.world.entities.name(entity),
    });
}

pub fn substitute(store: &mut Store, entity: EntityId, substitute: EntityId) {
    let loan = Loan::new(store.view().context(), entity, substitute);
    set_proposal(store, entity, None);
    store.state.groups.edit(entity).fate = Some(Fate::Substituted(substitute));
    store.state.groups.edit(substitute).stands_in_for = Some(entity);
    store
        .changes
        .push_back(Change::SoundnessChanged(substitute));
    if let Some((object, entries)) = loan.entries {
        store.state.access.lent.edit(object).extend(entries);
    }
    if let Some((subject, roles)) = loan.roles {
        let borrowed = &mut store.state.access.subjects.edit(subject).borrowed;
        for role in roles {
            borrowed.push((entity, role));
            store.changes.push_back(Change::RoleHoldersChanged(role));
        }
    }
    let failed = store.world.entities.name(entity);
    let spare = store.world.entities.name(substitute);
    let message = format!("{spare} now stands in for {failed}.");
    store.emit(EventKind::Substituted {
        entity: failed,
        substitute: spare,
    });
    notify_users(store, entity, substitute, &message);
}

pub fn mark_lost(store: &mut Store, entity: EntityId) {
    set_proposal(store, entity, None);
    store.state.groups.edit(entity).fate = Some(Fate::Lost);
    store.emit(EventKind::Lost {
        entity: store.world.entities.name(entity),
    });
    store.changes.push_back(Change::SoundnessChanged(entity));
}

/// Interrupts every response, because nothing can stand in for `cause`.
pub fn enter_disaster(store: &mut Store, cause: EntityId) {
    let reason = "the system has entered the disaster state";
    set_proposal(store, cause, None);
    for entity in store
        .state
        .groups
        .iter()
        .map(|(entity, _)| *entity)
        .collect_vec()
    {
        responses::interrupt(store, entity, reason);
        store.state.groups.edit(entity).wait = None;
    }
    let incidents = store.state.incidents().map(|(incident, _)| incident);
    for incident in incidents.collect_vec() {
        orders::call_off_all(store, incident, reason);
    }
    permits::end_everyones(store, reason);
    store.state.head.disaster_cause = Some(cause);
    store.enter(SystemState::Disaster);
}

/// Ends a substitution or a loss, and takes back exactly what was lent.
pub fn restore(store: &mut Store, entity: EntityId) -> Result<(), Refusal> {
    let name = store.world.entities.name(entity);
    let Some(group) = store
        .state
        .groups
        .get(&entity)
        .filter(|group| group.fate.is_some())
    else {
        return Err(format!(
            "{name} has not failed, so there is nothing to restore"
        ));
    };
    if !group.active.is_empty() {
        return Err(format!("{name} still has active incidents"));
    }
    store.emit(EventKind::Restored {
        entity: name.clone(),
    });
    let fate = store.state.groups.edit(entity).fate.take();
    store.changes.push_back(Change::SoundnessChanged(entity));
    let Some(Fate::Substituted(substitute)) = fate else {
        return Ok(());
    };

    store.state.groups.edit(substitute).stands_in_for = None;
    store
        .changes
        .push_back(Change::SoundnessChanged(substitute));
    let spare = store.world.entities.name(substitute);
    if let Some(object) = store.world.objects.find(&spare) {
        store
            .state
            .access
            .lent
            .edit(object)
            .retain(|lent| lent.entity != entity);
    }
    if let Some(subject) = store.world.subjects.find(&spare) {
        let borrowed = &mut store.state.access.subjects.edit(subject).borrowed;
        for (_, role) in borrowed.extract_if(.., |(from, _)| *from == entity) {
            store.changes.push_back(Change::RoleHoldersChanged(role));
        }
    }
    let message = format!("{name} is back; {spare} no longer stands in for it.");
    notify_users(store, entity, substitute, &message);
    Ok(())
}

fn set_proposal(store: &mut Store, entity: EntityId, proposal: Option<Proposal>) {
    store.state.groups.edit(entity).proposal = proposal;
    store.changes.push_back(Change::ProposalChanged(entity));
}

/// Notifies the substitute, and everyone who has an active role that the entity's ACL names.
fn notify_users(store: &mut Store, entity: EntityId, substitute: EntityId, message: &str) {
    let world = &store.world;
    let context = store.view().context();
    let object = world.objects.find(world.entities.id(entity));
    let entries = object
        .into_iter()
        .flat_map(|object| context.entries(object));
    let roles: BTreeSet<RoleId> = entries.map(|(entry, _)| entry.role).collect();
    let holders = roles.iter().flat_map(|role| &world.holders[role.index()]);
    let possible_borrowers = context.access.subjects.iter().map(|(subject, _)| subject);
    let spare = world.entities.name(substitute);
    let users: BTreeSet<SubjectId> = holders
        .chain(possible_borrowers)
        .copied()
        .filter(|&subject| {
            context
                .normal_roles(subject)
                .iter()
                .any(|role| roles.contains(role))
        })
        .filter(|&subject| world.subjects.id(subject) != spare)
        .collect();
    store.emit(EventKind::notice(spare, message.to_owned()));
    for subject in users {
        store.notify(subject, message.to_owned());
    }
}

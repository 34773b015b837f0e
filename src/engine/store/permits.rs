//! Giving and ending permits.

use itertools::Itertools;

use super::{Refusal, Store};
use crate::access::Permit;
use crate::engine::EventKind;
use crate::limits;
use crate::world::{SubjectId, World};

/// It replaces the subject's permit for the same action, unless that one lasts longer.
pub fn give(store: &mut Store, subject: SubjectId, permit: Permit) -> Result<(), Refusal> {
    let is_same = |other: &Permit| other.object == permit.object && other.op == permit.op;
    let held = || store.view().context().permits(subject);
    if held().any(|other| is_same(other) && other.until > permit.until) {
        let who = store.world.subjects.id(subject);
        return Err(format!(
            "{who} has this permit for longer already; to shorten it, say `revoke {who}` first"
        ));
    }
    if held().filter(|other| !is_same(other)).count() >= limits::PERMITS {
        return Err(format!(
            "a subject can have at most {} permits",
            limits::PERMITS
        ));
    }
    let action = [permit.op.clone(), store.world.objects.name(permit.object)];
    let state = store.state.access.subjects.edit(subject);
    state.permits.retain(|other| !is_same(other));
    state.denied.take_if(|denied| **denied == action);
    state.permits.push(permit);
    Ok(())
}

/// Ends those of the subject's permits for which `ends` holds. Returns how many they were.
pub fn end_where(
    store: &mut Store,
    subject: SubjectId,
    reason: &str,
    ends: impl Fn(&Permit) -> bool,
) -> usize {
    let state = store.state.access.subjects.get(&subject);
    if !state.is_some_and(|state| state.permits.iter().any(&ends)) {
        return 0;
    }
    let permits = &mut store.state.access.subjects.edit(subject).permits;
    let ended = permits.extract_if(.., |permit| ends(permit)).collect_vec();
    for permit in &ended {
        store.emit(ended_event(&store.world, subject, permit, reason));
    }
    ended.len()
}

pub fn end_everyones(store: &mut Store, reason: &str) {
    let subjects = store.state.access.subjects.iter();
    for subject in subjects.map(|(subject, _)| *subject).collect_vec() {
        end_where(store, subject, reason, |_| true);
    }
}

pub fn ended_event(world: &World, subject: SubjectId, permit: &Permit, reason: &str) -> EventKind {
    EventKind::PermitEnded {
        subject: world.subjects.name(subject),
        op: permit.op.clone(),
        object: world.objects.name(permit.object),
        reason: reason.to_owned(),
    }
}

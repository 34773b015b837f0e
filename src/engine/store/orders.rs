//! An operator's orders about an incident: assignments, a chosen task set, releases and extensions.

use itertools::Itertools;

use super::{Store, grants, responses, walks};
use crate::engine::state::{Assignment, Orders};
use crate::engine::{Active, Call, Change, EventKind};
use crate::text::Millis;
use crate::world::{Incident, ObjectId, SubjectId};

fn edit(store: &mut Store, incident: Incident, change: impl FnOnce(&mut Active)) {
    let group = store.state.groups.edit(incident.entity);
    if let Some(active) = group.find_mut(incident.emergency) {
        change(active);
        store
            .changes
            .push_back(Change::OrdersChanged(incident.entity));
    }
}

fn orders_of(store: &Store, incident: Incident) -> Orders {
    let active = store.state.active(incident);
    active
        .map(|active| active.orders.clone())
        .unwrap_or_default()
}

/// Takes the subject off any other incident. The scheduler gives them their seat.
pub fn assign(store: &mut Store, subject: SubjectId, incident: Incident, is_override: bool) {
    let who = store.world.subjects.name(subject);
    let reason = format!("{who} is assigned to {}", store.name(incident));
    let grant = store.view().context().grant(subject);
    if let Some(earlier) = store.state.assigned_to(subject) {
        end_assignment(store, subject, earlier);
    }
    match grant {
        Some(grant) if grant.incident == incident => {
            responses::confirm_seat(store, subject, is_override);
        }
        Some(grant) => responses::unseat(store, subject, grant.incident.entity, &reason),
        None => {}
    }
    let assignment = Assignment {
        subject,
        given_by: store.actor.clone(),
        is_override,
    };
    edit(store, incident, |active| {
        for list in [
            &mut active.declined,
            &mut active.silent,
            &mut active.replaced,
            &mut active.orders.released,
        ] {
            list.retain(|&other| other != subject);
        }
        active.orders.assigned.push(assignment);
    });
    store.changes.push_back(Change::SubjectChanged(subject));
}

/// The engine may move the subject again. A seat that they have stays theirs until it does.
pub fn end_assignment(store: &mut Store, subject: SubjectId, incident: Incident) {
    let active = store.state.active(incident);
    if active.is_some_and(|active| active.orders.assignment_of(subject).is_some()) {
        edit(store, incident, |active| {
            active
                .orders
                .assigned
                .retain(|assignment| assignment.subject != subject);
        });
        store.changes.push_back(Change::SubjectChanged(subject));
    }
}

pub(super) fn assigned(store: &Store, incident: Incident) -> Vec<SubjectId> {
    let active = store.state.active(incident).into_iter();
    active.flat_map(|active| active.orders.subjects()).collect()
}

fn end_assignments(store: &mut Store, incident: Incident) {
    for subject in assigned(store, incident) {
        end_assignment(store, subject, incident);
    }
}

/// Puts on record who, of those assigned `before` an interruption, is assigned no longer.
pub(super) fn announce_ended_assignments(
    store: &mut Store,
    incident: Incident,
    before: &[SubjectId],
) {
    let still = assigned(store, incident);
    for subject in before.iter().filter(|subject| !still.contains(subject)) {
        let text = format!(
            "the response to {} was interrupted, so {} is no longer assigned to it",
            store.name(incident),
            store.world.subjects.id(*subject)
        );
        store.emit(EventKind::system("order_ended", text));
    }
}

/// Ends the assignment of someone who still waited for a seat, and tells them.
pub fn call_off(store: &mut Store, subject: SubjectId, incident: Incident, reason: &str) {
    end_assignment(store, subject, incident);
    responses::stand_down(store, subject, incident, reason);
}

/// For an incident that can have no response any more.
pub fn call_off_all(store: &mut Store, incident: Incident, reason: &str) {
    for subject in assigned(store, incident) {
        call_off(store, subject, incident, reason);
    }
}

/// Tells those who are assigned, and have no seat yet, to wait for their call.
pub fn announce_wait(store: &mut Store, subject: SubjectId, incident: Incident) {
    let active = store.state.active(incident);
    let is_assigned = active.is_some_and(|active| active.orders.assignment_of(subject).is_some());
    if is_assigned && store.view().context().grant(subject).is_none() {
        let title = store.world.incident_title(incident);
        let name = store.name(incident);
        store.notify(
            subject,
            format!(
                "Stand by for {title} ({name}). You will be called when the response can start."
            ),
        );
    }
}

/// Takes the subject out of its response, or calls off the assignment that it waits for. Returns that incident.
pub fn take_off(store: &mut Store, subject: SubjectId, reason: &str) -> Option<Incident> {
    if let Some(grant) = store.view().context().grant(subject) {
        walks::call_off(store, subject, grant.incident.entity);
        responses::unseat(store, subject, grant.incident.entity, reason);
        return Some(grant.incident);
    }
    let incident = store.state.assigned_to(subject)?;
    call_off(store, subject, incident, reason);
    Some(incident)
}

/// The subject is not called to the incident again.
pub fn keep_off(store: &mut Store, subject: SubjectId, incident: Incident) {
    edit(store, incident, |active| {
        active.orders.released.push(subject)
    });
}

pub fn choose_task_set(store: &mut Store, incident: Incident, task_set: Option<usize>) {
    edit(store, incident, |active| active.orders.task_set = task_set);
}

/// A chosen task set that needs an object which is out of service would leave its incident without
/// any. So the engine chooses again, and that is put on record.
pub fn drop_choices_that_need(store: &mut Store, object: ObjectId) {
    let affected = store.state.incidents().filter_map(|(incident, active)| {
        let task_set = active.orders.task_set?;
        let mut actions = store.world.actions(incident, task_set);
        actions
            .any(|(_, used)| used == object)
            .then_some((incident, task_set))
    });
    for (incident, task_set) in affected.collect_vec() {
        choose_task_set(store, incident, None);
        let text = format!(
            "{} is out of service, so {} is no longer bound to {}",
            store.world.objects.id(object),
            store.name(incident),
            store.world.task_set(incident, task_set).id
        );
        store.emit(EventKind::system("order_ended", text));
    }
}

/// Ends the incident's assignments, its chosen task set and its releases. Its extensions stay.
pub fn hand_back(store: &mut Store, incident: Incident) {
    let reason = "the engine decides about it again";
    end_unqualified(store, incident, reason);
    if store.state.response_to(incident).is_some() {
        end_assignments(store, incident);
    } else {
        call_off_all(store, incident, reason);
    }
    for subject in orders_of(store, incident).released {
        store.changes.push_back(Change::SubjectChanged(subject));
    }
    edit(store, incident, |active| {
        active.orders.task_set = None;
        active.orders.released.clear();
    });
}

/// Those who are on the incident without qualifying.
pub fn unqualified(store: &Store, incident: Incident) -> Vec<SubjectId> {
    let context = store.view().context();
    let seats = store
        .state
        .response_to(incident)
        .into_iter()
        .flat_map(|response| &response.crew);
    let seated = seats.map(|seat| seat.subject).filter(|&subject| {
        context
            .grant(subject)
            .is_some_and(|grant| grant.is_override)
    });
    let assigned = orders_of(store, incident).assigned.into_iter();
    let assigned = assigned
        .filter(|assignment| assignment.is_override)
        .map(|assignment| assignment.subject);
    seated.chain(assigned).unique().collect()
}

pub fn end_unqualified(store: &mut Store, incident: Incident, reason: &str) {
    for subject in unqualified(store, incident) {
        take_off(store, subject, reason);
    }
}

/// The deadline and the grants move when the group's deadlines are next brought up to date.
pub fn extend(store: &mut Store, incident: Incident, by: Millis) {
    edit(store, incident, |active| {
        active.orders.extension = active.orders.extension + by;
        active.orders.extended_in_all = active.orders.extended_in_all + by;
        if active.floor > Millis::ZERO {
            active.floor = active.floor + by;
        }
    });
}

/// Tells the crew of its new time limit.
pub fn announce_extension(store: &mut Store, incident: Incident) {
    let seats = store
        .state
        .response_to(incident)
        .into_iter()
        .flat_map(|response| &response.crew);
    let told = seats
        .filter(|seat| seat.call != Call::Chosen)
        .map(|seat| seat.subject);
    for subject in told.collect_vec() {
        grants::tell_again(store, subject, "You have more time.");
    }
}

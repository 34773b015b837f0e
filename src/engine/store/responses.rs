//! Responses and their seats.
//!
//! A new response or seat is silent at first. It is announced, and its grant is given, only once
//! the instant has settled, so that nobody is called and sent away at the same moment.

use super::grants::{grant_again, tell_again};
use super::{Store, orders, walks};
use crate::access::Grant;
use crate::engine::{Call, Change, EventKind, Response, Seat, Walk};
use crate::plan::Step;
use crate::text::Millis;
use crate::world::{EntityId, Incident, SubjectId};

pub fn start(store: &mut Store, step: &Step) {
    let now = store.now();
    let group = store.state.groups.edit(step.incident.entity);
    debug_assert_eq!(group.response, None, "a group has one response at most");
    group.response = Some(new_response(step, now));
    group.wait = None;
    group.fresh_plan = None;
    store
        .changes
        .push_back(Change::ResponseStarted(step.incident.entity));
}

fn new_response(step: &Step, now: Millis) -> Response {
    Response {
        emergency: step.incident.emergency,
        task_set: step.task_set,
        started: now,
        planned_end: now + (step.end - step.start),
        p: step.p,
        sigma: step.sigma,
        crew: Vec::new(),
        announced: false,
        delay: Millis::ZERO,
        work_from: Millis::ZERO,
        is_rescheduled: false,
        expected_end: None,
        reasons: None,
    }
}

/// Ends the response to this incident, if one is under way, and takes its grants back.
pub(super) fn end(store: &mut Store, incident: Incident, reason: &str) -> Option<Response> {
    end_keeping(store, incident, reason, &[])
}

/// Those who are `staying` are about to be called to the same entity, and are not told to stand down.
fn end_keeping(
    store: &mut Store,
    incident: Incident,
    reason: &str,
    staying: &[SubjectId],
) -> Option<Response> {
    if store.state.response(incident.entity)?.emergency != incident.emergency {
        return None;
    }
    let group = store.state.groups.edit(incident.entity);
    group.held_back = None;
    let response = group.response.take()?;
    // For someone who has not yet been called it has not begun, so their assignment stands.
    for seat in response
        .crew
        .iter()
        .filter(|seat| seat.call != Call::Chosen)
    {
        orders::end_assignment(store, seat.subject, incident);
    }
    for seat in &response.crew {
        release(store, seat, incident.entity, reason);
        if seat.call != Call::Chosen && !staying.contains(&seat.subject) {
            stand_down(store, seat.subject, incident, reason);
        }
    }
    store
        .changes
        .push_back(Change::ResponseEnded(incident.entity));
    Some(response)
}

/// Ends the group's response, if it has one. The incident stays active.
pub fn interrupt(store: &mut Store, entity: EntityId, reason: &str) {
    interrupt_keeping(store, entity, reason, &[]);
}

/// As [`interrupt`], but those who are `staying` are not told to stand down.
pub fn interrupt_keeping(store: &mut Store, entity: EntityId, reason: &str, staying: &[SubjectId]) {
    let Some(response) = store.state.response(entity) else {
        return;
    };
    let incident = response.incident(entity);
    let assigned = orders::assigned(store, incident);
    let ended = end_keeping(store, incident, reason, staying);
    if ended.is_some_and(|response| response.announced) {
        store.emit(EventKind::Interrupted {
            incident: store.name(incident),
            reason: reason.to_owned(),
        });
    }
    orders::announce_ended_assignments(store, incident, &assigned);
}

pub fn seat(store: &mut Store, subject: SubjectId, entity: EntityId, walk: Option<Walk>) {
    let called = store.now();
    let Some(response) = &mut store.state.groups.edit(entity).response else {
        return;
    };
    response.crew.push(Seat {
        subject,
        called,
        call: Call::Chosen,
        why: String::new(),
        passed_over: Vec::new(),
        walk,
    });
    store.changes.push_back(Change::Seated(subject, entity));
    if walk.is_some() {
        walks::follow(store, entity);
    }
}

/// Takes a subject out of the group's response, which then has an empty seat.
pub fn unseat(store: &mut Store, subject: SubjectId, entity: EntityId, reason: &str) {
    let Some(response) = &mut store.state.groups.edit(entity).response else {
        return;
    };
    let incident = response.incident(entity);
    let Some(seat) = response
        .crew
        .extract_if(.., |seat| seat.subject == subject)
        .next()
    else {
        return;
    };
    orders::end_assignment(store, subject, incident);
    release(store, &seat, entity, reason);
    if seat.call != Call::Chosen {
        stand_down(store, subject, incident, reason);
    }
    if seat.walk.is_some() {
        walks::follow(store, entity);
    }
}

/// For a subject who has lost a seat: notes where they are, and rescinds the grant if one was given.
fn release(store: &mut Store, seat: &Seat, entity: EntityId, reason: &str) {
    let subject = seat.subject;
    walks::end(store, seat, entity);
    store.changes.push_back(Change::Unseated(subject, entity));
    let Some(grant) = store.view().context().grant(subject) else {
        return;
    };
    let state = store.state.access.subjects.edit(subject);
    state.grant = None;
    state.denied = None;
    store.emit(EventKind::Rescinded {
        incident: store.name(grant.incident),
        subject: store.world.subjects.name(subject),
        reason: reason.to_owned(),
    });
}

pub(super) fn stand_down(store: &mut Store, subject: SubjectId, incident: Incident, reason: &str) {
    store.notify(
        subject,
        format!("Stand down from {}: {reason}.", store.name(incident)),
    );
}

/// Does nothing if the subject has answered already.
pub fn mark_answered(store: &mut Store, subject: SubjectId, incident: Incident) {
    let group = store.state.groups.get(&incident.entity);
    let mut seats = group.into_iter().flat_map(|group| group.seats());
    let is_news = seats.any(|seat| seat.subject == subject && seat.call != Call::Answered);
    drop(seats);
    if is_news {
        set_call(store, subject, incident, Call::Answered);
        store.emit(EventKind::Answered {
            incident: store.name(incident),
            subject: store.world.subjects.name(subject),
        });
    }
}

pub fn mark_unanswered(store: &mut Store, subject: SubjectId, incident: Incident) {
    set_call(store, subject, incident, Call::Unanswered);
    orders::end_assignment(store, subject, incident);
    store.emit(EventKind::Unanswered {
        incident: store.name(incident),
        subject: store.world.subjects.name(subject),
    });
}

/// For someone who is assigned to the response that they are in. If they were silent, they are called anew.
pub(super) fn confirm_seat(store: &mut Store, subject: SubjectId, is_override: bool) {
    let now = store.now();
    let Some(grant) = &mut store.state.access.subjects.edit(subject).grant else {
        return;
    };
    grant.is_override = is_override;
    let incident = grant.incident;
    let seat = seat_mut(store, subject, incident.entity);
    if let Some(seat) = seat.filter(|seat| seat.call == Call::Unanswered) {
        seat.called = now;
        set_call(store, subject, incident, Call::Called);
        tell_again(store, subject, "The control room asks for you.");
    }
}

/// Begins the response anew with another task set. Its crew, their answers and their walks stay.
pub fn change_task_set(store: &mut Store, step: &Step) {
    let Step {
        incident, task_set, ..
    } = *step;
    let now = store.now();
    let name = store.name(incident);
    let reason = format!(
        "it changes to {}",
        store.world.task_set(incident, task_set).id
    );
    let group = store.state.groups.edit(incident.entity);
    group.fresh_plan = None;
    group.held_back = None;
    let Some(response) = &mut group.response else {
        return;
    };
    let delay = (response.work_from - now).max(Millis::ZERO);
    *response = Response {
        crew: std::mem::take(&mut response.crew),
        planned_end: now + delay + (step.end - step.start),
        delay,
        work_from: response.work_from,
        ..new_response(step, now)
    };
    let crew = response.crew.clone();
    for seat in &crew {
        store.emit(EventKind::Rescinded {
            incident: name.clone(),
            subject: store.world.subjects.name(seat.subject),
            reason: reason.clone(),
        });
    }
    store.emit(EventKind::Interrupted {
        incident: name,
        reason,
    });
    store.changes.extend([
        Change::ResponseEnded(incident.entity),
        Change::ResponseStarted(incident.entity),
    ]);
    announce_start(store, incident);
    for seat in crew {
        grant_again(store, &seat, |grant| Grant { task_set, ..grant });
        tell_again(store, seat.subject, "Your task has changed.");
    }
}

fn set_call(store: &mut Store, subject: SubjectId, incident: Incident, call: Call) {
    if let Some(seat) = seat_mut(store, subject, incident.entity) {
        seat.call = call;
    }
    store
        .changes
        .push_back(Change::CallChanged(incident.entity));
    if let Some(active) = store
        .state
        .groups
        .edit(incident.entity)
        .find_mut(incident.emergency)
    {
        active.silent.retain(|&other| other != subject);
        if call == Call::Unanswered {
            active.silent.push(subject);
        }
    }
}

pub(super) fn seat_mut(
    store: &mut Store,
    subject: SubjectId,
    entity: EntityId,
) -> Option<&mut Seat> {
    let response = store.state.groups.edit(entity).response.as_mut()?;
    response
        .crew
        .iter_mut()
        .find(|seat| seat.subject == subject)
}

/// Reports the start of the response, unless that has been done.
pub fn announce_start(store: &mut Store, incident: Incident) {
    let group = store.state.groups.edit(incident.entity);
    let Some(response) = group
        .response
        .as_mut()
        .filter(|response| !response.announced)
    else {
        return;
    };
    response.announced = true;
    let started = EventKind::Started {
        incident: store.world.incident_name(incident),
        task_set: store.world.task_set(incident, response.task_set).id.clone(),
        p: response.p,
        sigma: response.sigma,
        end: response.planned_end,
        walk: Some(response.delay).filter(|&walk| walk > Millis::ZERO),
    };
    if let Some(active) = group.find_mut(incident.emergency) {
        active.attempts += 1;
        active.reported_unstaffed = false;
    }
    store.emit(started);
}

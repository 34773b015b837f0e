//! Giving responders their grants, and telling them what to do.

use itertools::Itertools;

use super::Store;
use super::responses::seat_mut;
use crate::access::Grant;
use crate::engine::scheduler::Explanation;
use crate::engine::{Call, EventKind, Seat, actions_in_words};
use crate::text::{Millis, Name};
use crate::world::{Incident, SubjectId};

pub(super) fn move_limits(store: &mut Store, incident: Incident, until: Millis) {
    let response = store.state.response(incident.entity);
    let Some(response) = response.filter(|response| response.emergency == incident.emergency)
    else {
        return;
    };
    for subject in response.crew.iter().map(|seat| seat.subject).collect_vec() {
        if let Some(grant) = &mut store.state.access.subjects.edit(subject).grant {
            grant.until = until;
        }
    }
}

/// Gives the holder of a new seat its grant, and calls them.
pub fn give(
    store: &mut Store,
    subject: SubjectId,
    incident: Incident,
    explanation: Explanation,
    call: Call,
) {
    let response = store.state.response(incident.entity);
    let Some((response, active)) = response.zip(store.state.active(incident)) else {
        return;
    };
    let task_set = response.task_set;
    let until = active.deadline;
    let assignment = active.orders.assignment_of(subject);
    let is_override = assignment.is_some_and(|assignment| assignment.is_override);
    let Explanation { why, passed_over } = explanation;
    if let Some(seat) = seat_mut(store, subject, incident.entity) {
        seat.call = call;
        seat.why.clone_from(&why);
        seat.passed_over.clone_from(&passed_over);
    }
    let grant = Grant {
        incident,
        task_set,
        until,
        is_override,
    };
    store.state.access.subjects.edit(subject).grant = Some(grant);
    let actions = store.view().context().granted_actions(grant);
    let message = task_in_words(store, grant, &actions);
    store.emit(EventKind::Granted {
        incident: store.name(incident),
        subject: store.world.subjects.name(subject),
        actions,
        until,
        why,
        passed_over,
    });
    tell(store, subject, message, Some(incident));
}

/// Replaces the grant of someone who keeps their seat.
pub(super) fn grant_again(store: &mut Store, seat: &Seat, change: impl FnOnce(Grant) -> Grant) {
    let Some(grant) = store.view().context().grant(seat.subject).map(change) else {
        return;
    };
    store.state.access.subjects.edit(seat.subject).grant = Some(grant);
    store.emit(EventKind::Granted {
        incident: store.name(grant.incident),
        subject: store.world.subjects.name(seat.subject),
        actions: store.view().context().granted_actions(grant),
        until: grant.until,
        why: seat.why.clone(),
        passed_over: Vec::new(),
    });
}

/// Tells a responder the news, and their task as it now is. For someone who has not answered, it is one more call.
pub(super) fn tell_again(store: &mut Store, subject: SubjectId, news: &str) {
    let context = store.view().context();
    let Some(grant) = context.grant(subject) else {
        return;
    };
    let response = store.state.response(grant.incident.entity);
    let seat = response.and_then(|response| response.seat_of(subject));
    let called_to = seat
        .filter(|seat| seat.call != Call::Answered)
        .map(|_| grant.incident);
    let task = task_in_words(store, grant, &context.granted_actions(grant));
    tell(store, subject, format!("{news} {task}"), called_to);
}

/// What a responder is to do, by when, and what they may do meanwhile.
fn task_in_words(store: &Store, grant: Grant, actions: &[(Name, Name)]) -> String {
    let Grant {
        incident,
        task_set,
        until,
        ..
    } = grant;
    let mut message = format!(
        "{} ({}): {} within {}.",
        store.world.incident_title(incident),
        store.name(incident),
        store.world.task_set(incident, task_set).id,
        until - store.now()
    );
    if !actions.is_empty() {
        message += &format!(" You may: {}.", actions_in_words(actions));
    }
    message
}

fn tell(store: &mut Store, subject: SubjectId, message: String, called_to: Option<Incident>) {
    store.emit(EventKind::Notified {
        subject: store.world.subjects.name(subject),
        message,
        called_to: called_to.map(|incident| store.name(incident)),
        alarm: None,
        about: None,
        alarms: Vec::new(),
        overridden: None,
    });
}

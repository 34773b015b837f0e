//! Responders' walks: where they leave someone, and what they do to a response's planned end.

use super::{Store, responses};
use crate::engine::{Call, Change, EventKind, Seat, Walk};
use crate::text::Millis;
use crate::world::{EntityId, Position, SubjectId, distance, walking_time};

/// Moves the response's planned end, now that its crew or their walks have changed.
pub(super) fn follow(store: &mut Store, entity: EntityId) {
    let now = store.now();
    if let Some(response) = &mut store.state.groups.edit(entity).response {
        response.follow_walks(now);
        store.changes.push_back(Change::ResponseRescheduled(entity));
    }
}

/// For a response that had only silent members, and now has someone else: all of `work` is still to do.
pub fn start_over(store: &mut Store, entity: EntityId, work: Millis) {
    let now = store.now();
    if let Some(response) = &mut store.state.groups.edit(entity).response {
        response.start_over(now, work);
        store.changes.push_back(Change::ResponseRescheduled(entity));
    }
}

/// Reports the response's new planned end, if this instant has moved it.
pub fn announce(store: &mut Store, entity: EntityId) {
    let response = store.state.groups.edit(entity).response.as_mut();
    if let Some(response) = response.filter(|response| response.is_rescheduled) {
        response.is_rescheduled = false;
        let event = EventKind::Rescheduled {
            incident: store.world.incident_name(response.incident(entity)),
            end: response.planned_end,
            delay: response.delay,
        };
        store.emit(event);
    }
}

/// Leaves someone who has lost a seat where the walk has brought them.
pub(super) fn end(store: &mut Store, seat: &Seat, entity: EntityId) {
    let Some(to) = seat.position(store.world.entities[entity].at, store.now()) else {
        return;
    };
    let subject = seat.subject;
    let from = store.view().context().last_whereabouts(subject);
    if from != Some(to) {
        store.state.access.subjects.edit(subject).walked_to = Some(to);
        store
            .changes
            .push_back(Change::WhereaboutsChanged { subject, from, to });
    }
}

/// For someone who turns a call down or goes away: unless they had answered, they never set out.
pub(super) fn call_off(store: &mut Store, subject: SubjectId, entity: EntityId) {
    if let Some(seat) =
        responses::seat_mut(store, subject, entity).filter(|seat| seat.call == Call::Called)
    {
        seat.call = Call::Unanswered;
    }
}

/// A reported position replaces what was inferred. A responder who is still on the way goes on from there.
pub(super) fn go_on_from(store: &mut Store, subject: SubjectId, position: Position) {
    let context = store.view().context();
    let Some(entity) = context.grant(subject).map(|grant| grant.incident.entity) else {
        return;
    };
    let now = store.now();
    let walk = store
        .state
        .response(entity)
        .and_then(|response| response.seat_of(subject)?.walk);
    let Some(walk) = walk else {
        return;
    };
    let metres = distance(Some(position), store.world.entities[entity].at);
    let rest = metres
        .zip(context.speed(subject))
        .filter(|_| now < walk.arrives)
        .map(|(metres, speed)| Walk {
            from: Some(position),
            since: now,
            arrives: now + walking_time(metres, speed),
            ..walk
        });
    if let Some(seat) = responses::seat_mut(store, subject, entity) {
        seat.walk = rest;
    }
    follow(store, entity);
}

//! The current state as JSON, and the health check.

use std::time::Duration;

use axum::Json;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use serde_json::{Value, json};

use super::ApiState;
use super::guard::{ApiError, unavailable};
use crate::access::calendar_time;
use crate::engine::Fate;
use crate::journal::Right;
use crate::runtime::{OutlookReading, Snapshot};
use crate::world::{EntityId, Incident};

/// How long a request waits for an outlook that is up to date.
pub const OUTLOOK_PATIENCE: Duration = Duration::from_millis(400);

/// Before the first outlook is ready, its figures are null.
fn outlook_json(reading: &OutlookReading) -> Value {
    let mut json = match &reading.outlook {
        Some(outlook) => json!(outlook),
        None => {
            json!({ "all_in_time": null, "expected_expiries": null, "incidents": {}, "runs": 0 })
        }
    };
    json["stale"] = (!reading.is_up_to_date).into();
    json
}

/// A cluster's leader also says in which term it leads.
pub async fn health(api: ApiState) -> Result<impl IntoResponse, ApiError> {
    let term = Some(api.hub.status().term).filter(|term| *term > 0);
    match api.hub.health_problem() {
        Some(problem) => Err(unavailable(problem)),
        None => Ok((term.map(|term| [("feac-term", term)]), "ok\n")),
    }
}

pub async fn state(api: ApiState, headers: HeaderMap) -> Result<Json<Value>, ApiError> {
    api.authorize(&headers, &[Right::View])?;
    let outlook = api.hub.fresh_outlook(OUTLOOK_PATIENCE).await;
    let Snapshot {
        world,
        state,
        now,
        last_seq,
        status,
        ..
    } = api.hub.snapshot();
    let context = state.context(&world, now);
    let entity = |id: EntityId| world.entities.id(id);
    let incidents = state.incidents().map(|(incident, active)| {
        let response = state.response_to(incident);
        json!({
            "incident": world.incident_name(incident), "name": world.incident_title(incident), "entity": entity(incident.entity),
            "priority": world.emergencies[incident.emergency].priority, "raised": active.raised, "deadline": active.deadline,
            "task_set": response.map(|response| &world.task_set(incident, response.task_set).id), "under_way": response.is_some(), "seen": active.seen,
            "renewal": active.renewal, "extended": active.orders.extended_in_all,
            "assigned": Value::from_iter(active.orders.subjects().map(|subject| world.subjects.id(subject))),
            "released": Value::from_iter(active.orders.released.iter().map(|&subject| world.subjects.id(subject))),
            "chosen_task_set": active.orders.task_set.map(|task_set| &world.task_set(incident, task_set).id),
        })
    });
    let seats = state.responses().flat_map(|(_, response)| &response.crew);
    let grants = seats.filter_map(|seat| {
        let grant = context.grant(seat.subject)?;
        let saved: Vec<&str> = context.normal_roles(seat.subject).iter().map(|&role| world.roles.id(role)).collect();
        Some(json!({
            "subject": world.subjects.id(seat.subject), "incident": world.incident_name(grant.incident), "until": grant.until,
            "actions": context.granted_actions(grant), "call": seat.call, "saved_roles": saved,
            "by_override": grant.is_override,
        }))
    });
    let groups = state.groups.iter().filter_map(|(&id, group)| {
        let plan = group.plan.as_ref()?;
        let path: Vec<_> = plan.route.iter().map(|pick| world.incident_name(Incident { emergency: pick.emergency, entity: id })).collect();
        let waits = group.wait.map(|wait| wait.words(&world));
        Some(json!({ "entity": entity(id), "p_value": plan.p_value, "rule": plan.rule, "exact": plan.exact, "path": path, "waits": waits }))
    });
    let proposals = state.proposals().map(|(id, proposal)| {
        json!({ "entity": entity(id), "opened": proposal.opened, "candidates": proposal.candidates.iter().map(|&id| entity(id)).collect::<Vec<_>>() })
    });
    let substitutions = state
        .groups
        .iter()
        .filter_map(|(&id, group)| match group.fate? {
            Fate::Substituted(substitute) => {
                Some(json!({ "entity": entity(id), "substitute": entity(substitute) }))
            }
            Fate::Lost => None,
        });
    let alarms = state.list_alarms(&world).into_iter().filter(|alarm| alarm.stands() || alarm.shelved).map(|alarm| {
        json!({
            "alarm": alarm.kind, "about": alarm.about, "level": alarm.level, "since": alarm.since,
            "seen": alarm.seen, "shelved": alarm.shelved, "text": alarm.text,
        })
    });
    let shelved = state.shelves().map(|(signal, shelf)| {
        json!({ "signal": world.signals.id(signal), "until": shelf.until, "reason": shelf.reason })
    });
    let subjects = || state.access.subjects.iter().map(|(subject, _)| *subject);
    let permits = subjects().flat_map(|subject| context.permits(subject).map(move |permit| (subject, permit))).map(|(subject, permit)| {
        json!({
            "subject": world.subjects.id(subject), "op": permit.op, "object": world.objects.id(permit.object),
            "until": permit.until, "given_by": permit.given_by, "reason": permit.reason,
        })
    });
    let handovers = state.handovers.iter().map(|(_, handover)| json!(handover));
    Ok(Json(json!({
        "world": world.name(), "mode": status.mode, "state": state.head.system,
        "all_clear": state.is_all_clear(&world), "p_value": state.p_value(),
        "outlook": outlook_json(&outlook),
        "seq": last_seq, "t": now, "time": calendar_time(state.head.epoch, now),
        "incidents": Value::from_iter(incidents), "grants": Value::from_iter(grants), "groups": Value::from_iter(groups),
        "proposals": Value::from_iter(proposals), "substitutions": Value::from_iter(substitutions), "alarms": Value::from_iter(alarms),
        "shelved": Value::from_iter(shelved), "permits": Value::from_iter(permits),
        "suspended": state.suspended(&world), "handovers": Value::from_iter(handovers),
    })))
}

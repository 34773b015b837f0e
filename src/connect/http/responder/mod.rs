//! The responder's page, and the JSON that it shows. Both hold only what concerns one subject.

use std::sync::LazyLock;

use axum::Json;
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::{Html, IntoResponse, Response};
use base64::Engine as _;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::guard::{ApiError, forbidden};
use super::{ApiState, rights};
use crate::access::Context;
use crate::engine::{Call, EventKind, State, join};
use crate::journal::{Audience, Mode, Right};
use crate::limits;
use crate::runtime::{Hub, Snapshot};
use crate::text::Millis;
use crate::world::{Incident, ObjectId, SubjectId, World};

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
/// How long the page shows an override that its subject was paged about.
const OVERRIDE_SHOWN: Millis = Millis::from_secs(3600);
/// Of pages, overrides and injects, each.
const MOST_LISTED: usize = 50;

static PAGE: LazyLock<String> = LazyLock::new(|| {
    include_str!("page.html")
        .replace("/*STYLE*/", STYLE)
        .replace("/*SCRIPT*/", SCRIPT)
});

/// The browser runs only this very script and style, and talks only to this server.
static POLICY: LazyLock<String> = LazyLock::new(|| {
    // A browser reads every line ending as a line feed before it takes the hash.
    let [script, style] = [SCRIPT, STYLE].map(|text| {
        base64::prelude::BASE64_STANDARD.encode(Sha256::digest(text.replace("\r\n", "\n")))
    });
    format!(
        "default-src 'none'; script-src 'sha256-{script}'; style-src 'sha256-{style}'; connect-src 'self'; img-src data:; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    )
});

pub async fn page() -> impl IntoResponse {
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY.as_str()),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-cache"),
    ];
    (headers, Html(PAGE.as_str()))
}

pub async fn me(api: ApiState, headers: HeaderMap) -> Result<Response, ApiError> {
    let holder = api.authorize(&headers, &[Right::Respond])?;
    let snapshot = api.hub.snapshot();
    let Snapshot {
        world, state, now, ..
    } = &snapshot;
    let subject =
        rights::subject_of(&holder, world)?.ok_or_else(|| forbidden(&holder, Right::Respond))?;
    let context = state.context(world, *now);
    let permits = context.permits(subject).map(|permit| {
        json!({ "op": permit.op, "object": world.objects.id(permit.object), "name": object_title(world, permit.object), "until": permit.until })
    });
    let standby = state
        .assigned_to(subject)
        .filter(|_| context.grant(subject).is_none());
    let body = json!({
        "subject": world.subjects.id(subject), "name": world.subject_title(subject), "world": world.name(),
        "seq": snapshot.last_seq, "t": now, "speed": if snapshot.paused { 0.0 } else { snapshot.speed },
        "drill": api.mode == Mode::Drill, "disaster": state.is_disaster(),
        "healthy": api.hub.health_problem().is_none(),
        "away": context.is_away(subject), "suspended": context.is_suspended(subject),
        "call": call(state, context, subject),
        "standby": standby.map(|incident| what_and_where(world, incident)),
        "permits": Value::from_iter(permits),
        "pages": pages(world, state, context, subject),
        "overrides": overrides(&api.hub, &snapshot, subject),
        "injects": injects(&snapshot, holder.limits.team.as_deref(), subject),
    });
    let mut response = ([(header::CACHE_CONTROL, "no-store")], Json(body)).into_response();
    // Phones ask every second. They must not hold the connections that doors need.
    if api.connections.available_permits() < limits::CONNECTIONS / 2 {
        response
            .headers_mut()
            .insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    Ok(response)
}

fn object_title(world: &World, object: ObjectId) -> &str {
    world.objects[object]
        .name
        .as_deref()
        .unwrap_or(world.objects.id(object))
}

fn what_and_where(world: &World, incident: Incident) -> Value {
    json!({
        "incident": world.incident_name(incident),
        "what": world.emergency_title(incident.emergency),
        "where": world.entity_title(incident.entity),
    })
}

fn call(state: &State, context: Context<'_>, subject: SubjectId) -> Option<Value> {
    let world = context.world;
    let grant = context.grant(subject)?;
    let response = state.response_to(grant.incident)?;
    let seat = response.seat_of(subject)?;
    let others = response.crew.iter().filter(|other| other.subject != subject).map(|other| {
        json!({ "subject": world.subjects.id(other.subject), "name": world.subject_title(other.subject), "answered": other.call == Call::Answered })
    });
    let actions = context.granted_actions(grant);
    let titles = actions
        .iter()
        .filter_map(|(_, id)| Some((id.as_str(), object_title(world, world.objects.find(id)?))));
    let mut call = what_and_where(world, grant.incident);
    call["task_set"] = json!(world.task_set(grant.incident, grant.task_set).id);
    call["called"] = json!(seat.called);
    call["until"] = json!(grant.until);
    call["renewal"] = json!(state.active(grant.incident)?.renewal);
    call["answered"] = json!(seat.call == Call::Answered);
    call["with"] = Value::from_iter(others);
    call["object_names"] = Value::from_iter(titles);
    call["actions"] = json!(actions);
    Some(call)
}

/// The alarms that the subject was paged about, and that nobody has acknowledged.
fn pages(world: &World, state: &State, context: Context<'_>, subject: SubjectId) -> Value {
    let who = world.subjects.name(subject);
    let unseen = state
        .alarms
        .iter()
        .filter(|(_, record)| record.must_be_seen() && record.paged.contains(&who));
    let pages = unseen.filter(|_| !context.is_suspended(subject)).take(MOST_LISTED).map(|(key, record)| {
        let about = key.about.name(world);
        json!({
            "alarm": key.kind, "text": record.text, "since": record.since, "ended": !record.stands(),
            "command": join(&["seen", &about]), "about": about,
        })
    });
    Value::from_iter(pages)
}

fn overrides(hub: &Hub, snapshot: &Snapshot, subject: SubjectId) -> Value {
    let pages = hub.override_pages(snapshot.world.subjects.id(subject));
    let recent = pages
        .iter()
        .rev()
        .take_while(|event| snapshot.now - event.t < OVERRIDE_SHOWN);
    Value::from_iter(
        recent
            .take(MOST_LISTED)
            .filter_map(|event| match &event.kind {
                EventKind::Notified { message, .. } => {
                    Some(json!({ "seq": event.seq, "t": event.t, "text": message }))
                }
                _ => None,
            }),
    )
}

/// The stories of a drill's injects that have been played and are addressed to the subject, the latest first.
fn injects(snapshot: &Snapshot, team: Option<&str>, subject: SubjectId) -> Value {
    let Some(script) = &snapshot.script else {
        return json!([]);
    };
    let world = &snapshot.world;
    let own = Audience::new(team, [subject], world);
    // Someone without a team sees all that is not addressed to other people or roles of the world.
    let staff = team
        .is_none()
        .then(|| Audience::new(None, world.subjects.keys(), world));
    let is_shown = |to: &str| {
        own.is_addressed_by(to) || staff.as_ref().is_some_and(|staff| !staff.is_named_in(to))
    };
    let mut played: Vec<_> = script
        .played()
        .filter(|(_, cue)| is_shown(&cue.to))
        .collect();
    played.sort_by_key(|(at, _)| *at);
    let stories = played.into_iter().rev().flat_map(|(at, cue)| {
        cue.stories()
            .map(move |text| json!({ "t": at, "from": cue.from, "text": text }))
    });
    Value::from_iter(stories.take(MOST_LISTED))
}

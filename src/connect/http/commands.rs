//! The routes for commands, and for a reload.

use std::sync::Arc;

use axum::Json;
use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode};
use serde::Deserialize;
use serde_json::{Value, json};

use super::guard::{ApiError, bad_request, read_body, strip_bom};
use super::{ApiState, rights};
use crate::engine::{Command, Event, EventKind};
use crate::journal::{Right, TokenHolder};
use crate::runtime::{CommandLines, Order, Rejection};

#[derive(Deserialize)]
struct CommandBody {
    command: String,
    as_of: Option<u64>,
}

pub async fn command(
    api: ApiState,
    request: Request,
) -> Result<(StatusCode, Json<Value>), ApiError> {
    let holder = api.authorize(request.headers(), &rights::FOR_COMMANDS)?;
    let body = read_body(request.into_body()).await?;
    let body: CommandBody = serde_json::from_slice(strip_bom(&body)).map_err(|error| {
        bad_request(format!(
            "the body must be {{\"command\": \"..\"}}, and `as_of` the `seq` of an event: {error}"
        ))
    })?;
    // A reload can come between the check of the rights and the engine's turn.
    let (world, mut events) = loop {
        let world = api.hub.world();
        let command =
            Command::parse(&body.command, &world).map_err(|error| bad_request(error.0))?;
        let sent = CommandLines {
            actor: holder.name.clone(),
            authority: rights::authority_for(&holder, &command, &world)?,
            checked_in: Some(Arc::clone(&world)),
            lines: vec![body.command.clone()],
            as_of: body.as_of,
        };
        match api.hub.order(Order::Commands(sent)).await {
            Err(Rejection::WorldChanged) => {}
            result => break (world, result?),
        }
    };
    if rights::is_narrow(&holder) {
        events.retain(|event| is_its_own(&holder, event));
    }
    if let Some(audience) = holder.audience(&world) {
        events.retain(|event| audience.may_see(event));
    }
    let refusal = events.iter().find_map(|event| match &event.kind {
        EventKind::Refused {
            reason, forbidden, ..
        } if event.actor == holder.name => Some((reason, *forbidden)),
        _ => None,
    });
    Ok(match refusal {
        Some((reason, is_forbidden)) => {
            let status = if is_forbidden {
                StatusCode::FORBIDDEN
            } else {
                StatusCode::CONFLICT
            };
            (status, Json(json!({ "error": reason, "events": events })))
        }
        None => (StatusCode::OK, Json(json!({ "events": events }))),
    })
}

pub async fn reload(
    api: ApiState,
    headers: HeaderMap,
) -> Result<(StatusCode, Json<Value>), ApiError> {
    let holder = api.authorize(&headers, &[Right::Operate])?;
    let snapshot = api.hub.snapshot();
    let subject = rights::subject_of(&holder, &snapshot.world)?;
    if subject.is_some_and(|subject| {
        snapshot
            .state
            .context(&snapshot.world, snapshot.now)
            .is_suspended(subject)
    }) {
        return Err(ApiError(
            StatusCode::FORBIDDEN,
            "a suspended person's token gives no command".into(),
        ));
    }
    match api.hub.order(Order::Reload(holder.name.clone())).await {
        Err(Rejection::BadFiles(problems)) => {
            let errors: Vec<String> = problems.iter().map(ToString::to_string).collect();
            Ok((
                StatusCode::CONFLICT,
                Json(
                    json!({ "error": format!("nothing was changed: {problems}"), "errors": errors }),
                ),
            ))
        }
        result => {
            let warnings: Vec<String> = api
                .hub
                .world()
                .warnings()
                .iter()
                .map(ToString::to_string)
                .collect();
            Ok((
                StatusCode::OK,
                Json(json!({ "events": result?, "warnings": warnings })),
            ))
        }
    }
}

/// Whether the command itself caused the event, and it is about nobody else.
fn is_its_own(holder: &TokenHolder, event: &Event) -> bool {
    let is_about_another = event
        .subject()
        .is_some_and(|subject| Some(subject) != holder.limits.subject.as_deref());
    event.actor == holder.name
        && (!is_about_another || matches!(event.kind, EventKind::Overridden { .. }))
}

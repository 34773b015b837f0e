//! The route for commands.

use axum::Json;
use axum::extract::Request;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::ApiState;
use super::guard::{ApiError, bad_request, forbidden, read_body, strip_bom};
use crate::engine::{Command, EventKind, Input};
use crate::journal::Right;
use crate::runtime::Order;

#[derive(Deserialize)]
struct CommandBody {
    command: String,
}

pub async fn command(
    api: ApiState,
    request: Request,
) -> Result<(StatusCode, Json<Value>), ApiError> {
    let holder = api.authorize(request.headers(), &[Right::Operate, Right::Report])?;
    let body = read_body(request.into_body()).await?;
    let body: CommandBody = serde_json::from_slice(strip_bom(&body)).map_err(|error| {
        bad_request(format!("the body must be {{\"command\": \"..\"}}: {error}"))
    })?;
    let command =
        Command::parse(&body.command, &api.hub.world()).map_err(|error| bad_request(error.0))?;
    if !command.is_report() && !holder.can.contains(&Right::Operate) {
        return Err(forbidden(&holder, Right::Operate));
    }
    let events = api
        .hub
        .order(Order::Inputs(vec![Input::command(&holder.name, command)]))
        .await?;
    let refusal = events.iter().find_map(|event| match &event.kind {
        EventKind::Refused { reason, .. } if event.actor == holder.name => Some(reason),
        _ => None,
    });
    Ok(match refusal {
        Some(reason) => (
            StatusCode::CONFLICT,
            Json(json!({ "error": reason, "events": events })),
        ),
        None => (StatusCode::OK, Json(json!({ "events": events }))),
    })
}

//! The routes that change something: commands and outside alerts.

use axum::Json;
use axum::extract::Request;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::guard::{ApiError, bad_request, forbidden, read_body, strip_bom, unavailable};
use super::{Api, ApiState};
use crate::access::calendar_time;
use crate::connect::alerts::{read_cap, read_webhook};
use crate::engine::{AlertMessage, Command, EventKind, Input, InputKind};
use crate::journal::Right;
use crate::runtime::{Order, Snapshot};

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

pub async fn alertmanager(api: ApiState, request: Request) -> Result<Json<Value>, ApiError> {
    receive_alerts(&api, request, |body, snapshot| {
        read_webhook(strip_bom(body), &snapshot.world)
    })
    .await
}

pub async fn cap(api: ApiState, request: Request) -> Result<Json<Value>, ApiError> {
    let read = |body: &[u8], snapshot: &Snapshot| {
        read_cap(
            body,
            &snapshot.world,
            snapshot.status.mode,
            calendar_time(snapshot.state.head.epoch, snapshot.now),
        )
        .map(|alert| vec![alert])
    };
    receive_alerts(&api, request, read).await
}

async fn receive_alerts(
    api: &Api,
    request: Request,
    read: fn(&[u8], &Snapshot) -> Result<Vec<AlertMessage>, String>,
) -> Result<Json<Value>, ApiError> {
    let holder = api.authorize(request.headers(), &[Right::Report])?;
    let body = read_body(request.into_body()).await?;
    let alerts = {
        let _permit = api.alert_permits.acquire().await;
        let snapshot = api.hub.snapshot();
        tokio::task::spawn_blocking(move || read(&body, &snapshot))
            .await
            .map_err(|error| unavailable(error.to_string()))?
            .map_err(bad_request)?
    };
    let inputs = alerts.into_iter().map(|alert| Input {
        actor: holder.name.clone(),
        kind: InputKind::Alert(Box::new(alert)),
    });
    let mut events = Vec::new();
    let mut ignored = Vec::new();
    for event in api.hub.order(Order::Inputs(inputs.collect())).await? {
        match &event.kind {
            EventKind::Alert {
                alert,
                effect,
                ignored: true,
            } => ignored.push(json!({ "alert": alert, "reason": effect, "seq": event.seq })),
            _ => events.push(event),
        }
    }
    Ok(Json(json!({ "events": events, "ignored": ignored })))
}

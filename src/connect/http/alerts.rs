//! The routes for outside alerts. A sender that is refused may tell nobody, so each refusal of an
//! authorised message raises an alarm here.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::Request;
use serde_json::{Value, json};

use super::guard::{ApiError, bad_request, read_body_up_to, strip_bom, unavailable};
use super::rights::only_readings;
use super::{Api, ApiState};
use crate::connect::alerts::{AlertBatch, CapClock, read_cap, read_webhook};
use crate::engine::{Event, EventKind, Input, InputKind, Link};
use crate::journal::Right;
use crate::limits;
use crate::runtime::{Order, Rejection, Snapshot};
use crate::text::{Name, count, shortened};

/// How one kind of message is read.
#[derive(Clone, Copy)]
struct Format {
    max_bytes: usize,
    read: fn(&[u8], &Snapshot) -> Result<AlertBatch, String>,
}

pub async fn alertmanager(api: ApiState, request: Request) -> Result<Json<Value>, ApiError> {
    let format = Format {
        max_bytes: limits::ALERT_BODY_BYTES,
        read: |body, snapshot| read_webhook(strip_bom(body), &snapshot.world),
    };
    receive(&api, request, format).await
}

pub async fn cap(api: ApiState, request: Request) -> Result<Json<Value>, ApiError> {
    let format = Format {
        max_bytes: limits::BODY_BYTES,
        read: |body, snapshot| {
            let clock = CapClock {
                mode: snapshot.status.mode,
                epoch: snapshot.state.head.epoch,
                now: snapshot.now,
            };
            let alerts = vec![read_cap(body, &snapshot.world, clock)?];
            Ok(AlertBatch {
                alerts,
                truncated: 0,
            })
        },
    };
    receive(&api, request, format).await
}

async fn receive(api: &Api, request: Request, format: Format) -> Result<Json<Value>, ApiError> {
    let holder = api.authorize(request.headers(), &[Right::Report])?;
    if !holder.limits.signals.is_empty() {
        return Err(only_readings(&holder));
    }
    let result = carry_out(api, &holder.name, request.into_body(), format).await;
    if let Err(ApiError(_, reason)) = &result {
        let reason = shortened(reason, 200);
        api.hub.report_dropped_alerts(format!(
            "a message from {} was refused: {reason}",
            holder.name
        ));
    }
    result
}

async fn carry_out(
    api: &Api,
    sender: &Name,
    body: Body,
    format: Format,
) -> Result<Json<Value>, ApiError> {
    let body = Arc::new(read_body_up_to(body, format.max_bytes).await?);
    // A reload can come between the matching and the engine's turn.
    loop {
        let snapshot = api.hub.snapshot();
        let world = Arc::clone(&snapshot.world);
        let inputs = read_inputs(api, sender, Arc::clone(&body), snapshot, format).await?;
        match api.hub.order(Order::Inputs(world, inputs)).await {
            Err(Rejection::WorldChanged) => {}
            result => return Ok(reply(result?)),
        }
    }
}

async fn read_inputs(
    api: &Api,
    sender: &Name,
    body: Arc<Vec<u8>>,
    snapshot: Snapshot,
    format: Format,
) -> Result<Vec<Input>, ApiError> {
    let batch = {
        let _permit = api.alert_permits.acquire().await;
        tokio::task::spawn_blocking(move || (format.read)(&body, &snapshot))
            .await
            .map_err(|error| unavailable(error.to_string()))?
            .map_err(bad_request)?
    };
    let as_input = |alert| Input::new(sender, InputKind::Alert(Box::new(alert)));
    let mut inputs: Vec<Input> = batch.alerts.into_iter().map(as_input).collect();
    if batch.truncated > 0 {
        let reason = format!(
            "{sender} left {} out of a message",
            count(batch.truncated, "alert")
        );
        inputs.push(Input::from_engine(InputKind::LinkFault(
            Link::Alerts,
            Some(reason),
        )));
    }
    Ok(inputs)
}

fn reply(caused: Vec<Arc<Event>>) -> Json<Value> {
    let mut events = Vec::new();
    let mut ignored = Vec::new();
    for event in caused {
        match &event.kind {
            EventKind::Alert {
                alert,
                effect,
                ignored: true,
            } => ignored.push(json!({ "alert": alert, "reason": effect, "seq": event.seq })),
            _ => events.push(event),
        }
    }
    Json(json!({ "events": events, "ignored": ignored }))
}

//! The HTTP API; `docs/http.md` describes its routes.

mod alerts;
mod authzen;
mod commands;
mod guard;
mod listener;
mod metrics;
mod responder;
mod rights;
mod service;
mod snapshot;
mod streams;

use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;
use axum::routing::{get, post};
use tokio::sync::Semaphore;

use guard::ApiError;
pub use listener::{Listener, ListenerOptions};
pub use service::Service;

use crate::journal::{Mode, Tokens};
use crate::runtime::Hub;

struct Api {
    hub: Arc<Hub>,
    mode: Mode,
    tokens: Tokens,
    streams: Arc<Semaphore>,
    connections: Arc<Semaphore>,
    /// Journal searches and alert matching each occupy a core, so few may run at once.
    search_permits: Semaphore,
    alert_permits: Semaphore,
    /// The listener's scheme and address. The address is used if a request has no valid `Host`
    /// header.
    origin: (&'static str, String),
}

type ApiState = axum::extract::State<Arc<Api>>;

fn routes(api: Api) -> Router {
    Router::new()
        .route("/healthz", get(snapshot::health))
        .route("/metrics", get(metrics::metrics))
        .route(
            "/.well-known/authzen-configuration",
            get(authzen::configuration),
        )
        .route(authzen::SINGLE, post(authzen::evaluation))
        .route(authzen::BATCH, post(authzen::evaluations))
        .route("/v1/commands", post(commands::command))
        .route("/v1/reload", post(commands::reload))
        .route("/v1/alertmanager", post(alerts::alertmanager))
        .route("/v1/cap", post(alerts::cap))
        .route("/me", get(responder::page))
        .route("/v1/me", get(responder::me))
        .route("/v1/state", get(snapshot::state))
        .route("/v1/events", get(streams::events))
        .route("/v1/records", get(streams::records))
        .route("/v1/feed", get(streams::feed))
        .fallback(async || ApiError(StatusCode::NOT_FOUND, "there is no such route".into()))
        .method_not_allowed_fallback(async || {
            ApiError(
                StatusCode::METHOD_NOT_ALLOWED,
                "this route takes another method".into(),
            )
        })
        .with_state(Arc::new(api))
}

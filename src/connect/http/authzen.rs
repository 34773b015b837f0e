//! Access decisions by OpenID AuthZEN 1.0. Only the ids of the subject, the action and the resource
//! are used. Properties and context from the caller are ignored.

use std::sync::Arc;

use axum::Json;
use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::guard::{ApiError, bad_request, read_body, strip_bom};
use super::{Api, ApiState};
use crate::engine::EventKind;
use crate::journal::{Mode, Right, TokenHolder};
use crate::limits;
use crate::runtime::RecordedDecision;

pub const SINGLE: &str = "/access/v1/evaluation";
pub const BATCH: &str = "/access/v1/evaluations";

type Object = Map<String, Value>;

#[derive(Serialize)]
struct EvaluationResponse<'a> {
    decision: bool,
    context: Context<'a>,
}

#[derive(Serialize)]
struct Context<'a> {
    reason: &'a str,
    /// The `seq` of the event that records the decision.
    #[serde(skip_serializing_if = "Option::is_none")]
    seq: Option<u64>,
}

pub async fn configuration(api: ApiState, headers: HeaderMap) -> Json<Value> {
    let is_authority = |host: &&str| {
        host.bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte))
    };
    let host = headers
        .get(header::HOST)
        .and_then(|host| host.to_str().ok())
        .filter(is_authority);
    let base = format!("{}://{}", api.origin.0, host.unwrap_or(&api.origin.1));
    Json(json!({
        "policy_decision_point": base,
        "access_evaluation_endpoint": format!("{base}{SINGLE}"),
        "access_evaluations_endpoint": format!("{base}{BATCH}"),
    }))
}

async fn read(api: &Api, request: Request) -> Result<(Arc<TokenHolder>, Object), ApiError> {
    let holder = api.authorize(request.headers(), &[Right::Decide])?;
    let media_type = request
        .headers()
        .get(header::CONTENT_TYPE)
        .and_then(|value| value.to_str().ok()?.split(';').next());
    let is_json = media_type
        .is_some_and(|media_type| media_type.trim().eq_ignore_ascii_case("application/json"));
    let body = read_body(request.into_body()).await;
    if api.mode == Mode::Drill {
        return Err(ApiError(
            StatusCode::CONFLICT,
            "this is a drill, and a drill never opens a real door".into(),
        ));
    } else if !is_json {
        return Err(bad_request("the content type must be application/json"));
    }
    let fields = serde_json::from_slice(strip_bom(&body?))
        .map_err(|error| bad_request(format!("the body is not a JSON object: {error}")))?;
    Ok((holder, fields))
}

fn object<'v>(value: Option<&'v Value>, name: &str) -> Result<Option<&'v Object>, String> {
    match value {
        None | Some(Value::Null) => Ok(None),
        Some(Value::Object(fields)) => Ok(Some(fields)),
        Some(_) => Err(format!("`{name}` must be an object")),
    }
}

/// The subject, op and object of a request. A field of `item` replaces the same field of `defaults`
/// whole.
fn access_request<'v>(item: &'v Object, defaults: &'v Object) -> Result<[&'v str; 3], String> {
    let part = |name: &str| object(item.get(name).or_else(|| defaults.get(name)), name);
    let word = |name: &str, field: &str| {
        let fields = part(name)?.ok_or_else(|| format!("`{name}` is missing"))?;
        object(fields.get("properties"), "properties")?;
        let value = fields
            .get(field)
            .ok_or_else(|| format!("`{name}.{field}` is missing"))?;
        value
            .as_str()
            .ok_or_else(|| format!("`{name}.{field}` must be a string"))
    };
    let asked = [
        word("subject", "id")?,
        word("action", "name")?,
        word("resource", "id")?,
    ];
    word("subject", "type")
        .and(word("resource", "type"))
        .and(part("context"))
        .map(|_| asked)
}

/// If `withheld` is an error, the answer is a denial with that reason.
fn answer<'a>(
    outcome: Result<&'a RecordedDecision, &'a String>,
    withheld: &'a Result<(), String>,
) -> EvaluationResponse<'a> {
    let (decision, reason) = match (outcome.map(|recorded| &recorded.event.kind), withheld) {
        (
            Ok(EventKind::Decided {
                allowed, reason, ..
            }),
            Ok(()),
        ) => (*allowed, reason.as_str()),
        (Err(reason), _) | (_, Err(reason)) => (false, reason.as_str()),
        (Ok(_), Ok(())) => (false, ""),
    };
    EvaluationResponse {
        decision,
        context: Context {
            reason,
            seq: outcome.ok().map(|recorded| recorded.event.seq),
        },
    }
}

async fn decide_one(
    api: &Api,
    holder: &TokenHolder,
    fields: &Object,
) -> Result<Response, ApiError> {
    let recorded = api
        .hub
        .decide(
            &holder.name,
            access_request(fields, fields).map_err(bad_request)?,
        )
        .await;
    let withheld = api.hub.confirm([&recorded].into_iter()).await;
    Ok(Json(answer(Ok(&recorded), &withheld)).into_response())
}

pub async fn evaluation(api: ApiState, request: Request) -> Result<Response, ApiError> {
    let (holder, fields) = read(&api, request).await?;
    decide_one(&api, &holder, &fields).await
}

/// The decision at which a batch stops, if any.
fn stops_at(fields: &Object) -> Result<Option<bool>, String> {
    match object(fields.get("options"), "options")?.and_then(|options| options.get("evaluations_semantic")).map(Value::as_str) {
        None | Some(Some("execute_all")) => Ok(None),
        Some(Some("deny_on_first_deny")) => Ok(Some(false)),
        Some(Some("permit_on_first_permit")) => Ok(Some(true)),
        Some(_) => Err("`options.evaluations_semantic` must be execute_all, deny_on_first_deny or permit_on_first_permit".into()),
    }
}

pub async fn evaluations(api: ApiState, request: Request) -> Result<Response, ApiError> {
    let (holder, fields) = read(&api, request).await?;
    let stops_at = stops_at(&fields).map_err(bad_request)?;
    let items = match fields.get("evaluations") {
        Some(Value::Array(items)) if items.len() > limits::BATCH_ITEMS => {
            return Err(bad_request(format!(
                "more than the limit of {} evaluations",
                limits::BATCH_ITEMS
            )));
        }
        Some(Value::Array(items)) if !items.is_empty() => items,
        None | Some(Value::Null | Value::Array(_)) => {
            return decide_one(&api, &holder, &fields).await;
        }
        Some(_) => return Err(bad_request("`evaluations` must be an array")),
    };
    for name in ["subject", "action", "resource", "context"] {
        object(fields.get(name), name).map_err(bad_request)?;
    }
    let mut outcomes = Vec::new();
    for item in items {
        let asked = item
            .as_object()
            .ok_or_else(|| "an evaluation must be an object".to_owned())
            .and_then(|item| access_request(item, &fields));
        let outcome = match asked {
            Ok(asked) => Ok(api.hub.decide(&holder.name, asked).await),
            Err(reason) => Err(reason),
        };
        let stops = stops_at == Some(answer(outcome.as_ref(), &Ok(())).decision);
        outcomes.push(outcome);
        if stops {
            break;
        }
    }
    let withheld = api.hub.confirm(outcomes.iter().flatten()).await;
    let answers: Vec<EvaluationResponse<'_>> = outcomes
        .iter()
        .map(|outcome| answer(outcome.as_ref(), &withheld))
        .collect();
    Ok(Json(json!({ "evaluations": answers })).into_response())
}

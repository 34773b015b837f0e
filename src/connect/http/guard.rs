//! The checks on every request (its token, its right and its body's size), and the error response.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;

use super::Api;
use crate::journal::{Right, TokenHolder};
use crate::limits;
use crate::runtime::Rejection;

/// How much of an oversized body is read and dropped, so that its sender gets to see the refusal.
const DRAINED_BYTES: usize = 32 * limits::BODY_BYTES;

pub struct ApiError(pub StatusCode, pub String);

pub fn bad_request(message: impl Into<String>) -> ApiError {
    ApiError(StatusCode::BAD_REQUEST, message.into())
}

pub fn unavailable(message: impl Into<String>) -> ApiError {
    ApiError(StatusCode::SERVICE_UNAVAILABLE, message.into())
}

impl From<Rejection> for ApiError {
    fn from(rejection: Rejection) -> Self {
        match rejection {
            Rejection::Cannot(reason) => Self(StatusCode::CONFLICT, reason),
            // Not 429, which Alertmanager would never retry.
            Rejection::Unavailable(reason) => unavailable(reason),
            Rejection::WorldChanged => unavailable(rejection.to_string()),
            Rejection::BadFiles(problems) => Self(StatusCode::CONFLICT, problems.to_string()),
        }
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let error = crate::text::shortened(&self.1, 500);
        let mut response = (self.0, Json(serde_json::json!({ "error": error }))).into_response();
        if self.0 == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(
                header::WWW_AUTHENTICATE,
                HeaderValue::from_static("Bearer realm=\"feac\""),
            );
        }
        response
    }
}

impl Api {
    /// The holder of the request's token, if it has any of these rights.
    pub fn authorize(
        &self,
        headers: &HeaderMap,
        rights: &[Right],
    ) -> Result<Arc<TokenHolder>, ApiError> {
        let unauthorized = |message: &str| ApiError(StatusCode::UNAUTHORIZED, message.into());
        let written = headers
            .get(header::AUTHORIZATION)
            .and_then(|value| value.to_str().ok()?.split_once(' '));
        let (_, token) = written
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .ok_or_else(|| unauthorized("send `Authorization: Bearer TOKEN`"))?;
        let holder = self
            .tokens
            .holder(token.trim())
            .ok_or_else(|| unauthorized("the token is unknown or revoked"))?;
        if holder.limits.has_expired(chrono::Utc::now()) {
            Err(unauthorized("the token has expired"))
        } else if rights.iter().any(|&right| holder.has(right)) {
            Ok(holder)
        } else {
            Err(forbidden(&holder, rights[0]))
        }
    }
}

pub fn forbidden(holder: &TokenHolder, right: Right) -> ApiError {
    ApiError(
        StatusCode::FORBIDDEN,
        format!(
            "the token `{}` lacks the right `{}`",
            holder.name,
            right.word()
        ),
    )
}

pub async fn read_body(body: Body) -> Result<Vec<u8>, ApiError> {
    read_body_up_to(body, limits::BODY_BYTES).await
}

pub async fn read_body_up_to(body: Body, limit: usize) -> Result<Vec<u8>, ApiError> {
    let mut chunks = body.into_data_stream();
    let mut bytes = Vec::new();
    let mut length = 0;
    let read = async {
        while let Some(chunk) = chunks
            .next()
            .await
            .filter(|_| length <= limit + DRAINED_BYTES)
        {
            let chunk =
                chunk.map_err(|error| bad_request(format!("the body is broken: {error}")))?;
            length += chunk.len();
            if length <= limit {
                bytes.extend_from_slice(&chunk);
            }
        }
        Ok::<_, ApiError>(())
    };
    let outcome = tokio::time::timeout(limits::SLOW_CLIENT, read).await;
    if length > limit {
        return Err(ApiError(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is larger than the limit of {limit} bytes"),
        ));
    }
    outcome.map_err(|_| {
        ApiError(
            StatusCode::REQUEST_TIMEOUT,
            format!(
                "the body took longer than {} s",
                limits::SLOW_CLIENT.as_secs()
            ),
        )
    })??;
    if bytes.is_empty() {
        Err(bad_request("the body is empty"))
    } else {
        Ok(bytes)
    }
}

/// Some Windows programs begin even JSON with a byte-order mark.
pub fn strip_bom(body: &[u8]) -> &[u8] {
    body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body)
}

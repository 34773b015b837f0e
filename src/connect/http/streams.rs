//! Event streams and pages of past events. A stream reads at its client's pace and queues nothing.

use std::convert::Infallible;
use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::time::timeout;

use super::guard::{ApiError, bad_request, unavailable};
use super::{Api, ApiState};
use crate::connect::feed::{FeedPosition, FeedUpdate, Handshake, difference, withheld};
use crate::engine::Patch;
use crate::journal::{Query, Right, TokenHolder, Toward};
use crate::limits;
use crate::runtime::{Follower, Snapshot};

const HEARTBEAT: Duration = Duration::from_secs(1);
/// The shortest time between two updates. A console does not redraw faster than this.
const MIN_UPDATE_INTERVAL: Duration = Duration::from_millis(50);
/// A console that is further behind starts from the latest events, and pages back for the rest.
const MAX_LAG_EVENTS: u64 = limits::PAGE_EVENTS as u64;

type Parameters<T> = Result<axum::extract::Query<T>, QueryRejection>;

/// A streaming response that calls `next` for each chunk. It ends when the token stops being valid,
/// or this member loses the lead.
fn stream<S: Send + 'static, F: Future<Output = Option<(String, S)>> + Send + 'static>(
    api: Arc<Api>,
    headers: HeaderMap,
    media_type: &'static str,
    source: S,
    next: fn(S) -> F,
) -> Result<Response, ApiError> {
    let permit = Arc::clone(&api.streams).try_acquire_owned().map_err(|_| {
        unavailable(format!(
            "past the limit of {} event streams",
            limits::EVENT_STREAMS
        ))
    })?;
    let chunks = futures_util::stream::unfold(
        (api, headers, source, permit),
        move |(api, headers, source, permit)| async move {
            let (chunk, source) = next(source).await?;
            api.authorize(&headers, &[Right::View])
                .ok()
                .filter(|_| api.hub.may_act())?;
            Some((Ok::<_, Infallible>(chunk), (api, headers, source, permit)))
        },
    );
    Ok((
        [
            (header::CONTENT_TYPE, media_type),
            (header::CACHE_CONTROL, "no-store"),
        ],
        Body::from_stream(chunks),
    )
        .into_response())
}

pub async fn events(api: ApiState, headers: HeaderMap) -> Result<Response, ApiError> {
    let audience = api
        .authorize(&headers, &[Right::View])?
        .audience(&api.hub.world());
    let last = headers
        .get("last-event-id")
        .filter(|id| !id.is_empty())
        .map(|id| id.to_str().ok().and_then(|id| id.trim().parse().ok()));
    let last = last
        .map(|seq| seq.ok_or_else(|| bad_request("`Last-Event-ID` must be the `seq` of an event")))
        .transpose()?;
    let follower = Follower::after(&api.hub, last);
    // A client that is cut off before any event comes must still know where to go on. One that is
    // behind gets an id with the first event that it has missed.
    let is_behind = last.is_some_and(|last| last < api.hub.snapshot().last_seq);
    let opening = if is_behind {
        String::new()
    } else {
        format!("id: {}\n\n", follower.seq())
    };
    let source = (follower, audience, Some(opening));
    stream(
        api.0,
        headers,
        "text/event-stream",
        source,
        |(mut follower, audience, opening)| async move {
            let max_wait = if opening.is_some() {
                Duration::ZERO
            } else {
                5 * HEARTBEAT
            };
            let mut chunk = opening.unwrap_or_default();
            let mut events = timeout(max_wait, follower.next()).await.unwrap_or_default();
            events.retain(|event| {
                audience
                    .as_ref()
                    .is_none_or(|audience| audience.may_see(event))
            });
            for event in events {
                writeln!(
                    chunk,
                    "id: {}\ndata: {}\n",
                    event.seq,
                    serde_json::to_string(&event).ok()?
                )
                .ok()?;
            }
            if chunk.is_empty() {
                chunk += ":\n\n";
            }
            Some((chunk, (follower, audience, None)))
        },
    )
}

pub async fn records(
    api: ApiState,
    headers: HeaderMap,
    query: Parameters<Query>,
) -> Result<Json<Value>, ApiError> {
    let holder = api.authorize(&headers, &[Right::View])?;
    let query = query
        .map_err(|rejection| bad_request(rejection.body_text()))?
        .0;
    if query.limit > limits::PAGE_EVENTS {
        return Err(bad_request(format!(
            "`limit` is at most {}",
            limits::PAGE_EVENTS
        )));
    }
    let _permit = api.search_permits.acquire().await;
    let events = api
        .hub
        .fetch(Query {
            limit: if query.limit == 0 { 100 } else { query.limit },
            audience: holder.audience(&api.hub.world()),
            ..query
        })
        .await;
    let mut events = events.map_err(unavailable)?;
    let last = api.hub.last_certain_seq();
    events.retain(|event| event.seq <= last);
    Ok(Json(json!({ "events": events })))
}

struct FeedWriter {
    api: Arc<Api>,
    holder: Arc<TokenHolder>,
    changes: watch::Receiver<()>,
    position: FeedPosition,
    /// The version of the state that the console has, and that state.
    sent: Option<(u64, Patch)>,
    /// Of the snapshot that was last sent.
    generation: u64,
}

pub async fn feed(
    api: ApiState,
    headers: HeaderMap,
    position: Parameters<FeedPosition>,
) -> Result<Response, ApiError> {
    let holder = api.authorize(&headers, &[Right::View])?;
    let position = position
        .map_err(|rejection| bad_request(rejection.body_text()))?
        .0;
    let source = FeedWriter {
        api: Arc::clone(&api),
        holder,
        changes: api.hub.changes(),
        position,
        sent: None,
        generation: 0,
    };
    stream(
        api.0,
        headers,
        "application/x-ndjson",
        source,
        |mut feed| async move { Some((feed.next().await?, feed)) },
    )
}

impl FeedWriter {
    /// What has changed since the state that was last sent. The snapshot's state then counts as sent.
    fn take_patch(&mut self, snapshot: &Snapshot) -> Option<Patch> {
        if let Some((version, _)) = &self.sent
            && *version == snapshot.version
        {
            return None;
        }
        let full_patch = snapshot.state.to_full_patch();
        let patch = match &self.sent {
            Some((_, sent)) => difference(sent, &full_patch),
            None => full_patch.clone(),
        };
        self.sent = Some((snapshot.version, full_patch));
        Some(patch)
    }

    async fn next(&mut self) -> Option<String> {
        if self.sent.is_some() {
            tokio::time::sleep(MIN_UPDATE_INTERVAL).await;
            let _ = timeout(HEARTBEAT, self.changes.changed()).await;
        }
        let snapshot = self.api.hub.snapshot();
        let behind = snapshot
            .last_seq
            .checked_sub(self.position.seq)
            .filter(|_| {
                self.position.run == snapshot.status.run
                    && self.position.term == snapshot.status.term
            });
        if behind.is_none_or(|behind| behind > MAX_LAG_EVENTS) {
            self.position = FeedPosition {
                run: snapshot.status.run.clone(),
                term: snapshot.status.term,
                seq: snapshot.last_seq.saturating_sub(MAX_LAG_EVENTS / 2),
            };
            self.sent = None;
        }
        if std::mem::replace(&mut self.generation, snapshot.generation) != snapshot.generation {
            self.sent = None;
        }
        let after = std::mem::replace(&mut self.position.seq, snapshot.last_seq);
        let query = Query {
            toward: Toward::Newer,
            seq: after,
            limit: (snapshot.last_seq - after) as usize,
            ..Query::default()
        };
        let handshake = self.sent.is_none().then(|| Handshake {
            world: snapshot.world.source.clone(),
            name: self.holder.name.clone(),
            can: self.holder.can.clone(),
            after,
        });
        let patch = self.take_patch(&snapshot);
        let mut events = self.api.hub.fetch(query).await.ok()?;
        if let Some(audience) = self.holder.audience(&snapshot.world) {
            for event in events.iter_mut().filter(|event| !audience.may_see(event)) {
                *event = withheld(event);
            }
        }
        let update = FeedUpdate {
            handshake,
            patch,
            events,
            now: snapshot.now,
            speed: snapshot.speed,
            paused: snapshot.paused,
            status: (*snapshot.status).clone(),
        };
        serde_json::to_string(&update).ok().map(|line| line + "\n")
    }
}

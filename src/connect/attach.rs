//! A hub that mirrors a remote engine, and passes commands on to it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use serde::Deserialize;
use tokio::runtime::Handle;

use super::feed::{FeedPosition, FeedUpdate};
use super::root_cause;
use crate::engine::{Event, State};
use crate::journal::Query;
use crate::limits;
use crate::runtime::{
    Hub, Order, OrderResult, Pace, PageReader, Rejection, Running, Snapshot, Source, Status,
};
use crate::text::Problem;

/// The server sends an update every second, so this long without one means a lost connection.
const FEED_TIMEOUT: Duration = Duration::from_secs(4);
const SEARCH_TIMEOUT: Duration = Duration::from_secs(120);
const RECONNECT_DELAY: Duration = Duration::from_millis(500);

const STATE_MISMATCH: &str = "its state does not fit its world";

#[derive(Clone)]
pub struct Remote {
    /// The members of a cluster, or the one server.
    bases: Vec<url::Url>,
    /// The index of the one that was last connected to.
    current: Arc<AtomicUsize>,
    token: String,
    client: reqwest::Client,
    /// Has a longer timeout, for searches and commands.
    slow_request_client: reqwest::Client,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Reply {
    events: Vec<Arc<Event>>,
    error: Option<String>,
}

struct FeedReader {
    reply: reqwest::Response,
    buffer: Vec<u8>,
}

fn base_url(url: &str, insecure: bool) -> Result<url::Url, Problem> {
    let written = if url.contains("://") {
        url.to_owned()
    } else {
        format!("http://{url}")
    };
    let base = url::Url::parse(&format!("{}/", written.trim_end_matches('/')))
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"));
    let base = base.ok_or_else(|| {
        Problem::in_file(url, "this is not an address such as http://127.0.0.1:7400")
    })?;
    if base.scheme() == "http" && !insecure && !super::is_loopback(&base) {
        return Err(
            Problem::in_file(url, "the token would cross the network unencrypted")
                .with_help("use https://, or accept that with --insecure"),
        );
    }
    Ok(base)
}

impl Remote {
    /// `urls` has commas between them.
    pub fn new(
        urls: &str,
        token: String,
        ca: Option<&Path>,
        insecure: bool,
    ) -> Result<Self, Problem> {
        let bases: Vec<url::Url> = urls
            .split(',')
            .map(|url| base_url(url.trim(), insecure))
            .collect::<Result<_, _>>()?;
        let [client, slow_request_client] = [FEED_TIMEOUT, SEARCH_TIMEOUT]
            .map(|timeout| super::tls::http_client(&bases[0], ca, timeout));
        Ok(Self {
            bases,
            current: Arc::default(),
            token,
            client: client?,
            slow_request_client: slow_request_client?,
        })
    }

    fn url(&self, route: &str) -> String {
        format!("{}{route}", self.bases[self.current.load(Relaxed)])
    }

    async fn send(&self, request: reqwest::RequestBuilder) -> Result<reqwest::Response, String> {
        request
            .bearer_auth(&self.token)
            .send()
            .await
            .map_err(|error| root_cause(&error.without_url()))
    }

    async fn request_events(
        &self,
        request: reqwest::RequestBuilder,
    ) -> Result<Vec<Arc<Event>>, String> {
        events_in(self.send(request).await?).await
    }

    /// Asks all members at once, since one that is frozen answers nothing. Only the leader has a feed.
    async fn open_feed(&self, position: &FeedPosition) -> Result<(FeedReader, FeedUpdate), String> {
        let attempts = (0..self.bases.len()).map(|index| {
            Box::pin(
                async move { Ok::<_, String>((index, self.open_feed_at(index, position).await?)) },
            )
        });
        let ((index, opened), _) = futures_util::future::select_ok(attempts).await?;
        self.current.store(index, Relaxed);
        Ok(opened)
    }

    async fn open_feed_at(
        &self,
        index: usize,
        position: &FeedPosition,
    ) -> Result<(FeedReader, FeedUpdate), String> {
        let reply = self
            .send(
                self.client
                    .get(format!("{}v1/feed", self.bases[index]))
                    .query(position),
            )
            .await?;
        if !reply.status().is_success() {
            return Err(events_in(reply).await.err().unwrap_or_default());
        }
        let mut feed = FeedReader {
            reply,
            buffer: Vec::new(),
        };
        let first = feed.next().await?;
        Ok((feed, first))
    }

    fn page_reader(&self) -> PageReader {
        let remote = self.clone();
        let runtime = Handle::current();
        Arc::new(move |query: &Query| {
            runtime.block_on(
                remote.request_events(
                    remote
                        .slow_request_client
                        .get(remote.url("v1/records"))
                        .query(query),
                ),
            )
        })
    }

    async fn forward(&self, hub: &Hub, order: Order) -> OrderResult {
        if let Order::Reload(_) = order {
            let request = self.slow_request_client.post(self.url("v1/reload"));
            return self
                .request_events(request)
                .await
                .map_err(Rejection::Cannot);
        }
        let Order::Commands(sent) = order else {
            return Err(Rejection::Cannot(
                "only the facilitator's own console moves time".into(),
            ));
        };
        if matches!(hub.status().source, Source::Attached { lost: Some(_), .. }) {
            return Err(Rejection::Unavailable(
                "there is no connection; nothing was sent".into(),
            ));
        }
        let mut events = Vec::new();
        for line in sent.lines {
            // The sender knows what the lines before this one did.
            let as_of = sent
                .as_of
                .map(|as_of| events.last().map_or(as_of, |event: &Arc<Event>| event.seq));
            let request = self
                .slow_request_client
                .post(self.url("v1/commands"))
                .timeout(limits::SLOW_CLIENT)
                .json(&serde_json::json!({ "command": line, "as_of": as_of }));
            events.extend(
                self.request_events(request)
                    .await
                    .map_err(Rejection::Cannot)?,
            );
        }
        Ok(events)
    }

    /// If the update has a handshake: its snapshot, and whether its events continue those of
    /// `known`.
    fn snapshot_from_handshake(
        update: &FeedUpdate,
        known: Option<&Snapshot>,
    ) -> Result<Option<(Snapshot, bool)>, String> {
        let Some((handshake, full_patch)) = update.handshake.as_ref().zip(update.patch.as_ref())
        else {
            return Ok(None);
        };
        let same_world = known
            .filter(|known| known.world.source == handshake.world)
            .map(|known| Arc::clone(&known.world));
        let is_continuation = same_world.is_some()
            && known.is_some_and(|known| {
                (&known.status.run, known.status.term) == (&update.status.run, update.status.term)
                    && known.last_seq == handshake.after
            });
        let load = || {
            handshake
                .world
                .clone()
                .load()
                .map(Arc::new)
                .map_err(|problems| format!("its world does not load here: {problems}"))
        };
        let world = same_world.map_or_else(load, Ok)?;
        let status = Status {
            source: Source::Attached {
                name: handshake.name.clone(),
                can: handshake.can.clone(),
                lost: None,
            },
            ..update.status.clone()
        };
        if !world.fits(full_patch) {
            return Err(STATE_MISMATCH.into());
        }
        Ok(Some((
            Snapshot {
                last_seq: handshake.after,
                ..Snapshot::new(world, State::from_full_patch(full_patch), status)
            },
            is_continuation,
        )))
    }

    fn apply_update(&self, hub: &Hub, mut update: FeedUpdate) -> Result<(), String> {
        let known = hub.snapshot();
        let mut source = known.status.source.clone();
        if let Some((snapshot, is_continuation)) =
            Self::snapshot_from_handshake(&update, Some(&known))?
        {
            source = snapshot.status.source.clone();
            update.patch = is_continuation.then(|| {
                super::feed::difference(
                    &known.state.to_full_patch(),
                    &snapshot.state.to_full_patch(),
                )
            });
            if !is_continuation {
                hub.replace(snapshot, Vec::new(), Some(self.page_reader()));
            }
        }
        if update
            .patch
            .as_ref()
            .is_some_and(|patch| !known.world.fits(patch))
        {
            return Err(STATE_MISMATCH.into());
        }
        let status = Status {
            source,
            ..update.status
        };
        // A heartbeat without changes must not make the console redraw.
        let has_drifted = (known.now - update.now).0.abs() as f64 > 250.0 * update.speed
            || (known.speed, known.paused) != (update.speed, update.paused);
        let has_changes =
            !update.events.is_empty() || update.patch.is_some() || update.handshake.is_some();
        if has_drifted || has_changes {
            hub.set_pace(Pace::new(update.now, update.speed, update.paused));
            hub.mirror(update.events, update.patch.as_ref());
        }
        if *hub.status() != status {
            hub.set_status(|known| *known = status);
        }
        Ok(())
    }

    async fn mirror(self, hub: Arc<Hub>, feed: FeedReader) {
        let mut opened = Ok((feed, None));
        loop {
            let Err(reason) = self.mirror_until_lost(&hub, opened).await;
            let snapshot = hub.snapshot();
            if !matches!(
                snapshot.status.source,
                Source::Attached { lost: Some(_), .. }
            ) {
                tracing::warn!("the connection is lost: {reason}");
                // Pause the countdowns, since they may be out of date.
                hub.set_pace(Pace::new(snapshot.now, snapshot.speed, true));
            }
            hub.set_status(|status| {
                if let Source::Attached { can, lost, .. } = &mut status.source {
                    can.clear();
                    *lost = Some(reason);
                }
            });
            let position = FeedPosition {
                run: snapshot.status.run.clone(),
                term: snapshot.status.term,
                seq: snapshot.last_seq,
            };
            tokio::time::sleep(RECONNECT_DELAY).await;
            opened = self
                .open_feed(&position)
                .await
                .map(|(feed, first)| (feed, Some(first)));
        }
    }

    async fn mirror_until_lost(
        &self,
        hub: &Hub,
        opened: Result<(FeedReader, Option<FeedUpdate>), String>,
    ) -> Result<std::convert::Infallible, String> {
        let (mut feed, first) = opened?;
        if let Some(update) = first {
            self.apply_update(hub, update)?;
        }
        loop {
            self.apply_update(hub, feed.next().await?)?;
        }
    }
}

async fn events_in(reply: reqwest::Response) -> Result<Vec<Arc<Event>>, String> {
    let status = reply.status();
    match reply.json::<Reply>().await {
        Ok(reply) if status.is_success() => Ok(reply.events),
        reply => Err(reply
            .ok()
            .and_then(|reply| reply.error)
            .unwrap_or_else(|| format!("the server answered {status}, and not as feac does"))),
    }
}

impl FeedReader {
    async fn next(&mut self) -> Result<FeedUpdate, String> {
        let mut searched = 0;
        loop {
            if let Some(end) = self.buffer[searched..]
                .iter()
                .position(|&byte| byte == b'\n')
            {
                let line: Vec<u8> = self.buffer.drain(..=searched + end).collect();
                return serde_json::from_slice(&line).map_err(|error| {
                    format!("the server does not speak as this feac does: {error}")
                });
            }
            searched = self.buffer.len();
            let chunk = self
                .reply
                .chunk()
                .await
                .map_err(|error| root_cause(&error.without_url()))?;
            self.buffer.extend(
                chunk
                    .filter(|_| searched < limits::RECORD_BYTES)
                    .ok_or("the server closed the connection")?,
            );
        }
    }
}

/// Fails if the first connection fails. After that, a lost connection is retried until it succeeds.
pub async fn attach(remote: Remote) -> Result<Running, Problem> {
    let cannot = |reason: String| {
        Problem::in_file(
            &itertools::join(&remote.bases, ", "),
            format!("cannot attach: {reason}"),
        )
    };
    let (feed, first) = remote
        .open_feed(&FeedPosition::default())
        .await
        .map_err(cannot)?;
    let (snapshot, _) = Remote::snapshot_from_handshake(&first, None)
        .and_then(|found| found.ok_or("the server sent no greeting".into()))
        .map_err(cannot)?;
    let hub = Hub::new(snapshot, Vec::new(), Some(remote.page_reader()));
    remote.apply_update(&hub, first).map_err(cannot)?;
    let mirror = tokio::spawn(remote.clone().mirror(Arc::clone(&hub), feed));
    let runtime = Handle::current();
    Ok(Running::spawn(hub, move |hub| {
        while let Some(work) = hub.inbox.take(SEARCH_TIMEOUT, false) {
            if let Some((order, reply)) = work.order {
                let _ = reply.send(runtime.block_on(remote.forward(hub, order)));
            }
        }
        mirror.abort();
        Ok(())
    }))
}

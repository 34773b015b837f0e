//! Posts each notification to a URL, in order and with bounded retries.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;

use super::notification::Notification;
use crate::limits;
use crate::runtime::{Follower, Hub};
use crate::text::Problem;

const TIMEOUT: Duration = Duration::from_secs(5);
const RETRY_DELAYS: [Duration; 3] = [
    Duration::from_millis(250),
    Duration::from_secs(1),
    Duration::from_secs(4),
];

pub struct Webhook {
    /// Never logged or recorded, since its path often contains a secret.
    url: url::Url,
    client: reqwest::Client,
}

impl Webhook {
    pub fn new(url: &str, ca: Option<&Path>) -> Result<Self, Problem> {
        let url = url::Url::parse(url)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| {
            Problem::in_file("--notify", "this is not an http:// or https:// URL")
        })?;
        Ok(Self {
            client: super::tls::http_client(&url, ca, TIMEOUT)?,
            url,
        })
    }

    pub async fn run(self, hub: Arc<Hub>) {
        let (queue, mut waiting) = mpsc::channel(limits::QUEUED_NOTIFICATIONS);
        let gather = async {
            let mut follower = Follower::from_start(&hub);
            let mode = hub.status().mode;
            let mut overflowing = false;
            loop {
                for notification in follower
                    .next()
                    .await
                    .iter()
                    .filter_map(|event| Notification::of(event, mode))
                {
                    let seq = notification.seq;
                    let was_overflowing = overflowing;
                    overflowing = queue.try_send(notification).is_err();
                    if overflowing && !was_overflowing {
                        hub.record_system_event("not_delivered", format!("the webhook is too far behind; notifications from event {seq} on are dropped until there is room"));
                    }
                }
            }
        };
        let deliver = async {
            while let Some(notification) = waiting.recv().await {
                if let Err(reason) = self.deliver(&notification).await {
                    let text = format!(
                        "the webhook did not take the notification of {} (event {}): {reason}",
                        notification.subject, notification.seq
                    );
                    tracing::warn!("{text}");
                    hub.record_system_event("not_delivered", text);
                }
            }
        };
        tokio::select! { () = gather => {}, () = deliver => {} }
    }

    async fn deliver(&self, notification: &Notification) -> Result<(), String> {
        let mut pauses = RETRY_DELAYS.iter();
        loop {
            let (reason, is_retryable) = match self
                .client
                .post(self.url.clone())
                .timeout(TIMEOUT)
                .json(notification)
                .send()
                .await
            {
                Ok(reply) if reply.status().is_success() => return Ok(()),
                Ok(reply) => (
                    format!("it answered {}", reply.status()),
                    reply.status().is_server_error()
                        || matches!(reply.status().as_u16(), 408 | 429),
                ),
                Err(error) => (super::root_cause(&error.without_url()), true),
            };
            if !is_retryable {
                return Err(reason);
            }
            let Some(&pause) = pauses.next() else {
                return Err(reason);
            };
            tokio::time::sleep(pause).await;
        }
    }
}

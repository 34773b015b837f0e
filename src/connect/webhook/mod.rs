//! Posts each notification to a URL.

mod body;
mod headers;
mod template;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use reqwest::StatusCode;
use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderValue, RETRY_AFTER};
use sha2::{Digest, Sha256};

use super::delivery::{Carrier, Failure, Notification, Retry, deliver};
use crate::engine::Link;
use crate::runtime::Hub;
use crate::text::{Problem, TextFile};
use crate::world::World;
use template::Template;

const TIMEOUT: Duration = Duration::from_secs(5);

pub struct WebhookOptions<'a> {
    pub url: &'a str,
    pub template: Option<&'a Path>,
    pub header_file: Option<&'a Path>,
    pub ca: Option<&'a Path>,
}

pub struct Webhook {
    /// Never logged or recorded, since its path often contains a secret.
    url: url::Url,
    /// Never logged or recorded either.
    headers: HeaderMap,
    template: Option<Template>,
    target: u32,
    client: reqwest::Client,
}

struct Poster {
    webhook: Arc<Webhook>,
    hub: Arc<Hub>,
}

impl Webhook {
    pub fn new(options: &WebhookOptions<'_>, world: &World) -> Result<Self, Problem> {
        let url = url::Url::parse(options.url)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| {
            Problem::in_file("--notify", "this is not an http:// or https:// URL")
        })?;
        let header_file = options.header_file.map(TextFile::read).transpose()?;
        let template_file = options.template.map(TextFile::read).transpose()?;
        let mut headers = header_file
            .as_ref()
            .map(headers::read)
            .transpose()?
            .unwrap_or_default();
        let stated_type = headers
            .get(CONTENT_TYPE)
            .and_then(|value| value.to_str().ok());
        let template = template_file
            .as_ref()
            .map(|file| Template::new(file, stated_type, world))
            .transpose()?;
        let media_type = template
            .as_ref()
            .map_or("application/json", Template::media_type);
        headers
            .entry(CONTENT_TYPE)
            .or_insert(HeaderValue::from_static(media_type));
        let mut hash = Sha256::new_with_prefix(url.as_str());
        for file in header_file.iter().chain(&template_file) {
            hash.update(&file.text);
        }
        // Sixteen bits show a change, and are too few to help anyone guess a secret.
        let hash = hash.finalize();
        Ok(Self {
            client: super::tls::http_client(&url, options.ca, TIMEOUT)?,
            url,
            headers,
            template,
            target: u16::from_be_bytes([hash[0], hash[1]]).into(),
        })
    }

    pub async fn run(self: Arc<Self>, hub: Arc<Hub>) {
        deliver(
            &hub,
            &Poster {
                webhook: self,
                hub: Arc::clone(&hub),
            },
        )
        .await;
    }

    /// Tries once to page the control room without an engine. `run` is the journal's identity, if known.
    pub async fn page_control_room(
        &self,
        message: String,
        world: &World,
        run: &str,
    ) -> Result<(), String> {
        let notification = Notification::outside_the_record(crate::engine::CONTROL_ROOM, message);
        self.post(&notification, world, run)
            .await
            .map_err(|failure| failure.reason)
    }

    async fn post(
        &self,
        notification: &Notification,
        world: &World,
        run: &str,
    ) -> Result<(), Failure> {
        let body = match &self.template {
            Some(template) => template
                .render(notification, world, run)
                .map(String::into_bytes),
            None => serde_json::to_vec(notification).map_err(|error| error.to_string()),
        };
        let body = body.map_err(|error| Failure {
            reason: format!("the template fails: {error}"),
            retry: Retry::Never,
        })?;
        let request = self
            .client
            .post(self.url.clone())
            .timeout(TIMEOUT)
            .headers(self.headers.clone())
            .body(body);
        let reply = request.send().await.map_err(|error| Failure {
            reason: super::root_cause(&error.without_url()),
            retry: Retry::Soon,
        })?;
        if reply.status().is_success() {
            return Ok(());
        }
        Err(Failure {
            reason: format!("it answered {}", reply.status()),
            retry: retry_for(reply.status(), reply.headers()),
        })
    }
}

impl Carrier for Poster {
    const LINK: Link = Link::Webhook;
    const MAX_WAIT_FOR_ORDER: Duration = Duration::from_millis(250);

    fn target(&self) -> u32 {
        self.webhook.target
    }

    async fn send(&self, notification: &Notification) -> Result<(), Failure> {
        self.webhook
            .post(notification, &self.hub.world(), &self.hub.status().run)
            .await
    }
}

fn retry_for(status: StatusCode, headers: &HeaderMap) -> Retry {
    let may_pass = [
        StatusCode::REQUEST_TIMEOUT,
        StatusCode::TOO_EARLY,
        StatusCode::TOO_MANY_REQUESTS,
    ];
    if !status.is_server_error() && !may_pass.contains(&status) {
        return Retry::Never;
    }
    let requested = headers
        .get(RETRY_AFTER)
        .and_then(|value| value.to_str().ok());
    requested
        .and_then(requested_delay)
        .map_or(Retry::Soon, Retry::After)
}

/// `Retry-After` is a number of seconds, or a date.
fn requested_delay(written: &str) -> Option<Duration> {
    match written.trim().parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => httpdate::parse_http_date(written)
            .ok()?
            .duration_since(SystemTime::now())
            .ok(),
    }
}

//! The listener, the broker and the webhook that the arguments ask for.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio::task::JoinSet;

use super::args::ConnectionArgs;
use crate::connect::{
    Broker, BrokerOptions, Listener, ListenerOptions, Service, Webhook, WebhookOptions,
    report_unused,
};
use crate::engine::Link;
use crate::journal::{Mode, Tokens};
use crate::runtime::{Hub, Source};
use crate::text::Problem;
use crate::world::World;

/// An engine's connections. They are checked, and the port is bound, before the engine starts.
#[derive(Default)]
pub struct Connections {
    /// Until it accepts connections.
    socket: Option<Listener>,
    /// With the folder that has the tokens.
    listener: Option<(Arc<Service>, PathBuf)>,
    broker: Option<Broker>,
    webhook: Option<Arc<Webhook>>,
}

impl ConnectionArgs {
    pub async fn connect(
        &self,
        address: Option<&str>,
        journal: &Path,
        world: &World,
    ) -> Result<Connections, Problem> {
        let ca = self.ca.as_deref();
        let password_file = self.mqtt_password_file.as_deref();
        let broker = self
            .mqtt
            .as_deref()
            .map(|url| {
                Broker::new(&BrokerOptions {
                    url,
                    user: self.mqtt_user.as_deref(),
                    password_file,
                    ca,
                    identity: self.mqtt_cert.as_deref().zip(self.mqtt_key.as_deref()),
                    prefix: &self.mqtt_prefix,
                })
            })
            .transpose()?;
        let webhook = self
            .notify
            .as_deref()
            .map(|url| {
                let options = WebhookOptions {
                    url,
                    template: self.notify_template.as_deref(),
                    header_file: self.notify_header_file.as_deref(),
                    ca,
                };
                Webhook::new(&options, world).map(Arc::new)
            })
            .transpose()?;
        let Some(address) = address else {
            return Ok(Connections {
                socket: None,
                listener: None,
                broker,
                webhook,
            });
        };
        let options = ListenerOptions {
            address,
            tls: self.tls_cert.as_deref().zip(self.tls_key.as_deref()),
            insecure: self.insecure,
        };
        let socket = Listener::bind(&options).await?;
        Ok(Connections {
            listener: Some((Arc::clone(socket.service()), journal.to_owned())),
            socket: Some(socket),
            broker,
            webhook,
        })
    }
}

impl Connections {
    pub fn service(&self) -> Option<&Arc<Service>> {
        self.listener.as_ref().map(|(service, _)| service)
    }

    pub fn webhook(&self) -> Option<Arc<Webhook>> {
        self.webhook.clone()
    }

    /// Begins to accept connections. It goes on until the result is dropped.
    pub fn listen(&mut self) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        if let Some(socket) = self.socket.take() {
            tracing::info!("listening on {}", socket.service().url());
            tasks.spawn(socket.run());
        }
        tasks
    }

    /// Connects an engine. The broker and the webhook are served until the result is dropped.
    pub fn start(&self, hub: &Arc<Hub>) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        let status = hub.status();
        if status.mode == Mode::Live && matches!(status.source, Source::Embedded { .. }) {
            self.report_missing_links(hub);
        }
        if let Some((service, journal)) = &self.listener {
            let tokens = Tokens::of(journal);
            if tokens.list().is_ok_and(|tokens| tokens.is_empty()) {
                tracing::warn!(
                    "there is no token yet, so every request is refused; `feac token add` makes one"
                );
            }
            service.serve(hub, tokens);
        }
        if let Some(broker) = self.broker.clone() {
            tasks.spawn(broker.run(Arc::clone(hub)));
        }
        if let Some(webhook) = self.webhook.clone() {
            tasks.spawn(webhook.run(Arc::clone(hub)));
        }
        tasks
    }

    fn report_missing_links(&self, hub: &Hub) {
        if self.broker.is_none() {
            report_unused(hub, Link::Broker);
        }
        if self.webhook.is_none() {
            report_unused(hub, Link::Webhook);
        }
        if self.broker.is_none() && self.webhook.is_none() {
            tracing::warn!(
                "with neither --notify nor --mqtt, calls and pages reach only consoles and the event stream"
            );
        }
    }
}

//! The listener, the broker and the webhook that the arguments ask for.

use std::path::Path;
use std::sync::Arc;

use tokio::task::JoinSet;

use super::args::ConnectionArgs;
use crate::connect::{
    Broker, BrokerOptions, Listener, ListenerOptions, Webhook, WebhookOptions, report_unused,
};
use crate::engine::Link;
use crate::journal::{Mode, Tokens};
use crate::runtime::{Hub, Source};
use crate::text::Problem;
use crate::world::World;

/// An engine's connections. They are checked, and the port is bound, before the engine starts.
#[derive(Default)]
pub struct Connections {
    listener: Option<(Listener, Tokens)>,
    broker: Option<Broker>,
    webhook: Option<Webhook>,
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
                Webhook::new(&options, world)
            })
            .transpose()?;
        let Some(address) = address else {
            return Ok(Connections {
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
        Ok(Connections {
            listener: Some((Listener::bind(&options).await?, Tokens::of(journal))),
            broker,
            webhook,
        })
    }
}

impl Connections {
    pub fn start(self, hub: &Arc<Hub>) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        let status = hub.status();
        if status.mode == Mode::Live && matches!(status.source, Source::Embedded { .. }) {
            self.report_missing_links(hub);
        }
        if let Some((listener, tokens)) = self.listener {
            tracing::info!("listening on {}", listener.url());
            if tokens.list().is_ok_and(|tokens| tokens.is_empty()) {
                tracing::warn!(
                    "there is no token yet, so every request is refused; `feac token add` makes one"
                );
            }
            tasks.spawn(listener.run(Arc::clone(hub), tokens));
        }
        if let Some(broker) = self.broker {
            tasks.spawn(broker.run(Arc::clone(hub)));
        }
        if let Some(webhook) = self.webhook {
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

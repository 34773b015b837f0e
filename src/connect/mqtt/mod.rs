//! MQTT: readings in, notifications and the system's state out. No command is taken from it.

mod publisher;
mod readings;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use rumqttc::{
    AsyncClient, Event, EventLoop, MqttOptions, Outgoing, Packet, QoS, SubscribeFilter,
    SubscribeReasonCode, TlsConfiguration, Transport,
};

use super::delivery::deliver;
use crate::engine::{Input, InputKind, Link};
use crate::journal::Mode;
use crate::limits;
use crate::runtime::{Hub, QueuedReading};
use crate::text::{Problem, TextFile};
use publisher::{Publisher, Topics};
use readings::ReadingReceiver;

const FIRST_RECONNECT_DELAY: Duration = Duration::from_millis(200);
const MAX_RECONNECT_DELAY: Duration = Duration::from_secs(5);
/// The protocol's own limit. A lower one would end the connection at every redelivery of one
/// oversized message; such a message is dropped after it is read.
const PACKET_BYTES: usize = 268_435_455;
const REQUEST_QUEUE: usize = 256;

pub struct BrokerOptions<'a> {
    pub url: &'a str,
    pub user: Option<&'a str>,
    pub password_file: Option<&'a Path>,
    pub ca: Option<&'a Path>,
    /// The client's certificate and its key.
    pub identity: Option<(&'a Path, &'a Path)>,
    pub prefix: &'a str,
}

#[derive(Clone)]
pub struct Broker {
    host: String,
    port: u16,
    login: Option<(String, String)>,
    transport: Transport,
    prefix: String,
}

impl Broker {
    pub fn new(options: &BrokerOptions<'_>) -> Result<Self, Problem> {
        // The URL is never quoted, in case it holds a password.
        let bad = |message: &str| Problem::in_file("--mqtt", message);
        let written = if options.url.contains("://") {
            options.url.to_owned()
        } else {
            format!("mqtt://{}", options.url)
        };
        let url = url::Url::parse(&written)
            .ok()
            .filter(|url| url.has_host())
            .ok_or_else(|| bad("this is not a URL such as mqtt://127.0.0.1:1883"))?;
        if url.password().is_some() {
            return Err(
                bad("a password in the URL can be seen by every user of this machine")
                    .with_help("set FEAC_MQTT_PASSWORD, or use --mqtt-password-file"),
            );
        }
        let (transport, port) = match url.scheme() {
            "mqtt" | "tcp" if options.identity.is_some() => {
                return Err(bad(
                    "a client certificate needs TLS, so the URL must begin with mqtts://",
                ));
            }
            "mqtt" | "tcp" => (Transport::Tcp, 1883),
            "mqtts" | "ssl" => (
                Transport::Tls(TlsConfiguration::Rustls(Arc::new(super::tls::client(
                    options.ca,
                    options.identity,
                )?))),
                8883,
            ),
            _ => return Err(bad("the URL must begin with mqtt:// or mqtts://")),
        };
        let from_file = options
            .password_file
            .map(TextFile::read)
            .transpose()?
            .map(|file| file.text.trim_end_matches('\n').to_owned());
        let password = from_file.or_else(|| std::env::var("FEAC_MQTT_PASSWORD").ok());
        let in_url = percent_decode_str(url.username())
            .decode_utf8()
            .map_err(|_| bad("the user name is not UTF-8"))?;
        let user = options
            .user
            .or(Some(&*in_url).filter(|user| !user.is_empty()));
        if user.is_none() && password.is_some() {
            return Err(bad("there is a password, but no user name")
                .with_help("write mqtt://USER@HOST, or set FEAC_MQTT_USER"));
        }
        let login = user.map(|user| (user.to_owned(), password.unwrap_or_default()));
        Ok(Self {
            host: url.host_str().unwrap_or_default().to_owned(),
            port: url.port().unwrap_or(port),
            login,
            transport,
            prefix: read_prefix(options.prefix)?,
        })
    }

    pub async fn run(self, hub: Arc<Hub>) {
        let status = hub.status();
        let topics = Topics::new(&self.prefix, status.mode);
        let mut options =
            MqttOptions::new(format!("feac-{:.16}", status.run), self.host, self.port);
        options
            .set_transport(self.transport)
            .set_keep_alive(Duration::from_secs(5))
            .set_max_packet_size(PACKET_BYTES, PACKET_BYTES);
        // A live run has a persistent session, so the broker keeps messages while it is
        // disconnected.
        options.set_clean_session(status.mode == Mode::Drill);
        options.set_last_will(topics.last_will());
        if let Some((user, password)) = self.login {
            options.set_credentials(user, password);
        }
        let (client, events) = AsyncClient::new(options, REQUEST_QUEUE);
        let publisher = Publisher::new(client.clone(), topics);
        // These run in one task, so nothing is published between a failure and its handling.
        tokio::join!(
            listen(&hub, events, &client, &publisher),
            follow_reloads(&hub, &client),
            deliver(&hub, &publisher),
            publisher.publish_states(&hub)
        );
    }
}

/// The first part of the topics that are published on.
fn read_prefix(written: &str) -> Result<String, Problem> {
    let prefix = written.trim_end_matches('/');
    let is_forbidden = |c: char| matches!(c, '+' | '#') || c.is_control();
    if prefix.is_empty()
        || prefix.len() > limits::ID_BYTES
        || prefix.starts_with('$')
        || prefix.contains(is_forbidden)
    {
        let message = format!(
            "a prefix takes 1 to {} bytes, has no `+` or `#`, and does not begin with `$`",
            limits::ID_BYTES
        );
        return Err(Problem::in_file("--mqtt-prefix", message));
    }
    Ok(prefix.to_owned())
}

/// This must run in its own task, since it waits for the event loop that starts it.
async fn subscribe(client: AsyncClient, topics: Vec<String>) {
    for topics in topics.chunks(100) {
        let filters = topics
            .iter()
            .map(|topic| SubscribeFilter::new(topic.clone(), QoS::AtLeastOnce));
        let _ = client.subscribe_many(filters).await;
    }
}

/// Subscribes to the topics that a reload adds, and leaves those that it removes. The others are not
/// subscribed to again, which would bring their retained values once more.
async fn follow_reloads(hub: &Arc<Hub>, client: &AsyncClient) {
    let mut changes = hub.world_changes();
    let mut known = ReadingReceiver::new(hub).topics();
    while changes.changed().await.is_ok() {
        let topics = ReadingReceiver::new(hub).topics();
        let added = topics
            .iter()
            .filter(|topic| known.binary_search(topic).is_err());
        subscribe(client.clone(), added.cloned().collect()).await;
        for removed in known
            .iter()
            .filter(|topic| topics.binary_search(topic).is_err())
        {
            let _ = client.unsubscribe(removed).await;
        }
        known = topics;
    }
}

async fn listen(
    hub: &Arc<Hub>,
    mut events: EventLoop,
    client: &AsyncClient,
    publisher: &Publisher,
) {
    let mut receiver = ReadingReceiver::new(hub);
    let mut pause = FIRST_RECONNECT_DELAY;
    loop {
        // A member that has lost the lead must not take the session back from the new leader.
        if !hub.may_act() {
            return;
        }
        match events.poll().await {
            Ok(Event::Incoming(Packet::Publish(message))) => receiver.on_message(&message).await,
            Ok(Event::Outgoing(Outgoing::Publish(id))) => publisher.on_sent(id),
            Ok(Event::Incoming(Packet::PubAck(answer))) => publisher.on_acknowledged(answer.pkid),
            Ok(Event::Incoming(Packet::ConnAck(_))) => {
                pause = FIRST_RECONNECT_DELAY;
                let input = Input::from_engine(InputKind::Subscribed);
                hub.inbox.post_among_readings(QueuedReading {
                    world: hub.world(),
                    input,
                });
                tokio::spawn(subscribe(
                    client.clone(),
                    ReadingReceiver::new(hub).topics(),
                ));
                publisher.on_connected();
                hub.set_status(|status| status.broker_fault = None);
                hub.report_fault(Link::Broker, None);
                tracing::info!("the MQTT broker is connected");
                hub.record_system_event("broker_connected", "the MQTT broker is connected");
            }
            Ok(Event::Incoming(Packet::SubAck(answer)))
                if answer.return_codes.contains(&SubscribeReasonCode::Failure) =>
            {
                report_broker_lost(hub, "it refuses a subscription to the world's signals");
            }
            Ok(_) => {}
            Err(error) => {
                // Whatever still matters is published anew. Only the readings that had already
                // arrived are kept of the old connection.
                events.pending.clear();
                events
                    .state
                    .events
                    .retain(|event| matches!(event, Event::Incoming(Packet::Publish(_))));
                publisher.on_disconnected();
                report_broker_lost(hub, &super::root_cause(&error));
                tokio::time::sleep(pause).await;
                pause = (pause * 2).min(MAX_RECONNECT_DELAY);
            }
        }
    }
}

fn report_broker_lost(hub: &Hub, reason: &str) {
    if hub.status().broker_fault.is_none() {
        let text = format!("the MQTT broker is lost: {reason}");
        tracing::warn!("{text}");
        hub.set_status(|status| status.broker_fault = Some(reason.to_owned()));
        hub.report_fault(Link::Broker, Some(reason.to_owned()));
        hub.record_system_event("broker_lost", text);
    }
}

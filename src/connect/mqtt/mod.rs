//! MQTT: readings in, notifications and the system's state out. No command is taken from it.

mod readings;

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rumqttc::{
    AsyncClient, Event, EventLoop, LastWill, MqttOptions, Packet, QoS, Request, SubscribeFilter,
    SubscribeReasonCode, TlsConfiguration, Transport,
};
use tokio::sync::watch;

use super::notification::Notification;
use crate::engine::EventKind;
use crate::journal::Mode;
use crate::limits;
use crate::runtime::{Follower, Hub};
use crate::text::{Problem, TextFile};
use readings::ReadingReceiver;

const FIRST_RECONNECT_DELAY: Duration = Duration::from_millis(200);
const MAX_RECONNECT_DELAY: Duration = Duration::from_secs(5);
/// The protocol's own limit. A lower one would end the connection at every redelivery of one
/// oversized message; such a message is dropped after it is read.
const PACKET_BYTES: usize = 268_435_455;

pub struct BrokerOptions<'a> {
    pub url: &'a str,
    pub user: Option<&'a str>,
    pub password_file: Option<&'a Path>,
    pub ca: Option<&'a Path>,
}

pub struct Broker {
    host: String,
    port: u16,
    login: Option<(String, String)>,
    transport: Transport,
}

#[derive(Clone)]
struct Publisher {
    client: AsyncClient,
    mode: Mode,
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
            "mqtt" | "tcp" => (Transport::Tcp, 1883),
            "mqtts" | "ssl" => (
                Transport::Tls(TlsConfiguration::Rustls(Arc::new(super::tls::client(
                    options.ca,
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
        let user = options
            .user
            .or(Some(url.username()).filter(|user| !user.is_empty()));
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
        })
    }

    pub async fn run(self, hub: Arc<Hub>) {
        let status = hub.status();
        let mut options =
            MqttOptions::new(format!("feac-{:.16}", status.run), self.host, self.port);
        options
            .set_transport(self.transport)
            .set_keep_alive(Duration::from_secs(5))
            .set_max_packet_size(PACKET_BYTES, PACKET_BYTES);
        // A live run has a persistent session, so the broker keeps messages while it is
        // disconnected.
        options.set_clean_session(status.mode == Mode::Drill);
        options.set_last_will(LastWill::new(
            topic(status.mode, "state"),
            state_payload(status.mode, "offline"),
            QoS::AtLeastOnce,
            true,
        ));
        if let Some((user, password)) = self.login {
            options.set_credentials(user, password);
        }
        let (client, events) = AsyncClient::new(options, 256);
        let publisher = Publisher {
            client,
            mode: status.mode,
        };
        let (connected, is_connected) = watch::channel(false);
        tokio::join!(
            listen(&hub, events, &publisher, connected),
            publisher.publish_events(&hub, is_connected)
        );
    }
}

fn topic(mode: Mode, rest: &str) -> String {
    format!(
        "feac/{}{rest}",
        if mode == Mode::Drill { "drill/" } else { "" }
    )
}

fn state_payload(mode: Mode, state: impl serde::Serialize) -> String {
    serde_json::json!({ "state": state, "drill": mode == Mode::Drill }).to_string()
}

impl Publisher {
    async fn publish(&self, topic: String, retain: bool, payload: impl Into<Vec<u8>>) {
        let published = self
            .client
            .publish(topic, QoS::AtLeastOnce, retain, payload)
            .await;
        if let Err(error) = published {
            tracing::error!("MQTT: {error}");
        }
    }

    async fn publish_state(&self, state: impl serde::Serialize) {
        self.publish(
            topic(self.mode, "state"),
            true,
            state_payload(self.mode, state),
        )
        .await;
    }

    /// Publishes notifications and changes of state. While the broker is disconnected, the events
    /// wait in the hub and the journal.
    async fn publish_events(&self, hub: &Arc<Hub>, mut connected: watch::Receiver<bool>) {
        let mut follower = Follower::from_start(hub);
        loop {
            for event in follower.next().await {
                let is_relevant = matches!(
                    event.kind,
                    EventKind::Notified { .. } | EventKind::State { .. } | EventKind::System { .. }
                );
                if !is_relevant {
                    continue;
                }
                if connected.wait_for(|up| *up).await.is_err() {
                    continue;
                }
                match (&event.kind, Notification::of(&event, self.mode)) {
                    (_, Some(notification)) => {
                        let topic = topic(
                            self.mode,
                            &format!("notify/{}", notification.subject.replace(['+', '#'], "_")),
                        );
                        self.publish(
                            topic,
                            false,
                            serde_json::to_vec(&notification).unwrap_or_default(),
                        )
                        .await;
                    }
                    (EventKind::State { to }, _) => self.publish_state(to).await,
                    (EventKind::System { what, .. }, _)
                        if matches!(what.as_str(), "went_back" | "broker_connected") =>
                    {
                        self.publish_state(hub.snapshot().state.head.system).await
                    }
                    _ => {}
                }
            }
        }
    }

    /// Subscribes, and sends again what the last connection left unsent. This must run in its own
    /// task, since it waits for the event loop that starts it.
    async fn subscribe_and_resend(self, topics: Vec<String>, unsent: VecDeque<rumqttc::Publish>) {
        for topics in topics.chunks(100) {
            let _ = self
                .client
                .subscribe_many(
                    topics
                        .iter()
                        .map(|topic| SubscribeFilter::new(topic.clone(), QoS::AtLeastOnce)),
                )
                .await;
        }
        for message in unsent {
            self.publish(message.topic, false, message.payload).await;
        }
    }
}

async fn listen(
    hub: &Arc<Hub>,
    mut events: EventLoop,
    publisher: &Publisher,
    connected: watch::Sender<bool>,
) {
    let mut receiver = ReadingReceiver::new(hub);
    let mut pause = FIRST_RECONNECT_DELAY;
    let mut unsent = VecDeque::new();
    loop {
        match events.poll().await {
            Ok(Event::Incoming(Packet::Publish(message))) => receiver.on_message(&message).await,
            Ok(Event::Incoming(Packet::ConnAck(_))) => {
                pause = FIRST_RECONNECT_DELAY;
                tokio::spawn(
                    publisher
                        .clone()
                        .subscribe_and_resend(receiver.topics(), std::mem::take(&mut unsent)),
                );
                connected.send_replace(true);
                hub.set_status(|status| status.broker_fault = None);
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
                connected.send_replace(false);
                // The library would drop these if the broker has forgotten the session.
                let notifications = events.pending.drain(..).filter_map(|request| {
                    if let Request::Publish(message) = request {
                        Some(message)
                    } else {
                        None
                    }
                });
                unsent.extend(notifications.filter(|message| !message.retain));
                unsent.truncate(limits::QUEUED_NOTIFICATIONS);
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
        hub.record_system_event("broker_lost", text);
    }
}

//! What is published to the broker: notifications, and the system's state.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use foldhash::HashMap;
use rumqttc::{AsyncClient, LastWill, QoS};
use tokio::sync::oneshot;

use crate::connect::delivery::{Carrier, Failure, Notification, Retry};
use crate::engine::{Event, EventKind, Link, SystemState};
use crate::journal::Mode;
use crate::runtime::{Follower, Hub};

const STATE_RETRY_DELAY: Duration = Duration::from_millis(100);

pub struct Topics {
    /// A drill's ends in `/drill`, so that nothing takes it for real.
    prefix: String,
    is_drill: bool,
}

impl Topics {
    pub fn new(prefix: &str, mode: Mode) -> Self {
        let is_drill = mode == Mode::Drill;
        Self {
            prefix: if is_drill {
                format!("{prefix}/drill")
            } else {
                prefix.to_owned()
            },
            is_drill,
        }
    }

    pub fn last_will(&self) -> LastWill {
        LastWill::new(
            self.state(),
            self.state_payload("offline", false),
            QoS::AtLeastOnce,
            true,
        )
    }

    fn state(&self) -> String {
        format!("{}/state", self.prefix)
    }

    fn state_payload(&self, state: impl serde::Serialize, all_clear: bool) -> String {
        serde_json::json!({ "state": state, "drill": self.is_drill, "all_clear": all_clear })
            .to_string()
    }
}

pub struct Publisher {
    client: AsyncClient,
    topics: Topics,
    /// `None` while there is no connection.
    unacknowledged: Mutex<Option<Unacknowledged>>,
}

/// Those who wait for the broker to acknowledge a message on the present connection.
#[derive(Default)]
struct Unacknowledged {
    /// The client sends messages in this order, and only then says which id each has got.
    unsent: VecDeque<oneshot::Sender<()>>,
    sent: HashMap<u16, oneshot::Sender<()>>,
}

impl Publisher {
    pub fn new(client: AsyncClient, topics: Topics) -> Self {
        Self {
            client,
            topics,
            unacknowledged: Mutex::new(None),
        }
    }

    fn unacknowledged(&self) -> MutexGuard<'_, Option<Unacknowledged>> {
        self.unacknowledged
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    pub fn on_connected(&self) {
        *self.unacknowledged() = Some(Unacknowledged::default());
    }

    pub fn on_disconnected(&self) {
        *self.unacknowledged() = None;
    }

    pub fn on_sent(&self, id: u16) {
        if let Some(waiting) = &mut *self.unacknowledged()
            && let Some(sender) = waiting.unsent.pop_front()
        {
            waiting.sent.insert(id, sender);
        }
    }

    pub fn on_acknowledged(&self, id: u16) {
        if let Some(waiting) = &mut *self.unacknowledged()
            && let Some(sender) = waiting.sent.remove(&id)
        {
            let _ = sender.send(());
        }
    }

    /// Returns once the broker has the message.
    async fn publish(
        &self,
        topic: String,
        retain: bool,
        payload: impl Into<Vec<u8>>,
    ) -> Result<(), String> {
        let (sender, acknowledged) = oneshot::channel();
        {
            let mut waiting = self.unacknowledged();
            let waiting = waiting.as_mut().ok_or("there is no connection")?;
            self.client
                .try_publish(topic, QoS::AtLeastOnce, retain, payload)
                .map_err(|error| error.to_string())?;
            waiting.unsent.push_back(sender);
        }
        acknowledged
            .await
            .map_err(|_| "the connection was lost".into())
    }

    async fn publish_state(&self, (state, all_clear): (SystemState, bool)) -> Result<(), String> {
        self.publish(
            self.topics.state(),
            true,
            self.topics.state_payload(state, all_clear),
        )
        .await
    }

    /// Publishes each change of the state, or of whether all is clear. A new connection gets only
    /// the present state.
    pub async fn publish_states(&self, hub: &Arc<Hub>) {
        let mut follower = Follower::from_start(hub).ignoring_journal_faults();
        let mut published = None;
        loop {
            let events = follower.next().await;
            if events.iter().any(|event| is_new_start(event)) {
                published = None;
            } else if !events.iter().any(|event| may_change_state(event)) {
                continue;
            }
            let mut passed: Vec<SystemState> = events
                .iter()
                .filter_map(|event| entered_state(event))
                .collect();
            passed.pop_if(|last| *last == present_state(hub).0);
            // Whether all was clear in a state that has already passed is not known.
            for state in passed {
                if published.is_some() {
                    published = self
                        .publish_state((state, false))
                        .await
                        .ok()
                        .map(|()| (state, false));
                }
            }
            while self.is_up() && published != Some(present_state(hub)) {
                let present = present_state(hub);
                published = self.publish_state(present).await.ok().map(|()| present);
                if published.is_none() {
                    tokio::time::sleep(STATE_RETRY_DELAY).await;
                }
            }
        }
    }
}

impl Carrier for Publisher {
    const LINK: Link = Link::Broker;
    /// One connection keeps the order by itself.
    const MAX_WAIT_FOR_ORDER: Duration = Duration::ZERO;

    fn is_up(&self) -> bool {
        self.unacknowledged().is_some()
    }

    async fn send(&self, notification: &Notification) -> Result<(), Failure> {
        let recipient = notification.subject.replace(['+', '#'], "_");
        let topic = format!("{}/notify/{recipient}", self.topics.prefix);
        let payload = serde_json::to_vec(notification).unwrap_or_default();
        self.publish(topic, false, payload)
            .await
            .map_err(|reason| Failure {
                reason,
                retry: Retry::Soon,
            })
    }
}

/// The system's state, and whether all is clear.
fn present_state(hub: &Hub) -> (SystemState, bool) {
    let snapshot = hub.snapshot();
    (
        snapshot.state.head.system,
        snapshot.state.is_all_clear(&snapshot.world),
    )
}

fn is_new_start(event: &Event) -> bool {
    matches!(&event.kind, EventKind::System { what, .. } if matches!(what.as_str(), "went_back" | "broker_connected"))
}

fn may_change_state(event: &Event) -> bool {
    matches!(
        event.kind,
        EventKind::State { .. } | EventKind::Alarm { .. } | EventKind::AlarmEnded { .. }
    )
}

fn entered_state(event: &Event) -> Option<SystemState> {
    match event.kind {
        EventKind::State { to } => Some(to),
        _ => None,
    }
}

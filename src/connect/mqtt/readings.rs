//! From MQTT messages to readings.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashSet;
use serde_json::Value as Json;

use crate::engine::{Command, Input, InputKind};
use crate::limits;
use crate::runtime::{Hub, QueuedReading};
use crate::text::quoted;
use crate::world::{SignalId, Value, World};

/// How often a reading is offered to a full queue. Meanwhile the broker holds the later messages.
const QUEUE_ATTEMPTS: usize = 200;
const QUEUE_RETRY_DELAY: Duration = Duration::from_millis(5);

pub struct ReadingReceiver {
    hub: Arc<Hub>,
    world: Arc<World>,
    /// The signals of each topic, each with its JSON pointer if it has one.
    signals: BTreeMap<String, Vec<(SignalId, Option<String>)>>,
    /// The signals whose last message was dropped, so that a flood is reported once.
    being_dropped: HashSet<SignalId>,
}

/// `None` for a JSON message without the key: a device may send each of its values by itself.
fn value(payload: &[u8], pointer: Option<&str>) -> Result<Option<Value>, String> {
    if payload.len() > limits::MQTT_PAYLOAD_BYTES {
        return Err(format!(
            "it is larger than the limit of {} bytes",
            limits::MQTT_PAYLOAD_BYTES
        ));
    }
    let text = std::str::from_utf8(payload)
        .map_err(|_| "it is not UTF-8")?
        .trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}'));
    let json = serde_json::from_str::<Json>(text);
    let bare = json.as_ref().ok().and_then(Json::as_str).unwrap_or(text);
    let word = match (pointer, &json) {
        (None, _) => bare.to_owned(),
        (Some(pointer), Ok(json @ (Json::Object(_) | Json::Array(_)))) => {
            match json.pointer(pointer) {
                None => return Ok(None),
                Some(Json::String(word)) => word.clone(),
                Some(Json::Object(_) | Json::Array(_)) => {
                    return Err(format!(
                        "it has no number, text or truth value at {}",
                        quoted(pointer)
                    ));
                }
                Some(plain) => plain.to_string(),
            }
        }
        (Some(_), _) if Value::Text(bare.into()).means_no_value() => bare.to_owned(),
        (Some(_), Ok(_)) => return Err("it is not a JSON object".into()),
        (Some(_), Err(error)) => return Err(format!("it is not JSON: {error}")),
    };
    if word.len() > limits::ID_BYTES {
        return Err(format!(
            "its value is longer than {} bytes",
            limits::ID_BYTES
        ));
    }
    Ok(Some(Value::from_word(&word)))
}

impl ReadingReceiver {
    pub fn new(hub: &Arc<Hub>) -> Self {
        let world = hub.world();
        let mut signals = BTreeMap::<_, Vec<_>>::new();
        for signal in world.signals.keys() {
            let name = world.signals.id(signal);
            let (topic, pointer) = name
                .split_once("#/")
                .map_or((name, None), |(topic, pointer)| {
                    (topic, Some(format!("/{pointer}")))
                });
            if topic.is_empty() || topic.contains(['+', '#']) {
                tracing::warn!(
                    "the signal {} is not an MQTT topic, and is not subscribed to",
                    quoted(name)
                );
            } else {
                signals
                    .entry(topic.to_owned())
                    .or_default()
                    .push((signal, pointer));
            }
        }
        Self {
            hub: Arc::clone(hub),
            world,
            signals,
            being_dropped: HashSet::default(),
        }
    }

    /// Sorted.
    pub fn topics(&self) -> Vec<String> {
        self.signals.keys().cloned().collect()
    }

    pub async fn on_message(&mut self, message: &rumqttc::Publish) {
        if !Arc::ptr_eq(&self.world, &self.hub.world()) {
            *self = Self::new(&self.hub);
        }
        let signals = self
            .signals
            .get(&message.topic)
            .cloned()
            .unwrap_or_default();
        for (signal, pointer) in signals {
            let (kind, fault) = match value(&message.payload, pointer.as_deref()) {
                Ok(None) => continue,
                Ok(Some(value)) if message.retain => (InputKind::Retained(signal, value), None),
                Ok(Some(value)) => (InputKind::Command(Command::Reading(signal, value)), None),
                Err(reason) => (InputKind::Unreadable(signal), Some(reason)),
            };
            let forwarded = self.forward(signal, Input::new("mqtt", kind)).await;
            let Some(reason) = fault.or(forwarded.err()) else {
                self.being_dropped.remove(&signal);
                continue;
            };
            let is_first_drop = self.being_dropped.insert(signal);
            if is_first_drop {
                let text = format!(
                    "a message for {} was dropped: {reason}",
                    quoted(self.world.signals.id(signal))
                );
                tracing::warn!("{text}");
                self.hub.record_system_event("reading_dropped", text);
            }
        }
    }

    async fn forward(&self, signal: SignalId, input: Input) -> Result<(), String> {
        let mut reading = QueuedReading {
            world: Arc::clone(&self.world),
            input,
        };
        let name = self.world.signals.id(signal);
        let attempts = if self.being_dropped.contains(&signal) {
            1
        } else {
            QUEUE_ATTEMPTS
        };
        for _ in 0..attempts {
            let Err(back) = self.hub.inbox.post_reading(name, reading) else {
                return Ok(());
            };
            reading = back;
            tokio::time::sleep(QUEUE_RETRY_DELAY).await;
        }
        self.hub.inbox.keep_as_latest(name, reading);
        Err(format!(
            "{} readings are waiting already, so only its latest is kept",
            limits::QUEUED_READINGS
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn word(payload: &str, pointer: Option<&str>) -> Result<Option<String>, String> {
        value(payload.as_bytes(), pointer).map(|value| value.map(|value| value.to_string()))
    }

    #[test]
    fn values_come_bare_or_from_inside_json() {
        assert_eq!(value(b" 71.5\n", None), Ok(Some(Value::Number(71.5))));
        assert_eq!(
            value(b"\"open\"", None),
            Ok(Some(Value::Text("open".into())))
        );
        assert_eq!(
            value(br#"{"a": {"t": "3"}}"#, Some("/a/t")),
            Ok(Some(Value::Number(3.0)))
        );
        assert!(
            word(r#"{"a": {}}"#, Some("/a"))
                .unwrap_err()
                .contains("`/a`")
        );
        assert!(value(b"\xff", None).unwrap_err().contains("UTF-8"));
    }

    #[test]
    fn a_missing_key_is_skipped_and_a_missing_value_is_passed_on() {
        assert_eq!(word(r#"{"battery": 80}"#, Some("/a")), Ok(None));
        for (payload, expected) in [
            (r#"{"a": null}"#, "null"),
            ("", ""),
            ("unavailable", "unavailable"),
            ("null", "null"),
        ] {
            assert_eq!(
                word(payload, Some("/a")),
                Ok(Some(expected.into())),
                "{payload}"
            );
        }
        assert!(
            word("20", Some("/a"))
                .unwrap_err()
                .contains("not a JSON object")
        );
    }
}

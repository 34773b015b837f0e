//! From MQTT messages to readings.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use crate::engine::{Command, EventKind, Input};
use crate::journal::{Query, Toward};
use crate::limits;
use crate::runtime::Hub;
use crate::text::quoted;
use crate::world::{SignalId, Value, World};

/// How often a reading is offered to a full queue before it is dropped. Meanwhile the broker holds
/// the later messages.
const QUEUE_ATTEMPTS: usize = 200;
const QUEUE_RETRY_DELAY: Duration = Duration::from_millis(5);

pub struct ReadingReceiver {
    hub: Arc<Hub>,
    world: Arc<World>,
    /// The signals of each topic, each with its JSON pointer if it has one.
    signals: BTreeMap<String, Vec<(SignalId, Option<String>)>>,
    /// The last value passed on, which the engine may not have reached yet.
    latest: HashMap<SignalId, Value>,
    /// The signals whose last message was dropped, so that a flood is reported once.
    being_dropped: HashSet<SignalId>,
}

fn value(payload: &[u8], pointer: Option<&str>) -> Result<Value, String> {
    if payload.len() > limits::MQTT_PAYLOAD_BYTES {
        return Err(format!(
            "it is larger than the limit of {} bytes",
            limits::MQTT_PAYLOAD_BYTES
        ));
    }
    let text = std::str::from_utf8(payload)
        .map_err(|_| "it is not UTF-8")?
        .trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}'));
    let json = serde_json::from_str::<serde_json::Value>(text);
    let word = match (pointer, &json) {
        (None, Ok(serde_json::Value::String(word))) => word.clone(),
        (None, _) => text.to_owned(),
        (Some(_), Err(error)) => return Err(format!("it is not JSON: {error}")),
        (Some(pointer), Ok(json)) => match json.pointer(pointer) {
            Some(serde_json::Value::String(word)) => word.clone(),
            Some(plain) if plain.is_number() || plain.is_boolean() => plain.to_string(),
            _ => {
                return Err(format!(
                    "it has no number, text or truth value at {}",
                    quoted(pointer)
                ));
            }
        },
    };
    if word.len() > limits::ID_BYTES {
        Err(format!(
            "its value is longer than {} bytes",
            limits::ID_BYTES
        ))
    } else {
        Ok(Value::from_word(&word))
    }
}

impl ReadingReceiver {
    pub fn new(hub: &Arc<Hub>) -> Self {
        let snapshot = hub.snapshot();
        let mut signals = BTreeMap::<_, Vec<_>>::new();
        for signal in snapshot.world.signals.keys() {
            let name = snapshot.world.signals.id(signal);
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
        let latest = snapshot
            .state
            .access
            .readings
            .iter()
            .filter_map(|(&signal, reading)| Some((signal, reading.as_ref()?.value.clone())))
            .collect();
        Self {
            hub: Arc::clone(hub),
            world: snapshot.world,
            signals,
            latest,
            being_dropped: HashSet::default(),
        }
    }

    pub fn topics(&self) -> Vec<String> {
        self.signals.keys().cloned().collect()
    }

    pub async fn on_message(&mut self, message: &rumqttc::Publish) {
        // An empty message only removes a retained one.
        if message.payload.is_empty() {
            return;
        }
        let signals = self
            .signals
            .get(&message.topic)
            .cloned()
            .unwrap_or_default();
        for (signal, pointer) in signals {
            let taken = match value(&message.payload, pointer.as_deref()) {
                Ok(value) if message.retain && self.was_seen(signal, &value).await => Ok(()),
                Ok(value) => self.forward(signal, value).await,
                Err(reason) => Err(reason),
            };
            let Err(reason) = taken else {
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

    async fn forward(&mut self, signal: SignalId, value: Value) -> Result<(), String> {
        let mut reading = Input::command("mqtt", Command::Reading(signal, value.clone()));
        let attempts = if self.being_dropped.contains(&signal) {
            1
        } else {
            QUEUE_ATTEMPTS
        };
        for _ in 0..attempts {
            let Err(back) = self.hub.inbox.post_reading(reading) else {
                self.latest.insert(signal, value);
                return Ok(());
            };
            reading = back;
            tokio::time::sleep(QUEUE_RETRY_DELAY).await;
        }
        Err(format!(
            "{} readings are waiting already",
            limits::QUEUED_READINGS
        ))
    }

    fn are_judged_alike(&self, signal: SignalId, one: &Value, other: &Value) -> bool {
        let rules = self.world.rules_reading(signal).map(|(_, rule)| rule);
        let mut tests = rules
            .flat_map(|rule| std::iter::once(&rule.when).chain(&rule.clear))
            .peekable();
        tests.peek().is_some() && tests.all(|test| test.judge(one) == test.judge(other))
    }

    /// Whether a retained value was already received. A retained message has no timestamp, and an
    /// old one must not undo what later readings raised or cleared. The journal is therefore
    /// searched for the same reading.
    async fn was_seen(&self, signal: SignalId, value: &Value) -> bool {
        let Some(latest) = self.latest.get(&signal) else {
            return false;
        };
        if latest == value || self.are_judged_alike(signal, latest, value) {
            return latest == value;
        }
        let name = self.world.signals.name(signal);
        let query = Query {
            toward: Toward::Older,
            seq: u64::MAX,
            limit: limits::PAGE_EVENTS,
            filter: format!("reading {name} {value}"),
        };
        let same = EventKind::Reading {
            signal: name.clone(),
            value: value.clone(),
        };
        let hub = &self.hub;
        let seen = hub
            .fetch(query)
            .await
            .is_ok_and(|events| events.iter().any(|event| event.kind == same));
        if seen {
            hub.record_system_event("retained_ignored", format!("the broker's retained {name} = {value} was seen before; the later reading {latest} stands"));
        }
        seen
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_come_bare_or_from_inside_json() {
        assert_eq!(value(b" 71.5\n", None), Ok(Value::Number(71.5)));
        assert_eq!(value(b"\"open\"", None), Ok(Value::Text("open".into())));
        assert_eq!(
            value(br#"{"a": {"t": "3"}}"#, Some("/a/t")),
            Ok(Value::Number(3.0))
        );
        assert!(
            value(br#"{"a": null}"#, Some("/a"))
                .unwrap_err()
                .contains("`/a`")
        );
        assert!(value(b"\xff", None).unwrap_err().contains("UTF-8"));
    }
}

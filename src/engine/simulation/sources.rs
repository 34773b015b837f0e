//! The guarantee that nothing closes by itself while a source holds it.
//!
//! This model follows what the sources have said, and uses none of the engine's holds. Where a rule
//! is intricate it takes a source to have let go, so it never blames the engine wrongly.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::model::{Incident, incident, number};
use super::site::{Detection, Site};
use super::{Checked, ensure};
use crate::engine::{
    AlertContent, AlertMessage, Event, EventKind, Input, InputKind, MonitorStatus, Outcome,
    SystemState,
};
use crate::text::Name;
use crate::world::Id;

// The actors of the inputs that are not people.
pub const SENSOR: &str = "sensor";
pub const BROKER: &str = "broker";
pub const MONITOR: &str = "monitor";

const MINUTE: i64 = 60_000;
const DAY: i64 = 24 * 60 * MINUTE;

pub struct SourceModel<'s> {
    site: &'s Site,
    now: i64,
    is_disaster: bool,
    /// Whether a warning takes effect in this instant. That comes after the inputs, and raises again what they closed.
    has_warning_due: bool,
    open: BTreeSet<Incident>,
    by_person: BTreeSet<Incident>,
    sensors: BTreeMap<Incident, Sensor>,
    /// By fingerprint, or by the name of a warning.
    alerts: BTreeMap<Name, Alert>,
    /// The incidents that a sensor or an alert has ever said anything about.
    mentioned: BTreeSet<Incident>,
}

#[derive(Default)]
struct Sensor {
    holds: bool,
    /// The latest value, when it came, and whether it was live and not retained.
    latest: Option<(Option<i64>, i64, bool)>,
    in_alarm_since: Option<i64>,
    clear_since: Option<i64>,
    entries: Vec<i64>,
    chatters_until: i64,
    is_shelved: bool,
}

#[derive(Default)]
struct Alert {
    /// The latest `startsAt` of a fingerprint.
    started: Option<i64>,
    /// Each incident that it holds, from and until when.
    holds: Vec<(Incident, i64, i64)>,
}

fn plain(incident: crate::world::Incident) -> Incident {
    (incident.emergency.index(), incident.entity.index())
}

/// `n3/e1` is the signal of `e1@n3`.
pub fn detected_by(signal: &str) -> Option<Incident> {
    let (entity, emergency) = signal.split_once('/')?;
    Some((number(emergency), number(entity)))
}

impl Sensor {
    fn read(&mut self, now: i64, value: Option<i64>, is_live: bool) {
        self.latest = Some((value, now, is_live));
        let Some(value) = value.filter(|_| !self.is_shelved) else {
            self.clear_since = None;
            return;
        };
        if (value > 6) != self.in_alarm_since.is_some() {
            self.in_alarm_since = (value > 6).then_some(now);
            self.entries.extend(self.in_alarm_since);
            let recent = self.entries.iter().filter(|&&entry| now - entry <= MINUTE);
            if self.chatters_until > now || (value > 6 && recent.count() >= 3) {
                self.chatters_until = now + MINUTE;
            }
        }
        self.clear_since = self
            .clear_since
            .or(is_live.then_some(now))
            .filter(|_| value < 3);
    }

    fn unshelve(&mut self, now: i64) {
        self.is_shelved = false;
        if let Some(latest @ (value, _, is_live)) = self.latest {
            self.read(now, value, is_live);
            self.latest = Some(latest);
        }
    }

    fn may_let_go(&self, now: i64, rule: Detection) -> bool {
        let is_stale = self
            .latest
            .zip(rule.stale_after)
            .is_some_and(|((_, at, _), limit)| now >= at + limit);
        self.clear_since
            .is_some_and(|since| since + rule.clear_hold <= now)
            && now >= self.chatters_until
            && !is_stale
    }
}

impl<'s> SourceModel<'s> {
    pub fn new(site: &'s Site) -> Self {
        Self {
            site,
            now: 0,
            is_disaster: false,
            has_warning_due: false,
            open: BTreeSet::new(),
            by_person: BTreeSet::new(),
            sensors: BTreeMap::new(),
            alerts: BTreeMap::new(),
            mentioned: BTreeSet::new(),
        }
    }

    pub fn is_shelved(&self, incident: Incident) -> bool {
        self.sensors
            .get(&incident)
            .is_some_and(|sensor| sensor.is_shelved)
    }

    /// Whether only people have ever reported the incident.
    pub fn is_beyond_doubt(&self, incident: Incident) -> bool {
        !self.mentioned.contains(&incident)
    }

    pub fn observe(&mut self, now: i64, inputs: &[Input], events: &[Event]) -> Checked {
        self.now = now;
        let takes_effect = |event: &Event| matches!(&event.kind, EventKind::Alert { effect, .. } if effect.starts_with("is now effective, and holds"));
        self.has_warning_due = events.iter().any(takes_effect);
        let mut messages: VecDeque<&AlertMessage> = inputs
            .iter()
            .filter_map(|input| match &input.kind {
                InputKind::Alert(message) => Some(&**message),
                _ => None,
            })
            .collect();
        for (index, event) in events.iter().enumerate() {
            self.let_sensors_go();
            if let Some(line) = event.command() {
                self.follow_command(event, &line);
                self.let_sensors_go();
            }
            match &event.kind {
                EventKind::State { to } => self.is_disaster = *to == SystemState::Disaster,
                EventKind::Alert { .. } if event.actor == MONITOR => self.hear(
                    messages
                        .pop_front()
                        .ok_or("events: an alert from nowhere")?,
                ),
                EventKind::Refused { command, .. } => self.follow_refusal(command),
                EventKind::System { what, text, .. } if what == "unshelved" => {
                    self.sensor(text.split(' ').next().unwrap_or_default())
                        .unshelve(now);
                }
                EventKind::Raised { incident: name, .. } => self.open.extend([incident(name)]),
                EventKind::Closed {
                    outcome: Outcome::Expired,
                    ..
                } => {}
                // An unresolved incident that is raised again keeps its holders.
                EventKind::Cleared { incident: name }
                    if events.get(index + 1).is_some_and(|next| {
                        next.name() == "raised" && next.incident() == Some(name)
                    }) => {}
                EventKind::Closed { incident: name, .. }
                | EventKind::Cleared { incident: name } => {
                    self.close(incident(name), event)
                        .map_err(|fault| format!("holding: {fault} at `{event}`"))?;
                }
                _ => {}
            }
        }
        self.let_sensors_go();
        self.let_sensors_hold();
        Ok(())
    }

    fn sensor(&mut self, signal: &str) -> &mut Sensor {
        let incident = detected_by(signal).expect("a detector's signal");
        self.mentioned.insert(incident);
        self.sensors.entry(incident).or_default()
    }

    fn follow_command(&mut self, event: &Event, line: &str) {
        let now = self.now;
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["raise", name] => self.by_person.extend([incident(name)]),
            ["reading", signal, value] if signal != "gas" => {
                self.sensor(signal)
                    .read(now, value.parse().ok(), event.actor != BROKER)
            }
            ["shelve", signal, ..] => {
                let sensor = self.sensor(signal);
                *sensor = Sensor {
                    is_shelved: true,
                    holds: sensor.holds,
                    latest: sensor.latest,
                    ..Sensor::default()
                };
            }
            ["unshelve", signal] => self.sensor(signal).unshelve(now),
            ["forget", name] => {
                for alert in self.alerts.values_mut() {
                    alert.holds.retain(|(held, ..)| *held != incident(name));
                }
            }
            _ => {}
        }
    }

    fn follow_refusal(&mut self, command: &str) {
        let now = self.now;
        if let ["reading", signal, _] = command.split(' ').collect::<Vec<_>>()[..] {
            self.sensor(signal).read(now, None, true);
        }
    }

    fn let_sensors_go(&mut self) {
        for (&(emergency, _), sensor) in &mut self.sensors {
            let rule = self.site.emergencies[emergency]
                .detection
                .expect("a rule for each sensor");
            sensor.holds &= !sensor.may_let_go(self.now, rule);
        }
    }

    fn let_sensors_hold(&mut self) {
        for (incident, sensor) in &mut self.sensors {
            let rule = self.site.emergencies[incident.0]
                .detection
                .expect("a rule for each sensor");
            let has_reported = sensor
                .in_alarm_since
                .is_some_and(|since| since + rule.hold <= self.now);
            sensor.holds |= has_reported && !self.is_disaster && self.open.contains(incident);
        }
    }

    fn hear(&mut self, message: &AlertMessage) {
        let now = self.now;
        match &message.content {
            AlertContent::Monitor(series, status) => {
                let started = series.started.map(|time| time.timestamp());
                let alert = self.alerts.entry(series.fingerprint.clone()).or_default();
                if let MonitorStatus::Firing(incidents) = status {
                    self.mentioned.extend(incidents.iter().copied().map(plain));
                    let is_holding = alert.holds.iter().any(|&(.., until)| now < until);
                    if started > alert.started || (started == alert.started && is_holding) {
                        alert.holds = incidents
                            .iter()
                            .map(|&held| (plain(held), now, now + DAY))
                            .collect();
                    }
                } else if started >= alert.started {
                    alert.holds.clear();
                }
                alert.started = alert.started.max(started);
            }
            AlertContent::Warning(warning, _) => {
                for reference in warning
                    .references
                    .iter()
                    .filter(|reference| **reference != message.episode)
                {
                    self.alerts.insert(reference.clone(), Alert::default());
                }
                let ends_itself = warning.blocks.iter().any(|block| !block.ends.is_empty());
                let mut holds = Vec::new();
                for block in &warning.blocks {
                    // A timer runs after the inputs of its instant.
                    let from = if block.effective.0 > now {
                        block.effective.0 + 1
                    } else {
                        now
                    };
                    let until = block.expires.map_or(i64::MAX, |expires| expires.0);
                    self.mentioned
                        .extend(block.raises.iter().copied().map(plain));
                    holds.extend(
                        block
                            .raises
                            .iter()
                            .filter(|_| !ends_itself)
                            .map(|&held| (plain(held), from, until)),
                    );
                }
                self.alerts.entry(message.episode.clone()).or_insert(Alert {
                    started: None,
                    holds,
                });
            }
            AlertContent::Ignored(_) => {}
        }
    }

    fn close(&mut self, incident: Incident, event: &Event) -> Checked {
        self.open.remove(&incident);
        let by_person = self.by_person.remove(&incident);
        let by_sensor = self
            .sensors
            .get_mut(&incident)
            .is_some_and(|sensor| std::mem::take(&mut sensor.holds));
        let mut holds = self.alerts.values().flat_map(|alert| &alert.holds);
        let by_alert =
            holds.any(|&(held, from, until)| held == incident && (from..until).contains(&self.now));
        let is_by_command = matches!(
            event.actor(),
            "operator" | "simulation" | super::orders::PHONE
        );
        if !is_by_command {
            ensure!(!by_person, "it closes while a person's report holds it");
            ensure!(!by_sensor, "it closes while its sensor holds it");
            ensure!(
                !by_alert || self.has_warning_due,
                "it closes while an alert holds it"
            );
        }
        Ok(())
    }
}

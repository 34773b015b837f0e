//! Random sensors, alerts and links. Most are about the same few incidents, so that their sources meet.

use chrono::DateTime;

use super::Simulation;
use super::sources::{BROKER, MONITOR, SENSOR};
use crate::engine::{
    AlertContent, AlertMessage, Input, InputKind, Link, MonitorStatus, Outcome, Series, Warning,
    WarningBlock,
};
use crate::text::Millis;
use crate::world::{Id, Incident, Value};

const WARNINGS: usize = 30;

impl Simulation<'_> {
    pub(super) fn source_inputs(&mut self, now: Millis) -> Vec<Input> {
        let incident = self.favoured_incident();
        let world = self.engine.world();
        let name = world.incident_name(incident);
        let signal = world
            .detection(incident)
            .map(|(_, signal)| (signal, world.signals.name(signal)));
        let value = self
            .random
            .pick(&["0", "1", "2", "5", "8", "9", "9", "unavailable"]);
        let reading = |run: &Self, signal: &str, value: &str| Input {
            actor: SENSOR.into(),
            ..run.input(&format!("reading {signal} {value}"))
        };
        let input = match (self.random.below(24), signal) {
            (0..=7, Some((_, signal))) => reading(self, &signal, value),
            (8, Some((_, signal))) => {
                return ["9", "0", "9", "0", "9", value]
                    .map(|value| reading(self, &signal, value))
                    .into();
            }
            (9..=10, Some((signal, _))) => {
                let retained =
                    InputKind::Retained(signal, Value::from_word(self.random.pick(&["0", "9"])));
                return [InputKind::Subscribed, retained]
                    .map(|kind| Input::new(BROKER, kind))
                    .into();
            }
            (11, Some((_, signal))) => {
                let line = self.random.pick(&[
                    "shelve {} 20s faulty",
                    "shelve {} 5m faulty",
                    "unshelve {}",
                ]);
                Input {
                    actor: SENSOR.into(),
                    ..self.input(&line.replace("{}", &signal))
                }
            }
            (12, _) => self.input(&format!("forget {name}")),
            (13, _) => self.input(&format!("raise {name}")),
            (14, _) => {
                let link = self.random.pick(&Link::ALL);
                let fails = matches!(link, Link::Alerts | Link::Backup | Link::LastWitness)
                    || self.random.one_in(2);
                Input::from_engine(InputKind::LinkFault(link, fails.then(|| "broken".into())))
            }
            (number, _) => {
                let message = if number % 2 == 0 {
                    self.monitor_alert(incident)
                } else {
                    self.warning(incident, now)
                };
                Input::new(MONITOR, InputKind::Alert(Box::new(message)))
            }
        };
        vec![input]
    }

    fn favoured_incident(&mut self) -> Incident {
        let is_any = self.random.one_in(5);
        let emergency = self.random.below(if is_any {
            self.site.emergencies.len()
        } else {
            2
        });
        let entity = self
            .random
            .below(if is_any { self.site.entities.len() } else { 2 });
        Incident {
            emergency: Id::from_index(emergency),
            entity: Id::from_index(entity),
        }
    }

    fn monitor_alert(&mut self, incident: Incident) -> AlertMessage {
        let fingerprint = format!(
            "{}-{}",
            self.engine.world().incident_name(incident),
            self.random.below(2)
        );
        let started = self.random.below(3) as i64;
        let status = match self.random.below(6) {
            0..=1 => MonitorStatus::Resolved,
            2 => MonitorStatus::Vanished("NoData".into()),
            _ => MonitorStatus::Firing(vec![incident]),
        };
        let episode = format!("{fingerprint} since {started}");
        let series = Series {
            fingerprint: fingerprint.into(),
            started: DateTime::from_timestamp(started, 0),
        };
        AlertMessage {
            episode: episode.as_str().into(),
            title: episode,
            content: AlertContent::Monitor(series, status),
        }
    }

    /// A block may be for the site or for elsewhere, and may be a warning or report its end.
    fn warning(&mut self, incident: Incident, now: Millis) -> AlertMessage {
        let random = &mut self.random;
        let number = if random.one_in(5) {
            random.below(WARNINGS)
        } else {
            self.warnings_sent
        };
        self.warnings_sent += 1;
        let references = random.several(0, 2, |random, _| {
            format!("w{}", number.saturating_sub(1 + random.below(2))).into()
        });
        let blocks = random.several(1, 2, |random, _| {
            let effective = now + Millis(random.pick(&[0, 0, 0, 15_000]));
            let kind = random.below(7);
            WarningBlock {
                effective,
                expires: random
                    .one_in(2)
                    .then(|| effective + Millis(random.pick(&[20_000, 200_000]))),
                raises: (kind < 4).then_some(incident).into_iter().collect(),
                ends: (kind == 4).then_some(incident).into_iter().collect(),
                ends_everything: false,
            }
        });
        let mut warning = Warning {
            references,
            blocks,
            outcome: Outcome::Eliminated,
        };
        if random.one_in(8) {
            warning.blocks = vec![WarningBlock {
                effective: now,
                ends_everything: true,
                ..WarningBlock::default()
            }];
            warning.outcome = Outcome::Cancelled;
        }
        let episode = format!("w{number}");
        AlertMessage {
            episode: episode.as_str().into(),
            title: episode,
            content: AlertContent::Warning(warning, "nothing".into()),
        }
    }
}

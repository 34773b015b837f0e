//! Incidents raised and cleared by sensor readings.

use itertools::Itertools;

use super::apply::Refusal;
use super::{Detector, Engine, EventKind, Outcome};
use crate::access::Reading;
use crate::text::{Millis, quoted};
use crate::world::{Detect, Incident, SignalId, Value, World};

fn rule(world: &World, incident: Incident) -> Option<&Detect> {
    world.emergencies[incident.emergency].detect.as_ref()
}

impl Engine {
    pub(super) fn read(&mut self, signal: SignalId, value: &Value) -> Result<(), Refusal> {
        let world = std::sync::Arc::clone(&self.world);
        let rules = || world.rules_reading(signal);
        // A broken sensor's "n/a" must neither pass for healthy nor keep the signal from going stale.
        if let Some((_, rule)) = rules()
            .next()
            .filter(|_| rules().all(|(_, rule)| rule.when.judge(value).is_none()))
        {
            return Err(format!(
                "{} cannot be tested for `{}`",
                quoted(&value.to_string()),
                rule.when
            ));
        }
        let reading = Reading {
            value: value.clone(),
            at: self.now(),
        };
        let earlier = self.state.access.readings.edit(signal).replace(reading);
        self.instant.stirred |= world.signals[signal].affects_staffing;
        self.emit(EventKind::Reading {
            signal: world.signals.name(signal),
            value: value.clone(),
        });

        for (incident, rule) in rules() {
            let clears = |value: &Value| {
                rule.when.judge(value) != Some(true)
                    && rule
                        .clear
                        .as_ref()
                        .is_some_and(|clear| clear.judge(value) == Some(true))
            };
            match rule.when.judge(value) {
                Some(true) if self.state.detectors.get(&incident).is_none() => {
                    self.set_detector(
                        incident,
                        Some(Detector {
                            since: self.now(),
                            fired: false,
                        }),
                    );
                    self.fire_if_due(incident);
                }
                Some(true) | None => {}
                Some(false) => {
                    // A hold that is complete at this very moment has been met without a break.
                    self.fire_if_due(incident);
                    self.set_detector(incident, None);
                }
            }
            // Only on entering `clear`: a sensor that saw nothing wrong must not undo an operator's report.
            if clears(value)
                && !earlier
                    .as_ref()
                    .is_some_and(|earlier| clears(&earlier.value))
            {
                self.close_if_open(incident, Outcome::Eliminated);
            }
        }
        Ok(())
    }

    fn due(&self, incident: Incident) -> Option<Millis> {
        let detector = self
            .state
            .detectors
            .get(&incident)?
            .filter(|detector| !detector.fired)?;
        Some(detector.since + rule(&self.world, incident)?.hold)
    }

    fn set_detector(&mut self, incident: Incident, detector: Option<Detector>) {
        match detector {
            Some(_) => *self.state.detectors.edit(incident) = detector,
            None => self.state.detectors.remove(&incident),
        }
        self.agenda.detections.set(incident, self.due(incident));
    }

    fn set_fired(&mut self, incident: Incident, fired: bool) {
        let detector = self.state.detectors.get(&incident).copied().flatten();
        self.set_detector(
            incident,
            detector.map(|detector| Detector { fired, ..detector }),
        );
    }

    fn fire_if_due(&mut self, incident: Incident) {
        if !self.state.is_disaster() && self.due(incident).is_some_and(|due| due <= self.now()) {
            self.set_fired(incident, true);
            self.raise_or_record(incident);
        }
    }

    fn in_alarm(&self) -> Vec<Incident> {
        self.state
            .detectors
            .iter()
            .map(|(incident, _)| *incident)
            .collect()
    }

    pub(super) fn schedule_detectors(&mut self) {
        for incident in self.in_alarm() {
            self.agenda.detections.set(incident, self.due(incident));
        }
    }

    pub(super) fn fire_detectors(&mut self) {
        for incident in self.agenda.detections.due(self.now()).sorted() {
            self.fire_if_due(incident);
        }
    }

    pub(super) fn rearm_detectors(&mut self) {
        self.in_alarm()
            .into_iter()
            .for_each(|incident| self.set_fired(incident, false));
    }
}

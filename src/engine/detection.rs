//! Incidents raised and cleared by sensor readings.

use super::apply::Refusal;
use super::{Detector, Engine, Kind, Outcome};
use crate::access::Reading;
use crate::text::{Millis, quoted};
use crate::world::{Detect, Incident, SignalId, Value, World};

fn rule(world: &World, incident: Incident) -> Option<&Detect> {
    world.emergencies[incident.emergency].detect.as_ref()
}

impl Engine {
    pub(super) fn read(&mut self, signal: SignalId, value: &Value) -> Result<(), Refusal> {
        let world = std::sync::Arc::clone(&self.world);
        let rules = || {
            world.signals[signal]
                .detects
                .iter()
                .filter_map(|&incident| Some((incident, rule(&world, incident)?)))
        };
        // A broken sensor's "n/a" must neither pass for healthy nor keep the signal from going stale.
        if let Some((_, rule)) =
            rules().next().filter(|_| rules().all(|(_, rule)| rule.when.judge(value).is_none()))
        {
            return Err(format!("{} cannot be tested for `{}`", quoted(&value.to_string()), rule.when));
        }
        let reading = Reading { value: value.clone(), at: self.now() };
        let earlier = self.state.access.readings.edit(signal).replace(reading);
        self.instant.stirred |= world.signals[signal].affects_staffing;
        self.emit(Kind::Reading { signal: world.signals.name(signal), value: value.clone() });

        for (incident, rule) in rules() {
            let clears = |value: &Value| {
                rule.when.judge(value) != Some(true)
                    && rule.clear.as_ref().is_some_and(|clear| clear.judge(value) == Some(true))
            };
            match rule.when.judge(value) {
                Some(true) if self.state.detectors.get(&incident).is_none() => {
                    *self.state.detectors.edit(incident) = Some(Detector { since: self.now(), fired: false });
                    self.fire_if_due(incident);
                }
                Some(true) | None => {}
                Some(false) => {
                    // A hold that is complete at this very moment has been met without a break.
                    self.fire_if_due(incident);
                    self.state.detectors.remove(&incident);
                }
            }
            // Only on entering `clear`: a sensor that saw nothing wrong must not undo an operator's report.
            if clears(value) && !earlier.as_ref().is_some_and(|earlier| clears(&earlier.value)) {
                self.close_if_open(incident, Outcome::Eliminated);
            }
        }
        Ok(())
    }

    fn due(&self, incident: Incident) -> Option<Millis> {
        let detector = self.state.detectors.get(&incident)?.filter(|detector| !detector.fired)?;
        Some(detector.since + rule(&self.world, incident)?.hold)
    }

    fn fire_if_due(&mut self, incident: Incident) {
        if !self.state.is_disaster() && self.due(incident).is_some_and(|due| due <= self.now()) {
            self.state.detectors.edit(incident).iter_mut().for_each(|detector| detector.fired = true);
            self.raise_or_record(incident);
        }
    }

    fn holding(&self) -> impl Iterator<Item = Incident> {
        self.state
            .detectors
            .iter()
            .filter(|(_, detector)| detector.is_some_and(|detector| !detector.fired))
            .map(|(incident, _)| *incident)
    }

    pub(super) fn next_detection(&self) -> Option<Millis> {
        self.holding().filter_map(|incident| self.due(incident)).min()
    }

    pub(super) fn fire_detectors(&mut self) {
        for incident in self.holding().collect::<Vec<_>>() {
            self.fire_if_due(incident);
        }
    }

    pub(super) fn rearm_detectors(&mut self) {
        for incident in self.state.detectors.iter().map(|(incident, _)| *incident).collect::<Vec<_>>() {
            self.state.detectors.edit(incident).iter_mut().for_each(|detector| detector.fired = false);
        }
    }
}

//! Incidents that are raised and cleared by sensor readings.

use itertools::Itertools;

use super::Report;
use crate::engine::store::{Refusal, Store};
use crate::engine::timers::Timers;
use crate::engine::{Detector, Outcome, View};
use crate::text::{Millis, quoted};
use crate::world::{Detect, Incident, SignalId, Value, World};

#[derive(Debug, Default, PartialEq)]
pub struct Detectors {
    /// When each rule whose `when` holds will have held for its `hold`.
    timers: Timers<Incident>,
}

/// Refuses a value that none of the signal's rules can test. A broken sensor's "n/a" must neither
/// count as healthy nor keep the signal from going stale.
pub fn require_testable(world: &World, signal: SignalId, value: &Value) -> Result<(), Refusal> {
    let rules = || world.rules_reading(signal).map(|(_, rule)| rule);
    match rules().next() {
        Some(first) if rules().all(|rule| rule.when.judge(value).is_none()) => Err(format!(
            "{} cannot be tested for `{}`",
            quoted(&value.to_string()),
            first.when
        )),
        _ => Ok(()),
    }
}

impl Detectors {
    pub fn new(view: View<'_>) -> Self {
        let mut timers = Timers::default();
        for (&incident, _) in view.state.detectors.iter() {
            timers.set(incident, fires_at(view, incident));
        }
        Self { timers }
    }

    pub fn next_due(&self) -> Option<Millis> {
        self.timers.first()
    }

    /// `earlier` is the signal's value before this one.
    pub fn on_reading(
        &mut self,
        store: &mut Store,
        signal: SignalId,
        value: &Value,
        earlier: Option<&Value>,
    ) -> Vec<Report> {
        let world = std::sync::Arc::clone(store.world());
        let mut reports = Vec::new();
        for (incident, rule) in world.rules_reading(signal) {
            match rule.when.judge(value) {
                Some(true) if store.state().detectors.get(&incident).is_none() => {
                    self.set(
                        store,
                        incident,
                        Some(Detector {
                            since: store.now(),
                            fired: false,
                        }),
                    );
                    self.fire_if_due(store, incident, &mut reports);
                }
                Some(true) | None => {}
                Some(false) => {
                    // A `hold` that is complete at this very moment was met without a break.
                    self.fire_if_due(store, incident, &mut reports);
                    self.set(store, incident, None);
                }
            }
            // Only entering `clear` counts. A sensor that stays there must not undo a person's report.
            if is_clear(rule, value) && !earlier.is_some_and(|earlier| is_clear(rule, earlier)) {
                reports.push(Report::Ended(incident, Outcome::Eliminated));
            }
        }
        reports
    }

    pub fn fire_due(&mut self, store: &mut Store) -> Vec<Report> {
        let mut reports = Vec::new();
        for incident in self.timers.due(store.now()).sorted() {
            self.fire_if_due(store, incident, &mut reports);
        }
        reports
    }

    /// Lets every rule whose `when` still holds fire again.
    pub fn rearm(&mut self, store: &mut Store) {
        for incident in store
            .state()
            .detectors
            .iter()
            .map(|(incident, _)| *incident)
            .collect_vec()
        {
            self.set_fired(store, incident, false);
        }
    }

    fn fire_if_due(&mut self, store: &mut Store, incident: Incident, reports: &mut Vec<Report>) {
        let is_due = fires_at(store.view(), incident).is_some_and(|moment| moment <= store.now());
        if is_due && !store.state().is_disaster() {
            self.set_fired(store, incident, true);
            reports.push(Report::Began(incident));
        }
    }

    fn set_fired(&mut self, store: &mut Store, incident: Incident, fired: bool) {
        let detector = store.state().detectors.get(&incident).copied().flatten();
        self.set(
            store,
            incident,
            detector.map(|detector| Detector { fired, ..detector }),
        );
    }

    fn set(&mut self, store: &mut Store, incident: Incident, detector: Option<Detector>) {
        match detector {
            Some(_) => *store.detectors_mut().edit(incident) = detector,
            None => store.detectors_mut().remove(&incident),
        }
        self.timers.set(incident, fires_at(store.view(), incident));
    }
}

fn fires_at(view: View<'_>, incident: Incident) -> Option<Millis> {
    let detector = view
        .state
        .detectors
        .get(&incident)?
        .filter(|detector| !detector.fired)?;
    let rule = view.world.emergencies[incident.emergency].detect.as_ref()?;
    Some(detector.since + rule.hold)
}

fn is_clear(rule: &Detect, value: &Value) -> bool {
    rule.when.judge(value) != Some(true)
        && rule
            .clear
            .as_ref()
            .is_some_and(|clear| clear.judge(value) == Some(true))
}

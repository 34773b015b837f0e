//! Incidents that are raised and cleared by sensor readings.

use std::sync::Arc;

use itertools::Itertools;

use super::holds::{Holds, Reporter};
use super::signals::note_crossing;
use crate::engine::state::{Detector, DetectorHold, Shelf, SignalState};
use crate::engine::store::{Refusal, Store};
use crate::engine::timers::Timers;
use crate::engine::{EventKind, View};
use crate::limits;
use crate::text::Millis;
use crate::world::{Detect, Incident, SignalId, Value};

#[derive(Debug, Default, PartialEq)]
pub struct Detectors {
    /// When each rule whose `when` holds will have held for its `hold`.
    firing: Timers<Incident>,
    /// When each rule whose `clear` holds will let go.
    clearing: Timers<Incident>,
    /// When each signal's shelving or chatter ends.
    signals: Timers<SignalId>,
}

/// Whether a reading is known to be the sensor's present value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Freshness {
    Fresh,
    MayBeOld,
}

impl Detectors {
    pub fn new(view: View<'_>) -> Self {
        let mut detectors = Self::default();
        for (&incident, _) in view.state.detectors.iter() {
            detectors.firing.set(incident, fires_at(view, incident));
        }
        for incident in view.state.open_incidents() {
            detectors.on_hold_changed(view, incident);
        }
        for (&signal, state) in view.state.signals.iter() {
            detectors.signals.set(signal, next_change(state));
        }
        detectors
    }

    /// Nothing is raised in a disaster.
    pub fn next_due(&self, is_disaster: bool) -> Option<Millis> {
        let firing = self.firing.first().filter(|_| !is_disaster);
        [firing, self.clearing.first(), self.signals.first()]
            .into_iter()
            .flatten()
            .min()
    }

    pub fn on_hold_changed(&mut self, view: View<'_>, incident: Incident) {
        self.clearing.set(incident, lets_go_at(view, incident));
    }

    pub fn on_reading(&mut self, holds: &mut Holds<'_>, signal: SignalId, value: &Value) {
        self.take_reading(holds, signal, value, Freshness::Fresh);
    }

    /// As [`on_reading`](Self::on_reading), but meeting `clear` only puts an incident in doubt.
    pub fn on_doubtful_reading(&mut self, holds: &mut Holds<'_>, signal: SignalId, value: &Value) {
        self.take_reading(holds, signal, value, Freshness::MayBeOld);
    }

    /// A running `hold` goes on, and a running `clear_hold` does not.
    pub fn on_unusable(&mut self, holds: &mut Holds<'_>, signal: SignalId, value: &Value) {
        holds.store.record_unusable(signal, value);
        self.cancel_clearing(holds, signal);
    }

    pub fn shelve(
        &mut self,
        holds: &mut Holds<'_>,
        signal: SignalId,
        duration: Millis,
        reason: &str,
    ) -> Result<(), Refusal> {
        if duration <= Millis::ZERO || duration > limits::SHELVING {
            return Err(format!(
                "a signal is shelved for more than 0s, and at most {}",
                limits::SHELVING
            ));
        }
        let shelf = Shelf {
            until: holds.store.now() + duration,
            reason: reason.to_owned(),
        };
        let state = holds.store.signals_mut().edit(signal);
        *state = SignalState {
            shelf: Some(shelf),
            retained: state.retained.take(),
            may_be_old: state.may_be_old,
            ..SignalState::default()
        };
        for incident in holds.store.world().signals[signal].detects.clone() {
            self.set(holds.store, incident, None);
        }
        self.cancel_clearing(holds, signal);
        self.on_signal_changed(holds, signal);
        Ok(())
    }

    pub fn unshelve(&mut self, holds: &mut Holds<'_>, signal: SignalId) {
        holds.store.signals_mut().edit(signal).shelf = None;
        self.judge_latest(holds, signal);
    }

    /// Judges the latest reading as if it had just arrived.
    pub fn judge_latest(&mut self, holds: &mut Holds<'_>, signal: SignalId) {
        let state = holds.store.state().signals.get(&signal);
        let freshness = if state.is_some_and(|state| state.may_be_old) {
            Freshness::MayBeOld
        } else {
            Freshness::Fresh
        };
        let latest = holds.store.view().context().reading(signal).cloned();
        if let Some(reading) = latest.filter(|reading| !reading.is_unusable) {
            self.judge(holds, signal, &reading.value, freshness);
        }
        self.on_signal_changed(holds, signal);
    }

    pub fn run_timers(&mut self, holds: &mut Holds<'_>) {
        let now = holds.store.now();
        if self.next_due(false).is_none_or(|due| due > now) {
            return;
        }
        for signal in self.signals.due(now).sorted() {
            self.on_signal_timer(holds, signal);
        }
        for incident in self.firing.due(now).sorted() {
            self.fire_if_due(holds, incident);
        }
        for incident in self.clearing.due(now).sorted() {
            self.let_go_if_due(holds, incident);
        }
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

    fn take_reading(
        &mut self,
        holds: &mut Holds<'_>,
        signal: SignalId,
        value: &Value,
        freshness: Freshness,
    ) {
        // What a silent sensor would have read is not known, so `clear` has not held meanwhile.
        if holds.store.view().context().is_stale(signal) {
            self.cancel_clearing(holds, signal);
        }
        holds
            .store
            .record_reading(signal, value, freshness == Freshness::MayBeOld);
        if holds.store.state().shelf(signal).is_none() {
            self.judge(holds, signal, value, freshness);
        }
    }

    fn judge(
        &mut self,
        holds: &mut Holds<'_>,
        signal: SignalId,
        value: &Value,
        freshness: Freshness,
    ) {
        let world = Arc::clone(holds.store.world());
        let has_crossed = |holds: &Holds<'_>, incident, rule: &Detect| {
            let is_inside = holds.store.state().detector(incident).is_some();
            is_inside != rule.is_in_alarm(value)
                && (rule.when.judge(value).is_some() || rule.is_clear(value))
        };
        // Chatter is judged first, since it keeps a rule from letting go. The rules of one
        // emergency come together, and cross together.
        let crossings = world
            .rules_reading(signal)
            .filter(|&(incident, rule)| has_crossed(holds, incident, rule));
        let crossings = crossings
            .map(|(incident, rule)| (incident.emergency, rule.is_in_alarm(value)))
            .dedup()
            .collect_vec();
        for &(emergency, has_entered) in &crossings {
            note_crossing(holds.store, signal, emergency, has_entered);
        }
        for (incident, rule) in world.rules_reading(signal) {
            if has_crossed(holds, incident, rule) {
                self.cross(holds, incident, rule.is_in_alarm(value));
            }
            let Some(before) = holds.detector_hold(incident) else {
                continue;
            };
            let after = match before {
                _ if !rule.is_clear(value) => DetectorHold::Firm,
                DetectorHold::ClearSince(_) => before,
                _ if freshness == Freshness::MayBeOld => DetectorHold::RetainedClear,
                _ => DetectorHold::ClearSince(holds.store.now()),
            };
            holds.set_detector_hold(incident, after);
            self.let_go_if_due(holds, incident);
        }
        if !crossings.is_empty() {
            self.on_signal_changed(holds, signal);
        }
    }

    fn cross(&mut self, holds: &mut Holds<'_>, incident: Incident, has_entered: bool) {
        if has_entered {
            let detector = Detector {
                since: holds.store.now(),
                fired: false,
            };
            self.set(holds.store, incident, Some(detector));
            self.fire_if_due(holds, incident);
        } else {
            // A `hold` that is complete at this very moment was met without a break.
            self.fire_if_due(holds, incident);
            self.set(holds.store, incident, None);
        }
    }

    fn on_signal_timer(&mut self, holds: &mut Holds<'_>, signal: SignalId) {
        if holds.store.state().shelf(signal).is_some() {
            let text = format!(
                "{} is no longer shelved",
                holds.store.world().signals.id(signal)
            );
            holds.store.emit(EventKind::system("unshelved", text));
            self.unshelve(holds, signal);
        } else {
            holds.store.signals_mut().edit(signal).chatters_until = None;
            self.on_signal_changed(holds, signal);
        }
    }

    /// The signal's shelving or chatter may have begun, moved or ended.
    fn on_signal_changed(&mut self, holds: &mut Holds<'_>, signal: SignalId) {
        let state = holds.store.state().signals.get(&signal);
        self.signals.set(signal, state.and_then(next_change));
        let world = Arc::clone(holds.store.world());
        for &incident in &world.signals[signal].detects {
            holds.review(incident);
            self.on_hold_changed(holds.store.view(), incident);
        }
    }

    fn cancel_clearing(&mut self, holds: &mut Holds<'_>, signal: SignalId) {
        let world = Arc::clone(holds.store.world());
        for &incident in &world.signals[signal].detects {
            if let Some(DetectorHold::ClearSince(_)) = holds.detector_hold(incident) {
                holds.set_detector_hold(incident, DetectorHold::Firm);
                self.clearing.set(incident, None);
            }
        }
    }

    fn let_go_if_due(&mut self, holds: &mut Holds<'_>, incident: Incident) {
        let view = holds.store.view();
        if lets_go_at(view, incident).is_some_and(|moment| moment <= view.now()) {
            let signal = view.world.detection(incident).map(|(_, signal)| signal);
            if signal.is_some_and(|signal| view.context().is_stale(signal)) {
                holds.set_detector_hold(incident, DetectorHold::Firm);
            } else {
                holds.release_detector(incident);
            }
        }
        self.on_hold_changed(holds.store.view(), incident);
    }

    fn fire_if_due(&mut self, holds: &mut Holds<'_>, incident: Incident) {
        let view = holds.store.view();
        let is_due = fires_at(view, incident).is_some_and(|moment| moment <= view.now());
        if is_due && !view.state.is_disaster() {
            self.set_fired(holds.store, incident, true);
            holds.raise_or_record_refusal(incident, Reporter::Detector);
        }
    }

    fn set_fired(&mut self, store: &mut Store, incident: Incident, fired: bool) {
        let detector = store.state().detector(incident);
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
        self.firing.set(incident, fires_at(store.view(), incident));
    }
}

/// When the rule will have held for its `hold`. `None` if it is not waiting for that.
pub fn fires_at(view: View<'_>, incident: Incident) -> Option<Millis> {
    let detector = view
        .state
        .detector(incident)
        .filter(|detector| !detector.fired)?;
    let (rule, _) = view.world.detection(incident)?;
    Some(detector.since + rule.hold)
}

fn lets_go_at(view: View<'_>, incident: Incident) -> Option<Millis> {
    let DetectorHold::ClearSince(since) = view.state.hold(incident)?.by_detector? else {
        return None;
    };
    let (rule, signal) = view.world.detection(incident)?;
    let steady_from = view.state.chatters_until(signal).unwrap_or_default();
    Some((since + rule.clear_hold).max(steady_from))
}

/// A shelved signal never chatters.
fn next_change(state: &SignalState) -> Option<Millis> {
    state
        .shelf
        .as_ref()
        .map(|shelf| shelf.until)
        .or(state.chatters_until)
}

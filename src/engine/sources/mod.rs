//! The sources of incidents: people, detection rules on sensors, and outside alerts. An incident is
//! *held* by each source that reports it, and closes by itself only when the last of them reports
//! its end.
//!
//! | File | Its job |
//! |---|---|
//! | `holds` | Raises and closes incidents for the sources, and notes when one is in doubt |
//! | `detectors` | Judges readings by the detection rules, and runs their timers |
//! | `signals` | Which values are usable, and when a signal chatters |
//! | `retained` | What to make of a broker's retained value, which may be old |
//! | `episodes` | The table of outside alerts, with its indexes |
//! | `monitoring`, `warnings` | The rules for Alertmanager's alerts, and for CAP messages |

mod detectors;
mod episodes;
mod holds;
mod monitoring;
mod retained;
mod signals;
mod warnings;

use itertools::Itertools;

pub use detectors::fires_at;
pub use episodes::Episodes;
pub use monitoring::MonitorStatus;

use super::state::{Link, Series, Warning};
use super::store::{Refusal, Store};
use super::{Change, EventKind, View};
use crate::limits;
use crate::text::{Millis, Name};
use crate::world::{Incident, SignalId, Value};
use detectors::Detectors;
use holds::{Holds, Report, Reporter};

/// One alert of a webhook, or one CAP message, matched against the world.
#[derive(Clone, Debug, PartialEq)]
pub struct AlertMessage {
    pub episode: Name,
    /// What people call it.
    pub title: String,
    pub content: AlertContent,
}

#[derive(Clone, Debug, PartialEq)]
pub enum AlertContent {
    Monitor(Series, MonitorStatus),
    /// With the reason to record if it turns out to do nothing.
    Warning(Warning, String),
    /// It is only recorded, with this reason.
    Ignored(String),
}

/// What a message did, or as an error why it did nothing.
type Effect = Result<String, String>;

#[derive(Debug, PartialEq)]
pub struct Sources {
    detectors: Detectors,
    episodes: Episodes,
}

impl Sources {
    pub fn new(view: View<'_>) -> Self {
        Self {
            detectors: Detectors::new(view),
            episodes: Episodes::new(view.state),
        }
    }

    pub fn episodes(&self) -> &Episodes {
        &self.episodes
    }

    pub fn next_due(&self, view: View<'_>) -> Option<Millis> {
        let detectors = self.detectors.next_due(view.state.is_disaster());
        detectors.into_iter().chain(self.episodes.next_due()).min()
    }

    pub fn on_change(&mut self, view: View<'_>, change: Change) {
        if let Change::IncidentClosed(incident) | Change::HoldChanged(incident) = change {
            self.detectors.on_hold_changed(view, incident);
        }
    }

    fn split<'a>(&'a mut self, store: &'a mut Store) -> (&'a mut Detectors, Holds<'a>) {
        (&mut self.detectors, Holds::new(store, &self.episodes))
    }

    /// The command `raise`.
    pub fn raise(&mut self, store: &mut Store, incident: Incident) -> Result<(), Refusal> {
        Holds::new(store, &self.episodes).raise(incident, Reporter::Person)
    }

    /// The command `reading`. A value that cannot be used is refused, and makes the signal stale.
    pub fn on_reading(
        &mut self,
        store: &mut Store,
        signal: SignalId,
        value: &Value,
    ) -> Result<(), Refusal> {
        if let Err(reason) = signals::require_usable(store.world(), signal, value) {
            self.on_unusable(store, signal, value);
            return Err(reason);
        }
        let (detectors, mut holds) = self.split(store);
        detectors.on_reading(&mut holds, signal, value);
        Ok(())
    }

    /// The sensor has sent `value` in place of a reading.
    pub fn on_unusable(&mut self, store: &mut Store, signal: SignalId, value: &Value) {
        let (detectors, mut holds) = self.split(store);
        detectors.on_unusable(&mut holds, signal, value);
    }

    /// A value that the broker had kept, and hands to each new subscription.
    pub fn on_retained(
        &mut self,
        store: &mut Store,
        signal: SignalId,
        value: &Value,
    ) -> Result<(), Refusal> {
        let verdict = retained::judge(store, signal, value);
        let (detectors, mut holds) = self.split(store);
        match verdict {
            retained::Verdict::Ignore => {}
            retained::Verdict::Contradicts(latest) => {
                detectors.on_doubtful_reading(&mut holds, signal, value);
                store.signals_mut().edit(signal).suspect = Some(latest);
            }
            retained::Verdict::Reading => return self.on_reading(store, signal, value),
            retained::Verdict::DoubtfulReading => {
                detectors.on_doubtful_reading(&mut holds, signal, value)
            }
        }
        Ok(())
    }

    pub fn shelve(
        &mut self,
        store: &mut Store,
        signal: SignalId,
        duration: Millis,
        reason: &str,
    ) -> Result<(), Refusal> {
        let (detectors, mut holds) = self.split(store);
        detectors.shelve(&mut holds, signal, duration, reason)
    }

    pub fn unshelve(&mut self, store: &mut Store, signal: SignalId) -> Result<(), Refusal> {
        if store.state().shelf(signal).is_none() {
            return Err(format!(
                "{} is not shelved",
                store.world().signals.id(signal)
            ));
        }
        let (detectors, mut holds) = self.split(store);
        detectors.unshelve(&mut holds, signal);
        Ok(())
    }

    /// Records the message, with what it did or why it did nothing.
    pub fn on_alert(&mut self, store: &mut Store, message: &AlertMessage) {
        let key = &message.episode;
        let mut reports = Vec::new();
        let effect = match &message.content {
            AlertContent::Ignored(reason) => Err(reason.clone()),
            AlertContent::Monitor(series, status) => {
                monitoring::receive(&mut self.episodes, store, key, series, status, &mut reports)
            }
            AlertContent::Warning(warning, otherwise) => {
                let effect =
                    warnings::receive(&mut self.episodes, store, key, warning, &mut reports);
                effect.unwrap_or_else(|| Err(otherwise.clone()))
            }
        };
        self.carry_out(store, message.title.clone(), effect, reports);
    }

    /// The command `forget`.
    pub fn forget(&mut self, store: &mut Store, incident: Incident) -> Result<(), Refusal> {
        let keys = self.episodes.holders_of(incident).cloned().collect_vec();
        if keys.is_empty() {
            return Err(format!(
                "no outside alert holds {}",
                store.view().name(incident)
            ));
        }
        for key in keys {
            self.episodes
                .drop_holds(store, &key, |held| held == incident);
        }
        Holds::new(store, &self.episodes).review(incident);
        Ok(())
    }

    pub fn run_timers(&mut self, store: &mut Store) {
        while let Some(key) = self.episodes.first_due(store.now()) {
            let mut reports = Vec::new();
            let effect = if store
                .state()
                .episodes
                .get(&key)
                .is_some_and(|episode| episode.series.is_some())
            {
                monitoring::lapse(&mut self.episodes, store, &key, &mut reports)
            } else {
                warnings::on_timer(&mut self.episodes, store, &key, &mut reports)
            };
            self.carry_out(store, key.to_string(), Ok(effect), reports);
        }
        let (detectors, mut holds) = self.split(store);
        detectors.run_timers(&mut holds);
    }

    /// For `reset`: whatever a sensor or an alert still reports is raised again.
    pub fn raise_all_again(&mut self, store: &mut Store) {
        self.detectors.rearm(store);
        self.raise_alerted(store);
    }

    /// Raises the incidents that alerts hold and that are not open. A disaster refuses them.
    pub fn raise_alerted(&mut self, store: &mut Store) {
        for incident in self.episodes.held().collect_vec() {
            if !store.state().is_open(incident) {
                Holds::new(store, &self.episodes).apply(Report::Began(incident));
            }
        }
    }

    /// Judges the latest readings by the new rules, and works out again which incidents are in doubt.
    pub fn on_rules_changed(&mut self, store: &mut Store) {
        let readings = store.state().access.readings.iter();
        let usable = readings.filter_map(|(&signal, reading)| {
            Some((
                signal,
                reading
                    .clone()
                    .filter(|reading| !reading.is_unusable)?
                    .value,
            ))
        });
        for (signal, value) in usable.collect_vec() {
            if signals::require_usable(store.world(), signal, &value).is_err() {
                self.on_unusable(store, signal, &value);
            } else if store.state().shelf(signal).is_none() {
                let (detectors, mut holds) = self.split(store);
                detectors.judge_latest(&mut holds, signal);
            }
        }
        for incident in store.state().open_incidents().collect_vec() {
            Holds::new(store, &self.episodes).review(incident);
        }
    }

    fn carry_out(
        &mut self,
        store: &mut Store,
        alert: String,
        effect: Effect,
        reports: Vec<Report>,
    ) {
        store.emit(EventKind::Alert {
            alert,
            ignored: effect.is_err(),
            effect: effect.unwrap_or_else(|reason| reason),
        });
        let mut holds = Holds::new(store, &self.episodes);
        for report in reports {
            holds.apply(report);
        }
    }
}

/// Fails if no more episodes may begin, and raises the alarm for that.
fn require_room(episodes: &Episodes, store: &mut Store) -> Result<(), String> {
    if episodes.count_current(store.state()) < limits::ALERT_EPISODES {
        return Ok(());
    }
    let reason = format!(
        "past the limit of {} alerts firing at once",
        limits::ALERT_EPISODES
    );
    store.link_mut(Link::Alerts).fault = Some(reason.clone());
    Err(reason)
}

/// The first few of these incidents, for an alert's effect.
fn names(store: &Store, incidents: &[Incident]) -> String {
    super::some_of(
        incidents
            .iter()
            .map(|&incident| store.view().name(incident)),
        8,
    )
}

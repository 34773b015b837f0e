//! Playing one scenario many times, to learn whether a site can cope with it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::run::RunSeed;
use super::waits::{Awaited, Waits};
use super::{Drill, Responders, Scenario};
use crate::dispatch::Memory;
use crate::engine::{
    Command, EngineOptions, EventKind, Input, Outcome, Policy, StepOutput, SystemState,
};
use crate::limits;
use crate::text::{Millis, Name};
use crate::world::{EntityId, World};

/// How many standard deviations a 95% interval reaches to each side.
pub(super) const Z: f64 = 1.959_964;

/// Sums over runs. They are whole numbers, so the order in which threads add them changes nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tally {
    pub runs: u64,
    pub first_try: u64,
    pub recovered: u64,
    pub disaster: u64,
    /// Runs that were stopped at the limit on their number of steps.
    pub unfinished: u64,
    /// The incidents that expired, or were still open in a disaster that ended the run. One that is
    /// renewed counts once.
    pub expiries: u64,
    /// The sum of the squares of each run's number, for the interval.
    pub squared_expiries: u128,
    /// In how many runs each incident expired.
    pub expired: BTreeMap<Name, u64>,
    /// For each entity that failed with no substitute and each cause: in how many runs that happened,
    /// and in how many it began a disaster.
    pub failures: BTreeMap<(Name, Name), (u64, u64)>,
    /// For each incident or object: the number of runs with a wait, and the total wait in
    /// milliseconds.
    pub responder_waits: BTreeMap<Name, (u64, u128)>,
    pub object_waits: BTreeMap<Name, (u64, u128)>,
}

/// A mean over the runs, with its 95% interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Share {
    pub value: f64,
    pub interval: [f64; 2],
}

impl Tally {
    /// The interval is Wilson's.
    pub fn share(&self, count: u64) -> Share {
        let runs = self.runs.max(1) as f64;
        let value = count as f64 / self.runs.max(1) as f64;
        let spread = Z * (value * (1.0 - value) / runs + Z * Z / (4.0 * runs * runs)).sqrt();
        let bound = |spread: f64| (value + Z * Z / (2.0 * runs) + spread) / (1.0 + Z * Z / runs);
        Share {
            value,
            interval: [
                bound(-spread).clamp(0.0, value),
                bound(spread).clamp(value, 1.0),
            ],
        }
    }

    /// The mean number of expiries in a run, with its 95% interval.
    pub fn expected_expiries(&self) -> Share {
        let runs = self.runs.max(1) as f64;
        let value = self.expiries as f64 / runs;
        let variance = (self.squared_expiries as f64 / runs - value * value).max(0.0);
        let spread = Z * (variance / runs).sqrt();
        Share {
            value,
            interval: [(value - spread).max(0.0), value + spread],
        }
    }

    fn add(mut self, other: Self) -> Self {
        self.runs += other.runs;
        self.first_try += other.first_try;
        self.recovered += other.recovered;
        self.disaster += other.disaster;
        self.unfinished += other.unfinished;
        self.expiries += other.expiries;
        self.squared_expiries += other.squared_expiries;
        for (incident, runs) in other.expired {
            *self.expired.entry(incident).or_default() += runs;
        }
        for (failure, (runs, disasters)) in other.failures {
            let sum = self.failures.entry(failure).or_default();
            *sum = (sum.0 + runs, sum.1 + disasters);
        }
        for (sums, waits) in [
            (&mut self.responder_waits, other.responder_waits),
            (&mut self.object_waits, other.object_waits),
        ] {
            for (name, (runs, time)) in waits {
                let sum = sums.entry(name).or_default();
                *sum = (sum.0 + runs, sum.1 + time);
            }
        }
        self
    }
}

/// Follows one run.
#[derive(Default)]
struct RunTally {
    tally: Tally,
    has_failed_response: bool,
    renewed: BTreeSet<Name>,
    waits: Waits,
    latest_failure: Option<(Name, Name)>,
}

impl RunTally {
    fn on_step(&mut self, output: StepOutput, now: Millis) {
        for (entity, group) in output.patch.iter().flat_map(|patch| &patch.groups) {
            self.waits.on_group(*entity, group.as_deref(), now);
        }
        for event in output.events {
            match event.kind {
                EventKind::Failed { .. } => self.has_failed_response = true,
                EventKind::Raised {
                    incident,
                    renewal: Some(_),
                    ..
                } => {
                    self.renewed.insert(incident);
                }
                EventKind::Closed { incident, outcome } => {
                    let was_renewed = self.renewed.remove(&incident);
                    if outcome == Outcome::Expired && !was_renewed {
                        self.tally.expiries += 1;
                        self.tally.expired.insert(incident, 1);
                    }
                }
                EventKind::NoSubstitute { entity, reason } => self.on_failure(entity, &reason),
                EventKind::Rejected { entity } => {
                    self.on_failure(entity, "its substitute was turned down")
                }
                EventKind::State {
                    to: SystemState::Disaster,
                } => {
                    self.tally.disaster = 1;
                    self.tally
                        .failures
                        .extend(self.latest_failure.take().map(|cause| (cause, (1, 1))));
                }
                _ => {}
            }
        }
    }

    fn on_failure(&mut self, entity: Name, cause: &str) {
        let failure = (entity, cause.into());
        self.tally.failures.entry(failure.clone()).or_insert((1, 0));
        self.latest_failure = Some(failure);
    }

    fn play(mut self, mut drill: Drill, approved: Option<EntityId>) -> Tally {
        let mut steps = 0;
        let mut end = Millis::ZERO;
        while let Some(moment) = drill.next_moment() {
            end = moment.min(drill.scenario().until.unwrap_or(moment));
            if steps == limits::RUN_INSTANTS {
                self.tally.unfinished = 1;
                break;
            }
            steps += 1;
            let Some(output) = drill.play() else {
                break;
            };
            self.on_step(output, end);
            let is_proposed =
                |entity: &EntityId| {
                    drill.engine().state().proposals().any(|(other, proposal)| {
                        other == *entity && !proposal.candidates.is_empty()
                    })
                };
            if let Some(entity) = approved.filter(is_proposed) {
                let approval = Input::command("simulation", Command::Approve(entity, None));
                self.on_step(drill.step(end, vec![approval]), end);
            }
        }
        self.finish(&drill, end)
    }

    fn finish(self, drill: &Drill, end: Millis) -> Tally {
        let mut tally = self.tally;
        let world = drill.engine().world();
        let state = drill.engine().state();
        if state.is_disaster() {
            tally.expiries += state
                .incidents()
                .filter(|(_, active)| !active.is_renewed())
                .count() as u64;
        }
        for (awaited, time) in self.waits.totals(end) {
            let total = (1, time.0.unsigned_abs().into());
            match awaited {
                Awaited::Responders(incident) => tally
                    .responder_waits
                    .insert(world.incident_name(incident), total),
                Awaited::Object(object) => {
                    tally.object_waits.insert(world.objects.name(object), total)
                }
            };
        }
        let recovered =
            tally.expired.is_empty() && tally.disaster == 0 && state.incidents().next().is_none();
        Tally {
            runs: 1,
            recovered: recovered.into(),
            first_try: (recovered && !self.has_failed_response).into(),
            squared_expiries: u128::from(tally.expiries).pow(2),
            ..tally
        }
    }
}

/// One scenario with one series of random outcomes, which can be played on several worlds.
pub struct Runs {
    scenario: Arc<Scenario>,
    count: u64,
    seed: u64,
}

impl Runs {
    /// The responders are `Random`, whatever the scenario says.
    pub fn new(scenario: Scenario, count: u64, seed: u64) -> Self {
        Self {
            scenario: Arc::new(Scenario {
                responders: Responders::Random,
                ..scenario
            }),
            count,
            seed,
        }
    }

    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// Plays them on the current thread pool, and tells `on_run` each one's number and its expiries.
    /// A substitute that is proposed for `approved` is accepted at once.
    pub fn tally(
        &self,
        world: &Arc<World>,
        policy: Policy,
        approved: Option<EntityId>,
        on_run: impl Fn(u64, u64) + Sync,
    ) -> Tally {
        let readings = Arc::from([]);
        let memory = Memory::default();
        let one = |run| {
            let options = EngineOptions {
                policy,
                without_alarms: true,
                memory: Some(memory.clone()),
                ..EngineOptions::default()
            };
            let seed = RunSeed {
                seed: self.seed,
                run,
            };
            let drill = Drill::with_options(
                options,
                Arc::clone(world),
                Arc::clone(&self.scenario),
                Arc::clone(&readings),
                seed,
            );
            let tally = RunTally::default().play(drill, approved);
            on_run(run, tally.expiries);
            tally
        };
        (0..self.count)
            .into_par_iter()
            .map(one)
            .reduce(Tally::default, Tally::add)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_interval_is_wilsons() {
        // By hand: 8 of 10 gives (0.8 + 0.19207 ± 0.31357) / 1.38415.
        let [low, high] = super::Tally {
            runs: 10,
            ..Default::default()
        }
        .share(8)
        .interval;
        assert!(
            (low - 0.4902).abs() < 1e-4 && (high - 0.9433).abs() < 1e-4,
            "{low} {high}"
        );
    }
}

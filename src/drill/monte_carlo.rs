//! Playing one scenario many times, to learn whether a site can cope with it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::run::RunSeed;
use super::waits::{Awaited, Waits};
use super::{Drill, Responders, Scenario};
use crate::dispatch::Memory;
use crate::engine::{EngineOptions, EventKind, Outcome, Policy, SystemState};
use crate::limits;
use crate::text::{Millis, Name};
use crate::world::World;

/// How many standard deviations a 95% interval reaches to each side.
const Z: f64 = 1.959_964;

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

    fn of_run(mut drill: Drill, world: &World) -> Self {
        let mut tally = Self {
            runs: 1,
            ..Self::default()
        };
        let mut failed = false;
        let mut expired = BTreeSet::new();
        let mut renewed = BTreeSet::new();
        let mut waits = Waits::default();
        let mut steps = 0;
        let mut end = Millis::ZERO;
        while let Some(moment) = drill.next_moment() {
            end = moment.min(drill.scenario().until.unwrap_or(moment));
            if steps == limits::RUN_INSTANTS {
                tally.unfinished = 1;
                break;
            }
            steps += 1;
            let Some(output) = drill.play() else {
                break;
            };
            for (entity, group) in output.patch.iter().flat_map(|patch| &patch.groups) {
                waits.on_group(*entity, group.as_deref(), end);
            }
            for event in output.events {
                match event.kind {
                    EventKind::Failed { .. } => failed = true,
                    EventKind::Raised {
                        incident,
                        renewal: Some(_),
                        ..
                    } => {
                        renewed.insert(incident);
                    }
                    EventKind::Closed { incident, outcome } => {
                        let was_renewed = renewed.remove(&incident);
                        if outcome == Outcome::Expired && !was_renewed {
                            tally.expiries += 1;
                            expired.insert(incident);
                        }
                    }
                    EventKind::State {
                        to: SystemState::Disaster,
                    } => tally.disaster = 1,
                    _ => {}
                }
            }
        }
        let state = drill.engine().state();
        if state.is_disaster() {
            tally.expiries += state
                .incidents()
                .filter(|(_, active)| !active.is_renewed())
                .count() as u64;
        }
        for (awaited, time) in waits.totals(end) {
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
        let recovered = expired.is_empty()
            && tally.disaster == 0
            && drill.engine().state().incidents().next().is_none();
        let expired = expired.into_iter().map(|incident| (incident, 1)).collect();
        Self {
            recovered: recovered.into(),
            first_try: (recovered && !failed).into(),
            expired,
            squared_expiries: u128::from(tally.expiries).pow(2),
            ..tally
        }
    }
}

/// Plays `runs` runs with `Random` responders on the current thread pool. Calls `progress` once for
/// each run.
pub fn simulate(
    world: &Arc<World>,
    scenario: &Scenario,
    policy: Policy,
    runs: u64,
    seed: u64,
    progress: impl Fn() + Sync,
) -> Tally {
    let scenario = Arc::new(Scenario {
        responders: Responders::Random,
        ..scenario.clone()
    });
    let readings = Arc::from([]);
    let memory = Memory::default();
    let one = |run| {
        progress();
        Tally::of_run(
            Drill::with_options(
                EngineOptions {
                    policy,
                    without_alarms: true,
                    memory: Some(memory.clone()),
                    ..EngineOptions::default()
                },
                Arc::clone(world),
                Arc::clone(&scenario),
                Arc::clone(&readings),
                RunSeed { seed, run },
            ),
            world,
        )
    };
    (0..runs)
        .into_par_iter()
        .map(one)
        .reduce(Tally::default, Tally::add)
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

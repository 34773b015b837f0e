//! The outlook: each active incident's chance of being eliminated in time, with the people and
//! objects that are really there, retries included, under the dispatch in force.
//!
//! It is found by running copies of the engine into the future, so it cannot disagree with what the
//! engine would do. Where the outcomes are few, every one is followed and the figures are exact.
//! Otherwise they are means over a sample. The work is bounded by a count, and the same state
//! always gives the same figures.

mod futures;

use std::sync::Arc;

use serde::Serialize;
use serde::ser::{SerializeMap, SerializeStruct, Serializer};

use super::State;
use crate::text::{Millis, Name};
use crate::world::{Incident, World};
use futures::{Futures, Means};

/// A round of sampling is sized to take about this much work. One unit is about a tenth of a microsecond.
const ROUND_WORK: u64 = 3_000_000;
const LARGEST_ROUND: u64 = 1024;
/// Sampling ends with a round of the largest size, or with this many runs once it has cost that much.
const ENOUGH_RUNS: u64 = 400;
const ENOUGH_WORK: u64 = 5_000_000;
/// It ends here in any case.
const MAX_WORK: u64 = 100_000_000;

/// How the active incidents are likely to end.
///
/// As JSON it has `all_in_time`, `expected_expiries`, `incidents` and `runs`.
#[derive(Clone, Debug, PartialEq)]
pub struct Outlook {
    all_in_time: f64,
    /// In the order of `Incident`.
    incidents: Vec<(Incident, Name, f64)>,
    runs: Option<u64>,
}

impl Outlook {
    /// The chance that every active incident is eliminated in time. It is 0 while an incident that
    /// has expired is still open.
    pub fn all_in_time(&self) -> f64 {
        self.all_in_time
    }

    /// How many of the active incidents are expected not to be. One that is renewed has expired
    /// already, and counts as 1.
    pub fn expected_expiries(&self) -> f64 {
        rounded(
            self.incidents
                .iter()
                .fold(0.0, |sum, (.., chance)| sum + 1.0 - chance),
        )
    }

    /// Each active incident in the long form `E3@P1`, with its chance of being eliminated in time.
    pub fn incidents(&self) -> impl Iterator<Item = (&str, f64)> {
        self.incidents
            .iter()
            .map(|(_, name, chance)| (name.as_str(), *chance))
    }

    /// How many sampled runs the figures rest on. `None` if they are exact. A chance is off by about
    /// `0.5 / √runs` at most, on average.
    pub fn runs(&self) -> Option<u64> {
        self.runs
    }

    pub(crate) fn chance_of(&self, incident: Incident) -> Option<f64> {
        let index = self
            .incidents
            .binary_search_by_key(&incident, |(other, ..)| *other)
            .ok()?;
        Some(self.incidents[index].2)
    }

    /// For an incident that may have expired in the very instant in which it was raised.
    pub(crate) fn count_as_expired_unless_listed(&mut self, incident: Incident, name: Name) {
        if let Err(index) = self
            .incidents
            .binary_search_by_key(&incident, |(other, ..)| *other)
        {
            self.incidents.insert(index, (incident, name, 0.0));
        }
    }

    pub(crate) fn of(world: &Arc<World>, state: &State, now: Millis) -> Self {
        Sampler::new(world, state, now).refine_for(u64::MAX)
    }
}

impl Serialize for Outlook {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        struct Chances<'a>(&'a Outlook);
        impl Serialize for Chances<'_> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let mut map = serializer.serialize_map(None)?;
                for (name, chance) in self.0.incidents() {
                    map.serialize_entry(name, &chance)?;
                }
                map.end()
            }
        }
        let mut fields = serializer.serialize_struct("Outlook", 4)?;
        fields.serialize_field("all_in_time", &self.all_in_time)?;
        fields.serialize_field("expected_expiries", &self.expected_expiries())?;
        fields.serialize_field("incidents", &Chances(self))?;
        fields.serialize_field("runs", &self.runs)?;
        fields.end()
    }
}

/// Drops digits that mean nothing.
fn rounded(figure: f64) -> f64 {
    (figure * 1e6).round() / 1e6
}

/// Works an outlook out in rounds, so that a first answer can be shown while it is refined.
pub struct Sampler {
    futures: Futures,
    /// The incidents that are renewed.
    late: Vec<(Incident, Name)>,
    has_expired: bool,
    /// The rounds' means, each weighted by the square of its size, since a larger round also
    /// follows more of the outcomes exactly.
    sum: Means,
    weight: f64,
    runs: u64,
    next_round: u64,
    is_exact: bool,
    is_finished: bool,
}

impl Sampler {
    pub fn new(world: &Arc<World>, state: &State, now: Millis) -> Self {
        let futures = Futures::new(world, state, now);
        let renewed = state.incidents().filter(|(_, active)| active.is_renewed());
        Self {
            sum: futures.nothing_saved(),
            futures,
            late: renewed
                .map(|(incident, _)| (incident, world.incident_name(incident)))
                .collect(),
            has_expired: state.is_disaster()
                || state
                    .groups
                    .iter()
                    .any(|(_, group)| group.expired().next().is_some()),
            weight: 0.0,
            runs: 0,
            next_round: 1,
            is_exact: false,
            is_finished: false,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// Goes on until it is finished, or has done about this much more work. Returns the figures so far.
    pub fn refine_for(&mut self, work: u64) -> Outlook {
        let limit = self.futures.work().saturating_add(work);
        while !self.is_finished && (self.runs == 0 || self.futures.work() < limit) {
            self.run_round();
        }
        let mean = |sum: f64| rounded(sum / self.weight).clamp(0.0, 1.0);
        let followed = self
            .futures
            .incidents()
            .zip(&self.sum.saved)
            .map(|((incident, name), &sum)| (incident, name.clone(), mean(sum)));
        let late = self
            .late
            .iter()
            .map(|(incident, name)| (*incident, name.clone(), 0.0));
        let mut incidents: Vec<_> = followed.chain(late).collect();
        incidents.sort_by_key(|(incident, ..)| *incident);
        Outlook {
            all_in_time: if self.has_expired {
                0.0
            } else {
                mean(self.sum.all_saved)
            },
            incidents,
            runs: (!self.is_exact).then_some(self.runs),
        }
    }

    fn run_round(&mut self) {
        let size = self.next_round;
        let work_before = self.futures.work();
        let (means, is_exact) = self.futures.follow(size);
        if is_exact {
            self.sum = self.futures.nothing_saved();
            self.weight = 0.0;
        }
        let weight = (size * size) as f64;
        self.sum.add(&means, weight);
        self.weight += weight;
        self.runs += size;
        let work = self.futures.work();
        self.next_round = (size * ROUND_WORK / (work - work_before).max(1))
            .clamp(1, (4 * size).min(LARGEST_ROUND));
        self.is_exact = is_exact;
        self.is_finished = is_exact
            || size == LARGEST_ROUND
            || (self.runs >= ENOUGH_RUNS && work >= ENOUGH_WORK)
            || work >= MAX_WORK;
    }
}

//! Groups to test with: some written out, and some drawn from a seed.

use std::ops::Range;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::plan::{Clock, GroupProblem, Item, Lead, Plan, Tier, Way};
use crate::text::Millis;
use crate::world::{EmergencyId, EntityId, Fallback, Id, Incident};

pub struct TestRng(ChaCha8Rng);

impl TestRng {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * f64::from(self.0.next_u32()) / 2_f64.powi(32)
    }

    pub fn within(&mut self, range: Range<usize>) -> usize {
        self.between(range.start as f64, range.end as f64) as usize
    }

    pub fn chance(&mut self, share: f64) -> bool {
        self.between(0.0, 1.0) < share
    }

    pub fn one_of<T: Copy>(&mut self, values: &[T]) -> T {
        values[self.within(0..values.len())]
    }
}

pub fn seconds(seconds: f64) -> Millis {
    Millis((seconds * 1000.0) as i64)
}

/// An incident raised at 0, with its Ed, its `(item, σ)` influences and its `(p, time)` task sets.
pub fn item(ed: f64, sigmas: &[(usize, f64)], task_sets: &[(f64, f64)]) -> Item {
    let way = |(task_set, &(p, time))| Way {
        task_set,
        p,
        time: seconds(time),
        release: Millis::ZERO,
    };
    Item {
        incident: Incident {
            emergency: EmergencyId::from_index(0),
            entity: EntityId::from_index(0),
        },
        tier: Tier::default(),
        clock: Clock {
            raised: Millis::ZERO,
            ed: seconds(ed),
            floor: Millis::ZERO,
        },
        influences: sigmas
            .iter()
            .map(|&(other, sigma)| (other, 1.0 - sigma))
            .collect(),
        ways: task_sets.iter().enumerate().map(way).collect(),
    }
}

/// The items in this order of declaration, at time 0, with α and β of 1.
pub fn group(items: impl IntoIterator<Item = Item>) -> GroupProblem {
    let declared = |(index, mut item): (usize, Item)| {
        item.incident.emergency = EmergencyId::from_index(index);
        item
    };
    let items = items.into_iter().enumerate().map(declared).collect();
    GroupProblem {
        items,
        now: Millis::ZERO,
        lead: None,
        alpha: 1.0,
        beta: 1.0,
        fallback: Fallback::ProbabilityFirst,
    }
}

/// Each step's item and task set.
pub fn route(plan: &Plan) -> Vec<(usize, usize)> {
    plan.route
        .iter()
        .map(|route_step| (route_step.emergency.index(), route_step.task_set))
        .collect()
}

/// A group in which anything can happen. Its figures have few distinct values, so that ties are
/// common, and its deadlines are near the sum of its times, so that they bind.
pub fn random_group(seed: u64, sizes: Range<usize>) -> GroupProblem {
    let rng = &mut TestRng::new(seed);
    let size = rng.within(sizes);
    let density = rng.one_of(&[0.0, 0.15, 0.5]);
    let waits = rng.chance(0.4);
    let tiers = rng.one_of(&[1, 1, 2, 3]);
    let mut items: Vec<Item> = (0..size)
        .map(|_| random_item(rng, size, waits, tiers))
        .collect();
    for (index, item) in items.iter_mut().enumerate() {
        let influence = |other| {
            (other != index && rng.chance(density)).then(|| (other, rng.one_of(&[0.9, 0.8, 0.65])))
        };
        item.influences = (0..size).filter_map(influence).collect();
    }
    if size > 1 && rng.chance(0.3) {
        make_twins(&mut items, rng);
    }
    let mut problem = group(items);
    problem.alpha = rng.one_of(&[0.0, 0.5, 1.0, 1.5]);
    problem.beta = rng.one_of(&[0.0, 0.5, 1.0, 1.5]);
    problem.fallback = rng.one_of(&[Fallback::ProbabilityFirst, Fallback::TimeFirst]);
    problem.now = seconds(10.0);
    problem.lead = rng.chance(0.25).then(|| {
        let item = rng.within(0..size);
        let end = seconds(rng.one_of(&[5.0, 20.0, 50.0]));
        Lead {
            item,
            task_set: 0,
            p: 0.7,
            sigma: 0.1,
            start: Millis::ZERO,
            end,
        }
    });
    problem
}

fn random_item(rng: &mut TestRng, size: usize, waits: bool, tiers: usize) -> Item {
    let count = if rng.chance(0.01) {
        0
    } else {
        rng.one_of(&[1, 1, 2, 2, 3])
            .min(if size > 4 { 2 } else { 3 })
    };
    let mut task_set = |_| {
        (
            rng.one_of(&[0.6, 0.72, 0.8, 0.9, 1.0]),
            10.0 * rng.within(1..6) as f64,
        )
    };
    let task_sets: Vec<_> = (0..count).map(&mut task_set).collect();
    let mut item = item(
        10.0 * rng.within(2 * size..7 * size) as f64,
        &[],
        &task_sets,
    );
    item.tier.level = rng.within(0..tiers) as i32;
    item.clock.raised = seconds(rng.one_of(&[0.0, 10.0]));
    item.clock.floor = seconds(rng.one_of(&[0.0, 0.0, 30.0 * size as f64]));
    for way in item.ways.iter_mut().filter(|_| waits) {
        way.release = seconds(rng.one_of(&[0.0, 0.0, 30.0, 70.0]));
    }
    item
}

/// Makes the last item a copy of the first, which the others may or may not be able to tell from it.
fn make_twins(items: &mut [Item], rng: &mut TestRng) {
    let last = items.len() - 1;
    items[0].influences.retain(|(other, _)| *other != last);
    items[last] = items[0].clone();
    for item in items[1..last].iter_mut().filter(|_| rng.chance(0.8)) {
        item.influences.retain(|(other, _)| *other != last);
        let from_first = item
            .influences
            .iter()
            .find(|(other, _)| *other == 0)
            .map(|&(_, one_minus_sigma)| (last, one_minus_sigma));
        item.influences.extend(from_first);
    }
    items[0].influences.push((last, rng.one_of(&[1.0, 0.9])));
    items[last].influences.push((0, rng.one_of(&[1.0, 0.9])));
}

/// One tier with slight influences on a `density` of its pairs, where each further task set is quicker
/// and less likely, and each Ed is a share in `eds` of the sum of the slowest times.
pub fn single_tier(
    seed: u64,
    size: usize,
    density: f64,
    task_sets: usize,
    eds: Range<f64>,
) -> GroupProblem {
    let rng = &mut TestRng::new(seed);
    let times: Vec<f64> = (0..size).map(|_| rng.within(20..121) as f64).collect();
    let total: f64 = times.iter().sum();
    group((0..size).map(|index| {
        let sigma = |other| {
            (other != index && rng.chance(density)).then(|| (other, rng.between(0.005, 0.06)))
        };
        let sigmas: Vec<_> = (0..size).filter_map(sigma).collect();
        let mut ways = vec![(rng.between(0.8, 0.99), times[index])];
        for nth in 1..task_sets {
            ways.push((
                ways[nth - 1].0 * rng.between(0.8, 0.98),
                (ways[nth - 1].1 * rng.between(0.4, 0.9)).ceil(),
            ));
        }
        item(total * rng.between(eds.start, eds.end), &sigmas, &ways)
    }))
}

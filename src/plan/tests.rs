//! The planner against a plain brute force over all orders and task sets.

use itertools::Itertools;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::world::{EmergencyId, EntityId, Id};

/// What the rules say of one order, worked out the long way: `(in time, product, end)`.
fn judge(problem: &Problem, order: &[(usize, Way)]) -> (bool, f64, i64) {
    let mut state: Vec<usize> = (0..problem.items.len()).collect();
    let (mut in_time, mut product, mut now) = (true, 1.0, problem.now.0);
    let nearest = |x: f64| (x + 1e-6).round() as i64;
    for &(index, way) in order {
        let sigma = |i: usize| {
            1.0 - problem.items[i]
                .influences
                .iter()
                .filter(|(j, _)| state.contains(j))
                .map(|(_, c)| c)
                .product::<f64>()
        };
        now = now.max(way.release.0) + nearest(way.time.0 as f64 * (1.0 + problem.alpha * sigma(index)));
        product *= way.p * (1.0 - sigma(index));
        in_time &= state.iter().all(|&i| {
            let clock = problem.items[i].clock;
            now <= (clock.raised.0 + nearest(clock.ed.0 as f64 * (1.0 - problem.beta * sigma(i)).max(0.0)))
                .max(clock.floor.0)
        });
        state.retain(|&i| i != index);
    }
    (in_time && state.is_empty(), product, now)
}

type Verdict = (Vec<(usize, usize)>, bool, f64, i64);

/// Every path, the first declared first.
fn all_paths(problem: &Problem) -> Vec<Verdict> {
    let with_step: Vec<usize> =
        (0..problem.items.len()).filter(|&i| !problem.items[i].ways.is_empty()).collect();
    let orders = with_step.iter().copied().permutations(with_step.len());
    let orders = orders.filter(|order| order.is_sorted_by_key(|&i| problem.items[i].tier));
    let paths = orders.flat_map(|order| {
        order
            .into_iter()
            .map(|i| problem.items[i].ways.iter().map(move |way| (i, *way)))
            .multi_cartesian_product()
    });
    let verdict = |path: Vec<(usize, Way)>| {
        let (in_time, product, end) = judge(problem, &path);
        (path.iter().map(|(i, way)| (*i, way.task_set)).collect(), in_time, product, end)
    };
    paths.map(verdict).sorted_by(|a: &Verdict, b| a.0.cmp(&b.0)).collect()
}

fn most_probable<'v>(paths: impl Iterator<Item = &'v Verdict> + Clone) -> Option<&'v Verdict> {
    let top = paths.clone().map(|path| path.2).fold(0.0, f64::max);
    paths.filter(|path| path.2 >= top * (1.0 - 1e-9)).min_by_key(|path| path.3)
}

fn item(index: usize, priority: i32, clock: Clock, influences: Vec<(usize, f64)>, ways: Vec<Way>) -> Item {
    let incident = Incident { emergency: EmergencyId::from_index(index), entity: EntityId::from_index(0) };
    Item {
        incident,
        tier: Tier { level: priority, depth: 0, priority },
        clock,
        influences,
        ways: ways.into(),
    }
}

/// Few distinct values, so that ties are common; deadlines near the sum of the times, so they bind.
fn problems(sizes: std::ops::Range<usize>) -> impl Strategy<Value = Problem> {
    let way = (
        prop::sample::select(vec![0.6, 0.72, 0.8, 0.9, 1.0]),
        1..6_i64,
        prop::sample::select(vec![0, 0, 0, 0, 25, 70]),
    );
    let ways = prop_oneof![1 => Just(Vec::new()), 60 => prop::collection::vec(way, 1..3)];
    let sigmas = prop::collection::vec(prop::sample::select(vec![0.0, 0.0, 0.0, 0.1, 0.2, 0.35]), sizes.end);
    let one = (
        prop::sample::select(vec![1, 1, 1, 2]),
        0.6..3.0,
        prop::sample::select(vec![0, 0, 0, 90]),
        sigmas,
        ways,
    );
    let factor = || prop::sample::select(vec![0.0, 0.5, 1.0, 1.5]);
    (prop::collection::vec(one, sizes), factor(), factor(), any::<bool>()).prop_map(
        |(drawn, alpha, beta, time_first)| {
            let count = drawn.len();
            let items =
                drawn.into_iter().enumerate().map(|(index, (priority, share, floor, sigmas, ways))| {
                    let clock = Clock {
                        raised: Millis::ZERO,
                        ed: Millis(35_000 * count as i64).scaled(share),
                        floor: Millis::from_secs(floor),
                    };
                    let influences = (0..count)
                        .filter(|&j| j != index && sigmas[j] > 0.0)
                        .map(|j| (j, 1.0 - sigmas[j]))
                        .collect();
                    let way = |(task_set, (p, tens, release))| Way {
                        task_set,
                        p,
                        time: Millis::from_secs(10 * tens),
                        release: Millis::from_secs(release),
                    };
                    item(index, priority, clock, influences, ways.into_iter().enumerate().map(way).collect())
                });
            let fallback = if time_first { Fallback::TimeFirst } else { Fallback::ProbabilityFirst };
            Problem { items: items.collect(), now: Millis::from_secs(5), lead: None, alpha, beta, fallback }
        },
    )
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn the_planner_equals_brute_force(problem in problems(1..7)) {
        let paths = all_paths(&problem);
        let in_time = || paths.iter().filter(|path| path.1);
        let soonest = paths.iter().map(|path| path.3).min();
        let fallback = paths.iter().filter(|path| problem.fallback == Fallback::ProbabilityFirst || Some(path.3) == soonest);
        let expected = most_probable(in_time()).or(most_probable(fallback)).unwrap();

        let (plan, path) = problem.plan(None);
        let route: Vec<_> = plan.route.iter().map(|pick| (pick.emergency.index(), pick.task_set)).collect();
        prop_assert_eq!((&route, plan.rule == Rule::Optimal, path.end.0, plan.exact), (&expected.0, expected.1, expected.3, true));
        let p_value = if expected.1 { expected.2 } else { 0.0 };
        prop_assert!((plan.p_value - p_value).abs() < 1e-12);

        for choice in problem.choices() {
            let best = most_probable(in_time().filter(|path| path.0[0].0 == choice.incident.emergency.index()));
            prop_assert_eq!(choice.end.map(|end| end.0), best.map(|path| path.3));
            prop_assert!((choice.p_value - best.map_or(0.0, |path| path.2)).abs() < 1e-12);
        }
    }

    #[test]
    fn a_kept_plan_equals_a_new_search(problem in problems(1..7), delay in 0..60_i64) {
        let later = Problem { now: problem.now + Millis::from_secs(delay), ..problem.clone() };
        prop_assert_eq!(later.plan(Some(&problem.plan(None).0)).1, later.plan(None).1);
    }

    #[test]
    fn the_bound_that_proves_zero_is_never_wrong(problem in problems(1..6)) {
        let proven = problem.cannot_be_in_time(&problem.tiers_with_steps());
        prop_assert!(!proven || all_paths(&problem).iter().all(|path| !path.1));
    }
}

/// The best product in time, by keeping every arrival that no other beats: no bounds, no beams.
fn best_by_subsets(problem: &Problem) -> f64 {
    let full = (1_usize << problem.items.len()) - 1;
    let mut arrivals = vec![Vec::new(); full + 1];
    arrivals[full].push((problem.now, 1.0));
    for state in (1..=full).rev() {
        let members: Vec<usize> = (0..problem.items.len()).filter(|i| state >> i & 1 == 1).collect();
        let calm = |i: usize| problem.items[i].calm(|j| state >> j & 1 == 1);
        let due =
            members.iter().map(|&i| problem.items[i].clock.deadline(problem.beta, calm(i))).min().unwrap();
        let tier = members.iter().map(|&i| problem.items[i].tier).min();
        let mut likeliest = 0.0;
        for (now, p) in
            std::mem::take(&mut arrivals[state]).into_iter().sorted_by_key(|(now, _): &(Millis, f64)| *now)
        {
            if p > likeliest {
                likeliest = p;
                for &i in members.iter().filter(|&&i| Some(problem.items[i].tier) == tier) {
                    let ends = problem.items[i].ways.iter().map(|way| {
                        (now.max(way.release) + way.duration(problem.alpha, calm(i)), p * way.p * calm(i))
                    });
                    arrivals[state ^ 1 << i].extend(ends.filter(|(end, _)| *end <= due));
                }
            }
        }
    }
    arrivals[0].iter().map(|(_, p)| *p).fold(0.0, f64::max)
}

proptest! {
    #![proptest_config(seeded(40))]

    /// Large enough that the narrow pass is not enough, and the bounds decide.
    #[test]
    fn the_bounds_lose_nothing_in_larger_tiers(mut problem in problems(10..12), share in 0.5..0.9) {
        for item in &mut problem.items {
            item.tier = Tier::default();
            item.clock.ed = Millis(35_000 * 11).scaled(share) + item.clock.ed.scaled(0.1);
            item.influences.iter_mut().for_each(|(_, calm)| *calm = calm.powf(0.1));
            let quick = item.ways.first().map(|way| Way { task_set: 2, p: way.p * 0.83, time: way.time.scaled(0.45), ..*way });
            item.ways.extend(quick);
        }
        let (plan, expected) = (problem.plan(None).0, best_by_subsets(&problem));
        prop_assert!(plan.exact && (plan.p_value - expected).abs() <= 1e-9 * expected, "{} against {expected}", plan.p_value);
    }
}

#[test]
fn a_large_tier_is_in_time_where_only_one_order_is() {
    // Each of 30 takes 10 s and is due 10 s after the one declared behind it, which it worsens.
    let items = (0..30).map(|index| {
        let clock = Clock {
            raised: Millis::ZERO,
            ed: Millis::from_secs(300 - 10 * index as i64),
            floor: Millis::ZERO,
        };
        let influences = if index == 0 { Vec::new() } else { vec![(index - 1, 0.9)] };
        item(
            index,
            1,
            clock,
            influences,
            vec![Way { task_set: 0, p: 1.0, time: Millis::from_secs(10), release: Millis::ZERO }],
        )
    });
    let problem = Problem {
        items: items.collect(),
        now: Millis::ZERO,
        lead: None,
        alpha: 0.0,
        beta: 0.0,
        fallback: Fallback::TimeFirst,
    };
    let (plan, _) = problem.plan(None);
    assert!(!plan.exact && (plan.p_value - 0.9_f64.powi(29)).abs() < 1e-12);
    let late = Problem { now: Millis(1), ..problem }.plan(None).0;
    assert!(late.has_failed());
}

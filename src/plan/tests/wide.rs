//! Tiers with too many orders to list, which are still planned exactly.

use super::brute_force::best_by_subsets;
use super::groups::{group, item, random_group, route, seconds, single_tier};
use crate::plan::exact::{SearchOutcome, search_by_passes};
use crate::plan::{GroupProblem, Path, Rule};
use crate::world::Fallback;

fn assert_best(path: Option<Path>, expected: Option<(f64, i64)>, seed: u64) {
    let found = path
        .filter(|path| path.in_time)
        .map(|path| (path.p_value, path.end.0));
    let agree = |(found, best): ((f64, i64), (f64, i64))| {
        (found.0 / best.0 - 1.0).abs() < 1e-9 && found.1 == best.1
    };
    assert!(
        found.zip(expected).map_or(found == expected, agree),
        "seed {seed}: {found:?}, not {expected:?}"
    );
}

/// Large enough that a narrow pass is not enough, and the bounds decide.
#[test]
fn bounds_and_short_cuts_lose_nothing() {
    for seed in 0..45 {
        let mut problem = match seed % 3 {
            0 => GroupProblem {
                lead: None,
                ..random_group(seed, 8..11)
            },
            1 => single_tier(seed, 9, 0.6, 2, 0.7..1.1),
            _ => single_tier(seed, 9, 0.1, 3, 0.5..0.9),
        };
        for (index, item) in problem
            .items
            .iter_mut()
            .enumerate()
            .filter(|_| seed % 4 == 0)
        {
            for way in item.ways.iter_mut().take(1) {
                way.release = seconds((index * 137 % 400) as f64);
            }
        }
        let expected = best_by_subsets(&problem);
        let (plan, path) = problem.plan(None);
        assert!(plan.exact, "seed {seed}");
        assert_best(Some(path), expected, seed);
        let by_passes = match search_by_passes(&problem, Rule::Optimal) {
            SearchOutcome::Solved(found) => Some(problem.follow(&problem.route_of(&found.moves))),
            SearchOutcome::NoneInTime | SearchOutcome::TooLarge => None,
        };
        assert_best(by_passes, expected, seed);
    }
}

#[test]
fn sixteen_alike_go_in_the_order_of_declaration_with_as_few_quick_task_sets_as_will_do() {
    // 16 × 60 s is 100 s too long, so five have to save 20 s each.
    let problem = group((0..16).map(|_| item(860.0, &[], &[(0.9, 60.0), (0.8, 40.0)])));
    let (plan, path) = problem.plan(None);
    assert_eq!(
        route(&plan),
        (0..16)
            .map(|index| (index, usize::from(index >= 11)))
            .collect::<Vec<_>>()
    );
    assert!(plan.exact && (plan.p_value - 0.9_f64.powi(11) * 0.8_f64.powi(5)).abs() < 1e-12);
    assert_eq!(path.end, seconds(860.0));
}

#[test]
fn twenty_in_a_ring_of_influence_are_exact() {
    // Each is worsened by the next. One link has to be broken, and that of item 7 is the weakest.
    let sigma = |index| if index == 7 { 0.1 } else { 0.2 };
    let ring =
        group((0..20).map(|index| item(1e4, &[((index + 1) % 20, sigma(index))], &[(1.0, 10.0)])));
    let (plan, path) = ring.plan(None);
    assert_eq!(
        route(&plan),
        (0..20)
            .map(|turn| ((27 - turn) % 20, 0))
            .collect::<Vec<_>>()
    );
    assert_eq!(
        (plan.exact, plan.p_value, path.end),
        (true, 0.9, seconds(201.0))
    );
}

#[test]
fn sixteen_that_cannot_be_in_time_follow_either_fallback() {
    let late =
        group((0..16).map(|index| item(600.0, &[], &[(0.9, 60.0 + index as f64), (0.8, 40.0)])));
    for (fallback, task_set, end) in [
        (Fallback::ProbabilityFirst, 0, 1080.0),
        (Fallback::TimeFirst, 1, 640.0),
    ] {
        let (plan, path) = GroupProblem {
            fallback,
            ..late.clone()
        }
        .plan(None);
        assert_eq!(
            route(&plan),
            (0..16).map(|index| (index, task_set)).collect::<Vec<_>>()
        );
        assert_eq!(
            (plan.has_failed(), plan.p_value, path.end),
            (true, 0.0, seconds(end))
        );
    }
}

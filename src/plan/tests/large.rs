//! Groups past the exact size. Each search is a fixed amount of work, slow in a debug build, so they
//! are few.

use itertools::Itertools;

use super::brute_force::{duration, sigma};
use super::groups::{TestRng, group, item, route, seconds, single_tier};
use crate::limits::EXACT_TIER;
use crate::plan::{GroupProblem, Lead, Rule};
use crate::text::Millis;
use crate::world::{Fallback, Id};

/// Each takes 10 s and is due 10 s before the one declared ahead of it, which worsens it.
fn feasible_only_in_reverse(size: usize) -> GroupProblem {
    let one = |index: usize| {
        let sigmas = index.checked_sub(1).map(|ahead| (ahead, 0.1));
        item(
            10.0 * (size - index) as f64,
            sigmas.as_slice(),
            &[(1.0, 10.0)],
        )
    };
    GroupProblem {
        alpha: 0.0,
        beta: 0.0,
        fallback: Fallback::TimeFirst,
        ..group((0..size).map(one))
    }
}

#[test]
fn the_only_order_in_time_is_found_and_is_proven_once_few_are_left() {
    let mut problem = feasible_only_in_reverse(EXACT_TIER + 1);
    let (plan, path) = problem.plan(None);
    assert_eq!(
        route(&plan),
        (0..=EXACT_TIER).rev().map(|index| (index, 0)).collect_vec()
    );
    assert!(!plan.exact && (plan.p_value - 0.9_f64.powi(EXACT_TIER as i32)).abs() < 1e-12);
    assert_eq!(problem.choices(), []);

    let first = &path.steps[0];
    problem.lead = Some(Lead {
        item: EXACT_TIER,
        task_set: 0,
        p: 0.9,
        sigma: 0.1,
        start: first.start,
        end: first.end,
    });
    let again = problem.plan(Some(&problem.adopt(&plan))).0;
    assert!(again.exact && again.reads_the_same(&plan));
}

#[test]
fn a_group_that_plainly_cannot_be_in_time_has_failed_at_any_size() {
    let (plan, path) = GroupProblem {
        now: Millis(1),
        ..feasible_only_in_reverse(30)
    }
    .plan(None);
    assert!(plan.has_failed());
    // All orders are equally quick, and the declared one has no influence.
    assert_eq!((plan.rule, path.end), (Rule::TimeFirst, Millis(300_001)));
    assert_eq!(route(&plan), (0..30).map(|index| (index, 0)).collect_vec());
}

#[test]
fn a_p_value_of_zero_that_is_not_proven_is_no_failure() {
    // Whichever of the first two goes first takes 5 s longer, for which there is no time.
    let sigmas = |index: usize| {
        if index < 2 {
            vec![(1 - index, 0.5)]
        } else {
            Vec::new()
        }
    };
    let problem = GroupProblem {
        beta: 0.0,
        ..group((0..30).map(|index| item(300.0, &sigmas(index), &[(1.0, 10.0)])))
    };
    let (plan, path) = problem.plan(None);
    assert_eq!(
        (plan.p_value, plan.exact, plan.has_failed(), path.end),
        (0.0, false, false, seconds(305.0))
    );
}

#[test]
fn an_order_hidden_behind_tight_deadlines_is_found_or_bettered() {
    let size = 100;
    let rng = &mut TestRng::new(1);
    let mut problem = single_tier(0, size, 0.05, 1, 0.0..0.0);
    let hidden = (0..size)
        .sorted_by_cached_key(|_| rng.within(0..1 << 30))
        .collect_vec();
    let mut now = 0;
    let mut product = 1.0;
    for (place, &next) in hidden.iter().enumerate() {
        let state = &hidden[place..];
        let way = problem.items[next].ways[0];
        now += duration(&problem, &way, sigma(&problem, state, next));
        product *= way.p * (1.0 - sigma(&problem, state, next));
        for &waiting in state {
            let needed =
                Millis((1.02 * now as f64 / (1.0 - sigma(&problem, state, waiting))) as i64);
            problem.items[waiting].clock.ed = problem.items[waiting].clock.ed.max(needed);
        }
    }
    let plan = problem.plan(None).0;
    assert!(
        plan.p_value >= product,
        "{} against {product}",
        plan.p_value
    );
}

#[test]
fn tiers_and_the_best_mix_of_task_sets_are_kept() {
    // 40 × 60 s is 200 s too long. Ten have to save 20 s each, and every fourth loses least by it.
    let quick = |index: usize| if index.is_multiple_of(4) { 0.85 } else { 0.7 };
    let mut problem =
        group((0..40).map(|index| item(2200.0, &[], &[(0.9, 60.0), (quick(index), 40.0)])));
    for item in &mut problem.items[..10] {
        item.tier.level = 1;
    }
    let plan = problem.plan(None).0;
    assert!((plan.p_value / (0.9_f64.powi(30) * 0.85_f64.powi(10)) - 1.0).abs() < 1e-9);
    assert!(
        plan.route[30..]
            .iter()
            .all(|route_step| route_step.emergency.index() < 10)
    );
}

#[test]
fn a_newcomer_takes_its_only_place_in_an_earlier_plan() {
    let whole = feasible_only_in_reverse(60);
    let earlier = whole
        .remainder(Millis::ZERO, |index| index != 25)
        .plan(None)
        .0;
    assert_eq!(
        route(&whole.plan(Some(&earlier)).0),
        (0..60).rev().map(|index| (index, 0)).collect_vec()
    );
}

//! Groups small enough to work out by hand, or to list every path of.

use super::brute_force::{ScoredPath, all_paths, chosen, fallback, most_probable};
use super::groups::{group, item, random_group, route, seconds};
use crate::plan::exact::{SearchOutcome, search_by_passes};
use crate::plan::{GroupProblem, Lead, Rule};
use crate::text::Millis;
use crate::world::{Fallback, Id};

fn cases(count: u64) -> impl Iterator<Item = (u64, GroupProblem)> {
    (0..count).map(|seed| (seed, random_group(seed, 1..7)))
}

fn close(a: f64, b: f64) -> bool {
    (a - b).abs() < 1e-12
}

#[test]
fn of_the_papers_two_equal_orders_the_quicker_is_chosen() {
    // E5 takes 2 minutes and E4 one; each is worsened by the other with σ = 0.2.
    let problem = group([
        item(1500.0, &[(1, 0.2)], &[(0.95, 120.0)]),
        item(1800.0, &[(0, 0.2)], &[(0.9, 60.0)]),
    ]);
    let (plan, path) = problem.plan(None);
    assert_eq!(
        (route(&plan), plan.p_value, path.end),
        (vec![(1, 0), (0, 0)], 0.684, seconds(192.0))
    );
    let choices: Vec<_> = problem
        .choices()
        .iter()
        .map(|choice| (choice.p_value, choice.end))
        .collect();
    assert_eq!(
        choices,
        [(0.684, Some(seconds(204.0))), (0.684, Some(seconds(192.0)))]
    );
}

#[test]
fn a_less_likely_but_quicker_beginning_is_taken_where_only_it_finishes() {
    let mut problem = group([
        item(100.0, &[], &[(0.9, 60.0), (0.5, 40.0)]),
        item(100.0, &[], &[(0.8, 60.0)]),
    ]);
    problem.items[1].tier.level = 1;
    let (plan, path) = problem.plan(None);
    assert_eq!(
        (route(&plan), plan.p_value, path.end),
        (vec![(0, 1), (1, 0)], 0.4, seconds(100.0))
    );
    assert!(
        GroupProblem {
            now: Millis(1),
            ..problem
        }
        .plan(Some(&plan))
        .0
        .has_failed()
    );
}

#[test]
fn an_incident_that_presses_on_a_later_tier_goes_before_one_that_is_due_sooner() {
    // While the second is there, the third is due at 15 s.
    let step = [(1.0, 10.0)];
    let mut problem = group([
        item(100.0, &[], &step),
        item(200.0, &[], &step),
        item(300.0, &[(1, 0.95)], &step),
    ]);
    problem.items[2].tier.level = 1;
    let plan = problem.plan(None).0;
    assert_eq!(
        (route(&plan), plan.p_value),
        (vec![(1, 0), (0, 0), (2, 0)], 1.0)
    );
}

#[test]
fn the_planner_equals_brute_force() {
    let mut seen = [0; 6];
    for (seed, problem) in cases(1200) {
        let paths = all_paths(&problem);
        let expected = chosen(&paths, problem.fallback);
        let rule = match problem.fallback {
            _ if expected.in_time => Rule::Optimal,
            Fallback::ProbabilityFirst => Rule::ProbabilityFirst,
            Fallback::TimeFirst => Rule::TimeFirst,
        };
        let lead = problem.lead.map(|lead| (lead.item, lead.task_set));
        let steps: Vec<_> = lead.into_iter().chain(expected.steps.clone()).collect();
        let (plan, path) = problem.plan(None);
        assert_eq!(
            (route(&plan), plan.rule, path.end.0, plan.exact),
            (steps, rule, expected.end, true),
            "seed {seed}"
        );
        assert!(close(plan.p_value, expected.p_value()), "seed {seed}");

        let equals = || {
            paths
                .iter()
                .filter(|path| path.in_time && close(path.product, expected.product))
        };
        let deadlines_bind = expected.in_time
            && paths
                .iter()
                .any(|path| path.product > expected.product * 1.001);
        let kinds = [
            deadlines_bind,
            deadlines_bind && lead.is_some(),
            equals().any(|path| path.end > expected.end),
            equals().filter(|path| path.end == expected.end).count() > 1,
            rule == Rule::ProbabilityFirst,
            rule == Rule::TimeFirst,
        ];
        for (count, kind) in seen.iter_mut().zip(kinds) {
            *count += usize::from(kind);
        }
    }
    assert!(
        seen.iter().all(|&count| count >= 15),
        "too few groups of some kind: {seen:?}"
    );
}

#[test]
fn the_search_by_passes_equals_brute_force_under_each_rule() {
    for (seed, problem) in cases(600) {
        let problem = GroupProblem {
            lead: None,
            ..problem
        };
        if problem.without_step().count() > 0 {
            continue;
        }
        let paths = all_paths(&problem);
        for (rule, expected) in [
            (
                Rule::Optimal,
                most_probable(paths.iter().filter(|path| path.in_time)),
            ),
            (
                Rule::ProbabilityFirst,
                Some(fallback(&paths, Fallback::ProbabilityFirst)),
            ),
            (Rule::TimeFirst, Some(fallback(&paths, Fallback::TimeFirst))),
        ] {
            let steps = match search_by_passes(&problem, rule) {
                SearchOutcome::Solved(found) => Some(
                    found
                        .moves
                        .iter()
                        .map(|step| (step.item, step.way))
                        .collect(),
                ),
                SearchOutcome::NoneInTime | SearchOutcome::TooLarge => None,
            };
            assert_eq!(
                steps.as_ref(),
                expected.map(|path| &path.steps),
                "seed {seed}, {rule:?}"
            );
        }
    }
}

#[test]
fn each_choice_is_the_best_path_behind_its_incident() {
    for (seed, problem) in cases(600) {
        let paths = all_paths(&problem);
        let choices = problem.choices();
        let first = |path: &ScoredPath| path.steps.first().map(|step| step.0);
        let mut firsts: Vec<usize> = paths.iter().filter_map(first).collect();
        firsts.dedup();
        let offered: Vec<usize> = choices
            .iter()
            .map(|choice| choice.incident.emergency.index())
            .collect();
        assert_eq!(offered, firsts, "seed {seed}");
        for (choice, item) in choices.iter().zip(firsts) {
            let best = most_probable(
                paths
                    .iter()
                    .filter(|path| path.in_time && first(path) == Some(item)),
            );
            assert_eq!(choice.end, best.map(|path| Millis(path.end)), "seed {seed}");
            assert!(
                close(choice.p_value, best.map_or(0.0, ScoredPath::p_value)),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_kept_plan_is_still_the_best_as_time_passes_and_its_first_step_starts() {
    for (seed, problem) in cases(400) {
        let (mut plan, path) = problem.plan(None);
        let mut later = problem.clone();
        if let Some(step) = path
            .steps
            .first()
            .filter(|_| problem.lead.is_none() && seed % 2 == 0)
        {
            let item = step.incident.emergency.index();
            let task_set = step.task_set;
            later.lead = Some(Lead {
                item,
                task_set,
                p: step.p,
                sigma: step.sigma,
                start: step.start,
                end: step.end,
            });
            later.now = step.start;
            plan = later.adopt(&plan);
        }
        later.now = later.now + seconds((seed % 7 * 10) as f64);
        let kept = later.plan(Some(&plan)).0;
        let paths = all_paths(&later);
        let expected = chosen(&paths, later.fallback);
        assert_eq!(
            route(&kept)[usize::from(later.lead.is_some())..],
            expected.steps,
            "seed {seed}"
        );
        assert!(close(kept.p_value, expected.p_value()), "seed {seed}");
    }
}

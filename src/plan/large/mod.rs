//! A good path through a group that is past the exact size, from a fixed amount of work: first one
//! that is in time, and then a more probable one.

mod anneal;
mod draft;
mod ordering;
mod seeds;
mod sweep;

use std::ops::Range;

use itertools::Itertools;

use super::Plan;
use super::problem::{GroupProblem, Move, RouteStep};
use crate::world::Fallback;
use draft::{Draft, Goal, Scorer};
use ordering::{SeededRng, SwapGains};

/// In pairs of incidents looked at: about 200 ms.
const MAX_WORK: usize = 170_000_000;
/// A revision gets the share of the work that its newcomers are of the group, counting at least this many.
const MIN_NEW_ITEMS: usize = 20;

struct LocalSearch<'p> {
    problem: &'p GroupProblem,
    scorer: Scorer<'p>,
    /// For each place in the order, the places of its tier.
    tier_of: Vec<Range<usize>>,
    gains: SwapGains,
    rng: SeededRng,
    /// What is left of it.
    work: usize,
}

/// `hint` is an earlier path to start from. With `infeasible`, deadlines are ignored at once.
pub fn search(
    problem: &GroupProblem,
    tiers: &[Vec<usize>],
    infeasible: bool,
    hint: &[RouteStep],
) -> Vec<Move> {
    LocalSearch::new(problem, tiers, MAX_WORK)
        .run(tiers, infeasible, hint)
        .moves()
}

/// As [`search`], for a group that was planned before. Most of that work still holds, and a group of
/// hundreds changes hundreds of times.
pub fn revise(
    problem: &GroupProblem,
    tiers: &[Vec<usize>],
    infeasible: bool,
    earlier: &Plan,
) -> Vec<Move> {
    let size = tiers.iter().map(Vec::len).sum::<usize>().max(1);
    let known = earlier
        .route
        .iter()
        .filter_map(|&route_step| problem.find(route_step))
        .count();
    let new_items = size.saturating_sub(known).max(MIN_NEW_ITEMS).min(size);
    let draft = LocalSearch::new(problem, tiers, MAX_WORK / size * new_items).run(
        tiers,
        infeasible,
        &earlier.route,
    );
    // A group that was in time is not given up without the whole effort.
    if earlier.steps_are_in_time() && !infeasible && !draft.score.is_in_time() && new_items < size {
        return search(problem, tiers, infeasible, &earlier.route);
    }
    draft.moves()
}

impl<'p> LocalSearch<'p> {
    fn new(problem: &'p GroupProblem, tiers: &[Vec<usize>], work: usize) -> Self {
        let scorer = Scorer::new(problem);
        let mut tier_of = Vec::new();
        for tier in tiers {
            tier_of.extend(std::iter::repeat_n(
                tier_of.len()..tier_of.len() + tier.len(),
                tier.len(),
            ));
        }
        let gains = SwapGains::new(problem.items.len(), scorer.pair_costs());
        Self {
            problem,
            scorer,
            tier_of,
            gains,
            rng: SeededRng::new(),
            work,
        }
    }

    fn run(&mut self, tiers: &[Vec<usize>], infeasible: bool, hint: &[RouteStep]) -> Draft {
        let hinted = self.hinted(tiers.concat(), hint);
        let in_time = if infeasible {
            None
        } else {
            self.in_time(&hinted)
        };
        in_time.unwrap_or_else(|| self.fallback(hinted))
    }

    fn in_time(&mut self, hinted: &Draft) -> Option<Draft> {
        let probable = self.reordered(&hinted.order, Fallback::ProbabilityFirst, self.work / 10);
        let deadlines_are_slack = probable.score.is_in_time();
        let mut best = probable.or_better(hinted.clone(), Goal::MinimiseLateness);
        if deadlines_are_slack {
            let longer = self.reordered(&best.order, Fallback::ProbabilityFirst, self.work * 7 / 8);
            best = best.or_better(longer, Goal::MinimiseCost);
        } else {
            let quick = self.reordered(&hinted.order, Fallback::TimeFirst, self.work / 36);
            for seed in self.by_deadlines(&hinted.order).into_iter().chain([quick]) {
                best = best.or_better(seed, Goal::MinimiseLateness);
            }
            best = self.anneal(best, Goal::MinimiseLateness, self.work * 4 / 5);
            if !best.score.is_in_time() {
                return None;
            }
            best = self.sweep(best, self.work * 3 / 4);
        }
        Some(self.anneal(best, Goal::MinimiseCost, self.work))
    }

    fn fallback(&mut self, hinted: Draft) -> Draft {
        let rule = self.problem.fallback;
        let draft = self.reordered(&hinted.order, rule, self.work * 2 / 3);
        self.anneal(
            draft.or_better(hinted, Goal::Fallback(rule)),
            Goal::Fallback(rule),
            self.work,
        )
    }

    /// The best order found with deadlines ignored.
    fn reordered(&mut self, order: &[usize], rule: Fallback, work: usize) -> Draft {
        let delays = (rule == Fallback::TimeFirst).then(|| {
            let delays = self
                .problem
                .items
                .iter()
                .enumerate()
                .flat_map(|(index, item)| {
                    let time = item
                        .ways
                        .iter()
                        .map(|way| way.time)
                        .min()
                        .unwrap_or_default()
                        .as_secs_f64();
                    item.influences.iter().map(move |&(by, one_minus_sigma)| {
                        (index, by, time * (1.0 - one_minus_sigma))
                    })
                });
            SwapGains::new(self.problem.items.len(), delays)
        });
        let mut order = order.to_vec();
        let tiers: Vec<Range<usize>> = self.tier_of.iter().dedup().cloned().collect();
        let weight: usize = tiers.iter().map(|tier| tier.len().pow(2)).sum();
        for tier in tiers {
            let share = work / weight * tier.len().pow(2);
            delays.as_ref().unwrap_or(&self.gains).improve(
                &mut order[tier],
                share.max(1),
                &mut self.rng,
            );
        }
        self.spend(work);
        self.draft(
            order,
            if delays.is_some() {
                seeds::MAX_TIME_PRICE
            } else {
                0.0
            },
        )
    }

    fn spend(&mut self, work: usize) {
        self.work = self.work.saturating_sub(work);
    }

    fn rescore(&mut self, draft: &mut Draft) {
        self.scorer.score(draft);
        self.spend(self.scorer.work);
    }
}

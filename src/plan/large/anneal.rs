//! Simulated annealing over orders and ways, with every deadline checked at every change.

use std::ops::Range;

use itertools::Itertools;

use super::LocalSearch;
use super::draft::{Draft, Goal, Score};
use super::ordering::shift;
use crate::plan::COST_TOLERANCE;
use crate::world::Fallback;

/// How many places away a near move goes.
const NEAR_PLACES: usize = 6;
/// The share by which the fine for lateness moves at each change that is scored.
const PENALTY_STEP: f64 = 5e-4;

impl LocalSearch<'_> {
    /// Tries small changes, and takes worse ones less and less readily.
    pub(super) fn anneal(&mut self, mut current: Draft, goal: Goal, work: usize) -> Draft {
        let problem = self.problem;
        let size = current.order.len();
        let stop = self.work - work;
        let mut best = current.clone();
        let mut trial = Draft::default();
        let ranges = self
            .scorer
            .way_costs
            .iter()
            .filter_map(|costs| costs.iter().minmax().into_option());
        let spread: f64 = ranges.map(|(low, high)| high - low).sum();
        let has_choice = problem.items.iter().any(|item| item.ways.len() > 1);
        let step_time = (current.score.end - problem.start()).0 as f64 / size as f64;
        let scale = 0.7 * (self.gains.mean_gain() + spread / size as f64 / 4.0);
        // Good paths lie at the edge of being late, so the search may cross it for a fine that rises
        // until it comes back.
        let mut penalty = if goal == Goal::MinimiseCost {
            (scale + COST_TOLERANCE) / step_time
        } else {
            0.0
        };
        let lower_bound = self.lower_bound(&current.order, goal);
        let is_done = |score: Score| {
            if goal == Goal::MinimiseLateness {
                score.is_in_time()
            } else {
                !lower_bound.beats(score, goal)
            }
        };
        while self.work > stop && !is_done(best.score) {
            let temperature = (self.work - stop) as f64 / work as f64 * self.rng.fraction().powi(2);
            let (from, to) = self.random_move(&current, goal);
            // Two ways change together, since one often has to pay for the other's time.
            let items = [current.order[from], current.order[self.rng.within(0..size)]];
            let changes = if has_choice && items[0] != items[1] {
                self.rng.within(0..3)
            } else {
                0
            };
            let ways = items.map(|item| (item, self.rng.within(0..problem.items[item].ways.len())));
            let to = if changes > 0 && self.rng.within(0..2) == 0 {
                from
            } else {
                to
            };
            let costs = &self.scorer.way_costs;
            let way_cost_changes = ways[..changes]
                .iter()
                .map(|&(item, way)| costs[item][way] - costs[item][current.ways[item]]);
            let loss =
                way_cost_changes.sum::<f64>() - self.gains.cost_saved(&current.order, from, to);
            self.spend(80 + from.abs_diff(to));
            let by_cost = matches!(
                goal,
                Goal::MinimiseCost | Goal::Fallback(Fallback::ProbabilityFirst)
            );
            let allowed = scale * temperature + penalty * current.score.lateness + COST_TOLERANCE;
            if by_cost && loss > allowed {
                continue;
            }
            trial.copy(&current);
            shift(&mut trial.order, from, to);
            for &(item, way) in &ways[..changes] {
                trial.ways[item] = way;
            }
            self.rescore(&mut trial);
            let new = trial.score;
            let old = current.score;
            let accepted = match goal {
                Goal::MinimiseLateness => {
                    new.lateness <= old.lateness + temperature * step_time / 2.0
                }
                Goal::MinimiseCost if new.lateness + old.lateness > 0.0 => {
                    loss + penalty * new.lateness <= allowed
                }
                Goal::Fallback(Fallback::TimeFirst) => !old.beats(new, goal),
                _ => loss.abs() > COST_TOLERANCE || new.end <= old.end,
            };
            let penalty_factor = if old.is_in_time() {
                1.0 - PENALTY_STEP
            } else {
                1.0 + PENALTY_STEP
            };
            penalty = (penalty * penalty_factor).min(1.0);
            if accepted {
                std::mem::swap(&mut current, &mut trial);
                if current.score.beats(best.score, goal) {
                    best.copy(&current);
                }
            }
        }
        best
    }

    /// From one place to another of the same tier. While steps are late, most moves are around them.
    fn random_move(&mut self, draft: &Draft, goal: Goal) -> (usize, usize) {
        let size = draft.order.len();
        let near = |place: usize, within: Range<usize>| {
            place.saturating_sub(NEAR_PLACES).max(within.start)
                ..(place + NEAR_PLACES + 1).min(within.end)
        };
        let mut from = self.rng.within(0..size);
        if goal == Goal::MinimiseLateness && self.rng.fraction() < 0.7 {
            let is_late = |place: &usize| draft.timings[*place].end > draft.timings[*place].limit;
            let late = (from..size).chain(0..from).find(is_late).unwrap_or(from);
            from = self.rng.within(near(late, 0..size));
        }
        let tier = self.tier_of[from].clone();
        let far = if goal == Goal::MinimiseLateness {
            0.15
        } else {
            0.5
        };
        let places = if self.rng.fraction() < far {
            tier
        } else {
            near(from, tier)
        };
        (from, self.rng.within(places))
    }
}

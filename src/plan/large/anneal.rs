//! Simulated annealing over orders and ways, with every deadline checked at every change.

use std::ops::Range;

use itertools::Itertools;

use super::Search;
use super::draft::{Draft, Goal, Score};
use super::ordering::shift;
use crate::plan::TIE;
use crate::world::Fallback;

/// How many places away a near move goes.
const NEAR: usize = 6;
/// The share by which the fine for lateness moves at each change that is scored.
const FINE_STEP: f64 = 5e-4;

impl Search<'_> {
    /// Tries small changes, and takes worse ones less and less readily.
    pub(super) fn anneal(&mut self, mut current: Draft, goal: Goal, work: usize) -> Draft {
        let problem = self.problem;
        let size = current.order.len();
        let stop = self.work - work;
        let mut best = current.clone();
        let mut trial = Draft::default();
        let ranges = self
            .judge
            .way_costs
            .iter()
            .filter_map(|costs| costs.iter().minmax().into_option());
        let spread: f64 = ranges.map(|(low, high)| high - low).sum();
        let has_choice = problem.items.iter().any(|item| item.ways.len() > 1);
        let step_time = (current.score.end - problem.start()).0 as f64 / size as f64;
        let scale = 0.7 * (self.gains.typical() + spread / size as f64 / 4.0);
        // Good paths lie at the edge of being late, so the search may cross it for a fine that rises
        // until it comes back.
        let mut fine = if goal == Goal::StayInTime {
            (scale + TIE) / step_time
        } else {
            0.0
        };
        let ideal = self.ideal(&current.order, goal);
        let is_done = |score: Score| {
            if goal == Goal::BeInTime {
                score.is_in_time()
            } else {
                !ideal.beats(score, goal)
            }
        };
        while self.work > stop && !is_done(best.score) {
            let heat = (self.work - stop) as f64 / work as f64 * self.dice.share().powi(2);
            let (from, to) = self.some_move(&current, goal);
            // Two ways change together, since one often has to pay for the other's time.
            let items = [
                current.order[from],
                current.order[self.dice.within(0..size)],
            ];
            let changes = if has_choice && items[0] != items[1] {
                self.dice.within(0..3)
            } else {
                0
            };
            let ways =
                items.map(|item| (item, self.dice.within(0..problem.items[item].ways.len())));
            let to = if changes > 0 && self.dice.within(0..2) == 0 {
                from
            } else {
                to
            };
            let costs = &self.judge.way_costs;
            let dearer = ways[..changes]
                .iter()
                .map(|&(item, way)| costs[item][way] - costs[item][current.ways[item]]);
            let loss = dearer.sum::<f64>() - self.gains.cost_saved(&current.order, from, to);
            self.spend(80 + from.abs_diff(to));
            let by_cost = matches!(
                goal,
                Goal::StayInTime | Goal::Fallback(Fallback::ProbabilityFirst)
            );
            let allowed = scale * heat + fine * current.score.lateness + TIE;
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
                Goal::BeInTime => new.lateness <= old.lateness + heat * step_time / 2.0,
                Goal::StayInTime if new.lateness + old.lateness > 0.0 => {
                    loss + fine * new.lateness <= allowed
                }
                Goal::Fallback(Fallback::TimeFirst) => !old.beats(new, goal),
                _ => loss.abs() > TIE || new.end <= old.end,
            };
            fine = (fine
                * if old.is_in_time() {
                    1.0 - FINE_STEP
                } else {
                    1.0 + FINE_STEP
                })
            .min(1.0);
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
    fn some_move(&mut self, draft: &Draft, goal: Goal) -> (usize, usize) {
        let size = draft.order.len();
        let near = |place: usize, within: Range<usize>| {
            place.saturating_sub(NEAR).max(within.start)..(place + NEAR + 1).min(within.end)
        };
        let mut from = self.dice.within(0..size);
        if goal == Goal::BeInTime && self.dice.share() < 0.7 {
            let is_late = |place: &usize| draft.slots[*place].end > draft.slots[*place].limit;
            let late = (from..size).chain(0..from).find(is_late).unwrap_or(from);
            from = self.dice.within(near(late, 0..size));
        }
        let tier = self.tier_of[from].clone();
        let far = if goal == Goal::BeInTime { 0.15 } else { 0.5 };
        let places = if self.dice.share() < far {
            tier
        } else {
            near(from, tier)
        };
        (from, self.dice.within(places))
    }
}

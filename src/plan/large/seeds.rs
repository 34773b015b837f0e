//! The drafts that the search starts from.

use std::collections::BinaryHeap;

use itertools::Itertools;

use super::LocalSearch;
use super::draft::{Draft, Goal, Score};
use crate::plan::RouteStep;
use crate::world::Fallback;

/// Prices of time, in cost a millisecond. At the last, the quickest way always wins.
const MIN_TIME_PRICE: f64 = 1e-13;
pub const MAX_TIME_PRICE: f64 = 1e3;
const BISECTIONS: usize = 16;

impl LocalSearch<'_> {
    /// Each item takes the way that is cheapest when time has this price.
    pub(super) fn draft(&mut self, order: Vec<usize>, price: f64) -> Draft {
        let ways = self
            .problem
            .items
            .iter()
            .zip(&self.scorer.way_costs)
            .map(|(item, costs)| {
                let priced = item
                    .ways
                    .iter()
                    .zip(costs)
                    .map(|(way, cost)| (cost + price * way.time.0 as f64, way.time));
                priced
                    .position_min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))
                    .unwrap_or(0)
            });
        let mut draft = Draft {
            order,
            ways: ways.collect(),
            ..Draft::default()
        };
        self.rescore(&mut draft);
        draft
    }

    /// A score that no draft beats, so that a group with nothing to weigh up costs next to no work.
    pub(super) fn lower_bound(&mut self, order: &[usize], goal: Goal) -> Score {
        let price = if goal == Goal::Fallback(Fallback::TimeFirst) {
            MAX_TIME_PRICE
        } else {
            0.0
        };
        let draft = self.draft(order.to_vec(), price);
        self.scorer.lower_bound(&draft)
    }

    /// The earlier plan, so that a group that gains or loses one incident keeps what was found.
    pub(super) fn hinted(&mut self, declared: Vec<usize>, hint: &[RouteStep]) -> Draft {
        let mut draft = self.draft(declared, if hint.is_empty() { 0.0 } else { MAX_TIME_PRICE });
        let mut place = vec![usize::MAX; self.problem.items.len()];
        for (index, step) in hint
            .iter()
            .filter_map(|&route_step| self.problem.find(route_step))
            .enumerate()
        {
            place[step.item] = index;
            draft.ways[step.item] = step.way;
        }
        draft
            .order
            .sort_by_key(|&index| (self.problem.items[index].tier, place[index]));
        self.rescore(&mut draft);
        draft
    }

    /// Earliest deadline first, as the deadlines stand with none, half and all of the influence, and
    /// as they really stand.
    pub(super) fn by_deadlines(&mut self, order: &[usize]) -> Vec<Draft> {
        let problem = self.problem;
        let sorted = |share: f64| {
            let key = |&index: &usize| {
                let item = &problem.items[index];
                (
                    item.tier,
                    item.clock
                        .deadline(share * problem.beta, item.one_minus_sigma(|_| true)),
                )
            };
            order.iter().copied().sorted_by_cached_key(key).collect()
        };
        let orders = [0.0, 0.5, 1.0]
            .map(sorted)
            .into_iter()
            .chain([self.latest_limit_last(order)]);
        orders
            .map(|order| self.draft(order, MAX_TIME_PRICE))
            .collect()
    }

    /// Built from the end, where the state of each step, and so its limit, is known.
    fn latest_limit_last(&self, order: &[usize]) -> Vec<usize> {
        let mut suffix = self.scorer.suffix();
        let mut backwards = Vec::new();
        let mut queue: BinaryHeap<_> = order
            .iter()
            .map(|&item| (self.problem.items[item].tier, i64::MAX, item))
            .collect();
        // With dense influence every limit moves at every step; past this, a stale one has to do.
        let mut updates = order.len() * (1 + self.work / 10 / self.scorer.work);
        while let Some((tier, known, item)) = queue.pop() {
            let limit = suffix.limit(item);
            if limit < known && updates > 0 {
                updates -= 1;
                queue.push((tier, limit, item));
            } else {
                suffix.prepend(item);
                backwards.push(item);
            }
        }
        backwards.into_iter().rev().collect()
    }

    /// The same order with the lowest price of time that keeps it in time, if that is any better.
    pub(super) fn repriced(&mut self, mut best: Draft) -> Draft {
        let mut low = MIN_TIME_PRICE;
        let mut high = MAX_TIME_PRICE;
        let has_choice = self.problem.items.iter().any(|item| item.ways.len() > 1);
        if !has_choice {
            return best;
        }
        for _ in 0..BISECTIONS {
            let price = (low * high).sqrt();
            let draft = self.draft(best.order.clone(), price);
            if draft.score.is_in_time() {
                high = price;
            } else {
                low = price;
            }
            best = best.or_better(draft, Goal::MinimiseCost);
        }
        best
    }
}

//! Improves a path that is in time by moving many items between two scorings. In a group of hundreds,
//! the work does not stretch to a scoring for each move.

use super::LocalSearch;
use super::draft::{Draft, Goal};
use super::ordering::shift;

/// Tries for each item without any gain, after which annealing makes better use of the work.
const STALL_LIMIT: usize = 10;

impl LocalSearch<'_> {
    pub(super) fn sweep(&mut self, draft: Draft, work: usize) -> Draft {
        let stop = self.work - work;
        let size = draft.order.len();
        let lower_bound = self.lower_bound(&draft.order, Goal::MinimiseCost);
        let mut best = self.repriced(draft);
        let mut trial = Draft::default();
        let mut batch = size;
        let mut stalled = 0;
        while self.work > stop
            && stalled < STALL_LIMIT * size
            && lower_bound.beats(best.score, Goal::MinimiseCost)
        {
            trial.copy(&best);
            for _ in 0..batch {
                let from = self.rng.within(0..size);
                self.place_in_time(&mut trial, from);
            }
            self.rescore(&mut trial);
            stalled = if trial.score.beats(best.score, Goal::MinimiseCost) {
                0
            } else {
                stalled + batch
            };
            if trial.score.is_in_time() {
                std::mem::swap(&mut best, &mut trial);
                batch = size.min(batch + 1 + batch / 2);
            } else {
                batch = batch.div_ceil(2);
            }
        }
        self.repriced(best)
    }

    /// Moves an item to the best of the places where all would be in time if no duration or limit
    /// changed.
    fn place_in_time(&mut self, draft: &mut Draft, from: usize) {
        let tier = self.tier_of[from].clone();
        let own = draft.timings[from];
        let timings = &mut draft.timings;
        let ahead = timings[tier.start..from]
            .iter()
            .rev()
            .take_while(|timing| timing.end + own.duration <= timing.limit);
        let behind = timings[from + 1..tier.end]
            .iter()
            .take_while(|timing| timing.end <= own.limit);
        let first = from - ahead.count();
        let last = from + behind.count();
        let to = first
            + self
                .gains
                .best_place(&draft.order[first..=last], from - first, &mut self.rng)
                .0;
        if to < from {
            timings[from].end = timings[to].end - timings[to].duration + own.duration;
            for timing in &mut timings[to..from] {
                timing.end += own.duration;
            }
        } else {
            timings[from].end = timings[to].end;
            for timing in &mut timings[from + 1..to + 1] {
                timing.end -= own.duration;
            }
        }
        shift(timings, from, to);
        shift(&mut draft.order, from, to);
        self.spend(60 + 3 * (last - first));
    }
}

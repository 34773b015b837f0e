//! Improves a path that is in time by moving many items between two scorings. In a group of hundreds,
//! the work does not stretch to a scoring for each move.

use super::Search;
use super::draft::{Draft, Goal};
use super::ordering::shift;

/// Tries for each item without any gain, after which annealing makes better use of the work.
const PATIENCE: usize = 10;

impl Search<'_> {
    pub(super) fn sweep(&mut self, draft: Draft, work: usize) -> Draft {
        let stop = self.work - work;
        let size = draft.order.len();
        let ideal = self.ideal(&draft.order, Goal::StayInTime);
        let mut best = self.repriced(draft);
        let mut trial = Draft::default();
        let mut batch = size;
        let mut fruitless = 0;
        while self.work > stop
            && fruitless < PATIENCE * size
            && ideal.beats(best.score, Goal::StayInTime)
        {
            trial.copy(&best);
            for _ in 0..batch {
                let from = self.dice.within(0..size);
                self.place_in_time(&mut trial, from);
            }
            self.rescore(&mut trial);
            fruitless = if trial.score.beats(best.score, Goal::StayInTime) {
                0
            } else {
                fruitless + batch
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
        let own = draft.slots[from];
        let slots = &mut draft.slots;
        let ahead = slots[tier.start..from]
            .iter()
            .rev()
            .take_while(|slot| slot.end + own.duration <= slot.limit);
        let behind = slots[from + 1..tier.end]
            .iter()
            .take_while(|slot| slot.end <= own.limit);
        let first = from - ahead.count();
        let last = from + behind.count();
        let to = first
            + self
                .gains
                .best_place(&draft.order[first..=last], from - first, &mut self.dice)
                .0;
        if to < from {
            slots[from].end = slots[to].end - slots[to].duration + own.duration;
            for slot in &mut slots[to..from] {
                slot.end += own.duration;
            }
        } else {
            slots[from].end = slots[to].end;
            for slot in &mut slots[from + 1..to + 1] {
                slot.end -= own.duration;
            }
        }
        shift(slots, from, to);
        shift(&mut draft.order, from, to);
        self.spend(60 + 3 * (last - first));
    }
}

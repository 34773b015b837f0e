//! The cheapest order where each pair has a cost for either coming first: the linear ordering
//! problem, which planning is when no deadline binds. Solved by iterated local search.

use std::ops::Range;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

/// Fruitless rounds after which a worse order is accepted, to leave a dead end.
const STALL_LIMIT: usize = 25;
/// Room for a place in the low bits of a sum of gains.
const PLACE_BITS: u32 = (crate::limits::GROUP_INCIDENTS + 1).ilog2() + 1;

/// The same pseudo-random choices in every run.
pub struct SeededRng(ChaCha8Rng);

impl SeededRng {
    pub fn new() -> Self {
        Self(ChaCha8Rng::seed_from_u64(0))
    }

    pub fn within(&mut self, range: Range<usize>) -> usize {
        range.start + ((u64::from(self.0.next_u32()) * range.len() as u64) >> 32) as usize
    }

    pub fn fraction(&mut self) -> f64 {
        f64::from(self.0.next_u32()) / f64::from(u32::MAX)
    }
}

/// What is saved when an item that was just before another goes just after it. In whole units, which
/// add faster than floats, and to the same sum in any order.
pub struct SwapGains {
    size: usize,
    cells: Vec<i32>,
    unit: f64,
}

impl SwapGains {
    /// From `(a, b, cost)`: what it costs for `a` to come before `b`.
    pub fn new(size: usize, costs: impl Iterator<Item = (usize, usize, f64)> + Clone) -> Self {
        let unit = costs.clone().map(|(.., cost)| cost).fold(1e-30, f64::max) / f64::from(1 << 30);
        let mut cells = vec![0; size * size];
        for (a, b, cost) in costs {
            let units = (cost / unit + 0.5) as i32;
            cells[a * size + b] += units;
            cells[b * size + a] -= units;
        }
        Self { size, cells, unit }
    }

    fn row(&self, item: usize) -> &[i32] {
        &self.cells[item * self.size..][..self.size]
    }

    /// The mean cost of a pair that is in its dearer order.
    pub fn mean_gain(&self) -> f64 {
        let gains = self.cells.iter().filter(|gain| **gain > 0);
        self.unit * gains.clone().map(|&gain| i64::from(gain)).sum::<i64>() as f64
            / gains.count().max(1) as f64
    }

    /// What is saved by moving the item at `from` to `to`.
    pub fn cost_saved(&self, order: &[usize], from: usize, to: usize) -> f64 {
        self.unit * self.move_gain(order, from, to) as f64
    }

    fn move_gain(&self, order: &[usize], from: usize, to: usize) -> i64 {
        let row = self.row(order[from]);
        let sum = |passed: &[usize]| {
            passed
                .iter()
                .map(|&other| i64::from(row[other]))
                .sum::<i64>()
        };
        if from < to {
            sum(&order[from + 1..=to])
        } else {
            -sum(&order[to..from])
        }
    }

    /// What would be saved if each pair of `item` and one behind it could take its cheaper order.
    fn excess(&self, item: usize, behind: &[usize]) -> i64 {
        let row = self.row(item);
        behind
            .iter()
            .map(|&other| i64::from(row[other].max(0)))
            .sum()
    }

    /// Reorders the items of one tier, looking at about `work` pairs.
    pub fn improve(&self, best: &mut [usize], work: usize, rng: &mut SeededRng) {
        let size = best.len();
        let mut current = best.to_vec();
        let mut trial = best.to_vec();
        let mut best_gain = 0;
        let mut current_gain = 0;
        let mut stalled = 0;
        let mut spent = 0;
        let excess_at = |place: usize| self.excess(best[place], &best[place + 1..]);
        let max_gain: i64 = (0..size).map(excess_at).sum();
        // A small tier is solved long before its share of the work is used up.
        while best_gain < max_gain && spent < work.min(size.saturating_pow(6)) {
            let mut gain = current_gain;
            trial.copy_from_slice(&current);
            // Every round but the first starts by perturbing the order.
            let random_moves = if spent == 0 {
                0
            } else {
                rng.within(2..4 + size.min(128) / 8)
            };
            for _ in 0..random_moves {
                let from = rng.within(0..size);
                let to = rng.within(0..size);
                gain += self.move_gain(&trial, from, to);
                shift(&mut trial, from, to);
            }
            loop {
                let before = gain;
                for _ in 0..size {
                    let from = rng.within(0..size);
                    let (to, saved) = self.best_place(&trial, from, rng);
                    shift(&mut trial, from, to);
                    gain += saved;
                }
                spent += size * (size + 40);
                if gain == before || spent > work {
                    break;
                }
            }
            stalled = if gain > current_gain { 0 } else { stalled + 1 };
            if gain >= current_gain || stalled % STALL_LIMIT == 0 {
                std::mem::swap(&mut current, &mut trial);
                current_gain = gain;
            }
            if current_gain > best_gain {
                best.copy_from_slice(&current);
                best_gain = current_gain;
            }
        }
    }

    /// The best place for the item at `from`, and what it saves. Of equal places it is the first or the
    /// last: where most pairs cost nothing, only such moves open up better ones.
    pub fn best_place(&self, order: &[usize], from: usize, rng: &mut SeededRng) -> (usize, i64) {
        let row = self.row(order[from]);
        let places = (1 << PLACE_BITS) - 1;
        // The place rides in the low bits, counting up or down, so that one maximum finds both.
        let (stride, start) = if rng.within(0..2) == 0 {
            (1, 0)
        } else {
            (-1, places)
        };
        let pass = |(sum, best): (i64, i64), &other: &usize| {
            let sum = sum + ((i64::from(row[other]) << PLACE_BITS) + stride);
            (sum, best.max(sum))
        };
        let (own, best) = order[..from].iter().fold((start, start), pass);
        let (_, best) = order[from + 1..].iter().fold((own, best), pass);
        (
            ((best & places) ^ start) as usize,
            (best >> PLACE_BITS) - (own >> PLACE_BITS),
        )
    }
}

pub fn shift<T>(order: &mut [T], from: usize, to: usize) {
    if from < to {
        order[from..=to].rotate_left(1)
    } else {
        order[to..=from].rotate_right(1)
    }
}

//! The cheapest order where each pair has a cost for either coming first: the linear ordering
//! problem, which planning is when no deadline binds. Solved by iterated local search.

use std::ops::Range;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::TIE;

/// Fruitless rounds after which a worse order is accepted, to leave a dead end.
const PATIENCE: usize = 60;

/// The same pseudo-random choices in every run.
pub struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new() -> Self {
        Self(ChaCha8Rng::seed_from_u64(0))
    }

    pub fn within(&mut self, range: Range<usize>) -> usize {
        range.start + ((u64::from(self.0.next_u32()) * range.len() as u64) >> 32) as usize
    }

    pub fn share(&mut self) -> f64 {
        f64::from(self.0.next_u32()) / f64::from(u32::MAX)
    }
}

/// What is saved when an item that was just before another goes just after it.
pub struct Gains {
    size: usize,
    cells: Vec<f64>,
}

impl Gains {
    /// From `(a, b, cost)`: what it costs for `a` to come before `b`.
    pub fn new(size: usize, costs: impl Iterator<Item = (usize, usize, f64)>) -> Self {
        let mut cells = vec![0.0; size * size];
        for (a, b, cost) in costs {
            cells[a * size + b] += cost;
            cells[b * size + a] -= cost;
        }
        Self { size, cells }
    }

    fn row(&self, item: usize) -> &[f64] {
        &self.cells[item * self.size..][..self.size]
    }

    pub fn typical(&self) -> f64 {
        let (count, sum) = self
            .cells
            .iter()
            .filter(|gain| **gain > 0.0)
            .fold((0.0, 0.0), |(n, sum), gain| (n + 1.0, sum + gain));
        if count > 0.0 { sum / count } else { 0.0 }
    }

    /// What is saved by moving the item at `from` to `to`.
    pub fn of_move(&self, order: &[usize], from: usize, to: usize) -> f64 {
        let row = self.row(order[from]);
        let sum = |passed: &[usize]| passed.iter().map(|&other| row[other]).sum::<f64>();
        if from < to { sum(&order[from + 1..=to]) } else { -sum(&order[to..from]) }
    }

    /// Reorders the items of one tier, looking at about `work` pairs.
    pub fn improve(&self, best: &mut [usize], work: usize, dice: &mut Dice) {
        let size = best.len();
        let (mut current, mut trial) = (best.to_vec(), best.to_vec());
        let (mut best_gain, mut current_gain, mut fruitless, mut spent) = (0.0, 0.0, 0, 0);
        // A small tier is solved long before its share of the work is used up.
        while size > 1 && spent < work.min(size.saturating_pow(6)) {
            let mut gain = current_gain;
            trial.copy_from_slice(&current);
            for _ in 0..if spent == 0 { 0 } else { dice.within(2..4 + size / 8) } {
                let (from, to) = (dice.within(0..size), dice.within(0..size));
                gain += self.of_move(&trial, from, to);
                shift(&mut trial, from, to);
            }
            loop {
                let sweep: f64 = (0..size).map(|turn| self.place_best(&mut trial, current[turn], dice)).sum();
                gain += sweep;
                spent += size * (size + 24);
                if sweep <= TIE || spent > work {
                    break;
                }
            }
            fruitless = if gain > current_gain + TIE { 0 } else { fruitless + 1 };
            if gain >= current_gain - TIE || fruitless % PATIENCE == 0 {
                std::mem::swap(&mut current, &mut trial);
                current_gain = gain;
            }
            if current_gain > best_gain + TIE {
                best.copy_from_slice(&current);
                best_gain = current_gain;
            }
        }
    }

    /// Moves one item to its best place. Among equal places it goes far, to one side or the other:
    /// where most pairs cost nothing, only such moves open up better ones.
    fn place_best(&self, order: &mut [usize], item: usize, dice: &mut Dice) -> f64 {
        let row = self.row(item);
        let (mut gain, mut own, mut from) = (0.0, 0.0, 0);
        let (mut best, mut slot) = (0.0, 0);
        let bias = if dice.within(0..2) == 0 { TIE / 10.0 } else { -TIE / 10.0 };
        for (index, &other) in order.iter().enumerate() {
            if other == item {
                (own, from) = (gain, index);
            }
            gain += row[other];
            if gain > best + bias {
                (best, slot) = (gain, index + 1);
            }
        }
        shift(order, from, if slot > from { slot - 1 } else { slot });
        best - own
    }
}

pub fn shift<T>(order: &mut [T], from: usize, to: usize) {
    if from < to { order[from..=to].rotate_left(1) } else { order[to..=from].rotate_right(1) }
}

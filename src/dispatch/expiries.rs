//! Expected numbers of expired incidents, one for each priority, and how two of them compare.

use std::cmp::Ordering;
use std::ops::{Add, Mul};

/// If a problem has more priorities than this, the least urgent ones are counted together.
pub const RANKS: usize = 8;
/// Choices that differ by less than this are equally good.
pub const TIE: f32 = 0.005;
/// What disturbing a response for equally urgent work must gain, plus a margin for rounding.
pub const MIN_GAIN: f32 = 0.05 + 1e-5;

/// The most urgent first.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Expiries(pub [f32; RANKS]);

/// Decides by the first pair that differs by `tolerance` or more.
pub fn compare(pairs: impl Iterator<Item = (f32, f32)>, tolerance: f32) -> Ordering {
    let mut differing = pairs.filter(|(a, b)| (a - b).abs() >= tolerance);
    differing
        .next()
        .map_or(Ordering::Equal, |(a, b)| a.total_cmp(&b))
}

impl Expiries {
    pub fn compare(self, other: Self, tolerance: f32) -> Ordering {
        compare(self.0.into_iter().zip(other.0), tolerance)
    }

    /// One number, in which each priority weighs far more than the next.
    pub fn weighted(self) -> f64 {
        self.0
            .iter()
            .rev()
            .fold(0.0, |sum, &expiries| sum / 20.0 + f64::from(expiries))
    }

    /// How many fewer expire than in `before`, of the priorities up to and including `rank`.
    pub fn gain_over(self, before: Self, rank: usize) -> f32 {
        before
            .0
            .iter()
            .zip(self.0)
            .take(rank + 1)
            .map(|(before, after)| before - after)
            .sum()
    }
}

impl Add for Expiries {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|rank| self.0[rank] + other.0[rank]))
    }
}

impl Mul<f64> for Expiries {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|expiries| expiries * factor as f32))
    }
}

//! Trying remedies on the same random runs, to learn which one avoids the most expiries.

mod candidates;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU32};

use super::monte_carlo::Z;
use super::{Runs, Share, Tally};
use crate::engine::Policy;
use crate::text::Problems;
use crate::world::{Remedy, World};
use candidates::{Candidates, can_compare_dispatch};

/// A remedy is recommended only if it avoids at least this many expiries in a run. Retries leave almost
/// every site a tiny risk, which almost any remedy makes tinier.
const WORTHWHILE: f64 = 0.01;

pub struct Advice {
    /// The best first.
    pub trials: Vec<Trial>,
    /// Whether so little expires that no remedy could be worthwhile. None is then tried.
    pub copes: bool,
    pub left_out: usize,
    pub has_tried_dispatch: bool,
}

pub struct Trial {
    pub remedy: Remedy,
    /// The mean over the runs of the expiries without the remedy, less those with it.
    pub avoided: Share,
    /// The share of the runs that end in a disaster with it.
    pub disaster: f64,
}

pub trait Progress: Sync {
    /// `number` counts from 1.
    fn on_trial(&self, remedy: Remedy, number: usize, trials: usize);
    fn on_run(&self);
}

impl Trial {
    pub fn helps(&self) -> bool {
        self.avoided.value >= WORTHWHILE && self.avoided.interval[0] > 0.0
    }
}

/// The mean of paired differences, with its 95% interval.
fn mean_of(sum: i64, squares: i64, runs: u64) -> Share {
    let runs = runs as f64;
    let value = sum as f64 / runs;
    let variance = (squares as f64 - runs * value * value).max(0.0) / (runs - 1.0).max(1.0);
    let spread = Z * (variance / runs).sqrt();
    Share {
        value,
        interval: [value - spread, value + spread],
    }
}

/// Returns the tally of the world as it is, and the advice. Each remedy costs one more tally.
pub fn advise(
    world: &Arc<World>,
    runs: &Runs,
    progress: &impl Progress,
) -> Result<(Tally, Advice), Problems> {
    let as_it_is: Vec<AtomicU32> = (0..runs.count()).map(|_| AtomicU32::default()).collect();
    let tally = runs.tally(world, Policy::Feac, None, |run, expiries| {
        as_it_is[run as usize].store(expiries as u32, Relaxed);
        progress.on_run();
    });
    let mut advice = Advice {
        trials: Vec::new(),
        copes: tally.expected_expiries().value < WORTHWHILE,
        left_out: 0,
        has_tried_dispatch: can_compare_dispatch(world),
    };
    if advice.copes {
        return Ok((tally, advice));
    }
    let Candidates { remedies, left_out } = Candidates::of(world, runs.scenario(), &tally);
    advice.left_out = left_out;
    for (index, &remedy) in remedies.iter().enumerate() {
        progress.on_trial(remedy, index + 1, remedies.len());
        let approved = match remedy {
            Remedy::Spare(entity) => Some(entity),
            _ => None,
        };
        // Whole numbers, so that the order in which threads add them changes nothing.
        let sum = AtomicI64::default();
        let squares = AtomicI64::default();
        let with_it = runs.tally(
            &Arc::new(world.with_remedy(remedy)?),
            Policy::Feac,
            approved,
            |run, expiries| {
                let avoided = i64::from(as_it_is[run as usize].load(Relaxed)) - expiries as i64;
                sum.fetch_add(avoided, Relaxed);
                squares.fetch_add(avoided * avoided, Relaxed);
                progress.on_run();
            },
        );
        let avoided = mean_of(sum.into_inner(), squares.into_inner(), runs.count());
        advice.trials.push(Trial {
            remedy,
            avoided,
            disaster: with_it.share(with_it.disaster).value,
        });
    }
    advice
        .trials
        .sort_by(|a, b| b.avoided.value.total_cmp(&a.avoided.value));
    Ok((tally, advice))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_interval_is_that_of_the_paired_differences() {
        // By hand: 1, 1, 0, 2 have the mean 1 and the variance 2/3, and 1.96 × √(2/3 ÷ 4) is 0.8002.
        let mean = super::mean_of(4, 6, 4);
        assert_eq!(mean.value, 1.0);
        assert!(
            (mean.interval[0] - 0.1998).abs() < 1e-4 && (mean.interval[1] - 1.8002).abs() < 1e-4
        );
    }
}

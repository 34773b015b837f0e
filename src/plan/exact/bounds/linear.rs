//! Lower bounds on the remaining cost that rise with the time of arrival.
//!
//! Where a quicker task set is less probable, arriving later forces a higher cost. The constant
//! bound of the parent module ignores this, and then prunes almost nothing. These bounds are a
//! Lagrangian relaxation of the deadlines: each slope is a price of time.
//!
//! **Claim.** For each live state and each slope, a path in time that leaves the state at `t` costs
//! at least `height + slope × (t − earliest)`. So it also costs at least the largest of these lines.
//!
//! **Reason.** By induction from the normal state. There the cost is 0, and each line is placed so
//! that it reaches 0 at the latest allowed end. For any other state,
//! [`LinearBounds::lower_through`] finds a valid line for the paths that begin with each step.
//! Every path begins with one of the steps, so the lowest of those lines is valid for all paths.
//!
//! **Example.** One incident is left, due at 100 s, in a state whose earliest time is 0. Its task
//! sets take 60 s at cost 0.1, or 40 s at cost 0.5. The slope is 0.4 / 20 s = 0.02 a second. The
//! normal state's line is `0.02 × (t − 100)`. Through the slow task set that gives
//! `0.1 + 0.02 × (t + 60 − 100)`, and through the quick one `0.5 + 0.02 × (t + 40 − 100)`. Both are
//! `0.02 × t − 0.7`.
//!
//! | Arrival | Constant bound | Line | True cost |
//! |---|---|---|---|
//! | 40 s | 0.1 | 0.1 | 0.1 |
//! | 50 s | 0.1 | 0.3 | 0.5 |
//! | 60 s | 0.1 | 0.5 | 0.5 |

use itertools::Itertools;

use super::Bounds;
use crate::plan::Rule;
use crate::plan::exact::lattice::{Lattice, Transition};

const SLOPES: usize = 12;
/// Past either of these sizes, the lines would take more memory and time than they save.
const MAX_STATES: usize = 1 << 20;
const MAX_TRANSITIONS: usize = 1 << 25;

pub struct LinearBounds {
    /// In cost per millisecond, ascending.
    slopes: [f64; SLOPES],
    /// By live index: the value of each line at the state's earliest time, rounded down.
    heights: Vec<[f32; SLOPES]>,
}

impl LinearBounds {
    /// `None` if time has no price, or if the lattice is too large.
    pub fn new(bounds: &Bounds<'_>) -> Option<Self> {
        let lattice = bounds.lattice;
        if lattice.rule == Rule::ProbabilityFirst
            || bounds.live_count() > MAX_STATES + 1
            || bounds.steps > MAX_TRANSITIONS
        {
            return None;
        }
        let slopes = time_prices(lattice)?;
        let mut heights = vec![[0.0; SLOPES]; bounds.live_count()];
        let final_slack = (bounds.suffix(0).latest - bounds.earliest[0]) as f64;
        heights[bounds.live_index(0)] = slopes.map(|slope| rounded_down(-slope * final_slack));
        let mut linear = Self { slopes, heights };
        for tier in lattice.tiers.iter().rev() {
            for state in tier.states().filter(|&state| bounds.live_index(state) != 0) {
                let now = bounds.earliest[state];
                let mut lowest = [f64::INFINITY; SLOPES];
                bounds.for_each_feasible_step(tier, state, now, 0, |transition, end_by| {
                    linear.lower_through(bounds, &transition, now, end_by, &mut lowest);
                });
                linear.heights[bounds.live_index(state)] = lowest.map(rounded_down);
            }
        }
        Some(linear)
    }

    /// The largest of `constant` and a state's lines, `delay` after its earliest time.
    #[inline]
    pub fn least_cost(&self, live_index: usize, delay: f64, constant: f64) -> f64 {
        let lines = self.heights[live_index].iter().zip(&self.slopes);
        lines
            .map(|(&height, slope)| f64::from(height) + slope * delay)
            .fold(constant, larger)
    }

    /// Lowers each height in `lowest` until its line is valid for the paths that begin with
    /// `transition`.
    ///
    /// The state can be left from `now`, its earliest time, until `span` later, when the step would
    /// end at `end_by`. A line has to hold only over that span. Each of three heights bounds the cost
    /// after the step, so the largest is taken. The examples have a slope of 0.02 a second and a span
    /// of 20 s.
    ///
    /// 1. **The next state's line of the same slope**, shifted by the step's duration. Waiting for a
    ///    release only makes the step end later, where that line is higher. If the line is 0.2 at
    ///    50 s and the step would end at 70 s without a wait, the height is 0.2 + 0.4 = 0.6.
    /// 2. **The bound at the step's soonest end.** Arriving later never lowers the true cost, so this
    ///    value holds over the whole span. A line that rises to it at the end of the span is below
    ///    it until then. If the value is 0.3, the height is 0.3 − 0.4 = −0.1.
    /// 3. **A flatter line of the next state, or its constant bound, at `end_by`.** Take the line of
    ///    this slope through the same point. Going back in time it falls faster, so it is below the
    ///    flatter line over the whole span. If a line of slope 0.01 rises from 0.3 to 0.5 over the
    ///    span, the steeper one rises from 0.1 to 0.5, and the height is 0.1.
    #[inline]
    fn lower_through(
        &self,
        bounds: &Bounds<'_>,
        transition: &Transition,
        now: i64,
        end_by: i64,
        lowest: &mut [f64; SLOPES],
    ) {
        let next = self.heights[bounds.live_index(transition.to)].map(f64::from);
        let next_constant = bounds.suffix(transition.to).cost;
        let next_earliest = bounds.earliest[transition.to];
        let soonest_delay = (transition.end(now) - next_earliest) as f64;
        let last_delay = (end_by - next_earliest) as f64;
        let delay_without_wait = (now + transition.duration - next_earliest) as f64;
        // Slightly too long, so that rounding cannot raise a bound where deadlines are far off.
        let span = (end_by - transition.duration - now) as f64 * (1.0 + 1e-14);
        let at_soonest = next
            .iter()
            .zip(&self.slopes)
            .map(|(height, slope)| height + slope * soonest_delay)
            .fold(next_constant, larger);
        // Slopes ascend, so this running maximum covers only lines that are no steeper.
        let mut at_last = next_constant;
        for (line, slope) in self.slopes.iter().enumerate() {
            at_last = larger(at_last, next[line] + slope * last_delay);
            let from_same_slope = next[line] + slope * delay_without_wait;
            let from_soonest_end = at_soonest - slope * span;
            let from_flatter_line = at_last - slope * span;
            let height = larger(larger(from_flatter_line, from_soonest_end), from_same_slope);
            // The smaller of the two.
            lowest[line] = -larger(-lowest[line], -(transition.cost + height));
        }
    }
}

/// `f64::max` without its care for NaN, which would keep these loops from being vectorised.
#[inline]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

fn rounded_down(height: f64) -> f32 {
    (height as f32).next_down()
}

/// A spread of the rates, in cost a millisecond, at which the task sets trade; ascending.
fn time_prices(lattice: &Lattice<'_>) -> Option<[f64; SLOPES]> {
    let pairs = lattice
        .problem
        .items
        .iter()
        .flat_map(|item| item.ways.iter().tuple_combinations());
    let rates = pairs
        .map(|(a, b)| (a.p.ln() - b.p.ln()) / (a.time - b.time).0 as f64)
        .filter(|rate| rate.is_finite() && *rate > 0.0);
    let rates: Vec<f64> = rates.sorted_by(f64::total_cmp).collect();
    let last = rates.len().checked_sub(1)?;
    Some(std::array::from_fn(|line| {
        rates[line * last / (SLOPES - 1)]
    }))
}

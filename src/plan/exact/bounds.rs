//! What can be known of every state without following single paths: when it can be reached, when it
//! must be left, and the best that could follow.

use itertools::Itertools;

use super::arrival::Arrival;
use super::lattice::{Edge, Lattice, NEVER, TierLattice};
use super::ties::Guide;
use crate::plan::{Rule, TIE};

const SLOPES: usize = 12;
/// Past these, the lines would take more memory and time than they save.
const MOST_STATES_WITH_LINES: usize = 1 << 20;
const MOST_STEPS_WITH_LINES: usize = 1 << 25;

/// The best that can follow a state, whenever it is reached.
#[derive(Clone, Copy)]
struct Ahead {
    /// The last moment from which some path is still in time.
    latest: i64,
    cost: f64,
    /// A path of that cost ends no sooner than this long after the state, nor before `ready`.
    duration: i64,
    ready: i64,
}

pub struct Bounds<'l> {
    pub lattice: &'l Lattice<'l>,
    earliest: Vec<i64>,
    due: Vec<i64>,
    /// 0 for a state that no path in time passes, else its place in `ahead`.
    slot: Vec<u32>,
    ahead: Vec<Ahead>,
    /// How many steps join the states that have a slot.
    steps: usize,
    lines: Option<Lines>,
}

/// Lower bounds on the cost to come that rise with the time of arrival. Where a quicker task set
/// is less likely, time has a price, and a bound that ignores it rules out almost nothing.
struct Lines {
    slopes: [f64; SLOPES],
    /// For each slot, the value of each line at the state's earliest time, rounded down.
    heights: Vec<[f32; SLOPES]>,
}

impl<'l> Bounds<'l> {
    /// `None` where no path is in time.
    pub fn new(lattice: &'l Lattice<'l>) -> Option<Self> {
        let mut bounds = Self::forwards(lattice)?;
        let deadlines = lattice
            .problem
            .items
            .iter()
            .map(|item| item.clock.deadline(0.0, 1.0).0);
        bounds.backwards(match lattice.rule {
            Rule::Optimal => deadlines.max().unwrap_or(NEVER),
            Rule::ProbabilityFirst => NEVER,
            Rule::TimeFirst => bounds.earliest[0],
        });
        Some(bounds)
    }

    /// Finds the earliest time of each state. Being earlier never hurts, so this alone settles
    /// whether any path is in time.
    fn forwards(lattice: &'l Lattice<'l>) -> Option<Self> {
        let states = lattice.start_state + 1;
        let mut earliest = vec![NEVER; states];
        let mut dues = vec![0; states];
        earliest[lattice.start_state] = lattice.problem.start().0;
        for tier in &lattice.tiers {
            for state in tier.states().rev() {
                let now = earliest[state];
                if now == NEVER {
                    continue;
                }
                let due = tier.due(state);
                dues[state] = due;
                if now < due {
                    tier.for_each_edge(
                        state,
                        0,
                        |_| true,
                        |edge| {
                            let end = edge.end(now);
                            earliest[edge.to] =
                                earliest[edge.to].min(if end <= due { end } else { NEVER });
                        },
                    );
                }
            }
        }
        (earliest[0] < NEVER).then(|| Self {
            lattice,
            earliest,
            due: dues,
            slot: vec![0; states],
            ahead: Vec::new(),
            steps: 0,
            lines: None,
        })
    }

    /// Finds what lies ahead of each state, over the paths that end by `end_by`.
    fn backwards(&mut self, end_by: i64) {
        let lattice = self.lattice;
        let dead = Ahead {
            latest: -NEVER,
            cost: f64::INFINITY,
            duration: NEVER,
            ready: NEVER,
        };
        self.ahead = vec![
            dead,
            Ahead {
                latest: end_by,
                cost: 0.0,
                duration: 0,
                ready: 0,
            },
        ];
        self.slot[0] = 1;
        for tier in lattice.tiers.iter().rev() {
            for state in tier.states() {
                let mut best = dead;
                let mut steps = 0;
                self.for_each_open_step(tier, state, self.earliest[state], 0, |edge, end_by| {
                    steps += 1;
                    let next = self.ahead(edge.to);
                    let cost = edge.cost + next.cost;
                    let duration = edge.duration + next.duration;
                    let ready = next.ready.max(edge.release + duration);
                    best.latest = best.latest.max(end_by - edge.duration);
                    if cost < best.cost - TIE {
                        best = Ahead {
                            cost,
                            duration,
                            ready,
                            ..best
                        };
                    } else if cost <= best.cost + TIE {
                        best = Ahead {
                            cost: cost.min(best.cost),
                            duration: duration.min(best.duration),
                            ready: ready.min(best.ready),
                            ..best
                        };
                    }
                });
                if best.cost.is_finite() {
                    self.slot[state] = self.ahead.len() as u32;
                    self.ahead.push(best);
                    self.steps += steps;
                }
            }
        }
    }

    /// The steps out of a state reached at `now` after which a path is still in time, each with the
    /// moment by which it must end.
    #[inline]
    pub fn for_each_open_step(
        &self,
        tier: &TierLattice,
        state: usize,
        now: i64,
        skip: usize,
        mut visit: impl FnMut(Edge, i64),
    ) {
        let due = self.due[state];
        if now < due {
            tier.for_each_edge(
                state,
                skip,
                |to| self.slot[to] != 0,
                |edge| {
                    let end_by = due.min(self.ahead(edge.to).latest);
                    if edge.end(now) <= end_by {
                        visit(edge, end_by);
                    }
                },
            );
        }
    }

    /// A dense number for each state that a path in time passes.
    pub fn slot(&self, state: usize) -> usize {
        self.slot[state] as usize
    }

    pub fn slots(&self) -> usize {
        self.ahead.len()
    }

    #[inline]
    fn ahead(&self, state: usize) -> &Ahead {
        &self.ahead[self.slot(state)]
    }

    /// No path from a state reached at `now` costs less.
    #[inline]
    pub fn least_cost(&self, state: usize, now: i64) -> f64 {
        let flat = self.ahead(state).cost;
        let Some(lines) = &self.lines else {
            return flat;
        };
        let delay = (now - self.earliest[state]) as f64;
        let values = lines.heights[self.slot(state)]
            .iter()
            .zip(&lines.slopes)
            .map(|(&height, slope)| f64::from(height) + slope * delay);
        values.fold(flat, larger)
    }

    /// No path from a state reached at `now` that costs at most `allowance` ends sooner.
    #[inline]
    pub fn least_end(&self, state: usize, now: i64, allowance: f64) -> i64 {
        let ahead = self.ahead(state);
        if allowance <= ahead.cost + TIE {
            (now + ahead.duration).max(ahead.ready)
        } else {
            now
        }
    }

    /// Adds the lines, if task sets trade time for probability and they are not there yet.
    pub fn sharpen(&mut self) {
        let lattice = self.lattice;
        let wanted = self.lines.is_none()
            && lattice.rule != Rule::ProbabilityFirst
            && self.slots() <= MOST_STATES_WITH_LINES + 1
            && self.steps <= MOST_STEPS_WITH_LINES;
        let Some(slopes) = wanted.then(|| prices_of_time(lattice)).flatten() else {
            return;
        };
        let mut heights = vec![[0.0; SLOPES]; self.slots()];
        heights[1] = slopes
            .map(|slope| rounded_down(-slope * (self.ahead(0).latest - self.earliest[0]) as f64));
        for tier in lattice.tiers.iter().rev() {
            for state in tier.states().filter(|&state| self.slot[state] != 0) {
                let now = self.earliest[state];
                let mut lowest = [f64::INFINITY; SLOPES];
                self.for_each_open_step(tier, state, now, 0, |edge, end_by| {
                    let next = heights[self.slot(edge.to)].map(f64::from);
                    let [soonest, last] =
                        [edge.end(now), end_by].map(|end| (end - self.earliest[edge.to]) as f64);
                    // A shade too long, so that rounding cannot lift a bound where deadlines are far off.
                    let span = (end_by - edge.duration - now) as f64 * (1.0 + 1e-14);
                    let at = |delay: f64| {
                        next.iter()
                            .zip(&slopes)
                            .map(|(h, s)| h + s * delay)
                            .fold(self.ahead(edge.to).cost, larger)
                    };
                    let mut at_last = self.ahead(edge.to).cost;
                    let unwaited = (now + edge.duration - self.earliest[edge.to]) as f64;
                    let at_soonest = at(soonest);
                    for (line, slope) in slopes.iter().enumerate() {
                        // A flatter line still bounds a steeper one that meets it at the last moment.
                        at_last = larger(at_last, next[line] + slope * last);
                        let level = at_soonest - slope * span;
                        let height = larger(
                            larger(at_last - slope * span, level),
                            next[line] + slope * unwaited,
                        );
                        lowest[line] = -larger(-lowest[line], -(edge.cost + height));
                    }
                });
                heights[self.slot(state)] = lowest.map(rounded_down);
            }
        }
        self.lines = Some(Lines { slopes, heights });
    }
}

impl Guide for Bounds<'_> {
    #[inline]
    fn for_each_step(
        &self,
        tier: &TierLattice,
        state: usize,
        now: i64,
        skip: usize,
        mut visit: impl FnMut(Edge),
    ) {
        self.for_each_open_step(tier, state, now, skip, |edge, _| visit(edge));
    }

    #[inline]
    fn could_reach(&self, arrival: &Arrival, cost: f64, end: i64) -> bool {
        let state = arrival.state();
        let allowance = cost - arrival.cost;
        let least = self.least_cost(state, arrival.time);
        least < allowance - TIE
            || (least <= allowance + TIE && self.least_end(state, arrival.time, allowance) <= end)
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
fn prices_of_time(lattice: &Lattice<'_>) -> Option<[f64; SLOPES]> {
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

//! What can be known of every state without following single paths: when it can be reached, when it
//! must be left, and the best that could follow.

mod linear;

use linear::LinearBounds;

use super::arrival::Arrival;
use super::lattice::{Lattice, NEVER, TierLattice, Transition};
use super::ties::Pruner;
use crate::plan::{COST_TOLERANCE, Rule};

/// The best that can follow a state, whenever it is reached.
#[derive(Clone, Copy)]
struct SuffixBound {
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
    /// 0 for a state that no path in time passes, else its place in `suffix`.
    live_index: Vec<u32>,
    suffix: Vec<SuffixBound>,
    /// How many steps join the states that have a slot.
    steps: usize,
    linear: Option<LinearBounds>,
}

impl<'l> Bounds<'l> {
    /// `None` where no path is in time.
    pub fn new(lattice: &'l Lattice<'l>) -> Option<Self> {
        let mut bounds = Self::forward_pass(lattice)?;
        let deadlines = lattice
            .problem
            .items
            .iter()
            .map(|item| item.clock.deadline(0.0, 1.0).0);
        bounds.backward_pass(match lattice.rule {
            Rule::Optimal => deadlines.max().unwrap_or(NEVER),
            Rule::ProbabilityFirst => NEVER,
            Rule::TimeFirst => bounds.earliest[0],
        });
        Some(bounds)
    }

    /// Finds the earliest time of each state. Being earlier never hurts, so this alone settles
    /// whether any path is in time.
    fn forward_pass(lattice: &'l Lattice<'l>) -> Option<Self> {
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
                    tier.for_each_transition(
                        state,
                        0,
                        |_| true,
                        |transition| {
                            let end = transition.end(now);
                            earliest[transition.to] =
                                earliest[transition.to].min(if end <= due { end } else { NEVER });
                        },
                    );
                }
            }
        }
        (earliest[0] < NEVER).then(|| Self {
            lattice,
            earliest,
            due: dues,
            live_index: vec![0; states],
            suffix: Vec::new(),
            steps: 0,
            linear: None,
        })
    }

    /// Finds what lies ahead of each state, over the paths that end by `end_by`.
    fn backward_pass(&mut self, end_by: i64) {
        let lattice = self.lattice;
        let infeasible = SuffixBound {
            latest: -NEVER,
            cost: f64::INFINITY,
            duration: NEVER,
            ready: NEVER,
        };
        self.suffix = vec![
            infeasible,
            SuffixBound {
                latest: end_by,
                cost: 0.0,
                duration: 0,
                ready: 0,
            },
        ];
        self.live_index[0] = 1;
        for tier in lattice.tiers.iter().rev() {
            for state in tier.states() {
                let mut best = infeasible;
                let mut steps = 0;
                self.for_each_feasible_step(
                    tier,
                    state,
                    self.earliest[state],
                    0,
                    |transition, end_by| {
                        steps += 1;
                        let next = self.suffix(transition.to);
                        let cost = transition.cost + next.cost;
                        let duration = transition.duration + next.duration;
                        let ready = next.ready.max(transition.release + duration);
                        best.latest = best.latest.max(end_by - transition.duration);
                        if cost < best.cost - COST_TOLERANCE {
                            best = SuffixBound {
                                cost,
                                duration,
                                ready,
                                ..best
                            };
                        } else if cost <= best.cost + COST_TOLERANCE {
                            best = SuffixBound {
                                cost: cost.min(best.cost),
                                duration: duration.min(best.duration),
                                ready: ready.min(best.ready),
                                ..best
                            };
                        }
                    },
                );
                if best.cost.is_finite() {
                    self.live_index[state] = self.suffix.len() as u32;
                    self.suffix.push(best);
                    self.steps += steps;
                }
            }
        }
    }

    /// The steps out of a state reached at `now` after which a path is still in time, each with the
    /// moment by which it must end.
    #[inline]
    pub fn for_each_feasible_step(
        &self,
        tier: &TierLattice,
        state: usize,
        now: i64,
        skip: usize,
        mut visit: impl FnMut(Transition, i64),
    ) {
        let due = self.due[state];
        if now < due {
            tier.for_each_transition(
                state,
                skip,
                |to| self.live_index[to] != 0,
                |transition| {
                    let end_by = due.min(self.suffix(transition.to).latest);
                    if transition.end(now) <= end_by {
                        visit(transition, end_by);
                    }
                },
            );
        }
    }

    /// A dense number for each state that a path in time passes.
    pub fn live_index(&self, state: usize) -> usize {
        self.live_index[state] as usize
    }

    pub fn live_count(&self) -> usize {
        self.suffix.len()
    }

    #[inline]
    fn suffix(&self, state: usize) -> &SuffixBound {
        &self.suffix[self.live_index(state)]
    }

    /// No path from a state reached at `now` costs less.
    #[inline]
    pub fn least_cost(&self, state: usize, now: i64) -> f64 {
        let flat = self.suffix(state).cost;
        let Some(linear) = &self.linear else {
            return flat;
        };
        let delay = (now - self.earliest[state]) as f64;
        linear.least_cost(self.live_index(state), delay, flat)
    }

    /// No path from a state reached at `now` that costs at most `allowance` ends sooner.
    #[inline]
    pub fn least_end(&self, state: usize, now: i64, allowance: f64) -> i64 {
        let suffix = self.suffix(state);
        if allowance <= suffix.cost + COST_TOLERANCE {
            (now + suffix.duration).max(suffix.ready)
        } else {
            now
        }
    }

    /// Computes the linear bounds, unless they are there already or would not help.
    pub fn add_linear_bounds(&mut self) {
        if self.linear.is_none() {
            self.linear = LinearBounds::new(self);
        }
    }
}

impl Pruner for Bounds<'_> {
    #[inline]
    fn for_each_step(
        &self,
        tier: &TierLattice,
        state: usize,
        now: i64,
        skip: usize,
        mut visit: impl FnMut(Transition),
    ) {
        self.for_each_feasible_step(tier, state, now, skip, |transition, _| visit(transition));
    }

    #[inline]
    fn could_match(&self, arrival: &Arrival, cost: f64, end: i64) -> bool {
        let state = arrival.state();
        let allowance = cost - arrival.cost;
        let least = self.least_cost(state, arrival.time);
        least < allowance - COST_TOLERANCE
            || (least <= allowance + COST_TOLERANCE
                && self.least_end(state, arrival.time, allowance) <= end)
    }
}

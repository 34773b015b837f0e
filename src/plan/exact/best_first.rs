//! A* under a bound that is cheap and often nearly true: the least cost from each state with deadlines
//! ignored.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::arrival::Arrival;
use super::lattice::{Lattice, NEVER, TierLattice, Transition};
use super::ties::{self, Pruner};
use super::{BestPath, SearchOutcome};
use crate::plan::{COST_TOLERANCE, Solution};

/// It gives up after a step for each state, about what the other search would cost, within these limits.
const MIN_STEPS: usize = 4000;
const MAX_STEPS: usize = 600_000;

pub struct BestFirst<'l> {
    lattice: &'l Lattice<'l>,
    least_cost: Vec<f64>,
}

/// What is known of a state that the search has come to.
struct Visited {
    /// The earliest arrival that it has gone on from. Those still to come cost no less.
    expanded_at: i64,
    /// The time and cost of the cheapest arrival, which spares the queue most of those that it beats.
    cheapest: (i64, f64),
}

impl<'l> BestFirst<'l> {
    pub fn new(lattice: &'l Lattice<'l>) -> Self {
        let mut least_cost = vec![f64::INFINITY; lattice.start_state + 1];
        least_cost[0] = 0.0;
        for tier in lattice.tiers.iter().rev() {
            tier.fill_least_costs(&mut least_cost[tier.offset..tier.states().end]);
        }
        Self {
            lattice,
            least_cost,
        }
    }

    /// `None` where it gives up.
    pub fn search(&self) -> Option<SearchOutcome> {
        let lattice = self.lattice;
        let max_steps = lattice.start_state.clamp(MIN_STEPS, MAX_STEPS);
        let mut arrivals = vec![Arrival::start(lattice)];
        let mut queue = BinaryHeap::from([Reverse((0, 0, 0))]);
        let mut visited: foldhash::HashMap<usize, Visited> = foldhash::HashMap::default();
        let unvisited = || Visited {
            expanded_at: NEVER,
            cheapest: (NEVER, f64::INFINITY),
        };
        let mut best = None;
        let mut ceiling = f64::INFINITY;
        let mut steps = 0;
        while let Some(Reverse((.., index))) = queue.pop() {
            let arrival = arrivals[index];
            let state = arrival.state();
            if arrival.cost + self.least_cost[state] > ceiling {
                break;
            }
            let expanded_at = &mut visited.entry(state).or_insert_with(unvisited).expanded_at;
            if arrival.time >= *expanded_at {
                continue;
            }
            *expanded_at = arrival.time;
            let Some(tier) = lattice.tier_of(state) else {
                // An equal path may still end sooner.
                best = Some(arrival);
                ceiling = ceiling.min(arrival.cost + COST_TOLERANCE);
                continue;
            };
            self.for_each_step(
                tier,
                state,
                arrival.time,
                tier.dominated_members(state, arrival.time),
                |transition| {
                    steps += 1;
                    let next = arrival.after(&transition, index);
                    let Visited {
                        expanded_at,
                        cheapest,
                    } = visited.entry(transition.to).or_insert_with(unvisited);
                    if next.time >= *expanded_at
                        || (next.time >= cheapest.0 && next.cost >= cheapest.1)
                    {
                        return;
                    }
                    if next.cost <= cheapest.1 {
                        *cheapest = (next.time, next.cost);
                    }
                    // Rounded, so that of arrivals that differ only by noise the earliest comes first.
                    let priority = ((next.cost + self.least_cost[transition.to])
                        * (100.0 / COST_TOLERANCE)) as i64;
                    queue.push(Reverse((priority, next.time, arrivals.len())));
                    arrivals.push(next);
                },
            );
            if steps > max_steps {
                return None;
            }
        }
        let Some(end) = best else {
            return Some(SearchOutcome::NoneInTime);
        };
        let mut best = BestPath {
            cost: end.cost,
            end: end.time,
            moves: end.path(&arrivals),
        };
        let exact = ties::prefer_first_declared(lattice, self, &mut best);
        exact.then_some(SearchOutcome::Solved(Solution {
            moves: best.moves,
            exact,
        }))
    }
}

impl Pruner for BestFirst<'_> {
    #[inline]
    fn for_each_step(
        &self,
        tier: &TierLattice,
        state: usize,
        now: i64,
        skip: usize,
        mut visit: impl FnMut(Transition),
    ) {
        let due = tier.due(state);
        let in_time = |transition: Transition| {
            if transition.end(now) <= due {
                visit(transition);
            }
        };
        tier.for_each_transition(state, skip, |_| true, in_time);
    }

    #[inline]
    fn could_match(&self, arrival: &Arrival, cost: f64, end: i64) -> bool {
        arrival.cost + self.least_cost[arrival.state()] <= cost + COST_TOLERANCE
            && arrival.time <= end
    }
}

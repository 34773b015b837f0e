//! A* under a bound that is cheap and often nearly true: the least cost from each state with deadlines
//! ignored.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::arrival::Arrival;
use super::lattice::{Edge, Lattice, NEVER, TierLattice};
use super::ties::{self, Guide};
use super::{Best, Verdict};
use crate::plan::{Found, TIE};

/// It gives up after a step for each state, about what the other search would cost, within these limits.
const LEAST_STEPS: usize = 4000;
const MOST_STEPS: usize = 600_000;

pub struct Relaxed<'l> {
    lattice: &'l Lattice<'l>,
    least_cost: Vec<f64>,
}

/// What is known of a state that the search has come to.
struct Seen {
    /// The earliest arrival that it has gone on from. Those still to come cost no less.
    left_at: i64,
    /// The time and cost of the cheapest arrival, which spares the queue most of those that it beats.
    cheapest: (i64, f64),
}

impl<'l> Relaxed<'l> {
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
    pub fn search(&self) -> Option<Verdict> {
        let lattice = self.lattice;
        let most_steps = lattice.start_state.clamp(LEAST_STEPS, MOST_STEPS);
        let mut arrivals = vec![Arrival::start(lattice)];
        let mut queue = BinaryHeap::from([Reverse((0, 0, 0))]);
        let mut seen: foldhash::HashMap<usize, Seen> = foldhash::HashMap::default();
        let unseen = || Seen {
            left_at: NEVER,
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
            let left_at = &mut seen.entry(state).or_insert_with(unseen).left_at;
            if arrival.time >= *left_at {
                continue;
            }
            *left_at = arrival.time;
            let Some(tier) = lattice.tier_of(state) else {
                // An equal path may still end sooner.
                best = Some(arrival);
                ceiling = ceiling.min(arrival.cost + TIE);
                continue;
            };
            self.for_each_step(
                tier,
                state,
                arrival.time,
                tier.needless(state, arrival.time),
                |edge| {
                    steps += 1;
                    let next = arrival.then(&edge, index);
                    let Seen { left_at, cheapest } = seen.entry(edge.to).or_insert_with(unseen);
                    if next.time >= *left_at || (next.time >= cheapest.0 && next.cost >= cheapest.1)
                    {
                        return;
                    }
                    if next.cost <= cheapest.1 {
                        *cheapest = (next.time, next.cost);
                    }
                    // Rounded, so that of arrivals that differ only by noise the earliest comes first.
                    let promise = ((next.cost + self.least_cost[edge.to]) * (100.0 / TIE)) as i64;
                    queue.push(Reverse((promise, next.time, arrivals.len())));
                    arrivals.push(next);
                },
            );
            if steps > most_steps {
                return None;
            }
        }
        let Some(end) = best else {
            return Some(Verdict::Late);
        };
        let mut best = Best {
            cost: end.cost,
            end: end.time,
            moves: end.trail(&arrivals),
        };
        let exact = ties::prefer_first_declared(lattice, self, &mut best);
        exact.then_some(Verdict::Path(Found {
            moves: best.moves,
            exact,
        }))
    }
}

impl Guide for Relaxed<'_> {
    #[inline]
    fn for_each_step(
        &self,
        tier: &TierLattice,
        state: usize,
        now: i64,
        skip: usize,
        mut visit: impl FnMut(Edge),
    ) {
        let due = tier.due(state);
        let in_time = |edge: Edge| {
            if edge.end(now) <= due {
                visit(edge);
            }
        };
        tier.for_each_edge(state, skip, |_| true, in_time);
    }

    #[inline]
    fn could_reach(&self, arrival: &Arrival, cost: f64, end: i64) -> bool {
        arrival.cost + self.least_cost[arrival.state()] <= cost + TIE && arrival.time <= end
    }
}

//! The best path through a lattice, proven.
//!
//! A state's worth depends on when it is reached, so the search keeps every arrival that no other
//! beats in both time and probability. A narrow pass finds a good path; wider ones then drop every
//! arrival whose bound cannot beat it, and the first pass that had room for all the rest is a proof.

use smallvec::SmallVec;

use super::bounds::{Bounds, NEVER};
use super::lattice::{Lattice, TierLattice};
use super::problem::Move;
use super::{Found, TIE};
use crate::world::Fallback;

/// Arrivals kept after each step, pass by pass.
const WIDTHS: [usize; 3] = [48, 1500, 250_000];
const MOST_ARRIVALS: usize = 3_000_000;
/// States visited while looking for the first-declared of equally good paths.
const TIE_BREAK_VISITS: usize = 200_000;
/// Differences this small are the noise of adding in another order.
const NOISE: f64 = TIE / 100.0;

pub struct Search<'l> {
    lattice: &'l Lattice<'l>,
    bounds: Bounds,
}

#[derive(Clone, Copy)]
struct Arrival {
    time: i64,
    cost: f64,
    state: u32,
    /// Its place among the arrivals of the step before.
    parent: u32,
    item: u16,
    way: u16,
}

struct Best {
    cost: f64,
    end: i64,
    moves: Vec<Move>,
}

/// Arrivals at one state, ever later and ever cheaper.
type Front = SmallVec<[Arrival; 2]>;

impl<'l> Search<'l> {
    /// `None` where no path is in time.
    pub fn in_time(lattice: &'l Lattice<'l>) -> Option<Self> {
        let mut bounds = Bounds::forwards(lattice, true)?;
        let horizon = lattice.problem.items.iter().map(|item| item.clock.deadline(0.0, 1.0).0).max();
        bounds.backwards(lattice, horizon.unwrap_or(NEVER));
        Some(Self { lattice, bounds })
    }

    pub fn ignoring_deadlines(lattice: &'l Lattice<'l>, fallback: Fallback) -> Option<Self> {
        let mut bounds = Bounds::forwards(lattice, false)?;
        bounds
            .backwards(lattice, if fallback == Fallback::TimeFirst { bounds.earliest_end() } else { NEVER });
        Some(Self { lattice, bounds })
    }

    /// The best path, among those that begin with the item `first` if one is given.
    pub fn best(&mut self, first: Option<usize>) -> Option<Found> {
        let (mut best, mut exact) = (None, false);
        for width in WIDTHS {
            exact = self.pass(first, width, &mut best);
            if exact {
                break;
            }
            self.bounds.sharpen(self.lattice);
        }
        let best = best?;
        Some(Found { moves: self.first_declared(first, &best).unwrap_or(best.moves), exact })
    }

    /// Improves `best` if it can, and says whether the pass was wide enough to miss nothing.
    fn pass(&self, first: Option<usize>, width: usize, best: &mut Option<Best>) -> bool {
        let start = self.lattice.start_state as u32;
        let mut layers = vec![vec![Arrival {
            time: self.lattice.problem.start().0,
            cost: 0.0,
            state: start,
            parent: 0,
            item: 0,
            way: 0,
        }]];
        let (mut complete, mut room) = (true, MOST_ARRIVALS);
        let mut front_of = vec![0_u32; self.bounds.slots()];
        for (depth, tier) in self.lattice.layers().enumerate() {
            let mut next =
                self.extend(tier, &layers[depth], first.filter(|_| depth == 0), best.as_ref(), &mut front_of);
            let width = width.min(room).max(WIDTHS[0]);
            if next.len() > width {
                complete = false;
                self.keep_most_promising(&mut next, width);
            }
            room = room.saturating_sub(next.len());
            layers.push(next);
        }
        let ends = layers.last().map_or(&[][..], Vec::as_slice);
        let least = ends.iter().map(|end| end.cost).fold(f64::INFINITY, f64::min);
        if let Some(end) = ends.iter().filter(|end| end.cost <= least + TIE).min_by_key(|end| end.time) {
            let earlier = layers.iter().rev().skip(1).take(layers.len().saturating_sub(2));
            let trail = earlier.scan(*end, |arrival, layer| {
                *arrival = layer[arrival.parent as usize];
                Some(*arrival)
            });
            let steps = std::iter::once(*end).chain(trail).take(layers.len() - 1);
            let mut moves: Vec<Move> =
                steps.map(|step| Move { item: step.item.into(), way: step.way.into() }).collect();
            moves.reverse();
            *best = Some(Best { cost: end.cost, end: end.time, moves });
        }
        complete
    }

    /// The arrivals one step on that could still beat `best`.
    fn extend(
        &self,
        tier: &TierLattice,
        from: &[Arrival],
        only: Option<usize>,
        best: Option<&Best>,
        front_of: &mut [u32],
    ) -> Vec<Arrival> {
        let mut fronts: Vec<Front> = vec![Front::new()];
        for (parent, arrival) in from.iter().enumerate() {
            self.bounds.for_each_step(tier, arrival.state as usize, arrival.time, |edge, _| {
                let (time, cost) = (edge.end(arrival.time), arrival.cost + edge.cost);
                let beaten =
                    best.is_some_and(|best| !self.could_reach(edge.to, time, best.cost - cost, best.end - 1));
                if beaten || only.is_some_and(|item| item != edge.step.item) {
                    return;
                }
                let front = &mut front_of[self.bounds.slot(edge.to)];
                if *front == 0 {
                    *front = fronts.len() as u32;
                    fronts.push(Front::new());
                }
                let (item, way) = (edge.step.item as u16, edge.step.way as u16);
                insert(
                    &mut fronts[*front as usize],
                    Arrival { time, cost, state: edge.to as u32, parent: parent as u32, item, way },
                );
            });
        }
        fronts.into_iter().flatten().collect()
    }

    /// Whether a path from here could cost less than `allowance`, or as much and end by `end_by`.
    #[inline]
    fn could_reach(&self, state: usize, time: i64, allowance: f64, end_by: i64) -> bool {
        let least = self.bounds.least_cost(state, time);
        least < allowance - TIE
            || (least <= allowance + TIE && self.bounds.least_end(state, time, allowance) <= end_by)
    }

    fn keep_most_promising(&self, arrivals: &mut Vec<Arrival>, width: usize) {
        let promise = |(index, arrival): (usize, &Arrival)| {
            let state = arrival.state as usize;
            let cost = arrival.cost + self.bounds.least_cost(state, arrival.time);
            ((cost / TIE).round() as i64, self.bounds.least_end(state, arrival.time, 0.0), index)
        };
        let mut ranked: Vec<_> = arrivals.iter().enumerate().map(promise).collect();
        ranked.select_nth_unstable(width);
        ranked[..width].sort_unstable_by_key(|(.., index)| *index);
        *arrivals = ranked[..width].iter().map(|&(.., index)| arrivals[index]).collect();
    }

    /// Of the paths as good as `best`, the one whose steps were declared first.
    fn first_declared(&self, first: Option<usize>, best: &Best) -> Option<Vec<Move>> {
        let tiers: Vec<&TierLattice> = self.lattice.layers().collect();
        let mut tried: foldhash::HashMap<u32, Front> = foldhash::HashMap::default();
        let start = Arrival {
            time: self.lattice.problem.start().0,
            cost: 0.0,
            state: self.lattice.start_state as u32,
            parent: 0,
            item: 0,
            way: 0,
        };
        // Here `parent` is the number of steps before the arrival's own.
        let (mut stack, mut moves) = (vec![(0, start)], Vec::new());
        for _ in 0..TIE_BREAK_VISITS {
            let (depth, arrival) = stack.pop()?;
            if !insert(tried.entry(arrival.state).or_default(), arrival) {
                continue;
            }
            moves.truncate(arrival.parent as usize);
            moves.extend((depth > 0).then_some(Move { item: arrival.item.into(), way: arrival.way.into() }));
            let Some(tier) = tiers.get(depth) else { return Some(moves) };
            let pushed = stack.len();
            self.bounds.for_each_step(tier, arrival.state as usize, arrival.time, |edge, _| {
                let (time, cost) = (edge.end(arrival.time), arrival.cost + edge.cost);
                let allowed = depth > 0 || first.is_none_or(|item| item == edge.step.item);
                if allowed && time <= best.end && self.could_reach(edge.to, time, best.cost - cost, best.end)
                {
                    let (item, way) = (edge.step.item as u16, edge.step.way as u16);
                    stack.push((
                        depth + 1,
                        Arrival { time, cost, state: edge.to as u32, parent: depth as u32, item, way },
                    ));
                }
            });
            stack[pushed..].reverse();
        }
        None
    }
}

/// Adds an arrival unless one is as early and as cheap, and drops those that it beats.
#[inline]
fn insert(front: &mut Front, new: Arrival) -> bool {
    let later = front.partition_point(|arrival| arrival.time <= new.time);
    if later > 0 && front[later - 1].cost <= new.cost + NOISE {
        return false;
    }
    let from = later - usize::from(later > 0 && front[later - 1].time == new.time);
    let to = later + front[later..].iter().take_while(|arrival| arrival.cost >= new.cost - NOISE).count();
    front.drain(from..to);
    front.insert(from, new);
    true
}

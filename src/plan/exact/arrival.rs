//! One way of reaching a state, and the fronts of those that are worth going on from.

use smallvec::SmallVec;

use super::lattice::{Lattice, Transition};
use crate::plan::COST_TOLERANCE;
use crate::plan::problem::Move;

/// Differences this small are the noise of adding in another order.
const ROUNDING_NOISE: f64 = COST_TOLERANCE / 100.0;

#[derive(Clone, Copy)]
pub struct Arrival {
    pub time: i64,
    pub cost: f64,
    state: u32,
    /// Where the search keeps the arrival before this one.
    parent: u32,
    item: u16,
    way: u16,
}

impl Arrival {
    pub fn start(lattice: &Lattice<'_>) -> Self {
        let time = lattice.problem.start().0;
        let state = lattice.start_state as u32;
        Self {
            time,
            cost: 0.0,
            state,
            parent: 0,
            item: 0,
            way: 0,
        }
    }

    #[inline]
    pub fn after(&self, transition: &Transition, parent: usize) -> Self {
        Self {
            time: transition.end(self.time),
            cost: self.cost + transition.cost,
            state: transition.to as u32,
            parent: parent as u32,
            item: transition.step.item as u16,
            way: transition.step.way as u16,
        }
    }

    #[inline]
    pub fn state(&self) -> usize {
        self.state as usize
    }

    pub fn step(&self) -> Move {
        Move {
            item: self.item.into(),
            way: self.way.into(),
        }
    }

    /// The steps that led here, where `earlier` holds the parents and begins with the start.
    pub fn path(self, earlier: &[Self]) -> Vec<Move> {
        let back = std::iter::successors(Some(self), |arrival| {
            earlier.get(arrival.parent as usize).copied()
        });
        let steps = back.take_while(|arrival| arrival.state != earlier[0].state);
        let mut moves: Vec<Move> = steps.map(|arrival| arrival.step()).collect();
        moves.reverse();
        moves
    }
}

/// Arrivals at one state, ever later and ever cheaper.
#[derive(Default)]
pub struct ParetoFront(pub SmallVec<[Arrival; 1]>);

impl ParetoFront {
    /// Whether one of them is as early and as cheap.
    #[inline]
    pub fn dominates(&self, new: &Arrival) -> bool {
        let later = self.0.partition_point(|arrival| arrival.time <= new.time);
        later > 0 && self.0[later - 1].cost <= new.cost + ROUNDING_NOISE
    }

    /// Adds arrivals that are in order of time, and drops all that are beaten.
    pub fn merge(&mut self, new: &[Arrival], scratch: &mut Vec<Arrival>) {
        scratch.clear();
        for arrival in
            itertools::Itertools::merge_by(self.0.iter(), new, |old, new| old.time <= new.time)
        {
            match scratch.last_mut() {
                Some(last) if last.cost <= arrival.cost + ROUNDING_NOISE => {}
                Some(last) if last.time == arrival.time => *last = *arrival,
                _ => scratch.push(*arrival),
            }
        }
        self.0.clear();
        self.0.extend_from_slice(scratch);
    }
}

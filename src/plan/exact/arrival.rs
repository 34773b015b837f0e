//! One way of reaching a state, and the fronts of those that are worth going on from.

use smallvec::SmallVec;

use super::lattice::{Edge, Lattice};
use crate::plan::TIE;
use crate::plan::problem::Move;

/// Differences this small are the noise of adding in another order.
const NOISE: f64 = TIE / 100.0;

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
    pub fn then(&self, edge: &Edge, parent: usize) -> Self {
        Self {
            time: edge.end(self.time),
            cost: self.cost + edge.cost,
            state: edge.to as u32,
            parent: parent as u32,
            item: edge.step.item as u16,
            way: edge.step.way as u16,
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
    pub fn trail(self, earlier: &[Self]) -> Vec<Move> {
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
pub struct Front(pub SmallVec<[Arrival; 1]>);

impl Front {
    /// Whether one of them is as early and as cheap.
    #[inline]
    pub fn covers(&self, new: &Arrival) -> bool {
        let later = self.0.partition_point(|arrival| arrival.time <= new.time);
        later > 0 && self.0[later - 1].cost <= new.cost + NOISE
    }

    /// Adds arrivals that are in order of time, and drops all that are beaten.
    pub fn merge(&mut self, new: &[Arrival], scratch: &mut Vec<Arrival>) {
        scratch.clear();
        for arrival in
            itertools::Itertools::merge_by(self.0.iter(), new, |old, new| old.time <= new.time)
        {
            match scratch.last_mut() {
                Some(last) if last.cost <= arrival.cost + NOISE => {}
                Some(last) if last.time == arrival.time => *last = *arrival,
                _ => scratch.push(*arrival),
            }
        }
        self.0.clear();
        self.0.extend_from_slice(scratch);
    }
}

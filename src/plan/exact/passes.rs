//! The search for when deadlines bind hard. A narrow pass finds a good path; wider ones then drop every
//! arrival whose bound cannot beat it, and the first pass that had room for all the rest is a proof.

use super::Best;
use super::arrival::{Arrival, Front};
use super::bounds::Bounds;
use super::lattice::TierLattice;
use super::ties::Guide;
use crate::plan::TIE;

/// Arrivals kept after each step, pass by pass.
const WIDTHS: [usize; 4] = [32, 256, 4096, usize::MAX];
/// In arrivals looked at, over all the searches of one lattice: under a second.
const WORK: usize = 40_000_000;
const MOST_ARRIVALS: usize = 1_500_000;

pub struct Passes<'l> {
    bounds: Bounds<'l>,
    /// For each slot, its place among the fronts that are being filled; 0 between steps.
    front_of: Vec<u32>,
    work: usize,
}

impl<'l> Passes<'l> {
    pub fn new(bounds: Bounds<'l>) -> Self {
        Self {
            front_of: vec![0; bounds.slots()],
            bounds,
            work: 0,
        }
    }

    pub fn bounds(&self) -> &Bounds<'l> {
        &self.bounds
    }

    /// The best path in time, among those that begin with the item `first` if one is given, and
    /// whether it is proven.
    pub fn best(&mut self, first: Option<usize>) -> Option<(Best, bool)> {
        let mut best = None;
        for width in WIDTHS {
            match self.pass(first, width, &mut best) {
                Some(true) => return best.map(|best| (best, true)),
                Some(false) => self.bounds.sharpen(),
                None => break,
            }
        }
        best.map(|best| (best, false))
    }

    /// Improves `best` if it can, and says whether the pass was wide enough to miss nothing. `None`
    /// if it ran out of work or room, which it does only once there is a path.
    fn pass(
        &mut self,
        mut first: Option<usize>,
        width: usize,
        best: &mut Option<Best>,
    ) -> Option<bool> {
        let lattice = self.bounds.lattice;
        let mut arrivals = vec![Arrival::start(lattice)];
        let mut layer = 0;
        let mut complete = true;
        for tier in lattice.layers() {
            let mut next = self.extend(tier, &arrivals, layer, first.take(), best.as_ref())?;
            if next.len() > width {
                complete = false;
                self.keep_most_promising(&mut next, width);
            }
            layer = arrivals.len();
            arrivals.append(&mut next);
        }
        let ends = &arrivals[layer..];
        let least = ends.last().map_or(0.0, |end| end.cost);
        if let Some(end) = ends.iter().find(|end| end.cost <= least + TIE) {
            *best = Some(Best {
                cost: end.cost,
                end: end.time,
                moves: end.trail(&arrivals),
            });
        }
        Some(complete)
    }

    /// The arrivals one step on from `arrivals[layer..]` that could still beat `best`, front by front.
    fn extend(
        &mut self,
        tier: &TierLattice,
        arrivals: &[Arrival],
        layer: usize,
        only: Option<usize>,
        best: Option<&Best>,
    ) -> Option<Vec<Arrival>> {
        let Self {
            bounds,
            front_of,
            work,
        } = self;
        let mut fronts = Vec::<Front>::new();
        let mut run = Vec::new();
        let mut scratch = Vec::new();
        let mut parent = layer;
        let mut held = arrivals.len();
        let exhausted =
            |work: usize, held: usize| best.is_some() && (work > WORK || held > MOST_ARRIVALS);
        for from in arrivals[layer..].chunk_by(|a, b| a.state() == b.state()) {
            let state = from[0].state();
            let now = from[0].time;
            let skip = only.map_or_else(|| tier.needless(state, now), |item| tier.all_but(item));
            bounds.for_each_open_step(tier, state, now, skip, |edge, end_by| {
                if exhausted(*work, held) {
                    return;
                }
                let in_time = (parent..)
                    .zip(from)
                    .map(|(index, arrival)| arrival.then(&edge, index));
                let promising = |next: &Arrival| {
                    best.is_none_or(|b| bounds.could_reach(next, b.cost, b.end - 1))
                };
                run.clear();
                run.extend(
                    in_time
                        .take_while(|next| next.time <= end_by)
                        .filter(promising),
                );
                *work += from.len() + 2;
                if run.is_empty() {
                    return;
                }
                let place = &mut front_of[bounds.slot(edge.to)];
                if *place == 0 {
                    fronts.push(Front::default());
                    *place = fronts.len() as u32;
                }
                let front = &mut fronts[*place as usize - 1];
                let before = front.0.len();
                front.merge(&run, &mut scratch);
                *work = *work + before / 2 + 2;
                held = held + front.0.len() - before;
            });
            parent += from.len();
        }
        for front in &fronts {
            front_of[bounds.slot(front.0[0].state())] = 0;
        }
        (!exhausted(*work, held)).then(|| fronts.into_iter().flat_map(|front| front.0).collect())
    }

    fn keep_most_promising(&self, arrivals: &mut Vec<Arrival>, width: usize) {
        let promise = |(index, arrival): (usize, &Arrival)| {
            let cost = arrival.cost + self.bounds.least_cost(arrival.state(), arrival.time);
            (
                (cost / TIE).round() as i64,
                self.bounds.least_end(arrival.state(), arrival.time, 0.0),
                index,
            )
        };
        let mut ranked: Vec<_> = arrivals.iter().enumerate().map(promise).collect();
        ranked.select_nth_unstable(width);
        ranked[..width].sort_unstable_by_key(|(.., index)| *index);
        *arrivals = ranked[..width]
            .iter()
            .map(|&(.., index)| arrivals[index])
            .collect();
    }
}

//! The search for when deadlines bind hard. A narrow pass finds a good path; wider ones then drop every
//! arrival whose bound cannot beat it, and the first pass that had room for all the rest is a proof.

use super::BestPath;
use super::arrival::{Arrival, ParetoFront};
use super::bounds::Bounds;
use super::lattice::TierLattice;
use super::ties::Pruner;
use crate::plan::COST_TOLERANCE;

/// Arrivals kept after each step, pass by pass.
const WIDTHS: [usize; 4] = [32, 256, 4096, usize::MAX];
/// In arrivals looked at, over all the searches of one lattice: under a second.
const MAX_WORK: usize = 40_000_000;
const MAX_ARRIVALS: usize = 1_500_000;

pub struct BeamSearch<'l> {
    bounds: Bounds<'l>,
    /// For each slot, its place among the fronts that are being filled; 0 between steps.
    front_of: Vec<u32>,
    work: usize,
}

impl<'l> BeamSearch<'l> {
    pub fn new(bounds: Bounds<'l>) -> Self {
        Self {
            front_of: vec![0; bounds.live_count()],
            bounds,
            work: 0,
        }
    }

    pub fn bounds(&self) -> &Bounds<'l> {
        &self.bounds
    }

    /// The best path in time, among those that begin with the item `first` if one is given, and
    /// whether it is proven.
    pub fn best(&mut self, first: Option<usize>) -> Option<(BestPath, bool)> {
        let mut best = None;
        for width in WIDTHS {
            match self.pass(first, width, &mut best) {
                Some(true) => return best.map(|best| (best, true)),
                Some(false) => self.bounds.add_linear_bounds(),
                None => break,
            }
        }
        best.map(|best| (best, false))
    }

    /// Improves `best` if it can, and says whether the pass was wide enough to miss nothing. `None`
    /// if it ran out of work or room, which it does only once there is a path.
    fn pass(
        &mut self,
        first: Option<usize>,
        width: usize,
        best: &mut Option<BestPath>,
    ) -> Option<bool> {
        let lattice = self.bounds.lattice;
        let mut arrivals = vec![Arrival::start(lattice)];
        let mut layer = 0;
        let mut complete = true;
        for (depth, tier) in lattice.layers().enumerate() {
            let only = first.filter(|_| depth == 0);
            let mut next = self.extend(tier, &arrivals, layer, only, best.as_ref())?;
            if next.len() > width {
                complete = false;
                self.keep_most_promising(&mut next, width);
            }
            layer = arrivals.len();
            arrivals.append(&mut next);
        }
        let ends = &arrivals[layer..];
        let least = ends.last().map_or(0.0, |end| end.cost);
        if let Some(end) = ends.iter().find(|end| end.cost <= least + COST_TOLERANCE) {
            *best = Some(BestPath {
                cost: end.cost,
                end: end.time,
                moves: end.path(&arrivals),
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
        best: Option<&BestPath>,
    ) -> Option<Vec<Arrival>> {
        let Self {
            bounds,
            front_of,
            work,
        } = self;
        let mut fronts = Vec::<ParetoFront>::new();
        let mut batch = Vec::new();
        let mut scratch = Vec::new();
        let mut parent = layer;
        let mut stored = arrivals.len();
        let exhausted = |work: usize, stored: usize| {
            best.is_some() && (work > MAX_WORK || stored > MAX_ARRIVALS)
        };
        for from in arrivals[layer..].chunk_by(|a, b| a.state() == b.state()) {
            let state = from[0].state();
            let now = from[0].time;
            let skip = only.map_or_else(
                || tier.dominated_members(state, now),
                |item| tier.all_but(item),
            );
            bounds.for_each_feasible_step(tier, state, now, skip, |transition, end_by| {
                if exhausted(*work, stored) {
                    return;
                }
                let in_time = (parent..)
                    .zip(from)
                    .map(|(index, arrival)| arrival.after(&transition, index));
                let promising = |next: &Arrival| {
                    best.is_none_or(|b| bounds.could_match(next, b.cost, b.end - 1))
                };
                batch.clear();
                batch.extend(
                    in_time
                        .take_while(|next| next.time <= end_by)
                        .filter(promising),
                );
                *work += from.len() + 2;
                if batch.is_empty() {
                    return;
                }
                let place = &mut front_of[bounds.live_index(transition.to)];
                if *place == 0 {
                    fronts.push(ParetoFront::default());
                    *place = fronts.len() as u32;
                }
                let front = &mut fronts[*place as usize - 1];
                let before = front.0.len();
                front.merge(&batch, &mut scratch);
                *work = *work + before / 2 + 2;
                stored = stored + front.0.len() - before;
            });
            parent += from.len();
        }
        for front in &fronts {
            front_of[bounds.live_index(front.0[0].state())] = 0;
        }
        (!exhausted(*work, stored)).then(|| fronts.into_iter().flat_map(|front| front.0).collect())
    }

    fn keep_most_promising(&self, arrivals: &mut Vec<Arrival>, width: usize) {
        let priority = |(index, arrival): (usize, &Arrival)| {
            let cost = arrival.cost + self.bounds.least_cost(arrival.state(), arrival.time);
            (
                (cost / COST_TOLERANCE).round() as i64,
                self.bounds.least_end(arrival.state(), arrival.time, 0.0),
                index,
            )
        };
        let mut ranked: Vec<_> = arrivals.iter().enumerate().map(priority).collect();
        ranked.select_nth_unstable(width);
        ranked[..width].sort_unstable_by_key(|(.., index)| *index);
        *arrivals = ranked[..width]
            .iter()
            .map(|&(.., index)| arrivals[index])
            .collect();
    }
}

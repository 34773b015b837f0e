//! The last tie-break: of equally good paths, the one whose steps were declared first.

use smallvec::SmallVec;

use super::BestPath;
use super::arrival::{Arrival, ParetoFront};
use super::lattice::{Lattice, TierLattice, Transition};
use crate::plan::problem::Move;

/// Steps looked at, after which any best path will do.
const MAX_WORK: usize = 4_000_000;

/// What a search knows of the way ahead.
pub trait Pruner {
    /// The steps that are worth trying out of a state reached at `now`, in the order of declaration,
    /// but for those of the members in the mask `skip`.
    fn for_each_step(
        &self,
        tier: &TierLattice,
        state: usize,
        now: i64,
        skip: usize,
        visit: impl FnMut(Transition),
    );

    /// False only if no path from here is better than, or as good as, one of this cost and end.
    fn could_match(&self, arrival: &Arrival, cost: f64, end: i64) -> bool;
}

struct TieSearch<'a, G> {
    lattice: &'a Lattice<'a>,
    pruner: &'a G,
    cost: f64,
    end: i64,
    /// Arrivals from which no path is as good as the best.
    dead_ends: foldhash::HashMap<usize, ParetoFront>,
    work: usize,
}

/// Replaces `best`, step by step, with equal paths that were declared earlier. Says whether it got
/// to the end.
pub fn prefer_first_declared(
    lattice: &Lattice<'_>,
    pruner: &impl Pruner,
    best: &mut BestPath,
) -> bool {
    let dead_ends = foldhash::HashMap::default();
    let mut search = TieSearch {
        lattice,
        pruner,
        cost: best.cost,
        end: best.end,
        dead_ends,
        work: 0,
    };
    let mut arrival = Arrival::start(lattice);
    for (depth, tier) in lattice.layers().enumerate() {
        for next in search.steps(tier, &arrival, 0) {
            if next.step() != best.moves[depth] {
                let Some(rest) = search.complete(next) else {
                    continue;
                };
                best.moves.splice(depth.., rest);
            }
            arrival = next;
            break;
        }
        if arrival.step() != best.moves[depth] || search.work > MAX_WORK {
            return false;
        }
    }
    true
}

impl<G: Pruner> TieSearch<'_, G> {
    fn steps(
        &mut self,
        tier: &TierLattice,
        from: &Arrival,
        skip: usize,
    ) -> smallvec::IntoIter<[Arrival; 4]> {
        let mut steps = SmallVec::new();
        self.pruner
            .for_each_step(tier, from.state(), from.time, skip, |transition| {
                self.work += 1;
                let next = from.after(&transition, 0);
                if next.time <= self.end && self.pruner.could_match(&next, self.cost, self.end) {
                    steps.push(next);
                }
            });
        steps.into_iter()
    }

    /// The step into `first` and those of some path from there that is as good as the best.
    fn complete(&mut self, first: Arrival) -> Option<Vec<Move>> {
        let mut path: Vec<(Arrival, smallvec::IntoIter<[Arrival; 4]>)> = Vec::new();
        let mut next = Some(first);
        let mut scratch = Vec::new();
        while self.work <= MAX_WORK {
            match next {
                Some(arrival)
                    if self
                        .dead_ends
                        .get(&arrival.state())
                        .is_some_and(|f| f.dominates(&arrival)) => {}
                Some(arrival) => {
                    let Some(tier) = self.lattice.tier_of(arrival.state()) else {
                        return Some(
                            path.iter()
                                .map(|(past, _)| past.step())
                                .chain([arrival.step()])
                                .collect(),
                        );
                    };
                    let skip = tier.dominated_members(arrival.state(), arrival.time);
                    path.push((arrival, self.steps(tier, &arrival, skip)));
                }
                None => {
                    let (arrival, _) = path.pop()?;
                    let front = self.dead_ends.entry(arrival.state()).or_default();
                    front.merge(&[arrival], &mut scratch);
                    self.work += front.0.len() / 8;
                }
            }
            next = path.last_mut()?.1.next();
        }
        None
    }
}

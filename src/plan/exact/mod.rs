//! The best path, proven.
//!
//! A state's worth depends on when it is reached, so a search keeps every arrival that no other beats
//! in both time and probability. Where deadlines cost little, [`best_first`] needs only a corner of the
//! lattice. Where it gives up, [`bounds`] are worked out for every state and [`passes`] take over.

mod arrival;
mod best_first;
mod bounds;
mod lattice;
mod passes;
mod precedence;
mod ties;

use best_first::BestFirst;
use bounds::Bounds;
use lattice::Lattice;
use passes::BeamSearch;

use super::problem::{GroupProblem, Move};
use super::{Rule, Solution};

/// The best path that is known.
struct BestPath {
    cost: f64,
    end: i64,
    moves: Vec<Move>,
}

pub enum SearchOutcome {
    Solved(Solution),
    /// It is proven that no path is in time.
    NoneInTime,
    TooLarge,
}

pub fn fits(problem: &GroupProblem) -> bool {
    lattice::count_states(&problem.tiers_with_steps()).is_some()
}

pub fn search(problem: &GroupProblem, rule: Rule) -> SearchOutcome {
    let Some(lattice) = Lattice::new(problem, rule) else {
        return SearchOutcome::TooLarge;
    };
    let quickly = if rule == Rule::TimeFirst {
        None
    } else {
        BestFirst::new(&lattice).search()
    };
    quickly.unwrap_or_else(|| by_passes(&lattice))
}

fn by_passes(lattice: &Lattice<'_>) -> SearchOutcome {
    let Some(mut passes) = Bounds::new(lattice).map(BeamSearch::new) else {
        return SearchOutcome::NoneInTime;
    };
    let Some((mut best, exact)) = passes.best(None) else {
        return SearchOutcome::TooLarge;
    };
    if exact {
        ties::prefer_first_declared(lattice, passes.bounds(), &mut best);
    }
    SearchOutcome::Solved(Solution {
        moves: best.moves,
        exact,
    })
}

/// Each item that could be handled first, with the best path in time that begins with it.
/// `None` unless all of them are proven.
pub fn best_for_each_first_item(
    problem: &GroupProblem,
    infeasible: bool,
) -> Option<Vec<(usize, Option<Vec<Move>>)>> {
    let lattice = Lattice::new(problem, Rule::Optimal)?;
    let mut passes = if infeasible {
        None
    } else {
        Bounds::new(&lattice).map(BeamSearch::new)
    };
    let behind = |&first: &usize| match passes.as_mut().and_then(|passes| passes.best(Some(first)))
    {
        Some((best, exact)) => exact.then_some((first, Some(best.moves))),
        None => Some((first, None)),
    };
    lattice.first_tier().iter().map(behind).collect()
}

/// As [`search`], without the short cut that settles nearly every small problem.
#[cfg(test)]
pub fn search_by_passes(problem: &GroupProblem, rule: Rule) -> SearchOutcome {
    Lattice::new(problem, rule).map_or(SearchOutcome::TooLarge, |lattice| by_passes(&lattice))
}

//! A path in the making, and how two of them compare.

use crate::plan::{COST_TOLERANCE, GroupProblem, Move};
use crate::text::Millis;
use crate::world::Fallback;

/// An order of the items, and the way of each.
#[derive(Clone, Default)]
pub struct Draft {
    pub order: Vec<usize>,
    pub ways: Vec<usize>,
    /// By place in the order.
    pub timings: Vec<StepTiming>,
    pub score: Score,
}

#[derive(Clone, Copy)]
pub struct StepTiming {
    pub duration: i64,
    pub end: i64,
    /// The earliest deadline of the step's own incident and of the later ones that it influences.
    /// Any other deadline still stands after the step, and is a later step's to meet.
    pub limit: i64,
}

#[derive(Clone, Copy, Default)]
pub struct Score {
    /// By how much the steps pass their limits, together.
    pub lateness: f64,
    pub cost: f64,
    pub end: Millis,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    MinimiseLateness,
    MinimiseCost,
    Fallback(Fallback),
}

impl Score {
    pub fn is_in_time(self) -> bool {
        self.lateness == 0.0
    }

    pub fn beats(self, other: Self, goal: Goal) -> bool {
        match goal {
            Goal::MinimiseLateness | Goal::MinimiseCost if self.lateness != other.lateness => {
                self.lateness < other.lateness
            }
            Goal::Fallback(Fallback::TimeFirst) if self.end != other.end => self.end < other.end,
            _ => {
                self.cost < other.cost - COST_TOLERANCE
                    || (self.cost <= other.cost + COST_TOLERANCE && self.end < other.end)
            }
        }
    }
}

impl Draft {
    pub fn or_better(self, other: Self, goal: Goal) -> Self {
        if other.score.beats(self.score, goal) {
            other
        } else {
            self
        }
    }

    pub fn moves(&self) -> Vec<Move> {
        self.order
            .iter()
            .map(|&item| Move {
                item,
                way: self.ways[item],
            })
            .collect()
    }

    /// As `clone_from`, without allocating.
    pub fn copy(&mut self, other: &Self) {
        self.order.clone_from(&other.order);
        self.ways.clone_from(&other.ways);
        self.timings.clone_from(&other.timings);
        self.score = other.score;
    }
}

/// As `GroupProblem::follow`, but only what comparing two drafts needs.
pub struct Scorer<'p> {
    problem: &'p GroupProblem,
    /// For each item, those that it influences, with `1 − σ` and its cost.
    influenced: Vec<Vec<(usize, f64, f64)>>,
    /// `−ln p` of each way of each item.
    pub way_costs: Vec<Vec<f64>>,
    /// Each item's `1 − σ` when only the items that have no step are left.
    final_one_minus_sigma: Vec<f64>,
    /// What one scoring costs.
    pub work: usize,
}

impl<'p> Scorer<'p> {
    pub fn new(problem: &'p GroupProblem) -> Self {
        let items = &problem.items;
        let with_cost = |(other, one_minus_sigma): (usize, f64)| {
            (other, one_minus_sigma, -one_minus_sigma.ln())
        };
        let influenced: Vec<Vec<_>> = problem
            .influenced()
            .into_iter()
            .map(|arcs| arcs.into_iter().map(with_cost).collect())
            .collect();
        Self {
            way_costs: items
                .iter()
                .map(|item| item.ways.iter().map(|way| -way.p.ln()).collect())
                .collect(),
            final_one_minus_sigma: items
                .iter()
                .map(|item| item.one_minus_sigma(|other| items[other].ways.is_empty()))
                .collect(),
            work: 100 + 20 * items.len() + 5 * influenced.iter().map(Vec::len).sum::<usize>(),
            influenced,
            problem,
        }
    }

    /// `(a, b, cost)`: what it costs for `a` to come before `b`.
    pub fn pair_costs(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        let arcs = self.influenced.iter().enumerate();
        arcs.flat_map(|(by, arcs)| arcs.iter().map(move |&(item, _, cost)| (item, by, cost)))
    }

    /// The score of these ways if nothing were late, waited, or had any influence within its tier.
    pub fn lower_bound(&self, draft: &Draft) -> Score {
        let problem = self.problem;
        let items = &self.problem.items;
        let mut score = Score {
            lateness: 0.0,
            cost: 0.0,
            end: problem.start(),
        };
        for &index in &draft.order {
            let item = &items[index];
            let way = draft.ways[index];
            let one_minus_sigma = item.one_minus_sigma(|other| {
                items[other].tier > item.tier && !items[other].ways.is_empty()
            });
            score.cost += self.way_costs[index][way] - one_minus_sigma.ln();
            score.end = score.end
                + item.ways[way].duration(
                    problem.alpha,
                    one_minus_sigma * self.final_one_minus_sigma[index],
                );
        }
        score
    }

    /// The state at the end of every path, to which [`Suffix::prepend`] adds the steps from the last.
    pub fn suffix(&self) -> Suffix<'_> {
        Suffix {
            scorer: self,
            one_minus_sigma: self.final_one_minus_sigma.clone(),
            present: vec![false; self.final_one_minus_sigma.len()],
            cost: 0.0,
        }
    }

    pub fn score(&self, draft: &mut Draft) {
        let problem = self.problem;
        let mut suffix = self.suffix();
        let way = |item: usize| &problem.items[item].ways[draft.ways[item]];
        draft.timings.resize(
            draft.order.len(),
            StepTiming {
                duration: 0,
                end: 0,
                limit: 0,
            },
        );
        for (timing, &item) in draft.timings.iter_mut().zip(&draft.order).rev() {
            timing.duration = way(item)
                .duration(problem.alpha, suffix.one_minus_sigma[item])
                .0;
            timing.limit = suffix.prepend(item);
        }
        let mut score = Score {
            lateness: 0.0,
            cost: suffix.cost,
            end: problem.now,
        };
        for (timing, &item) in draft.timings.iter_mut().zip(&draft.order) {
            score.end = score.end.max(way(item).release) + Millis(timing.duration);
            timing.end = score.end.0;
            score.cost += self.way_costs[item][draft.ways[item]];
            score.lateness += (timing.end - timing.limit).max(0) as f64;
        }
        draft.score = score;
    }
}

/// The last steps of a path.
pub struct Suffix<'j> {
    scorer: &'j Scorer<'j>,
    one_minus_sigma: Vec<f64>,
    present: Vec<bool>,
    cost: f64,
}

impl Suffix<'_> {
    /// Puts an item in front, and returns its [`StepTiming::limit`].
    #[inline]
    pub fn prepend(&mut self, item: usize) -> i64 {
        let limit = self.limit(item);
        self.present[item] = true;
        for &(other, factor, cost) in &self.scorer.influenced[item] {
            self.one_minus_sigma[other] *= factor;
            self.cost += cost * f64::from(u8::from(!self.present[other]));
        }
        limit
    }

    /// The limit that an item would have in front. It only shrinks as the tail grows.
    #[inline]
    pub fn limit(&self, item: usize) -> i64 {
        let problem = self.scorer.problem;
        let deadline = |item: usize, one_minus_sigma: f64| {
            problem.items[item]
                .clock
                .deadline(problem.beta, one_minus_sigma)
                .0
        };
        let later = self.scorer.influenced[item]
            .iter()
            .filter(|(other, ..)| self.present[*other]);
        later
            .map(|&(other, factor, _)| deadline(other, self.one_minus_sigma[other] * factor))
            .fold(deadline(item, self.one_minus_sigma[item]), i64::min)
    }
}

//! A good path through a group that is past the exact size, from a fixed amount of work: first one
//! that is in time, and then a more probable one.

use std::ops::Range;

use itertools::Itertools;

use super::TIE;
use super::ordering::{Dice, Gains, shift};
use super::problem::{Move, Pick, Problem, Way};
use crate::text::Millis;
use crate::world::Fallback;

/// In pairs of incidents looked at: about 200 ms.
const WORK: usize = 130_000_000;

/// An order of the items, and the way of each.
#[derive(Clone)]
struct Draft {
    order: Vec<usize>,
    ways: Vec<usize>,
    score: Score,
}

#[derive(Clone, Copy, Default)]
struct Score {
    /// By how much the steps are late, together.
    lateness: f64,
    cost: f64,
    end: Millis,
    first_late: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Goal {
    BeInTime,
    StayInTime,
    Fallback(Fallback),
}

struct Annealer<'p> {
    problem: &'p Problem,
    /// For each place in the order, the places of its tier.
    tier_of: Vec<Range<usize>>,
    influenced: Vec<Vec<(usize, f64, f64)>>,
    stuck: Vec<usize>,
    gains: Gains,
    dice: Dice,
    /// What one scoring costs, and what is left.
    scoring_work: usize,
    work: usize,
}

pub fn search(problem: &Problem, tiers: &[Vec<usize>], hopeless: bool, hint: &[Pick]) -> Vec<Move> {
    let mut annealer = Annealer::new(problem, tiers);
    let order = tiers.concat();
    let in_time = if hopeless { None } else { annealer.in_time(&order, hint) };
    let draft = in_time.unwrap_or_else(|| annealer.fallback(&order));
    draft.order.iter().map(|&item| Move { item, way: draft.ways[item] }).collect()
}

impl Score {
    fn beats(self, other: Self, goal: Goal) -> bool {
        let cheaper = self.cost < other.cost - TIE;
        let by_probability = cheaper || (self.cost <= other.cost + TIE && self.end < other.end);
        match goal {
            Goal::BeInTime | Goal::StayInTime if self.lateness != other.lateness => {
                self.lateness < other.lateness
            }
            Goal::Fallback(Fallback::TimeFirst) if self.end != other.end => self.end < other.end,
            _ => by_probability,
        }
    }
}

impl<'p> Annealer<'p> {
    fn new(problem: &'p Problem, tiers: &[Vec<usize>]) -> Self {
        let with_cost = |arcs: Vec<(usize, f64)>| {
            arcs.into_iter().map(|(other, calm)| (other, calm, -calm.ln())).collect()
        };
        let influenced: Vec<Vec<_>> = problem.influenced().into_iter().map(with_cost).collect();
        let costs = influenced
            .iter()
            .enumerate()
            .flat_map(|(by, arcs)| arcs.iter().map(move |&(item, _, cost)| (item, by, cost)));
        let mut tier_of = Vec::new();
        for tier in tiers {
            tier_of.extend(std::iter::repeat_n(tier_of.len()..tier_of.len() + tier.len(), tier.len()));
        }
        Self {
            gains: Gains::new(problem.items.len(), costs),
            scoring_work: 100 + 20 * problem.items.len() + 3 * influenced.iter().map(Vec::len).sum::<usize>(),
            stuck: problem.without_step().collect(),
            dice: Dice::new(),
            work: WORK,
            problem,
            tier_of,
            influenced,
        }
    }

    fn in_time(&mut self, declared: &[usize], hint: &[Pick]) -> Option<Draft> {
        let items = &self.problem.items;
        let mut seeds = vec![self.draft(declared.to_vec(), most_probable), self.hinted(declared, hint)];
        // Earliest deadline first, as the deadlines stand with none, half and all of the influence.
        for share in [0.0, 0.5, 1.0] {
            let deadline = |index: usize| {
                items[index].clock.deadline(share * self.problem.beta, items[index].calm(|_| true))
            };
            let order: Vec<usize> = declared
                .iter()
                .copied()
                .sorted_by_cached_key(|&index| (items[index].tier, deadline(index)))
                .collect();
            seeds.extend([self.draft(order.clone(), most_probable), self.draft(order, quickest)]);
        }
        let quick = self.reordered(declared, Fallback::TimeFirst, WORK / 40);
        let probable = self.reordered(declared, Fallback::ProbabilityFirst, WORK / 8);
        let unbound = probable.score.lateness == 0.0;
        let mut best = seeds
            .into_iter()
            .chain([quick, probable])
            .reduce(|best, seed| better(best, seed, Goal::BeInTime))?;
        if best.score.lateness > 0.0 {
            best = Some(self.anneal(best, Goal::BeInTime, self.work * 3 / 4))
                .filter(|draft| draft.score.lateness == 0.0)?;
        }
        if unbound {
            let longer = self.reordered(&best.order, Fallback::ProbabilityFirst, self.work * 7 / 8);
            best = better(best, longer, Goal::StayInTime);
        }
        Some(self.anneal(best, Goal::StayInTime, self.work))
    }

    fn fallback(&mut self, declared: &[usize]) -> Draft {
        let rule = self.problem.fallback;
        let draft = self.reordered(declared, rule, self.work * 2 / 3);
        self.anneal(draft, Goal::Fallback(rule), self.work)
    }

    fn draft(&self, order: Vec<usize>, prefer: fn(&Way, &Way) -> std::cmp::Ordering) -> Draft {
        let ways = self
            .problem
            .items
            .iter()
            .map(|item| item.ways.iter().position_min_by(|a, b| prefer(a, b)).unwrap_or(0));
        let mut draft = Draft { order, ways: ways.collect(), score: Score::default() };
        draft.score = self.score(&draft);
        draft
    }

    /// The earlier plan, so that a group that gains or loses one incident keeps what was found.
    fn hinted(&self, declared: &[usize], hint: &[Pick]) -> Draft {
        let mut draft = self.draft(declared.to_vec(), quickest);
        let mut place = vec![usize::MAX; self.problem.items.len()];
        for (index, step) in hint.iter().filter_map(|&pick| self.problem.find(pick)).enumerate() {
            (place[step.item], draft.ways[step.item]) = (index, step.way);
        }
        draft.order.sort_by_key(|&index| (self.problem.items[index].tier, place[index]));
        Draft { score: self.score(&draft), ..draft }
    }

    /// The best order found with deadlines ignored.
    fn reordered(&mut self, order: &[usize], rule: Fallback, work: usize) -> Draft {
        let delays = (rule == Fallback::TimeFirst).then(|| {
            let delays = self.problem.items.iter().enumerate().flat_map(|(index, item)| {
                let time = item.ways.iter().map(|way| way.time).min().unwrap_or_default().as_secs_f64();
                item.influences.iter().map(move |&(by, calm)| (index, by, time * (1.0 - calm)))
            });
            Gains::new(self.problem.items.len(), delays)
        });
        let mut order = order.to_vec();
        let tiers: Vec<Range<usize>> = self.tier_of.iter().dedup().cloned().collect();
        let weight: usize = tiers.iter().map(|tier| tier.len().pow(2)).sum();
        for tier in tiers {
            let share = work / weight * tier.len().pow(2);
            delays.as_ref().unwrap_or(&self.gains).improve(&mut order[tier], share.max(1), &mut self.dice);
        }
        self.work = self.work.saturating_sub(work);
        self.draft(order, if delays.is_some() { quickest } else { most_probable })
    }

    /// As `Problem::follow`, but only what comparing two drafts needs.
    fn score(&self, draft: &Draft) -> Score {
        let (problem, mut score) =
            (self.problem, Score { first_late: draft.order.len(), ..Score::default() });
        let mut calm = vec![1.0; problem.items.len()];
        let (mut present, mut due) = (vec![false; problem.items.len()], Millis::NEVER);
        let mut join = |&index: &usize| {
            present[index] = true;
            due = due.min(problem.items[index].clock.deadline(problem.beta, calm[index]));
            for &(other, factor, cost) in &self.influenced[index] {
                calm[other] *= factor;
                if present[other] {
                    due = due.min(problem.items[other].clock.deadline(problem.beta, calm[other]));
                } else {
                    score.cost += cost;
                }
            }
            (calm[index], due)
        };
        let states: Vec<(f64, Millis)> =
            self.stuck.iter().chain(draft.order.iter().rev()).map(&mut join).collect();
        score.end = problem.now;
        for (place, (&index, &(calm, due))) in draft.order.iter().zip(states.iter().rev()).enumerate() {
            let way = &problem.items[index].ways[draft.ways[index]];
            score.end = score.end.max(way.release) + way.duration(problem.alpha, calm);
            score.cost -= way.p.ln();
            if score.end > due {
                score.lateness += (score.end - due).0 as f64;
                score.first_late = score.first_late.min(place);
            }
        }
        score
    }

    /// Tries small changes, and takes worse ones less and less readily.
    fn anneal(&mut self, mut current: Draft, goal: Goal, work: usize) -> Draft {
        let (problem, size) = (self.problem, current.order.len());
        let (mut best, mut trial, mut spent) = (current.clone(), current.clone(), 0);
        let way_cost = |item: usize, way: usize| -problem.items[item].ways[way].p.ln();
        let spreads =
            current.order.iter().map(|&item| problem.items[item].ways.iter().map(|way| way.p.ln()).minmax());
        let spread: f64 = spreads.filter_map(|range| range.into_option()).map(|(low, high)| high - low).sum();
        let step_time = (current.score.end - problem.now).0 as f64 / size as f64;
        // A long anneal can afford to start hot; a short one would never come back down.
        let scale = (self.gains.typical() + spread / size as f64 / 4.0)
            * ((work / self.scoring_work / size) as f64 / 500.0).min(2.0);
        while spent < work && !(goal == Goal::BeInTime && best.score.lateness == 0.0) {
            let heat = (1.0 - spent as f64 / work as f64) * self.dice.share().powi(2);
            let from = self.dice.within(0..size);
            let (tier, near) = (self.tier_of[from].clone(), self.dice.within(0..2) == 0);
            let to = match self.dice.within(tier.clone()) {
                to if goal == Goal::BeInTime && near => to.min(current.score.first_late).max(tier.start),
                _ if near => {
                    self.dice.within(from.saturating_sub(6).max(tier.start)..(from + 7).min(tier.end))
                }
                to => to,
            };
            // Two task sets change together, since one often has to pay for the other's time.
            let items = [current.order[from], current.order[self.dice.within(0..size)]];
            let changes = if spread > 0.0 && items[0] != items[1] { self.dice.within(0..3) } else { 0 };
            let ways = items.map(|item| (item, self.dice.within(0..problem.items[item].ways.len())));
            let to = if changes > 0 && self.dice.within(0..2) == 0 { from } else { to };
            let dearer = ways[..changes]
                .iter()
                .map(|&(item, way)| way_cost(item, way) - way_cost(item, current.ways[item]));
            let loss = dearer.sum::<f64>() - self.gains.of_move(&current.order, from, to);
            spent += 60 + from.abs_diff(to);
            let by_cost = matches!(goal, Goal::StayInTime | Goal::Fallback(Fallback::ProbabilityFirst));
            if by_cost && loss > scale * heat + TIE {
                continue;
            }
            trial.order.copy_from_slice(&current.order);
            trial.ways.copy_from_slice(&current.ways);
            shift(&mut trial.order, from, to);
            ways[..changes].iter().for_each(|&(item, way)| trial.ways[item] = way);
            trial.score = self.score(&trial);
            spent += self.scoring_work;
            let (new, old) = (trial.score, current.score);
            let accepted = match goal {
                Goal::BeInTime => new.lateness <= old.lateness + heat * step_time / 2.0,
                Goal::StayInTime if new.lateness > 0.0 => false,
                Goal::Fallback(Fallback::TimeFirst) => !old.beats(new, goal),
                _ => loss.abs() > TIE || new.end <= old.end,
            };
            if accepted {
                std::mem::swap(&mut current, &mut trial);
                if current.score.beats(best.score, goal) {
                    best.clone_from(&current);
                }
            }
        }
        self.work = self.work.saturating_sub(spent);
        best
    }
}

fn better(old: Draft, new: Draft, goal: Goal) -> Draft {
    if new.score.beats(old.score, goal) { new } else { old }
}

fn most_probable(a: &Way, b: &Way) -> std::cmp::Ordering {
    b.p.total_cmp(&a.p).then(a.time.cmp(&b.time))
}

fn quickest(a: &Way, b: &Way) -> std::cmp::Ordering {
    a.time.cmp(&b.time).then(b.p.total_cmp(&a.p))
}

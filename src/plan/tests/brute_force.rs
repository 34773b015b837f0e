//! The rules of planning, applied the long way to every order and every choice of task sets.

use itertools::Itertools;

use crate::plan::{GroupProblem, Way};
use crate::world::Fallback;

#[derive(Clone, Debug)]
pub struct ScoredPath {
    /// Each step's item and task set, without the response under way.
    pub steps: Vec<(usize, usize)>,
    pub in_time: bool,
    /// Whether it meets the deadlines of the incidents that have a step.
    pub saves_those_with_a_step: bool,
    pub product: f64,
    pub end: i64,
}

impl ScoredPath {
    pub fn p_value(&self) -> f64 {
        if self.in_time { self.product } else { 0.0 }
    }
}

fn nearest(millis: f64) -> i64 {
    (millis + 1e-6).round() as i64
}

pub fn sigma(problem: &GroupProblem, state: &[usize], item: usize) -> f64 {
    let present = problem.items[item]
        .influences
        .iter()
        .filter(|(other, _)| state.contains(other));
    1.0 - present
        .map(|(_, one_minus_sigma)| one_minus_sigma)
        .product::<f64>()
}

pub fn duration(problem: &GroupProblem, way: &Way, sigma: f64) -> i64 {
    nearest(way.time.0 as f64 * (1.0 + problem.alpha * sigma))
}

/// The earliest deadline of any incident in a state.
pub fn due(problem: &GroupProblem, state: &[usize]) -> i64 {
    earliest_deadline(problem, state, |_| true)
}

/// The same, of the incidents that have a step or are under way.
fn attainable_due(problem: &GroupProblem, state: &[usize]) -> i64 {
    let is_lead = |item| problem.lead.is_some_and(|lead| lead.item == item);
    earliest_deadline(problem, state, |item| {
        is_lead(item) || !problem.items[item].ways.is_empty()
    })
}

fn earliest_deadline(
    problem: &GroupProblem,
    state: &[usize],
    counts: impl Fn(usize) -> bool,
) -> i64 {
    let deadline = |&item: &usize| {
        let clock = problem.items[item].clock;
        let share = (1.0 - problem.beta * sigma(problem, state, item)).max(0.0);
        (clock.raised.0 + nearest(clock.ed.0 as f64 * share)).max(clock.floor.0)
    };
    state
        .iter()
        .filter(|&&item| counts(item))
        .map(deadline)
        .min()
        .unwrap()
}

/// Every path out of `state` from the moment `now`, in the order of declaration.
pub fn paths_from(problem: &GroupProblem, state: &[usize], now: i64) -> Vec<ScoredPath> {
    let with_step = || {
        state
            .iter()
            .copied()
            .filter(|&item| !problem.items[item].ways.is_empty())
    };
    let Some(tier) = with_step().map(|item| problem.items[item].tier).min() else {
        return vec![ScoredPath {
            steps: Vec::new(),
            in_time: state.is_empty(),
            saves_those_with_a_step: true,
            product: 1.0,
            end: now,
        }];
    };
    let mut paths = Vec::new();
    let due = due(problem, state);
    for item in with_step().filter(|&item| problem.items[item].tier == tier) {
        let sigma = sigma(problem, state, item);
        let next = state
            .iter()
            .copied()
            .filter(|&other| other != item)
            .collect_vec();
        for way in &problem.items[item].ways {
            let end = now.max(way.release.0) + duration(problem, way, sigma);
            for mut path in paths_from(problem, &next, end) {
                path.steps.insert(0, (item, way.task_set));
                path.in_time &= end <= due;
                path.saves_those_with_a_step &= end <= attainable_due(problem, state);
                path.product *= way.p * (1.0 - sigma);
                paths.push(path);
            }
        }
    }
    paths
}

/// Every path of the group, behind the response under way if there is one.
pub fn all_paths(problem: &GroupProblem) -> Vec<ScoredPath> {
    let all = (0..problem.items.len()).collect_vec();
    let Some(lead) = problem.lead else {
        return paths_from(problem, &all, problem.now.0);
    };
    let end = lead.end.0.max(problem.now.0);
    let in_time = end <= due(problem, &all);
    let saves = end <= attainable_due(problem, &all);
    let rest = all
        .into_iter()
        .filter(|&item| item != lead.item)
        .collect_vec();
    let behind = |path: ScoredPath| ScoredPath {
        in_time: path.in_time && in_time,
        saves_those_with_a_step: path.saves_those_with_a_step && saves,
        product: path.product * lead.p,
        ..path
    };
    paths_from(problem, &rest, end)
        .into_iter()
        .map(behind)
        .collect()
}

/// The largest product; between equals the earliest end, and then the first in the list.
pub fn most_probable<'p>(
    paths: impl Iterator<Item = &'p ScoredPath> + Clone,
) -> Option<&'p ScoredPath> {
    let top = paths.clone().map(|path| path.product).fold(0.0, f64::max);
    paths
        .filter(|path| path.product >= top * (1.0 - 1e-9))
        .min_by_key(|path| path.end)
}

pub fn fallback(paths: &[ScoredPath], rule: Fallback) -> &ScoredPath {
    let soonest = paths.iter().map(|path| path.end).min();
    let allowed =
        |path: &&ScoredPath| rule == Fallback::ProbabilityFirst || Some(path.end) == soonest;
    most_probable(paths.iter().filter(allowed)).unwrap()
}

pub fn chosen(paths: &[ScoredPath], rule: Fallback) -> &ScoredPath {
    most_probable(paths.iter().filter(|path| path.saves_those_with_a_step))
        .unwrap_or_else(|| fallback(paths, rule))
}

/// The best P-value and its earliest end, for groups with too many orders to list: every subset keeps
/// each arrival that no other beats, with no bound and no short cut.
pub fn best_by_subsets(problem: &GroupProblem) -> Option<(f64, i64)> {
    let full = (1_usize << problem.items.len()) - 1;
    let mut arrivals = vec![Vec::new(); full + 1];
    arrivals[full].push((problem.now.0, 1.0_f64));
    for mask in (1..=full).rev() {
        let mut front = std::mem::take(&mut arrivals[mask]);
        front.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        front.dedup_by(|later, kept| later.1 <= kept.1 * (1.0 + 1e-12));
        if front.is_empty() {
            continue;
        }
        let state = (0..problem.items.len())
            .filter(|item| mask >> item & 1 == 1)
            .collect_vec();
        let due = due(problem, &state);
        let tier = state.iter().map(|&item| problem.items[item].tier).min();
        for &item in state
            .iter()
            .filter(|&&item| Some(problem.items[item].tier) == tier)
        {
            let sigma = sigma(problem, &state, item);
            for way in &problem.items[item].ways {
                let time = duration(problem, way, sigma);
                let p = way.p * (1.0 - sigma);
                let next = front
                    .iter()
                    .map(|(now, product)| (now.max(&way.release.0) + time, product * p));
                arrivals[mask ^ 1 << item].extend(next.filter(|(end, _)| *end <= due));
            }
        }
    }
    let top = arrivals[0].iter().map(|(_, p)| *p).fold(0.0, f64::max);
    arrivals[0]
        .iter()
        .filter(|(_, p)| *p >= top * (1.0 - 1e-9))
        .map(|&(end, _)| (top, end))
        .min_by_key(|best| best.1)
}

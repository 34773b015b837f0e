//! The PD-AGM graph as data: all of a small one, and of a large one the chosen path and its
//! nearest rivals.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::{GroupProblem, Path, Plan, Rule, Step};
use crate::text::Millis;
use crate::world::Incident;

/// Steps of the chosen path that are shown. At most 63, since a state is a mask of them.
const MAX_STEPS: usize = 48;
const MAX_STATES: usize = 130;
/// A state with more than this ahead of it is not searched, only followed in the chosen order.
const MAX_SEARCHED_STATES: f64 = 600.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Graph {
    /// By the number of steps taken; the first is the present state.
    pub states: Vec<State>,
    pub edges: Vec<GraphEdge>,
    /// How many states the whole graph has.
    pub total_states: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct State {
    pub depth: usize,
    pub active: Vec<Incident>,
    /// When the chosen path reaches it, or else the earliest end of the edges that lead to it.
    pub at: Millis,
    pub p_value: f64,
    /// If not, the P-value is only known to be at least this.
    pub exact: bool,
    pub chosen: bool,
    /// The steps of the chosen path, by their place in it, that are behind this state.
    done: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct GraphEdge {
    pub from: usize,
    pub to: usize,
    pub step: Step,
    pub chosen: bool,
}

impl GroupProblem {
    pub fn graph(&self, plan: &Plan) -> Graph {
        let path = self.follow(&plan.route);
        let item_of = |step: &Step| {
            self.items
                .partition_point(|item| item.incident.emergency < step.incident.emergency)
        };
        let items: Vec<usize> = path.steps.iter().map(item_of).take(MAX_STEPS).collect();
        let tier = |place: usize| (!path.steps[place].under_way, self.items[items[place]].tier);
        let next_steps = |done: u64| {
            let open = (0..items.len()).filter(move |place| done >> place & 1 == 0);
            let first = open.clone().next().map(tier);
            open.take_while(move |&place| Some(tier(place)) == first)
        };
        let mut graph = Graph {
            states: Vec::new(),
            edges: Vec::new(),
            total_states: self.states() + f64::from(self.lead.is_some()),
        };
        for done in shown_states(items.len(), next_steps) {
            let depth = done.count_ones() as usize;
            let chosen = done == (1 << depth) - 1;
            let at = if chosen {
                depth
                    .checked_sub(1)
                    .map_or(self.now, |last| path.steps[last].end)
            } else {
                Millis::NEVER
            };
            graph.states.push(State {
                depth,
                active: Vec::new(),
                at,
                p_value: 0.0,
                exact: true,
                chosen,
                done,
            });
        }
        for from in 0..graph.states.len() {
            let State {
                done,
                at,
                chosen,
                depth,
                ..
            } = graph.states[from];
            let is_done = |index| {
                items
                    .iter()
                    .enumerate()
                    .any(|(place, &item)| item == index && done >> place & 1 == 1)
            };
            let rest = if done == 0 {
                self.clone()
            } else {
                self.remainder(at, |index| !is_done(index))
            };
            let state = &mut graph.states[from];
            state.active = rest.items.iter().map(|item| item.incident).collect();
            let onward = rest.follow(&plan.route);
            let (p_value, exact) = match rest.states() {
                _ if chosen && (depth == 0 || plan.rule == Rule::Optimal) => {
                    (onward.p_value, plan.exact)
                }
                states if states <= MAX_SEARCHED_STATES => {
                    let best = rest.plan(None).0;
                    (best.p_value, best.exact)
                }
                _ => (onward.p_value, false),
            };
            state.p_value = p_value;
            state.exact = exact;
            for place in next_steps(done) {
                let Some(to) = graph
                    .states
                    .iter()
                    .position(|state| state.done == done | 1 << place)
                else {
                    continue;
                };
                let on_path = chosen && place == depth;
                let planned = &path.steps[place];
                let Some(step) = (if on_path {
                    Some(planned.clone())
                } else {
                    rest.alternative_step(planned, &onward)
                }) else {
                    continue;
                };
                if !graph.states[to].chosen {
                    graph.states[to].at = graph.states[to].at.min(step.end);
                }
                graph.edges.push(GraphEdge {
                    from,
                    to,
                    step,
                    chosen: on_path,
                });
            }
        }
        graph
    }

    fn states(&self) -> f64 {
        1.0 + self
            .tiers_with_steps()
            .iter()
            .map(|tier| 2_f64.powi(tier.len().min(1000) as i32) - 1.0)
            .sum::<f64>()
    }

    /// The step that handles the same incident as `planned` from here: with the planned task set,
    /// unless only another is in time. `onward` is any path from here.
    fn alternative_step(&self, planned: &Step, onward: &Path) -> Option<Step> {
        let item = self
            .items
            .iter()
            .find(|item| item.incident == planned.incident)?;
        let one_minus_sigma = item.one_minus_sigma(|_| true);
        let due = onward.steps.first()?.due;
        let steps = item
            .ways
            .iter()
            .map(|way| self.step(item, way, self.now, one_minus_sigma, due));
        steps.min_by_key(|step| (step.is_late(), step.task_set != planned.task_set))
    }
}

/// The states to show, by depth: the chosen path, and then those that stray least from it.
fn shown_states<I: Iterator<Item = usize>>(
    steps: usize,
    next_steps: impl Fn(u64) -> I,
) -> Vec<u64> {
    // How many pairs of steps a state has out of the chosen order.
    let inversions = |done: u64| {
        (0..steps)
            .filter(|place| done >> place & 1 == 1)
            .enumerate()
            .map(|(nth, place)| place - nth)
            .sum::<usize>()
    };
    let mut shown = BTreeSet::new();
    let mut waiting = BTreeSet::from([(0, 0_u64)]);
    while let Some((_, done)) = waiting.pop_first().filter(|_| shown.len() < MAX_STATES) {
        if shown.insert(done) {
            waiting.extend(
                next_steps(done)
                    .map(|place| done | 1 << place)
                    .map(|next| (inversions(next), next)),
            );
        }
    }
    shown
        .into_iter()
        .sorted_by_key(|&done| (done.count_ones(), inversions(done)))
        .collect()
}

//! The graph as data, and its arrangement.

use std::collections::HashSet;

use itertools::Itertools;

use super::brute_force::{ScoredPath, all_paths, due, duration, paths_from, sigma};
use super::groups::{group, item, random_group, single_tier};
use crate::plan::GroupProblem;
use crate::plan::arrange::{Drawing, PORTS};
use crate::plan::graph::{Graph, State};
use crate::world::Id;

fn graph_of(problem: &GroupProblem) -> Graph {
    problem.graph(&problem.plan(None).0)
}

fn items_of(state: &State) -> Vec<usize> {
    state
        .active
        .iter()
        .map(|incident| incident.emergency.index())
        .collect()
}

fn identical_items(size: usize) -> GroupProblem {
    group((0..size).map(|_| item(1e4, &[], &[(0.9, 10.0)])))
}

#[test]
fn each_state_has_the_p_value_of_the_best_path_from_it() {
    for seed in 0..200 {
        let problem = random_group(seed, 1..6);
        let graph = graph_of(&problem);
        assert_eq!(graph.states.len() as f64, graph.total_states, "seed {seed}");
        for state in &graph.states {
            let paths = if state.depth == 0 {
                all_paths(&problem)
            } else {
                paths_from(&problem, &items_of(state), state.at.0)
            };
            let best = paths.iter().map(ScoredPath::p_value).fold(0.0, f64::max);
            assert!(
                state.exact && (state.p_value - best).abs() < 1e-12,
                "seed {seed}: {state:?}, not {best}"
            );
        }
    }
}

#[test]
fn each_edge_is_one_step_by_the_rules_and_the_chosen_ones_are_the_plan() {
    for seed in 0..200 {
        let problem = random_group(seed, 1..6);
        let (plan, path) = problem.plan(None);
        let graph = problem.graph(&plan);
        let chosen = graph
            .edges
            .iter()
            .filter(|edge| edge.chosen)
            .map(|edge| edge.step.clone());
        assert_eq!(chosen.collect_vec(), path.steps, "seed {seed}");
        for edge in graph.edges.iter().filter(|edge| !edge.step.under_way) {
            let from = &graph.states[edge.from];
            let item = edge.step.incident.emergency.index();
            let mut state = items_of(from);
            let way = &problem.items[item].ways[edge.step.task_set];
            let sigma = sigma(&problem, &state, item);
            let end = from.at.max(way.release).0 + duration(&problem, way, sigma);
            assert_eq!(
                (edge.step.end.0, edge.step.due.0.0),
                (end, due(&problem, &state)),
                "seed {seed}"
            );
            assert!(
                (edge.step.p - way.p * (1.0 - sigma)).abs() < 1e-12,
                "seed {seed}"
            );
            state.retain(|&other| other != item);
            assert_eq!(items_of(&graph.states[edge.to]), state, "seed {seed}");
        }
    }
}

#[test]
fn four_tied_are_a_whole_lattice_and_a_flood_keeps_its_chosen_path() {
    let lattice = graph_of(&identical_items(4));
    assert_eq!((lattice.states.len(), lattice.edges.len()), (16, 32));
    let flood = graph_of(&identical_items(30));
    assert_eq!(flood.states.iter().filter(|state| state.chosen).count(), 31);
    assert_eq!(flood.total_states, 2_f64.powi(30));
    assert_eq!(
        Drawing::new(&flood, 1).omitted(&flood).unwrap(),
        "1.1e9 more states"
    );
}

#[test]
fn a_diamond_is_drawn_whole_in_two_lanes() {
    let diamond = graph_of(&identical_items(2));
    let drawing = Drawing::new(&diamond, 2);
    assert_eq!(
        (
            drawing.arrows.len(),
            drawing.extent(),
            drawing.omitted(&diamond)
        ),
        (4, (0, 1), None)
    );
    assert_eq!(
        Drawing::new(&diamond, 1).omitted(&diamond).unwrap(),
        "1 more state"
    );
}

/// Every cell that a box or an arrow takes, where a box is one row high and has its ports side by side.
fn cells(graph: &Graph, drawing: &Drawing) -> Vec<(usize, i32)> {
    let width = 2 * PORTS;
    let mut cells = Vec::new();
    let left = |state: usize| graph.states[state].depth * (width + 1);
    for (state, lane) in drawing.lanes.iter().enumerate() {
        cells.extend(
            lane.iter()
                .flat_map(|lane| (0..width).map(move |x| (left(state) + x, 2 * lane))),
        );
    }
    for arrow in &drawing.arrows {
        let from = graph.edges[arrow.edge].from;
        let to = graph.edges[arrow.edge].to;
        let mut meet = |state: usize, at_side: usize, at_port: usize| {
            let lane = drawing.lanes[state].unwrap();
            cells.extend(
                (2 * lane.min(arrow.lane) + 1..2 * lane.max(arrow.lane)).map(|y| (at_port, y)),
            );
            if lane == arrow.lane { at_side } else { at_port }
        };
        let start = meet(
            from,
            left(from) + width,
            left(from) + width - 1 - arrow.out_port,
        );
        let end = meet(to, left(to) - 1, left(to) + arrow.in_port);
        cells.extend((start..=end).map(|x| (x, 2 * arrow.lane)));
    }
    cells
}

#[test]
fn nothing_in_a_drawing_overlaps_or_leaves_its_lanes() {
    let large = [3, 4, 5, 30]
        .map(identical_items)
        .into_iter()
        .chain([single_tier(0, 7, 0.6, 1, 1.0..2.0)]);
    for (case, problem) in large
        .chain((0..60).map(|seed| random_group(seed, 2..7)))
        .enumerate()
    {
        let graph = graph_of(&problem);
        for lanes in [1, 2, 3, 6, 15] {
            let drawing = Drawing::new(&graph, lanes);
            let mut taken = HashSet::new();
            assert!(
                cells(&graph, &drawing)
                    .into_iter()
                    .all(|cell| taken.insert(cell)),
                "case {case}, {lanes} lanes"
            );
            let (top, bottom) = drawing.extent();
            assert!(bottom - top < lanes as i32, "case {case}, {lanes} lanes");
            assert!(
                graph
                    .states
                    .iter()
                    .zip(&drawing.lanes)
                    .all(|(state, lane)| state.chosen == (*lane == Some(0)))
            );
        }
    }
}

//! The words on a PD-AGM graph, which read the same in the console, in SVG and in DOT.

use itertools::Itertools;

use crate::engine::probability;
use crate::plan::Step;
use crate::plan::graph::{Graph, State};
use crate::text::Millis;
use crate::text::cells::{cut, width};
use crate::world::World;

/// A state with up to this many incidents shortens their ids before it leaves any out.
const FEW_INCIDENTS: usize = 4;

/// A duration as `1:12`, or as `250ms` if it is less than a second.
pub fn short_duration(time: Millis) -> String {
    let clock = (time + Millis(500)).clock();
    if (1..1000).contains(&time.0) {
        format!("{}ms", time.0)
    } else {
        clock.strip_prefix('0').unwrap_or(&clock).to_owned()
    }
}

/// The incidents of a state, in at most `cells`.
pub fn state_name(world: &World, graph: &Graph, state: &State, cells: usize) -> String {
    // A large state lists its incidents in the chosen order, since the next ones differ most between
    // states.
    let chosen = graph
        .edges
        .iter()
        .filter(|edge| edge.chosen)
        .map(|edge| edge.step.incident);
    let next = chosen.filter(|incident| {
        state.active.len() > FEW_INCIDENTS && state.active.binary_search(incident).is_ok()
    });
    let ids: Vec<&str> = next
        .chain(state.active.iter().copied())
        .unique()
        .take(cells)
        .map(|incident| world.emergencies.id(incident.emergency))
        .collect();
    let ids = || ids.iter().copied();
    let count = state.active.len();
    let listing = |shown: usize| {
        ids()
            .take(shown)
            .map(str::to_owned)
            .chain((shown < count).then(|| format!("+{}", count - shown)))
            .join(" ")
    };
    if count == 0 {
        return "normal".into();
    }
    if count <= cells && width(&listing(count)) <= cells {
        return cut(&listing(count), cells);
    }
    // With a few long ids, the start of each says more than a count of those left out.
    if count <= FEW_INCIDENTS && cells + 1 >= 4 * count {
        return ids().map(|id| cut(id, (cells + 1) / count - 1)).join(" ");
    }
    let longest_that_fits = (1..count.min(cells))
        .rev()
        .map(listing)
        .find(|listing| width(listing) <= cells);
    cut(
        &longest_that_fits.unwrap_or_else(|| format!("{count} left")),
        cells,
    )
}

/// A P-value. One that is not proven is a lower bound, and gets a `≥`.
pub fn p_value(value: f64, exact: bool) -> String {
    format!("{}{}", if exact { "" } else { "≥" }, probability(value))
}

pub fn state_p_value(state: &State) -> String {
    p_value(state.p_value, state.exact)
}

/// For each state, the chance of the best whole path through it. A state off the chosen path is
/// judged by this. Its own P-value leaves out the steps before it, and so can exceed the chosen state's.
pub fn best_paths_through(graph: &Graph) -> Vec<f64> {
    let mut reaching = vec![0.0_f64; graph.states.len()];
    reaching.iter_mut().take(1).for_each(|first| *first = 1.0);
    let in_time = graph.edges.iter().filter(|edge| !edge.step.is_late());
    for edge in in_time.sorted_by_key(|edge| graph.states[edge.from].depth) {
        reaching[edge.to] = reaching[edge.to].max(reaching[edge.from] * edge.step.p);
    }
    reaching
        .iter()
        .zip(&graph.states)
        .map(|(reaching, state)| reaching * state.p_value)
        .collect()
}

/// How much lower the chance of a rival's path is than that of the chosen one: `−.072`.
pub fn shortfall(through: f64, chosen: f64) -> String {
    match chosen - through {
        _ if through <= 0.0 => "late".into(),
        ..1e-9 => "same".into(),
        difference => format!(
            "−{}",
            format!("{:.3}", difference.clamp(0.001, 0.999)).trim_start_matches('0')
        ),
    }
}

/// A step's `p'` without the leading zero: `.72`.
pub fn step_p(step: &Step) -> String {
    match step.p {
        1.0.. => "1".into(),
        0.995.. => ".99+".into(),
        0.005.. => format!("{:.2}", step.p).split_off(1),
        _ => "<.01".into(),
    }
}

/// A step's chance of success and its duration: `p .72 1:12`.
pub fn step_figures(step: &Step) -> String {
    format!(
        "p {} {}",
        step_p(step),
        short_duration(step.end - step.start)
    )
}

pub fn step_mark(step: &Step) -> Option<&'static str> {
    match (step.under_way, step.is_late()) {
        (true, true) => Some("under way, late"),
        (true, false) => Some("under way"),
        (false, true) => Some("late"),
        (false, false) => None,
    }
}

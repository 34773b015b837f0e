//! The words on a PD-AGM graph, which read the same in the console, in SVG and in DOT.

use itertools::Itertools;

use crate::engine::probability;
use crate::plan::Step;
use crate::plan::graph::{Graph, State};
use crate::text::Millis;
use crate::text::cells::{cut, width};
use crate::world::World;

const FEW: usize = 4;

/// `1:12`; below a second, `250ms`.
pub fn brief(time: Millis) -> String {
    let clock = (time + Millis(500)).clock();
    if (1..1000).contains(&time.0) {
        format!("{}ms", time.0)
    } else {
        clock.strip_prefix('0').unwrap_or(&clock).to_owned()
    }
}

/// The incidents of a state, in at most `cells`.
pub fn state_name(world: &World, graph: &Graph, state: &State, cells: usize) -> String {
    // Where not all can be named, those that come next tell states apart best.
    let chosen = graph
        .edges
        .iter()
        .filter(|edge| edge.chosen)
        .map(|edge| edge.step.incident);
    let next = chosen.filter(|incident| {
        state.active.len() > FEW && state.active.binary_search(incident).is_ok()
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
    // A few long ids are told apart better by their beginnings than by a count.
    let beginnings = || {
        (count <= FEW && cells + 1 >= 4 * count)
            .then(|| ids().map(|id| cut(id, (cells + 1) / count - 1)).join(" "))
    };
    match count {
        0 => "normal".into(),
        _ if count <= cells && width(&listing(count)) <= cells => cut(&listing(count), cells),
        _ => beginnings()
            .or_else(|| {
                (1..count.min(cells))
                    .rev()
                    .map(listing)
                    .find(|listing| width(listing) <= cells)
                    .map(|listing| cut(&listing, cells))
            })
            .unwrap_or_else(|| cut(&format!("{count} left"), cells)),
    }
}

/// A P-value that is not proven is only known to be at least this.
pub fn p_value(value: f64, exact: bool) -> String {
    format!("{}{}", if exact { "" } else { "≥" }, probability(value))
}

pub fn state_p_value(state: &State) -> String {
    p_value(state.p_value, state.exact)
}

/// `p'` without its zero: `.72`.
pub fn step_p(step: &Step) -> String {
    match step.p {
        1.0.. => "1".into(),
        0.995.. => ".99+".into(),
        0.005.. => format!("{:.2}", step.p).split_off(1),
        _ => "<.01".into(),
    }
}

/// `p .72 1:12`.
pub fn step_figures(step: &Step) -> String {
    format!("p {} {}", step_p(step), brief(step.end - step.start))
}

pub fn step_mark(step: &Step) -> Option<&'static str> {
    match (step.under_way, step.is_late()) {
        (true, true) => Some("under way, late"),
        (true, false) => Some("under way"),
        (false, true) => Some("late"),
        (false, false) => None,
    }
}

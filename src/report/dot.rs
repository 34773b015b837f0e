//! PD-AGM graphs for Graphviz.

use itertools::Itertools;

use super::graph_svg::GroupGraph;
use crate::captions::{state_name, state_p_value, step_figures, step_mark};
use crate::text::printable;

/// Joins lines into one quoted label, escaped so that Graphviz shows them literally.
fn label<'a>(lines: impl IntoIterator<Item = &'a str>) -> String {
    let escaped = |line| {
        printable(line)
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
    };
    format!("\"{}\"", lines.into_iter().map(escaped).join("\\n"))
}

pub fn digraph(groups: &[GroupGraph<'_>]) -> String {
    let mut dot =
        String::from("digraph pd_agm {\n  rankdir=LR;\n  node [shape=box, style=rounded];\n");
    for (number, group) in groups.iter().enumerate() {
        let GroupGraph {
            world,
            title,
            graph,
            ..
        } = group;
        let omitted = (graph.total_states > graph.states.len() as f64)
            .then(|| format!("{} of {} states", graph.states.len(), graph.total_states));
        dot += &format!(
            "  subgraph cluster_{number} {{\n    label={};\n",
            label([title.as_str()].into_iter().chain(omitted.as_deref()))
        );
        let weight = |chosen| if chosen { ", penwidth=3" } else { "" };
        for (index, state) in graph.states.iter().enumerate() {
            let text = label([
                state_name(world, graph, state, 80).as_str(),
                &state_p_value(state),
            ]);
            dot += &format!(
                "    g{number}s{index} [label={text}{}];\n",
                weight(state.chosen)
            );
        }
        for edge in &graph.edges {
            let text = label(
                [
                    world.emergencies.id(edge.step.incident.emergency),
                    &step_figures(&edge.step),
                ]
                .into_iter()
                .chain(step_mark(&edge.step)),
            );
            let dashes = if edge.step.is_late() {
                ", style=dashed"
            } else {
                ""
            };
            dot += &format!(
                "    g{number}s{} -> g{number}s{} [label={text}{}{dashes}];\n",
                edge.from,
                edge.to,
                weight(edge.chosen)
            );
        }
        dot += "  }\n";
    }
    dot + "}\n"
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_cannot_end_its_label() {
        assert_eq!(
            super::label(["a\"]; x \\N", "&lt;"]),
            r#""a\"]; x \\N\n&amp;lt;""#
        );
    }
}

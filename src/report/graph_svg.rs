//! The PD-AGM graph as SVG, in the same arrangement as on the console.

use maud::{Markup, html};

use super::{BLUE, GREY, INK, RED, svg};
use crate::captions::{state_name, state_p_value, step_figures, step_mark};
use crate::engine::probability;
use crate::plan::arrange::{Arrow, Drawing, PORTS};
use crate::plan::graph::Graph;
use crate::plan::{GroupProblem, Item, Plan};
use crate::text::Millis;
use crate::text::cells::{cut, width};
use crate::world::{EntityId, World};

const KEY_LINES: usize = 24;
const KEY_LINE_HEIGHT: f64 = 16.0;
const LANES: usize = 7;
const NAME_CELLS: usize = 24;
/// The width allowed for one character. It is more than the font needs, so that no text overflows.
const CELL_WIDTH: f64 = 7.6;
const BOX_HEIGHT: f64 = 44.0;
const LANE_HEIGHT: f64 = 66.0;
const MARGIN: f64 = 14.0;
const HEADING_HEIGHT: f64 = 34.0;
const ARROWHEAD_LENGTH: f64 = 9.0;

pub struct GroupGraph<'w> {
    pub world: &'w World,
    pub title: String,
    pub graph: Graph,
    /// For each incident: its id, its name and its deadline.
    pub key: Vec<String>,
}

struct Geometry<'g> {
    group: &'g GroupGraph<'g>,
    drawing: Drawing,
    box_width: f64,
    gap: f64,
    columns: usize,
}

impl<'w> GroupGraph<'w> {
    pub fn new(
        world: &'w World,
        entity: EntityId,
        problem: &GroupProblem,
        plan: &Plan,
        moment: &dyn Fn(Millis) -> String,
    ) -> Self {
        let name = cut(world.entity_title(entity), 40);
        let end = problem.follow(&plan.route).end;
        let title = format!(
            "{name}: P-value {}{}, {}, ends {}",
            if plan.exact { "" } else { "≥ " },
            probability(plan.p_value),
            plan.rule.words(),
            moment(end)
        );
        let graph = problem.graph(plan);
        let line = |item: &Item| {
            let emergency = item.incident.emergency;
            let name = world.emergencies[emergency]
                .name
                .as_deref()
                .map(|name| format!(": {}", cut(name, 80)));
            let deadline = item
                .clock
                .deadline(problem.beta, item.one_minus_sigma(|_| true));
            format!(
                "{}{}, due at {}",
                cut(world.emergencies.id(emergency), 80),
                name.unwrap_or_default(),
                moment(deadline)
            )
        };
        let more = problem.items.len().saturating_sub(KEY_LINES);
        let key = problem
            .items
            .iter()
            .take(KEY_LINES)
            .map(line)
            .chain((more > 0).then(|| format!("and {more} more")));
        Self {
            world,
            title,
            graph,
            key: key.collect(),
        }
    }

    /// Draws at most `max_columns` states along any path.
    pub fn picture(&self, max_columns: usize) -> Markup {
        let (size, content) = Geometry::new(self, max_columns).draw();
        svg("graph", size, &self.title, &content)
    }
}

/// The graphs under each other, in one picture.
pub fn stacked(groups: &[GroupGraph<'_>]) -> Markup {
    let mut size = [1.0, 1.0];
    let mut parts = Vec::new();
    for ([width, height], content) in groups
        .iter()
        .map(|group| Geometry::new(group, usize::MAX).draw())
    {
        parts.push(html! { g transform={"translate(0 " (size[1]) ")"} { (content) } });
        size = [width.max(size[0]), size[1] + height];
    }
    svg(
        "graph",
        size,
        "PD-AGM",
        &html! { @for part in parts { (part) } },
    )
}

impl<'g> Geometry<'g> {
    fn new(group: &'g GroupGraph<'g>, max_columns: usize) -> Self {
        let GroupGraph { world, graph, .. } = group;
        let widest_state = graph
            .states
            .iter()
            .map(|state| width(&state_name(world, graph, state, NAME_CELLS)))
            .max()
            .unwrap_or(0);
        let words = graph.edges.iter().flat_map(|edge| {
            [
                width(&step_figures(&edge.step)),
                width(world.emergencies.id(edge.step.incident.emergency)).min(NAME_CELLS),
            ]
        });
        Self {
            group,
            drawing: Drawing::new(graph, LANES),
            box_width: (widest_state.max(7) as f64 * CELL_WIDTH + 18.0).round(),
            gap: (words.max().unwrap_or(0).max(12) as f64 * CELL_WIDTH + 22.0).round(),
            columns: graph
                .states
                .last()
                .map_or(1, |state| state.depth + 1)
                .min(max_columns),
        }
    }

    fn left(&self, depth: usize) -> f64 {
        MARGIN + depth as f64 * (self.box_width + self.gap)
    }

    fn middle(&self, lane: i32) -> f64 {
        HEADING_HEIGHT + BOX_HEIGHT / 2.0 + f64::from(lane - self.drawing.extent().0) * LANE_HEIGHT
    }

    fn draw(&self) -> ([f64; 2], Markup) {
        let GroupGraph {
            world,
            graph,
            title,
            key,
        } = self.group;
        let cut_off = graph
            .states
            .first()
            .map_or(0, |state| state.active.len() + 1)
            .saturating_sub(self.columns);
        let is_cut = graph.states.iter().any(|state| state.depth >= self.columns);
        let omitted = if is_cut {
            Some(format!("{cut_off} more steps to the right"))
        } else {
            self.drawing.omitted(graph)
        };
        let legend = format!(
            "Bold: the chosen path. Dashed: a late step.{}",
            omitted
                .map(|omitted| format!(" Not drawn: {omitted}."))
                .unwrap_or_default()
        );
        let key_top = self.middle(self.drawing.extent().1) + BOX_HEIGHT / 2.0 + 28.0;
        let bottom = key_top + KEY_LINE_HEIGHT * key.len() as f64;
        let boxes = graph
            .states
            .iter()
            .zip(&self.drawing.lanes)
            .filter(|(state, _)| state.depth < self.columns);
        let content = html! {
            text x=(MARGIN) y="20" font-size="14" font-weight="bold" { (title) }
            @for arrow in &self.drawing.arrows { (self.arrow(arrow).unwrap_or_default()) }
            @for (state, lane) in boxes.filter_map(|(state, lane)| Some((state, (*lane)?))) {
                @let x = self.left(state.depth);
                @let y = self.middle(lane);
                rect x=(x) y=(y - BOX_HEIGHT / 2.0) width=(self.box_width) height=(BOX_HEIGHT) rx="6" fill=(if state.chosen { "#eef3fa" } else { "#fff" })
                    stroke=(if state.chosen { INK } else { GREY }) stroke-width=(if state.chosen { 2.5 } else { 1.0 }) {}
                text x=(x + self.box_width / 2.0) y=(y - 4.0) text-anchor="middle" font-weight="bold" { (state_name(world, graph, state, NAME_CELLS)) }
                text x=(x + self.box_width / 2.0) y=(y + 13.0) text-anchor="middle" fill=(if state.p_value > 0.0 { INK } else { RED }) { (state_p_value(state)) }
            }
            @for (index, line) in key.iter().enumerate() { text x=(MARGIN) y=(key_top + KEY_LINE_HEIGHT * index as f64) { (line) } }
            text x=(MARGIN) y=(bottom) font-size="11" fill=(GREY) { (legend) }
        };
        let widest_key = key.iter().map(|line| width(line)).max().unwrap_or(0) as f64 * CELL_WIDTH;
        let words = (width(title) as f64 * 8.4)
            .max(width(&legend) as f64 * 6.0)
            .max(widest_key)
            + 2.0 * MARGIN;
        (
            [
                (self.left(self.columns) - self.gap + MARGIN).max(words),
                bottom + MARGIN,
            ],
            content,
        )
    }

    fn arrow(&self, arrow: &Arrow) -> Option<Markup> {
        let GroupGraph { world, graph, .. } = self.group;
        let edge = &graph.edges[arrow.edge];
        let depth = Some(graph.states[edge.from].depth).filter(|depth| depth + 1 < self.columns)?;
        let y = self.middle(arrow.lane);
        let right = self.left(depth) + self.box_width;
        let next = self.left(depth + 1);
        let port = |index: usize| 8.0 + (self.box_width / 2.0 - 8.0) * index as f64 / PORTS as f64;
        // For a state in another lane: the y of its box's nearer edge, and the direction to it (1
        // is down).
        let facing = |state: usize| {
            let lane = self.drawing.lanes[state].filter(|&lane| lane != arrow.lane)?;
            let direction = f64::from((lane - arrow.lane).signum());
            Some((self.middle(lane) - direction * BOX_HEIGHT / 2.0, direction))
        };
        let start = facing(edge.from).map_or(format!("M{right} {y}"), |(side, _)| {
            format!("M{:.1} {side}V{y}", right - port(arrow.out_port))
        });
        let (end, head) = match facing(edge.to) {
            None => (
                format!("H{}", next - ARROWHEAD_LENGTH),
                format!("M{next} {y}l-{ARROWHEAD_LENGTH} -5v10z"),
            ),
            Some((side, direction)) => {
                let x = next + port(arrow.in_port);
                (
                    format!("H{x:.1}V{}", side - direction * ARROWHEAD_LENGTH),
                    format!("M{x:.1} {side}l-5 {}h10z", -direction * ARROWHEAD_LENGTH),
                )
            }
        };
        let step = &edge.step;
        let x = right + self.gap / 2.0 - 3.0;
        let colour = if step.is_late() {
            RED
        } else if step.under_way {
            BLUE
        } else if edge.chosen {
            INK
        } else {
            GREY
        };
        Some(html! {
            g fill=(colour) text-anchor="middle" {
                path d={(start) (end)} fill="none" stroke=(colour) stroke-width=(if edge.chosen { 3.0 } else { 1.2 }) stroke-linejoin="round" stroke-dasharray=[step.is_late().then_some("7 4")] {}
                path d=(head) {}
                text x=(x) y=(y - 8.0) font-weight="bold" { (cut(world.emergencies.id(step.incident.emergency), NAME_CELLS)) }
                text x=(x) y=(y + 16.0) { (step_figures(step)) }
                @if let Some(mark) = step_mark(step) { text x=(x) y=(y + 30.0) font-style="italic" { (mark) } }
            }
        })
    }
}

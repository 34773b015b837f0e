//! The selected group's PD-AGM graph: which part of it is shown, and walking it.

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::graph_canvas::{Canvas, LANE_ROWS};
use super::{Captions, View};
use crate::captions::{state_name, state_p_value};
use crate::console::look::Action;
use crate::console::row::Row;
use crate::plan::arrange::Drawing;
use crate::plan::graph::Graph;
use crate::plan::{Path, Plan};
use crate::text::{Millis, count};
use crate::world::EntityId;

/// A larger graph is worked out again only this often while its times merely slip.
const SMALL_GRAPH: usize = 20;
const SLIP: Millis = Millis::from_secs(15);

#[derive(Default)]
pub struct GraphPane {
    shown: Option<Shown>,
    /// A state of the graph.
    cursor: usize,
    first_column: usize,
    boxes: Vec<(usize, Rect)>,
}

struct Shown {
    entity: EntityId,
    plan: Plan,
    path: Path,
    graph: Graph,
    lanes: usize,
    drawing: Drawing,
}

impl GraphPane {
    /// The graph, and the state that the cursor has been moved to.
    pub fn walked(&self) -> Option<(&Graph, usize)> {
        self.shown
            .as_ref()
            .filter(|_| self.cursor > 0)
            .map(|shown| (&shown.graph, self.cursor))
    }

    pub fn click(&mut self, at: Position) {
        self.cursor = self
            .boxes
            .iter()
            .find(|(_, place)| place.contains(at))
            .map_or(self.cursor, |(state, _)| *state);
    }

    pub fn navigate(&mut self, action: Action) {
        let Some(Shown { graph, drawing, .. }) = &self.shown else {
            return;
        };
        let (depth, lane) = (
            graph.states[self.cursor].depth,
            drawing.lanes[self.cursor].unwrap_or(0),
        );
        let drawn = (0..graph.states.len())
            .filter_map(|state| Some((state, graph.states[state].depth, drawing.lanes[state]?)));
        let joined = |from, to| {
            drawing.arrows.iter().any(|arrow| {
                (graph.edges[arrow.edge].from, graph.edges[arrow.edge].to) == (from, to)
            })
        };
        let on_path = |wanted: usize| {
            drawn
                .clone()
                .filter(|(_, _, lane)| *lane == 0)
                .min_by_key(|(_, depth, _)| depth.abs_diff(wanted))
        };
        let nearest = |is_wanted: &dyn Fn(usize, usize, i32) -> bool| {
            drawn
                .clone()
                .filter(|&(state, depth, lane)| is_wanted(state, depth, lane))
                .min_by_key(|(.., other)| other.abs_diff(lane))
        };
        let target = match action {
            Action::Right => nearest(&|state, _, _| joined(self.cursor, state)),
            Action::Left => nearest(&|state, _, _| joined(state, self.cursor)),
            Action::Up => nearest(&|_, other_depth, other| other_depth == depth && other < lane),
            Action::Down => nearest(&|_, other_depth, other| other_depth == depth && other > lane),
            Action::PageUp => on_path(depth.saturating_sub(4)),
            Action::PageDown => on_path(depth + 4),
            Action::First => on_path(0),
            _ => on_path(usize::MAX),
        };
        self.cursor = target.map_or(self.cursor, |(state, ..)| state);
    }

    fn update(&mut self, view: &View<'_>) -> Option<()> {
        let (old, lanes) = (self.shown.take(), (view.height() / LANE_ROWS).max(1));
        let entity = view.scene.selected?;
        let (plan, prospect) = (
            view.scene.group(entity)?.plan.as_ref()?,
            view.scene.prospect(entity)?,
        );
        let holds = |old: &Shown| {
            let has_slipped = old.graph.states.len() > SMALL_GRAPH
                && old.path.in_time == prospect.path.in_time
                && (prospect.path.end - old.path.end).0.abs() < SLIP.0;
            (old.entity, old.lanes, &old.plan) == (entity, lanes, plan)
                && (old.path == prospect.path || has_slipped)
        };
        if old.as_ref().is_some_and(holds) {
            self.shown = old;
            return Some(());
        }
        let graph = prospect.group_forecast.problem.graph(plan);
        let drawing = Drawing::new(&graph, lanes);
        let was_on = old
            .as_ref()
            .filter(|old| old.entity == entity)
            .map(|old| &old.graph.states[self.cursor].active);
        self.cursor = (0..graph.states.len())
            .find(|&state| {
                drawing.lanes[state].is_some() && Some(&graph.states[state].active) == was_on
            })
            .unwrap_or(0);
        self.shown = Some(Shown {
            entity,
            plan: plan.clone(),
            path: prospect.path.clone(),
            graph,
            lanes,
            drawing,
        });
        Some(())
    }

    pub fn draw(&mut self, view: View<'_>, buffer: &mut Buffer) -> Captions {
        self.update(&view);
        let (
            Some(Shown {
                entity,
                plan,
                path,
                graph,
                drawing,
                ..
            }),
            world,
            theme,
        ) = (&self.shown, view.scene.world(), view.theme)
        else {
            self.cursor = 0;
            return view.say(buffer, "The selected group's PD-AGM will be drawn here: a box for each state, with its P-value,\nand an arrow for each step towards the normal state.");
        };
        let mut canvas = Canvas::new(graph, drawing, view);
        canvas.scroll(self.first_column, graph.states[self.cursor].depth);
        self.first_column = canvas.columns.start;
        self.boxes = canvas.draw(buffer, self.cursor);

        let p_value = crate::captions::p_value(plan.p_value, plan.exact);
        let title = Row::of(world.entities.id(*entity), theme.strong)
            .add(
                format!(" · P {p_value}"),
                if plan.p_value > 0.0 {
                    theme.plain
                } else {
                    theme.alarm
                },
            )
            .add(
                format!(" · {}, ends {}", plan.rule.words(), path.end.clock()),
                theme.quiet,
            );
        let (state, last) = (
            &graph.states[self.cursor],
            graph.states.last().map_or(0, |state| state.depth),
        );
        let walked = (view.focused && self.cursor > 0).then(|| {
            format!(
                "{}: P {} at {}",
                state_name(world, graph, state, 24),
                state_p_value(state),
                state.at.clock()
            )
        });
        let (before, after) = (
            canvas.columns.start,
            (last + 1).saturating_sub(canvas.columns.end) + path.steps.len().saturating_sub(last),
        );
        let beside = [(before, "←"), (after, "→")]
            .into_iter()
            .filter(|(steps, _)| *steps > 0)
            .map(|(steps, arrow)| format!("{arrow} {}", count(steps, "step")));
        let notes: Vec<String> = walked
            .into_iter()
            .chain(beside)
            .chain(drawing.omitted(graph))
            .collect();
        Captions {
            title,
            footer: Row::of(
                if notes.is_empty() {
                    "━ chosen  ═ under way  ╌ late".into()
                } else {
                    notes.join(" · ")
                },
                theme.quiet,
            ),
        }
    }
}

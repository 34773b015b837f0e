//! The selected group's PD-AGM graph: which part of it is shown, and the cursor in it.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::graph_painter::{GraphPainter, LANE_ROWS};
use super::pane::{Pane, Room};
use super::pane_view::{BorderText, PaneView};
use crate::captions::{best_paths_through, state_name, state_p_value};
use crate::console::action::UiAction;
use crate::console::keys::{KeyAction, Movement};
use crate::console::model::Model;
use crate::console::row::Row;
use crate::console::why;
use crate::plan::arrange::Drawing;
use crate::plan::graph::Graph;
use crate::plan::{Path, Plan};
use crate::text::{Millis, count};
use crate::world::EntityId;

/// A graph with more states than this is not rebuilt each second while its times drift.
const SMALL_GRAPH: usize = 20;
/// It is rebuilt once its end has drifted by this much.
const MAX_DRIFT: Millis = Millis::from_secs(15);
/// The columns that a page key moves the cursor by.
const PAGE_COLUMNS: usize = 4;
const EMPTY_TEXT: &str = "The possible orders of the selected group's incidents will be drawn here:\na box for what is left to do, and an arrow for each step.";

#[derive(Default)]
pub struct GraphPane {
    cached: Option<CachedGraph>,
    /// The index of the state that the cursor is on.
    cursor: usize,
    first_column: usize,
    /// Each state that was drawn, with its area on the screen.
    boxes: Vec<(usize, Rect)>,
}

/// A graph and its arrangement, with the inputs that they were built from.
struct CachedGraph {
    entity: EntityId,
    plan: Plan,
    path: Path,
    lanes: usize,
    graph: Graph,
    drawing: Drawing,
    through: Vec<f64>,
}

impl CachedGraph {
    fn is_current(&self, entity: EntityId, plan: &Plan, path: &Path, lanes: usize) -> bool {
        let has_same_inputs = self.entity == entity && self.lanes == lanes && self.plan == *plan;
        let is_close_enough = self.graph.states.len() > SMALL_GRAPH
            && self.path.in_time == path.in_time
            && (path.end - self.path.end).0.abs() < MAX_DRIFT.0;
        has_same_inputs && (self.path == *path || is_close_enough)
    }

    /// The drawn state that `movement` leads to from `cursor`.
    fn neighbour(&self, cursor: usize, movement: Movement) -> Option<usize> {
        let Self { graph, drawing, .. } = self;
        let depth = graph.states[cursor].depth;
        let lane = drawing.lanes[cursor].unwrap_or(0);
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
        let target = match movement {
            Movement::Right => nearest(&|state, _, _| joined(cursor, state)),
            Movement::Left => nearest(&|state, _, _| joined(state, cursor)),
            Movement::Up => nearest(&|_, other_depth, other| other_depth == depth && other < lane),
            Movement::Down => {
                nearest(&|_, other_depth, other| other_depth == depth && other > lane)
            }
            Movement::PageUp => on_path(depth.saturating_sub(PAGE_COLUMNS)),
            Movement::PageDown => on_path(depth + PAGE_COLUMNS),
            Movement::First => on_path(0),
            Movement::Last => on_path(usize::MAX),
        };
        target.map(|(state, ..)| state)
    }

    fn title(&self, view: &PaneView<'_>) -> Row {
        let Self { plan, path, .. } = self;
        let theme = view.theme;
        let p_value = crate::captions::p_value(plan.p_value, plan.exact);
        let style = if plan.p_value > 0.0 {
            theme.plain
        } else {
            theme.alarm
        };
        let outcome = format!(
            " · {}, ends {}",
            plan.rule.words(),
            view.model.moments().write(path.end)
        );
        Row::of(view.model.world().entities.id(self.entity), theme.strong)
            .add(format!(" · P-value {p_value}"), style)
            .add(" (chance at the first try)", theme.quiet)
            .add(outcome, theme.quiet)
    }

    /// The cursor's state and what is out of view, or else the legend.
    fn footer(&self, cursor: usize, columns: Range<usize>, view: &PaneView<'_>) -> Row {
        let Self { graph, path, .. } = self;
        let mut notes = Vec::new();
        if view.focused && cursor > 0 {
            let state = &graph.states[cursor];
            let name = state_name(view.model.world(), graph, state, 24);
            notes.push(format!(
                "{name}: P-value {} from there, at {}",
                state_p_value(state),
                view.model.moments().write(state.at)
            ));
        }
        let last = graph.states.last().map_or(0, |state| state.depth);
        let after = (last + 1).saturating_sub(columns.end) + path.steps.len().saturating_sub(last);
        for (steps, arrow) in [(columns.start, "←"), (after, "→")] {
            if steps > 0 {
                notes.push(format!("{arrow} {}", count(steps, "step")));
            }
        }
        notes.extend(self.drawing.omitted(graph));
        if notes.is_empty() {
            notes.push("━ chosen  ═ under way  ╌ late".into());
        }
        let mut drawn = graph
            .states
            .iter()
            .zip(&self.drawing.lanes)
            .filter(|(_, lane)| lane.is_some());
        if drawn.any(|(state, _)| !state.chosen) && notes.len() < 3 {
            notes.push("thin box: against the chosen path".into());
        }
        Row::of(notes.join(" · "), view.theme.quiet)
    }
}

impl GraphPane {
    /// Rebuilds the graph if it is out of date. The cursor stays on the state with the same incidents.
    fn update_cache(&mut self, view: &PaneView<'_>) {
        let old = self.cached.take();
        let Some(entity) = view.selected_group else {
            return;
        };
        let Some(plan) = view
            .model
            .group(entity)
            .and_then(|group| group.plan.as_ref())
        else {
            return;
        };
        let Some(timed_plan) = view.model.timed_plan(entity) else {
            return;
        };
        let lanes = (view.height() / LANE_ROWS).max(1);
        if old
            .as_ref()
            .is_some_and(|old| old.is_current(entity, plan, &timed_plan.path, lanes))
        {
            self.cached = old;
            return;
        }
        let graph = timed_plan.group_forecast.problem.graph(plan);
        let drawing = Drawing::new(&graph, lanes);
        let cursor_incidents = old
            .as_ref()
            .filter(|old| old.entity == entity)
            .map(|old| &old.graph.states[self.cursor].active);
        self.cursor = (0..graph.states.len())
            .filter(|&state| drawing.lanes[state].is_some())
            .find(|&state| Some(&graph.states[state].active) == cursor_incidents)
            .unwrap_or(0);
        self.cached = Some(CachedGraph {
            entity,
            plan: plan.clone(),
            path: timed_plan.path.clone(),
            lanes,
            through: best_paths_through(&graph),
            graph,
            drawing,
        });
    }
}

/// The number of steps in the selected group's plan.
fn arrows(room: Room<'_>) -> Option<usize> {
    Some(
        room.model
            .group(room.selected_group?)?
            .plan
            .as_ref()?
            .route
            .len(),
    )
}

impl Pane for GraphPane {
    fn draw(&mut self, view: PaneView<'_>, buffer: &mut Buffer) -> BorderText {
        self.update_cache(&view);
        let Some(cached) = &self.cached else {
            self.cursor = 0;
            return view.draw_placeholder(buffer, EMPTY_TEXT);
        };
        let mut painter = GraphPainter::new(&cached.graph, &cached.drawing, &cached.through, view);
        painter.scroll(self.first_column, cached.graph.states[self.cursor].depth);
        self.first_column = painter.visible_columns().start;
        self.boxes = painter.draw(buffer, self.cursor);
        BorderText {
            title: cached.title(&view),
            footer: cached.footer(self.cursor, painter.visible_columns(), &view),
        }
    }

    fn wanted_rows(&self, room: Room<'_>) -> Option<usize> {
        let has_arrows = arrows(room).is_some_and(|arrows| arrows > 1);
        // A short window has no room for both a graph and the lists that an alarm sends the operator to.
        let has_room =
            !room.is_short || (room.is_group_chosen && room.model.alarm_counts().high == 0);
        (!has_arrows || !has_room).then_some(0)
    }

    fn gives_way(&self, room: Room<'_>) -> bool {
        room.selected_group.is_some() && arrows(room).is_none_or(|arrows| arrows <= 1)
    }

    fn navigate(&mut self, movement: Movement) {
        if let Some(cached) = &self.cached
            && let Some(state) = cached.neighbour(self.cursor, movement)
        {
            self.cursor = state;
        }
    }

    fn click(&mut self, position: Position) {
        if let Some(&(state, _)) = self.boxes.iter().find(|(_, area)| area.contains(position)) {
            self.cursor = state;
        }
    }

    /// Explains the cursor's state. On the first state, the key explains the whole group as usual.
    fn on_key_action(&self, action: KeyAction, model: &Model) -> Option<UiAction> {
        if self.cursor == 0 || !matches!(action, KeyAction::Why | KeyAction::Open) {
            return None;
        }
        let graph = &self.cached.as_ref()?.graph;
        Some(UiAction::Explain(why::state(
            model.snapshot(),
            graph,
            self.cursor,
        )))
    }
}

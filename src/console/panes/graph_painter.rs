//! Draws a graph's boxes and arrows in character cells. Boxes stay in their columns, and labels in the
//! gaps between columns. Each has its own lane, so nothing overlaps.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;

use super::pane_view::PaneView;
use crate::captions::{short_duration, shortfall, state_name, state_p_value, step_figures, step_p};
use crate::console::row::Row;
use crate::console::theme::Theme;
use crate::plan::Step;
use crate::plan::arrange::{Arrow, Drawing, PORTS};
use crate::plan::graph::{Graph, GraphEdge};
use crate::text::cells::{cut, width};
use crate::text::has_words;

/// The rows of a box: two borders, a name and a P-value. An arrow runs along the row of the name.
pub const LANE_ROWS: usize = 4;
const NARROWEST_BOX: usize = 2 * PORTS + 3;
/// From the widest to the narrowest. The first at which the whole graph fits is used.
const SCALES: [Scale; 4] = [
    Scale::new(30, 18, true),
    Scale::new(17, 12, true),
    Scale::new(11, 9, false),
    Scale::new(7, 8, false),
];
/// The scale of a graph that does not fit at any, and so scrolls.
const SCROLLING_SCALE: Scale = SCALES[2];
/// The most cells that are added to each gap when there is room to spare.
const MAX_STRETCH: usize = 8;

#[derive(Clone, Copy)]
struct Scale {
    state_cells: usize,
    step_cells: usize,
    /// Whether names are padded, and figures read `p .72 1:12` and not `.72 1:12`.
    is_spacious: bool,
}

impl Scale {
    const fn new(state_cells: usize, step_cells: usize, is_spacious: bool) -> Self {
        Self {
            state_cells,
            step_cells,
            is_spacious,
        }
    }
}

/// The width of a column's boxes, and of the gap after them.
#[derive(Clone, Copy)]
struct ColumnWidth {
    boxes: usize,
    gap: usize,
}

/// Where an arrow meets a box that is in another lane.
#[derive(Clone, Copy)]
struct Junction {
    /// The row of the box's border that faces the arrow.
    border_row: usize,
    is_box_above: bool,
}

pub struct GraphPainter<'a> {
    graph: &'a Graph,
    drawing: &'a Drawing,
    /// See [`best_paths_through`](crate::captions::best_paths_through).
    through: &'a [f64],
    view: PaneView<'a>,
    scale: Scale,
    widths: Vec<ColumnWidth>,
    /// The visible columns.
    columns: Range<usize>,
    /// The rows from the top of one lane to the top of the next.
    pitch: usize,
}

impl<'a> GraphPainter<'a> {
    pub fn new(
        graph: &'a Graph,
        drawing: &'a Drawing,
        through: &'a [f64],
        view: PaneView<'a>,
    ) -> Self {
        let count = graph.states.last().map_or(1, |state| state.depth + 1);
        let (top, bottom) = drawing.extent();
        let pitch = LANE_ROWS
            + usize::from(((bottom - top) as usize + 1) * (LANE_ROWS + 1) <= view.height() + 1);
        let mut painter = Self {
            graph,
            drawing,
            through,
            view,
            scale: SCROLLING_SCALE,
            widths: Vec::new(),
            columns: 0..count,
            pitch,
        };
        let could_fit = count * (NARROWEST_BOX + 8) <= view.width() + 8;
        for scale in SCALES.into_iter().filter(|_| could_fit) {
            painter.measure(scale, count);
            if let Some(spare) = view.width().checked_sub(painter.span(0..count)) {
                let stretch = (spare.saturating_sub(2) / count).min(MAX_STRETCH);
                for width in &mut painter.widths {
                    width.gap += stretch;
                }
                return painter;
            }
        }
        painter.measure(SCROLLING_SCALE, count);
        painter
    }

    pub fn visible_columns(&self) -> Range<usize> {
        self.columns.clone()
    }

    fn measure(&mut self, scale: Scale, count: usize) {
        self.scale = scale;
        self.widths = vec![
            ColumnWidth {
                boxes: NARROWEST_BOX,
                gap: 0
            };
            count
        ];
        for (state, _) in self
            .graph
            .states
            .iter()
            .zip(&self.drawing.lanes)
            .filter(|(_, lane)| lane.is_some())
        {
            let name = width(&state_name(
                self.view.model.world(),
                self.graph,
                state,
                scale.state_cells,
            ));
            self.widths[state.depth].boxes = self.widths[state.depth]
                .boxes
                .max(name + if scale.is_spacious { 4 } else { 2 });
        }
        for edge in self
            .drawing
            .arrows
            .iter()
            .map(|arrow| &self.graph.edges[arrow.edge])
        {
            let depth = self.graph.states[edge.from].depth;
            let label_cells = self
                .labels(&edge.step)
                .iter()
                .map(|label| width(label))
                .max();
            self.widths[depth].gap = self.widths[depth].gap.max(label_cells.unwrap_or(0) + 2);
        }
    }

    /// A step's labels: its name above the arrow, and its figures and its status below.
    fn labels(&self, step: &Step) -> [String; 3] {
        let name = cut(
            self.view
                .model
                .world()
                .emergencies
                .id(step.incident.emergency),
            self.scale.step_cells,
        );
        let figures = if self.scale.is_spacious {
            step_figures(step)
        } else {
            format!("{} {}", step_p(step), short_duration(step.end - step.start))
        };
        match (step.under_way, step.is_late()) {
            (true, true) => [name + " late", figures, "under way".into()],
            (true, false) => [name, figures, "under way".into()],
            (false, late) => [name, figures, if late { "late" } else { "" }.into()],
        }
    }

    /// The cells from the first of these columns to the end of the last one's boxes.
    fn span(&self, columns: Range<usize>) -> usize {
        let widths = &self.widths[columns];
        widths
            .iter()
            .map(|width| width.boxes + width.gap)
            .sum::<usize>()
            - widths.last().map_or(0, |width| width.gap)
    }

    /// Shows whole columns from `first` on. Scrolls as little as is needed to keep the column `cursor`
    /// and its neighbours in view.
    pub fn scroll(&mut self, first: usize, cursor: usize) {
        let count = self.widths.len();
        let fits = |columns| self.span(columns) <= self.view.width();
        let earliest = |last: usize| {
            (0..last)
                .find(|&first| fits(first..last + 1))
                .unwrap_or(last)
        };
        let first = first
            .min(cursor.saturating_sub(1))
            .min(earliest(count - 1))
            .max(earliest((cursor + 1).min(count - 1)).min(cursor));
        self.columns = first
            ..(first + 1..=count)
                .take_while(|&end| fits(first..end))
                .last()
                .unwrap_or(first + 1);
    }

    fn left(&self, column: usize) -> usize {
        let margin = if self.columns.len() == self.widths.len() {
            self.view
                .width()
                .saturating_sub(self.span(self.columns.clone()))
                / 2
        } else {
            0
        };
        margin
            + self.widths[self.columns.start..column]
                .iter()
                .map(|width| width.boxes + width.gap)
                .sum::<usize>()
    }

    fn top(&self, lane: i32) -> usize {
        let (top, bottom) = self.drawing.extent();
        let margin = self
            .view
            .height()
            .saturating_sub((bottom - top) as usize * self.pitch + LANE_ROWS)
            / 2;
        margin + (lane - top) as usize * self.pitch
    }

    fn put(&self, buffer: &mut Buffer, x: usize, y: usize, text: &str, style: Style) {
        if x < self.view.width() {
            let area = self.view.area;
            let room = usize::from(area.width) - x;
            // A line that runs off the side is cut without an ellipsis.
            let text: String = if text.starts_with(['─', '━', '═', '╌', '╍']) {
                text.chars().take(room).collect()
            } else {
                text.into()
            };
            Row::of(text, style).draw(
                buffer,
                Rect {
                    x: area.x + x as u16,
                    width: room as u16,
                    ..area
                },
                y,
            );
        }
    }

    fn put_centred(
        &self,
        buffer: &mut Buffer,
        within: &Range<usize>,
        y: usize,
        text: &str,
        style: Style,
    ) {
        let x = within.start + within.len().saturating_sub(width(text)) / 2;
        if x + width(text) <= self.view.width() {
            self.put(buffer, x, y, text, style);
        }
    }

    /// Returns each drawn state with its place on the screen.
    pub fn draw(&self, buffer: &mut Buffer, cursor: usize) -> Vec<(usize, Rect)> {
        let is_visible = |state: usize| self.columns.contains(&self.graph.states[state].depth);
        let mut boxes = Vec::new();
        for state in 0..self.graph.states.len() {
            if is_visible(state)
                && let Some(lane) = self.drawing.lanes[state]
            {
                let area = self.draw_box(buffer, state, lane, state == cursor);
                boxes.push((state, area));
            }
        }
        for arrow in &self.drawing.arrows {
            if is_visible(self.graph.edges[arrow.edge].from) {
                self.draw_arrow(buffer, arrow);
            }
        }
        boxes
    }

    fn frame_style(&self, is_chosen: bool) -> Style {
        if is_chosen {
            self.view.theme.plain
        } else {
            self.view.theme.quiet
        }
    }

    fn draw_box(&self, buffer: &mut Buffer, index: usize, lane: i32, has_cursor: bool) -> Rect {
        let state = &self.graph.states[index];
        let theme = self.view.theme;
        let x = self.left(state.depth);
        let y = self.top(lane);
        let inner = self.widths[state.depth].boxes - 2;
        let [top_left, top_right, bottom_left, bottom_right, flat, side] = if state.chosen {
            ["┏", "┓", "┗", "┛", "━", "┃"]
        } else {
            ["╭", "╮", "╰", "╯", "─", "│"]
        };
        let frame = self.frame_style(state.chosen);
        let name = if state.chosen {
            theme.strong
        } else {
            theme.plain
        };
        let line = flat.repeat(inner);
        let blank = " ".repeat(inner);
        for (row, text) in [
            [top_left, &line, top_right],
            [side, &blank, side],
            [side, &blank, side],
            [bottom_left, &line, bottom_right],
        ]
        .iter()
        .enumerate()
        {
            self.put(buffer, x, y + row, &text.concat(), frame);
        }
        let within = x + 1..x + 1 + inner;
        self.put_centred(
            buffer,
            &within,
            y + 1,
            &state_name(
                self.view.model.world(),
                self.graph,
                state,
                self.scale.state_cells,
            ),
            name,
        );
        self.put_centred(
            buffer,
            &within,
            y + 2,
            &if state.chosen {
                state_p_value(state)
            } else {
                shortfall(self.through[index], self.graph.states[0].p_value)
            },
            if state.p_value > 0.0 || !state.exact || !state.chosen {
                frame
            } else {
                theme.alarm
            },
        );
        let origin = Position::new(
            self.view.area.x + x.min(self.view.width()) as u16,
            self.view.area.y + y as u16,
        );
        if has_cursor && self.view.focused {
            buffer.set_style(
                Rect::new(origin.x + 1, origin.y + 1, inner as u16, 2).intersection(self.view.area),
                theme.selected,
            );
        }
        Rect::new(origin.x, origin.y, inner as u16 + 2, LANE_ROWS as u16)
    }

    /// The distance of port `index` from the side of a box in `column`.
    fn port_offset(&self, column: usize, index: usize) -> usize {
        match self.widths[column].boxes {
            width if width > 4 * PORTS + 2 => 2 + 2 * index,
            width if width > NARROWEST_BOX + 1 => 2 + index,
            _ => 1 + index,
        }
    }

    /// `None` if the box of `state` is in the arrow's own lane.
    fn junction(&self, state: usize, arrow: &Arrow) -> Option<Junction> {
        let lane = self.drawing.lanes[state].filter(|&lane| lane != arrow.lane)?;
        let is_box_above = lane < arrow.lane;
        let offset = if is_box_above { LANE_ROWS - 1 } else { 0 };
        Some(Junction {
            border_row: self.top(lane) + offset,
            is_box_above,
        })
    }

    fn draw_arrow(&self, buffer: &mut Buffer, arrow: &Arrow) {
        let edge = &self.graph.edges[arrow.edge];
        let source = &self.graph.states[edge.from];
        let column = source.depth;
        let (flat, style) = line_style(edge, self.view.theme);
        let y = self.top(arrow.lane) + 1;
        let gap_start = self.left(column) + self.widths[column].boxes;
        let gap = gap_start..gap_start + self.widths[column].gap;

        let exit = self.junction(edge.from, arrow);
        let entry = self
            .junction(edge.to, arrow)
            .filter(|_| self.columns.contains(&(column + 1)));
        let from = match exit {
            Some(_) => gap.start - 1 - self.port_offset(column, arrow.out_port),
            None => gap.start - 1,
        };
        let to = match entry {
            Some(_) => gap.end + self.port_offset(column + 1, arrow.in_port),
            None => gap.end - 1,
        };
        let vertical = if edge.step.is_late() { "╎" } else { "│" };
        for (x, junction) in [(from, exit), (to, entry)] {
            if let Some(Junction { border_row, .. }) = junction {
                for row in border_row.min(y) + 1..border_row.max(y) {
                    self.put(buffer, x, row, vertical, style);
                }
            }
        }
        self.put(buffer, from + 1, y, &flat.repeat(to - from - 1), style);

        let frame = self.frame_style(source.chosen);
        let [side, top, bottom] = if source.chosen {
            ["┣", "┷", "┯"]
        } else {
            ["├", "┴", "┬"]
        };
        match exit {
            None => self.put(buffer, from, y, side, frame),
            Some(junction) if junction.is_box_above => {
                self.put(buffer, from, junction.border_row, bottom, frame);
                self.put(buffer, from, y, "╰", style);
            }
            Some(junction) => {
                self.put(buffer, from, junction.border_row, top, frame);
                self.put(buffer, from, y, "╭", style);
            }
        }
        match entry {
            None => self.put(buffer, to, y, "►", style),
            Some(junction) if junction.is_box_above => {
                self.put(buffer, to, y, "╯", style);
                self.put(buffer, to, junction.border_row + 1, "▲", style);
            }
            Some(junction) => {
                self.put(buffer, to, y, "╮", style);
                self.put(buffer, to, junction.border_row - 1, "▼", style);
            }
        }
        self.draw_labels(buffer, edge, &gap, y, style);
    }

    /// Draws an edge's labels around its line, which is on row `y` and has `style`.
    fn draw_labels(
        &self,
        buffer: &mut Buffer,
        edge: &GraphEdge,
        gap: &Range<usize>,
        y: usize,
        style: Style,
    ) {
        let PaneView {
            model,
            theme,
            filter,
            ..
        } = self.view;
        let [name, figures, status] = self.labels(&edge.step);
        let title = || {
            format!(
                "{name} {}",
                model.world().incident_title(edge.step.incident)
            )
        };
        let name_style = if !filter.is_empty() && has_words(&title(), filter) {
            theme.selected
        } else if edge.chosen {
            style.bold()
        } else {
            theme.plain
        };
        self.put_centred(buffer, gap, y - 1, &name, name_style);
        self.put_centred(buffer, gap, y + 1, &figures, theme.quiet);
        self.put_centred(buffer, gap, y + 2, &status, style);
    }
}

/// The character and the style of an edge's horizontal line.
fn line_style(edge: &GraphEdge, theme: &Theme) -> (&'static str, Style) {
    let is_late = edge.step.is_late();
    let late_style = theme.alarm.not_underlined();
    if edge.step.under_way {
        return ("═", if is_late { late_style } else { theme.accent });
    }
    match (edge.chosen, is_late) {
        (true, true) => ("╍", late_style),
        (true, false) => ("━", theme.plain),
        (false, true) => ("╌", theme.quiet),
        (false, false) => ("─", theme.quiet),
    }
}

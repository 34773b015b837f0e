//! Boxes and arrows in character cells. Boxes keep to their columns and labels to the gaps between
//! them, each in its own lane, so nothing can overlap.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;

use super::View;
use crate::captions::{brief, state_name, state_p_value, step_figures, step_p};
use crate::console::row::Row;
use crate::plan::Step;
use crate::plan::arrange::{Arrow, Drawing, PORTS};
use crate::plan::graph::Graph;
use crate::text::cells::{cut, width};
use crate::text::has_words;

/// A box: two borders, a name and a P-value. An arrow runs along the row of the name.
pub const LANE_ROWS: usize = 4;
const NARROWEST_BOX: usize = 2 * PORTS + 3;
/// The room for a state's name and for a step's, from generous to tight.
const SCALES: [Scale; 4] = [
    Scale(30, 18, true),
    Scale(17, 12, true),
    Scale(11, 9, false),
    Scale(7, 8, false),
];
const SCROLLING: Scale = SCALES[2];
const STRETCH: usize = 8;

/// The last field says whether figures are spelled `p .72 1:12` or `.72 1:12`.
#[derive(Clone, Copy)]
struct Scale(usize, usize, bool);

pub struct Canvas<'a> {
    graph: &'a Graph,
    drawing: &'a Drawing,
    view: View<'a>,
    scale: Scale,
    /// For each column, the width of its boxes and of the gap after it.
    widths: Vec<(usize, usize)>,
    pub columns: Range<usize>,
    pitch: usize,
}

impl<'a> Canvas<'a> {
    pub fn new(graph: &'a Graph, drawing: &'a Drawing, view: View<'a>) -> Self {
        let (count, (top, bottom)) = (
            graph.states.last().map_or(1, |state| state.depth + 1),
            drawing.extent(),
        );
        let pitch = LANE_ROWS
            + usize::from(((bottom - top) as usize + 1) * (LANE_ROWS + 1) <= view.height() + 1);
        let mut canvas = Self {
            graph,
            drawing,
            view,
            scale: SCROLLING,
            widths: Vec::new(),
            columns: 0..count,
            pitch,
        };
        let could_fit = count * (NARROWEST_BOX + 8) <= view.width() + 8;
        for scale in SCALES.into_iter().filter(|_| could_fit) {
            canvas.measure(scale, count);
            if let Some(spare) = view.width().checked_sub(canvas.span(0..count)) {
                let stretch = (spare.saturating_sub(2) / count).min(STRETCH);
                canvas
                    .widths
                    .iter_mut()
                    .for_each(|(_, gap)| *gap += stretch);
                return canvas;
            }
        }
        canvas.measure(SCROLLING, count);
        canvas
    }

    fn measure(&mut self, scale: Scale, count: usize) {
        (self.scale, self.widths) = (scale, vec![(NARROWEST_BOX, 0); count]);
        for (state, _) in self
            .graph
            .states
            .iter()
            .zip(&self.drawing.lanes)
            .filter(|(_, lane)| lane.is_some())
        {
            let name = width(&state_name(
                self.view.scene.world(),
                self.graph,
                state,
                scale.0,
            ));
            self.widths[state.depth].0 = self.widths[state.depth]
                .0
                .max(name + if scale.2 { 4 } else { 2 });
        }
        for edge in self
            .drawing
            .arrows
            .iter()
            .map(|arrow| &self.graph.edges[arrow.edge])
        {
            let (depth, words) = (
                self.graph.states[edge.from].depth,
                self.labels(&edge.step)
                    .iter()
                    .map(|label| width(label))
                    .max(),
            );
            self.widths[depth].1 = self.widths[depth].1.max(words.unwrap_or(0) + 2);
        }
    }

    /// What stands above a step's arrow, below it, and below that.
    fn labels(&self, step: &Step) -> [String; 3] {
        let name = cut(
            self.view
                .scene
                .world()
                .emergencies
                .id(step.incident.emergency),
            self.scale.1,
        );
        let figures = if self.scale.2 {
            step_figures(step)
        } else {
            format!("{} {}", step_p(step), brief(step.end - step.start))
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
        widths.iter().map(|(boxes, gap)| boxes + gap).sum::<usize>()
            - widths.last().map_or(0, |(_, gap)| *gap)
    }

    /// Shows whole columns from `first` on, or from wherever `cursor` and the column after it are in view.
    pub fn scroll(&mut self, first: usize, cursor: usize) {
        let (count, fits) = (self.widths.len(), |columns| {
            self.span(columns) <= self.view.width()
        });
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
                .map(|(boxes, gap)| boxes + gap)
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
            // A line that runs off the side is simply cut, with no mark.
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
        let visible = (0..self.graph.states.len())
            .filter(|&state| self.columns.contains(&self.graph.states[state].depth));
        let boxes = visible
            .filter_map(|state| {
                Some((
                    state,
                    self.draw_box(buffer, state, self.drawing.lanes[state]?, state == cursor),
                ))
            })
            .collect();
        for arrow in self.drawing.arrows.iter().filter(|arrow| {
            self.columns
                .contains(&self.graph.states[self.graph.edges[arrow.edge].from].depth)
        }) {
            self.draw_arrow(buffer, arrow);
        }
        boxes
    }

    fn draw_box(&self, buffer: &mut Buffer, index: usize, lane: i32, has_cursor: bool) -> Rect {
        let (state, theme) = (&self.graph.states[index], self.view.theme);
        let (x, y, inner) = (
            self.left(state.depth),
            self.top(lane),
            self.widths[state.depth].0 - 2,
        );
        let ([top_left, top_right, bottom_left, bottom_right, flat, side], frame, name) =
            if state.chosen {
                (["┏", "┓", "┗", "┛", "━", "┃"], theme.plain, theme.strong)
            } else {
                (["╭", "╮", "╰", "╯", "─", "│"], theme.quiet, theme.plain)
            };
        let (line, blank) = (flat.repeat(inner), " ".repeat(inner));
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
            &state_name(self.view.scene.world(), self.graph, state, self.scale.0),
            name,
        );
        self.put_centred(
            buffer,
            &within,
            y + 2,
            &state_p_value(state),
            if state.p_value > 0.0 || !state.exact {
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

    fn draw_arrow(&self, buffer: &mut Buffer, arrow: &Arrow) {
        let (edge, theme) = (&self.graph.edges[arrow.edge], self.view.theme);
        let (step, source) = (&edge.step, &self.graph.states[edge.from]);
        let (flat, style) = match (step.under_way, step.is_late(), edge.chosen) {
            (true, late, _) => (
                "═",
                if late {
                    theme.alarm.not_underlined()
                } else {
                    theme.accent
                },
            ),
            (_, true, true) => ("╍", theme.alarm.not_underlined()),
            (_, true, false) => ("╌", theme.quiet),
            (_, _, true) => ("━", theme.plain),
            _ => ("─", theme.quiet),
        };
        let (right, y) = (
            self.left(source.depth) + self.widths[source.depth].0,
            self.top(arrow.lane) + 1,
        );
        let gap = right..right + self.widths[source.depth].1;
        let port = |column: usize, index: usize| match self.widths[column].0 {
            width if width > 4 * PORTS + 2 => 2 + 2 * index,
            width if width > NARROWEST_BOX + 1 => 2 + index,
            _ => 1 + index,
        };
        // The row of the border that a box of another lane turns to this one, and whether it is above.
        let facing = |state: usize| {
            self.drawing.lanes[state]
                .filter(|&lane| lane != arrow.lane)
                .map(|lane| {
                    if lane < arrow.lane {
                        (self.top(lane) + LANE_ROWS - 1, true)
                    } else {
                        (self.top(lane), false)
                    }
                })
        };
        let mut upright = |x: usize, border: usize| {
            (border.min(y) + 1..border.max(y)).for_each(|row| {
                self.put(
                    buffer,
                    x,
                    row,
                    if step.is_late() { "╎" } else { "│" },
                    style,
                )
            })
        };

        let (leaves, enters) = (
            facing(edge.from),
            facing(edge.to).filter(|_| self.columns.contains(&(source.depth + 1))),
        );
        let from = leaves.map_or(right - 1, |_| {
            right - 1 - port(source.depth, arrow.out_port)
        });
        let to = enters.map_or(gap.end - 1, |_| {
            gap.end + port(source.depth + 1, arrow.in_port)
        });
        leaves
            .into_iter()
            .map(|end| (from, end))
            .chain(enters.map(|end| (to, end)))
            .for_each(|(x, (border, _))| upright(x, border));
        self.put(buffer, from + 1, y, &flat.repeat(to - from - 1), style);
        let frame = if source.chosen {
            theme.plain
        } else {
            theme.quiet
        };
        match leaves {
            None => self.put(
                buffer,
                from,
                y,
                if source.chosen { "┣" } else { "├" },
                frame,
            ),
            Some((border, above)) => {
                self.put(
                    buffer,
                    from,
                    border,
                    [["┴", "┬"], ["┷", "┯"]][usize::from(source.chosen)][usize::from(above)],
                    frame,
                );
                self.put(buffer, from, y, if above { "╰" } else { "╭" }, style);
            }
        }
        match enters {
            None => self.put(buffer, to, y, "►", style),
            Some((border, above)) => {
                self.put(buffer, to, y, if above { "╯" } else { "╮" }, style);
                self.put(
                    buffer,
                    to,
                    if above { border + 1 } else { border - 1 },
                    if above { "▲" } else { "▼" },
                    style,
                );
            }
        }
        let [name, figures, mark] = self.labels(step);
        let title = || {
            format!(
                "{name} {}",
                self.view.scene.world().incident_title(step.incident)
            )
        };
        let is_found = !self.view.filter.is_empty() && has_words(&title(), self.view.filter);
        self.put_centred(
            buffer,
            &gap,
            y - 1,
            &name,
            if is_found {
                theme.selected
            } else if edge.chosen {
                style.bold()
            } else {
                theme.plain
            },
        );
        self.put_centred(buffer, &gap, y + 1, &figures, theme.quiet);
        self.put_centred(buffer, &gap, y + 2, &mark, style);
    }
}

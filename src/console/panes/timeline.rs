//! A Gantt chart, a row for each group: what happened, what is planned, the deadlines, and now.

use std::collections::BTreeSet;
use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::style::Style;

use super::list::{List, ListContent, ListItem};
use super::pane::Pane;
use super::pane_view::{BorderText, PaneView};
use crate::console::keys::Movement;
use crate::console::model::Model;
use crate::console::row::Row;
use crate::journal::Ending;
use crate::text::Millis;
use crate::text::cells::width;
use crate::world::EntityId;

/// The time axis is fitted to this many of the most urgent groups.
const SCALED_GROUPS: usize = 12;
/// The chart shows at least this much of the past, once the run is that old.
const MIN_PAST: Millis = Millis::from_secs(20 * 60);
const LEGEND: &str = "█ response  ░ planned  · waiting  × failed  ◆ deadline  │ now";

#[derive(Default)]
pub struct TimelinePane {
    list: List,
    /// How far the user has panned to the right, in quarters of the chart's width.
    panned: i64,
}

/// The span of time that is shown, and the cells that it is mapped to.
struct Chart {
    now: Millis,
    start: Millis,
    length: Millis,
    name_cells: usize,
    cells: usize,
}

/// The times that the chart must cover: the oldest active incident, and each group's planned end
/// and first deadline.
fn span_to_cover(model: &Model) -> Range<Millis> {
    let now = model.now();
    let mut start = now - MIN_PAST;
    let mut end = now;
    for &entity in model.groups_by_urgency().iter().take(SCALED_GROUPS) {
        if let Some(group) = model.group(entity)
            && let Some(timed_plan) = model.timed_plan(entity)
        {
            let first_deadline = group.active.iter().map(|active| active.deadline).min();
            let first_raised = group.active.iter().map(|active| active.raised).min();
            start = start.min(first_raised.unwrap_or(now));
            end = end
                .max(timed_plan.path.end)
                .max(first_deadline.unwrap_or(now));
        }
    }
    start.max(Millis::ZERO)..end
}

impl Pane for TimelinePane {
    fn draw(&mut self, view: PaneView<'_>, buffer: &mut Buffer) -> BorderText {
        let Range { start, end } = span_to_cover(view.model);
        // The chart starts and ends on whole ticks, so that it does not shift every second.
        let tick = (end - start).max(Millis::from_secs(120)).tick_for(8).0;
        let first = start.0 / tick;
        let last = (end.0 / tick + 1).max(first + 8);
        let quarter = ((last - first) / 4).max(1);
        // Panning left stops at time zero.
        self.panned = self.panned.max(-(first + quarter - 1) / quarter);
        let name_cells = (view.width() / 5).min(16);
        let chart = Chart {
            now: view.model.now(),
            start: Millis((first + self.panned * quarter).max(0) * tick),
            length: Millis((last - first) * tick),
            name_cells,
            cells: view.width().saturating_sub(name_cells + 3),
        };
        let mut border = self.list.draw(&chart, view.below(1), buffer);
        if self.list.selected().is_some() {
            chart.axis(&view).draw(buffer, view.area, 0);
            border.title = Row::of(LEGEND, view.theme.quiet);
        }
        border
    }

    fn list(&self) -> Option<&List> {
        Some(&self.list)
    }

    fn list_mut(&mut self) -> Option<&mut List> {
        Some(&mut self.list)
    }

    fn navigate(&mut self, movement: Movement) {
        match movement {
            Movement::Left => self.panned -= 1,
            Movement::Right => self.panned += 1,
            _ => self.list.navigate(movement),
        }
    }
}

impl Chart {
    fn axis(&self, view: &PaneView<'_>) -> Row {
        let indent = self.name_cells + 2;
        let interval = self.length.tick_for((self.cells / 14).max(1) as i64).0;
        let mut axis = Row::of(" ".repeat(indent), view.theme.quiet);
        for index in self.start.0 / interval..=(self.start + self.length).0 / interval {
            let time = Millis(index * interval);
            let label = view.model.moments().write(time);
            if let Some(column) = self.column(time)
                && let Some(gap) = (indent + column).checked_sub(axis.width())
                && indent + column + label.len() < view.width()
            {
                axis = axis.add(format!("{:gap$}┌{label}", ""), view.theme.quiet);
            }
        }
        axis
    }

    /// The column of a time, which may be outside the chart.
    fn offset(&self, t: Millis) -> i64 {
        ((t - self.start).0 as f64 / self.length.0 as f64 * self.cells as f64).floor() as i64
    }

    fn column(&self, t: Millis) -> Option<usize> {
        usize::try_from(self.offset(t))
            .ok()
            .filter(|&column| column < self.cells)
    }

    /// Fills a span, and names it if there is room.
    fn bar(
        &self,
        track: &mut [(char, Style)],
        [from, to]: [Millis; 2],
        fill: (char, Style),
        name: &str,
    ) {
        let clamp = |offset: i64| offset.clamp(0, self.cells as i64) as usize;
        let span =
            &mut track[clamp(self.offset(from))..clamp(self.offset(to).max(self.offset(from) + 1))];
        span.fill(fill);
        let under_the_now_line =
            usize::from(self.offset(from) == self.offset(self.now)).min(span.len());
        let span = &mut span[under_the_now_line..];
        if span.len() > name.chars().count() && width(name) == name.chars().count() {
            let style = if fill.0 == '█' {
                fill.1.reversed()
            } else {
                fill.1
            };
            for (cell, letter) in span.iter_mut().zip(name.chars()) {
                *cell = (letter, style);
            }
        }
    }

    /// One group's row of the chart, a character and a style for each cell.
    fn track(&self, entity: EntityId, view: &PaneView<'_>) -> Vec<(char, Style)> {
        let model = view.model;
        let theme = view.theme;
        let now = view.model.now();
        let mut track = vec![(' ', theme.plain); self.cells];
        let mut marks = Vec::new();
        let active = model.group(entity).map_or(&[][..], |group| &group.active);
        let deadlines = || active.iter().map(|active| active.deadline);
        let deadline_offsets: BTreeSet<i64> =
            deadlines().map(|deadline| self.offset(deadline)).collect();
        let history = || {
            model
                .chronicle()
                .lives
                .get(model.world().entities.id(entity))
                .into_iter()
                .flatten()
        };
        for incident in history() {
            let end = incident.closed.map_or(now, |(at, _)| at);
            self.bar(&mut track, [incident.raised, end], ('·', theme.quiet), "");
        }
        for step in model
            .timed_plan(entity)
            .iter()
            .flat_map(|timed_plan| &timed_plan.path.steps)
            .filter(|_| !model.state().is_disaster())
        {
            let name = model.world().emergencies.id(step.incident.emergency);
            let name_offsets =
                self.offset(step.start)..=self.offset(step.start) + width(name) as i64;
            let has_deadline_in_name = deadline_offsets.range(name_offsets).next().is_some();
            let name = if step.under_way || has_deadline_in_name {
                ""
            } else {
                name
            };
            self.bar(
                &mut track,
                [step.start, step.end],
                (
                    '░',
                    if step.is_late() {
                        theme.alarm
                    } else {
                        theme.accent
                    },
                ),
                name,
            );
        }
        for incident in history() {
            for attempt in &incident.attempts {
                let (end, style) = attempt
                    .end
                    .map_or((now, theme.accent), |(end, _)| (end, theme.quiet));
                self.bar(
                    &mut track,
                    [attempt.start, end],
                    ('█', style),
                    incident.emergency(),
                );
                if let Some((end, Ending::Failed)) = attempt.end {
                    let one_cell = Millis(self.length.0 / self.cells.max(1) as i64);
                    marks.push((end - one_cell, ('×', theme.alarm)));
                }
            }
            if let Some(at) = incident.expired {
                marks.push((at, ('◆', theme.alarm)));
            }
        }
        marks.push((now, ('│', theme.strong)));
        marks.extend(deadlines().map(|deadline| (deadline, ('◆', theme.caution))));
        for (time, mark) in marks {
            if let Some(column) = self.column(time) {
                track[column] = mark;
            }
        }
        track
    }
}

impl ListContent for Chart {
    fn items(&self, view: &PaneView<'_>) -> Vec<ListItem> {
        let model = view.model;
        let active = view
            .model
            .groups_by_urgency()
            .iter()
            .copied()
            .collect::<foldhash::HashSet<_>>();
        let past = model
            .chronicle()
            .lives
            .iter()
            .filter_map(|(entity, lives)| {
                Some((
                    std::cmp::Reverse(lives.back()?.raised),
                    model.world().entities.find(entity)?,
                ))
            });
        let past = itertools::sorted(past)
            .map(|(_, entity)| entity)
            .filter(|entity| !active.contains(entity));
        model
            .groups_by_urgency()
            .iter()
            .copied()
            .chain(past)
            .map(ListItem::Group)
            .collect()
    }

    fn rows(&self, item: ListItem, _: usize, view: &PaneView<'_>) -> Vec<Row> {
        let ListItem::Group(entity) = item else {
            return Vec::new();
        };
        let name = Row::default().cell(
            view.model.world().entities.id(entity),
            self.name_cells,
            view.theme.strong,
        );
        let track = self.track(entity, view);
        vec![track.chunk_by(|a, b| a.1 == b.1).fold(name, |row, run| {
            row.add(
                run.iter().map(|(symbol, _)| symbol).collect::<String>(),
                run[0].1,
            )
        })]
    }

    fn keywords(&self, item: ListItem, view: &PaneView<'_>) -> String {
        if let ListItem::Group(entity) = item {
            format!(
                "{} {}",
                view.model.world().entities.id(entity),
                view.model.world().entity_title(entity)
            )
        } else {
            String::new()
        }
    }

    fn when_empty(&self, _: &PaneView<'_>) -> String {
        "Nothing has happened yet. Each group will get a row here.".into()
    }
}

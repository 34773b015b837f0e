//! A Gantt chart, a row for each group: what happened, what is planned, the deadlines, and now.

use std::collections::BTreeSet;

use ratatui::buffer::Buffer;
use ratatui::style::Style;

use super::list::{Content, Item, List};
use super::{Captions, View};
use crate::console::row::Row;
use crate::engine::Outcome;
use crate::journal::Ending;
use crate::text::Millis;
use crate::text::cells::width;
use crate::world::EntityId;

/// The most urgent groups, which set the scale.
const SCALED_GROUPS: usize = 12;
const USUAL_PAST: Millis = Millis::from_secs(20 * 60);

#[derive(Default)]
pub struct Timeline {
    pub list: List,
    /// In quarters of the window.
    panned: i64,
}

struct Window {
    now: Millis,
    start: Millis,
    length: Millis,
    name_cells: usize,
    cells: usize,
}

impl Timeline {
    pub fn pan(&mut self, by: isize) {
        self.panned += by as i64;
    }

    pub fn draw(&mut self, view: View<'_>, buffer: &mut Buffer) -> Captions {
        let (scene, now) = (view.scene, view.scene.now());
        let groups = || {
            scene
                .order
                .iter()
                .take(SCALED_GROUPS)
                .filter_map(|&entity| Some((scene.group(entity)?, scene.prospect(entity)?)))
        };
        let horizon = groups()
            .map(|(group, prospect)| {
                prospect.path.end.max(
                    group
                        .active
                        .iter()
                        .map(|active| active.deadline)
                        .min()
                        .unwrap_or(now),
                )
            })
            .max()
            .unwrap_or(now)
            .max(now);
        let oldest = groups()
            .flat_map(|(group, _)| &group.active)
            .map(|active| active.raised)
            .min()
            .unwrap_or(now);
        let start = oldest.min(now - USUAL_PAST).max(Millis::ZERO);
        // Whole ticks, so that the chart does not creep with every second.
        let tick = (horizon - start).max(Millis::from_secs(120)).tick_for(8).0;
        let (first, last) = (
            start.0 / tick,
            (horizon.0 / tick + 1).max(start.0 / tick + 8),
        );
        let quarter = ((last - first) / 4).max(1);
        self.panned = self.panned.max(-(first + quarter - 1) / quarter);
        let name_cells = (view.width() / 5).min(16);
        let window = Window {
            now,
            start: Millis((first + self.panned * quarter).max(0) * tick),
            length: Millis((last - first) * tick),
            name_cells,
            cells: view.width().saturating_sub(name_cells + 3),
        };
        let captions = self.list.draw(&window, view.below(1), buffer);
        if self.list.selected().is_none() {
            return captions;
        }
        let (mut axis, every) = (
            Row::of(" ".repeat(name_cells + 2), view.theme.quiet),
            window.length.tick_for((window.cells / 12).max(1) as i64).0,
        );
        for t in (window.start.0 / every..=(window.start + window.length).0 / every)
            .map(|index| Millis(index * every))
        {
            let gap = window
                .column(t)
                .and_then(|column| (column + name_cells + 2).checked_sub(axis.width()));
            if let Some(gap) = gap.filter(|gap| axis.width() + gap + t.clock().len() < view.width())
            {
                axis = axis.add(format!("{:gap$}┌{}", "", t.clock()), view.theme.quiet);
            }
        }
        axis.draw(buffer, view.area, 0);
        Captions {
            title: Row::of(
                "█ response  ░ planned  · waiting  × failed  ◆ deadline  │ now",
                view.theme.quiet,
            ),
            ..captions
        }
    }
}

impl Window {
    fn place(&self, t: Millis) -> i64 {
        ((t - self.start).0 as f64 / self.length.0 as f64 * self.cells as f64).floor() as i64
    }

    fn column(&self, t: Millis) -> Option<usize> {
        usize::try_from(self.place(t))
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
        let clamp = |place: i64| place.clamp(0, self.cells as i64) as usize;
        let span =
            &mut track[clamp(self.place(from))..clamp(self.place(to).max(self.place(from) + 1))];
        span.fill(fill);
        let under_the_now_line =
            usize::from(self.place(from) == self.place(self.now)).min(span.len());
        let span = &mut span[under_the_now_line..];
        if span.len() > name.chars().count() && width(name) == name.chars().count() {
            span.iter_mut()
                .zip(name.chars())
                .for_each(|(cell, letter)| {
                    *cell = (
                        letter,
                        if fill.0 == '█' {
                            fill.1.reversed()
                        } else {
                            fill.1
                        },
                    )
                });
        }
    }

    fn track(&self, entity: EntityId, view: &View<'_>) -> Vec<(char, Style)> {
        let (scene, theme, now) = (view.scene, view.theme, view.scene.now());
        let (mut track, mut marks) = (vec![(' ', theme.plain); self.cells], Vec::new());
        let active = scene.group(entity).map_or(&[][..], |group| &group.active);
        let deadlines = || active.iter().map(|active| active.deadline);
        let deadline_places: BTreeSet<i64> =
            deadlines().map(|deadline| self.place(deadline)).collect();
        let lives = || {
            scene
                .chronicle
                .lives
                .get(scene.world().entities.id(entity))
                .into_iter()
                .flatten()
        };
        lives().for_each(|life| {
            self.bar(
                &mut track,
                [life.raised, life.closed.map_or(now, |(at, _)| at)],
                ('·', theme.quiet),
                "",
            )
        });
        for step in scene
            .prospect(entity)
            .iter()
            .flat_map(|prospect| &prospect.path.steps)
            .filter(|_| !scene.snapshot.state.is_disaster())
        {
            let name = scene.world().emergencies.id(step.incident.emergency);
            let taken = self.place(step.start)..=self.place(step.start) + width(name) as i64;
            let is_crossed = deadline_places.range(taken).next().is_some();
            let name = if step.under_way || is_crossed {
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
        for life in lives() {
            for attempt in &life.attempts {
                let (end, style) = attempt
                    .end
                    .map_or((now, theme.accent), |(end, _)| (end, theme.quiet));
                self.bar(
                    &mut track,
                    [attempt.start, end],
                    ('█', style),
                    life.emergency(),
                );
                marks.extend(
                    attempt
                        .end
                        .filter(|(_, ending)| *ending == Ending::Failed)
                        .map(|(end, _)| {
                            (
                                end - Millis(self.length.0 / self.cells.max(1) as i64),
                                ('×', theme.alarm),
                            )
                        }),
                );
            }
            marks.extend(
                life.closed
                    .filter(|(_, outcome)| *outcome == Outcome::Expired)
                    .map(|(at, _)| (at, ('◆', theme.alarm))),
            );
        }
        marks.push((now, ('│', theme.strong)));
        marks.extend(deadlines().map(|deadline| (deadline, ('◆', theme.caution))));
        for (column, mark) in marks
            .into_iter()
            .filter_map(|(t, mark)| Some((self.column(t)?, mark)))
        {
            track[column] = mark;
        }
        track
    }
}

impl Content for Window {
    fn items(&self, view: &View<'_>) -> Vec<Item> {
        let (scene, active) = (
            view.scene,
            view.scene
                .order
                .iter()
                .copied()
                .collect::<foldhash::HashSet<_>>(),
        );
        let past = scene.chronicle.lives.iter().filter_map(|(entity, lives)| {
            Some((
                std::cmp::Reverse(lives.back()?.raised),
                scene.world().entities.find(entity)?,
            ))
        });
        let past = itertools::sorted(past)
            .map(|(_, entity)| entity)
            .filter(|entity| !active.contains(entity));
        scene
            .order
            .iter()
            .copied()
            .chain(past)
            .map(Item::Group)
            .collect()
    }

    fn rows(&self, item: Item, _: usize, view: &View<'_>) -> Vec<Row> {
        let Item::Group(entity) = item else {
            return Vec::new();
        };
        let name = Row::default().cell(
            view.scene.world().entities.id(entity),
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

    fn keywords(&self, item: Item, view: &View<'_>) -> String {
        if let Item::Group(entity) = item {
            format!(
                "{} {}",
                view.scene.world().entities.id(entity),
                view.scene.world().entity_title(entity)
            )
        } else {
            String::new()
        }
    }

    fn when_empty(&self, _: &View<'_>) -> String {
        "Nothing has happened yet. Each group will get a row here.".into()
    }
}

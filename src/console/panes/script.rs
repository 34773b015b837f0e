//! A drill's injects, past and coming, and what the players are expected to do.

use super::View;
use super::list::{Content, Item};
use crate::console::row::{Row, wrapped};
use crate::drill::Slot;
use crate::engine::Command;
use crate::journal::Mode;
use crate::runtime::Source;

/// Of a story; the rest is shown when the inject is opened.
const STORY_ROWS: usize = 3;

pub struct Script;

/// The inject that comes next.
pub fn next_cue(slots: &[Slot]) -> Option<usize> {
    let timed = slots
        .iter()
        .enumerate()
        .filter_map(|(index, slot)| {
            if let Slot::Due(at) = slot {
                Some((*at, index))
            } else {
                None
            }
        })
        .min();
    timed
        .map(|(_, index)| index)
        .or_else(|| slots.iter().position(|slot| *slot == Slot::ByHand))
}

impl Content for Script {
    fn items(&self, view: &View<'_>) -> Vec<Item> {
        (0..view
            .scene
            .snapshot
            .script
            .as_ref()
            .map_or(0, |script| script.slots.len()))
            .map(Item::Cue)
            .collect()
    }

    fn stamp(&self, view: &View<'_>) -> u64 {
        view.scene.snapshot.last_seq
    }

    fn home(&self, items: &[Item], view: &View<'_>) -> usize {
        let next = view
            .scene
            .snapshot
            .script
            .as_ref()
            .and_then(|script| next_cue(&script.slots));
        items
            .iter()
            .position(|&item| Some(item) == next.map(Item::Cue))
            .unwrap_or(items.len().saturating_sub(1))
    }

    fn rows(&self, item: Item, _: usize, view: &View<'_>) -> Vec<Row> {
        let (Item::Cue(index), Some(script), theme) =
            (item, &view.scene.snapshot.script, view.theme)
        else {
            return Vec::new();
        };
        let cue = &script.scenario.cues[index];
        let (when, style) = match script.slots[index] {
            Slot::Due(at) => (format!("○ {}", at.clock()), theme.plain),
            Slot::ByHand => ("○ by hand".into(), theme.plain),
            Slot::Fired(at) => (format!("✓ {}", at.clock()), theme.quiet),
            Slot::Skipped => ("× skipped".into(), theme.quiet),
        };
        let cells = view.width().saturating_sub(10);
        let mut rows = Vec::new();
        for command in &cue.commands {
            match command {
                Command::Note(story) => rows.extend(wrapped(
                    &crate::text::cells::cut(story, STORY_ROWS * cells.saturating_sub(6)),
                    style,
                    cells,
                )),
                Command::Expect(command, within) => rows.push(
                    Row::of("expect ", theme.quiet)
                        .add(command.text(view.scene.world()), style)
                        .add(format!(" within {within}"), theme.quiet),
                ),
                command => rows.push(Row::of(
                    format!(":{}", command.text(view.scene.world())),
                    if style == theme.plain {
                        theme.accent
                    } else {
                        style
                    },
                )),
            }
        }
        if !cue.details.is_empty() {
            rows.push(Row::of(
                cue.details
                    .iter()
                    .map(|(header, cell)| format!("{header}: {cell}"))
                    .collect::<Vec<_>>()
                    .join(" · "),
                theme.quiet,
            ));
        }
        let margins = std::iter::once(when.as_str()).chain(std::iter::repeat(""));
        margins
            .zip(rows)
            .map(|(margin, row)| Row::default().cell(margin, 9, style).join(row))
            .collect()
    }

    fn when_empty(&self, view: &View<'_>) -> String {
        let status = &view.scene.snapshot.status;
        match (&status.source, status.mode) {
            (_, Mode::Live) => "A live run has no script.",
            (Source::Embedded { .. }, _) => {
                "This is an open drill: nothing is scripted.\n`feac run WORLD SCENARIO` plays a script."
            }
            _ => "The script is shown only at the facilitator's console.",
        }
        .into()
    }
}

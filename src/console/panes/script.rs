//! A drill's injects, past and coming, and what the players are expected to do.

use super::list::{ListContent, ListItem};
use super::pane_view::PaneView;
use crate::console::action::UiAction;
use crate::console::keys::KeyAction;
use crate::console::model::Model;
use crate::console::row::{Row, wrapped};
use crate::console::why;
use crate::drill::Slot;
use crate::engine::Command;
use crate::journal::Mode;
use crate::runtime::Source;
use crate::text::Millis;
use crate::times::Moments;

/// The most rows of a story in the list. Opening the inject shows all of it.
const STORY_ROWS: usize = 3;

#[derive(Default)]
pub struct Cues;

/// The index of the inject that is due first, or else of the first that is fired by hand.
pub fn next_cue(model: &Model) -> Option<usize> {
    let slots = &model.snapshot().script.as_ref()?.slots;
    let timed = slots
        .iter()
        .enumerate()
        .filter_map(|(index, slot)| match slot {
            Slot::Due(at) => Some((*at, index)),
            _ => None,
        });
    match timed.min() {
        Some((_, index)) => Some(index),
        None => slots.iter().position(|slot| *slot == Slot::ByHand),
    }
}

/// Narrow enough for the margin: on another day, a time is written as `Tue 09:30`.
fn short_time(moments: Moments, at: Millis) -> String {
    let written = moments.write(at);
    let with_day = chrono::NaiveDateTime::parse_from_str(&written, "%Y-%m-%d %H:%M:%S");
    with_day.map_or(written, |time| time.format("%a %H:%M").to_string())
}

impl ListContent for Cues {
    fn items(&self, view: &PaneView<'_>) -> Vec<ListItem> {
        let script = view.model.snapshot().script.as_ref();
        let count = script.map_or(0, |script| script.slots.len());
        (0..count).map(ListItem::Cue).collect()
    }

    fn on_key_action(&self, item: ListItem, action: KeyAction, model: &Model) -> Option<UiAction> {
        match (action, item) {
            (KeyAction::Open, ListItem::Cue(index)) => {
                Some(UiAction::Explain(why::cue(model.snapshot(), index)))
            }
            _ => None,
        }
    }

    fn version(&self, view: &PaneView<'_>) -> u64 {
        view.model.snapshot().last_seq
    }

    fn default_cursor(&self, items: &[ListItem], view: &PaneView<'_>) -> usize {
        let next = next_cue(view.model);
        items
            .iter()
            .position(|&item| Some(item) == next.map(ListItem::Cue))
            .unwrap_or(items.len().saturating_sub(1))
    }

    fn rows(&self, item: ListItem, _: usize, view: &PaneView<'_>) -> Vec<Row> {
        let ListItem::Cue(index) = item else {
            return Vec::new();
        };
        let Some(script) = &view.model.snapshot().script else {
            return Vec::new();
        };
        let theme = view.theme;
        let cue = &script.scenario.cues[index];
        let (when, style) = match script.slots[index] {
            Slot::Due(at) => (
                format!("○ {}", short_time(view.model.moments(), at)),
                theme.plain,
            ),
            Slot::ByHand => ("○ by hand".into(), theme.plain),
            Slot::Fired(at) => (
                format!("✓ {}", short_time(view.model.moments(), at)),
                theme.quiet,
            ),
            Slot::Skipped => ("× skipped".into(), theme.quiet),
        };
        let margin_cells = 11 + usize::from(script.scenario.has_clock);
        let cells = view.width().saturating_sub(margin_cells + 1);
        let mut rows = Vec::new();
        if script.scenario.is_list() {
            let mut heading = Row::of(format!("#{}", cue.number), theme.quiet);
            for (word, text) in [(" from ", &cue.from), (" to ", &cue.to)]
                .into_iter()
                .filter(|(_, text)| !text.is_empty())
            {
                heading = heading.add(word, theme.quiet).add(text, style);
            }
            rows.push(heading);
        }
        if let Some(condition) = cue.condition {
            let text = condition.text(view.model.world(), &script.scenario.cues);
            rows.push(Row::of("only if ", theme.quiet).add(text, style));
        }
        for command in &cue.commands {
            match command {
                Command::Note(story) => rows.extend(wrapped(
                    &crate::text::cells::cut(story, STORY_ROWS * cells.saturating_sub(6)),
                    style,
                    cells,
                )),
                Command::Expect(command, within) => rows.push(
                    Row::of("expect ", theme.quiet)
                        .add(command.text(view.model.world()), style)
                        .add(format!(" within {within}"), theme.quiet),
                ),
                command => rows.push(Row::of(
                    format!(":{}", command.text(view.model.world())),
                    if style == theme.plain {
                        theme.accent
                    } else {
                        style
                    },
                )),
            }
        }
        if !cue.expected.is_empty() {
            rows.extend(
                wrapped(&format!("Expected: {}", cue.expected), style, cells)
                    .into_iter()
                    .take(STORY_ROWS),
            );
        }
        if let Some((rating, comment)) = script.ratings.get(&index) {
            let style = if rating.needs_improvement() {
                theme.caution
            } else {
                theme.accent
            };
            rows.push(Row::of(format!("Rated {rating} {comment}"), style));
        }
        if !cue.details.is_empty() {
            let details = cue
                .details
                .iter()
                .map(|(header, cell)| format!("{header}: {cell}"));
            rows.push(Row::of(itertools::join(details, " · "), theme.quiet));
        }
        let margins = std::iter::once(when.as_str()).chain(std::iter::repeat(""));
        margins
            .zip(rows)
            .map(|(margin, row)| Row::default().cell(margin, margin_cells, style).join(row))
            .collect()
    }

    fn when_empty(&self, view: &PaneView<'_>) -> String {
        let status = &view.model.snapshot().status;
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

//! The system's state in letters that can be read across a room.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::widgets::Widget;
use tui_big_text::{BigText, PixelSize};

use super::pane::{Pane, Room};
use super::pane_view::{BorderText, PaneView};
use crate::console::chances;
use crate::console::model::Model;
use crate::console::row::Row;
use crate::console::theme::Theme;
use crate::console::why::state_word;
use crate::engine::SystemState;
use crate::text::count;

const BIG_TEXT_ROWS: usize = 4;
/// The cells that one letter is wide, in each size of large text.
const LETTER_SIZES: [(usize, PixelSize); 2] =
    [(8, PixelSize::HalfHeight), (4, PixelSize::Quadrant)];

#[derive(Default)]
pub struct StatusPane;

impl Pane for StatusPane {
    fn draw(&mut self, view: PaneView<'_>, buffer: &mut Buffer) -> BorderText {
        let PaneView { model, theme, .. } = view;
        let system = model.state().head.system;
        let (word, style) = match system {
            _ if model.is_stale() => ("NO CONNECTION", theme.alarm),
            _ if model.is_all_clear() => (state_word(model), theme.quiet),
            SystemState::Emergency if model.alarm_counts().high == 0 => {
                (state_word(model), theme.caution)
            }
            _ => (state_word(model), theme.alarm),
        };
        let allows_big_text = view.height() > BIG_TEXT_ROWS && !view.ascii;
        let size = LETTER_SIZES
            .into_iter()
            .find(|(cells, _)| allows_big_text && word.len() * cells <= view.width());
        let word_rows = if size.is_some() { BIG_TEXT_ROWS } else { 1 };
        let top = view.height().saturating_sub(word_rows + 1) / 2;
        if let Some((_, size)) = size {
            let area = Rect {
                y: view.area.y + top as u16,
                height: BIG_TEXT_ROWS as u16,
                ..view.area
            };
            BigText::builder()
                .pixel_size(size)
                .centered()
                .style(style)
                .lines(vec![word.into()])
                .build()
                .render(area, buffer);
        } else {
            view.centred(Row::of(word, style.bold()))
                .draw(buffer, view.area, top);
        }
        view.centred(Row::of(summary(model, theme), theme.strong))
            .draw(buffer, view.area, top + word_rows);
        BorderText::default()
    }

    fn wanted_rows(&self, room: Room<'_>) -> Option<usize> {
        Some(if room.is_short { 2 } else { BIG_TEXT_ROWS + 1 })
    }
}

fn summary(model: &Model, theme: &Theme) -> String {
    let mut facts = vec![count(
        model
            .triage()
            .by_priority
            .iter()
            .map(|(_, number)| number)
            .sum(),
        "open incident",
    )];
    if model.has_anything_at_stake() {
        facts.push(format!(
            "all in time {}",
            chances::of_all(model, theme).text()
        ));
    }
    if !model.proposals().is_empty() {
        facts.push(format!(
            "{} to answer",
            count(model.proposals().len(), "proposal")
        ));
    }
    let alarms = model.alarm_counts();
    facts.push(count(alarms.high + alarms.low, "standing alarm"));
    if alarms.shelved > 0 {
        facts.push(format!("{} shelved", count(alarms.shelved, "sensor")));
    }
    facts.join("   ·   ")
}

//! The system's state in letters that can be read across a room.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::widgets::Widget;
use tui_big_text::{BigText, PixelSize};

use super::{Captions, View};
use crate::console::header::state_word;
use crate::console::row::Row;
use crate::engine::{SystemState, probability};
use crate::text::count;

pub fn draw(view: View<'_>, buffer: &mut Buffer) -> Captions {
    let (scene, theme) = (view.scene, view.theme);
    let system = scene.snapshot.state.head.system;
    let (word, style) = match system {
        _ if scene.is_stale() => ("NO CONNECTION", theme.alarm),
        SystemState::Normal if scene.alarms.is_empty() => (state_word(system), theme.quiet),
        SystemState::Normal | SystemState::Emergency => (state_word(system), theme.caution),
        SystemState::FaultTolerant | SystemState::Disaster => (state_word(system), theme.alarm),
    };
    let sizes = [(8, PixelSize::HalfHeight), (4, PixelSize::Quadrant)];
    let size = sizes
        .into_iter()
        .find(|(cells, _)| word.len() * cells <= view.width() && view.height() >= 5 && !view.ascii);
    let centred = |row: Row| {
        Row::of(
            " ".repeat(view.width().saturating_sub(row.width()) / 2),
            theme.plain,
        )
        .join(row)
    };
    let top = view
        .height()
        .saturating_sub(if size.is_some() { 5 } else { 2 })
        / 2;
    match size {
        Some((_, size)) => BigText::builder()
            .pixel_size(size)
            .centered()
            .style(style)
            .lines(vec![word.into()])
            .build()
            .render(
                Rect {
                    y: view.area.y + top as u16,
                    height: 4,
                    ..view.area
                },
                buffer,
            ),
        None => centred(Row::of(word, style.bold())).draw(buffer, view.area, top),
    }
    let mut facts = vec![count(scene.incidents, "active incident")];
    facts.extend(
        (scene.incidents > 0 && system != SystemState::Disaster)
            .then(|| format!("site P-value {}", probability(scene.p_value))),
    );
    facts.extend(
        (!scene.proposals.is_empty())
            .then(|| format!("{} to answer", count(scene.proposals.len(), "proposal"))),
    );
    facts.push(count(scene.alarms.len(), "standing alarm"));
    centred(Row::of(facts.join("   ·   "), theme.strong)).draw(
        buffer,
        view.area,
        top + if size.is_some() { 4 } else { 1 },
    );
    Captions::default()
}

//! The handovers that wait to be seen, in full.

use crossterm::event::KeyCode;
use itertools::Itertools;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::dialog::{Dialog, DialogAreas, Reply};
use super::popup::Popup;
use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::keys::{KeyAction, Movement, Needs};
use crate::console::model::Model;
use crate::console::view::View;
use crate::engine::{Command, HANDOVER};

const PAGE_ROWS: usize = 10;

#[derive(Default)]
pub struct HandoverDialog {
    scroll: usize,
}

impl Dialog for HandoverDialog {
    fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        let model = view.model;
        let messages = model.state().handovers.iter().map(|(_, handover)| {
            let text = handover
                .text
                .lines()
                .map(|line| format!("  {line}"))
                .join("\n");
            format!(
                "# From {}, at {}\n{text}\n\n",
                handover.from,
                model.moments().write(handover.at)
            )
        });
        let open = model
            .what_is_open()
            .split("; ")
            .map(|part| format!("  {part}"))
            .join("\n");
        let popup = Popup::new(areas.body, view.theme);
        let rows = popup.wrap(&format!(
            "{}# Open now\n{open}",
            messages.collect::<String>()
        ));
        self.scroll = popup.clamp_scroll(self.scroll, &rows);
        let keys = [
            ("y", "I have taken over"),
            ("n", "add a message"),
            ("esc", "close"),
        ];
        let keys = if view.allows(Needs::Operating) {
            &keys[..]
        } else {
            &keys[2..]
        };
        popup.draw(buffer, "Handover", rows, self.scroll, keys);
        None
    }

    fn on_key(&mut self, key: KeyPress, _: &Model) -> Reply {
        match (key.event.code, key.action) {
            _ if key.confirms() => {
                Reply::CloseAnd(UiAction::Send(Command::Seen(Some(HANDOVER.into()))))
            }
            (KeyCode::Char('n'), _) => Reply::CloseAnd(UiAction::Type("handover ".into())),
            (_, Some(KeyAction::Move(movement))) => {
                self.navigate(movement);
                Reply::Stay
            }
            _ => Reply::Stay,
        }
    }

    fn navigate(&mut self, movement: Movement) {
        self.scroll = movement.scroll(self.scroll, PAGE_ROWS);
    }
}

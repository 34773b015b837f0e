//! From keys, pastes and clicks to actions.

use std::time::{Duration, Instant};

use crossterm::event::{Event, KeyEventKind, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

use super::app::App;
use super::dialogs::Stroke;
use super::look::{Action, Key};

/// Keys that come closer together than this were not typed by someone who had read the screen.
const BURST: Duration = Duration::from_millis(10);

impl App {
    /// Takes one event of the terminal, read at `at`.
    pub(super) fn handle(&mut self, event: Event, at: Instant) {
        match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => {
                let is_hasty = self
                    .last_key
                    .replace(at)
                    .is_some_and(|last| at.saturating_duration_since(last) < BURST);
                let action = self.options.look.keys.action(Key::from(key));
                self.message = None;
                match action {
                    Some(action @ (Action::Interrupt | Action::Suspend | Action::Redraw))
                        if self.dialog.is_none() || !key.modifiers.is_empty() =>
                    {
                        self.act(action)
                    }
                    _ if self.dialog.is_some() => self.stroke_dialog(Stroke {
                        key,
                        action,
                        is_hasty,
                    }),
                    Some(action) => self.act(action),
                    None => {}
                }
            }
            Event::Paste(text) if self.dialog.is_some() => self.paste(&text),
            Event::Paste(_) => self.say(
                "Pasted text is not taken as keys. Open the command line to paste a command.",
                false,
            ),
            Event::Mouse(mouse) if self.options.mouse => self.point(mouse),
            _ => {}
        }
    }

    fn point(&mut self, mouse: MouseEvent) {
        let at = Position::new(mouse.column, mouse.row);
        let pane = self
            .placed
            .iter()
            .find(|(_, area)| area.contains(at))
            .map(|(pane, _)| *pane);
        let wheel = match mouse.kind {
            MouseEventKind::ScrollUp => Action::Up,
            MouseEventKind::ScrollDown => Action::Down,
            MouseEventKind::ScrollLeft => Action::Left,
            MouseEventKind::ScrollRight => Action::Right,
            MouseEventKind::Down(MouseButton::Left) if self.dialog.is_none() => {
                if let Some(&(action, _)) = self.buttons.iter().find(|(_, area)| area.contains(at))
                {
                    self.act(action);
                } else if let Some(pane) = pane {
                    self.focus = pane;
                    self.panes.click(pane, at);
                    self.mark_selection_seen();
                }
                return;
            }
            _ => return,
        };
        match (&mut self.dialog, pane) {
            (Some(dialog), _) => dialog.scroll(wheel),
            (None, Some(pane)) => {
                self.focus = pane;
                self.act(wheel);
            }
            (None, None) => {}
        }
    }
}

//! Turns the terminal's events into the inputs that the console reacts to.

use std::time::{Duration, Instant};

use crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, MouseButton, MouseEventKind};
use ratatui::layout::Position;

use super::keys::{Key, KeyAction, Keymap, Movement};

/// Keys that arrive closer together than this were probably pasted, not typed.
const BURST_GAP: Duration = Duration::from_millis(10);

pub enum UserInput {
    Key(KeyPress),
    Paste(String),
    Click(Position),
    Wheel(Position, Movement),
}

#[derive(Clone, Copy)]
pub struct KeyPress {
    pub event: KeyEvent,
    /// What the key does outside a dialog.
    pub action: Option<KeyAction>,
    in_burst: bool,
}

impl KeyPress {
    /// Whether this is a `y` that was typed and not pasted.
    pub fn confirms(&self) -> bool {
        matches!(self.event.code, KeyCode::Char('y' | 'Y')) && !self.in_burst
    }

    /// Whether the key keeps its usual meaning while a dialog is open.
    pub fn bypasses_dialog(&self) -> bool {
        let is_global = matches!(
            self.action,
            Some(KeyAction::Interrupt | KeyAction::Suspend | KeyAction::Redraw)
        );
        is_global && !self.event.modifiers.is_empty()
    }
}

pub struct InputDecoder {
    mouse_enabled: bool,
    last_key_at: Option<Instant>,
}

impl InputDecoder {
    pub fn new(mouse_enabled: bool) -> Self {
        Self {
            mouse_enabled,
            last_key_at: None,
        }
    }

    pub fn mouse_enabled(&self) -> bool {
        self.mouse_enabled
    }

    pub fn toggle_mouse(&mut self) {
        self.mouse_enabled = !self.mouse_enabled;
    }

    /// Decodes an event that was read at `at`. Returns `None` for one that the console ignores.
    pub fn decode(&mut self, event: Event, at: Instant, keys: &Keymap) -> Option<UserInput> {
        match event {
            Event::Key(event) if event.kind != KeyEventKind::Release => {
                let in_burst = self
                    .last_key_at
                    .is_some_and(|last| at.saturating_duration_since(last) < BURST_GAP);
                self.last_key_at = Some(at);
                let action = keys.action(Key::from(event));
                Some(UserInput::Key(KeyPress {
                    event,
                    action,
                    in_burst,
                }))
            }
            Event::Paste(text) => Some(UserInput::Paste(text)),
            Event::Mouse(mouse) if self.mouse_enabled => {
                let position = Position::new(mouse.column, mouse.row);
                let wheel = |movement| Some(UserInput::Wheel(position, movement));
                match mouse.kind {
                    MouseEventKind::ScrollUp => wheel(Movement::Up),
                    MouseEventKind::ScrollDown => wheel(Movement::Down),
                    MouseEventKind::ScrollLeft => wheel(Movement::Left),
                    MouseEventKind::ScrollRight => wheel(Movement::Right),
                    MouseEventKind::Down(MouseButton::Left) => Some(UserInput::Click(position)),
                    _ => None,
                }
            }
            _ => None,
        }
    }
}

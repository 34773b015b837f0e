//! Keys, the actions that they can be bound to, and the bindings.

mod bindings;
mod key_action;
mod keymap;

pub use bindings::{Binding, Needs};
pub use key_action::{CueAction, KeyAction, Movement, OrderKey, PaneId, ReportKind, TimeAction};
pub use keymap::{Key, Keymap};

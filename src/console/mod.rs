//! The terminal console. It reads snapshots from a hub and sends orders to it.
//!
//! Panes, dialogs and the other parts of the screen read a `View`, which is read-only. To change
//! anything outside themselves they return a `UiAction`, which `App` applies. `App` does no I/O:
//! it queues `Effect`s, and the event loop carries them out.
//!
//! # Import order
//!
//! A module imports only modules that come before it here.
//!
//! | Modules | Job |
//! |---|---|
//! | `theme`, `ascii`, `row`, `names`, `keys`, `input` | Styled text, and keys |
//! | `alarm_lines`, `triage`, `duty`, `story`, `model`, `view`, `why` | What there is to show |
//! | `seen`, `job`, `action`, `effects` | What can be asked for, and what is pending |
//! | `panes`, `dialogs` | The parts that the user works in |
//! | `layout`, `look`, `workspace` | Where the panes are, and which has the focus |
//! | `commands`, `orders`, `tour`, `message` | From keys to actions; the guided tour; the message line |
//! | `header`, `hints`, `banners`, `screen` | Drawing a frame |
//! | `app`, `terminal`, `event_loop` | Applying actions, and I/O |
//!
//! Inside a folder, `mod.rs` only declares and re-exports, and the files import each other one way.
//!
//! # Adding a pane
//!
//! Write a file in `panes/` that implements `Pane`, or just `ListContent` if the pane is a list.
//! Declare it in `panes/mod.rs`, and add an entry to `PANES` in `panes/registry.rs`. Layout files,
//! the keymap and the help all read that table.
//!
//! # Adding a dialog
//!
//! Write a file in `dialogs/` that implements `Dialog`, and export it from `dialogs/mod.rs`. Another
//! dialog opens it with `Reply::Replace`. To open it with a key, add a `KeyAction`, its entry in
//! `keys/bindings.rs`, and its arm in `App::on_key_action`.

mod action;
mod alarm_lines;
mod app;
mod ascii;
mod banners;
mod chances;
mod commands;
mod dialogs;
mod duty;
mod effects;
mod event_loop;
mod header;
mod hints;
mod input;
mod job;
mod keys;
mod layout;
mod look;
mod message;
mod model;
mod names;
mod orders;
mod panes;
mod rating;
mod row;
mod screen;
mod seen;
mod story;
mod terminal;
#[cfg(test)]
mod tests;
mod theme;
mod tour;
mod triage;
mod view;
mod why;
mod workspace;

#[cfg(any(test, feature = "unstable-internals"))]
pub use app::App;
pub use app::Options;
pub use event_loop::run;
pub use layout::Layout;
pub use look::Look;
pub use terminal::require_terminal;
pub use theme::ThemeName;

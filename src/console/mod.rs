//! The terminal console. It knows the engine only through a hub: pictures come out of it, and
//! orders go in.

mod acting;
mod app;
mod banners;
mod dialogs;
mod event_loop;
mod header;
mod input;
mod look;
mod panes;
mod row;
mod scene;
mod screen;
mod terminal;
#[cfg(test)]
mod tests;
mod tour;
mod why;

pub use app::{App, Options};
pub use event_loop::run;
pub use look::{Layout, Look, ThemeName};
pub use terminal::require_terminal;

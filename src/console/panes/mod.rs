//! The panes, a file each. `registry` lists them, and `set` holds one of each.

mod alarms;
mod audit;
mod grants;
mod graph;
mod graph_painter;
mod groups;
mod list;
mod log;
mod map;
mod pane;
mod pane_view;
mod people;
mod registry;
mod script;
mod set;
mod signals;
mod status;
mod tables;
mod timeline;

pub use alarms::standing_style;
pub use audit::event_row;
pub use list::ListItem;
pub use pane::Room;
pub use pane_view::{BorderText, PaneView};
pub use people::{duty_style, metres_to, placing, roles_of};
pub use registry::{ALARMS, AUDIT, GROUPS, MAP, PEOPLE, SCRIPT, bindings, ids, title};
pub use script::next_cue;
pub use set::PaneSet;

//! The panes, a file each. `registry` lists them, and `set` holds one of each.

mod alarms;
mod audit;
mod grants;
mod graph;
mod graph_painter;
mod groups;
mod list;
mod log;
mod pane;
mod pane_view;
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
pub use pane_view::{BorderText, PaneView};
pub use registry::{ALARMS, AUDIT, GROUPS, SCRIPT, bindings, ids, title};
pub use script::next_cue;
pub use set::PaneSet;

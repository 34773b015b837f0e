//! The texts that explain the engine's state and choices. Every figure comes from the engine's plan,
//! its planner, or the events that it recorded.

mod access;
mod alarms;
mod dispatch;
mod explanation;
mod order;
mod preview;
mod record;

pub use access::grant;
pub use alarms::alarms;
pub use explanation::{Explanation, nothing_selected, state_word};
pub use order::{group, group_title, state};
pub use preview::{Preview, with_what_it_needs};
pub use record::{cue, event, record};

//! The dialogs, a file each. An open dialog takes the keyboard. Only the user opens one.

mod choose;
mod command_line;
mod completion;
mod confirm;
mod dialog;
mod filter;
mod go_to;
mod handover;
mod help;
mod host;
mod inject;
mod picker;
mod popup;
mod preview_box;
mod proposal;
mod text;
mod text_field;

pub use choose::{Choice, ChooseDialog};
pub use command_line::{ANY_REASON, CommandHistory, CommandLine};
pub use confirm::ConfirmDialog;
pub use dialog::DialogAreas;
pub use filter::FilterLine;
pub use go_to::GoToDialog;
pub use handover::HandoverDialog;
pub use help::HelpDialog;
pub use host::DialogHost;
pub use inject::InjectDialog;
pub use proposal::ProposalDialog;
pub use text::TextDialog;

//! What a pane, a dialog or a key asks the console to do.

use super::job::Job;
use super::keys::KeyAction;
use super::why::Explanation;
use crate::engine::Command;
use crate::runtime::Control;
use crate::world::{EntityId, Incident, SubjectId};

#[derive(Clone)]
pub enum UiAction {
    /// Shows a message.
    Inform(String),
    /// Shows a message in the style of a warning.
    Warn(String),
    /// Does what a key that is bound to this action does.
    Key(KeyAction),
    /// Sends a command, if the tour and this console's rights allow it.
    Send(Command),
    /// Asks the user, and sends the command if the answer is yes.
    ConfirmAndSend(Command),
    /// Sends a command that the user has typed or chosen, after asking if it is one that needs that.
    Submit(Command),
    /// Opens the command line with this text.
    Type(String),
    /// Adds `line` to the history, and submits the command that it was parsed to.
    SubmitLine {
        line: String,
        command: Command,
    },
    /// Reports that a responder has answered. The tour allows this at every stop.
    Acknowledge(SubjectId),
    /// Changes the clock or the script.
    Control(Control),
    Explain(Explanation),
    /// Opens a group's explanation, which is computed in the background.
    ExplainGroup {
        entity: EntityId,
        selected: Option<Incident>,
    },
    /// Sets the filter of the focused pane.
    SetFilter(String),
    StartJob(Job),
    Suspend,
    Quit,
}

//! The one table of what can be done. It feeds the key handling, the hint bar and the help.

use crate::console::panes::Pane;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Inject,
    Answer,
    Done,
    Failed,
    Cancel,
    Ack,
    Restore,
    Reset,
    Note,
    Request,
    Command,
    Why,
    Open,
    Filter,
    Seen,
    Pause,
    Faster,
    Slower,
    Step,
    StepBack,
    Forward,
    Rewind,
    GoTo,
    Fire,
    Skip,
    Delay,
    NextStop,
    Up,
    Down,
    Left,
    Right,
    PageUp,
    PageDown,
    First,
    Last,
    NextPane,
    PreviousPane,
    Show(Pane),
    Zoom,
    Layout,
    Back,
    Mouse,
    Redraw,
    Suspend,
    Help,
    Quit,
    Interrupt,
}

/// Where an action makes sense.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Needs {
    Nothing,
    Operating,
    Reporting,
    /// A drill at its own console, or a replay.
    Time,
    Replay,
    Script,
    Tour,
}

pub struct Binding {
    pub action: Action,
    /// In a layout file.
    pub name: &'static str,
    pub keys: &'static [&'static str],
    pub needs: Needs,
    pub help: &'static str,
}

const fn bind(
    action: Action,
    name: &'static str,
    keys: &'static [&'static str],
    needs: Needs,
    help: &'static str,
) -> Binding {
    Binding {
        action,
        name,
        keys,
        needs,
        help,
    }
}

#[rustfmt::skip]
pub const ACTIONS: &[(&str, &[Binding])] = {
    use Action::*;
    use Needs::*;
    &[
    ("Act", &[
        bind(Inject, "inject", &["i"], Operating, "raise an emergency, with a preview"),
        bind(Answer, "approve", &["a"], Operating, "approve or reject a substitution"),
        bind(Done, "done", &["d"], Reporting, "the selected incident is eliminated"),
        bind(Failed, "failed", &["f"], Reporting, "its response has failed"),
        bind(Cancel, "cancel", &["c"], Operating, "it was a false alarm"),
        bind(Ack, "ack", &["A"], Reporting, "its responder has answered"),
        bind(Restore, "restore", &["u"], Operating, "end the selected substitution or loss"),
        bind(Reset, "reset", &["R"], Operating, "leave a disaster"),
        bind(Note, "note", &["n"], Operating, "add a line to the record"),
        bind(Request, "request", &["r"], Nothing, "try an access request"),
        bind(Command, "command", &[":"], Reporting, "type any command"),
    ]),
    ("Understand", &[
        bind(Why, "why", &["w"], Nothing, "explain what is selected"),
        bind(Open, "open", &["enter"], Nothing, "show all of what is selected"),
        bind(Filter, "filter", &["/"], Nothing, "filter this pane"),
        bind(Seen, "seen", &["s"], Nothing, "mark all new incidents (●) as seen"),
    ]),
    ("Time", &[
        bind(Pause, "pause", &["space"], Time, "pause, or go on"),
        bind(Faster, "faster", &["+", "="], Time, "faster"),
        bind(Slower, "slower", &["-"], Time, "slower"),
        bind(Step, "step", &["."], Time, "step to the next event"),
        bind(StepBack, "step-back", &[","], Replay, "step to the event before"),
        bind(Forward, "forward", &["]"], Replay, "seek forward"),
        bind(Rewind, "rewind", &["["], Replay, "seek backward"),
        bind(GoTo, "go-to", &["b"], Time, "go back to a moment"),
        bind(Fire, "fire", &["F"], Script, "play the selected inject now"),
        bind(Skip, "skip", &["S"], Script, "skip it"),
        bind(Delay, "delay", &["D"], Script, "put it off by a minute"),
        bind(NextStop, "next-stop", &["N"], Tour, "have this stop of the tour done for you"),
    ]),
    ("Move", &[
        bind(Up, "up", &["up", "k"], Nothing, "up"),
        bind(Down, "down", &["down", "j"], Nothing, "down"),
        bind(Left, "left", &["left", "h"], Nothing, "left in the graph, timeline or tables"),
        bind(Right, "right", &["right", "l"], Nothing, "right"),
        bind(PageUp, "page-up", &["pageup"], Nothing, "a page up"),
        bind(PageDown, "page-down", &["pagedown"], Nothing, "a page down"),
        bind(First, "first", &["home", "g"], Nothing, "to the first"),
        bind(Last, "last", &["end", "G"], Nothing, "to the last, and follow it"),
        bind(NextPane, "next-pane", &["tab"], Nothing, "the next pane"),
        bind(PreviousPane, "previous-pane", &["backtab"], Nothing, "the pane before"),
        bind(Zoom, "zoom", &["z"], Nothing, "zoom this pane, or back"),
        bind(Layout, "layout", &["L"], Nothing, "the next layout"),
        bind(Back, "back", &["esc"], Nothing, "clear the filter, or leave the zoom"),
    ]),
    ("Panes", &[
        bind(Show(Pane::Groups), "groups", &["1"], Nothing, "Groups: incidents in planned order"),
        bind(Show(Pane::Graph), "graph", &["2"], Nothing, "Graph: the selected group's PD-AGM"),
        bind(Show(Pane::Grants), "grants", &["3"], Nothing, "Grants: who holds an emergency-role"),
        bind(Show(Pane::Audit), "audit", &["4"], Nothing, "Audit: the journal"),
        bind(Show(Pane::Timeline), "timeline", &["5"], Nothing, "Timeline: what was, and is planned"),
        bind(Show(Pane::Tables), "tables", &["6"], Nothing, "Tables: roles, ACLs and rules"),
        bind(Show(Pane::Signals), "signals", &["7"], Nothing, "Signals: the sensors"),
        bind(Show(Pane::Script), "script", &["8"], Nothing, "Script: a drill's injects"),
        bind(Show(Pane::Log), "log", &["9"], Nothing, "Log: diagnostics"),
    ]),
    ("Console", &[
        bind(Mouse, "mouse", &["m"], Nothing, "mouse off, to copy text, or on"),
        bind(Redraw, "redraw", &["ctrl-l"], Nothing, "draw the screen again"),
        bind(Suspend, "suspend", &["ctrl-z"], Nothing, "back to the shell for a while"),
        bind(Help, "help", &["?", "f1"], Nothing, "this help"),
        bind(Quit, "quit", &["q"], Nothing, "quit"),
        bind(Interrupt, "interrupt", &["ctrl-c"], Nothing, "quit, from any dialog too"),
    ]),
    ]
};

pub fn bindings() -> impl Iterator<Item = &'static Binding> + Clone {
    ACTIONS.iter().flat_map(|(_, bindings)| *bindings)
}

impl Action {
    fn binding(self) -> Option<&'static Binding> {
        bindings().find(|binding| binding.action == self)
    }

    pub fn name(self) -> &'static str {
        self.binding().map_or("", |binding| binding.name)
    }

    pub fn needs(self) -> Needs {
        self.binding()
            .map_or(Needs::Nothing, |binding| binding.needs)
    }
}

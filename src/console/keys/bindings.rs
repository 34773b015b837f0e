//! The table of key actions, with their names and default keys. The keymap and the help read it.

use super::key_action::{CueAction, KeyAction, Movement, OrderKey, ReportKind, TimeAction};

/// What a console must offer for an action to work there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Needs {
    Nothing,
    Operating,
    Reporting,
    Overriding,
    /// Operating, in a live run.
    Reloading,
    /// A clock that can be moved: that of a drill at the facilitator's console, or of a replay.
    Clock,
    Replay,
    Script,
    Tour,
}

#[derive(Clone, Copy, Debug)]
pub struct Binding {
    pub action: KeyAction,
    /// Its name in layout files.
    pub name: &'static str,
    pub keys: &'static [&'static str],
    pub needs: Needs,
    pub help: &'static str,
}

/// The bindings under one heading of the help.
#[derive(Clone, Debug)]
pub struct Section {
    pub title: &'static str,
    pub bindings: Vec<Binding>,
}

/// The section that holds the keys that go to panes. The table of panes supplies them.
const PANES_SECTION: &str = "Panes";

/// The actions that format 1 of layout files did not know. Such a file may use their keys for
/// something else, so these give a key up where any other action would be in conflict.
pub const YIELDING: [&str; 16] = [
    "seen-all", "shelve", "resume", "alarms", "assign", "use", "extend", "permit", "orders",
    "handover", "people", "map", "later", "earlier", "rate", "reload",
];

const fn bind(
    action: KeyAction,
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
const BINDINGS: &[(&str, &[Binding])] = {
    use KeyAction::*;
    use Needs::*;
    &[
    ("Act", &[
        bind(Inject, "inject", &["i"], Operating, "raise an emergency, with a preview"),
        bind(Approve, "approve", &["a"], Operating, "approve or reject a substitution"),
        bind(Report(ReportKind::Done), "done", &["d"], Reporting, "the selected incident is eliminated"),
        bind(Report(ReportKind::Failed), "failed", &["f"], Reporting, "its response has failed"),
        bind(Report(ReportKind::Cancel), "cancel", &["c"], Operating, "it was a false alarm"),
        bind(Ack, "ack", &["A"], Reporting, "one of its responders has answered"),
        bind(Restore, "restore", &["u"], Operating, "the selected entity is well again"),
        bind(Seen, "seen", &["s"], Operating, "acknowledge the selected or worst alarm (●)"),
        bind(SeenAll, "seen-all", &["X"], Operating, "acknowledge all alarms and new incidents"),
        bind(Shelve, "shelve", &["x"], Operating, "shelve a faulty sensor, or unshelve it"),
        bind(Resume, "resume", &["U"], Operating, "leave a disaster, and keep every incident"),
        bind(Reset, "reset", &["R"], Operating, "leave a disaster, and cancel them all"),
        bind(Reload, "reload", &["ctrl-r"], Reloading, "read the world and its lists again"),
        bind(Note, "note", &["n"], Operating, "add a line to the record"),
        bind(Request, "request", &["r"], Nothing, "try an access request"),
        bind(Command, "command", &[":"], Reporting, "type any command"),
    ]),
    ("Overrule", &[
        bind(Order(OrderKey::Assign), "assign", &["e"], Operating, "send a person of your choice"),
        bind(Order(OrderKey::Use), "use", &["t"], Operating, "choose the task set"),
        bind(Order(OrderKey::Extend), "extend", &["E"], Overriding, "move the deadline later"),
        bind(Order(OrderKey::Permit), "permit", &["p"], Overriding, "allow one action for a while"),
        bind(Order(OrderKey::Menu), "orders", &["o"], Operating, "release, suspend, and all other orders"),
        bind(Handover, "handover", &["H"], Nothing, "read or write a shift's handover"),
    ]),
    ("Understand", &[
        bind(Why, "why", &["w"], Nothing, "explain what is selected"),
        bind(Open, "open", &["enter"], Nothing, "show all of what is selected"),
        bind(Filter, "filter", &["/"], Nothing, "filter this pane"),
    ]),
    ("Time", &[
        bind(Time(TimeAction::Pause), "pause", &["space"], Clock, "pause, or go on"),
        bind(Time(TimeAction::Faster), "faster", &["+", "="], Clock, "faster"),
        bind(Time(TimeAction::Slower), "slower", &["-"], Clock, "slower"),
        bind(Time(TimeAction::Step), "step", &["."], Clock, "step to the next event"),
        bind(Time(TimeAction::StepBack), "step-back", &[","], Replay, "step to the event before"),
        bind(Time(TimeAction::Forward), "forward", &["]"], Replay, "seek forward"),
        bind(Time(TimeAction::Rewind), "rewind", &["["], Replay, "seek backward"),
        bind(GoTo, "go-to", &["b"], Clock, "go back to a moment"),
        bind(Cue(CueAction::Fire), "fire", &["F"], Script, "play the selected inject now"),
        bind(Cue(CueAction::Skip), "skip", &["S"], Script, "skip it"),
        bind(Cue(CueAction::Delay), "delay", &["D"], Script, "put it off by a minute"),
        bind(Cue(CueAction::AllLater), "later", &[">"], Script, "move all remaining injects a minute later"),
        bind(Cue(CueAction::AllEarlier), "earlier", &["<"], Script, "or a minute earlier"),
        bind(Rate, "rate", &["v"], Script, "rate what the players did about an inject"),
        bind(NextStop, "next-stop", &["N"], Tour, "have this stop of the tour done for you"),
    ]),
    ("Move", &[
        bind(Move(Movement::Up), "up", &["up", "k"], Nothing, "up"),
        bind(Move(Movement::Down), "down", &["down", "j"], Nothing, "down"),
        bind(Move(Movement::Left), "left", &["left", "h"], Nothing, "left in the graph, timeline or tables"),
        bind(Move(Movement::Right), "right", &["right", "l"], Nothing, "right"),
        bind(Move(Movement::PageUp), "page-up", &["pageup"], Nothing, "a page up"),
        bind(Move(Movement::PageDown), "page-down", &["pagedown"], Nothing, "a page down"),
        bind(Move(Movement::First), "first", &["home", "g"], Nothing, "to the first"),
        bind(Move(Movement::Last), "last", &["end", "G"], Nothing, "to the last, and follow it"),
        bind(NextPane, "next-pane", &["tab"], Nothing, "the next pane"),
        bind(PreviousPane, "previous-pane", &["backtab"], Nothing, "the pane before"),
        bind(Zoom, "zoom", &["z"], Nothing, "zoom this pane, or back"),
        bind(Layout, "layout", &["L"], Nothing, "the next layout"),
        bind(Back, "back", &["esc"], Nothing, "clear the filter, or leave the zoom"),
    ]),
    (PANES_SECTION, &[]),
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

pub fn sections(pane_bindings: &[Binding]) -> Vec<Section> {
    let section = |&(title, bindings): &(&'static str, &[Binding])| {
        let bindings = if title == PANES_SECTION {
            pane_bindings.to_vec()
        } else {
            bindings.to_vec()
        };
        Section { title, bindings }
    };
    BINDINGS.iter().map(section).collect()
}

impl KeyAction {
    pub fn needs(self) -> Needs {
        let mut bindings = BINDINGS.iter().flat_map(|(_, bindings)| *bindings);
        let binding = bindings.find(|binding| binding.action == self);
        binding.map_or(Needs::Nothing, |binding| binding.needs)
    }
}

//! What a key can be bound to.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyAction {
    Inject,
    Approve,
    Report(ReportKind),
    Ack,
    Order(OrderKey),
    Handover,
    Restore,
    Reset,
    Resume,
    Reload,
    Note,
    Request,
    Command,
    Why,
    Open,
    Filter,
    Seen,
    SeenAll,
    Shelve,
    Time(TimeAction),
    GoTo,
    Cue(CueAction),
    Rate,
    NextStop,
    Move(Movement),
    NextPane,
    PreviousPane,
    Show(PaneId),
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

/// A report on the selected incident.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReportKind {
    Done,
    Failed,
    Cancel,
}

/// An order about what is selected, with which the operator overrules the engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OrderKey {
    Assign,
    Use,
    Extend,
    Permit,
    /// Lists every order that could apply.
    Menu,
}

/// A change to the clock of a drill or a replay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeAction {
    Pause,
    Faster,
    Slower,
    Step,
    StepBack,
    Forward,
    Rewind,
}

/// A change to a drill's script.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CueAction {
    Fire,
    Skip,
    Delay,
    AllLater,
    AllEarlier,
}

/// Identifies a pane by the name that layout files use for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PaneId(&'static str);

impl PaneId {
    pub const fn new(name: &'static str) -> Self {
        Self(name)
    }

    pub fn name(self) -> &'static str {
        self.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Movement {
    Up,
    Down,
    Left,
    Right,
    PageUp,
    PageDown,
    First,
    Last,
}

impl Movement {
    /// The new position of `cursor` in a vertical list of `count` entries.
    pub fn move_cursor(self, cursor: usize, count: usize, page: usize) -> usize {
        let moved = match self {
            Self::Up => cursor.saturating_sub(1),
            Self::Down => cursor + 1,
            Self::PageUp => cursor.saturating_sub(page.max(1)),
            Self::PageDown => cursor + page.max(1),
            Self::First => 0,
            Self::Last => usize::MAX,
            Self::Left | Self::Right => cursor,
        };
        moved.min(count.saturating_sub(1))
    }

    /// The new scroll offset of a text. The caller limits it once it knows the text's length.
    pub fn scroll(self, offset: usize, page: usize) -> usize {
        self.move_cursor(offset, usize::MAX / 2, page)
    }
}

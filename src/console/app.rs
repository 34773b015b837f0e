//! The console's state. It does no I/O: whatever takes time, or touches the terminal, it asks for
//! as an effect.

use std::pin::Pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ratatui::layout::{Rect, Size};

use super::dialogs::Dialog;
use super::look::{Action, Look, Needs, Theme};
use super::panes::{Item, Pane, Panes};
use super::scene::Scene;
use super::tour::Tour;
use crate::engine::{EventKind, SystemState};
use crate::journal::Mode;
use crate::runtime::{Hub, Source};
use crate::text::Name;

const MESSAGE_TIME: Duration = Duration::from_secs(6);
/// Pages of the audit log taken from memory for one frame.
const PAGES_AT_ONCE: usize = 8;

pub struct Options {
    pub look: Look,
    /// The actor of what is done at this console, unless a token names another.
    pub operator: Name,
    pub bell: bool,
    pub mouse: bool,
    pub tour: bool,
}

/// What is to be done to the console when some work has finished.
pub(super) type Sequel = Box<dyn FnOnce(&mut App) + Send>;

pub(super) enum Effect {
    Await(Pin<Box<dyn Future<Output = Sequel> + Send>>),
    /// Work that would hold up a frame.
    Compute(Box<dyn FnOnce() -> Sequel + Send>),
    Bell,
    Mouse(bool),
    Redraw,
    Suspend,
    Quit,
}

pub(super) struct Message {
    pub text: String,
    pub is_trouble: bool,
    since: Instant,
}

pub struct App {
    pub(super) hub: Arc<Hub>,
    pub(super) options: Options,
    pub(super) theme: Theme,
    pub(super) scene: Scene,
    pub(super) panes: Panes,
    pub(super) filters: [String; Pane::ALL.len()],
    pub(super) focus: Pane,
    pub(super) zoomed: bool,
    pub(super) dialog: Option<Dialog>,
    pub(super) message: Option<Message>,
    pub(super) history: Vec<String>,
    pub(super) tour: Option<Tour>,
    pub(super) effects: Vec<Effect>,
    pub(super) size: Size,
    /// As last drawn: the panes, and what else a click can press.
    pub(super) placed: Vec<(Pane, Rect)>,
    pub(super) buttons: Vec<(Action, Rect)>,
    pub(super) last_key: Option<Instant>,
    /// Whether a preview is being computed.
    pub(super) previewing: bool,
}

impl App {
    pub fn new(hub: Arc<Hub>, options: Options) -> Self {
        let mut app = Self {
            scene: Scene::new(hub.snapshot()),
            theme: options.look.theme(),
            tour: options.tour.then(Tour::default),
            hub,
            options,
            panes: Panes::default(),
            filters: Default::default(),
            focus: Pane::Groups,
            zoomed: false,
            dialog: None,
            message: None,
            history: Vec::new(),
            effects: Vec::new(),
            size: Size::ZERO,
            placed: Vec::new(),
            buttons: Vec::new(),
            last_key: None,
            previewing: false,
        };
        app.scene.refresh(&app.hub);
        app
    }

    /// Catches up with the hub.
    pub fn refresh(&mut self) {
        let generation = self.scene.snapshot.generation;
        let events = self.scene.refresh(&self.hub);
        let status = Arc::clone(&self.scene.snapshot.status);
        if generation != self.scene.snapshot.generation {
            // Selections and dialogs may name things that the new world lacks.
            (self.panes, self.dialog) = (Panes::default(), None);
        } else if self.options.bell
            && events.iter().any(|event| {
                matches!(
                    event.kind,
                    EventKind::Raised { .. }
                        | EventKind::Proposed { .. }
                        | EventKind::State {
                            to: SystemState::Disaster
                        }
                )
            })
        {
            self.effects.push(Effect::Bell);
        }
        if self.is_read_only() || matches!(status.source, Source::Replay { .. }) {
            self.scene.unseen.clear();
        }
        self.panes.audit.hides_expectations =
            status.mode == Mode::Drill && matches!(status.source, Source::Attached { .. });
        self.message = self
            .message
            .take()
            .filter(|message| message.since.elapsed() < MESSAGE_TIME);
        self.read_audit();
        self.tend_dialog();
        self.guide_tour();
    }

    fn read_audit(&mut self) {
        let last_seq = self.scene.snapshot.last_seq;
        for _ in 0..PAGES_AT_ONCE {
            let Some(query) = self
                .panes
                .audit
                .wanted(&self.filters[Pane::Audit as usize], last_seq)
            else {
                return;
            };
            let is_quick = query.filter.is_empty()
                || (query.seq + 1000 > last_seq && query.toward == crate::journal::Toward::Newer)
                || last_seq < 1000;
            if let Some(page) = is_quick.then(|| self.hub.page_at_hand(&query)).flatten() {
                self.panes.audit.receive(&query, last_seq, page);
                continue;
            }
            self.panes.audit.reading = true;
            let hub = Arc::clone(&self.hub);
            self.compute(
                move || (hub.page(&query), query),
                move |app, (page, query)| {
                    app.panes.audit.reading = false;
                    match page {
                        Ok(page) => app.panes.audit.receive(&query, last_seq, page),
                        Err(trouble) => app.panes.audit.trouble = Some(trouble),
                    }
                },
            );
        }
    }

    /// Does `work` off the screen's thread, and then `sequel`, unless the past was replaced meanwhile.
    pub(super) fn compute<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> T + Send + 'static,
        sequel: impl FnOnce(&mut Self, T) + Send + 'static,
    ) {
        let generation = self.scene.snapshot.generation;
        self.effects.push(Effect::Compute(Box::new(move || {
            let result = work();
            Box::new(move |app| {
                if app.scene.snapshot.generation == generation {
                    sequel(app, result)
                } else {
                    app.previewing = false
                }
            })
        })));
    }

    pub(super) fn say(&mut self, text: impl Into<String>, is_trouble: bool) {
        self.message = Some(Message {
            text: text.into(),
            is_trouble,
            since: Instant::now(),
        });
    }

    fn is_read_only(&self) -> bool {
        self.options.look.layout(self.size).read_only
    }

    /// Whether quitting or suspending this console stops a live engine.
    pub(super) fn holds_live_engine(&self) -> bool {
        let status = &self.scene.snapshot.status;
        status.mode == Mode::Live && matches!(status.source, Source::Embedded { .. })
    }

    /// Why an action with this need cannot be taken here.
    pub(super) fn obstacle(&self, needs: Needs) -> Option<&'static str> {
        let status = &self.scene.snapshot.status;
        match (needs, &status.source) {
            (Needs::Nothing, _) | (Needs::Time | Needs::Replay, Source::Replay { .. }) => None,
            (Needs::Tour, _) => self.tour.is_none().then_some("that key is for `feac tour`"),
            (_, Source::Replay { .. }) => Some("a replay is read-only"),
            (Needs::Replay, _) => Some("that key is for `feac replay`"),
            _ if self.is_read_only() => Some("this layout is read-only"),
            (Needs::Time | Needs::Script, _) if status.mode == Mode::Live => {
                Some("a live run follows the real clock")
            }
            (Needs::Time | Needs::Script, Source::Attached { .. }) => {
                Some("only the facilitator's own console moves time")
            }
            (Needs::Script, _)
                if self
                    .scene
                    .snapshot
                    .script
                    .as_ref()
                    .is_none_or(|script| script.slots.is_empty()) =>
            {
                Some("this drill has no script")
            }
            (_, Source::Attached { lost: Some(_), .. }) => {
                Some("there is no connection, so nothing can be sent")
            }
            (
                _,
                Source::Embedded { .. }
                | Source::Attached {
                    can_operate: true, ..
                },
            )
            | (
                Needs::Reporting,
                Source::Attached {
                    can_report: true, ..
                },
            ) => None,
            (_, Source::Attached { .. }) => {
                Some("this console is read-only: its token lacks the right `operate`")
            }
        }
    }

    /// What the cursor of the focused pane is on; from a pane that is no list, that of Groups.
    pub(super) fn selection(&mut self) -> Option<Item> {
        match self.panes.list(self.focus) {
            Some(list) => list.selected(),
            None => self
                .panes
                .groups
                .pinned()
                .or(self.scene.selected.map(Item::Group)),
        }
    }

    /// Makes the graph follow the selection, or else the most urgent group.
    pub(super) fn select_group(&mut self) {
        let entity_of = |item| match item {
            Item::Group(entity) => Some(entity),
            Item::Incident(incident) => Some(incident.entity),
            Item::Grant(subject) => Some(
                self.scene
                    .snapshot
                    .state
                    .access
                    .subjects
                    .get(&subject)?
                    .grant?
                    .incident
                    .entity,
            ),
            _ => None,
        };
        let pinned = [
            self.panes.list(self.focus).and_then(|list| list.pinned()),
            self.panes.groups.pinned(),
            self.panes
                .groups
                .selected()
                .filter(|_| !self.filters[Pane::Groups as usize].is_empty()),
        ];
        let is_shown = |entity: &_| {
            self.scene.group(*entity).is_some_and(|group| {
                group.plan.is_some()
                    || group.fate.is_some()
                    || group.proposal.is_some()
                    || !group.unresolved.is_empty()
            })
        };
        self.scene.selected = pinned
            .into_iter()
            .flatten()
            .filter_map(entity_of)
            .find(is_shown)
            .or(self.scene.order.first().copied());
    }

    /// How long until the clock or a countdown shows another second.
    pub(super) fn until_tick(&self) -> Duration {
        const FASTEST: Duration = Duration::from_millis(250);
        let snapshot = &self.scene.snapshot;
        let to_next_second =
            Duration::from_millis(1000 - snapshot.now.0.rem_euclid(1000).unsigned_abs())
                .div_f64(snapshot.speed);
        if snapshot.paused {
            Duration::from_secs(1)
        } else {
            to_next_second.clamp(FASTEST, Duration::from_secs(1))
        }
    }
}

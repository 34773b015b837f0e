//! `feac tour`: the scheme in eleven stops. Each says one thing, and waits for the learner to do it.

use super::app::App;
use super::dialogs::Dialog;
use super::look::{Action, Needs};
use super::panes::{Item, Pane};
use crate::engine::{Command, EventKind, SystemState};
use crate::runtime::Order;

pub const NOT_YET: &str = "That would lead off the tour. After its last stop, everything works.";
const DOOR: &str = "request technician-1 use icu-door";

/// What ends a stop.
#[derive(Clone, Copy)]
enum Goal {
    Decision(bool),
    /// An event of this name about this incident or entity.
    Event(&'static str, &'static str),
    State(SystemState),
    /// An explanation was opened, and closed again.
    Why,
    AuditFiltered,
    End,
}

struct Stop {
    /// What the tour does on arriving, and the group that it then selects.
    setup: &'static [&'static str],
    group: Option<&'static str>,
    /// `{name}` is the key of that action.
    text: &'static str,
    goal: Goal,
    /// What the learner is asked to do, for one who would rather skip it.
    deed: &'static [&'static str],
}

#[rustfmt::skip]
const STOPS: [Stop; 11] = [
    Stop { setup: &[], group: None, goal: Goal::Decision(false), deed: &[DOOR],
        text: "A denied request. In normal times only the ACLs count, and they keep technicians out of the ICU. Press {request}, then enter, to try its door." },
    Stop { setup: &[], group: None, goal: Goal::Event("raised", "E1@ICU"), deed: &["raise E1"],
        text: "Denied, and rightly. But what if the ICU is burning? Press {inject}, type fire, read the preview, and press enter." },
    Stop { setup: &[], group: Some("ICU"), goal: Goal::Decision(true), deed: &[DOOR],
        text: "An emergency and its grant. The best-placed person now holds an emergency-role: just the actions needed, and only until the deadline. See Grants. Try the door again: {request}, then enter." },
    Stop { setup: &["raise E4", "raise E5"], group: Some("P1"), goal: Goal::Why, deed: &[],
        text: "Allowed. Now a tie: Patient 1 has a headache (E4) and a fever (E5), and each worsens the other. Both ways through the graph have P-value 0.684. Press {why} to see why one is chosen, then esc." },
    Stop { setup: &[], group: Some("P1"), goal: Goal::Event("closed", "E1@ICU"), deed: &["done E1"],
        text: "The quicker order won, 3.2 minutes against 3.4. Yet nobody is treating the patient: the fire blocks treatment, so P1 waits for E1. Press {step} to step to the end of the fire." },
    Stop { setup: &["raise M1@monitor-1"], group: Some("monitor-1"), goal: Goal::Event("proposed", "monitor-1"), deed: &["raise M2@monitor-1"],
        text: "The technician's grant is gone, and a nurse has one. Meanwhile a monitor's battery fails, which can be mended in time. Add a second fault: press {inject}, type overheat, and press enter." },
    Stop { setup: &[], group: Some("monitor-1"), goal: Goal::Event("substituted", "monitor-1"), deed: &["approve monitor-1"],
        text: "A P-value of 0: in either order a step is late. The monitor cannot be saved, so a substitution is proposed. Press {approve}, read what is copied to the spare, and press y." },
    Stop { setup: &["raise M1@monitor-2"], group: Some("monitor-2"), goal: Goal::State(SystemState::Disaster), deed: &["raise M2@monitor-2"],
        text: "The spare has taken over, and now its battery fails too. What if a group fails and no spare is left? Press {inject}, type overheat spare, and press enter." },
    Stop { setup: &[], group: None, goal: Goal::State(SystemState::Normal), deed: &["reset"],
        text: "A disaster: every grant is taken back and every request denied. That is the paper's rule; a real site may choose to lose just the one entity. Press {reset}, then y, to reset." },
    Stop { setup: &[], group: None, goal: Goal::AuditFiltered, deed: &[],
        text: "The audit trail. All of this is in a signed journal, with who did it. Find the grants: press {audit}, then {filter}, type granted, and press enter." },
    Stop { setup: &[], group: None, goal: Goal::End, deed: &[],
        text: "That is FEAC: detect, plan, grant, take back, substitute, record. Stay and try things ({pause} starts the clock, {help} lists the keys), or press {quit} to quit." },
];

#[derive(Default)]
pub struct Tour {
    stop: usize,
    /// The last event that has been looked at.
    seq: u64,
    has_read: bool,
}

impl Tour {
    /// The request that this stop asks the learner to try.
    pub fn request(&self) -> Option<&'static str> {
        matches!(STOPS[self.stop].goal, Goal::Decision(_)).then_some(DOOR)
    }
}

impl App {
    /// The stop that the learner is at, until the last, where nothing is held back.
    fn tour_stop(&self) -> Option<&'static Stop> {
        STOPS[..STOPS.len() - 1].get(self.tour.as_ref()?.stop)
    }

    /// Each stop speaks of what the ones before it have done, so nothing else may change the site.
    pub(super) fn tour_allows(&self, command: &Command) -> bool {
        let (world, harmless) = (
            self.scene.world(),
            matches!(command, Command::Request(_) | Command::Note(_)),
        );
        let is_asked_for = |line: &&str| {
            Command::parse(line, world)
                .is_ok_and(|asked| command.text(world).starts_with(&asked.text(world)))
        };
        harmless
            || self
                .tour_stop()
                .is_none_or(|stop| stop.deed.iter().any(is_asked_for))
    }

    pub(super) fn tour_holds_back(&self, action: Action) -> bool {
        self.tour_stop().is_some_and(|stop| {
            action.needs() == Needs::Time && !stop.text.contains(&format!("{{{}}}", action.name()))
        })
    }

    pub(super) fn tour_text(&self) -> Option<String> {
        let stop = self.tour.as_ref()?.stop;
        let skip = if stop + 1 < STOPS.len() {
            " ({next-stop} skips.)"
        } else {
            ""
        };
        let text = format!("{}/{}  {}{skip}", stop + 1, STOPS.len(), STOPS[stop].text);
        let keys = [
            Action::Request,
            Action::Inject,
            Action::Why,
            Action::Step,
            Action::Answer,
            Action::Reset,
            Action::Show(Pane::Audit),
            Action::Filter,
            Action::Pause,
            Action::Help,
            Action::Quit,
            Action::NextStop,
        ];
        Some(keys.into_iter().fold(text, |text, action| {
            text.replace(
                &format!("{{{}}}", action.name()),
                &self.options.look.keys.label(action),
            )
        }))
    }

    pub(super) fn guide_tour(&mut self) {
        let Some(tour) = &mut self.tour else { return };
        let events = self.hub.recent(
            std::mem::replace(&mut tour.seq, self.scene.snapshot.last_seq),
            self.scene.snapshot.last_seq,
        );
        tour.has_read |= matches!(self.dialog, Some(Dialog::Reading(_)));
        let is_reached = match STOPS[tour.stop].goal {
            Goal::Decision(wanted) => events.iter().any(
                |event| matches!(event.kind, EventKind::Decided { allowed, .. } if allowed == wanted),
            ),
            Goal::Event(name, about) => events
                .iter()
                .any(|event| event.name() == name && event.sentence().contains(about)),
            Goal::State(system) => self.scene.snapshot.state.head.system == system,
            Goal::Why => tour.has_read && self.dialog.is_none(),
            Goal::AuditFiltered => {
                !self.filters[Pane::Audit as usize].is_empty() && self.dialog.is_none()
            }
            Goal::End => false,
        };
        if is_reached {
            self.next_stop(&[]);
        }
    }

    pub(super) fn do_tour_stop(&mut self) {
        if let Some(stop) = self
            .tour
            .as_ref()
            .map(|tour| tour.stop)
            .filter(|stop| stop + 1 < STOPS.len())
        {
            self.next_stop(STOPS[stop].deed);
        }
    }

    fn next_stop(&mut self, deed: &[&str]) {
        let Some(tour) = &mut self.tour else { return };
        (tour.stop, tour.has_read) = (tour.stop + 1, false);
        let stop = &STOPS[tour.stop];
        for lines in [deed, stop.setup] {
            self.order(
                Order::Commands(
                    "tour".into(),
                    lines.iter().map(|line| (*line).to_owned()).collect(),
                ),
                move |app, _| {
                    app.refresh();
                    app.scene.unseen.clear();
                    let entity = stop
                        .group
                        .and_then(|id| app.scene.world().entities.find(id));
                    let first = entity.and_then(|entity| {
                        Some(app.scene.group(entity)?.active.first()?.incident(entity))
                    });
                    app.panes.groups.pin(first.map(Item::Incident));
                },
            );
        }
    }
}

//! `feac tour`: fourteen stops through the scheme. Each explains one thing and gives the learner a task.

use super::keys::{KeyAction, Keymap, Needs, TimeAction};
use super::model::Model;
use crate::engine::{Command, EventKind, SystemState};
use crate::world::{Incident, World};

pub const NOT_YET: &str = "That would lead off the tour. After its last stop, everything works.";
const DOOR_REQUEST: &str = "request technician-1 use icu-door";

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
    /// The commands that the tour sends on arriving.
    setup: &'static [&'static str],
    /// The id of the group that it then selects.
    group: Option<&'static str>,
    /// `{name}` stands for the key of the action with that name.
    text: &'static str,
    goal: Goal,
    /// The commands that the learner is asked to send. Skipping the stop sends them.
    task: &'static [&'static str],
}

#[rustfmt::skip]
const STOPS: [Stop; 14] = [
    Stop { setup: &[], group: None, goal: Goal::Decision(false), task: &[DOOR_REQUEST],
        text: "A denied request. In normal times only the everyday access rules count, and they keep technicians out of the ICU. Press {request}, then enter, to try its door." },
    Stop { setup: &[], group: None, goal: Goal::Event("raised", "E1@ICU"), task: &["raise E1"],
        text: "Denied, and rightly. But what if the ICU is burning? Press {inject}, type fire, read the preview, and press enter." },
    Stop { setup: &[], group: Some("ICU"), goal: Goal::Decision(true), task: &[DOOR_REQUEST],
        text: "An emergency and its grant. The best-placed person now holds an emergency-role: just the actions needed, and only until the deadline. See Grants. Try the door again: {request}, then enter." },
    Stop { setup: &["raise E4", "raise E5"], group: Some("P1"), goal: Goal::Why, task: &[],
        text: "Allowed. Now a tie: Patient 1 has a headache (E4) and a fever (E5), and each worsens the other. Both ways through the graph have P-value 0.684, the chance of success at the first try. Press {why} to see why one is chosen, then esc." },
    Stop { setup: &[], group: Some("P1"), goal: Goal::Event("closed", "E1@ICU"), task: &["done E1"],
        text: "The quicker order won, 3.2 minutes against 3.4. Yet nobody is treating the patient: the fire blocks treatment, so P1 waits for E1. Press {step} to step to the end of the fire." },
    Stop { setup: &["raise M1@monitor-1"], group: Some("monitor-1"), goal: Goal::Event("proposed", "monitor-1"), task: &["raise M2@monitor-1"],
        text: "The technician's grant is gone, and a nurse has one. Meanwhile a monitor's battery fails, which can be mended in time. Add a second fault: press {inject}, type overheat, and press enter." },
    Stop { setup: &[], group: Some("monitor-1"), goal: Goal::Event("substituted", "monitor-1"), task: &["approve monitor-1"],
        text: "A P-value of 0: in either order a step is late. The monitor cannot be saved, so a substitution is proposed. Press {approve}, read what is copied to the spare, and press y." },
    Stop { setup: &["raise M1@monitor-2"], group: Some("monitor-2"), goal: Goal::State(SystemState::Disaster), task: &["raise M2@monitor-2"],
        text: "The spare has taken over, and now its battery fails too. What if a group fails and no spare is left? Press {inject}, type overheat spare, and press enter." },
    Stop { setup: &[], group: None, goal: Goal::State(SystemState::Normal), task: &["reset"],
        text: "A disaster: every grant is taken back and every request denied. That is the paper's rule; a real site may choose to go on without a substitute. Press {reset}, then y, to reset. That cancels every incident; `resume` would keep them." },
    Stop { setup: &["seen all", "away nurse-1", "raise E3"], group: Some("P1"), goal: Goal::Event("unstaffed", "E3@P1"), task: &["away doctor-1"],
        text: "The outlook, at the top, is the real chance that all ends in time. It counts retries, and the people who are there. Only doctor-1 can treat this arrest. Watch it fall: press {command}, type away doctor-1, and press enter." },
    Stop { setup: &[], group: Some("P1"), goal: Goal::Event("commanded", "seen"), task: &["seen E3"],
        text: "An alarm. Nobody can be sent, so the outlook is 0%, and a high alarm pages people until someone has seen it. That does not end it. Press {seen} to say that you have." },
    Stop { setup: &[], group: Some("P1"), goal: Goal::Event("overridden", "E3@P1"), task: &["assign doctor-2 E3 nobody else is here"],
        text: "An override. doctor-2 is free, but too junior for the rules. You can overrule them, with a reason that is recorded. Press {command}, type assign doctor-2 E3 and your reason, and press enter." },
    Stop { setup: &[], group: None, goal: Goal::AuditFiltered, task: &[],
        text: "The audit trail. All of this is in a signed journal, with who did it. Find the grants: press {audit}, then {filter}, type granted, and press enter." },
    Stop { setup: &[], group: None, goal: Goal::End, task: &[],
        text: "That is FEAC: detect, plan, grant, take back, substitute, record. Stay and try things ({pause} starts the clock, {help} lists the keys), or press {quit} to quit." },
];

/// What the learner is doing, where the engine's events do not show it.
#[derive(Clone, Copy)]
pub struct TourProgress {
    pub is_dialog_open: bool,
    pub is_explanation_open: bool,
    pub is_audit_filtered: bool,
}

/// The commands to send on moving to the next stop.
pub struct TourStep {
    /// The task of the stop that was skipped. Empty if the learner did it.
    pub skipped: &'static [&'static str],
    pub setup: &'static [&'static str],
    /// The id of the group to select afterwards.
    pub group: Option<&'static str>,
}

pub struct Tour {
    /// The index of the current stop. `None` at a console that is not on the tour.
    stop: Option<usize>,
    /// The `seq` of the last event that was checked against the goal.
    checked_seq: u64,
    has_opened_explanation: bool,
}

/// The first active incident of the entity with this id.
pub fn first_incident(entity_id: &str, model: &Model) -> Option<Incident> {
    let entity = model.world().entities.find(entity_id)?;
    Some(model.group(entity)?.active.first()?.incident(entity))
}

impl Tour {
    pub fn new(is_running: bool) -> Self {
        Self {
            stop: is_running.then_some(0),
            checked_seq: 0,
            has_opened_explanation: false,
        }
    }

    pub fn is_running(&self) -> bool {
        self.stop.is_some()
    }

    /// The current stop, unless it is the last. The last has no task and restricts nothing.
    fn unfinished_stop(&self) -> Option<&'static Stop> {
        STOPS[..STOPS.len() - 1].get(self.stop?)
    }

    /// The request that this stop asks the learner to try.
    pub fn request(&self) -> Option<&'static str> {
        matches!(self.unfinished_stop()?.goal, Goal::Decision(_)).then_some(DOOR_REQUEST)
    }

    /// Each stop's text assumes the state that the earlier stops leave. So a command that changes the
    /// state is allowed only if it is the stop's task.
    pub fn allows_command(&self, command: &Command, world: &World) -> bool {
        let Some(stop) = self.unfinished_stop() else {
            return true;
        };
        if matches!(
            command,
            Command::Request(_) | Command::Note(_) | Command::PrivateNote(_) | Command::Seen(_)
        ) {
            return true;
        }
        let text = command.text(world);
        stop.task
            .iter()
            .filter_map(|line| Command::parse(line, world).ok())
            .any(|task| text.starts_with(&task.without_reason(world)))
    }

    /// The keys that move the clock are blocked, except for `step` at a stop that asks for it.
    pub fn blocks_key(&self, action: KeyAction) -> bool {
        let Some(stop) = self.unfinished_stop() else {
            return false;
        };
        let is_asked_for =
            action == KeyAction::Time(TimeAction::Step) && stop.text.contains("{step}");
        action.needs() == Needs::Clock && !is_asked_for
    }

    /// The current stop's text, with the user's keys filled in.
    pub fn text(&self, keys: &Keymap) -> Option<String> {
        let index = self.stop?;
        let mut text = format!("{}/{}  {}", index + 1, STOPS.len(), STOPS[index].text);
        if self.unfinished_stop().is_some() {
            text.push_str(" ({next-stop} skips.)");
        }
        for binding in keys.bindings() {
            let placeholder = format!("{{{}}}", binding.name);
            text = text.replace(&placeholder, &keys.label(binding.action));
        }
        Some(text)
    }

    /// Moves to the next stop if the goal of this one has been reached.
    pub fn refresh(&mut self, model: &Model, progress: TourProgress) -> Option<TourStep> {
        let stop = &STOPS[self.stop?];
        let events = model.events_after(self.checked_seq);
        self.checked_seq = model.snapshot().last_seq;
        if progress.is_explanation_open {
            self.has_opened_explanation = true;
        }
        let is_reached = match stop.goal {
            Goal::Decision(wanted) => events.iter().any(|event| match event.kind {
                EventKind::Decided { allowed, .. } => allowed == wanted,
                _ => false,
            }),
            Goal::Event(name, about) => events
                .iter()
                .any(|event| event.name() == name && event.sentence().contains(about)),
            Goal::State(system) => model.state().head.system == system,
            Goal::Why => self.has_opened_explanation && !progress.is_dialog_open,
            Goal::AuditFiltered => progress.is_audit_filtered && !progress.is_dialog_open,
            Goal::End => false,
        };
        if is_reached { self.advance(&[]) } else { None }
    }

    pub fn skip_stop(&mut self) -> Option<TourStep> {
        let stop = self.unfinished_stop()?;
        self.advance(stop.task)
    }

    fn advance(&mut self, skipped: &'static [&'static str]) -> Option<TourStep> {
        let index = self.stop? + 1;
        let next = STOPS.get(index)?;
        self.stop = Some(index);
        self.has_opened_explanation = false;
        Some(TourStep {
            skipped,
            setup: next.setup,
            group: next.group,
        })
    }
}

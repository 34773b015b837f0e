//! What the keys that depend on the selection or on the state ask for. Nothing here changes anything.

use super::action::UiAction;
use super::keys::{CueAction, ReportKind, TimeAction};
use super::model::Model;
use super::panes::{ListItem, next_cue};
use super::why;
use crate::engine::{About, Command, Fate, join};
use crate::runtime::{Control, Source};
use crate::text::Millis;
use crate::world::{EntityId, Incident, SubjectId};

const SPEEDS: [f64; 13] = [
    0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 60.0, 120.0, 600.0, 3600.0, 21_600.0, 86_400.0,
];
const CUE_DELAY: Millis = Millis::from_secs(60);
/// A replay is crossed in about this many seeks.
const SEEKS_PER_REPLAY: i64 = 20;

/// What the user has selected.
#[derive(Clone, Copy)]
pub struct Target {
    pub item: Option<ListItem>,
    pub group: Option<EntityId>,
}

impl Target {
    /// The selected incident, or else the first incident of the selected group.
    pub fn incident(self, model: &Model) -> Option<Incident> {
        match self.item {
            Some(ListItem::Incident(incident) | ListItem::Alarm(About::Incident(incident))) => {
                Some(incident)
            }
            Some(ListItem::Group(entity) | ListItem::Alarm(About::Entity(entity))) => {
                model.first_incident(entity)
            }
            Some(
                ListItem::Grant(subject)
                | ListItem::Subject(subject)
                | ListItem::Alarm(About::Subject(subject)),
            ) => model.granted_incident(subject),
            // Acting on some other incident would surprise.
            Some(ListItem::Alarm(_) | ListItem::Permit(..)) => None,
            _ => model.first_incident(self.group?),
        }
    }

    pub fn person(self) -> Option<SubjectId> {
        match self.item? {
            ListItem::Grant(subject)
            | ListItem::Permit(subject, _)
            | ListItem::Subject(subject)
            | ListItem::Alarm(About::Subject(subject)) => Some(subject),
            _ => None,
        }
    }

    /// Whether a person is selected for their own sake, and not for a grant or an alarm.
    pub fn is_in_people(self) -> bool {
        matches!(self.item, Some(ListItem::Subject(_)))
    }

    /// The selected group if it has a proposal, or else the group with the oldest one.
    pub fn proposal(self, model: &Model) -> Option<EntityId> {
        let selected = self
            .group
            .filter(|entity| model.proposals().contains(entity));
        selected.or(model.proposals().first().copied())
    }
}

pub fn report(kind: ReportKind, target: Target, model: &Model) -> UiAction {
    let Some(incident) = target.incident(model) else {
        return UiAction::Inform("Select an incident in Groups first.".into());
    };
    match kind {
        ReportKind::Done => UiAction::ConfirmAndSend(Command::Done(incident)),
        ReportKind::Cancel => UiAction::ConfirmAndSend(Command::Cancel(incident)),
        ReportKind::Failed if model.state().response_to(incident).is_some() => {
            UiAction::ConfirmAndSend(Command::Failed(incident))
        }
        ReportKind::Failed => UiAction::Inform(format!(
            "No response to {} is under way.",
            model.world().incident_name(incident)
        )),
    }
}

pub fn restore(target: Target, model: &Model) -> UiAction {
    let can_be_restored = |&entity: &EntityId| {
        let fate = model.group(entity).and_then(|group| group.fate);
        matches!(fate, Some(Fate::Lost | Fate::Substituted(_)))
    };
    let candidates = target.group.iter().chain(model.groups_by_urgency());
    match candidates.copied().find(can_be_restored) {
        Some(entity) => UiAction::ConfirmAndSend(Command::Restore(entity)),
        None => UiAction::Inform("Nothing has failed, so there is nothing to restore.".into()),
    }
}

/// Acknowledges what the user has moved to. Otherwise it acknowledges the worst alarm that nobody has
/// seen, which the screen always shows, or once there is none, every new incident.
pub fn see(pinned: Option<ListItem>, model: &Model) -> UiAction {
    let chosen = match pinned {
        Some(ListItem::Alarm(about)) => Some(about),
        Some(ListItem::Incident(incident)) => Some(About::Incident(incident)),
        Some(ListItem::Group(entity)) => Some(About::Entity(entity)),
        Some(ListItem::Signal(signal)) => Some(About::Signal(signal)),
        _ => None,
    };
    let is_unseen = |&about: &About| {
        model.alarm_line(about).is_some_and(|line| line.is_unseen())
            || about
                .incident()
                .is_some_and(|incident| model.is_new(incident))
    };
    let worst = || {
        model
            .alarm_lines()
            .iter()
            .find(|line| line.is_unseen())
            .map(|line| line.about)
    };
    match chosen.filter(is_unseen).or_else(worst) {
        Some(about) => UiAction::Send(Command::Seen(Some(about.name(model.world())))),
        None if model.new_count() > 0 => UiAction::Send(Command::Seen(None)),
        None => UiAction::Inform("Everything has been seen.".into()),
    }
}

/// How the command line begins for shelving the selected sensor, or else the worst one.
pub fn shelving_line(target: Target, model: &Model) -> String {
    let world = model.world();
    let signal_of = |about| match about {
        About::Signal(signal) => Some(signal),
        About::Incident(incident) => Some(world.detection(incident)?.1),
        _ => None,
    };
    let signal = match target.item {
        Some(ListItem::Signal(signal)) => Some(signal),
        Some(ListItem::Alarm(about)) => signal_of(about),
        Some(ListItem::Incident(incident)) => signal_of(About::Incident(incident)),
        _ => model
            .alarm_lines()
            .iter()
            .find(|line| matches!(line.about, About::Signal(_)))
            .and_then(|line| signal_of(line.about)),
    };
    match signal {
        Some(signal) if model.state().shelf(signal).is_some() => {
            join(&["unshelve", world.signals.id(signal)])
        }
        Some(signal) => join(&["shelve", world.signals.id(signal)]) + " ",
        None => "shelve ".into(),
    }
}

pub fn explain(target: Target, model: &Model) -> UiAction {
    match target.item {
        Some(ListItem::Alarm(about)) => UiAction::Explain(why::alarms(model, about)),
        Some(ListItem::Grant(subject)) => UiAction::Explain(why::grant(model.snapshot(), subject)),
        Some(ListItem::Subject(subject)) if model.granted_incident(subject).is_some() => {
            UiAction::Explain(why::grant(model.snapshot(), subject))
        }
        Some(ListItem::Group(entity)) => UiAction::ExplainGroup {
            entity,
            selected: None,
        },
        Some(ListItem::Incident(incident)) => UiAction::ExplainGroup {
            entity: incident.entity,
            selected: Some(incident),
        },
        _ => UiAction::Explain(why::nothing_selected()),
    }
}

/// How much asking a command takes that the user has typed or chosen.
pub enum Asking {
    Always,
    IfHarmful,
    Never,
}

pub fn asking_for(command: &Command, model: &Model) -> Asking {
    match command {
        Command::Approve(..) | Command::Reject(_) | Command::Reset => Asking::Always,
        Command::Raise(_) if model.is_live() => Asking::Always,
        Command::Assign(..) => Asking::IfHarmful,
        _ => Asking::Never,
    }
}

pub fn move_time(action: TimeAction, model: &Model) -> UiAction {
    let snapshot = model.snapshot();
    let end = match snapshot.status.source {
        Source::Replay { end } => end,
        _ => Millis::NEVER,
    };
    let stride = end.tick_for(SEEKS_PER_REPLAY);
    let control = match action {
        TimeAction::Pause if snapshot.paused && snapshot.now >= end => {
            return UiAction::Inform("This is the end of the recording.".into());
        }
        TimeAction::Pause => Control::Pause(!snapshot.paused),
        TimeAction::Faster => {
            let faster = SPEEDS.into_iter().find(|&speed| speed > snapshot.speed);
            Control::Speed(faster.unwrap_or(snapshot.speed))
        }
        TimeAction::Slower => {
            let slower = SPEEDS.into_iter().rfind(|&speed| speed < snapshot.speed);
            Control::Speed(slower.unwrap_or(snapshot.speed))
        }
        TimeAction::Step => Control::Step,
        TimeAction::StepBack => Control::StepBack,
        TimeAction::Forward => Control::Seek(stride),
        TimeAction::Rewind => Control::Seek(Millis::ZERO - stride),
    };
    UiAction::Control(control)
}

/// Acts on the inject that the user has moved to in the focused pane, or else on the next one.
pub fn control_cue(action: CueAction, pinned: Option<ListItem>, model: &Model) -> UiAction {
    let index = match pinned {
        Some(ListItem::Cue(index)) => Some(index),
        _ => next_cue(model),
    };
    let Some(index) = index else {
        return UiAction::Inform("No inject is left.".into());
    };
    UiAction::Control(match action {
        CueAction::Fire => Control::Fire(index),
        CueAction::Skip => Control::Skip(index),
        CueAction::Delay => Control::Delay(index, CUE_DELAY),
        CueAction::AllLater => Control::Shift(CUE_DELAY),
        CueAction::AllEarlier => Control::Shift(Millis::ZERO - CUE_DELAY),
    })
}

//! What the keys that overrule the engine offer, for what is selected. Nothing here changes anything.

mod menu;

use itertools::Itertools;

use super::action::UiAction;
use super::commands::Target;
use super::dialogs::{ANY_REASON, Choice, ChooseDialog};
use super::duty::Duty;
use super::keys::OrderKey;
use super::model::Model;
use super::names;
use super::panes::{duty_style, metres_to, placing, roles_of};
use super::row::Row;
use super::theme::Theme;
use crate::engine::{About, Call, Command, join, percentage};
use crate::text::Millis;
use crate::world::{Incident, SubjectId};

/// What the command line offers as the time of a permit, unless the world allows less.
const USUAL_PERMIT: Millis = Millis::from_secs(15 * 60);

/// A dialog to open, or something else to do.
pub enum Offer {
    Choices(ChooseDialog),
    Action(UiAction),
}

fn inform(text: &str) -> Offer {
    Offer::Action(UiAction::Inform(text.into()))
}

pub fn for_key(key: OrderKey, target: Target, model: &Model, theme: &Theme) -> Offer {
    let offers = Offers { model, theme };
    if model.state().is_disaster() && key != OrderKey::Menu {
        return inform("Nobody is sent or let in during a disaster. Resume first.");
    }
    match (key, target.incident(model), target.person()) {
        (OrderKey::Assign, _, Some(subject)) if target.is_in_people() => {
            offers.incidents_for(subject)
        }
        (OrderKey::Permit, _, person) => Offer::Action(UiAction::Type(
            offers.permit_line(person.or_else(|| offers.first_denied())),
        )),
        (OrderKey::Menu, incident, person) => {
            offers.menu(target, incident.filter(|_| !target.is_in_people()), person)
        }
        (_, None, _) => inform("Select an incident in Groups first."),
        (OrderKey::Assign, Some(incident), _) => offers.people_for(incident),
        (OrderKey::Use, Some(incident), _) => offers.task_sets_for(incident),
        (OrderKey::Extend, Some(incident), _) => {
            Offer::Action(UiAction::Type(offers.extend_line(incident)))
        }
    }
}

/// Acknowledges for the selected responder, or for the only one of a crew. Otherwise it asks who answered.
pub fn acknowledge(target: Target, model: &Model, theme: &Theme) -> Offer {
    if let Some(subject) = target
        .person()
        .filter(|&subject| model.granted_incident(subject).is_some())
    {
        return Offer::Action(UiAction::Acknowledge(subject));
    }
    let Some(incident) = target.incident(model) else {
        return inform("Select an incident in Groups first.");
    };
    let world = model.world();
    let name = world.incident_name(incident);
    let Some(response) = model.state().response_to(incident) else {
        return inform(&format!("No response to {name} is under way."));
    };
    let waiting = response
        .crew
        .iter()
        .filter(|seat| seat.call != Call::Answered)
        .map(|seat| seat.subject)
        .collect_vec();
    match waiting[..] {
        [] => inform(&format!("Everyone on {name} has answered.")),
        [only] if response.crew.len() == 1 => Offer::Action(UiAction::Acknowledge(only)),
        _ => {
            let offers = Offers { model, theme };
            let choice = |subject| Choice {
                label: offers.person(subject),
                remark: offers.duty(subject),
                previewed: None,
                action: UiAction::Acknowledge(subject),
            };
            Offer::Choices(ChooseDialog::new(
                format!("Who has answered for {name}?"),
                waiting.into_iter().map(choice).collect(),
            ))
        }
    }
}

struct Offers<'a> {
    model: &'a Model,
    theme: &'a Theme,
}

impl Offers<'_> {
    fn person(&self, subject: SubjectId) -> Row {
        let world = self.model.world();
        let id = world.subjects.id(subject);
        let name = names::own_name(world, subject);
        Row::of(id, self.theme.strong).add(
            name.map(|name| format!(" {name}")).unwrap_or_default(),
            self.theme.plain,
        )
    }

    fn duty(&self, subject: SubjectId) -> Row {
        let (duty, incident) = self.model.duties().of(subject);
        let at =
            incident.map(|incident| format!(" {}", self.model.world().incident_name(incident)));
        Row::of(
            format!(" {}{}", duty.word(), at.unwrap_or_default()),
            duty_style(duty, self.theme),
        )
    }

    fn qualifies(&self, subject: SubjectId, incident: Incident) -> bool {
        placing(self.model, subject, incident).0 < usize::MAX
    }

    /// For someone who does not qualify, it leads to the command line, where the reason is typed.
    fn assignment(
        &self,
        subject: SubjectId,
        incident: Incident,
        label: Row,
        remark: Row,
    ) -> Choice {
        let command = Command::Assign(subject, incident, String::new());
        let metres =
            metres_to(self.model, subject, incident).map(|metres| format!(" {metres:>4.0} m"));
        let (remark, action) = if self.qualifies(subject, incident) {
            (remark, UiAction::Submit(command))
        } else {
            let line = command.text(self.model.world()) + " ";
            (
                Row::of(" not qualified,", self.theme.caution).join(remark),
                UiAction::Type(line),
            )
        };
        let previewed = Some(Command::Assign(subject, incident, ANY_REASON.into()));
        Choice {
            label,
            remark: remark.add(metres.unwrap_or_default(), self.theme.quiet),
            previewed,
            action,
        }
    }

    /// Those who qualify come first: the free, then the busy, then the silent, then its own crew.
    fn people_for(&self, incident: Incident) -> Offer {
        let model = self.model;
        let mut subjects = model.world().subjects.keys().collect_vec();
        subjects.sort_by_cached_key(|&subject| {
            let (duty, on) = model.duties().of(subject);
            let busy_with =
                on.map(|on| std::cmp::Reverse(model.world().emergencies[on.emergency].priority));
            let is_absent = matches!(duty, Duty::Away | Duty::Suspended);
            (
                is_absent,
                on == Some(incident),
                !self.qualifies(subject, incident),
                duty == Duty::Silent,
                busy_with,
                placing(model, subject, incident),
            )
        });
        let choice = |subject| {
            let id = model.world().subjects.id(subject);
            let roles = Some(roles_of(model, subject)).filter(|roles| !names::repeats(id, roles));
            let label = self
                .person(subject)
                .add(format!(" {}", roles.unwrap_or_default()), self.theme.quiet);
            self.assignment(subject, incident, label, self.duty(subject))
        };
        let title = format!("Send someone to {}", model.world().incident_title(incident));
        Offer::Choices(ChooseDialog::new(
            title,
            subjects.into_iter().map(choice).collect(),
        ))
    }

    fn incidents_for(&self, subject: SubjectId) -> Offer {
        let model = self.model;
        let open = model
            .groups_by_urgency()
            .iter()
            .flat_map(|&entity| model.incidents_in_order(entity));
        let choice = |incident| {
            let label = names::incident(
                model.world(),
                incident,
                self.theme.plain,
                self.theme,
                usize::MAX,
            );
            let line = model
                .alarm_line(About::Incident(incident))
                .filter(|line| line.standing.is_high());
            let worst = line
                .and_then(|line| line.alarms.first())
                .map_or(String::new(), |alarm| format!(" {}", alarm.kind.words()));
            self.assignment(subject, incident, label, Row::of(worst, self.theme.alarm))
        };
        let choices = open.map(choice).collect_vec();
        if choices.is_empty() {
            return inform("No incident is open, so there is nowhere to send anyone.");
        }
        Offer::Choices(ChooseDialog::new(
            format!("Send {} to", model.world().subject_title(subject)),
            choices,
        ))
    }

    fn task_sets_for(&self, incident: Incident) -> Offer {
        let (world, state) = (self.model.world(), self.model.state());
        let under_way = state
            .response_to(incident)
            .map(|response| response.task_set);
        let choice = |task_set| {
            let (p, time) = state.figures(world, incident.emergency, task_set);
            let now = if under_way == Some(task_set) {
                " under way,"
            } else {
                ""
            };
            let mut objects = world.actions(incident, task_set).map(|(_, object)| object);
            let obstacle = if objects.any(|object| state.is_offline(object)) {
                " out of service,"
            } else {
                ""
            };
            let remark = Row::of(now, self.theme.accent)
                .add(obstacle, self.theme.alarm)
                .add(
                    format!(" works {}, takes {time}", percentage(p)),
                    self.theme.quiet,
                );
            self.order(
                &world.task_set(incident, task_set).id,
                Command::Use(incident, task_set),
                Some(remark),
            )
        };
        let task_sets = 0..world.emergencies[incident.emergency].task_sets.len();
        Offer::Choices(ChooseDialog::new(
            format!("Handle {} with", world.incident_title(incident)),
            task_sets.map(choice).collect(),
        ))
    }

    /// It offers half of the incident's time, or what is left of its extensions if that is less.
    fn extend_line(&self, incident: Incident) -> String {
        let world = self.model.world();
        let ed = world.emergencies[incident.emergency].ed;
        let used = self
            .model
            .state()
            .active(incident)
            .map_or(Millis::ZERO, |active| active.orders.extended_in_all);
        let half = Millis::from_secs((ed.0 / 2000).max(1));
        let by = Some(ed - used)
            .filter(|&left| left > Millis::ZERO)
            .map_or(half, |left| left.min(half));
        format!(
            "{} {by} ",
            join(&["extend", &world.incident_name(incident)])
        )
    }

    fn first_denied(&self) -> Option<SubjectId> {
        let mut subjects = self.model.state().access.subjects.iter();
        subjects
            .find(|(_, held)| held.denied.is_some())
            .map(|(subject, _)| *subject)
    }

    /// With the action that the person was denied, if there is one.
    fn permit_line(&self, person: Option<SubjectId>) -> String {
        let world = self.model.world();
        let Some(subject) = person else {
            return "permit ".into();
        };
        let who = world.subjects.id(subject);
        match self
            .model
            .state()
            .access
            .subjects
            .get(&subject)
            .and_then(|held| held.denied.as_deref())
        {
            Some([op, object]) => format!(
                "{} {} ",
                join(&["permit", who, op, object]),
                USUAL_PERMIT.min(world.settings.permit_up_to)
            ),
            None => join(&["permit", who]) + " ",
        }
    }

    /// Without a `remark`, the row ends in the command's own words.
    fn order(&self, label: &str, command: Command, remark: Option<Row>) -> Choice {
        let words = || {
            Row::of(
                format!(" :{}", command.text(self.model.world())),
                self.theme.quiet,
            )
        };
        Choice {
            label: Row::of(label, self.theme.plain),
            remark: remark.unwrap_or_else(words),
            previewed: Some(command.clone()),
            action: match command {
                Command::Release(_) | Command::Suspend(_) => UiAction::ConfirmAndSend(command),
                _ => UiAction::Submit(command),
            },
        }
    }
}

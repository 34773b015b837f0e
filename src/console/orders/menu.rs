//! The menu of all orders for the selected person or incident.

use itertools::Itertools;

use super::{Offer, Offers};
use crate::console::action::UiAction;
use crate::console::commands::Target;
use crate::console::dialogs::{Choice, ChooseDialog};
use crate::console::duty::Duty;
use crate::console::keys::{KeyAction, OrderKey};
use crate::console::row::Row;
use crate::engine::Command;
use crate::world::{Incident, SubjectId};

impl Offers<'_> {
    fn leading_to(&self, label: &str, action: UiAction) -> Choice {
        Choice {
            label: Row::of(label, self.theme.plain),
            remark: Row::default(),
            previewed: None,
            action,
        }
    }

    pub(super) fn menu(
        &self,
        target: Target,
        incident: Option<Incident>,
        person: Option<SubjectId>,
    ) -> Offer {
        let world = self.model.world();
        let mut choices = Vec::new();
        if let Some(subject) = person {
            self.add_for_person(subject, target.is_in_people(), &mut choices);
        }
        if let Some(incident) = incident {
            self.add_for_incident(incident, person, &mut choices);
        }
        choices.push(self.leading_to(
            "Leave a message for the next shift…",
            UiAction::Type("handover ".into()),
        ));
        let about = person
            .map(|subject| world.subject_title(subject).to_owned())
            .or(incident.map(|incident| world.incident_title(incident)));
        let title = about.map_or("Orders".into(), |about| format!("Orders: {about}"));
        Offer::Choices(ChooseDialog::new(title, choices))
    }

    fn add_for_person(&self, subject: SubjectId, is_in_people: bool, choices: &mut Vec<Choice>) {
        let context = self
            .model
            .state()
            .context(self.model.world(), self.model.now());
        let is_on_incident =
            context.grant(subject).is_some() || self.model.state().assigned_to(subject).is_some();
        let is_silent = self.model.duties().of(subject).0 == Duty::Silent;
        if is_in_people {
            choices.push(self.leading_to(
                "Send them to an incident…",
                UiAction::Key(KeyAction::Order(OrderKey::Assign)),
            ));
        }
        choices.push(self.leading_to(
            "Permit them one action…",
            UiAction::Type(self.permit_line(Some(subject))),
        ));
        let orders = [
            (
                is_on_incident,
                "Take them off their incident",
                Command::Release(subject),
            ),
            (
                context.permits(subject).next().is_some(),
                "End their permits",
                Command::Revoke(subject),
            ),
            (
                context.is_away(subject) || (is_silent && !is_on_incident),
                "They can be called again",
                Command::Back(subject),
            ),
            (
                !context.is_away(subject),
                "They are away",
                Command::Away(subject),
            ),
            (
                !context.is_suspended(subject),
                "Suspend them: no calls and no access",
                Command::Suspend(subject),
            ),
            (
                context.is_suspended(subject),
                "End their suspension",
                Command::Reinstate(subject),
            ),
        ];
        choices.extend(
            orders
                .into_iter()
                .filter(|(applies, ..)| *applies)
                .map(|(_, label, command)| self.order(label, command, None)),
        );
    }

    fn add_for_incident(
        &self,
        incident: Incident,
        person: Option<SubjectId>,
        choices: &mut Vec<Choice>,
    ) {
        let (world, state) = (self.model.world(), self.model.state());
        let key = |key| UiAction::Key(KeyAction::Order(key));
        let Some(active) = state.active(incident) else {
            choices.extend(state.is_open(incident).then(|| {
                self.leading_to("Raise it again, and send someone…", key(OrderKey::Assign))
            }));
            choices.push(self.order("Raise it again", Command::Raise(incident), None));
            choices.push(if state.is_open(incident) {
                self.leading_to(
                    "It has been dealt with…",
                    UiAction::ConfirmAndSend(Command::Done(incident)),
                )
            } else {
                self.order(
                    "Drop the outside alerts that report it",
                    Command::Forget(incident),
                    None,
                )
            });
            return;
        };
        choices.push(self.leading_to("Send someone…", key(OrderKey::Assign)));
        choices.push(self.leading_to("Choose how it is handled…", key(OrderKey::Use)));
        choices.push(self.leading_to("Extend the deadline…", key(OrderKey::Extend)));
        let crew = state
            .response_to(incident)
            .into_iter()
            .flat_map(|response| &response.crew)
            .map(|seat| seat.subject);
        let assigned = active.orders.subjects();
        for subject in crew
            .chain(assigned)
            .unique()
            .filter(|&subject| Some(subject) != person)
        {
            choices.push(self.order(
                &format!("Take {} off it", world.subjects.id(subject)),
                Command::Release(subject),
                None,
            ));
        }
        choices.extend(
            active
                .orders
                .bind_the_engine()
                .then(|| self.order("Let the engine decide again", Command::Auto(incident), None)),
        );
    }
}

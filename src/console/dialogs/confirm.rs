//! Asking before what cannot be undone. Only `y` says yes, so a stray Enter does no harm.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::dialog::{Dialog, DialogAreas, Reply};
use super::popup::Popup;
use super::proposal::if_rejected;
use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::model::Model;
use crate::console::view::View;
use crate::engine::Command;
use crate::runtime::Control;
use crate::text::count;

const WIDTH: u16 = 66;

pub struct ConfirmDialog {
    on_yes: UiAction,
    question: String,
    consequence: String,
}

impl ConfirmDialog {
    pub fn command(command: Command, model: &Model) -> Self {
        let world = model.world();
        let (question, consequence) = match command {
            Command::Done(incident) => (
                format!("{} is eliminated?", world.incident_title(incident)),
                "It is closed, and its grants are taken back.".into(),
            ),
            Command::Cancel(incident) => (
                format!("{} was a false alarm?", world.incident_title(incident)),
                "It is closed, and its grants are taken back.".into(),
            ),
            Command::Failed(incident) => (
                format!(
                    "The response to {} has failed?",
                    world.incident_title(incident)
                ),
                "The incident stays active, and is planned again with the time that is left."
                    .into(),
            ),
            Command::Approve(entity, spare) => {
                let spare = spare.map_or("the nearest candidate", |spare| world.entities.id(spare));
                (
                    format!("Let {spare} stand in for {}?", world.entities.id(entity)),
                    "It gets that entity's ACL entries and roles until the entity is restored."
                        .into(),
                )
            }
            Command::Reject(entity) => (
                format!("Reject the substitution of {}?", world.entities.id(entity)),
                if_rejected(entity, world),
            ),
            Command::Restore(entity) => (
                format!("{} is back in service?", world.entities.id(entity)),
                "Its substitute loses what was copied to it.".into(),
            ),
            Command::Seen(_) => (
                "You have seen every alarm?".into(),
                format!("Nobody more is paged about the {} that nobody has seen yet.", count(model.alarm_counts().unseen, "high alarm")),
            ),
            Command::Resume => (
                "Leave the disaster, and go on?".into(),
                "Every incident is kept, and requests are answered again. Deadlines that have passed meanwhile expire.".into(),
            ),
            _ => (
                "Reset the system?".into(),
                format!(
                    "This cancels {}. What a sensor or an alert still reports is raised again.",
                    count(model.incident_count(), "active incident")
                ),
            ),
        };
        Self {
            question,
            consequence: format!("{consequence}\n\n  :{}", command.text(world)),
            on_yes: UiAction::Send(command),
        }
    }

    pub fn quit() -> Self {
        Self::stop_live_engine(UiAction::Quit, "Quit this live run?")
    }

    pub fn suspend() -> Self {
        Self::stop_live_engine(UiAction::Suspend, "Suspend this live run?")
    }

    fn stop_live_engine(on_yes: UiAction, question: &str) -> Self {
        let consequence = "Its engine stops with it: no request is answered and nobody is called until it runs again. Deadlines go on counting.";
        Self {
            on_yes,
            question: question.into(),
            consequence: consequence.into(),
        }
    }

    pub fn go_back(control: Control, moment: &str) -> Self {
        let consequence = "The drill pauses there, and goes on in a new journal. The present one is kept as it is.";
        Self {
            on_yes: UiAction::Control(control),
            question: format!("Go back to {moment}?"),
            consequence: consequence.into(),
        }
    }
}

impl Dialog for ConfirmDialog {
    fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        let popup = Popup::new(areas.body, view.theme).with_width(WIDTH);
        let rows = popup.wrap(&format!("# {}\n{}", self.question, self.consequence));
        popup.draw(buffer, "Confirm", rows, 0, &[("y", "yes"), ("n", "no")]);
        None
    }

    fn on_key(&mut self, key: KeyPress, _: &Model) -> Reply {
        match key.event.code {
            _ if key.confirms() => Reply::CloseAnd(self.on_yes.clone()),
            KeyCode::Char('n' | 'N') => Reply::Close,
            _ => Reply::Stay,
        }
    }

    fn is_asking_to_quit(&self) -> bool {
        matches!(self.on_yes, UiAction::Quit)
    }
}

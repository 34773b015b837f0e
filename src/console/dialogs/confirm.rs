//! Asking before what cannot be undone. Only `y` says yes, so a stray Enter does no harm.

use ratatui::buffer::Buffer;

use super::{Window, prose};
use crate::console::scene::Scene;
use crate::engine::Command;
use crate::runtime::Control;
use crate::text::count;

pub enum Deed {
    Command(Command),
    Go(Control),
    Suspend,
    Quit,
}

pub struct Confirm {
    pub deed: Deed,
    question: String,
    consequence: String,
}

impl Confirm {
    pub fn command(command: &Command, scene: &Scene) -> Self {
        let world = scene.world();
        let (question, consequence) = match *command {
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
                super::proposal::if_rejected(entity, world),
            ),
            Command::Restore(entity) => (
                format!("{} is back in service?", world.entities.id(entity)),
                "Its substitute loses what was copied to it.".into(),
            ),
            _ => (
                "Reset the system?".into(),
                format!(
                    "This cancels {}. What a sensor or an alert still reports is raised again.",
                    count(scene.incidents, "active incident")
                ),
            ),
        };
        Self {
            deed: Deed::Command(command.clone()),
            question,
            consequence: format!("{consequence}\n\n  :{}", command.text(world)),
        }
    }

    pub fn leaving(deed: Deed) -> Self {
        let question = if matches!(deed, Deed::Suspend) {
            "Suspend this live run?"
        } else {
            "Quit this live run?"
        };
        let consequence = "Its engine stops with it: no request is answered and nobody is called until it runs again. Deadlines go on counting.";
        Self {
            deed,
            question: question.into(),
            consequence: consequence.into(),
        }
    }

    pub fn going_back(control: Control, place: &str) -> Self {
        let consequence = "The drill pauses there, and goes on in a new journal. The present one is kept as it is.";
        Self {
            deed: Deed::Go(control),
            question: format!("Go back to {place}?"),
            consequence: consequence.into(),
        }
    }

    pub(super) fn draw(&self, window: Window<'_>, buffer: &mut Buffer) {
        let rows = prose(
            &format!("# {}\n{}", self.question, self.consequence),
            window.cells(),
            window.theme,
        );
        window.draw(
            buffer,
            "Confirm",
            rows,
            &mut 0,
            &[("y", "yes"), ("n", "no")],
        );
    }
}

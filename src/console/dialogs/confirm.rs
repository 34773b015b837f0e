//! Asking before what cannot be undone. Only `y` says yes, so a stray Enter does no harm.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::dialog::{Dialog, DialogAreas, Reply};
use super::popup::Popup;
use super::preview_box::PreviewBox;
use super::proposal::if_rejected;
use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::job::JobResult;
use crate::console::model::Model;
use crate::console::row::Row;
use crate::console::view::View;
use crate::engine::Command;
use crate::runtime::Control;
use crate::text::count;

const WIDTH: u16 = 76;
const PREVIEW_ROWS: usize = 12;

pub struct ConfirmDialog {
    on_yes: UiAction,
    question: String,
    consequence: String,
    preview: PreviewBox,
    /// Whether it says yes by itself if the preview shows no harm. Until that is known, it takes no `y`.
    asks_only_if_harmful: bool,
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
                    "It gets that entity's access rules and roles until the entity is restored."
                        .into(),
                )
            }
            Command::Reject(entity) => (
                format!("Reject the substitution of {}?", world.entities.id(entity)),
                if_rejected(entity, world),
            ),
            Command::Restore(entity) => (
                format!("Is {} well again?", world.entity_title(entity)),
                "Its alarm ends, and any substitute loses what was copied to it.".into(),
            ),
            Command::Raise(incident) => (
                format!("Raise {}?", world.incident_title(incident)),
                "This run is live. People are called, and are given real access.".into(),
            ),
            Command::Assign(subject, incident, _) => (
                format!("Send {} to {}?", world.subject_title(subject), world.incident_title(incident)),
                "The engine then leaves them there, whatever else comes up.".into(),
            ),
            Command::Release(subject) => (
                format!("Take {} off their incident?", world.subject_title(subject)),
                "Their grant ends, and they are not called to that incident again.".into(),
            ),
            Command::Suspend(subject) => (
                format!("Suspend {}?", world.subject_title(subject)),
                "They get no call, and every request of theirs is denied. Their permits end for good.".into(),
            ),
            Command::Seen(_) => (
                "You have seen every alarm?".into(),
                format!("Nobody more is paged about the {} that nobody has seen yet.", count(model.alarm_counts().unseen, "high alarm")),
            ),
            Command::Resume => (
                "Leave the disaster, and go on?".into(),
                "Every incident is kept, and requests are answered again. Deadlines that have passed meanwhile expire.".into(),
            ),
            Command::Reset => (
                "Reset the system?".into(),
                format!(
                    "This cancels {}. What a sensor or an alert still reports is raised again.",
                    count(model.incident_count(), "active incident")
                ),
            ),
            _ => ("Give this order?".into(), String::new()),
        };
        let consequence = format!(
            "{consequence}

  :{}",
            command.text(world)
        );
        Self::new(UiAction::Send(command), question, consequence)
    }

    /// Sends the command without asking, unless its preview shows harm.
    pub fn if_harmful(command: Command, model: &Model) -> Self {
        Self {
            asks_only_if_harmful: true,
            ..Self::command(command, model)
        }
    }

    fn new(on_yes: UiAction, question: String, consequence: String) -> Self {
        Self {
            on_yes,
            question,
            consequence,
            preview: PreviewBox::default(),
            asks_only_if_harmful: false,
        }
    }

    fn previewed(&self) -> Option<&Command> {
        match &self.on_yes {
            UiAction::Send(Command::Seen(_)) => None,
            UiAction::Send(command) => Some(command),
            _ => None,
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
        Self::new(on_yes, question.into(), consequence.into())
    }

    pub fn go_back(control: Control, moment: &str) -> Self {
        let consequence = "The drill pauses there, and goes on in a new journal. The present one is kept as it is.";
        Self::new(
            UiAction::Control(control),
            format!("Go back to {moment}?"),
            consequence.into(),
        )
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
        let mut rows = popup.wrap(&format!("# {}\n{}", self.question, self.consequence));
        let height = PREVIEW_ROWS.min(popup.max_rows().saturating_sub(rows.len() + 1));
        let effects = self
            .preview
            .rows(self.previewed(), height, popup.cells(), view.theme);
        rows.extend(
            (!effects.is_empty())
                .then(Row::default)
                .into_iter()
                .chain(effects),
        );
        popup.draw(buffer, "Confirm", rows, 0, &[("y", "yes"), ("n", "no")]);
        None
    }

    fn on_key(&mut self, key: KeyPress, _: &Model) -> Reply {
        match key.event.code {
            _ if key.confirms() && !self.asks_only_if_harmful => {
                Reply::CloseAnd(self.on_yes.clone())
            }
            KeyCode::Char('n' | 'N') => Reply::Close,
            _ => Reply::Stay,
        }
    }

    fn refresh(&mut self, model: &Model) -> Reply {
        if self.asks_only_if_harmful
            && let Some(preview) = self.preview.of(self.previewed())
        {
            // The refusal of a command that cannot apply is worth more than a question.
            if preview.is_refused || !preview.is_harmful() {
                return Reply::CloseAnd(self.on_yes.clone());
            }
            self.asks_only_if_harmful = false;
        }
        self.preview.refresh(self.previewed(), model)
    }

    fn on_job_done(&mut self, result: &JobResult) {
        self.preview.on_job_done(result);
    }

    fn is_asking_to_quit(&self) -> bool {
        matches!(self.on_yes, UiAction::Quit)
    }
}

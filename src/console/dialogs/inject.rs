//! Choosing an incident to raise, with a preview of its effect.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::dialog::{Dialog, DialogAreas, Reply};
use super::picker::{MAX_CHOICES, PREVIEW_ROWS, Picker, list_height};
use super::popup::Popup;
use super::preview_box::PreviewBox;
use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::job::JobResult;
use crate::console::keys::Movement;
use crate::console::model::Model;
use crate::console::names;
use crate::console::row::Row;
use crate::console::view::View;
use crate::engine::Command;
use crate::world::{EntityId, Id, Incident, World};

pub struct InjectDialog {
    picker: Picker<Incident>,
    preview: PreviewBox,
}

/// The incidents for which each word of `filter` is in the emergency's or the entity's id or name.
/// An incident that `filter` names exactly comes first.
fn matching_incidents(world: &World, filter: &str) -> Vec<Incident> {
    let words = filter.to_lowercase().replace('@', " ");
    let entity_text = |entity: EntityId| {
        format!(
            "{} {}",
            world.entities.id(entity),
            world.entity_title(entity)
        )
        .to_lowercase()
    };
    let entity_texts: Vec<String> = world.entities.keys().map(entity_text).collect();
    let exact = world.incident(filter.trim()).ok();
    let mut incidents = Vec::from_iter(exact);
    for (emergency, rules) in world.emergencies.iter() {
        let name = rules.name.as_deref().unwrap_or_default();
        let emergency_text = format!("{} {name}", world.emergencies.id(emergency)).to_lowercase();
        let other_words: Vec<&str> = words
            .split_whitespace()
            .filter(|word| !emergency_text.contains(word))
            .collect();
        for &entity in rules.on.iter() {
            let incident = Incident { emergency, entity };
            let entity_text = &entity_texts[Id::index(entity)];
            let is_match = other_words.iter().all(|word| entity_text.contains(word));
            if is_match && Some(incident) != exact {
                incidents.push(incident);
            }
            if incidents.len() == MAX_CHOICES {
                return incidents;
            }
        }
    }
    incidents
}

fn incident_row(incident: Incident, view: &View<'_>, cells: usize) -> Row {
    let world = view.model.world();
    let rules = &world.emergencies[incident.emergency];
    let facts = if view.model.state().active(incident).is_some() {
        Row::of(" active", view.theme.caution)
    } else {
        let text = format!(" priority {:<2} within {:<6}", rules.priority, rules.ed);
        Row::of(text, view.theme.quiet)
    };
    let name = world.incident_name(incident);
    let title = Some(world.incident_title(incident))
        .filter(|title| !names::repeats(&name, &title.replace(" at ", " ")));
    Row::default()
        .cell(&name, name.len().clamp(14, 34), view.theme.strong)
        .add(title.unwrap_or_default(), view.theme.plain)
        .with_right(facts, cells - 2)
}

impl InjectDialog {
    pub fn new(model: &Model) -> Self {
        Self {
            picker: Picker::new(matching_incidents(model.world(), "")),
            preview: PreviewBox::default(),
        }
    }

    fn update_choices(&mut self, model: &Model) {
        let choices = matching_incidents(model.world(), self.picker.filter());
        self.picker.set_choices(choices);
    }

    fn command(&self) -> Option<Command> {
        self.picker.selected().copied().map(Command::Raise)
    }
}

impl Dialog for InjectDialog {
    fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        let theme = view.theme;
        let popup = Popup::new(areas.body, theme);
        let cells = popup.cells();
        let height = list_height(&popup, PREVIEW_ROWS + 1);
        let choice_row = |&incident: &Incident| incident_row(incident, view, cells);
        let (title, verb) = if view.model.is_live() {
            ("Raise an emergency", "raise")
        } else {
            ("Inject an emergency", "inject")
        };
        let preview = self
            .preview
            .rows(self.command().as_ref(), PREVIEW_ROWS, cells, theme);
        let heading = "If it is raised now";
        let rows = self
            .picker
            .rows_with_preview(cells, height, theme, choice_row, heading, preview);
        let keys = [("enter", verb), ("↑↓", "choose"), ("esc", "close")];
        let area = popup.draw(buffer, title, rows, 0, &keys);
        Some(self.picker.draw_cursor(area, height, theme, buffer))
    }

    fn on_key(&mut self, key: KeyPress, model: &Model) -> Reply {
        if key.event.code == KeyCode::Enter
            && let Some(&incident) = self.picker.selected()
        {
            return Reply::CloseAnd(UiAction::Submit(Command::Raise(incident)));
        }
        let filter_changed = self.picker.on_key(key.event);
        if filter_changed {
            self.update_choices(model);
        }
        Reply::Stay
    }

    fn on_paste(&mut self, text: &str, model: &Model) -> Reply {
        self.picker.paste(text);
        self.update_choices(model);
        Reply::Stay
    }

    fn navigate(&mut self, movement: Movement) {
        self.picker.navigate(movement);
    }

    fn refresh(&mut self, model: &Model) -> Reply {
        self.preview.refresh(self.command().as_ref(), model)
    }

    fn on_job_done(&mut self, result: &JobResult) {
        self.preview.on_job_done(result);
    }

    fn is_typed_in(&self) -> bool {
        true
    }
}

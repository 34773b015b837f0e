//! Choosing one of several orders, with a preview of what the selected one would do.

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
use crate::console::row::Row;
use crate::console::view::View;
use crate::engine::Command;
use crate::text::has_words;

#[derive(Clone)]
pub struct Choice {
    pub label: Row,
    /// For the right end of its row.
    pub remark: Row,
    /// The command whose effect is shown while it is selected.
    pub previewed: Option<Command>,
    pub action: UiAction,
}

pub struct ChooseDialog {
    title: String,
    all: Vec<Choice>,
    /// Places in `all`.
    picker: Picker<usize>,
    preview: PreviewBox,
}

impl ChooseDialog {
    pub fn new(title: String, all: Vec<Choice>) -> Self {
        let picker = Picker::new((0..all.len().min(MAX_CHOICES)).collect());
        Self {
            title,
            all,
            picker,
            preview: PreviewBox::default(),
        }
    }

    fn selected(&self) -> Option<&Choice> {
        self.all.get(*self.picker.selected()?)
    }

    fn previewed(&self) -> Option<&Command> {
        self.selected()?.previewed.as_ref()
    }

    /// A choice that has the whole filter as one of its words comes first, so `nurse-1` is not `nurse-12`.
    fn narrow(&mut self) {
        let filter = self.picker.filter().trim();
        let text = |place: usize| {
            format!(
                "{} {}",
                self.all[place].label.text(),
                self.all[place].remark.text()
            )
        };
        let mut matching: Vec<usize> = (0..self.all.len())
            .filter(|&place| has_words(&text(place), filter))
            .collect();
        matching.sort_by_cached_key(|&place| {
            !text(place)
                .split_whitespace()
                .any(|word| word.eq_ignore_ascii_case(filter))
        });
        matching.truncate(MAX_CHOICES);
        self.picker.set_choices(matching);
    }
}

impl Dialog for ChooseDialog {
    fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        let theme = view.theme;
        let popup = Popup::new(areas.body, theme);
        let cells = popup.cells();
        let height = list_height(&popup, PREVIEW_ROWS + 1).min(self.all.len().max(1));
        let choice_row = |&place: &usize| {
            let Choice { label, remark, .. } = self.all[place].clone();
            label.with_right(remark.clipped(cells * 3 / 5), cells - 2)
        };
        let heading = if self.previewed().is_some() {
            "What it would do"
        } else {
            ""
        };
        let preview = self
            .preview
            .rows(self.previewed(), PREVIEW_ROWS, cells, theme);
        let rows = self
            .picker
            .rows_with_preview(cells, height, theme, choice_row, heading, preview);
        let area = popup.draw(
            buffer,
            &self.title,
            rows,
            0,
            &[("enter", "take it"), ("↑↓", "choose"), ("esc", "close")],
        );
        Some(self.picker.draw_cursor(area, height, theme, buffer))
    }

    fn on_key(&mut self, key: KeyPress, _: &Model) -> Reply {
        if let Some(choice) = self.selected().filter(|_| key.event.code == KeyCode::Enter) {
            return Reply::CloseAnd(choice.action.clone());
        }
        let filter_changed = self.picker.on_key(key.event);
        if filter_changed {
            self.narrow();
        }
        Reply::Stay
    }

    fn on_paste(&mut self, text: &str, _: &Model) -> Reply {
        self.picker.paste(text);
        self.narrow();
        Reply::Stay
    }

    fn navigate(&mut self, movement: Movement) {
        self.picker.navigate(movement);
    }

    fn refresh(&mut self, model: &Model) -> Reply {
        self.preview.refresh(self.previewed(), model)
    }

    fn on_job_done(&mut self, result: &JobResult) {
        self.preview.on_job_done(result);
    }
}

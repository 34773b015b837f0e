//! Choosing a moment of a drill or a replay to go to.

use std::sync::Arc;

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::confirm::ConfirmDialog;
use super::dialog::{Dialog, DialogAreas, Reply};
use super::picker::{MAX_CHOICES, Picker, list_height};
use super::popup::Popup;
use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::keys::Movement;
use crate::console::model::Model;
use crate::console::panes::event_row;
use crate::console::row::Row;
use crate::console::view::View;
use crate::engine::{Event, EventKind};
use crate::runtime::Control;
use crate::text::stamp::Stamp;
use crate::text::{Millis, has_words, shortened};
use crate::times::Moments;

pub struct GoToDialog {
    moments: Moments,
    now: Millis,
    /// The events that can be chosen, the newest first.
    events: Vec<Arc<Event>>,
    picker: Picker<Destination>,
}

enum Destination {
    Before(Arc<Event>),
    Time(Millis),
}

/// Whether an event changed the course of the run.
fn is_milestone(event: &Event) -> bool {
    match event.kind {
        EventKind::Reading { .. } | EventKind::Decided { .. } => false,
        _ if event.kind.is_for_facilitator() => false,
        EventKind::Raised { .. } | EventKind::Proposed { .. } | EventKind::Closed { .. } => true,
        _ => event.command().is_some(),
    }
}

/// Parses `90s`, or `4:30` as the header's clock shows it.
fn parse_time(text: &str, moments: Moments, now: Millis) -> Option<Millis> {
    if let Ok(time) = text.parse() {
        return Some(time);
    } else if moments != Moments::SinceStart && !text.starts_with("T+") {
        return moments.latest_at(
            Stamp::parse(text)
                .filter(|stamp| stamp.date.is_none())?
                .time,
            now,
        );
    }
    let text = text.trim_start_matches("T+");
    let with_hours = if text.matches(':').count() == 1 {
        format!("0:{text:0>5}")
    } else {
        text.into()
    };
    Stamp::parse(&with_hours).map(|stamp| stamp.time)
}

impl Destination {
    /// A replay goes there at once. A drill asks first, because it continues in a new journal.
    fn go(&self, model: &Model) -> Reply {
        let control = match self {
            Self::Before(event) => Control::GoBefore(event.t, event.seq),
            Self::Time(time) => Control::GoTo(*time),
        };
        if model.is_replay() {
            return Reply::CloseAnd(UiAction::Control(control));
        }
        let description = match self {
            Self::Before(event) => format!(
                "{}, just before: {} {}",
                model.moments().of_event(event),
                event.verb(),
                shortened(&model.moments().sentence(event), 80)
            ),
            Self::Time(time) => model.moments().write(*time),
        };
        Reply::Replace(Box::new(ConfirmDialog::go_back(control, &description)))
    }
}

impl GoToDialog {
    pub fn new(model: &Model) -> Self {
        let mut events = model.events_after(0);
        events.retain(|event| is_milestone(event));
        events.reverse();
        let mut dialog = Self {
            events,
            moments: model.moments(),
            now: model.snapshot().now,
            picker: Picker::new(Vec::new()),
        };
        dialog.update_choices();
        dialog
    }

    fn update_choices(&mut self) {
        let filter = self.picker.filter();
        let time = parse_time(filter.trim(), self.moments, self.now).map(Destination::Time);
        let events = self
            .events
            .iter()
            .filter(|event| has_words(&event.to_string(), filter))
            .cloned()
            .map(Destination::Before);
        let choices = time.into_iter().chain(events).take(MAX_CHOICES).collect();
        self.picker.set_choices(choices);
    }
}

impl Dialog for GoToDialog {
    fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        let theme = view.theme;
        let popup = Popup::new(areas.body, theme);
        let cells = popup.cells();
        let height = list_height(&popup, 0);
        let advice = if self.moments == Moments::SinceStart {
            " type a time such as 4:30, or words to narrow the list"
        } else {
            " type a time of day such as 14:30, or words to narrow the list"
        };
        let choice_row = |destination: &Destination| match destination {
            Destination::Before(event) => event_row(event, view.model.moments(), theme, cells),
            Destination::Time(time) => Row::of(
                format!(
                    "{} the time that you typed",
                    view.model.moments().write(*time)
                ),
                theme.plain,
            ),
        };
        let rows = self.picker.rows(cells, height, advice, theme, choice_row);
        let keys = [("enter", "go"), ("↑↓", "choose"), ("esc", "close")];
        let area = popup.draw(buffer, "Go to just before", rows, 0, &keys);
        Some(self.picker.draw_cursor(area, height, theme, buffer))
    }

    fn on_key(&mut self, key: KeyPress, model: &Model) -> Reply {
        if key.event.code == KeyCode::Enter
            && let Some(destination) = self.picker.selected()
        {
            return destination.go(model);
        }
        let filter_changed = self.picker.on_key(key.event);
        if filter_changed {
            self.update_choices();
        }
        Reply::Stay
    }

    fn on_paste(&mut self, text: &str, _: &Model) -> Reply {
        self.picker.paste(text);
        self.update_choices();
        Reply::Stay
    }

    fn navigate(&mut self, movement: Movement) {
        self.picker.navigate(movement);
    }
}

//! Choosing from a list that narrows as one types: an incident to inject, or a moment to go to.

use std::sync::Arc;

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;
use tui_input::Input;

use super::{Confirm, Deed, Dialog, Stroke, Window, preview, typed};
use crate::console::app::App;
use crate::console::look::Action;
use crate::console::panes::{event_row, moved};
use crate::console::row::{Row, highlight};
use crate::console::scene::Scene;
use crate::engine::{Command, Event, EventKind};
use crate::runtime::{Control, Hub, Source};
use crate::text::stamp::Stamp;
use crate::text::{Millis, has_words};
use crate::world::Incident;

/// More than this is narrowed by typing, not by scrolling.
const LISTED: usize = 500;
const ROWS: usize = 12;
const PREVIEW_ROWS: usize = 4;

pub struct Picker {
    pub input: Input,
    /// `None` where it picks an incident.
    moments: Option<Vec<Arc<Event>>>,
    choices: Vec<Choice>,
    cursor: usize,
    preview: Option<Preview>,
}

#[derive(Clone)]
enum Choice {
    Incident(Incident),
    Before(Arc<Event>),
    Time(Millis),
}

struct Preview {
    /// The incident, and the version of the state.
    of: (Incident, u64),
    lines: Vec<(String, bool)>,
}

/// The incidents whose emergency or entity has each of the words; whole ids come first.
fn incidents(scene: &Scene, filter: &str) -> Vec<Choice> {
    let (world, words) = (scene.world(), filter.to_lowercase().replace('@', " "));
    let places: Vec<String> = world
        .entities
        .keys()
        .map(|entity| {
            format!(
                "{} {}",
                world.entities.id(entity),
                world.entity_title(entity)
            )
            .to_lowercase()
        })
        .collect();
    let found = world.emergencies.iter().flat_map(|(emergency, rules)| {
        let own = format!(
            "{} {}",
            world.emergencies.id(emergency),
            rules.name.as_deref().unwrap_or_default()
        )
        .to_lowercase();
        let (rest, places): (Vec<&str>, _) = (
            words
                .split_whitespace()
                .filter(|word| !own.contains(word))
                .collect(),
            &places,
        );
        rules
            .on
            .iter()
            .filter(move |&&entity| {
                rest.iter()
                    .all(|word| places[crate::world::Id::index(entity)].contains(word))
            })
            .map(move |&entity| Incident { emergency, entity })
    });
    let exact = world.incident(filter.trim()).ok();
    exact
        .into_iter()
        .chain(found.filter(|&incident| Some(incident) != exact))
        .take(LISTED)
        .map(Choice::Incident)
        .collect()
}

/// `4:30` as on the clock of the header, or `90s`.
fn written_time(text: &str) -> Option<Millis> {
    let clock = || {
        Stamp::parse(&if text.matches(':').count() == 1 {
            format!("0:{text:0>5}")
        } else {
            text.into()
        })
        .map(|stamp| stamp.time)
    };
    text.parse().ok().or_else(clock)
}

impl Picker {
    pub fn of_incidents(scene: &Scene) -> Self {
        Self {
            input: Input::default(),
            moments: None,
            choices: incidents(scene, ""),
            cursor: 0,
            preview: None,
        }
    }

    pub fn of_moments(scene: &Scene, hub: &Hub) -> Self {
        let is_a_turn = |event: &Arc<Event>| match event.kind {
            EventKind::Reading { .. } | EventKind::Decided { .. } | EventKind::Expected { .. } => {
                false
            }
            EventKind::Raised { .. } | EventKind::Proposed { .. } | EventKind::Closed { .. } => {
                true
            }
            _ => event.command().is_some(),
        };
        let moments = hub
            .recent(0, scene.snapshot.last_seq)
            .into_iter()
            .rev()
            .filter(is_a_turn)
            .collect();
        let mut picker = Self {
            input: Input::default(),
            moments: Some(moments),
            choices: Vec::new(),
            cursor: 0,
            preview: None,
        };
        picker.list(scene);
        picker
    }

    pub fn list(&mut self, scene: &Scene) {
        let filter = self.input.value();
        self.cursor = 0;
        self.choices = self.moments.as_ref().map_or_else(
            || incidents(scene, filter),
            |moments| {
                let matching = moments
                    .iter()
                    .filter(|event| has_words(&event.to_string(), filter))
                    .cloned()
                    .map(Choice::Before);
                written_time(filter.trim())
                    .map(Choice::Time)
                    .into_iter()
                    .chain(matching)
                    .take(LISTED)
                    .collect()
            },
        );
    }

    pub fn navigate(&mut self, action: Action) {
        self.cursor = moved(self.cursor, self.choices.len(), ROWS, action);
    }

    fn incident(&self) -> Option<Incident> {
        if let Choice::Incident(incident) = self.choices.get(self.cursor)? {
            Some(*incident)
        } else {
            None
        }
    }

    fn row(choice: &Choice, window: &Window<'_>, scene: &Scene) -> Row {
        let (world, theme) = (scene.world(), window.theme);
        match *choice {
            Choice::Before(ref event) => event_row(event, theme, window.cells()),
            Choice::Time(moment) => Row::of(
                format!("{} the time that you typed", moment.clock()),
                theme.plain,
            ),
            Choice::Incident(incident) => {
                let rules = &world.emergencies[incident.emergency];
                let facts = if scene.snapshot.state.active(incident).is_some() {
                    Row::of(" active", theme.caution)
                } else {
                    Row::of(
                        format!(" priority {:<2} Ed {:>6}", rules.priority, rules.ed),
                        theme.quiet,
                    )
                };
                let name = world.incident_name(incident);
                Row::default()
                    .cell(&name, name.len().clamp(14, 34), theme.strong)
                    .add(world.incident_title(incident), theme.plain)
                    .with_right(facts, window.cells() - 2)
            }
        }
    }

    pub(super) fn draw(&self, window: &Window<'_>, scene: &Scene, buffer: &mut Buffer) -> Position {
        let (theme, injects) = (window.theme, self.moments.is_none());
        let height = ROWS
            .min(
                window
                    .most_rows()
                    .saturating_sub(if injects { PREVIEW_ROWS + 2 } else { 1 }),
            )
            .max(1);
        let (line, cursor) = typed("> ", &self.input, window.cells(), theme);
        let advice = if injects {
            " type to narrow the list"
        } else {
            " type a time such as 4:30, or words to narrow the list"
        };
        let mut rows = vec![line.add(
            if self.input.value().is_empty() {
                advice
            } else {
                ""
            },
            theme.quiet,
        )];
        let top = (self.cursor + 1).saturating_sub(height);
        let shown = self.choices.iter().enumerate().skip(top).take(height);
        rows.extend(shown.map(|(index, choice)| {
            Row::of(if index == self.cursor { "▸ " } else { "  " }, theme.accent)
                .join(Self::row(choice, window, scene))
        }));
        rows.extend(
            self.choices
                .is_empty()
                .then(|| Row::of("  Nothing matches.", theme.quiet)),
        );
        rows.resize(height + 1, Row::default());
        if injects {
            let more = self.choices.len().saturating_sub(top + height);
            let more = if more > 0 {
                format!(
                    " ↓ {more}{} more",
                    if self.choices.len() == LISTED {
                        "+"
                    } else {
                        ""
                    }
                )
            } else {
                String::new()
            };
            rows.push(
                Row::of("If it is injected now", theme.strong)
                    .with_right(Row::of(more, theme.quiet), window.cells()),
            );
            let lines = self
                .preview
                .iter()
                .filter(|preview| Some(preview.of.0) == self.incident())
                .flat_map(|preview| &preview.lines);
            let count = lines.clone().count();
            rows.extend(
                lines
                    .enumerate()
                    .take(PREVIEW_ROWS)
                    .map(|(index, (line, is_harm))| {
                        let more = if index + 1 == PREVIEW_ROWS && count > PREVIEW_ROWS {
                            format!(" And {} more.", count - PREVIEW_ROWS)
                        } else {
                            String::new()
                        };
                        Row::of(
                            format!("  {line}"),
                            if *is_harm { theme.caution } else { theme.plain },
                        )
                        .with_right(Row::of(more, theme.quiet), window.cells())
                    }),
            );
            rows.resize(height + 2 + PREVIEW_ROWS, Row::default());
        }
        let (title, verb) = if injects {
            ("Inject an emergency", "inject")
        } else {
            ("Go to just before", "go")
        };
        let area = window.draw(
            buffer,
            title,
            rows,
            &mut 0,
            &[("enter", verb), ("↑↓", "choose"), ("esc", "close")],
        );
        if !self.choices.is_empty() {
            highlight(buffer, area, 1 + self.cursor - top, theme);
        }
        Position::new(area.x + cursor, area.y)
    }
}

impl App {
    pub(super) fn stroke_picker(&mut self, mut picker: Picker, stroke: Stroke) {
        match (stroke.key.code, picker.choices.get(picker.cursor)) {
            (KeyCode::Enter, Some(Choice::Incident(incident))) => {
                return self.carry_out(Deed::Command(Command::Raise(*incident)));
            }
            (KeyCode::Enter, Some(Choice::Before(event))) => {
                return self.go(
                    Control::GoBefore(event.t, event.seq),
                    &format!(
                        "{}, just before: {} {}",
                        event.t.clock(),
                        event.verb(),
                        crate::text::shortened(&event.sentence(), 80)
                    ),
                );
            }
            (KeyCode::Enter, Some(Choice::Time(moment))) => {
                return self.go(Control::GoTo(*moment), &moment.clock());
            }
            (KeyCode::Up | KeyCode::BackTab, _) => picker.navigate(Action::Up),
            (KeyCode::Down | KeyCode::Tab, _) => picker.navigate(Action::Down),
            (KeyCode::PageUp, _) => picker.navigate(Action::PageUp),
            (KeyCode::PageDown, _) => picker.navigate(Action::PageDown),
            _ if stroke.edit(&mut picker.input) => picker.list(&self.scene),
            _ => {}
        }
        self.dialog = Some(Dialog::Picker(picker));
    }

    fn go(&mut self, control: Control, place: &str) {
        match self.scene.snapshot.status.source {
            Source::Replay { .. } => self.carry_out(Deed::Go(control)),
            _ => self.dialog = Some(Dialog::Confirm(Confirm::going_back(control, place))),
        }
    }

    pub(super) fn tend_preview(&mut self) {
        let Some(Dialog::Picker(picker)) = &self.dialog else {
            return;
        };
        let wanted = picker
            .incident()
            .map(|incident| (incident, self.scene.snapshot.version));
        let Some(of) = wanted.filter(|&of| {
            !self.previewing
                && picker
                    .preview
                    .as_ref()
                    .is_none_or(|preview| preview.of != of)
        }) else {
            return;
        };
        let snapshot = self.scene.snapshot.clone();
        self.previewing = true;
        self.compute(
            move || preview::of_raising(&snapshot, of.0),
            move |app, lines| {
                app.previewing = false;
                if let Some(Dialog::Picker(picker)) = &mut app.dialog {
                    picker.preview = Some(Preview { of, lines });
                }
            },
        );
    }
}

//! Entities, incidents and people by position, with a trail from each responder to their incident.
//! The two directions are scaled separately, so that the site fills the pane.

use itertools::Itertools;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

use super::pane::{Pane, Room};
use super::pane_view::{BorderText, PaneView};
use super::people::duty_style;
use crate::console::duty::Duty;
use crate::console::model::Model;
use crate::console::row::Row;
use crate::engine::About;
use crate::text::cells::cut;
use crate::text::has_words;
use crate::world::{EntityId, Incident, Position, SubjectId};

const LABEL_CELLS: usize = 24;
/// How much of the map each responder needs for all trails to be told apart.
const CELLS_PER_TRAIL: usize = 150;
const LEGEND: &str = "▲ needs you  ■ incident  ● busy  ○ free  ? silent";

#[derive(Default)]
pub struct MapPane {
    /// Painting costs as much as the site is large, so it is done again only when something has changed.
    painted: Option<(PaintedFor, Buffer)>,
    has_positions: std::cell::OnceCell<bool>,
}

#[derive(PartialEq)]
struct PaintedFor {
    version: u64,
    /// Only while someone is walking.
    second: Option<i64>,
    area: Rect,
    selected: Option<EntityId>,
    filter: String,
}

/// Something on the map. Where two share a cell, the earlier one is drawn.
struct Mark {
    at: Position,
    symbol: &'static str,
    style: Style,
    label: String,
    /// Whether its label is drawn even when no filter asks for it.
    is_labelled: bool,
}

struct Canvas {
    buffer: Buffer,
    /// The lowest and the highest position on the map.
    bounds: [Position; 2],
}

impl Canvas {
    /// North is up.
    fn cell(&self, at: Position) -> (u16, u16) {
        let area = self.buffer.area;
        let share = |axis: usize| {
            let span = self.bounds[1][axis] - self.bounds[0][axis];
            if span > 0.0 {
                (at[axis] - self.bounds[0][axis]) / span
            } else {
                0.5
            }
        };
        let margin = u16::from(area.width > 4);
        let x = share(0) * f64::from(area.width - 1 - 2 * margin);
        let y = (1.0 - share(1)) * f64::from(area.height - 1);
        (
            area.x + margin + x.round() as u16,
            area.y + y.round() as u16,
        )
    }

    fn is_blank(&self, x: u16, y: u16) -> bool {
        self.buffer
            .cell((x, y))
            .is_some_and(|cell| cell.symbol() == " ")
    }

    fn put(&mut self, (x, y): (u16, u16), symbol: &str, style: Style) {
        if self.is_blank(x, y) {
            self.buffer[(x, y)].set_symbol(symbol).set_style(style);
        }
    }

    /// Beside the mark, if there is a free place for all of it.
    fn label(&mut self, mark: &Mark, style: Style) {
        let row = Row::of(cut(&mark.label, LABEL_CELLS), style);
        let width = row.width() as u16;
        let (x, y) = self.cell(mark.at);
        let centred = x.saturating_sub(width / 2).clamp(
            self.buffer.area.x,
            self.buffer
                .area
                .right()
                .saturating_sub(width)
                .max(self.buffer.area.x),
        );
        let places = [
            Some((x + 1, y)),
            x.checked_sub(width).map(|left| (left, y)),
            Some((centred, y + 1)),
            y.checked_sub(1).map(|above| (centred, above)),
        ];
        let is_free = |&(left, top): &(u16, u16)| {
            let has_gap = |edge: u16| {
                (edge, top) == (x, y)
                    || self.buffer.cell((edge, top)).is_none()
                    || self.is_blank(edge, top)
            };
            (left..left + width).all(|column| self.is_blank(column, top))
                && has_gap(left + width)
                && has_gap(left.saturating_sub(1))
        };
        if let Some((left, top)) = places.into_iter().flatten().find(is_free) {
            // Without this, a later label could begin in one of this one's spaces.
            let text = Row::of(row.text().replace(' ', "\u{a0}"), style);
            text.draw(&mut self.buffer, Rect::new(left, top, width, 1), 0);
        }
    }

    fn trail(&mut self, from: Position, to: Position, style: Style) {
        let [(x0, y0), (x1, y1)] = [from, to].map(|at| self.cell(at));
        let steps = x0.abs_diff(x1).max(y0.abs_diff(y1));
        let head = match (x0.abs_diff(x1) >= 2 * y0.abs_diff(y1), x1 > x0, y1 > y0) {
            (true, true, _) => "→",
            (true, false, _) => "←",
            (false, _, true) => "↓",
            (false, _, false) => "↑",
        };
        for step in 1..steps {
            let along = |from: u16, to: u16| {
                (f64::from(from)
                    + (f64::from(to) - f64::from(from)) * f64::from(step) / f64::from(steps))
                .round() as u16
            };
            self.put(
                (along(x0, x1), along(y0, y1)),
                if step % 4 == 1 { head } else { "∙" },
                style,
            );
        }
    }
}

fn whereabouts(model: &Model, subject: SubjectId) -> Option<Position> {
    let seat_at = model
        .granted_incident(subject)
        .map(|incident| incident.entity);
    model
        .state()
        .whereabouts(model.world(), subject, seat_at, model.now())
}

/// Whether the subject is a responder whose name and trail are drawn. Among many, only the selected
/// group's are, since the rest would hide the map.
fn is_followed(view: &PaneView<'_>, subject: SubjectId) -> bool {
    let counts = view.model.duties().counts.iter();
    let busy: usize = counts
        .filter(|(duty, _)| !matches!(duty, Duty::Free | Duty::Away | Duty::Suspended))
        .map(|(_, number)| number)
        .sum();
    let entity = view
        .model
        .granted_incident(subject)
        .map(|incident| incident.entity);
    entity.is_some()
        && (busy * CELLS_PER_TRAIL <= view.width() * view.height() || entity == view.selected_group)
}

fn incident_marks<'a>(view: &'a PaneView<'_>) -> impl Iterator<Item = Mark> + 'a {
    let PaneView { model, theme, .. } = view;
    let world = model.world();
    model.groups_by_urgency().iter().filter_map(move |&entity| {
        let incident: Incident = model.first_incident(entity)?;
        let is_alarmed = |about| {
            model
                .alarm_line(about)
                .is_some_and(|line| line.standing.is_high())
        };
        let needs_person =
            is_alarmed(About::Incident(incident)) || is_alarmed(About::Entity(entity));
        let (symbol, style) = if needs_person {
            ("▲", theme.alarm)
        } else {
            ("■", theme.caution)
        };
        let style = if view.selected_group == Some(entity) {
            style.bold().underlined()
        } else {
            style
        };
        Some(Mark {
            at: world.entities[entity].at?,
            symbol,
            style,
            label: world.incident_name(incident).into(),
            is_labelled: true,
        })
    })
}

fn people_marks<'a>(view: &'a PaneView<'_>) -> impl Iterator<Item = Mark> + 'a {
    let PaneView { model, theme, .. } = view;
    let subjects = model
        .world()
        .subjects
        .keys()
        .map(|subject| (model.duties().of(subject).0, subject));
    let present = subjects.filter(|(duty, _)| !matches!(duty, Duty::Away | Duty::Suspended));
    present
        .sorted_by_key(|(duty, _)| *duty == Duty::Free)
        .filter_map(move |(duty, subject)| {
            let (symbol, style) = match duty {
                Duty::Free => ("○", theme.plain),
                Duty::Silent => ("?", theme.alarm),
                _ => ("●", duty_style(duty, theme)),
            };
            let label = model.world().subjects.id(subject).to_owned();
            Some(Mark {
                at: whereabouts(model, subject)?,
                symbol,
                style,
                label,
                is_labelled: is_followed(view, subject),
            })
        })
}

fn paint(view: &PaneView<'_>) -> Option<Buffer> {
    let PaneView { model, theme, .. } = view;
    let world = model.world();
    let marks = incident_marks(view).chain(people_marks(view)).collect_vec();
    let places = world
        .entities
        .iter()
        .sorted_by_key(|(_, entity)| !entity.environment)
        .filter_map(|(id, entity)| {
            let label = world.entities.id(id).to_owned();
            Some(Mark {
                at: entity.at?,
                symbol: "·",
                style: theme.frame,
                label,
                is_labelled: entity.environment,
            })
        });
    let places = places.collect_vec();
    let span = |axis: usize| {
        marks
            .iter()
            .chain(&places)
            .map(|mark| mark.at[axis])
            .minmax()
            .into_option()
    };
    let [(west, east), (south, north)] = [span(0)?, span(1)?];
    let mut canvas = Canvas {
        buffer: Buffer::empty(view.area),
        bounds: [[west, south], [east, north]],
    };
    canvas.buffer.set_style(view.area, theme.base);

    for mark in &marks {
        canvas.put(canvas.cell(mark.at), mark.symbol, mark.style);
    }
    let is_found = |mark: &&Mark| !view.filter.is_empty() && has_words(&mark.label, view.filter);
    for mark in marks.iter().chain(&places).filter(is_found) {
        canvas.label(mark, theme.selected);
    }
    for mark in marks
        .iter()
        .filter(|mark| mark.is_labelled && !is_found(mark))
    {
        canvas.label(mark, mark.style);
    }
    for (incident, response) in model.state().responses() {
        let from = response
            .crew
            .iter()
            .filter(|seat| is_followed(view, seat.subject))
            .filter_map(|seat| whereabouts(model, seat.subject));
        for (from, to) in from.cartesian_product(world.entities[incident.entity].at) {
            canvas.trail(from, to, theme.accent.not_bold());
        }
    }
    let is_sparse = marks.len() + places.len() <= view.width() * view.height() / 20;
    let has_own_label = |mark: &&Mark| !mark.is_labelled && !is_found(mark) && is_sparse;
    let quiet_places = places.iter().filter(|place| {
        !marks
            .iter()
            .take(100)
            .any(|mark| mark.label.ends_with(&format!("@{}", place.label)))
    });
    for mark in quiet_places
        .filter(|place| (place.is_labelled && !is_found(place)) || has_own_label(place))
        .chain(marks.iter().filter(has_own_label))
    {
        canvas.put(canvas.cell(mark.at), mark.symbol, mark.style);
        canvas.label(mark, theme.quiet);
    }
    for place in &places {
        canvas.put(canvas.cell(place.at), place.symbol, place.style);
    }
    for cell in canvas
        .buffer
        .content
        .iter_mut()
        .filter(|cell| cell.symbol() == "\u{a0}")
    {
        cell.set_symbol(" ");
    }
    Some(canvas.buffer)
}

impl Pane for MapPane {
    fn draw(&mut self, view: PaneView<'_>, buffer: &mut Buffer) -> BorderText {
        let model = view.model;
        let wanted = PaintedFor {
            version: model.duties_version(),
            second: model.duties().hold_until.map(|_| model.now().0 / 1000),
            area: view.area,
            selected: view.selected_group,
            filter: view.filter.to_owned(),
        };
        if self
            .painted
            .as_ref()
            .is_none_or(|(painted_for, _)| *painted_for != wanted)
        {
            self.painted = Some((wanted, paint(&view).unwrap_or_default()));
        }
        let Some((_, painted)) = self
            .painted
            .as_ref()
            .filter(|(_, painted)| !painted.area.is_empty())
        else {
            return view.draw_placeholder(
                buffer,
                "Nothing has a position. Give entities and people an `at` in the world file.",
            );
        };
        for position in view.area.positions() {
            buffer[position] = painted[position].clone();
        }
        BorderText {
            footer: Row::of(LEGEND, view.theme.quiet),
            ..BorderText::default()
        }
    }

    fn gives_way(&self, room: Room<'_>) -> bool {
        let mut entities = room.model.world().entities.iter();
        !*self
            .has_positions
            .get_or_init(|| entities.any(|(_, entity)| entity.at.is_some()))
    }
}

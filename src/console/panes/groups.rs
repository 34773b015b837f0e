//! Every group, the worst first, with its incidents in planned order. A group of one incident takes one row.

use itertools::Itertools;

use super::list::{ListContent, ListItem};
use super::pane_view::PaneView;
use crate::console::keys::{CueAction, KeyAction};
use crate::console::row::Row;
use crate::console::{chances, names};
use crate::engine::{About, Active, AlarmKind, AlarmLevel, Call, Fate, Group, Wait};
use crate::world::{EntityId, Incident};

/// The width of an incident's chance, with the space before it.
const CHANCE_CELLS: usize = 5;
/// A row of at least this width has a bar beside its countdown.
const WIDE: usize = 80;
/// A note is cut so that an incident's name keeps this width.
const NAME_CELLS: usize = 18;

#[derive(Default)]
pub struct Groups;

fn is_single(group: &Group) -> bool {
    group.active.len() + group.unresolved.len() == 1
}

impl ListContent for Groups {
    fn items(&self, view: &PaneView<'_>) -> Vec<ListItem> {
        let mut items = Vec::new();
        for &entity in view.model.groups_by_urgency() {
            let incidents = view.model.incidents_in_order(entity);
            items.extend((incidents.len() != 1).then_some(ListItem::Group(entity)));
            items.extend(incidents.into_iter().map(ListItem::Incident));
        }
        items
    }

    fn rows(&self, item: ListItem, _: usize, view: &PaneView<'_>) -> Vec<Row> {
        let row = match item {
            ListItem::Group(entity) => view
                .model
                .group(entity)
                .map(|group| group_row(entity, group, view)),
            ListItem::Incident(incident) => view
                .model
                .group(incident.entity)
                .map(|group| incident_row(incident, group, view)),
            _ => None,
        };
        vec![row.unwrap_or_default()]
    }

    fn always_shown(&self, view: &PaneView<'_>) -> Option<(ListItem, &'static str)> {
        let soonest = view
            .model
            .triage()
            .soonest
            .filter(|_| !view.model.state().is_disaster())?;
        Some((ListItem::Incident(soonest), "due next"))
    }

    fn when_empty(&self, view: &PaneView<'_>) -> String {
        let mut text = "No emergency is active.".to_owned();
        if view.can_operate {
            let key = view.keys.label(KeyAction::Inject);
            let verb = if view.model.is_live() {
                "raise"
            } else {
                "inject"
            };
            text += &format!("\nPress {key} to {verb} one.");
        }
        if view.model.is_script_by_hand() {
            let key = view.keys.label(KeyAction::Cue(CueAction::Fire));
            text += &format!("\n{key} fires the script's next inject.");
        }
        text
    }

    fn keywords(&self, item: ListItem, view: &PaneView<'_>) -> String {
        let world = view.model.world();
        match item {
            ListItem::Incident(incident) => {
                let response = view.model.state().response_to(incident);
                let seats = response.into_iter().flat_map(|response| &response.crew);
                let crew = seats.map(|seat| world.subjects.id(seat.subject));
                let is_soonest = view.model.triage().soonest == Some(incident);
                let mut words = crew.chain(is_soonest.then_some("due next"));
                format!("{} {}", world.incident_name(incident), words.join(" "))
            }
            ListItem::Group(entity) => world.entities.id(entity).into(),
            _ => String::new(),
        }
    }

    fn subtitle(&self, view: &PaneView<'_>) -> Row {
        let legend = if view.width() < 60 {
            "worst first"
        } else {
            "worst first: chance in time, priority, time left"
        };
        Row::of(legend, view.theme.quiet)
    }
}

/// What has become of the group's entity, if anything has.
fn fate(group: &Group, view: &PaneView<'_>) -> Row {
    let theme = view.theme;
    match group.fate {
        _ if group.proposal.is_some() => Row::of(" needs a substitute", theme.alarm),
        Some(Fate::Substituted(by)) => Row::of(
            format!(" → {}", view.model.world().entities.id(by)),
            theme.caution,
        ),
        Some(Fate::Lost) => Row::of(" no substitute", theme.alarm),
        None => Row::default(),
    }
}

fn group_row(entity: EntityId, group: &Group, view: &PaneView<'_>) -> Row {
    let world = view.model.world();
    let fate = fate(group, view);
    let cells = view.width().saturating_sub(fate.width() + 3);
    let name = names::named(
        world.entities.id(entity),
        world.entity_title(entity),
        view.theme.strong,
        cells,
    );
    Row::of("   ", view.theme.plain).join(name).join(fate)
}

fn incident_row(incident: Incident, group: &Group, view: &PaneView<'_>) -> Row {
    let PaneView { model, theme, .. } = view;
    let world = model.world();
    let is_under_way = model.state().response_to(incident).is_some();
    let needs_person = model
        .alarm_line(About::Incident(incident))
        .is_some_and(|line| line.standing.is_high());
    let (mark, style) = match (needs_person, is_under_way) {
        (true, _) => ("▲ ", theme.alarm),
        (false, true) => ("► ", theme.accent),
        (false, false) => ("  ", theme.plain),
    };
    let marks = Row::of(
        if model.is_new(incident) { "●" } else { " " },
        theme.caution,
    )
    .add(mark, style);
    let active = group.find(incident.emergency);
    let figures = figures(incident, active, view);
    let mut note = match active {
        Some(active) => note(incident, group, active, view),
        None => Row::of(" expired, nobody is on it", theme.alarm),
    };
    let room = view.width().saturating_sub(marks.width() + figures.width());
    let fate = fate(group, view);
    if is_single(group)
        && (note.width() == 0 || note.width() + fate.width() + NAME_CELLS + 8 <= room)
    {
        let comma = if note.width() > 0 && fate.width() > 0 {
            ","
        } else {
            ""
        };
        note = note.add(comma, theme.plain).join(fate);
    }
    let note = note.clipped(room.saturating_sub(NAME_CELLS.min(room / 2)));
    let cells = room.saturating_sub(note.width());
    // A row that is shown apart from its group's must name the entity itself.
    let is_apart = !view.filter.is_empty() || view.is_apart;
    let name = if is_single(group) || is_apart {
        names::incident(world, incident, style, theme, cells)
    } else {
        let emergency = incident.emergency;
        let name = names::named(
            world.emergencies.id(emergency),
            world.emergency_title(emergency),
            style,
            cells.saturating_sub(2),
        );
        Row::of("└ ", theme.frame).join(name)
    };
    marks
        .join(name)
        .with_right(note.join(figures), view.width())
}

/// The incident's chance, its priority and the time that it has left.
fn figures(incident: Incident, active: Option<&Active>, view: &PaneView<'_>) -> Row {
    let PaneView { model, theme, .. } = view;
    let is_disaster = model.state().is_disaster();
    let priority = format!(
        " p{:<2}",
        model.world().emergencies[incident.emergency].priority
    );
    let Some(active) = active else {
        return Row::of(priority, theme.quiet).add(" ".repeat(bar_cells(view) + 7), theme.plain);
    };
    let chance = match active.renewal {
        _ if is_disaster => Row::default(),
        0 => chances::of_incident(model, theme, incident),
        _ => Row::of("late", theme.alarm),
    };
    let time = if is_disaster {
        Row::of(
            format!("{:>1$}", "halted", bar_cells(view) + 7),
            theme.quiet,
        )
    } else {
        Row::countdown(
            active.deadline - model.now(),
            active.deadline - active.raised,
            bar_cells(view),
            theme,
        )
    };
    let indent = " ".repeat(CHANCE_CELLS.saturating_sub(chance.width()).max(1));
    Row::of(indent, theme.plain)
        .join(chance)
        .add(priority, theme.quiet)
        .join(time)
}

fn bar_cells(view: &PaneView<'_>) -> usize {
    if view.width() >= WIDE { 6 } else { 0 }
}

/// What is wrong with an active incident, or what holds it up, or else who is on it.
fn note(incident: Incident, group: &Group, active: &Active, view: &PaneView<'_>) -> Row {
    let PaneView { model, theme, .. } = view;
    if model.state().is_disaster() {
        return Row::default();
    }
    let note = |words: &str, style| Row::of(format!(" {words}"), style);
    let alarms = model
        .alarm_line(About::Incident(incident))
        .into_iter()
        .flat_map(|line| &line.alarms);
    let high = alarms
        .filter(|alarm| alarm.stands() && alarm.level == AlarmLevel::High)
        .map(|alarm| alarm.kind);
    // That it is renewed shows in place of its chance, and what blocks it says more than that it is late.
    let worst = high
        .clone()
        .find(|kind| !matches!(kind, AlarmKind::Unresolved | AlarmKind::Late));
    if let Some(kind) = worst {
        return note(kind.words(), theme.alarm);
    }
    if let Some(wait) = holdup(incident, group, view) {
        let style = if matches!(wait, Wait::Blocked(_) | Wait::OutOfService) {
            theme.alarm
        } else {
            theme.caution
        };
        return note(&wait.words(model.world()), style);
    }
    if !active.is_renewed() && high.clone().any(|kind| kind == AlarmKind::Late) {
        return note(AlarmKind::Late.words(), theme.alarm);
    }
    let Some(response) = model.state().response_to(incident) else {
        return Row::default();
    };
    let first = response
        .crew
        .first()
        .map_or("", |seat| model.world().subjects.id(seat.subject));
    let more = if response.crew.len() > 1 {
        format!(" +{}", response.crew.len() - 1)
    } else {
        String::new()
    };
    let is_awaited = response.crew.iter().any(|seat| seat.call != Call::Answered);
    let (how, style) = if model.now() > response.planned_end {
        (" overdue", theme.caution)
    } else if is_awaited && (model.is_live() || !active.silent.is_empty()) {
        (" no answer yet", theme.caution)
    } else if model.now() < response.work_from {
        (" on the way", theme.quiet)
    } else if active.orders.bind_the_engine() {
        (" by order", theme.quiet)
    } else {
        ("", theme.quiet)
    };
    note(&format!("{first}{more}{how}"), style)
}

fn holdup(incident: Incident, group: &Group, view: &PaneView<'_>) -> Option<Wait> {
    if let Some((_, wait)) = group
        .next_in_line()
        .filter(|(next, _)| *next == incident.emergency)
    {
        return Some(wait);
    }
    let mut route = group.plan.iter().flat_map(|plan| &plan.route);
    if route.any(|step| step.emergency == incident.emergency) {
        return None;
    }
    let timed_plan = view.model.timed_plan(incident.entity)?;
    *timed_plan
        .group_forecast
        .blocks
        .get(group.position(incident.emergency)?)?
}

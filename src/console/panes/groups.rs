//! Every group, the most urgent first, with its incidents in planned order.

use super::list::{ListContent, ListItem};
use super::pane_view::PaneView;
use crate::console::chances;
use crate::console::keys::{CueAction, KeyAction};
use crate::console::row::Row;
use crate::engine::{Fate, Group, Wait};
use crate::world::{EntityId, Incident};

/// The width of an incident's chance, with the space before it.
const CHANCE_CELLS: usize = 5;

#[derive(Default)]
pub struct Groups;

impl ListContent for Groups {
    fn items(&self, view: &PaneView<'_>) -> Vec<ListItem> {
        let mut items = Vec::new();
        for &entity in view.model.groups_by_urgency() {
            let Some(group) = view.model.group(entity) else {
                continue;
            };
            let planned: Vec<_> = group
                .plan
                .iter()
                .flat_map(|plan| &plan.route)
                .map(|pick| pick.emergency)
                .collect();
            let unplanned =
                group
                    .active
                    .iter()
                    .map(|active| active.emergency)
                    .filter(|emergency| {
                        planned.len() < group.active.len() && !planned.contains(emergency)
                    });
            let emergencies = planned
                .iter()
                .copied()
                .chain(unplanned)
                .chain(group.unresolved.iter().copied());
            items.push(ListItem::Group(entity));
            items.extend(
                emergencies.map(|emergency| ListItem::Incident(Incident { emergency, entity })),
            );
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

    fn when_empty(&self, view: &PaneView<'_>) -> String {
        let mut text = "No emergency is active.".to_owned();
        if view.can_operate {
            let key = view.keys.label(KeyAction::Inject);
            text += &format!("\nPress {key} to inject one.");
        }
        if view.model.is_script_by_hand() {
            let key = view.keys.label(KeyAction::Cue(CueAction::Fire));
            text += &format!("\n{key} fires the script's next inject.");
        }
        text
    }

    fn keywords(&self, item: ListItem, view: &PaneView<'_>) -> String {
        let world = view.model.world();
        if let ListItem::Incident(incident) = item {
            format!(
                "{} {}",
                world.incident_name(incident),
                world.entity_title(incident.entity)
            )
        } else {
            String::new()
        }
    }
}

fn group_row(entity: EntityId, group: &Group, view: &PaneView<'_>) -> Row {
    let world = view.model.world();
    let theme = view.theme;
    let declared = &world.entities[entity];
    let fate = match group.fate {
        _ if group.proposal.is_some() => Row::of(" needs a substitute", theme.alarm),
        Some(Fate::Substituted(by)) => {
            Row::of(format!(" → {}", world.entities.id(by)), theme.caution)
        }
        Some(Fate::Lost) => Row::of(" lost", theme.alarm),
        None => Row::default(),
    };
    let name = declared
        .name
        .as_deref()
        .or(declared.environment.then_some("environment"))
        .unwrap_or_default();
    let p_value = group.plan.as_ref().map(|plan| {
        let style = if plan.p_value > 0.0 {
            theme.strong
        } else {
            theme.alarm
        };
        Row::of(" P ", theme.quiet).add(crate::captions::p_value(plan.p_value, plan.exact), style)
    });
    Row::of(world.entities.id(entity), theme.strong)
        .join(fate)
        .add(format!("  {name}"), theme.quiet)
        .with_right(p_value.unwrap_or_default(), view.width())
}

fn incident_row(incident: Incident, group: &Group, view: &PaneView<'_>) -> Row {
    let model = view.model;
    let theme = view.theme;
    let world = view.model.world();
    let rules = &world.emergencies[incident.emergency];
    let is_under_way = group
        .response
        .as_ref()
        .is_some_and(|response| response.emergency == incident.emergency);
    let marks = Row::of(
        if model.is_new(incident) { "●" } else { " " },
        theme.caution,
    )
    .add(if is_under_way { "► " } else { "  " }, theme.accent);
    let name = marks.add(
        if view.filter.is_empty() {
            world.emergencies.name(incident.emergency)
        } else {
            world.incident_name(incident)
        },
        if is_under_way {
            theme.accent
        } else {
            theme.plain
        },
    );
    let id = world.emergencies.id(incident.emergency);
    let title = rules
        .name
        .as_deref()
        .filter(|title| !title.eq_ignore_ascii_case(id));
    let name = name.add(format!(" {}", title.unwrap_or_default()), theme.plain);
    let Some(active) = group.find(incident.emergency) else {
        return name.with_right(Row::of(" expired, unresolved", theme.alarm), view.width());
    };
    let note = incident_note(incident, group, view).unwrap_or_default();
    let chance = match active.renewal {
        _ if model.state().is_disaster() => Row::default(),
        0 => chances::of_incident(model, theme, incident),
        _ => Row::of("late", theme.alarm),
    };
    let chance = Row::of(
        " ".repeat(CHANCE_CELLS.saturating_sub(chance.width()).max(1)),
        theme.plain,
    )
    .join(chance);
    let room = view
        .width()
        .saturating_sub(name.width().min(22) + note.width() + CHANCE_CELLS + 6);
    let (bar, priority) = match (room, view.width()) {
        (16.., 52..) => (10, format!(" p{:<2} ", rules.priority)),
        (7.., ..52) => (6, " ".into()),
        _ => (0, String::new()),
    };
    let countdown = if model.state().is_disaster() {
        Row::of(" halted", theme.quiet)
    } else {
        Row::countdown(
            active.deadline - model.now(),
            active.deadline - active.raised,
            bar,
            theme,
        )
    };
    name.with_right(
        note.clipped(view.width().saturating_sub(14 + CHANCE_CELLS))
            .join(chance)
            .add(priority, theme.quiet)
            .join(countdown),
        view.width(),
    )
}

/// What holds an active incident up, if anything does.
fn incident_note(incident: Incident, group: &Group, view: &PaneView<'_>) -> Option<Row> {
    let PaneView { model, theme, .. } = view;
    if model.state().is_disaster() {
        return None;
    }
    let note = |words: &str, style| Some(Row::of(format!(" {words}"), style));
    let waits = |wait: Wait| match wait {
        Wait::Responders if view.width() < 52 => note("nobody to send", theme.caution),
        _ => note(&wait.words(model.world()), theme.caution),
    };
    let timed_plan = model.timed_plan(incident.entity)?;
    let steps = &timed_plan.path.steps;
    let Some(index) = steps.iter().position(|step| step.incident == incident) else {
        let blocks = &timed_plan.group_forecast.blocks;
        let block = blocks.get(group.position(incident.emergency)?)?.as_ref()?;
        return note(&block.words(model.world()), theme.alarm);
    };
    if index == 0
        && group.response.is_none()
        && let Some(wait) = group.wait
    {
        return waits(wait);
    }
    if let Some((emergency, wait)) = group.held_back
        && emergency == incident.emergency
    {
        return waits(wait);
    }
    if let Some(response) = &group.response
        && response.emergency == incident.emergency
        && model.now() > response.planned_end
    {
        return note("overdue", theme.caution);
    }
    if steps[index].end > steps[index].deadline {
        return note("will be late", theme.alarm);
    }
    let response = group
        .response
        .as_ref()
        .filter(|response| response.emergency == incident.emergency)?;
    let full_crew = model.world().emergencies[incident.emergency]
        .responders
        .count;
    if response.crew.len() < full_crew {
        return note(
            &format!("crew {} of {full_crew}", response.crew.len()),
            theme.caution,
        );
    }
    note("on the way", theme.quiet).filter(|_| model.now() < response.work_from)
}

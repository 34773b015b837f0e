//! Every group, the most urgent first, with its incidents in planned order.

use super::View;
use super::list::{Content, Item};
use crate::console::look::Action;
use crate::console::row::Row;
use crate::engine::{Fate, Group};
use crate::world::{EntityId, Incident};

pub struct Groups;

impl Content for Groups {
    fn items(&self, view: &View<'_>) -> Vec<Item> {
        let mut items = Vec::new();
        for (&entity, group) in view
            .scene
            .order
            .iter()
            .filter_map(|entity| Some((entity, view.scene.group(*entity)?)))
        {
            let planned: Vec<_> = group
                .plan
                .iter()
                .flat_map(|plan| &plan.route)
                .map(|pick| pick.emergency)
                .collect();
            let stepless = group
                .active
                .iter()
                .map(|active| active.emergency)
                .filter(|emergency| {
                    planned.len() < group.active.len() && !planned.contains(emergency)
                });
            let emergencies = planned
                .iter()
                .copied()
                .chain(stepless)
                .chain(group.unresolved.iter().copied());
            items.push(Item::Group(entity));
            items.extend(
                emergencies.map(|emergency| Item::Incident(Incident { emergency, entity })),
            );
        }
        items
    }

    fn rows(&self, item: Item, _: usize, view: &View<'_>) -> Vec<Row> {
        let row = match item {
            Item::Group(entity) => view
                .scene
                .group(entity)
                .map(|group| group_row(entity, group, view)),
            Item::Incident(incident) => view
                .scene
                .group(incident.entity)
                .map(|group| incident_row(incident, group, view)),
            _ => None,
        };
        vec![row.unwrap_or_default()]
    }

    fn when_empty(&self, view: &View<'_>) -> String {
        let how = if view.can_operate {
            format!("\nPress {} to inject one.", view.keys.label(Action::Inject))
        } else {
            String::new()
        };
        let is_by_hand = view
            .scene
            .snapshot
            .script
            .as_ref()
            .is_some_and(|script| script.scenario.by_hand);
        let script = if is_by_hand {
            format!(
                "\n{} fires the script's next inject.",
                view.keys.label(Action::Fire)
            )
        } else {
            String::new()
        };
        format!("No emergency is active.{how}{script}")
    }

    fn keywords(&self, item: Item, view: &View<'_>) -> String {
        let world = view.scene.world();
        if let Item::Incident(incident) = item {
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

fn group_row(entity: EntityId, group: &Group, view: &View<'_>) -> Row {
    let (world, theme) = (view.scene.world(), view.theme);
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

fn incident_row(incident: Incident, group: &Group, view: &View<'_>) -> Row {
    let (scene, theme, world) = (view.scene, view.theme, view.scene.world());
    let rules = &world.emergencies[incident.emergency];
    let is_lead = group
        .response
        .as_ref()
        .is_some_and(|response| response.emergency == incident.emergency);
    let marks = Row::of(
        if scene.unseen.contains(&incident) {
            "●"
        } else {
            " "
        },
        theme.caution,
    )
    .add(if is_lead { "► " } else { "  " }, theme.accent);
    let name = marks.add(
        if view.filter.is_empty() {
            world.emergencies.name(incident.emergency)
        } else {
            world.incident_name(incident)
        },
        if is_lead { theme.accent } else { theme.plain },
    );
    let name = name.add(
        format!(
            " {}",
            rules
                .name
                .as_deref()
                .filter(|name| !name.eq_ignore_ascii_case(world.emergencies.id(incident.emergency)))
                .unwrap_or_default()
        ),
        theme.plain,
    );
    let Some(active) = group.find(incident.emergency) else {
        return name.with_right(Row::of(" expired, unresolved", theme.alarm), view.width());
    };
    let prospect = scene.prospect(incident.entity);
    let step = prospect.as_ref().and_then(|prospect| {
        prospect
            .path
            .steps
            .iter()
            .position(|step| step.incident == incident)
            .map(|place| {
                (
                    place,
                    prospect.path.steps[place].end > prospect.path.steps[place].deadline,
                )
            })
    });
    let block = || {
        prospect
            .as_ref()?
            .group_forecast
            .blocks
            .get(group.position(incident.emergency)?)
            .copied()?
    };
    let note = match (step, group.wait.filter(|_| group.response.is_none())) {
        _ if scene.snapshot.state.is_disaster() => None,
        (None, _) => block().map(|block| (block.words(world), theme.alarm)),
        (Some((0, _)), Some(wait)) => Some((wait.words(world), theme.caution)),
        _ if is_lead
            && group
                .response
                .as_ref()
                .is_some_and(|response| scene.now() > response.planned_end) =>
        {
            Some(("overdue".into(), theme.caution))
        }
        (Some((_, true)), _) => Some(("will be late".into(), theme.alarm)),
        _ => None,
    };
    let note = note.map_or(Row::default(), |(words, style)| {
        Row::of(format!(" {words}"), style)
    });
    let room = view
        .width()
        .saturating_sub(name.width().min(22) + note.width() + 6);
    let (bar, priority) = match (room, view.width()) {
        (16.., 52..) => (10, format!(" p{:<2} ", rules.priority)),
        (7.., ..52) => (6, " ".into()),
        _ => (0, String::new()),
    };
    let clock = match scene.snapshot.state.is_disaster() {
        true => Row::of(" halted", theme.quiet),
        false => Row::countdown(
            active.deadline - scene.now(),
            active.deadline - active.raised,
            bar,
            theme,
        ),
    };
    name.with_right(
        note.clipped(view.width().saturating_sub(14))
            .add(priority, theme.quiet)
            .join(clock),
        view.width(),
    )
}

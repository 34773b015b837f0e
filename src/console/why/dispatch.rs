//! The real chances of a group's incidents, and why `dispatch: Site` chose its response.

use itertools::Itertools;

use crate::dispatch::ByPriority;
use crate::engine::{Group, Outlook, Reasons, percentage, some_of};
use crate::runtime::Snapshot;
use crate::text::count;
use crate::world::{EntityId, World};

const INCIDENTS_SHOWN: usize = 12;

pub fn chances(
    world: &World,
    entity: EntityId,
    group: &Group,
    outlook: &Outlook,
) -> Option<String> {
    let lines = group
        .active
        .iter()
        .take(INCIDENTS_SHOWN)
        .filter_map(|active| {
            let incident = active.incident(entity);
            let name = world.incident_name(incident);
            Some(match active.renewal {
                0 => format!("  {name}: {}", percentage(outlook.chance_of(incident)?)),
                renewal => format!(
                    "  {name} has expired. It has been raised again {}, so that help goes on.",
                    count(renewal as usize, "time")
                ),
            })
        });
    let lines = lines.collect_vec();
    (!lines.is_empty()).then(|| {
        format!(
            "# The chance of being in time\n{}\n  This counts retries, and the people and objects that are really there. The P-value counts one try, and takes people to be free.",
            lines.join("\n")
        )
    })
}

fn expiries_in_words(expiries: &ByPriority) -> String {
    let total: f32 = expiries.iter().map(|(_, expiries)| expiries.max(0.0)).sum();
    let each = expiries
        .iter()
        .map(|(priority, expiries)| format!("{:.3} at priority {priority}", expiries.max(0.0)));
    match expiries.len() {
        1 => format!("expected expiries {total:.3}"),
        _ => format!("expected expiries {total:.3} ({})", each.format(", ")),
    }
}

/// `None` unless `dispatch: Site` chose the group's response.
pub fn choice(snapshot: &Snapshot, entity: EntityId, group: &Group) -> Option<String> {
    let world = &snapshot.world;
    let response = group.response.as_ref()?;
    let Reasons {
        incidents,
        is_exact,
        expiries,
        alternative,
    } = response.reasons.as_deref()?;
    let incident = response.incident(entity);
    let crew = some_of(
        response
            .crew
            .iter()
            .map(|seat| world.subjects.id(seat.subject)),
        5,
    );
    let alternative = match alternative {
        Some((what, expiries)) => format!("Best alternative: {what}: {}.", expiries_in_words(expiries)),
        None if *is_exact => "Best alternative: none. The rules allowed no other step, and no other crew would have done better.".into(),
        None => "Best alternative: none was found that came close.".into(),
    };
    Some(format!(
        "# Why this response, at {}\n  Chosen: {} with {}, by {crew}: {}.\n  {alternative}\n  The figures are {} for the {} then weighed together. The most urgent priority decides first.",
        snapshot.moments().write(response.started),
        world.incident_name(incident),
        world.task_set(incident, response.task_set).id,
        expiries_in_words(expiries),
        if *is_exact { "worked out" } else { "estimates" },
        count(*incidents, "incident"),
    ))
}

/// What operators have ordered about the group's incidents. `None` if they have ordered nothing.
pub fn orders(snapshot: &Snapshot, entity: EntityId, group: &Group) -> Option<String> {
    let world = &snapshot.world;
    let mut lines = Vec::new();
    for active in &group.active {
        let incident = active.incident(entity);
        let orders = &active.orders;
        let assigned = orders.assigned.iter().map(|assignment| {
            format!(
                "{} has assigned {}",
                assignment.given_by,
                world.subjects.id(assignment.subject)
            )
        });
        let released = orders
            .released
            .iter()
            .map(|&subject| format!("{} is released", world.subjects.id(subject)));
        let chosen = orders
            .task_set
            .map(|task_set| format!("it must use {}", world.task_set(incident, task_set).id));
        let extended = (orders.extended_in_all.0 > 0)
            .then(|| format!("it is extended by {}", orders.extended_in_all));
        let facts = assigned.chain(released).chain(chosen).chain(extended);
        lines.extend(facts.map(|fact| format!("  {}: {fact}.", world.incident_name(incident))));
    }
    (!lines.is_empty()).then(|| format!("# Operators' orders\n{}", lines.join("\n")))
}

//! What is worst: the order of the groups, and the facts that the header and the banners lead with.

use std::collections::BTreeMap;

use foldhash::HashSet;
use itertools::Itertools;

use super::alarm_lines::{AlarmLine, deadline_for_order};
use crate::engine::{About, AlarmKind, Group, State, some_of};
use crate::text::{Millis, Name};
use crate::world::{EntityId, Incident, World};

#[derive(Default)]
pub struct Triage {
    /// The groups that have something to show. Those that need a person come first.
    pub groups: Vec<EntityId>,
    /// How many open incidents there are of each priority, the most urgent first.
    pub by_priority: Vec<(i32, usize)>,
    /// The active incident with the least time left.
    pub soonest: Option<Incident>,
    /// What is out of service, stale or suspended, each kind in a few words.
    pub conditions: Vec<String>,
}

impl Triage {
    pub fn new(world: &World, state: &State, alarm_lines: &[AlarmLine]) -> Self {
        let high = alarm_lines.iter().filter(|line| line.standing.is_high());
        let alarmed: HashSet<About> = high.map(|line| line.about).collect();
        let shown = state
            .groups
            .iter()
            .filter(|(_, group)| has_something_to_show(group));
        let ranked =
            shown.map(|(&entity, group)| (rank(world, state, &alarmed, entity, group), entity));
        let mut by_priority = BTreeMap::new();
        for incident in state.open_incidents() {
            *by_priority
                .entry(world.emergencies[incident.emergency].priority)
                .or_default() += 1;
        }
        let soonest = state.incidents().min_by_key(|(_, active)| active.deadline);
        Self {
            groups: ranked.sorted_unstable().map(|(_, entity)| entity).collect(),
            by_priority: by_priority.into_iter().collect(),
            soonest: soonest.map(|(incident, _)| incident),
            conditions: conditions(world, state, alarm_lines),
        }
    }
}

fn has_something_to_show(group: &Group) -> bool {
    !group.active.is_empty()
        || !group.unresolved.is_empty()
        || group.proposal.is_some()
        || group.fate.is_some()
}

/// The smallest comes first: the cause of a disaster, then the groups that need a person, then the rest.
/// A group that needs a person is ranked by the incidents that do.
fn rank(
    world: &World,
    state: &State,
    alarmed: &HashSet<About>,
    entity: EntityId,
    group: &Group,
) -> (u8, i32, Millis) {
    let emergencies = group
        .active
        .iter()
        .map(|active| active.emergency)
        .chain(group.unresolved.iter().copied());
    let open = emergencies.map(|emergency| Incident { emergency, entity });
    let urgency = |incident: Incident| {
        (
            world.emergencies[incident.emergency].priority,
            deadline_for_order(state, incident),
        )
    };
    let is_entity_alarmed = alarmed.contains(&About::Entity(entity));
    let needs_person = |incident: &Incident| {
        is_entity_alarmed
            || state.is_unresolved(*incident)
            || alarmed.contains(&About::Incident(*incident))
    };
    let worst_in_need = open.clone().filter(needs_person).map(urgency).min();
    let class = match worst_in_need {
        _ if state.head.disaster_cause == Some(entity) => 0,
        None if !is_entity_alarmed => 2,
        _ => 1,
    };
    let (priority, deadline) = worst_in_need
        .or_else(|| open.map(urgency).min())
        .unwrap_or((i32::MAX, Millis::NEVER));
    (class, priority, deadline)
}

fn conditions(world: &World, state: &State, alarm_lines: &[AlarmLine]) -> Vec<String> {
    let offline = state.offline.iter().filter(|(_, is_offline)| **is_offline);
    let is_stale = |line: &&AlarmLine| {
        line.alarms
            .iter()
            .any(|alarm| alarm.kind == AlarmKind::Stale && alarm.stands())
    };
    let suspended = state
        .access
        .subjects
        .iter()
        .filter(|(_, held)| held.suspended);
    let lists: [(&str, Vec<Name>); 3] = [
        (
            "Out of service",
            offline
                .map(|(&object, _)| world.objects.name(object))
                .collect(),
        ),
        (
            "No reading from",
            alarm_lines
                .iter()
                .filter(is_stale)
                .map(|line| line.name.clone())
                .collect(),
        ),
        (
            "Suspended",
            suspended
                .map(|(&subject, _)| world.subjects.name(subject))
                .collect(),
        ),
    ];
    let present = lists
        .into_iter()
        .filter(|(_, names)| !names.is_empty())
        .collect_vec();
    let most = if present.len() > 1 { 1 } else { 3 };
    present
        .iter()
        .map(|(what, names)| format!("{what}: {}", some_of(names.iter(), most)))
        .collect()
}

//! What raising an incident would do, found by raising it in a copy of the engine.

use std::sync::Arc;

use crate::engine::{Command, Engine, EngineOptions, EventKind, Input, SystemState, probability};
use crate::runtime::Snapshot;
use crate::world::Incident;

/// Each line, and whether it tells of harm.
pub fn of_raising(snapshot: &Snapshot, incident: Incident) -> Vec<(String, bool)> {
    let Snapshot {
        world, state, now, ..
    } = snapshot;
    let mut engine = Engine::resume(
        Arc::clone(world),
        (**state).clone(),
        0,
        EngineOptions::default(),
    );
    engine.step(*now, Vec::new());
    let group_p = |engine: &Engine| {
        engine
            .state()
            .groups
            .get(&incident.entity)
            .and_then(|group| group.plan.as_ref())
            .map_or(1.0, |plan| plan.p_value)
    };
    let before = (group_p(&engine), engine.p_value());
    let events = engine
        .step(
            *now,
            vec![Input::command("preview", Command::Raise(incident))],
        )
        .events;
    let (after, name) = (
        (group_p(&engine), engine.p_value()),
        world.incident_name(incident),
    );

    let [group_before, group_after, site_before, site_after] =
        [before.0, after.0, before.1, after.1].map(probability);
    let mut lines = vec![(
        format!(
            "P-value of {}: {group_before} → {group_after}.  Site: {site_before} → {site_after}.",
            world.entities.id(incident.entity)
        ),
        after.0 == 0.0,
    )];
    for event in &events {
        lines.extend(match &event.kind {
            EventKind::Duplicate { .. } => {
                return vec![(
                    format!("{name} is already active; nothing would change."),
                    false,
                )];
            }
            EventKind::Refused { reason, .. } => {
                return vec![(format!("It would be refused: {reason}."), true)];
            }
            EventKind::Granted {
                subject, incident, ..
            } => Some((format!("Calls {subject} to {incident}."), false)),
            EventKind::Interrupted { incident, reason } => {
                let crew = events
                    .iter()
                    .filter(|other| {
                        matches!(other.kind, EventKind::Rescinded { .. })
                            && other.incident() == Some(incident)
                    })
                    .filter_map(|other| other.subject());
                Some((
                    format!(
                        "Interrupts {} at {incident}: {reason}.",
                        itertools::join(crew, ", ")
                    ),
                    true,
                ))
            }
            EventKind::Proposed { entity, .. } => {
                Some((format!("Proposes a substitute for {entity}."), true))
            }
            EventKind::Substituted { entity, substitute } => {
                Some((format!("{substitute} would stand in for {entity}."), true))
            }
            EventKind::Lost { entity } => Some((format!("{entity} would be lost."), true)),
            EventKind::State {
                to: SystemState::Disaster,
            } => Some((
                "DISASTER: a group would fail, and it has no spare.".into(),
                true,
            )),
            _ => None,
        });
    }
    let group = engine
        .state()
        .groups
        .get(&incident.entity)
        .filter(|_| !engine.state().is_disaster());
    let waits = group.and_then(|group| match &group.response {
        Some(response) if response.emergency == incident.emergency => None,
        Some(response) => Some(format!(
            "{name} would come after {}.",
            world.incident_name(response.incident(incident.entity))
        )),
        None => Some(format!("The group {}.", group.wait?.words(world))),
    });
    lines.extend(waits.map(|waits| (waits, false)));
    lines[1..].sort_by_key(|(line, is_harm)| (!line.starts_with("DISASTER"), !is_harm));
    lines
}

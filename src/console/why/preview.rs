//! What raising an incident would do, found by raising it in a copy of the engine.

use std::sync::Arc;

use itertools::Itertools;

use crate::engine::{
    Command, Engine, EngineOptions, Event, EventKind, Input, Outlook, Sampler, State, SystemState,
    percentage, probability,
};
use crate::runtime::Snapshot;
use crate::world::{EntityId, Incident, World};

/// About a sixth of a second, for each of the two outlooks.
const OUTLOOK_WORK: u64 = 1_500_000;
/// An inject that adds this many expected expiries is shown as harmful.
const HARMFUL_EXPIRIES: f64 = 0.25;

#[derive(Clone)]
pub struct Preview {
    pub incident: Incident,
    /// The version of the state that it was computed from.
    pub version: u64,
    pub lines: Vec<PreviewLine>,
}

#[derive(Clone)]
pub struct PreviewLine {
    pub text: String,
    pub is_harmful: bool,
}

fn harmless(text: String) -> PreviewLine {
    PreviewLine {
        text,
        is_harmful: false,
    }
}

fn harmful(text: String) -> PreviewLine {
    PreviewLine {
        text,
        is_harmful: true,
    }
}

impl Preview {
    pub fn of_raising(snapshot: &Snapshot, incident: Incident) -> Self {
        Self {
            incident,
            version: snapshot.version,
            lines: simulate(snapshot, incident),
        }
    }
}

fn quick_outlook(engine: &Engine) -> Outlook {
    Sampler::new(engine.world(), engine.state(), engine.now()).refine_for(OUTLOOK_WORK)
}

fn group_p_value(state: &State, entity: EntityId) -> f64 {
    let plan = state
        .groups
        .get(&entity)
        .and_then(|group| group.plan.as_ref());
    plan.map_or(1.0, |plan| plan.p_value)
}

fn simulate(snapshot: &Snapshot, incident: Incident) -> Vec<PreviewLine> {
    let Snapshot {
        world, state, now, ..
    } = snapshot;
    let mut engine = Engine::with_state(
        Arc::clone(world),
        (**state).clone(),
        0,
        EngineOptions {
            without_alarms: true,
            ..EngineOptions::default()
        },
    );
    engine.step(*now, Vec::new());
    let group_before = group_p_value(engine.state(), incident.entity);
    let before = quick_outlook(&engine);
    let raise = Input::command("preview", Command::Raise(incident));
    let events = engine.step(*now, vec![raise]).events;
    let group_after = group_p_value(engine.state(), incident.entity);

    let mut lines = Vec::new();
    for event in &events {
        match &event.kind {
            EventKind::Duplicate { .. } => {
                let name = world.incident_name(incident);
                let text = format!("{name} is already active; nothing would change.");
                return vec![harmless(text)];
            }
            EventKind::Refused { reason, .. } => {
                return vec![harmful(format!("It would be refused: {reason}."))];
            }
            _ => lines.extend(effect_line(event, &events)),
        }
    }
    lines.extend(delay_text(world, engine.state(), incident).map(harmless));
    lines.sort_by_key(|line| (!line.text.starts_with("DISASTER"), !line.is_harmful));
    let after = quick_outlook(&engine);
    let chance = after.chance_of(incident).unwrap_or_default();
    let outlook = PreviewLine {
        text: format!(
            "In time: {}.  All in time: {} → {}.  P-value of {}: {} → {}.",
            percentage(chance),
            percentage(before.all_in_time()),
            percentage(after.all_in_time()),
            world.entities.id(incident.entity),
            probability(group_before),
            probability(group_after),
        ),
        is_harmful: group_after == 0.0
            || after.expected_expiries() - before.expected_expiries() >= HARMFUL_EXPIRIES,
    };
    lines.insert(0, outlook);
    lines
}

/// The line for one of `events`, if that event is worth one.
fn effect_line(event: &Event, events: &[Event]) -> Option<PreviewLine> {
    Some(match &event.kind {
        EventKind::Granted {
            subject, incident, ..
        } => harmless(format!("Calls {subject} to {incident}.")),
        EventKind::Interrupted { incident, reason } => {
            let crew = events
                .iter()
                .filter(|other| matches!(other.kind, EventKind::Rescinded { .. }))
                .filter(|other| other.incident() == Some(incident))
                .filter_map(|other| other.subject())
                .join(", ");
            harmful(format!("Interrupts {crew} at {incident}: {reason}."))
        }
        EventKind::Proposed { entity, .. } => {
            harmful(format!("Proposes a substitute for {entity}."))
        }
        EventKind::Substituted { entity, substitute } => {
            harmful(format!("{substitute} would stand in for {entity}."))
        }
        EventKind::Lost { entity } => harmful(format!("{entity} would be lost.")),
        EventKind::State {
            to: SystemState::Disaster,
        } => harmful("DISASTER: a group would fail, and it has no spare.".into()),
        _ => return None,
    })
}

/// Why the response to `incident` would not start at once.
fn delay_text(world: &World, state: &State, incident: Incident) -> Option<String> {
    if state.is_disaster() {
        return None;
    }
    let group = state.groups.get(&incident.entity)?;
    match &group.response {
        Some(response) if response.emergency == incident.emergency => None,
        Some(response) => Some(format!(
            "{} would come after {}.",
            world.incident_name(incident),
            world.incident_name(response.incident(incident.entity))
        )),
        None => Some(format!("The group {}.", group.wait?.words(world))),
    }
}

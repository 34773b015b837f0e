//! What a command would do, found by giving it to a copy of the engine.

use std::sync::Arc;

use itertools::Itertools;

use crate::engine::{
    Command, Engine, EngineOptions, Event, EventKind, Input, Outlook, Sampler, State, SystemState,
    percentage,
};
use crate::runtime::Snapshot;
use crate::world::{Incident, World};

/// About a sixth of a second, for each of the two outlooks.
const OUTLOOK_WORK: u64 = 1_500_000;
/// A command that adds this many expected expiries is shown as harmful.
const HARMFUL_EXPIRIES: f64 = 0.25;

#[derive(Clone)]
pub struct Preview {
    pub command: Command,
    /// The version of the state that it was computed from.
    pub version: u64,
    pub lines: Vec<PreviewLine>,
    pub is_refused: bool,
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

/// What the console sends for a command. Nobody can be sent to an incident that has expired until it
/// is raised again, so that comes first.
pub fn with_what_it_needs(command: &Command, state: &State) -> Vec<Command> {
    let raise = match *command {
        Command::Assign(_, incident, _) if state.is_unresolved(incident) => {
            Some(Command::Raise(incident))
        }
        _ => None,
    };
    raise.into_iter().chain([command.clone()]).collect()
}

impl Preview {
    pub fn of(snapshot: &Snapshot, command: Command) -> Self {
        let (lines, is_refused) = match simulate(snapshot, &command) {
            Ok(lines) => (lines, false),
            Err(reason) => (
                vec![harmful(format!("It would be refused: {reason}."))],
                true,
            ),
        };
        Self {
            command,
            version: snapshot.version,
            lines,
            is_refused,
        }
    }

    pub fn is_harmful(&self) -> bool {
        self.lines.iter().any(|line| line.is_harmful)
    }
}

fn quick_outlook(engine: &Engine) -> Outlook {
    Sampler::new(engine.world(), engine.state(), engine.now()).refine_for(OUTLOOK_WORK)
}

/// The incident whose own chance the command is about.
fn aim(command: &Command) -> Option<Incident> {
    match *command {
        Command::Raise(incident)
        | Command::Failed(incident)
        | Command::Assign(_, incident, _)
        | Command::Use(incident, _)
        | Command::Auto(incident)
        | Command::Extend(incident, ..) => Some(incident),
        _ => None,
    }
}

/// The error is why the command would be refused.
fn simulate(snapshot: &Snapshot, command: &Command) -> Result<Vec<PreviewLine>, String> {
    let Snapshot {
        world, state, now, ..
    } = snapshot;
    let options = EngineOptions {
        without_alarms: true,
        ..EngineOptions::default()
    };
    let mut engine = Engine::with_state(Arc::clone(world), (**state).clone(), 0, options);
    engine.step(*now, Vec::new());
    let before = quick_outlook(&engine);
    let commands = with_what_it_needs(command, engine.state());
    let mut lines = Vec::from_iter(
        (commands.len() > 1).then(|| harmless("Raises it again, with a new deadline.".into())),
    );
    let inputs = commands
        .into_iter()
        .map(|command| Input::command("preview", command));
    let events = engine.step(*now, inputs.collect()).events;
    for event in &events {
        match &event.kind {
            EventKind::Duplicate { incident } if matches!(command, Command::Raise(_)) => {
                return Ok(vec![harmless(format!(
                    "{incident} is already active; nothing would change."
                ))]);
            }
            EventKind::Refused { reason, .. } => return Err(reason.clone()),
            _ => lines.extend(effect_line(world, command, event, &events)),
        }
    }
    lines.extend(
        aim(command).and_then(|incident| delay_line(world, engine.state(), command, incident)),
    );
    if let Command::Permit(order) = command
        && world.ops.find(&order.op).is_none()
    {
        lines.push(harmful(format!(
            "The world file names no op `{}`. Check that the door asks with this very word.",
            order.op
        )));
    }
    lines.sort_by_key(|line| {
        (
            !line.text.starts_with("DISASTER"),
            !line.text.starts_with("Leaves"),
            !line.is_harmful,
        )
    });
    if before.expected_expiries() > 0.0
        || state
            .incidents()
            .chain(engine.state().incidents())
            .next()
            .is_some()
    {
        lines.insert(
            0,
            outlook_line(aim(command), &before, &quick_outlook(&engine)),
        );
    }
    if let Some(line) = leaving_line(snapshot, command) {
        lines.retain(|other| other.text != line.text);
        lines.insert(0, line);
    }
    Ok(lines)
}

/// For an assignment that takes someone off another incident. Nothing matters more to whoever gives it.
fn leaving_line(snapshot: &Snapshot, command: &Command) -> Option<PreviewLine> {
    let Command::Assign(subject, to, _) = *command else {
        return None;
    };
    let world = &snapshot.world;
    let grant = snapshot.state.context(world, snapshot.now).grant(subject);
    let from = grant
        .map(|grant| grant.incident)
        .filter(|&from| from != to)?;
    let priority = |incident: Incident| world.emergencies[incident.emergency].priority;
    Some(PreviewLine {
        text: format!(
            "Takes {} off {}.",
            world.subjects.id(subject),
            world.incident_name(from)
        ),
        is_harmful: priority(from) < priority(to),
    })
}

fn outlook_line(aim: Option<Incident>, before: &Outlook, after: &Outlook) -> PreviewLine {
    let own = match aim.map(|incident| [before, after].map(|outlook| outlook.chance_of(incident))) {
        Some([Some(before), Some(after)]) => {
            format!("In time: {} → {}.  ", percentage(before), percentage(after))
        }
        Some([None, Some(after)]) => format!("In time: {}.  ", percentage(after)),
        _ => String::new(),
    };
    PreviewLine {
        text: format!(
            "{own}All in time: {} → {}.  Likely late: {:.1} → {:.1}.",
            percentage(before.all_in_time()),
            percentage(after.all_in_time()),
            before.expected_expiries(),
            after.expected_expiries(),
        ),
        is_harmful: after.expected_expiries() - before.expected_expiries() >= HARMFUL_EXPIRIES,
    }
}

/// The line for one of `events`, if that event is worth one.
fn effect_line(
    world: &World,
    command: &Command,
    event: &Event,
    events: &[Event],
) -> Option<PreviewLine> {
    let is_aim =
        |name: &str| aim(command).is_some_and(|incident| world.incident_name(incident) == name);
    let has = |kind: &str, incident: &str| {
        events
            .iter()
            .any(|other| other.name() == kind && other.incident() == Some(incident))
    };
    Some(match &event.kind {
        EventKind::Started {
            incident, task_set, ..
        } if matches!(command, Command::Use(..)) && is_aim(incident) => {
            harmless(format!("Starts over with {task_set}."))
        }
        EventKind::Granted { incident, .. }
            if matches!(command, Command::Use(..)) && is_aim(incident) =>
        {
            return None;
        }
        EventKind::Granted {
            subject, incident, ..
        } => harmless(format!("Calls {subject} to {incident}.")),
        EventKind::Unstaffed { incident } if !is_aim(incident) => {
            let priority = |name: &str| {
                world
                    .incident(name)
                    .map(|incident| world.emergencies[incident.emergency].priority)
                    .ok()
            };
            let aimed = aim(command).map(|incident| world.emergencies[incident.emergency].priority);
            let how = if aimed.is_some() && priority(incident) < aimed {
                "the more urgent "
            } else {
                ""
            };
            harmful(format!("Leaves {how}{incident} without people."))
        }
        EventKind::Interrupted { incident, .. }
            if is_aim(incident) || has("unstaffed", incident) =>
        {
            return None;
        }
        EventKind::Interrupted { incident, reason } => {
            let rescinded = events
                .iter()
                .filter(|other| other.name() == "rescinded" && other.incident() == Some(incident));
            let crew = rescinded.filter_map(Event::subject).join(", ");
            harmful(format!("Interrupts {crew} at {incident}: {reason}."))
        }
        EventKind::Rescinded { incident, .. }
            if ["interrupted", "closed", "failed"]
                .iter()
                .any(|kind| has(kind, incident)) =>
        {
            return None;
        }
        EventKind::Rescinded {
            subject, incident, ..
        } if has("granted", incident) => harmless(format!("Takes {subject} off {incident}.")),
        EventKind::Rescinded {
            subject, incident, ..
        } => harmful(format!(
            "Leaves {incident} short: nobody replaces {subject}."
        )),
        EventKind::Closed {
            incident,
            outcome: crate::engine::Outcome::Expired,
        } => harmful(format!("{incident} has passed its deadline.")),
        EventKind::Overridden { .. } => {
            harmless("It is an override: it is recorded, and a supervisor is paged.".into())
        }
        EventKind::PermitEnded {
            subject,
            op,
            object,
            ..
        } => harmless(format!("Ends the permit of {subject} to {op} {object}.")),
        EventKind::Proposed { entity, .. } => {
            harmful(format!("Proposes a substitute for {entity}."))
        }
        EventKind::Substituted { entity, substitute } => {
            harmful(format!("{substitute} would stand in for {entity}."))
        }
        EventKind::Lost { entity } => harmful(format!(
            "{entity} cannot be helped in time, and has no substitute."
        )),
        EventKind::State {
            to: SystemState::Disaster,
        } => harmful("DISASTER: a group would fail, and it has no spare.".into()),
        _ => return None,
    })
}

/// Why the response to `incident` would not start at once.
fn delay_line(
    world: &World,
    state: &State,
    command: &Command,
    incident: Incident,
) -> Option<PreviewLine> {
    if state.is_disaster() || state.response_to(incident).is_some() {
        return None;
    }
    let name = world.incident_name(incident);
    if let Command::Assign(subject, ..) = *command {
        return Some(harmful(format!(
            "{name} needs more people to start. {} stands by until then.",
            world.subjects.id(subject)
        )));
    }
    let group = state.groups.get(&incident.entity)?;
    Some(harmless(match &group.response {
        Some(response) => format!(
            "{name} would come after {}.",
            world.incident_name(response.incident(incident.entity))
        ),
        None => format!("The group {}.", group.wait?.words(world)),
    }))
}

//! What an alarm says: what is wrong, and then what a person can do. It holds no time, since it may
//! be read much later.

use itertools::Itertools;

use super::causes::{has_suspect_value, silent_seats};
use crate::engine::sources::Episodes;
use crate::engine::state::{About, AlarmKey, Doubt, Link};
use crate::engine::{AlarmKind, Group, View, Wait, join, some_of};
use crate::text::{Millis, count, quoted, shortened};
use crate::world::{Dispatch, EntityId, Incident, SignalId, SubjectId};

/// How many alarms a page spells out. It counts the rest.
const ALARMS_IN_PAGE: usize = 5;
const TITLE_CHARS: usize = 100;
const FAULT_CHARS: usize = 300;

pub fn describe(view: View<'_>, episodes: &Episodes, AlarmKey { kind, about }: AlarmKey) -> String {
    match about {
        About::Incident(incident) => of_incident(view, episodes, kind, incident),
        About::Entity(entity) => of_entity(view, kind, entity),
        About::Signal(signal) => of_signal(view, kind, signal),
        About::Subject(subject) => of_denial(view, subject),
        About::Link(link) => of_link(view, link),
    }
}

/// The message of a page about these alarms, which come the most important first.
pub fn page(view: View<'_>, keys: &[AlarmKey]) -> String {
    let line = |key: &AlarmKey| {
        let text = view.state.alarms.get(key).map_or("", |record| &record.text);
        let active = key
            .about
            .incident()
            .and_then(|incident| view.state.active(incident));
        match active.filter(|_| !view.state.is_disaster()) {
            Some(active) => {
                let whole_seconds = Millis::from_secs((active.deadline - view.now()).0 / 1000);
                format!("{text} Time left: {whole_seconds}.")
            }
            None => text.to_owned(),
        }
    };
    if let [only] = keys {
        return format!("ALARM: {}", line(only));
    }
    let mut message = format!("{} ALARMS:", keys.len());
    for key in keys.iter().take(ALARMS_IN_PAGE) {
        message += &format!("\n- {}", line(key));
    }
    if let Some(rest) = keys.get(ALARMS_IN_PAGE..).filter(|rest| !rest.is_empty()) {
        let kinds = rest.iter().map(|key| key.kind).dedup_with_count();
        let counts = kinds
            .map(|(number, kind)| format!("{number} {}", kind.name().replace('_', " ")))
            .join(", ");
        message += &format!(
            "\nAnd {} more: {counts}. The console lists them all.",
            rest.len()
        );
    }
    message
}

fn of_incident(view: View<'_>, episodes: &Episodes, kind: AlarmKind, incident: Incident) -> String {
    let world = view.world;
    let name = view.name(incident);
    let title = format!(
        "{} ({name})",
        shortened(&world.incident_title(incident), TITLE_CHARS)
    );
    let group = view.group(incident.entity);
    let response = view
        .state
        .response(incident.entity)
        .zip(view.state.active(incident));
    let assigned = view
        .state
        .active(incident)
        .into_iter()
        .flat_map(|active| active.orders.subjects())
        .map(|subject| world.subjects.id(subject))
        .collect_vec();
    match kind {
        AlarmKind::Unstaffed if !assigned.is_empty() => format!(
            "{title} cannot start with only {}. `assign` someone more, or hand it back with `auto`.",
            some_of(assigned.iter(), 5)
        ),
        AlarmKind::Unstaffed if group.is_some_and(Group::has_assigned_response) => {
            let other = response.map(|(response, _)| view.name(response.incident(incident.entity)));
            let other = other.unwrap_or_default();
            format!(
                "Nobody is on {title}, because someone is assigned to the less urgent {other}. `auto {other}` lets it go first."
            )
        }
        AlarmKind::Unstaffed => {
            let responders = view.responders(incident);
            let size = match world.settings.dispatch {
                Dispatch::Site => responders.needed_to_start(),
                Dispatch::Groups => responders.count,
            };
            format!(
                "Nobody can be sent to {title}: it needs {}. `assign` someone, even from other work, or mark someone as `back`.",
                needed(view, incident, size)
            )
        }
        AlarmKind::Unanswered => {
            let seats = response
                .into_iter()
                .flat_map(|(response, active)| silent_seats(response, active));
            let silent = seats
                .map(|seat| world.subjects.id(seat.subject))
                .collect_vec();
            format!(
                "No answer from {} for {title}. Reach them another way, or `assign` someone else.",
                some_of(silent.iter(), 5)
            )
        }
        AlarmKind::ShortHanded => format!(
            "{title} is short-handed: it needs {}. `assign` someone to join.",
            needed(view, incident, view.responders(incident).count)
        ),
        AlarmKind::Overdue => format!(
            "The response to {title} is overdue. Ask the crew, and report `done` or `failed`."
        ),
        AlarmKind::Late => {
            let mut route = group
                .into_iter()
                .flat_map(|group| &group.plan)
                .flat_map(|plan| &plan.route);
            if route.any(|step| step.emergency == incident.emergency) {
                format!("{title} will miss its deadline. Get help, or deal with it another way.")
            } else {
                format!(
                    "{title} will miss its deadline, since it cannot start. {}",
                    how_to_unblock(view, incident)
                )
            }
        }
        AlarmKind::Unresolved if view.state.active(incident).is_some() => format!(
            "{title} is past its deadline, and has been raised again so that help goes on. Check it, and get more help."
        ),
        AlarmKind::Unresolved => format!(
            "{title} is past its deadline, and nobody is on it. Check it, and then `raise` it again, or close it with `done` or `cancel`."
        ),
        AlarmKind::Unconfirmed => {
            let doubt = view.state.hold(incident).and_then(|hold| hold.doubt);
            format!(
                "{title} may be over: {}. Check it, and then close it with `done` or `cancel`, or confirm it with `raise`.",
                why_in_doubt(doubt)
            )
        }
        AlarmKind::Waiting => {
            let awaited = group.and_then(|group| group.awaited_by(incident.emergency));
            let waits = awaited.map_or("waits".into(), |wait| wait.words(world));
            let remedy = if matches!(awaited, Some(Wait::Object(_))) {
                "See whether another one can be had"
            } else {
                "See whether that can be dealt with sooner"
            };
            format!("{title} still {waits}. {remedy}.")
        }
        _ if view.state.is_disaster() => format!(
            "{title} is reported, and cannot be raised in the disaster state. Send help by hand, or `resume`."
        ),
        _ if has_suspect_value(view, incident) => format!(
            "The sensor's last reading and the broker's stored value disagree about {title}. Check it, and then `raise` it, or send the sensor's true `reading`."
        ),
        _ if episodes.hold(incident) => format!(
            "{title} is closed, and an outside alert still reports it. Check it, and then `raise` it again, or `forget` the alert."
        ),
        _ => format!(
            "{title} is closed, and its sensor still reports it. Check it, and then `raise` it again, or `shelve` the sensor."
        ),
    }
}

/// Such as "2 responders (doctor or nurse)".
fn needed(view: View<'_>, incident: Incident, size: usize) -> String {
    let responders = view.responders(incident);
    let roles = responders.levels.iter().flatten().unique().take(5);
    let roles = roles.map(|&role| view.world.roles.id(role)).join(" or ");
    let people = count(size, "responder");
    if roles.is_empty() {
        people
    } else {
        format!("{people} ({roles})")
    }
}

fn how_to_unblock(view: View<'_>, incident: Incident) -> String {
    let emergency = &view.world.emergencies[incident.emergency];
    let mut after = emergency.after.iter().map(|&emergency| Incident {
        emergency,
        ..incident
    });
    let blocker = view
        .blocking_environment(incident.entity)
        .or(after.find(|&other| view.state.is_open(other)));
    let first_offline = |task_set| view.offline_object(incident, task_set);
    let offline: Option<Vec<_>> = (0..emergency.task_sets.len()).map(first_offline).collect();
    match (offline.as_deref(), blocker) {
        (Some([object, ..]), _) => format!(
            "Put {} back in service, or deal with it another way.",
            view.world.objects.id(*object)
        ),
        (None, Some(blocker)) => format!("Deal with {} first.", view.name(blocker)),
        _ => "Deal with it another way.".into(),
    }
}

fn why_in_doubt(doubt: Option<Doubt>) -> &'static str {
    match doubt {
        Some(Doubt::AlertLapsed) => "its alert has not been repeated for a day",
        Some(Doubt::AlertVanished) => "its alert ended because its data or its rule went away",
        Some(Doubt::WarningMoved) => "its warning was replaced by one that does not cover the site",
        Some(Doubt::RetainedClear) => "the broker's stored value says so, and may be old",
        Some(Doubt::SourceEnded | Doubt::Chatter) | None => {
            "a sensor or an alert says so, but was not the only one to report it"
        }
    }
}

fn of_entity(view: View<'_>, kind: AlarmKind, entity: EntityId) -> String {
    let world = view.world;
    let id = world.entities.id(entity);
    let title = match &world.entities[entity].name {
        Some(name) => format!("{} ({id})", shortened(name, TITLE_CHARS)),
        None => id.to_owned(),
    };
    let proposal = view.group(entity).and_then(|group| group.proposal.as_ref());
    match (
        kind,
        proposal.and_then(|proposal| proposal.candidates.first()),
    ) {
        (AlarmKind::Disaster, _) => format!(
            "Disaster: {title} cannot be saved in time and has no substitute, so every request is denied. `resume` goes on with all incidents, and `reset` cancels them."
        ),
        (AlarmKind::Proposal, Some(&spare)) => format!(
            "{title} cannot be saved in time, and {} could stand in. `approve` or `reject` that.",
            world.entities.id(spare)
        ),
        (AlarmKind::Proposal, None) => format!(
            "{title} cannot be saved in time, and no spare is left. Make one available, or `reject` the proposal."
        ),
        _ => format!(
            "{title} cannot be helped in time by the plan, and there is no substitute. Send help, and `restore` it once all is well."
        ),
    }
}

fn of_signal(view: View<'_>, kind: AlarmKind, signal: SignalId) -> String {
    let name = join(&[view.world.signals.id(signal)]);
    let unusable = view
        .context()
        .reading(signal)
        .filter(|reading| reading.is_unusable);
    let fault = match unusable {
        _ if kind == AlarmKind::Chattering => "keeps going in and out of alarm".into(),
        Some(reading) if reading.value.to_string().is_empty() => "sends empty messages".into(),
        Some(reading) => format!(
            "sends {} in place of a reading",
            quoted(&reading.value.to_string())
        ),
        None => "has gone silent".into(),
    };
    format!("The sensor {name} {fault}. Check it, or `shelve` it and keep watch another way.")
}

fn of_denial(view: View<'_>, subject: SubjectId) -> String {
    let state = view.state.access.subjects.get(&subject);
    let denied = state.and_then(|state| state.denied.as_deref());
    let action = denied.map(|[op, object]| format!("{op} {object}"));
    let object = denied.and_then(|[_, object]| view.world.objects.find(object));
    let remedy = if object.is_some_and(|object| view.context().is_sealed(object)) {
        "It is sealed, so no override opens it. Send someone who may open it."
    } else if view.world.settings.allows_overrides {
        "If they need it, `permit` it."
    } else {
        "If they need it, let them in another way."
    };
    let incident = view
        .context()
        .grant(subject)
        .map(|grant| view.name(grant.incident));
    format!(
        "{} was denied {} while responding to {}. {remedy}",
        view.world.subjects.id(subject),
        quoted(&action.unwrap_or_default()),
        incident.unwrap_or_default()
    )
}

fn of_link(view: View<'_>, link: Link) -> String {
    let fault = shortened(view.state.link_fault(link).unwrap_or_default(), FAULT_CHARS);
    match link {
        Link::Broker => format!(
            "The MQTT broker is lost ({fault}), so no reading comes in and no call goes out by it. Check the broker, and reach people another way."
        ),
        Link::Journal => {
            format!("The journal cannot be written ({fault}). Check its disk, and make room on it.")
        }
        Link::Webhook => format!(
            "Calls and pages do not get through the webhook ({fault}). Reach people another way, and check the webhook."
        ),
        Link::World => format!(
            "The site's files were not reloaded, so the earlier ones still apply ({fault}). Correct them, and reload again."
        ),
        Link::Backup => format!(
            "The journal was restored from a backup ({fault}). What happened since is missing: check every incident, and `raise` those that are not shown."
        ),
        Link::Witness => format!(
            "The witness file cannot be written ({fault}), so a restored backup could revive a revoked token. Check its disk."
        ),
        Link::LastWitness => format!(
            "The witness file was missing at the start ({fault}), and a new one was begun. Check its disk. If the journal is a backup, check the tokens, suspensions and permits."
        ),
        Link::Alerts => format!(
            "Outside alerts were dropped ({fault}). Look at the system that sends them, and `raise` what is missing."
        ),
    }
}

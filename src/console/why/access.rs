//! Why this responder, and why this decision.

use itertools::Itertools;

use super::explanation::{Explanation, NOTHING_SELECTED, with_terms_explained};
use crate::engine::{Event, EventKind, actions_in_words};
use crate::runtime::Snapshot;
use crate::text::Name;
use crate::world::{Incident, OwnRoles, SubjectId, World};

pub const RESPONDER_TITLE: &str = "Why this responder";
const ENTRIES_SHOWN: usize = 20;

pub fn responder_choice(
    subject: &str,
    incident: &str,
    why: &str,
    passed_over: &[(Name, String)],
) -> String {
    let others = passed_over
        .iter()
        .map(|(other, reason)| format!("  {other} {reason}"))
        .join("\n");
    format!(
        "{subject} responds to {incident} as the {why}.\n\n# Passed over\n{}",
        if others.is_empty() {
            "  Nobody else came into question."
        } else {
            &others
        }
    )
}

/// The rule that says who may respond to an incident.
pub fn responder_rule(world: &World, incident: Incident) -> String {
    let rules = &world.emergencies[incident.emergency].responders;
    let levels = rules
        .levels
        .iter()
        .map(|roles| roles.iter().map(|&role| world.roles.id(role)).join(" or "))
        .join(", and failing that ");
    let mapped = (!levels.is_empty()).then(|| {
        format!(
            "{levels}{} (RMT)",
            rules
                .when
                .iter()
                .map(|when| format!(", when {when}"))
                .join("")
        )
    });
    let who = mapped
        .into_iter()
        .chain(
            rules
                .otherwise
                .iter()
                .map(|otherwise| format!("anyone for whom {otherwise} (RCT)")),
        )
        .join("; otherwise ");
    format!(
        "{} needs {}: {}.",
        world.incident_name(incident),
        crate::text::count(rules.count, "responder"),
        if who.is_empty() {
            "but names nobody"
        } else {
            &who
        }
    )
}

pub fn grant(snapshot: &Snapshot, subject: SubjectId) -> Explanation {
    let text = grant_text(snapshot, subject).unwrap_or(NOTHING_SELECTED.into());
    Explanation::new(RESPONDER_TITLE, with_terms_explained(&text))
}

fn grant_text(snapshot: &Snapshot, subject: SubjectId) -> Option<String> {
    let world = &snapshot.world;
    let context = snapshot.state.context(&snapshot.world, snapshot.now);
    let grant = context.grant(subject)?;
    let seat = snapshot
        .state
        .response(grant.incident.entity)?
        .crew
        .iter()
        .find(|seat| seat.subject == subject)?;
    Some(format!(
        "{}\n\n# The rule\n  {}\n\n# The grant\n  Until {}, it may: {}.\n  {}: {}.",
        responder_choice(
            world.subjects.id(subject),
            &world.incident_name(grant.incident),
            &seat.why,
            &seat.passed_over
        ),
        responder_rule(world, grant.incident),
        snapshot.moments().write(grant.until),
        actions_in_words(&context.granted_actions(grant)),
        match world.settings.own_roles {
            OwnRoles::SetAside => "Set aside meanwhile (ORT)",
            OwnRoles::Kept => "Its own roles stay active",
        },
        context
            .normal_roles(subject)
            .iter()
            .map(|&role| world.roles.id(role))
            .join(", "),
    ))
}

pub fn decision(snapshot: &Snapshot, event: &Event) -> String {
    let EventKind::Decided {
        subject,
        op,
        object,
        allowed,
        reason,
        ..
    } = &event.kind
    else {
        return String::new();
    };
    let world = &snapshot.world;
    let context = snapshot.state.context(&snapshot.world, snapshot.now);
    let mut entries = world
        .objects
        .find(object)
        .into_iter()
        .flat_map(|object| context.entries(object))
        .take(ENTRIES_SHOWN)
        .map(|(entry, _)| {
            let ops = entry.ops.iter().map(|&op| world.ops.id(op)).join(", ");
            format!(
                "  role {} may {ops}{}",
                world.roles.id(entry.role),
                entry
                    .when
                    .iter()
                    .map(|when| format!(" when {when}"))
                    .join("")
            )
        })
        .join("\n");
    if entries.is_empty() {
        entries = "  It has no entry.".into();
    }
    let now = snapshot
        .state
        .decide(world, snapshot.now, [subject, op, object]);
    format!(
        "At {}, {} asked whether {subject} may {op} {object}.\n{}: {reason}.\n\n# The normal ACL of {}\n{entries}\n\n# Asked now\n  {now:?}",
        snapshot.moments().of_event(event),
        event.actor,
        if *allowed { "Allowed" } else { "Denied" },
        world
            .objects
            .find(object)
            .and_then(|id| world.objects[id].name.as_deref())
            .unwrap_or(object),
    )
}

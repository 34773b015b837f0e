//! Reads `settings`.

use crate::limits;
use crate::text::Millis;
use crate::text::ron::{Fields, Node, Reader};
use crate::world::{
    Approval, Dispatch, Fallback, Format, OnAuditFailure, OnDisaster, OwnRoles, RecordReadings,
    Settings, TaskSetRule,
};

pub const FIELDS: &[&str] = &[
    "alpha",
    "beta",
    "tick",
    "timezone",
    "task_sets",
    "fallback",
    "approval",
    "on_disaster",
    "learning",
    "ack_within",
    "on_audit_failure",
    "clear_hold",
    "escalation",
    "dispatch",
    "own_roles",
    "renewals",
    "speed",
    "overrides",
    "permit_up_to",
    "record_readings",
];

/// The settings whose defaults format 2 changes, each with its new default.
const CHANGED_BY_FORMAT_2: &[(&str, &str)] = &[
    ("dispatch", "dispatch: Site"),
    ("own_roles", "own_roles: Kept"),
    ("renewals", "renewals: 2"),
    ("ack_within", "ack_within: \"60s\""),
    ("on_disaster", "on_disaster: Contain"),
    ("clear_hold", "clear_hold: \"10s\""),
    ("overrides", "overrides: On"),
    ("record_readings", "record_readings: Changes"),
];

const DISPATCHES: &[(&str, Dispatch)] = &[("Site", Dispatch::Site), ("Groups", Dispatch::Groups)];
const RECORD_READINGS: &[(&str, RecordReadings)] = &[
    ("All", RecordReadings::All),
    ("Changes", RecordReadings::Changes),
];
const ON_OR_OFF: &[(&str, bool)] = &[("On", true), ("Off", false)];
const OWN_ROLES: &[(&str, OwnRoles)] =
    &[("Kept", OwnRoles::Kept), ("SetAside", OwnRoles::SetAside)];
const TASK_SETS: &[(&str, TaskSetRule)] = &[
    ("Joint", TaskSetRule::Joint),
    ("MostProbable", TaskSetRule::MostProbable),
];
const FALLBACKS: &[(&str, Fallback)] = &[
    ("ProbabilityFirst", Fallback::ProbabilityFirst),
    ("TimeFirst", Fallback::TimeFirst),
];
const ON_DISASTER: &[(&str, OnDisaster)] = &[
    ("DisableAll", OnDisaster::DisableAll),
    ("Contain", OnDisaster::Contain),
];
const ON_AUDIT_FAILURE: &[(&str, OnAuditFailure)] = &[
    ("Continue", OnAuditFailure::Continue),
    ("Deny", OnAuditFailure::Deny),
];

/// Leaves out `escalation`, which names roles and subjects and so is read after them.
pub fn read<'a>(ron: &Reader<'a>, fields: Option<&Fields<'_, 'a>>, format: Format) -> Settings {
    let default = Settings::defaults_of(format);
    let get = |name| fields?.optional(name);
    let coefficient = |name| {
        let rule = format!("`{name}` must be from 0 to 1000");
        ron.number_where(get(name)?, &rule, |n| (0.0..=1000.0).contains(&n))
    };
    let duration = |name| ron.positive_duration(get(name)?);
    Settings {
        alpha: coefficient("alpha").unwrap_or(default.alpha),
        beta: coefficient("beta").unwrap_or(default.beta),
        tick: duration("tick").unwrap_or(default.tick),
        timezone: get("timezone")
            .and_then(|node| timezone(ron, node))
            .unwrap_or(default.timezone),
        task_sets: get("task_sets")
            .and_then(|node| ron.choice(node, "task-set rule", TASK_SETS))
            .unwrap_or(default.task_sets),
        fallback: get("fallback")
            .and_then(|node| ron.choice(node, "fallback", FALLBACKS))
            .unwrap_or(default.fallback),
        approval: get("approval")
            .and_then(|node| approval(ron, node))
            .unwrap_or(default.approval),
        on_disaster: get("on_disaster")
            .and_then(|node| ron.choice(node, "disaster rule", ON_DISASTER))
            .or(default.on_disaster),
        learning_weight: get("learning").and_then(|node| learning_weight(ron, node)),
        ack_within: get("ack_within").map_or(default.ack_within, |node| ack_within(ron, node)),
        on_audit_failure: get("on_audit_failure")
            .and_then(|node| ron.choice(node, "audit rule", ON_AUDIT_FAILURE))
            .unwrap_or(default.on_audit_failure),
        record_readings: get("record_readings")
            .and_then(|node| ron.choice(node, "rule for readings", RECORD_READINGS))
            .unwrap_or(default.record_readings),
        clear_hold: get("clear_hold")
            .and_then(|node| ron.duration(node))
            .unwrap_or(default.clear_hold),
        escalation: default.escalation,
        dispatch: get("dispatch")
            .and_then(|node| ron.choice(node, "dispatch", DISPATCHES))
            .unwrap_or(default.dispatch),
        own_roles: get("own_roles")
            .and_then(|node| ron.choice(node, "rule for own roles", OWN_ROLES))
            .unwrap_or(default.own_roles),
        renewals: get("renewals")
            .and_then(|node| renewals(ron, node))
            .unwrap_or(default.renewals),
        allows_overrides: get("overrides")
            .and_then(|node| ron.choice(node, "rule for overrides", ON_OR_OFF))
            .unwrap_or(default.allows_overrides),
        permit_up_to: duration("permit_up_to").unwrap_or(default.permit_up_to),
        speed: get("speed").and_then(|node| speed(ron, node)),
        changed_by_format_2: CHANGED_BY_FORMAT_2
            .iter()
            .filter(|(name, _)| format == Format::One && get(name).is_none())
            .map(|(_, setting)| *setting)
            .collect(),
    }
}

pub fn renewals<'a>(ron: &Reader<'a>, node: Node<'a>) -> Option<u32> {
    let renewals = ron.whole(node, "renewals", 0..=limits::RENEWALS.into())?;
    renewals.try_into().ok()
}

fn ack_within<'a>(ron: &Reader<'a>, node: Node<'a>) -> Option<Millis> {
    let is_never = node
        .parse::<String>()
        .is_some_and(|text| text.trim().eq_ignore_ascii_case("never"));
    if is_never {
        None
    } else {
        ron.positive_duration(node)
    }
}

fn speed<'a>(ron: &Reader<'a>, node: Node<'a>) -> Option<f64> {
    let rule = "`speed` is in metres a second, from 0.001 to 1000";
    ron.number_where(node, rule, |speed| limits::WALKING_SPEEDS.contains(&speed))
}

fn timezone<'a>(ron: &Reader<'a>, node: Node<'a>) -> Option<chrono_tz::Tz> {
    let name = ron.string(node)?;
    let known = chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name());
    name.parse()
        .ok()
        .or_else(|| ron.unknown(node, "time zone", &name, known))
}

fn approval<'a>(ron: &Reader<'a>, node: Node<'a>) -> Option<Approval> {
    match ron.variant(node, "approval", &["Manual", "Auto", "AutoAfter"])? {
        "Manual" => ron.bare(node).map(|()| Approval::Manual),
        "Auto" => ron.bare(node).map(|()| Approval::Auto),
        _ => {
            let [wait] = ron.tuple(node, "AutoAfter(\"30s\")")?;
            ron.duration(wait).map(Approval::AutoAfter)
        }
    }
}

fn learning_weight<'a>(ron: &Reader<'a>, node: Node<'a>) -> Option<f64> {
    if ron.variant(node, "learning rule", &["Off", "Weight"])? == "Off" {
        ron.bare(node);
        return None;
    }
    let [weight] = ron.tuple(node, "Weight(10.0)")?;
    ron.number_where(
        weight,
        "the weight must be above 0 and at most a billion",
        |n| n > 0.0 && n <= 1e9,
    )
}

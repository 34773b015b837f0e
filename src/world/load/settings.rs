//! Reads `settings`.

use crate::text::ron::{Fields, Node, Reader};
use crate::world::{Approval, Fallback, OnAuditFailure, OnDisaster, Settings, TaskSetRule};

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
];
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
pub fn read<'a>(ron: &Reader<'a>, fields: &Fields<'_, 'a>) -> Settings {
    let default = Settings::default();
    let coefficient = |name| {
        let rule = format!("`{name}` must be from 0 to 1000");
        ron.number_where(fields.optional(name)?, &rule, |n| {
            (0.0..=1000.0).contains(&n)
        })
    };
    let duration = |name| ron.positive_duration(fields.optional(name)?);
    let get = |name| fields.optional(name);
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
            .and_then(|node| ron.choice(node, "disaster rule", ON_DISASTER)),
        learning_weight: get("learning").and_then(|node| learning_weight(ron, node)),
        ack_within: duration("ack_within"),
        on_audit_failure: get("on_audit_failure")
            .and_then(|node| ron.choice(node, "audit rule", ON_AUDIT_FAILURE))
            .unwrap_or(default.on_audit_failure),
        clear_hold: get("clear_hold")
            .and_then(|node| ron.duration(node))
            .unwrap_or(default.clear_hold),
        escalation: default.escalation,
    }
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

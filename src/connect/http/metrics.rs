//! The current state as Prometheus metrics.

use std::fmt::Write;

use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use itertools::Itertools;

use super::ApiState;
use super::guard::ApiError;
use super::snapshot::OUTLOOK_PATIENCE;
use crate::engine::{Alarm, AlarmKind, Outlook, SystemState};
use crate::journal::{Mode, Right};
use crate::runtime::{DecisionCounts, Snapshot};

/// An id has no control character, but may have these two.
fn label_value(id: &str) -> String {
    id.replace('\\', r"\\").replace('"', r#"\""#)
}

pub async fn metrics(api: ApiState, headers: HeaderMap) -> Result<impl IntoResponse, ApiError> {
    api.authorize(&headers, &[Right::View])?;
    let reading = api.hub.fresh_outlook(OUTLOOK_PATIENCE).await;
    let outlook = reading.outlook.as_deref();
    let Snapshot {
        world,
        state,
        last_seq,
        status,
        ..
    } = api.hub.snapshot();
    let DecisionCounts { allowed, denied } = api.hub.decision_counts();
    let mut text = String::new();
    let mut family = |name: &str, help: &str, samples: &[(&str, f64)]| {
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        let _ = writeln!(text, "# HELP feac_{name} {help}\n# TYPE feac_{name} {kind}");
        for (labels, value) in samples {
            let _ = writeln!(text, "feac_{name}{labels} {value}");
        }
    };
    let is = |system| f64::from(state.head.system == system);
    family(
        "state",
        "1 for the state that the system is in.",
        &[
            (r#"{state="normal"}"#, is(SystemState::Normal)),
            (r#"{state="emergency"}"#, is(SystemState::Emergency)),
            (
                r#"{state="fault_tolerant"}"#,
                is(SystemState::FaultTolerant),
            ),
            (r#"{state="disaster"}"#, is(SystemState::Disaster)),
        ],
    );
    family(
        "decisions_total",
        "Access decisions given over AuthZEN by this process.",
        &[
            (r#"{decision="allow"}"#, allowed as f64),
            (r#"{decision="deny"}"#, denied as f64),
        ],
    );
    let mut alarms = state.list_alarms(&world);
    alarms.retain(Alarm::stands);
    let counts = alarms.iter().counts_by(|alarm| alarm.kind);
    let labels = AlarmKind::ALL.map(|kind| (format!(r#"{{alarm="{kind}"}}"#), kind));
    let by_kind = labels.iter().map(|(label, kind)| {
        (
            label.as_str(),
            counts.get(kind).map_or(0.0, |&count| count as f64),
        )
    });
    family(
        "alarms_by_kind",
        "Standing alarms of each kind.",
        &by_kind.collect_vec(),
    );
    let chances = outlook.into_iter().flat_map(Outlook::incidents);
    let chances = chances
        .map(|(incident, chance)| {
            (
                format!(r#"{{incident="{}"}}"#, label_value(incident)),
                chance,
            )
        })
        .collect_vec();
    family(
        "outlook_incident",
        "Each active incident's chance of being eliminated in time.",
        &chances
            .iter()
            .map(|(label, chance)| (label.as_str(), *chance))
            .collect_vec(),
    );
    for (name, help, value) in [
        (
            "outlook_all_in_time",
            "The chance that every active incident is eliminated in time.",
            outlook.map_or(f64::NAN, Outlook::all_in_time),
        ),
        (
            "outlook_expected_expiries",
            "How many active incidents are expected to expire.",
            outlook.map_or(f64::NAN, Outlook::expected_expiries),
        ),
        (
            "outlook_stale",
            "1 while the outlook is out of date.",
            (!reading.is_up_to_date).into(),
        ),
        (
            "all_clear",
            "1 while the system is normal and no high alarm stands.",
            state.is_all_clear(&world).into(),
        ),
        (
            "shelved",
            "Signals that are shelved.",
            state.shelves().count() as f64,
        ),
        ("p_value", "The site's P-value.", state.p_value()),
        (
            "incidents",
            "Active incidents.",
            state.incidents().count() as f64,
        ),
        (
            "grants",
            "Emergency-roles held.",
            state
                .responses()
                .map(|(_, response)| response.crew.len())
                .sum::<usize>() as f64,
        ),
        (
            "proposals",
            "Substitutions that wait for an answer.",
            state.proposals().count() as f64,
        ),
        ("alarms", "Standing alarms.", alarms.len() as f64),
        (
            "events_total",
            "Events since the run began.",
            last_seq as f64,
        ),
        (
            "healthy",
            "1 while the loop and the journal are well.",
            api.hub.health_problem().is_none().into(),
        ),
        (
            "broker_lost",
            "1 while the MQTT broker cannot be reached.",
            status.broker_fault.is_some().into(),
        ),
        (
            "drill",
            "1 if this run is a drill.",
            (status.mode == Mode::Drill).into(),
        ),
    ] {
        family(name, help, &[("", value)]);
    }
    Ok((
        [(
            header::CONTENT_TYPE,
            "text/plain; version=0.0.4; charset=utf-8",
        )],
        text,
    ))
}

//! The webhook of Alertmanager and of Grafana.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::Deserialize;

use super::{NO_MATCH, TITLE_CHARS, episode, matching_incidents, normalized_time};
use crate::engine::{AlertMessage, AlertStatus};
use crate::limits;
use crate::text::{quoted, shortened};
use crate::world::World;

#[derive(Deserialize)]
struct Message {
    version: Option<String>,
    status: Option<String>,
    alerts: Vec<Alert>,
}

/// `endsAt` is not read: the sender says when an alert ends, and moves that time with each repeat.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Alert {
    status: Option<String>,
    labels: BTreeMap<String, String>,
    starts_at: Option<String>,
    fingerprint: Option<String>,
}

pub fn read_webhook(body: &[u8], world: &World) -> Result<Vec<AlertMessage>, String> {
    let message: Message = serde_json::from_slice(body)
        .map_err(|error| format!("this is not an Alertmanager webhook: {error}"))?;
    if let Some(version) = message
        .version
        .as_deref()
        .filter(|version| !matches!(*version, "4" | "1"))
    {
        return Err(format!(
            "unknown webhook version {}; expected \"4\", or \"1\" from Grafana",
            quoted(version)
        ));
    }
    if message.alerts.len() > limits::BATCH_ITEMS {
        return Err(format!(
            "more than the limit of {} alerts in one message",
            limits::BATCH_ITEMS
        ));
    }
    let read = |(index, alert): (usize, &Alert)| {
        let stated = alert
            .status
            .as_deref()
            .filter(|status| !status.is_empty())
            .or(message.status.as_deref());
        let status = match stated.ok_or_else(|| {
            format!("alerts[{index}] has no `status`, and neither has the message")
        })? {
            "resolved" => AlertStatus::Resolved,
            "firing" => {
                match matching_incidents(world, |name, value| {
                    alert.labels.get(name).is_some_and(|held| held == value)
                }) {
                    incidents if incidents.is_empty() => AlertStatus::Ignored(NO_MATCH.into()),
                    incidents => AlertStatus::Firing {
                        incidents,
                        lasts: None,
                    },
                }
            }
            other => {
                return Err(format!(
                    "alerts[{index}] has the status {}; expected `firing` or `resolved`",
                    quoted(other)
                ));
            }
        };
        let identity = alert
            .fingerprint
            .clone()
            .filter(|print| !print.is_empty())
            .unwrap_or_else(|| format!("{:?}", alert.labels));
        let others = alert
            .labels
            .iter()
            .filter(|(name, _)| *name != "alertname")
            .map(|(name, value)| format!("{name}={value}"))
            .join(", ");
        let title = format!(
            "{} {{{others}}}",
            alert
                .labels
                .get("alertname")
                .map_or("alert", String::as_str)
        );
        let name = format!(
            "{identity} since {}",
            normalized_time(alert.starts_at.as_deref().unwrap_or_default())
        );
        Ok(AlertMessage {
            episode: episode(&name),
            title: shortened(&title, TITLE_CHARS).into_owned(),
            status,
            references: Vec::new(),
        })
    };
    let mut alerts: Vec<AlertMessage> = message
        .alerts
        .iter()
        .enumerate()
        .map(read)
        .collect::<Result<_, _>>()?;
    // Firing alerts go first. Otherwise an incident would close when one alert resolves, although
    // another alert in the same message raises it.
    alerts.sort_by_key(|alert| alert.status == AlertStatus::Resolved);
    Ok(alerts)
}

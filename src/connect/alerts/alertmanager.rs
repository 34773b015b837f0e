//! The webhook of Alertmanager and of Grafana.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::Deserialize;

use super::{AlertBatch, NO_MATCH, TITLE_CHARS, episode, normalized_time};
use crate::engine::{AlertContent, AlertMessage, MonitorStatus, Series};
use crate::limits;
use crate::text::{quoted, shortened};
use crate::world::{Labels, World};

/// Grafana resolves an alert for these reasons too. They say that the data or the rule went away,
/// and nothing about the trouble itself.
const VANISHED: [&str; 6] = [
    "MissingSeries",
    "Paused",
    "Updated",
    "NoData",
    "Error",
    "RuleDeleted",
];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Message {
    version: Option<String>,
    status: Option<String>,
    alerts: Vec<Alert>,
    truncated_alerts: Option<serde_json::Value>,
}

/// `endsAt` is not read: the sender says when an alert ends, and moves that time with each repeat.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Alert {
    status: Option<String>,
    labels: BTreeMap<String, String>,
    #[serde(default)]
    annotations: serde_json::Value,
    starts_at: Option<String>,
    fingerprint: Option<String>,
}

impl Labels for Alert {
    fn has(&self, name: &str, value: &str) -> bool {
        self.exact_value(name) == Some(value)
    }

    fn exact_value(&self, name: &str) -> Option<&str> {
        self.labels.get(name).map(String::as_str)
    }
}

pub fn read_webhook(body: &[u8], world: &World) -> Result<AlertBatch, String> {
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
    if message.alerts.len() > limits::ALERTS_IN_MESSAGE {
        return Err(format!(
            "more than the limit of {} alerts in one message",
            limits::ALERTS_IN_MESSAGE
        ));
    }
    let read = |(index, alert): (usize, &Alert)| {
        let status = alert
            .status(message.status.as_deref(), world)
            .map_err(|fault| format!("alerts[{index}] {fault}"))?;
        Ok::<_, String>(alert.message(status))
    };
    let mut alerts: Vec<AlertMessage> =
        message.alerts.iter().enumerate().map(read).try_collect()?;
    // Firing alerts go first. Otherwise an incident would close when one alert resolves, although
    // another alert in the same message raises it. Those that vanish go last, so that
    // their doubt has the last word.
    alerts.sort_by_key(|alert| match alert.content {
        AlertContent::Monitor(_, MonitorStatus::Resolved) => 1,
        AlertContent::Monitor(_, MonitorStatus::Vanished(_)) => 2,
        _ => 0,
    });
    let truncated = message.truncated_alerts.and_then(|number| number.as_f64());
    Ok(AlertBatch {
        alerts,
        truncated: truncated.map_or(0, |number| number as usize),
    })
}

impl Alert {
    fn status(&self, of_message: Option<&str>, world: &World) -> Result<MonitorStatus, String> {
        let own = self.status.as_deref().filter(|status| !status.is_empty());
        match own
            .or(of_message)
            .ok_or("has no `status`, and neither has the message")?
        {
            "firing" => Ok(MonitorStatus::Firing(world.incidents_alerted(self))),
            "resolved" => {
                // Grafana may join several reasons, as in "NoData, KeepLast".
                let reasons = self.annotations["grafana_state_reason"]
                    .as_str()
                    .unwrap_or_default();
                let vanished = reasons
                    .split(',')
                    .map(str::trim)
                    .find(|reason| VANISHED.contains(reason));
                Ok(vanished.map_or(MonitorStatus::Resolved, |reason| {
                    MonitorStatus::Vanished(reason.into())
                }))
            }
            other => Err(format!(
                "has the status {}; expected `firing` or `resolved`",
                quoted(other)
            )),
        }
    }

    fn message(&self, status: MonitorStatus) -> AlertMessage {
        let fingerprint = self.fingerprint.clone().filter(|print| !print.is_empty());
        let identity = fingerprint.unwrap_or_else(|| format!("{:?}", self.labels));
        let starts_at = self.starts_at.as_deref().unwrap_or_default();
        let series = Series {
            fingerprint: episode(&identity),
            started: starts_at.parse().ok(),
        };
        let content = match status {
            MonitorStatus::Firing(incidents) if incidents.is_empty() => {
                AlertContent::Ignored(NO_MATCH.into())
            }
            status => AlertContent::Monitor(series, status),
        };
        let others = self.labels.iter().filter(|(name, _)| *name != "alertname");
        let others = others
            .map(|(name, value)| format!("{name}={value}"))
            .join(", ");
        let title = format!(
            "{} {{{others}}}",
            self.exact_value("alertname").unwrap_or("alert")
        );
        AlertMessage {
            episode: episode(&format!("{identity} since {}", normalized_time(starts_at))),
            title: shortened(&title, TITLE_CHARS).into_owned(),
            content,
        }
    }
}

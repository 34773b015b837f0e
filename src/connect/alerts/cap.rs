//! OASIS Common Alerting Protocol, 1.1 and 1.2.

use chrono::{DateTime, Utc};
use roxmltree::Node;

use super::{NO_MATCH, TITLE_CHARS, episode, matching_incidents, normalized_time, xml};
use crate::engine::{AlertMessage, AlertStatus};
use crate::journal::Mode;
use crate::limits;
use crate::text::{Millis, Name, quoted, shortened};
use crate::world::{Incident, World};

const NAMESPACES: [&str; 2] = [
    "urn:oasis:names:tc:emergency:cap:1.1",
    "urn:oasis:names:tc:emergency:cap:1.2",
];
const PLAIN_LABELS: [&str; 6] = [
    "event",
    "category",
    "severity",
    "urgency",
    "certainty",
    "responseType",
];
const NAMED_LABELS: [&str; 3] = ["geocode", "eventCode", "parameter"];

fn is_cap(node: Node<'_, '_>, name: &str) -> bool {
    node.tag_name().name() == name
        && node
            .tag_name()
            .namespace()
            .is_some_and(|namespace| NAMESPACES.contains(&namespace))
}

fn text(node: Node<'_, '_>) -> String {
    node.children()
        .filter(Node::is_text)
        .filter_map(|part| part.text())
        .collect::<String>()
        .trim()
        .to_owned()
}

fn field(parent: Node<'_, '_>, name: &str) -> Option<String> {
    parent
        .children()
        .find(|child| is_cap(*child, name))
        .map(text)
        .filter(|text| !text.is_empty())
}

fn message_name(sender: &str, identifier: &str, sent: &str) -> Name {
    episode(&format!("{sender},{identifier},{}", normalized_time(sent)))
}

/// `now` is the run's calendar time.
pub fn read_cap(
    body: &[u8],
    world: &World,
    mode: Mode,
    now: DateTime<Utc>,
) -> Result<AlertMessage, String> {
    let text = xml::decode(body)?;
    let document = xml::parse(&text)?;
    let alert = Some(document.root_element()).filter(|root| is_cap(*root, "alert"));
    let alert = alert
        .ok_or("this is not CAP: the root is not an `alert` in the namespace of CAP 1.1 or 1.2")?;
    let required = |name| field(alert, name).ok_or_else(|| format!("the alert lacks `{name}`"));
    let sender = required("sender")?;
    let identifier = required("identifier")?;
    let sent = required("sent")?;
    let status = required("status")?;
    let kind = required("msgType")?;
    let blocks: Vec<Node<'_, '_>> = alert
        .children()
        .filter(|child| is_cap(*child, "info"))
        .collect();
    let references: Vec<Name> = field(alert, "references")
        .unwrap_or_default()
        .split_whitespace()
        .filter_map(reference)
        .collect();
    if blocks.len().max(references.len()) > limits::BATCH_ITEMS {
        return Err(format!(
            "more than the limit of {} `info` blocks or references",
            limits::BATCH_ITEMS
        ));
    }

    let (acting_status, run) = if mode == Mode::Live {
        ("actual", "a live run")
    } else {
        ("exercise", "a drill")
    };
    let status = match (status.to_lowercase().as_str(), kind.to_lowercase().as_str()) {
        (word, _) if !["actual", "exercise", "system", "test", "draft"].contains(&word) => {
            return Err(format!("unknown `status` {}", quoted(&status)));
        }
        (_, word) if !["alert", "update", "cancel", "ack", "error"].contains(&word) => {
            return Err(format!("unknown `msgType` {}", quoted(&kind)));
        }
        (word, _) if word != acting_status => {
            AlertStatus::Ignored(format!("status {status} does not act on {run}"))
        }
        (_, "ack" | "error") => {
            AlertStatus::Ignored(format!("a message of type {kind} raises and ends nothing"))
        }
        (_, "cancel") => AlertStatus::Cancelled,
        // A message without `info` does not describe the hazard, so it must not count as an
        // all-clear.
        _ if blocks.is_empty() => AlertStatus::Ignored("it has no `info` block".into()),
        _ => status_of_blocks(&blocks, &sender, world, now)?,
    };
    let event = blocks
        .first()
        .and_then(|block| field(*block, "event"))
        .unwrap_or(kind);
    let title = shortened(
        &format!("{event} from {sender} ({identifier})"),
        TITLE_CHARS,
    )
    .into_owned();
    Ok(AlertMessage {
        episode: message_name(&sender, &identifier, &sent),
        title,
        status,
        references,
    })
}

fn reference(written: &str) -> Option<Name> {
    let (sender, rest) = written.split_once(',')?;
    let (identifier, sent) = rest.trim_end_matches(',').rsplit_once(',')?;
    Some(message_name(sender, identifier, sent))
}

/// The incidents that the `info` blocks raise together. The episode lasts until the latest expiry
/// among the blocks that raise one.
fn status_of_blocks(
    blocks: &[Node<'_, '_>],
    sender: &str,
    world: &World,
    now: DateTime<Utc>,
) -> Result<AlertStatus, String> {
    let mut incidents = Vec::<Incident>::new();
    let mut ends = Vec::new();
    let mut reason = None;
    for block in blocks {
        let labels = labels(*block, sender);
        let has_label =
            |name: &str, value: &str| labels.contains(&(name.to_lowercase(), value.to_lowercase()));
        let expires = field(*block, "expires").map(|written| {
            written.parse::<DateTime<Utc>>().map_err(|_| {
                format!(
                    "`expires` is {}, which is not a time with its offset",
                    quoted(&written)
                )
            })
        });
        match expires.transpose()? {
            _ if has_label("responseType", "AllClear") => {
                reason = reason.or(Some("it is an all-clear"))
            }
            Some(expires) if expires <= now => reason = reason.or(Some("it has expired")),
            expires => {
                let raised = matching_incidents(world, has_label);
                if !raised.is_empty() {
                    ends.push(expires.map(|expires| Millis((expires - now).num_milliseconds())));
                }
                incidents.extend(raised);
                reason = Some(NO_MATCH);
            }
        }
    }
    incidents.sort();
    incidents.dedup();
    let lasts = ends
        .into_iter()
        .collect::<Option<Vec<_>>>()
        .and_then(|ends| ends.into_iter().max());
    Ok(if incidents.is_empty() {
        AlertStatus::Inert(reason.unwrap_or(NO_MATCH).into())
    } else {
        AlertStatus::Firing { incidents, lasts }
    })
}

fn labels(block: Node<'_, '_>, sender: &str) -> foldhash::HashSet<(String, String)> {
    let label = |node: Node<'_, '_>| {
        let plain = PLAIN_LABELS
            .iter()
            .find(|name| is_cap(node, name))
            .map(|name| ((*name).to_owned(), text(node)));
        plain.or_else(|| {
            let kind = NAMED_LABELS.iter().find(|name| is_cap(node, name))?;
            Some((
                format!("{kind}:{}", field(node, "valueName")?),
                field(node, "value")?,
            ))
        })
    };
    let labels = block
        .descendants()
        .filter_map(label)
        .chain([("sender".to_owned(), sender.to_owned())]);
    labels
        .map(|(name, value)| (name.to_lowercase(), value.to_lowercase()))
        .collect()
}

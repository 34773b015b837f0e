//! OASIS Common Alerting Protocol, 1.1 and 1.2.

use chrono::{DateTime, Utc};
use roxmltree::Node;

use super::{NO_MATCH, TITLE_CHARS, episode, normalized_time, xml};
use crate::access::calendar_time;
use crate::engine::{AlertContent, AlertMessage, Outcome, Warning, WarningBlock};
use crate::journal::Mode;
use crate::limits;
use crate::text::{Millis, Name, quoted, shortened};
use crate::world::{Labels, World};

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

/// These say how bad a hazard is, and not what or where it is. An all-clear has them otherwise than
/// its warning had.
const INTENSITY_LABELS: [&str; 4] = ["severity", "urgency", "certainty", "responsetype"];

/// The run's kind and its time, which a message's status and times are judged by.
#[derive(Clone, Copy)]
pub struct CapClock {
    pub mode: Mode,
    pub epoch: DateTime<Utc>,
    pub now: Millis,
}

impl CapClock {
    fn moment(self, time: DateTime<Utc>) -> Millis {
        Millis((time - self.epoch).num_milliseconds()).min(Millis::NEVER)
    }

    /// A drill's calendar may be months behind that of a message. A block then waits only for as
    /// long as its sender meant it to.
    fn effective_from(self, effective: DateTime<Utc>, sent: Option<DateTime<Utc>>) -> Millis {
        let calendar = calendar_time(self.epoch, self.now);
        let from = sent
            .filter(|_| self.mode == Mode::Drill)
            .map_or(calendar, |sent| sent.max(calendar));
        self.now + Millis((effective - from).num_milliseconds().max(0))
    }
}

/// A block's labels, in lower case.
struct BlockLabels {
    labels: foldhash::HashSet<(String, String)>,
    ignores_intensity: bool,
}

impl Labels for BlockLabels {
    fn has(&self, name: &str, value: &str) -> bool {
        let name = name.to_lowercase();
        (self.ignores_intensity && INTENSITY_LABELS.contains(&name.as_str()))
            || self.labels.contains(&(name, value.to_lowercase()))
    }
}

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

pub fn read_cap(body: &[u8], world: &World, clock: CapClock) -> Result<AlertMessage, String> {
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

    let (acting_status, run) = if clock.mode == Mode::Live {
        ("actual", "a live run")
    } else {
        ("exercise", "a drill")
    };
    let content = match (status.to_lowercase().as_str(), kind.to_lowercase().as_str()) {
        (word, _) if !["actual", "exercise", "system", "test", "draft"].contains(&word) => {
            return Err(format!("unknown `status` {}", quoted(&status)));
        }
        (_, word) if !["alert", "update", "cancel", "ack", "error"].contains(&word) => {
            return Err(format!("unknown `msgType` {}", quoted(&kind)));
        }
        (word, _) if word != acting_status => {
            AlertContent::Ignored(format!("status {status} does not act on {run}"))
        }
        (_, "ack" | "error") => {
            AlertContent::Ignored(format!("a message of type {kind} raises and ends nothing"))
        }
        // A message without `info` does not describe the hazard, so it must not count as an
        // all-clear.
        (_, word) if word != "cancel" && blocks.is_empty() => {
            AlertContent::Ignored("it has no `info` block".into())
        }
        (_, word) => {
            let message = Message {
                sender: &sender,
                sent: sent.parse().ok(),
                is_cancel: word == "cancel",
                world,
                clock,
            };
            message.content(&blocks, references)?
        }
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
        content,
    })
}

fn reference(written: &str) -> Option<Name> {
    let (sender, rest) = written.split_once(',')?;
    let (identifier, sent) = rest.trim_end_matches(',').rsplit_once(',')?;
    Some(message_name(sender, identifier, sent))
}

/// What a message's blocks are read with.
struct Message<'a> {
    sender: &'a str,
    sent: Option<DateTime<Utc>>,
    is_cancel: bool,
    world: &'a World,
    clock: CapClock,
}

impl Message<'_> {
    fn content(
        &self,
        nodes: &[Node<'_, '_>],
        references: Vec<Name>,
    ) -> Result<AlertContent, String> {
        let mut blocks = Vec::new();
        let mut why_nothing = None;
        for &node in nodes {
            let (block, is_all_clear) = self.block(node)?;
            why_nothing = match block.expires {
                _ if is_all_clear => why_nothing.or(Some("it is an all-clear")),
                Some(expires) if expires <= self.clock.now => {
                    why_nothing.or(Some("it has expired"))
                }
                _ => Some(NO_MATCH),
            };
            blocks.push(block);
        }
        if blocks.is_empty() {
            blocks.push(WarningBlock {
                effective: self.clock.now,
                ends_everything: true,
                ..WarningBlock::default()
            });
        }
        let (outcome, why_nothing) = if self.is_cancel {
            (Outcome::Cancelled, "it ends an alert that is not firing")
        } else {
            (Outcome::Eliminated, why_nothing.unwrap_or(NO_MATCH))
        };
        Ok(AlertContent::Warning(
            Warning {
                references,
                blocks,
                outcome,
            },
            why_nothing.into(),
        ))
    }

    /// Also returns whether it is an all-clear.
    fn block(&self, node: Node<'_, '_>) -> Result<(WarningBlock, bool), String> {
        let mut labels = BlockLabels {
            labels: labels(node, self.sender),
            ignores_intensity: false,
        };
        let is_all_clear = labels.has("responseType", "AllClear");
        let reports_end = is_all_clear || self.is_cancel;
        labels.ignores_intensity = reports_end;
        // A warning whose `effective` cannot be read acts at once, since it may be for now.
        let effective = field(node, "effective").and_then(|written| written.parse().ok());
        let mut block = WarningBlock {
            effective: effective.map_or(self.clock.now, |time| {
                self.clock.effective_from(time, self.sent)
            }),
            ..WarningBlock::default()
        };
        if reports_end {
            block.ends = self.world.incidents_alerted(&labels);
            return Ok((block, is_all_clear));
        }
        block.raises = self.world.incidents_alerted(&labels);
        if let Some(written) = field(node, "expires") {
            let unreadable = |_| {
                format!(
                    "`expires` is {}, which is not a time with its offset",
                    quoted(&written)
                )
            };
            block.expires = Some(self.clock.moment(written.parse().map_err(unreadable)?));
        }
        Ok((block, false))
    }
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

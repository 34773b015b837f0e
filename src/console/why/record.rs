//! One event of the journal, or one inject of the script, in full.

use itertools::Itertools;

use super::access;
use super::explanation::{Explanation, with_terms_explained};
use crate::engine::{Event, EventKind};
use crate::runtime::Snapshot;

/// The reasons for a decision or a grant. Any other event is shown as recorded.
pub fn event(snapshot: &Snapshot, event: &Event) -> Explanation {
    match &event.kind {
        EventKind::Decided { allowed, .. } => {
            let title = if *allowed {
                "Why it was allowed"
            } else {
                "Why it was denied"
            };
            Explanation::new(
                title,
                with_terms_explained(&access::decision(snapshot, event)),
            )
        }
        EventKind::Granted {
            subject,
            incident,
            why,
            passed_over,
            ..
        } => {
            let text = access::responder_choice(subject, incident, why, passed_over);
            Explanation::new(access::RESPONDER_TITLE, text)
        }
        _ => Explanation::new("What happened", record_text(snapshot, event)),
    }
}

pub fn record(snapshot: &Snapshot, event: &Event) -> Explanation {
    Explanation::new(
        format!("Record {}", event.seq),
        record_text(snapshot, event),
    )
}

fn record_text(snapshot: &Snapshot, event: &Event) -> String {
    let json = serde_json::to_value(event).unwrap_or_default();
    let fields = json
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, value)| format!("  {name}: {value}"))
        .join("\n");
    format!(
        "At {}, {}: {} {}\n\n# As recorded\n{fields}",
        snapshot.moments().of_event(event),
        event.actor,
        event.verb(),
        snapshot.moments().sentence(event)
    )
}

pub fn cue(snapshot: &Snapshot, index: usize) -> Explanation {
    let mut lines = Vec::new();
    let mut title = String::new();
    if let Some(script) = &snapshot.script
        && let Some(cue) = script.scenario.cues.get(index)
    {
        for command in &cue.commands {
            let line = command.text(&snapshot.world);
            lines.push(match line.strip_prefix("note ") {
                Some(story) => format!("{story}\n"),
                None => format!(":{line}"),
            });
        }
        let condition = cue
            .condition
            .map(|condition| condition.text(&snapshot.world, &script.scenario.cues));
        let rating = script
            .ratings
            .get(&index)
            .map(|(rating, comment)| format!("{rating} {comment}"));
        let [condition, rating] = [condition, rating].map(Option::unwrap_or_default);
        let own = [
            ("From", &cue.from),
            ("To", &cue.to),
            ("Only if", &condition),
            ("Expected action", &cue.expected),
            ("Rating", &rating),
        ];
        let others = cue
            .details
            .iter()
            .map(|(header, cell)| (header.as_str(), cell));
        for (header, cell) in own
            .into_iter()
            .chain(others)
            .filter(|(_, cell)| !cell.is_empty())
        {
            lines.push(format!("# {header}\n{cell}"));
        }
        title = format!("Inject {}", cue.number);
    }
    Explanation::new(title, lines.join("\n"))
}

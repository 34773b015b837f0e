//! Explanations, with the numbers put in. Every figure comes from the engine's own plan, from its
//! own planner, or from what it recorded when it chose.

mod access;
mod order;

use itertools::Itertools;

use super::app::App;
use super::dialogs::{Dialog, Reading};
use super::panes::{Item, Pane};
use crate::engine::{Event, EventKind};
use crate::runtime::Snapshot;
use crate::world::Incident;

const NOTHING: &str = "Select a group or an incident, a grant, a state of the graph or a decision in the audit log, and ask again.";

impl App {
    pub(super) fn explain(&mut self) {
        let (snapshot, selection) = (self.scene.snapshot.clone(), self.selection());
        let event = self
            .panes
            .audit
            .selected()
            .filter(|_| self.focus == Pane::Audit)
            .cloned();
        let walked = self
            .panes
            .graph
            .walked()
            .filter(|_| self.focus == Pane::Graph);
        let (title, text) = match (event.as_deref(), walked, selection) {
            (
                Some(
                    event @ Event {
                        kind: EventKind::Decided { allowed, .. },
                        ..
                    },
                ),
                ..,
            ) => (
                if *allowed {
                    "Why it was allowed"
                } else {
                    "Why it was denied"
                },
                access::decision(&snapshot, event),
            ),
            (
                Some(Event {
                    kind:
                        EventKind::Granted {
                            subject,
                            incident,
                            why,
                            passed_over,
                            ..
                        },
                    ..
                }),
                ..,
            ) => (
                "Why this responder",
                access::choice(subject, incident, why, passed_over),
            ),
            (Some(event), ..) => ("What happened", record(event)),
            (_, Some((graph, state)), _) => {
                ("This state", order::state(&snapshot.world, graph, state))
            }
            (_, _, Some(Item::Grant(subject))) => (
                "Why this responder",
                access::grant(&snapshot, subject).unwrap_or(NOTHING.into()),
            ),
            (_, _, Some(Item::Group(entity) | Item::Incident(Incident { entity, .. }))) => {
                let selected = if let Some(Item::Incident(incident)) = selection {
                    Some(incident)
                } else {
                    None
                };
                // The rivals of a large tier take a search each.
                let title = format!("Why: {}", snapshot.world.entity_title(entity));
                self.dialog = Some(Dialog::Reading(Reading::new(
                    title.clone(),
                    "Working it out…".into(),
                )));
                return self.compute(
                    move || order::group(&snapshot, entity, selected),
                    move |app, text| {
                        if let Some(Dialog::Reading(reading)) = &mut app.dialog
                            && reading.title == title
                        {
                            reading.text = text;
                        }
                    },
                );
            }
            _ => ("Why", NOTHING.into()),
        };
        self.dialog = Some(Dialog::Reading(Reading::new(title.into(), text)));
    }
}

pub fn record(event: &Event) -> String {
    let fields = serde_json::to_value(event).unwrap_or_default();
    let fields = fields
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, value)| format!("  {name}: {value}"));
    format!(
        "At {}, {}: {} {}\n\n# As recorded\n{}",
        event.t.clock(),
        event.actor,
        event.verb(),
        event.sentence(),
        fields.into_iter().join("\n")
    )
}

pub fn cue(snapshot: &Snapshot, index: usize) -> String {
    let Some(cue) = snapshot
        .script
        .as_ref()
        .and_then(|script| script.scenario.cues.get(index))
    else {
        return String::new();
    };
    let commands = cue
        .commands
        .iter()
        .map(|command| command.text(&snapshot.world));
    let details = cue
        .details
        .iter()
        .map(|(header, cell)| format!("# {header}\n{cell}"));
    commands
        .map(|line| {
            line.strip_prefix("note ")
                .map_or(format!(":{line}"), |story| format!("{story}\n"))
        })
        .chain(details)
        .join("\n")
}

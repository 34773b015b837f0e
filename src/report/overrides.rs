//! Every override of a run, with what it was used for.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;

use super::document::{Document, flagged};
use crate::engine::{Event, EventKind};
use crate::text::{Millis, Name, count};

#[derive(Default)]
pub(super) struct Overrides {
    all: Vec<Override>,
    /// The places in `all` of those that can still be used.
    open: Vec<usize>,
}

struct Override {
    event: Arc<Event>,
    /// How often each subject was allowed each op on each object because of it.
    uses: BTreeMap<[Name; 3], usize>,
}

impl Override {
    /// Whether this event is an allow that rests on the override.
    fn has_allowed(&self, decided: &Event) -> bool {
        let EventKind::Decided {
            subject,
            op,
            object,
            allowed: true,
            incident,
            by_override,
            ..
        } = &decided.kind
        else {
            return false;
        };
        let EventKind::Overridden {
            subject: for_subject,
            incident: for_incident,
            action,
            from,
            until,
            ..
        } = &self.event.kind
        else {
            return false;
        };
        let is_theirs = *by_override && for_subject.as_ref() == Some(subject);
        match (action, from.zip(*until)) {
            (Some(action), _) => {
                is_theirs && incident.is_none() && (op, object) == (&action.0, &action.1)
            }
            (None, Some((from, until))) => {
                incident == for_incident && (from..until).contains(&decided.t)
            }
            (None, None) => is_theirs && incident == for_incident,
        }
    }

    fn is_ended_by(&self, event: &Event) -> bool {
        match (&self.event.kind, &event.kind) {
            (
                EventKind::Overridden {
                    action: Some(action),
                    ..
                },
                EventKind::PermitEnded { op, object, .. },
            ) => self.event.subject() == event.subject() && (op, object) == (&action.0, &action.1),
            (_, EventKind::Raised { renewal: None, .. }) => {
                self.event.incident() == event.incident()
            }
            _ => false,
        }
    }
}

impl Overrides {
    pub fn add(&mut self, event: &Arc<Event>) {
        self.open
            .retain(|&place| !self.all[place].is_ended_by(event));
        match &event.kind {
            EventKind::Overridden { .. } => {
                self.open.push(self.all.len());
                self.all.push(Override {
                    event: Arc::clone(event),
                    uses: BTreeMap::new(),
                });
            }
            EventKind::Decided {
                subject,
                op,
                object,
                ..
            } => {
                // A later permit or assignment has replaced an earlier one. An extension counts besides.
                let used = self
                    .open
                    .iter()
                    .rev()
                    .copied()
                    .filter(|&place| self.all[place].has_allowed(event));
                let one_of_each_kind =
                    used.unique_by(|&place| self.all[place].event.subject().is_some());
                for place in one_of_each_kind.collect_vec() {
                    *self.all[place]
                        .uses
                        .entry([subject, op, object].map(Name::clone))
                        .or_default() += 1;
                }
            }
            _ => {}
        }
    }

    pub fn add_section(&self, document: &mut Document, clock: impl Fn(Millis) -> String) {
        let rows = self.all.iter().filter_map(|Override { event, uses }| {
            let EventKind::Overridden {
                command, reason, ..
            } = &event.kind
            else {
                return None;
            };
            let used = uses
                .iter()
                .map(|(words, times)| format!("{} ({})", words.join(" "), count(*times, "time")))
                .join("; ");
            let used = if used.is_empty() {
                flagged("not used", false)
            } else {
                used.into()
            };
            Some(vec![
                clock(event.t).into(),
                super::naming::actor(&event.actor).into(),
                command.into(),
                reason.into(),
                used,
            ])
        });
        let guide = "With an override, a person in charge sets one of the site's rules aside. The last column lists the requests that were allowed because of it.";
        document.table(
            "Overrides",
            [guide, "There was no override."],
            &["Time", "By", "Override", "Reason", "Used for"],
            rows,
        );
    }
}

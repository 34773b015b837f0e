//! Events and waits in plain sentences, for the audit log, `feac play` and reports.

use std::fmt;

use itertools::Itertools;

use super::{Event, Kind, Wait};
use crate::plan::Rule;
use crate::text::{Name, printable};
use crate::world::World;

/// A probability as it is shown. Only a true 0 reads as 0.
pub fn probability(p: f64) -> String {
    if p > 0.0 && p < 0.0005 {
        format!("{p:.0e}")
    } else {
        format!("{p:.3}")
    }
}

/// The first few of a list, and how many more there are.
pub fn some_of<T: fmt::Display>(items: impl ExactSizeIterator<Item = T>, most: usize) -> String {
    let more = items.len().saturating_sub(most);
    let first = items.take(most).join(", ");
    if more > 0 {
        format!("{first} and {more} more")
    } else {
        first
    }
}

/// `read, write chart; use door`.
pub fn actions_in_words<A: AsRef<str>>(actions: &[(A, A)]) -> String {
    let by_object = actions.iter().chunk_by(|(_, object)| object.as_ref());
    by_object
        .into_iter()
        .map(|(object, ops)| format!("{} {object}", ops.map(|(op, _)| op.as_ref()).join(", ")))
        .join("; ")
}

impl Wait {
    pub fn words(self, world: &World) -> String {
        match self {
            Self::Environment(incident) => format!("waits for {}", world.incident_name(incident)),
            Self::Object(object) => format!("waits for {}", world.objects.id(object)),
            Self::Responders => "waits for a responder".into(),
            Self::Blocked(incident) => format!("blocked by {}", world.incident_name(incident)),
            Self::OutOfService => "has no task set in service".into(),
        }
    }
}

impl Event {
    /// One word for what happened.
    pub(crate) fn verb(&self) -> &'static str {
        match &self.kind {
            Kind::Decided { allowed: true, .. } => "allowed",
            Kind::Decided { .. } => "denied",
            Kind::Closed {
                outcome: super::Outcome::Expired,
                ..
            } => "expired",
            Kind::NoSubstitute { .. } => "no spare",
            kind => kind.name(),
        }
    }

    /// The rest of the sentence. It may hold users' text, unescaped.
    pub(crate) fn sentence(&self) -> String {
        let list = |names: &[Name]| {
            if names.is_empty() {
                "none".to_owned()
            } else {
                some_of(names.iter(), 8)
            }
        };
        match &self.kind {
            Kind::State { to } => format!("the system is in the {to} state"),
            Kind::Raised { incident, until } => format!("{incident}, due at {}", until.clock()),
            Kind::Duplicate { incident } => {
                format!("{incident} is already active; its deadline stands")
            }
            Kind::Failed { incident } => format!("the response to {incident}"),
            Kind::Unstaffed { incident } => {
                format!("{incident}: too few qualified responders are free")
            }
            Kind::Cleared { incident } => format!("{incident} is no longer unresolved"),
            Kind::Deadline { incident, until } => {
                format!("{incident} is now due at {}", until.clock())
            }
            Kind::Planned {
                entity,
                p_value,
                rule,
                exact,
                path,
            } => {
                let rule = if *rule == Rule::Optimal {
                    String::new()
                } else {
                    format!(" ({})", rule.words())
                };
                format!(
                    "{entity}: {} with P {}{}{rule}",
                    list(path),
                    if *exact { "" } else { ">= " },
                    probability(*p_value)
                )
            }
            Kind::Started {
                incident,
                task_set,
                p,
                end,
                ..
            } => {
                format!(
                    "{incident} with {task_set}: p {}, takes {}",
                    probability(*p),
                    *end - self.t
                )
            }
            Kind::Granted {
                incident,
                subject,
                until,
                why,
                ..
            } => {
                format!("{subject} for {incident} until {}: {why}", until.clock())
            }
            Kind::Rescinded {
                incident,
                subject,
                reason,
            } => format!("{subject} for {incident}: {reason}"),
            Kind::Notified { subject, message } => format!("{subject}: {message}"),
            Kind::Answered { incident, subject } => format!("{subject} is on {incident}"),
            Kind::Unanswered { incident, subject } => {
                format!("{subject} has not answered the call to {incident}")
            }
            Kind::Interrupted { incident, reason } => format!("{incident}: {reason}"),
            Kind::Closed {
                incident,
                outcome: super::Outcome::Expired,
            } => {
                format!("{incident} passed its deadline and is unresolved")
            }
            Kind::Closed { incident, outcome } => format!("{incident} is {outcome}"),
            Kind::Proposed {
                entity,
                candidates,
                reason,
            } => {
                format!("a substitute for {entity} ({reason}): {}", list(candidates))
            }
            Kind::Candidates { entity, candidates } => {
                format!("for {entity} are now: {}", list(candidates))
            }
            Kind::Substituted { entity, substitute } => {
                format!("{substitute} stands in for {entity}")
            }
            Kind::Withdrawn { entity } | Kind::Rejected { entity } => {
                format!("the proposal to substitute {entity}")
            }
            Kind::NoSubstitute { entity, reason } => {
                format!("nothing can stand in for {entity} ({reason})")
            }
            Kind::Restored { entity } => format!("{entity} is back in service"),
            Kind::Lost { entity } => format!("{entity} is given up; all else goes on"),
            Kind::Decided {
                subject,
                op,
                object,
                reason,
                ..
            } => format!("{subject} {op} {object}: {reason}"),
            Kind::Learned {
                incident,
                task_set,
                p,
                duration,
            } => {
                format!(
                    "{task_set} for {incident}: p {}, takes {duration}",
                    probability(*p)
                )
            }
            Kind::Noted { text } | Kind::System { text, .. } => text.clone(),
            Kind::Refused { command, reason } => format!("{command}: {reason}"),
            Kind::Commanded { command } => command.clone(),
            Kind::Reading { signal, value } => format!("{signal} = {value}"),
            Kind::Expected { command, within } => format!("{command} within {within}"),
            Kind::Alert { alert, effect, .. } => format!("{alert}: {effect}"),
        }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:>8}  {:<10} {:<11} {}",
            self.t.clock(),
            printable(&self.actor),
            self.verb(),
            printable(&self.sentence())
        )
    }
}

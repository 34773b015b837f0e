//! Events and waits in plain sentences, for the audit log, `feac play` and reports.

use std::fmt;

use itertools::Itertools;

use super::{Event, EventKind, Wait};
use crate::plan::Rule;
use crate::text::{Millis, Name, printable};
use crate::world::World;

/// A probability as it is shown. Only a true 0 reads as 0.
pub fn probability(p: f64) -> String {
    if p > 0.0 && p < 0.0005 {
        format!("{p:.0e}")
    } else {
        format!("{p:.3}")
    }
}

/// A chance of the outlook as it is shown. A sampled figure proves nothing certain, so only 0 is
/// shown without a margin.
pub fn percentage(chance: f64) -> String {
    match chance {
        0.995.. => ">99%".into(),
        0.005.. => format!("{:.0}%", chance * 100.0),
        0.0 => "0%".into(),
        _ => "<1%".into(),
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
            EventKind::Decided { allowed: true, .. } => "allowed",
            EventKind::Decided { .. } => "denied",
            EventKind::Closed {
                outcome: super::Outcome::Expired,
                ..
            } => "expired",
            EventKind::NoSubstitute { .. } => "no spare",
            EventKind::Lost { .. } => "contained",
            EventKind::AlarmEnded { .. } => "alarm ended",
            EventKind::PermitEnded { .. } => "permit over",
            kind => kind.name(),
        }
    }

    /// The rest of the sentence. It may hold users' text, unescaped.
    pub(crate) fn sentence(&self) -> String {
        self.sentence_with(&Millis::clock)
    }

    /// `moment` writes a time of the run.
    pub(crate) fn sentence_with(&self, moment: &dyn Fn(Millis) -> String) -> String {
        let list = |names: &[Name]| {
            if names.is_empty() {
                "none".to_owned()
            } else {
                some_of(names.iter(), 8)
            }
        };
        match &self.kind {
            EventKind::State { to } => format!("the system is in the {to} state"),
            EventKind::Raised {
                incident,
                until,
                renewal: Some(renewal),
            } => {
                format!(
                    "{incident} again (renewal {renewal}), now due at {}",
                    moment(*until)
                )
            }
            EventKind::Raised {
                incident, until, ..
            } => {
                format!("{incident}, due at {}", moment(*until))
            }
            EventKind::Duplicate { incident } => {
                format!("{incident} is already active; its deadline stands")
            }
            EventKind::Failed { incident } => format!("the response to {incident}"),
            EventKind::Unstaffed { incident } => {
                format!("{incident}: too few qualified responders are free")
            }
            EventKind::Cleared { incident } => format!("{incident} is no longer unresolved"),
            EventKind::Deadline { incident, until } => {
                format!("{incident} is now due at {}", moment(*until))
            }
            EventKind::Planned {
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
            EventKind::Started {
                incident,
                task_set,
                p,
                end,
                walk,
                ..
            } => {
                let walk = walk
                    .map(|walk| format!(", of which {walk} is walking"))
                    .unwrap_or_default();
                format!(
                    "{incident} with {task_set}: p {}, takes {}{walk}",
                    probability(*p),
                    *end - self.t
                )
            }
            EventKind::Rescheduled { incident, end, .. } => {
                format!("{incident} is now planned to end at {}", moment(*end))
            }
            EventKind::Granted {
                incident,
                subject,
                until,
                why,
                ..
            } => {
                format!("{subject} for {incident} until {}: {why}", moment(*until))
            }
            EventKind::Rescinded {
                incident,
                subject,
                reason,
            } => format!("{subject} for {incident}: {reason}"),
            EventKind::Notified {
                subject, message, ..
            } => format!("{subject}: {message}"),
            EventKind::Alarm { level, text, .. } => format!("({level}) {text}"),
            EventKind::AlarmEnded { alarm, about } => format!("{about}: {}", alarm.words()),
            EventKind::Answered { incident, subject } => format!("{subject} is on {incident}"),
            EventKind::Unanswered { incident, subject } => {
                format!("{subject} has not answered the call to {incident}")
            }
            EventKind::Interrupted { incident, reason } => format!("{incident}: {reason}"),
            EventKind::Closed {
                incident,
                outcome: super::Outcome::Expired,
            } => {
                format!("{incident} passed its deadline")
            }
            EventKind::Closed { incident, outcome } => format!("{incident} is {outcome}"),
            EventKind::Proposed {
                entity,
                candidates,
                reason,
            } => {
                format!("a substitute for {entity} ({reason}): {}", list(candidates))
            }
            EventKind::Candidates { entity, candidates } => {
                format!("for {entity} are now: {}", list(candidates))
            }
            EventKind::Substituted { entity, substitute } => {
                format!("{substitute} stands in for {entity}")
            }
            EventKind::Withdrawn { entity } | EventKind::Rejected { entity } => {
                format!("the proposal to substitute {entity}")
            }
            EventKind::NoSubstitute { entity, reason } => {
                format!("nothing can stand in for {entity} ({reason})")
            }
            EventKind::Restored { entity } => format!("{entity} is back in service"),
            EventKind::Lost { entity } => {
                format!("there is no substitute for {entity}; all else goes on")
            }
            EventKind::Decided {
                subject,
                op,
                object,
                reason,
                ..
            } => format!("{subject} {op} {object}: {reason}"),
            EventKind::Learned {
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
            EventKind::Noted {
                text,
                private: true,
                ..
            } => format!("(private) {text}"),
            EventKind::Noted { text, from, to, .. } => match (from, to) {
                (Some(from), Some(to)) => format!("From {from} to {to}: {text}"),
                (Some(from), None) => format!("From {from}: {text}"),
                (None, Some(to)) => format!("To {to}: {text}"),
                (None, None) => text.clone(),
            },
            EventKind::Rated {
                inject,
                rating,
                comment,
            } if comment.is_empty() => format!("inject {inject} {rating}"),
            EventKind::Rated {
                inject,
                rating,
                comment,
            } => format!("inject {inject} {rating}: {comment}"),
            EventKind::System { text, .. } => text.clone(),
            EventKind::Refused {
                command, reason, ..
            }
            | EventKind::Overridden {
                command, reason, ..
            } => format!("{command}: {reason}"),
            EventKind::PermitEnded {
                subject,
                op,
                object,
                reason,
            } => {
                format!("{subject} {op} {object}: {reason}")
            }
            EventKind::Handover { text, open } => format!("{text} (open: {open})"),
            EventKind::Commanded { command } => command.clone(),
            EventKind::Reading { signal, value } => format!("{signal} = {value}"),
            EventKind::Expected {
                command, within, ..
            } => format!("{command} within {within}"),
            EventKind::Alert { alert, effect, .. } => format!("{alert}: {effect}"),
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

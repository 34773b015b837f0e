//! What the engine reports. Events name things by their ids, so they can be read without the world.

use std::time::SystemTime;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::EventKind;
use crate::access::Decision;
use crate::limits;
use crate::text::{Millis, Name, shortened};
use crate::world::World;

/// The `what` of the event that says that all remaining injects were moved.
pub const SCRIPT_SHIFTED: &str = "script_shifted";
/// The `what` of the event that says that a token's team gets no inject of its own.
pub const TEAM_NOT_ADDRESSED: &str = "team_not_addressed";
/// The `what` of the event that stands in a console's feed for one that its team may not see.
pub const FOR_OTHERS: &str = "for_others";

/// One thing that happened. It serialises to the JSON of `feac play --format json`, and its
/// `Display` is a line of the audit log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub(crate) seq: u64,
    pub(crate) t: Millis,
    pub(crate) time: DateTime<Utc>,
    pub(crate) actor: Name,
    #[serde(flatten)]
    pub(crate) kind: EventKind,
    /// The command that this is the first event of, unless the event itself says it all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) input: Option<String>,
}

impl Event {
    /// Its place in the run, counted from 1.
    pub fn seq(&self) -> u64 {
        self.seq
    }

    /// When it happened, as the time since the run began.
    pub fn t(&self) -> Millis {
        self.t
    }

    /// When it happened, by the calendar.
    pub fn time(&self) -> SystemTime {
        self.time.into()
    }

    /// What happened, with the fields of that kind of event.
    pub fn kind(&self) -> &EventKind {
        &self.kind
    }

    /// Who caused it: the name given with a command, or `engine`.
    pub fn actor(&self) -> &str {
        &self.actor
    }

    /// What kind of event it is: the `event` field of its JSON, such as `granted`.
    pub fn name(&self) -> &'static str {
        self.kind.name()
    }

    /// The incident that it is about, in the long form `E3@P1`.
    pub fn incident(&self) -> Option<&str> {
        use EventKind::*;
        match &self.kind {
            Raised { incident, .. }
            | Duplicate { incident }
            | Failed { incident }
            | Unstaffed { incident }
            | Cleared { incident }
            | Deadline { incident, .. }
            | Started { incident, .. }
            | Rescheduled { incident, .. }
            | Granted { incident, .. }
            | Rescinded { incident, .. }
            | Answered { incident, .. }
            | Unanswered { incident, .. }
            | Interrupted { incident, .. }
            | Closed { incident, .. }
            | Learned { incident, .. } => Some(incident),
            Decided { incident, .. } | Overridden { incident, .. } => incident.as_deref(),
            _ => None,
        }
    }

    /// The subject that it is about.
    pub fn subject(&self) -> Option<&str> {
        use EventKind::*;
        match &self.kind {
            Granted { subject, .. }
            | Rescinded { subject, .. }
            | Notified { subject, .. }
            | Answered { subject, .. }
            | Unanswered { subject, .. }
            | PermitEnded { subject, .. }
            | Decided { subject, .. } => Some(subject),
            Overridden { subject, .. } => subject.as_deref(),
            _ => None,
        }
    }

    /// The command that caused it, if it is the first event of one that was carried out.
    pub(crate) fn command(&self) -> Option<String> {
        let joined = |words: &[&str]| Some(super::join(words));
        match &self.kind {
            EventKind::Decided {
                subject,
                op,
                object,
                ..
            } => joined(&["request", subject, op, object]),
            EventKind::Reading { signal, value } => {
                joined(&["reading", signal, &value.to_string()])
            }
            EventKind::Noted {
                text,
                private: true,
                ..
            } => Some(format!("note --private {text}")),
            EventKind::Noted { text, .. } => Some(format!("note {text}")),
            EventKind::Rated {
                inject,
                rating,
                comment,
            } => Some(
                format!("rate {inject} {} {comment}", rating.letter())
                    .trim_end()
                    .into(),
            ),
            EventKind::Commanded { command } => Some(command.clone()),
            _ => self.input.clone(),
        }
    }
}

impl EventKind {
    pub(crate) const NAMES: [&str; 40] = [
        "state",
        "raised",
        "duplicate",
        "failed",
        "unstaffed",
        "cleared",
        "deadline",
        "planned",
        "started",
        "rescheduled",
        "granted",
        "rescinded",
        "notified",
        "alarm",
        "alarm_ended",
        "answered",
        "unanswered",
        "interrupted",
        "closed",
        "proposed",
        "candidates",
        "substituted",
        "withdrawn",
        "rejected",
        "no_substitute",
        "restored",
        "lost",
        "decided",
        "overridden",
        "permit_ended",
        "handover",
        "learned",
        "noted",
        "rated",
        "refused",
        "commanded",
        "reading",
        "expected",
        "alert",
        "system",
    ];

    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::State { .. } => "state",
            Self::Raised { .. } => "raised",
            Self::Duplicate { .. } => "duplicate",
            Self::Failed { .. } => "failed",
            Self::Unstaffed { .. } => "unstaffed",
            Self::Cleared { .. } => "cleared",
            Self::Deadline { .. } => "deadline",
            Self::Planned { .. } => "planned",
            Self::Started { .. } => "started",
            Self::Rescheduled { .. } => "rescheduled",
            Self::Granted { .. } => "granted",
            Self::Rescinded { .. } => "rescinded",
            Self::Notified { .. } => "notified",
            Self::Alarm { .. } => "alarm",
            Self::AlarmEnded { .. } => "alarm_ended",
            Self::Answered { .. } => "answered",
            Self::Unanswered { .. } => "unanswered",
            Self::Interrupted { .. } => "interrupted",
            Self::Closed { .. } => "closed",
            Self::Proposed { .. } => "proposed",
            Self::Candidates { .. } => "candidates",
            Self::Substituted { .. } => "substituted",
            Self::Withdrawn { .. } => "withdrawn",
            Self::Rejected { .. } => "rejected",
            Self::NoSubstitute { .. } => "no_substitute",
            Self::Restored { .. } => "restored",
            Self::Lost { .. } => "lost",
            Self::Decided { .. } => "decided",
            Self::Overridden { .. } => "overridden",
            Self::PermitEnded { .. } => "permit_ended",
            Self::Handover { .. } => "handover",
            Self::Learned { .. } => "learned",
            Self::Noted { .. } => "noted",
            Self::Rated { .. } => "rated",
            Self::Refused { .. } => "refused",
            Self::Commanded { .. } => "commanded",
            Self::Reading { .. } => "reading",
            Self::Expected { .. } => "expected",
            Self::Alert { .. } => "alert",
            Self::System { .. } => "system",
        }
    }

    pub(crate) fn of_decision(decision: &Decision<'_>, world: &World) -> Self {
        // What is longer than any id names nothing, and must not be able to swell the journal.
        let [subject, op, object] = decision
            .request()
            .map(|part| Name::from(shortened(part, limits::ID_BYTES)));
        let incident = decision
            .through_grant()
            .map(|(_, grant)| world.incident_name(grant.incident));
        Self::Decided {
            subject,
            op,
            object,
            allowed: decision.is_allowed(),
            reason: decision.to_string(),
            incident,
            by_override: decision.rests_on_override(),
        }
    }

    /// A notification that is neither a call nor a page.
    pub(crate) fn notice(subject: Name, message: String) -> Self {
        Self::Notified {
            subject,
            message,
            called_to: None,
            alarm: None,
            about: None,
            alarms: Vec::new(),
            overridden: None,
        }
    }

    pub(crate) fn system(what: &str, text: impl Into<String>) -> Self {
        Self::System {
            what: what.into(),
            text: text.into(),
            inject: None,
        }
    }

    /// A note that is no inject's story.
    pub(crate) fn note(text: &str, private: bool) -> Self {
        Self::Noted {
            text: text.into(),
            private,
            inject: None,
            from: None,
            to: None,
        }
    }

    /// Whether a drill's players must not see it: it is private, judges them, or tells of the script.
    pub(crate) fn is_for_facilitator(&self) -> bool {
        match self {
            Self::Expected { .. } | Self::Rated { .. } => true,
            Self::Noted { private, .. } => *private,
            Self::System { what, inject, .. } => {
                inject.is_some()
                    || [SCRIPT_SHIFTED, TEAM_NOT_ADDRESSED, FOR_OTHERS].contains(&what.as_str())
            }
            Self::Refused { command, .. } => command.starts_with("rate "),
            _ => false,
        }
    }
}

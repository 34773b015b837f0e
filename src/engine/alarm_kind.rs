//! The kinds of alarm, and their levels.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::text::Name;

/// What is wrong. The kinds are ordered by how much they need a person, the most first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AlarmKind {
    /// An entity has failed with no substitute, and every request is denied.
    Disaster,
    /// An incident has expired, and nobody has closed it.
    Unresolved,
    /// An incident should be under way, and people are lacking.
    Unstaffed,
    /// A substitution waits for approval.
    Proposal,
    /// A responder has been silent past `ack_within`, and has not been replaced.
    Unanswered,
    /// A response has fewer people than it should.
    ShortHanded,
    /// A response is taking much longer than planned, or its time is nearly up.
    Overdue,
    /// By the present plan, an incident will miss its deadline.
    Late,
    /// A source says that an incident is over, and that is not enough to close it.
    Unconfirmed,
    /// An entity has failed with no substitute, and the rest of the site goes on.
    Lost,
    /// An incident is closed, and a sensor or an alert still reports it.
    StillInAlarm,
    /// A sensor has fallen silent, or sends no usable value.
    Stale,
    /// The journal cannot be written.
    JournalFailing,
    /// The journal is an older copy of what it was, so whatever happened since is missing.
    RestoredFromBackup,
    /// The journal's witness was missing at a start, so a restored backup could not have been noticed.
    WitnessLost,
    /// The site's files were to be read again, and could not be taken up.
    ReloadFailed,
    /// The MQTT broker cannot be reached.
    BrokerLost,
    /// The webhook does not take notifications.
    NotifyFailing,
    /// Outside alerts were refused or cut short.
    AlertsDropped,
    /// An incident has waited a tenth of its Ed for an object or for its environment.
    Waiting,
    /// A signal keeps entering and leaving its alarm range.
    Chattering,
    /// A responder was denied a request.
    Denied,
}

/// Whether an alarm is paged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AlarmLevel {
    /// It is shown and recorded.
    #[default]
    Low,
    /// It is also paged, and the site is not all clear while it stands.
    High,
}

/// One of the alarms that a page is about.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PagedAlarm {
    /// Its kind.
    pub alarm: AlarmKind,
    /// The incident, entity, signal or link.
    pub about: Name,
}

impl AlarmKind {
    pub(crate) const ALL: [Self; 22] = [
        Self::Disaster,
        Self::Unresolved,
        Self::Unstaffed,
        Self::Proposal,
        Self::Unanswered,
        Self::ShortHanded,
        Self::Overdue,
        Self::Late,
        Self::Unconfirmed,
        Self::Lost,
        Self::StillInAlarm,
        Self::Stale,
        Self::JournalFailing,
        Self::RestoredFromBackup,
        Self::WitnessLost,
        Self::ReloadFailed,
        Self::BrokerLost,
        Self::NotifyFailing,
        Self::AlertsDropped,
        Self::Waiting,
        Self::Chattering,
        Self::Denied,
    ];

    /// Its name in JSON, such as `still_in_alarm`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Disaster => "disaster",
            Self::Unresolved => "unresolved",
            Self::Unstaffed => "unstaffed",
            Self::Proposal => "proposal",
            Self::Unanswered => "unanswered",
            Self::ShortHanded => "short_handed",
            Self::Overdue => "overdue",
            Self::Late => "late",
            Self::Unconfirmed => "unconfirmed",
            Self::Lost => "lost",
            Self::StillInAlarm => "still_in_alarm",
            Self::Stale => "stale",
            Self::JournalFailing => "journal_failing",
            Self::RestoredFromBackup => "restored_from_backup",
            Self::WitnessLost => "witness_lost",
            Self::ReloadFailed => "reload_failed",
            Self::BrokerLost => "broker_lost",
            Self::NotifyFailing => "notify_failing",
            Self::AlertsDropped => "alerts_dropped",
            Self::Waiting => "waiting",
            Self::Chattering => "chattering",
            Self::Denied => "denied",
        }
    }

    /// A few plain words that can follow the name of what it is about.
    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::Disaster => "caused a disaster",
            Self::Unresolved => "past its deadline",
            Self::Unstaffed => "nobody to send",
            Self::Proposal => "needs a substitute",
            Self::Unanswered => "no answer",
            Self::ShortHanded => "short-handed",
            Self::Overdue => "overdue",
            Self::Late => "will be late",
            Self::Unconfirmed => "may be over",
            Self::Lost => "has no substitute",
            Self::StillInAlarm => "closed, still in alarm",
            Self::Stale => "no reading",
            Self::JournalFailing => "cannot be written",
            Self::RestoredFromBackup => "restored",
            Self::WitnessLost => "missing",
            Self::ReloadFailed => "not reloaded",
            Self::BrokerLost => "connection lost",
            Self::NotifyFailing => "not delivering",
            Self::AlertsDropped => "some were dropped",
            Self::Waiting => "waiting",
            Self::Chattering => "going on and off",
            Self::Denied => "was denied access",
        }
    }

    /// Whether it reports something that has happened, and so stands only until it is seen.
    pub(crate) fn ends_when_seen(self) -> bool {
        matches!(
            self,
            Self::Denied | Self::AlertsDropped | Self::RestoredFromBackup | Self::WitnessLost
        )
    }
}

impl fmt::Display for AlarmKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for AlarmLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Low => "low",
            Self::High => "high",
        })
    }
}

//! The choices that a world makes about how the engine behaves.

use chrono_tz::Tz;
use serde::{Deserialize, Serialize};

use super::{RoleId, SubjectId};
use crate::text::Millis;

#[derive(Clone, Debug)]
pub struct Settings {
    /// How much influence lengthens a response.
    pub alpha: f64,
    /// How much influence shortens a deadline.
    pub beta: f64,
    /// How often P-values are brought up to date while nothing happens (the paper's `tp`).
    pub tick: Millis,
    pub timezone: Tz,
    pub task_sets: TaskSetRule,
    pub fallback: Fallback,
    pub approval: Approval,
    /// `None` if a world of format 1 does not state it. It then acts as `DisableAll`, and a live run
    /// is refused.
    pub on_disaster: Option<OnDisaster>,
    /// How many observations the file's own figures count as, if the engine learns.
    pub learning_weight: Option<f64>,
    pub ack_within: Option<Millis>,
    pub on_audit_failure: OnAuditFailure,
    pub record_readings: RecordReadings,
    /// How long `clear` must hold before a detector lets go, unless its rule states another time.
    pub clear_hold: Millis,
    /// Who is paged about a high alarm, in order.
    pub escalation: Vec<EscalationStep>,
    pub dispatch: Dispatch,
    pub own_roles: OwnRoles,
    /// How often an incident is raised again when it expires, unless its emergency states another number.
    pub renewals: u32,
    /// Whether `extend`, `permit` and the assignment of someone who does not qualify are allowed.
    pub allows_overrides: bool,
    /// The longest time that a permit may be given for.
    pub permit_up_to: Millis,
    /// Metres a second, for the subjects who have no speed of their own.
    pub speed: Option<f64>,
    /// The settings that a world of format 1 does not state and that format 2 would change, each as
    /// format 2 has it.
    pub changed_by_format_2: Vec<&'static str>,
}

/// A world's format. It changes the defaults of some settings, and nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    One,
    Two,
}

/// How it is decided who does what.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "snake_case")]
pub enum Dispatch {
    /// Plan the whole site together, with the people and objects that it has
    Site,
    /// Plan each group by itself, as the paper does
    Groups,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordReadings {
    All,
    /// Those that change the result of a test or end staleness, and of the others one a minute.
    Changes,
}

/// What becomes of a responder's own roles during a grant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OwnRoles {
    SetAside,
    Kept,
}

#[derive(Clone, Debug)]
pub struct EscalationStep {
    /// Counted from the start of the alarm.
    pub after: Millis,
    pub roles: Vec<RoleId>,
    pub subjects: Vec<SubjectId>,
}

impl Dispatch {
    pub(crate) fn other(self) -> Self {
        match self {
            Self::Site => Self::Groups,
            Self::Groups => Self::Site,
        }
    }
}

impl Settings {
    pub fn defaults_of(format: Format) -> Self {
        let first = Self {
            alpha: 1.0,
            beta: 1.0,
            tick: Millis::from_secs(1),
            timezone: Tz::UTC,
            task_sets: TaskSetRule::Joint,
            fallback: Fallback::ProbabilityFirst,
            approval: Approval::Manual,
            on_disaster: None,
            learning_weight: None,
            ack_within: None,
            on_audit_failure: OnAuditFailure::Continue,
            record_readings: RecordReadings::All,
            clear_hold: Millis::ZERO,
            escalation: Vec::new(),
            dispatch: Dispatch::Groups,
            own_roles: OwnRoles::SetAside,
            renewals: 0,
            allows_overrides: false,
            permit_up_to: Millis::from_secs(3600),
            speed: None,
            changed_by_format_2: Vec::new(),
        };
        match format {
            Format::One => first,
            Format::Two => Self {
                dispatch: Dispatch::Site,
                own_roles: OwnRoles::Kept,
                renewals: 2,
                record_readings: RecordReadings::Changes,
                allows_overrides: true,
                ack_within: Some(Millis::from_secs(60)),
                on_disaster: Some(OnDisaster::Contain),
                clear_hold: Millis::from_secs(10),
                ..first
            },
        }
    }

    /// One short note for the owner of a format 1 world. `None` if format 2 would change nothing.
    pub fn format_note(&self) -> Option<String> {
        let changes = self.changed_by_format_2.join(", ");
        (!changes.is_empty()).then(|| {
            format!(
                "note: this world keeps the defaults of format 1. `format: 2` would set {changes}."
            )
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TaskSetRule {
    Joint,
    MostProbable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fallback {
    ProbabilityFirst,
    TimeFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Approval {
    Manual,
    Auto,
    AutoAfter(Millis),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnDisaster {
    DisableAll,
    Contain,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnAuditFailure {
    Continue,
    Deny,
}

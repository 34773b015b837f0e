//! The choices that a world makes about how the engine behaves.

use chrono_tz::Tz;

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
    /// Unstated, it is `DisableAll`; a live run insists that it be stated.
    pub on_disaster: Option<OnDisaster>,
    /// How many observations the file's own figures count as, if the engine learns.
    pub learning_weight: Option<f64>,
    pub ack_within: Option<Millis>,
    pub on_audit_failure: OnAuditFailure,
    /// How long `clear` must hold before a detector lets go, unless its rule states another time.
    pub clear_hold: Millis,
    /// Who is paged about a high alarm, in order.
    pub escalation: Vec<EscalationStep>,
}

#[derive(Clone, Debug)]
pub struct EscalationStep {
    /// Counted from the start of the alarm.
    pub after: Millis,
    pub roles: Vec<RoleId>,
    pub subjects: Vec<SubjectId>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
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
            clear_hold: Millis::ZERO,
            escalation: Vec::new(),
        }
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

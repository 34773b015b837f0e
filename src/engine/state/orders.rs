//! What operators have ordered about an incident, and what they have left for the next shift.

use serde::{Deserialize, Serialize};

use super::is_default;
use crate::text::{Millis, Name};
use crate::world::SubjectId;

/// They last as long as the incident is active, through its renewals too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Orders {
    /// The oldest first. Each of them has a seat in its response, or waits for that to start.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub assigned: Vec<Assignment>,
    /// The only task set that it may be handled with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub task_set: Option<usize>,
    /// Those who are not called to it again, unless they are assigned.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub released: Vec<SubjectId>,
    /// How much later its present deadline is.
    #[serde(skip_serializing_if = "is_default")]
    pub extension: Millis,
    /// The same, with the extensions of the deadlines before its renewals.
    #[serde(skip_serializing_if = "is_default")]
    pub extended_in_all: Millis,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assignment {
    pub subject: SubjectId,
    pub given_by: Name,
    /// Whether the subject did not qualify.
    pub is_override: bool,
}

/// A message for the next shift, which waits to be seen.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Handover {
    pub from: Name,
    pub at: Millis,
    pub text: String,
}

impl Orders {
    /// Those who are assigned, the earliest first.
    pub fn subjects(&self) -> impl Iterator<Item = SubjectId> {
        self.assigned.iter().map(|assignment| assignment.subject)
    }

    pub fn assignment_of(&self, subject: SubjectId) -> Option<&Assignment> {
        let mut assigned = self.assigned.iter();
        assigned.find(|assignment| assignment.subject == subject)
    }

    pub fn allows_task_set(&self, task_set: usize) -> bool {
        self.task_set.is_none_or(|chosen| chosen == task_set)
    }

    /// Whether any of them limits what the engine may decide.
    pub fn bind_the_engine(&self) -> bool {
        !self.assigned.is_empty() || self.task_set.is_some() || !self.released.is_empty()
    }
}

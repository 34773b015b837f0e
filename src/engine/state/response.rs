//! A step that is under way, its crew, and their walk to it.

use serde::{Deserialize, Serialize};

use super::is_default;
use crate::dispatch::ByPriority;
use crate::text::{Millis, Name};
use crate::world::{EmergencyId, EntityId, Incident, Position, SubjectId};

/// A response that has only just run over is expected to need at most this much longer.
const FIRST_OVERRUN: Millis = Millis::from_secs(30);

/// A step that is under way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Response {
    pub emergency: EmergencyId,
    pub task_set: usize,
    pub started: Millis,
    pub planned_end: Millis,
    pub p: f64,
    pub sigma: f64,
    pub crew: Vec<Seat>,
    /// False only within the instant in which it starts.
    pub announced: bool,
    /// How much of the time from `started` to `planned_end` is spent waiting for responders.
    #[serde(default, skip_serializing_if = "is_default")]
    pub delay: Millis,
    /// When the latest such wait ends.
    #[serde(default, skip_serializing_if = "is_default")]
    pub work_from: Millis,
    /// True only within an instant that has moved `planned_end`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_rescheduled: bool,
    /// Once it has run over: the end that the dispatch now counts on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected_end: Option<Millis>,
    /// Why `dispatch: Site` chose it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reasons: Option<Box<Reasons>>,
}

/// One responder's place in a response.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Seat {
    pub subject: SubjectId,
    pub called: Millis,
    pub call: Call,
    /// Why it was chosen, and who was not.
    pub why: String,
    pub passed_over: Vec<(Name, String)>,
    /// `None` for someone who has no speed, or has reported a position since arriving.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub walk: Option<Walk>,
}

/// Whether a responder has been told, and has answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Call {
    /// Matched within this instant, and not yet told.
    Chosen,
    Called,
    Unanswered,
    Answered,
}

/// A responder's way to the entity, in a straight line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Walk {
    pub from: Option<Position>,
    pub since: Millis,
    pub arrives: Millis,
    /// Whether the work waits for this responder.
    pub is_awaited: bool,
}

/// What a dispatch was expected to lose, and what its best alternative was.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reasons {
    /// How many incidents were weighed together.
    pub incidents: usize,
    /// False if the figures are estimates, and a better dispatch may exist.
    pub is_exact: bool,
    pub expiries: ByPriority,
    /// What would have been done in its place, in words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alternative: Option<(String, ByPriority)>,
}

/// What the latest search meant to do with an incident. The next search begins from there, and it
/// is stored so that a restarted engine does too.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Intent {
    /// `None` if it was not going to be reached in time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<Millis>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub task_set: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject: Option<SubjectId>,
}

impl Response {
    pub fn incident(&self, entity: EntityId) -> Incident {
        Incident {
            emergency: self.emergency,
            entity,
        }
    }

    pub fn seat_of(&self, subject: SubjectId) -> Option<&Seat> {
        self.crew.iter().find(|seat| seat.subject == subject)
    }

    /// The time that it is planned to take, without waiting for responders.
    pub fn planned_work(&self) -> Millis {
        self.planned_end - self.started - self.delay
    }

    /// How long it has been worked on. If the walk was quicker than planned, that is not known.
    pub fn time_worked(&self, now: Millis) -> Millis {
        if now <= self.work_from && self.delay > Millis::ZERO {
            self.planned_work()
        } else {
            now - self.started - self.delay
        }
    }

    /// Its planned end. Once that has passed, it is expected to run over by about as much again.
    pub fn likely_end(&self, now: Millis) -> Millis {
        if now <= self.planned_end {
            return self.planned_end;
        }
        let first = Millis(self.planned_work().0 / 4).clamp(Millis::from_secs(1), FIRST_OVERRUN);
        let mut overrun = first;
        while self.planned_end + overrun < now {
            overrun = overrun + overrun;
        }
        self.planned_end + overrun
    }

    /// Moves the end, now that the crew or its walks have changed. The work that is left stays the same.
    pub fn follow_walks(&mut self, now: Millis) {
        let walks = self
            .crew
            .iter()
            .filter_map(|seat| seat.walk)
            .filter(|walk| walk.is_awaited);
        let work_from = walks.map(|walk| walk.arrives).fold(now, Millis::max);
        let before = self.work_from.max(now);
        if work_from != before {
            self.delay = self.delay + (work_from - before);
            self.reschedule(work_from, (self.planned_end - before).max(Millis::ZERO));
        }
    }

    /// Nobody has worked on it so far, so all of its `work` is still to do.
    pub fn start_over(&mut self, now: Millis, work: Millis) {
        let work_from = self.work_from.max(now);
        self.delay = work_from - self.started;
        self.reschedule(work_from, work);
    }

    fn reschedule(&mut self, work_from: Millis, work: Millis) {
        self.work_from = work_from;
        self.planned_end = work_from + work;
        self.expected_end = None;
        self.is_rescheduled = self.announced;
    }
}

impl Seat {
    /// Where the walk has brought the responder by `now`. `None` if that is not known, or if there
    /// is no sign that they have set out.
    pub fn position(&self, to: Option<Position>, now: Millis) -> Option<Position> {
        let walk = self
            .walk
            .filter(|_| matches!(self.call, Call::Called | Call::Answered))?;
        if now >= walk.arrives {
            return to;
        }
        let (from, to) = walk.from.zip(to)?;
        let share = (now - walk.since).0 as f64 / (walk.arrives - walk.since).0 as f64;
        Some([0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share))
    }
}

//! The history of each incident, built from events, for the console's timeline and for reports.

use std::collections::{BTreeMap, VecDeque};

use crate::engine::{Event, EventKind, Outcome};
use crate::text::{Millis, Name};

pub struct Chronicle {
    /// By entity, in the order in which they were raised.
    pub lives: BTreeMap<Name, VecDeque<IncidentHistory>>,
    /// How many histories are kept for an entity. Beyond that, the oldest closed one is dropped.
    keep: usize,
}

/// One incident with its renewals, from being raised to being closed.
#[derive(Clone, Debug, PartialEq)]
pub struct IncidentHistory {
    pub incident: Name,
    pub raised: Millis,
    pub deadline: Millis,
    pub granted: Option<Millis>,
    pub answered: Option<Millis>,
    pub attempts: Vec<Attempt>,
    pub closed: Option<(Millis, Outcome)>,
    /// When it first expired, whether it was then renewed or not.
    pub expired: Option<Millis>,
    /// Whether a response was under way when it was closed. A renewal takes that response up again.
    was_under_way: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Attempt {
    pub task_set: Name,
    pub sigma: f64,
    pub start: Millis,
    /// How much of it was spent waiting for responders.
    pub delay: Millis,
    pub end: Option<(Millis, Ending)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Succeeded,
    Failed,
    /// Interrupted, cancelled or expired.
    Stopped,
}

impl IncidentHistory {
    pub fn emergency(&self) -> &str {
        self.incident.split('@').next().unwrap_or_default()
    }

    /// What statistics count it as. An incident that has expired counts as that, however it went on.
    pub fn outcome(&self) -> Option<Outcome> {
        let closed = self.closed.map(|(_, outcome)| outcome);
        self.expired.map(|_| Outcome::Expired).or(closed)
    }

    fn renew(&mut self, deadline: Millis) {
        self.closed = None;
        self.deadline = deadline;
        if let Some(attempt) = self.attempts.last_mut().filter(|_| self.was_under_way) {
            attempt.end = None;
        }
    }

    fn end_attempt(&mut self, t: Millis, ending: Ending) {
        if let Some(attempt) = self.attempts.last_mut() {
            attempt.end.get_or_insert((t, ending));
        }
    }
}

impl Chronicle {
    pub fn keeping(keep: usize) -> Self {
        Self {
            lives: BTreeMap::new(),
            keep,
        }
    }

    pub fn add(&mut self, event: &Event) {
        let Some(incident) = event.incident() else {
            return;
        };
        let Some((_, entity)) = incident.split_once('@') else {
            return;
        };
        if let EventKind::Raised {
            until,
            renewal: None,
            ..
        } = event.kind
        {
            let histories = self.lives.entry(entity.into()).or_default();
            if histories.len() >= self.keep
                && let Some(oldest) = histories
                    .iter()
                    .position(|history| history.closed.is_some())
            {
                histories.remove(oldest);
            }
            let history = IncidentHistory {
                incident: incident.into(),
                raised: event.t,
                deadline: until,
                granted: None,
                answered: None,
                attempts: Vec::new(),
                closed: None,
                expired: None,
                was_under_way: false,
            };
            histories.push_back(history);
            return;
        }
        let histories = self.lives.get_mut(entity).into_iter().flatten();
        let Some(history) = histories
            .rev()
            .find(|history| history.incident == incident)
            .filter(|history| {
                history.closed.is_none() || matches!(event.kind, EventKind::Raised { .. })
            })
        else {
            return;
        };
        match &event.kind {
            EventKind::Raised { until, .. } => history.renew(*until),
            EventKind::Deadline { until, .. } => history.deadline = *until,
            EventKind::Started {
                task_set,
                sigma,
                walk,
                ..
            } => history.attempts.push(Attempt {
                task_set: task_set.clone(),
                sigma: *sigma,
                start: event.t,
                delay: walk.unwrap_or_default(),
                end: None,
            }),
            EventKind::Rescheduled { delay, .. } => {
                if let Some(attempt) = history.attempts.last_mut() {
                    attempt.delay = *delay;
                }
            }
            EventKind::Granted { .. } => history.granted = history.granted.or(Some(event.t)),
            EventKind::Answered { .. } => history.answered = history.answered.or(Some(event.t)),
            EventKind::Failed { .. } => history.end_attempt(event.t, Ending::Failed),
            EventKind::Interrupted { .. } => history.end_attempt(event.t, Ending::Stopped),
            EventKind::Closed { outcome, .. } => {
                history.was_under_way = history
                    .attempts
                    .last()
                    .is_some_and(|attempt| attempt.end.is_none());
                history.end_attempt(
                    event.t,
                    if *outcome == Outcome::Eliminated {
                        Ending::Succeeded
                    } else {
                        Ending::Stopped
                    },
                );
                history.closed = Some((event.t, *outcome));
                if *outcome == Outcome::Expired {
                    history.expired.get_or_insert(event.t);
                }
            }
            _ => {}
        }
    }
}

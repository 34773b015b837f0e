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

/// One incident, from being raised to being closed.
#[derive(Clone, Debug, PartialEq)]
pub struct IncidentHistory {
    pub incident: Name,
    pub raised: Millis,
    pub deadline: Millis,
    pub granted: Option<Millis>,
    pub answered: Option<Millis>,
    pub attempts: Vec<Attempt>,
    pub closed: Option<(Millis, Outcome)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Attempt {
    pub task_set: Name,
    pub sigma: f64,
    pub start: Millis,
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
        if let EventKind::Raised { until, .. } = event.kind {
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
            };
            histories.push_back(history);
            return;
        }
        let histories = self.lives.get_mut(entity).into_iter().flatten();
        let Some(history) = histories
            .rev()
            .find(|history| history.incident == incident)
            .filter(|history| history.closed.is_none())
        else {
            return;
        };
        match &event.kind {
            EventKind::Deadline { until, .. } => history.deadline = *until,
            EventKind::Started {
                task_set, sigma, ..
            } => history.attempts.push(Attempt {
                task_set: task_set.clone(),
                sigma: *sigma,
                start: event.t,
                end: None,
            }),
            EventKind::Granted { .. } => history.granted = history.granted.or(Some(event.t)),
            EventKind::Answered { .. } => history.answered = history.answered.or(Some(event.t)),
            EventKind::Failed { .. } => history.end_attempt(event.t, Ending::Failed),
            EventKind::Interrupted { .. } => history.end_attempt(event.t, Ending::Stopped),
            EventKind::Closed { outcome, .. } => {
                history.end_attempt(
                    event.t,
                    if *outcome == Outcome::Eliminated {
                        Ending::Succeeded
                    } else {
                        Ending::Stopped
                    },
                );
                history.closed = Some((event.t, *outcome));
            }
            _ => {}
        }
    }
}

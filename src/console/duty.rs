//! What each person is doing.

use foldhash::HashMap;

use crate::engine::{Call, State};
use crate::text::Millis;
use crate::world::{Incident, SubjectId, World};

/// In the order in which the People pane lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Duty {
    Free,
    /// They have let a call run out, and have not answered since.
    Silent,
    /// They are assigned to a response that cannot start yet.
    StandingBy,
    Called,
    Walking,
    Working,
    Away,
    Suspended,
}

impl Duty {
    pub fn word(self) -> &'static str {
        match self {
            Self::Silent => "silent",
            Self::Free => "free",
            Self::StandingBy => "stands by",
            Self::Called => "called",
            Self::Walking => "walking",
            Self::Working => "working",
            Self::Away => "away",
            Self::Suspended => "suspended",
        }
    }
}

/// The duties of those who are not simply free.
#[derive(Default)]
pub struct Duties {
    by_subject: HashMap<SubjectId, (Duty, Option<Incident>)>,
    /// How many people have each duty, for those that anyone has.
    pub counts: Vec<(Duty, usize)>,
    /// When the first walk ends, and these are out of date.
    pub hold_until: Option<Millis>,
    /// When the last walk ended. A replay can go back to before that.
    hold_from: Option<Millis>,
}

impl Duties {
    pub fn new(world: &World, state: &State, now: Millis) -> Self {
        let mut by_subject = HashMap::default();
        let mut hold_until = None;
        let mut hold_from = None;
        for (incident, active) in state.incidents() {
            by_subject.extend(
                active
                    .silent
                    .iter()
                    .map(|&subject| (subject, (Duty::Silent, Some(incident)))),
            );
        }
        for (incident, active) in state.incidents() {
            let assigned = active.orders.subjects();
            by_subject
                .extend(assigned.map(|subject| (subject, (Duty::StandingBy, Some(incident)))));
        }
        for (incident, response) in state.responses() {
            for seat in &response.crew {
                let walk_end = seat.walk.map(|walk| walk.arrives);
                let arrives = walk_end.filter(|&end| now < end);
                hold_from = hold_from.max(walk_end.filter(|&end| end <= now));
                hold_until = hold_until.into_iter().chain(arrives).min();
                let duty = match seat.call {
                    Call::Unanswered => Duty::Silent,
                    Call::Chosen | Call::Called => Duty::Called,
                    Call::Answered if arrives.is_some() => Duty::Walking,
                    Call::Answered => Duty::Working,
                };
                by_subject.insert(seat.subject, (duty, Some(incident)));
            }
        }
        for (&subject, held) in state
            .access
            .subjects
            .iter()
            .filter(|(_, held)| held.away || held.suspended)
        {
            by_subject.insert(
                subject,
                (
                    if held.suspended {
                        Duty::Suspended
                    } else {
                        Duty::Away
                    },
                    None,
                ),
            );
        }
        let mut counts = std::collections::BTreeMap::from([(
            Duty::Free,
            world.subjects.count() - by_subject.len(),
        )]);
        for (duty, _) in by_subject.values() {
            *counts.entry(*duty).or_default() += 1;
        }
        Self {
            by_subject,
            counts: counts.into_iter().collect(),
            hold_until,
            hold_from,
        }
    }

    /// Whether they are still right at this time, if the state has not changed.
    pub fn hold_at(&self, now: Millis) -> bool {
        self.hold_from.is_none_or(|from| from <= now)
            && self.hold_until.is_none_or(|until| now < until)
    }

    /// With the incident that the duty is for.
    pub fn of(&self, subject: SubjectId) -> (Duty, Option<Incident>) {
        self.by_subject
            .get(&subject)
            .copied()
            .unwrap_or((Duty::Free, None))
    }
}

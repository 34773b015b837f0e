//! Why a subject was given a seat, in words for the audit log.

use itertools::Itertools;

use super::candidates::{Candidates, Obstacle, Ranked};
use super::seats::Seats;
use crate::text::Name;
use crate::world::{Dispatch, Incident, SubjectId, distance};

/// How many of those who were not chosen an explanation names.
const PASSED_OVER: usize = 5;
/// Of someone who is free, and ranks before the one who was chosen.
const KEPT_BY_PLAN: &str = "would come later, or is kept free for another incident";

#[derive(Clone, Debug, PartialEq)]
pub struct Explanation {
    pub why: String,
    /// The best of the others, each with the reason that it was not chosen.
    pub passed_over: Vec<(Name, String)>,
}

/// Explains a choice from the same ranking that made it.
pub fn explain(
    candidates: Candidates<'_>,
    seats: &Seats,
    incident: Incident,
    chosen: SubjectId,
    dispatch: Dispatch,
) -> Explanation {
    let view = candidates.view;
    let active = view.state.active(incident);
    if let Some(assignment) = active.and_then(|active| active.orders.assignment_of(chosen)) {
        let how = if assignment.is_override {
            ", without qualifying"
        } else {
            ""
        };
        return Explanation {
            why: format!("assigned by {}{how}", assignment.given_by),
            passed_over: Vec::new(),
        };
    }
    let constraint_level = view.responders(incident).levels.len();
    let choice = Choice {
        candidates,
        seats,
        incident,
        chosen,
        dispatch,
        level: candidates
            .mapped_level(incident, chosen)
            .unwrap_or(constraint_level),
    };
    let mut passed_over = Vec::new();
    let mut ranks_behind = false;
    let mut is_by_plan = false;
    for ranked in candidates.ranking(incident) {
        ranks_behind |= ranked.subject == chosen && ranked.level == choice.level;
        if let Some(reason) = choice.why_not(ranked, ranks_behind) {
            is_by_plan |= reason == KEPT_BY_PLAN
                || (!ranks_behind && choice.is_sent_elsewhere_now(ranked.subject));
            passed_over.push((view.world.subjects.name(ranked.subject), reason));
        }
        if passed_over.len() == PASSED_OVER {
            break;
        }
    }
    Explanation {
        why: choice.why(is_by_plan),
        passed_over: passed_over
            .into_iter()
            .unique_by(|(name, _)| name.clone())
            .collect(),
    }
}

struct Choice<'a> {
    candidates: Candidates<'a>,
    seats: &'a Seats,
    incident: Incident,
    chosen: SubjectId,
    dispatch: Dispatch,
    /// The level at which the chosen subject qualifies.
    level: usize,
}

impl Choice<'_> {
    fn metres_away(&self, subject: SubjectId) -> Option<f64> {
        let view = self.candidates.view;
        distance(
            view.context().last_whereabouts(subject),
            view.world.entities[self.incident.entity].at,
        )
    }

    fn why(&self, is_by_plan: bool) -> String {
        let view = self.candidates.view;
        let held = view.context().normal_roles(self.chosen);
        let roles = view.responders(self.incident).levels.get(self.level);
        let role = roles.and_then(|roles| roles.iter().find(|role| held.contains(role)));
        let who = role.map_or("subject by role constraint", |&role| {
            view.world.roles.id(role)
        });
        let condition = match self.candidates.condition(self.incident, self.level) {
            Some(condition) => format!(" ({condition})"),
            None => String::new(),
        };
        match self.metres_away(self.chosen) {
            Some(metres) if is_by_plan => format!(
                "best-placed {who}{condition} for the whole site, {} m away",
                whole(metres)
            ),
            None if is_by_plan => format!("best-placed {who}{condition} for the whole site"),
            Some(metres) => format!(
                "nearest available {who}{condition}, {} m away",
                whole(metres)
            ),
            None => format!("first available {who}{condition}"),
        }
    }

    /// Whether `dispatch: Site` has given the subject another seat in this very instant.
    fn is_sent_elsewhere_now(&self, subject: SubjectId) -> bool {
        let view = self.candidates.view;
        let seat = self
            .seats
            .of(subject)
            .and_then(|entity| view.state.response(entity)?.seat_of(subject));
        self.dispatch == Dispatch::Site && seat.is_some_and(|seat| seat.called == view.now())
    }

    /// `None` for a member of the same crew.
    fn why_not(&self, other: Ranked, ranks_behind: bool) -> Option<String> {
        let view = self.candidates.view;
        let seat = self.seats.of(other.subject);
        if seat == Some(self.incident.entity) {
            return None;
        }
        if let Some(obstacle) = self.candidates.obstacle(self.incident, other) {
            return Some(self.describe(obstacle, other.level));
        }
        if let Some(entity) = seat {
            let busy_with = view.state.response(entity)?.incident(entity);
            return Some(format!("is busy with {}", view.name(busy_with)));
        }
        let active = view.state.active(self.incident);
        let constraint_level = view.responders(self.incident).levels.len();
        Some(
            if active.is_some_and(|active| active.silent.contains(&other.subject)) {
                "did not answer".to_owned()
            } else if !ranks_behind && self.dispatch == Dispatch::Site {
                KEPT_BY_PLAN.to_owned()
            } else if !ranks_behind {
                "became free only after the choice".to_owned()
            } else if other.level > self.level && other.level >= constraint_level {
                "qualifies only by role constraint".to_owned()
            } else if other.level > self.level {
                "has a role of a later level".to_owned()
            } else {
                match self.metres_away(other.subject) {
                    Some(metres) if Some(metres) != self.metres_away(self.chosen) => {
                        format!("is farther, {} m", whole(metres))
                    }
                    _ => "is no nearer, and is declared later".to_owned(),
                }
            },
        )
    }

    fn describe(&self, obstacle: Obstacle, level: usize) -> String {
        match obstacle {
            Obstacle::Away => "is away".to_owned(),
            Obstacle::Suspended => "is suspended".to_owned(),
            Obstacle::Assigned(other) => {
                format!("is assigned to {}", self.candidates.view.name(other))
            }
            Obstacle::Released => "was released by an operator".to_owned(),
            Obstacle::Declined => "has declined".to_owned(),
            Obstacle::RoleNotActive => "has not activated the role".to_owned(),
            Obstacle::ConditionNotMet => {
                let condition = self.candidates.condition(self.incident, level);
                format!(
                    "does not meet {}",
                    condition.map(ToString::to_string).unwrap_or_default()
                )
            }
        }
    }
}

/// A whole number prints many times faster than a rounded float.
fn whole(metres: f64) -> u64 {
    metres.round_ties_even() as u64
}

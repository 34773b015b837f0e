//! Carrying a group over, with its incidents and its response.

use itertools::Itertools;

use super::Worlds;
use crate::engine::state::{Active, Assignment, Fate, Group, Orders, Proposal, Response, Seat};
use crate::world::{EmergencyId, EntityId, Incident};

impl Worlds<'_> {
    pub(super) fn group(&self, entity: EntityId, group: &Group) -> Result<Group, String> {
        // The plans, the wait and a proposal's candidates are worked out again in the new world.
        let Group {
            active,
            unresolved,
            holds,
            plan: _,
            late: _,
            is_excused: _,
            fresh_plan: _,
            response,
            wait: _,
            held_back: _,
            proposal,
            fate,
            stands_in_for,
        } = group;
        let mut active: Vec<Active> = active
            .iter()
            .map(|active| self.active(entity, active))
            .try_collect()?;
        active.sort_by_key(|active| active.emergency);
        let carry_proposal = |&Proposal {
                                  opened,
                                  candidates: _,
                                  expired,
                              }: &Proposal| Proposal {
            opened,
            candidates: Vec::new(),
            expired,
        };
        let carry_fate = |fate| match fate {
            Fate::Substituted(substitute) => self.entity(substitute).map(Fate::Substituted),
            Fate::Lost => Ok(Fate::Lost),
        };
        Ok(Group {
            active,
            unresolved: unresolved
                .iter()
                .map(|&emergency| self.open_emergency(emergency, entity))
                .try_collect()?,
            holds: self.holds(entity, holds),
            plan: None,
            late: Vec::new(),
            is_excused: false,
            held_back: None,
            fresh_plan: None,
            response: response
                .as_ref()
                .map(|response| self.response(entity, response))
                .transpose()?,
            wait: None,
            proposal: proposal.as_ref().map(carry_proposal),
            fate: fate.map(carry_fate).transpose()?,
            stands_in_for: stands_in_for.map(|other| self.entity(other)).transpose()?,
        })
    }

    fn active(&self, entity: EntityId, active: &Active) -> Result<Active, String> {
        let Active {
            emergency,
            raised,
            floor,
            deadline,
            tier,
            attempts,
            reported_unstaffed,
            ref declined,
            ref silent,
            waiting_since,
            seen,
            renewal,
            ref replaced,
            ref gave_way_to,
            ref orders,
            kept_ed: _,
        } = *active;
        let moved = self.open_emergency(emergency, entity)?;
        Ok(Active {
            emergency: moved,
            kept_ed: Some(active.clock(self.old).ed)
                .filter(|&ed| ed < self.new.emergencies[moved].ed),
            raised,
            floor,
            deadline,
            tier,
            attempts,
            reported_unstaffed,
            declined: self.subjects(declined),
            silent: self.subjects(silent),
            waiting_since,
            seen,
            renewal,
            replaced: self.subjects(replaced),
            gave_way_to: gave_way_to
                .iter()
                .filter_map(|&(other, at)| Some((self.incident(other)?, at)))
                .collect(),
            orders: self.orders(emergency, orders),
        })
    }

    fn orders(&self, emergency: EmergencyId, orders: &Orders) -> Orders {
        let Orders {
            assigned,
            task_set,
            released,
            extension,
            extended_in_all,
        } = orders.clone();
        let carry_assignment = |assignment: Assignment| {
            let subject = self.subject(assignment.subject)?;
            Some(Assignment {
                subject,
                ..assignment
            })
        };
        Orders {
            assigned: assigned.into_iter().filter_map(carry_assignment).collect(),
            task_set: task_set.and_then(|task_set| Some(self.task_set(emergency, task_set)?.1)),
            released: self.subjects(&released),
            extension,
            extended_in_all,
        }
    }

    fn response(&self, entity: EntityId, response: &Response) -> Result<Response, String> {
        let Response {
            emergency,
            task_set,
            started,
            planned_end,
            p,
            sigma,
            ref crew,
            announced,
            delay,
            work_from,
            is_rescheduled,
            expected_end,
            ref reasons,
        } = *response;
        let incident = Incident { emergency, entity };
        let needed = |what: &str, id: &str| {
            format!(
                "the {what} {id}, which the response to {} needs",
                self.old.incident_name(incident)
            )
        };
        let (emergency, task_set) = self
            .task_set(emergency, task_set)
            .ok_or_else(|| needed("task set", &self.old.task_set(incident, task_set).id))?;
        let carry_seat = |seat: &Seat| -> Result<Seat, String> {
            let Seat {
                subject,
                called,
                call,
                why,
                passed_over,
                walk,
            } = seat.clone();
            let subject = self
                .subject(subject)
                .ok_or_else(|| needed("subject", self.old.subjects.id(subject)))?;
            Ok(Seat {
                subject,
                called,
                call,
                why,
                passed_over,
                walk: walk.filter(|_| self.tracks_walks()),
            })
        };
        let crew = crew.iter().map(carry_seat).try_collect()?;
        Ok(Response {
            emergency,
            task_set,
            started,
            planned_end,
            p,
            sigma,
            crew,
            announced,
            delay,
            work_from,
            is_rescheduled,
            expected_end,
            reasons: reasons.clone(),
        })
    }
}

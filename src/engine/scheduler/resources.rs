//! The indexes of people and objects, and the queries that are built on them.

use smallvec::SmallVec;

use super::assignments::Assigned;
use super::candidates::{Candidates, Eligibility};
use super::crew_search::CrewSearch;
use super::forecast::Forecast;
use super::pools::{Basis, Pools};
use super::queues::Turn;
use super::rules::Rules;
use super::seats::Seats;
use super::units::Units;
use crate::engine::{Change, View};
use crate::text::Millis;
use crate::world::{Incident, ObjectId};

/// What the phases of a round share. Each field keeps its own state private.
#[derive(Debug)]
pub struct Resources {
    pub rules: &'static dyn Rules,
    eligibility: Eligibility,
    pub pools: Pools,
    pub seats: Seats,
    pub assigned: Assigned,
    pub forecast: Forecast,
}

impl Resources {
    pub fn new(
        view: View<'_>,
        rules: &'static dyn Rules,
        eligibility: Eligibility,
        basis: Basis,
    ) -> Self {
        Self {
            rules,
            eligibility,
            pools: Pools::new(basis),
            seats: Seats::new(view.state),
            assigned: Assigned::new(view),
            forecast: Forecast::new(view, rules),
        }
    }

    /// Returns the objects whose units may have changed hands.
    pub fn on_change(&mut self, view: View<'_>, change: Change) -> SmallVec<[ObjectId; 4]> {
        match change {
            Change::TiersUpdated(entity)
            | Change::ResponseStarted(entity)
            | Change::ResponseEnded(entity)
            | Change::ResponseRescheduled(entity) => {
                return self.forecast.on_response_changed(view, entity);
            }
            Change::OrdersChanged(entity) => {
                self.assigned.on_orders_changed(view, entity);
                return self.forecast.on_response_changed(view, entity);
            }
            Change::Seated(subject, entity) => self.seats.on_seated(subject, entity),
            Change::Unseated(subject, _) => self.seats.on_unseated(subject),
            Change::SubjectMoved { subject, from, to } => {
                self.pools.on_moved(Basis::Reported, subject, from, to)
            }
            Change::WhereaboutsChanged { subject, from, to } => {
                self.pools.on_moved(Basis::Inferred, subject, from, to)
            }
            Change::RoleHoldersChanged(role) => self.pools.on_role_holders_changed(role),
            _ => {}
        }
        SmallVec::new()
    }

    pub fn debug_check(&self, view: View<'_>) {
        debug_assert_eq!(self.assigned, Assigned::new(view));
        debug_assert_eq!(self.seats, Seats::new(view.state));
        debug_assert_eq!(*self.forecast.units(), Units::new(view));
        debug_assert!(self.pools.agrees_with(view.context()));
    }

    pub fn follows_world_rules(&self) -> bool {
        self.eligibility == Eligibility::ByWorldRules
    }

    pub fn candidates<'a>(&'a self, view: View<'a>) -> Candidates<'a> {
        Candidates::new(view, &self.pools, &self.assigned, self.eligibility)
    }

    pub fn crew_search<'a>(&'a self, view: View<'a>) -> CrewSearch<'a> {
        CrewSearch::new(
            self.candidates(view),
            &self.seats,
            self.forecast.units(),
            self.rules,
        )
    }

    /// The incident's place in the order of starting.
    pub fn turn(&self, view: View<'_>, incident: Incident) -> Turn {
        match view.state.active(incident) {
            Some(active) => self.rules.turn(incident.entity, active),
            None => Turn {
                level: i32::MAX,
                is_renewed: true,
                moment: Millis::NEVER,
                incident,
            },
        }
    }
}

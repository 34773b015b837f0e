//! The indexes of people and objects, and the queries that are built on them.

use super::candidates::{Candidates, Eligibility};
use super::crew_search::CrewSearch;
use super::forecast::Forecast;
use super::pools::Pools;
use super::queues::Turn;
use super::rules::Rules;
use super::seats::Seats;
use crate::engine::View;
use crate::text::Millis;
use crate::world::Incident;

/// What the phases of a round share. Each field keeps its own state private.
#[derive(Debug)]
pub struct Resources {
    pub rules: &'static dyn Rules,
    eligibility: Eligibility,
    pub pools: Pools,
    pub seats: Seats,
    pub forecast: Forecast,
}

impl Resources {
    pub fn new(view: View<'_>, rules: &'static dyn Rules, eligibility: Eligibility) -> Self {
        Self {
            rules,
            eligibility,
            pools: Pools::default(),
            seats: Seats::new(view.state),
            forecast: Forecast::new(view, rules),
        }
    }

    pub fn candidates<'a>(&'a self, view: View<'a>) -> Candidates<'a> {
        Candidates::new(view, &self.pools, self.eligibility)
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
        let (level, moment) = match view.state.active(incident) {
            Some(active) => self.rules.start_order(active),
            None => (i32::MAX, Millis::NEVER),
        };
        Turn {
            level,
            moment,
            incident,
        }
    }
}

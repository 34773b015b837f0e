//! One group as the planner sees it, and the paper's equations 2 to 4.

use std::borrow::Cow;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::Tier;
use crate::text::Millis;
use crate::world::{EmergencyId, Fallback, Incident};

#[derive(Clone, Debug, PartialEq)]
pub struct GroupProblem {
    /// In the order of declaration.
    pub items: Vec<Item>,
    pub now: Millis,
    pub lead: Option<Lead>,
    pub alpha: f64,
    pub beta: f64,
    pub fallback: Fallback,
}

/// An active incident.
#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    pub incident: Incident,
    pub tier: Tier,
    pub clock: Clock,
    /// The items that influence this one, each with its `1 − σ`.
    pub influences: Vec<(usize, f64)>,
    /// Empty for an incident that has no step.
    pub ways: SmallVec<[Way; 2]>,
}

/// An available task set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Way {
    pub task_set: usize,
    pub p: f64,
    pub time: Millis,
    /// The moment before which it cannot start.
    pub release: Millis,
}

/// The response under way, with the figures it started with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lead {
    pub item: usize,
    pub task_set: usize,
    pub p: f64,
    pub sigma: f64,
    pub start: Millis,
    pub end: Millis,
}

/// What an incident's deadline in any state follows from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    pub raised: Millis,
    pub ed: Millis,
    pub floor: Millis,
}

/// A step by name, which outlives the problem that it was found in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RouteStep {
    pub emergency: EmergencyId,
    pub task_set: usize,
}

/// A step by its place in one problem.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Move {
    pub item: usize,
    pub way: usize,
}

/// The share of its Ed that an incident keeps, where `one_minus_sigma` is `1 − σ`.
#[inline]
pub fn time_factor(beta: f64, one_minus_sigma: f64) -> f64 {
    (1.0 - beta * (1.0 - one_minus_sigma)).max(0.0)
}

impl Clock {
    #[inline]
    pub fn deadline(self, beta: f64, one_minus_sigma: f64) -> Millis {
        Millis(self.raised.0 + self.ed.scaled(time_factor(beta, one_minus_sigma)).0).max(self.floor)
    }
}

impl Way {
    #[inline]
    pub fn duration(&self, alpha: f64, one_minus_sigma: f64) -> Millis {
        self.time.scaled(1.0 + alpha * (1.0 - one_minus_sigma))
    }
}

impl Item {
    /// `1 − σ` while the items for which `active` holds are still there.
    pub fn one_minus_sigma(&self, active: impl Fn(usize) -> bool) -> f64 {
        self.influences
            .iter()
            .filter(|(other, _)| active(*other))
            .map(|(_, one_minus_sigma)| one_minus_sigma)
            .product()
    }
}

impl GroupProblem {
    /// What is left at `now` of the items for which `stays` holds.
    pub(super) fn remainder(&self, now: Millis, stays: impl Fn(usize) -> bool) -> Self {
        let kept: Vec<usize> = (0..self.items.len())
            .filter(|&index| stays(index))
            .collect();
        let mut new_index = vec![None; self.items.len()];
        for (new, &old) in kept.iter().enumerate() {
            new_index[old] = Some(new);
        }
        let item = |&index: &usize| {
            let item = &self.items[index];
            let influences = item
                .influences
                .iter()
                .filter_map(|&(other, one_minus_sigma)| Some((new_index[other]?, one_minus_sigma)))
                .collect();
            Item {
                influences,
                ways: item.ways.clone(),
                ..*item
            }
        };
        Self {
            items: kept.iter().map(item).collect(),
            now,
            lead: None,
            ..*self
        }
    }

    /// The problem that would be left if the other incidents were over.
    pub fn only(&self, stays: impl Fn(Incident) -> bool) -> Self {
        let index_stays = |index: usize| stays(self.items[index].incident);
        let lead = self.lead.filter(|lead| index_stays(lead.item));
        Self {
            lead: lead.map(|lead| Lead {
                item: (0..lead.item).filter(|&index| index_stays(index)).count(),
                ..lead
            }),
            ..self.remainder(self.now, index_stays)
        }
    }

    pub(super) fn after_lead(&self) -> Cow<'_, Self> {
        match self.lead {
            Some(lead) => {
                Cow::Owned(self.remainder(lead.end.max(self.now), |index| index != lead.item))
            }
            None => Cow::Borrowed(self),
        }
    }

    pub(super) fn is_lead(&self, index: usize) -> bool {
        self.lead.is_some_and(|lead| lead.item == index)
    }

    /// The items that no path can handle.
    pub fn without_step(&self) -> impl Iterator<Item = usize> {
        (0..self.items.len())
            .filter(|&index| self.items[index].ways.is_empty() && !self.is_lead(index))
    }

    /// The same problem, in which the items without a step have no deadline. No order can meet
    /// those, so they must not make the other items miss theirs. Their influence stays.
    pub fn with_attainable_deadlines(&self) -> Cow<'_, Self> {
        let mut problem = Cow::Borrowed(self);
        for index in self.without_step() {
            problem.to_mut().items[index].clock.floor = Millis::NEVER;
        }
        problem
    }

    /// The first moment at which any step could start.
    pub(super) fn start(&self) -> Millis {
        self.items
            .iter()
            .flat_map(|item| &item.ways)
            .map(|way| way.release)
            .min()
            .unwrap_or_default()
            .max(self.now)
    }

    pub(super) fn tiers_with_steps(&self) -> Vec<Vec<usize>> {
        let tier = |index: &usize| self.items[*index].tier;
        let with_step = (0..self.items.len())
            .filter(|&index| !self.items[index].ways.is_empty() && !self.is_lead(index));
        with_step
            .sorted_by_key(tier)
            .chunk_by(tier)
            .into_iter()
            .map(|(_, members)| members.collect())
            .collect()
    }

    pub(super) fn route_of(&self, moves: &[Move]) -> Vec<RouteStep> {
        let route_step = |step: &Move| {
            let item = &self.items[step.item];
            RouteStep {
                emergency: item.incident.emergency,
                task_set: item.ways[step.way].task_set,
            }
        };
        moves.iter().map(route_step).collect()
    }

    pub(super) fn find(&self, route_step: RouteStep) -> Option<Move> {
        let item = self
            .items
            .binary_search_by_key(&route_step.emergency, |item| item.incident.emergency)
            .ok()?;
        Some(Move {
            item,
            way: self.items[item]
                .ways
                .iter()
                .position(|way| way.task_set == route_step.task_set)?,
        })
    }

    /// For each item, the items that it influences.
    pub(super) fn influenced(&self) -> Vec<Vec<(usize, f64)>> {
        let mut influenced = vec![Vec::new(); self.items.len()];
        for (index, item) in self.items.iter().enumerate() {
            for &(other, one_minus_sigma) in &item.influences {
                influenced[other].push((index, one_minus_sigma));
            }
        }
        influenced
    }
}

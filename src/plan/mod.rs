//! The order of response most likely to succeed in time (the paper's PD-AGM): one group in, a plan
//! or a graph out. Nothing here knows of subjects, roles or clocks.

pub mod arrange;
mod cache_key;
mod exact;
pub mod graph;
mod infeasible;
mod large;
mod path;
mod problem;
#[cfg(test)]
mod tests;
mod tiers;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

pub use cache_key::CacheKey;
use exact::SearchOutcome;
pub use path::{Path, Step};
use problem::Move;
pub use problem::{Clock, GroupProblem, Item, Lead, RouteStep, Way, time_factor};
pub use tiers::{Tier, tiers};

use crate::text::Millis;
use crate::world::{Fallback, Incident};

/// Two costs (negative logarithms of probabilities) this close count as equal.
const COST_TOLERANCE: f64 = 1e-9;

/// The rule by which a group's path was chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Rule {
    /// The most probable path that meets every deadline.
    Optimal,
    /// No path is in time; the most probable one is followed.
    ProbabilityFirst,
    /// No path is in time; the quickest one is followed.
    TimeFirst,
}

impl Rule {
    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::Optimal => "best path",
            Self::ProbabilityFirst => "fallback, most probable first",
            Self::TimeFirst => "fallback, quickest first",
        }
    }
}

/// A group's chosen order. It holds no times, so that it stands while a late step drags on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    /// The response under way, if there is one, and then the steps to come.
    pub route: Vec<RouteStep>,
    pub p_value: f64,
    pub rule: Rule,
    /// Whether the P-value is proven.
    pub exact: bool,
    /// Whether the P-value is 0 only because some incidents have no step.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub saves_the_rest: bool,
    #[serde(rename = "basis")]
    pub cache_key: CacheKey,
}

/// The best path behind one possible first incident.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub incident: Incident,
    pub p_value: f64,
    pub end: Option<Millis>,
}

struct Solution {
    moves: Vec<Move>,
    exact: bool,
}

impl Plan {
    pub fn has_failed(&self) -> bool {
        self.rule != Rule::Optimal && self.exact
    }

    /// Whether every incident that has a step is in time.
    pub fn steps_are_in_time(&self) -> bool {
        self.rule == Rule::Optimal || self.saves_the_rest
    }

    pub fn reads_the_same(&self, other: &Self) -> bool {
        let order = |plan: &'_ Self| {
            plan.route
                .iter()
                .map(|route_step| route_step.emergency)
                .collect::<Vec<_>>()
        };
        (self.p_value - other.p_value).abs() <= COST_TOLERANCE * self.p_value
            && self.rule == other.rule
            && order(self) == order(other)
    }
}

impl GroupProblem {
    /// The best plan and its times. `earlier` spares the search where it still holds.
    pub fn plan(&self, earlier: Option<&Plan>) -> (Plan, Path) {
        let Cow::Owned(attainable) = self.with_attainable_deadlines() else {
            return self.plan_attainable(earlier);
        };
        let (plan, _) = attainable.plan_attainable(earlier);
        let path = self.follow(&plan.route);
        (plan, path)
    }

    fn plan_attainable(&self, earlier: Option<&Plan>) -> (Plan, Path) {
        let rest = self.after_lead();
        let infeasible = self.is_lead_late();
        // With a key that never changes, a single incident's stored plan stands while it waits.
        let is_single = self.lead.is_none() && self.items.len() == 1;
        let cache_key = if is_single {
            CacheKey::NONE
        } else {
            CacheKey::new(&rest, infeasible)
        };
        if let Some(plan) = earlier.filter(|plan| !is_single && plan.cache_key.covers(cache_key)) {
            let path = self.follow(&plan.route);
            if path.steps_are_in_time() || !plan.steps_are_in_time() {
                let exact = plan.exact || (!path.in_time && rest.cannot_be_in_time());
                return (self.describe(&path, exact, plan.cache_key), path);
            }
        }
        let found = rest.search(infeasible, earlier);
        let path = self.follow(&rest.route_of(&found.moves));
        (self.describe(&path, found.exact, cache_key), path)
    }

    /// The same plan, now that its first step is under way. One that is not proven is searched again
    /// once what is left is small enough.
    pub fn adopt(&self, plan: &Plan) -> Plan {
        let problem = self.with_attainable_deadlines();
        let rest = problem.after_lead();
        let cache_key = if !plan.exact && exact::fits(&rest) {
            plan.cache_key
        } else {
            CacheKey::new(&rest, problem.is_lead_late())
        };
        Plan {
            cache_key,
            ..plan.clone()
        }
    }

    /// What follows from each incident that could be handled next. Empty past the exact size.
    pub fn choices(&self) -> Vec<Choice> {
        let rest = self.after_lead();
        let choice = |(first, moves): (usize, Option<Vec<Move>>)| {
            let path = moves.map(|moves| self.follow(&rest.route_of(&moves)));
            let p_value = path.as_ref().map_or(0.0, |path| path.p_value);
            Choice {
                incident: rest.items[first].incident,
                p_value,
                end: path.map(|path| path.end),
            }
        };
        exact::best_for_each_first_item(&rest, self.is_trivially_infeasible())
            .into_iter()
            .flatten()
            .map(choice)
            .collect()
    }

    fn fallback_rule(&self) -> Rule {
        match self.fallback {
            Fallback::ProbabilityFirst => Rule::ProbabilityFirst,
            Fallback::TimeFirst => Rule::TimeFirst,
        }
    }

    fn describe(&self, path: &Path, exact: bool, cache_key: CacheKey) -> Plan {
        let rule = if path.in_time {
            Rule::Optimal
        } else {
            self.fallback_rule()
        };
        let lacks_a_step = self.without_step().next().is_some();
        Plan {
            route: path.steps.iter().map(Step::route_step).collect(),
            p_value: path.p_value,
            rule,
            exact: exact || lacks_a_step,
            saves_the_rest: lacks_a_step && path.steps_are_in_time(),
            cache_key,
        }
    }

    fn search(&self, infeasible: bool, earlier: Option<&Plan>) -> Solution {
        let tiers = self.tiers_with_steps();
        if tiers
            .iter()
            .all(|tier| tier.len() == 1 && self.items[tier[0]].ways.len() == 1)
        {
            return Solution {
                moves: tiers
                    .iter()
                    .map(|tier| Move {
                        item: tier[0],
                        way: 0,
                    })
                    .collect(),
                exact: true,
            };
        }
        let infeasible = infeasible || self.cannot_be_in_time();
        let in_time = if infeasible {
            SearchOutcome::NoneInTime
        } else {
            exact::search(self, Rule::Optimal)
        };
        let late = matches!(in_time, SearchOutcome::NoneInTime);
        let outcome = if late {
            exact::search(self, self.fallback_rule())
        } else {
            in_time
        };
        let moves = match outcome {
            SearchOutcome::Solved(found) if found.exact => return found,
            SearchOutcome::Solved(found) => {
                large::search(self, &tiers, late, &self.route_of(&found.moves))
            }
            SearchOutcome::NoneInTime | SearchOutcome::TooLarge => match earlier {
                Some(earlier) => large::revise(self, &tiers, late, earlier),
                None => large::search(self, &tiers, late, &[]),
            },
        };
        // A P-value of 0 is proven even where the best fallback path is not.
        Solution { moves, exact: late }
    }
}

//! The order of response most likely to succeed in time (the paper's PD-AGM): one group in, a plan
//! or a graph out. Nothing here knows of subjects, roles or clocks.

mod anneal;
pub mod arrange;
mod bounds;
mod exact;
pub mod graph;
mod lattice;
mod ordering;
mod path;
mod problem;
#[cfg(test)]
mod tests;
mod tiers;

use serde::{Deserialize, Serialize};

use exact::Search;
use lattice::Lattice;
pub use path::{Path, Step};
use problem::Move;
pub use problem::{Clock, Item, Lead, Pick, Problem, Way, time_factor};
pub use tiers::{Tier, tiers};

use crate::text::Millis;
use crate::world::{Fallback, Incident};

/// Two costs (negative logarithms of probabilities) this close count as equal.
const TIE: f64 = 1e-9;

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
    pub route: Vec<Pick>,
    pub p_value: f64,
    pub rule: Rule,
    /// Whether the P-value is proven.
    pub exact: bool,
    basis: Basis,
}

/// What was searched. The same question from a later start can only have fewer answers, so a path
/// that is still in time is still the best.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Basis {
    fingerprint: u32,
    check: u32,
    start: Millis,
}

/// The best path behind one possible first incident.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub incident: Incident,
    pub p_value: f64,
    pub end: Option<Millis>,
}

struct Found {
    moves: Vec<Move>,
    exact: bool,
}

impl Plan {
    pub fn has_failed(&self) -> bool {
        self.rule != Rule::Optimal && self.exact
    }

    pub fn reads_the_same(&self, other: &Self) -> bool {
        let order = |plan: &'_ Self| plan.route.iter().map(|pick| pick.emergency).collect::<Vec<_>>();
        (self.p_value - other.p_value).abs() <= TIE * self.p_value
            && self.rule == other.rule
            && order(self) == order(other)
    }
}

impl Problem {
    /// The best plan and its times. `earlier` spares the search where it still holds.
    pub fn plan(&self, earlier: Option<&Plan>) -> (Plan, Path) {
        let (rest, hopeless) = (self.after_lead(), self.is_hopeless());
        let basis = rest.basis(hopeless);
        let same = |plan: &&Plan| {
            Basis { start: basis.start, ..plan.basis } == basis && plan.basis.start <= basis.start
        };
        if let Some(plan) = earlier.filter(same) {
            let path = self.follow(&plan.route);
            if path.in_time || plan.rule != Rule::Optimal {
                return (self.describe(&path, plan.exact, plan.basis), path);
            }
        }
        let found = rest.search(hopeless, earlier.map_or(&[], |plan| &plan.route));
        let path = self.follow(&rest.picks(&found.moves));
        (self.describe(&path, found.exact, basis), path)
    }

    /// The same plan, now that its first step is under way.
    pub fn adopt(&self, plan: &Plan) -> Plan {
        Plan { basis: self.after_lead().basis(self.is_hopeless()), ..plan.clone() }
    }

    /// What follows from each incident that could be handled next. Empty past the exact size.
    pub fn choices(&self) -> Vec<Choice> {
        let rest = self.after_lead();
        let Some(lattice) = Lattice::new(&rest) else { return Vec::new() };
        let mut search = if self.is_hopeless() { None } else { Search::in_time(&lattice) };
        let choice = |&first: &usize| {
            let found = search.as_mut().and_then(|search| search.best(Some(first)));
            let path = found.map(|found| self.follow(&rest.picks(&found.moves)));
            let p_value = path.as_ref().map_or(0.0, |path| path.p_value);
            Choice { incident: rest.items[first].incident, p_value, end: path.map(|path| path.end) }
        };
        lattice.first_tier().iter().map(choice).collect()
    }

    fn describe(&self, path: &Path, exact: bool, basis: Basis) -> Plan {
        let rule = match self.fallback {
            _ if path.in_time => Rule::Optimal,
            Fallback::ProbabilityFirst => Rule::ProbabilityFirst,
            Fallback::TimeFirst => Rule::TimeFirst,
        };
        Plan { route: path.steps.iter().map(Step::pick).collect(), p_value: path.p_value, rule, exact, basis }
    }

    fn search(&self, hopeless: bool, hint: &[Pick]) -> Found {
        let tiers = self.tiers_with_steps();
        if tiers.iter().all(|tier| tier.len() == 1 && self.items[tier[0]].ways.len() == 1) {
            return Found {
                moves: tiers.iter().map(|tier| Move { item: tier[0], way: 0 }).collect(),
                exact: true,
            };
        }
        let exactly = Lattice::new(self).and_then(|lattice| {
            let in_time = if hopeless { None } else { Search::in_time(&lattice) };
            match in_time {
                Some(mut search) => search.best(None),
                None => Some(Found {
                    exact: true,
                    ..Search::ignoring_deadlines(&lattice, self.fallback)?.best(None)?
                }),
            }
        });
        exactly.unwrap_or_else(|| {
            let hopeless = hopeless || self.cannot_be_in_time(&tiers);
            Found { moves: anneal::search(self, &tiers, hopeless, hint), exact: hopeless }
        })
    }
}

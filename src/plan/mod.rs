//! The order of response most likely to succeed in time (the paper's PD-AGM): one group in, a plan
//! or a graph out. Nothing here knows of subjects, roles or clocks.

pub mod arrange;
mod exact;
pub mod graph;
mod large;
mod path;
mod problem;
#[cfg(test)]
mod tests;
mod tiers;

use serde::{Deserialize, Serialize};

use exact::Verdict;
pub use path::{Path, Step};
use problem::Move;
pub use problem::{Clock, GroupProblem, Item, Lead, Pick, Way, time_factor};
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
        let order = |plan: &'_ Self| {
            plan.route
                .iter()
                .map(|pick| pick.emergency)
                .collect::<Vec<_>>()
        };
        (self.p_value - other.p_value).abs() <= TIE * self.p_value
            && self.rule == other.rule
            && order(self) == order(other)
    }
}

impl GroupProblem {
    /// The best plan and its times. `earlier` spares the search where it still holds.
    pub fn plan(&self, earlier: Option<&Plan>) -> (Plan, Path) {
        let rest = self.after_lead();
        let hopeless = self.is_hopeless();
        let basis = rest.basis(hopeless);
        let same = |plan: &&Plan| {
            Basis {
                start: basis.start,
                ..plan.basis
            } == basis
                && plan.basis.start <= basis.start
        };
        if let Some(plan) = earlier.filter(same) {
            let path = self.follow(&plan.route);
            if path.in_time || plan.rule != Rule::Optimal {
                let exact = plan.exact || (!path.in_time && rest.cannot_be_in_time());
                return (self.describe(&path, exact, plan.basis), path);
            }
        }
        let found = rest.search(hopeless, earlier);
        let path = self.follow(&rest.picks(&found.moves));
        (self.describe(&path, found.exact, basis), path)
    }

    /// The same plan, now that its first step is under way. One that is not proven is searched again
    /// once what is left is small enough.
    pub fn adopt(&self, plan: &Plan) -> Plan {
        let rest = self.after_lead();
        let basis = if !plan.exact && exact::fits(&rest) {
            plan.basis
        } else {
            rest.basis(self.is_hopeless())
        };
        Plan {
            basis,
            ..plan.clone()
        }
    }

    /// What follows from each incident that could be handled next. Empty past the exact size.
    pub fn choices(&self) -> Vec<Choice> {
        let rest = self.after_lead();
        let choice = |(first, moves): (usize, Option<Vec<Move>>)| {
            let path = moves.map(|moves| self.follow(&rest.picks(&moves)));
            let p_value = path.as_ref().map_or(0.0, |path| path.p_value);
            Choice {
                incident: rest.items[first].incident,
                p_value,
                end: path.map(|path| path.end),
            }
        };
        exact::behind_each_first(&rest, self.is_hopeless())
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

    fn describe(&self, path: &Path, exact: bool, basis: Basis) -> Plan {
        let rule = if path.in_time {
            Rule::Optimal
        } else {
            self.fallback_rule()
        };
        Plan {
            route: path.steps.iter().map(Step::pick).collect(),
            p_value: path.p_value,
            rule,
            exact,
            basis,
        }
    }

    fn search(&self, hopeless: bool, earlier: Option<&Plan>) -> Found {
        let tiers = self.tiers_with_steps();
        if tiers
            .iter()
            .all(|tier| tier.len() == 1 && self.items[tier[0]].ways.len() == 1)
        {
            return Found {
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
        let hopeless = hopeless || self.cannot_be_in_time();
        let in_time = if hopeless {
            Verdict::Late
        } else {
            exact::search(self, Rule::Optimal)
        };
        let late = matches!(in_time, Verdict::Late);
        let moves = match if late {
            exact::search(self, self.fallback_rule())
        } else {
            in_time
        } {
            Verdict::Path(found) if found.exact => return found,
            Verdict::Path(found) => large::search(self, &tiers, late, &self.picks(&found.moves)),
            Verdict::Late | Verdict::TooLarge => match earlier {
                Some(earlier) => large::revise(self, &tiers, late, earlier),
                None => large::search(self, &tiers, late, &[]),
            },
        };
        // A P-value of 0 is proven even where the best fallback path is not.
        Found { moves, exact: late }
    }
}

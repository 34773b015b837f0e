//! Orders that need not be tried, because another is always as good. Without this, incidents that
//! have nothing to do with each other would be searched in every order.

use crate::plan::{Clock, Way};
use crate::text::Millis;

/// One incident of a tier, as far as it matters here.
pub struct Member<'a> {
    pub ways: &'a [Way],
    /// Its deadline with all of the tier there, and with only itself.
    pub deadlines: (Millis, Millis),
    pub clock: Clock,
    /// Its `1 − σ` from outside the tier.
    pub one_minus_sigma: f64,
    /// Its `1 − σ` on each member, and then on each later item whose deadline could bind.
    pub effects: Vec<f64>,
}

pub struct Precedence {
    /// Only for the members that ever have to wait.
    rules: Vec<Rule>,
    last_release: i64,
}

/// For one member, three masks of others.
struct Rule {
    bit: usize,
    /// Those declared earlier that it could change places with unnoticed.
    twins: usize,
    /// Those that it influences.
    influenced: usize,
    /// Those that are always due no later than it is.
    more_pressed: usize,
}

impl Precedence {
    pub fn new(members: &[Member<'_>]) -> Self {
        let mask = |holds: &dyn Fn(usize) -> bool| {
            (0..members.len())
                .filter(|&i| holds(i))
                .map(|i| 1 << i)
                .sum()
        };
        let rule = |(bit, member): (usize, &Member<'_>)| {
            let (soonest, latest) = member.deadlines;
            let harmless = member.effects[members.len()..]
                .iter()
                .all(|&one_minus_sigma| one_minus_sigma == 1.0);
            let more_pressed = |other: usize| {
                let due = members[other].deadlines.1;
                harmless && due <= soonest && (due, other) < (latest, bit)
            };
            Rule {
                bit,
                twins: mask(&|other| other < bit && are_twins(members, other, bit)),
                influenced: mask(&|other| member.effects[other] != 1.0),
                more_pressed: mask(&more_pressed),
            }
        };
        let rules = members
            .iter()
            .enumerate()
            .map(rule)
            .filter(|rule| rule.twins | rule.more_pressed != 0);
        let releases = members
            .iter()
            .flat_map(|member| member.ways)
            .map(|way| way.release.0);
        Self {
            rules: rules.collect(),
            last_release: releases.max().unwrap_or(0),
        }
    }

    /// The members of `mask` that some best path does not begin with.
    ///
    /// One that influences nobody can move behind one that is more pressed: the steps between end
    /// sooner, unless they wait for a release, and it ends no later than the other did.
    #[inline]
    pub fn needless(&self, mask: usize, now: i64) -> usize {
        let pressed = if now >= self.last_release { mask } else { 0 };
        let waits = |rule: &Rule| {
            (mask & rule.twins != 0)
                | ((mask & rule.influenced == 0) & (pressed & rule.more_pressed != 0))
        };
        self.rules
            .iter()
            .map(|rule| usize::from(waits(rule)) << rule.bit)
            .sum()
    }
}

fn are_twins(members: &[Member<'_>], a: usize, b: usize) -> bool {
    let one = &members[a];
    let other = &members[b];
    let third = |index: &usize| *index != a && *index != b;
    one.ways == other.ways
        && (one.clock, one.one_minus_sigma) == (other.clock, other.one_minus_sigma)
        && one.effects[b] == other.effects[a]
        && (0..one.effects.len())
            .filter(third)
            .all(|index| one.effects[index] == other.effects[index])
        && (0..members.len())
            .filter(third)
            .all(|index| members[index].effects[a] == members[index].effects[b])
}

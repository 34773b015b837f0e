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
    constrained: Vec<MemberMasks>,
    last_release: i64,
}

/// For one member, three masks of others.
struct MemberMasks {
    bit: usize,
    /// Those declared earlier that it could change places with unnoticed.
    interchangeable: usize,
    /// Those that it influences.
    influenced: usize,
    /// Those that are always due no later than it is.
    due_earlier: usize,
}

impl Precedence {
    pub fn new(members: &[Member<'_>]) -> Self {
        let mask = |holds: &dyn Fn(usize) -> bool| {
            (0..members.len())
                .filter(|&i| holds(i))
                .map(|i| 1 << i)
                .sum()
        };
        let masks = |(bit, member): (usize, &Member<'_>)| {
            let (soonest, latest) = member.deadlines;
            let moves_no_later_deadline = member.effects[members.len()..]
                .iter()
                .all(|&one_minus_sigma| one_minus_sigma == 1.0);
            let due_earlier = |other: usize| {
                let due = members[other].deadlines.1;
                moves_no_later_deadline && due <= soonest && (due, other) < (latest, bit)
            };
            MemberMasks {
                bit,
                interchangeable: mask(&|other| {
                    other < bit && are_interchangeable(members, other, bit)
                }),
                influenced: mask(&|other| member.effects[other] != 1.0),
                due_earlier: mask(&due_earlier),
            }
        };
        let constrained = members
            .iter()
            .enumerate()
            .map(masks)
            .filter(|masks| masks.interchangeable | masks.due_earlier != 0);
        let releases = members
            .iter()
            .flat_map(|member| member.ways)
            .map(|way| way.release.0);
        Self {
            constrained: constrained.collect(),
            last_release: releases.max().unwrap_or(0),
        }
    }

    /// The members of `mask` that some best path does not begin with.
    ///
    /// One that influences nobody can move behind one that is more pressed: the steps between end
    /// sooner, unless they wait for a release, and it ends no later than the other did.
    #[inline]
    pub fn dominated_members(&self, mask: usize, now: i64) -> usize {
        let movable_behind = if now >= self.last_release { mask } else { 0 };
        let is_dominated = |masks: &MemberMasks| {
            (mask & masks.interchangeable != 0)
                | ((mask & masks.influenced == 0) & (movable_behind & masks.due_earlier != 0))
        };
        self.constrained
            .iter()
            .map(|masks| usize::from(is_dominated(masks)) << masks.bit)
            .sum()
    }
}

fn are_interchangeable(members: &[Member<'_>], a: usize, b: usize) -> bool {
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

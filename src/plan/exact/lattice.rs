//! The graph of all states as a chain of subset lattices, one for each tier, with its edges worked
//! out on demand.

use smallvec::SmallVec;

use super::precedence::{Member, Precedence};
use crate::limits;
use crate::plan::problem::{Clock, GroupProblem, Move, Way};
use crate::plan::{COST_TOLERANCE, Rule};
use crate::text::Millis;

/// Later than any step can end.
pub const NEVER: i64 = i64::MAX / 4;
/// Room for the largest group in tiers of 16, or for four tiers of the largest exact size.
const MAX_STATES: usize = 4 << limits::EXACT_TIER;
/// States times what is worked out for each: about a second.
const MAX_WORK: usize = 1 << 28;

/// States are numbered so that every step leads to a smaller number. 0 is the normal state.
pub struct Lattice<'p> {
    pub problem: &'p GroupProblem,
    /// Under a fallback's rule, no state has a deadline.
    pub rule: Rule,
    pub tiers: Vec<TierLattice>,
    pub start_state: usize,
}

/// The state `offset + mask` still has the members whose bits are set, and all later tiers.
pub struct TierLattice {
    members: Vec<usize>,
    pub offset: usize,
    /// The ways of each member that no other beats, each with its place and its cost before influence.
    ways: Vec<SmallVec<[(usize, Way, f64); 1]>>,
    precedence: Precedence,
    has_deadlines: bool,
    /// The members, and then the items of later tiers whose deadlines they move.
    clocks: Vec<Clock>,
    /// The earliest deadline that no member moves.
    fixed_due: Millis,
    /// `1 − σ` and its cost for each clock, as the product of a row for each half of the mask.
    halves: [Vec<(f64, f64)>; 2],
    low_bits: usize,
    alpha: f64,
    beta: f64,
}

#[derive(Clone, Copy)]
pub struct Transition {
    pub step: Move,
    pub to: usize,
    /// `−ln p'`.
    pub cost: f64,
    pub duration: i64,
    pub release: i64,
}

impl Transition {
    #[inline]
    pub fn end(&self, from: i64) -> i64 {
        from.max(self.release) + self.duration
    }
}

/// How many states lie before the normal one; `None` past the exact size.
pub fn count_states(tiers: &[Vec<usize>]) -> Option<usize> {
    let states =
        |tier: &Vec<usize>| (tier.len() <= limits::EXACT_TIER).then(|| (1 << tier.len()) - 1);
    tiers
        .iter()
        .map(states)
        .sum::<Option<usize>>()
        .filter(|&states| states <= MAX_STATES)
}

impl<'p> Lattice<'p> {
    /// `None` where the problem is past the exact size.
    pub fn new(problem: &'p GroupProblem, rule: Rule) -> Option<Self> {
        let members = problem.tiers_with_steps();
        let start_state = count_states(&members)?;
        let mut offset = start_state;
        let mut work = 0;
        let mut tiers = Vec::new();
        let mut handled = vec![false; problem.items.len()];
        for members in members {
            let states = (1 << members.len()) - 1;
            offset -= states;
            let tier = TierLattice::new(problem, members, offset, &handled, rule == Rule::Optimal);
            for &index in &tier.members {
                handled[index] = true;
            }
            work +=
                states * (tier.clocks.len() + tier.ways.iter().map(SmallVec::len).sum::<usize>());
            tiers.push(tier);
        }
        (work <= MAX_WORK).then_some(Self {
            problem,
            rule,
            tiers,
            start_state,
        })
    }

    pub fn first_tier(&self) -> &[usize] {
        self.tiers.first().map_or(&[], |tier| &tier.members)
    }

    /// `None` for the normal state.
    #[inline]
    pub fn tier_of(&self, state: usize) -> Option<&TierLattice> {
        self.tiers
            .get(self.tiers.partition_point(|tier| tier.offset >= state))
    }

    /// The tier of each step of a path.
    pub fn layers(&self) -> impl Iterator<Item = &TierLattice> {
        self.tiers
            .iter()
            .flat_map(|tier| std::iter::repeat_n(tier, tier.members.len()))
    }
}

impl TierLattice {
    fn new(
        problem: &GroupProblem,
        members: Vec<usize>,
        offset: usize,
        handled: &[bool],
        has_deadlines: bool,
    ) -> Self {
        let mut bit_of = vec![None; problem.items.len()];
        for (bit, &index) in members.iter().enumerate() {
            bit_of[index] = Some(bit);
        }
        let outside = |index: usize| !handled[index] && bit_of[index].is_none();
        let deadline = |index: usize, with_members: bool| {
            let item = &problem.items[index];
            item.clock.deadline(
                problem.beta,
                item.one_minus_sigma(|other| outside(other) || (with_members && !handled[other])),
            )
        };
        let later = || (0..problem.items.len()).filter(|&index| has_deadlines && outside(index));
        let fixed_due = later()
            .map(|index| deadline(index, false))
            .min()
            .unwrap_or(Millis::NEVER);
        let columns: Vec<usize> = members
            .iter()
            .copied()
            .chain(later().filter(|&index| deadline(index, true) < fixed_due))
            .collect();

        let member = |&index: &usize| {
            let item = &problem.items[index];
            let due = |with_members| {
                if has_deadlines {
                    deadline(index, with_members).min(fixed_due)
                } else {
                    fixed_due
                }
            };
            Member {
                ways: &item.ways,
                deadlines: (due(true), due(false)),
                clock: item.clock,
                one_minus_sigma: item.one_minus_sigma(outside),
                effects: columns
                    .iter()
                    .map(|&on| problem.items[on].one_minus_sigma(|other| other == index))
                    .collect(),
            }
        };
        let described: Vec<Member<'_>> = members.iter().map(member).collect();

        let low_bits = members.len() / 2;
        let half = |bits: std::ops::Range<usize>, with_outside: bool| {
            let base = |&index: &usize| {
                if with_outside {
                    problem.items[index].one_minus_sigma(outside)
                } else {
                    1.0
                }
            };
            let mut rows: Vec<(f64, f64)> = columns.iter().map(base).map(with_cost).collect();
            rows.reserve(columns.len() << bits.len());
            for member in &described[bits] {
                let factors: Vec<(f64, f64)> =
                    member.effects.iter().copied().map(with_cost).collect();
                let with_bit: Vec<_> = rows
                    .iter()
                    .zip(factors.iter().cycle())
                    .map(|(a, b)| (a.0 * b.0, a.1 + b.1))
                    .collect();
                rows.extend(with_bit);
            }
            rows
        };
        Self {
            halves: [
                half(0..low_bits, true),
                half(low_bits..members.len(), false),
            ],
            ways: described
                .iter()
                .map(|member| undominated_ways(member.ways))
                .collect(),
            precedence: Precedence::new(&described),
            has_deadlines,
            clocks: columns
                .iter()
                .map(|&index| problem.items[index].clock)
                .collect(),
            members,
            offset,
            fixed_due,
            low_bits,
            alpha: problem.alpha,
            beta: problem.beta,
        }
    }

    pub fn states(&self) -> std::ops::Range<usize> {
        self.offset + 1..self.offset + (1 << self.members.len())
    }

    #[inline]
    fn rows(&self, mask: usize) -> [&[(f64, f64)]; 2] {
        let width = self.clocks.len();
        let low = mask & ((1 << self.low_bits) - 1);
        let high = mask >> self.low_bits;
        [
            &self.halves[0][low * width..][..width],
            &self.halves[1][high * width..][..width],
        ]
    }

    /// The earliest deadline in a state.
    #[inline]
    pub fn due(&self, state: usize) -> i64 {
        if !self.has_deadlines {
            return NEVER - 1;
        }
        let mask = state - self.offset;
        let [low, high] = self.rows(mask);
        let deadline =
            |column: usize| self.clocks[column].deadline(self.beta, low[column].0 * high[column].0);
        let of_members = bits(mask).map(deadline).fold(self.fixed_due, Millis::min);
        (self.members.len()..self.clocks.len())
            .map(deadline)
            .fold(of_members, Millis::min)
            .0
    }

    /// The mask of the members that need not be tried first in a state reached at `now`.
    #[inline]
    pub fn dominated_members(&self, state: usize, now: i64) -> usize {
        self.precedence.dominated_members(state - self.offset, now)
    }

    /// The mask of all members but one item.
    pub fn all_but(&self, item: usize) -> usize {
        !self
            .members
            .iter()
            .position(|&member| member == item)
            .map_or(0, |bit| 1 << bit)
    }

    /// Given the least cost from mask 0, fills in that from every other, with deadlines ignored.
    ///
    /// The masks from `mask` up to its next carry all have its lowest bit, and without it they are the
    /// block just below, which is finished. So the inner loops run along slices, and are vectorised.
    pub fn fill_least_costs(&self, costs: &mut [f64]) {
        let width = self.clocks.len();
        let low_masks = 1 << self.low_bits;
        let column = |bit: usize, half: usize| {
            self.halves[half][bit..]
                .iter()
                .step_by(width)
                .map(|cell| cell.1)
        };
        let columns = |bit: usize| {
            let own = self.ways[bit]
                .iter()
                .map(|way| way.2)
                .fold(f64::INFINITY, f64::min);
            (
                column(bit, 0).collect(),
                column(bit, 1).map(|cost| cost + own).collect(),
            )
        };
        let columns: Vec<(Vec<f64>, Vec<f64>)> = (0..self.members.len()).map(columns).collect();
        for mask in 1..costs.len() {
            let bit = mask.trailing_zeros() as usize;
            let (low, high) = &columns[bit];
            let run = low_masks.min(1 << bit);
            let (finished, open) = costs.split_at_mut(mask);
            let mut done = 0;
            while done < 1 << bit {
                let low = &low[mask & (low_masks - 1)..];
                let high = high[(mask + done) >> self.low_bits];
                let without = &finished[mask - (1 << bit) + done..];
                for ((cost, next), low) in open[done..done + run].iter_mut().zip(without).zip(low) {
                    let through = next + low + high;
                    *cost = if through < *cost { through } else { *cost };
                }
                done += run;
            }
        }
    }

    /// The steps out of a state whose target is `wanted`, in the order of declaration, but for those of
    /// the members in the mask `skip`.
    #[inline]
    pub fn for_each_transition(
        &self,
        state: usize,
        skip: usize,
        wanted: impl Fn(usize) -> bool,
        mut visit: impl FnMut(Transition),
    ) {
        let mask = state - self.offset;
        let [low, high] = self.rows(mask);
        for bit in bits(mask & !skip) {
            let to = state - (1 << bit);
            if !wanted(to) {
                continue;
            }
            let one_minus_sigma = low[bit].0 * high[bit].0;
            let cost = low[bit].1 + high[bit].1;
            for (index, way, own_cost) in &self.ways[bit] {
                let step = Move {
                    item: self.members[bit],
                    way: *index,
                };
                visit(Transition {
                    step,
                    to,
                    cost: cost + own_cost,
                    duration: way.duration(self.alpha, one_minus_sigma).0,
                    release: way.release.0,
                });
            }
        }
    }
}

/// Leaves out a way if another is as quick, as soon free, and more probable or else declared first.
fn undominated_ways(ways: &[Way]) -> SmallVec<[(usize, Way, f64); 1]> {
    let dominated = |index: usize, way: &Way| {
        ways.iter().enumerate().any(|(place, other)| {
            let preferred = other.p > way.p * (1.0 + 2.0 * COST_TOLERANCE)
                || (other.p >= way.p && place < index);
            preferred && other.time <= way.time && other.release <= way.release
        })
    };
    let kept = ways
        .iter()
        .enumerate()
        .filter(|(index, way)| !dominated(*index, way));
    kept.map(|(index, way)| (index, *way, -way.p.ln()))
        .collect()
}

fn with_cost(one_minus_sigma: f64) -> (f64, f64) {
    (
        one_minus_sigma,
        -one_minus_sigma.max(f64::MIN_POSITIVE).ln(),
    )
}

#[inline]
fn bits(mut mask: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(bit)
    })
}

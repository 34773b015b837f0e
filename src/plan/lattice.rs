//! The graph of all states as a chain of subset lattices, one for each tier, with its edges worked
//! out on demand.

use smallvec::SmallVec;

use super::problem::{Clock, Move, Problem, Way};
use crate::limits;
use crate::text::Millis;

/// Room for one tier of the largest exact size and many smaller ones.
const MOST_STATES: usize = 2 << limits::EXACT_TIER;
/// States times what is worked out for each: about a second.
const MOST_WORK: usize = 1 << 28;

/// States are numbered so that every step leads to a smaller number. 0 is the normal state.
pub struct Lattice<'p> {
    pub problem: &'p Problem,
    pub tiers: Vec<TierLattice>,
    pub start_state: usize,
}

/// The state `offset + mask` still has the members whose bits are set, and all later tiers.
pub struct TierLattice {
    members: Vec<usize>,
    pub offset: usize,
    /// Each member's ways, with their costs before influence.
    ways: Vec<SmallVec<[(Way, f64); 1]>>,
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
pub struct Edge {
    pub step: Move,
    pub to: usize,
    /// `−ln p'`.
    pub cost: f64,
    pub duration: i64,
    pub release: i64,
}

impl Edge {
    #[inline]
    pub fn end(&self, from: i64) -> i64 {
        from.max(self.release) + self.duration
    }
}

impl<'p> Lattice<'p> {
    /// `None` where the problem is past the exact size.
    pub fn new(problem: &'p Problem) -> Option<Self> {
        let members = problem.tiers_with_steps();
        let states = |tier: &Vec<usize>| (1 << tier.len().min(limits::EXACT_TIER + 2)) - 1;
        let start_state: usize = members.iter().map(states).sum();
        if start_state > MOST_STATES || members.iter().any(|tier| tier.len() > limits::EXACT_TIER) {
            return None;
        }
        let (mut offset, mut work, mut tiers) = (start_state, 0, Vec::new());
        let mut handled = vec![false; problem.items.len()];
        for members in members {
            offset -= states(&members);
            let tier = TierLattice::new(problem, members, offset, &handled);
            tier.members.iter().for_each(|&index| handled[index] = true);
            work += states(&tier.members)
                * (tier.clocks.len() + tier.ways.iter().map(SmallVec::len).sum::<usize>());
            tiers.push(tier);
        }
        (work <= MOST_WORK).then_some(Self { problem, tiers, start_state })
    }

    pub fn first_tier(&self) -> &[usize] {
        self.tiers.first().map_or(&[], |tier| &tier.members)
    }

    /// The tier of each step of a path.
    pub fn layers(&self) -> impl Iterator<Item = &TierLattice> {
        self.tiers.iter().flat_map(|tier| std::iter::repeat_n(tier, tier.members.len()))
    }
}

impl TierLattice {
    fn new(problem: &Problem, members: Vec<usize>, offset: usize, handled: &[bool]) -> Self {
        let mut bit_of = vec![None; problem.items.len()];
        members.iter().enumerate().for_each(|(bit, &index)| bit_of[index] = Some(bit));
        let outside = |index: usize| !handled[index] && bit_of[index].is_none();
        let deadline = |index: usize, with_members: bool| {
            let item = &problem.items[index];
            item.clock.deadline(
                problem.beta,
                item.calm(|other| outside(other) || (with_members && !handled[other])),
            )
        };
        let later = || (0..problem.items.len()).filter(|&index| outside(index));
        let fixed_due = later().map(|index| deadline(index, false)).min().unwrap_or(Millis::NEVER);
        let columns: Vec<usize> = members
            .iter()
            .copied()
            .chain(later().filter(|&index| deadline(index, true) < fixed_due))
            .collect();

        let low_bits = members.len() / 2;
        let half = |bits: std::ops::Range<usize>, with_outside: bool| {
            let base = |&index: &usize| if with_outside { problem.items[index].calm(outside) } else { 1.0 };
            let mut rows: Vec<(f64, f64)> = columns.iter().map(base).map(with_cost).collect();
            for bit in bits {
                let factor =
                    |&index: &usize| with_cost(problem.items[index].calm(|other| other == members[bit]));
                let factors: Vec<(f64, f64)> = columns.iter().map(factor).collect();
                let with_bit: Vec<_> =
                    rows.iter().zip(factors.iter().cycle()).map(|(a, b)| (a.0 * b.0, a.1 + b.1)).collect();
                rows.extend(with_bit);
            }
            rows
        };
        let ways = |&index: &usize| problem.items[index].ways.iter().map(|way| (*way, -way.p.ln())).collect();
        Self {
            halves: [half(0..low_bits, true), half(low_bits..members.len(), false)],
            ways: members.iter().map(ways).collect(),
            clocks: columns.iter().map(|&index| problem.items[index].clock).collect(),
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
        let (low, high) = (mask & ((1 << self.low_bits) - 1), mask >> self.low_bits);
        [&self.halves[0][low * width..][..width], &self.halves[1][high * width..][..width]]
    }

    /// The earliest deadline in a state.
    #[inline]
    pub fn due(&self, state: usize) -> i64 {
        let mask = state - self.offset;
        let [low, high] = self.rows(mask);
        let deadline =
            |column: usize| self.clocks[column].deadline(self.beta, low[column].0 * high[column].0);
        let of_members = bits(mask).map(deadline).fold(self.fixed_due, Millis::min);
        (self.members.len()..self.clocks.len()).map(deadline).fold(of_members, Millis::min).0
    }

    /// The steps out of a state whose target is `wanted`, in the order of declaration.
    #[inline]
    pub fn for_each_edge(&self, state: usize, wanted: impl Fn(usize) -> bool, mut visit: impl FnMut(Edge)) {
        let mask = state - self.offset;
        let [low, high] = self.rows(mask);
        for bit in bits(mask) {
            let to = state - (1 << bit);
            if !wanted(to) {
                continue;
            }
            let (calm, cost) = (low[bit].0 * high[bit].0, low[bit].1 + high[bit].1);
            for (index, (way, own_cost)) in self.ways[bit].iter().enumerate() {
                let step = Move { item: self.members[bit], way: index };
                visit(Edge {
                    step,
                    to,
                    cost: cost + own_cost,
                    duration: way.duration(self.alpha, calm).0,
                    release: way.release.0,
                });
            }
        }
    }
}

fn with_cost(calm: f64) -> (f64, f64) {
    (calm, -calm.max(f64::MIN_POSITIVE).ln())
}

#[inline]
fn bits(mut mask: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(bit)
    })
}

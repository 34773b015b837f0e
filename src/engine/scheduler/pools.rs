//! An index of people by role and by place, so that the nearest are found without a full scan.

use std::sync::OnceLock;

use foldhash::HashMap;
use itertools::{Either, Itertools};
use rstar::RTree;
use smallvec::SmallVec;

use crate::access::Context;
use crate::world::{Id, Position, RoleId, SubjectId};

/// A pool for each role, and one of everyone, on each basis. Each is built when it is first needed.
#[derive(Debug)]
pub struct Pools {
    /// What counts as nearest.
    basis: Basis,
    pools: [OnceLock<Vec<OnceLock<Pool>>>; 2],
}

/// Which of a subject's positions is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    Reported,
    /// Where walks have brought them since.
    Inferred,
}

impl Basis {
    fn position(self, context: Context<'_>, subject: SubjectId) -> Option<Position> {
        match self {
            Self::Reported => context.position(subject),
            Self::Inferred => context.last_whereabouts(subject),
        }
    }
}

/// The subjects who could hold one role. Every list is in the order of declaration.
#[derive(Debug)]
pub struct Pool {
    members: Vec<SubjectId>,
    without_position: Vec<SubjectId>,
    by_position: HashMap<PositionKey, SmallVec<[SubjectId; 2]>>,
    /// The keys of `by_position`.
    positions: RTree<Position>,
}

type PositionKey = [u64; 2];

fn key(position: Position) -> PositionKey {
    // Adding zero turns −0 into 0, so that both have one key.
    position.map(|coordinate| (coordinate + 0.0).to_bits())
}

impl Pools {
    pub fn new(basis: Basis) -> Self {
        Self {
            basis,
            pools: Default::default(),
        }
    }

    /// The pool of a role, or for `None` the pool of everyone.
    pub fn get(&self, context: Context<'_>, role: Option<RoleId>) -> &Pool {
        self.on_basis(self.basis, context, role)
    }

    /// As [`Pool::nearest`]. A finite `reach` comes from `Within`, which reads reported positions.
    pub fn nearest(
        &self,
        context: Context<'_>,
        role: Option<RoleId>,
        from: Option<Position>,
        reach: f64,
    ) -> impl Iterator<Item = (f64, SubjectId)> + use<'_> {
        let basis = if reach.is_finite() {
            Basis::Reported
        } else {
            self.basis
        };
        self.on_basis(basis, context, role).nearest(from, reach)
    }

    fn on_basis(&self, basis: Basis, context: Context<'_>, role: Option<RoleId>) -> &Pool {
        let roles = context.world.roles.count();
        let pools = self.pools[basis as usize].get_or_init(|| {
            std::iter::repeat_with(OnceLock::new)
                .take(roles + 1)
                .collect()
        });
        pools[role.map_or(roles, Id::index)].get_or_init(|| Pool::new(basis, context, role))
    }

    pub fn on_moved(
        &mut self,
        basis: Basis,
        subject: SubjectId,
        from: Option<Position>,
        to: Position,
    ) {
        let pools = self.pools[basis as usize].get_mut().into_iter().flatten();
        for pool in pools.filter_map(OnceLock::get_mut) {
            pool.on_moved(subject, from, to);
        }
    }

    pub fn on_role_holders_changed(&mut self, role: RoleId) {
        for pools in self.pools.iter_mut().filter_map(OnceLock::get_mut) {
            pools[role.index()] = OnceLock::new();
        }
    }

    /// Whether each pool that is built has the members and positions that the state gives.
    pub fn agrees_with(&self, context: Context<'_>) -> bool {
        [Basis::Reported, Basis::Inferred].into_iter().all(|basis| {
            let roles = context.world.roles.keys().map(Some).chain([None]);
            let mut pools = self.pools[basis as usize]
                .get()
                .into_iter()
                .flatten()
                .zip(roles);
            pools.all(|(pool, role)| {
                pool.get()
                    .is_none_or(|pool| pool.agrees_with(basis, context, role))
            })
        })
    }
}

/// Those who may activate the role, and those who have borrowed it.
fn members_of(context: Context<'_>, role: Option<RoleId>) -> Vec<SubjectId> {
    let Some(role) = role else {
        return context.world.subjects.keys().collect();
    };
    let subjects = context.access.subjects.iter();
    let borrowers = subjects
        .filter(|(_, state)| state.borrowed.iter().any(|(_, lent)| *lent == role))
        .map(|(id, _)| *id);
    let holders = context.world.holders[role.index()].iter().copied();
    holders.merge(borrowers).dedup().collect()
}

impl Pool {
    fn new(basis: Basis, context: Context<'_>, role: Option<RoleId>) -> Self {
        let members = members_of(context, role);
        let mut without_position = Vec::new();
        let mut by_position = HashMap::<_, SmallVec<_>>::default();
        for &subject in &members {
            match basis.position(context, subject) {
                Some(position) => by_position.entry(key(position)).or_default().push(subject),
                None => without_position.push(subject),
            }
        }
        let positions = by_position.keys().map(|bits| bits.map(f64::from_bits));
        Self {
            positions: RTree::bulk_load(positions.collect()),
            members,
            without_position,
            by_position,
        }
    }

    pub fn members(&self) -> &[SubjectId] {
        &self.members
    }

    /// The members within `reach` metres, nearest first, each with its squared distance. Members
    /// whose distance is unknown come last, and only if `reach` is infinite or `from` is unknown.
    fn nearest(
        &self,
        from: Option<Position>,
        reach: f64,
    ) -> impl Iterator<Item = (f64, SubjectId)> {
        let at_unknown_distance = |subject: &SubjectId| (f64::INFINITY, *subject);
        let Some(from) = from else {
            return Either::Left(self.members.iter().map(at_unknown_distance));
        };
        let positions = self
            .positions
            .nearest_neighbor_iter_with_distance_2(from)
            .take_while(move |(_, squared)| squared.sqrt() <= reach * 1.000_001);
        // People at different positions that are equally far come in the order of declaration.
        let batches = positions.peekable().batching(|positions| {
            let (first, squared) = positions.next()?;
            let others = positions.peeking_take_while(|(_, next)| *next == squared);
            let equally_far: SmallVec<[_; 2]> = [first]
                .into_iter()
                .chain(others.map(|(position, _)| position))
                .collect();
            let subjects = equally_far
                .into_iter()
                .filter_map(|position| self.by_position.get(&key(*position)))
                .kmerge();
            Some(subjects.map(move |subject| (squared, *subject)))
        });
        let rest = self
            .without_position
            .iter()
            .filter(move |_| reach.is_infinite());
        Either::Right(batches.flatten().chain(rest.map(at_unknown_distance)))
    }

    fn on_moved(&mut self, subject: SubjectId, from: Option<Position>, to: Position) {
        if self.members.binary_search(&subject).is_err() {
            return;
        }
        match from {
            None => self.without_position.retain(|&other| other != subject),
            Some(from) => {
                let left_behind = self.by_position.entry(key(from)).or_default();
                left_behind.retain(|other| *other != subject);
                if left_behind.is_empty() {
                    self.by_position.remove(&key(from));
                    self.positions.remove(&from);
                }
            }
        }
        let here = self.by_position.entry(key(to)).or_default();
        if here.is_empty() {
            self.positions.insert(to);
        }
        here.insert(here.partition_point(|&other| other < subject), subject);
    }

    fn agrees_with(&self, basis: Basis, context: Context<'_>, role: Option<RoleId>) -> bool {
        let is_filed_rightly = |&subject: &SubjectId| match basis.position(context, subject) {
            Some(position) => (self.by_position.get(&key(position)))
                .is_some_and(|here| here.binary_search(&subject).is_ok()),
            None => self.without_position.binary_search(&subject).is_ok(),
        };
        let with_position: usize = self.by_position.values().map(SmallVec::len).sum();
        self.members == members_of(context, role)
            && self.members.iter().all(is_filed_rightly)
            && self.members.len() == with_position + self.without_position.len()
            && self.positions.size() == self.by_position.len()
    }
}

//! A small set of jobs, people or objects, named by their places in a [`Problem`](super::Problem).

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub, SubAssign};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Set(u128);

impl Set {
    /// Members are below this.
    pub const CAPACITY: usize = 128;
    pub const EMPTY: Self = Self(0);

    #[inline]
    pub fn of(member: usize) -> Self {
        Self(1 << member)
    }

    #[inline]
    pub fn contains(self, member: usize) -> bool {
        self.meets(Self::of(member))
    }

    /// Whether the two have a member in common.
    #[inline]
    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline]
    pub fn len(self) -> usize {
        // Most sets here have one member or none, and counting bits is slow on some processors.
        if self.0 & self.0.wrapping_sub(1) == 0 {
            usize::from(self.0 != 0)
        } else {
            self.0.count_ones() as usize
        }
    }

    #[inline]
    pub fn insert(&mut self, member: usize) {
        *self |= Self::of(member);
    }

    #[inline]
    pub fn remove(&mut self, member: usize) {
        *self -= Self::of(member);
    }

    /// The smallest first.
    #[inline]
    pub fn iter(mut self) -> impl Iterator<Item = usize> + Clone {
        std::iter::from_fn(move || {
            let first = (self.0 != 0).then(|| self.0.trailing_zeros() as usize)?;
            self.0 &= self.0 - 1;
            Some(first)
        })
    }

    #[inline]
    pub fn only(self, stays: impl Fn(usize) -> bool) -> Self {
        self.iter().filter(|&member| stays(member)).collect()
    }

    /// The set as two words, for hashing.
    pub fn words(self) -> [u64; 2] {
        [self.0 as u64, (self.0 >> 64) as u64]
    }
}

impl FromIterator<usize> for Set {
    #[inline]
    fn from_iter<I: IntoIterator<Item = usize>>(members: I) -> Self {
        members
            .into_iter()
            .fold(Self::EMPTY, |set, member| set | Self::of(member))
    }
}

impl BitOr for Set {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Set {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Set {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl BitOrAssign for Set {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl SubAssign for Set {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

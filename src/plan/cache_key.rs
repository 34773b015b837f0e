//! The key that tells whether a stored plan still answers a problem, so that no search is needed.
//!
//! Keys are written to the journal, so they must be the same in every build and on every machine.
//! The hash is 64-bit FNV-1a over fixed-width little-endian bytes. `Hash` impls are avoided, since
//! the bytes that they write are not specified. A key made in any other way costs one new search.

use std::hash::Hasher;

use fnv::FnvHasher;
use serde::{Deserialize, Serialize};

use super::{Clock, GroupProblem, Item, Tier, Way};
use crate::text::Millis;
use crate::world::{Id, Incident};

/// The hash is stored in two halves, since other programs read a large JSON integer inexactly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CacheKey {
    /// The low 32 bits of the hash.
    fingerprint: u32,
    /// The high 32 bits of the hash.
    check: u32,
    /// The first moment at which any step could start.
    start: Millis,
}

impl CacheKey {
    /// The key of a plan that is quicker to make anew than to look up.
    pub const NONE: Self = Self {
        fingerprint: 0,
        check: 0,
        start: Millis::ZERO,
    };

    /// `problem` is what is left after the response under way. `infeasible` says whether that
    /// response already misses a deadline.
    ///
    /// Every struct is destructured in full, so that a new field does not compile until it is either
    /// hashed or left out with a reason.
    pub fn new(problem: &GroupProblem, infeasible: bool) -> Self {
        let GroupProblem {
            items,
            // Part of `start`, which is compared and not hashed.
            now: _,
            // Already removed. It counts through `start` and `infeasible`.
            lead: _,
            // These three are settings of the world, which never changes.
            alpha: _,
            beta: _,
            fallback: _,
        } = problem;
        let start = problem.start();
        let mut hasher = FnvHasher::default();
        hasher.write(&[u8::from(infeasible)]);
        for item in items {
            write_item(&mut hasher, item, start);
        }
        let hash = hasher.finish();
        Self {
            fingerprint: hash as u32,
            check: (hash >> 32) as u32,
            start,
        }
    }

    /// Whether `new` is the same problem, from the same start or a later one. A later start only
    /// removes paths, so the best path is still the best if it is still in time.
    pub fn covers(self, new: Self) -> bool {
        self.fingerprint == new.fingerprint && self.check == new.check && self.start <= new.start
    }
}

fn write_item(hasher: &mut FnvHasher, item: &Item, start: Millis) {
    let Item {
        incident:
            Incident {
                emergency,
                // The same for every item of a group.
                entity: _,
            },
        tier:
            Tier {
                level,
                depth,
                priority,
                // A renewal changes `raised`.
                is_renewed: _,
            },
        clock: Clock { raised, ed, floor },
        // They follow from the world and from which emergencies are active.
        influences: _,
        ways,
    } = item;
    write_usize(hasher, emergency.index());
    hasher.write(&i32::to_le_bytes(*level));
    hasher.write(&i32::to_le_bytes(*depth));
    hasher.write(&i32::to_le_bytes(*priority));
    write_millis(hasher, *raised);
    write_millis(hasher, *ed);
    write_millis(hasher, *floor);
    write_usize(hasher, ways.len());
    for &Way {
        task_set,
        p,
        time,
        release,
    } in ways
    {
        write_usize(hasher, task_set);
        hasher.write(&f64::to_le_bytes(p));
        write_millis(hasher, time);
        // Only the wait after `start` counts, so a release that has passed leaves the hash alone.
        write_millis(hasher, release.max(start) - start);
    }
}

fn write_usize(hasher: &mut FnvHasher, value: usize) {
    hasher.write(&u64::to_le_bytes(value as u64));
}

fn write_millis(hasher: &mut FnvHasher, value: Millis) {
    hasher.write(&i64::to_le_bytes(value.0));
}

//! Ids interned as indexes in the order of declaration, which also breaks every tie.

use std::ops::{Deref, Index, IndexMut};

use serde::{Deserialize, Serialize};

use crate::text::{Name, quoted, suggestion};

pub trait Id: Copy {
    fn from_index(index: usize) -> Self;
    fn index(self) -> usize;
}

macro_rules! ids {
    ($($name:ident),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(u32);

        impl Id for $name {
            fn from_index(index: usize) -> Self {
                Self(index as u32)
            }

            fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids!(
    RoleId,
    OpId,
    SubjectId,
    ObjectId,
    EntityId,
    EmergencyId,
    SignalId
);

/// One emergency on one entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Incident {
    pub emergency: EmergencyId,
    pub entity: EntityId,
}

impl Incident {
    /// No incident of the emergency is ordered before this one.
    pub fn first_of(emergency: EmergencyId) -> Self {
        Self {
            emergency,
            entity: EntityId(0),
        }
    }
}

/// A map from ids. One of under 16 bytes is kept as two words, which hash and compare without a call.
#[derive(Debug)]
pub struct NameMap<V> {
    short: foldhash::HashMap<(u64, u64), V>,
    long: foldhash::HashMap<Name, V>,
}

impl<V> Default for NameMap<V> {
    fn default() -> Self {
        Self {
            short: foldhash::HashMap::default(),
            long: foldhash::HashMap::default(),
        }
    }
}

impl<V: Copy> NameMap<V> {
    pub fn insert(&mut self, id: &str, value: V) {
        match packed(id.as_bytes()) {
            Some(key) => self.short.insert(key, value),
            None => self.long.insert(id.into(), value),
        };
    }

    #[inline]
    pub fn get(&self, id: &str) -> Option<V> {
        match packed(id.as_bytes()) {
            Some(key) => self.short.get(&key).copied(),
            None => self.long.get(id).copied(),
        }
    }
}

/// The two ends of an id, which overlap, and its length: together they tell it from any other.
#[inline]
fn packed(id: &[u8]) -> Option<(u64, u64)> {
    let length = id.len() as u64;
    if let (Some(&head), Some(&tail)) = (id.first_chunk(), id.last_chunk()) {
        (length < 16).then(|| {
            (
                u64::from_le_bytes(head),
                u64::from_le_bytes(tail) & !0xff | length,
            )
        })
    } else if let (Some(&head), Some(&tail)) = (id.first_chunk(), id.last_chunk()) {
        Some((
            u64::from(u32::from_le_bytes(head)) << 32 | u64::from(u32::from_le_bytes(tail)),
            length,
        ))
    } else {
        Some((
            id.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)),
            length,
        ))
    }
}

/// The ids of one kind of thing.
#[derive(Debug)]
pub struct Names<I> {
    ids: Vec<Name>,
    by_id: NameMap<I>,
}

impl<I> Default for Names<I> {
    fn default() -> Self {
        Self {
            ids: Vec::new(),
            by_id: NameMap::default(),
        }
    }
}

impl<I: Id> Names<I> {
    pub fn intern(&mut self, id: &str) -> I {
        self.find(id).unwrap_or_else(|| {
            let new = I::from_index(self.ids.len());
            self.ids.push(id.into());
            self.by_id.insert(id, new);
            new
        })
    }

    #[inline]
    pub fn find(&self, id: &str) -> Option<I> {
        self.by_id.get(id)
    }

    /// Finds an id, or says which one may have been meant.
    pub fn require(&self, what: &str, id: &str) -> Result<I, String> {
        self.find(id).ok_or_else(|| {
            let advice = suggestion(id, self.ids()).unwrap_or_else(|| "the world has none".into());
            format!("unknown {what} {}; {advice}", quoted(id))
        })
    }

    pub fn id(&self, id: I) -> &str {
        &self.ids[id.index()]
    }

    pub fn name(&self, id: I) -> Name {
        self.ids[id.index()].clone()
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = &str> {
        self.ids.iter().map(Name::as_str)
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = I> + use<I> {
        (0..self.ids.len()).map(I::from_index)
    }

    pub fn count(&self) -> usize {
        self.ids.len()
    }
}

/// Things of one kind, each with its id.
#[derive(Debug)]
pub struct IdTable<I, T> {
    names: Names<I>,
    rows: Vec<T>,
}

impl<I, T> Default for IdTable<I, T> {
    fn default() -> Self {
        Self {
            names: Names::default(),
            rows: Vec::new(),
        }
    }
}

impl<I: Id, T> IdTable<I, T> {
    /// The row with this id, added empty if it is new.
    pub fn intern(&mut self, id: &str) -> I
    where
        T: Default,
    {
        let id = self.names.intern(id);
        self.rows.resize_with(self.names.count(), T::default);
        id
    }

    pub fn iter(&self) -> impl Iterator<Item = (I, &T)> {
        self.names.keys().zip(&self.rows)
    }
}

impl<I, T> Deref for IdTable<I, T> {
    type Target = Names<I>;

    fn deref(&self) -> &Names<I> {
        &self.names
    }
}

impl<I: Id, T> Index<I> for IdTable<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.rows[id.index()]
    }
}

impl<I: Id, T> IndexMut<I> for IdTable<I, T> {
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.rows[id.index()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_that_differ_in_one_byte_or_only_in_length_are_told_apart() {
        let mut ids = Vec::new();
        for (length, filler) in (1..20).flat_map(|length| [(length, "a"), (length, "\0")]) {
            ids.push(filler.repeat(length));
            ids.extend(
                (0..length)
                    .map(|at| format!("{}b{}", filler.repeat(at), filler.repeat(length - at - 1))),
            );
        }
        ids.sort();
        ids.dedup();
        let mut map = NameMap::default();
        for (index, id) in ids.iter().enumerate() {
            map.insert(id, index);
        }
        assert!(
            ids.iter()
                .enumerate()
                .all(|(index, id)| map.get(id) == Some(index))
        );
        assert_eq!(map.get(""), None);
    }
}

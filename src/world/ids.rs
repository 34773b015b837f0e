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

ids!(RoleId, OpId, SubjectId, ObjectId, EntityId, EmergencyId, SignalId);

/// One emergency on one entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Incident {
    pub emergency: EmergencyId,
    pub entity: EntityId,
}

/// The ids of one kind of thing.
#[derive(Debug)]
pub struct Names<I> {
    ids: Vec<Name>,
    by_id: foldhash::HashMap<Name, I>,
}

impl<I> Default for Names<I> {
    fn default() -> Self {
        Self { ids: Vec::new(), by_id: foldhash::HashMap::default() }
    }
}

impl<I: Id> Names<I> {
    pub fn intern(&mut self, id: &str) -> I {
        self.find(id).unwrap_or_else(|| {
            let new = I::from_index(self.ids.len());
            self.ids.push(id.into());
            self.by_id.insert(id.into(), new);
            new
        })
    }

    #[inline]
    pub fn find(&self, id: &str) -> Option<I> {
        self.by_id.get(id).copied()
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
pub struct Table<I, T> {
    names: Names<I>,
    rows: Vec<T>,
}

impl<I, T> Default for Table<I, T> {
    fn default() -> Self {
        Self { names: Names::default(), rows: Vec::new() }
    }
}

impl<I: Id, T> Table<I, T> {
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

impl<I, T> Deref for Table<I, T> {
    type Target = Names<I>;

    fn deref(&self) -> &Names<I> {
        &self.names
    }
}

impl<I: Id, T> Index<I> for Table<I, T> {
    type Output = T;

    fn index(&self, id: I) -> &T {
        &self.rows[id.index()]
    }
}

impl<I: Id, T> IndexMut<I> for Table<I, T> {
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.rows[id.index()]
    }
}

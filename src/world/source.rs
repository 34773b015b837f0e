//! Where a world comes from. Its text is kept, so that a journal can hold the world it ran with.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{World, load};
use crate::text::{Problem, Problems, TextFile};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WorldSource {
    pub world: TextFile,
    pub roster: Option<TextFile>,
}

impl WorldSource {
    pub fn load(self) -> Result<World, Problems> {
        let roster = self.roster;
        load::world(&self.world, &|name| {
            roster.clone().ok_or_else(|| {
                Problem::in_file(name, "a world given as text cannot name a roster file")
            })
        })
    }
}

impl World {
    /// Reads and checks a world file, and the roster that it names.
    ///
    /// # Errors
    /// All that is wrong with the file, each problem with its line and column.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Problems> {
        let path = path.as_ref();
        let folder = path.parent().unwrap_or(Path::new(""));
        load::world(&TextFile::read(path)?, &|name| {
            TextFile::read(&folder.join(name))
        })
    }

    /// Reads and checks a world given as RON text.
    ///
    /// # Errors
    /// All that is wrong with the text, each problem with its line and column.
    pub fn from_ron(text: &str) -> Result<Self, Problems> {
        WorldSource {
            world: TextFile::new("world", text),
            roster: None,
        }
        .load()
    }
}

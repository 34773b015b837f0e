//! Where a world comes from. Its text is kept, so that a journal can hold the world it ran with.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Dispatch, World, load};
use crate::text::{Problem, Problems, TextFile};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WorldSource {
    pub world: TextFile,
    pub roster: Option<TextFile>,
    /// What `--dispatch` puts in place of the world's own setting.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dispatch: Option<Dispatch>,
}

impl WorldSource {
    pub fn load(self) -> Result<World, Problems> {
        let roster = self.roster;
        load::world(&self.world, self.dispatch, &|name| {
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
        Self::from_file_under(path.as_ref(), None)
    }

    /// As [`from_file`](Self::from_file), with `dispatch` in place of the world's own setting.
    pub(crate) fn from_file_under(
        path: &Path,
        dispatch: Option<Dispatch>,
    ) -> Result<Self, Problems> {
        let folder = path.parent().unwrap_or(Path::new(""));
        load::world(&TextFile::read(path)?, dispatch, &|name| {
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
            dispatch: None,
        }
        .load()
    }
}

//! The copies of a world's files that a journal keeps, each named by its hash.

use std::path::{Path, PathBuf};

use super::folder::{Folder, problem_at, write_atomically};
use super::record::{RunInfo, Setting, hash};
use crate::text::{Problem, TextFile, read_bytes};
use crate::world::{World, WorldSource};

#[derive(Clone, Copy)]
enum StoredFile {
    World,
    Roster,
}

impl StoredFile {
    fn path(self, dir: &Path, hash: &str) -> PathBuf {
        let short: String = hash
            .chars()
            .filter(char::is_ascii_hexdigit)
            .take(16)
            .collect();
        dir.join(match self {
            Self::World => format!("world-{short}.ron"),
            Self::Roster => format!("roster-{short}.csv"),
        })
    }
}

fn read_stored(dir: &Path, kind: StoredFile, expected: &str) -> Result<TextFile, Problem> {
    let path = kind.path(dir, expected);
    let text = String::from_utf8(read_bytes(&path)?)
        .ok()
        .filter(|text| hex::encode(hash(text.as_bytes())) == expected);
    let text = text.ok_or_else(|| {
        problem_at(
            &path,
            "this file was changed: it no longer has the hash that the journal names",
        )
    })?;
    Ok(TextFile {
        name: path.display().to_string(),
        text,
    })
}

impl Folder {
    /// Stores a world's files under their hashes, and returns the setting that names them.
    pub fn store(&self, world: &World, run: RunInfo) -> Result<Setting, Problem> {
        let store = |kind: StoredFile, file: &TextFile| {
            let hash = hex::encode(hash(file.text.as_bytes()));
            if read_stored(self.path(), kind, &hash).is_err() {
                write_atomically(&kind.path(self.path(), &hash), file.text.as_bytes(), false)?;
            }
            Ok(hash)
        };
        let roster = world
            .source
            .roster
            .as_ref()
            .map(|file| store(StoredFile::Roster, file))
            .transpose()?;
        Ok(Setting {
            run,
            world: store(StoredFile::World, &world.source.world)?,
            roster,
            dispatch: world.source.dispatch,
            boot: None,
        })
    }
}

impl Setting {
    pub fn has_same_world(&self, other: &Self) -> bool {
        (&self.world, &self.roster, self.dispatch) == (&other.world, &other.roster, other.dispatch)
    }

    pub(super) fn source(&self, dir: &Path) -> Result<WorldSource, Problem> {
        let roster = self
            .roster
            .as_ref()
            .map(|hash| read_stored(dir, StoredFile::Roster, hash))
            .transpose()?;
        Ok(WorldSource {
            world: read_stored(dir, StoredFile::World, &self.world)?,
            roster,
            dispatch: self.dispatch,
        })
    }

    /// The world that the records were made with.
    pub fn load_world(&self, dir: &Path) -> Result<World, Problem> {
        let loaded = self.source(dir)?.load();
        loaded.map_err(|problems| {
            problem_at(
                dir,
                format!("the journal's own world does not load: {problems}"),
            )
        })
    }
}

//! The copies of a world's files and of a drill's script that a journal keeps, each named by its hash.

use std::path::{Path, PathBuf};

use super::folder::{Folder, file_name, problem_at, write_atomically};
use super::record::{RunInfo, Setting, hash};
use crate::text::{Problem, TextFile, read_bytes};
use crate::world::{World, WorldSource};

#[derive(Clone, Copy)]
enum StoredFile {
    World,
    Roster,
    Places,
    Script,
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
            Self::Places => format!("places-{short}.csv"),
            Self::Script => format!("script-{short}.json"),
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
    /// Returns the text's hash.
    fn store_text(&self, kind: StoredFile, text: &str) -> Result<String, Problem> {
        let hash = hex::encode(hash(text.as_bytes()));
        if read_stored(self.path(), kind, &hash).is_err() {
            write_atomically(&kind.path(self.path(), &hash), text.as_bytes(), false)?;
        }
        Ok(hash)
    }

    /// Returns the hash for [`RunInfo::script`].
    pub fn store_script(&self, json: &str) -> Result<String, Problem> {
        self.store_text(StoredFile::Script, json)
    }

    /// Stores a world's files under their hashes, and returns the setting that names them.
    pub fn store(&self, world: &World, run: RunInfo) -> Result<Setting, Problem> {
        let source = &world.source;
        let list = |kind, file: &Option<TextFile>| {
            file.as_ref()
                .map(|file| self.store_text(kind, &file.text))
                .transpose()
        };
        Ok(Setting {
            run,
            roster: list(StoredFile::Roster, &source.roster)?,
            places: list(StoredFile::Places, &source.places)?,
            world: self.store_text(StoredFile::World, &source.world.text)?,
            dispatch: source.dispatch,
            boot: None,
        })
    }
}

impl Setting {
    pub fn has_same_world(&self, other: &Self) -> bool {
        (&self.world, &self.roster, &self.places, self.dispatch)
            == (&other.world, &other.roster, &other.places, other.dispatch)
    }

    pub(super) fn source(&self, dir: &Path) -> Result<WorldSource, Problem> {
        let list = |kind, hash: &Option<String>| {
            hash.as_ref()
                .map(|hash| read_stored(dir, kind, hash))
                .transpose()
        };
        Ok(WorldSource {
            roster: list(StoredFile::Roster, &self.roster)?,
            places: list(StoredFile::Places, &self.places)?,
            world: read_stored(dir, StoredFile::World, &self.world)?,
            dispatch: self.dispatch,
        })
    }

    /// The names of the files in the journal's folder that it refers to.
    pub fn stored_names(&self) -> Vec<String> {
        let files = [
            (StoredFile::World, Some(&self.world)),
            (StoredFile::Roster, self.roster.as_ref()),
            (StoredFile::Places, self.places.as_ref()),
            (StoredFile::Script, self.run.script.as_ref()),
        ];
        files
            .into_iter()
            .filter_map(|(kind, hash)| Some(file_name(&kind.path(Path::new(""), hash?))))
            .collect()
    }

    /// The folder that has its files: `dir`, or else one that holds some of `segments`. A member that
    /// joined a cluster late has the earlier worlds only in the archive.
    pub(super) fn folder_among<'p>(&self, dir: &'p Path, segments: &'p [PathBuf]) -> &'p Path {
        let names = self.stored_names();
        let mut folders =
            std::iter::once(dir).chain(segments.iter().filter_map(|path| path.parent()));
        folders
            .find(|folder| names.iter().all(|name| folder.join(name).exists()))
            .unwrap_or(dir)
    }

    /// A drill's list of injects, as it was stored.
    pub fn script(&self, dir: &Path) -> Result<Option<TextFile>, Problem> {
        let hash = self.run.script.as_ref();
        hash.map(|hash| read_stored(dir, StoredFile::Script, hash))
            .transpose()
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

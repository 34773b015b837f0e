//! Where a world comes from. Its text is kept, so that a journal can hold the world it ran with.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Dispatch, World, load};
use crate::text::table::Table;
use crate::text::{Problem, Problems, TextFile, count, read_bytes};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WorldSource {
    pub world: TextFile,
    /// A list from a workbook is kept as CSV.
    pub roster: Option<TextFile>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub places: Option<TextFile>,
    /// What `--dispatch` puts in place of the world's own setting.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dispatch: Option<Dispatch>,
}

/// A list that a world can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListKind {
    Roster,
    Places,
}

pub enum ListFile {
    Csv(TextFile),
    /// The file's name, and its sheets.
    Workbook(String, Vec<Table>),
}

/// How a list was read, for `feac check`.
#[derive(Debug)]
pub struct ListColumns {
    pub title: String,
    /// Each meaning, with the headers of the columns that were taken for it.
    pub columns: Vec<(&'static str, String)>,
}

impl ListKind {
    /// The world's field that names it.
    pub fn field(self) -> &'static str {
        match self {
            Self::Roster => "roster",
            Self::Places => "places",
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Roster => "staff list",
            Self::Places => "list of places",
        }
    }
}

impl ListFile {
    fn read(path: &Path) -> Result<Self, Problem> {
        let name = path.display().to_string();
        let bytes = read_bytes(path)?;
        match Table::of_workbook(&name, &bytes)? {
            Some(sheets) => Ok(Self::Workbook(name, sheets)),
            None => TextFile::decode(&name, &bytes).map(Self::Csv),
        }
    }
}

impl ListColumns {
    pub fn new(
        place: String,
        rows: usize,
        kind: ListKind,
        mut columns: Vec<(&'static str, String)>,
    ) -> Self {
        if columns.iter().all(|(meaning, _)| *meaning != "id") {
            columns.insert(0, ("id", "(made from the name)".into()));
        }
        Self {
            title: format!("The {} {place}: {}", kind.noun(), count(rows, "row")),
            columns,
        }
    }
}

impl WorldSource {
    pub fn load(self) -> Result<World, Problems> {
        load::world(&self.world, self.dispatch, &|kind, name| {
            let text = match kind {
                ListKind::Roster => &self.roster,
                ListKind::Places => &self.places,
            };
            let missing = || {
                Problem::in_file(
                    name,
                    format!("a world given as text cannot name a {} file", kind.field()),
                )
            };
            text.clone().map(ListFile::Csv).ok_or_else(missing)
        })
    }

    /// Whether the world and its lists say the same, whatever their files are called.
    pub fn has_same_text(&self, other: &Self) -> bool {
        self.texts() == other.texts()
    }

    fn texts(&self) -> [Option<&str>; 3] {
        [
            Some(&self.world),
            self.roster.as_ref(),
            self.places.as_ref(),
        ]
        .map(|file| Some(file?.text.as_str()))
    }
}

impl World {
    /// Reads and checks a world file, and the lists that it names.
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
        load::world(&TextFile::read(path)?, dispatch, &|_, name| {
            ListFile::read(&folder.join(name))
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
            places: None,
            dispatch: None,
        }
        .load()
    }
}

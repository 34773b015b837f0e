//! Finding the header of an events list under its title rows, and what each column means.

use std::str::FromStr;

use super::time_columns::looks_like_time;
use crate::text::table::{Row, Table, column_letters, header_key};
use crate::text::{quoted, suggestion};

/// How many rows are searched for the header.
const HEADER_ROWS: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Time,
    Date,
    Story,
    From,
    To,
    Expected,
    Command,
    Objective,
    Condition,
    Number,
}

/// Each meaning, its word in `--column`, and its headers in order of preference.
pub const HEADERS: [(Meaning, &str, &[&str]); 10] = [
    (
        Meaning::Time,
        "time",
        &[
            "scheduledtime",
            "injecttime",
            "deliverytime",
            "time",
            "plannedtime",
            "datetime",
            "dateandtime",
            "exercisetime",
            "eventtime",
            "starttime",
            "realtime",
            "scenariotime",
            "elapsedtime",
            "timeoffset",
        ],
    ),
    (
        Meaning::Date,
        "date",
        &[
            "date",
            "day",
            "scheduleddate",
            "injectdate",
            "deliverydate",
            "weekday",
            "dayofweek",
            "exerciseday",
            "datum",
            "jour",
            "fecha",
        ],
    ),
    (
        Meaning::Story,
        "story",
        &[
            "title",
            "injecttitle",
            "subject",
            "description",
            "descriptionscript",
            "message",
            "story",
            "script",
            "injectdescription",
            "injectmessage",
            "injectsummary",
            "injecttext",
            "eventdescription",
            "eventsynopsis",
            "messagesummary",
        ],
    ),
    (
        Meaning::From,
        "from",
        &["from", "source", "sentfrom", "sender", "injectfrom"],
    ),
    (
        Meaning::To,
        "to",
        &[
            "to",
            "target",
            "sendto",
            "sentto",
            "recipient",
            "recipients",
            "injectto",
            "deliverto",
            "addressee",
        ],
    ),
    (
        Meaning::Expected,
        "expected",
        &[
            "expectedaction",
            "expectedplayeraction",
            "expectedactions",
            "expectedplayeractions",
            "expectedresponse",
            "expectedresponses",
            "expectedplayerresponse",
            "expectedoutcome",
            "expectedoutcomes",
            "expectedresult",
            "actionexpected",
            "anticipatedaction",
            "anticipatedresponse",
            "expected",
        ],
    ),
    (Meaning::Command, "command", &["command", "commands"]),
    (
        Meaning::Objective,
        "objective",
        &[
            "objective",
            "objectives",
            "exerciseobjective",
            "exerciseobjectives",
            "objectivetested",
        ],
    ),
    (Meaning::Condition, "if", &["if", "onlyif"]),
    (
        Meaning::Number,
        "number",
        &[
            "injectno",
            "injectnumber",
            "injectid",
            "eventno",
            "eventnumber",
            "mselno",
            "no",
            "nr",
            "number",
            "serial",
            "id",
            "ref",
        ],
    ),
];

/// Story headers that count only if the list has no other, since they may also head a column of
/// numbers.
const FALLBACK_STORY_HEADERS: [&str; 12] = [
    "inject",
    "eventinject",
    "injectevent",
    "event",
    "narrative",
    "summary",
    "synopsis",
    "details",
    "situation",
    "activity",
    "whathappens",
    "whathappened",
];

/// These count as To only if the list has no other.
const FALLBACK_TO_HEADERS: [&str; 8] = [
    "team",
    "teams",
    "audience",
    "for",
    "player",
    "players",
    "intendedplayer",
    "recipientplayer",
];

/// A `--column` option such as `time=Zeit`, which says what a column means. `time=none` says that no
/// column means that, and `time=@C` names a column by its letter.
#[derive(Clone, Debug, PartialEq)]
pub struct ColumnMapping {
    meaning: Meaning,
    pub header: String,
}

impl FromStr for ColumnMapping {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (word, header) = text
            .split_once('=')
            .ok_or("write it as MEANING=HEADER, such as time=Zeit")?;
        let key = header_key(word);
        let found = HEADERS
            .iter()
            .find(|(_, name, headers)| *name == key || headers.contains(&key.as_str()));
        let advice =
            || suggestion(word, HEADERS.iter().map(|(_, name, _)| *name)).unwrap_or_default();
        let (meaning, ..) =
            found.ok_or_else(|| format!("unknown meaning {}; {}", quoted(word), advice()))?;
        Ok(Self {
            meaning: *meaning,
            header: header.to_owned(),
        })
    }
}

impl ColumnMapping {
    pub fn is_none(&self) -> bool {
        self.header.eq_ignore_ascii_case("none")
    }

    pub fn matches(&self, column: usize, cell: &str) -> bool {
        let key = header_key(cell);
        match self.header.strip_prefix('@') {
            _ if self.is_none() => false,
            _ if !cell.is_empty() && cell == self.header => true,
            Some(letters) => letters.eq_ignore_ascii_case(&column_letters(column)),
            None => !key.is_empty() && key == header_key(&self.header),
        }
    }
}

/// A table's header, and the rows under it.
pub struct Columns<'t> {
    pub header: &'t Row,
    pub rows: &'t [Row],
    /// The columns' names. Where the header row is blank, the name comes from the row above it.
    pub names: Vec<&'t str>,
    /// For each column its meaning, and the rank of its header among that meaning's.
    meanings: Vec<Option<(Meaning, usize)>>,
    mappings: &'t [ColumnMapping],
}

fn meaning(column: usize, cell: &str, mappings: &[ColumnMapping]) -> Option<(Meaning, usize)> {
    if let Some(mapping) = mappings
        .iter()
        .find(|mapping| mapping.matches(column, cell))
    {
        return Some((mapping.meaning, 0));
    }
    // `Time (EST)` is `Time`, and so is a header with a hint on a second line.
    let keys = [
        cell,
        cell.split(['(', '[', '\n']).next().unwrap_or_default(),
    ]
    .map(|words| header_key(&words.replace('#', "no")));
    let mut unmapped = HEADERS
        .iter()
        .filter(|(meaning, ..)| mappings.iter().all(|mapping| mapping.meaning != *meaning));
    unmapped.find_map(|(meaning, _, headers)| {
        Some((
            *meaning,
            1 + headers
                .iter()
                .position(|header| keys.iter().any(|key| key == header))?,
        ))
    })
}

impl<'t> Columns<'t> {
    /// The row that names the most meanings, if it names a story or a command.
    pub fn find(table: &'t Table, mappings: &'t [ColumnMapping]) -> Option<Self> {
        let candidates = (0..table.rows.len().min(HEADER_ROWS))
            .map(|index| Self::with_header_at(table, index, mappings));
        let usable = candidates.filter(|columns| {
            columns
                .one(Meaning::Story)
                .or(columns.one(Meaning::Command))
                .is_some()
        });
        usable
            .filter(|columns| !columns.is_data(table))
            .rev()
            .max_by_key(Self::score)
            .map(Self::refined)
    }

    /// Corrects the meanings that a header alone does not settle.
    fn refined(mut self) -> Self {
        let rows = self.rows;
        let holds_only = |column: usize, is: &dyn Fn(&str) -> bool| {
            let mut cells = rows
                .iter()
                .take(HEADER_ROWS)
                .map(|row| row.cell(column))
                .filter(|cell| !cell.is_empty())
                .peekable();
            cells.peek().is_some() && cells.all(is)
        };
        let is_time =
            |cell: &str| looks_like_time(cell) || (cell.len() == 4 && cell.starts_with('0'));
        let is_condition = |cell: &str| {
            ["active ", "not active ", "expired ", "missed "]
                .iter()
                .any(|start| cell.to_lowercase().starts_with(start))
        };
        for column in 0..self.meanings.len() {
            let lacks = |meaning| !self.is_mapped(meaning) && self.one(meaning).is_none();
            let meaning = match self.meaning_of(column) {
                // From 09:00 To 09:15 is a span of time.
                Some(Meaning::From) if lacks(Meaning::Time) && holds_only(column, &is_time) => {
                    Some(Meaning::Time)
                }
                Some(Meaning::To)
                    if !self.is_mapped(Meaning::To) && holds_only(column, &is_time) =>
                {
                    None
                }
                None if lacks(Meaning::Condition)
                    && holds_only(column, &is_condition)
                    && header_key(self.name(column)).starts_with("cond") =>
                {
                    Some(Meaning::Condition)
                }
                None if lacks(Meaning::To)
                    && FALLBACK_TO_HEADERS.contains(&header_key(self.name(column)).as_str()) =>
                {
                    Some(Meaning::To)
                }
                _ => continue,
            };
            self.meanings[column] = meaning.map(|meaning| (meaning, usize::MAX));
        }
        self
    }

    fn has_times_below(&self) -> bool {
        let mut cells = self.rows.iter().take(3).flat_map(|row| &row.cells);
        cells.any(|cell| looks_like_time(cell))
    }

    /// Whether the would-be header is an inject, in which a cell happens to say `subject` or `message`.
    fn is_data(&self, table: &Table) -> bool {
        let header = self.header;
        let above = &table.rows[..table.rows.len() - self.rows.len() - 1];
        let neighbours = || above.last().into_iter().chain(self.rows.iter().take(3));
        let is_among_times = |column: usize| {
            looks_like_time(header.cell(column))
                && neighbours().any(|row| looks_like_time(row.cell(column)))
        };
        if (0..header.cells.len()).any(is_among_times) {
            return true;
        } else if self.score().0 > 1 || !self.mappings.is_empty() {
            return false;
        }
        let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
        let is_repeated = |column: usize| {
            self.rows
                .iter()
                .take(HEADER_ROWS)
                .any(|row| row.cells != header.cells && row.cell(column) == header.cell(column))
        };
        header.cells.iter().any(|cell| looks_like_time(cell))
            || self.all(Meaning::Story).any(is_repeated)
            || above.last().is_some_and(|row| {
                row.number + 1 == header.number && filled(row) >= 3.max(filled(header) - 1)
            })
    }

    pub fn width(&self) -> usize {
        let widths = self
            .rows
            .iter()
            .take(HEADER_ROWS)
            .map(|row| row.cells.len());
        widths.chain([self.names.len()]).max().unwrap_or(0)
    }

    pub fn meaning_of(&self, column: usize) -> Option<Meaning> {
        Some(self.meanings.get(column).copied()??.0)
    }

    /// What its header would mean without any `--column`.
    pub fn usual_meaning_of(&self, column: usize) -> Option<Meaning> {
        Some(meaning(column, self.name(column), &[])?.0)
    }

    /// Whether `--column` has settled it.
    pub fn is_mapped(&self, meaning: Meaning) -> bool {
        self.mappings
            .iter()
            .any(|mapping| mapping.meaning == meaning)
    }

    /// How a message names a column.
    pub fn title(&self, column: usize) -> String {
        match self.name(column) {
            "" => format!("column {}", column_letters(column)),
            name => quoted(name),
        }
    }

    /// How `--column` names it.
    pub fn reference(&self, column: usize) -> String {
        let name = self.name(column);
        if name.is_empty()
            || name.contains(['\n', '"'])
            || self.names.iter().filter(|other| **other == name).count() > 1
        {
            format!("@{}", column_letters(column))
        } else {
            name.to_owned()
        }
    }

    fn with_header_at(table: &'t Table, index: usize, mappings: &'t [ColumnMapping]) -> Self {
        let header = &table.rows[index];
        let is_heading = header
            .cells
            .iter()
            .enumerate()
            .any(|(column, cell)| meaning(column, cell, mappings).is_some());
        let upper = index
            .checked_sub(1)
            .map(|index| &table.rows[index])
            .filter(|upper| is_heading && upper.number + 1 == header.number);
        let name = |column: usize| {
            upper
                .filter(|_| header.cell(column).is_empty())
                .unwrap_or(header)
                .cell(column)
        };
        let names: Vec<&str> = (0..header
            .cells
            .len()
            .max(upper.map_or(0, |upper| upper.cells.len())))
            .map(name)
            .collect();
        let mut columns = Self {
            header,
            rows: &table.rows[index + 1..],
            meanings: names
                .iter()
                .enumerate()
                .map(|(column, name)| meaning(column, name, mappings))
                .collect(),
            mappings,
            names,
        };
        let has_fallback = header
            .cells
            .iter()
            .any(|cell| FALLBACK_STORY_HEADERS.contains(&header_key(cell).as_str()));
        if (is_heading || has_fallback && columns.has_times_below())
            && columns.one(Meaning::Story).is_none()
            && mappings
                .iter()
                .all(|mapping| mapping.meaning != Meaning::Story)
        {
            // `Inject #` is a number.
            let is_story = |name: &&str| {
                !name.contains('#') && FALLBACK_STORY_HEADERS.contains(&header_key(name).as_str())
            };
            let unclaimed = columns
                .names
                .iter()
                .zip(&mut columns.meanings)
                .filter(|(name, meaning)| meaning.is_none() && is_story(name));
            for (_, meaning) in unclaimed {
                *meaning = Some((Meaning::Story, usize::MAX));
            }
        }
        columns
    }

    pub fn name(&self, column: usize) -> &'t str {
        self.names.get(column).copied().unwrap_or_default()
    }

    /// How much this looks like an events list: the number of different meanings, and then the
    /// number of columns that have a meaning.
    pub fn score(&self) -> (usize, usize) {
        (
            HEADERS
                .iter()
                // `No` and `If` are common in other rows too.
                .filter(|(meaning, ..)| !matches!(meaning, Meaning::Number | Meaning::Condition))
                .filter(|(meaning, ..)| self.one(*meaning).is_some())
                .count(),
            self.meanings.iter().flatten().count(),
        )
    }

    /// In the order of their headers' ranks, so that a title comes before its description.
    pub fn all(&self, wanted: Meaning) -> impl Iterator<Item = usize> {
        let ranked = self
            .meanings
            .iter()
            .enumerate()
            .filter_map(move |(column, meaning)| {
                Some((meaning.filter(|(meaning, _)| *meaning == wanted)?.1, column))
            });
        itertools::sorted(ranked).map(|(_, column)| column)
    }

    /// The best-ranked column with this meaning that is not blank, or else the best-ranked one.
    pub fn one(&self, wanted: Meaning) -> Option<usize> {
        let is_blank = |column: usize| {
            self.rows
                .iter()
                .take(HEADER_ROWS)
                .all(|row| row.cell(column).is_empty())
        };
        self.all(wanted)
            .find(|&column| !is_blank(column))
            .or_else(|| self.all(wanted).next())
    }
}

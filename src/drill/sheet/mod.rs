//! A scenario from a spreadsheet: an exercise planner's Master Scenario Events List.
//!
//! No cell that looks like a time, a day or a header is ignored without a warning.

mod choice;
mod columns;
mod cues;
mod day;
mod inject_time;
mod row_clock;
mod time_columns;
mod times;

use std::path::Path;

use itertools::Itertools;

pub use columns::ColumnMapping;
use columns::{Columns, HEADERS, Meaning};
use day::Day;
use time_columns::looks_like_time;
use times::{Timetable, day_heading};

use super::{Responders, Scenario, Start};
use crate::text::stamp::DateOrder;
use crate::text::table::{Row, Table};
use crate::text::{Problems, Severity, quoted};
use crate::world::World;

#[derive(Clone, Debug, Default)]
pub struct SheetOptions {
    pub columns: Vec<ColumnMapping>,
    pub sheet: Option<String>,
    pub date_order: Option<DateOrder>,
    /// In place of the scenario's own.
    pub start: Option<Start>,
}

struct EventsList<'t> {
    table: &'t Table,
    columns: Columns<'t>,
    options: &'t SheetOptions,
    problems: Problems,
}

/// The columns that are chosen by their cells too.
#[derive(Clone, Copy)]
struct Chosen {
    time: Option<usize>,
    date: Option<usize>,
    number: Option<usize>,
}

pub fn scenario(
    tables: &[Table],
    world: &World,
    options: &SheetOptions,
) -> Result<(Scenario, Problems), Problems> {
    let mut list = choice::choose(tables, options)?;
    let rows = list.injects();
    let time = list.time_column(&rows)?;
    let chosen = Chosen {
        time,
        date: list.date_column(&rows, time),
        number: list.number_column(&rows),
    };
    list.warn_of_unread_rows(time.is_some());
    let timetable = match time {
        Some(column) => list.timetable(&rows, column, chosen.date, world.settings.timezone),
        None => Timetable::untimed(rows.len()),
    };
    let cues = list.cues(&rows, &timetable, chosen, world);
    let default = Scenario::default();
    let scenario = Scenario {
        name: Path::new(&list.table.file)
            .file_stem()
            .map(|stem| stem.to_string_lossy().into_owned()),
        responders: Responders::Manual,
        start: timetable.start.unwrap_or(default.start),
        has_clock: timetable.start.is_some(),
        cues,
        by_hand: time.is_none(),
        columns: list.describe(chosen),
        ..default
    };
    list.problems.finish(Some(scenario))
}

/// Whether a title holds a time of day, a date or a time zone among its words.
fn mentions_a_time(title: &str) -> bool {
    const MOST_WORDS: usize = 100;
    let words = title
        .split([' ', '\n', '(', ')', ','])
        .filter(|word| !word.is_empty())
        .take(MOST_WORDS)
        .collect_vec();
    let is_time = |word: &&str| {
        let is_military = word.len() == 4 && word.starts_with('0') && word.parse::<u16>().is_ok();
        looks_like_time(word) || is_military || ["UTC", "GMT", "Zulu"].contains(word)
    };
    let is_date = |words: &[&str]| {
        Some(words.join(" "))
            .is_some_and(|text| text.len() >= 8 && matches!(Day::parse(&text), Some(Day::Date(_))))
    };
    words.iter().any(is_time) || words.windows(1).chain(words.windows(3)).any(is_date)
}

impl<'t> EventsList<'t> {
    fn report(&mut self, severity: Severity, row: &Row, column: usize, message: impl Into<String>) {
        self.problems
            .add(severity, || self.table.problem(row, column, message));
    }

    /// The rows that have a story or a command.
    fn injects(&mut self) -> Vec<&'t Row> {
        let content_columns = self
            .columns
            .all(Meaning::Story)
            .chain(self.columns.all(Meaning::Command))
            .collect_vec();
        let header = self.columns.header;
        let mut rows = Vec::new();
        for row in self.columns.rows {
            let first = row
                .cells
                .iter()
                .position(|cell| !cell.is_empty())
                .unwrap_or(0);
            if row.cells == header.cells {
                self.report(
                    Severity::Warning,
                    row,
                    first,
                    "this row repeats the header, and is skipped",
                );
            } else if content_columns
                .iter()
                .any(|&column| !row.cell(column).is_empty())
            {
                if let Some(extra) = (header.cells.len().max(self.columns.names.len())
                    ..row.cells.len())
                    .find(|&column| !row.cell(column).is_empty())
                {
                    let message = format!(
                        "{} stands past the last header; if a cell of this row has a comma, it needs quotes",
                        quoted(row.cell(extra))
                    );
                    self.report(Severity::Warning, row, extra, message);
                }
                rows.push(row);
            } else if day_heading(row).is_none() {
                let message = format!(
                    "this row ({}) has neither a story nor a command, and is skipped",
                    quoted(row.cell(first))
                );
                self.report(Severity::Warning, row, first, message);
            }
        }
        if rows.is_empty() {
            self.report(
                Severity::Warning,
                header,
                0,
                "no inject stands under this header",
            );
        }
        rows
    }

    /// Times and dates above the header, and in a list without times the rows that only name a day.
    fn warn_of_unread_rows(&mut self, has_times: bool) {
        let header = self.columns.header;
        for row in self
            .table
            .rows
            .iter()
            .take_while(|row| row.number < header.number)
        {
            if let Some(column) = row
                .cells
                .iter()
                .position(|cell| mentions_a_time(cell))
                .filter(|_| self.options.start.is_none())
            {
                let message = format!(
                    "{} stands above the header in row {}, and is not read",
                    quoted(row.cell(column)),
                    header.number
                );
                let problem = self.table.problem(row, column, message);
                self.problems.push(
                    problem
                        .with_help("if the drill begins then, give it with --start")
                        .into_warning(),
                );
            }
        }
        for row in self
            .columns
            .rows
            .iter()
            .filter(|row| !has_times && day_heading(row).is_some())
        {
            self.report(
                Severity::Warning,
                row,
                0,
                "this row names a day, which has no effect since the list has no times",
            );
        }
    }

    /// What a column is taken for.
    fn use_of(&self, column: usize, chosen: Chosen) -> Option<Meaning> {
        let by_cells = [
            (chosen.time, Meaning::Time),
            (chosen.date, Meaning::Date),
            (chosen.number, Meaning::Number),
        ];
        let found = by_cells
            .iter()
            .find(|(chosen, _)| *chosen == Some(column))
            .map(|(_, meaning)| *meaning);
        found.or(self
            .columns
            .meaning_of(column)
            .filter(|meaning| by_cells.iter().all(|(_, other)| other != meaning)))
    }

    /// For `feac check`: each meaning, with the headers of the columns that were taken for it.
    fn describe(&self, chosen: Chosen) -> Vec<(&'static str, String)> {
        let meanings = HEADERS
            .iter()
            .map(|(meaning, word, _)| (Some(*meaning), *word));
        let line = |(meaning, word): (Option<Meaning>, &'static str)| {
            let is_used =
                |column: usize| !self.columns.name(column).is_empty() || meaning.is_some();
            let mut columns = (0..self.columns.width())
                .filter(|&column| self.use_of(column, chosen) == meaning && is_used(column))
                .peekable();
            columns.peek()?;
            Some((
                word,
                columns
                    .map(|column| self.columns.title(column).trim_matches('`').to_owned())
                    .join(", "),
            ))
        };
        let place = (
            "header",
            format!("{}, row {}", self.table.place(), self.columns.header.number),
        );
        [place]
            .into_iter()
            .chain(meanings.chain([(None, "only shown")]).filter_map(line))
            .collect()
    }
}

//! When each row of an export was recorded.

use itertools::Itertools;

use super::{HEADER_ROWS, ReadingsTable, TableShape};
use crate::text::stamp::{DAY, DateOrder, Stamp};
use crate::text::table::{Row, header_key};
use crate::text::{Millis, Problem, Severity, quoted};

/// If several columns hold dates, one with such a header is preferred as the reading's time.
const PLAIN_HEADERS: [&str; 3] = ["time", "timestamp", "datetime"];
const TIME_WORDS: [&str; 9] = [
    "time", "date", "stamp", "epoch", "zeit", "datum", "elapsed", "seconds", "ts",
];
/// How many rows are inspected to find what a column holds.
const INSPECTED_ROWS: usize = 10;

/// Milliseconds per unit of a column of plain numbers: as its header says, or else as its size shows.
fn unit(header: &str, first: f64, second: Option<f64>) -> f64 {
    let named = header
        .to_lowercase()
        .split(|c: char| !c.is_alphabetic())
        .find_map(|word| match word {
            "ms" | "msec" | "millis" | "milliseconds" => Some(1.0),
            "s" | "sec" | "secs" | "seconds" => Some(1e3),
            "min" | "mins" | "minutes" => Some(6e4),
            "h" | "hr" | "hrs" | "hours" => Some(3.6e6),
            "days" => Some(8.64e7),
            _ => None,
        });
    named.unwrap_or(match first {
        // A spreadsheet's days since 1900, in a cell that has lost its format.
        30_000.0..60_000.0
            if second.is_some_and(|second| {
                (second - first).abs() < 1.0 && first.fract() + second.fract() > 0.0
            }) =>
        {
            8.64e7
        }
        ..1e11 => 1e3,
        ..1e14 => 1.0,
        ..1e17 => 1e-3,
        _ => 1e-6,
    })
}

impl ReadingsTable<'_> {
    fn heading(&self, column: usize) -> &str {
        self.header.map_or("", |header| header.cell(column))
    }

    /// The columns that hold the time: one, or a date column and a time-of-day column.
    pub(super) fn time_columns(&self) -> Vec<usize> {
        let holds_readings = |column: usize| match &self.shape {
            TableShape::Wide(columns) => columns.iter().any(|(taken, _)| *taken == column),
            TableShape::Long { signal, value } => column == *signal || column == *value,
        };
        let width = self
            .rows
            .iter()
            .take(HEADER_ROWS)
            .map(|row| row.cells.len())
            .max()
            .unwrap_or(0);
        let free = (0..width).filter(|&column| !holds_readings(column));
        let free: Vec<usize> = free
            .sorted_by_key(|&column| {
                !PLAIN_HEADERS.contains(&header_key(self.heading(column)).as_str())
            })
            .collect();
        let find = |is_wanted: &dyn Fn(usize) -> bool| {
            free.iter().copied().find(|&column| is_wanted(column))
        };
        let is_dated = |column: usize| {
            self.rows
                .iter()
                .take(INSPECTED_ROWS)
                .find_map(|row| Stamp::parse(row.cell(column)))
                .map(|stamp| stamp.date.is_some())
        };
        let headed = || {
            find(&|column| {
                TIME_WORDS
                    .iter()
                    .any(|word| header_key(self.heading(column)).contains(word))
            })
        };
        match (
            find(&|column| is_dated(column) == Some(true)),
            find(&|column| is_dated(column) == Some(false)),
        ) {
            (Some(date), Some(clock))
                if !self
                    .rows
                    .iter()
                    .take(INSPECTED_ROWS)
                    .any(|row| row.cell(date).contains(':')) =>
            {
                vec![date, clock]
            }
            (dated, clocked) => {
                vec![
                    dated
                        .or(clocked)
                        .or_else(headed)
                        .or(free.first().copied())
                        .unwrap_or(0),
                ]
            }
        }
    }

    /// Each row's time since the first. Drops the rows above the first that has one, such as units.
    pub(super) fn times(&mut self, order: Option<DateOrder>) -> Result<Vec<Millis>, Problem> {
        let columns = self.time_columns();
        let table = self.table;
        let has_same_header =
            |cell: &crate::text::Name| !cell.is_empty() && cell == self.heading(columns[0]);
        if let Some((header, duplicate)) = self.header.and_then(|header| {
            Some((
                header,
                header.cells.iter().positions(has_same_header).nth(1)?,
            ))
        }) {
            return Err(table
                .problem(header, duplicate, "this is a second time column")
                .with_help(
                    "export all signals against one time, or as rows of time, signal and value",
                ));
        }
        let text = |row: &Row| columns.iter().map(|&column| row.cell(column)).join(" ");
        let rows_without_time = self
            .rows
            .iter()
            .take_while(|row| !text(row).contains(|c: char| c.is_ascii_digit()))
            .count();
        for row in self.rows.drain(..rows_without_time) {
            self.problems.add(Severity::Warning, || {
                table.problem(row, columns[0], "this row has no time, and is skipped")
            });
        }
        let decimal_mark = table.decimal_comma(self.rows.iter().map(|row| row.cell(columns[0])));
        let number = |row: &&Row| decimal_mark.number(row.cell(columns[0])).ok().flatten();
        let first = self
            .rows
            .first()
            .ok_or_else(|| Problem::in_file(&table.file, "no row has a time and a reading"))?;
        let other = || {
            self.rows
                .iter()
                .filter_map(number)
                .find(|&other| Some(other) != number(first))
        };
        let unit = number(first).map(|start| unit(self.heading(columns[0]), start, other()));
        let stamps: Vec<Option<Stamp>> = self
            .rows
            .iter()
            .map(|row| Stamp::parse(&text(row)))
            .collect();
        let dates = stamps.iter().flatten().filter_map(|stamp| stamp.date);
        let order = order
            .map_or_else(|| DateOrder::settle(dates), Ok)
            .map_err(|message| Problem::in_file(&table.file, message))?;

        let mut times = Vec::<Millis>::new();
        let mut midnights = Millis::ZERO;
        for (row, stamp) in self.rows.iter().zip(stamps) {
            let cell = text(row);
            let above = times.last().copied();
            let moment = match (stamp, unit.zip(number(row))) {
                (Some(stamp), _) if stamp.date.is_none() => {
                    if above.is_some_and(|above| above - stamp.time - midnights > Millis(DAY.0 / 2))
                    {
                        midnights = midnights + DAY;
                    }
                    Ok(stamp.time + midnights)
                }
                (Some(stamp), _) => stamp.resolve(order, &cell),
                // A spreadsheet's fractions of a day are not exact, so they are rounded to seconds.
                (None, Some((unit @ 8.64e7, days))) => {
                    Ok(Millis::from_secs((days * unit / 1e3).round() as i64))
                }
                (None, Some((unit, number))) => Ok(Millis((number * unit).round() as i64)),
                (None, None) => cell.parse().map_err(|_| {
                    format!(
                        "{} is not a time such as 2026-01-05 09:10:00",
                        quoted(&cell)
                    )
                }),
            };
            let moment = moment.and_then(|moment| match times.first() {
                Some(&start)
                    if (moment - start).0.unsigned_abs() > Millis::LONGEST.0.unsigned_abs() =>
                {
                    Err(format!(
                        "{} is more than ten years from the first row",
                        quoted(&cell)
                    ))
                }
                _ => Ok(moment),
            });
            match moment {
                Ok(moment) => times.push(moment),
                Err(message) => {
                    self.problems
                        .add(Severity::Error, || table.problem(row, columns[0], message));
                    times.push(above.unwrap_or_default());
                }
            }
        }
        Ok(self.in_order(times, columns[0]))
    }

    /// Describes the file's order if it is deliberately not oldest first. The rows are then sorted.
    fn other_order(&self, times: &[Millis]) -> Option<&'static str> {
        if times.len() > 3 && times.is_sorted_by(|a, b| a >= b) && times[1] > times[times.len() - 2]
        {
            return Some("the newest row comes first");
        }
        let TableShape::Long { signal, .. } = self.shape else {
            return None;
        };
        let blocks: Vec<(usize, &str)> = self
            .rows
            .iter()
            .map(|row| row.cell(signal))
            .dedup_with_count()
            .collect();
        let is_grouped = blocks.iter().map(|(_, name)| name).all_unique()
            && blocks.iter().filter(|(rows, _)| *rows > 1).count() > 1;
        (is_grouped && !times.is_sorted()).then_some("the rows are grouped by signal")
    }

    fn in_order(&mut self, mut times: Vec<Millis>, column: usize) -> Vec<Millis> {
        if let Some(reason) = self.other_order(&times) {
            self.problems.push(
                Problem::in_file(
                    &self.table.file,
                    format!("{reason}, so they are played in the order of their times"),
                )
                .into_warning(),
            );
            (times, self.rows) = times
                .iter()
                .copied()
                .zip(self.rows.iter().copied())
                .sorted_by_key(|(time, _)| *time)
                .unzip();
        }
        let start = times[0];
        let mut present = times[0];
        let mut behind = false;
        for (row, time) in self.rows.iter().zip(&mut times) {
            if *time < present && !behind {
                let gap = present - *time;
                let rest = "rows are applied at the present moment until it catches up";
                self.problems.add(Severity::Warning, || {
                    self.table.problem(
                        row,
                        column,
                        format!("the time runs backwards by {gap}; {rest}"),
                    )
                });
            }
            behind = *time < present;
            present = present.max(*time);
            *time = present - start;
        }
        times
    }
}

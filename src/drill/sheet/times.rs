//! From the time and date cells of a list's rows to times since its start.

use itertools::Itertools;

use super::EventsList;
use super::columns::Meaning;
use super::inject_time::{InjectTime, RowClock};
use crate::text::stamp::{Date, DateOrder, Stamp};
use crate::text::table::Row;
use crate::text::{Millis, Severity, quoted};

impl EventsList<'_> {
    /// Each row's time as it is written. A row with `None` takes the time of the row above.
    fn written_times(&mut self, rows: &[&Row], column: usize) -> Vec<Option<InjectTime>> {
        let heading = self.columns.name(column).to_lowercase();
        let in_minutes = heading
            .split(|c: char| !c.is_alphabetic())
            .any(|word| matches!(word, "min" | "mins" | "minutes"));
        let has_no_hours = heading.contains("mm:ss") && !heading.contains("h:mm");
        // A date column with only one value does not affect the times, so it is not parsed.
        let varies = |&column: &usize| {
            !rows
                .iter()
                .map(|row| row.cell(column))
                .filter(|cell| !cell.is_empty())
                .all_equal()
        };
        let date_column = self.columns.one(Meaning::Date).filter(varies);
        let mut read = |row: &Row| {
            if self.problems.has_shown_enough(Severity::Error) {
                return None;
            }
            let cell = row.cell(column);
            if cell.is_empty() {
                self.report(
                    Severity::Warning,
                    row,
                    column,
                    "this row has no time, and is played with the row above",
                );
            }
            if cell.is_empty() || cell.eq_ignore_ascii_case("endex") {
                return None;
            }
            let cell = if has_no_hours && cell.matches(':').count() == 1 {
                format!("T+0:{cell:0>5}")
            } else {
                cell.to_owned()
            };
            let time = match InjectTime::parse(&cell, in_minutes) {
                Ok(time) => time,
                Err(message) => {
                    self.report(Severity::Error, row, column, message);
                    return None;
                }
            };
            let InjectTime::Clock(stamp @ Stamp { date: None, .. }) = time else {
                return Some(time);
            };
            let Some(column) = date_column.filter(|&column| !row.cell(column).is_empty()) else {
                return Some(time);
            };
            let date = Date::parse(row.cell(column));
            if date.is_none() {
                self.report(
                    Severity::Error,
                    row,
                    column,
                    format!(
                        "{} is not a date such as 2026-01-05, 5 Jan or Day 2",
                        quoted(row.cell(column))
                    ),
                );
            }
            Some(InjectTime::Clock(Stamp { date, ..stamp }))
        };
        rows.iter().map(|row| read(row)).collect()
    }

    pub(super) fn times(
        &mut self,
        rows: &[&Row],
        column: usize,
        order: Option<DateOrder>,
    ) -> Vec<Millis> {
        let written = self.written_times(rows, column);
        let dates = written.iter().filter_map(|time| {
            if let Some(InjectTime::Clock(stamp)) = time {
                stamp.date
            } else {
                None
            }
        });
        let order = match order.map_or_else(|| DateOrder::settle(dates.clone()), Ok) {
            Ok(order) => order,
            Err(message) => {
                self.report(Severity::Error, self.columns.header, column, message);
                DateOrder::Dmy
            }
        };
        // A date is often written only where it changes.
        let mut date = dates.clone().next();
        let dates_vary = !dates.clone().all_equal();
        let mut row_clock = RowClock::default();
        let mut times = Vec::new();
        for (row, time) in rows.iter().zip(&written) {
            let cell = row.cell(column);
            let above = times.last().copied();
            let placed = match *time {
                None => Ok((above.unwrap_or_default(), None)),
                Some(InjectTime::Offset(offset)) => Ok((offset, None)),
                Some(InjectTime::Clock(stamp)) => {
                    date = stamp.date.or(date);
                    let has_own_date = dates_vary && stamp.date.is_some();
                    match (Stamp { date, ..stamp }).resolve(order, cell) {
                        Ok(moment) => Ok(row_clock.place(moment, has_own_date, cell)),
                        Err(message) => Err(message),
                    }
                }
            };
            let (at, assumed) = match placed {
                Ok(placed) => placed,
                Err(message) => {
                    self.report(Severity::Error, row, column, message);
                    times.push(above.unwrap_or_default());
                    continue;
                }
            };
            let out_of_order =
                (above > Some(at)).then_some("rows are played in the order of their times");
            if at.0.abs() > Millis::LONGEST.0 {
                let message = format!("{} is more than ten years from the start", quoted(cell));
                self.report(Severity::Error, row, column, message);
            } else if let Some(assumed) = assumed.or(out_of_order) {
                let message = format!("{} is earlier than the row above; {assumed}", quoted(cell));
                self.report(Severity::Warning, row, column, message);
            }
            times.push(at);
        }
        // If a row is before the nominal start, such as `T-10`, all times shift so that it is at
        // zero.
        let start = times
            .iter()
            .copied()
            .min()
            .unwrap_or_default()
            .min(Millis::ZERO);
        times.into_iter().map(|at| at - start).collect()
    }
}

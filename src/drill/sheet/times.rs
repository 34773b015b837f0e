//! From the time and date cells of a list's rows to times since its start.

use itertools::Itertools;

use super::EventsList;
use super::columns::Meaning;
use super::inject_time::{InjectTime, RowClock};
use crate::text::stamp::{Date, DateOrder, Stamp};
use crate::text::table::Row;
use crate::text::{Millis, Severity, quoted};

impl EventsList<'_> {
    /// What each row says of its time; `None` for one that goes with the row above.
    fn written_times(&mut self, rows: &[&Row], column: usize) -> Vec<Option<InjectTime>> {
        let heading = self.columns.name(column).to_lowercase();
        let in_minutes = heading
            .split(|c: char| !c.is_alphabetic())
            .any(|word| matches!(word, "min" | "mins" | "minutes"));
        let has_no_hours = heading.contains("mm:ss") && !heading.contains("h:mm");
        // A date that is the same all the way down says nothing, however it is written.
        let varies = |&column: &usize| {
            !rows
                .iter()
                .map(|row| row.cell(column))
                .filter(|cell| !cell.is_empty())
                .all_equal()
        };
        let date_column = self.columns.one(Meaning::Date).filter(varies);
        let mut read = |row: &Row| {
            let cell = Some(row.cell(column))
                .filter(|_| !self.problems.has_shown_enough(Severity::Error))?;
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
            let time = InjectTime::parse(&cell, in_minutes)
                .map_err(|message| self.report(Severity::Error, row, column, message))
                .ok()?;
            let (InjectTime::Clock(stamp @ Stamp { date: None, .. }), Some(column)) = (
                time,
                date_column.filter(|&column| !row.cell(column).is_empty()),
            ) else {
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
        let order = order
            .map_or_else(|| DateOrder::settle(dates.clone()), Ok)
            .unwrap_or_else(|message| {
                self.report(Severity::Error, self.columns.header, column, message);
                DateOrder::Dmy
            });
        // A date is often written only where it changes.
        let (mut date, dates_vary) = (dates.clone().next(), !dates.clone().all_equal());
        let (mut row_clock, mut times) = (RowClock::default(), Vec::new());
        for (row, time) in rows.iter().zip(&written) {
            let (cell, above) = (row.cell(column), times.last().copied());
            let placed = match *time {
                None => Ok((above.unwrap_or_default(), None)),
                Some(InjectTime::Offset(offset)) => Ok((offset, None)),
                Some(InjectTime::Clock(stamp)) => {
                    date = stamp.date.or(date);
                    Stamp { date, ..stamp }.resolve(order, cell).map(|moment| {
                        row_clock.place(moment, dates_vary && stamp.date.is_some(), cell)
                    })
                }
            };
            let out_of_order =
                |at| (above > Some(at)).then_some("rows are played in the order of their times");
            match placed.clone().map(|(at, assumed)| {
                (
                    at.0.abs() > Millis::LONGEST.0,
                    assumed.or_else(|| out_of_order(at)),
                )
            }) {
                Ok((false, None)) => {}
                Ok((false, Some(assumed))) => self.report(
                    Severity::Warning,
                    row,
                    column,
                    format!("{} is earlier than the row above; {assumed}", quoted(cell)),
                ),
                Ok((true, _)) => self.report(
                    Severity::Error,
                    row,
                    column,
                    format!("{} is more than ten years from the start", quoted(cell)),
                ),
                Err(message) => self.report(Severity::Error, row, column, message),
            }
            times.push(placed.map_or(above.unwrap_or_default(), |(at, _)| at));
        }
        // What comes before the nominal start moves the start.
        let start = times
            .iter()
            .copied()
            .min()
            .unwrap_or_default()
            .min(Millis::ZERO);
        times.into_iter().map(|at| at - start).collect()
    }
}

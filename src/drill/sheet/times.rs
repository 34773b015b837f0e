//! From the time and day cells of a list's rows to its start, and to times since that.

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, TimeDelta, TimeZone, Utc};
use chrono_tz::Tz;
use itertools::Itertools;

use super::EventsList;
use super::day::{Day, RowCalendar};
use super::inject_time::{Clock, ColumnStyle, HOUR, InjectTime, has_word};
use super::row_clock::RowClock;
use super::time_columns::day_in_column;
use crate::drill::Scenario;
use crate::text::stamp::{DAY, DateOrder};
use crate::text::table::{Row, header_key};
use crate::text::{Millis, Severity, quoted};

pub struct Timetable {
    /// `None` if no row has a time of day.
    pub start: Option<DateTime<Utc>>,
    /// For each row. One that is fired by hand has the time of the row above, which keeps its place.
    pub times: Vec<Millis>,
    pub is_by_hand: Vec<bool>,
}

/// A row's time as it is written.
struct Written<'t> {
    row: &'t Row,
    /// `None` takes the time of the row above.
    time: Option<InjectTime>,
    /// Whether the time's own cell names the day.
    has_own_day: bool,
}

/// Turns the times of day of successive rows into moments.
struct Placing {
    zone: Tz,
    calendar: RowCalendar,
    row_clock: RowClock,
    days_vary: bool,
    first: Option<DateTime<Utc>>,
    last: Option<DateTime<Utc>>,
}

impl Timetable {
    pub fn untimed(rows: usize) -> Self {
        Self {
            start: None,
            times: (0..rows)
                .map(|index| Millis::from_secs(60 * index as i64))
                .collect(),
            is_by_hand: vec![false; rows],
        }
    }
}

impl Written<'_> {
    fn clock(&self) -> Option<Clock> {
        match self.time? {
            InjectTime::Clock(clock) => Some(clock),
            _ => None,
        }
    }
}

impl Placing {
    /// The time since the first row with a time of day, and what had to be assumed.
    fn place(
        &mut self,
        clock: Clock,
        has_own_day: bool,
        cell: &str,
    ) -> Result<(Millis, Option<&'static str>), &'static str> {
        const OUT_OF_RANGE: &str = "is not a day of the calendar";
        let (date, assumed_day) = self.calendar.place(clock.day)?;
        let midnight = Millis(i64::from(date.num_days_from_ce()) * DAY.0);
        let names_its_day = has_own_day || (self.days_vary && clock.day.is_some());
        let (moment, assumed_time) =
            self.row_clock
                .place(midnight + clock.time, names_its_day, cell);
        let local = TimeDelta::try_milliseconds((moment - midnight).0)
            .and_then(|time| date.and_time(NaiveTime::MIN).checked_add_signed(time));
        let local = local
            .filter(|local| (1900..9000).contains(&local.year()))
            .ok_or(OUT_OF_RANGE)?;
        let zone = if clock.is_utc { Tz::UTC } else { self.zone };
        let meanings = zone.from_local_datetime(&local).map(|time| time.to_utc());
        // When the clocks go back, an hour comes twice. The list is taken to run forward.
        let moment = meanings
            .earliest()
            .filter(|&time| Some(time) >= self.last)
            .or(meanings.latest());
        let moment = moment.ok_or("does not exist on that day, since the clocks go forward")?;
        self.last = Some(moment);
        let first = *self.first.get_or_insert(moment);
        Ok((
            Millis((moment - first).num_milliseconds()),
            assumed_day.or(assumed_time),
        ))
    }
}

/// A row that holds nothing but a day, such as `Day 2`, gives that day to the rows under it.
pub fn day_heading(row: &Row) -> Option<Day> {
    let only = row
        .cells
        .iter()
        .filter(|cell| !cell.is_empty())
        .exactly_one()
        .ok()?;
    let is_day = |text: &&str| {
        text.contains(|c: char| !c.is_ascii_digit() && c != '.') || text.matches('.').count() == 2
    };
    let before_title = only
        .split([':', '–', '—'])
        .next()
        .and_then(|start| start.split(" - ").next());
    [only.as_str()]
        .into_iter()
        .chain(before_title)
        .filter(is_day)
        .find_map(Day::parse)
}

impl<'t> EventsList<'t> {
    fn written_times(
        &mut self,
        rows: &[&'t Row],
        column: usize,
        date_column: Option<usize>,
    ) -> Vec<Written<'t>> {
        let style = ColumnStyle::of(
            self.columns.name(column),
            rows.iter().map(|row| row.cell(column)),
        );
        let day_of_row = |row: &Row| match date_column.map(|column| row.cell(column)) {
            Some(cell) if !cell.is_empty() => day_in_column(cell),
            _ => day_heading(row),
        };
        // A day is often written only where it changes, also on a row that is no inject.
        let mut days = self
            .columns
            .rows
            .iter()
            .filter_map(|row| Some((row.number, day_of_row(row)?)))
            .collect_vec()
            .into_iter()
            .peekable();
        let mut pending_day = None;
        let half_day_column = self.half_day_column(rows);
        let header = self.columns.name(column);
        let half_day_in_header = if has_word(header, &["pm"]) && !has_word(header, &["am"]) {
            "pm"
        } else {
            ""
        };
        self.warn_of_doubtful_lengths(rows, column, style);
        let mut written = Vec::new();
        for &row in rows {
            while let Some((_, day)) = days.next_if(|(number, _)| *number <= row.number) {
                pending_day = Some(day);
            }
            let half_day = half_day_column.map_or(half_day_in_header, |column| row.cell(column));
            let mut time = self.time_in(row, column, half_day, style);
            let mut has_own_day = false;
            if let Some(InjectTime::Clock(clock)) = &mut time {
                has_own_day = clock.day.is_some();
                clock.day = clock.day.or(pending_day.take());
                let is_unread = |column: &usize| {
                    !row.cell(*column).is_empty() && day_in_column(row.cell(*column)).is_none()
                };
                if let Some(column) = date_column.filter(is_unread) {
                    let message = format!(
                        "{} is not a date such as 2026-01-05, 5 Jan, Mon or Day 2",
                        quoted(row.cell(column))
                    );
                    self.report(Severity::Error, row, column, message);
                }
            }
            written.push(Written {
                row,
                time,
                has_own_day,
            });
        }
        written
    }

    /// A column that holds only AM and PM.
    fn half_day_column(&self, rows: &[&'t Row]) -> Option<usize> {
        (0..self.columns.width()).find(|&column| {
            let mut cells = rows
                .iter()
                .map(|row| row.cell(column))
                .filter(|cell| !cell.is_empty())
                .peekable();
            cells.peek().is_some()
                && cells.all(|cell| ["am", "pm"].contains(&header_key(cell).as_str()))
        })
    }

    fn warn_of_doubtful_lengths(&mut self, rows: &[&'t Row], column: usize, style: ColumnStyle) {
        let cells = || {
            rows.iter()
                .map(|row| row.cell(column))
                .filter(|cell| !cell.is_empty())
        };
        let Some(last) = cells().next_back() else {
            return;
        };
        let is_hour_of_day = |cell: &str| {
            cell.strip_suffix(['h', 'H'])
                .and_then(|hours| hours.trim().parse::<u8>().ok())
                .is_some_and(|hours| (6..=24).contains(&hours))
        };
        let has_lost_its_seconds =
            |cell: &str| cell.matches(':').count() == 2 && cell.ends_with(":00");
        if !style.is_elapsed
            && cells().next().is_some_and(is_hour_of_day)
            && cells()
                .all(|cell| matches!(InjectTime::parse(cell, style), Ok(InjectTime::Offset(_))))
        {
            self.warn_at_header(
                column,
                format!(
                    "times such as {} are taken as hours since the start",
                    quoted(last)
                ),
                "write a time of day as 22h00".into(),
            );
        } else if style.has_no_hours && cells().all(has_lost_its_seconds) && !last.starts_with("00")
        {
            let message = format!(
                "the header says mm:ss, but cells such as {} hold hours, and are taken so",
                quoted(last)
            );
            self.warn_at_header(
                column,
                message,
                "a spreadsheet takes 12:30 for hours and minutes; type it as 0:12:30".into(),
            );
        }
    }

    /// `half_day` is the AM or PM that stands outside the cell, if any does.
    fn time_in(
        &mut self,
        row: &Row,
        column: usize,
        half_day: &str,
        style: ColumnStyle,
    ) -> Option<InjectTime> {
        if self.problems.has_shown_enough(Severity::Error) {
            return None;
        } else if row.cell(column).is_empty() {
            self.report(
                Severity::Warning,
                row,
                column,
                "this row has no time, and is played with the row above",
            );
            return None;
        }
        let cell = row.cell(column);
        let takes_half_day =
            !half_day.is_empty() && !cell.contains(|c: char| c.is_alphabetic() || c == '+');
        let time = if takes_half_day {
            InjectTime::parse(&format!("{cell} {half_day}"), style)
        } else {
            InjectTime::parse(cell, style)
        };
        time.map_err(|message| self.report(Severity::Error, row, column, message))
            .ok()
    }

    fn date_order(&mut self, written: &[Written<'_>], column: usize) -> DateOrder {
        let dates = written
            .iter()
            .filter_map(|written| written.clock()?.day?.date());
        let order = DateOrder::settle(dates.clone()).unwrap_or_else(|message| {
            self.report(Severity::Error, self.columns.header, column, message);
            DateOrder::Dmy
        });
        let reads_both_ways = dates.clone().all(|date| {
            date.in_order(DateOrder::Dmy)
                .and(date.in_order(DateOrder::Mdy))
                .is_some()
        });
        let first = dates.clone().next().and_then(|date| {
            date.in_order(DateOrder::Dmy)
                .zip(date.in_order(DateOrder::Mdy))
        });
        if let Some((taken, other)) = first.filter(|(taken, other)| {
            reads_both_ways && taken != other && self.problems.error_count() == 0
        }) {
            let [taken, other] =
                [taken, other].map(|date: NaiveDate| date.format("%-d %B").to_string());
            self.warn_at_header(
                column,
                format!("the first date is taken as {taken}, and could be {other}"),
                "say which with --date-order dmy or --date-order mdy".into(),
            );
        }
        order
    }

    fn placing(
        &mut self,
        written: &[Written<'_>],
        column: usize,
        order: DateOrder,
        zone: Tz,
    ) -> Placing {
        let mut calendar = RowCalendar::new(Scenario::default().start.date_naive(), order);
        let clocks = written
            .iter()
            .filter_map(|written| Some((written.row, written.clock()?)));
        let days = clocks
            .clone()
            .filter_map(|(row, clock)| Some((row, clock.day?)));
        let without_day = clocks
            .clone()
            .next()
            .filter(|(_, clock)| clock.day.is_none());
        if let Some(((first_row, _), (row, day))) = without_day.zip(days.clone().next()) {
            if calendar.is_spreadsheet_overflow(day) {
                let message = format!(
                    "{} is how a spreadsheet exports a time of more than 24 hours; give the cell the format [h]:mm",
                    quoted(row.cell(column))
                );
                self.report(Severity::Error, row, column, message);
            } else if !matches!(day, Day::Counted(_)) {
                self.report(
                    Severity::Warning,
                    first_row,
                    column,
                    format!(
                        "this row has no day, and is taken to be on that of row {}",
                        row.number
                    ),
                );
            }
            calendar.begin_on(day);
        }
        Placing {
            zone,
            calendar,
            row_clock: RowClock::default(),
            days_vary: without_day.is_some() || !days.map(|(_, day)| day).all_equal(),
            first: None,
            last: None,
        }
    }

    pub(super) fn timetable(
        &mut self,
        rows: &[&'t Row],
        column: usize,
        date_column: Option<usize>,
        zone: Tz,
    ) -> Timetable {
        let written = self.written_times(rows, column, date_column);
        let order = self
            .options
            .date_order
            .unwrap_or_else(|| self.date_order(&written, date_column.unwrap_or(column)));
        let mut placing = self.placing(&written, column, order, zone);
        let mut times: Vec<Millis> = Vec::new();
        for entry in &written {
            let cell = entry.row.cell(column);
            let above = times.last().copied();
            let placed = match entry.time {
                Some(InjectTime::Offset(offset))
                    if placing.first.is_some()
                        && cell.starts_with('+')
                        && above != Some(Millis::ZERO) =>
                {
                    Ok((
                        offset,
                        Some("counts from the start, and not from the row above"),
                    ))
                }
                Some(InjectTime::Offset(offset)) => Ok((offset, None)),
                Some(InjectTime::Clock(_))
                    if placing.first.is_none() && above > Some(Millis::ZERO) =>
                {
                    Err(
                        "is a time of day, but the rows above count from a start that has none; write all times in one way",
                    )
                }
                Some(InjectTime::Clock(clock)) => placing.place(clock, entry.has_own_day, cell),
                _ => Ok((above.unwrap_or_default(), None)),
            };
            let (at, remark) = match placed {
                Ok((at, _)) if at.0.abs() > Millis::LONGEST.0 => (
                    None,
                    Some((Severity::Error, "is more than ten years from the start")),
                ),
                Ok((at, assumed)) => {
                    let out_of_order = (above > Some(at)).then_some("is earlier than the row above; rows are played in the order of their times");
                    (
                        Some(at),
                        assumed
                            .or(out_of_order)
                            .map(|remark| (Severity::Warning, remark)),
                    )
                }
                Err(cause) => (None, Some((Severity::Error, cause))),
            };
            if let Some((severity, remark)) = remark {
                let day = date_column.map_or("", |column| entry.row.cell(column));
                let message = format!("{} {remark}", quoted(format!("{day} {cell}").trim_start()));
                self.report(severity, entry.row, column, message);
            }
            times.push(at.or(above).unwrap_or_default());
        }
        if let Some(first) = placing.first.filter(|_| self.options.start.is_none()) {
            self.warn_of_doubtful_start(&written, column, first.with_timezone(&zone));
        }
        // If a row is before the nominal start, such as `T-10`, the drill starts with that row.
        let earliest = times
            .iter()
            .copied()
            .min()
            .unwrap_or_default()
            .min(Millis::ZERO);
        Timetable {
            start: placing
                .first
                .map(|first| first + TimeDelta::milliseconds(earliest.0)),
            times: times.into_iter().map(|at| at - earliest).collect(),
            is_by_hand: written
                .iter()
                .map(|written| written.time == Some(InjectTime::ByHand))
                .collect(),
        }
    }

    /// The start decides which access rules apply, so a doubt about it is worth a warning.
    fn warn_of_doubtful_start(
        &mut self,
        written: &[Written<'_>],
        column: usize,
        start: DateTime<Tz>,
    ) {
        let Some((row, clock)) = written
            .iter()
            .find_map(|written| Some((written.row, written.clock()?)))
        else {
            return;
        };
        let cell = row.cell(column);
        let zone = start.format("%Z").to_string();
        let words = cell
            .split_whitespace()
            .chain(self.columns.name(column).split(['(', ')', ' ', '\n']));
        let is_zone = |word: &&str| {
            (2..=4).contains(&word.len())
                && word.bytes().all(|byte| byte.is_ascii_uppercase())
                && ["ST", "DT", "ET", "CT", "MT", "PT"]
                    .iter()
                    .any(|end| word.ends_with(end))
        };
        let other_zone = words
            .filter(is_zone)
            .find(|word| *word != zone && !clock.is_utc);
        let lacks_half_day =
            cell.as_bytes().get(1) == Some(&b':') && !cell.contains(char::is_alphabetic);
        let doubt = if let Some(other) = other_zone {
            format!(
                "is taken in the world's time zone, {}, and not in {other}",
                start.timezone()
            )
        } else if clock.day.is_none() && clock.time == Millis::ZERO {
            "is taken as midnight; if the times count from the start, head the column Elapsed"
                .into()
        } else if lacks_half_day && (HOUR..Millis(6 * HOUR.0)).contains(&clock.time) {
            "is taken as a time at night".into()
        } else {
            return;
        };
        let problem = self
            .table
            .problem(row, column, format!("{} {doubt}", quoted(cell)));
        self.problems.push(
            problem
                .with_help("--start sets the time of day at which the drill begins")
                .into_warning(),
        );
    }
}

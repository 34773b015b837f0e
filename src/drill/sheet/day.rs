//! The day of an inject, and its place in the calendar.

use chrono::{Datelike, Days, NaiveDate, Weekday};

use crate::text::Millis;
use crate::text::stamp::{Date, DateOrder, Stamp};

/// Stands in for a year that is not written. It has every day.
const LEAP_YEAR: i32 = 2028;
/// A spreadsheet writes a time of more than 24 hours as a date before this year.
const FIRST_REAL_YEAR: i32 = 1910;
const LAST_COUNTED_DAY: i64 = 3653;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Day {
    Date(Date),
    /// Such as `5 Jan`. The date is in `LEAP_YEAR`.
    WithoutYear(Date),
    /// `Day 2` or `D+1`.
    Counted(i64),
    Weekday(Weekday),
}

fn weekday(word: &str) -> Option<Weekday> {
    let usual = match word.trim_end_matches(['.', ',']) {
        "tues" => "tue",
        "weds" => "wed",
        "thur" | "thurs" => "thu",
        other => other,
    };
    usual.parse().ok()
}

/// `5th` as `5`.
fn without_ordinal(word: &str) -> &str {
    let ending = ["st", "nd", "rd", "th", "st,", "nd,", "rd,", "th,"]
        .iter()
        .find_map(|end| word.strip_suffix(end));
    ending
        .filter(|digits| digits.parse::<u8>().is_ok())
        .unwrap_or(word)
}

impl Day {
    /// A bare number is not taken for a day.
    pub fn parse(cell: &str) -> Option<Self> {
        let text = cell.trim().to_lowercase().replace(['–', '—', '−'], "-");
        if let Some(day) = weekday(&text) {
            return Some(Self::Weekday(day));
        }
        let text = itertools::join(text.split_whitespace().map(without_ordinal), " ");
        let date_in = |text: &str| {
            Stamp::parse(text)
                .filter(|stamp| stamp.time == Millis::ZERO)?
                .date
        };
        let without_year = || date_in(&format!("{text} {LEAP_YEAR}")).map(Self::WithoutYear);
        Self::counted(&text)
            .or_else(|| date_in(&text).map(Self::Date))
            .or_else(without_year)
    }

    /// A cell of a column of days, where `2` means `Day 2`.
    pub fn parse_in_column(cell: &str) -> Option<Self> {
        Self::parse(cell).or_else(|| Self::counted(&format!("day {cell}")))
    }

    /// Also with the same day said again, as in `Day 1 (Monday)`.
    fn counted(text: &str) -> Option<Self> {
        if text == "d-day" {
            return Some(Self::Counted(0));
        }
        let rest = text
            .strip_prefix("day")
            .or(text.strip_prefix('d'))?
            .trim_start();
        let length = rest
            .char_indices()
            .find(|&(at, c)| !(c.is_ascii_digit() || (at == 0 && "+-".contains(c))));
        let (number, again) = rest.split_at(length.map_or(rest.len(), |(at, _)| at));
        let again = again.trim_matches([' ', '(', ')', '-', ',', ':']);
        let number = number
            .parse::<i64>()
            .ok()
            .filter(|number| number.unsigned_abs() <= LAST_COUNTED_DAY.unsigned_abs())?;
        let is_day = again.is_empty() || (!again.starts_with('d') && Self::parse(again).is_some());
        is_day.then_some(Self::Counted(number))
    }

    pub fn date(self) -> Option<Date> {
        match self {
            Self::Date(date) | Self::WithoutYear(date) => Some(date),
            _ => None,
        }
    }
}

/// Puts the days of successive rows in the calendar.
pub struct RowCalendar {
    order: DateOrder,
    /// Of the row above. At first it is the day on which a list without dates is played.
    day: NaiveDate,
    has_rows: bool,
    latest: Option<Day>,
    /// A counted day's number, and its date.
    counted_from: Option<(i64, NaiveDate)>,
}

impl RowCalendar {
    pub fn new(default_day: NaiveDate, order: DateOrder) -> Self {
        Self {
            order,
            day: default_day,
            has_rows: false,
            latest: None,
            counted_from: None,
        }
    }

    /// For rows that stand before the first that names its day.
    pub fn begin_on(&mut self, first_named: Day) {
        match first_named {
            Day::Counted(2..) => self.counted_from = Some((1, self.day)),
            // What is wrong with it is reported at its own row.
            day => {
                let _ = self.place(Some(day));
            }
        }
    }

    /// A row without a day is on the day of the row above. Returns the date, and what had to be
    /// assumed if that is worth a warning.
    pub fn place(
        &mut self,
        day: Option<Day>,
    ) -> Result<(NaiveDate, Option<&'static str>), &'static str> {
        const NO_SUCH_DAY: &str = "is not a day of the calendar";
        let had_rows = std::mem::replace(&mut self.has_rows, true);
        let Some(day) = day else {
            return Ok((self.day, None));
        };
        let mut assumed = None;
        let date = match day {
            Day::Date(date) => match date.in_order(self.order).ok_or(NO_SUCH_DAY)? {
                date if date.year() >= FIRST_REAL_YEAR => date,
                date => self
                    .count(date.num_days_from_ce().into(), had_rows)
                    .ok_or(NO_SUCH_DAY)?,
            },
            Day::WithoutYear(date) => self
                .nearest(date.in_order(self.order).ok_or(NO_SUCH_DAY)?)
                .ok_or(NO_SUCH_DAY)?,
            Day::Counted(number) => self
                .count(number, had_rows)
                .ok_or("counts the days, unlike the rows above")?,
            Day::Weekday(weekday) => {
                let ahead = weekday.days_since(self.day.weekday());
                if self.latest.is_some() && ahead >= 5 {
                    assumed = Some("is taken as that day in the next week");
                }
                self.day
                    .checked_add_days(Days::new(ahead.into()))
                    .ok_or(NO_SUCH_DAY)?
            }
        };
        if self.counted_from.is_some() && day.date().is_some() && !self.is_spreadsheet_overflow(day)
        {
            return Err("is a date, while the rows above count the days");
        }
        self.day = date;
        self.latest = Some(day);
        Ok((date, assumed))
    }

    /// Whether it is a spreadsheet's way of writing a time, such as `1900-01-01 01:30` for 25:30.
    pub fn is_spreadsheet_overflow(&self, day: Day) -> bool {
        let date = day.date().and_then(|date| date.in_order(self.order));
        date.is_some_and(|date| date.year() < FIRST_REAL_YEAR)
    }

    fn count(&mut self, number: i64, had_rows: bool) -> Option<NaiveDate> {
        if had_rows && self.counted_from.is_none() {
            return None;
        }
        let (first, date) = *self.counted_from.get_or_insert((number, self.day));
        date.checked_add_signed(chrono::TimeDelta::try_days(number - first)?)
    }

    /// The first row's day is in the default year. A later one is in the year that puts it nearest to
    /// the row above, so that 1 January follows 31 December.
    fn nearest(&self, date: NaiveDate) -> Option<NaiveDate> {
        let year = self.day.year();
        if self.latest.is_none() {
            return Some(date.with_year(year).unwrap_or(date));
        }
        (year - 1..=year + 1)
            .filter_map(|year| date.with_year(year))
            .min_by_key(|date| (*date - self.day).abs())
    }
}

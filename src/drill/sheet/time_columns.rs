//! Which columns hold a list's times and days, judged by their cells as well as their headers.

use itertools::Itertools;

use super::EventsList;
use super::columns::Meaning;
use super::day::Day;
use super::inject_time::{Clock, ColumnStyle, InjectTime, bare_number, has_word};
use crate::text::table::Row;
use crate::text::{Millis, Problem, quoted};

/// How many of a column's cells are looked at.
const SAMPLE: usize = 200;
const TIME_WORDS: [&str; 14] = [
    "time",
    "times",
    "timing",
    "timestamp",
    "when",
    "clock",
    "dtg",
    "hour",
    "zeit",
    "uhrzeit",
    "heure",
    "hora",
    "ora",
    "tijd",
];
/// A column under one of these holds lengths of time or later moments, and is never the inject's time.
const OTHER_TIME_WORDS: [&str; 14] = [
    "duration",
    "length",
    "deadline",
    "due",
    "within",
    "allowed",
    "limit",
    "end",
    "actual",
    "completed",
    "to",
    "until",
    "dauer",
    "durée",
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    None,
    /// Numbers such as 900 and 915, which could also be rooms.
    Perhaps,
    Times,
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether it is a time in any column, or is meant as one. A bare number and a date are not.
pub fn looks_like_time(cell: &str) -> bool {
    const LONGEST: usize = 32;
    if cell.len() > LONGEST
        || bare_number(cell).is_some()
        || !cell.contains(|c: char| c.is_ascii_digit())
        || Day::parse(cell).is_some()
    {
        return false;
    }
    let has_minutes =
        |window: &[u8]| matches!(window, [b'0'..=b'9', b':', b'0'..=b'9', b'0'..=b'9']);
    let has_clock =
        cell.as_bytes().windows(4).any(has_minutes) && cell.split_whitespace().count() <= 3;
    has_clock || InjectTime::parse(cell, ColumnStyle::default()).is_ok()
}

fn likeness(header: &str, cells: &[&str]) -> Likeness {
    let style = ColumnStyle::of(header, cells.iter().copied());
    let is_timed = |cell: &&&str| {
        !matches!(
            InjectTime::parse(cell, style),
            Ok(InjectTime::ByHand | InjectTime::End)
        )
    };
    let cells = cells.iter().filter(is_timed).copied().collect_vec();
    let is_headed_as_time = style.is_elapsed || style.has_unit() || has_word(header, &TIME_WORDS);
    let is_time = |cell: &str| {
        looks_like_time(cell)
            || (is_headed_as_time
                && cell.contains(|c: char| c.is_ascii_digit())
                && cell.len() <= 12)
    };
    let all = |is: &dyn Fn(&str) -> bool| cells.iter().all(|cell| is(cell));
    let is_military = |cell: &str| {
        is_digits(cell) && (3..=4).contains(&cell.len()) && InjectTime::parse(cell, style).is_ok()
    };
    let numbers = cells
        .iter()
        .filter_map(|cell| cell.parse::<u32>().ok())
        .collect_vec();
    let is_counting = numbers.len() > 1
        && numbers
            .iter()
            .tuple_windows()
            .all(|(a, b)| b.checked_sub(*a) == Some(1));
    let is_day_fraction = |cell: &str| {
        bare_number(cell).is_some_and(|days| {
            days < 2.0 && (days * 1440.0 - (days * 1440.0).round()).abs() < 0.01
        })
    };
    let has_point = |cell: &str| {
        cell.len() == 5
            && cell
                .split_once('.')
                .is_some_and(|(hours, minutes)| is_military(&format!("{hours:0>2}{minutes}")))
    };
    let has_leading_zero = cells.iter().any(|cell| cell.starts_with('0'));
    if cells.is_empty() {
        Likeness::None
    } else if 2 * cells.iter().filter(|cell| is_time(cell)).count() >= cells.len()
        || (all(&is_day_fraction) && cells.iter().any(|cell| cell.len() > 6))
        || (has_leading_zero && !is_counting && (all(&is_military) || all(&has_point)))
    {
        Likeness::Times
    } else if all(&is_military) && numbers.len() > 1 && numbers.iter().all(|number| number % 5 == 0)
    {
        Likeness::Perhaps
    } else {
        Likeness::None
    }
}

impl<'t> EventsList<'t> {
    fn sample(rows: &[&'t Row], column: usize) -> Vec<&'t str> {
        rows.iter()
            .map(|row| row.cell(column))
            .filter(|cell| !cell.is_empty())
            .take(SAMPLE)
            .collect()
    }

    pub(super) fn warn_at_header(&mut self, column: usize, message: String, help: String) {
        let problem = self.table.problem(self.columns.header, column, message);
        self.problems.push(problem.with_help(help).into_warning());
    }

    /// The column of the injects' times, if the list has times. Any other that looks like one is
    /// named in a warning.
    pub(super) fn time_column(&mut self, rows: &[&'t Row]) -> Result<Option<usize>, Problem> {
        let is_timed = |column: &usize| {
            let is_by_hand = |cell: &&str| {
                InjectTime::parse(cell, ColumnStyle::default()) == Ok(InjectTime::ByHand)
            };
            !rows
                .iter()
                .map(|row| row.cell(*column))
                .filter(|cell| !cell.is_empty())
                .all(|cell| is_by_hand(&cell))
        };
        let headed = self.columns.all(Meaning::Time).find(is_timed);
        if self.columns.is_mapped(Meaning::Time) {
            return Ok(headed);
        }
        let could_be = |column: &usize| match self
            .columns
            .meaning_of(*column)
            .or(self.columns.usual_meaning_of(*column))
        {
            Some(Meaning::Date) => headed.is_none(),
            Some(Meaning::Time) | None => Some(*column) != headed,
            Some(_) => false,
        };
        let alike = (0..self.columns.width())
            .filter(could_be)
            .map(|column| {
                (
                    column,
                    likeness(self.columns.name(column), &Self::sample(rows, column)),
                )
            })
            .filter(|(_, likeness)| *likeness > Likeness::None)
            .collect_vec();
        let is_other_time = |column: usize| has_word(self.columns.name(column), &OTHER_TIME_WORDS);
        let candidates = alike
            .iter()
            .filter(|(column, _)| !is_other_time(*column))
            .max_set_by_key(|(_, likeness)| *likeness);
        let chosen = match (headed, &candidates[..]) {
            (Some(_), _) | (None, []) => headed,
            (None, [(only, _)]) => Some(*only),
            (None, [(first, _), ..]) => {
                let names = candidates
                    .iter()
                    .map(|(column, _)| self.columns.title(*column))
                    .join(" and ");
                let help = format!(
                    "say which, as in --column \"time={}\", or give --column time=none",
                    self.columns.reference(*first)
                );
                return Err(self
                    .table
                    .problem(
                        self.columns.header,
                        *first,
                        format!("{names} could each be the time"),
                    )
                    .with_help(help));
            }
        };
        for (column, likeness) in alike {
            let title = self.columns.title(column);
            let help = format!(
                "if it is, add --column \"time={}\"",
                self.columns.reference(column)
            );
            match chosen {
                Some(time) if time == column && likeness == Likeness::Perhaps => {
                    self.warn_at_header(
                        column,
                        format!("the numbers under {title} are taken as times of day"),
                        "if they are not, add --column time=none".into(),
                    );
                }
                Some(time) if time != column && likeness == Likeness::Times => {
                    let message = format!(
                        "{title} looks like times, but {} is taken as the time",
                        self.columns.title(time)
                    );
                    self.warn_at_header(
                        column,
                        message,
                        "choose either with --column time=HEADER, which also ends this warning"
                            .into(),
                    );
                }
                Some(_) => {}
                None => self.warn_at_header(
                    column,
                    format!("{title} is not read as the time, so the list has no times"),
                    help,
                ),
            }
        }
        if chosen.is_none() {
            self.warn_of_words_for_times(rows);
        }
        Ok(chosen)
    }

    /// Such as `Morning` under `When`.
    fn warn_of_words_for_times(&mut self, rows: &[&'t Row]) {
        for column in 0..self.columns.width() {
            let name = self.columns.name(column);
            let cells = Self::sample(rows, column);
            if self.columns.meaning_of(column).is_none()
                && has_word(name, &TIME_WORDS)
                && !cells.is_empty()
                && likeness(name, &cells) == Likeness::None
            {
                let message = format!(
                    "{} is not read as the time, so the list has no times",
                    quoted(name)
                );
                self.warn_at_header(column, message, "write its cells as 09:10 or T+5".into());
            }
        }
    }

    /// The column of the injects' days, if it holds the drill's own.
    pub(super) fn date_column(&mut self, rows: &[&'t Row], time: Option<usize>) -> Option<usize> {
        let is_mapped = self.columns.is_mapped(Meaning::Date);
        let headed = self
            .columns
            .all(Meaning::Date)
            .find(|&column| Some(column) != time && !Self::sample(rows, column).is_empty());
        for column in (0..self.columns.width())
            .filter(|&column| !is_mapped && Some(column) != headed && Some(column) != time)
        {
            let cells = Self::sample(rows, column);
            let is_day = |cell: &&&str| {
                cell.contains(|c: char| !c.is_ascii_digit() && c != '.')
                    && Day::parse(cell).is_some()
            };
            let is_free = matches!(self.columns.meaning_of(column), None | Some(Meaning::Date));
            if is_free && !cells.is_empty() && 2 * cells.iter().filter(is_day).count() > cells.len()
            {
                let message = format!(
                    "{} looks like days, and is not read as the drill's",
                    self.columns.title(column)
                );
                let help = format!(
                    "add --column \"date={}\" if it is, or --column date=none",
                    self.columns.reference(column)
                );
                self.warn_at_header(column, message, help);
            }
        }
        let column = headed?;
        let cells = Self::sample(rows, column);
        if cells
            .iter()
            .all(|cell| InjectTime::parse(cell, ColumnStyle::default()) == Ok(InjectTime::ByHand))
        {
            return None;
        }
        let why_not = match time {
            None => Some("the list has no times"),
            Some(_) if is_mapped => None,
            Some(time) => self.why_the_storys_time(rows, column, time),
        };
        let Some(reason) = why_not else {
            return Some(column);
        };
        let message = format!(
            "{} is passed over, since {reason}",
            self.columns.title(column)
        );
        self.warn_at_header(
            column,
            message,
            "--column date=none says so outright, and ends this warning".into(),
        );
        None
    }

    fn why_the_storys_time(
        &self,
        rows: &[&'t Row],
        column: usize,
        time: usize,
    ) -> Option<&'static str> {
        let style = ColumnStyle::of(
            self.columns.name(time),
            rows.iter().map(|row| row.cell(time)),
        );
        let clock_in = |cell: &str, style| match InjectTime::parse(cell, style) {
            Ok(InjectTime::Clock(clock)) => Some(clock),
            _ => None,
        };
        let dated = rows
            .iter()
            .filter(|row| !row.cell(column).is_empty())
            .take(SAMPLE);
        let has_other_time = |row: &&Row| {
            let own = clock_in(row.cell(column), ColumnStyle::default())
                .filter(|_| looks_like_time(row.cell(column)));
            own.is_some_and(|own| {
                own.time != Millis::ZERO
                    && clock_in(row.cell(time), style).is_none_or(|clock| clock.time != own.time)
            })
        };
        let clocks: Vec<Clock> = rows
            .iter()
            .filter_map(|row| clock_in(row.cell(time), style))
            .collect();
        let days = dated
            .clone()
            .filter_map(|row| day_in_column(row.cell(column)))
            .collect_vec();
        let varies = !days.iter().all_equal();
        let is_one_session = clocks.iter().tuple_windows().all(|(a, b)| a.time <= b.time);
        if dated.clone().any(has_other_time) {
            Some("it has times of its own, which are taken as the story's")
        } else if days.is_empty() {
            Some("it holds no days such as 2026-01-05, 5 Jan, Mon or Day 2")
        } else if clocks.is_empty() {
            varies.then_some("the times count from the start")
        } else if clocks.iter().any(|clock| clock.day.is_some()) {
            Some("the times name their own days")
        } else if varies && is_one_session && has_word(self.columns.name(time), &["real", "wall"]) {
            Some("beside a real time it is taken as the story's date")
        } else {
            None
        }
    }
}

/// A cell of a column of days. It may repeat the row's time.
pub fn day_in_column(cell: &str) -> Option<Day> {
    Day::parse_in_column(cell).or_else(|| match InjectTime::parse(cell, ColumnStyle::default()) {
        Ok(InjectTime::Clock(clock)) => clock.day,
        _ => None,
    })
}

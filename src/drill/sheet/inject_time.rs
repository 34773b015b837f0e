//! The time of an inject, as exercise planners write it.

use super::day::Day;
use crate::text::stamp::{DAY, Stamp};
use crate::text::table::header_key;
use crate::text::{Millis, quoted};

pub const HALF_DAY: Millis = Millis(DAY.0 / 2);
pub const HOUR: Millis = Millis::from_secs(3600);
const MINUTE: Millis = Millis::from_secs(60);
/// A spreadsheet's numbers for the days from 1954 to 2119.
const SERIAL_DATES: std::ops::Range<f64> = 20_000.0..80_000.0;
/// Without case, spaces and punctuation.
const BY_HAND: [&str; 21] = [
    "tbd",
    "tbc",
    "tba",
    "oncall",
    "oncue",
    "ondemand",
    "onorder",
    "onrequest",
    "asneeded",
    "asrequired",
    "ifneeded",
    "ifrequired",
    "whenready",
    "whenneeded",
    "contingency",
    "contingent",
    "manual",
    "byhand",
    "adhoc",
    "tobedetermined",
    "tobeconfirmed",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum InjectTime {
    /// Since the start, or before it.
    Offset(Millis),
    Clock(Clock),
    ByHand,
    /// The end of the exercise, which is played with the row above.
    End,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    pub day: Option<Day>,
    /// Since midnight.
    pub time: Millis,
    pub is_utc: bool,
}

/// What a column's header and all its cells say about how to read one of them.
#[derive(Clone, Copy, Debug, Default)]
pub struct ColumnStyle {
    /// Of a bare number.
    unit: Option<Millis>,
    /// Whether `00:05` is a time since the start.
    pub is_elapsed: bool,
    /// The header says `mm:ss`.
    pub has_no_hours: bool,
    /// Every cell is written as `9.30`.
    has_dotted_times: bool,
    is_utc: bool,
    /// Beside `09h30`, `10h` is a time of day.
    has_french_times: bool,
    /// Beside `0.375`, `1.5` counts days too.
    has_day_fractions: bool,
}

pub fn bare_number(text: &str) -> Option<f64> {
    let number = text.replace(',', ".").parse::<f64>().ok();
    number.filter(|number| (0.0..1e6).contains(number))
}

fn decimals(text: &str) -> usize {
    text.split_once(['.', ','])
        .map_or(0, |(_, decimals)| decimals.len())
}

/// The words of a header, in lower case.
pub fn has_word(header: &str, wanted: &[&str]) -> bool {
    header
        .to_lowercase()
        .split(|c: char| !c.is_alphabetic())
        .any(|word| wanted.contains(&word))
}

impl ColumnStyle {
    pub fn of<'c>(header: &str, cells: impl Iterator<Item = &'c str> + Clone) -> Self {
        let packed = header.to_lowercase().replace(' ', "");
        let counts_from_start = ["t+", "h+", "startex+"]
            .iter()
            .any(|mark| packed.starts_with(mark) || packed.contains(&format!("({mark}")));
        let is_elapsed = counts_from_start
            || has_word(header, &["elapsed", "offset", "relative"])
            || ["sincestart", "fromstart", "afterstart"]
                .iter()
                .any(|words| packed.contains(words));
        let mut numbers = cells
            .clone()
            .filter_map(|cell| Some((cell, bare_number(cell)?)));
        // Under `Time (hrs)`, 0900 is a time of day.
        let could_count_hours = numbers
            .clone()
            .all(|(cell, number)| number < 100.0 && decimals(cell) <= 2 && !cell.starts_with("00"));
        let unit = if has_word(header, &["min", "mins", "minute", "minutes"]) {
            Some(MINUTE)
        } else if has_word(header, &["sec", "secs", "seconds"])
            || packed.contains("(s)") && is_elapsed
        {
            Some(Millis(1000))
        } else if (has_word(header, &["hours", "hrs"]) || packed.contains("(h)"))
            && could_count_hours
            && (is_elapsed || !has_word(header, &["time"]))
        {
            Some(HOUR)
        } else {
            (counts_from_start && could_count_hours).then_some(MINUTE)
        };
        Self {
            unit,
            has_dotted_times: !is_elapsed
                && numbers.clone().count() > 1
                && numbers
                    .clone()
                    .all(|(cell, _)| cell.contains('.') && decimals(cell) == 2)
                && numbers.clone().any(|(_, number)| number >= 1.0),
            is_elapsed,
            has_no_hours: packed.contains("mm:ss") && !packed.contains("h:mm"),
            is_utc: has_word(header, &["utc", "gmt", "zulu", "z"]) && !header.contains(['+', '-']),
            has_french_times: cells
                .flat_map(str::split_whitespace)
                .any(|word| french_time(&word.to_lowercase(), false).is_some()),
            has_day_fractions: numbers.any(|(cell, number)| number < 1.0 && decimals(cell) > 2),
        }
    }

    pub fn has_unit(self) -> bool {
        self.unit.is_some()
    }
}

impl InjectTime {
    pub fn parse(cell: &str, style: ColumnStyle) -> Result<Self, String> {
        let lower = cell
            .to_lowercase()
            .replace(['–', '—', '−'], "-")
            .replace(['\u{a0}', '\u{202f}', '\n'], " ");
        let text = lower.trim().trim_start_matches(['~', '\'']).trim_start();
        let unknown = || {
            format!(
                "{} is not a time such as 09:10, 0700, 9:10 AM, Mon 09:10, T+5, 5m or TBD",
                quoted(cell)
            )
        };
        let key = header_key(text);
        if key == "endex" {
            return Ok(Self::End);
        } else if BY_HAND.contains(&key.as_str()) {
            return Ok(Self::ByHand);
        } else if style.has_no_hours && text.matches(':').count() == 1 {
            return length(&format!("0:{text:0>5}"), None)
                .map(Self::Offset)
                .ok_or_else(unknown);
        }
        let after_start = ["startex", "start", "h-hour", "t", "h"]
            .iter()
            .find_map(|word| text.strip_prefix(word))
            .map(str::trim_start);
        let before = |rest: &str| Some(Self::Offset(Millis::ZERO - length(rest, style.unit)?));
        match (after_start.unwrap_or(text).split_at_checked(1), after_start) {
            (_, Some("" | "0" | "=0")) => return Ok(Self::Offset(Millis::ZERO)),
            (Some(("+", rest)), _) => {
                return length(rest, style.unit)
                    .map(Self::Offset)
                    .ok_or_else(unknown);
            }
            (Some(("-", rest)), start) if start.is_some() || style.unit.is_some() => {
                return before(rest).ok_or_else(unknown);
            }
            _ => {}
        }
        let time = match bare_number(text) {
            Some(number) => Self::of_number(text, number, style).ok_or_else(|| {
                format!(
                    "{} may be minutes or a time of day; write a time of day as 09:30, and minutes as T+5 or under a header with (min)",
                    quoted(cell)
                )
            })?,
            None => clock_with_day(text, style).map(Self::Clock).or_else(|| text.parse().ok().map(Self::Offset)).ok_or_else(unknown)?,
        };
        Ok(match time {
            Self::Clock(Clock {
                day: None, time, ..
            }) if style.is_elapsed => Self::Offset(time),
            Self::Clock(clock) => Self::Clock(Clock {
                is_utc: clock.is_utc || style.is_utc,
                ..clock
            }),
            other => other,
        })
    }

    fn of_number(text: &str, number: f64, style: ColumnStyle) -> Option<Self> {
        if let Some(unit) = style.unit {
            return Some(Self::Offset(unit.scaled(number)));
        } else if text == "0" && !style.has_day_fractions {
            return Some(Self::Offset(Millis::ZERO));
        }
        // Among times since the start, 120 is more likely minutes than 01:20.
        if let Some(clock) =
            clock(text, style).filter(|_| !style.is_elapsed || text.starts_with('0'))
        {
            return Some(Self::Clock(clock));
        }
        // A cell that has lost its format shows a time as a number of days. 0.30 and 9.10 are more likely
        // hours and minutes.
        let precision = if decimals(text) >= 9 { 1 } else { 1000 };
        let time = Millis((number * DAY.0 as f64 / precision as f64).round() as i64 * precision);
        let is_days = match number {
            _ if style.has_day_fractions => number < 7.0 || decimals(text) > 2,
            ..1.0 => time.0 % HOUR.0 == 0,
            _ => decimals(text) > 2,
        };
        if !SERIAL_DATES.contains(&number) {
            return is_days.then_some(Self::Clock(Clock {
                day: None,
                time,
                is_utc: false,
            }));
        }
        let day_zero = chrono::NaiveDate::from_ymd_opt(1899, 12, 30)?;
        let date = day_zero.checked_add_days(chrono::Days::new((time.0 / DAY.0).unsigned_abs()))?;
        let day = Day::parse(&date.to_string())?;
        Some(Self::Clock(Clock {
            day: Some(day),
            time: Millis(time.0 % DAY.0),
            is_utc: false,
        }))
    }
}

/// What follows `T+`. A bare number is in `unit`, or else in minutes.
fn length(text: &str, unit: Option<Millis>) -> Option<Millis> {
    let text = text.trim();
    let is_hours_and_minutes = text.len() == 4 && text.starts_with('0') && decimals(text) == 0;
    let number = bare_number(text)
        .filter(|_| !is_hours_and_minutes)
        .map(|number| unit.unwrap_or(MINUTE).scaled(number));
    let as_clock = || {
        Some(
            clock(text, ColumnStyle::default())
                .filter(|clock| clock.day.is_none())?
                .time,
        )
    };
    number.or_else(as_clock).or_else(|| text.parse().ok())
}

/// `09h30` and `9 h 30` as `09:30`. `9h` counts only if `may_lack_minutes`.
fn french_time(text: &str, may_lack_minutes: bool) -> Option<String> {
    let (hours, minutes) = text.split_once('h')?;
    let [hours, minutes] = [hours, minutes].map(str::trim);
    let minutes = if minutes.is_empty() && may_lack_minutes {
        "00"
    } else {
        minutes
    };
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let is_time = (1..=2).contains(&hours.len())
        && minutes.len() == 2
        && is_digits(hours)
        && is_digits(minutes);
    is_time.then(|| format!("{hours}:{minutes}"))
}

/// A time of day, also in the military form: `0700`, `0700 hrs`, or `700` where Excel has dropped
/// the leading zero.
fn clock(text: &str, style: ColumnStyle) -> Option<Clock> {
    let (digits, suffix) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let is_military = (digits.len() == 4 || (digits.len() == 3 && suffix.is_empty()))
        && !suffix.starts_with(['-', '/', '.', ',', ':']);
    let military = is_military.then(|| {
        format!(
            "{}:{}{suffix}",
            &digits[..digits.len() - 2],
            &digits[digits.len() - 2..]
        )
    });
    let respelled = match text {
        "noon" | "12 noon" | "midday" => Some("12:00".into()),
        "midnight" | "12 midnight" => Some("00:00".into()),
        _ if text.ends_with("uhr") || style.has_dotted_times => Some(text.replace('.', ":")),
        _ => french_time(
            text,
            style.has_french_times || text.starts_with('0') && digits.len() == 2,
        )
        .or(military),
    };
    let stamp = respelled
        .and_then(|text| Stamp::parse(&text))
        .filter(|stamp| stamp.time <= DAY || !is_military);
    let stamp = stamp.or_else(|| Stamp::parse(text))?;
    // A weekday without a date is the day. It must not be dropped, nor `Sat` be taken for a time zone.
    let has_weekday = text
        .split(' ')
        .any(|word| matches!(Day::parse(word), Some(Day::Weekday(_))));
    (stamp.date.is_some() || !has_weekday).then_some(Clock {
        day: stamp.date.map(Day::Date),
        time: stamp.time,
        is_utc: stamp.is_utc,
    })
}

/// A span such as `09:00 - 09:15` stands for its beginning.
fn clock_or_span(text: &str, style: ColumnStyle) -> Option<Clock> {
    let span = || {
        let (start, end) = text.split_once('-').or(text.split_once(" to "))?;
        let start = clock(start.trim(), style).filter(|start| start.day.is_none())?;
        let end = clock(end.trim(), style)?;
        let afternoon = start.time + HALF_DAY;
        let is_afternoon = text.ends_with("pm") && !text.contains("am") && afternoon <= end.time;
        Some(Clock {
            time: if is_afternoon { afternoon } else { start.time },
            ..start
        })
    };
    span().or_else(|| clock(text, style))
}

/// A date-time group: `051430Z JAN 26` is 14:30 UTC on 5 January 2026.
fn date_time_group(text: &str) -> Option<Clock> {
    let packed = text.replace(' ', "");
    let (digits, rest) = packed
        .split_at_checked(6)
        .filter(|(digits, _)| digits.bytes().all(|byte| byte.is_ascii_digit()))?;
    let letters = rest.trim_end_matches(|c: char| c.is_ascii_digit());
    let (zone, month) = letters.split_at_checked(letters.len() % 3)?;
    // The zone letters from A on are hours east of UTC, and those from N on hours west. J is local time.
    // So is L, as people write it.
    let hours_east = match zone {
        "" | "j" | "l" => None,
        "z" => Some(0),
        _ => Some(
            "yxwvutsrqpon abcdefghiklm"
                .find(zone)
                .filter(|_| zone.len() == 1)? as i64
                - 12,
        ),
    };
    let day = match (month, &rest[letters.len()..]) {
        ("", "") if !zone.is_empty() => Day::Counted(digits[..2].parse().ok()?),
        (_, year) => Day::parse(&format!("{} {month} {year}", &digits[..2]))?,
    };
    let time = clock(&digits[2..], ColumnStyle::default())?.time
        - Millis(HOUR.0 * hours_east.unwrap_or(0));
    Some(Clock {
        day: Some(day),
        time,
        is_utc: hours_east.is_some(),
    })
}

/// A time of day, with its day before or after it if it has one.
fn clock_with_day(text: &str, style: ColumnStyle) -> Option<Clock> {
    const LONGEST_CELL: usize = 80;
    let trimmed = |part: &'_ str| {
        part.trim_matches([' ', ',', '-', '(', ')', '@'])
            .trim_end_matches(" at")
            .to_owned()
    };
    let joined = |day: &str, time: &str| {
        let clock = clock_or_span(&trimmed(time), style).filter(|clock| clock.day.is_none())?;
        Some(Clock {
            day: Some(Day::parse(&trimmed(day))?),
            ..clock
        })
    };
    let in_two_parts = || {
        let gaps = text
            .match_indices([' ', ','])
            .filter(|_| text.len() <= LONGEST_CELL);
        gaps.map(|(at, _)| text.split_at(at))
            .find_map(|(first, second)| joined(first, second).or_else(|| joined(second, first)))
    };
    date_time_group(text)
        .or_else(|| clock_or_span(text, style))
        .or_else(in_two_parts)
}

#[cfg(test)]
mod tests {
    use chrono::Weekday;

    use super::*;

    fn parse(header: &str, cell: &str) -> Result<InjectTime, String> {
        InjectTime::parse(cell, ColumnStyle::of(header, [cell].into_iter()))
    }

    #[test]
    fn times_as_planners_write_them() {
        let at = |day, minutes: i64, is_utc| {
            InjectTime::Clock(Clock {
                day,
                time: Millis::from_secs(minutes * 60),
                is_utc,
            })
        };
        let clock = |minutes| at(None, minutes, false);
        let offset = |minutes: i64| InjectTime::Offset(Millis::from_secs(minutes * 60));
        let cases = [
            ("09:10", clock(550)),
            ("0700", clock(420)),
            ("700", clock(420)),
            ("0700 hrs", clock(420)),
            ("1300Z", at(None, 780, true)),
            ("9:10 AM", clock(550)),
            ("12:05 a.m.", clock(5)),
            ("1pm", clock(780)),
            ("0.375", clock(540)),
            ("1.0625", clock(1530)),
            ("09h20", clock(560)),
            ("9 h 20", clock(560)),
            ("9.20 Uhr", clock(560)),
            ("09:00 – 09:15", clock(540)),
            ("1:00-1:30 PM", clock(780)),
            ("0900-0930", clock(540)),
            (
                "Tue 09:30",
                at(Some(Day::Weekday(Weekday::Tue)), 570, false),
            ),
            (
                "9:30 AM (Thurs)",
                at(Some(Day::Weekday(Weekday::Thu)), 570, false),
            ),
            ("Day 2, 0930", at(Some(Day::Counted(2)), 570, false)),
            ("D+1 09h30", at(Some(Day::Counted(1)), 570, false)),
            ("5 Jan 09:30", at(Day::parse("5 January"), 570, false)),
            ("051430Z JAN 26", at(Day::parse("5 Jan 26"), 870, true)),
            ("051430R JAN 26", at(Day::parse("5 Jan 26"), 1170, true)),
            ("T+5", offset(5)),
            ("H+20", offset(20)),
            ("H+0130", offset(90)),
            ("t + 1:30", offset(90)),
            ("+15 min", offset(15)),
            ("T-10", offset(-10)),
            ("5m", offset(5)),
            ("1h 30m", offset(90)),
            ("STARTEX", offset(0)),
            ("0", offset(0)),
            ("TBD", InjectTime::ByHand),
            ("On-call", InjectTime::ByHand),
        ];
        for (cell, time) in cases {
            assert_eq!(parse("Time", cell), Ok(time), "{cell}");
        }
        for (header, cell, minutes) in [
            ("Time (min)", "120", 120),
            ("T+", "20", 20),
            ("Elapsed", "00:05", 5),
            ("Elapsed (hours)", "1.5", 90),
            ("Offset (sec)", "120", 2),
        ] {
            assert_eq!(parse(header, cell), Ok(offset(minutes)), "{header}");
        }
    }

    #[test]
    fn what_is_not_clearly_a_time_is_refused() {
        for (header, cell, cause) in [
            ("Time", "15", "minutes or a time of day"),
            ("Time", "9.10", "minutes or"),
            ("Time", "0.30", "minutes or"),
            ("Time", "2575", "minutes or"),
            ("Elapsed", "120", "minutes or"),
            ("Time", "9:75", "not a time"),
            ("Time", "Lundi 09:00", "not a time"),
        ] {
            assert!(parse(header, cell).unwrap_err().contains(cause), "{cell}");
        }
    }
}

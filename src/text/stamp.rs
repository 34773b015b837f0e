//! Dates and times of day as exports and spreadsheets write them.

use chrono::{Datelike, NaiveDate};

use super::{Millis, quoted};

pub const DAY: Millis = Millis::from_secs(86_400);
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DateOrder {
    /// Day, month, year
    #[value(alias = "day-first", alias = "DMY")]
    Dmy,
    /// Month, day, year
    #[value(alias = "month-first", alias = "MDY")]
    Mdy,
    /// Year, month, day
    #[value(alias = "YMD")]
    Ymd,
}

/// Three numbers, and their order if the way they are written tells it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Date([u32; 3], Option<DateOrder>);

/// A date, a time of day, or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    pub date: Option<Date>,
    /// Since midnight, in UTC if an offset was written.
    pub time: Millis,
    /// Whether an offset or UTC was written.
    pub is_utc: bool,
}

fn number(digits: &str) -> Option<u32> {
    digits
        .bytes()
        .all(|byte| byte.is_ascii_digit())
        .then(|| digits.parse().ok())
        .flatten()
}

impl Date {
    /// The date at the start of the text, and the rest.
    fn split(text: &str) -> Option<(Self, &str)> {
        let is_separator = |c: char| "/-., ".contains(c);
        let (first, rest) = text.split_once(is_separator)?;
        let (second, rest) = rest
            .trim_start_matches(is_separator)
            .split_once(is_separator)?;
        let rest = rest.trim_start_matches(is_separator);
        let (third, rest) = rest.split_at(
            rest.find(|c: char| !c.is_ascii_digit())
                .unwrap_or(rest.len()),
        );
        let month = |word: &str| {
            MONTHS
                .iter()
                .position(|name| word.len() >= 3 && name.starts_with(word))
                .map(|index| index as u32 + 1)
        };
        let order = match (month(first), month(second)) {
            _ if first.len() == 4 && number(first).is_some() => Some(DateOrder::Ymd),
            (Some(_), _) => Some(DateOrder::Mdy),
            (_, Some(_)) => Some(DateOrder::Dmy),
            _ => None,
        };
        let parts = [
            number(first).or(month(first))?,
            number(second).or(month(second))?,
            number(third)?,
        ];
        Some((
            Self(parts, order),
            rest.trim_start_matches([' ', ',', 't', '_', '-']),
        ))
    }

    /// As the time since the calendar's first day.
    pub fn resolve(self, order: DateOrder) -> Option<Millis> {
        Some(Millis(
            i64::from(self.in_order(order)?.num_days_from_ce()) * DAY.0,
        ))
    }

    /// `order` counts only if the way that it is written does not tell.
    pub fn in_order(self, order: DateOrder) -> Option<NaiveDate> {
        let Self([a, b, c], written) = self;
        let (year, month, day) = match written.unwrap_or(order) {
            DateOrder::Dmy => (c, b, a),
            DateOrder::Mdy => (c, a, b),
            DateOrder::Ymd => (a, b, c),
        };
        let year = match year {
            0..70 => year + 2000,
            70..100 => year + 1900,
            _ => year,
        };
        NaiveDate::from_ymd_opt(
            year.try_into().ok().filter(|year| *year < 10_000)?,
            month,
            day,
        )
    }
}

impl DateOrder {
    /// The order that all the dates allow. Where both do, it matters only if the gaps between them differ.
    pub fn settle(dates: impl Iterator<Item = Date> + Clone) -> Result<Self, String> {
        let invalid_dates = |order| {
            dates
                .clone()
                .filter(|date| date.resolve(order).is_none())
                .count()
        };
        let gaps = |order| {
            let days = dates.clone().filter_map(move |date| date.resolve(order));
            let first = days.clone().next().unwrap_or_default();
            days.map(move |day| day - first)
        };
        match invalid_dates(Self::Dmy).cmp(&invalid_dates(Self::Mdy)) {
            std::cmp::Ordering::Greater => Ok(Self::Mdy),
            std::cmp::Ordering::Equal if !gaps(Self::Dmy).eq(gaps(Self::Mdy)) => {
                Err("its dates can be read with the day first or with the month first; say which with --date-order dmy or --date-order mdy".into())
            }
            _ => Ok(Self::Dmy),
        }
    }
}

impl Stamp {
    pub fn parse(cell: &str) -> Option<Self> {
        let text = cell
            .trim()
            .to_lowercase()
            .replace(['\u{a0}', '\u{202f}', '\n'], " ");
        let is_weekday = |word: &str| {
            word.trim_end_matches([',', '.'])
                .parse::<chrono::Weekday>()
                .is_ok()
        };
        let text = match text.split_once(' ') {
            Some((first, rest)) if is_weekday(first) => rest.trim_start().to_owned(),
            // Digits alone, from the year to the second.
            None if text.len() == 14
                && text.starts_with("20")
                && text.bytes().all(|byte| byte.is_ascii_digit()) =>
            {
                format!(
                    "{}-{}-{} {}:{}:{}",
                    &text[..4],
                    &text[4..6],
                    &text[6..8],
                    &text[8..10],
                    &text[10..12],
                    &text[12..]
                )
            }
            _ => text,
        };
        let (date, (time, is_utc)) = match Date::split(&text) {
            Some((date, "")) => (Some(date), (Millis::ZERO, false)),
            Some((date, rest)) => (Some(date), time_of_day(rest, true)?),
            None => (None, time_of_day(&text, false)?),
        };
        Some(Self { date, time, is_utc })
    }

    pub fn resolve(self, order: DateOrder, cell: &str) -> Result<Millis, String> {
        let day = self
            .date
            .map_or(Some(Millis::ZERO), |date| date.resolve(order));
        day.map(|day| day + self.time)
            .ok_or_else(|| format!("{} is not a day of the calendar", quoted(cell)))
    }
}

/// `9:10`, `09:10:30.5`, `9:10 pm`, `9am`, `09:10+02:00`; after a date also `09` and `0910`. The
/// flag says that the result is in UTC.
fn time_of_day(text: &str, after_date: bool) -> Option<(Millis, bool)> {
    let (digits, suffix) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c))
            .unwrap_or(text.len()),
    );
    let suffix = suffix.trim().replace('.', "");
    let (half_day, zone) = match suffix.split_at_checked(2) {
        Some((half @ ("am" | "pm"), zone)) => (Some(half == "pm"), zone.trim()),
        _ => (None, suffix.as_str()),
    };
    let mut parts = digits.splitn(
        3,
        if half_day.is_some() && !digits.contains(':') {
            '.'
        } else {
            ':'
        },
    );
    let (hours, minutes) = match (parts.next()?, parts.next()) {
        (hours, Some(minutes)) if minutes.len() == 2 => (number(hours)?, number(minutes)?),
        (packed, None) if after_date || half_day.is_some() => match (packed.len(), number(packed)?)
        {
            (1 | 2, hours) => (hours, 0),
            (3 | 4, packed) => (packed / 100, packed % 100),
            _ => return None,
        },
        _ => return None,
    };
    let seconds: f64 = parts.next().map_or(Some(0.0), |seconds| {
        seconds.replace([',', ':'], ".").parse().ok()
    })?;
    let hours = match half_day {
        Some(afternoon) if hours <= 12 => hours % 12 + 12 * u32::from(afternoon),
        Some(false) => return None,
        _ => hours,
    };
    let valid = minutes < 60 && seconds < 61.0 && hours <= if after_date { 24 } else { 9999 };
    let time = Millis::from_secs(i64::from(hours) * 3600 + i64::from(minutes) * 60)
        + Millis(1000).scaled(seconds);
    let is_utc = zone.contains(['+', '-']) || matches!(zone, "z" | "utc" | "gmt");
    Some((time - zone_offset(zone)?, is_utc)).filter(|_| valid)
}

/// A zone's name alone gives no offset, since names such as CST and IST stand for several zones.
fn zone_offset(zone: &str) -> Option<Millis> {
    let Some(at) = zone.find(['+', '-']) else {
        let is_name = matches!(
            zone,
            "" | "z" | "l" | "h" | "hrs" | "hours" | "uhr" | "utc" | "local"
        ) || ((3..=4).contains(&zone.len())
            && zone.ends_with('t')
            && zone.bytes().all(|byte| byte.is_ascii_lowercase()));
        return is_name.then_some(Millis::ZERO);
    };
    let digits = zone[at + 1..].split(' ').next()?.replace(':', "");
    let packed = number(&digits)
        .filter(|_| matches!(&zone[..at], "" | "utc" | "gmt") && digits.len() <= 4)?;
    let minutes = i64::from(if digits.len() <= 2 {
        packed * 60
    } else {
        packed / 100 * 60 + packed % 100
    });
    Some(Millis::from_secs(if zone[at..].starts_with('-') {
        -minutes * 60
    } else {
        minutes * 60
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_moment_in_many_spellings() {
        // 4 July 2016 is day 736,149 of the calendar.
        let moment = Millis(736_149 * DAY.0 + (21 * 3600 + 15 * 60) * 1000);
        for cell in [
            "2016-07-04 21:15:00",
            "2016-07-04T23:15:00+02:00",
            "2016-07-04T21:15:00.000Z",
            "04/07/16 21:15",
            "4.7.2016 21:15:00,0",
            "04-Jul-16 9:15:00 PM",
            "July 4, 2016 9:15 p.m.",
            "2016/07/04 2115",
            "20160704211500",
            "Monday, July 4, 2016 21:15",
            "2016-07-04 21:15:00 +0000 UTC",
        ] {
            assert_eq!(
                Stamp::parse(cell).unwrap().resolve(DateOrder::Dmy, cell),
                Ok(moment),
                "{cell}"
            );
        }
    }

    #[test]
    fn day_and_month_are_settled_by_the_whole_column() {
        let settle = |cells: &[&str]| {
            DateOrder::settle(
                cells
                    .iter()
                    .map(|cell| Stamp::parse(cell).unwrap().date.unwrap()),
            )
        };
        assert_eq!(settle(&["04/07/16", "13/07/16"]), Ok(DateOrder::Dmy));
        assert_eq!(settle(&["07/04/16", "07/13/16"]), Ok(DateOrder::Mdy));
        assert!(settle(&["04/07/16 01", "04/07/16 02"]).is_ok());
        assert!(
            settle(&["04/07/16", "05/07/16"])
                .unwrap_err()
                .contains("--date-order")
        );
    }
}

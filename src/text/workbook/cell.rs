//! A workbook's cell as text. A time is written from its value, whatever format the cell has.

use calamine::{Data, ExcelDateTime};
use chrono::{NaiveDate, NaiveDateTime, TimeDelta};

use crate::text::Name;

const DAY_MILLIS: f64 = 86_400_000.0;
/// A spreadsheet counts days from about 1900. A cell within ten years of that holds a length of time.
const LONGEST_DURATION_DAYS: f64 = 3660.0;
const LAST_DAY: f64 = 2_958_465.0;

pub fn text(value: &Data) -> Name {
    let text = match value {
        Data::DateTime(time) => from_serial(time),
        Data::DateTimeIso(text) => from_iso_moment(text),
        Data::DurationIso(text) => from_iso_duration(text),
        _ => None,
    };
    let text = text.unwrap_or_else(|| value.to_string());
    text.replace("\r\n", "\n").replace('\r', "\n").trim().into()
}

/// `25:30:00`, or `00:00:01.500`.
fn duration(days: f64) -> Option<String> {
    if !(0.0..LAST_DAY).contains(&days) {
        return None;
    }
    // Sums of times drift by microseconds.
    let millis = (days * DAY_MILLIS).round() as i64;
    let seconds = millis / 1000;
    let clock = format!(
        "{:02}:{:02}:{:02}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    );
    Some(match millis % 1000 {
        0 => clock,
        fraction => format!("{clock}.{fraction:03}"),
    })
}

fn from_serial(time: &ExcelDateTime) -> Option<String> {
    let days = time.as_f64();
    if time.is_duration() || !(LONGEST_DURATION_DAYS..LAST_DAY).contains(&days) {
        return duration(days);
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let midnight =
        NaiveDate::from_ymd_opt(year.into(), month.into(), day.into())?.and_hms_opt(0, 0, 0)?;
    let seconds = i64::from(hour) * 3600 + i64::from(minute) * 60 + i64::from(second);
    Some((midnight + TimeDelta::milliseconds(seconds * 1000 + i64::from(milli))).to_string())
}

/// `2026-01-05T09:00:00` or `2026-01-05`.
fn from_iso_moment(text: &str) -> Option<String> {
    let moment: NaiveDateTime = text
        .parse()
        .or_else(|_| format!("{text}T00:00:00").parse())
        .ok()?;
    let day_zero = NaiveDate::from_ymd_opt(1899, 12, 30)?.and_hms_opt(0, 0, 0)?;
    let millis = ((moment - day_zero).as_seconds_f64() * 1000.0).round();
    if millis < LONGEST_DURATION_DAYS * DAY_MILLIS {
        return duration(millis / DAY_MILLIS);
    }
    Some((day_zero + TimeDelta::milliseconds(millis as i64)).to_string())
}

/// `PT25H30M01.5S` or `P1DT1H`.
fn from_iso_duration(text: &str) -> Option<String> {
    let body = text.strip_prefix('P')?.replace('T', "");
    let mut days = 0.0;
    for part in body.split_inclusive(char::is_alphabetic) {
        let (number, unit) = part.split_at_checked(part.len() - 1)?;
        let in_a_day = match unit {
            "D" => 1.0,
            "H" => 24.0,
            "M" => 1440.0,
            "S" => 86_400.0,
            _ => return None,
        };
        days += number.parse::<f64>().ok()? / in_a_day;
    }
    duration(days)
}

#[cfg(test)]
mod tests {
    use calamine::ExcelDateTimeType;

    use super::*;

    #[test]
    fn a_time_keeps_its_value_in_any_format() {
        let serial = |days, kind| Data::DateTime(ExcelDateTime::new(days, kind, false));
        let cases = [
            (serial(1.0625, ExcelDateTimeType::DateTime), "25:30:00"),
            (serial(8.5, ExcelDateTimeType::DateTime), "204:00:00"),
            (
                serial(1.5 / 86_400.0, ExcelDateTimeType::TimeDelta),
                "00:00:01.500",
            ),
            // 1 January 2026 is day 46,023.
            (
                serial(46_027.375 + 0.25 / 86_400.0, ExcelDateTimeType::DateTime),
                "2026-01-05 09:00:00.250",
            ),
            (Data::DurationIso("PT25H30M01.5S".into()), "25:30:01.500"),
            (Data::DurationIso("P1DT1H".into()), "25:00:00"),
            (Data::DateTimeIso("1899-12-31T01:30:00".into()), "25:30:00"),
            (
                Data::DateTimeIso("2026-01-05".into()),
                "2026-01-05 00:00:00",
            ),
        ];
        for (value, expected) in cases {
            assert_eq!(text(&value), expected);
        }
    }
}

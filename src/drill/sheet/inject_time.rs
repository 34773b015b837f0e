//! The time of an inject, as exercise planners write it.

use crate::text::stamp::{DAY, Stamp};
use crate::text::{Millis, quoted};

const HALF_DAY: Millis = Millis(DAY.0 / 2);
const MINUTE: Millis = Millis::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum InjectTime {
    /// Since the start, or before it.
    Offset(Millis),
    Clock(Stamp),
}

impl InjectTime {
    /// `in_minutes` says that the column's header gives that unit to bare numbers.
    pub fn parse(cell: &str, in_minutes: bool) -> Result<Self, String> {
        let lower = cell
            .to_lowercase()
            .replace(['–', '—', '−'], "-")
            .replace('\u{a0}', " ");
        let text = lower.trim().trim_start_matches(['~', '\'']).trim_start();
        let unknown = || {
            format!(
                "{} is not a time such as 09:10, 0700, 9:10 AM, T+5 or 5m",
                quoted(cell)
            )
        };
        let after_t = ["startex", "start", "t"]
            .iter()
            .find_map(|word| text.strip_prefix(word))
            .map(str::trim_start);
        let bare = |text: &str| {
            text.replace(',', ".")
                .parse::<f64>()
                .ok()
                .filter(|number| (0.0..1e6).contains(number))
        };
        let length = |text: &str| {
            let clock = || {
                Stamp::parse(text)
                    .filter(|stamp| stamp.date.is_none())
                    .map(|stamp| stamp.time)
            };
            bare(text)
                .map(|minutes| MINUTE.scaled(minutes))
                .or_else(clock)
                .or_else(|| text.parse().ok())
        };
        match (after_t.unwrap_or(text).split_at_checked(1), after_t) {
            (_, Some("" | "0" | "=0")) => return Ok(Self::Offset(Millis::ZERO)),
            (Some(("+", rest)), _) => {
                return length(rest.trim()).map(Self::Offset).ok_or_else(unknown);
            }
            (Some(("-", rest)), Some(_)) => {
                return length(rest.trim())
                    .map(|before| Self::Offset(Millis::ZERO - before))
                    .ok_or_else(unknown);
            }
            _ => {}
        }
        if let Some(minutes) = bare(text).filter(|_| in_minutes || text == "0") {
            return Ok(Self::Offset(MINUTE.scaled(minutes)));
        }
        // A span such as `09:00 - 09:15` stands for its beginning.
        let beginning = text
            .split_once('-')
            .or(text.split_once(" to "))
            .filter(|(_, end)| clock(end.trim()).is_some());
        let afternoon = |stamp: Stamp| Stamp {
            time: stamp.time + HALF_DAY,
            ..stamp
        };
        let span = beginning.and_then(|(start, end)| {
            let start = clock(start.trim()).filter(|start| start.date.is_none())?;
            let end = clock(end.trim())?;
            Some(
                if text.ends_with("pm") && !text.contains("am") && afternoon(start).time <= end.time
                {
                    afternoon(start)
                } else {
                    start
                },
            )
        });
        match (span.or_else(|| clock(text)), bare(text)) {
            (Some(stamp), _) => Ok(Self::Clock(stamp)),
            // A fraction of a day, which is how a spreadsheet shows a time in a cell that has lost
            // its format.
            (_, Some(days)) if days.fract() > 0.0 && !(1.0..20_000.0).contains(&days) => {
                Ok(Self::Clock(Stamp {
                    date: None,
                    time: Millis::from_secs((days * 86_400.0).round() as i64),
                }))
            }
            (_, Some(_)) => Err(format!(
                "{} may be minutes or a time of day; write it as T+5, 5m or 05:00",
                quoted(cell)
            )),
            _ => text.parse().map(Self::Offset).map_err(|_| unknown()),
        }
    }
}

/// A time of day, also in the military form: `0700`, `0700 hrs`, or `700` where Excel has dropped
/// the leading zero.
fn clock(text: &str) -> Option<Stamp> {
    let (digits, suffix) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let is_military = digits.len() == 4 || (digits.len() == 3 && suffix.is_empty());
    let military = is_military.then(|| {
        format!(
            "{}:{}{suffix}",
            &digits[..digits.len() - 2],
            &digits[digits.len() - 2..]
        )
    });
    let military = military
        .filter(|_| !suffix.starts_with(['-', '/', '.', ':']))
        .and_then(|text| Stamp::parse(&text));
    military
        .filter(|stamp| stamp.time <= DAY)
        .or_else(|| Stamp::parse(text))
}

/// Turns the times of day of successive rows into times since the first.
#[derive(Default)]
pub struct RowClock {
    first: Option<Millis>,
    last: Millis,
    /// Midnights passed in a list that has no dates.
    days: Millis,
    /// Whether a row at 13:00 or later has shown that the list uses a 24-hour clock.
    has_24_hours: bool,
}

impl RowClock {
    /// The time since the first row, and what had to be assumed, if that is worth a warning.
    pub fn place(
        &mut self,
        moment: Millis,
        dated: bool,
        cell: &str,
    ) -> (Millis, Option<&'static str>) {
        if dated {
            self.days = Millis::ZERO;
        }
        self.has_24_hours |= moment.0.rem_euclid(DAY.0) >= HALF_DAY.0 + 3_600_000;
        let mut moment = moment + self.days;
        let mut assumed = None;
        let back = self.last - moment;
        if !dated && self.first.is_some() && back > Millis(DAY.0 / 4) && back < DAY {
            if back <= HALF_DAY
                && !self.has_24_hours
                && cell.contains(':')
                && !cell.to_lowercase().contains('m')
            {
                moment = moment + HALF_DAY;
                assumed = Some("it is taken as a time in the afternoon");
            } else {
                self.days = self.days + DAY;
                moment = moment + DAY;
                assumed = (back <= HALF_DAY).then_some("it is taken as a time on the next day");
            }
        }
        self.last = moment;
        let first = *self.first.get_or_insert(moment);
        (moment - first, assumed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_as_planners_write_them() {
        let clock = |minutes: i64| {
            InjectTime::Clock(Stamp {
                date: None,
                time: Millis::from_secs(minutes * 60),
            })
        };
        let offset = |minutes: i64| InjectTime::Offset(Millis::from_secs(minutes * 60));
        let cases = [
            ("09:10", clock(550)),
            ("0700", clock(420)),
            ("700", clock(420)),
            ("0700 hrs", clock(420)),
            ("1300Z", clock(780)),
            ("9:10 AM", clock(550)),
            ("12:05 a.m.", clock(5)),
            ("1pm", clock(780)),
            ("0.375", clock(540)),
            ("09:00 – 09:15", clock(540)),
            ("1:00-1:30 PM", clock(780)),
            ("0900-0930", clock(540)),
            ("T+5", offset(5)),
            ("t + 1:30", offset(90)),
            ("+15 min", offset(15)),
            ("T-10", offset(-10)),
            ("5m", offset(5)),
            ("1h 30m", offset(90)),
            ("STARTEX", offset(0)),
            ("0", offset(0)),
        ];
        for (cell, time) in cases {
            assert_eq!(InjectTime::parse(cell, false), Ok(time), "{cell}");
        }
        assert_eq!(InjectTime::parse("120", true), Ok(offset(120)));
    }

    #[test]
    fn what_is_not_clearly_a_time_is_refused() {
        for (cell, cause) in [
            ("15", "minutes or a time of day"),
            ("9.10", "minutes or"),
            ("TBD", "not a time"),
            ("9:75", "not a time"),
            ("2575", "minutes or"),
        ] {
            assert!(
                InjectTime::parse(cell, false).unwrap_err().contains(cause),
                "{cell}"
            );
        }
    }

    #[test]
    fn a_list_runs_past_noon_and_past_midnight() {
        let minutes = |cells: &[&str]| {
            let mut row_clock = RowClock::default();
            cells
                .iter()
                .map(|cell| {
                    row_clock
                        .place(Stamp::parse(cell).unwrap().time, false, cell)
                        .0
                        .0
                        / 60_000
                })
                .collect::<Vec<_>>()
        };
        assert_eq!(
            minutes(&["11:30", "12:45", "1:00", "1:15"]),
            [0, 75, 90, 105]
        );
        assert_eq!(minutes(&["12:45", "01:00:00"]), [0, 15]);
        assert_eq!(minutes(&["18:00", "08:00"]), [0, 840]);
        assert_eq!(minutes(&["23:30", "00:10", "01:00"]), [0, 40, 90]);
        assert_eq!(minutes(&["09:00", "09:30", "09:20"]), [0, 30, 20]);
    }
}

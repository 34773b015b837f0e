//! `--start`: when a drill begins by its own clock.

use std::str::FromStr;

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, TimeDelta, TimeZone, Utc};
use chrono_tz::Tz;

use crate::text::stamp::{DAY, DateOrder, Stamp};
use crate::text::{Millis, quoted};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Start {
    /// What is not given stays as the scenario has it.
    date: Option<NaiveDate>,
    time: Option<Millis>,
    is_utc: bool,
}

impl FromStr for Start {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let unknown = || {
            format!(
                "{} is not a start such as 23:00, \"2026-01-05 23:00\" or 2026-01-05T23:00:00Z",
                quoted(text)
            )
        };
        let stamp = Stamp::parse(text)
            .filter(|stamp| stamp.is_utc || stamp.time <= DAY)
            .ok_or_else(unknown)?;
        let date = |date: crate::text::stamp::Date| {
            let taken = date
                .in_order(DateOrder::Dmy)
                .filter(|taken| date.in_order(DateOrder::Mdy) == Some(*taken));
            taken
                .filter(|date| (1900..9000).contains(&date.year()))
                .ok_or_else(unknown)
        };
        let has_time = stamp.time != Millis::ZERO || text.contains(':') || stamp.date.is_none();
        Ok(Self {
            date: stamp.date.map(date).transpose()?,
            time: has_time.then_some(stamp.time),
            is_utc: stamp.is_utc,
        })
    }
}

impl Start {
    /// `own` is the scenario's start, and `zone` the world's.
    pub fn resolve(self, own: DateTime<Utc>, zone: Tz) -> Result<DateTime<Utc>, String> {
        let zone = if self.is_utc { Tz::UTC } else { zone };
        let own = own.with_timezone(&zone);
        let date = self.date.unwrap_or(own.date_naive());
        let local = self.time.map_or(date.and_time(own.time()), |time| {
            date.and_time(NaiveTime::MIN) + TimeDelta::milliseconds(time.0)
        });
        let start = zone.from_local_datetime(&local).earliest();
        start
            .map(|start| start.to_utc())
            .ok_or_else(|| format!("{local} does not exist in {zone}, since the clocks go forward"))
    }
}

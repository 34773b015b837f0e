//! Times as the console writes them. The four kinds never look alike:
//! a clock time is `14:03:22`, a moment of a drill `T+04:30`, a countdown `4m30s`, and an age `4 min ago`.

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;

use crate::access::calendar_time;
use crate::engine::{Event, EventKind};
use crate::text::Millis;

/// How the moments of one run are written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moments {
    SinceStart,
    /// `epoch` is the calendar time at which the run began. A day other than `today` is named.
    ByClock {
        epoch: DateTime<Utc>,
        zone: Tz,
        today: Option<NaiveDate>,
    },
}

impl Moments {
    /// Always with the day.
    pub fn in_zone(zone: Tz) -> Self {
        Self::ByClock {
            epoch: DateTime::UNIX_EPOCH,
            zone,
            today: None,
        }
    }

    pub fn write(self, moment: Millis) -> String {
        let Self::ByClock { epoch, zone, today } = self else {
            return format!("T+{}", moment.clock());
        };
        let time = calendar_time(epoch, moment).with_timezone(&zone);
        let form = if Some(time.date_naive()) == today {
            "%H:%M:%S"
        } else {
            "%Y-%m-%d %H:%M:%S"
        };
        time.format(form).to_string()
    }

    /// The moment at which the clock shows `time_of_day`: the latest up to `now`, or if that was before
    /// the start, the first after `now`.
    pub fn latest_at(self, time_of_day: Millis, now: Millis) -> Option<Millis> {
        const DAY: i64 = 86_400_000;
        let Self::ByClock { epoch, zone, .. } = self else {
            return None;
        };
        let since_midnight =
            calendar_time(epoch, now).with_timezone(&zone).time() - chrono::NaiveTime::MIN;
        let moment =
            now - Millis((since_midnight.num_milliseconds() - time_of_day.0).rem_euclid(DAY));
        Some(if moment < Millis::ZERO {
            moment + Millis(DAY)
        } else {
            moment
        })
    }

    /// By the calendar as it was set when the event happened.
    pub fn at_event(self, event: &Event) -> Self {
        let Self::ByClock { zone, today, .. } = self else {
            return self;
        };
        let epoch = TimeDelta::try_milliseconds(event.t.0)
            .and_then(|since| event.time.checked_sub_signed(since));
        Self::ByClock {
            epoch: epoch.unwrap_or(event.time),
            zone,
            today,
        }
    }

    pub fn of_event(self, event: &Event) -> String {
        self.at_event(event).write(event.t)
    }

    /// The event's sentence with these moments, and with plain words in place of the paper's terms.
    pub fn sentence(self, event: &Event) -> String {
        let moments = self.at_event(event);
        let sentence = event.sentence_with(&|moment| moments.write(moment));
        let replacements: &[(&str, &str)] = match event.kind {
            EventKind::Planned { .. } => &[(" with P ", " with a first-try chance of ")],
            EventKind::Started { .. } | EventKind::Learned { .. } => &[(": p ", ": chance ")],
            EventKind::Decided { .. } => &[
                ("emergency-role ", "the grant for "),
                ("no ACL entry", "no rule"),
            ],
            EventKind::Proposed { .. } | EventKind::NoSubstitute { .. } => {
                &[("its P-value is 0", "no plan is in time")]
            }
            EventKind::State { .. } => {
                &[("is in the fault-tolerant state", "looks for a substitute")]
            }
            _ => &[],
        };
        replacements.iter().fold(sentence, |text, (term, plain)| {
            text.replacen(term, plain, 1)
        })
    }
}

/// It shows zero only when the time is up.
pub fn countdown(left: Millis) -> String {
    let seconds = (left + Millis(999)).0.max(0) / 1000;
    match seconds {
        ..60 => format!("{seconds}s"),
        60..3600 => format!("{}m{:02}s", seconds / 60, seconds % 60),
        3600..86_400 => format!("{}h{:02}m", seconds / 3600, seconds / 60 % 60),
        _ => format!("{}d{:02}h", seconds / 86_400, seconds / 3600 % 24),
    }
}

pub fn ago(age: Millis) -> String {
    let seconds = age.0.max(0) / 1000;
    match seconds {
        0 => "just now".into(),
        ..60 => format!("{seconds} sec ago"),
        60..7200 => format!("{} min ago", seconds / 60),
        7200..172_800 => format!("{} hours ago", seconds / 3600),
        _ => format!("{} days ago", seconds / 86_400),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_same_span_reads_differently_in_each_kind() {
        let span = Millis::from_secs(270);
        let london = Moments::ByClock {
            epoch: "2026-07-01T22:57:00Z".parse().unwrap(),
            zone: Tz::Europe__London,
            today: NaiveDate::from_ymd_opt(2026, 7, 2),
        };
        let written = [
            london.write(span),
            london.write(Millis::ZERO),
            Moments::SinceStart.write(span),
            countdown(span),
            ago(span),
        ];
        assert_eq!(
            written,
            [
                "00:01:30",
                "2026-07-01 23:57:00",
                "T+04:30",
                "4m30s",
                "4 min ago"
            ]
        );
        assert_eq!(
            [Millis(1), Millis(0), Millis(3_600_000)].map(countdown),
            ["1s", "0s", "1h00m"]
        );
    }
}

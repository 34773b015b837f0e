//! Sources of the run's time: the real clock of a live run, which never runs backwards, and the
//! clock of a drill or replay, which can be paused and sped up.

use std::time::{Duration, Instant};

use chrono::{DateTime, TimeDelta, Utc};

use crate::journal::Boot;
use crate::limits;
use crate::text::Millis;

/// A larger difference between the uptime and the calendar means that the system clock was set.
const MAX_DRIFT: Millis = Millis(1000);

/// Added to both clocks, so that a benchmark can live through a month in minutes.
#[cfg(feature = "unstable-internals")]
pub static SKIPPED_MILLIS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);

/// Both of the machine's clocks at one moment.
#[derive(Clone, Copy, Debug)]
pub struct ClockReading {
    /// Counts time in suspend, where the system offers that.
    pub uptime: Millis,
    pub calendar: DateTime<Utc>,
}

impl ClockReading {
    pub fn now() -> Self {
        #[cfg(feature = "unstable-internals")]
        let skipped =
            Duration::from_millis(SKIPPED_MILLIS.load(std::sync::atomic::Ordering::SeqCst));
        #[cfg(not(feature = "unstable-internals"))]
        let skipped = Duration::ZERO;
        Self {
            uptime: Millis::from_std(uptime() + skipped),
            calendar: Utc::now() + skipped,
        }
    }
}

#[cfg(target_os = "linux")]
fn uptime() -> Duration {
    rustix::time::clock_gettime(rustix::time::ClockId::Boottime)
        .try_into()
        .unwrap_or_default()
}

#[cfg(not(target_os = "linux"))]
fn uptime() -> Duration {
    static FIRST: std::sync::LazyLock<Instant> = std::sync::LazyLock::new(Instant::now);
    FIRST.elapsed()
}

/// Identifies this boot of the machine. Uptimes can be compared only within one boot.
pub fn boot_id() -> Option<String> {
    std::fs::read_to_string("/proc/sys/kernel/random/boot_id")
        .ok()
        .map(|id| id.trim().to_owned())
}

/// The run's time is the later of the times by the uptime and by the calendar. Neither a suspend
/// nor a clock that is set back can therefore lengthen a grant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RealClock {
    pub epoch: DateTime<Utc>,
    uptime_at_zero: Millis,
    /// False in a cluster, where the machines' calendars need not agree.
    follows_calendar: bool,
}

impl RealClock {
    pub fn starting(at: ClockReading) -> Self {
        Self {
            epoch: DateTime::from_timestamp_millis(at.calendar.timestamp_millis())
                .unwrap_or(at.calendar),
            uptime_at_zero: at.uptime,
            follows_calendar: true,
        }
    }

    /// A clock that showed `time` at the uptime `at`, and goes by the uptime alone.
    pub fn set_to(epoch: DateTime<Utc>, time: Millis, at: Millis) -> Self {
        Self {
            epoch,
            uptime_at_zero: at - time,
            follows_calendar: false,
        }
    }

    /// Continues the time of a journal whose last record is at `last`. `boot` is given only if the
    /// machine has not rebooted since.
    pub fn resuming(
        epoch: DateTime<Utc>,
        last: Millis,
        boot: Option<&Boot>,
        at: ClockReading,
    ) -> Self {
        let by_calendar = Millis((at.calendar - epoch).num_milliseconds());
        let by_uptime = match boot {
            Some(boot) => at.uptime - boot.uptime_at_zero,
            // The calendar is wrong, and the run was down at least as long as the machine has been up.
            None if by_calendar + MAX_DRIFT < last && cfg!(target_os = "linux") => last + at.uptime,
            None => last,
        };
        Self {
            epoch,
            uptime_at_zero: at.uptime - by_uptime.max(by_calendar).max(last),
            follows_calendar: true,
        }
    }

    fn elapsed_by_each(&self, at: ClockReading) -> (Millis, Millis) {
        let by_uptime = at.uptime - self.uptime_at_zero;
        let by_calendar = Millis((at.calendar - self.epoch).num_milliseconds());
        (
            by_uptime,
            if self.follows_calendar {
                by_calendar
            } else {
                by_uptime
            },
        )
    }

    pub fn time(&self, at: ClockReading) -> Millis {
        let (by_uptime, by_calendar) = self.elapsed_by_each(at);
        by_uptime.max(by_calendar)
    }

    /// Makes the two clocks agree again after the system clock was set, and describes the change.
    pub fn realign(&mut self, at: ClockReading) -> Option<String> {
        let (by_uptime, by_calendar) = self.elapsed_by_each(at);
        match by_calendar - by_uptime {
            ahead if ahead > MAX_DRIFT => {
                self.uptime_at_zero = self.uptime_at_zero - ahead;
                Some(format!(
                    "the system clock moved forward by {ahead}, which counts as time passed"
                ))
            }
            behind if behind < Millis::ZERO - MAX_DRIFT => {
                self.epoch = self
                    .epoch
                    .checked_add_signed(TimeDelta::try_milliseconds(behind.0)?)?;
                Some(format!(
                    "the system clock was set back by {}; no deadline or grant is lengthened",
                    Millis::ZERO - behind
                ))
            }
            _ => None,
        }
    }

    pub fn boot(&self) -> Option<Boot> {
        boot_id().map(|id| Boot {
            id,
            uptime_at_zero: self.uptime_at_zero,
        })
    }
}

/// How a drill's or a replay's time moves.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    at: Millis,
    since: Instant,
    pub speed: f64,
    pub paused: bool,
}

impl Pace {
    pub fn new(at: Millis, speed: f64, paused: bool) -> Self {
        Self {
            at,
            since: Instant::now(),
            speed: speed.clamp(*limits::SPEEDS.start(), *limits::SPEEDS.end()),
            paused,
        }
    }

    pub fn now(&self) -> Millis {
        if self.paused {
            self.at
        } else {
            (self.at + Millis((self.since.elapsed().as_secs_f64() * self.speed * 1000.0) as i64))
                .min(Millis::NEVER)
        }
    }

    /// The real time until `moment`, or `None` while paused.
    pub fn until(&self, moment: Millis) -> Option<Duration> {
        (!self.paused).then(|| (moment - self.now()).to_std().div_f64(self.speed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(uptime: i64, calendar: i64) -> ClockReading {
        ClockReading {
            uptime: Millis::from_secs(uptime),
            calendar: DateTime::from_timestamp(1_000_000 + calendar, 0).unwrap(),
        }
    }

    #[test]
    fn a_step_backwards_holds_nothing_back_and_the_calendar_follows_it() {
        let mut clock = RealClock::starting(at(500, 0));
        assert_eq!(clock.time(at(560, 60 - 3600)), Millis::from_secs(60));
        assert!(
            clock
                .realign(at(560, 60 - 3600))
                .unwrap()
                .contains("set back by 1h")
        );
        assert_eq!(clock.epoch, at(0, -3600).calendar);
        assert_eq!(clock.realign(at(570, 70 - 3600)), None);
    }

    #[test]
    fn a_suspend_counts_whichever_clock_saw_it() {
        let mut clock = RealClock::starting(at(500, 0));
        assert_eq!(clock.time(at(1100, 600)), Millis::from_secs(600));
        assert_eq!(clock.time(at(510, 600)), Millis::from_secs(600));
        assert!(
            clock
                .realign(at(510, 600))
                .unwrap()
                .contains("forward by 9m 50s")
        );
        assert_eq!(clock.time(at(520, 0)), Millis::from_secs(610));
    }

    #[test]
    fn time_spent_down_counts_even_if_the_calendar_was_set_back() {
        let epoch = at(0, 0).calendar;
        let last = Millis::from_secs(100);
        let boot = Boot {
            id: "same".into(),
            uptime_at_zero: Millis::from_secs(500),
        };
        let resumed = |boot, now| RealClock::resuming(epoch, last, boot, now).time(now).0 / 1000;
        assert_eq!(resumed(Some(&boot), at(800, 300)), 300);
        assert_eq!(resumed(Some(&boot), at(800, -3600)), 300);
        assert_eq!(resumed(None, at(40, 300)), 300);
        assert_eq!(
            resumed(None, at(40, -3600)),
            if cfg!(target_os = "linux") { 140 } else { 100 }
        );
    }
}

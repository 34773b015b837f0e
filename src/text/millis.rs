//! Time in whole milliseconds, and how people write it.

use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::quoted;

/// A length of time, or a moment as the time since the run began. JSON shows it in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Millis(pub i64);

impl Millis {
    /// No time; the start of a run.
    pub const ZERO: Self = Self(0);
    /// The longest duration that a file may state: ten years.
    pub(crate) const LONGEST: Self = Self::from_secs(3653 * 86_400);
    /// Later than any run, yet small enough that sums of it do not overflow.
    pub(crate) const NEVER: Self = Self(1 << 53);

    /// This many whole seconds.
    pub const fn from_secs(seconds: i64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    /// The same time in seconds.
    pub fn as_secs_f64(self) -> f64 {
        self.0 as f64 / 1000.0
    }

    /// Multiplies and rounds to the nearest millisecond, halves up.
    #[inline]
    pub(crate) fn scaled(self, factor: f64) -> Self {
        // The nudge keeps an exact half from falling either way with the order of a product.
        Self((self.0 as f64 * factor + 0.500_001) as i64)
    }

    /// The same length of time. A negative one becomes zero.
    pub fn to_std(self) -> std::time::Duration {
        std::time::Duration::from_millis(self.0.max(0).unsigned_abs())
    }

    /// The same length of time, rounded down to whole milliseconds.
    pub fn from_std(duration: std::time::Duration) -> Self {
        Self(i64::try_from(duration.as_millis()).unwrap_or(i64::MAX)).min(Self::NEVER)
    }

    /// As on a clock face, in whole seconds: `04:30`, `1:04:30`, `2d 01:04:30`.
    pub(crate) fn clock(self) -> String {
        let total = self.0.max(0) / 1000;
        let days = total / 86_400;
        let hours = total / 3600 % 24;
        let minutes = total / 60 % 60;
        let seconds = total % 60;
        match (days, hours) {
            (0, 0) => format!("{minutes:02}:{seconds:02}"),
            (0, _) => format!("{hours}:{minutes:02}:{seconds:02}"),
            _ => format!("{days}d {hours:02}:{minutes:02}:{seconds:02}"),
        }
    }

    /// A round step that divides this length into at most `parts`, for an axis.
    pub(crate) fn tick_for(self, parts: i64) -> Self {
        let round = [
            1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200,
        ];
        let mut steps = round
            .into_iter()
            .chain((0..40).map(|doublings| 86_400 << doublings))
            .map(Self::from_secs);
        steps
            .find(|step| self.0 / step.0 <= parts)
            .unwrap_or(Self::NEVER)
    }

    /// A countdown shows zero only when the time is up.
    pub(crate) fn countdown(self) -> String {
        (self + Self(999)).clock()
    }
}

impl Add for Millis {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Millis {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

/// Writes `1m 12s`, which parses back.
impl fmt::Display for Millis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let total = self.0.unsigned_abs();
        let whole = [
            (total / 86_400_000, "d"),
            (total / 3_600_000 % 24, "h"),
            (total / 60_000 % 60, "m"),
        ];
        let mut parts: Vec<String> = whole
            .iter()
            .filter(|(amount, _)| *amount > 0)
            .map(|(amount, unit)| format!("{amount}{unit}"))
            .collect();
        if !total.is_multiple_of(60_000) || total == 0 {
            parts.push(format!("{}s", (total % 60_000) as f64 / 1000.0));
        }
        f.pad(&format!(
            "{}{}",
            if self.0 < 0 { "-" } else { "" },
            parts.join(" ")
        ))
    }
}

/// Reads `90s`, `1h 30m`, `1.5 min`, `8 minutes` and the like, up to ten years.
impl FromStr for Millis {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let shown = quoted(text);
        let words = text
            .trim()
            .to_lowercase()
            .replace(", ", " ")
            .replace(" and ", " ")
            .replace('\u{a0}', " ");
        if let Some((_, after)) = words.split_once(',')
            && after.chars().take_while(char::is_ascii_digit).count() == 3
        {
            return Err(format!(
                "the comma in {shown} may mark thousands or decimals; write it without"
            ));
        }
        let words = words.replace(',', ".");
        if words != "0" && words.parse::<f64>().is_ok_and(f64::is_finite) {
            let number = super::shortened(&words, 20);
            return Err(format!(
                "the duration {shown} has no unit; write \"{number}s\" or \"{number}m\""
            ));
        }
        let too_long = || format!("the duration {shown} is longer than the limit of ten years");
        match humantime::parse_duration(&words) {
            Ok(duration) if duration > Self::LONGEST.to_std() => Err(too_long()),
            Ok(duration) => Ok(Self::from_std(
                duration + std::time::Duration::from_micros(500),
            )),
            Err(humantime::DurationError::NumberOverflow) if !words.contains('.') => {
                Err(too_long())
            }
            Err(_) if words.starts_with('-') => Err(format!("the duration {shown} is negative")),
            Err(_) => fractional(&words).ok_or_else(|| {
                format!("{shown} is not a duration such as \"90s\", \"20m\" or \"1h 30m\"")
            }),
        }
    }
}

/// `0.3333 h`: humantime takes only fractions that come out even.
fn fractional(words: &str) -> Option<Millis> {
    let (number, unit) = words.split_at(words.find(|c: char| !c.is_ascii_digit() && c != '.')?);
    let unit = humantime::parse_duration(&format!("1{unit}"))
        .ok()
        .filter(|_| !unit.contains(char::is_numeric))?;
    Some(Millis::from_std(unit).scaled(number.parse().ok()?))
        .filter(|time| *time <= Millis::LONGEST)
}

impl Serialize for Millis {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(self.as_secs_f64())
    }
}

impl<'de> Deserialize<'de> for Millis {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bound = Self::NEVER.0;
        f64::deserialize(deserializer)
            .map(|seconds| Self(((seconds * 1000.0).round() as i64).clamp(-bound, bound)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_as_people_write_them() {
        let cases = [
            ("90s", 90_000),
            ("1h 30m", 5_400_000),
            ("1h30m", 5_400_000),
            ("1.5 min", 90_000),
            ("1,5 min", 90_000),
            ("8 Minutes", 480_000),
            ("1 hour and 5 seconds", 3_605_000),
            ("250ms", 250),
            ("0.3333h", 1_199_880),
            ("10 years", 315_576_000_000),
        ];
        for (text, millis) in cases {
            assert_eq!(text.parse(), Ok(Millis(millis)), "{text}");
            assert_eq!(
                Millis(millis).to_string().parse(),
                Ok(Millis(millis)),
                "{text}"
            );
        }
    }

    #[test]
    fn bad_durations_name_their_cause() {
        let cases = [
            ("90", "no unit"),
            ("-5s", "negative"),
            ("11 years", "ten years"),
            ("1,500s", "thousands"),
        ];
        for (text, cause) in cases {
            assert!(
                text.parse::<Millis>().unwrap_err().contains(cause),
                "{text}"
            );
        }
    }
}

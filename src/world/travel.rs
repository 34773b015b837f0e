//! How long it takes to walk somewhere.

use super::Value;
use crate::limits;
use crate::text::Millis;

/// The trait that gives a subject a speed of its own.
pub const SPEED_TRAIT: &str = "speed";

/// The speed in metres a second, if the value is one.
pub fn speed_from_trait(value: &Value) -> Option<f64> {
    value
        .as_number()
        .filter(|speed| limits::WALKING_SPEEDS.contains(speed))
}

#[inline]
pub fn walking_time(metres: f64, speed: f64) -> Millis {
    Millis(1000).scaled(metres / speed).min(Millis::LONGEST)
}

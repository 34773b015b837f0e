//! Noon and midnight in a list that gives only times of day.

use super::inject_time::{HALF_DAY, HOUR};
use crate::text::Millis;
use crate::text::stamp::DAY;

#[derive(Default)]
pub struct RowClock {
    last: Option<Millis>,
    /// Midnights passed since the last row that named its day.
    days: Millis,
    /// Whether a row at 13:00 or later has shown that the list uses a 24-hour clock.
    has_24_hours: bool,
}

impl RowClock {
    /// Returns the moment that a row most likely means, and what had to be assumed if that is worth a
    /// warning. `moment` counts from a midnight.
    pub fn place(
        &mut self,
        moment: Millis,
        names_its_day: bool,
        cell: &str,
    ) -> (Millis, Option<&'static str>) {
        if names_its_day {
            self.days = Millis::ZERO;
        }
        self.has_24_hours |= moment.0.rem_euclid(DAY.0) >= (HALF_DAY + HOUR).0;
        // Soon after midnight, 23:55 is a row that is out of order, and not one of the next evening.
        if self.days > Millis::ZERO
            && self
                .last
                .is_some_and(|last| moment + self.days - last > Millis(DAY.0 * 7 / 8))
        {
            self.days = self.days - DAY;
        }
        let mut moment = moment + self.days;
        let mut assumed = None;
        let back = self.last.map_or(Millis::ZERO, |last| last - moment);
        if !names_its_day && back > Millis(DAY.0 / 4) && back < DAY {
            if back <= HALF_DAY
                && !self.has_24_hours
                && cell.contains(':')
                && !cell.to_lowercase().contains('m')
            {
                moment = moment + HALF_DAY;
                assumed =
                    Some("is earlier than the row above; it is taken as a time in the afternoon");
            } else {
                self.days = self.days + DAY;
                moment = moment + DAY;
                assumed = (back <= HALF_DAY).then_some(
                    "is earlier than the row above; it is taken as a time on the next day",
                );
            }
        }
        self.last = Some(moment);
        (moment, assumed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::stamp::Stamp;

    #[test]
    fn a_list_runs_past_noon_and_past_midnight() {
        let minutes = |cells: &[&str]| {
            let mut row_clock = RowClock::default();
            let place = |cell: &&str| {
                row_clock
                    .place(Stamp::parse(cell).unwrap().time, false, cell)
                    .0
                    .0
                    / 60_000
            };
            let placed: Vec<_> = cells.iter().map(place).collect();
            placed
                .iter()
                .map(|minute| minute - placed[0])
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

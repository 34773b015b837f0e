//! When the time of day next changes who qualifies as a responder.

use chrono::{NaiveTime, Timelike};
use itertools::Itertools;

use crate::engine::View;
use crate::text::Millis;
use crate::world::Condition;

const DAY_MILLIS: i64 = 86_400_000;
const QUARTER_HOUR_MILLIS: i64 = 900_000;

fn since_midnight(time: NaiveTime) -> i64 {
    i64::from(time.num_seconds_from_midnight()) * 1000 + i64::from(time.nanosecond() / 1_000_000)
}

/// The next moment at which a `Between` condition on an active incident's responders begins or ends.
pub fn next_shift_change(view: View<'_>) -> Option<Millis> {
    let mut boundaries = Vec::new();
    // Staffed incidents count too: a change of hands there may free a responder for another.
    for incident in view
        .state
        .incidents()
        .map(|(incident, _)| incident)
        .unique_by(|it| it.emergency)
    {
        let responders = view.responders(incident);
        for condition in responders.when.iter().chain(&responders.otherwise) {
            condition.for_each_leaf(&mut |leaf| {
                if let Condition::Between(from, to) = leaf {
                    boundaries.extend([since_midnight(*from), since_midnight(*to)]);
                }
            });
        }
    }
    let local_time = |moment| since_midnight(view.state.context(view.world, moment).local_time());
    let now = view.now();
    let wait_until = |boundary: i64| (boundary - local_time(now) - 1).rem_euclid(DAY_MILLIS) + 1;
    let mut wait = boundaries.into_iter().map(wait_until).min()?;
    // Summer time starts and ends on a quarter of an hour in every zone, so look again at each one.
    let clocks_change = local_time(now + Millis(wait)) != (local_time(now) + wait) % DAY_MILLIS;
    if clocks_change {
        wait = wait.min(QUARTER_HOUR_MILLIS - local_time(now) % QUARTER_HOUR_MILLIS);
    }
    Some(now + Millis(wait))
}

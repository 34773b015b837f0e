//! When the time of day next changes who qualifies as a responder.

use std::collections::BTreeSet;

use chrono::{DateTime, NaiveTime, Timelike, Utc};

use crate::engine::View;
use crate::text::Millis;
use crate::world::{Condition, EmergencyId, Id, Incident};

const DAY_MILLIS: i64 = 86_400_000;
const QUARTER_HOUR_MILLIS: i64 = 900_000;

fn since_midnight(time: NaiveTime) -> i64 {
    i64::from(time.num_seconds_from_midnight()) * 1000 + i64::from(time.nanosecond() / 1_000_000)
}

/// The active incidents whose responders have a `Between` condition.
#[derive(Debug, Default)]
pub struct Shifts {
    incidents: BTreeSet<Incident>,
    /// The change that is waited for, and the calendar by which it was worked out.
    awaited: Option<(Millis, DateTime<Utc>)>,
}

fn boundaries(view: View<'_>, emergency: EmergencyId) -> Vec<i64> {
    let mut boundaries = Vec::new();
    for condition in view.world.emergencies[emergency].responders.conditions() {
        condition.for_each_leaf(&mut |leaf| {
            if let Condition::Between(from, to) = leaf {
                boundaries.extend([since_midnight(*from), since_midnight(*to)]);
            }
        });
    }
    boundaries
}

impl Shifts {
    pub fn new(view: View<'_>) -> Self {
        let mut shifts = Self::default();
        for (incident, _) in view.state.incidents() {
            shifts.on_raised_or_closed(view, incident);
        }
        shifts
    }

    pub fn on_raised_or_closed(&mut self, view: View<'_>, incident: Incident) {
        if view.state.active(incident).is_none() {
            self.incidents.remove(&incident);
        } else if !boundaries(view, incident.emergency).is_empty() {
            self.incidents.insert(incident);
        }
    }

    /// Whether the change that [`await_next`](Self::await_next) returned has come, or the calendar
    /// has been set since. It is true once.
    pub fn take_change(&mut self, view: View<'_>) -> bool {
        let has_come = |(moment, epoch): &mut (Millis, DateTime<Utc>)| {
            *moment <= view.now() || *epoch != view.state.head.epoch
        };
        self.awaited.take_if(has_come).is_some()
    }

    /// The next moment at which one of the conditions begins or ends. Staffed incidents count too: a
    /// change of hands there may free a responder for another.
    pub fn await_next(&mut self, view: View<'_>) -> Option<Millis> {
        let next_emergency = |incident: &&Incident| {
            let next = EmergencyId::from_index(incident.emergency.index() + 1);
            self.incidents.range(Incident::first_of(next)..).next()
        };
        let one_of_each = std::iter::successors(self.incidents.first(), next_emergency);
        let next = next_boundary(
            view,
            one_of_each.flat_map(|incident| boundaries(view, incident.emergency)),
        );
        self.awaited = next.map(|moment| (moment, view.state.head.epoch));
        next
    }
}

/// `boundaries` are times of day, in milliseconds since midnight.
fn next_boundary(view: View<'_>, boundaries: impl Iterator<Item = i64>) -> Option<Millis> {
    let local_time = |moment| since_midnight(view.state.context(view.world, moment).local_time());
    let now = view.now();
    let wait_until = |boundary: i64| (boundary - local_time(now) - 1).rem_euclid(DAY_MILLIS) + 1;
    let mut wait = boundaries.map(wait_until).min()?;
    // Summer time starts and ends on a quarter of an hour in every zone, so look again at each one.
    let clocks_change = local_time(now + Millis(wait)) != (local_time(now) + wait) % DAY_MILLIS;
    if clocks_change {
        wait = wait.min(QUARTER_HOUR_MILLIS - local_time(now) % QUARTER_HOUR_MILLIS);
    }
    Some(now + Millis(wait))
}

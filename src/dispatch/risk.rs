//! The chance that one job expires, if it had its people and objects to itself.

use super::situation::Situation;
use super::{Expiries, Way};
use crate::text::Millis;

/// A risk below this counts as none.
const NEGLIGIBLE: f64 = 1e-7;
/// With more ways or tries than these, mixes of ways are bounded and not enumerated.
const MAX_MIXED_WAYS: usize = 3;
const MAX_MIXED_TRIES: i64 = 12;

#[inline]
fn tries(time: Millis, left: Millis) -> i32 {
    if left < time {
        0
    } else {
        (left.0 / time.0.max(1)).min(i32::MAX.into()) as i32
    }
}

/// The chance that every try of one way fails, of those that fit in `left`.
#[inline]
pub fn of_repeating(p: f64, time: Millis, left: Millis) -> f64 {
    (1.0 - p).powi(tries(time, left))
}

/// The chance that a try of `way` fails, and then every try of the best way for the rest of `left`.
pub fn of_beginning_with(situation: &Situation<'_>, job: usize, way: usize, left: Millis) -> f64 {
    let (p, time) = situation.figures(job, way);
    let afterwards = (0..situation.job(job).ways.len()).map(|next| {
        let (p, next_time) = situation.figures(job, next);
        of_repeating(p, next_time, left - time)
    });
    (1.0 - p) * afterwards.fold(1.0, f64::min)
}

/// No mix of the ways has a smaller risk than this in `left`.
fn least(ways: &[Way], left: Millis) -> f64 {
    let [way, others @ ..] = ways else {
        return 1.0;
    };
    if others.is_empty() {
        return of_repeating(way.p, way.time, left);
    }
    let fitting = || ways.iter().filter(|way| way.time <= left);
    if ways.len() > MAX_MIXED_WAYS || fitting().any(|way| left.0 / way.time.0 > MAX_MIXED_TRIES) {
        // As if a part of a try had a part of its effect.
        let risks = fitting().map(|way| (1.0 - way.p).powf(left.0 as f64 / way.time.0 as f64));
        return risks.fold(1.0, f64::min);
    }
    let mut best = 1.0_f64;
    let mut all_fail = 1.0;
    let mut left = left;
    while left >= Millis::ZERO && best > NEGLIGIBLE {
        best = best.min(all_fail * least(others, left));
        all_fail *= 1.0 - way.p;
        left = left - way.time;
    }
    best
}

/// No dispatch gives the job a smaller risk, if it has no new response before `from`.
pub fn least_from(situation: &Situation<'_>, job: usize, from: Millis) -> f64 {
    let ways = &situation.job(job).ways;
    let deadline = situation.model.facts[job].latest_deadline;
    let anew = || least(ways, deadline - from);
    match situation.run_of(job) {
        Some(run) if situation.is_stalled(run) => anew(),
        Some(run) if run.end <= deadline => (1.0 - run.p) * least(ways, deadline - run.end),
        Some(_) => 1.0,
        None => anew(),
    }
}

/// As [`least_from`] now, but a response under way may also be dropped for another.
pub fn least_with_restart(situation: &Situation<'_>, job: usize) -> f64 {
    let left = situation.model.facts[job].latest_deadline - situation.now();
    least_from(situation, job, situation.now()).min(least(&situation.job(job).ways, left))
}

/// The sum of a risk over the jobs at stake.
pub fn sum(situation: &Situation<'_>, risk: impl Fn(usize) -> f64) -> Expiries {
    let mut expiries = Expiries::default();
    for job in situation.at_stake().iter() {
        expiries.0[situation.model.facts[job].priority_rank] += risk(job) as f32;
    }
    expiries
}

//! Playing a schedule to its end, to learn how many jobs would expire.

use super::random::{fraction, hash};
use super::schedule::Schedule;
use super::situation::Situation;
use super::{Expiries, Run, Set, risk};
use crate::text::Millis;

/// A sampled future that has had this many tries for each job is finished by averages.
const MAX_SAMPLED_TRIES: usize = 8;

/// What a play by averages shows.
pub struct Estimate {
    pub expiries: Expiries,
    /// The sum of the moments at which jobs end. Between equal estimates, less leaves more room.
    pub time_used: i64,
}

/// What became of one job in a play by averages.
#[derive(Clone, Copy)]
pub struct Fate {
    /// [`Millis::NEVER`] if it had no response in time.
    pub start: Millis,
    pub risk: f64,
}

/// Each response stands for all the tries that would fit: it takes as long as they do on average,
/// and leaves the risk that all of them fail. That is quick, and exact if no response can fail.
///
/// The situation's own moment must have been dispatched.
pub fn by_averages(situation: &Situation<'_>, schedule: &Schedule) -> Estimate {
    play_by_averages(situation.clone(), schedule, |_| {})
}

/// The fate of each job in [`by_averages`].
pub fn fates(situation: &Situation<'_>, schedule: &Schedule) -> Vec<Fate> {
    let mut fates = vec![
        Fate {
            start: Millis::NEVER,
            risk: 1.0
        };
        situation.model.jobs.len()
    ];
    play_by_averages(situation.clone(), schedule, |run| {
        fates[run.job] = Fate {
            start: run.started,
            risk: 1.0 - run.p,
        };
    });
    fates
}

/// `on_end` is given each response that ends in time.
fn play_by_averages(
    mut situation: Situation<'_>,
    schedule: &Schedule,
    mut on_end: impl FnMut(&Run),
) -> Estimate {
    let mut time_used = 0_i64;
    add_later_tries(&mut situation, |_| true);
    while situation.move_to_next_event() {
        while let Some(run) = situation.due_run() {
            if situation.at_stake().contains(run.job) && run.end <= situation.deadline(run.job) {
                situation.count(run.job, 1.0 - run.p);
                time_used = time_used.saturating_add(run.end.0);
                on_end(&run);
            }
            situation.finish(&run, true);
        }
        situation.expire();
        schedule.dispatch(&mut situation);
        let now = situation.now();
        add_later_tries(&mut situation, |run| run.started == now);
    }
    Estimate {
        expiries: situation.take_expiries(),
        time_used,
    }
}

fn add_later_tries(situation: &mut Situation<'_>, is_wanted: impl Fn(&Run) -> bool) {
    for index in 0..situation.runs().len() {
        let run = &situation.runs()[index];
        if run.p >= 1.0 || !is_wanted(run) {
            continue;
        }
        let (p, time) = situation.figures(run.job, run.way);
        let first_fails = 1.0 - run.p;
        let later_fail = risk::of_repeating(p, time, situation.deadline(run.job) - run.end);
        let later_tries = first_fails * (1.0 - later_fail) / p;
        situation.stretch(
            index,
            time.scaled(later_tries),
            1.0 - first_fails * later_fail,
        );
    }
}

/// The mean of `count` sampled futures. Each job's n-th try has the same luck whatever the schedule,
/// so the difference between two schedules is far more certain than either mean.
///
/// `count` is a power of two. The situation's own moment must have been dispatched.
pub fn by_samples(situation: &Situation<'_>, schedule: &Schedule, count: u64) -> Expiries {
    let samples = (0..count).map(|sample| play_sample(situation.clone(), schedule, sample, count));
    samples.fold(Expiries::default(), |sum, one| sum + one) * (1.0 / count as f64)
}

fn play_sample(
    mut situation: Situation<'_>,
    schedule: &Schedule,
    sample: u64,
    count: u64,
) -> Expiries {
    let mut tries = [0_u16; Set::CAPACITY];
    let mut tries_left = MAX_SAMPLED_TRIES * situation.model.jobs.len();
    while situation.move_to_next_event() {
        while let Some(run) = situation.due_run() {
            // The last try that fits is counted with its probability, which takes most of the noise out.
            let deadline = situation.deadline(run.job);
            let facts = &situation.model.facts[run.job];
            if run.end <= deadline && run.end + facts.quickest > facts.latest_deadline {
                situation.count(run.job, 1.0 - run.p);
            }
            situation.finish(&run, luck(run.job, tries[run.job], sample, count) < run.p);
            tries[run.job] += 1;
            tries_left = tries_left.saturating_sub(1);
        }
        situation.expire();
        schedule.dispatch(&mut situation);
        if tries_left == 0 {
            return play_by_averages(situation, schedule, |_| {}).expiries;
        }
    }
    situation.take_expiries()
}

/// A number from 0 up to 1. Over the samples, one try gets one number from each of `count` equal parts.
fn luck(job: usize, try_number: u16, sample: u64, count: u64) -> f64 {
    let key = hash([(job as u64) << 16 | u64::from(try_number)]);
    let half = count.trailing_zeros().div_ceil(2).max(1);
    // Each step maps the numbers below `count` onto themselves.
    let shuffle = |part: u64, key: u64| {
        let part = (part ^ key).wrapping_mul(key >> 12 | 1) & (count - 1);
        part ^ (part >> half)
    };
    let part = shuffle(shuffle(sample, key), key >> 24);
    (part as f64 + fraction(key.wrapping_mul(2 * sample + 1))) / count as f64
}

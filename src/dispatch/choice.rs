//! Choosing between dispatches that have been judged.

use std::cmp::Ordering;

use super::expiries::{MIN_GAIN, RANKS, TIE, compare};
use super::schedule::Schedule;
use super::situation::Situation;
use super::{Expiries, Run};

/// One way to dispatch the present moment.
#[derive(Clone)]
pub struct Candidate<'m> {
    /// When everything has started.
    pub situation: Situation<'m>,
    pub expiries: Expiries,
    /// How it would go on, if it was judged by a schedule.
    pub schedule: Option<Schedule>,
    /// For each rank, how much it upsets the responses at that level of urgency.
    upset: [u8; RANKS],
}

impl<'m> Candidate<'m> {
    /// `before` is the situation that was dispatched.
    pub fn new(
        before: &Situation<'m>,
        situation: Situation<'m>,
        expiries: Expiries,
        schedule: Option<Schedule>,
    ) -> Self {
        let mut upset = [0_u8; RANKS];
        for old in before.runs() {
            let lost = match situation
                .run_of(old.job)
                .filter(|run| run.started == old.started)
            {
                None => 2,
                Some(run) => u8::from(!(old.crew - run.crew).is_empty()),
            };
            let rank = before.model.facts[old.job].level_rank;
            upset[rank] = upset[rank].saturating_add(lost);
        }
        // A response that was stopped for another and starts again should keep those whom that one does not need.
        for old in before.model.runs.iter().filter(|old| {
            !before.running().contains(old.job) && situation.running().contains(old.job)
        }) {
            let left_behind = old.crew & before.free_people();
            let rank = before.model.facts[old.job].level_rank;
            let is_kept = situation
                .run_of(old.job)
                .is_some_and(|run| (left_behind - run.crew).is_empty());
            upset[rank] = upset[rank].saturating_add(u8::from(!is_kept));
        }
        Self {
            situation,
            expiries,
            schedule,
            upset,
        }
    }

    /// What counts, in order. A response is taken over only for the sake of something more urgent,
    /// so at each rank leaving responses alone comes before that rank's expiries.
    fn figures(&self) -> impl Iterator<Item = f32> {
        (0..RANKS).flat_map(|rank| [self.upset[rank].into(), self.expiries.0[rank]])
    }

    pub fn compare(&self, other: &Self) -> Ordering {
        compare(self.figures().zip(other.figures()), TIE)
    }

    /// Whether it is enough better than `other` to disturb a response at the level of `rank`.
    pub fn is_worth_disturbing(&self, other: &Self, rank: usize) -> bool {
        self.expiries.compare(other.expiries, TIE).is_lt()
            && self.expiries.gain_over(other.expiries, rank) >= MIN_GAIN
    }

    /// Between equally good candidates, the smallest is taken. It starts the earlier jobs, in the
    /// PD-AGM's ways, with the earlier levels of `roles`, and with the nearer people.
    fn preference(&self) -> Vec<u64> {
        let situation = &self.situation;
        let runs: Vec<Option<&Run>> = (0..situation.model.jobs.len())
            .map(|job| situation.run_of(job))
            .collect();
        let role_levels = |run: &Run| {
            let levels = &situation.job(run.job).candidates.role_levels;
            run.crew
                .iter()
                .map(|person| u64::from(levels[person]))
                .sum()
        };
        let metres = |run: &Run| {
            let each = run
                .crew
                .iter()
                .map(|person| situation.metres(person, run.job).unwrap_or(f64::INFINITY));
            each.fold(0.0, |sum, metres| sum + metres).to_bits()
        };
        let criteria: [&dyn Fn(&Run) -> u64; 5] = [
            &|_| 0,
            &|run| run.way.min(1) as u64,
            &|run| u64::MAX - 1 - run.working() as u64,
            &role_levels,
            &metres,
        ];
        let of_each_job = |criterion| runs.iter().map(move |run| run.map_or(u64::MAX, criterion));
        criteria.into_iter().flat_map(of_each_job).collect()
    }
}

/// `None` if there is no candidate.
pub fn best<'c, 'm>(
    candidates: impl Iterator<Item = &'c Candidate<'m>>,
) -> Option<&'c Candidate<'m>> {
    let mut left: Vec<&Candidate<'m>> = candidates.collect();
    for index in 0..2 * RANKS {
        if left.len() <= 1 {
            return left.pop();
        }
        let figure = |candidate: &Candidate<'_>| candidate.figures().nth(index).unwrap_or_default();
        let least = left
            .iter()
            .map(|candidate| figure(candidate))
            .fold(f32::INFINITY, f32::min);
        left.retain(|candidate| figure(candidate) - least < TIE);
    }
    left.into_iter()
        .min_by_key(|candidate| candidate.preference())
}

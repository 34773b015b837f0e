//! A problem with what follows from it, worked out once, and the count of the work spent on it.

use std::cell::Cell;
use std::ops::Deref;

use itertools::Itertools;
use smallvec::SmallVec;

use super::expiries::RANKS;
use super::{Job, Problem, Set};
use crate::text::Millis;

pub struct Model<'p> {
    problem: &'p Problem,
    pub facts: SmallVec<[Facts; 2]>,
    /// The most urgent first.
    pub levels: SmallVec<[Level; 2]>,
    /// The priorities and levels that occur, in order. An index into this is a *rank*.
    pub ranks: SmallVec<[i32; RANKS]>,
    pub everyone: Set,
    pub has_travel: bool,
    /// The jobs that make no difference to any other, once they can no longer be in time. Looking
    /// ahead, they are then left out.
    pub droppable: Set,
    work: Cell<u64>,
}

#[derive(Clone, Copy)]
pub struct Level {
    pub urgency: i32,
    pub jobs: Set,
}

pub struct Facts {
    /// The jobs of its group, with itself.
    pub group: Set,
    /// The equally urgent jobs of its group that are in an earlier tier.
    pub earlier_tiers: Set,
    /// The jobs that wait for it, through any chain.
    pub dependants: Set,
    /// Its deadline once no job influences it.
    pub latest_deadline: Millis,
    /// The time of its quickest way once no job influences it.
    pub quickest: Millis,
    pub priority_rank: usize,
    pub level_rank: usize,
}

impl Deref for Model<'_> {
    type Target = Problem;

    #[inline]
    fn deref(&self) -> &Problem {
        self.problem
    }
}

fn dependants_of(jobs: &[Job], job: usize) -> Set {
    let mut found = Set::of(job);
    loop {
        let more: Set = jobs
            .iter()
            .positions(|other| other.prerequisites.meets(found))
            .collect();
        if (more - found).is_empty() {
            return found - Set::of(job);
        }
        found |= more;
    }
}

impl<'p> Model<'p> {
    pub fn new(problem: &'p Problem) -> Self {
        let jobs = &problem.jobs;
        let mut ranks: SmallVec<[i32; RANKS]> = jobs
            .iter()
            .flat_map(|job| [job.priority, job.tier.level])
            .collect();
        ranks.sort_unstable();
        ranks.dedup();
        ranks.truncate(RANKS);
        let rank_of = |number: i32| ranks.partition_point(|&rank| rank < number).min(RANKS - 1);
        let awaited = jobs
            .iter()
            .fold(Set::EMPTY, |awaited, job| awaited | job.prerequisites);
        let mut groups = SmallVec::<[Set; 8]>::from_elem(Set::EMPTY, problem.places.len());
        let mut levels = SmallVec::<[Level; 2]>::new();
        for (index, job) in jobs.iter().enumerate() {
            groups[job.group].insert(index);
            match levels
                .last_mut()
                .filter(|level| level.urgency == job.tier.level)
            {
                Some(level) => level.jobs.insert(index),
                None => levels.push(Level {
                    urgency: job.tier.level,
                    jobs: Set::of(index),
                }),
            }
        }
        let facts_of = |(index, job): (usize, &Job)| Facts {
            group: groups[job.group],
            earlier_tiers: groups[job.group].only(|other| {
                jobs[other].tier.level == job.tier.level && jobs[other].tier.outranks(job.tier)
            }),
            dependants: if awaited.contains(index) {
                dependants_of(jobs, index)
            } else {
                Set::EMPTY
            },
            latest_deadline: job.clock.deadline(problem.beta, job.outside_influence),
            quickest: job
                .ways
                .iter()
                .map(|way| way.time)
                .min()
                .unwrap_or(Millis::NEVER),
            priority_rank: rank_of(job.priority),
            level_rank: rank_of(job.tier.level),
        };
        let in_time = jobs.iter().filter(|job| !job.is_renewed);
        let last_level = in_time.map(|job| job.tier.level).max().unwrap_or(i32::MIN);
        let influential: Set = jobs
            .iter()
            .flat_map(|job| &job.influences)
            .map(|(other, _)| *other)
            .collect();
        let last: Set = jobs
            .iter()
            .positions(|job| job.tier.level >= last_level && job.influences.is_empty())
            .collect();
        Self {
            problem,
            facts: jobs.iter().enumerate().map(facts_of).collect(),
            levels,
            ranks,
            everyone: (0..problem.people.len()).collect(),
            has_travel: problem.people.iter().any(|person| person.speed.is_some()),
            droppable: last - awaited - influential,
            work: Cell::new(0),
        }
    }

    /// One unit of work is about one simulated start or end of a response.
    #[inline]
    pub fn spend(&self, work: u64) {
        self.work.set(self.work.get() + work);
    }

    pub fn work(&self) -> u64 {
        self.work.get()
    }
}

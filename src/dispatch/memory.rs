//! Decisions that have been made before. Many simulated runs of one site pose the same problems, and
//! a problem always has the same answer, so remembering it changes nothing but the time taken.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;

use super::random::hash;
use super::{Decision, Effort, Problem, decide};

/// Nothing more is stored once the stored problems have this many jobs and people in all.
const CAPACITY: usize = 100_000;

/// Its clones share what it holds.
#[derive(Clone, Debug, Default)]
pub struct Memory(Arc<Mutex<Stored>>);

#[derive(Debug, Default)]
struct Stored {
    decisions: HashMap<u64, Arc<(Problem, Effort, Arc<Decision>)>>,
    size: usize,
    work_done: u64,
}

/// It need not cover everything, since a stored problem is also compared in full.
fn key(problem: &Problem) -> u64 {
    let jobs = problem.jobs.iter().flat_map(|job| {
        let chances = job.ways.iter().map(|way| way.p.to_bits());
        let intent = job.intent.map(|intent| intent.start.0 as u64);
        chances.chain(intent).chain([
            job.clock.raised.0 as u64,
            job.clock.ed.0 as u64,
            job.candidates.listed.words()[0],
        ])
    });
    let runs = problem.runs.iter().flat_map(|run| {
        [
            run.job as u64,
            run.way as u64,
            run.end.0 as u64,
            run.crew.words()[0],
        ]
    });
    let places = problem
        .places
        .iter()
        .flatten()
        .flatten()
        .map(|coordinate| coordinate.to_bits());
    hash(jobs.chain(runs).chain(places))
}

impl Memory {
    fn lock(&self) -> MutexGuard<'_, Stored> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The work of the decisions that it did not have.
    pub fn work_done(&self) -> u64 {
        self.lock().work_done
    }

    /// The same as [`decide`].
    pub fn decide(&self, problem: &Problem, effort: Effort) -> Arc<Decision> {
        // One job is decided sooner than it is looked up.
        if problem.jobs.len() == 1 && problem.jobs[0].ways.len() == 1 {
            return Arc::new(decide(problem, effort));
        }
        let key = key(problem);
        let stored = self.lock().decisions.get(&key).cloned();
        if let Some(stored) = stored.filter(|stored| stored.1 == effort && stored.0 == *problem) {
            return Arc::clone(&stored.2);
        }
        let decision = Arc::new(decide(problem, effort));
        let mut stored = self.lock();
        stored.work_done += decision.work;
        if stored.size < CAPACITY {
            stored.size += problem.jobs.len() + problem.people.len();
            stored.decisions.insert(
                key,
                Arc::new((problem.clone(), effort, Arc::clone(&decision))),
            );
        }
        decision
    }
}

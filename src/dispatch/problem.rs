//! Incidents that compete for people or objects, as the search sees them. Everything is named by its
//! place in a list here, and every time is counted from the present.

use smallvec::SmallVec;

use super::Set;
use crate::plan::{Clock, Tier};
use crate::text::Millis;
use crate::world::Position;

/// No list is longer than [`Set::CAPACITY`], except `places`, which may be twice that.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Problem {
    /// The most urgent first. Between equally good choices, earlier jobs get their wishes first.
    pub jobs: Vec<Job>,
    pub people: Vec<Person>,
    /// The groups' places, and then the people's.
    pub places: Vec<Option<Position>>,
    /// How many units of each object are free.
    pub free_units: Vec<u32>,
    pub runs: Vec<Run>,
    pub alpha: f64,
    pub beta: f64,
    /// Whether it is one part of a flood. The next part will differ, so less work is spent on it.
    pub is_part: bool,
}

/// An active incident.
#[derive(Clone, Debug, PartialEq)]
pub struct Job {
    /// It is also the index of its place.
    pub group: usize,
    /// Its `level` is its urgency.
    pub tier: Tier,
    /// Its own priority, under which its expiry counts.
    pub priority: i32,
    pub clock: Clock,
    /// The time that its renewals add to its deadline.
    pub extension: Millis,
    /// It has expired already, so it counts only through what waits for it.
    pub is_renewed: bool,
    /// The jobs that influence it, each with its `1 − σ`.
    pub influences: SmallVec<[(usize, f64); 2]>,
    /// The `1 − σ` of the incidents that are not in the problem.
    pub outside_influence: f64,
    /// The jobs that it waits for or is `after`.
    pub prerequisites: Set,
    /// The PD-AGM's choice first. Empty if it cannot start, whatever happens in this problem.
    pub ways: SmallVec<[Way; 2]>,
    pub crew: CrewRule,
    pub candidates: Candidates,
    /// False if an equally urgent incident that is left out could have a better claim, once this one is late.
    pub may_start_late: bool,
    /// The equally urgent jobs whose responses it must leave alone, because one of the two has
    /// given way to the other before. It may be among them itself.
    pub may_not_displace: Set,
    pub intent: Option<Intent>,
}

/// A task set that is in service.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Way {
    pub task_set: usize,
    pub p: f64,
    pub time: Millis,
    /// It takes one unit of each.
    pub objects: Set,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CrewRule {
    pub full: usize,
    pub to_start: usize,
    pub to_go_on: usize,
}

/// Who qualifies for a job. Nobody is in two of the sets.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Candidates {
    pub listed: Set,
    /// By the role constraint alone.
    pub otherwise: Set,
    /// They have let a call to this job run out.
    pub silent: Set,
    /// For each person, the level of `roles` at which they qualify.
    pub role_levels: SmallVec<[u8; 16]>,
    /// What a person without a position is taken to walk.
    pub longest_walk: Millis,
    /// Whether better candidates may have been left out. The job then takes nobody from another
    /// response, and nobody by the role constraint.
    pub is_partial: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Person {
    pub place: usize,
    /// `None` for someone who is everywhere at once.
    pub speed: Option<f64>,
}

/// A response.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    pub job: usize,
    pub way: usize,
    /// Without its silent members.
    pub crew: Set,
    pub silent: Set,
    /// How many of its members are not among the problem's people.
    pub others: usize,
    /// For how many of its silent members it may still take someone from a less urgent response.
    pub takeovers_for_silence: usize,
    pub p: f64,
    /// Negative if it was under way before this problem was posed.
    pub started: Millis,
    /// When those whom it waits for have arrived.
    pub work_from: Millis,
    pub end: Millis,
    /// False if equally urgent work must leave it alone in any case.
    pub may_be_disturbed: bool,
    /// For a response that someone is assigned to: the members whom nothing may take. No other job
    /// may stop such a response.
    pub kept: Option<Set>,
}

/// What an earlier search meant to do with a job. The next search begins from there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Intent {
    /// [`Millis::NEVER`] if the job was not going to be reached in time.
    pub start: Millis,
    pub way: Option<usize>,
    pub person: Option<usize>,
}

impl Candidates {
    /// Those who can be expected to come.
    #[inline]
    pub fn responsive(&self) -> Set {
        self.listed | self.otherwise
    }
}

impl Run {
    pub fn members(&self) -> Set {
        self.crew | self.silent
    }

    /// How many of its members are not silent.
    #[inline]
    pub fn working(&self) -> usize {
        self.crew.len() + self.others
    }

    pub fn is_new(&self) -> bool {
        self.started >= Millis::ZERO
    }
}

//! Which people and units a job can have, and who is picked.
//!
//! A job can have what is free, and what less urgent responses hold. Someone with a listed role goes
//! before someone who meets `otherwise`, and both go before someone who has been silent.

use smallvec::SmallVec;

use super::situation::Situation;
use super::{Run, Set};
use crate::text::Millis;

/// What the jobs of one level of urgency can have.
#[derive(Clone, Copy)]
pub struct Supply {
    /// The jobs whose responses can be taken over.
    runs: Set,
    pub people: Set,
}

/// The crews that one way may have: all of `all_of`, and `more` of `some_of`.
#[derive(Clone, Copy)]
pub struct Crews {
    pub all_of: Set,
    pub some_of: Set,
    pub more: usize,
}

/// A way that could start.
#[derive(Clone, Copy)]
pub struct Opening {
    pub way: usize,
    pub crews: Crews,
    /// The jobs whose responses it would stop, for their group or their units.
    pub stops: Set,
}

pub type Openings = SmallVec<[Opening; 2]>;

#[derive(Clone, Copy)]
pub struct Start {
    pub job: usize,
    pub way: usize,
    pub crew: Set,
    pub stops: Set,
}

/// How to choose between people who are equally free.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Preference {
    /// The earlier level of `roles`, and then the nearer person.
    #[default]
    AsListed,
    FirstToArrive,
    /// Whoever the fewest waiting jobs could use.
    LeastNeeded,
}

/// What a pick should favour.
#[derive(Clone, Copy, Default)]
pub struct Wish {
    pub people: Set,
    pub preference: Preference,
    /// Whether a response that starts again may do so with other people than it had.
    pub may_change_crew: bool,
}

impl Supply {
    /// What less urgent responses hold, and what is free.
    pub fn at(situation: &Situation<'_>, urgency: i32) -> Self {
        Self::with(situation, |run| situation.job(run.job).tier.level > urgency)
    }

    /// For a job that can still be in time. Looking ahead, it is also expected to get what equally
    /// urgent responses hold in vain. In the present that must first be shown to pay.
    pub fn for_timely(situation: &Situation<'_>, urgency: i32) -> Self {
        let is_in_vain = |run: &Run| {
            let is_late =
                !situation.at_stake().contains(run.job) || run.end > situation.deadline(run.job);
            is_late && !situation.is_awaited(run.job)
        };
        Self::with(situation, |run| {
            let level = situation.job(run.job).tier.level;
            level > urgency || (level == urgency && !situation.is_present() && is_in_vain(run))
        })
    }

    #[inline]
    fn with(situation: &Situation<'_>, can_be_taken: impl Fn(&Run) -> bool) -> Self {
        let mut supply = Self {
            runs: Set::EMPTY,
            people: situation.free_people(),
        };
        for run in situation.runs().iter().filter(|run| can_be_taken(run)) {
            if run.kept.is_none() {
                supply.runs.insert(run.job);
            }
            supply.people |= run.members() - run.kept.unwrap_or_default();
        }
        supply
    }

    /// Whether the job has no response, waits for nothing, and could have its group.
    #[inline]
    pub fn is_ready(self, situation: &Situation<'_>, job: usize) -> bool {
        let in_group = situation.model.facts[job].group & situation.running();
        !in_group.contains(job) && (in_group - self.runs).is_empty() && situation.is_unblocked(job)
    }

    /// The responses that must stop for a ready job to take this way. `None` if units are lacking.
    fn stops(self, situation: &Situation<'_>, job: usize, way: usize) -> Option<Set> {
        let mut stops = situation.model.facts[job].group & situation.running();
        for object in situation.job(job).ways[way].objects.iter() {
            if situation.has_free_unit(object) {
                continue;
            }
            let holders = situation.runs().iter().filter(|run| {
                self.runs.contains(run.job) && situation.objects_of(run).contains(object)
            });
            let least_harm = |run: &&Run| {
                (
                    stops.contains(run.job),
                    situation.job(run.job).tier.level,
                    run.job,
                )
            };
            stops.insert(holders.max_by_key(least_harm)?.job);
        }
        Some(stops)
    }

    /// Those with a listed role, and those who meet `otherwise`.
    #[inline]
    fn candidates(self, situation: &Situation<'_>, job: usize) -> (Set, Set) {
        let candidates = &situation.job(job).candidates;
        if candidates.is_partial && situation.is_present() {
            return (candidates.listed & situation.free_people(), Set::EMPTY);
        }
        (
            candidates.listed & self.people,
            candidates.otherwise & self.people,
        )
    }

    /// The crews of `size` who would all arrive within `time`.
    pub fn crews_within(
        self,
        situation: &Situation<'_>,
        job: usize,
        size: usize,
        time: Millis,
    ) -> Option<Crews> {
        if time < Millis::ZERO {
            return None;
        }
        let near = |people: Set| {
            if !situation.model.has_travel {
                return people;
            }
            situation.model.spend(people.len() as u64 / 8);
            people.only(|person| situation.walk(person, job) <= time)
        };
        let (listed, otherwise) = self.candidates(situation, job);
        let listed = near(listed);
        if listed.len() >= size {
            return Some(Crews {
                all_of: Set::EMPTY,
                some_of: listed,
                more: size,
            });
        }
        Crews::of(size, [listed, near(otherwise)])
    }

    /// The crews of `size`, however late they would come.
    pub fn any_crews(self, situation: &Situation<'_>, job: usize, size: usize) -> Option<Crews> {
        let (listed, otherwise) = self.candidates(situation, job);
        let candidates = &situation.job(job).candidates;
        let is_last_resort = !(candidates.is_partial && situation.is_present());
        let silent = if is_last_resort {
            candidates.silent & situation.free_people()
        } else {
            Set::EMPTY
        };
        Crews::of(size, [listed, otherwise, silent])
    }

    /// The ways in which a ready job could be done by `limit`.
    pub fn openings_by(self, situation: &Situation<'_>, job: usize, limit: Millis) -> Openings {
        let rules = situation.job(job);
        let opening = |way| {
            let (_, time) = situation.figures(job, way);
            let crews = self.crews_within(
                situation,
                job,
                rules.crew.to_start,
                limit - situation.now() - time,
            )?;
            Some(Opening {
                way,
                crews,
                stops: self.stops(situation, job, way)?,
            })
        };
        let mut openings: Openings = (0..rules.ways.len()).filter_map(opening).collect();
        let needs_constraint =
            |opening: &Opening| opening.crews.some_of.meets(rules.candidates.otherwise);
        if !openings.iter().all(needs_constraint) {
            openings.retain(|opening| !needs_constraint(opening));
        }
        openings
    }

    /// The ways in which a ready job could be in time for itself, or else for what waits for it.
    pub fn timely_openings(self, situation: &Situation<'_>, job: usize) -> Openings {
        let mut openings = Openings::new();
        if !situation
            .job(job)
            .candidates
            .responsive()
            .meets(self.people)
        {
            return openings;
        }
        if situation.at_stake().contains(job) {
            openings = self.openings_by(situation, job, situation.deadline(job));
        }
        if openings.is_empty() && situation.is_awaited(job) {
            openings = self.openings_by(situation, job, situation.last_deadline(job));
        }
        openings
    }

    /// Whether a job of an earlier tier of the same group could be in time, and so goes first.
    pub fn must_let_earlier_tier_go(self, situation: &Situation<'_>, job: usize) -> bool {
        let mut earlier = (situation.model.facts[job].earlier_tiers & situation.open()).iter();
        earlier.any(|other| {
            self.is_ready(situation, other) && !self.timely_openings(situation, other).is_empty()
        })
    }

    /// The first way in which a ready job could start at all.
    pub fn any_opening(self, situation: &Situation<'_>, job: usize) -> Option<Opening> {
        let rules = situation.job(job);
        let crews = self.any_crews(situation, job, rules.crew.to_start)?;
        let before_next_deadline = self.openings_by(situation, job, situation.deadline(job));
        let opening = |way| {
            Some(Opening {
                way,
                crews,
                stops: self.stops(situation, job, way)?,
            })
        };
        before_next_deadline
            .first()
            .copied()
            .or_else(|| (0..rules.ways.len()).find_map(opening))
    }
}

impl Crews {
    /// Each set is used up before the next is drawn on.
    fn of<const N: usize>(size: usize, sets: [Set; N]) -> Option<Self> {
        let mut all_of = Set::EMPTY;
        for some_of in sets {
            let more = size - all_of.len();
            if some_of.len() >= more {
                return Some(Self {
                    all_of,
                    some_of,
                    more,
                });
            }
            all_of |= some_of;
        }
        None
    }

    /// `some_of`, the best first. The responses of `stops` end anyway, so their crews count as free.
    pub fn ranked(
        self,
        situation: &Situation<'_>,
        job: usize,
        stops: Set,
        wish: Wish,
    ) -> SmallVec<[usize; 8]> {
        let mut keys: SmallVec<[_; 8]> = self
            .some_of
            .iter()
            .map(|person| rank(situation, job, person, stops, wish))
            .collect();
        keys.sort_unstable();
        keys.into_iter().map(|key| key.person).collect()
    }

    pub fn pick(self, situation: &Situation<'_>, job: usize, stops: Set, wish: Wish) -> Set {
        if self.some_of.len() == self.more {
            return self.all_of | self.some_of;
        }
        situation.model.spend(self.some_of.len() as u64 / 4);
        let picked: Set = if self.more == 1 {
            let ranks = self
                .some_of
                .iter()
                .map(|person| rank(situation, job, person, stops, wish));
            ranks.min().map(|rank| rank.person).into_iter().collect()
        } else {
            self.ranked(situation, job, stops, wish)
                .into_iter()
                .take(self.more)
                .collect()
        };
        self.all_of | picked
    }
}

impl Opening {
    pub fn start(self, situation: &Situation<'_>, job: usize, wish: Wish) -> Start {
        let crew = self.crews.pick(situation, job, self.stops, wish);
        Start {
            job,
            way: self.way,
            crew,
            stops: self.stops,
        }
    }
}

impl Start {
    pub fn carry_out(self, situation: &mut Situation<'_>) {
        for job in self.stops.iter() {
            situation.stop(job);
        }
        if !(self.crew - situation.free_people()).is_empty() {
            situation.withdraw(self.crew);
        }
        situation.start(self.job, self.way, self.crew);
    }
}

/// The smallest is picked first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// False for someone whose response to this very job has only just been stopped.
    is_newcomer: bool,
    is_unwished: bool,
    harm: Option<Harm>,
    preferred: i64,
    role_level: u8,
    /// The bits of a distance, which are ordered as the distance is.
    metres: u64,
    person: usize,
}

/// What it costs to take someone out of a response.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Harm {
    /// Someone who has not answered one call is unlikely to answer another.
    is_silent: bool,
    stops_it: bool,
    level: std::cmp::Reverse<i32>,
}

fn rank(situation: &Situation<'_>, job: usize, person: usize, stops: Set, wish: Wish) -> Rank {
    let harm = || {
        let run = situation
            .runs()
            .iter()
            .find(|run| run.members().contains(person))?;
        let rules = situation.job(run.job);
        let is_replaceable = rules
            .candidates
            .responsive()
            .meets(situation.free_people() - situation.job(job).candidates.responsive());
        let is_silent = run.silent.contains(person);
        (is_silent || !stops.contains(run.job)).then_some(Harm {
            is_silent,
            stops_it: run.working() <= rules.crew.to_go_on && !is_replaceable,
            level: std::cmp::Reverse(rules.tier.level),
        })
    };
    let preferred = match wish.preference {
        Preference::AsListed => 0,
        Preference::FirstToArrive => situation.walk(person, job).0,
        Preference::LeastNeeded => {
            let waiting = (situation.at_stake() - situation.running()).iter();
            waiting
                .filter(|&other| {
                    situation
                        .job(other)
                        .candidates
                        .responsive()
                        .contains(person)
                })
                .count() as i64
        }
    };
    let was_on_it = || {
        situation
            .model
            .runs
            .iter()
            .any(|run| run.job == job && run.crew.contains(person))
    };
    Rank {
        is_newcomer: !(situation.is_present() && !wish.may_change_crew && was_on_it()),
        is_unwished: !wish.people.contains(person),
        harm: if situation.free_people().contains(person) {
            None
        } else {
            harm()
        },
        preferred,
        role_level: situation.job(job).candidates.role_levels[person],
        metres: situation
            .metres(person, job)
            .unwrap_or(f64::INFINITY)
            .to_bits(),
        person,
    }
}

//! The best dispatch of a small problem, by expectimax: the least over all choices, of the mean over
//! all outcomes. Situations that recur are solved once, and a choice is skipped if a bound rules it out.

use foldhash::{HashMap, HashSet};
use itertools::Itertools;

use super::choice::{self, Candidate};
use super::disturbances::{self, Disturbance};
use super::duties::{finish_level, mend_crews};
use super::model::Model;
use super::random::hash;
use super::schedule::Schedule;
use super::situation::Situation;
use super::supply::{Opening, Start, Supply, Wish};
use super::{Expiries, Run, Set, Solver, lookahead, risk};

/// A future that is less likely than this, or has more moments than that, is finished by averages.
const MIN_CHANCE: f64 = 2e-4;
const MAX_DEPTH: usize = 48;
/// A stored result is used again for a future that is up to this many times as likely.
const REUSE_FACTOR: f64 = 16.0;
/// Looking ahead, a choice must be better by this much to be worth following.
const PRECISION: f32 = 0.001;
/// How many unlike crews are tried for one way, out of how many that are looked at.
const MAX_CREWS: usize = 6;
const MAX_CREWS_SEEN: usize = 40;
const MAX_DISTURBANCES: usize = 8;
/// With no more choices than this, all are judged, so that the best alternative is known.
const FEW_CHOICES: usize = 6;

pub struct Exact<'m> {
    model: &'m Model<'m>,
    plain: Schedule,
    /// People with the same value qualify for the same jobs, and walk as fast.
    kinds: Vec<u64>,
    /// For each situation, its expiries and the chance of the future in which it was solved.
    solved: HashMap<u64, (Expiries, f64)>,
    work_limit: u64,
}

/// Where the search stands in the tree of futures.
#[derive(Clone, Copy)]
struct Path {
    chance: f64,
    depth: usize,
}

impl<'m> Exact<'m> {
    /// Its methods return `None` once it has spent `work`.
    pub fn new(model: &'m Model<'m>, work: u64) -> Self {
        let kind = |person: usize| {
            let roles = model.jobs.iter().map(|job| {
                let sets = [
                    job.candidates.listed,
                    job.candidates.otherwise,
                    job.candidates.silent,
                ];
                sets.iter()
                    .position(|set| set.contains(person))
                    .map_or(0, |index| index as u64 + 1)
            });
            hash(roles.chain(model.people[person].speed.map(f64::to_bits)))
        };
        Self {
            model,
            plain: Schedule::plain(model),
            kinds: (0..model.people.len()).map(kind).collect(),
            solved: HashMap::default(),
            work_limit: model.work() + work,
        }
    }

    /// The same for any people of the same kinds at the same places.
    fn people_key(&self, situation: &Situation<'m>, people: Set) -> u64 {
        let key = |person: usize| match self.model.people[person].speed {
            Some(_) => hash([self.kinds[person], situation.place_of(person) as u64]),
            None => self.kinds[person],
        };
        people.iter().map(key).fold(0, u64::wrapping_add)
    }

    fn key(&self, situation: &Situation<'m>) -> u64 {
        let run_key = |run: &Run| {
            let what = (run.job as u64) << 16 | (run.way as u64) << 8 | run.silent.len() as u64;
            hash([
                what,
                run.end.0 as u64,
                run.p.to_bits(),
                self.people_key(situation, run.crew),
            ])
        };
        let runs = situation
            .runs()
            .iter()
            .map(run_key)
            .fold(0, u64::wrapping_add);
        // Only a problem with few jobs is solved here, so each set fits in one word.
        let [open, at_stake, unresolved] = [
            situation.open(),
            situation.at_stake(),
            situation.unresolved(),
        ]
        .map(|jobs| jobs.words()[0]);
        hash([
            situation.now().0 as u64,
            open << 40 | at_stake << 20 | unresolved,
            runs,
            self.people_key(situation, situation.free_people()),
        ])
    }

    /// Every way to dispatch the situation's moment that keeps the rules, the preferred ones first.
    fn dispatches(&self, situation: &Situation<'m>) -> Option<Vec<Situation<'m>>> {
        let mut found = Vec::new();
        self.add_dispatches(situation.clone(), 0, &mut HashSet::default(), &mut found)?;
        Some(found)
    }

    fn add_dispatches(
        &self,
        mut situation: Situation<'m>,
        first_level: usize,
        seen: &mut HashSet<u64>,
        found: &mut Vec<Situation<'m>>,
    ) -> Option<()> {
        self.check_work()?;
        for (index, &level) in self.model.levels.iter().enumerate().skip(first_level) {
            mend_crews(&mut situation, level);
            let supply = Supply::for_timely(&situation, level.urgency);
            let waiting = (level.jobs & situation.open()) - situation.running();
            let mut has_started = false;
            for job in waiting.iter().filter(|&job| {
                supply.is_ready(&situation, job)
                    && !supply.must_let_earlier_tier_go(&situation, job)
            }) {
                for opening in supply.timely_openings(&situation, job) {
                    for crew in self.unlike_crews(&situation, job, opening) {
                        has_started = true;
                        let mut next = situation.clone();
                        Start {
                            job,
                            way: opening.way,
                            crew,
                            stops: opening.stops,
                        }
                        .carry_out(&mut next);
                        self.model.spend(1);
                        if seen.insert(self.key(&next)) {
                            self.add_dispatches(next, index, seen, found)?;
                        }
                    }
                }
            }
            if has_started {
                return Some(());
            }
            finish_level(&mut situation, level);
        }
        found.push(situation);
        Some(())
    }

    fn unlike_crews(
        &self,
        situation: &Situation<'m>,
        job: usize,
        opening: Opening,
    ) -> smallvec::SmallVec<[Set; MAX_CREWS]> {
        let crews = opening.crews;
        if crews.some_of.len() == crews.more {
            return smallvec::smallvec![crews.all_of | crews.some_of];
        }
        let ranked = crews.ranked(situation, job, opening.stops, Wish::default());
        let likeness = |crew: &Set| {
            let taken = situation
                .runs()
                .iter()
                .map(|run| (run.members() & *crew).len() as u64);
            hash(taken.chain([self.people_key(situation, *crew)]))
        };
        self.model.spend(ranked.len() as u64);
        let combinations = ranked
            .into_iter()
            .combinations(crews.more)
            .take(MAX_CREWS_SEEN);
        let all = combinations.map(|people| crews.all_of | people.into_iter().collect());
        all.unique_by(likeness).take(MAX_CREWS).collect()
    }

    fn check_work(&self) -> Option<()> {
        (self.model.work() <= self.work_limit).then_some(())
    }

    /// No future of a dispatched situation has fewer expiries. Nothing more starts before its next event.
    fn bound(&self, situation: &Situation<'m>) -> Expiries {
        self.model.spend(2);
        let ends = situation.runs().iter().map(|run| run.end);
        let deadlines = (situation.open() - self.model.droppable)
            .iter()
            .map(|job| situation.deadline(job));
        let next_event = ends
            .chain(deadlines)
            .min()
            .unwrap_or_default()
            .max(situation.now());
        risk::sum(situation, |job| {
            risk::least_from(situation, job, next_event)
        })
    }

    /// The expiries that follow a dispatched situation.
    fn after_dispatch(&mut self, mut situation: Situation<'m>, path: Path) -> Option<Expiries> {
        if path.chance < MIN_CHANCE || path.depth > MAX_DEPTH {
            return Some(lookahead::by_averages(&situation, &self.plain).expiries);
        }
        if !situation.move_to_next_event() {
            return Some(situation.take_expiries());
        }
        self.over_outcomes(
            situation,
            Path {
                depth: path.depth + 1,
                ..path
            },
        )
    }

    fn over_outcomes(&mut self, mut situation: Situation<'m>, path: Path) -> Option<Expiries> {
        let Some(run) = situation.due_run() else {
            situation.expire();
            let just_expired = situation.take_expiries();
            return Some(just_expired + self.over_choices(situation, path)?);
        };
        let mut if_it_fails = Expiries::default();
        if run.p < 1.0 {
            let mut failed = situation.clone();
            failed.finish(&run, false);
            if_it_fails = self.over_outcomes(
                failed,
                Path {
                    chance: path.chance * (1.0 - run.p),
                    ..path
                },
            )?;
        }
        situation.finish(&run, true);
        let if_it_succeeds = self.over_outcomes(
            situation,
            Path {
                chance: path.chance * run.p,
                ..path
            },
        )?;
        Some(if_it_succeeds * run.p + if_it_fails * (1.0 - run.p))
    }

    fn over_choices(&mut self, situation: Situation<'m>, path: Path) -> Option<Expiries> {
        if situation.at_stake().is_empty() {
            return Some(Expiries::default());
        }
        self.model.spend(2);
        let key = self.key(&situation);
        if let Some(&(expiries, _)) = self
            .solved
            .get(&key)
            .filter(|(_, chance)| path.chance <= chance * REUSE_FACTOR)
        {
            return Some(expiries);
        }
        let mut dispatches = self.dispatches(&situation)?;
        let least = if dispatches.len() == 1 {
            self.after_dispatch(dispatches.pop()?, path)?
        } else {
            let mut bounded = dispatches
                .into_iter()
                .map(|next| (self.bound(&next), next))
                .collect_vec();
            bounded.sort_by(|a, b| a.0.weighted().total_cmp(&b.0.weighted()));
            let mut least: Option<Expiries> = None;
            for (bound, next) in bounded {
                let beats = |expiries: Expiries| {
                    least.is_none_or(|least| expiries.compare(least, PRECISION).is_lt())
                };
                if beats(bound) {
                    least = Some(self.after_dispatch(next, path)?)
                        .filter(|expiries| beats(*expiries))
                        .or(least);
                }
            }
            least?
        };
        self.solved.insert(key, (least, path.chance));
        Some(least)
    }

    /// The dispatches of a situation, each with its bound in place of its expiries, the best first.
    fn bounded(&self, before: &Situation<'m>) -> Option<Vec<Candidate<'m>>> {
        let with_bound = |situation: Situation<'m>| {
            let bound = self.bound(&situation);
            Candidate::new(before, situation, bound, None)
        };
        let mut candidates = self
            .dispatches(before)?
            .into_iter()
            .map(with_bound)
            .collect_vec();
        candidates.sort_by(|a, b| a.expiries.weighted().total_cmp(&b.expiries.weighted()));
        Some(candidates)
    }

    fn judge(&mut self, mut candidate: Candidate<'m>) -> Option<Candidate<'m>> {
        candidate.expiries = self.after_dispatch(
            candidate.situation.clone(),
            Path {
                chance: 1.0,
                depth: 0,
            },
        )?;
        Some(candidate)
    }
}

impl<'m> Solver<'m> for Exact<'m> {
    fn candidates(&mut self, situation: &Situation<'m>) -> Option<Vec<Candidate<'m>>> {
        let mut judged: Vec<Candidate<'m>> = Vec::new();
        for candidate in self.bounded(situation)? {
            if judged.len() < FEW_CHOICES
                || judged.iter().all(|other| candidate.compare(other).is_le())
            {
                judged.push(self.judge(candidate)?);
            }
        }
        Some(judged)
    }

    fn challengers(
        &mut self,
        situation: &Situation<'m>,
        settled: Set,
        best: &mut Candidate<'m>,
    ) -> Option<Vec<(Disturbance<'m>, Candidate<'m>)>> {
        let mut challengers = Vec::new();
        for disturbance in situation
            .open()
            .iter()
            .flat_map(|job| disturbances::for_job(situation, job, settled, MAX_DISTURBANCES))
        {
            let rank = self.model.facts[disturbance.job].level_rank;
            let mut judged = Vec::new();
            for candidate in self.bounded(&disturbance.situation)? {
                if candidate.is_worth_disturbing(best, rank)
                    && judged.iter().all(|other| candidate.compare(other).is_le())
                {
                    judged.push(self.judge(candidate)?);
                }
            }
            challengers.extend(
                choice::best(judged.iter())
                    .cloned()
                    .map(|candidate| (disturbance, candidate)),
            );
        }
        Some(challengers)
    }
}

//! The ways in which a job could get what an equally urgent response holds, or a response could
//! change its own task set or crew. No rule demands these. The search takes one only if it pays.

use std::collections::VecDeque;

use super::situation::Situation;
use super::supply::{Preference, Supply, Wish};
use super::{Run, Set};
use crate::text::Millis;

#[derive(Clone)]
pub struct Disturbance<'m> {
    /// The job has started in it. The rest of the moment is still to be dispatched.
    pub situation: Situation<'m>,
    pub job: usize,
    /// The jobs whose responses were stopped, or had a member exchanged.
    pub displaced: Set,
    /// The silent responders whom it frees. It is judged without them. Otherwise it would seem to pay
    /// to exchange a silent responder for one who is at work elsewhere.
    pub absent: Set,
}

/// At most `most` disturbances for the sake of one job, the mildest first. The jobs of `settled`
/// have had their part in a disturbance at this moment, and get no other.
pub fn for_job<'m>(
    situation: &Situation<'m>,
    job: usize,
    settled: Set,
    most: usize,
) -> Vec<Disturbance<'m>> {
    let Some(search) = Search::new(situation, job, settled).filter(|_| !settled.contains(job))
    else {
        return Vec::new();
    };
    let first_stopped = [None]
        .into_iter()
        .chain(search.by_slack.iter().copied().map(Some));
    let ways = 0..situation.job(job).ways.len();
    let by_exchange = ways.clone().filter_map(|way| search.by_exchange(way));
    let by_stopping = first_stopped.flat_map(|first| ways.clone().map(move |way| (first, way)));
    let by_stopping = by_stopping.filter_map(|(first, way)| search.by_stopping(way, first));
    let mut found: Vec<Disturbance<'m>> = Vec::new();
    for disturbance in by_exchange.chain(by_stopping) {
        if found
            .iter()
            .all(|other| other.situation.runs() != disturbance.situation.runs())
        {
            found.push(disturbance);
        }
        if found.len() == most {
            break;
        }
    }
    found
}

struct Search<'s, 'm> {
    situation: &'s Situation<'m>,
    job: usize,
    /// The jobs whose responses it may disturb.
    allowed: Set,
    /// The equally urgent response of its own group, which must stop in any case.
    own_group: Set,
    /// The others of `allowed` that have something it could use, those with the most time first.
    by_slack: Vec<usize>,
}

impl<'s, 'm> Search<'s, 'm> {
    fn new(situation: &'s Situation<'m>, job: usize, settled: Set) -> Option<Self> {
        let rules = situation.job(job);
        let level_of = |other: usize| situation.job(other).tier.level;
        let is_allowed = |run: &&Run| run.may_be_disturbed && level_of(run.job) == rules.tier.level;
        let allowed = situation
            .runs()
            .iter()
            .filter(is_allowed)
            .map(|run| run.job)
            .collect::<Set>()
            - rules.may_not_displace
            - settled;
        let in_group = situation.model.facts[job].group & situation.running();
        let own_group = in_group.only(|other| level_of(other) <= rules.tier.level);
        let is_worth_doing = situation.at_stake().contains(job) || situation.is_awaited(job);
        let is_kept = |other: usize| {
            situation
                .run_of(other)
                .is_some_and(|run| run.kept.is_some())
        };
        if allowed.is_empty()
            || in_group.iter().any(is_kept)
            || !(own_group - allowed).is_empty()
            || !is_worth_doing
            || !situation.is_unblocked(job)
            || rules.candidates.is_partial
        {
            return None;
        }
        let objects = rules
            .ways
            .iter()
            .fold(Set::EMPTY, |objects, way| objects | way.objects);
        let is_of_use = |run: &&Run| {
            run.crew.meets(rules.candidates.responsive())
                || situation.objects_of(run).meets(objects)
        };
        let mut useful: Vec<&Run> = situation
            .runs()
            .iter()
            .filter(|run| (allowed - own_group).contains(run.job))
            .filter(is_of_use)
            .collect();
        useful.sort_by_key(|run| {
            let slack = situation.deadline(run.job) - run.end;
            let is_in_vain = slack < Millis::ZERO || !situation.at_stake().contains(run.job);
            (!is_in_vain, std::cmp::Reverse(slack), run.job)
        });
        Some(Self {
            situation,
            job,
            allowed,
            own_group,
            by_slack: useful.iter().map(|run| run.job).collect(),
        })
    }

    fn silent_people(&self) -> Set {
        let runs = self.situation.runs().iter();
        runs.fold(Set::EMPTY, |silent, run| silent | run.silent)
    }

    fn disturbance(&self, mut situation: Situation<'m>, displaced: Set) -> Disturbance<'m> {
        let absent = self.silent_people() & situation.free_people();
        situation.count_as_absent(absent);
        Disturbance {
            situation,
            job: self.job,
            displaced,
            absent,
        }
    }

    fn after_stopping(&self, jobs: Set) -> Situation<'m> {
        self.situation.model.spend(2);
        let mut situation = self.situation.clone();
        for job in jobs.iter() {
            situation.stop(job);
        }
        situation
    }

    /// Starts the job in this way if it can be in time. `wished` are picked before others.
    fn start(&self, situation: &mut Situation<'m>, way: usize, wished: Set) -> Option<Run> {
        let supply = Supply::at(situation, situation.job(self.job).tier.level);
        let openings = supply.timely_openings(situation, self.job);
        let opening = openings.iter().find(|opening| opening.way == way)?;
        if supply.must_let_earlier_tier_go(situation, self.job) {
            return None;
        }
        // A response that changes its task set keeps its people.
        let own = self
            .situation
            .run_of(self.job)
            .filter(|run| run.way != way || self.situation.is_stalled(run));
        let people = own.map_or(wished, |run| run.crew | wished);
        opening
            .start(
                situation,
                self.job,
                Wish {
                    people,
                    preference: Preference::FirstToArrive,
                    may_change_crew: true,
                },
            )
            .carry_out(situation);
        situation.run_of(self.job).copied()
    }

    /// Stops `first`, and then as many more responses as it takes.
    fn by_stopping(&self, way: usize, first: Option<usize>) -> Option<Disturbance<'m>> {
        let mut stopped = self.own_group | first.into_iter().collect();
        let mut more = self.by_slack.iter().filter(|_| first.is_some());
        let (situation, run) = loop {
            let mut situation = self.after_stopping(stopped);
            if let Some(run) = self.start(&mut situation, way, Set::EMPTY) {
                break (situation, run);
            }
            let next = *more.find(|&&other| !stopped.contains(other))?;
            stopped.insert(next);
        };
        let scarce = situation
            .objects_of(&run)
            .only(|object| !self.situation.has_free_unit(object));
        let has_given = |other: usize| {
            let old = self.situation.run_of(other);
            old.is_some_and(|old| {
                old.crew.meets(run.crew) || self.situation.objects_of(old).meets(scarce)
            })
        };
        let is_unchanged = self
            .situation
            .run_of(self.job)
            .is_some_and(|old| old.way == way && (run.crew - old.crew).is_empty());
        let is_needless = !(stopped - self.own_group).iter().all(has_given);
        (!stopped.is_empty() && !is_unchanged && !is_needless)
            .then(|| self.disturbance(situation, stopped))
    }

    /// Takes members out of other responses, each of whom someone else replaces.
    fn by_exchange(&self, way: usize) -> Option<Disturbance<'m>> {
        let mut situation = self.after_stopping(self.own_group);
        let mut displaced = self.own_group;
        let mut freed = Set::EMPTY;
        for _ in 0..situation.job(self.job).crew.to_start {
            freed.insert(self.free_one(&mut situation, &mut displaced)?);
            let mut started = situation.clone();
            if let Some(run) = self.start(&mut started, way, freed) {
                return (freed - run.crew)
                    .is_empty()
                    .then(|| self.disturbance(started, displaced));
            }
        }
        None
    }

    /// Frees one more candidate for the job, by the shortest chain of replacements. Returns who it is.
    fn free_one(&self, situation: &mut Situation<'m>, displaced: &mut Set) -> Option<usize> {
        let rules = situation.job(self.job);
        let supply = Supply::at(situation, rules.tier.level);
        // The job counts on its own candidates, unless walking may make them too late for it.
        let spare = if situation.model.has_travel {
            supply.people
        } else {
            supply.people - rules.candidates.responsive()
        };
        let spare = spare - self.silent_people();
        let mut unvisited = self.allowed & situation.running();
        // Each chain lists the members who leave, each with the job that they leave.
        let mut chains = VecDeque::from([(self.job, Vec::new())]);
        while let Some((wanting, chain)) = chains.pop_front() {
            situation.model.spend(1);
            let candidates = &situation.job(wanting).candidates;
            let listed_first = [candidates.listed, candidates.otherwise]
                .into_iter()
                .filter(|_| !chain.is_empty() && !candidates.is_partial);
            let nearest = |people: Set| {
                (people & spare).iter().min_by_key(|&person| {
                    (
                        !situation.free_people().contains(person),
                        situation.walk(person, wanting),
                    )
                })
            };
            if let Some(mut joiner) = listed_first.filter_map(nearest).next() {
                situation.withdraw(Set::of(joiner));
                for &(leaver, job) in chain.iter().rev() {
                    situation.withdraw(Set::of(leaver));
                    let is_needed =
                        situation.run_of(job)?.working() < situation.job(job).crew.to_go_on;
                    situation.join(job, joiner, is_needed);
                    displaced.insert(job);
                    joiner = leaver;
                }
                return Some(joiner);
            }
            for run in situation.runs().iter().filter(|run| run.silent.is_empty()) {
                if let Some(leaver) = (run.crew & candidates.listed).iter().next().filter(|_| {
                    (unvisited - situation.job(wanting).may_not_displace).contains(run.job)
                }) {
                    unvisited.remove(run.job);
                    chains.push_back((
                        run.job,
                        chain.iter().copied().chain([(leaver, run.job)]).collect(),
                    ));
                }
            }
        }
        None
    }
}

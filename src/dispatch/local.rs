//! A good dispatch of a large problem. Small changes improve a schedule, judged by averages. The
//! best schedules that differ in what they start now are then judged by sampled futures.

use itertools::Itertools;

use super::choice::Candidate;
use super::disturbances::{self, Disturbance};
use super::expiries::MIN_GAIN;
use super::model::Model;
use super::random::Random;
use super::schedule::{Entry, Schedule};
use super::situation::Situation;
use super::supply::Preference;
use super::{Effort, Expiries, Set, Solver, lookahead, routes};
use crate::text::Millis;

/// The work for improving a schedule: this much, and more for each job that no earlier search has placed.
const BASE_WORK: u64 = 1_500;
const WORK_PER_NEW_JOB: u64 = 1_500;
const MAX_WORK: u64 = 40_000;
/// Sampling gets as much again, and this much more.
const SAMPLING_WORK: u64 = 4_000;
const MAX_JOBS_FOR_ALL_SEEDS: usize = 24;
const FINALISTS: usize = 4;
/// With fewer samples than this, averages are the better judge.
const MIN_SAMPLES: u64 = 8;
const MAX_SAMPLES: u64 = 512;
/// This many samples must show a gain before a response is disturbed.
const SAMPLES_TO_DISTURB: u64 = 128;
/// Those samples are skipped if they would take more work than this.
const MAX_WORK_TO_DISTURB: u64 = 50_000;
/// Without those samples, the averages must show a gain of this much.
const MIN_UNSAMPLED_GAIN: f32 = 0.5;
const JOBS_TO_DISTURB_FOR: usize = 4;
const DISTURBANCES_PER_JOB: usize = 4;
const CHALLENGERS: usize = 2;

pub struct Local<'m> {
    model: &'m Model<'m>,
    effort: Effort,
    random: Random,
    /// The work of the latest play by averages.
    play_work: u64,
}

/// A schedule that has been played by averages.
#[derive(Clone)]
struct Trial<'m> {
    schedule: Schedule,
    dispatched: Situation<'m>,
    expiries: Expiries,
    /// The smaller the better.
    cost: (f64, i64),
}

fn start_alike(a: &Situation<'_>, b: &Situation<'_>) -> bool {
    a.running() == b.running()
        && a.runs().iter().all(|run| {
            b.run_of(run.job)
                .is_some_and(|other| (other.way, other.crew) == (run.way, run.crew))
        })
}

impl<'m> Local<'m> {
    pub fn new(model: &'m Model<'m>, effort: Effort) -> Self {
        Self {
            model,
            effort,
            random: Random::default(),
            play_work: 1,
        }
    }

    fn try_schedule(&mut self, situation: &Situation<'m>, schedule: Schedule) -> Trial<'m> {
        let work_before = self.model.work();
        self.model.spend(2);
        let mut dispatched = situation.clone();
        schedule.dispatch(&mut dispatched);
        let estimate = lookahead::by_averages(&dispatched, &schedule);
        self.play_work = self.model.work() - work_before;
        // Rounding keeps the noise of sums from deciding between equal estimates.
        let cost = (
            (estimate.expiries.weighted() * 1e6).round(),
            estimate.time_used,
        );
        Trial {
            schedule,
            dispatched,
            expiries: estimate.expiries,
            cost,
        }
    }

    fn new_jobs(&self, situation: &Situation<'m>) -> u64 {
        let waiting = situation.at_stake() - situation.running();
        let new = waiting
            .iter()
            .filter(|&job| self.model.jobs[job].intent.is_none())
            .count() as u64;
        if self.model.is_part { new.min(1) } else { new }
    }

    fn work_for(&self, situation: &Situation<'m>) -> u64 {
        (BASE_WORK + WORK_PER_NEW_JOB * self.new_jobs(situation)).min(MAX_WORK)
    }

    /// What the latest search meant to do. A job that is new goes where its deadline puts it.
    fn intended(&self, situation: &Situation<'m>) -> Schedule {
        let start = |job: usize| {
            let latest = situation.deadline(job) - self.model.facts[job].quickest;
            (
                self.model.jobs[job]
                    .intent
                    .map_or(latest, |intent| intent.start),
                latest,
            )
        };
        let entry = |job: usize| {
            let intent = self.model.jobs[job].intent;
            Entry {
                job,
                way: intent.and_then(|intent| intent.way),
                person: intent.and_then(|intent| intent.person),
            }
        };
        let entries = (0..self.model.jobs.len())
            .sorted_by_key(|&job| start(job))
            .map(entry)
            .collect();
        Schedule {
            entries,
            preference: self.usual_preference(),
        }
    }

    fn usual_preference(&self) -> Preference {
        if self.model.has_travel {
            Preference::FirstToArrive
        } else {
            Preference::LeastNeeded
        }
    }

    /// Orders from the earliest deadline first to the quickest job first. The more there is to do
    /// in the time, the better the latter is.
    fn rules_of_thumb(&self, situation: &Situation<'m>) -> impl Iterator<Item = Schedule> {
        let effort = |job: usize| {
            let rules = &self.model.jobs[job];
            let per_success = rules
                .ways
                .iter()
                .map(|way| way.time.as_secs_f64() / way.p)
                .fold(f64::INFINITY, f64::min);
            per_success.min(1e12) * rules.crew.full as f64
        };
        [0.0, 2.0, 100.0].into_iter().map(move |weight| {
            let key = |job: &usize| situation.deadline(*job).as_secs_f64() + weight * effort(*job);
            let order = (0..self.model.jobs.len()).sorted_by(|a, b| key(a).total_cmp(&key(b)));
            Schedule::in_order(order, self.usual_preference())
        })
    }

    /// Changes one thing about one of the jobs in `movable`.
    fn vary(&mut self, schedule: &mut Schedule, movable: Set) {
        let entries = &mut schedule.entries;
        let random = &mut self.random;
        let mut any_place = |entries: &[Entry]| {
            let job = movable.iter().nth(random.below(movable.len()));
            entries
                .iter()
                .position(|entry| Some(entry.job) == job)
                .unwrap_or_default()
        };
        let from = any_place(entries);
        let to = any_place(entries);
        let job = &self.model.jobs[entries[from].job];
        let people = job.candidates.responsive();
        match self.random.below(8) {
            0 | 1 if job.ways.len() > 1 => {
                let way = self.random.below(job.ways.len() + 1);
                entries[from].way = (way < job.ways.len()).then_some(way);
            }
            2 | 3 if people.len() > job.crew.to_start => {
                entries[from].person = people.iter().nth(self.random.below(people.len() + 1));
            }
            4 => entries.swap(from, to),
            _ => {
                let entry = entries.remove(from);
                entries.insert(to, entry);
            }
        }
    }

    /// `None` if too few can be afforded.
    fn samples_for(&self, work: u64, plays: usize) -> Option<u64> {
        let affordable = work / (self.play_work * plays as u64).max(1);
        (affordable >= MIN_SAMPLES).then(|| 1 << affordable.min(MAX_SAMPLES).ilog2())
    }

    fn can_fail(&self) -> bool {
        let mut jobs = self.model.jobs.iter();
        jobs.any(|job| {
            !job.influences.is_empty()
                || job.outside_influence < 1.0
                || job.ways.iter().any(|way| way.p < 1.0)
        })
    }

    fn judge(
        &self,
        before: &Situation<'m>,
        trial: Trial<'m>,
        samples: Option<u64>,
    ) -> Candidate<'m> {
        let sampled = samples
            .filter(|_| self.can_fail())
            .map(|count| lookahead::by_samples(&trial.dispatched, &trial.schedule, count));
        Candidate::new(
            before,
            trial.dispatched,
            sampled.unwrap_or(trial.expiries),
            Some(trial.schedule),
        )
    }
}

/// Keeps the best trial for each of the best few ways to dispatch the present.
fn note<'m>(finalists: &mut Vec<Trial<'m>>, trial: &Trial<'m>) {
    let is_full = finalists.len() == FINALISTS;
    if is_full
        && finalists
            .last()
            .is_some_and(|worst| worst.cost <= trial.cost)
    {
        return;
    }
    match finalists
        .iter()
        .position(|other| start_alike(&other.dispatched, &trial.dispatched))
    {
        Some(index) if finalists[index].cost <= trial.cost => return,
        Some(index) => drop(finalists.remove(index)),
        None => finalists.truncate(FINALISTS - 1),
    }
    finalists.insert(
        finalists.partition_point(|other| other.cost <= trial.cost),
        trial.clone(),
    );
}

impl<'m> Solver<'m> for Local<'m> {
    fn candidates(&mut self, situation: &Situation<'m>) -> Option<Vec<Candidate<'m>>> {
        let intended = self.intended(situation);
        let mut seeds = vec![intended.clone()];
        if self.effort == Effort::Full {
            let new_jobs = self.new_jobs(situation);
            let routes = routes::schedule(situation, &intended, new_jobs);
            // Routes that have been improved over several searches are not beaten by a rule of thumb.
            if routes.is_none() || new_jobs > 1 || self.model.jobs.len() <= MAX_JOBS_FOR_ALL_SEEDS {
                seeds.extend(self.rules_of_thumb(situation));
            }
            seeds.extend(routes);
        }
        let mut finalists: Vec<Trial<'m>> = Vec::new();
        let plain = self.try_schedule(situation, Schedule::plain(self.model));
        note(&mut finalists, &plain);
        for seed in seeds {
            note(&mut finalists, &self.try_schedule(situation, seed));
        }
        let movable = situation
            .open()
            .only(|job| situation.at_stake().contains(job) || situation.is_awaited(job));
        // With nothing to start now, the order of what comes later can wait until it is needed.
        let starts_something = plain
            .dispatched
            .runs()
            .iter()
            .any(|run| run.is_new() && movable.contains(run.job));
        let work = if self.effort == Effort::Full && starts_something {
            self.work_for(situation)
        } else {
            0
        };
        let work_limit = self.model.work() + work;
        let mut current = finalists.first()?.clone();
        while self.model.work() < work_limit {
            let mut schedule = current.schedule.clone();
            self.vary(&mut schedule, movable);
            self.model.spend(1);
            if schedule != current.schedule {
                let trial = self.try_schedule(situation, schedule);
                note(&mut finalists, &trial);
                if trial.cost <= current.cost {
                    current = trial;
                }
            }
        }
        // Schedules that only put like jobs in each other's places need not all be judged.
        finalists.dedup_by_key(|trial| trial.cost);
        // This one has the PD-AGM's order and the people as listed, so it wins a tie.
        match finalists.iter().position(|trial| {
            start_alike(&trial.dispatched, &plain.dispatched) || trial.cost == plain.cost
        }) {
            Some(index) if finalists[index].cost == plain.cost => finalists[index] = plain,
            Some(_) => {}
            None => finalists.push(plain),
        }
        let samples = self
            .samples_for(SAMPLING_WORK + work, finalists.len())
            .filter(|_| finalists.len() > 1 && work > 0);
        Some(
            finalists
                .into_iter()
                .map(|trial| self.judge(situation, trial, samples))
                .collect(),
        )
    }

    fn challengers(
        &mut self,
        situation: &Situation<'m>,
        settled: Set,
        best: &mut Candidate<'m>,
    ) -> Option<Vec<(Disturbance<'m>, Candidate<'m>)>> {
        if !situation.runs().iter().any(|run| run.may_be_disturbed) {
            return Some(Vec::new());
        }
        let schedule = best.schedule.clone()?;
        let fates = lookahead::fates(&best.situation, &schedule);
        let estimate = lookahead::by_averages(&best.situation, &schedule).expiries;
        let risk = |job: usize| {
            let involved = (self.model.facts[job].dependants | Set::of(job)) & situation.at_stake();
            let avoidable =
                |job: usize| fates[job].risk - super::risk::least_with_restart(situation, job);
            involved.iter().map(avoidable).sum::<f64>()
        };
        let at_risk = situation
            .open()
            .iter()
            .map(|job| (risk(job), job))
            .filter(|(risk, _)| *risk >= f64::from(MIN_GAIN) / 2.0);
        let most_at_risk = at_risk
            .sorted_by(|a, b| b.0.total_cmp(&a.0))
            .map(|(_, job)| disturbances::for_job(situation, job, settled, DISTURBANCES_PER_JOB));
        let options = most_at_risk
            .filter(|options| !options.is_empty())
            .take(JOBS_TO_DISTURB_FOR)
            .flatten()
            .collect_vec();
        let mut promising = Vec::new();
        for disturbance in options {
            let trial = self.try_schedule(&disturbance.situation, schedule.clone());
            if trial
                .expiries
                .gain_over(estimate, self.model.facts[disturbance.job].level_rank)
                >= MIN_GAIN / 2.0
            {
                promising.push((disturbance, trial));
            }
        }
        promising.sort_by(|a, b| a.1.cost.0.total_cmp(&b.1.cost.0));
        promising.truncate(CHALLENGERS);
        if promising.is_empty() {
            return Some(Vec::new());
        }
        let is_affordable = self.play_work * SAMPLES_TO_DISTURB * (promising.len() as u64 + 1)
            <= MAX_WORK_TO_DISTURB;
        let samples = (is_affordable && self.can_fail()).then_some(SAMPLES_TO_DISTURB);
        best.expiries = samples.map_or(estimate, |count| {
            lookahead::by_samples(&best.situation, &schedule, count)
        });
        if !is_affordable && self.can_fail() {
            promising.retain(|(disturbance, trial)| {
                trial
                    .expiries
                    .gain_over(estimate, self.model.facts[disturbance.job].level_rank)
                    >= MIN_UNSAMPLED_GAIN
            });
        }
        let judge = |(disturbance, trial): (Disturbance<'m>, Trial<'m>)| {
            let candidate = self.judge(&disturbance.situation, trial, samples);
            (disturbance, candidate)
        };
        Some(promising.into_iter().map(judge).collect())
    }
}

/// What to remember of a schedule, for the next search.
pub fn intents(dispatched: &Situation<'_>, schedule: &Schedule) -> Vec<super::Intent> {
    let fates = lookahead::fates(dispatched, schedule);
    let mut intents = vec![
        super::Intent {
            start: Millis::NEVER,
            way: None,
            person: None
        };
        fates.len()
    ];
    for &Entry { job, way, person } in &schedule.entries {
        intents[job] = super::Intent {
            start: fates[job].start.max(Millis::ZERO),
            way,
            person,
        };
    }
    intents
}

//! What the search answers, and how that follows from the candidates that it judged.

use super::choice::{self, Candidate};
use super::model::Model;
use super::situation::Situation;
use super::supply::{Supply, Wish};
use super::{Expiries, Intent, Run, Set, risk};

#[derive(Clone, Debug, Default)]
pub struct Decision {
    /// The responses that should be under way. Any other stops.
    pub runs: Vec<Run>,
    /// Each job that disturbs equally urgent responses, with the jobs of those.
    pub displacements: Vec<(usize, Set)>,
    pub expiries: ByPriority,
    /// For each new response that has one, the best dispatch without it.
    pub alternatives: Vec<(usize, Alternative)>,
    /// Whether every dispatch that keeps the rules was weighed, over all outcomes.
    pub is_exact: bool,
    /// One for each job, or none if the next search will not need them.
    pub intents: Vec<Intent>,
    pub work: u64,
}

/// Expected expiries for each priority that occurs, the most urgent first.
pub type ByPriority = smallvec::SmallVec<[(i32, f32); 2]>;

#[derive(Clone, Debug)]
pub struct Alternative {
    /// The response that its group or its people would have in place of the chosen one.
    pub instead: Option<Run>,
    pub expiries: ByPriority,
}

fn by_priority(model: &Model<'_>, expiries: Expiries) -> ByPriority {
    let occurs = |rank: &usize| model.facts.iter().any(|facts| facts.priority_rank == *rank);
    (0..model.ranks.len())
        .filter(occurs)
        .map(|rank| (model.ranks[rank], expiries.0[rank]))
        .collect()
}

impl Decision {
    /// `judged` are the candidates that `chosen` was compared with.
    pub(super) fn of(chosen: &Candidate<'_>, judged: &[Candidate<'_>]) -> Self {
        let model = chosen.situation.model;
        let new_runs = chosen.situation.runs().iter().filter(|run| run.is_new());
        Self {
            runs: chosen.situation.runs().to_vec(),
            expiries: by_priority(model, chosen.expiries),
            alternatives: new_runs
                .filter_map(|run| Some((run.job, alternative_among(judged, run)?)))
                .collect(),
            ..Self::default()
        }
    }

    /// For a dispatch in which no job is in another's way. The only alternatives are other task sets.
    pub(super) fn uncontested(dispatched: &Situation<'_>, risk_of: impl Fn(usize) -> f64) -> Self {
        let model = dispatched.model;
        let expiries = risk::sum(dispatched, &risk_of);
        let alternative = |run: &Run| {
            let mut without = dispatched.clone();
            without.stop(run.job);
            let openings = Supply::at(&without, i32::MAX).timely_openings(&without, run.job);
            let others = openings
                .iter()
                .filter(|opening| opening.way != run.way)
                .map(|opening| {
                    let start = opening.start(
                        &without,
                        run.job,
                        Wish {
                            people: run.crew,
                            ..Wish::default()
                        },
                    );
                    let left =
                        without.deadline(run.job) - without.longest_walk(start.crew, run.job);
                    (
                        risk::of_beginning_with(&without, run.job, start.way, left),
                        start,
                    )
                });
            let (risk, start) = others.min_by(|a, b| a.0.total_cmp(&b.0))?;
            let mut expiries = expiries;
            expiries.0[model.facts[run.job].priority_rank] += (risk - risk_of(run.job)) as f32;
            let instead = Run {
                way: start.way,
                crew: start.crew,
                ..*run
            };
            Some((
                run.job,
                Alternative {
                    instead: Some(instead),
                    expiries: by_priority(model, expiries),
                },
            ))
        };
        let with_choice = dispatched
            .runs()
            .iter()
            .filter(|run| run.is_new() && model.jobs[run.job].ways.len() > 1);
        Self {
            runs: dispatched.runs().to_vec(),
            expiries: by_priority(model, expiries),
            alternatives: with_choice.filter_map(alternative).collect(),
            is_exact: true,
            work: model.work(),
            ..Self::default()
        }
    }
}

/// The best candidate that does not take this step. Failing that, the best that gives it another crew.
fn alternative_among(judged: &[Candidate<'_>], run: &Run) -> Option<Alternative> {
    let same_step = |candidate: &Candidate<'_>| {
        candidate
            .situation
            .run_of(run.job)
            .filter(|other| other.way == run.way)
            .copied()
    };
    let other_step = judged
        .iter()
        .filter(|candidate| same_step(candidate).is_none());
    let other_crew = judged
        .iter()
        .filter(|candidate| same_step(candidate).is_some_and(|other| other.crew != run.crew));
    let best = choice::best(other_step).or_else(|| choice::best(other_crew))?;
    let situation = &best.situation;
    let group = situation.model.facts[run.job].group;
    let in_group = situation
        .runs()
        .iter()
        .find(|other| group.contains(other.job));
    let with_crew = || {
        situation
            .runs()
            .iter()
            .find(|other| other.crew.meets(run.crew))
    };
    let with_objects = || {
        situation
            .runs()
            .iter()
            .find(|other| situation.objects_of(other).meets(situation.objects_of(run)))
    };
    Some(Alternative {
        instead: in_group.or_else(with_crew).or_else(with_objects).copied(),
        expiries: by_priority(situation.model, best.expiries),
    })
}

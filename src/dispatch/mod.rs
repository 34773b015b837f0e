//! The search of `dispatch: Site`. It takes incidents that compete for people or objects, and returns
//! the responses that should be under way. It makes the expected number of expiries smallest, for the
//! most urgent priority first, within rules that it cannot break.
//!
//! It knows nothing of the engine, reads no clock, and bounds its work by a count. So a problem always
//! gets the same answer.
//!
//! | File | Its job |
//! |---|---|
//! | `problem`, `model`, `decision` | The question, what follows from it, and the answer |
//! | `situation` | One moment of an imagined future |
//! | `supply`, `duties` | The rules: what a job can have, and what must happen at each moment |
//! | `disturbances` | What the rules allow only for a gain |
//! | `exact` | The best dispatch of a small problem |
//! | `local`, `schedule`, `routes`, `lookahead` | A good dispatch of a large one |
//! | `expiries`, `risk`, `choice` | What is made smallest, its bounds, and how ties are broken |
//! | `memory` | Answers that simulated runs share |

mod choice;
mod decision;
mod disturbances;
mod duties;
mod exact;
mod expiries;
mod local;
mod lookahead;
mod memory;
mod model;
mod problem;
pub mod random;
mod risk;
mod routes;
mod schedule;
mod set;
mod situation;
mod supply;

pub use decision::{ByPriority, Decision};
pub use memory::Memory;
pub use problem::{Candidates, CrewRule, Intent, Job, Person, Problem, Run, Way};
pub use risk::of_repeating as risk_of_repeating;
pub use set::Set;

use choice::Candidate;
use disturbances::Disturbance;
use exact::Exact;
use expiries::{Expiries, TIE};
use local::Local;
use model::Model;
use schedule::Schedule;
use situation::Situation;

/// An exact answer is tried only for a problem with up to this many jobs.
const MAX_EXACT_JOBS: usize = 16;
/// At most this many of those jobs may still have a chance to be in time.
const MAX_EXACT_JOBS_AT_STAKE: usize = 6;
/// An exact search that takes more work than this is given up.
const EXACT_WORK: u64 = 15_000;
/// With so few people each choice counts for more, and an exact answer is more often within reach.
const FEW_PEOPLE: usize = 3;
const EXACT_WORK_WITH_FEW_PEOPLE: u64 = 200_000;
/// How many times in a row one decision may disturb responses.
const MAX_DISTURBANCES: usize = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Effort {
    #[default]
    Full,
    /// It takes the better of the plain order and what an earlier search meant to do.
    Least,
}

/// Its methods return `None` if they run out of work.
trait Solver<'m> {
    /// The best ways to dispatch the present moment, judged.
    fn candidates(&mut self, situation: &Situation<'m>) -> Option<Vec<Candidate<'m>>>;

    /// The disturbances that may beat `best`, each with its best dispatch. It may judge `best` again,
    /// so that all are judged alike.
    fn challengers(
        &mut self,
        situation: &Situation<'m>,
        settled: Set,
        best: &mut Candidate<'m>,
    ) -> Option<Vec<(Disturbance<'m>, Candidate<'m>)>>;
}

pub fn decide(problem: &Problem, effort: Effort) -> Decision {
    let model = Model::new(problem);
    let situation = Situation::new(&model);
    if let Some(decision) = uncontested(&situation) {
        return decision;
    }
    let is_small =
        model.jobs.len() <= MAX_EXACT_JOBS && situation.at_stake().len() <= MAX_EXACT_JOBS_AT_STAKE;
    let work = if model.people.len() <= FEW_PEOPLE {
        EXACT_WORK_WITH_FEW_PEOPLE
    } else {
        EXACT_WORK
    };
    let exact = (is_small && effort == Effort::Full)
        .then(|| search(&situation, &mut Exact::new(&model, work)));
    let decision = match exact.flatten() {
        Some(decision) => Decision {
            is_exact: true,
            ..decision
        },
        // This solver never runs out of work. If it did, the responses would stay as they are.
        None => search(&situation, &mut Local::new(&model, effort)).unwrap_or_else(|| Decision {
            runs: problem.runs.clone(),
            ..Decision::default()
        }),
    };
    Decision {
        work: model.work(),
        ..decision
    }
}

/// The preferred dispatch, if it gives each job at stake a response as good as it could have alone.
fn uncontested(situation: &Situation<'_>) -> Option<Decision> {
    let mut preferred = Schedule::plain(situation.model);
    for entry in &mut preferred.entries {
        entry.way = Some(0);
    }
    let mut dispatched = situation.clone();
    preferred.dispatch(&mut dispatched);
    let is_left_alone = |old: &Run| {
        dispatched
            .run_of(old.job)
            .is_some_and(|run| !run.is_new() && (old.crew - run.crew).is_empty())
    };
    let is_awaited = |job: usize| situation.is_awaited(job);
    if !(situation.at_stake() - dispatched.running()).is_empty()
        || !situation.runs().iter().all(is_left_alone)
        || situation.open().iter().any(is_awaited)
    {
        return None;
    }
    // Only a retry with the same task set is sure to find its objects free.
    let risk_of = |job: usize| {
        let run = dispatched
            .run_of(job)
            .filter(|run| !dispatched.is_stalled(run) && run.end <= dispatched.deadline(job));
        run.map_or(1.0, |run| {
            let (p, time) = dispatched.figures(job, run.way);
            (1.0 - run.p) * risk::of_repeating(p, time, dispatched.deadline(job) - run.end)
        })
    };
    let is_best = |job: usize| risk_of(job) - risk::least_with_restart(situation, job) < TIE.into();
    situation
        .at_stake()
        .iter()
        .all(is_best)
        .then(|| Decision::uncontested(&dispatched, risk_of))
}

fn search<'m>(situation: &Situation<'m>, solver: &mut impl Solver<'m>) -> Option<Decision> {
    let mut judged = solver.candidates(situation)?;
    let mut best = choice::best(judged.iter())?.clone();
    let mut situation = situation.clone();
    let mut displacements = Vec::new();
    let mut settled = Set::EMPTY;
    for _ in 0..MAX_DISTURBANCES {
        let mut incumbent = best.clone();
        let challengers = solver.challengers(&situation, settled, &mut incumbent)?;
        let pays = |(disturbance, candidate): &(Disturbance<'m>, Candidate<'m>)| {
            candidate.is_worth_disturbing(
                &incumbent,
                situation.model.facts[disturbance.job].level_rank,
            )
        };
        // Of those that are equally good, the first is the mildest.
        let better = |a: (Disturbance<'m>, Candidate<'m>), b: (Disturbance<'m>, Candidate<'m>)| {
            if b.1.expiries.compare(a.1.expiries, TIE).is_lt() {
                b
            } else {
                a
            }
        };
        let Some((disturbance, candidate)) = challengers.into_iter().filter(pays).reduce(better)
        else {
            break;
        };
        displacements.push((disturbance.job, disturbance.displaced));
        settled |= disturbance.displaced | Set::of(disturbance.job);
        situation = disturbance.situation;
        best = candidate;
        if !disturbance.absent.is_empty() {
            // It was judged without the silent people whom it frees. They must now be given work.
            situation.count_as_present(disturbance.absent);
            best = choice::best(solver.candidates(&situation)?.iter())?.clone();
        }
        judged = vec![incumbent];
    }
    let intents = best
        .schedule
        .as_ref()
        .map(|schedule| local::intents(&best.situation, schedule));
    Some(Decision {
        displacements,
        intents: intents.unwrap_or_default(),
        ..Decision::of(&best, &judged)
    })
}

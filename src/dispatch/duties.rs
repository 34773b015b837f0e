//! What the rules demand at one moment, whatever the search would like.
//!
//! The levels of urgency are served in order. For each:
//!
//! 1. [`mend_crews`]: a response with too few people gets more if that is in time, or else stops.
//! 2. Jobs that can be in time start, until none can. Which of them, and how, is the search's choice.
//! 3. [`finish_level`]: the jobs that are too late start, and empty and silent seats are filled.

use super::model::Level;
use super::situation::Situation;
use super::supply::{Crews, Preference, Supply, Wish};
use super::{Run, Set};
use crate::text::Millis;

const FIRST_TO_ARRIVE: Wish = Wish {
    people: Set::EMPTY,
    preference: Preference::FirstToArrive,
    may_change_crew: false,
};

/// The jobs of the level whose responses have fewer than `size` working members.
fn short_of(situation: &Situation<'_>, level: Level, size: impl Fn(&Run) -> usize) -> Set {
    let is_short = |run: &&Run| level.jobs.contains(run.job) && run.working() < size(run);
    situation
        .runs()
        .iter()
        .filter(is_short)
        .map(|run| run.job)
        .collect()
}

/// A crew that has only just been chosen must have what it takes to start.
fn minimum(situation: &Situation<'_>, run: &Run) -> usize {
    let crew = situation.job(run.job).crew;
    if run.started == situation.now() {
        crew.to_start
    } else {
        crew.to_go_on
    }
}

/// What the response's next seat can be filled from. A silent member is replaced by taking over only once.
fn supply_for_seat(situation: &Situation<'_>, run: &Run) -> Supply {
    let rules = situation.job(run.job);
    let has_empty_seat = run.members().len() + run.others < rules.crew.full;
    let may_take_over = has_empty_seat || run.takeovers_for_silence > 0;
    Supply::at(
        situation,
        if may_take_over {
            rules.tier.level
        } else {
            i32::MAX
        },
    )
}

/// The longest that the response could wait for someone, and still be of use.
fn time_to_spare(situation: &Situation<'_>, run: &Run) -> Millis {
    let spare_until = |limit: Millis| limit - situation.now() - situation.work_left(run);
    let for_itself = spare_until(situation.deadline(run.job));
    if situation.at_stake().contains(run.job) && for_itself >= Millis::ZERO {
        for_itself
    } else if situation.is_awaited(run.job) {
        spare_until(situation.last_deadline(run.job))
    } else {
        Millis(-1)
    }
}

/// Someone whom the response waits for is the first who can come, unless waiting costs it no try.
fn pick_awaited(situation: &Situation<'_>, run: &Run, crews: Crews) -> Set {
    let as_listed = crews.pick(situation, run.job, Set::EMPTY, Wish::default());
    if !situation.model.has_travel {
        return as_listed;
    }
    let first = crews.pick(situation, run.job, Set::EMPTY, FIRST_TO_ARRIVE);
    let (p, time) = situation.figures(run.job, run.way);
    let risk = |people| {
        let left = time_to_spare(situation, run) - situation.longest_walk(people, run.job);
        (1.0 - run.p) * super::risk::of_repeating(p, time, left)
    };
    if risk(as_listed) - risk(first) < super::expiries::TIE.into() {
        as_listed
    } else {
        first
    }
}

pub fn mend_crews(situation: &mut Situation<'_>, level: Level) {
    for job in short_of(situation, level, |run| minimum(situation, run)).iter() {
        let Some(&run) = situation.run_of(job) else {
            continue;
        };
        let needed = minimum(situation, &run);
        let crews = supply_for_seat(situation, &run).crews_within(
            situation,
            job,
            needed - run.working(),
            time_to_spare(situation, &run),
        );
        if let Some(crews) = crews {
            let people = pick_awaited(situation, &run, crews);
            situation.withdraw(people);
            for person in people.iter() {
                situation.join(job, person, true);
            }
        } else if run.working() + run.silent.len() < needed && !mend_late(situation, &run) {
            situation.stop(job);
        }
    }
}

/// Brings a response back to its minimum with whoever can be had, unless one of them could be in
/// time for an equally urgent job. Returns whether it did.
fn mend_late(situation: &mut Situation<'_>, run: &Run) -> bool {
    let rules = situation.job(run.job);
    let supply = Supply::at(situation, rules.tier.level);
    let missing = minimum(situation, run) - run.working() - run.silent.len();
    let Some(crews) = supply.any_crews(situation, run.job, missing) else {
        return false;
    };
    let people = crews.pick(situation, run.job, Set::EMPTY, FIRST_TO_ARRIVE);
    let has_better_claim = |other: usize| {
        situation.job(other).tier.level == rules.tier.level
            && situation.job(other).candidates.responsive().meets(people)
            && supply.is_ready(situation, other)
            && !supply.timely_openings(situation, other).is_empty()
    };
    if situation.at_stake().iter().any(has_better_claim) {
        return false;
    }
    situation.withdraw(people);
    for person in people.iter() {
        situation.join(run.job, person, true);
    }
    true
}

pub fn finish_level(situation: &mut Situation<'_>, level: Level) {
    let mut late = (level.jobs & situation.open()) - situation.running();
    if !situation.is_present() {
        late -= situation.model.droppable;
    }
    for job in late.iter() {
        let supply = Supply::at(situation, level.urgency);
        if supply.people.is_empty() {
            return;
        }
        if supply.is_ready(situation, job)
            && (situation.job(job).may_start_late || !situation.is_present())
            && let Some(opening) = supply.any_opening(situation, job)
        {
            opening
                .start(situation, job, Wish::default())
                .carry_out(situation);
        }
    }
    for job in short_of(situation, level, |run| situation.job(run.job).crew.full).iter() {
        while fill_seat(situation, job) {}
    }
}

/// Fills one empty or silent seat of the job's response. Returns whether it did.
fn fill_seat(situation: &mut Situation<'_>, job: usize) -> bool {
    let rules = situation.job(job);
    let Some(&run) = situation
        .run_of(job)
        .filter(|run| run.working() < rules.crew.full)
    else {
        return false;
    };
    let mut supply = supply_for_seat(situation, &run);
    supply.people -= run.members();
    let has_empty_seat = run.members().len() + run.others < rules.crew.full;
    let in_time = time_to_spare(situation, &run);
    let displaces_nobody =
        |crews: &Crews| has_empty_seat || !crews.some_of.meets(rules.candidates.silent);
    let crews = supply
        .crews_within(situation, job, 1, in_time.max(run.end - situation.now()))
        .or_else(|| supply.any_crews(situation, job, 1).filter(displaces_nobody));
    let Some(crews) = crews else {
        return false;
    };
    // A crew that is only now called sets out together, unless waiting for one more would make it late.
    let is_first_call = run.started == situation.now();
    let is_needed = run.working() < rules.crew.to_go_on;
    let people = if is_first_call || is_needed {
        pick_awaited(situation, &run, crews)
    } else {
        crews.pick(situation, job, Set::EMPTY, Wish::default())
    };
    let is_awaited = is_needed || (is_first_call && situation.longest_walk(people, job) <= in_time);
    situation.withdraw(people);
    for person in people.iter() {
        situation.join(job, person, is_awaited);
    }
    true
}

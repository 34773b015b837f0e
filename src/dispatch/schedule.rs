//! A schedule: an order of the jobs, with wishes about their ways and people. It says what to start
//! in any situation, and can say nothing that breaks a rule.

use super::duties::{finish_level, mend_crews};
use super::model::{Level, Model};
use super::situation::Situation;
use super::supply::{Opening, Preference, Start, Supply, Wish};
use super::{Set, risk};

#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// Every job once.
    pub entries: Vec<Entry>,
    pub preference: Preference,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub job: usize,
    /// It is taken whenever it is in time. Without it, the way with the least risk is.
    pub way: Option<usize>,
    /// The job lets later ones go first while this person cannot be had.
    pub person: Option<usize>,
}

impl Schedule {
    pub fn in_order(jobs: impl Iterator<Item = usize>, preference: Preference) -> Self {
        let entries = jobs.map(|job| Entry {
            job,
            way: None,
            person: None,
        });
        Self {
            entries: entries.collect(),
            preference,
        }
    }

    /// The problem's own order, and the people as the world lists them.
    pub fn plain(model: &Model<'_>) -> Self {
        Self::in_order(0..model.jobs.len(), Preference::AsListed)
    }

    /// Starts whatever can start at the situation's moment.
    pub fn dispatch(&self, situation: &mut Situation<'_>) {
        for &level in &situation.model.levels {
            if !level.jobs.meets(situation.open()) {
                continue;
            }
            mend_crews(situation, level);
            while let Some(start) = self.next_start(situation, level) {
                start.carry_out(situation);
            }
            finish_level(situation, level);
        }
    }

    fn next_start(&self, situation: &Situation<'_>, level: Level) -> Option<Start> {
        let waiting = (level.jobs & situation.open()) - situation.running();
        if waiting.is_empty() {
            return None;
        }
        let supply = Supply::for_timely(situation, level.urgency);
        if supply.people.is_empty() {
            return None;
        }
        situation.model.spend(waiting.len() as u64 / 16);
        let mut without_their_person = Set::EMPTY;
        for entry in self
            .entries
            .iter()
            .filter(|entry| waiting.contains(entry.job))
        {
            if entry
                .person
                .is_some_and(|person| !supply.people.contains(person))
            {
                without_their_person.insert(entry.job);
            } else if let Some(start) = self.start_of(situation, supply, entry) {
                return Some(start);
            }
        }
        let mut passed_over = self
            .entries
            .iter()
            .filter(|entry| without_their_person.contains(entry.job));
        passed_over.find_map(|entry| self.start_of(situation, supply, entry))
    }

    /// `None` unless the job can start, and be in time.
    fn start_of(&self, situation: &Situation<'_>, supply: Supply, entry: &Entry) -> Option<Start> {
        let job = entry.job;
        if !supply.is_ready(situation, job) {
            return None;
        }
        let openings = supply.timely_openings(situation, job);
        if openings.is_empty() || supply.must_let_earlier_tier_go(situation, job) {
            return None;
        }
        let wish = Wish {
            people: entry.person.into_iter().collect(),
            preference: self.preference,
            may_change_crew: false,
        };
        let start = |opening: &Opening| opening.start(situation, job, wish);
        let wished = openings
            .iter()
            .find(|opening| Some(opening.way) == entry.way || openings.len() == 1);
        if let Some(opening) = wished {
            return Some(start(opening));
        }
        let left = situation.deadline(job) - situation.now();
        let with_risk = openings.iter().map(start).map(|start| {
            let walk = situation.longest_walk(start.crew, job);
            (
                risk::of_beginning_with(situation, job, start.way, left - walk),
                start,
            )
        });
        with_risk
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, start)| start)
    }
}

//! How a problem stands at one moment of an imagined future, and what time does to it.

use smallvec::SmallVec;

use super::model::Model;
use super::{Expiries, Job, Run, Set};
use crate::text::Millis;
use crate::world::{distance, walking_time};

#[derive(Clone)]
pub struct Situation<'m> {
    pub model: &'m Model<'m>,
    now: Millis,
    /// The jobs that are active.
    open: Set,
    /// The jobs whose expiry has been counted.
    counted: Set,
    /// The jobs that have expired for the last time. They block what waits for them.
    unresolved: Set,
    running: Set,
    busy: Set,
    runs: SmallVec<[Run; 3]>,
    /// Where each person is, or set out from.
    places: SmallVec<[u8; 16]>,
    free_units: SmallVec<[u32; 4]>,
    expiries: Expiries,
}

impl<'m> Situation<'m> {
    pub fn new(model: &'m Model<'m>) -> Self {
        let open: Set = (0..model.jobs.len()).collect();
        Self {
            model,
            now: Millis::ZERO,
            open,
            counted: open.only(|job| model.jobs[job].is_renewed),
            unresolved: Set::EMPTY,
            running: model.runs.iter().map(|run| run.job).collect(),
            busy: model
                .runs
                .iter()
                .fold(Set::EMPTY, |busy, run| busy | run.members()),
            runs: SmallVec::from_slice(&model.runs),
            places: model
                .people
                .iter()
                .map(|person| person.place as u8)
                .collect(),
            free_units: SmallVec::from_slice(&model.free_units),
            expiries: Expiries::default(),
        }
    }

    pub fn now(&self) -> Millis {
        self.now
    }

    /// Whether this is the moment of the real decision, and not one that is looked ahead to.
    pub fn is_present(&self) -> bool {
        self.now == Millis::ZERO
    }

    pub fn open(&self) -> Set {
        self.open
    }

    /// The active jobs that have not expired.
    pub fn at_stake(&self) -> Set {
        self.open - self.counted
    }

    pub fn unresolved(&self) -> Set {
        self.unresolved
    }

    pub fn running(&self) -> Set {
        self.running
    }

    pub fn free_people(&self) -> Set {
        self.model.everyone - self.busy
    }

    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    pub fn run_of(&self, job: usize) -> Option<&Run> {
        self.runs.iter().find(|run| run.job == job)
    }

    pub fn has_free_unit(&self, object: usize) -> bool {
        self.free_units[object] > 0
    }

    pub fn place_of(&self, person: usize) -> usize {
        self.places[person].into()
    }

    #[inline]
    pub fn job(&self, job: usize) -> &'m Job {
        &self.model.jobs[job]
    }

    pub fn objects_of(&self, run: &Run) -> Set {
        self.job(run.job).ways[run.way].objects
    }

    /// The expiries that have been counted since the last call.
    pub fn take_expiries(&mut self) -> Expiries {
        std::mem::take(&mut self.expiries)
    }

    /// Whether nothing that it waits for is left.
    #[inline]
    pub fn is_unblocked(&self, job: usize) -> bool {
        !self
            .job(job)
            .prerequisites
            .meets(self.open | self.unresolved)
    }

    /// Whether jobs that can still be in time wait for it.
    #[inline]
    pub fn is_awaited(&self, job: usize) -> bool {
        self.model.facts[job].dependants.meets(self.at_stake())
    }

    /// Its members are too few without the silent ones, so no work is being done.
    #[inline]
    pub fn is_stalled(&self, run: &Run) -> bool {
        !run.silent.is_empty() && run.working() < self.job(run.job).crew.to_go_on
    }

    #[inline]
    fn one_minus_sigma(&self, job: &Job) -> f64 {
        let present = job
            .influences
            .iter()
            .filter(|(other, _)| self.open.contains(*other));
        present.fold(job.outside_influence, |product, (_, factor)| {
            product * factor
        })
    }

    /// The paper's `p'` and `t'`.
    #[inline]
    pub fn figures(&self, job: usize, way: usize) -> (f64, Millis) {
        let job = self.job(job);
        let way = &job.ways[way];
        let one_minus_sigma = self.one_minus_sigma(job);
        if one_minus_sigma == 1.0 {
            return (way.p, way.time);
        }
        (
            way.p * one_minus_sigma,
            way.time
                .scaled(1.0 + self.model.alpha * (1.0 - one_minus_sigma)),
        )
    }

    #[inline]
    pub fn deadline(&self, job: usize) -> Millis {
        let rules = self.job(job);
        if rules.influences.is_empty() {
            return self.model.facts[job].latest_deadline;
        }
        rules
            .clock
            .deadline(self.model.beta, self.one_minus_sigma(rules))
    }

    /// When its last renewal runs out.
    pub fn last_deadline(&self, job: usize) -> Millis {
        self.deadline(job) + self.job(job).extension
    }

    /// `None` if either has no position.
    #[inline]
    pub fn metres(&self, person: usize, job: usize) -> Option<f64> {
        let places = &self.model.places;
        distance(places[self.place_of(person)], places[self.job(job).group])
    }

    #[inline]
    pub fn walk(&self, person: usize, job: usize) -> Millis {
        let Some(speed) = self.model.people[person].speed else {
            return Millis::ZERO;
        };
        let unknown = self.job(job).candidates.longest_walk;
        self.metres(person, job)
            .map_or(unknown, |metres| walking_time(metres, speed))
    }

    #[inline]
    pub fn longest_walk(&self, people: Set, job: usize) -> Millis {
        if !self.model.has_travel {
            return Millis::ZERO;
        }
        people
            .iter()
            .map(|person| self.walk(person, job))
            .max()
            .unwrap_or_default()
    }

    /// The group, the people and the units must be free.
    pub fn start(&mut self, job: usize, way: usize, crew: Set) {
        self.model.spend(1);
        let (p, time) = self.figures(job, way);
        let work_from = self.now + self.longest_walk(crew, job);
        for object in self.job(job).ways[way].objects.iter() {
            self.free_units[object] -= 1;
        }
        self.running.insert(job);
        self.busy |= crew;
        self.runs.push(Run {
            job,
            way,
            crew,
            silent: Set::EMPTY,
            others: 0,
            takeovers_for_silence: 0,
            p,
            started: self.now,
            work_from,
            end: work_from + time,
            may_be_disturbed: false,
            kept: None,
        });
    }

    /// Ends the job's response, if it has one. The job stays active.
    pub fn stop(&mut self, job: usize) {
        let Some(index) = self.runs.iter().position(|run| run.job == job) else {
            return;
        };
        let run = self.runs.swap_remove(index);
        for object in self.objects_of(&run).iter() {
            self.free_units[object] += 1;
        }
        self.running.remove(job);
        self.release(&run, run.members());
    }

    /// Until `count_as_present`, nothing can have these free people.
    pub fn count_as_absent(&mut self, people: Set) {
        self.busy |= people;
    }

    pub fn count_as_present(&mut self, people: Set) {
        self.busy -= people;
    }

    /// Takes these people out of whatever responses they are in.
    pub fn withdraw(&mut self, people: Set) {
        for index in 0..self.runs.len() {
            let run = self.runs[index];
            if run.members().meets(people) {
                self.release(&run, run.members() & people);
                self.runs[index].crew -= people;
                self.runs[index].silent -= people;
            }
        }
    }

    /// Looking ahead, someone who has not yet arrived is taken to be where they set out from.
    fn release(&mut self, run: &Run, people: Set) {
        self.busy -= people;
        let place = self.job(run.job).group;
        if self.model.has_travel
            && !self.is_present()
            && self.now >= run.work_from
            && self.model.places[place].is_some()
        {
            for person in (people & run.crew)
                .iter()
                .filter(|&person| self.model.people[person].speed.is_some())
            {
                self.places[person] = place as u8;
            }
        }
    }

    /// The work that a response has left.
    pub fn work_left(&self, run: &Run) -> Millis {
        if self.is_stalled(run) {
            run.end - run.work_from
        } else {
            run.end - run.work_from.max(self.now)
        }
    }

    /// A free person joins the job's response. In a full crew, a silent member makes room.
    pub fn join(&mut self, job: usize, person: usize, is_awaited: bool) {
        let Some(index) = self.runs.iter().position(|run| run.job == job) else {
            return;
        };
        let mut run = self.runs[index];
        if is_awaited {
            let work = self.work_left(&run);
            run.work_from = run.work_from.max(self.now + self.walk(person, job));
            run.end = run.work_from + work;
        }
        if let Some(silent) = run
            .silent
            .iter()
            .next()
            .filter(|_| run.members().len() + run.others >= self.job(job).crew.full)
        {
            run.silent.remove(silent);
            run.takeovers_for_silence = run.takeovers_for_silence.saturating_sub(1);
            self.busy.remove(silent);
        }
        run.crew.insert(person);
        self.busy.insert(person);
        self.runs[index] = run;
    }

    /// Makes a response stand for all its tries: it takes `longer`, and succeeds with `p` in all.
    pub fn stretch(&mut self, index: usize, longer: Millis, p: f64) {
        let run = &mut self.runs[index];
        run.end = run.end + longer;
        run.p = p;
    }

    /// Moves on to the next end of a response or the next deadline that matters. Returns false if
    /// the outcome is settled; whatever was still at stake is then counted as expired.
    pub fn move_to_next_event(&mut self) -> bool {
        self.model.spend(1 + self.open.len() as u64 / 16);
        let ends = self
            .runs
            .iter()
            .filter(|run| !self.is_stalled(run))
            .map(|run| run.end);
        let limit = |job| {
            if self.counted.contains(job) {
                self.last_deadline(job)
            } else {
                self.deadline(job)
            }
        };
        let deadlines = (self.open - self.model.droppable).iter().map(limit);
        match ends
            .chain(deadlines)
            .min()
            .filter(|_| !self.at_stake().is_empty())
        {
            Some(next) => {
                self.now = next.max(self.now + Millis(1));
                true
            }
            None => {
                for job in self.at_stake().iter() {
                    self.count(job, 1.0);
                }
                false
            }
        }
    }

    /// A response that ends now.
    pub fn due_run(&self) -> Option<Run> {
        self.runs
            .iter()
            .find(|run| run.end <= self.now && !self.is_stalled(run))
            .copied()
    }

    /// Ends a response that is due.
    pub fn finish(&mut self, run: &Run, succeeds: bool) {
        if run.end > self.deadline(run.job) {
            self.count(run.job, 1.0);
        }
        self.stop(run.job);
        if succeeds {
            self.open.remove(run.job);
            self.counted.remove(run.job);
        }
    }

    /// Counts the job as expiring with this probability, unless it has been counted.
    pub fn count(&mut self, job: usize, probability: f64) {
        if !self.counted.contains(job) {
            self.counted.insert(job);
            self.expiries.0[self.model.facts[job].priority_rank] += probability as f32;
        }
    }

    /// Expires the jobs whose time has come. Call it when the responses that are due have ended.
    pub fn expire(&mut self) {
        for job in (self.open - self.model.droppable).iter() {
            if self.deadline(job) <= self.now {
                self.count(job, 1.0);
            }
            if self.last_deadline(job) <= self.now {
                self.remove(job);
                self.unresolved.insert(job);
            }
        }
        for job in (self.open & self.model.droppable).iter() {
            if self.counted.contains(job)
                || self.earliest_end(job) > self.model.facts[job].latest_deadline
            {
                self.count(job, 1.0);
                self.remove(job);
            }
        }
    }

    #[inline]
    fn earliest_end(&self, job: usize) -> Millis {
        let run = self
            .running
            .contains(job)
            .then(|| self.run_of(job))
            .flatten();
        match run.filter(|run| !self.is_stalled(run)) {
            Some(run) => run.end,
            None => self.now + self.model.facts[job].quickest,
        }
    }

    fn remove(&mut self, job: usize) {
        self.stop(job);
        self.open.remove(job);
        self.counted.remove(job);
    }
}

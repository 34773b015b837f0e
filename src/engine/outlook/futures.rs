//! Following the ways in which a state can go on, with copies of the engine.

use std::sync::Arc;

use foldhash::HashMap;
use itertools::Itertools;

use crate::dispatch::random::Random;
use crate::dispatch::{Effort, Memory};
use crate::engine::{
    Call, Command, Engine, EngineOptions, EventKind, Input, InputKind, Outcome, PlannedEnds, State,
};
use crate::limits;
use crate::text::{Millis, Name};
use crate::world::{Incident, SubjectId, World};

/// What an event and an instant cost, in the search's units of work.
const WORK_PER_EVENT: u64 = 40;
const WORK_PER_INSTANT: u64 = 100;
/// A run that has had this many instants is cut off, and saves nothing that is still open.
const MAX_INSTANTS: usize = 20_000;

/// About what the PD-AGM costs for a group of this size, if all its incidents share a tier.
fn planning_work(incidents: usize) -> u64 {
    let incidents = incidents as u64;
    incidents * incidents + (1 << incidents.min(18))
}

pub struct Futures {
    world: Arc<World>,
    start: State,
    now: Millis,
    absent: Vec<SubjectId>,
    /// The incidents that can still be in time.
    incidents: Vec<(Incident, Name)>,
    places: HashMap<Name, usize>,
    options: EngineOptions,
    random: Random,
    /// Without that of the searches, which the memory counts.
    engine_work: u64,
}

/// Sums over futures, each weighted by its chance.
pub struct Means {
    pub all_saved: f64,
    /// For each of [`Futures::incidents`].
    pub saved: Vec<f64>,
}

/// A future that is still to be followed: its first outcomes, and the share of all futures that it stands for.
struct Branch {
    outcomes: Vec<bool>,
    weight: f64,
}

/// One round's branches. None stands for less than `least_weight`, which bounds their number.
struct Round {
    branches: Vec<Branch>,
    least_weight: f64,
    is_exact: bool,
}

impl Means {
    pub fn add(&mut self, other: &Self, weight: f64) {
        self.all_saved += other.all_saved * weight;
        for (sum, saved) in self.saved.iter_mut().zip(&other.saved) {
            *sum += saved * weight;
        }
    }
}

/// The state as the futures begin from it, and who counts as absent.
///
/// Whoever has let a call run out is absent, and whoever has not yet had the time will answer. A
/// response that has run over ends when the dispatch expects it to.
fn assume(state: &State, now: Millis) -> (State, Vec<SubjectId>) {
    let mut start = State {
        alarms: Default::default(),
        paged: Default::default(),
        ..state.clone()
    };
    let mut absent = state
        .incidents()
        .flat_map(|(_, active)| active.silent.clone())
        .sorted()
        .dedup()
        .collect_vec();
    for (incident, response) in state.responses() {
        let group = start.groups.edit(incident.entity);
        let deadline = group.lead().map_or(now, |active| active.deadline);
        let Some(assumed) = &mut group.response else {
            continue;
        };
        assumed.planned_end = response
            .likely_end(now)
            .min(deadline.max(response.planned_end));
        assumed.expected_end = None;
        for seat in &mut assumed.crew {
            if seat.call == Call::Answered {
                absent.retain(|&subject| subject != seat.subject);
            } else if seat.call == Call::Called {
                seat.call = Call::Answered;
            }
        }
    }
    start.take_patch();
    (start, absent)
}

impl Futures {
    pub fn new(world: &Arc<World>, state: &State, now: Millis) -> Self {
        let now = now.max(state.head.now);
        let (start, absent) = assume(state, now);
        let in_time = state.incidents().filter(|(_, active)| !active.is_renewed());
        let incidents = in_time
            .map(|(incident, _)| (incident, world.incident_name(incident)))
            .collect_vec();
        Self {
            world: Arc::clone(world),
            start,
            now,
            absent,
            places: incidents
                .iter()
                .enumerate()
                .map(|(place, (_, name))| (name.clone(), place))
                .collect(),
            options: EngineOptions {
                answers_at_once: true,
                without_alarms: true,
                // A flood could afford only a few runs with the full search.
                effort: if incidents.len() > limits::CLUSTER_INCIDENTS {
                    Effort::Least
                } else {
                    Effort::Full
                },
                memory: Some(Memory::default()),
                ..EngineOptions::default()
            },
            incidents,
            random: Random::default(),
            engine_work: 0,
        }
    }

    pub fn incidents(&self) -> impl Iterator<Item = (Incident, &Name)> {
        self.incidents
            .iter()
            .map(|(incident, name)| (*incident, name))
    }

    pub fn nothing_saved(&self) -> Means {
        Means {
            all_saved: 0.0,
            saved: vec![0.0; self.incidents.len()],
        }
    }

    pub fn work(&self) -> u64 {
        self.engine_work + self.options.memory.as_ref().map_or(0, Memory::work_done)
    }

    /// The means over at most `runs` futures, and whether those were all that there are.
    pub fn follow(&mut self, runs: u64) -> (Means, bool) {
        let mut means = self.nothing_saved();
        let whole = Branch {
            outcomes: Vec::new(),
            weight: 1.0,
        };
        let mut round = Round {
            branches: vec![whole],
            least_weight: 1.0 / runs as f64,
            is_exact: true,
        };
        while let Some(mut branch) = round.branches.pop() {
            let saved = self.run(&mut branch, &mut round);
            let all_saved = saved.iter().all(|&is_saved| is_saved).into();
            means.add(
                &Means {
                    all_saved,
                    saved: saved.into_iter().map(f64::from).collect(),
                },
                branch.weight,
            );
        }
        (means, round.is_exact)
    }

    /// Plays one branch to its end, and returns which incidents it saves. What splits off is left in `round`.
    fn run(&mut self, branch: &mut Branch, round: &mut Round) -> Vec<bool> {
        let mut ends = vec![None; self.incidents.len()];
        let mut open = ends.len();
        if open == 0 || self.start.is_disaster() {
            return vec![false; open];
        }
        let mut engine = Engine::with_state(
            Arc::clone(&self.world),
            self.start.clone(),
            0,
            self.options.clone(),
        );
        self.engine_work += (self.world.subjects.count()
            + self.world.signals.count()
            + 10 * self.start.groups.count()) as u64;
        let mut planned_ends = PlannedEnds::new(&self.start);
        let input = |command| Input::from_engine(InputKind::Command(command));
        let mut inputs = self
            .absent
            .iter()
            .map(|&subject| input(Command::Away(subject)))
            .collect_vec();
        let mut now = self.now;
        let mut tries = 0;
        for _ in 0..MAX_INSTANTS {
            for (incident, response) in planned_ends.due(engine.state(), now) {
                if tries == branch.outcomes.len() {
                    round.add_outcome(branch, response.p, self.random.fraction());
                }
                inputs.push(input(if branch.outcomes[tries] {
                    Command::Done(incident)
                } else {
                    Command::Failed(incident)
                }));
                tries += 1;
            }
            let output = engine.step(now, std::mem::take(&mut inputs));
            self.engine_work += WORK_PER_INSTANT + WORK_PER_EVENT * output.events.len() as u64;
            output
                .patch
                .iter()
                .for_each(|patch| planned_ends.on_patch(patch));
            let groups = output
                .patch
                .iter()
                .flat_map(|patch| &patch.groups)
                .filter_map(|(_, group)| group.as_ref());
            self.engine_work += groups
                .map(|group| planning_work(group.active.len()))
                .sum::<u64>();
            for event in output.events {
                if let EventKind::Closed { incident, outcome } = event.kind
                    && let Some(end @ None) =
                        self.places.get(&incident).map(|&place| &mut ends[place])
                {
                    *end = Some(outcome);
                    open -= 1;
                }
            }
            let next = planned_ends
                .first()
                .into_iter()
                .chain(engine.next_work())
                .min();
            match next.filter(|_| open > 0 && !engine.state().is_disaster()) {
                Some(next) => now = next.max(now),
                None => break,
            }
        }
        ends.into_iter()
            .map(|end| end.is_some_and(|outcome| outcome != Outcome::Expired))
            .collect()
    }
}

impl Round {
    /// Gives the branch its next outcome, of a try that succeeds with `p`. If the branch weighs
    /// enough, the other outcome becomes a branch too. `luck` is a random number from 0 up to 1.
    fn add_outcome(&mut self, branch: &mut Branch, p: f64, luck: f64) {
        let likelier = p >= 0.5;
        let rarer_weight = branch.weight * p.min(1.0 - p);
        let is_split_exactly = rarer_weight >= self.least_weight;
        self.is_exact &= is_split_exactly || rarer_weight <= 0.0;
        if branch.weight < 2.0 * self.least_weight {
            branch.outcomes.push(luck < p);
            return;
        }
        // An outcome that weighs too little is followed only now and then, with more weight to make up for that.
        if is_split_exactly || luck * self.least_weight < rarer_weight {
            let weight = rarer_weight.max(self.least_weight);
            branch.weight -= weight;
            let outcomes = branch.outcomes.iter().copied().chain([!likelier]).collect();
            self.branches.push(Branch { outcomes, weight });
        }
        branch.outcomes.push(likelier);
    }
}

//! One run of a scenario: its cues, its readings and its simulated responders feed an engine.

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::script_run::ScriptRun;
use super::{RecordedReading, Responders, Scenario};
use crate::engine::{
    Command, Engine, EngineOptions, Input, PlannedEnds, Response, State, StepOutput,
};
use crate::text::Millis;
use crate::world::{Id, Incident, World};

/// Selects the random outcomes of one run.
#[derive(Clone, Copy)]
pub(super) struct RunSeed {
    pub seed: u64,
    /// Which of the runs with this seed it is.
    pub run: u64,
}

pub struct Drill {
    engine: Engine,
    script: ScriptRun,
    readings: Arc<[RecordedReading]>,
    next_reading: usize,
    seed: RunSeed,
    /// Empty if the responders are not simulated.
    planned_ends: PlannedEnds,
}

impl Drill {
    pub fn new(
        world: Arc<World>,
        scenario: Arc<Scenario>,
        readings: Arc<[RecordedReading]>,
        seed: u64,
    ) -> Self {
        Self::with_options(
            EngineOptions::default(),
            world,
            scenario,
            readings,
            RunSeed { seed, run: 0 },
        )
    }

    /// The scenario decides `answers_at_once`.
    pub(super) fn with_options(
        options: EngineOptions,
        world: Arc<World>,
        scenario: Arc<Scenario>,
        readings: Arc<[RecordedReading]>,
        seed: RunSeed,
    ) -> Self {
        let options = EngineOptions {
            answers_at_once: scenario.responders != Responders::Manual,
            ..options
        };
        Self {
            engine: Engine::with_state(world, State::starting_at(scenario.start), 0, options),
            script: ScriptRun::new(scenario, false),
            readings,
            next_reading: 0,
            planned_ends: PlannedEnds::default(),
            seed,
        }
    }

    /// A fresh copy of this drill, in which cues without a time wait for a facilitator to fire
    /// them.
    pub fn facilitated(&self) -> Self {
        let scenario = || Arc::clone(self.scenario());
        Self {
            script: ScriptRun::new(scenario(), true),
            ..Self::new(
                Arc::clone(self.engine.world()),
                scenario(),
                Arc::clone(&self.readings),
                self.seed.seed,
            )
        }
    }

    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    pub fn scenario(&self) -> &Arc<Scenario> {
        self.script.scenario()
    }

    pub fn script(&self) -> &ScriptRun {
        &self.script
    }

    pub fn script_mut(&mut self) -> &mut ScriptRun {
        &mut self.script
    }

    /// When something next happens by itself.
    pub fn next_moment(&self) -> Option<Millis> {
        self.first_of_script_and(self.engine.next_wake())
    }

    /// The earliest of `wake`, the simulated outcomes, the cues and the readings.
    fn first_of_script_and(&self, wake: Option<Millis>) -> Option<Millis> {
        let outcome = self.planned_ends.first();
        let cue = self.script.next_due();
        let reading = self
            .readings
            .get(self.next_reading)
            .map(|reading| reading.at);
        [outcome, cue, reading, wake]
            .into_iter()
            .flatten()
            .min()
            .map(|moment| moment.max(self.engine.now()))
    }

    /// Runs the next step of a headless run. Returns `None` when the run is over. Without `until`,
    /// it is over when only alarms and pages are still to come.
    pub fn play(&mut self) -> Option<StepOutput> {
        if self.script.end().is_none() {
            self.first_of_script_and(self.engine.next_work())?;
        }
        let moment = self
            .next_moment()
            .filter(|&moment| self.script.end().is_none_or(|until| moment <= until))?;
        Some(self.step(moment, Vec::new()))
    }

    /// Runs one step at `now`. Its inputs are the simulated outcomes, the readings, the cues and
    /// `typed`, in that order.
    pub fn step(&mut self, now: Millis, typed: Vec<Input>) -> StepOutput {
        let ended = self.planned_ends.due(self.engine.state(), now);
        let outcome = |(incident, response)| {
            if self.succeeds(incident, response) {
                Command::Done(incident)
            } else {
                Command::Failed(incident)
            }
        };
        let mut inputs: Vec<Input> = ended
            .map(outcome)
            .map(|command| Input::command("simulation", command))
            .collect();
        while let Some(reading) = self
            .readings
            .get(self.next_reading)
            .filter(|reading| reading.at <= now)
        {
            inputs.push(Input::command(
                "scenario",
                Command::Reading(reading.signal, reading.value.clone()),
            ));
            self.next_reading += 1;
        }
        self.script.add_due(now, &self.engine, &mut inputs);
        inputs.extend(typed);
        self.script
            .carry_out_ratings(&mut inputs, self.engine.world());
        let output = self.engine.step(now, inputs);
        self.script.on_events(&output.events, self.engine.world());
        if let Some(patch) = output
            .patch
            .as_ref()
            .filter(|_| self.scenario().responders != Responders::Manual)
        {
            self.planned_ends.on_patch(patch);
        }
        output
    }

    /// Whether a simulated response succeeds. The random number depends only on the seed, the
    /// incident and the attempt, so runs with another order or policy draw the same numbers.
    fn succeeds(&self, incident: Incident, response: &Response) -> bool {
        let Some(active) = self
            .engine
            .state()
            .active(incident)
            .filter(|_| self.scenario().responders == Responders::Random)
        else {
            return true;
        };
        let place = (incident.emergency.index() as u64) << 32 | incident.entity.index() as u64;
        let mut key = [0; 32];
        for (bytes, word) in key.chunks_mut(8).zip([
            self.seed.seed,
            place,
            active.raised.0.unsigned_abs(),
            active.attempts.into(),
        ]) {
            bytes.copy_from_slice(&word.to_le_bytes());
        }
        let mut random = ChaCha8Rng::from_seed(key);
        random.set_stream(self.seed.run);
        ((random.next_u64() >> 11) as f64) < response.p * (1_u64 << 53) as f64
    }
}

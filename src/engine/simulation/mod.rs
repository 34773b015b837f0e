//! Random worlds under random inputs. After every instant, a model that knows only the events checks
//! the guarantees. `FEAC_SEED=n` replays one run; `FEAC_SEEDS=n` makes that many.

mod access;
mod alarms;
mod crews;
mod faults;
mod guarantees;
mod inputs;
mod model;
mod orders;
mod random;
mod renewals;
mod rules;
mod site;
mod source_inputs;
mod sources;
mod substitutes;

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;
use rayon::prelude::*;

use super::{AlarmKind, Engine, EngineOptions, Event, EventKind, Input, Patch, State, StepOutput};
use crate::text::Millis;
use crate::world::World;
use alarms::AlarmModel;
use faults::Fault;
use model::Model;
use random::Random;
use site::Site;
use sources::SourceModel;

const DEFAULT_SEEDS: u64 = 40;
const INSTANTS: usize = 60;

/// The error begins with the name of the guarantee that is broken.
type Checked = Result<(), String>;

macro_rules! ensure {
    ($holds:expr, $($complaint:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($complaint)+));
        }
    };
}
use ensure;

struct Simulation<'s> {
    seed: u64,
    fault: Option<Fault>,
    site: &'s Site,
    random: Random,
    engine: Engine,
    /// The state as built from patches alone, as the journal's reader builds it.
    recorded: State,
    /// It gets the same inputs, but is stopped now and then and resumed from `recorded`.
    restarted: Engine,
    model: Model<'s>,
    sources: SourceModel<'s>,
    alarms: AlarmModel,
    warnings_sent: usize,
    log: Vec<Event>,
}

impl Drop for Simulation<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("replay with FEAC_SEED={}", self.seed);
        }
    }
}

/// The events of one run, or what went wrong in it.
fn simulate(seed: u64, fault: Option<Fault>) -> Result<Vec<Event>, String> {
    let mut random = Random::new(seed);
    let site = Site::random(&mut random);
    let text = fault.map_or_else(|| site.ron(), |fault| fault.world(&site));
    let world = World::from_ron(&text).map_err(|problems| format!("seed {seed}: {problems}"))?;
    let world = Arc::new(world);
    let start = State::starting_at("2026-01-05T09:00:00Z".parse().unwrap());
    let options = EngineOptions {
        answers_at_once: random.one_in(4),
        ..EngineOptions::default()
    };
    let new_engine = || Engine::with_state(Arc::clone(&world), start.clone(), 0, options.clone());
    let mut run = Simulation {
        seed,
        fault,
        site: &site,
        random,
        engine: new_engine(),
        recorded: start.clone(),
        restarted: new_engine(),
        model: Model::new(&site, options.answers_at_once),
        sources: SourceModel::new(&site),
        alarms: AlarmModel::default(),
        warnings_sent: 0,
        log: Vec::new(),
    };
    if let Some(fault) = fault {
        fault.install(&mut run.engine);
    }
    match run.run() {
        Ok(()) => Ok(std::mem::take(&mut run.log)),
        Err(complaint) => {
            let log = run.log.iter().join("\n");
            Err(format!(
                "{complaint}; replay with FEAC_SEED={seed}\n{text}\n{log}"
            ))
        }
    }
}

impl Simulation<'_> {
    fn run(&mut self) -> Checked {
        for _ in 0..INSTANTS {
            let (now, inputs) = self.next_instant();
            self.instant(now, inputs)?;
        }
        self.instant(self.engine.now(), self.closing_commands())?;
        let State { access, groups, .. } = self.engine.state();
        let mut subjects = access.subjects.iter();
        let keeps_more =
            subjects.any(|(_, held)| held.grant.is_some() || !held.borrowed.is_empty());
        ensure!(
            !keeps_more && access.lent.count() == 0,
            "liveness: roles or ACL entries are left behind"
        );
        ensure!(groups.count() == 0, "liveness: a group is left behind");
        Ok(())
    }

    fn instant(&mut self, now: Millis, inputs: Vec<Input>) -> Checked {
        let restarts = self.random.one_in(4);
        if let Some(fault) = self.fault {
            // A faulty engine is held only against the model. A restart would cure it.
            let events = fault.step(&mut self.engine, now, inputs.clone());
            return self.check_against_model(now, &inputs, &events);
        }
        self.check_nothing_was_slept_through(now)?;
        if restarts {
            self.restarted = self.resumed();
        }
        let output = self.engine.step(now, inputs.clone());
        self.check_against_model(now, &inputs, &output.events)?;
        ensure!(
            self.engine.next_wake().is_none_or(|wake| wake > now),
            "the engine would wake again at once"
        );
        self.check_restart(now, inputs, output)?;
        if self.is_between_ticks() {
            return Ok(());
        }
        let again = self.replan_everything(now);
        ensure!(
            again.is_empty(),
            "the rounds had not settled:\n{}\n",
            again.iter().join("\n")
        );
        Ok(())
    }

    /// Whether the instant was only for an alarm, and has left a review of the plans to the next tick.
    fn is_between_ticks(&self) -> bool {
        let now = self.engine.now();
        let is_left = self
            .engine
            .state()
            .head
            .review
            .is_some_and(|review| review <= now);
        is_left && now.0 % self.site.tick != 0
    }

    fn check_against_model(&mut self, now: Millis, inputs: &[Input], events: &[Event]) -> Checked {
        self.log.extend(events.iter().cloned());
        let first_seq = (self.log.len() - events.len()) as u64 + 1;
        let is_in_sequence = events
            .iter()
            .zip(first_seq..)
            .all(|(event, seq)| event.seq == seq && event.t == now);
        ensure!(is_in_sequence, "events: out of sequence");
        let events = &renewals::shortened(events)?;
        self.model.observe(now, events)?;
        self.sources.observe(now.0, inputs, events)?;
        self.alarms
            .observe(now.0, self.site.first_page_after, events)?;
        self.model.check_orders(&self.engine)?;
        self.alarms.check_paging(&self.model, &self.engine)?;
        if self.is_between_ticks() {
            return Ok(());
        }
        self.model.check(&self.engine, inputs, events)?;
        if self.site.is_site_wide && !self.model.is_disaster() {
            self.model.check_rules_of_site()?;
        }
        self.model.failures(&self.sources, &self.alarms)?;
        // Otherwise a source may have changed its word between an expiry and the end of the instant.
        if inputs.is_empty()
            && !events
                .iter()
                .any(|event| matches!(event.name(), "alert" | "system" | "duplicate"))
        {
            self.model.doubt_fails_nothing(&self.alarms)?;
        }
        self.alarms.check(&self.model, &self.engine)
    }

    /// The patches must add up to the state, and an engine resumed from them must act the same.
    fn check_restart(&mut self, now: Millis, inputs: Vec<Input>, output: StepOutput) -> Checked {
        match output.patch {
            Some(patch) => {
                let json = serde_json::to_string(&patch).unwrap();
                self.recorded
                    .apply(&serde_json::from_str::<Patch>(&json).unwrap());
            }
            None => self.recorded.head.now = now,
        }
        let state = self.engine.state().to_full_patch();
        ensure!(
            self.recorded.to_full_patch() == state,
            "the patches do not add up to the state"
        );
        let events = self.restarted.step(now, inputs).events;
        ensure!(
            events == output.events,
            "a resumed engine says:\n{}\n",
            events.iter().join("\n")
        );
        ensure!(
            self.restarted.state().to_full_patch() == state,
            "a resumed engine is in another state"
        );
        ensure!(
            self.restarted.next_wake() == self.engine.next_wake(),
            "a resumed engine wakes at another time"
        );
        Ok(())
    }

    fn resumed(&self) -> Engine {
        let Engine { store, options, .. } = &self.engine;
        Engine::with_state(
            Arc::clone(store.world()),
            self.recorded.clone(),
            store.last_seq(),
            options.clone(),
        )
    }

    /// What would happen if every group were looked at, with no input.
    fn replan_everything(&self, now: Millis) -> Vec<Event> {
        let mut engine = self.resumed();
        engine.needs_replan = true;
        engine.step(now, Vec::new()).events
    }

    /// The engine sleeps through ticks, so there must have been nothing to do at the last of them.
    fn check_nothing_was_slept_through(&self, now: Millis) -> Checked {
        let woken = self.engine.next_wake().map_or(now, |wake| wake.min(now));
        let last_tick = Millis((woken.0 - 1) / self.site.tick * self.site.tick);
        if last_tick > self.engine.now() {
            let missed = self.replan_everything(last_tick);
            ensure!(
                missed.is_empty(),
                "the engine slept through:\n{}\n",
                missed.iter().join("\n")
            );
        }
        Ok(())
    }
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name)
        .ok()
        .map(|value| value.parse().expect("a whole number"))
}

#[test]
fn the_guarantees_hold_in_random_runs() {
    if let Some(seed) = setting("FEAC_SEED") {
        let events = simulate(seed, None).unwrap_or_else(|complaint| panic!("{complaint}"));
        return println!("{}", events.iter().join("\n"));
    }
    let kinds = |seed| {
        let kind_of = |event: &Event| match event.kind {
            EventKind::Alarm { alarm, .. } => ["alarm", alarm.name()],
            _ => [event.name(); 2],
        };
        Ok(simulate(seed, None)?
            .iter()
            .flat_map(kind_of)
            .collect::<BTreeSet<_>>())
    };
    let seeds = (0..setting("FEAC_SEEDS").unwrap_or(0).max(DEFAULT_SEEDS)).into_par_iter();
    let seen: Result<_, String> = seeds
        .map(kinds)
        .try_reduce(BTreeSet::new, |a, b| Ok(&a | &b));
    let seen = seen.unwrap_or_else(|complaint| panic!("{complaint}"));
    let unseen: Vec<&str> = EventKind::NAMES
        .into_iter()
        .chain(AlarmKind::ALL.map(AlarmKind::name))
        .filter(|kind| !seen.contains(kind))
        .collect();
    assert_eq!(
        unseen,
        ["rated", "expected"],
        "the runs should reach every other kind of event and of alarm"
    );
}

#[test]
fn every_deliberate_fault_is_noticed() {
    let cases = [
        (Fault::ExpireLate, "liveness", "has not expired"),
        (
            Fault::KeepGrantAfterFailure,
            "correctness",
            "which has no response",
        ),
        (
            Fault::ForgetToMoveLimits,
            "liveness",
            "does not end at its deadline",
        ),
        (Fault::IgnoreUnits, "correctness", "past its units"),
        (Fault::NeverReselect, "responsiveness", "could start"),
        (
            Fault::ProposeWithoutCause,
            "security",
            "the group has not failed",
        ),
        (
            Fault::KeepBorrowedRoles,
            "liveness",
            "roles or ACL entries are left behind",
        ),
        (
            Fault::HideHeldBackSteps,
            "alarms",
            "`unstaffed` should stand",
        ),
        (Fault::RenewForever, "liveness", "too often"),
        (Fault::SetRolesAside, "security", "gives deny"),
        (Fault::DispatchByGroup, "rule 1", "could start"),
        (Fault::DispatchByGroup, "rule 4", "less urgent"),
        (Fault::DispatchByGroup, "rule 5", "could replace"),
        (Fault::DispatchByGroup, "rule 6", "could have gone on"),
        (Fault::DispatchByGroup, "rule 7", "could be had"),
        (Fault::IgnoreCrewMinimum, "correctness", "wrong number"),
        (Fault::IgnoreWalks, "travel", "should walk"),
        (Fault::IgnoreRights, "security", "without its right"),
        (Fault::IgnoreRights, "security", "for its own benefit"),
        (Fault::IgnoreRights, "security", "ends another's response"),
        (Fault::AlwaysAllowOverrides, "security", "`overrides: Off`"),
        (Fault::OpenSealedObjects, "security", "gives allow"),
        (
            Fault::LengthenPermitsAtRestart,
            "liveness",
            "does not end at its time",
        ),
        (Fault::ForgetAssignments, "orders", "is moved"),
        (Fault::NeverPage, "paging", "is not paged"),
        (
            Fault::ForgetPersonsHold,
            "holding",
            "a person's report holds it",
        ),
        (Fault::ForgetSensorsHold, "holding", "its sensor holds it"),
        (Fault::ForgetAlertsHold, "holding", "an alert holds it"),
    ];
    for (fault, guarantee, words) in cases {
        let mut complaints = (0..3000).filter_map(|seed| simulate(seed, Some(fault)).err());
        let is_noticed = complaints
            .any(|complaint| complaint.starts_with(guarantee) && complaint.contains(words));
        assert!(is_noticed, "{fault:?} went unnoticed");
    }
}

//! Random worlds under random inputs, with the guarantees checked after every instant by a model
//! that knows only the events. `FEAC_SEED=n` replays one run; `FEAC_SEEDS=n` makes that many.

mod dice;
mod guarantees;
mod inputs;
mod model;
mod site;

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;
use rayon::prelude::*;

use super::{Engine, EngineOptions, Event, EventKind, Input, Patch, State};
use crate::text::Millis;
use crate::world::World;
use dice::Dice;
use model::Model;
use site::Site;

const DEFAULT_SEEDS: u64 = 40;
const INSTANTS: usize = 60;

/// Faults that are built into the engine on request, to show that the checks can fail.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sabotage {
    ExpireLate,
    KeepGrantAfterFailure,
    ForgetToMoveLimits,
    IgnoreUnits,
    NeverReselect,
    ProposeWithoutCause,
    KeepBorrowedRoles,
}

type Verdict = Result<(), String>;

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
    site: &'s Site,
    dice: Dice,
    engine: Engine,
    /// Built from patches alone, as the journal's reader builds it.
    mirror: State,
    /// Gets the same inputs, but is stopped now and then and resumed from the mirror.
    twin: Engine,
    model: Model<'s>,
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
fn simulate(seed: u64, sabotage: Option<Sabotage>) -> Result<Vec<Event>, String> {
    let mut dice = Dice::new(seed);
    let site = Site::random(&mut dice);
    let world = Arc::new(
        World::from_ron(&site.ron()).map_err(|problems| format!("seed {seed}: {problems}"))?,
    );
    let mirror = State::starting_at("2026-01-05T09:00:00Z".parse().unwrap());
    let options = EngineOptions {
        answers_at_once: dice.one_in(4),
        ..EngineOptions::default()
    };
    let [engine, twin] = [(); 2].map(|()| Engine {
        sabotage,
        ..Engine::resume(Arc::clone(&world), mirror.clone(), 0, options)
    });
    let model = Model::new(&site);
    let mut run = Simulation {
        seed,
        site: &site,
        dice,
        engine,
        mirror,
        twin,
        model,
        log: Vec::new(),
    };
    match run.run() {
        Ok(()) => Ok(std::mem::take(&mut run.log)),
        Err(fault) => Err(format!(
            "{fault}; replay with FEAC_SEED={seed}\n{}\n{}",
            site.ron(),
            run.log.iter().join("\n")
        )),
    }
}

impl Simulation<'_> {
    fn run(&mut self) -> Verdict {
        for _ in 0..INSTANTS {
            let (now, inputs) = self.next_instant();
            self.instant(now, inputs)?;
        }
        self.instant(self.engine.now(), self.closing_commands())?;
        let access = &self.engine.state.access;
        let keeps_more = access
            .subjects
            .iter()
            .any(|(_, held)| held.grant.is_some() || !held.borrowed.is_empty());
        ensure!(
            !keeps_more && access.lent.count() == 0,
            "liveness: roles or ACL entries are left behind"
        );
        ensure!(
            self.engine.state.groups.count() == 0,
            "liveness: a group is left behind"
        );
        Ok(())
    }

    fn instant(&mut self, now: Millis, inputs: Vec<Input>) -> Verdict {
        self.check_nothing_was_slept_through(now)?;
        if self.dice.one_in(4) {
            self.twin = self.resumed();
        }
        let instant = self.engine.step(now, inputs.clone());
        self.log.extend(instant.events.iter().cloned());
        self.model.observe(now, &instant.events)?;
        self.model.check(&self.engine, &inputs, &instant.events)?;
        ensure!(
            self.engine.next_wake().is_none_or(|wake| wake > now),
            "the loop would wake again at once"
        );

        match instant.patch {
            Some(patch) => {
                let json = serde_json::to_string(&patch).unwrap();
                self.mirror
                    .apply(&serde_json::from_str::<Patch>(&json).unwrap());
            }
            None => self.mirror.head.now = now,
        }
        let snapshot = self.engine.state.to_full_patch();
        ensure!(
            self.mirror.to_full_patch() == snapshot,
            "the patches do not add up to the state"
        );
        let twins = self.twin.step(now, inputs).events;
        ensure!(
            twins == instant.events,
            "a resumed engine says:\n{}\n",
            twins.iter().join("\n")
        );
        ensure!(
            self.twin.state.to_full_patch() == snapshot,
            "a resumed engine is in another state"
        );
        ensure!(
            self.twin.next_wake() == self.engine.next_wake(),
            "a resumed engine wakes at another time"
        );
        let again = self.stirred_at(now);
        ensure!(
            again.is_empty(),
            "the loop had not settled:\n{}\n",
            again.iter().join("\n")
        );
        Ok(())
    }

    fn resumed(&self) -> Engine {
        let Engine {
            world,
            last_seq,
            options,
            sabotage,
            ..
        } = &self.engine;
        Engine {
            sabotage: *sabotage,
            ..Engine::resume(Arc::clone(world), self.mirror.clone(), *last_seq, *options)
        }
    }

    /// What would happen if every group were looked at, with no input.
    fn stirred_at(&self, now: Millis) -> Vec<Event> {
        let mut engine = self.resumed();
        engine.instant.stirred = true;
        engine.step(now, Vec::new()).events
    }

    /// The engine sleeps through ticks, so the last one that it slept through must have been idle.
    fn check_nothing_was_slept_through(&self, now: Millis) -> Verdict {
        let (woken, tick) = (
            self.engine.next_wake().map_or(now, |wake| wake.min(now)),
            self.site.tick,
        );
        let last_tick = Millis((woken.0 - 1) / tick * tick);
        if last_tick > self.engine.now() {
            let missed = self.stirred_at(last_tick);
            ensure!(
                missed.is_empty(),
                "the loop slept through:\n{}\n",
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
        let events = simulate(seed, None).unwrap_or_else(|fault| panic!("{fault}"));
        return println!("{}", events.iter().join("\n"));
    }
    let kinds = |seed| {
        Ok(simulate(seed, None)?
            .iter()
            .map(Event::name)
            .collect::<BTreeSet<_>>())
    };
    let seeds = (0..setting("FEAC_SEEDS").unwrap_or(0).max(DEFAULT_SEEDS)).into_par_iter();
    let seen: Result<_, String> = seeds
        .map(kinds)
        .try_reduce(BTreeSet::new, |a, b| Ok(&a | &b));
    let seen = seen.unwrap_or_else(|fault| panic!("{fault}"));
    let unseen: Vec<&str> = EventKind::NAMES
        .into_iter()
        .filter(|kind| !seen.contains(kind))
        .collect();
    assert_eq!(
        unseen,
        ["expected", "system"],
        "the runs should reach every other kind of event"
    );
}

#[test]
fn every_sabotage_is_noticed() {
    let cases = [
        (Sabotage::ExpireLate, "liveness"),
        (Sabotage::KeepGrantAfterFailure, "correctness"),
        (Sabotage::ForgetToMoveLimits, "liveness"),
        (Sabotage::IgnoreUnits, "correctness"),
        (Sabotage::NeverReselect, "responsiveness"),
        (Sabotage::ProposeWithoutCause, "security"),
        (Sabotage::KeepBorrowedRoles, "liveness"),
    ];
    for (sabotage, guarantee) in cases {
        let mut faults = (0..500).filter_map(|seed| simulate(seed, Some(sabotage)).err());
        assert!(
            faults.any(|fault| fault.starts_with(guarantee)),
            "{sabotage:?} went unnoticed"
        );
    }
}

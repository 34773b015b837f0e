//! Fault-tolerant emergency-aware access control (FEAC): an engine that detects emergencies, plans
//! the order of response most likely to succeed in time, gives the best-placed people exactly the
//! permissions needed, and takes them back.
//!
//! The [`Engine`] does no I/O and reads no clock. A program hands it commands and the time, and gets
//! [`Event`]s and [`Decision`]s:
//!
//! ```
//! use feac::{Engine, Millis, World};
//!
//! let world = World::from_ron(r#"World(
//!     format: 1, roles: ["guard"], subjects: [(id: "guard-1", roles: ["guard"])],
//!     objects: [(id: "vault-door")], entities: [(id: "vault")],
//!     emergencies: [(
//!         id: "fire", on: ["vault"], priority: 1, ed: "10m", responders: (roles: [["guard"]]),
//!         task_sets: [(id: "extinguish", time: "3m", p: 0.9, actions: [("open", "vault-door")])],
//!     )],
//! )"#)?;
//! let mut engine = Engine::new(world, std::time::SystemTime::now());
//! let may_open = |engine: &Engine, seconds| {
//!     engine.decide(Millis::from_secs(seconds), "guard-1", "open", "vault-door").is_allowed()
//! };
//! assert!(!may_open(&engine, 0));
//! for event in engine.command(Millis::from_secs(5), "operator", "raise fire")? {
//!     println!("{event}");
//! }
//! assert!(may_open(&engine, 6) && !may_open(&engine, 605));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The default feature `cli` holds the `feac` program: the console, the journal, the network and
//! spreadsheets. A program that only embeds the engine should turn it off.

#![warn(missing_docs)]
// Only the program uses some parts of the engine. The default build still reports unused code.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod access;
#[cfg(feature = "cli")]
mod captions;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod cluster;
#[cfg(feature = "cli")]
mod connect;
#[cfg(feature = "cli")]
mod console;
mod dispatch;
#[cfg(feature = "cli")]
mod drill;
mod engine;
#[cfg(feature = "unstable-internals")]
#[doc(hidden)]
pub mod internals;
#[cfg(feature = "cli")]
mod journal;
mod limits;
mod plan;
#[cfg(feature = "cli")]
mod report;
#[cfg(feature = "cli")]
mod runtime;
mod text;
#[cfg(feature = "cli")]
mod times;
mod tracked;
mod world;

pub use access::Decision;
#[cfg(feature = "cli")]
pub use cli::main;
pub use engine::{
    ActiveGrant, Alarm, AlarmKind, AlarmLevel, CommandError, Engine, Event, EventKind, GroupPlan,
    OpenProposal, Outcome, Outlook, PagedAlarm, PlannedStep, Rating, ResumeError, SystemState,
};
pub use plan::Rule;
pub use text::{Millis, Name, Problem, Problems, Severity};
pub use world::{Value, World};

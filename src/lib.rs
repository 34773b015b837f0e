#![allow(dead_code)]
mod access;
mod captions;
mod connect;
mod drill;
mod engine;
mod journal;
mod limits;
mod plan;
mod report;
mod runtime;
mod text;
mod tracked;
mod world;

pub use access::Decision;
pub use engine::{CommandError, Engine, Event, SystemState};
pub use text::{Millis, Problems};
pub use world::World;

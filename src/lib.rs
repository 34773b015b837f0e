#![allow(dead_code)]
mod access;
mod engine;
mod limits;
mod plan;
mod text;
mod tracked;
mod world;

pub use access::Decision;
pub use engine::{CommandError, Engine, Event, SystemState};
pub use text::{Millis, Problems};
pub use world::World;

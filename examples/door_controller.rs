//! A door controller that embeds the engine. It unlocks a door for whoever the engine allows, and
//! keeps its state across a power cut.
//!
//! ```sh
//! cargo run --no-default-features --example door_controller
//! ```
//!
//! A real controller would take the time from a clock, and its inputs from badge readers and
//! sensors. Here `main` plays one night.

use std::error::Error;
use std::time::SystemTime;

use feac::{Engine, Event, EventKind, Millis, World};

const WORLD: &str = r#"World(
    format: 1,
    name: "Data centre",
    settings: (on_disaster: Contain),
    roles: ["guard", "technician"],
    subjects: [
        (id: "guard-1", roles: ["guard"], at: (10, 0)),
        (id: "guard-2", roles: ["guard"], at: (80, 0)),
        (id: "technician-1", roles: ["technician"]),
    ],
    objects: [(id: "server-room-door", acl: [(role: "technician", ops: ["open"])])],
    entities: [(id: "server-room", at: (0, 0))],
    emergencies: [(
        id: "fire", on: ["server-room"], priority: 1, ed: "10m",
        detect: (signal: "smoke", when: Above(30), clear: Below(5)),
        task_sets: [(id: "extinguish", time: "3m", p: 0.9, actions: [("open", "server-room-door")])],
        responders: (roles: [["guard"]]),
    )],
)"#;

struct DoorController {
    engine: Engine,
}

impl DoorController {
    /// `saved` is what the controller stored before it last stopped.
    fn start(saved: Option<&str>) -> Result<Self, Box<dyn Error>> {
        let world = World::from_ron(WORLD)?;
        for warning in world.warnings() {
            eprintln!("{warning}");
        }
        let engine = match saved {
            Some(saved) => Engine::resume(world, saved)?,
            None => Engine::new(world, SystemTime::now()),
        };
        Ok(Self { engine })
    }

    fn on_smoke_reading(&mut self, now: Millis, level: f64) -> Result<(), Box<dyn Error>> {
        let line = format!("reading smoke {level}");
        let events = self.engine.command(now, "smoke-sensor", &line)?;
        act_on(&events);
        Ok(())
    }

    /// Returns whether the door unlocks.
    fn on_badge(&mut self, now: Millis, badge: &str) -> Result<bool, Box<dyn Error>> {
        // A real controller also calls `advance` whenever `next_wake` comes.
        act_on(&self.engine.advance(now));
        let decision = self.engine.decide(now, badge, "open", "server-room-door");
        let lock = if decision.is_allowed() {
            "unlocks"
        } else {
            "stays locked"
        };
        println!("{now}: the door {lock} for {badge}: {decision}");
        if !decision.is_allowed() {
            return Ok(false);
        }
        // This puts the entry on record. For a responder, it also counts as answering the call.
        let line = format!("request {badge} open server-room-door");
        act_on(&self.engine.command(now, "door", &line)?);
        Ok(true)
    }
}

fn act_on(events: &[Event]) {
    for event in events {
        let now = event.t();
        match event.kind() {
            EventKind::Notified {
                subject, message, ..
            } => println!("{now}: page {subject}: {message}"),
            EventKind::Raised { incident, .. } => println!("{now}: siren on for {incident}"),
            EventKind::Closed {
                incident, outcome, ..
            } => println!("{now}: {incident} is {outcome}"),
            _ => {}
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let second = Millis::from_secs;
    let mut controller = DoorController::start(None)?;
    assert!(controller.on_badge(second(10), "technician-1")?);
    assert!(!controller.on_badge(second(20), "guard-1")?);

    // Smoke. Only the nearest guard is let in.
    controller.on_smoke_reading(second(60), 45.0)?;
    assert!(controller.on_badge(second(70), "guard-1")?);
    assert!(!controller.on_badge(second(75), "guard-2")?);

    // The power fails and comes back. The guard's grant is still there.
    let saved = controller.engine.save();
    let mut controller = DoorController::start(Some(&saved))?;
    for grant in controller.engine.grants() {
        println!(
            "after the restart, {} has a grant until {}",
            grant.subject, grant.until
        );
    }
    assert!(controller.on_badge(second(120), "guard-1")?);

    // The smoke clears, and the grant is taken back.
    controller.on_smoke_reading(second(240), 2.0)?;
    assert!(!controller.on_badge(second(250), "guard-1")?);
    Ok(())
}

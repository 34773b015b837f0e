//! The console on a real drill and journal, drawn into memory.

mod alarms;
mod graph;
mod interaction;
mod keys;
mod layouts;
mod orders;
mod outlook;

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossterm::event::{Event, KeyCode, KeyEvent};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::effects::Effect;
use super::{App, Look, Options, ThemeName};
use crate::drill::{Drill, Responders, Scenario};
use crate::runtime::{Hub, Order, Running};
use crate::text::TextFile;
use crate::world::World;

const HOSPITAL: &str = include_str!("../../../sample-worlds/hospital.ron");

struct TestConsole {
    app: App,
    hub: Arc<Hub>,
    size: (u16, u16),
    /// False for a site whose outlook an unoptimised build would take too long over.
    has_outlook: bool,
    clock: Instant,
    running: Option<Running>,
    runtime: Runtime,
    journal: TempDir,
}

impl TestConsole {
    fn new(world: &str, scenario: Option<&str>, layout: &str, size: (u16, u16)) -> Self {
        let look = Look::new(Some(layout), layout, Some(ThemeName::Mono), false).unwrap();
        Self::with_look(world, scenario, look, size)
    }

    fn with_look(world: &str, scenario: Option<&str>, look: Look, size: (u16, u16)) -> Self {
        let world = World::from_ron(world).unwrap();
        let has_outlook = world.incidents().count() <= 12;
        let journal = TempDir::new().unwrap();
        let open = Scenario {
            responders: Responders::Manual,
            ..Scenario::default()
        };
        let scenario = scenario.map_or(open, |text| {
            Scenario::from_ron(&TextFile::new("s", text), &world)
                .unwrap()
                .0
        });
        let drill = Drill::new(Arc::new(world), Arc::new(scenario), Arc::from([]), 0);
        let runtime = Runtime::new().unwrap();
        let running = runtime.block_on(async {
            Running::drill(&drill, &journal.path().join("run"), 1.0, true).unwrap()
        });
        if !has_outlook {
            running.hub.stop_outlook();
        }
        let app = App::new(
            Arc::clone(&running.hub),
            Options {
                look,
                operator: "ops".into(),
                is_operator_named: false,
                bell: false,
                mouse: true,
                tour: false,
            },
        );
        Self {
            app,
            hub: Arc::clone(&running.hub),
            size,
            has_outlook,
            clock: Instant::now(),
            running: Some(running),
            runtime,
            journal,
        }
    }

    fn hospital() -> Self {
        Self::new(HOSPITAL, None, "operator", (120, 40))
    }

    /// Sends commands for one instant, as another operator.
    fn given(&mut self, lines: &[impl ToString]) -> &mut Self {
        self.runtime
            .block_on(self.hub.order(Order::lines(
                "other",
                lines.iter().map(ToString::to_string).collect(),
            )))
            .unwrap();
        self
    }

    fn send(&mut self, event: Event) -> &mut Self {
        self.buffer();
        self.clock += Duration::from_millis(100);
        self.app.on_event(event, self.clock);
        self
    }

    fn press(&mut self, code: KeyCode) -> &mut Self {
        self.send(Event::Key(KeyEvent::from(code)))
    }

    fn keys(&mut self, keys: &str) -> &mut Self {
        for key in keys.chars() {
            self.press(match key {
                '\n' => KeyCode::Enter,
                '\t' => KeyCode::Tab,
                '\x1b' => KeyCode::Esc,
                key => KeyCode::Char(key),
            });
        }
        self
    }

    /// Carries out the console's orders and jobs until it asks for no more.
    fn settle(&mut self) {
        loop {
            if self.has_outlook {
                self.hub.finish_outlook();
            }
            self.app.refresh();
            let effects = self.app.take_effects();
            if effects.is_empty() {
                return;
            }
            for effect in effects {
                match effect {
                    Effect::Await(future) => self.app.on_completion(self.runtime.block_on(future)),
                    Effect::RunBlocking(job) => self.app.on_completion(job()),
                    _ => {}
                }
            }
        }
    }

    /// The screen, once the console has settled.
    fn buffer(&mut self) -> Buffer {
        self.settle();
        let mut buffer = Buffer::empty(Rect::new(0, 0, self.size.0, self.size.1));
        self.app.draw(&mut buffer);
        buffer
    }

    fn text(&mut self) -> String {
        let buffer = self.buffer();
        let lines = buffer
            .content
            .chunks(self.size.0.max(1).into())
            .map(|cells| cells.iter().map(|cell| cell.symbol()).collect::<String>());
        lines.map(|line| format!("{}\n", line.trim_end())).collect()
    }

    #[track_caller]
    fn shows(&mut self, parts: &[&str]) -> &mut Self {
        let text = self.text();
        for part in parts {
            assert!(text.contains(part), "no `{part}` in\n{text}");
        }
        self
    }

    #[track_caller]
    fn lacks(&mut self, part: &str) -> &mut Self {
        let text = self.text();
        assert!(!text.contains(part), "`{part}` in\n{text}");
        self
    }
}

impl Drop for TestConsole {
    fn drop(&mut self) {
        if let Some(running) = self.running.take() {
            let _ = self.runtime.block_on(running.stop());
        }
    }
}

/// A world with one group of `count` incidents that worsen each other, and the commands that raise
/// them. They share one tier if `tied`, and otherwise each has its own.
fn group_of(count: usize, tied: bool, ed_seconds: usize) -> (String, Vec<String>) {
    let emergency = |index: usize| {
        let priority = if tied { 1 } else { index };
        let next = (index + 1) % count;
        let time = 30 + 7 * index % 40;
        format!(
            r#"(id: "X{index}", on: ["unit"], priority: {priority}, ed: "{ed_seconds}s", influenced_by: {{"X{next}": 0.0{}}},
            task_sets: [(id: "fix", time: "{time}s", p: 0.99)], responders: (roles: [["crew"]]))"#,
            1 + index % 9
        )
    };
    let emergencies: Vec<String> = (0..count).map(emergency).collect();
    let world = format!(
        r#"World(format: 1, settings: (on_disaster: Contain), roles: ["crew"], subjects: [(id: "crew-1", roles: ["crew"])],
        entities: [(id: "unit")], emergencies: [{}])"#,
        emergencies.join(",")
    );
    (
        world,
        (0..count).map(|index| format!("raise X{index}")).collect(),
    )
}

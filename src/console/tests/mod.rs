//! The console on a real drill and journal, drawn into memory.

mod acting;
mod graph;
mod layouts;

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossterm::event::{Event, KeyCode, KeyEvent};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::app::Effect;
use super::{App, Look, Options, ThemeName};
use crate::drill::{Drill, Responders, Scenario};
use crate::runtime::{Order, Running};
use crate::text::TextFile;
use crate::world::World;

const HOSPITAL: &str = include_str!("../../../sample-worlds/hospital.ron");

struct Desk {
    app: App,
    size: (u16, u16),
    clock: Instant,
    running: Option<Running>,
    runtime: Runtime,
    journal: TempDir,
}

impl Desk {
    fn new(world: &str, scenario: Option<&str>, layout: &str, size: (u16, u16)) -> Self {
        let (world, journal) = (World::from_ron(world).unwrap(), TempDir::new().unwrap());
        let open = Scenario {
            responders: Responders::Manual,
            ..Scenario::default()
        };
        let scenario = scenario.map_or(open, |text| {
            Scenario::from_ron(&TextFile::new("s", text), &world)
                .unwrap()
                .0
        });
        let (drill, runtime) = (
            Drill::new(Arc::new(world), Arc::new(scenario), Arc::from([]), 0),
            Runtime::new().unwrap(),
        );
        let running = runtime.block_on(async {
            Running::drill(&drill, &journal.path().join("run"), 1.0, true).unwrap()
        });
        let look = Look::new(Some(layout), layout, Some(ThemeName::Mono), false).unwrap();
        let app = App::new(
            Arc::clone(&running.hub),
            Options {
                look,
                operator: "ops".into(),
                bell: false,
                mouse: true,
                tour: false,
            },
        );
        Self {
            app,
            size,
            clock: Instant::now(),
            running: Some(running),
            runtime,
            journal,
        }
    }

    fn hospital() -> Self {
        Self::new(HOSPITAL, None, "operator", (120, 40))
    }

    /// Commands from someone else, at one instant.
    fn given(&mut self, lines: &[impl ToString]) -> &mut Self {
        self.runtime
            .block_on(self.app.hub.order(Order::Commands(
                "other".into(),
                lines.iter().map(ToString::to_string).collect(),
            )))
            .unwrap();
        self
    }

    fn send(&mut self, event: Event) -> &mut Self {
        self.buffer();
        self.clock += Duration::from_millis(100);
        self.app.handle(event, self.clock);
        self
    }

    fn press(&mut self, code: KeyCode) -> &mut Self {
        self.send(Event::Key(KeyEvent::from(code)))
    }

    fn keys(&mut self, keys: &str) -> &mut Self {
        keys.chars().fold(self, |desk, key| {
            desk.press(match key {
                '\n' => KeyCode::Enter,
                '\t' => KeyCode::Tab,
                '\x1b' => KeyCode::Esc,
                key => KeyCode::Char(key),
            })
        })
    }

    /// The screen, once all that was asked for is done.
    fn buffer(&mut self) -> Buffer {
        loop {
            self.app.refresh();
            let Some(effect) = self.app.effects.pop() else {
                break;
            };
            match effect {
                Effect::Await(future) => self.runtime.block_on(future)(&mut self.app),
                Effect::Compute(job) => job()(&mut self.app),
                _ => {}
            }
        }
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
        parts
            .iter()
            .for_each(|part| assert!(text.contains(part), "no `{part}` in\n{text}"));
        self
    }

    #[track_caller]
    fn lacks(&mut self, part: &str) -> &mut Self {
        let text = self.text();
        assert!(!text.contains(part), "`{part}` in\n{text}");
        self
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        let _ = self
            .running
            .take()
            .map(|running| self.runtime.block_on(running.stop()));
    }
}

/// One group of `count` incidents that worsen each other; tied, or each in a tier of its own.
fn group_of(count: usize, tied: bool, ed_seconds: usize) -> (String, Vec<String>) {
    let emergency = |index: usize| {
        let (priority, next, time) = (
            if tied { 1 } else { index },
            (index + 1) % count,
            30 + 7 * index % 40,
        );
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

//! Entry points for the crate's benchmarks and fuzz targets. Nothing here is stable.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use crate::connect::alerts;
use crate::console::{App, Layout, Look, Options};
use crate::drill::{Drill, Responders, Scenario, SheetOptions, read_readings};
use crate::engine::Command;
use crate::journal::Mode;
use crate::report::{Review, after_action};
use crate::runtime::{Order, Pace, Running};
use crate::text::table::Table;
use crate::text::{Millis, TextFile};
use crate::world::{World, WorldSource};

static PLANT: LazyLock<Option<World>> =
    LazyLock::new(|| World::from_ron(include_str!("../sample-worlds/water-plant.ron")).ok());

/// Parses a command, and checks that its long form parses to the same command.
pub fn parse_command(line: &str) {
    if let Some(world) = PLANT.as_ref()
        && let Ok(command) = Command::parse(line, world)
    {
        assert_eq!(
            Command::parse(&command.text(world), world).map(|again| again.text(world)),
            Ok(command.text(world))
        );
    }
}

/// Parses the bytes as a scenario, as a layout and as a world. In a world that loads, raises up to
/// eight incidents.
pub fn parse_ron(bytes: &[u8]) {
    let Ok(file) = TextFile::decode("input.ron", bytes) else {
        return;
    };
    if let Some(world) = PLANT.as_ref() {
        drop(Scenario::from_ron(&file, world).map_err(|problems| problems.to_string()));
    }
    drop(Layout::from_ron(&file));
    let source = WorldSource {
        world: file,
        roster: None,
        places: None,
        dispatch: None,
    };
    if let Ok(world) = source.load().map_err(|problems| problems.to_string()) {
        let lines: Vec<String> = world
            .incidents()
            .take(8)
            .map(|incident| Command::Raise(incident).text(&world))
            .collect();
        let mut engine = crate::Engine::new(world, std::time::UNIX_EPOCH);
        assert!(engine.commands(Millis::ZERO, "fuzz", &lines).is_ok());
        engine.advance(Millis::from_secs(3600));
    }
}

/// Parses the bytes as a list of injects, and as readings.
pub fn parse_table(bytes: &[u8]) {
    if let Some(world) = PLANT.as_ref() {
        drop(Scenario::decode(
            "input.csv",
            bytes,
            world,
            &SheetOptions::default(),
        ));
        drop(
            Table::decode_all("input.csv", bytes).map(|tables| read_readings(&tables, world, None)),
        );
    }
}

/// Parses the bytes as a CAP alert, and as a webhook's body.
pub fn parse_alert(bytes: &[u8]) {
    if let Some(world) = PLANT.as_ref() {
        let clock = alerts::CapClock {
            mode: Mode::Live,
            epoch: chrono::DateTime::UNIX_EPOCH,
            now: Millis::ZERO,
        };
        drop(alerts::read_cap(bytes, world, clock));
        drop(alerts::read_webhook(bytes, world));
    }
}

/// Verifies a journal, reports on it, reads it without verifying, and resumes it.
pub fn open_journal(dir: &Path) {
    use crate::journal::{Archive, Folder, Journal};
    drop(Review::of(dir, &[]).map(|review| after_action(&review).html()));
    for record in Archive::open(dir)
        .and_then(|archive| archive.file(0))
        .unwrap_or_default()
    {
        if let crate::journal::Record::Event(event) = record {
            drop(event.to_string());
        }
    }
    drop(Folder::claim(dir).and_then(Journal::open));
}

/// A live run whose clock can be put forward. That moves the clock of every live run in the process.
pub struct FastSite(Running);

impl FastSite {
    pub fn start(world: World, journal: &Path) -> Result<Self, String> {
        let running = crate::journal::Folder::claim(journal)
            .and_then(|folder| Running::live(Arc::new(world), folder, Default::default()));
        running.map(Self).map_err(|problem| problem.to_string())
    }

    pub fn skip(&self, time: std::time::Duration) {
        crate::runtime::SKIPPED_MILLIS
            .fetch_add(time.as_millis() as u64, std::sync::atomic::Ordering::SeqCst);
    }

    /// Carries out commands in one instant.
    pub async fn give(&self, lines: Vec<String>) -> Result<(), String> {
        let result = self.0.hub.order(Order::lines("bench", lines)).await;
        result.map(drop).map_err(|rejection| rejection.to_string())
    }

    pub async fn allows(&self, request: [&str; 3]) -> bool {
        let decision = self.0.hub.decide(&"bench".into(), request).await;
        matches!(
            decision.event.kind,
            crate::engine::EventKind::Decided { allowed: true, .. }
        )
    }

    pub async fn close(self) -> Result<(), String> {
        self.0.stop().await.map_err(|problem| problem.to_string())
    }
}

/// A console on a paused drill, drawn into memory.
pub struct Screen {
    app: App,
    running: Running,
    buffer: Buffer,
    frames: i64,
}

impl Screen {
    /// Each batch holds the commands of one instant. All are carried out, and written to `journal`,
    /// before this returns.
    pub async fn open(
        world: World,
        batches: impl Iterator<Item = Vec<String>>,
        journal: &Path,
        layout: &str,
    ) -> Result<Self, String> {
        let scenario = Scenario {
            responders: Responders::Manual,
            ..Scenario::default()
        };
        let drill = Drill::new(Arc::new(world), Arc::new(scenario), Arc::from([]), 0);
        let running =
            Running::drill(&drill, journal, 1.0, true).map_err(|problem| problem.to_string())?;
        for lines in batches {
            running
                .hub
                .order(Order::lines("bench", lines))
                .await
                .map_err(|rejection| rejection.to_string())?;
        }
        running.hub.finish_outlook();
        let look = Look::new(Some(layout), layout, None, false)
            .map_err(|problems| problems.to_string())?;
        let app = App::new(
            Arc::clone(&running.hub),
            Options {
                look,
                operator: "bench".into(),
                is_operator_named: false,
                bell: false,
                mouse: false,
                tour: false,
            },
        );
        Ok(Self {
            app,
            running,
            buffer: Buffer::empty(Rect::new(0, 0, 160, 48)),
            frames: 0,
        })
    }

    /// Draws one frame. The clock alternates between two seconds, so every countdown changes.
    pub fn frame(&mut self) {
        self.frames += 1;
        self.running
            .hub
            .set_pace(Pace::new(Millis::from_secs(self.frames % 2), 1.0, true));
        self.buffer.reset();
        self.app.refresh();
        self.app.draw(&mut self.buffer);
    }

    pub fn text(&self) -> String {
        self.buffer
            .content
            .iter()
            .map(|cell| cell.symbol())
            .collect()
    }

    pub async fn close(self) -> Result<(), String> {
        self.running
            .stop()
            .await
            .map_err(|problem| problem.to_string())
    }
}

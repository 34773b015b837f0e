//! Helpers that write a small journal, and the tests of paging and locking.

mod recovery;
mod verification;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;

use super::folder::segments;
use super::record::{Hash, RecordKind, follows, hash};
use super::*;
use crate::engine::{Command, Engine, EngineOptions, Input, State};
use crate::text::Millis;
use crate::world::World;

const LINES: [&str; 4] = [
    "raise overheat@node-1",
    "note a \"quoted\" é",
    "raise battery@node-1",
    "approve node-1",
];

/// Thousands of recoveries would otherwise each wait for the disk.
fn in_memory_if_possible() -> TempDir {
    TempDir::new_in("/dev/shm")
        .or_else(|_| TempDir::new())
        .unwrap()
}

/// Writes a journal with a batch for each line. Also returns, for the start and for each batch, the
/// state and the length of the last file.
fn write_journal(lines: &[&str], roll_after: &[usize]) -> (TempDir, Vec<(State, u64)>) {
    let dir = in_memory_if_possible();
    let world =
        Arc::new(World::from_ron(include_str!("../../../tests/cases/sensor-net.ron")).unwrap());
    let folder = Folder::claim(dir.path()).unwrap();
    let run = RunInfo::live();
    let mut engine = Engine::with_state(
        Arc::clone(&world),
        State::default(),
        0,
        EngineOptions::default(),
    );
    let mut journal = Journal::create(folder, &world, run, None, State::default()).unwrap();
    let mut steps = vec![(State::default(), journal.segment.length)];
    for (index, line) in lines.iter().enumerate() {
        let output = engine.step(
            Millis::from_secs(index as i64),
            vec![Input::command(
                "test",
                Command::parse(line, &world).unwrap(),
            )],
        );
        let events = output
            .events
            .into_iter()
            .map(|event| Entry::Event(Arc::new(event)));
        journal
            .append(
                &events
                    .chain(output.patch.map(|patch| Entry::Patch(Arc::new(patch))))
                    .collect::<Vec<_>>(),
            )
            .unwrap();
        steps.push((engine.state().clone(), journal.segment.length));
        journal.segment.full_at = if roll_after.contains(&index) {
            0
        } else {
            u64::MAX
        };
    }
    (dir, steps)
}

fn last_file(dir: &TempDir) -> PathBuf {
    segments(dir.path()).unwrap().pop().unwrap()
}

fn lines_of(path: &Path) -> Vec<String> {
    fs::read_to_string(path)
        .unwrap()
        .split_inclusive('\n')
        .map(str::to_owned)
        .collect()
}

fn reopen(dir: &TempDir) -> Result<Box<Recovered>, String> {
    match Journal::open(Folder::claim(dir.path()).unwrap())
        .map_err(|problem| problem.to_string())?
    {
        Opened::Resumed(recovered) => Ok(recovered),
        Opened::Empty(_) => Err("empty".into()),
    }
}

#[test]
fn pages_run_across_files_in_both_directions() {
    let notes: Vec<String> = (1..=9)
        .map(|number| format!("note {}", if number % 2 == 0 { "even" } else { "odd" }))
        .collect();
    let (dir, _) = write_journal(
        &notes.iter().map(String::as_str).collect::<Vec<_>>(),
        &[2, 5],
    );
    let archive = Archive::open(dir.path()).unwrap();
    let page = |toward, seq, limit, filter: &str| {
        archive
            .page(&Query {
                audience: None,
                console: None,
                toward,
                seq,
                limit,
                filter: filter.into(),
            })
            .unwrap()
            .iter()
            .map(|event| event.seq)
            .collect::<Vec<_>>()
    };
    assert_eq!(archive.files(), 3);
    assert_eq!(page(Toward::Older, 8, 5, ""), [3, 4, 5, 6, 7]);
    assert_eq!(page(Toward::Newer, 3, 4, ""), [4, 5, 6, 7]);
    assert_eq!(page(Toward::Older, u64::MAX, 3, "EVEN"), [4, 6, 8]);
    assert_eq!(
        [0, 2, 4, 9].map(|seconds| archive.file_at(Millis::from_secs(seconds))),
        [0, 1, 1, 2]
    );
}

#[test]
fn one_process_writes_at_a_time() {
    let dir = TempDir::new().unwrap();
    let _held = Folder::claim(dir.path()).unwrap();
    assert!(
        Folder::claim(dir.path())
            .unwrap_err()
            .message
            .contains("locked")
    );
}

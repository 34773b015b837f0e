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
        Arc::new(World::from_ron(include_str!("../../tests/cases/sensor-net.ron")).unwrap());
    let folder = Folder::claim(dir.path()).unwrap();
    let run = RunInfo {
        mode: Mode::Live,
        scenario: None,
        parent: None,
    };
    let mut engine = Engine::resume(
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
fn any_one_changed_byte_fails_and_is_placed_within_a_record() {
    let (dir, _) = write_journal(&LINES[..2], &[0]);
    let mut before = 0;
    for path in segments(dir.path()).unwrap() {
        let clean = fs::read(&path).unwrap();
        // Bit 5 turns a hex digit to upper case, which a lenient reader would take.
        for (offset, bit) in
            (0..clean.len()).map(|offset| (offset, if offset % 2 == 0 { 1 } else { 32 }))
        {
            let mut changed = clean.clone();
            changed[offset] ^= bit;
            fs::write(&path, changed).unwrap();
            let record = before
                + clean[..offset]
                    .iter()
                    .filter(|&&byte| byte == b'\n')
                    .count() as u64
                + 1;
            let error = verify(dir.path(), None).expect_err(&format!("byte {offset}"));
            assert!(
                error.valid_records < record,
                "byte {offset} of record {record}: {}",
                error.problem
            );
            assert!(
                error.valid_records + 2 >= record || error.problem.message.contains("sign"),
                "record {record}: {}",
                error.problem
            );
        }
        fs::write(&path, &clean).unwrap();
        before += lines_of(&path).len() as u64;
    }
    assert_eq!(verify(dir.path(), None).unwrap().records, before);
}

#[test]
fn a_changed_record_is_named() {
    let (dir, _) = write_journal(&LINES, &[]);
    let path = last_file(&dir);
    let mut lines = lines_of(&last_file(&dir));
    let index = lines
        .iter()
        .position(|line| line.contains("\"granted\""))
        .unwrap();
    lines[index] = lines[index].replace("engineer-1", "engineer-2");
    fs::write(path, lines.concat()).unwrap();
    let problem = verify(dir.path(), None).unwrap_err().problem;
    assert!(
        problem.place.ends_with(&format!(".jsonl:{}", index + 1))
            && problem
                .message
                .starts_with(&format!("record {} was changed", index + 1)),
        "{problem}"
    );
    assert!(
        reopen(&dir)
            .err()
            .unwrap()
            .contains(&format!("record {} ", index + 1))
    );
}

#[test]
fn any_removed_swapped_or_added_line_fails() {
    let (dir, _) = write_journal(&LINES, &[1]);
    for path in segments(dir.path()).unwrap() {
        let clean = lines_of(&path);
        let edits: [fn(&mut Vec<String>, usize); 4] = [
            |lines, index| drop(lines.remove(index)),
            |lines, index| lines.swap(index, index.checked_sub(1).unwrap_or(1)),
            |lines, index| lines.insert(index + 1, lines[index].clone()),
            |lines, index| lines.insert(index + 1, "\n".into()),
        ];
        for (index, (number, edit)) in
            itertools::iproduct!(0..clean.len(), edits.iter().enumerate())
        {
            let mut lines = clean.clone();
            edit(&mut lines, index);
            fs::write(&path, lines.concat()).unwrap();
            assert!(
                verify(dir.path(), None).is_err(),
                "edit {number} at line {index}"
            );
        }
        fs::write(&path, clean.concat()).unwrap();
    }
    fs::remove_file(&segments(dir.path()).unwrap()[0]).unwrap();
    assert!(
        verify(dir.path(), None)
            .unwrap_err()
            .problem
            .message
            .contains("does not begin the chain")
    );
}

#[test]
fn a_chain_that_is_linked_again_without_the_key_fails_at_its_signature() {
    let (dir, _) = write_journal(&LINES, &[]);
    let path = last_file(&dir);
    let mut previous = Hash::default();
    let mut forged = Vec::new();
    for line in lines_of(&path) {
        let line = format!(
            "{}{}{}",
            &line[..9],
            hex::encode(previous),
            line[73..].replace("quoted", "forged")
        );
        assert!(follows(line.as_bytes(), &previous));
        previous = hash(line.trim_end().as_bytes());
        forged.push(line);
    }
    fs::write(&path, forged.concat()).unwrap();
    let note = forged
        .iter()
        .position(|line| line.contains("forged"))
        .unwrap();
    let error = verify(dir.path(), None).unwrap_err();
    assert!(
        error.problem.message.contains("signature") && error.valid_records == note as u64,
        "{}",
        error.problem
    );
    assert!(reopen(&dir).is_err());
}

#[test]
fn a_cut_tail_verifies_alone_but_not_against_a_checkpoint() {
    let (dir, steps) = write_journal(&LINES, &[]);
    let external = verify(dir.path(), None).unwrap().last;
    assert!(verify(dir.path(), Some(&external)).is_ok());
    fs::OpenOptions::new()
        .write(true)
        .open(last_file(&dir))
        .unwrap()
        .set_len(steps[3].1)
        .unwrap();
    let earlier = verify(dir.path(), None).unwrap();
    assert!(
        earlier
            .to_string()
            .contains("Not proven: that no records were cut")
    );
    assert!(
        verify(dir.path(), Some(&external))
            .unwrap_err()
            .problem
            .message
            .contains("was cut")
    );

    let (other, _) = write_journal(&LINES, &[]);
    assert!(
        verify(other.path(), Some(&earlier.last))
            .unwrap_err()
            .problem
            .message
            .contains("another key")
    );
}

#[test]
fn a_changed_world_file_fails() {
    let (dir, _) = write_journal(&LINES, &[]);
    let world = fs::read_dir(dir.path())
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .find(|path| path.extension().is_some_and(|it| it == "ron"))
        .unwrap();
    fs::write(
        &world,
        fs::read_to_string(&world).unwrap().replace("0.95", "0.96"),
    )
    .unwrap();
    assert!(
        verify(dir.path(), None)
            .unwrap_err()
            .problem
            .place
            .ends_with(".ron")
    );
}

#[test]
fn the_last_write_cut_at_every_byte_recovers_to_the_batch_before() {
    // Once in the middle of a file, and once where the write also begins a new file.
    for roll_after in [&[][..], &[2]] {
        let (dir, steps) = write_journal(&LINES, roll_after);
        let path = last_file(&dir);
        let start = if roll_after.is_empty() {
            steps[3].1 as usize
        } else {
            0
        };
        let clean = fs::read(&path).unwrap();
        for length in start..clean.len() {
            fs::write(&path, &clean[..length]).unwrap();
            // A file is listed as closed only after the next one's header is on disk.
            fs::write(dir.path().join("closed-files"), "").unwrap();
            let recovered =
                reopen(&dir).unwrap_or_else(|problem| panic!("cut at {length}: {problem}"));
            assert_eq!(
                recovered.state.to_full_patch(),
                steps[3].0.to_full_patch(),
                "cut at {length}"
            );
            let is_whole = length > 0
                && clean[..length]
                    .split_inclusive(|&byte| byte == b'\n')
                    .next_back()
                    .is_some_and(|line| {
                        line.ends_with(b"\n") && RecordKind::of(line) == RecordKind::Checkpoint
                    });
            assert_eq!(recovered.torn.is_none(), is_whole, "cut at {length}");
            if let Ok(aside) = fs::read(dir.path().join("torn-1.txt")) {
                assert_eq!(
                    [fs::read(&path).unwrap_or_default(), aside].concat(),
                    clean[..length]
                );
                fs::remove_file(dir.path().join("torn-1.txt")).unwrap();
            }
        }
        assert!(verify(dir.path(), None).is_ok());
    }
}

#[test]
fn a_whole_last_batch_that_was_changed_is_damage_and_not_a_torn_write() {
    let (dir, steps) = write_journal(&LINES[..2], &[]);
    let path = last_file(&dir);
    let clean = fs::read(last_file(&dir)).unwrap();
    for offset in steps[1].1 as usize..clean.len() {
        let mut changed = clean.clone();
        changed[offset] ^= 1;
        fs::write(&path, &changed).unwrap();
        assert!(reopen(&dir).is_err(), "byte {offset}");
        assert_eq!(fs::read(&path).unwrap(), changed);
    }
}

#[test]
fn damage_in_a_closed_file_stops_a_restart_that_would_not_otherwise_read_it() {
    let (dir, steps) = write_journal(&LINES, &[0, 1, 2]);
    assert_eq!(
        reopen(&dir).unwrap().state.to_full_patch(),
        steps[4].0.to_full_patch()
    );
    let first = &segments(dir.path()).unwrap()[0];
    let modified = fs::metadata(first).unwrap().modified().unwrap();
    // A file's change time is only as precise as the kernel's tick.
    std::thread::sleep(std::time::Duration::from_millis(30));
    fs::write(
        first,
        fs::read_to_string(first)
            .unwrap()
            .replace("\"test\"", "\"tent\""),
    )
    .unwrap();
    fs::File::options()
        .write(true)
        .open(first)
        .unwrap()
        .set_modified(modified)
        .unwrap();
    assert!(reopen(&dir).err().unwrap().contains("record 3 was changed"));
}

#[test]
fn a_last_file_that_is_gone_or_wiped_stops_a_restart() {
    for (roll_after, wipe) in
        itertools::iproduct!([&[][..], &[1]], [None, Some(&b""[..]), Some(&[0; 900])])
    {
        let (dir, _) = write_journal(&LINES, roll_after);
        let path = last_file(&dir);
        let key = fs::read(dir.path().join("signing.key")).unwrap();
        match wipe {
            Some(bytes) => fs::write(&path, bytes).unwrap(),
            None => fs::remove_file(&path).unwrap(),
        }
        for _ in 0..2 {
            assert!(reopen(&dir).err().unwrap().contains("last file is missing"));
        }
        assert_eq!(fs::read(dir.path().join("signing.key")).unwrap(), key);
    }
}

#[test]
fn writing_goes_on_in_a_copy_that_has_taken_the_files_place_but_not_in_a_changed_one() {
    let (dir, _) = write_journal(&LINES, &[]);
    let mut recovered = reopen(&dir).unwrap();
    let path = last_file(&dir);
    let copy = dir.path().join("copy");
    let entry = [Entry::Patch(Arc::default())];
    let before = verify(dir.path(), None).unwrap().records;
    fs::copy(&path, &copy)
        .and_then(|_| fs::rename(&copy, &path))
        .unwrap();
    recovered.journal.append(&entry).unwrap();
    assert_eq!(verify(dir.path(), None).unwrap().records, before + 2);
    fs::write(&path, "").unwrap();
    assert!(
        recovered
            .journal
            .append(&entry)
            .unwrap_err()
            .to_string()
            .contains("another program")
    );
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

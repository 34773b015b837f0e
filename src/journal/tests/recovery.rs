//! Restarts after interrupted writes and after damage.

use super::*;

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

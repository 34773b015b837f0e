//! Every change to a journal must fail its verification.

use super::*;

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

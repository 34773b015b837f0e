//! Keeping a journal in bounds: what is recorded of readings, archiving, and rotating the key.

use std::path::Path;

use crate::support::{Hook, TestDir, contains_all, copy_folder, copy_of_fixture, event_fields};

/// The released journal, grown by this many closed files.
fn grown_journal(closed_files: usize) -> TestDir {
    let dir = copy_of_fixture("format-1");
    let server = dir.serve("world.ron");
    server.close_files(&dir, closed_files);
    server.stop();
    dir
}

#[test]
fn a_steady_signal_is_recorded_once_a_minute_and_every_change_of_a_result_at_once() {
    for (setting, expected) in [
        ("", "5 0.5 3"),
        ("record_readings: All,", "5 6 0.5 0.4 3 4"),
    ] {
        let dir = TestDir::new();
        dir.write(
            "world.ron",
            include_str!("../cases/ward-night.ron")
                .replace("settings: (", &format!("settings: ({setting}")),
        );
        let server = dir.serve_ward();
        for value in ["5", "6", "0.5", "0.4", "3", "4"] {
            server.given(&[&format!("reading tank/level {value}")]);
        }
        server.stop();
        assert_eq!(
            event_fields(&dir.json_lines("audit export j"), "reading", &["value"]).join(" "),
            expected
        );
    }
}

#[test]
fn files_are_archived_while_the_site_runs_and_the_archive_makes_the_whole_again() {
    let dir = grown_journal(1);
    let server = dir.serve("world.ron");
    let before = dir.ok("audit export j");
    contains_all(
        &dir.ok("audit archive j --older-than 1h --to old"),
        &["Nothing was moved"],
    );
    contains_all(
        &dir.ok("audit archive j --older-than 0s --to old"),
        &["Moved 1 file"],
    );
    dir.ok("audit rotate-key j");
    server.close_files(&dir, 1);
    dir.ok("audit archive j --older-than 0s --to older");
    drop(server);
    dir.serve("world.ron").given(&["note after both"]);

    assert_eq!(dir.journal_files().len(), 1);
    contains_all(&dir.ok("audit verify j"), &["begins", "old"]);
    assert!(dir.json_lines("audit export j")[0]["seq"].as_u64() > Some(1000));
    let whole = "j --archive old --archive older";
    dir.ok(&format!(
        "audit verify {whole} --checkpoint checkpoint.json"
    ));
    assert!(
        dir.ok(&format!("audit export {whole}"))
            .starts_with(&before)
    );
    contains_all(&dir.ok(&format!("report {whole}")), &["leak@pump-1"]);
    dir.console(&format!("replay {whole}")).shows("Format 1");
    for part in ["old", "older"] {
        dir.fails(
            &format!("audit verify j --archive {part}"),
            1,
            &["lacks 1 of the 2 files"],
        );
    }

    let record = dir.read("j/archived.json");
    dir.write(
        "j/archived.json",
        record.replace("\"files\": 1", "\"files\": 2"),
    );
    dir.fails("audit verify j", 1, &["archived.json", "changed"]);
}

#[test]
fn a_deleted_file_is_still_damage_and_archiving_does_not_sign_for_it() {
    let dir = grown_journal(2);
    std::fs::remove_file(&dir.journal_files()[0]).unwrap();
    dir.fails("audit verify j", 1, &["records before it were removed"]);
    dir.fails("audit archive j --older-than 0s --to old", 1, &["damaged"]);
    assert_eq!(dir.journal_files().len(), 2);
}

#[test]
fn a_rotated_key_is_signed_by_the_old_one_and_the_run_keeps_its_identity() {
    let dir = copy_of_fixture("format-1");
    let old_key = dir.read("j/signing.key");
    let old_file = dir.read("j/0000000000000001.jsonl");
    dir.ok("audit rotate-key j");
    let server = dir.serve("world.ron");
    dir.ok("audit rotate-key j");
    server.given(&["note under the third key"]);
    drop(server);
    let hook = Hook::start();
    dir.write("template.json", r#"{"run": "{{ run }}"}"#);
    let server = dir.serve(&format!(
        "world.ron --notify {} --notify-template template.json",
        hook.url
    ));
    server.given(&["raise smoke"]);
    let run = hook.wait_to_take("run").json["run"]
        .as_str()
        .unwrap()
        .to_owned();
    assert!(
        dir.read("checkpoint.json")
            .contains(&format!("\"key\":\"{run}"))
            && run.len() > 7,
        "{run}"
    );
    server.stop();
    dir.ok("audit verify j --checkpoint checkpoint.json");
    assert!(dir.read("j/0000000000000001.jsonl").starts_with(&old_file));
    dir.write("j/signing.key", old_key);
    dir.fails(
        "serve world.ron --journal j --listen 127.0.0.1:0",
        1,
        &["not the key"],
    );
}

/// Kills the command before each of its calls that changes a file, each time on a new copy of `j`.
/// Returns the number of kills.
fn kill_at_every_write(dir: &TestDir, arguments: &str, check: impl Fn()) -> usize {
    copy_folder(&dir.path("j"), &dir.path("before"));
    let mut kills = 0;
    for call in ["/^mkdir", "write", "/^f(data)?sync", "/^rename", "/^unlink"] {
        for number in 1.. {
            for folder in ["j", "old"]
                .map(|name| dir.path(name))
                .iter()
                .filter(|path| Path::exists(path))
            {
                std::fs::remove_dir_all(folder).unwrap();
            }
            copy_folder(&dir.path("before"), &dir.path("j"));
            let mut strace = std::process::Command::new("strace");
            strace.args([
                "-f",
                "-o",
                "/dev/null",
                "-e",
                &format!("inject={call}:signal=KILL:when={number}"),
                crate::support::FEAC,
            ]);
            let output = strace
                .args(arguments.split(' '))
                .current_dir(dir.path(""))
                .output()
                .unwrap();
            if output.status.success() {
                break;
            }
            assert_eq!(
                output.status.code(),
                None,
                "{}",
                String::from_utf8_lossy(&output.stderr)
            );
            check();
            kills += 1;
        }
    }
    println!("`{arguments}` was killed at {kills} points");
    kills
}

#[test]
#[ignore = "needs Debian's strace"]
fn archiving_leaves_the_journal_whole_wherever_it_is_killed() {
    let dir = grown_journal(2);
    let proof = dir.ok("audit verify j");
    let archive = "audit archive j --older-than 0s --to old";
    let kills = kill_at_every_write(&dir, archive, || {
        dir.ok("audit verify j");
        dir.ok(archive);
        assert_eq!(dir.journal_files().len(), 1);
        assert_eq!(dir.ok("audit verify j --archive old"), proof);
    });
    assert!(kills > 20);
}

#[test]
#[ignore = "needs Debian's strace"]
fn rotating_the_key_leaves_the_journal_whole_wherever_it_is_killed() {
    let dir = copy_of_fixture("format-1");
    dir.write("token", dir.token("admin", "operate"));
    let kills = kill_at_every_write(&dir, "audit rotate-key j", || {
        dir.ok("audit verify j --checkpoint checkpoint.json");
        dir.serve("world.ron").given(&["note it goes on"]);
        dir.ok("audit rotate-key j");
        dir.ok("audit verify j --checkpoint checkpoint.json");
    });
    assert!(kills > 8);
}

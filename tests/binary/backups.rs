//! Tokens on record, and restoring a backup with a witness.

use std::process::Command;

use serde_json::json;

use crate::support::{Server, TestDir, contains_all, copy_of_fixture, event_fields, project};

const WITH_WITNESS: &str = "world.ron --witness witness.json";

fn status_with(server: &Server, token: &str) -> u16 {
    server
        .command_as(token, json!({ "command": "note here" }))
        .status
}

/// Runs the manual's block of commands that begins with this comment, in the test's folder.
fn follow_manual(dir: &TestDir, comment: &str) {
    let manual = std::fs::read_to_string(project("docs/operations.md")).unwrap();
    let block = manual
        .split_once(&format!("```sh\n# {comment}\n"))
        .unwrap()
        .1
        .split_once("```")
        .unwrap()
        .0;
    let script = block
        .replace("/var/lib/feac", "j")
        .replace("/backup/feac", "backup")
        .replace("feac audit", "\"$FEAC\" audit");
    let output = Command::new("sh")
        .args(["-ec", &script])
        .env("FEAC", crate::support::FEAC)
        .current_dir(dir.path(""))
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
}

#[test]
fn adding_and_revoking_a_token_are_recorded_and_no_viewer_sees_a_hash() {
    let dir = TestDir::new();
    let server = dir.serve_ward();
    let token = dir.token("night", "operate");
    let tokens = dir.read("j/tokens.json");
    let hashes: Vec<&str> = tokens.split('"').filter(|part| part.len() == 64).collect();
    assert_eq!(hashes.len(), 2);
    dir.ok("token revoke night --journal j");
    let seen = server.get("/v1/records").text + &server.get("/v1/state").text;
    server.stop();
    dir.ok("token revoke admin --journal j");
    dir.ok("audit verify j");
    let seen = seen + &dir.ok("audit export j") + &dir.ok("report j");
    assert!(
        hashes
            .iter()
            .chain([&token.as_str()])
            .all(|secret| !seen.contains(secret))
    );
    let mut changes = event_fields(&dir.json_lines("audit export j"), "system", &["what"]);
    changes.retain(|what| what.starts_with("token"));
    assert_eq!(
        changes,
        [
            "token_added",
            "token_added",
            "token_revoked",
            "token_revoked"
        ]
    );
}

#[cfg(unix)]
#[test]
fn a_restored_backup_revives_no_token_no_suspended_person_and_no_permit() {
    let dir = TestDir::new();
    dir.serve_ward().stop();
    let [leaver, late_leaver] = ["leaver", "late"].map(|name| dir.token(name, "operate"));
    let server = dir.serve(WITH_WITNESS);
    server.given(&["raise arrest@P", "permit pat open door 10m it is jammed"]);
    follow_manual(&dir, "Back up");
    dir.ok("token revoke leaver --journal j");
    server.given(&["suspend ann"]);
    let last_seq = server.history().last().unwrap()["seq"].as_u64().unwrap();
    server.stop();
    dir.ok("token revoke late --journal j");

    for _ in 0..3 {
        follow_manual(&dir, "Restore, with the service stopped");
    }
    for _ in 0..2 {
        let server = dir.serve(WITH_WITNESS);
        assert_eq!(
            [&leaver, &late_leaver].map(|token| status_with(&server, token)),
            [401, 401]
        );
        assert_eq!(
            ["ann read chart", "pat open door", "bob read chart"]
                .map(|request| server.allows(request)),
            [false, false, true]
        );
        assert_eq!(server.incidents(), ["arrest@P"]);
        assert!(
            server
                .alarms()
                .contains(&"restored_from_backup backup".into())
        );
    }
    dir.ok("audit verify j --checkpoint witness.json");
    let events = dir.json_lines("audit export j");
    assert_eq!(
        event_fields(&events, "alarm", &["alarm", "level"])
            .iter()
            .filter(|alarm| *alarm == "restored_from_backup high")
            .count(),
        1
    );
    let restored = events
        .iter()
        .find(|event| event["what"] == "restored_from_backup")
        .unwrap();
    assert!(restored["seq"].as_u64().unwrap() > last_seq);
}

#[test]
fn a_journal_of_format_1_takes_a_witness_and_a_plain_restart_or_a_kill_is_no_restore() {
    let dir = copy_of_fixture("format-1");
    for _ in 0..3 {
        dir.serve(WITH_WITNESS).given(&["note then it is killed"]);
        dir.ok("audit rotate-key j");
    }
    assert!(!dir.ok("audit export j").contains("restored_from_backup"));
    std::fs::remove_dir_all(dir.path("j")).unwrap();
    crate::support::copy_folder(&project("tests/format-1/journal"), &dir.path("j"));
    dir.serve(WITH_WITNESS).stop();
    contains_all(&dir.ok("audit export j"), &["restored_from_backup"]);
    dir.ok("audit verify j --checkpoint checkpoint.json");
}

#[test]
fn a_witness_that_could_show_nothing_is_refused() {
    let dir = TestDir::new();
    dir.write("notes.txt", "someone's notes");
    let serve = |path| format!("serve hospital --journal j --listen 127.0.0.1:0 --witness {path}");
    dir.fails(&serve("j/witness.json"), 1, &["another disk"]);
    dir.fails(&serve("unmounted/witness.json"), 1, &["unmounted"]);
    dir.fails(&serve("notes.txt"), 1, &["not a witness"]);
    assert_eq!(dir.read("notes.txt"), "someone's notes");
}

#[test]
fn a_witness_catches_up_when_its_disk_returns_and_one_that_is_gone_raises_an_alarm() {
    let dir = TestDir::new();
    dir.serve_ward().stop();
    std::fs::create_dir(dir.path("disk")).unwrap();
    let arguments = "world.ron --witness disk/witness.json";
    let server = dir.serve(arguments);
    std::fs::rename(dir.path("disk"), dir.path("unmounted")).unwrap();
    server.given(&["suspend ann"]);
    server.wait_for_alarms(&["journal_failing witness"]);
    std::fs::rename(dir.path("unmounted"), dir.path("disk")).unwrap();
    server.wait_for_alarms(&[]);
    contains_all(&dir.read("disk/witness.json"), &[r#""suspended":["ann"]"#]);
    server.stop();

    std::fs::remove_file(dir.path("disk/witness.json")).unwrap();
    let server = dir.serve(arguments);
    server.wait_for_alarms(&["witness_lost last-witness"]);
    server.given(&["seen last-witness"]);
    server.wait_for_alarms(&[]);
}

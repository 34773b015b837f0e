//! Restarts, crashes and a disk that fills.

use std::collections::BTreeMap;
use std::time::Duration;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::journal::FIRST_FILE;
use crate::support::{Server, TestDir, event_fields, eventually};

fn hospital(dir: &TestDir, settings: &str) -> String {
    dir.read("hospital.ron").replace(
        "beta: 1.0",
        &format!("beta: 1.0, on_disaster: Contain, {settings}"),
    )
}

fn without_the_clock(server: &Server) -> Value {
    let mut state = server.get("/v1/state").json;
    for field in ["t", "time", "seq"] {
        state[field] = Value::Null;
    }
    state
}

#[test]
fn a_live_run_needs_its_disaster_rule_and_a_journal_to_itself() {
    let dir = TestDir::new();
    dir.fails("serve hospital.ron --journal j", 1, &["on_disaster"]);
    let _server = dir.serve("hospital");
    dir.fails(
        "serve hospital --journal j --listen 127.0.0.1:0",
        1,
        &["locked"],
    );
    dir.fails(
        "serve hospital --journal k --listen 0.0.0.0:0",
        1,
        &["--insecure"],
    );
    #[cfg(unix)]
    for secret in ["j/signing.key", "j/tokens.json"] {
        assert_eq!(
            std::os::unix::fs::MetadataExt::mode(&std::fs::metadata(dir.path(secret)).unwrap())
                & 0o777,
            0o600
        );
    }
}

#[test]
fn a_restart_finds_grants_proposals_and_substitutions_as_they_were() {
    let dir = TestDir::new();
    let server = dir.serve("hospital");
    for line in [
        "raise E3",
        "ack doctor-1",
        "raise M1@monitor-1",
        "raise M2@monitor-1",
        "away nurse-1",
    ] {
        assert_eq!(server.command(line).status, 200);
    }
    let before = without_the_clock(&server);
    drop(server);
    dir.write(FIRST_FILE, dir.read(FIRST_FILE) + "{\"prev\":\"12");
    let server = dir.serve("hospital");
    assert_eq!(without_the_clock(&server), before);
    assert!(
        server.allows("doctor-1 use defibrillator-1")
            && !server.allows("doctor-1 read P2-health-data")
    );
    assert_eq!(
        (
            server.command("approve monitor-1").status,
            event_fields(&server.history(), "system", &["what"])
        ),
        (
            200,
            vec!["token_added".into(), "resumed".into(), "torn_batch".into()]
        )
    );
    drop(server);
    assert!(
        dir.serve("hospital")
            .allows("monitor-2 stream nurse-station")
    );
    dir.write(
        FIRST_FILE,
        dir.read(FIRST_FILE).replacen("nurse-1", "nurse-2", 1),
    )
    .fails(
        "serve hospital --journal j --listen 127.0.0.1:0",
        1,
        &["record ", "was changed"],
    );
}

#[test]
fn time_spent_down_counts() {
    let dir = TestDir::new();
    let server = dir
        .write("w.ron", hospital(&dir, "").replace("\"8m\"", "\"1s\""))
        .serve("w.ron");
    server.command("raise E3");
    drop(server);
    std::thread::sleep(Duration::from_millis(1100));
    let server = dir.serve("w.ron");
    assert!(!server.allows("doctor-1 use defibrillator-1"));
    assert_eq!(
        event_fields(&server.history(), "closed", &["outcome"]),
        ["expired"]
    );
}

#[test]
fn a_changed_world_is_taken_up_unless_it_drops_what_is_open() {
    let dir = TestDir::new();
    let world = hospital(&TestDir::new(), "");
    dir.write("w.ron", &world)
        .serve("w.ron")
        .command("raise E3");
    dir.write("w.ron", world.replace("\"E3\"", "\"E33\""))
        .fails(
            "serve w.ron --journal j --listen 127.0.0.1:0",
            1,
            &["drops", "E3"],
        );
    let server = dir
        .write(
            "w.ron",
            world.replace(
                "subjects: [",
                r#"subjects: [(id: "new", roles: ["nurse"]),"#,
            ),
        )
        .serve("w.ron");
    assert!(server.allows("new use icu-door") && server.allows("doctor-1 use defibrillator-1"));
    assert!(event_fields(&server.history(), "system", &["what"]).contains(&"world_changed".into()));
    drop(server);
    let server = dir
        .write(
            "w.ron",
            world
                .replace(
                    r#""doctor-1", roles: ["doctor"]"#,
                    r#""doctor-1", roles: []"#,
                )
                .replace("[\"ACLS\"]", "[]"),
        )
        .serve("w.ron");
    assert!(!server.allows("doctor-1 use defibrillator-1"));
    dir.ok("report j");
}

/// In each round, sends commands until the server is killed at a random moment.
#[test]
fn no_answered_command_is_lost_and_no_grant_lengthened_by_200_kills() {
    let rounds = 200;
    let dir = TestDir::new();
    let mut random = ChaCha8Rng::seed_from_u64(7);
    dir.write("w.ron", hospital(&dir, ""));
    let mut answered = Vec::<Value>::new();
    let mut limits = BTreeMap::new();
    for round in 0..rounds {
        let Server {
            process,
            url,
            token,
            client,
        } = dir.serve("w.ron");
        let state: Value = serde_json::from_str(
            &client
                .get(format!("{url}/v1/state"))
                .bearer_auth(&token)
                .send()
                .unwrap()
                .text()
                .unwrap(),
        )
        .unwrap();
        let start = state["time"]
            .as_str()
            .unwrap()
            .parse::<chrono::DateTime<chrono::Utc>>()
            .unwrap()
            .timestamp_millis()
            - (state["t"].as_f64().unwrap() * 1000.0).round() as i64;
        for grant in state["grants"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|grant| grant["incident"] == "E6@P2")
        {
            let ends = start + (grant["until"].as_f64().unwrap() * 1000.0).round() as i64;
            assert_eq!(*limits.entry("E6").or_insert(ends), ends, "round {round}");
        }
        let lifetime = Duration::from_micros(random.next_u64() % 60_000);
        let killer = std::thread::spawn(move || {
            std::thread::sleep(lifetime);
            drop(process);
        });
        for step in 0.. {
            let line = [
                "raise E6",
                "raise E3",
                "note x",
                "done E3",
                "request doctor-1 use icu-door",
            ][(round + step) % 5];
            let request = client
                .post(format!("{url}/v1/commands"))
                .bearer_auth(&token)
                .body(json!({ "command": line }).to_string());
            let Ok(text) = request.send().and_then(reqwest::blocking::Response::text) else {
                break;
            };
            answered.extend(
                serde_json::from_str::<Value>(&text).unwrap()["events"]
                    .as_array()
                    .unwrap()
                    .clone(),
            );
        }
        killer.join().unwrap();
    }
    drop(dir.serve("w.ron").command("note the end"));
    let recorded = dir.json_lines("audit export j");
    assert!(
        recorded
            .iter()
            .zip(1..)
            .all(|(event, seq)| event["seq"] == seq)
            && answered.len() > rounds
            && limits.len() == 1
    );
    for event in &answered {
        let seq = event["seq"].as_u64().unwrap() as usize;
        assert_eq!(&recorded[seq - 1], event);
    }
}

#[cfg(unix)]
#[test]
fn sigterm_stops_it_cleanly_with_every_decision_on_disk() {
    let dir = TestDir::new();
    let mut server = dir.serve("hospital");
    assert!(server.allows("nurse-1 use icu-door"));
    crate::support::signal(server.process.0.id(), rustix::process::Signal::TERM);
    assert!(server.process.0.wait().unwrap().success());
    let events = dir.json_lines("audit export j");
    assert_eq!(
        (
            event_fields(&events, "decided", &["actor"]),
            event_fields(&events, "system", &["what"])
        ),
        (
            vec!["admin".into()],
            vec!["token_added".into(), "stopped".into()]
        )
    );
}

#[cfg(target_os = "linux")]
mod full_disk {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};

    use super::*;

    /// Simulates a full disk with a limit on the server's file size, or lifts that limit.
    fn fill_disk(dir: &TestDir, server: &Server, full: bool) {
        let current = full.then(|| dir.read(FIRST_FILE).len() as u64 + 40);
        prlimit(
            Pid::from_raw(server.process.0.id() as i32),
            Resource::Fsize,
            Rlimit {
                current,
                maximum: None,
            },
        )
        .unwrap();
        if !full {
            eventually("health", || {
                (server.get("/healthz").status == 200).then_some(())
            });
        }
    }

    #[test]
    fn someone_is_paged_although_nothing_can_be_written() {
        let (dir, hook) = (TestDir::new(), crate::support::Hook::start());
        let server = dir.serve(&format!("hospital --notify {}", hook.url));
        fill_disk(&dir, &server, true);
        server.command("note one line too many");
        hook.wait_to_take("The journal cannot be written");
        assert_eq!(server.alarms(), ["journal_failing journal"]);
        assert_eq!(server.get("/v1/state").json["all_clear"], false);
        fill_disk(&dir, &server, false);
        server.wait_for_alarms(&[]);
    }

    #[test]
    fn the_response_goes_on_and_what_could_not_wait_is_recorded_as_lost() {
        let dir = TestDir::new();
        let server = dir.serve("hospital");
        fill_disk(&dir, &server, true);
        assert_eq!(
            (
                server.command("raise E3").status,
                server.get("/healthz").status
            ),
            (200, 503)
        );
        assert!(server.allows("doctor-1 use defibrillator-1"));
        let mut batch = Server::access_request("nurse-1 use icu-door");
        batch["evaluations"] = vec![json!({}); 1000].into();
        for _ in 0..101 {
            let reply = server.post("/access/v1/evaluations", batch.to_string());
            assert_eq!(reply.status, 200);
        }
        assert_eq!(server.command("raise E6").status, 200);
        fill_disk(&dir, &server, false);
        server.command("note room again");
        drop(server);
        let events = dir.json_lines("audit export j --event system,raised");
        assert_eq!(
            (
                event_fields(&events, "system", &["what"]).join(" "),
                event_fields(&events, "raised", &["incident"])
            ),
            (
                "token_added journal_failed records_lost journal_recovered".into(),
                vec!["E3@P1".into()]
            )
        );
        assert_eq!(dir.serve("hospital").incidents(), ["E3@P1", "E6@P2"]);
    }

    #[test]
    fn a_world_that_would_rather_deny_does_so_and_expiry_does_not_wait() {
        let dir = TestDir::new();
        let server = dir
            .write(
                "w.ron",
                hospital(&dir, "on_audit_failure: Deny").replace("\"8m\"", "\"1s\""),
            )
            .serve("w.ron");
        server.command("raise E3");
        fill_disk(&dir, &server, true);
        assert_eq!(
            [
                server.command("note one").status,
                server.command("raise E1").status
            ],
            [503, 503]
        );
        assert!(!server.allows("nurse-2 use icu-door"));
        eventually("the expiry", || server.incidents().is_empty().then_some(()));
        fill_disk(&dir, &server, false);
        assert!(server.allows("nurse-2 use icu-door"));
    }
}

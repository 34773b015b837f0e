//! `feac audit`, and the stored files of each format.

use ed25519_dalek::{Signature, VerifyingKey};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::support::{TestDir, contains_all, copy_of_fixture, event_fields, eventually};

pub const FIRST_FILE: &str = "j/0000000000000001.jsonl";

fn check_signature(key: &Value, message: &str, signature: &Value) {
    let bytes = |text: &Value| hex::decode(text.as_str().unwrap()).unwrap();
    let key = VerifyingKey::try_from(&bytes(key)[..]).unwrap();
    key.verify_strict(
        message.as_bytes(),
        &Signature::from_slice(&bytes(signature)).unwrap(),
    )
    .unwrap();
}

fn verify_as_documented(text: &str) {
    verify_after(0, "0".repeat(64), text);
}

/// A verifier written from `docs/journal.md` alone. Returns how often the key changes.
fn verify_after(records: usize, mut head: String, text: &str) -> usize {
    let mut keys: Vec<Value> = Vec::new();
    let mut is_sealed = false;
    for (before, line) in (records..).zip(text.lines()) {
        let record: Value = serde_json::from_str(line).unwrap();
        assert_eq!(record["prev"], head);
        if record["kind"] == "header" && keys.last() != Some(&record["key"]) {
            if let Some(old) = keys.last() {
                let handover = record["earlier_keys"].as_array().unwrap().last().unwrap();
                let message = format!(
                    "feac next key {before} {head} {}",
                    record["key"].as_str().unwrap()
                );
                check_signature(old, &message, &handover["signature"]);
            }
            keys.push(record["key"].clone());
        }
        is_sealed = record["kind"] == "checkpoint";
        if is_sealed {
            assert_eq!(record["records"], before);
            check_signature(
                keys.last().unwrap(),
                &format!("feac checkpoint {before} {head}"),
                &record["signature"],
            );
        }
        head = hex::encode(Sha256::digest(line));
    }
    assert!(is_sealed);
    keys.len() - 1
}

#[test]
fn a_played_journal_holds_the_events_that_were_printed_in_the_documented_format() {
    let dir = TestDir::new();
    let events = dir.play("hospital hospital-all-seven --journal j");
    assert_eq!(dir.json_lines("audit export j"), events);
    verify_as_documented(&dir.read(FIRST_FILE));
    contains_all(&dir.ok("audit verify j"), &["Proven:", "Not proven:"]);

    let before = dir.read(FIRST_FILE);
    dir.fails(
        "play hospital hospital-demo --journal j",
        1,
        &["already holds a journal"],
    );
    dir.fails(
        "serve hospital --journal j --listen 127.0.0.1:0",
        1,
        &["a drill's journal"],
    );
    assert_eq!(dir.read(FIRST_FILE), before);
}

#[test]
fn a_checkpoint_kept_elsewhere_shows_a_cut_tail() {
    let dir = TestDir::new();
    dir.ok("play hospital hospital-all-seven --journal j");
    dir.write("kept.json", dir.ok("audit checkpoint j"))
        .ok("audit verify j --checkpoint kept.json");
    dir.write(
        FIRST_FILE,
        dir.read(FIRST_FILE)
            .split_inclusive('\n')
            .take(2)
            .collect::<String>(),
    )
    .ok("audit verify j");
    dir.fails(
        "audit verify j --checkpoint kept.json",
        1,
        &["record 3 is missing"],
    );
}

#[test]
fn an_export_is_filtered_and_its_cells_are_no_formulas() {
    let dir = TestDir::new();
    dir.write(
        "s.ron",
        dir.read("hospital-all-seven.ron").replace(
            "(\"0s\",",
            r#"("0s", "request =1+1 @x -y"), ("0s", "note =HYPERLINK(1)"), ("0s","#,
        ),
    );
    dir.ok("play hospital s.ron --journal j");
    let export = |filter: &str, kind, fields: &[&str]| {
        let events = dir.json_lines(&format!("audit export j {filter}"));
        assert!(events.iter().all(|event| event["event"] == kind));
        event_fields(&events, kind, fields)
    };
    assert_eq!(
        export(
            "--event decided --subject doctor-1 --since 210s --until 2026-01-05T09:05:00Z",
            "decided",
            &["t", "op"]
        ),
        ["210 write", "210 read"]
    );
    assert_eq!(
        export(
            "--event closed --incident E3 --incident E1@ICU",
            "closed",
            &["t"]
        ),
        ["190", "250"]
    );
    let csv = dir.ok("audit export j --format csv");
    let cells: Vec<String> = csv::Reader::from_reader(csv.as_bytes())
        .into_records()
        .flat_map(|row| row.unwrap().iter().map(String::from).collect::<Vec<_>>())
        .collect();
    assert!(
        cells.contains(&"'=1+1".into())
            && !cells
                .iter()
                .any(|cell| cell.starts_with(['=', '+', '-', '@']))
    );
}

/// A copy of a folder under `tests`, with its journal in `j`.
#[test]
fn the_files_of_format_1_open_whole() {
    let dir = copy_of_fixture("format-1");
    assert_eq!(
        dir.run("check world.ron scenario.ron --layout layout.ron")
            .err,
        ""
    );
    dir.ok("audit verify j --checkpoint checkpoint.json");
    let text = dir.read(FIRST_FILE);
    verify_as_documented(&text);
    let stored = text
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .filter(|record| record["seq"].is_u64() && record["kind"].is_null());
    let stored = stored.map(|mut event| {
        event.as_object_mut().unwrap().remove("prev").unwrap();
        event
    });
    assert_eq!(dir.json_lines("audit export j"), stored.collect::<Vec<_>>());
    contains_all(&dir.ok("report j"), &["leak@pump-1"]);
    assert_eq!(
        dir.ok("token list --journal j").split_whitespace().next(),
        Some("fixture")
    );

    // The run was stopped with a substitution in force, a role deactivated and a responder away.
    let server = dir.serve("world.ron");
    assert_eq!(
        ["cancel heat@pump-1", "cancel leak@pump-1"].map(|line| server.command(line).status),
        [200, 200]
    );
    assert!(
        server.allows("pump-2 feed main")
            && server.allows("fitter-1 read pump-2")
            && !server.allows("fitter-2 read pump-1")
    );
    assert_eq!(
        server.get("/v1/state").json["substitutions"][0]["substitute"],
        "pump-2"
    );
}

const YARD_RESOLVED: &str = r#"{"alerts": [{"status": "resolved", "fingerprint": "ab", "startsAt": "2026-12-23T06:05:00Z",
    "labels": {"alertname": "Fire", "place": "yard"}}]}"#;

/// The one guard is at the hall, which a person reported. A sensor reported the store, and an alert the yard.
#[test]
fn incidents_that_format_1_left_open_get_their_alarms_and_holds() {
    let dir = copy_of_fixture("format-1-open");
    let server = dir.serve("world.ron");
    eventually("the alarms", || {
        let alarms = server.alarms();
        ["unstaffed fire@store", "unstaffed fire@yard"]
            .iter()
            .all(|alarm| alarms.contains(&(*alarm).into()))
            .then_some(())
    });
    for place in ["hall", "store"] {
        server.command(&format!("reading {place}/smoke true"));
        server.command(&format!("reading {place}/smoke false"));
    }
    assert_eq!(server.incidents(), ["fire@hall", "fire@yard"]);
    server.post("/v1/alertmanager", YARD_RESOLVED);
    assert_eq!(server.incidents(), ["fire@hall"]);
    assert!(server.allows("guard open door"));
    drop(server);
    dir.ok("audit verify j");
}

/// As in format 1 above. The store's alarm was seen, and the guard was denied a request.
#[test]
fn a_journal_of_format_2_opens_with_its_alarms() {
    let dir = copy_of_fixture("format-2");
    dir.ok("audit verify j --checkpoint checkpoint.json");
    verify_as_documented(&dir.read(FIRST_FILE));
    contains_all(&dir.ok("report j"), &["fire@yard"]);
    let server = dir.serve("world.ron");
    let state = server.get("/v1/state").json;
    let alarms = state["alarms"].as_array().unwrap();
    for (kind, about, seen) in [
        ("unstaffed", "fire@store", true),
        ("unstaffed", "fire@yard", false),
        ("denied", "guard", false),
    ] {
        let alarm = alarms
            .iter()
            .find(|alarm| alarm["alarm"] == kind && alarm["about"] == about)
            .unwrap();
        assert_eq!(alarm["seen"], seen);
        assert!(alarm["since"].as_f64().unwrap() < 2.0);
    }
    assert!(server.allows("guard open door"));
}

/// Its first file was archived. Then its key was changed, a token revoked, and Bob suspended.
#[test]
fn an_archived_journal_of_format_2_opens_with_its_keys_tokens_and_witness() {
    let dir = copy_of_fixture("format-2-archived");
    let text = dir.read("j/archived.json");
    let archived: Value = serde_json::from_str(&text).unwrap();
    let compact: String = text.split_whitespace().collect();
    let statement = compact.split_once(",\"signature\"").unwrap().0;
    check_signature(
        &archived["key"],
        &format!("feac archived {statement}}}"),
        &archived["signature"],
    );
    let kept = dir.read(&format!("j/{}", archived["first_kept"].as_str().unwrap()));
    let records = archived["records"].as_u64().unwrap() as usize;
    assert_eq!(
        verify_after(records, archived["head"].as_str().unwrap().into(), &kept),
        1
    );
    dir.ok("audit verify j --checkpoint checkpoint.json");

    let server = dir.serve("world.ron --witness witness.json");
    assert_eq!(server.get("/v1/state").json["suspended"][0], "bob");
    assert_eq!(server.alarms(), [""; 0]);
    let note = serde_json::json!({ "command": "note here" });
    assert_eq!(
        server
            .command_as(dir.read("revoked-token").trim(), note)
            .status,
        401
    );
}

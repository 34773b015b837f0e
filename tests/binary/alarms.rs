//! Bad nights from end to end: the inputs of `tests/cases/faults`, the samples, and a live site.

use std::io::{BufRead, BufReader};

use itertools::Itertools;
use serde_json::{Value, json};

use crate::support::{TestDir, contains_all, event_fields};

fn pages(events: &[Value]) -> Vec<String> {
    let pages = events
        .iter()
        .filter(|event| event["alarm"].is_string())
        .cloned()
        .collect_vec();
    event_fields(&pages, "notified", &["t", "subject", "alarm", "about"])
}

#[test]
fn an_arrest_behind_a_fever_is_reported_and_paged_at_once() {
    let events = TestDir::new().play("ward.ron arrest-behind-fever.ron");
    assert_eq!(
        event_fields(&events, "unstaffed", &["t", "incident"]),
        ["30 arrest@A"]
    );
    assert_eq!(
        event_fields(&events, "alarm", &["t", "alarm", "about", "level"])[0],
        "30 unstaffed arrest@A high"
    );
    assert_eq!(pages(&events)[0], "30 control-room unstaffed arrest@A");
}

#[test]
fn pages_keep_a_run_going_only_up_to_its_until() {
    let dir = TestDir::new();
    let expected = [
        "0 control-room unstaffed arrest@A",
        "361 control-room late arrest@A",
        "480 control-room unresolved arrest@A",
    ];
    assert_eq!(pages(&dir.play("ward.ron nobody-to-send.ron")), expected);
    dir.write(
        "long.ron",
        dir.read("nobody-to-send.ron")
            .replace("steps", "until: \"20m\", steps"),
    );
    assert_eq!(
        pages(&dir.play("ward.ron long.ron"))[3..],
        [
            "961 control-room lost A",
            "1080 control-room unresolved arrest@A"
        ]
    );
}

#[test]
fn a_healthy_sensor_leaves_a_report_open_and_one_low_reading_ends_no_leak() {
    let dir = TestDir::new();
    assert_eq!(
        event_fields(
            &dir.play("offshore-platform healthy-sensor.ron"),
            "closed",
            &[]
        ),
        [""; 0]
    );
    let events = dir.play("offshore-platform glitch.ron");
    assert_eq!(event_fields(&events, "raised", &["until"]), ["1505"]);
    assert_eq!(event_fields(&events, "closed", &[]), [""; 0]);
}

#[test]
fn a_monitor_that_is_out_of_service_stands_in_for_nothing() {
    let events = TestDir::new().play("hospital offline-spare.ron");
    assert_eq!(
        event_fields(&events, "no_substitute", &["entity"]),
        ["monitor-1"]
    );
    assert_eq!(event_fields(&events, "substituted", &[]), [""; 0]);
}

#[test]
fn a_fever_without_drugs_does_not_cost_the_arrest_its_deadline() {
    let events = TestDir::new().play("ward-fallback.ron blocked-fever.ron");
    assert_eq!(
        event_fields(&events, "closed", &["t", "incident", "outcome"]),
        ["120 arrest@A eliminated"]
    );
}

#[test]
fn resume_leaves_a_disaster_with_its_fire() {
    let dir = TestDir::new();
    dir.write(
        "s.ron",
        dir.read("disaster-with-fire.ron")
            .replace("reset", "resume"),
    );
    let events = dir.play("hospital s.ron");
    assert_eq!(event_fields(&events, "closed", &[]), [""; 0]);
    assert_eq!(
        event_fields(&events, "granted", &["t", "incident"]),
        ["20 E1@ICU"]
    );
    assert_eq!(event_fields(&events, "lost", &["entity"]), ["P1"]);
}

#[test]
fn a_response_is_overdue_long_before_its_grant_runs_out() {
    let events = TestDir::new().play("ward.ron expiry-during-response.ron");
    assert_eq!(pages(&events)[0], "240 control-room overdue arrest@A");
}

#[test]
fn the_samples_page_only_about_what_their_stories_make_go_wrong() {
    let dir = TestDir::new();
    dir.ok("init site");
    for healthy in [
        "hospital hospital-all-seven",
        "site/world.ron site/scenario.ron",
        "site/world.ron site/injects.csv --responders perfect",
    ] {
        assert_eq!(pages(&dir.play(healthy)), [""; 0], "{healthy}");
    }
    for (drill, failed) in [
        ("hospital hospital-demo", "monitor-1"),
        ("sensor-net sensor-net-swap", "node-1"),
        ("sensor-net sensor-net-heatwave", "node-1"),
        ("water-plant water-plant-night", "PU1"),
        ("offshore-platform offshore-gas-leak", "firewater-A"),
    ] {
        let pages = pages(&dir.play(drill));
        assert!(
            !pages.is_empty() && pages.iter().all(|page| page.ends_with(failed)),
            "{drill}: {pages:?}"
        );
    }
}

#[test]
fn a_flood_of_a_thousand_unstaffed_incidents_sends_one_person_a_handful_of_pages() {
    let beds = || (0..1000).map(|bed| format!("\"b{bed}\""));
    let world = format!(
        r#"World(format: 1, settings: (on_disaster: Contain), roles: ["doctor"], subjects: [(id: "boss")], entities: [{}],
        escalation: [(after: "0s", subjects: ["boss"])],
        emergencies: [(id: "fall", on: [{}], priority: 1, ed: "8m", task_sets: [(id: "lift", time: "2m", p: 0.9)], responders: (roles: [["doctor"]]))])"#,
        beds().map(|bed| format!("(id: {bed})")).join(","),
        beds().join(",")
    );
    // The first comes alone, and the others a second later.
    let steps = (0..1000)
        .map(|bed: usize| format!(r#"("{}s", "raise fall@b{bed}")"#, bed.min(1)))
        .join(",");
    let dir = TestDir::new();
    dir.write("w.ron", world).write(
        "s.ron",
        format!("Scenario(until: \"9m\", steps: [{steps}])"),
    );
    let events = dir.play("w.ron s.ron");
    let pages = events
        .iter()
        .filter(|event| event["event"] == "notified")
        .collect_vec();
    let sizes = pages.iter().map(|page| {
        (
            page["t"].as_f64().unwrap(),
            page["alarms"].as_array().unwrap().len(),
        )
    });
    assert_eq!(
        sizes.collect_vec(),
        [
            (0.0, 1),
            (10.0, 999),
            (361.0, 2),
            (371.0, 1998),
            (480.0, 1),
            (490.0, 999)
        ]
    );
    assert!(
        pages
            .iter()
            .all(|page| page["message"].as_str().unwrap().len() < 1200)
    );
}

#[test]
fn alarms_and_shelves_are_in_the_state_and_the_metrics_and_survive_a_kill() {
    let dir = TestDir::new();
    let server = dir.serve("water-plant");
    assert_eq!(server.get("/v1/state").json["all_clear"], true);
    assert_eq!(server.command("reading L_T1 unavailable").status, 409);
    server.command("reading L_T2 null");
    server.command("seen L_T1");
    server.command("shelve L_T2 1h a mouse ate the cable");
    let before = server.get("/v1/state").json;
    drop(server);
    let server = dir.serve("water-plant");
    let state = server.get("/v1/state").json;
    assert_eq!(
        (&state["alarms"], &state["shelved"]),
        (&before["alarms"], &before["shelved"])
    );
    assert_eq!(
        (&state["state"], &state["all_clear"]),
        (&json!("normal"), &json!(false))
    );
    let fields = |alarm: &Value| {
        json!([
            alarm["alarm"],
            alarm["about"],
            alarm["level"],
            alarm["seen"],
            alarm["shelved"]
        ])
    };
    assert_eq!(
        state["alarms"]
            .as_array()
            .unwrap()
            .iter()
            .map(fields)
            .collect_vec(),
        [
            json!(["stale", "L_T1", "high", true, false]),
            json!(["stale", "L_T2", "high", true, true])
        ]
    );
    assert_eq!(state["shelved"][0]["reason"], "a mouse ate the cable");
    contains_all(
        &server.get("/metrics").text,
        &[
            "feac_alarms_by_kind{alarm=\"stale\"} 1\n",
            "feac_alarms_by_kind{alarm=\"late\"} 0\n",
            "feac_alarms 1\n",
            "feac_all_clear 0\n",
        ],
    );
    assert_eq!(
        event_fields(&server.history(), "alarm", &["about"]),
        ["L_T1", "L_T2"]
    );
}

#[test]
fn a_door_that_denies_a_responder_raises_an_alarm() {
    let dir = TestDir::new();
    let server = dir.serve("ward.ron");
    server.command("raise arrest@A");
    assert!(!server.allows("nurse use defib") && !server.allows("doc use drugs"));
    server.wait_for_alarms(&["denied doc"]);
}

#[test]
fn an_event_stream_opens_with_an_id() {
    let dir = TestDir::new();
    let server = dir.serve("ward.ron");
    // The first event is the token's.
    server.command("note one");
    let stream = server
        .request("/v1/events", None)
        .bearer_auth(&server.token)
        .send()
        .unwrap();
    assert_eq!(
        BufReader::new(stream).lines().next().unwrap().unwrap(),
        "id: 2"
    );
}

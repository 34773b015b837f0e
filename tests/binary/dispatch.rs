//! Format 2, `dispatch: Site` and the outlook, on the command line and on a live site.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::{TestDir, contains_all, event_fields, eventually, project};

fn closings(events: &[Value]) -> Vec<String> {
    event_fields(events, "closed", &["t", "incident", "outcome"])
}

/// With `ward.ron` in format 2 as `ward-2.ron`.
fn with_ward_in_format_2() -> TestDir {
    let dir = TestDir::new();
    dir.write(
        "ward-2.ron",
        dir.read("ward.ron").replace("format: 1", "format: 2"),
    );
    dir
}

#[test]
fn the_cases_of_a_short_staffed_ward_end_well() {
    let dir = TestDir::new();
    let play = |files: &str| dir.play(&format!("{files} --dispatch site"));
    assert_eq!(
        closings(&play("ward.ron equal-priority.ron")),
        ["150 bleed@B eliminated", "1350 sepsis@A eliminated"]
    );
    assert_eq!(
        closings(&play("ward-inversion.ron smoke-before-arrest.ron")),
        ["60 smoke@room eliminated", "180 arrest@A eliminated"]
    );
    assert_eq!(
        closings(&play("ward.ron unstaffable-blocks-group.ron"))[0],
        "300 fever@A eliminated"
    );
    assert_eq!(
        event_fields(
            &play("ward-far.ron fever-takes-doctor.ron"),
            "decided",
            &["allowed"]
        ),
        ["true", "true"]
    );
    let crew = play("ward-crew.ron crew-loses-one.ron");
    assert_eq!(closings(&crew), ["120 arrest@A eliminated"]);
    assert_eq!(
        event_fields(&crew, "alarm", &["t", "alarm"]),
        ["60 short_handed"]
    );
    let calls = event_fields(
        &play("ward-two-docs.ron silent-responder.ron"),
        "granted",
        &["t", "incident", "subject"],
    );
    assert_eq!(calls[2], "40 arrest@A doc");
}

#[test]
fn format_2_keeps_the_corridor_open_and_renews_a_grant() {
    let dir = with_ward_in_format_2();
    for scenario in ["corridor.ron", "expiry-during-response.ron"] {
        let answers = |world| {
            event_fields(
                &dir.play(&format!("{world} {scenario}")),
                "decided",
                &["allowed"],
            )
        };
        assert_eq!(
            (answers("ward.ron"), answers("ward-2.ron")),
            (vec!["true".into(), "false".into()], vec!["true".into(); 2])
        );
    }
    dir.ok("play ward-2.ron expiry-during-response.ron --journal j");
    let report = dir.ok("report j");
    contains_all(&report, &["1 reported", "0 of 1"]);
}

#[test]
fn format_2_changes_defaults_and_nothing_else() {
    let dir = with_ward_in_format_2();
    let with = |world: &str, settings: &str| {
        dir.read(world)
            .replace("settings: (", &format!("settings: ({settings}, "))
    };
    dir.write("as-1.ron", with("ward-2.ron", r#"dispatch: Groups, own_roles: SetAside, renewals: 0, ack_within: "never", clear_hold: "0s", overrides: Off"#));
    dir.write(
        "as-2.ron",
        with(
            "ward.ron",
            r#"dispatch: Site, own_roles: Kept, renewals: 2, ack_within: "60s", clear_hold: "10s", overrides: On"#,
        ),
    );
    for scenario in [
        "equal-priority.ron",
        "corridor.ron",
        "expiry-during-response.ron",
        "silent-responder.ron",
    ] {
        let play = |world| dir.ok(&format!("play {world} {scenario}"));
        assert_eq!(
            [play("as-1.ron"), play("as-2.ron")],
            [play("ward.ron"), play("ward-2.ron")]
        );
        assert_ne!(play("ward.ron"), play("ward-2.ron"));
    }
    let note = dir.ok("check ward.ron");
    contains_all(
        &note,
        &[
            "`format: 2` would set dispatch: Site, own_roles: Kept, renewals: 2",
            "\nok\n",
        ],
    );
    assert!(!note.contains("on_disaster") && !dir.ok("check ward-2.ron").contains("note"));
    let _server = dir.serve("ward.ron");
    contains_all(&dir.read("serve.log"), &["`format: 2` would set"]);
}

/// Four quick tries fail with 0.25⁴, and the one slow try with 0.2.
#[test]
fn the_outlook_and_simulate_agree_with_a_hand_calculation() {
    let dir = TestDir::new();
    let outlook = |dispatch| {
        dir.json_lines(&format!(
            "plan ward-retry.ron arrest@A --outlook --dispatch {dispatch} --format json"
        ))
        .remove(0)
    };
    assert_eq!(
        outlook("site")["outlook"],
        json!({ "all_in_time": 0.996094, "expected_expiries": 0.003906, "incidents": { "arrest@A": 0.996094 }, "runs": null })
    );
    assert_eq!(
        (
            outlook("groups")["outlook"]["all_in_time"].as_f64(),
            outlook("site")["p_value"].as_f64()
        ),
        (Some(0.8), Some(0.8))
    );
    contains_all(
        &dir.ok("plan ward-retry.ron arrest@A --outlook --dispatch site"),
        &["all in time >99%", "quick by doc"],
    );

    let simulate = |threads| {
        dir.json_lines(&format!("simulate ward-retry.ron retry.ron --runs 1000 --compare --threads {threads} --format json")).remove(0)
    };
    let result = simulate(2);
    let expiries = |scheme: &str| {
        result["compare"][scheme]["expected_expiries"]
            .as_f64()
            .unwrap()
    };
    assert!(
        expiries("site") < 0.012 && (expiries("groups") - 0.2).abs() < 0.04,
        "{result}"
    );
    assert_eq!(result["expected_expiries"], expiries("groups"));
    assert_eq!(result, simulate(1));
}

#[test]
fn the_night_gives_its_third_arrest_life_support_at_once() {
    let events = TestDir::new().play("general-hospital general-hospital-night");
    let starts = event_fields(&events, "started", &["t", "incident", "task_set"]);
    assert!(
        starts.contains(&"410 arrest@H21 basic-life-support".into()),
        "{starts:?}"
    );
}

#[test]
fn a_journal_remembers_the_dispatch_that_it_was_played_under() {
    let dir = TestDir::new();
    dir.ok("play ward.ron equal-priority.ron --dispatch site --journal j");
    let header: Value =
        serde_json::from_str(dir.read(crate::journal::FIRST_FILE).lines().next().unwrap()).unwrap();
    assert_eq!(header["setting"]["dispatch"], "site");
    dir.fails(
        "run ward.ron --live --journal live --dispatch site",
        2,
        &["cannot be used with"],
    );
}

#[test]
fn a_live_site_serves_its_outlook() {
    let dir = TestDir::new();
    let server = dir.serve("ward.ron");
    let outlook = || {
        eventually("an outlook", || {
            Some(server.get("/v1/state").json["outlook"].clone())
                .filter(|outlook| outlook["stale"] == false)
        })
    };
    assert_eq!(outlook()["all_in_time"], 1.0);
    server.command("away doc");
    server.command("raise arrest@A");
    assert_eq!(
        outlook(),
        json!({ "all_in_time": 0.0, "expected_expiries": 1.0, "incidents": { "arrest@A": 0.0 }, "runs": null, "stale": false })
    );
    let metrics = server.get("/metrics").text;
    contains_all(
        &metrics,
        &[
            "feac_outlook_all_in_time 0\n",
            "feac_outlook_expected_expiries 1\n",
            "feac_outlook_incident{incident=\"arrest@A\"} 0\n",
        ],
    );
}

#[test]
fn no_request_is_denied_in_the_moment_of_a_renewal() {
    let dir = with_ward_in_format_2();
    let quick = dir
        .read("ward-2.ron")
        .replace(r#"ed: "8m""#, r#"ed: "200ms", renewals: 100"#)
        .replace(r#"time: "2m""#, r#"time: "50ms""#);
    dir.write("quick.ron", quick);
    let server = dir.serve("quick.ron");
    server.command("raise arrest@A");
    let began = Instant::now();
    while began.elapsed() < Duration::from_secs(2) {
        assert!(server.allows("doc use defib"));
    }
    let mut until = 0.0;
    for event in server.history() {
        if event["event"] == "granted" {
            until = event["until"].as_f64().unwrap();
        } else if event["event"] == "decided" {
            assert!(event["t"].as_f64().unwrap() < until, "{event}");
        }
    }
    assert!(until > 1.0);
}

#[test]
fn a_live_journal_keeps_the_version_of_a_sample_that_it_stored() {
    let dir = TestDir::new();
    let sample = std::fs::read_to_string(project("sample-worlds/water-plant.ron")).unwrap();
    dir.write("old.ron", sample.replace("format: 2", "format: 1"));
    drop(dir.serve("old.ron"));
    let server = dir.serve("water-plant");
    contains_all(
        &dir.read("serve.log"),
        &["keeps the version of the sample", "`format: 2` would set"],
    );
    assert!(
        server
            .history()
            .iter()
            .all(|event| event["what"] != "world_changed")
    );
}

#[test]
fn a_world_of_format_2_opens_whole() {
    let dir = TestDir::new();
    dir.write("world.ron", include_str!("../world-format-2.ron"));
    dir.write("s.ron", r#"Scenario(responders: Manual, until: "11m", steps: [("0s", "away relief"), ("0s", "raise fire")])"#);
    assert_eq!(dir.run("check world.ron").err, "");
    let events = dir.play("world.ron s.ron");
    // The guard walks 30 m at her own 3 m/s, and the porter 30 m at the site's 1.5 m/s.
    assert_eq!(
        event_fields(&events, "started", &["walk", "end"]),
        ["20 140"]
    );
    assert_eq!(event_fields(&events, "closed", &["t"]), ["300", "600"]);
    assert_eq!(event_fields(&events, "unanswered", &["t"]), ["60", "60"]);
}

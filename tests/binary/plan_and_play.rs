//! The paper's figures, and the samples.

use std::io::Read;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{TestDir, contains_all, event_fields};

fn is_close(value: &Value, expected: f64) -> bool {
    (value.as_f64().unwrap() - expected).abs() < 1e-9
}

#[test]
fn the_tie_of_e4_and_e5_goes_to_the_quicker_order() {
    for world in ["hospital.ron", "hospital"] {
        let plan = TestDir::new()
            .json_lines(&format!("plan {world} E4 E5 --format json"))
            .remove(0);
        let choices = json!([{"incident": "E4@P1", "p_value": 0.684, "end": 192.0}, {"incident": "E5@P1", "p_value": 0.684, "end": 204.0}]);
        let first = json!({"incident": "E4@P1", "task_set": "medicate", "p": 0.72, "start": 0.0, "end": 72.0, "deadline": 1440.0, "late": false});
        let group = &plan["groups"][0];
        assert_eq!(
            (
                &plan["p_value"],
                &group["choices"],
                &group["path"][0],
                &group["rule"]
            ),
            (&json!(0.684), &choices, &first, &json!("optimal"))
        );
    }
}

#[test]
fn all_seven_at_once_have_the_papers_p_values_and_times() {
    let plan = TestDir::new()
        .json_lines("plan hospital E1 E2 E3 E4 E5 E6 E7 --format json")
        .remove(0);
    let expected = [
        ("ICU", 0.68, 0.0, 300.0),
        ("P1", 0.5472, 180.0, 432.0),
        ("P2", 0.765, 300.0, 480.0),
    ];
    for (group, (entity, p_value, start, end)) in
        itertools::zip_eq(plan["groups"].as_array().unwrap(), expected)
    {
        assert!(
            group["entity"] == entity
                && is_close(&group["p_value"], p_value)
                && is_close(&group["start"], start)
                && is_close(&group["end"], end),
            "{group}"
        );
    }
    assert!(is_close(&plan["p_value"], 0.68 * 0.5472 * 0.765));
}

#[test]
fn a_plan_comes_as_text_dot_and_svg_in_which_names_stay_text() {
    let dir = TestDir::new();
    dir.write(
        "w.ron",
        dir.read("hospital.ron")
            .replace("Patient 1", r#"<b>\"x\" & \u{1b}[2J"#),
    );
    contains_all(
        &dir.ok("plan w.ron E4 E5"),
        &["0.6840", "3.2 min", "3.4 min"],
    );
    let dot = dir.ok("plan w.ron E4 E5 --format dot");
    assert_eq!(
        (
            dot.matches(" -> ").count(),
            dot.contains(r#"<b>\"x\" &amp; "#),
            dot.contains('\x1b')
        ),
        (4, true, false),
        "{dot}"
    );
    let svg = dir.ok("plan w.ron E4 E5 --format svg");
    let svg = roxmltree::Document::parse(&svg).unwrap();
    let texts: Vec<&str> = svg
        .descendants()
        .filter(|node| node.has_tag_name("text"))
        .filter_map(|node| node.text())
        .collect();
    contains_all(
        &texts.join("\n"),
        &[
            "<b>\"x\" & ",
            "E4 E5\n0.684",
            "p .72 1:12",
            "p .76 2:24",
            "normal",
        ],
    );
}

#[test]
fn the_hospital_answers_its_requests_as_the_grants_come_and_go() {
    for inputs in [
        "hospital.ron hospital-all-seven.ron",
        "hospital hospital-all-seven",
    ] {
        let events = TestDir::new().play(inputs);
        assert_eq!(
            event_fields(&events, "decided", &["allowed"]).join(" "),
            "false true false true false false true"
        );
        assert!(
            events
                .iter()
                .zip(1..)
                .all(|(event, seq)| event["seq"] == seq)
                && events[0]["time"] == "2026-01-05T09:00:00Z"
        );
    }
}

#[test]
fn the_sensor_network_swaps_its_head_without_a_disaster() {
    let events = TestDir::new().play("sensor-net sensor-net-swap");
    assert_eq!(
        event_fields(&events, "proposed", &["t", "candidates"]),
        [r#"0 ["node-2","node-3"]"#]
    );
    assert_eq!(
        event_fields(&events, "decided", &["allowed"]).join(" "),
        "false true true false false"
    );
    assert!(
        event_fields(&events, "closed", &["t", "incident", "outcome"])
            .contains(&"360 battery@node-1 expired".into())
    );
    assert_eq!(
        event_fields(&events, "state", &["to"]),
        ["emergency", "fault_tolerant", "emergency", "normal"]
    );
}

#[test]
fn the_demo_left_alone_substitutes_in_time_and_ends_well() {
    let events = TestDir::new().play("hospital hospital-demo");
    // At five times real speed, two minutes are 600 seconds.
    assert_eq!(
        event_fields(&events, "substituted", &["t", "actor", "substitute"]),
        ["380 engine monitor-2"]
    );
    assert!(
        event_fields(&events, "closed", &["outcome"])
            .iter()
            .all(|outcome| outcome == "eliminated")
    );
}

#[test]
fn every_sample_is_clean_and_plays_to_a_good_end_and_can_be_started_from() {
    let dir = TestDir::new();
    let mut world = "";
    let listing = dir.ok("samples");
    for line in listing.lines() {
        let name = line.split_whitespace().next().unwrap();
        // These two have tests of their own.
        if name.starts_with("care-home") || name.starts_with("lesson") {
            continue;
        } else if !line.starts_with(' ') {
            world = name;
            dir.ok(&format!("init own-{world} --from {world}"));
            let [script, sheet] = ["scenario.ron", "injects.csv --responders perfect"]
                .map(|file| dir.play(&format!("own-{world}/world.ron own-{world}/{file}")));
            assert_eq!(
                event_fields(&script, "closed", &["time", "incident"]),
                event_fields(&sheet, "closed", &["time", "incident"])
            );
            assert!(!event_fields(&script, "expected", &[]).is_empty());
            continue;
        }
        assert_eq!(dir.run(&format!("check {world} {name}")).err, "");
        let events = dir.play(&format!("{world} {name}"));
        assert_eq!(
            (
                event_fields(&events, "state", &["to"]).pop().unwrap(),
                event_fields(&events, "refused", &["command"])
            ),
            ("normal".into(), vec![]),
            "{name}"
        );
    }
    assert_eq!(listing.matches("world:").count(), 7);
}

#[test]
fn init_writes_files_that_work_at_once_and_overwrites_nothing() {
    let dir = TestDir::new();
    dir.ok("init mine");
    for script in ["scenario.ron", "injects.csv"] {
        assert_eq!(
            dir.run(&format!("check mine/world.ron mine/{script}")).err,
            ""
        );
        assert_eq!(
            event_fields(
                &dir.play(&format!("mine/world.ron mine/{script}")),
                "granted",
                &["subject"]
            )[0],
            "day-guard"
        );
    }
    dir.write("mine/world.ron", "mine")
        .fails("init mine", 1, &["exists"]);
    assert_eq!(dir.read("mine/world.ron"), "mine");
}

#[test]
fn a_seed_repeats_a_run_and_until_ends_it() {
    let dir = TestDir::new();
    let failures = |seed| {
        event_fields(
            &dir.play(&format!(
                "hospital hospital-all-seven --responders random --seed {seed}"
            )),
            "failed",
            &["t", "incident"],
        )
    };
    assert_eq!(failures(3), failures(3));
    assert!((0..8).any(|seed| failures(seed) != failures(3)));
    dir.write(
        "s.ron",
        r#"Scenario(responders: Perfect, until: "3m", steps: [("0s", "raise E1"), ("0s", "raise E2")])"#,
    );
    assert_eq!(
        event_fields(&dir.play("hospital s.ron"), "closed", &["t", "incident"]),
        ["180 E1@ICU"]
    );
}

#[test]
fn simulated_first_tries_agree_with_the_p_value_on_any_number_of_threads() {
    let dir = TestDir::new();
    let [one, two] = [1, 2].map(|threads| {
        dir.json_lines(&format!(
            "simulate hospital.ron hospital-all-seven.ron --runs 2000 --threads {threads} --format json"
        ))
        .remove(0)
    });
    assert_eq!(one, two);
    let [low, high] = [0, 1].map(|end| one["intervals"]["first_try"][end].as_f64().unwrap());
    assert!(
        low <= 0.2847 && 0.2847 <= high && high - low < 0.05,
        "{one}"
    );
    assert!(one["recovered"].as_f64() > one["first_try"].as_f64() && one["runs"] == 2000);
}

#[test]
fn without_emergency_roles_nobody_can_put_the_fire_out() {
    // No ACL lets anyone use the extinguisher.
    let result = TestDir::new()
        .json_lines(
            "simulate hospital.ron hospital-all-seven.ron --runs 50 --compare --format json",
        )
        .remove(0);
    let without = &result["compare"]["no_emergency_roles"];
    assert!(
        is_close(&without["recovered"], 0.0)
            && is_close(&without["disaster"], 1.0)
            && without["waited_for_responders"]["E1@ICU"]["share"] == 1.0,
        "{without}"
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let dir = TestDir::new();
    dir.write(
        "long.ron",
        format!(
            "Scenario(steps: [{}])",
            r#"("0s", "note a line for the record"),"#.repeat(5000)
        ),
    )
    .ok("play hospital long.ron --journal j");
    for arguments in [
        "play hospital long.ron",
        "audit export j --format csv",
        "report j",
        "man",
        "completions bash",
    ] {
        let mut child = dir
            .command(arguments)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (
                output.status.code(),
                String::from_utf8(output.stderr).unwrap()
            ),
            (Some(0), String::new()),
            "{arguments}"
        );
    }
}

#[test]
fn bad_usage_is_2_and_bad_input_is_1() {
    let dir = TestDir::new();
    for arguments in [
        "plan hospital",
        "run hospital --live",
        "run hospital --listen 127.0.0.1:0",
        "run hospital --speed 0",
        "simulate hospital hospital-demo --runs 0",
        "token add x --can fly --journal j",
    ] {
        dir.fails(arguments, 2, &["error"]);
    }
    dir.fails("plan hospital E44", 1, &["did you mean `E4`?"]);
    dir.fails("play hospitl", 1, &["did you mean `hospital`?"]);
    dir.fails("", 1, &["needs a terminal"]);
    contains_all(
        &(dir.ok("--help") + &dir.ok("--version") + &dir.ok("man")),
        &["Examples:", "feac 0.", "FEAC AUDIT VERIFY"],
    );
}

//! `feac simulate --advise`, on sites that are built to have one bottleneck, and the lesson's two cases.

use serde_json::Value;

use crate::support::{TestDir, contains_all};

/// Two beds. Treating a bleed takes 6 of its 8 minutes, and a nurse and the pump.
fn ward(dispatch: &str, nurses: usize, pumps: u32, p: f64) -> String {
    let nurses: String = (0..nurses)
        .map(|number| format!(r#"(id: "n{number}", roles: ["nurse"], traits: {{"years": 5}}),"#))
        .collect();
    format!(
        r#"World(format: 2, settings: (dispatch: {dispatch}, on_disaster: Contain), roles: ["nurse"], subjects: [(id: "junior", roles: ["nurse"]), {nurses}],
        objects: [(id: "pump", units: {pumps})], entities: [(id: "a"), (id: "b")],
        emergencies: [(id: "bleed", on: ["a", "b"], priority: 1, ed: "8m", task_sets: [(id: "t", time: "6m", p: {p:?}, actions: [("use", "pump")])],
            responders: (roles: [["nurse"]], when: AtLeast("years", 3.0)))])"#
    )
}

fn site(world: &str) -> TestDir {
    let dir = TestDir::new();
    dir.write("w.ron", world).write(
        "s.ron",
        r#"Scenario(steps: [("0s", "raise bleed@a"), ("1s", "raise bleed@b")])"#,
    );
    dir
}

fn advise(dir: &TestDir, arguments: &str) -> Value {
    dir.json_lines(&format!(
        "simulate {arguments} --advise --runs 200 --format json"
    ))
    .remove(0)
}

/// Each piece of advice as `change about avoided`.
fn summary(result: &Value) -> Vec<String> {
    let line = |advice: &Value| {
        format!(
            "{} {} {}",
            advice["change"].as_str().unwrap(),
            advice["about"].as_str().unwrap(),
            advice["expiries_avoided"]
        )
    };
    result["advice"]
        .as_array()
        .unwrap()
        .iter()
        .map(line)
        .collect()
}

#[test]
fn each_kind_of_bottleneck_is_found() {
    for dispatch in ["Site", "Groups"] {
        let found = |world: String| summary(&advise(&site(&world), "w.ron s.ron"));
        // One after the other, the second bleed ends at 12 minutes, or at 9.6 if quicker.
        assert_eq!(
            found(ward(dispatch, 1, 2, 1.0)),
            ["subject nurse 1.0"],
            "{dispatch}"
        );
        assert_eq!(
            found(ward(dispatch, 2, 1, 1.0)),
            ["unit pump 1.0"],
            "{dispatch}"
        );
        // 9 minutes are too long, and 7.2 are not.
        assert_eq!(
            found(ward(dispatch, 2, 2, 1.0).replace("6m", "9m")),
            ["quicker bleed 2.0"],
            "{dispatch}"
        );
        // The hopeless fault of `m` stops the whole site, unless a spare stands in.
        let with_monitor = ward(dispatch, 3, 2, 1.0).replace("Contain", "DisableAll").replace(r#"(id: "b")"#, r#"(id: "b"), (id: "m")"#).replace(
            "emergencies: [",
            r#"emergencies: [(id: "fault", on: ["m"], priority: 2, ed: "1m", task_sets: [(id: "t", time: "5m", p: 1.0)], responders: (roles: [["nurse"]])),"#,
        );
        let dir = site(&with_monitor);
        dir.write(
            "s.ron",
            dir.read("s.ron")
                .replace("])", r#", ("2s", "raise fault")])"#),
        );
        let result = advise(&dir, "w.ron s.ron");
        assert_eq!(summary(&result), ["spare m 2.0"], "{dispatch}");
        assert_eq!(
            result["disaster_causes"],
            serde_json::json!([{ "entity": "m", "cause": "its P-value is 0", "share": 1.0 }])
        );
    }
    let result = advise(&TestDir::new(), "lesson lesson-site --dispatch groups");
    assert!(
        summary(&result).contains(&"dispatch Site 1.0".into()),
        "{result}"
    );
}

#[test]
fn nothing_is_recommended_if_the_site_copes_or_no_remedy_helps() {
    let dir = site(&ward("Site", 2, 2, 0.9).replace("8m", "30m"));
    assert!(summary(&advise(&dir, "w.ron s.ron")).is_empty());
    contains_all(
        &dir.ok("simulate w.ron s.ron --advise --runs 200"),
        &["The site copes"],
    );
    // It lacks both a nurse and a pump.
    let dir = site(&ward("Site", 1, 1, 1.0));
    let output = dir.run("simulate w.ron s.ron --advise --runs 20");
    contains_all(&output.out, &["None of the remedies helps"]);
    contains_all(&output.err, &["Trying remedy 1 of"]);
}

#[test]
fn the_gain_is_measured_on_the_same_luck_with_any_number_of_threads() {
    let dir = site(&ward("Site", 1, 2, 0.7));
    let [one, three] = [1, 3].map(|threads| {
        dir.ok(&format!(
            "simulate w.ron s.ron --advise --runs 1000 --format json --threads {threads}"
        ))
    });
    assert_eq!(one, three);
    // The second nurse saves the second bleed whenever the one try works: 0.7 ± 1.96 × √(0.21 ÷ 1000).
    let best = serde_json::from_str::<Value>(&one).unwrap()["advice"][0].clone();
    let [low, high] = [0, 1].map(|end| best["interval"][end].as_f64().unwrap());
    assert!(
        best["change"] == "subject"
            && (0.65..0.75).contains(&((low + high) / 2.0))
            && (high - low - 0.057).abs() < 0.004,
        "{best}"
    );
}

#[test]
fn the_lesson_has_a_case_for_the_order_and_a_case_for_the_site() {
    let dir = TestDir::new();
    let expiries = |scenario: &str| {
        let result = dir
            .json_lines(&format!(
                "simulate lesson {scenario} --compare --runs 3 --format json"
            ))
            .remove(0);
        ["site", "groups", "first_come_first_served"].map(|rule| {
            result["compare"][rule]["expected_expiries"]
                .as_f64()
                .unwrap()
        })
    };
    // After 10 minutes for the sepsis, the 5 for the bleed end past its 12.
    assert_eq!(expiries("lesson-order"), [0.0, 0.0, 1.0]);
    assert_eq!(expiries("lesson-site"), [0.0, 1.0, 1.0]);
    contains_all(
        &dir.ok("plan lesson sepsis@bed-1 bleed@bed-1 --format svg"),
        &[
            "bleed: Bleeding, due at 12:00",
            "sepsis: Sepsis, due at 1:00:00",
        ],
    );
}

//! Reading a world: what may be left out, how it may be written, and what is an error.

use super::{Approval, Fallback, TaskSetRule, World};
use crate::text::Millis;

const HOSPITAL: &str = include_str!("../../tests/cases/hospital.ron");

fn changed(from: &str, to: &str) -> String {
    assert!(HOSPITAL.contains(from), "{from}");
    HOSPITAL.replacen(from, to, 1)
}

fn error_text(text: &str) -> String {
    World::from_ron(text)
        .err()
        .unwrap_or_else(|| panic!("accepted:\n{text}"))
        .to_string()
}

#[test]
fn everything_but_the_format_has_a_default() {
    let settings = World::from_ron("World(format: 1)").unwrap().settings;
    assert_eq!(
        (settings.alpha, settings.beta, settings.tick),
        (1.0, 1.0, Millis(1000))
    );
    assert_eq!(
        (settings.task_sets, settings.fallback, settings.approval),
        (
            TaskSetRule::Joint,
            Fallback::ProbabilityFirst,
            Approval::Manual
        )
    );
    assert_eq!(
        (
            settings.on_disaster,
            settings.learning_weight,
            settings.ack_within
        ),
        (None, None, None)
    );
}

#[test]
fn other_ways_to_write_the_same_world() {
    let cases = [
        ("World(", "#![enable(implicit_some)]\nWorld("),
        ("World(", "("),
        ("settings: (alpha: 1.0, beta: 1.0)", "settings: ()"),
        (
            "settings: (alpha: 1.0,",
            "settings: Settings(alpha: /* (, */ 1,",
        ),
        ("at: (12.0, 4.0)", "at: Some((12, 4))"),
        ("ed: \"20m\"", "ed: r#\"20 minutes\"#"),
        ("[\"E1\"]", "[\"E1@ICU\", ]"),
    ];
    let parts = |world: World| {
        format!(
            "{:?}",
            (
                world.settings,
                world.subjects.iter().collect::<Vec<_>>(),
                world.entities.iter().collect::<Vec<_>>(),
                world.emergencies.iter().collect::<Vec<_>>(),
            )
        )
    };
    let expected = parts(World::from_ron(HOSPITAL).unwrap());
    for (from, to) in cases {
        let world = World::from_ron(&changed(from, to))
            .unwrap_or_else(|problems| panic!("{to}: {problems}"));
        assert_eq!(parts(world), expected, "{to}");
    }
}

#[test]
fn each_mistake_names_its_cause() {
    let cases = [
        ("format: 1", "format: 3", "newer"),
        ("format: 1", "format: 1.5", "no format"),
        ("priority: 3", "priorty: 3", "`priority`"),
        ("on: [\"ICU\"]", "on: [\"IUC\"]", "`ICU`"),
        ("id: \"doctor-2\"", "id: \"doctor-1\"", "given twice"),
        (
            "\"experience\": 12",
            "\"experience\": 12, \"experience\": 3",
            "given twice",
        ),
        ("id: \"nurse-1\"", "id: \"nurse 1\"", "whitespace"),
        ("id: \"E7\"", "id: \"E@7\"", "`@`"),
        ("p: 0.8", "p: 80", "0.8"),
        ("p: 0.8", "p: 0", "above 0"),
        ("time: \"3m\"", "time: \"0s\"", "at least 1ms"),
        ("ed: \"20m\"", "ed: \"20\"", "no unit"),
        ("ed: \"20m\"", "ed: \"11 years\"", "ten years"),
        ("{\"E5\": 0.2}", "{\"E5\": 1.0}", "below 1"),
        ("id: \"E7\",", "id: \"E7\", after: [\"E7\"],", "cycle"),
        ("waits_for: [\"E1\"]", "waits_for: [\"E6\"]", "environment"),
        (
            "\"{entity}-health-data\"",
            "\"{entity}-chart\"",
            "`P1-chart`",
        ),
        ("units: 1", "units: 0", "units"),
        ("alpha: 1.0", "timezone: \"Europe/Berln\"", "Europe/Berlin"),
        ("\"08:00\"", "\"25:00\"", "25:00"),
        ("Within(50.0)", "Withn(50.0)", "`Within`"),
        ("at: (40.0, 0.0)", "active: [\"nurse\"]", "not among"),
    ];
    for (from, to, cause) in cases {
        let error_text = error_text(&changed(from, to));
        // The quoted line of the file does not count.
        let words: Vec<&str> = error_text
            .lines()
            .filter(|line| !line.contains(to))
            .collect();
        assert!(words.concat().contains(cause), "{to}:\n{error_text}");
    }
}

#[test]
fn all_of_a_files_problems_come_together_with_their_places() {
    let error_text = error_text(
        "World(format: 1,\n  roles: [\"a\", \"a\"],\n  subjects: [(id: \"é\", rols: [])])",
    );
    assert!(
        error_text.contains("world:2:16") && error_text.contains("world:3:24"),
        "{error_text}"
    );
}

#[test]
fn a_file_cut_anywhere_is_an_error() {
    let text = include_str!("../../tests/cases/sensor-net.ron").trim_end();
    assert!((0..text.len()).all(|end| World::from_ron(&text[..end]).is_err()));
}

#[test]
fn a_syntax_error_keeps_its_place_behind_a_header() {
    let text = "// site\n#![enable(implicit_some)] World(format: 1,\n  name: \"a\" roles: [])";
    assert!(
        error_text(text).starts_with("world:3:13: error: not valid RON"),
        "{}",
        error_text(text)
    );
}

#[test]
fn errors_past_those_shown_are_counted() {
    let waits = "\"E1\", \"E1@ICU\", \"E1@nowhere\", \"E0\", ".repeat(70);
    assert!(error_text(&changed("[\"E1\"]", &format!("[{waits}]"))).ends_with("… and 40 more"));
}

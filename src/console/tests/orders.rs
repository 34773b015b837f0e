//! The operator's orders by key, and what the screen shows on a bad night.

use itertools::Itertools;

use super::TestConsole;
use crate::console::{Look, ThemeName};

const WARD: &str = include_str!("../../../tests/cases/ward-night.ron");

fn ward() -> TestConsole {
    TestConsole::new(WARD, None, "operator", (120, 40))
}

fn holders(console: &mut TestConsole) -> Vec<String> {
    console.settle();
    let model = console.app.view().model;
    let world = model.world();
    let holder = |subject| {
        let incident = world.incident_name(model.granted_incident(subject)?);
        Some(format!("{} {incident}", world.subjects.id(subject)))
    };
    world.subjects.keys().filter_map(holder).collect()
}

#[test]
fn a_chosen_person_is_sent_without_a_question_where_no_harm_follows() {
    let mut console = ward();
    console
        .given(&["raise arrest@P"])
        .shows(&["3 free"])
        .keys("ebob")
        .shows(&["Takes ann off arrest@P.", "Calls bob to arrest@P."])
        .keys("\n");
    assert_eq!(holders(&mut console), ["bob arrest@P"]);
}

#[test]
fn taking_someone_from_a_more_urgent_incident_is_warned_of_first() {
    let mut console = ward();
    console
        .given(&["away bob", "raise arrest@Q", "raise lift"])
        .keys("/fall\neann\n")
        .shows(&[
            "Send Ann Lee to",
            "Takes ann off arrest@Q.",
            "Leaves the more urgent arrest@Q without people.",
        ]);
    assert_eq!(holders(&mut console), ["ann arrest@Q"]);
    console.keys("y").shows(&["stands by", "nobody to send"]);
}

#[test]
fn someone_who_does_not_qualify_is_sent_only_with_a_reason() {
    let mut console = ward();
    console
        .given(&["raise leak"])
        .keys("epat")
        .shows(&["not qualified"])
        .keys("\n\n");
    assert!(holders(&mut console).is_empty());
    console.keys("no plumber\n");
    assert_eq!(holders(&mut console), ["pat leak@tank"]);
}

#[test]
fn a_confirmation_that_was_left_open_does_not_close_the_next_incident() {
    ward()
        .given(&["raise arrest@P"])
        .keys("c")
        .given(&["done arrest@P"])
        .given(&["raise arrest@P"])
        .keys("y")
        .shows(&["Refused", "look again", "1 open"]);
}

#[test]
fn the_key_for_an_answer_asks_which_of_a_crew_gave_it() {
    ward()
        .given(&["raise lift"])
        .keys("A")
        .shows(&["Who has answered"])
        .keys("bob\n")
        .shows(&["1 called"])
        .lacks("called  bob");
}

#[test]
fn a_denied_request_is_permitted_from_its_alarm() {
    ward()
        .given(&["raise arrest@P"])
        .given(&["request ann open door"])
        .keys("0p")
        .shows(&["permit ann open door 15m"])
        .keys("jammed\n")
        .keys(":request ann open door\n")
        .shows(&["allowed"]);
}

#[test]
fn a_key_acts_on_nothing_while_a_filter_finds_nothing() {
    for key in ["d", "e", "t", "E"] {
        ward()
            .given(&["raise arrest@P"])
            .keys("/nonsense\n")
            .keys(key)
            .shows(&["Select an incident"]);
    }
}

#[test]
fn a_filter_finds_an_incident_by_any_of_its_crew_and_the_cursor_stays_through_an_order() {
    let mut console = ward();
    console
        .given(&["raise lift"])
        .keys("/bob\n")
        .shows(&["Fall at Bed 1"])
        .keys("\x1b")
        .given(&["cancel lift", "raise arrest@P", "raise arrest@Q"])
        .keys("/arrest\nEslow\no")
        .shows(&["Orders: Cardiac arrest at Bed 1"]);
}

#[test]
fn a_handover_stays_with_what_is_open_until_it_is_seen() {
    ward()
        .given(&["raise lift", "raise arrest@Q", "suspend pat"])
        .keys("Hwatch bed 2\n")
        .shows(&["HANDOVER", "watch bed 2", "Suspended: pat"])
        .keys("H")
        .shows(&["active: arrest@Q", "suspended: pat"])
        .keys("y")
        .lacks("HANDOVER");
}

#[test]
fn in_a_flood_the_expired_fire_comes_first_and_the_next_deadline_shows() {
    let beds = (1..=125).map(|bed| format!(r#""B{bed}""#)).join(",");
    let entities = (1..=125).map(|bed| format!(r#"(id: "B{bed}")"#)).join(",");
    let emergency = |id, on: &str, priority, ed| {
        format!(
            r#"(id: "{id}", on: [{on}], priority: {priority}, ed: "{ed}",
            task_sets: [(id: "fix", time: "1m", p: 0.9)], responders: (roles: [["crew"]]))"#
        )
    };
    let world = format!(
        r#"World(format: 1, settings: (on_disaster: Contain), roles: ["crew"], subjects: [(id: "ann", roles: ["crew"])],
        entities: [{entities}, (id: "hall"), (id: "lift")], emergencies: [{}, {}, {}])"#,
        emergency("fall", &beds, 5, "30m"),
        emergency("fire", r#""hall""#, 1, "10m"),
        emergency("stuck", r#""lift""#, 9, "2m"),
    );
    let mut console = TestConsole::new(&world, None, "compact", (80, 24));
    console.given(&["away ann", "raise fire"]);
    while !console.text().contains("expired") {
        console.keys(".");
    }
    let falls = (1..=125).map(|bed| format!("raise fall@B{bed}"));
    console
        .given(&falls.collect_vec())
        .given(&["raise stuck"])
        .shows(&["1×p1 125×p5 1×p9"]);
    let text = console.text();
    let rows = || text.lines().skip_while(|line| !line.contains("1 Groups"));
    let first = rows().nth(1).unwrap();
    assert!(
        first.contains("fire") && first.contains("expired"),
        "{text}"
    );
    assert!(
        rows().any(|row| row.contains("due next") && row.contains("stuck")),
        "{text}"
    );
}

#[test]
fn a_layout_that_binds_a_key_which_became_a_default_keeps_it() {
    let layout = r#"Layout(format: 1, panes: Groups, keys: {"note": ["e", "P", "M", "o", "H", "t", "p", "E"]})"#;
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("mine.ron");
    std::fs::write(&path, layout).unwrap();
    let look = Look::new(path.to_str(), "operator", Some(ThemeName::Mono), false).unwrap();
    TestConsole::with_look(WARD, None, look, (80, 24))
        .keys("e")
        .shows(&[":note"]);
}

//! The shape and order of events, and the public ways in.

use std::time::SystemTime;

use serde_json::json;

use super::{emergency, site};
use crate::engine::{Command, Engine, Event, EventKind, SystemState};
use crate::text::Millis;

#[test]
fn an_incidents_life_in_order() {
    site([emergency("A", 1, 60, 10)])
        .play("1 request ann use door; raise A@P | 2.5 done A@P")
        .shows(
            &EventKind::NAMES.join(" "),
            "1 raised A@P | 1 state emergency | 1 planned P 1 optimal [A@P] | 1 started A@P fix
         1 granted A@P ann 61 | 1 notified ann | 1 decided ann true | 1 answered A@P ann
         2.5 rescinded A@P ann | 2.5 notified ann | 2.5 closed A@P eliminated | 2.5 state normal",
        );
}

#[test]
fn an_event_is_one_flat_json_object_that_reads_back() {
    let run =
        site([emergency("A", 1, 60, 10).uses("door pump")]).play("1.5 raise A@P | 2 failed A@P");
    let granted = serde_json::to_value(&run.events[4]).unwrap();
    let expected = json!({
        "seq": 5, "t": 1.5, "time": "2026-01-05T09:00:01.500Z", "actor": "engine", "event": "granted",
        "incident": "A@P", "subject": "ann", "actions": [["use", "door"], ["use", "pump"]], "until": 61.5,
    });
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(field, value)| assert_eq!(&granted[field], value));
    for event in &run.events {
        assert_eq!(
            &serde_json::from_str::<Event>(&serde_json::to_string(event).unwrap()).unwrap(),
            event
        );
    }
}

#[test]
fn a_command_bears_its_actor_and_what_the_engine_decides_bears_the_engines() {
    let run = site([emergency("A", 1, 60, 10)])
        .play("0 raise A@P; request bob use door; note  it's 'late' | 60");
    let actors = ["raised", "decided", "noted", "granted", "closed"]
        .map(|kind| run.field(kind, "actor").concat());
    assert_eq!(actors, ["tester", "tester", "tester", "engine", "engine"]);
    assert_eq!(run.field("noted", "text"), ["it's 'late'"]);
}

#[test]
fn a_command_that_cannot_apply_is_refused_and_changes_nothing() {
    for line in [
        "done A@Q",
        "cancel A@Q",
        "failed A@Q",
        "ack bob",
        "decline bob",
        "restore P",
        "reject P",
    ] {
        let mut run = site([emergency("A", 1, 60, 10)]).play("0 raise A@P");
        let command = Command::parse(line, run.engine.world()).unwrap();
        let instant = run
            .engine
            .step(Millis(1), vec![super::Input::command("tester", command)]);
        assert_eq!(instant.patch, None, "{line}");
        assert_eq!(
            instant
                .events
                .iter()
                .map(super::summary)
                .collect::<Vec<_>>(),
            [format!("0.001 refused {line}")]
        );
    }
}

#[test]
fn a_plan_is_announced_only_when_it_has_changed() {
    site([emergency("A", 1, 60, 10)])
        .play("0 raise A@P | 5 failed A@P | 6 away ann | 30 move bob 1 1 | 40 done A@P | 41 raise A@P")
        .shows("planned", "0 planned P 1 optimal [A@P] | 41 planned P 1 optimal [A@P]");
}

#[test]
fn the_system_does_not_pass_through_normal_within_an_instant() {
    site([emergency("A", 1, 60, 10)])
        .play("0 raise A@P | 5 done A@P; raise A@Q")
        .shows("state", "0 state emergency");
}

#[test]
fn a_command_first_catches_up_and_time_never_runs_backwards() {
    let mut engine = Engine::new(
        site([emergency("A", 1, 60, 10)]).world(),
        SystemTime::UNIX_EPOCH,
    );
    engine.command(Millis::ZERO, "op", "raise A@P").unwrap();
    let events = engine.command(Millis(90_000), "op", "note late").unwrap();
    let times = |kind| {
        events
            .iter()
            .filter(|event| event.name() == kind)
            .map(Event::t)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [times("closed"), times("noted")],
        [[Millis(60_000)], [Millis(90_000)]]
    );
    assert_eq!(
        engine.command(Millis(5), "op", "note early").unwrap()[0].t(),
        Millis(90_000)
    );
}

#[test]
fn one_bad_line_stops_all_the_lines_of_its_instant() {
    let mut engine = Engine::new(
        site([emergency("A", 1, 60, 10)]).world(),
        SystemTime::UNIX_EPOCH,
    );
    let cases = [
        ("rase A@P", "`raise`"),
        ("raise A", "say which"),
        ("move ann 1", "X Y"),
        ("ack 'ann", "quote"),
    ];
    for (line, cause) in cases {
        let error = engine
            .commands(Millis::ZERO, "op", &["raise A@P", line])
            .unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert_eq!(engine.system_state(), SystemState::Normal);
}

#[test]
fn a_commands_text_parses_back() {
    let world = site([emergency("A", 1, 60, 10)]).world();
    for line in [
        "set ann motto \"it's #1\"",
        "move ann -1.5 2",
        "expect done A@P within 1m 30s",
        "approve P Q",
    ] {
        assert_eq!(Command::parse(line, &world).unwrap().text(&world), line);
    }
}

#[test]
fn a_plan_that_changes_as_a_disaster_begins_is_still_announced() {
    site([emergency("A", 1, 60, 10), emergency("hopeless", 1, 1, 2)])
        .settings("on_disaster: DisableAll")
        .play("0 raise hopeless@P; raise A@Q")
        .shows(
            "planned",
            "0 planned P 0 probability_first [hopeless@P] | 0 planned Q 1 optimal [A@Q]",
        );
}

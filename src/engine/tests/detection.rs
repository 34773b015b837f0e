//! Incidents raised and cleared by readings.

use super::{Site, emergency, site};

const LIFE: &str = "raised duplicate closed cleared";

fn sensors() -> Site {
    let rule = "detect: (signal: '{entity}/heat', when: Above(70), hold: '10s', clear: Below(55))";
    site([
        emergency("A", 1, 100, 10).with(rule),
        emergency("hopeless", 1, 1, 2),
    ])
}

#[test]
fn the_hold_must_pass_without_a_break() {
    sensors()
        .play("0 reading P/heat 71 | 9 reading P/heat 70 | 12 reading P/heat 80 | 15 reading P/heat 90 | 30")
        .shows(LIFE, "22 raised A@P");
}

#[test]
fn with_no_hold_the_reading_itself_raises() {
    site([emergency("A", 1, 100, 10).with("detect: (signal: '{entity}', when: Equals('open'))")])
        .play("1 reading Q shut | 2 reading Q open | 3 reading Q shut")
        .shows(LIFE, "2 raised A@Q");
}

#[test]
fn only_clear_counts_as_done() {
    sensors()
        .play("0 reading P/heat 80 | 20 reading P/heat 60 | 30 reading P/heat 54")
        .shows(LIFE, "10 raised A@P | 30 closed A@P eliminated");
}

#[test]
fn clear_resolves_an_expired_incident() {
    sensors()
        .play("0 reading P/heat 80 | 200 reading P/heat 20")
        .shows(
            LIFE,
            "10 raised A@P | 110 closed A@P expired | 200 cleared A@P",
        );
}

#[test]
fn a_sensor_that_stays_clear_does_not_undo_a_report() {
    sensors()
        .play("0 reading P/heat 20 | 1 raise A@P | 2 reading P/heat 21")
        .shows(LIFE, "1 raised A@P");
}

#[test]
fn the_rule_fires_again_only_after_it_has_stopped_holding() {
    let run = sensors().play("0 reading P/heat 80 | 20 cancel A@P | 30 reading P/heat 85 | 50");
    assert_eq!(run.alarms(), ["A@P still_in_alarm"]);
    let run = run.then("60 reading P/heat 60");
    assert!(run.alarms().is_empty());
    run.then("61 reading P/heat 80 | 80").shows(
        LIFE,
        "10 raised A@P | 20 closed A@P cancelled | 71 raised A@P",
    );
}

#[test]
fn reset_raises_again_what_is_still_wrong() {
    sensors()
        .settings("on_disaster: DisableAll")
        .play("0 reading P/heat 80 | 20 raise hopeless@R | 21 reading Q/heat 80 | 50 reset")
        .shows(
            "raised state",
            "10 raised A@P | 10 state emergency | 20 raised hopeless@R | 20 state fault_tolerant | 20 state disaster
             50 state normal | 50 raised A@P | 50 state emergency | 50 raised A@Q",
        );
}

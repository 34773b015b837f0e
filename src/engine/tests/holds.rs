//! What a sensor may close, and what happens when it fails, chatters or is shelved.

use super::{Run, Site, emergency, site};
use crate::engine::{Input, InputKind};
use crate::text::Millis;
use crate::world::Value;

const LIFE: &str = "raised closed cleared";

fn heat(more: &str) -> Site {
    let rule =
        format!("detect: (signal: '{{entity}}/heat', when: Above(70), clear: Below(55), {more})");
    site([emergency("A", 1, 5000, 4000).with(&rule)])
}

fn door() -> Site {
    site([emergency("A", 1, 5000, 4000)
        .with("detect: (signal: '{entity}/door', when: Equals(true), clear: Equals(false))")])
}

impl Run {
    /// A new subscription, which is given this retained value of `P/door`, or none for "".
    fn subscribe(mut self, seconds: i64, value: &str) -> Self {
        let signal = self.engine.world().signals.find("P/door").unwrap();
        let retained =
            (!value.is_empty()).then(|| InputKind::Retained(signal, Value::from_word(value)));
        let inputs = [InputKind::Subscribed]
            .into_iter()
            .chain(retained)
            .map(Input::from_engine);
        self.at(Millis::from_secs(seconds), inputs.collect());
        self
    }
}

#[test]
fn a_healthy_sensor_neither_closes_nor_doubts_a_report() {
    heat("")
        .play("0 raise A@P | 10 reading P/heat 1")
        .shows("closed alarm", "");
}

#[test]
fn a_report_outlasts_its_sensor_and_is_then_unconfirmed_until_a_person_says() {
    let run = heat("")
        .play("0 reading P/heat 80 | 1 raise A@P | 2 reading P/heat 20 | 3 raise A@P | 4 done A@P");
    run.shows(
        "closed alarm alarm_ended",
        "2 alarm unconfirmed A@P high | 3 alarm_ended unconfirmed A@P | 4 closed A@P eliminated",
    );
}

#[test]
fn a_hold_survives_expiry() {
    let run = heat("").play("0 raise A@P | 6000 reading P/heat 80 | 6001 reading P/heat 20");
    assert!(run.alarms().contains(&"A@P unconfirmed".into()));
    run.shows(
        LIFE,
        "0 raised A@P | 5000 closed A@P expired | 6000 cleared A@P | 6000 raised A@P",
    );
}

#[test]
fn clear_must_hold_without_a_break_and_a_rule_overrides_the_setting() {
    let script = "0 reading P/heat 80 | 10 reading P/heat 0 | 15 reading P/heat 60 | 20 reading P/heat 0 | 25 reading P/heat 1 | 99";
    heat("")
        .settings("clear_hold: '10s'")
        .play(script)
        .shows(LIFE, "0 raised A@P | 30 closed A@P eliminated");
    heat("clear_hold: '4s'")
        .settings("clear_hold: '10s'")
        .play(script)
        .shows(LIFE, "0 raised A@P | 14 closed A@P eliminated");
}

#[test]
fn a_probe_that_burns_out_has_not_put_out_the_fire() {
    for word in [
        "unavailable",
        "UNKNOWN",
        "null",
        "NaN",
        "\"\"",
        "n/a",
        "[1,2]",
    ] {
        let script = format!(
            "0 reading P/heat 80 | 10 reading P/heat 0 | 15 reading P/heat {word} | 100 reading P/heat 0 | 200"
        );
        heat("clear_hold: '10s'").play(&script).shows(
            "closed alarm alarm_ended",
            "15 alarm stale P/heat high | 100 alarm_ended stale P/heat | 110 closed A@P eliminated",
        );
    }
}

#[test]
fn a_sensor_that_falls_silent_lets_go_of_nothing() {
    let rule = "detect: (signal: 'heat', when: Above(70), clear: Below(55), clear_hold: '60s', stale_after: '30s')";
    let run = site([emergency("A", 1, 5000, 4000)
        .with(rule)
        .by("otherwise: All([])")])
    .subjects("(id: 'a'), (id: 'b'), (id: 'c'), (id: 'd')")
    .play("5 reading heat 80 | 10 reading heat 0 | 500");
    run.shows("closed alarm", "40 alarm stale heat high");
}

#[test]
fn a_rule_may_look_for_a_word_that_otherwise_means_no_reading() {
    let rule =
        "detect: (signal: '{entity}/link', when: Equals('unavailable'), clear: Equals('up'))";
    site([emergency("A", 1, 5000, 4000).with(rule)])
        .play("0 reading P/link unavailable | 1 reading P/link unknown | 2 reading P/link up")
        .shows(
            "raised closed alarm",
            "0 raised A@P | 1 alarm stale P/link high | 2 closed A@P eliminated",
        );
}

#[test]
fn truth_values_come_in_several_spellings_and_nothing_else_is_one() {
    for (on, off) in [("ON", "off"), ("True", "FALSE"), ("1", "0"), ("on", "0.0")] {
        door()
            .play(&format!("0 reading P/door {on} | 1 reading P/door {off}"))
            .shows(LIFE, "0 raised A@P | 1 closed A@P eliminated");
    }
    for word in ["2", "open"] {
        assert_eq!(
            door().play(&format!("0 reading P/door {word}")).alarms(),
            ["P/door stale"]
        );
    }
}

#[test]
fn a_chattering_signal_closes_nothing_until_it_has_kept_one_side_for_a_minute() {
    let script = "0 reading P/door 1 | 1 reading P/door 0 | 30 reading P/door 1 | 31 reading P/door 0
                  60 reading P/door 1 | 61 reading P/door 0 | 100 reading P/door 1 | 101 reading P/door 0 | 200";
    door().play(script).shows(
        "closed alarm alarm_ended",
        "1 closed A@P eliminated | 31 closed A@P eliminated | 60 alarm chattering P/door low
         161 closed A@P eliminated | 161 alarm_ended chattering P/door",
    );
    let slower = script.replace("60 reading", "60.5 reading");
    assert_eq!(door().play(&slower).field("alarm", "t"), [""; 0]);
}

#[test]
fn doubt_fails_no_group_and_no_group_that_waits_for_it() {
    let rule = "detect: (signal: '{entity}/door', when: Equals(true), clear: Equals(false))";
    let ward = site([
        emergency("fire", 1, 50, 10).with(rule),
        emergency("B", 2, 5000, 10),
    ])
    .settings("on_disaster: DisableAll")
    .entities("(id: 'bed', waits_for: ['fire@room'])");
    let unconfirmed =
        "0 raise fire@room; raise B@bed | 1 reading room/door 1 | 2 reading room/door 0 | 55";
    let chatter = "0 reading room/door 1; reading room/door 0; reading room/door 1; reading room/door 0; reading room/door 1; raise B@bed | 55";
    for script in [unconfirmed, chatter] {
        let run = ward.play(script);
        assert!(
            run.alarms().contains(&"fire@room unresolved".into()),
            "{script}"
        );
        run.shows("no_substitute proposed", "");
    }
    ward.play("0 reading room/door 1 | 55")
        .shows("no_substitute", "50 no_substitute room");
}

#[test]
fn a_certain_incident_fails_its_group_beside_one_in_doubt() {
    let rule = "detect: (signal: '{entity}/door', when: Equals(true), clear: Equals(false))";
    site([emergency("A", 2, 30, 20).with(rule), emergency("B", 1, 100, 10)])
        .play("0 away ann; away bob; away cy; raise A@P; raise B@P; reading P/door 1; reading P/door 0 | 200")
        .shows("no_substitute", "91 no_substitute P");
}

#[test]
fn a_shelved_signal_raises_and_closes_nothing_and_is_judged_afterwards() {
    let script = "0 reading P/heat 80 | 1 shelve P/heat 1m loose wire; shelve Q/heat 1 hour 2 probes fell off
                  2 reading P/heat 0; reading Q/heat null | 3 reading Q/heat 90 | 100 unshelve Q/heat | 101 unshelve Q/heat; shelve R/heat 13h too long";
    heat("").play(script).shows(
        "raised closed alarm refused",
        "0 raised A@P | 2 refused reading Q/heat null | 61 closed A@P eliminated | 100 raised A@Q | 101 refused unshelve Q/heat | 101 refused shelve R/heat 13h too long",
    );
}

#[test]
fn shelving_ends_a_signals_alarm_which_pages_anew_afterwards() {
    let run = heat("").play("0 reading P/heat null | 1 shelve P/heat 2m broken");
    assert!(run.engine.is_all_clear() && run.engine.alarms()[0].shelved);
    run.then("200").shows(
        "alarm alarm_ended notified",
        "0 alarm stale P/heat high | 0 notified control-room | 1 alarm_ended stale P/heat
         121 alarm stale P/heat high | 121 notified control-room",
    );
}

#[test]
fn a_retained_alarm_is_news_unless_the_previous_subscription_was_given_it() {
    let tested = |first| {
        door()
            .play("")
            .subscribe(0, first)
            .then("1 reading P/door ON | 2 reading P/door OFF")
    };
    tested("")
        .subscribe(100, "ON")
        .shows("raised alarm", "1 raised A@P | 100 raised A@P");
    tested("ON")
        .subscribe(90, "")
        .subscribe(100, "ON")
        .shows("raised alarm", "0 raised A@P | 100 raised A@P");
    let run = tested("ON")
        .subscribe(100, "ON")
        .then("110 reading P/door OFF");
    run.shows(
        "raised alarm alarm_ended",
        "0 raised A@P | 100 alarm still_in_alarm A@P high | 110 alarm_ended still_in_alarm A@P",
    );
}

#[test]
fn a_retained_value_that_is_the_latest_changes_nothing_and_one_that_is_clear_only_doubts() {
    let run = door()
        .play("0 reading P/door ON")
        .subscribe(1, "ON")
        .subscribe(2, "OFF")
        .then("3 shelve P/door 1s test | 100");
    assert_eq!(run.field("reading", "t"), ["0", "2"]);
    run.then("101 reading P/door OFF").shows(
        "closed alarm",
        "2 alarm unconfirmed A@P high | 101 closed A@P eliminated",
    );
}

#[test]
fn a_retained_value_that_may_be_old_hides_no_later_trouble() {
    let after = |script| {
        door()
            .play("")
            .subscribe(0, "OFF")
            .then(script)
            .subscribe(10, "OFF")
    };
    let closed = after("1 reading P/door ON | 2 done A@P");
    assert_eq!(closed.alarms(), ["A@P still_in_alarm"]);
    closed
        .then("20 reading P/door ON")
        .shows("raised", "1 raised A@P | 20 raised A@P");
    after("1 shelve P/door 19s test | 2 reading P/door ON")
        .then("30")
        .shows("raised", "20 raised A@P");

    let failed = door().play("0 reading P/door OFF | 1 reading P/door unavailable");
    assert_eq!(failed.subscribe(10, "OFF").alarms(), ["P/door stale"]);
    // Here the broker's value has changed since the failure, so it is news.
    let recovered = door()
        .play("")
        .subscribe(0, "unavailable")
        .subscribe(10, "OFF");
    recovered.shows("alarm_ended", "10 alarm_ended stale P/door");
}

#[test]
fn an_incident_that_only_a_shelved_sensor_holds_fails_nothing() {
    let run =
        heat("").play("0 away ann; away bob; reading P/heat 80 | 1 shelve P/heat 2h faulty | 5001");
    run.shows(
        "closed lost proposed no_substitute",
        "5000 closed A@P expired",
    );
}

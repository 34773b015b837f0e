//! Who is paged, and when.

use itertools::Itertools;

use super::{Run, Site, emergency, site};
use crate::engine::{EventKind, Input, InputKind, Link};
use crate::text::Millis;

/// Only ann can respond to A. The nurses ned and nia, and the porter pat, can be paged.
fn ward(escalation: &str) -> Site {
    site([emergency("A", 1, 90_000, 80_000), emergency("brief", 1, 20, 10)])
        .settings(&format!("escalation: [{escalation}]"))
        .subjects("(id: 'ann', roles: ['medic']), (id: 'ned', roles: ['nurse']), (id: 'nia', roles: ['nurse']), (id: 'pat', roles: ['porter'])")
}

const TWO_STEPS: &str = "(after: '0s', roles: ['nurse']), (after: '5m', subjects: ['pat'])";

/// Each page's time, its recipient, and its number of alarms if that is not 1.
fn pages(run: &Run) -> String {
    let pages = run.events.iter().filter_map(|event| match &event.kind {
        EventKind::Notified {
            subject, alarms, ..
        } if !alarms.is_empty() => {
            let number = if alarms.len() > 1 {
                format!(" x{}", alarms.len())
            } else {
                String::new()
            };
            Some(format!("{} {subject}{number}", event.t.as_secs_f64()))
        }
        _ => None,
    });
    pages.collect_vec().join(", ")
}

#[test]
fn each_step_is_paged_in_turn_and_the_last_three_more_times() {
    let run = ward(TWO_STEPS).play("0 away ann; raise A@P | 9000");
    assert_eq!(
        pages(&run),
        "0 ned, 0 nia, 300 pat, 900 pat, 1500 pat, 2100 pat"
    );
    assert_eq!(
        (
            run.field("notified", "alarm")[0].as_str(),
            run.field("notified", "about")[0].as_str()
        ),
        ("unstaffed", "A@P")
    );
}

#[test]
fn seeing_an_alarm_or_its_end_stops_the_pages() {
    for (stop, expected) in [
        ("seen A@P", ""),
        ("seen all", ""),
        ("back ann", ""),
        ("seen A@Q", ", 300 pat"),
    ] {
        let run = ward(TWO_STEPS).play(&format!("0 away ann; raise A@P | 299 {stop} | 800"));
        assert_eq!(pages(&run), format!("0 ned, 0 nia{expected}"), "{stop}");
    }
}

#[test]
fn people_who_are_away_are_skipped_and_an_empty_step_passes_on() {
    let cases = [
        ("away ned", "0 nia, 300 pat"),
        ("away ned; deactivate nia nurse", "0 pat, 600 pat"),
        ("away ned; away pat", "0 nia, 300 nia"),
        (
            "away ned; away nia; away pat",
            "0 control-room, 600 control-room",
        ),
    ];
    for (absences, expected) in cases {
        assert_eq!(
            pages(&ward(TWO_STEPS).play(&format!("0 away ann; {absences}; raise A@P | 800"))),
            expected
        );
    }
    assert_eq!(
        pages(&ward("").play("0 away ann; raise A@P | 9000")),
        "0 control-room, 600 control-room, 1200 control-room, 1800 control-room"
    );
}

#[test]
fn alarms_within_ten_seconds_of_a_page_go_out_as_one() {
    let run = ward("").play(
        "0 away ann; raise A@P | 2 raise A@Q | 5 raise A@R | 7 raise A@room | 8 cancel A@room | 99",
    );
    assert_eq!(pages(&run), "0 control-room, 10 control-room x2");
}

#[test]
fn an_alarm_that_returns_within_a_minute_is_the_same_and_goes_on_escalating() {
    let run = ward(TWO_STEPS).play("0 away ann; raise A@P | 10 back ann | 69 away ann | 350");
    assert_eq!(pages(&run), "0 ned, 0 nia, 300 pat");
    assert_eq!(run.engine.alarms()[0].since, Millis::ZERO);
    let run = ward(TWO_STEPS).play("0 away ann; raise A@P | 10 back ann | 70 away ann | 350");
    assert_eq!(pages(&run), "0 ned, 0 nia, 70 ned, 70 nia");
}

#[test]
fn an_alarm_that_ended_before_its_page_went_out_is_paged_when_it_returns() {
    let run = ward("").play("0 away ann; raise A@P | 2 raise A@Q | 3 cancel A@Q | 30 raise A@Q");
    assert_eq!(pages(&run), "0 control-room, 30 control-room");
}

#[test]
fn seeing_the_alarm_of_one_incident_does_not_silence_the_next() {
    let run = ward("").play("0 away ann; raise A@P | 10 seen all | 20 cancel A@P | 50 raise A@P");
    assert_eq!(pages(&run), "0 control-room, 50 control-room");
}

#[test]
fn each_expiry_pages_anew() {
    let run = ward("").play("0 raise brief@P | 25 seen all | 26 raise brief@P | 99");
    let expiries = run.events.iter().filter_map(|event| match &event.kind {
        EventKind::Notified {
            alarm: Some(alarm), ..
        } if alarm.name() == "unresolved" => Some(event.t.as_secs_f64()),
        _ => None,
    });
    // Each waits for the page about `overdue`, which went out at 10.001 and at 36.001.
    assert_eq!(expiries.collect_vec(), [20.001, 46.001]);
}

#[test]
fn a_high_alarm_that_ends_unseen_is_listed_until_it_is_seen() {
    let run = ward("").play("0 away ann; raise A@P | 10 back ann | 5000 note later");
    assert_eq!(
        run.engine
            .alarms()
            .iter()
            .map(|alarm| alarm.ended)
            .collect_vec(),
        [Some(Millis::from_secs(10))]
    );
    let run = run.then("5001 seen A@P");
    assert_eq!(
        (run.engine.alarms().len(), run.engine.state().alarms.count()),
        (0, 0)
    );
}

#[test]
fn the_webhooks_own_alarm_gets_a_page_to_itself_and_dropped_alerts_stand_until_seen() {
    let mut run = ward("").play("");
    let faults = [Link::Webhook, Link::Broker, Link::Alerts]
        .map(|link| Input::from_engine(InputKind::LinkFault(link, Some("down".into()))));
    run.at(Millis::ZERO, faults.into());
    assert_eq!(pages(&run), "0 control-room x2, 0 control-room");
    assert_eq!(
        run.field("notified", "alarm"),
        ["broker_lost", "notify_failing"]
    );
    assert_eq!(
        run.then("1 seen all").alarms(),
        ["broker broker_lost", "webhook notify_failing"]
    );
}

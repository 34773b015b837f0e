//! When each alarm begins and ends.

use super::{emergency, site};
use crate::engine::{AlarmKind, Engine, EngineOptions};
use crate::text::Millis;

const ALARMS: &str = "alarm alarm_ended";

#[test]
fn an_incident_that_lacks_people_has_an_alarm_while_its_group_is_busy() {
    site([emergency("arrest", 1, 480, 120), emergency("fever", 9, 3600, 300).by("roles: [['nurse']]")])
        .subjects("(id: 'ann', roles: ['medic']), (id: 'ned', roles: ['nurse'])")
        .play("0 away ann; raise fever@P | 30 raise arrest@P | 60 back ann")
        .shows("unstaffed alarm alarm_ended", "30 unstaffed arrest@P | 30 alarm unstaffed arrest@P high | 60 alarm_ended unstaffed arrest@P");
}

#[test]
fn an_incident_that_nobody_attends_is_never_an_all_clear() {
    let run = site([emergency("A", 1, 480, 120)])
        .alone()
        .play("0 away ann; raise A@P | 500");
    run.shows(
        ALARMS,
        "0 alarm unstaffed A@P high | 361 alarm late A@P high | 361 alarm lost P high
         480 alarm_ended unstaffed A@P | 480 alarm_ended late A@P | 480 alarm unresolved A@P high",
    );
    assert_eq!(
        (run.engine.is_all_clear(), run.engine.p_value()),
        (false, 0.0)
    );
    let run = run.then("501 seen all | 502 done A@P");
    assert_eq!(
        (run.engine.is_all_clear(), run.engine.p_value()),
        (false, 1.0)
    );
    assert!(run.then("503 restore P").engine.is_all_clear());
}

#[test]
fn a_silent_responder_has_an_alarm_only_once_nobody_new_is_left_to_call() {
    site([emergency("A", 1, 900, 600)])
        .settings("ack_within: '30s'")
        .subjects("(id: 'ann', roles: ['medic']), (id: 'bob', roles: ['medic'])")
        .play("0 raise A@P | 100 ack bob")
        .shows(
            ALARMS,
            "60 alarm unanswered A@P high | 100 alarm_ended unanswered A@P",
        );
}

#[test]
fn a_response_is_overdue_by_a_quarter_and_two_minutes_or_in_its_last_minute() {
    // Its Ed, its planned time, and when it is overdue.
    for (ed, time, overdue) in [
        (9000, 60, "180"),
        (9000, 1000, "1250"),
        (200, 100, "140"),
        (100, 90, "90.001"),
    ] {
        let run = site([emergency("A", 1, ed, time)]).play(&format!("0 raise A@P | {}", ed - 1));
        run.shows(ALARMS, &format!("{overdue} alarm overdue A@P high"));
    }
}

#[test]
fn a_crew_that_is_too_small_is_short_handed() {
    // The scheduler stops such a response at once, so a seat is taken out behind its back.
    let run =
        site([emergency("A", 1, 900, 600).by("count: 2, roles: [['medic']]")]).play("0 raise A@P");
    let world = run.engine.world();
    let mut state = run.engine.state().clone();
    let group = state.groups.edit(world.entities.find("P").unwrap());
    group.response.as_mut().unwrap().crew.pop();
    let mut engine = Engine::with_state(world.clone(), state, 0, EngineOptions::default());
    engine.advance(Millis::ZERO);
    assert_eq!(
        engine
            .alarms()
            .iter()
            .map(|alarm| alarm.kind)
            .collect::<Vec<_>>(),
        [AlarmKind::ShortHanded]
    );
}

#[test]
fn only_the_incidents_that_will_miss_their_deadlines_are_late() {
    let run = site([
        emergency("A", 1, 100, 60),
        emergency("B", 2, 100, 60),
        emergency("C", 3, 900, 60),
        emergency("D", 4, 900, 5).uses("fan"),
    ])
    .play("0 offline fan; raise A@P; raise B@P; raise C@P; raise D@P");
    assert_eq!(run.alarms(), ["B@P late", "D@P late", "P lost"]);
    assert!(run.field("alarm", "text")[1].contains("Put fan back in service"));
}

#[test]
fn waiting_a_tenth_of_the_ed_is_a_low_alarm() {
    site([emergency("A", 1, 1000, 200).uses("pump"), emergency("fire", 1, 1000, 150)])
        .entities("(id: 'bed', waits_for: ['fire@room'])")
        .play_out("0 raise A@P; raise A@Q | 500 raise fire@room; raise A@bed")
        .shows(ALARMS, "100 alarm waiting A@Q low | 200 alarm_ended waiting A@Q | 600 alarm waiting A@bed low | 650 alarm_ended waiting A@bed");
}

#[test]
fn a_closed_incident_that_its_sensor_still_reports_turns_high_after_five_minutes() {
    site([emergency("A", 1, 900, 60).with("detect: (signal: '{entity}/heat', when: Above(70))")])
        .play("0 reading P/heat 80 | 10 done A@P | 20 seen A@P | 400 reading P/heat 60")
        .shows(ALARMS, "10 alarm still_in_alarm A@P low | 310 alarm still_in_alarm A@P high | 400 alarm_ended still_in_alarm A@P");
}

#[test]
fn a_sensor_that_alarms_in_a_disaster_is_paged_at_once() {
    site([emergency("A", 1, 900, 60).with("detect: (signal: '{entity}/heat', when: Above(70), hold: '5s')"), emergency("hopeless", 1, 1, 2)])
        .settings("on_disaster: DisableAll")
        .play("0 raise hopeless@R | 20 reading P/heat 80 | 30")
        .shows("alarm notified", "0 alarm disaster R high | 0 notified control-room | 25 alarm still_in_alarm A@P high | 25 notified control-room");
}

#[test]
fn a_responders_denial_stands_until_it_is_seen_or_the_grant_ends() {
    site([emergency("A", 1, 900, 600)])
        .play("0 raise A@P | 1 request bob use fan | 2 request ann use fan | 3 seen ann | 4 request ann use pump | 5 done A@P")
        .shows(ALARMS, "2 alarm denied ann low | 3 alarm_ended denied ann | 4 alarm denied ann low | 5 alarm_ended denied ann");
}

#[test]
fn resume_keeps_every_incident_and_contains_the_failures() {
    let run = site([emergency("fire", 1, 1000, 100), emergency("short", 1, 50, 10), emergency("hopeless", 1, 100, 200)])
        .settings("on_disaster: DisableAll")
        .play("0 raise fire@P; raise short@Q | 1 resume | 2 raise hopeless@R | 60 resume; request ann use door");
    run.shows(
        "state refused closed lost",
        "0 state emergency | 1 refused resume | 2 state fault_tolerant | 2 state disaster
         60 state emergency | 60 lost R | 60 closed short@Q expired | 60 state fault_tolerant | 60 lost Q | 60 state emergency",
    );
    assert_eq!(run.answers(), "+");
    assert_eq!(
        run.alarms(),
        ["short@Q unresolved", "hopeless@R late", "Q lost", "R lost"]
    );
}

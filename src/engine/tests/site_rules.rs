//! The seven rules of `dispatch: Site`.

use super::{emergency, site};

const ANN_AND_A_NURSE: &str =
    "(id: 'ann', roles: ['medic'], at: (1, 0)), (id: 'nell', roles: ['nurse'], at: (2, 0))";

#[test]
fn urgency_is_lent_through_a_chain_of_waits() {
    // The arrest waits for the smoke, which is after the fire. The fire itself is the least urgent.
    let emergencies = [
        emergency("arrest", 1, 900, 60),
        emergency("sepsis", 3, 900, 60),
        emergency("fire", 9, 900, 60),
        emergency("smoke", 8, 900, 60).with("after: ['fire']"),
    ];
    let site = site(emergencies)
        .alone()
        .entities("(id: 'S', waits_for: ['smoke@room'])")
        .site_wide();
    site.play_out("0 raise sepsis@P; raise fire@room; raise smoke@room | 10 raise arrest@S").shows(
        "started",
        "0 started sepsis@P fix | 10 started fire@room fix | 70 started smoke@room fix | 130 started arrest@S fix | 190 started sepsis@P fix",
    );
}

#[test]
fn a_free_person_is_called_before_anyone_is_taken_over() {
    let emergencies = [
        emergency("arrest", 1, 900, 60).by("roles: [['medic'], ['nurse']]"),
        emergency("fever", 9, 900, 60),
    ];
    let run = site(emergencies)
        .subjects(ANN_AND_A_NURSE)
        .site_wide()
        .play("0 raise fever@P | 10 raise arrest@Q");
    run.shows(
        "granted rescinded",
        "0 granted fever@P ann 900 | 10 granted arrest@Q nell 910",
    );
}

#[test]
fn the_more_urgent_incident_takes_the_object_that_serves_it_best() {
    let emergencies = [
        emergency("arrest", 1, 100, 60)
            .p(0.9)
            .uses("pump")
            .or("by-hand", 60, 0.5, "door"),
        emergency("fever", 9, 900, 60).uses("pump"),
    ];
    site(emergencies)
        .site_wide()
        .play("0 raise fever@P | 10 raise arrest@Q")
        .shows(
            "started interrupted",
            "0 started fever@P fix | 10 interrupted fever@P | 10 started arrest@Q fix",
        );
}

/// With 30 s of it left, life support has 1 − 0.5 × 0.5 = 0.75 of success, and the pump 0.95.
#[test]
fn a_second_arrest_gets_life_support_now_and_the_pump_when_that_is_free() {
    let arrest = emergency("arrest", 1, 200, 150)
        .p(0.95)
        .uses("pump")
        .or("by-hand", 100, 0.5, "door");
    let run = site([arrest])
        .site_wide()
        .play("0 raise arrest@P; raise arrest@Q | 5 ack ann; ack bob | 30 done arrest@P");
    run.shows(
        "started",
        "0 started arrest@P fix | 0 started arrest@Q by-hand | 30 started arrest@Q fix",
    );
    run.shows(
        "answered",
        "5 answered arrest@P ann | 5 answered arrest@Q bob | 30 answered arrest@Q bob",
    );
    let told_to_stop = run
        .field("notified", "message")
        .into_iter()
        .filter(|message| message.starts_with("Stand down from arrest@Q"));
    assert_eq!(told_to_stop.count(), 0);
}

#[test]
fn an_incident_that_is_too_late_gets_people_unless_an_equal_one_can_be_saved() {
    let emergencies = [
        emergency("lost", 1, 100, 200),
        emergency("bleed", 1, 900, 60),
        emergency("fever", 9, 900, 60),
    ];
    site(emergencies)
        .alone()
        .site_wide()
        .play_out("0 raise lost@P; raise bleed@Q; raise fever@R")
        .shows(
            "started",
            "0 started bleed@Q fix | 60 started lost@P fix | 100 started fever@R fix",
        );
}

#[test]
fn a_step_that_can_start_gives_way_when_the_more_urgent_one_can() {
    let emergencies = [
        emergency("sepsis", 3, 900, 60),
        emergency("fever", 9, 900, 60).by("roles: [['nurse']]"),
    ];
    let run = site(emergencies)
        .subjects(ANN_AND_A_NURSE)
        .site_wide()
        .play("0 away ann; raise sepsis@P; raise fever@P");
    assert_eq!(run.alarms(), ["sepsis@P unstaffed"]);
    run.then("20 back ann").shows(
        "started interrupted",
        "0 started fever@P fix | 20 interrupted fever@P | 20 started sepsis@P fix",
    );
}

/// The sepsis has time for any number of tries. If the bleed waits until 100 s it has one try, and
/// if it goes first it has two or more. So going first gains `q − q²` at least, and `q` at most.
#[test]
fn equally_urgent_work_disturbs_a_response_only_for_a_gain_of_a_twentieth() {
    for (p, is_disturbed) in [(0.96, false), (0.94, true)] {
        let emergencies = [
            emergency("sepsis", 3, 3600, 100),
            emergency("bleed", 3, 160, 60).p(p),
        ];
        let run = site(emergencies)
            .alone()
            .site_wide()
            .play("0 raise sepsis@P | 10 raise bleed@Q");
        run.shows(
            "interrupted",
            if is_disturbed {
                "10 interrupted sepsis@P"
            } else {
                ""
            },
        );
    }
}

#[test]
fn equally_urgent_work_takes_a_member_who_can_be_replaced() {
    let emergencies = [
        emergency("sepsis", 3, 400, 300).by("roles: [['medic'], ['nurse']]"),
        emergency("bleed", 3, 100, 60),
    ];
    site(emergencies).subjects(ANN_AND_A_NURSE).site_wide().play("0 raise sepsis@P | 200 raise bleed@Q").shows(
        "granted interrupted",
        "0 granted sepsis@P ann 400 | 200 granted bleed@Q ann 300 | 200 granted sepsis@P nell 400",
    );
}

#[test]
fn equally_urgent_work_takes_a_whole_crew_and_never_a_part() {
    let emergencies = [
        emergency("sepsis", 3, 3600, 300).by("count: 3, roles: [['medic']]"),
        emergency("bleed", 3, 100, 60),
    ];
    let run = site(emergencies)
        .site_wide()
        .play("0 raise sepsis@P | 10 raise bleed@Q");
    run.shows("interrupted", "10 interrupted sepsis@P");
    assert_eq!(run.alarms(), ["sepsis@P unstaffed"]);
}

#[test]
fn a_response_that_runs_over_gives_way_before_it_costs_another_its_deadline() {
    let emergencies = [
        emergency("sepsis", 3, 3600, 200),
        emergency("bleed", 3, 330, 60),
    ];
    // The sepsis is expected to end at 230 s, at 260 s, and then at 320 s, which is too late for the bleed.
    let run = site(emergencies)
        .alone()
        .site_wide()
        .play("0 raise sepsis@P | 10 raise bleed@Q | 300");
    run.shows(
        "started",
        "0 started sepsis@P fix | 261 started bleed@Q fix",
    );
}

#[test]
fn a_silent_responder_keeps_the_grant_and_displaces_nobody() {
    let two = "(id: 'ann', roles: ['medic']), (id: 'bob', roles: ['medic'])";
    let site = site([emergency("arrest", 1, 900, 60)])
        .subjects(two)
        .settings("ack_within: '10s'")
        .site_wide();
    let run = site.play("0 raise arrest@P | 60 request bob use door");
    run.shows(
        "granted rescinded",
        "0 granted arrest@P ann 900 | 10 rescinded arrest@P ann | 10 granted arrest@P bob 900",
    );
    // Nobody had been working on it, so its minute begins again.
    run.shows("rescheduled", "10 rescheduled arrest@P 70");
    assert_eq!(run.answers(), "+");
}

/// Each patient has time for any number of tries, so moving Bob would only leave the other one alone.
#[test]
fn someone_at_work_is_not_exchanged_for_a_silent_responder() {
    let two = "(id: 'ann', roles: ['medic']), (id: 'bob', roles: ['medic'])";
    let run = site([emergency("sepsis", 3, 3600, 1200).p(0.9)])
        .subjects(two)
        .settings("ack_within: '60s'")
        .site_wide()
        .play("0 raise sepsis@P | 10 raise sepsis@Q | 11 ack bob | 100 note later");
    run.shows("rescinded", "");
    assert_eq!(run.alarms(), ["sepsis@P unanswered"]);
}

#[test]
fn a_crew_starts_and_goes_on_with_its_minimum() {
    let site =
        site([emergency("arrest", 1, 900, 60).by("count: 3, at_least: 2, roles: [['medic']]")])
            .site_wide();
    let run = site.play("0 away cy; raise arrest@P");
    assert_eq!(run.alarms(), ["arrest@P short_handed"]);
    let run = run.then("10 back cy");
    assert_eq!(run.alarms(), [""; 0]);
    run.then("20 away ann | 30 away bob").shows(
        "started granted interrupted",
        "0 started arrest@P fix | 0 granted arrest@P ann 900 | 0 granted arrest@P bob 900 | 10 granted arrest@P cy 900 | 30 interrupted arrest@P",
    );
}

#[test]
fn without_a_minimum_a_crew_starts_in_full_and_goes_on_with_one() {
    let site =
        site([emergency("arrest", 1, 900, 60).by("count: 3, roles: [['medic']]")]).site_wide();
    site.play("0 away cy; raise arrest@P | 10 back cy | 20 away ann; away bob | 30 away cy")
        .shows(
            "started interrupted",
            "10 started arrest@P fix | 30 interrupted arrest@P",
        );
}

#[test]
fn the_role_constraint_is_a_last_resort() {
    let emergencies = || {
        [
            emergency("arrest", 1, 200, 60).by("roles: [['medic']], otherwise: All([])"),
            emergency("fever", 9, 900, 60),
        ]
    };
    site(emergencies())
        .subjects(ANN_AND_A_NURSE)
        .site_wide()
        .play("0 raise fever@P | 10 raise arrest@Q")
        .shows(
            "granted",
            "0 granted fever@P ann 900 | 10 granted arrest@Q ann 210",
        );
    let far_medic =
        "(id: 'ann', roles: ['medic'], at: (141, 0)), (id: 'nell', roles: ['nurse'], at: (2, 0))";
    for (metres, called) in [("140", "ann"), ("141", "nell")] {
        let site = site(emergencies())
            .subjects(&far_medic.replace("141", metres))
            .settings("speed: 1.0")
            .site_wide();
        assert_eq!(
            site.play("0 raise arrest@Q").field("granted", "subject"),
            [called]
        );
    }
}

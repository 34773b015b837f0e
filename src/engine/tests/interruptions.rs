//! What ends a response early, and what does not.

use super::{emergency, site};

const COURSE: &str = "started interrupted lost";

#[test]
fn an_environment_incident_interrupts_and_the_response_starts_over() {
    site([emergency("fire", 5, 999, 40), emergency("A", 1, 999, 30)])
        .entities("(id: 'W', waits_for: ['fire@room'])")
        .play_out("0 raise A@W | 20 raise fire@room")
        .shows(
            "started interrupted closed",
            "0 started A@W fix | 20 interrupted A@W | 20 started fire@room fix
             60 closed fire@room eliminated | 60 started A@W fix | 90 closed A@W eliminated",
        );
}

#[test]
fn a_new_prerequisite_interrupts_even_if_it_cannot_start() {
    site([
        emergency("A", 1, 999, 30).with("after: ['B']"),
        emergency("B", 2, 999, 10).by("roles: [['nurse']]"),
    ])
    .play("0 raise A@P | 5 raise B@P")
    .shows(
        "started interrupted unstaffed",
        "0 started A@P fix | 5 interrupted A@P | 5 unstaffed B@P",
    );
}

#[test]
fn an_object_going_out_of_service_interrupts() {
    site([emergency("A", 1, 999, 30).uses("pump")])
        .play("0 raise A@P | 3 offline fan | 5 offline pump | 9 online pump")
        .shows(
            COURSE,
            "0 started A@P fix | 5 interrupted A@P | 5 lost P | 9 started A@P fix",
        );
}

#[test]
fn losing_a_responder_interrupts_only_if_nobody_can_step_in() {
    let site = site([emergency("A", 1, 999, 30).by("count: 2, roles: [['medic']]")]);
    site.play("0 raise A@P | 5 away ann | 7 away bob | 9 back ann")
        .shows(
            "started interrupted granted rescinded unstaffed",
            "0 started A@P fix | 0 granted A@P ann 999 | 0 granted A@P bob 999
         5 rescinded A@P ann | 5 granted A@P cy 999
         7 rescinded A@P bob | 7 rescinded A@P cy | 7 interrupted A@P | 7 unstaffed A@P
         9 started A@P fix | 9 granted A@P ann 999 | 9 granted A@P cy 999",
        );
}

#[test]
fn a_response_gives_way_to_an_earlier_tier() {
    site([emergency("A", 2, 999, 30), emergency("B", 1, 999, 10)])
        .alone()
        .play_out("0 raise A@P | 5 raise B@P")
        .shows(
            COURSE,
            "0 started A@P fix | 5 interrupted A@P | 5 started B@P fix | 15 started A@P fix",
        );
}

#[test]
fn it_gives_way_only_once_that_step_can_start() {
    site([
        emergency("A", 2, 999, 30),
        emergency("B", 1, 999, 10).by("roles: [['nurse']]"),
    ])
    .subjects("(id: 'ann', roles: ['medic']), (id: 'nia', roles: ['nurse'])")
    .play("0 away nia; raise A@P | 5 raise B@P | 8 back nia")
    .shows(
        COURSE,
        "0 started A@P fix | 8 interrupted A@P | 8 started B@P fix",
    );
}

#[test]
fn within_a_tier_it_gives_way_only_to_save_the_group() {
    let site = |ed| site([emergency("A", 1, 999, 30), emergency("B", 1, ed, 10)]);
    let script = "0 raise A@P | 5 raise B@P | 6";
    site(35).play(script).shows(COURSE, "0 started A@P fix");
    site(34)
        .play(script)
        .shows(
            COURSE,
            "0 started A@P fix | 5 interrupted A@P | 5 started B@P fix",
        )
        .shows(
            "planned state",
            "0 state emergency | 0 planned P 1 optimal [A@P] | 5 planned P 1 optimal [B@P A@P]",
        );
    site(9)
        .play(script)
        .shows(COURSE, "0 started A@P fix | 5 lost P");
}

#[test]
fn a_likelier_order_does_not_interrupt() {
    site([emergency("A", 1, 999, 30)
        .p(0.5)
        .uses("door")
        .or("sure", 30, 1.0, "pump")])
    .play("0 offline pump; raise A@P | 5 online pump")
    .shows(COURSE, "0 started A@P fix");
}

#[test]
fn an_environment_that_gives_way_saves_those_who_wait_for_it() {
    // Behind the smoke the fire would be out at 110 s; in its place, at 15 s.
    site([
        emergency("fire", 1, 999, 10),
        emergency("smoke", 2, 999, 100),
        emergency("A", 3, 50, 10),
    ])
    .entities("(id: 'W', waits_for: ['fire@room'])")
    .play("0 raise smoke@room | 5 raise fire@room; raise A@W")
    .shows(
        COURSE,
        "0 started smoke@room fix | 5 interrupted smoke@room | 5 started fire@room fix",
    );
}

#[test]
fn a_group_that_gives_way_saves_one_that_needs_its_unit() {
    site([
        emergency("A", 2, 999, 100).uses("pump"),
        emergency("B", 1, 999, 10),
        emergency("C", 2, 50, 10).uses("pump"),
    ])
    .play("0 raise A@P | 5 raise B@P; raise C@Q")
    .shows(
        COURSE,
        "0 started A@P fix | 5 interrupted A@P | 5 started B@P fix | 5 started C@Q fix",
    );
}

#[test]
fn a_group_saved_by_giving_way_is_not_substituted_at_that_instant() {
    site([
        emergency("A", 1, 999, 100),
        emergency("B", 1, 50, 10).by("roles: [['nurse']]"),
    ])
    .subjects("(id: 'ann', roles: ['medic']), (id: 'nia', roles: ['nurse'])")
    .entities("(id: 'X', function_group: 'g'), (id: 'Y', function_group: 'g')")
    .settings("approval: AutoAfter('10s')")
    .play("0 away nia; raise A@X | 5 raise B@X | 15 back nia")
    .shows(
        "proposed withdrawn substituted",
        "5 proposed X [Y] | 15 withdrawn X",
    );
}

#[test]
fn it_gives_way_when_time_alone_changes_the_fresh_plan() {
    // The overdue `C` keeps the pump, with which `B` would have to start by 15 s.
    site([
        emergency("A", 2, 999, 500),
        emergency("B", 1, 50, 40)
            .uses("pump")
            .or("quick", 5, 0.5, "door"),
        emergency("C", 1, 999, 6).uses("pump"),
    ])
    .play("0 raise A@P; raise C@Q | 5 raise B@P | 20")
    .shows("interrupted", "16 interrupted A@P");
}

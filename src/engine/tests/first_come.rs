//! First come, first served: the baseline of `feac simulate --compare`. Each test also plays the
//! same script under FEAC, to show that the rule makes the difference.

use super::{Run, Site, emergency, site};
use crate::engine::Policy;

fn first_come(site: &Site, script: &str) -> Run {
    Run::under(Policy::FirstCome, site.world(), true)
        .then(script)
        .then("1000000")
}

#[test]
fn waiting_groups_start_in_the_order_in_which_they_were_raised() {
    let site = site([
        emergency("arrest", 1, 900, 10),
        emergency("fever", 9, 900, 60),
    ])
    .alone();
    let script = "0 raise arrest@P | 1 raise fever@Q | 2 raise arrest@R";
    first_come(&site, script).shows(
        "started",
        "0 started arrest@P fix | 10 started fever@Q fix | 70 started arrest@R fix",
    );
    site.play_out(script).shows(
        "started",
        "0 started arrest@P fix | 10 started arrest@R fix | 20 started fever@Q fix",
    );
}

#[test]
fn a_group_handles_its_incidents_in_the_order_in_which_they_were_raised() {
    let site = site([
        emergency("arrest", 1, 900, 10),
        emergency("cut", 5, 900, 20),
        emergency("fever", 9, 900, 60),
    ]);
    let script = "0 raise cut@P | 1 raise fever@P | 2 raise arrest@P";
    first_come(&site, script).shows(
        "started interrupted",
        "0 started cut@P fix | 20 started fever@P fix | 80 started arrest@P fix",
    );
    site.play_out(script).shows(
        "started interrupted",
        "0 started cut@P fix | 2 interrupted cut@P | 2 started arrest@P fix
         12 started cut@P fix | 32 started fever@P fix",
    );
}

#[test]
fn nobody_is_taken_from_a_less_urgent_response_even_if_a_deadline_is_missed() {
    let site = site([
        emergency("arrest", 1, 30, 10),
        emergency("fever", 9, 900, 60),
    ])
    .alone();
    let script = "0 raise fever@P | 5 raise arrest@Q";
    first_come(&site, script).shows(
        "interrupted closed",
        "35 closed arrest@Q expired | 60 closed fever@P eliminated",
    );
    site.play_out(script).shows(
        "interrupted closed",
        "5 interrupted fever@P | 15 closed arrest@Q eliminated | 75 closed fever@P eliminated",
    );
}

#[test]
fn no_unit_is_taken_from_a_less_urgent_response() {
    let site = site([
        emergency("arrest", 1, 900, 10).uses("pump"),
        emergency("fever", 9, 900, 60).uses("pump"),
    ]);
    let script = "0 raise fever@P | 5 raise arrest@Q";
    first_come(&site, script).shows("started", "0 started fever@P fix | 60 started arrest@Q fix");
    site.play_out(script).shows(
        "started",
        "0 started fever@P fix | 5 started arrest@Q fix | 15 started fever@P fix",
    );
}

#[test]
fn the_most_probable_task_set_is_used_even_if_it_is_too_slow() {
    let site = site([emergency("arrest", 1, 30, 60)
        .p(0.9)
        .or("quick", 10, 0.5, "door")]);
    first_come(&site, "0 raise arrest@P").shows(
        "started closed",
        "0 started arrest@P fix | 30 closed arrest@P expired",
    );
    site.play_out("0 raise arrest@P").shows(
        "started closed",
        "0 started arrest@P quick | 10 closed arrest@P eliminated",
    );
}

#[test]
fn a_prerequisite_goes_first_though_it_was_raised_later() {
    let site = site([
        emergency("smoke", 9, 900, 20),
        emergency("burn", 1, 900, 10).with("after: ['smoke']"),
    ]);
    first_come(&site, "0 raise burn@P | 5 raise smoke@P").shows(
        "started interrupted",
        "0 started burn@P fix | 5 interrupted burn@P | 5 started smoke@P fix | 25 started burn@P fix",
    );
}

#[test]
fn a_busy_responder_is_still_moved_if_someone_else_can_take_the_seat() {
    let site = site([
        emergency("fever", 9, 900, 60).by("roles: [['medic'], ['nurse']]"),
        emergency("arrest", 1, 900, 10),
    ])
    .subjects("(id: 'ann', roles: ['medic']), (id: 'bob', roles: ['nurse'])");
    first_come(&site, "0 raise fever@P | 5 raise arrest@Q").shows(
        "granted interrupted",
        "0 granted fever@P ann 900 | 5 granted arrest@Q ann 905 | 5 granted fever@P bob 900",
    );
}

//! Who is called: role mapping and constraint, reselection, taking over and acknowledgement.

use super::{Run, Site, emergency, site};

const HANDS: &str = "granted rescinded interrupted unstaffed";

fn called(run: &Run) -> String {
    run.field("granted", "subject").join(" ")
}

#[test]
fn better_is_an_earlier_level_then_nearer_then_declared_first() {
    let rules = "roles: [['medic'], ['nurse', 'porter']], when: Within(50), otherwise: Has('skills', 'cpr')";
    let run = site([emergency("A", 1, 999, 10).by(rules)])
        .subjects(
            "(id: 'guest', at: (0, 0), traits: {'skills': ['cpr']}),
             (id: 'outside', roles: ['medic'], at: (51, 0)), (id: 'nowhere', roles: ['medic']),
             (id: 'resting', roles: ['medic'], active: [], at: (0, 0)),
             (id: 'pat', roles: ['porter'], at: (0, 5)), (id: 'nia', roles: ['nurse'], at: (3, 4)),
             (id: 'far', roles: ['medic'], at: (30, 40)), (id: 'near', roles: ['medic'], at: (9, 0))",
        )
        .play(
            "0 raise A@P | 1 decline near | 2 decline far | 3 decline pat | 4 decline nia | 5 decline guest",
        );
    assert_eq!(called(&run), "near far pat nia guest");
    run.shows(
        "interrupted unstaffed",
        "5 interrupted A@P | 5 unstaffed A@P",
    );
}

#[test]
fn a_change_of_context_finds_a_responder() {
    let site = site([emergency("A", 1, 999, 10)
        .by("roles: [['medic']], when: All([Within(5), AtLeast('years', 3)])")])
    .subjects("(id: 'ann', roles: ['medic'], active: [], at: (9, 0), traits: {'years': 1})");
    let changes = ["move ann 3 4", "set ann years 3", "activate ann medic"];
    for last in 0..3 {
        let [a, b, c] = [1, 2, 3].map(|offset| changes[(last + offset) % 3]);
        site.play(&format!("0 raise A@P | 1 {a} | 2 {b} | 3 {c}"))
            .shows(HANDS, "0 unstaffed A@P | 3 granted A@P ann 999");
    }
}

#[test]
fn a_reading_or_the_hour_finds_a_responder() {
    site([emergency("A", 1, 999, 10).by("roles: [['medic']], when: Signal('gas', Below(3))")])
        .play("0 raise A@P | 1 reading gas 5 | 2 reading gas 2")
        .shows("granted", "2 granted A@P ann 999");
    site([emergency("A", 1, 99_999, 10).by("roles: [['medic']], when: Between('22:00', '06:00')")])
        .settings("timezone: 'Europe/Berlin'")
        .play("0 raise A@P | 50000")
        .shows("granted", "43200 granted A@P ann 99999");
}

#[test]
fn an_unstaffed_step_sleeps_until_the_shift_changes() {
    let run = site([
        emergency("A", 1, 99_999, 10).by("roles: [['medic']], when: Between('22:00', '06:00')")
    ])
    .play("0 raise A@P | 1 seen all");
    assert_eq!(
        run.engine.next_wake().map(|wake| wake.0),
        Some(13 * 3_600_000)
    );
}

#[test]
fn a_shift_begins_by_the_clock_on_the_night_that_summer_time_starts() {
    // 29 March 2026, 00:00 UTC, is 82 days and 15 hours in. 06:00 in Berlin is then 04:00 UTC.
    site([emergency("A", 1, 99_999, 10).by("roles: [['medic']], when: Between('06:00', '14:00')")])
        .settings("timezone: 'Europe/Berlin'")
        .play("7138800 raise A@P | 7170000")
        .shows("started", "7153200 started A@P fix");
}

#[test]
fn whoever_declined_is_not_called_to_that_incident_until_back() {
    site([emergency("A", 1, 999, 10)])
        .alone()
        .play("0 raise A@P | 1 decline ann | 2 raise A@Q | 3 done A@Q | 4 back ann")
        .shows(
            "granted",
            "0 granted A@P ann 999 | 2 granted A@Q ann 1001 | 4 granted A@P ann 999",
        );
}

#[test]
fn an_unstaffed_step_is_reported_once_and_keeps_its_p_value() {
    let run = site([emergency("A", 1, 999, 10).p(0.9)])
        .alone()
        .play("0 raise A@P | 1 raise A@Q | 2 move ann 1 1");
    run.shows("unstaffed", "1 unstaffed A@Q");
    assert_eq!(run.alarms(), ["A@Q unstaffed"]);
    assert!((run.engine.p_value() - 0.81).abs() < 1e-12);
}

#[test]
fn a_step_short_of_one_holds_nobody() {
    site([
        emergency("A", 1, 999, 10).by("count: 4, roles: [['medic']]"),
        emergency("B", 2, 999, 10),
    ])
    .play("0 raise A@P; raise B@Q")
    .shows(HANDS, "0 granted B@Q ann 999 | 0 unstaffed A@P");
}

/// Each emergency prefers the one subject that the next cannot do without.
fn chain() -> Site {
    site([
        emergency("A", 1, 999, 10).by("roles: [['nurse'], ['porter']]"),
        emergency("B", 1, 999, 10).by("roles: [['medic'], ['nurse']]"),
        emergency("C", 2, 999, 10).by("roles: [['medic']]"),
    ])
    .subjects("(id: 'ann', roles: ['medic']), (id: 'nia', roles: ['nurse']), (id: 'pat', roles: ['porter'])")
}

#[test]
fn reselection_moves_people_along_a_chain_and_the_responses_go_on() {
    chain().play("0 raise A@P; raise B@Q | 5 raise C@R").shows(
        "started granted rescinded interrupted",
        "0 started A@P fix | 0 granted A@P nia 999 | 0 started B@Q fix | 0 granted B@Q ann 999
         5 rescinded A@P nia | 5 rescinded B@Q ann
         5 granted A@P pat 999 | 5 granted B@Q nia 999 | 5 started C@R fix | 5 granted C@R ann 1004",
    );
}

#[test]
fn steps_of_one_instant_are_matched_before_anyone_is_told() {
    chain().play("0 raise A@P; raise B@Q; raise C@R").shows(
        HANDS,
        "0 granted A@P pat 999 | 0 granted B@Q nia 999 | 0 granted C@R ann 999",
    );
}

#[test]
fn a_lost_responder_is_replaced_by_reselection() {
    let run = chain()
        .subjects(
            "(id: 'ann', roles: ['medic']), (id: 'nia', roles: ['nurse']), (id: 'pat', roles: ['porter'])",
        )
        .play("0 raise A@P; raise B@Q | 5 away ann");
    run.shows("interrupted", "");
    assert_eq!(called(&run), "nia ann pat nia");
}

fn three_levels() -> Site {
    site([
        emergency("A", 1, 999, 10),
        emergency("B", 2, 999, 10),
        emergency("C", 3, 999, 10),
    ])
    .subjects("(id: 'ann', roles: ['medic']), (id: 'bob', roles: ['medic'])")
}

#[test]
fn the_least_urgent_response_is_taken_over() {
    three_levels()
        .play("0 raise C@P | 1 raise B@Q | 5 raise A@R")
        .shows(
            HANDS,
            "0 granted C@P ann 999 | 1 granted B@Q bob 1000
         5 rescinded C@P ann | 5 interrupted C@P | 5 granted A@R ann 1004 | 5 unstaffed C@P",
        );
}

#[test]
fn an_equally_urgent_response_is_not_taken_over() {
    three_levels()
        .play("0 raise B@P; raise B@Q | 5 raise B@R")
        .shows("interrupted unstaffed", "5 unstaffed B@R");
}

#[test]
fn nothing_is_taken_over_unless_the_step_then_starts() {
    site([
        emergency("A", 2, 999, 10).by("count: 3, roles: [['medic']]"),
        emergency("B", 1, 999, 10),
        emergency("C", 3, 999, 10),
    ])
    .play("0 raise B@P; raise C@Q | 5 raise A@R")
    .shows("interrupted unstaffed", "5 unstaffed A@R");
}

#[test]
fn a_unit_is_taken_over_and_its_holders_crew_spares_everyone_else() {
    site([
        emergency("A", 1, 999, 10).uses("pump"),
        emergency("B", 2, 999, 10).uses("pump"),
        emergency("C", 3, 999, 10),
    ])
    .subjects("(id: 'ann', roles: ['medic']), (id: 'bob', roles: ['medic'])")
    .play("0 raise B@P; raise C@Q | 5 raise A@R")
    .shows(
        "interrupted started",
        "0 started B@P fix | 0 started C@Q fix | 5 interrupted B@P | 5 started A@R fix",
    );
}

#[test]
fn a_prerequisite_takes_over_with_the_level_of_what_needs_it() {
    site([
        emergency("A", 1, 999, 10).with("after: ['C']"),
        emergency("B", 2, 999, 10),
        emergency("C", 3, 999, 10),
    ])
    .alone()
    .play("0 raise B@P | 1 raise C@Q | 5 raise A@Q")
    .shows(
        "interrupted started",
        "0 started B@P fix | 5 interrupted B@P | 5 started C@Q fix",
    );
}

fn impatient(responders: &'static str) -> Site {
    site([
        emergency("A", 2, 999, 500).by(responders),
        emergency("B", 1, 999, 10),
    ])
    .settings("ack_within: '30s'")
}

#[test]
fn an_ack_or_a_use_of_the_grant_answers_the_call() {
    for answer in ["29 ack ann", "30 ack ann", "29 request ann use door"] {
        assert_eq!(
            called(&impatient("roles: [['medic']]").play(&format!("0 raise A@P | {answer} | 99"))),
            "ann"
        );
    }
    let denied = impatient("roles: [['medic']]").play("0 raise A@P | 29 request ann use pump | 30");
    assert_eq!(called(&denied), "ann bob");
}

#[test]
fn the_silent_are_replaced_and_rank_last() {
    impatient("roles: [['medic']]")
        .play("0 raise A@P | 95")
        .shows(
            "started granted",
            "0 started A@P fix | 0 granted A@P ann 999
         30 granted A@P bob 999 | 60 granted A@P cy 999 | 90 granted A@P ann 999",
        );
}

#[test]
fn a_silent_responder_stays_until_someone_else_is_free() {
    impatient("roles: [['medic']]")
        .play("0 away bob; away cy; raise A@P | 70 back cy")
        .shows(
            HANDS,
            "0 granted A@P ann 999 | 70 rescinded A@P ann | 70 granted A@P cy 999",
        );
}

#[test]
fn a_silent_crew_does_not_change_places_with_itself() {
    let pair = impatient("count: 2, roles: [['medic']]");
    assert_eq!(
        called(&pair.play("0 raise A@P | 31 move cy 5 5 | 32 move cy 6 6")),
        "ann bob cy"
    );
    assert_eq!(
        called(&pair.play("0 away cy; raise A@P | 40 back cy")),
        "ann bob cy"
    );
}

#[test]
fn a_new_step_comes_before_relieving_the_silent() {
    impatient("roles: [['medic']]")
        .play("0 away cy; raise A@P | 30 raise B@Q")
        .shows(HANDS, "0 granted A@P ann 999 | 30 granted B@Q bob 1029");
}

#[test]
fn a_unit_freed_by_taking_over_counts_in_the_rest_of_the_plan() {
    let emergencies = [
        emergency("A", 1, 5, 10),
        emergency("B", 3, 999, 10)
            .uses("pump")
            .or("other", 10, 0.5, "door"),
    ];
    site(emergencies)
        .alone()
        .settings("task_sets: MostProbable")
        .play("0 raise B@Q | 1 raise A@P; raise B@P")
        .shows(
            "planned",
            "0 planned Q 1 optimal [B@Q] | 1 planned P 0 probability_first [A@P B@P]",
        );
}

#[test]
fn those_who_wait_start_by_urgency_across_emergencies() {
    site([emergency("a", 1, 900, 10), emergency("b", 1, 800, 10)])
        .alone()
        .play_out("0 raise a@room | 1 raise a@P | 2 raise b@Q | 3 raise a@R")
        .shows(
            "started",
            "0 started a@room fix | 10 started b@Q fix | 20 started a@P fix | 30 started a@R fix",
        );
}

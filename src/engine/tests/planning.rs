//! Tiers, waits, task sets, fallbacks and learning, as the loop applies them.

use super::{Site, emergency, site};

const WARD: &str = "(id: 'W', waits_for: ['fire@room'])";

#[test]
fn tiers_go_by_priority_and_a_prerequisite_is_pulled_up() {
    let emergencies = [
        emergency("A", 1, 999, 10).with("after: ['C']"),
        emergency("B", 2, 999, 10),
        emergency("C", 3, 999, 10),
        emergency("D", 1, 999, 10),
    ];
    site(emergencies)
        .play("0 raise A@P; raise B@P; raise C@P; raise D@P; raise B@Q; raise C@Q")
        .shows(
            "planned",
            "0 planned P 1 optimal [C@P A@P D@P B@P] | 0 planned Q 1 optimal [B@Q C@Q]",
        );
}

#[test]
fn a_step_must_end_before_every_deadline_of_its_state() {
    site([emergency("A", 1, 999, 50), emergency("B", 1, 30, 10)])
        .play_out("0 raise A@P; raise B@P")
        .shows("started lost", "0 started B@P fix | 10 started A@P fix");
}

#[test]
fn groups_run_in_parallel_and_the_most_urgent_starts_first() {
    site([
        emergency("A", 2, 100, 10),
        emergency("B", 2, 50, 10),
        emergency("C", 1, 900, 10),
    ])
    .play("0 raise A@P; raise B@Q; raise C@R")
    .shows(
        "granted",
        "0 granted C@R ann 900 | 0 granted B@Q bob 50 | 0 granted A@P cy 100",
    );
}

#[test]
fn an_entity_waits_for_its_environment() {
    site([emergency("fire", 5, 999, 40), emergency("A", 1, 999, 10)])
        .entities(WARD)
        .play_out("0 raise A@W; raise fire@room; raise A@P")
        .shows(
            "started",
            "0 started A@P fix | 0 started fire@room fix | 40 started A@W fix",
        );
}

#[test]
fn an_overdue_environment_response_drags_a_plan_late_at_the_next_tick() {
    // `A` must start by 50 s.
    let site = site([emergency("fire", 5, 999, 40), emergency("A", 1, 60, 10)]).entities(WARD);
    site.play("0 raise A@W; raise fire@room | 59")
        .shows("lost", "51 lost W");
    site.settings("tick: '7s'")
        .play("0 raise A@W; raise fire@room | 59")
        .shows("lost", "56 lost W");
}

#[test]
fn an_overdue_response_is_expected_to_end_now() {
    site([emergency("A", 1, 999, 10), emergency("B", 2, 100, 30)])
        .play("0 raise A@P; raise B@P | 99")
        .shows(
            "planned",
            "0 planned P 1 optimal [A@P B@P] | 71 planned P 0 probability_first [A@P B@P]",
        );
}

#[test]
fn an_unresolved_fire_is_still_burning() {
    site([emergency("fire", 5, 30, 10), emergency("A", 1, 999, 10)])
        .entities(WARD)
        .play("0 raise fire@room | 40 raise A@W | 50 done fire@room")
        .shows(
            "planned started",
            "0 planned room 1 optimal [fire@room] | 0 started fire@room fix
             40 planned W 0 probability_first [] | 50 planned W 1 optimal [A@W] | 50 started A@W fix",
        );
}

#[test]
fn what_is_after_an_incident_with_no_step_has_none() {
    let emergencies = [
        emergency("A", 1, 999, 10).uses("pump"),
        emergency("B", 1, 999, 10).with("after: ['A']"),
        emergency("C", 2, 999, 10),
    ];
    site(emergencies)
        .play("0 offline pump; raise A@P; raise B@P; raise C@P")
        .shows(
            "planned started",
            "0 planned P 0 probability_first [C@P] | 0 started C@P fix",
        );
}

#[test]
fn what_is_after_an_unresolved_incident_waits_until_that_is_cleared() {
    site([
        emergency("A", 1, 20, 10),
        emergency("B", 1, 999, 10).with("after: ['A']"),
    ])
    .play("0 raise A@P; raise B@P | 50 cancel A@P")
    .shows("started", "0 started A@P fix | 50 started B@P fix");
}

#[test]
fn a_step_waits_for_a_unit_and_the_wait_counts_against_its_deadline() {
    let site = site([
        emergency("A", 1, 999, 40).uses("pump"),
        emergency("B", 1, 45, 10).uses("pump"),
    ]);
    site.play_out("0 raise A@P | 5 raise B@Q").shows(
        "started lost unstaffed",
        "0 started A@P fix | 40 started B@Q fix",
    );
    site.play("0 raise A@P | 4 raise B@Q")
        .shows("lost", "4 lost Q");
}

#[test]
fn an_object_serves_as_many_as_it_has_units() {
    site([emergency("A", 1, 999, 40).uses("bed")])
        .objects("(id: 'bed', units: 2)")
        .play_out("0 raise A@P | 5 raise A@Q | 6 raise A@R")
        .shows(
            "started",
            "0 started A@P fix | 5 started A@Q fix | 40 started A@R fix",
        );
}

#[test]
fn a_waiting_step_holds_no_unit() {
    let emergencies = [
        emergency("A", 1, 999, 40).uses("pump"),
        emergency("B", 2, 999, 10).uses("pump fan"),
        emergency("C", 3, 999, 10).uses("fan"),
    ];
    site(emergencies)
        .play_out("0 raise A@P; raise B@Q; raise C@R")
        .shows(
            "started",
            "0 started A@P fix | 0 started C@R fix | 40 started B@Q fix",
        );
}

fn two_ways(ed: u32) -> Site {
    site([emergency("A", 1, ed, 60)
        .p(0.9)
        .uses("pump")
        .or("quick", 20, 0.5, "door")])
}

#[test]
fn joint_planning_finds_a_quicker_task_set_where_the_papers_rule_gives_up() {
    two_ways(100)
        .play("0 raise A@P")
        .shows("started", "0 started A@P fix");
    two_ways(30)
        .play("0 raise A@P")
        .shows("started lost", "0 started A@P quick");
    two_ways(30)
        .settings("task_sets: MostProbable")
        .play("0 raise A@P")
        .shows("started lost", "0 lost P | 0 started A@P fix");
}

#[test]
fn the_papers_rule_prefers_free_objects_and_joint_planning_waits() {
    let script = "0 raise A@P | 1 raise A@Q";
    two_ways(999)
        .play_out(script)
        .shows("started", "0 started A@P fix | 60 started A@Q fix");
    two_ways(999)
        .settings("task_sets: MostProbable")
        .play_out(script)
        .shows("started", "0 started A@P fix | 1 started A@Q quick");
}

#[test]
fn a_task_set_with_an_object_out_of_service_is_not_available() {
    two_ways(999)
        .play("0 offline pump; raise A@P")
        .shows("started", "0 started A@P quick");
}

#[test]
fn the_fallback_goes_by_probability_or_by_time() {
    let shown = "planned started";
    two_ways(10).play("0 raise A@P").shows(
        shown,
        "0 planned P 0 probability_first [A@P] | 0 started A@P fix",
    );
    two_ways(10)
        .settings("fallback: TimeFirst")
        .play("0 raise A@P")
        .shows(
            shown,
            "0 planned P 0 time_first [A@P] | 0 started A@P quick",
        );
}

#[test]
fn a_failed_response_is_planned_again_with_the_time_left() {
    two_ways(100).play("0 raise A@P | 60 failed A@P").shows(
        "planned started failed",
        "0 planned P 0.9 optimal [A@P] | 0 started A@P fix
         60 failed A@P | 60 planned P 0.5 optimal [A@P] | 60 started A@P quick",
    );
}

#[test]
fn a_response_keeps_the_figures_that_it_started_with() {
    site([
        emergency("A", 1, 999, 10)
            .p(0.8)
            .with("influenced_by: {'B': 0.5}"),
        emergency("B", 2, 999, 10).p(0.5),
    ])
    .play_out("0 raise A@P | 5 raise B@P")
    .shows(
        "planned closed",
        "0 planned P 0.8 optimal [A@P] | 5 planned P 0.4 optimal [A@P B@P]
             10 closed A@P eliminated | 10 planned P 0.5 optimal [B@P] | 20 closed B@P eliminated",
    );
}

#[test]
fn outcomes_teach_with_their_influence_taken_out() {
    // σ = 0.5. After the failure p = 4 · 0.9 / 4.5. After a success in 90 s,
    // p = (3.6 + 1) / 5 and t = (4 · 10 + 90 / 1.5) / 5.
    let run = site([
        emergency("A", 1, 999, 10)
            .p(0.9)
            .with("influenced_by: {'B': 0.5}"),
        emergency("B", 2, 999, 10),
    ])
    .settings("learning: Weight(4)")
    .play("0 raise A@P; raise B@P | 10 failed A@P | 100 done A@P; cancel B@P | 200 raise A@Q");
    run.shows(
        "learned",
        "10 learned A@P fix 0.8 10 | 100 learned A@P fix 0.92 20",
    );
    assert_eq!(run.field("started", "p"), ["0.45", "0.4", "0.92"]);
    assert_eq!(run.field("started", "end"), ["15", "25", "220"]);
}

#[test]
fn what_is_learned_changes_the_plans_of_other_groups() {
    site([emergency("A", 2, 999, 10), emergency("B", 1, 999, 10)])
        .settings("learning: Weight(1)")
        .play("0 raise A@P; raise A@Q; raise B@Q | 5 failed A@P")
        .shows(
            "planned",
            "0 planned P 1 optimal [A@P] | 0 planned Q 1 optimal [B@Q A@Q]
             5 planned P 0.5 optimal [A@P] | 5 planned Q 0.5 optimal [B@Q A@Q]",
        );
}

#[test]
fn only_a_response_that_is_done_or_failed_teaches() {
    site([emergency("A", 1, 50, 10)])
        .alone()
        .settings("learning: Weight(4)")
        .play("0 raise A@P; raise A@Q; raise A@R | 5 done A@R | 6 cancel A@P | 50")
        .shows(
            "closed learned",
            "5 closed A@R eliminated | 6 closed A@P cancelled | 50 closed A@Q expired",
        );
}

#[test]
fn a_waiting_group_changes_its_order_as_a_unit_comes_nearer() {
    // Nobody can do `B`. Until the pump is due back at 40 s, doing `B` meanwhile would end sooner.
    // From then on the two orders tie, and `A` is declared first.
    let emergencies = [
        emergency("A", 1, 999, 40).uses("pump"),
        emergency("B", 1, 999, 10).by("roles: [['nurse']]"),
    ];
    site(emergencies).play("0 raise A@P | 1 raise A@Q; raise B@Q | 99").shows(
        "planned",
        "0 planned P 1 optimal [A@P] | 1 planned Q 1 optimal [B@Q A@Q] | 40 planned Q 1 optimal [A@Q B@Q]",
    );
}

#[test]
fn an_incident_without_a_step_does_not_make_the_others_miss_their_deadlines() {
    // `slow` is more probable, and ends after the deadline. B needs the pump, and is due first.
    let ward = site([
        emergency("A", 1, 80, 20)
            .p(0.8)
            .or("slow", 120, 0.9, "door"),
        emergency("B", 9, 10, 5).uses("pump"),
    ]);
    ward.play_out("0 offline pump; raise B@P; raise A@P").shows(
        "started closed",
        "0 started A@P fix | 10 closed B@P expired | 20 closed A@P eliminated",
    );
}

//! Walking, under `dispatch: Site`.

use super::{Site, emergency, site};

/// Ann is 100 m from `P` and Bob 200 m, in line with `far`, which is 300 m from `P`. Both walk 2 m/s.
fn walkers(responders: &'static str) -> Site {
    site([emergency("arrest", 1, 3600, 60).by(responders)])
        .subjects("(id: 'ann', roles: ['medic'], at: (100, 0)), (id: 'bob', roles: ['medic'], at: (200, 0))")
        .entities("(id: 'far', at: (300, 0))")
        .settings("speed: 2.0")
        .site_wide()
}

const ONE: &str = "roles: [['medic']]";

#[test]
fn a_response_lasts_the_longest_walk_of_its_crew_and_then_its_time() {
    walkers("count: 2, roles: [['medic']]")
        .play_out("0 raise arrest@P")
        .shows("closed", "160 closed arrest@P eliminated");
}

#[test]
fn under_groups_nobody_walks() {
    walkers(ONE)
        .settings("speed: 2.0")
        .play_out("0 raise arrest@P")
        .shows("closed", "60 closed arrest@P eliminated");
}

#[test]
fn a_subject_may_have_a_speed_of_its_own_and_the_first_to_arrive_is_called_when_it_matters() {
    let people = "(id: 'ann', roles: ['medic'], at: (100, 0)), (id: 'bob', roles: ['medic'], at: (200, 0), traits: {'speed': 10})";
    let site = site([emergency("arrest", 1, 100, 60)])
        .subjects(people)
        .settings("speed: 2.0")
        .site_wide();
    site.play_out("0 raise arrest@P").shows(
        "granted closed",
        "0 granted arrest@P bob 100 | 80 closed arrest@P eliminated",
    );
}

#[test]
fn a_responder_is_where_the_walk_has_brought_them_until_a_move_says_otherwise() {
    let walks = |script: &str| {
        walkers(ONE)
            .play(&format!("0 away bob; raise arrest@P | {script}"))
            .field("started", "walk")
    };
    assert_eq!(walks("120 done arrest@P; raise arrest@far"), ["50", "150"]);
    assert_eq!(walks("20 cancel arrest@P; raise arrest@far"), ["50", "120"]);
    assert_eq!(
        walks("120 done arrest@P; move ann 280 0; raise arrest@far"),
        ["50", "10"]
    );
    assert_eq!(
        walks("100 move ann 280 0 | 120 done arrest@P; raise arrest@far"),
        ["50", "10"]
    );
}

#[test]
fn within_reads_the_reported_position_only() {
    let run = walkers("roles: [['medic']], when: Within(200.0)")
        .play("0 away bob; raise arrest@P | 120 done arrest@P; raise arrest@far");
    // She has walked to `P`, which is 300 m from `far`. She was last reported 200 m from it.
    assert_eq!(run.field("started", "walk"), ["50", "150"]);
}

#[test]
fn someone_who_joins_late_delays_a_response_only_if_it_needs_them() {
    // Ann has worked for 20 s of the 60. Bob needs 100 s to get there.
    walkers(ONE)
        .play_out("0 raise arrest@P | 70 decline ann")
        .shows(
            "rescheduled closed",
            "70 rescheduled arrest@P 210 | 210 closed arrest@P eliminated",
        );
    walkers("count: 2, at_least: 1, roles: [['medic']]")
        .play_out("0 away bob; raise arrest@P | 70 back bob")
        .shows("granted rescheduled closed", "0 granted arrest@P ann 3600 | 70 granted arrest@P bob 3600 | 110 closed arrest@P eliminated");
}

#[test]
fn learning_leaves_the_walk_out() {
    // (60 + 80) / 2, after a walk of 50 s.
    let run = walkers(ONE)
        .settings("speed: 2.0, learning: Weight(1.0)")
        .site_wide()
        .play("0 raise arrest@P | 130 done arrest@P");
    run.shows("learned", "130 learned arrest@P fix 1 70");
}

#[test]
fn someone_without_a_position_is_given_the_longest_walk_of_any_candidate() {
    let people = "(id: 'ann', roles: ['medic']), (id: 'bob', roles: ['nurse'], at: (200, 0)), (id: 'cy', roles: ['nurse'], at: (20, 0))";
    let site = walkers("roles: [['medic'], ['nurse']]").subjects(people);
    assert!(
        site.world()
            .warnings()
            .to_string()
            .contains("there is no position for `ann`")
    );
    let run = site.play("0 raise arrest@P");
    assert_eq!(
        (
            run.field("granted", "subject"),
            run.field("started", "walk")
        ),
        (vec!["ann".into()], vec!["100".into()])
    );
}

/// Bob needs 100 s to walk and 60 s to work, which is too long once Ann has been silent for 10 s.
#[test]
fn a_silent_responder_who_is_back_takes_over_from_a_replacement_who_would_be_late() {
    let people =
        "(id: 'ann', roles: ['medic'], at: (0, 0)), (id: 'bob', roles: ['medic'], at: (200, 0))";
    let run = site([emergency("arrest", 1, 120, 60)])
        .subjects(people)
        .settings("speed: 2.0, ack_within: '10s', on_disaster: Contain")
        .site_wide()
        .play("0 raise arrest@P | 11 ack bob | 12 ack ann | 15 back ann");
    run.shows(
        "granted",
        "0 granted arrest@P ann 120 | 10 granted arrest@P bob 120 | 15 granted arrest@P ann 120",
    );
    assert!(run.field("refused", "reason")[0].contains("Use `back ann`"));
}

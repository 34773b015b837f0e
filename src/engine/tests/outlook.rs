//! The outlook, against hand calculations.

use itertools::Itertools;

use super::{Run, emergency, site};

/// The chance of all, and then each incident's.
fn figures(run: &Run) -> Vec<f64> {
    let outlook = run.engine.outlook();
    [outlook.all_in_time()]
        .into_iter()
        .chain(outlook.incidents().map(|(_, chance)| chance))
        .collect()
}

/// Ann has time for two tries in all. `P` gets both if it needs them, and `Q` what is left.
#[test]
fn it_counts_retries_and_the_people_who_are_there() {
    let site = site([
        emergency("arrest", 1, 120, 60).p(0.8),
        emergency("fever", 9, 120, 60).p(0.5),
    ])
    .alone();
    for site in [site.clone(), site.site_wide()] {
        let run = site.play("0 raise arrest@P; raise fever@Q");
        assert_eq!(figures(&run), [0.4, 0.96, 0.4]);
        assert_eq!(
            (
                run.engine.outlook().expected_expiries(),
                run.engine.outlook().runs()
            ),
            (0.64, None)
        );
    }
}

#[test]
fn an_incident_that_nobody_can_attend_has_no_chance_whatever_its_p_value() {
    let run = site([emergency("arrest", 1, 480, 120).p(0.9)])
        .alone()
        .play("0 away ann; raise arrest@P");
    assert_eq!((figures(&run), run.engine.p_value()), (vec![0.0, 0.0], 0.9));
}

#[test]
fn a_silent_responder_counts_as_absent_until_they_answer() {
    let run = site([emergency("arrest", 1, 480, 120)])
        .alone()
        .settings("ack_within: '10s'")
        .site_wide()
        .play("0 raise arrest@P");
    assert_eq!(figures(&run), [1.0, 1.0]);
    let run = run.then("10");
    assert_eq!(figures(&run), [0.0, 0.0]);
    assert_eq!(figures(&run.then("20 ack ann")), [1.0, 1.0]);
}

/// If the arrest's one try fails at 60 s, its P-value is 0, and the disaster halts the fever too.
#[test]
fn a_run_that_ends_in_a_disaster_saves_nothing_that_was_still_open() {
    let site = site([
        emergency("arrest", 1, 100, 60).p(0.75),
        emergency("fever", 9, 900, 300),
    ])
    .settings("on_disaster: DisableAll");
    assert_eq!(
        figures(&site.play("0 raise arrest@P; raise fever@Q")),
        [0.75, 0.75, 0.75]
    );
}

#[test]
fn all_is_not_in_time_while_something_that_has_expired_is_open() {
    let run = site([emergency("fire", 1, 100, 60)])
        .settings("renewals: 1")
        .play("0 raise fire@P | 150");
    assert_eq!(figures(&run), [0.0, 0.0]);
    let run = run.then("250");
    assert_eq!(figures(&run), [0.0]);
    assert_eq!(figures(&run.then("260 done fire@P")), [1.0]);
}

/// Each of 30 incidents has a responder and two tries of 0.6, so its chance is 0.84.
#[test]
fn too_many_outcomes_are_sampled_without_bias() {
    let people = (0..30)
        .map(|number| format!("(id: 's{number}', roles: ['medic'])"))
        .join(", ");
    let beds = (0..30).map(|bed| format!("(id: 'b{bed}')")).join(", ");
    let raises = (0..30).map(|bed| format!("raise fall@b{bed}")).join(";");
    let run = site([emergency("fall", 1, 120, 60).p(0.6)])
        .subjects(&people)
        .entities(&beds)
        .play(&format!("0 {raises}"));
    let outlook = run.engine.outlook();
    let error: f64 = outlook
        .incidents()
        .map(|(_, chance)| (chance - 0.84).abs() / 30.0)
        .sum();
    assert!(
        outlook.runs().is_some() && error < 0.03 && (outlook.expected_expiries() - 4.8).abs() < 0.3,
        "{outlook:?}"
    );
}

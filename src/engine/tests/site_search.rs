//! What `dispatch: Site` chooses within its rules.

use itertools::Itertools;

use super::{emergency, site};
use crate::world::EntityId;

/// Four quick tries all fail with 0.25⁴ = 0.0039. One slow try fails with 0.2, and leaves no time.
#[test]
fn quick_tries_are_chosen_over_one_slow_one_and_the_reasons_have_both_figures() {
    let arrest = emergency("arrest", 1, 480, 420)
        .p(0.8)
        .or("quick", 120, 0.75, "door");
    let run = site([arrest]).site_wide().play("0 raise arrest@P");
    run.shows("started", "0 started arrest@P quick");
    let entity: EntityId = run.engine.world().entities.find("P").unwrap();
    let reasons = run
        .engine
        .state()
        .response(entity)
        .unwrap()
        .reasons
        .clone()
        .unwrap();
    let (alternative, its_expiries) = reasons.alternative.unwrap();
    assert_eq!(alternative, "arrest@P with fix, by ann");
    assert!(
        (reasons.expiries[0].1 - 0.0039).abs() < 1e-4 && (its_expiries[0].1 - 0.2).abs() < 1e-4
    );
}

#[test]
fn between_equal_choices_the_pd_agm_has_its_way() {
    // With an hour, either task set is all but sure. The PD-AGM takes the more probable.
    let arrest = emergency("arrest", 1, 3600, 10)
        .p(0.5)
        .or("sure", 600, 0.9, "door");
    site([arrest]).site_wide().play("0 raise arrest@P").shows(
        "started granted",
        "0 started arrest@P sure | 0 granted arrest@P ann 3600",
    );
}

#[test]
fn two_short_jobs_are_saved_in_place_of_the_one_that_is_due_first() {
    let emergencies = [
        emergency("long", 1, 100, 100),
        emergency("short", 1, 110, 50),
    ];
    site(emergencies).alone().site_wide().play_out("0 raise long@P; raise short@Q; raise short@R").shows(
        "closed",
        "50 closed short@Q eliminated | 100 closed short@R eliminated | 100 closed long@P expired",
    );
}

#[test]
fn the_only_person_who_can_do_one_job_is_kept_for_it() {
    let people = "(id: 'ann', roles: ['medic', 'nurse'], at: (1, 0)), (id: 'bob', roles: ['medic'], at: (9, 0))";
    let emergencies = [
        emergency("arrest", 1, 100, 60),
        emergency("fever", 9, 100, 60).by("roles: [['nurse']]"),
    ];
    let run = site(emergencies)
        .subjects(people)
        .site_wide()
        .play("0 raise arrest@P; raise fever@Q");
    run.shows(
        "granted",
        "0 granted arrest@P bob 100 | 0 granted fever@Q ann 100",
    );
    assert!(run.field("granted", "why")[0].starts_with("best-placed medic"));
}

/// Three people have 600 s each. That is time for 30 of the one-minute jobs, and no other choice
/// saves as many. The long jobs are due first.
#[test]
fn a_flood_that_is_larger_than_a_cluster_is_served_well() {
    let beds = (0..90).map(|bed| format!("(id: 'b{bed}')")).join(", ");
    let emergencies = [
        emergency("long", 1, 590, 290),
        emergency("short", 1, 600, 60),
    ];
    let raises = (0..90)
        .map(|bed| format!("raise {}@b{bed}", if bed < 10 { "long" } else { "short" }))
        .join(";");
    let run = site(emergencies)
        .entities(&beds)
        .site_wide()
        .play_out(&format!("0 {raises}"));
    let saved = run
        .field("closed", "outcome")
        .into_iter()
        .filter(|outcome| outcome == "eliminated");
    assert_eq!(saved.count(), 30);
}

#[test]
fn a_crew_of_a_hundred_takes_over_a_hundred_responses() {
    let people = (0..100)
        .map(|number| format!("(id: 's{number}', roles: ['medic'])"))
        .join(", ");
    let beds = (0..100).map(|bed| format!("(id: 'b{bed}')")).join(", ");
    let emergencies = [
        emergency("fire", 1, 900, 60).by("count: 100, roles: [['medic']]"),
        emergency("fever", 9, 900, 60),
    ];
    let fevers = (0..100).map(|bed| format!("raise fever@b{bed}")).join(";");
    let run = site(emergencies)
        .subjects(&people)
        .entities(&beds)
        .site_wide()
        .play(&format!("0 {fevers} | 10 raise fire@P"));
    let grants = run.engine.grants();
    assert_eq!(
        (
            grants.len(),
            grants.iter().all(|grant| grant.incident == "fire@P")
        ),
        (100, true)
    );
}

//! Proposals, substitutes, losses, disaster and the ways back.

use super::{Site, emergency, site};
use crate::engine::{Command, Input};
use crate::text::Millis;

const COURSE: &str = "state proposed substituted withdrawn rejected lost restored refused";

/// `X` has the spares `Y` and, nearer, `Z`. `hopeless` takes longer than it may.
fn cluster(settings: &str) -> Site {
    site([emergency("hopeless", 1, 100, 200), emergency("A", 2, 50, 10).uses("pump")])
        .settings(settings)
        .entities(
            "(id: 'X', function_group: 'g', at: (0, 0)), (id: 'Y', function_group: 'g', at: (9, 0)),
             (id: 'Z', function_group: 'g', at: (5, 0))",
        )
        .subjects(
            "(id: 'ann', roles: ['medic']), (id: 'bob', roles: ['medic']), (id: 'pat', roles: ['porter']),
             (id: 'X', roles: ['nurse']), (id: 'Z', roles: ['nurse'], active: [])",
        )
        .objects(
            "(id: 'X', acl: [(role: 'porter', ops: ['read'])]), (id: 'Z', acl: [(role: 'porter', ops: ['wipe'])]),
             (id: 'desk', acl: [(role: 'nurse', ops: ['use'])])",
        )
}

const STRICT: &str = "on_disaster: DisableAll";
const PROPOSED: &str = "0 state emergency | 0 state fault_tolerant | 0 proposed X [Z Y]";

#[test]
fn an_operator_approves_the_nearest_or_a_named_substitute() {
    for (command, substitute) in [("approve X", "Z"), ("approve X Y", "Y")] {
        cluster(STRICT)
            .play(&format!("0 raise hopeless@X | 30 {command} | 100"))
            .shows(
                COURSE,
                &format!(
                    "{PROPOSED} | 30 substituted X {substitute} | 30 state emergency | 100 state normal"
                ),
            )
            .shows("started closed", "0 started hopeless@X fix | 100 closed hopeless@X expired");
    }
}

#[test]
fn the_engine_approves_at_once_or_after_a_while() {
    cluster("approval: Auto").play("0 raise hopeless@X").shows(
        COURSE,
        &format!("{PROPOSED} | 0 substituted X Z | 0 state emergency"),
    );
    let patient = cluster("approval: AutoAfter('30s')");
    patient.play("0 raise hopeless@X | 99").shows(
        COURSE,
        &format!("{PROPOSED} | 30 substituted X Z | 30 state emergency"),
    );
    patient.play("0 raise hopeless@X | 30 reject X | 99").shows(
        COURSE,
        &format!("{PROPOSED} | 30 rejected X | 30 lost X | 30 state emergency"),
    );
}

#[test]
fn only_an_open_proposal_and_a_sound_candidate_can_be_approved() {
    cluster("")
        .play("0 approve X; reject X | 1 raise hopeless@X; raise A@Y | 2 approve X Y; approve X P | 3 approve X; approve X")
        .shows(
            "refused substituted",
            "0 refused approve X | 0 refused reject X | 2 refused approve X Y | 2 refused approve X P
             3 substituted X Z | 3 refused approve X",
        );
}

#[test]
fn substituting_lends_entries_and_roles_and_restoring_takes_back_just_those() {
    let ask = "request pat read Z; request Z use desk; request pat wipe Z; request pat read X";
    let run = cluster("").play(&format!("0 raise hopeless@X; {ask} | 1 approve X; {ask}"));
    run.shows(
        "notified",
        "0 notified ann | 0 notified control-room | 1 notified Z | 1 notified pat",
    );
    let run = run.then(&format!(
        "2 restore X | 3 cancel hopeless@X; restore X; {ask} | 4 restore X"
    ));
    run.shows(
        "restored refused",
        "2 refused restore X | 3 restored X | 4 refused restore X",
    );
    assert_eq!(run.answers(), ["--++", "++++", "--++"].concat());
}

#[test]
fn restoring_leaves_a_role_that_the_substitute_has_of_its_own() {
    let run = cluster("approval: Auto")
        .play("0 raise hopeless@X | 1 activate Z nurse | 2 cancel hopeless@X; restore X; request Z use desk");
    assert_eq!(run.answers(), "+");
}

#[test]
fn a_substitute_stands_in_for_one_entity_only() {
    cluster("approval: Auto")
        .play("0 raise hopeless@X; raise hopeless@Y")
        .shows(
            "proposed substituted lost",
            "0 proposed X [Z] | 0 substituted X Z | 0 lost Y",
        );
}

#[test]
fn an_entity_that_is_not_fault_tolerant_has_no_candidates() {
    site([emergency("hopeless", 1, 100, 200)])
        .entities(
            "(id: 'X', function_group: 'g', fault_tolerant: false), (id: 'Y', function_group: 'g')",
        )
        .play("0 raise hopeless@X")
        .shows("proposed lost", "0 lost X");
}

#[test]
fn a_proposal_is_withdrawn_when_the_group_recovers_or_empties() {
    cluster(STRICT)
        .play("0 offline pump; raise A@X | 5 online pump")
        .shows(
            COURSE,
            &format!("{PROPOSED} | 5 withdrawn X | 5 state emergency"),
        );
    cluster(STRICT)
        .play("0 raise hopeless@X | 5 done hopeless@X")
        .shows(
            COURSE,
            &format!("{PROPOSED} | 5 withdrawn X | 5 state normal"),
        );
}

#[test]
fn an_expiry_opens_a_proposal_that_is_never_withdrawn() {
    cluster(STRICT).play("0 raise A@X | 60 done A@X | 70 approve X").shows(
        COURSE,
        "0 state emergency | 50 state fault_tolerant | 50 proposed X [Z Y] | 70 substituted X Z | 70 state normal",
    );
}

#[test]
fn a_proposal_without_candidates_stays_open_until_something_expires() {
    let site = site([
        emergency("hopeless", 1, 100, 200),
        emergency("A", 2, 999, 10),
    ])
    .settings("on_disaster: DisableAll, approval: AutoAfter('30s')")
    .entities("(id: 'X', function_group: 'g'), (id: 'Y', function_group: 'g')");
    let opened = "0 state emergency | 0 state fault_tolerant | 0 proposed X [Y]";
    site.play("0 raise hopeless@X | 5 raise A@Y | 6 approve X | 100")
        .shows(
            COURSE,
            &format!("{opened} | 6 refused approve X | 100 state disaster"),
        );
    site.play("0 raise hopeless@X | 5 raise A@Y | 40 done A@Y")
        .shows(
            COURSE,
            &format!("{opened} | 40 substituted X Y | 40 state emergency"),
        );
}

#[test]
fn an_entity_that_recovers_is_a_candidate_at_that_very_instant() {
    cluster(STRICT)
        .play("0 raise A@Y; raise hopeless@Z | 5 cancel hopeless@Z; raise hopeless@X")
        .shows(
            "proposed withdrawn",
            "0 proposed Z [X] | 5 withdrawn Z | 5 proposed X [Z]",
        );
}

#[test]
fn a_hopeless_incident_passes_through_every_state_and_nobody_is_called() {
    cluster(STRICT).play("0 raise hopeless@P").shows(
        "state started granted",
        "0 state emergency | 0 state fault_tolerant | 0 state disaster",
    );
}

#[test]
fn disaster_stops_everything_until_reset() {
    let run = cluster(STRICT).play(
        "0 raise A@P; raise hopeless@X | 5 reject X | 6 request X use desk; raise A@Q
         500 reset | 501 request X use desk",
    );
    assert_eq!(run.answers(), "-+");
    run.shows(
        "state rescinded closed refused rejected",
        "0 state emergency | 0 state fault_tolerant
         5 rejected X | 5 rescinded A@P bob | 5 rescinded hopeless@X ann | 5 state disaster
         6 refused raise A@Q
         500 closed A@P cancelled | 500 closed hopeless@X cancelled | 500 state normal",
    );
    assert_eq!(run.engine.next_wake(), None);
}

#[test]
fn reset_withdraws_proposals_and_keeps_substitutions() {
    cluster(STRICT).play("0 raise hopeless@X | 1 raise hopeless@P | 2 approve X | 3 reset").shows(
        COURSE,
        &format!("{PROPOSED} | 1 state disaster | 2 refused approve X | 3 withdrawn X | 3 state normal"),
    );
    let run = cluster(STRICT).play(
        "0 raise hopeless@X | 1 approve X | 2 raise hopeless@P | 3 reset; request pat read Z",
    );
    assert_eq!(run.answers(), "+");
}

#[test]
fn reset_does_not_cancel_incidents_outside_a_disaster() {
    cluster("")
        .play("0 raise A@P | 1 reset")
        .shows("refused closed", "1 refused reset");
}

#[test]
fn containment_loses_one_entity_and_all_else_goes_on() {
    let run = cluster("")
        .play("0 raise A@Q | 1 raise hopeless@P; request bob use door | 5 done A@Q | 101");
    assert_eq!(
        (run.answers().as_str(), run.alarms()),
        ("+", vec!["hopeless@P unresolved".into(), "P lost".into()])
    );
    run.then("102 restore P | 103 raise hopeless@P").shows(
        COURSE,
        "0 state emergency | 1 state fault_tolerant | 1 lost P | 1 state emergency | 101 state normal
         102 restored P | 103 state emergency | 103 state fault_tolerant | 103 lost P | 103 state emergency",
    );
}

#[test]
fn a_unit_held_when_a_disaster_began_is_free_after_it() {
    cluster(STRICT)
        .play("0 raise A@P | 1 raise hopeless@R | 2 cancel A@P | 3 reset | 4 raise A@Q")
        .shows("started", "0 started A@P fix | 4 started A@Q fix");
}

#[test]
fn an_expiry_while_lost_does_not_count_after_a_restore_at_the_same_late_instant() {
    let mut run = cluster("").play("0 raise hopeless@P");
    let restore = Command::parse("restore P", run.engine.world()).unwrap();
    run.events = run
        .engine
        .step(Millis(101_000), vec![Input::command("tester", restore)])
        .events;
    run.shows(COURSE, "101 restored P | 101 state normal");
}

#[test]
fn a_full_list_of_candidates_follows_the_nearest_sound_spares() {
    let units = (0..=103)
        .map(|metres| format!("(id: 'u{metres}', at: ({metres}, 0), function_group: 'g')"));
    let run = site([emergency("hopeless", 1, 5, 60), emergency("mild", 1, 900, 60)])
        .entities(&units.collect::<Vec<_>>().join(", "))
        .play(
            "0 raise hopeless@u0 | 10 raise mild@u101 | 11 raise mild@u1 | 12 done mild@u101 | 13 done mild@u1",
        );
    let list = |from, last| {
        format!(
            "[{}]",
            (from..=100)
                .chain(last)
                .map(|n| format!("u{n}"))
                .collect::<Vec<_>>()
                .join(" ")
        )
    };
    assert_eq!(run.field("candidates", "t"), ["11", "12", "13"]);
    assert_eq!(
        run.field("candidates", "candidates"),
        [list(2, Some(102)), list(2, Some(101)), list(1, None)]
    );
}

#[test]
fn a_spare_that_is_out_of_service_or_away_is_no_candidate_until_it_is_back() {
    site([emergency("hopeless", 1, 100, 200)])
        .subjects("(id: 'c')")
        .objects("(id: 'b')")
        .entities(
            "(id: 'a', function_group: 'g'), (id: 'b', function_group: 'g'),
             (id: 'c', function_group: 'g'), (id: 'd', function_group: 'g')",
        )
        .play("0 offline b; away c; raise hopeless@a | 1 approve a b | 2 online b | 3 back c")
        .shows(
            "proposed candidates refused",
            "0 proposed a [d] | 1 refused approve a b | 2 candidates a [b d] | 3 candidates a [b c d]",
        );
}

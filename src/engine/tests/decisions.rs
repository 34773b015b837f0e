//! Grants, saved roles and conditions.

use super::{Site, emergency, site};

fn ward() -> Site {
    site([emergency("A", 1, 999, 10).uses("door pump")])
        .subjects("(id: 'ann', roles: ['medic', 'nurse'], active: ['medic'])")
        .objects(
            "(id: 'chart', acl: [(role: 'medic', ops: ['read'])]), (id: 'desk', acl: [(role: 'nurse', ops: ['use'])])",
        )
}

#[test]
fn a_grant_replaces_the_normal_roles_while_it_lasts() {
    let ask =
        "request ann read chart; request ann use door; request ann use pump; request ann use fan";
    for end in ["done A@P", "cancel A@P", "away ann", "offline pump"] {
        let run = ward().play(&format!("0 {ask} | 1 {ask}; raise A@P | 2 {ask}; {end}"));
        assert_eq!(run.answers(), ["+---", "-++-", "+---"].concat(), "{end}");
    }
}

#[test]
fn role_changes_during_a_grant_apply_to_the_saved_roles() {
    let ask = "request ann read chart; request ann use desk; request ann use door";
    let run = ward().play(&format!(
        "0 raise A@P | 1 activate ann nurse; deactivate ann medic; {ask} | 2 done A@P; {ask}"
    ));
    assert_eq!(run.answers(), ["--+", "-+-"].concat());
}

#[test]
fn a_role_outside_the_subjects_own_cannot_be_activated() {
    ward()
        .play("0 activate ann porter")
        .shows("refused", "0 refused activate ann porter");
}

#[test]
fn every_decision_has_its_reason() {
    let run = ward().play(
        "0 request ann read chart; request ann use desk; request zed read chart; request ann eat chart
         1 raise A@P; request ann read moon; request ann read chart; request ann use door",
    );
    assert_eq!(run.answers(), "+-----+");
    let causes = [
        "role medic",
        "no ACL entry",
        "subject `zed`",
        "op `eat`",
        "object `moon`",
        "set aside",
        "A@P",
    ];
    for (reason, cause) in run.field("decided", "reason").iter().zip(causes) {
        assert!(reason.contains(cause), "{reason}");
    }
}

#[test]
fn conditions_hold_or_fail() {
    let cases = [
        ("Is('unit', 'icu')", true),
        ("Is('unit', 'ward')", false),
        ("Is('senior', true)", true),
        ("Has('skills', 'cpr')", true),
        ("Has('skills', 'cp')", false),
        ("All([AtLeast('years', 5), AtMost('years', 5)])", true),
        ("Any([AtLeast('years', 5.5), AtMost('years', 4.5)])", false),
        ("Within(5)", true),
        ("Within(4.9)", false),
        ("Between('09:00', '09:01')", true),
        ("Between('08:00', '09:00')", false),
        ("Between('22:00', '09:01')", true),
        ("Between('22:00', '06:00')", false),
        ("Signal('gas', Above(3))", false),
        ("Signal('gas', Equals(3))", true),
        ("Not(Is('unit', 'ward'))", true),
        ("Is('missing', 1)", false),
        ("Not(Is('missing', 1))", false),
        ("Not(Signal('silent', Above(3)))", false),
        ("Any([Is('missing', 1), Within(5)])", true),
    ];
    for (condition, holds) in cases {
        let run = site([])
            .subjects(
                "(id: 'ann', roles: ['medic'], at: (3, 4),
                  traits: {'unit': 'icu', 'senior': true, 'years': 5, 'skills': ['cpr']})",
            )
            .objects(&format!(
                "(id: 'P', acl: [(role: 'medic', ops: ['read'], when: {condition})]),
                 (id: 'Q', acl: [(role: 'medic', ops: ['read'], when: Signal('gas', Above(0)))])"
            ))
            .play("0 reading gas 3; request ann read P");
        assert_eq!(run.answers() == "+", holds, "{condition}");
    }
}

#[test]
fn a_missing_position_fails_under_not_too() {
    let run = site([])
        .alone()
        .objects("(id: 'P', acl: [(role: 'medic', ops: ['read'], when: Not(Within(5)))])")
        .play("0 request ann read P | 1 move ann 6 0; request ann read P");
    assert_eq!(run.answers(), "-+");
}

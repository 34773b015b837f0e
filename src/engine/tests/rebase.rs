//! Taking up a changed world at a restart.

use std::sync::Arc;

use super::{Run, Site, emergency, site};
use crate::engine::{Circumstances, Engine, Restore, State};
use crate::text::Millis;

impl Run {
    /// The run goes on in `site`, and forgets its earlier events.
    fn restart(self, seconds: i64, site: &Site) -> Result<Self, String> {
        let circumstances = Circumstances {
            old_world: Some(Arc::clone(self.engine.world())),
            ..Circumstances::default()
        };
        self.take_up(seconds, site, circumstances)
    }

    fn take_up(
        self,
        seconds: i64,
        site: &Site,
        circumstances: Circumstances,
    ) -> Result<Self, String> {
        let state = self.engine.state().clone();
        let (engine, output) = Engine::taken_up(
            Arc::new(site.world()),
            state,
            Millis::from_secs(seconds),
            circumstances,
        )?;
        let recorded = State::from_full_patch(&output.patch.unwrap());
        assert_eq!(recorded.to_full_patch(), engine.state().to_full_patch());
        Ok(Self {
            engine,
            events: output.events,
            ..self
        })
    }
}

fn before() -> Site {
    site([emergency("A", 1, 100, 10)])
}

#[test]
fn state_follows_ids_when_the_order_of_declaration_changes() {
    let after = site([emergency("new", 1, 5, 1), emergency("A", 1, 100, 10)]).subjects(
        "(id: 'bob', roles: ['medic']), (id: 'dan', roles: ['medic']), (id: 'ann', roles: ['medic'])",
    );
    let run = before()
        .play("0 raise A@P; away bob")
        .restart(20, &after)
        .unwrap();
    run.then("21 request ann use door; raise A@Q | 100").shows(
        "decided granted rescinded interrupted",
        "21 granted A@Q dan 121 | 21 decided ann true | 100 rescinded A@P ann",
    );
}

#[test]
fn time_spent_down_counts() {
    let run = before()
        .play("0 raise A@P")
        .restart(500, &before())
        .unwrap();
    run.shows(
        "rescinded closed granted",
        "500 rescinded A@P ann | 500 closed A@P expired",
    );
}

#[test]
fn a_changed_ed_moves_the_deadline_and_the_grant() {
    let run = before()
        .play("0 raise A@P")
        .restart(20, &site([emergency("A", 1, 50, 10)]))
        .unwrap();
    run.shows("deadline interrupted", "20 deadline A@P 50");
    assert!(
        !run.engine
            .decide(Millis(50_000), "ann", "use", "door")
            .is_allowed()
    );
}

#[test]
fn a_response_whose_actions_have_changed_starts_over() {
    let run = before()
        .play("0 raise A@P")
        .restart(20, &site([emergency("A", 1, 100, 10).uses("fan")]))
        .unwrap();
    let run = run.then("21 request ann use door; request ann use fan");
    run.shows(
        "interrupted started",
        "20 interrupted A@P | 20 started A@P fix",
    );
    assert_eq!(run.answers(), "-+");
}

#[test]
fn dropping_what_an_open_incident_needs_is_refused_by_name() {
    let with_x = || before().entities("(id: 'X')");
    for after in [
        site([emergency("B", 1, 100, 10)]).entities("(id: 'X')"),
        before(),
    ] {
        let refusal = with_x()
            .play("0 raise A@X")
            .restart(20, &after)
            .err()
            .unwrap();
        assert!(refusal.contains("A@X"), "{refusal}");
        assert!(
            with_x()
                .play("0 raise A@X | 1 done A@X")
                .restart(20, &after)
                .is_ok()
        );
    }
}

#[test]
fn a_leaver_loses_their_grant_and_the_response_is_staffed_again() {
    let after = before().subjects("(id: 'bob', roles: ['medic'])");
    let run = before().play("0 raise A@P").restart(20, &after).unwrap();
    run.shows(
        "rescinded granted",
        "20 rescinded A@P ann | 20 granted A@P bob 100",
    );
}

#[test]
fn a_responder_who_stops_qualifying_stays_and_is_named() {
    let ward = |licence: bool| {
        site([emergency("A", 1, 100, 10).by("roles: [['medic']], when: Is('licence', true)")])
            .subjects(&format!(
                "(id: 'ann', roles: ['medic'], traits: {{'licence': {licence}}})"
            ))
    };
    let run = ward(true)
        .play("0 raise A@P")
        .restart(20, &ward(false))
        .unwrap();
    assert_eq!(
        run.field("system", "what"),
        ["world_changed", "no_longer_qualified"]
    );
    let run = run.restart(21, &ward(false)).unwrap();
    assert_eq!(run.field("system", "what"), ["world_changed"]);
    assert_eq!(run.then("22 request ann use door").answers(), "+");
}

#[test]
fn a_longer_ed_does_not_move_an_open_incidents_deadline() {
    let run = before()
        .play("0 raise A@P")
        .restart(20, &site([emergency("A", 1, 500, 10)]))
        .unwrap();
    run.then("21 raise A@Q | 100").shows(
        "granted rescinded",
        "21 granted A@Q bob 521 | 100 rescinded A@P ann",
    );
}

#[test]
fn the_file_wins_over_a_command_only_where_it_has_changed() {
    let ward = |ann: &str| {
        before()
            .subjects(&format!("(id: 'ann', {ann}), (id: 'bob', roles: ['medic'], at: (5, 0))"))
            .objects("(id: 'drugs', acl: [(role: 'medic', ops: ['give'], when: Is('licence', 'valid'))]), (id: 'cart', acl: [(role: 'porter', ops: ['push'])])")
    };
    let old = "roles: ['medic', 'porter'], at: (1, 0), traits: {'licence': 'lapsed'}";
    // Whether she may give drugs and push the cart, and who is sent.
    let cases = [
        (format!("name: 'Ann', {old}"), "++", "bob"),
        (old.replace("lapsed", "withdrawn"), "-+", "bob"),
        (old.replace("(1, 0)", "(2, 0)"), "++", "ann"),
        (
            old.replace("'porter'],", "'porter'], active: ['medic'],"),
            "+-",
            "bob",
        ),
    ];
    for (new, answers, sent) in cases {
        let run = ward(old).play(
            "0 set ann licence valid; move ann 9 0; deactivate ann porter; activate ann porter",
        );
        let run = run
            .restart(20, &ward(&new))
            .unwrap()
            .then("21 request ann give drugs; request ann push cart | 22 raise A@P");
        assert_eq!(
            (run.answers().as_str(), run.field("granted", "subject")),
            (answers, vec![sent.to_owned()]),
            "{new}"
        );
    }
}

#[test]
fn the_latest_reading_is_judged_by_the_new_rule_at_once() {
    let above = |limit: u32| {
        site([emergency("A", 1, 100, 10).with(&format!(
            "detect: (signal: '{{entity}}', when: Above({limit}))"
        ))])
    };
    let run = above(10)
        .play("0 reading P 7; reading Q 4")
        .restart(20, &above(5))
        .unwrap();
    run.shows("raised", "20 raised A@P");
}

#[test]
fn after_a_restore_an_overdue_incident_is_unresolved_and_fails_no_group() {
    let site = site([emergency("A", 1, 100, 10), emergency("B", 1, 900, 10)])
        .settings("on_disaster: DisableAll");
    let restore = Restore {
        evidence: "a test says so".into(),
        suspended: vec!["bob".into()],
    };
    let circumstances = Circumstances {
        restore: Some(restore),
        ..Circumstances::default()
    };
    let run = site
        .play("0 raise A@P | 1 raise B@Q")
        .take_up(500, &site, circumstances)
        .unwrap();
    run.shows(
        "closed granted",
        "500 closed A@P expired | 500 granted B@Q ann 901",
    );
    assert_eq!(run.engine.unresolved_incidents(), ["A@P"]);
    assert!(run.alarms().contains(&"backup restored_from_backup".into()));
    assert_eq!(
        run.then("501 request ann use door; request bob use door")
            .answers(),
        "+-"
    );
}

fn cluster(op: &str) -> Site {
    site([emergency("hopeless", 1, 100, 200)])
        .settings("approval: Auto")
        .entities(
            "(id: 'Y', function_group: 'g'), (id: 'X', function_group: 'g'), (id: 'Z', function_group: 'g')",
        )
        .objects(&format!("(id: 'X', acl: [(role: 'medic', ops: ['{op}'])]), (id: 'Y'), (id: 'Z')"))
}

#[test]
fn what_is_lent_follows_the_new_acl() {
    let run = cluster("read")
        .play("0 raise hopeless@X")
        .restart(20, &cluster("write"))
        .unwrap();
    assert_eq!(
        run.then("21 request cy read Y; request cy write Y")
            .answers(),
        "-+"
    );
}

#[test]
fn what_a_substitute_has_passed_on_is_still_lent() {
    let run = cluster("read").play("0 raise hopeless@X | 1 raise hopeless@Y; request cy read Z");
    let run = run.then("2 cancel hopeless@X; restore X; request cy read Y; request cy read Z");
    assert_eq!(run.answers(), "+-+");
    let run = run.restart(20, &cluster("read")).unwrap();
    assert_eq!(
        run.then("21 request cy read Y; request cy read Z")
            .answers(),
        "-+"
    );
}

#[test]
fn holds_and_learned_figures_are_carried_over() {
    let site = site([emergency("A", 1, 100, 10)
        .with("detect: (signal: '{entity}', when: Above(1), hold: '30s')")])
    .settings("learning: Weight(1)");
    let run = site
        .play("0 raise A@P | 1 failed A@P; cancel A@P; reading Q 5")
        .restart(20, &site)
        .unwrap();
    run.then("40")
        .shows("planned", "31 planned Q 0.5 optimal [A@Q]");
}

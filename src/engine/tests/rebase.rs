//! Taking up a changed world at a restart.

use std::sync::Arc;

use super::{Run, Site, emergency, site};
use crate::engine::{Engine, State};
use crate::text::Millis;

impl Run {
    /// The run goes on in `site`, and forgets its earlier events.
    fn restart(self, seconds: i64, site: &Site) -> Result<Self, String> {
        let old = self.engine.world();
        let new = Arc::new(site.world());
        let (engine, output) =
            Engine::rebased(old, self.engine.state(), new, Millis::from_secs(seconds))?;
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
    let cases = [
        (site([emergency("B", 1, 100, 10)]), "A@P"),
        (before().subjects(""), "subject ann"),
    ];
    for (after, named) in cases {
        let refusal = before()
            .play("0 raise A@P")
            .restart(20, &after)
            .err()
            .unwrap();
        assert!(refusal.contains(named), "{refusal}");
        assert!(
            before()
                .play("0 raise A@P | 1 done A@P")
                .restart(20, &after)
                .is_ok()
        );
    }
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

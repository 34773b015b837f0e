//! Influence, floors and expiry.

use super::{Site, emergency, site};
use crate::text::Millis;

/// `A` loses half its time while `B` is active, and a fifth while `C` is.
fn influenced() -> Site {
    site([
        emergency("A", 1, 1000, 10)
            .p(0.9)
            .with("influenced_by: {'B': 0.5, 'C': 0.2}"),
        emergency("B", 2, 5000, 10),
        emergency("C", 3, 5000, 10),
    ])
}

#[test]
fn influences_multiply() {
    // σ = 1 − 0.5 · 0.8 = 0.6, so p' = 0.36, t' = 10 · (1 + 2 · 0.6) and Ed' = 1000 · (1 − 0.5 · 0.6).
    let run = influenced()
        .settings("alpha: 2, beta: 0.5")
        .play("0 raise B@P; raise C@P; raise A@P");
    run.shows(
        "planned granted",
        "0 planned P 0.36 optimal [A@P B@P C@P] | 0 granted A@P ann 700",
    );
    assert_eq!(run.field("started", "end"), ["22"]);
}

#[test]
fn incidents_of_one_instant_get_no_floor() {
    influenced().play("100 raise A@P; raise B@P").shows(
        "deadline granted",
        "100 deadline A@P 600 | 100 granted A@P ann 600",
    );
}

#[test]
fn a_newcomer_shrinks_only_the_time_that_is_left() {
    // 600 + 400 · 0.5 = 800; then 700 + 100 · 0.4 / 0.5 = 780.
    influenced()
        .play("0 raise A@P | 600 raise B@P | 700 raise C@P | 780")
        .shows(
            "deadline closed",
            "600 deadline A@P 800 | 700 deadline A@P 780 | 780 closed A@P expired",
        );
}

#[test]
fn a_floor_stays_in_later_states() {
    // The floor is 900 + 100 · 0.4 = 940, above the 800 that `C` alone would leave.
    influenced()
        .play("0 raise A@P | 900 raise B@P; raise C@P | 910 cancel B@P | 920 cancel C@P")
        .shows("deadline", "900 deadline A@P 940 | 920 deadline A@P 1000");
}

#[test]
fn a_grants_limit_moves_with_the_deadline() {
    let run = influenced().play("0 raise A@P | 200 raise B@P");
    let allows = |run: &super::Run, at| {
        run.engine
            .decide(Millis(at), "ann", "use", "door")
            .is_allowed()
    };
    assert_eq!([599_999, 600_000].map(|at| allows(&run, at)), [true, false]);
    let run = run.then("300 cancel B@P");
    assert_eq!(
        [999_999, 1_000_000].map(|at| allows(&run, at)),
        [true, false]
    );
    run.shows(
        "deadline granted",
        "0 granted A@P ann 1000 | 200 deadline A@P 600 | 300 deadline A@P 1000",
    );
}

#[test]
fn an_influence_that_leaves_no_time_expires_at_once() {
    influenced()
        .settings("beta: 3")
        .play("5 raise B@P; raise A@P")
        .shows("closed", "5 closed A@P expired");
}

#[test]
fn a_response_that_ends_at_its_deadline_is_in_time() {
    site([emergency("A", 1, 60, 60)]).play_out("0 raise A@P").shows(
        "state planned closed",
        "0 state emergency | 0 planned P 1 optimal [A@P] | 60 closed A@P eliminated | 60 state normal",
    );
}

#[test]
fn a_request_at_the_deadline_is_denied() {
    let run = site([emergency("A", 1, 60, 10)])
        .play("0 raise A@P | 59.999 request ann use door | 60 request ann use door");
    assert_eq!(run.answers(), "+-");
}

#[test]
fn raising_again_does_not_restart_the_deadline() {
    site([emergency("A", 1, 60, 10)])
        .play("0 raise A@P | 30 raise A@P | 100")
        .shows(
            "raised duplicate closed",
            "0 raised A@P | 30 duplicate A@P | 60 closed A@P expired",
        );
}

#[test]
fn an_expired_incident_is_unresolved_until_it_is_named() {
    for command in ["done A@P", "cancel A@P", "raise A@P", "reset"] {
        let run = site([emergency("A", 1, 60, 10)]).play("0 raise A@P | 60");
        assert_eq!(run.alarms(), ["A@P unresolved", "P lost"]);
        let run = run.then(&format!("70 {command}"));
        run.shows(
            "closed cleared refused",
            "60 closed A@P expired | 70 cleared A@P",
        );
        assert_eq!(run.alarms(), ["P lost"]);
    }
}

#[test]
fn a_late_loop_expires_what_fell_due_before_it_takes_inputs() {
    let mut run = site([emergency("A", 1, 60, 10)]).play("0 raise A@P");
    let done = super::Command::parse("done A@P", run.engine.world()).unwrap();
    run.events = run
        .engine
        .step(Millis(61_000), vec![super::Input::command("tester", done)])
        .events;
    run.shows(
        "closed cleared lost",
        "61 closed A@P expired | 61 cleared A@P | 61 lost P",
    );
}

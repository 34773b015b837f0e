//! Renewals and kept roles, under either dispatch.

use super::{Run, Site, emergency, site};
use crate::engine::{Engine, EngineOptions};
use crate::text::Millis;

fn under_both(site: &Site, check: impl Fn(&Site)) {
    check(site);
    check(&site.clone().site_wide());
}

#[test]
fn a_response_goes_on_through_each_renewal_and_ends_with_the_last() {
    under_both(
        &site([emergency("fire", 1, 100, 60)]).settings("renewals: 2"),
        |site| {
            let run = site.play("0 raise fire@P | 5 ack ann | 100 request ann use door");
            run.shows(
            "rescinded closed raised granted started",
            "0 raised fire@P | 0 started fire@P fix | 0 granted fire@P ann 100
             100 rescinded fire@P ann | 100 closed fire@P expired | 100 raised fire@P | 100 granted fire@P ann 200",
        );
            assert!(
                run.engine.grants()[0].answered
                    && run.alarms().contains(&"fire@P unresolved".into())
            );
            assert!(
                run.field("notified", "message")
                    .iter()
                    .all(|message| !message.contains("Stand down"))
            );
            let run = run.then("299 request ann use door | 300 request ann use door");
            assert_eq!(run.field("raised", "renewal"), ["null", "1", "2"]);
            assert_eq!(
                (run.answers(), run.engine.unresolved_incidents()),
                ("++-".into(), vec!["fire@P".into()])
            );
        },
    );
}

#[test]
fn an_emergency_may_state_its_own_number_and_a_decline_carries_over() {
    under_both(
        &site([emergency("fire", 1, 100, 60).with("renewals: 1")]).alone(),
        |site| {
            site.play("0 raise fire@P | 5 decline ann | 999").shows(
                "granted closed",
                "0 granted fire@P ann 100 | 100 closed fire@P expired | 200 closed fire@P expired",
            );
        },
    );
}

#[test]
fn a_renewed_incident_yields_to_an_equally_urgent_one_that_is_in_time() {
    under_both(
        &site([emergency("fire", 1, 100, 20), emergency("leak", 1, 900, 20)])
            .alone()
            .settings("renewals: 1"),
        |site| {
            for leak in ["leak@P", "leak@Q"] {
                let run = site.play_out(&format!(
                    "0 away ann; raise fire@P | 105 raise {leak} | 110 back ann"
                ));
                run.shows(
                    "started",
                    &format!("110 started {leak} fix | 130 started fire@P fix"),
                );
            }
        },
    );
}

#[test]
fn nothing_is_renewed_in_a_disaster() {
    // The response ends at its very deadline by the plan, so the group fails only when that has come.
    under_both(
        &site([emergency("fire", 1, 100, 100)]).settings("renewals: 2, on_disaster: DisableAll"),
        |site| {
            let run = site.play("0 raise fire@P | 999");
            run.shows(
                "raised closed",
                "0 raised fire@P | 100 closed fire@P expired",
            );
            assert!(run.engine.state().is_disaster());
        },
    );
}

#[test]
fn an_engine_that_was_down_renews_only_as_far_as_one_that_kept_running() {
    let run = site([emergency("fire", 1, 100, 60)])
        .settings("renewals: 2")
        .play("0 raise fire@P");
    for (seconds, until) in [(250, Some(300)), (301, None)] {
        let mut engine = Engine::with_state(
            run.engine.world().clone(),
            run.engine.state().clone(),
            0,
            EngineOptions::default(),
        );
        engine.step(Millis::from_secs(seconds), Vec::new());
        assert_eq!(
            engine.grants().first().map(|grant| grant.until),
            until.map(Millis::from_secs)
        );
    }
}

#[test]
fn kept_roles_stay_active_beside_the_grant_which_adds_only_its_actions() {
    let objects = "(id: 'corridor', acl: [(role: 'medic', ops: ['use'])]), (id: 'safe')";
    let script =
        "0 raise fire@P; request ann use corridor; request ann use door; request ann use safe";
    let answers = |rule| {
        Run::answers(
            &site([emergency("fire", 1, 100, 60)])
                .objects(objects)
                .settings(rule)
                .play(script),
        )
    };
    assert_eq!(
        [answers("own_roles: Kept"), answers("own_roles: SetAside")],
        ["++-", "-+-"]
    );
}

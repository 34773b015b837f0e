//! `assign`, `use`, `release`, `auto`, `suspend` and `handover`, under both dispatches.

use super::{Site, emergency, site};

fn under_both(site: Site, check: impl Fn(Site)) {
    check(site.clone().site_wide());
    check(site);
}

fn arrest_and_fever() -> Site {
    site([
        emergency("arrest", 1, 300, 60),
        emergency("fever", 5, 900, 60),
    ])
}

#[test]
fn in_a_full_crew_the_farthest_member_makes_room() {
    under_both(
        site([emergency("lift", 1, 300, 60).by("count: 2, roles: [['medic']]")]),
        |site| {
            let run = site.play("0 raise lift@P | 5 assign cy lift@P");
            run.shows("granted rescinded interrupted", "0 granted lift@P ann 300 | 0 granted lift@P bob 300 | 5 rescinded lift@P bob | 5 granted lift@P cy 300");
            assert_eq!(run.field("granted", "why")[2], "assigned by tester");
        },
    );
}

#[test]
fn an_assignment_is_carried_out_against_urgency_and_the_alarm_follows() {
    under_both(arrest_and_fever().alone(), |site| {
        let run =
            site.play("0 raise arrest@P; raise fever@Q | 5 assign ann fever@Q | 20 raise arrest@R");
        run.shows(
            "granted interrupted",
            "0 granted arrest@P ann 300 | 5 interrupted arrest@P | 5 granted fever@Q ann 900",
        );
        assert_eq!(run.alarms(), ["arrest@P unstaffed", "arrest@R unstaffed"]);
        run.then("30 auto fever@Q").shows(
            "started",
            "0 started arrest@P fix | 5 started fever@Q fix | 30 started arrest@P fix",
        );
    });
}

#[test]
fn a_more_urgent_incident_of_the_same_patient_gets_an_alarm_and_goes_next() {
    under_both(arrest_and_fever(), |site| {
        let run = site.play("0 raise fever@P | 1 assign bob fever@P | 5 raise arrest@P");
        assert_eq!(run.alarms(), ["arrest@P unstaffed"]);
        assert!(run.field("alarm", "text")[0].contains("`auto fever@P`"));
        run.then("20 done fever@P")
            .shows("started", "0 started fever@P fix | 20 started arrest@P fix");
    });
}

#[test]
fn an_assignment_ends_with_a_failure_a_decline_an_absence_or_a_silence() {
    under_both(arrest_and_fever().settings("ack_within: '30s'"), |site| {
        for (ending, at) in [
            ("failed fever@P", 10),
            ("decline cy", 10),
            ("away cy", 10),
            ("note quiet", 30),
        ] {
            let run = site.play(&format!(
                "0 raise fever@P; assign cy fever@P | 10 {ending} | 35"
            ));
            run.shows(
                "granted",
                &format!("0 granted fever@P cy 900 | {at} granted fever@P ann 900"),
            );
        }
    });
}

#[test]
fn an_assignment_and_a_chosen_task_set_carry_over_a_renewal() {
    let slow = emergency("fever", 5, 100, 60).or("other", 60, 0.5, "fan");
    under_both(
        site([emergency("arrest", 1, 300, 60), slow])
            .alone()
            .settings("renewals: 1"),
        |site| {
            let run = site.play(
                "0 raise fever@P; use fever@P other; assign ann fever@P | 110 raise arrest@Q",
            );
            run.shows(
                "started granted",
                "0 started fever@P other | 0 granted fever@P ann 100 | 100 granted fever@P ann 200",
            );
        },
    );
}

#[test]
fn a_crew_can_be_put_together_one_by_one_and_the_wait_has_an_alarm() {
    let lift = emergency("lift", 1, 300, 60).by("count: 2, roles: [['nurse']]");
    under_both(site([lift]).settings("overrides: On"), |site| {
        let run = site.play("0 raise lift@P | 5 assign ann lift@P no nurse is left");
        run.shows("granted", "");
        assert_eq!(run.alarms(), ["lift@P unstaffed"]);
        assert!(
            run.field("notified", "message")
                .iter()
                .any(|message| message.starts_with("Stand by for"))
        );
        run.then("9 assign bob lift@P no nurse is left").shows(
            "granted",
            "9 granted lift@P ann 300 | 9 granted lift@P bob 300",
        );
    });
}

#[test]
fn under_site_a_more_urgent_incident_takes_all_but_the_assigned_member() {
    let turn = emergency("turn", 5, 900, 60).by("count: 3, roles: [['medic']]");
    let run = site([emergency("arrest", 1, 300, 60), turn]).site_wide().play("0 raise turn@P | 1 assign ann turn@P | 5 raise arrest@Q; raise arrest@R; raise arrest@room");
    assert_eq!(
        itertools::sorted(run.field("rescinded", "subject")).collect::<Vec<_>>(),
        ["bob", "cy"]
    );
    run.shows("interrupted", "");
}

#[test]
fn a_command_that_cannot_apply_is_refused_with_its_cause() {
    let emergencies = [
        emergency("fire", 1, 300, 60),
        emergency("arrest", 1, 300, 60)
            .uses("pump")
            .or("fan", 60, 0.5, "fan"),
        emergency("wound", 1, 300, 60).uses("pump"),
        emergency("stitch", 1, 300, 60).with("after: ['wound']"),
    ];
    under_both(
        site(emergencies).entities("(id: 'S', waits_for: ['fire@room'])"),
        |site| {
            for (script, cause) in [
                ("0 assign ann fire@P", "fire@P is not active"),
                ("0 raise fire@P; away cy | 1 assign cy fire@P", "cy is away"),
                (
                    "0 raise fire@P; suspend cy | 1 assign cy fire@P",
                    "cy is suspended",
                ),
                (
                    "0 raise fire@room; raise wound@S | 1 assign cy wound@S",
                    "it must wait for fire@room",
                ),
                (
                    "0 raise wound@P; raise stitch@P | 1 assign cy stitch@P",
                    "wound@P must be handled first",
                ),
                (
                    "0 raise wound@P | 1 raise wound@Q | 2 assign cy wound@Q",
                    "pump is in use for wound@P",
                ),
                (
                    "0 raise wound@P | 1 raise arrest@Q; use arrest@Q fan | 2 use arrest@Q fix",
                    "pump is in use for wound@P",
                ),
                (
                    "0 raise arrest@P; offline fan | 1 use arrest@P fan",
                    "fan is out of service",
                ),
                ("0 raise fire@P | 301 assign cy fire@P", "past its deadline"),
                ("0 release cy", "cy is not on any incident"),
                ("0 reinstate cy", "cy is not suspended"),
                ("0 revoke cy", "cy has no permit"),
            ] {
                let reasons = site.play(script).field("refused", "reason");
                assert!(
                    matches!(&reasons[..], [reason] if reason.contains(cause)),
                    "{script}: {reasons:?}"
                );
            }
        },
    );
}

#[test]
fn the_only_member_of_a_response_takes_its_object_along() {
    under_both(
        site([emergency("wound", 1, 300, 60).uses("pump")]),
        |site| {
            let run = site.play("0 raise wound@P | 1 raise wound@Q | 2 assign ann wound@Q");
            run.shows(
                "granted refused",
                "0 granted wound@P ann 300 | 2 granted wound@Q ann 301",
            );
        },
    );
}

#[test]
fn use_changes_a_response_at_once_and_holds_for_the_next_try() {
    under_both(
        site([emergency("arrest", 1, 300, 60).or("slow", 90, 0.5, "fan")]),
        |site| {
            let run = site.play("0 raise arrest@P; request ann use door | 10 use arrest@P slow; request ann use door; request ann use fan | 20 failed arrest@P | 30 offline fan");
            run.shows("started system", "0 started arrest@P fix | 10 started arrest@P slow | 20 started arrest@P slow
            30 system fan is out of service, so arrest@P is no longer bound to slow | 30 started arrest@P fix");
            assert_eq!(run.answers(), "+-+");
            assert_eq!(run.field("started", "end")[1], "100");
        },
    );
}

#[test]
fn someone_who_is_released_is_called_again_only_when_assigned_or_after_auto() {
    under_both(arrest_and_fever().alone(), |site| {
        for remedy in ["assign ann arrest@P", "auto arrest@P"] {
            let run = site.play(&format!(
                "0 raise arrest@P | 5 release ann | 6 back ann | 9 {remedy}"
            ));
            run.shows("granted rescinded", "0 granted arrest@P ann 300 | 5 rescinded arrest@P ann | 9 granted arrest@P ann 300");
        }
    });
}

#[test]
fn a_suspension_ends_grants_permits_calls_and_all_access() {
    let ward = "(id: 'ward', acl: [(role: 'medic', ops: ['use'])])";
    under_both(
        arrest_and_fever()
            .alone()
            .objects(ward)
            .settings("overrides: On, own_roles: Kept"),
        |site| {
            let asks = "request ann use door; request ann use fan; request ann use ward";
            let run = site.play(&format!("0 raise arrest@P; permit ann use fan 5m stuck; {asks} | 5 suspend ann; back ann; {asks} | 9 reinstate ann; {asks}"));
            assert_eq!(run.answers(), "+++---+-+");
            run.shows("granted rescinded permit_ended", "0 granted arrest@P ann 300 | 5 rescinded arrest@P ann | 5 permit_ended ann | 9 granted arrest@P ann 300");
        },
    );
}

#[test]
fn a_handover_stays_until_it_is_seen_by_name() {
    let run = arrest_and_fever().play("0 raise fever@P; away cy | 1 handover watch P | 2 seen all");
    assert_eq!(run.field("handover", "open"), ["active: fever@P; away: cy"]);
    assert_eq!(run.engine.state().handovers.count(), 1);
    assert_eq!(
        run.then("3 seen handover").engine.state().handovers.count(),
        0
    );
}

#[test]
fn an_assignment_that_an_interruption_ends_is_announced() {
    let site = site([
        emergency("fire", 1, 300, 60),
        emergency("wound", 3, 900, 60),
    ])
    .entities("(id: 'S', waits_for: ['fire@room'])");
    under_both(site, |site| {
        let run = site.play("0 raise wound@S | 1 assign cy wound@S | 2 raise fire@room");
        assert_eq!(
            run.field("system", "text"),
            ["the response to wound@S was interrupted, so cy is no longer assigned to it"]
        );
    });
}

//! `extend`, `permit`, and the assignment of someone who does not qualify.

use super::{Run, Site, emergency, site};
use crate::engine::Engine;
use crate::text::Millis;

fn ward(settings: &str) -> Site {
    site([emergency("arrest", 1, 300, 60).uses("door safe")])
        .subjects("(id: 'ann', roles: ['medic']), (id: 'pat', roles: ['porter']), (id: 'nina', roles: ['nurse'])")
        .objects("(id: 'safe', sealed: true)")
        .settings(&format!("escalation: [(after: '2m', roles: ['nurse']), (after: '5m', subjects: ['ann'])], {settings}"))
}

fn allowing() -> Site {
    ward("overrides: On")
}

#[test]
fn each_override_is_recorded_and_paged_at_once_to_the_first_step() {
    let run = allowing().play("0 raise arrest@P | 1 extend arrest@P 1m lift is slow | 2 permit pat force fan 10m it is jammed | 3 assign pat arrest@P nobody else");
    run.shows("overridden", "1 overridden arrest@P extend arrest@P 1m | 2 overridden pat permit pat force fan 10m | 3 overridden arrest@P pat assign pat arrest@P");
    assert_eq!(
        run.field("overridden", "reason"),
        ["lift is slow", "it is jammed", "nobody else"]
    );
    let pages = run
        .events
        .iter()
        .filter(|event| event.sentence().contains("OVERRIDE by tester"));
    let pages: Vec<_> = pages
        .map(|event| (event.t.0, event.subject().unwrap()))
        .collect();
    assert_eq!(pages, [(1000, "nina"), (2000, "nina"), (3000, "nina")]);
}

#[test]
fn an_override_needs_the_setting_a_reason_and_a_time_within_bounds() {
    for (site, command, cause) in [
        (ward(""), "extend arrest@P 1m why", "overrides: Off"),
        (ward(""), "permit pat use fan 1m why", "overrides: Off"),
        (ward(""), "assign pat arrest@P why", "overrides: Off"),
        (allowing(), "assign pat arrest@P", "needs a reason"),
        (allowing(), "permit pat use fan 1m ''", "needs a reason"),
        (allowing(), "permit pat use fan 61m why", "at most 1h"),
        (
            ward("overrides: On, permit_up_to: '5m'"),
            "permit pat use fan 6m why",
            "at most 5m",
        ),
        (allowing(), "permit pat use fan 0s why", "more than 0s"),
        (allowing(), "permit pat use safe 1m why", "safe is sealed"),
        (
            allowing(),
            "extend arrest@P 301s why",
            "add up to at most 5m",
        ),
    ] {
        let run = site.play(&format!("0 raise arrest@P | 1 {command}"));
        run.shows("overridden deadline rescinded", "");
        let reasons = run.field("refused", "reason");
        assert!(
            matches!(&reasons[..], [reason] if reason.contains(cause)),
            "{command}: {reasons:?}"
        );
    }
}

#[test]
fn extensions_move_the_grants_and_add_up_to_one_ed_through_a_renewal() {
    let run = ward("overrides: On, renewals: 1").play(
        "0 raise arrest@P | 10 extend arrest@P 200s slow | 499 request ann use door
         510 extend arrest@P 101s slow | 520 extend arrest@P 100s slow | 900 request ann use door",
    );
    run.shows("deadline closed refused", "10 deadline arrest@P 500 | 500 closed arrest@P expired | 510 refused extend arrest@P 1m 41s slow
        520 deadline arrest@P 900 | 900 closed arrest@P expired");
    assert_eq!(run.answers(), "+-");
}

#[test]
fn a_permit_allows_one_action_until_its_time() {
    let run = allowing().play("0 permit pat force fan 1m jammed; request pat force fan; request pat use fan; request pat force pump; request ann force fan
        59.999 request pat force fan | 60 request pat force fan");
    assert_eq!(run.answers(), "+---+-");
    assert_eq!(run.field("decided", "by_override")[0], "true");
    run.shows("permit_ended", "60 permit_ended pat");
}

#[test]
fn someone_who_does_not_qualify_opens_no_sealed_object_and_leaves_at_auto() {
    let run = allowing().play("0 raise arrest@P; request ann use safe | 1 assign pat arrest@P help; request pat use safe; request pat use door
        2 auto arrest@P; request pat use door");
    assert_eq!(run.answers(), "+-+-");
    assert_eq!(run.field("granted", "actions")[1], "[[use door]]");
}

#[test]
fn a_disaster_ends_a_permit_for_good() {
    let run = ward("overrides: On, on_disaster: DisableAll")
        .play("0 raise arrest@P; permit pat use fan 1h jammed | 310 resume; request pat use fan");
    assert_eq!(run.answers(), "-");
    run.shows("permit_ended", "300 permit_ended pat");
}

#[test]
fn a_changed_world_can_end_an_override_and_changing_it_back_revives_none() {
    let run: Run = allowing()
        .play("0 raise arrest@P; permit pat use fan 1h jammed | 1 assign pat arrest@P help");
    let allows = |engine: &Engine| {
        ["fan", "door"].map(|object| {
            engine
                .decide(Millis(2000), "pat", "use", object)
                .is_allowed()
        })
    };
    let resumed =
        |site: Site, engine: &Engine| Engine::resume(site.world(), &engine.save()).unwrap();
    assert_eq!(
        allows(&resumed(ward("overrides: On, alpha: 2"), &run.engine)),
        [true, true]
    );
    let off = resumed(ward("overrides: Off"), &run.engine);
    assert_eq!(allows(&off), [false, false]);
    assert_eq!(allows(&resumed(allowing(), &off)), [false, false]);

    let run = allowing().play("0 permit pat use fan 1h jammed");
    let mut gone = resumed(
        allowing().subjects("(id: 'ann', roles: ['medic']), (id: 'nina', roles: ['nurse'])"),
        &run.engine,
    );
    assert!(
        gone.advance(Millis(1000))
            .iter()
            .any(|event| event.name() == "permit_ended")
    );
    assert_eq!(allows(&resumed(allowing(), &gone)), [false, false]);
}

#[test]
fn an_object_that_is_sealed_later_is_shut_at_once() {
    let with_vault =
        |sealed| allowing().objects(&format!("(id: 'safe'), (id: 'vault', sealed: {sealed})"));
    let run = with_vault(false).play("0 permit pat use vault 1h jammed; request pat use vault");
    assert_eq!(run.answers(), "+");
    let engine = Engine::resume(with_vault(true).world(), &run.engine.save()).unwrap();
    assert_eq!(
        engine.decide(Millis(1), "pat", "use", "vault").to_string(),
        "vault is sealed, so no override opens it"
    );
}

#[test]
fn a_shorter_permit_does_not_cut_a_longer_one_short() {
    let run = allowing().play(
        "0 permit pat use fan 1h jammed | 1 permit pat use fan 1m again | 100 request pat use fan",
    );
    assert_eq!(run.answers(), "+");
    assert!(run.field("refused", "reason")[0].contains("for longer already"));
}

#[test]
fn the_alarm_about_a_denial_advises_only_what_can_work() {
    for (site, object, advice) in [
        (allowing(), "fan", "`permit` it"),
        (allowing(), "safe", "It is sealed"),
        (ward(""), "fan", "let them in another way"),
    ] {
        let run = site.play(&format!("0 raise arrest@P | 1 request ann force {object}"));
        let texts = run.field("alarm", "text");
        assert!(texts[0].contains(advice), "{texts:?}");
    }
}

#[test]
fn a_suspension_that_ends_with_the_staff_list_is_announced() {
    let run = allowing().play("0 suspend pat");
    let without =
        allowing().subjects("(id: 'ann', roles: ['medic']), (id: 'nina', roles: ['nurse'])");
    let mut engine = Engine::resume(without.world(), &run.engine.save()).unwrap();
    let events = engine.advance(Millis(1000));
    let mut sentences = events.iter().map(|event| event.sentence());
    assert!(
        sentences
            .any(|text| text.contains("pat has left the world file, which ends their suspension"))
    );
}

#[test]
fn a_task_set_that_is_too_slow_is_refused_only_where_it_would_lock_the_site() {
    for (on_disaster, refusals) in [("DisableAll", 1), ("Contain", 0)] {
        let run = site([emergency("fall", 5, 300, 60).or("slow", 400, 0.9, "fan")])
            .settings(&format!("on_disaster: {on_disaster}"))
            .play("0 raise fall@P | 1 use fall@P slow");
        assert_eq!(run.field("refused", "reason").len(), refusals);
        assert!(!run.engine.state().is_disaster());
    }
}

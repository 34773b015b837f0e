//! The library, as a program that embeds it sees it. These tests also run without the feature `cli`.

#![cfg(test)]

use std::time::{Duration, UNIX_EPOCH};

use feac::{
    AlarmKind, AlarmLevel, Engine, Event, EventKind, Millis, Outcome, ResumeError, Rule, Severity,
    SystemState, Value, World,
};

const WORLD: &str = r#"World(
    format: 1, settings: (on_disaster: Contain), roles: ["guard"],
    subjects: [(id: "near", roles: ["guard"], at: (1, 0)), (id: "far", roles: ["guard"], at: (9, 0))],
    objects: [(id: "door")], entities: [(id: "vault", at: (0, 0))],
    emergencies: [
        (id: "fire", on: ["vault"], priority: 1, ed: "10m", responders: (roles: [["guard"]]),
         detect: (signal: "smoke", when: Above(30)),
         task_sets: [(id: "extinguish", time: "3m", p: 0.9, actions: [("open", "door")])]),
        (id: "leak", on: ["vault"], priority: 2, ed: "20m", responders: (roles: [["guard"]]),
         task_sets: [(id: "mop", time: "4m", p: 0.5, actions: [("open", "door")])]),
    ],
)"#;

const START: Duration = Duration::from_secs(1_767_600_000);

fn second(seconds: i64) -> Millis {
    Millis::from_secs(seconds)
}

fn world(text: &str) -> World {
    World::from_ron(text).unwrap()
}

/// At 5 s a sensor raises the fire, and an operator raises the leak.
fn busy_engine() -> (Engine, Vec<Event>) {
    let mut engine = Engine::new(world(WORLD), UNIX_EPOCH + START);
    let lines = ["reading smoke 45", "raise leak"];
    let events = engine.commands(second(5), "operator", &lines).unwrap();
    (engine, events)
}

fn may_open(engine: &Engine, seconds: i64, subject: &str) -> bool {
    engine
        .decide(second(seconds), subject, "open", "door")
        .is_allowed()
}

#[test]
fn an_engine_can_be_shared_between_threads_and_printed() {
    let (engine, _) = busy_engine();
    let engine = std::thread::spawn(move || engine).join().unwrap();
    let allowed = std::thread::scope(|scope| scope.spawn(|| may_open(&engine, 6, "near")).join());
    assert!(allowed.unwrap());
    assert!(format!("{engine:?}").contains("incidents: 2"));
}

#[test]
fn the_fields_of_events_are_typed() {
    let (mut engine, events) = busy_engine();
    assert!(matches!(
        events[0].kind(),
        EventKind::Reading {
            value: Value::Number(45.0),
            ..
        }
    ));
    assert_eq!(
        events[0].time(),
        UNIX_EPOCH + START + Duration::from_secs(5)
    );
    let grant = events.iter().find_map(|event| match event.kind() {
        EventKind::Granted { subject, until, .. } => Some((subject.as_str(), *until)),
        _ => None,
    });
    assert_eq!(grant, Some(("near", second(605))));

    let events = engine
        .command(second(9), "operator", "cancel leak")
        .unwrap();
    assert!(matches!(
        events[0].kind(),
        EventKind::Closed {
            outcome: Outcome::Cancelled,
            ..
        }
    ));
}

#[test]
fn grants_and_plans_are_typed() {
    let (engine, _) = busy_engine();
    let [grant] = &engine.grants()[..] else {
        panic!("there should be one grant");
    };
    assert_eq!(
        [&grant.subject, &grant.incident, &grant.task_set],
        ["near", "fire@vault", "extinguish"]
    );
    assert_eq!(grant.actions, [("open".to_owned(), "door".to_owned())]);
    assert_eq!((grant.until, grant.answered), (second(605), false));

    let [plan] = &engine.plans()[..] else {
        panic!("there should be one plan");
    };
    assert_eq!((plan.rule, plan.exact), (Rule::Optimal, true));
    assert!((plan.p_value - 0.9 * 0.5).abs() < 1e-12);
    let steps: Vec<_> = plan
        .steps
        .iter()
        .map(|step| {
            (
                step.incident.as_str(),
                step.start,
                step.end,
                step.deadline,
                step.under_way,
            )
        })
        .collect();
    assert_eq!(
        steps,
        [
            ("fire@vault", second(5), second(185), second(605), true),
            ("leak@vault", second(185), second(425), second(1205), false),
        ]
    );
}

#[test]
fn a_resumed_engine_goes_on_like_the_saved_one() {
    let (mut engine, _) = busy_engine();
    let mut resumed = Engine::resume(world(WORLD), &engine.save()).unwrap();
    assert_eq!(resumed.start_time(), UNIX_EPOCH + START);
    assert!(may_open(&resumed, 604, "near") && !may_open(&resumed, 605, "near"));
    for (at, line) in [
        (20, "decline near"),
        (200, "done fire"),
        (5000, "note late"),
    ] {
        let events = engine.command(second(at), "operator", line).unwrap();
        assert!(!events.is_empty());
        assert_eq!(
            resumed.command(second(at), "operator", line).unwrap(),
            events
        );
    }
}

#[test]
fn an_engine_saved_in_format_1_resumes() {
    let saved = include_str!("saved-engine-format-1.json");
    let engine = Engine::resume(world(WORLD), saved).unwrap();
    assert_eq!(engine.system_state(), SystemState::Emergency);
    assert!(may_open(&engine, 604, "near") && !may_open(&engine, 605, "near"));
    assert_eq!(engine.plans()[0].steps.len(), 2);
}

#[test]
fn a_state_is_carried_over_to_a_changed_world_by_ids() {
    let (engine, events) = busy_engine();
    let changed = WORLD.replace(
        "subjects: [",
        r#"subjects: [(id: "new", roles: ["guard"]), "#,
    );
    let mut resumed = Engine::resume(world(&changed), &engine.save()).unwrap();
    assert!(may_open(&resumed, 6, "near") && !may_open(&resumed, 6, "new"));
    let first = resumed.advance(second(6)).remove(0);
    assert_eq!(
        (first.name(), first.seq()),
        ("system", events.len() as u64 + 1)
    );
}

#[test]
fn the_events_of_a_changed_world_are_due_at_once_and_survive_another_save() {
    let changed = WORLD.replace(r#""near", roles: ["guard"]"#, r#""near", roles: []"#);
    let mut resumed = Engine::resume(world(&changed), &busy_engine().0.save()).unwrap();
    let mut again = Engine::resume(world(&changed), &resumed.save()).unwrap();
    assert_eq!(
        [resumed.next_wake(), again.next_wake()],
        [Some(second(5)); 2]
    );
    let events = resumed.advance(second(5));
    let calls_far = |event: &Event| event.name() == "notified" && event.subject() == Some("far");
    assert!(events.iter().any(calls_far));
    assert_eq!(again.advance(second(5)), events);
    assert!(again.next_wake() > Some(second(5)));
}

#[test]
fn proposals_and_unresolved_incidents_can_be_listed() {
    let with_spare = WORLD.replace(
        r#"(id: "vault", at: (0, 0))"#,
        r#"(id: "vault", function_group: "vaults"), (id: "spare", function_group: "vaults")"#,
    );
    let mut engine = Engine::new(world(&with_spare), UNIX_EPOCH);
    engine.command(second(0), "operator", "raise fire").unwrap();
    assert!(engine.proposals().is_empty() && engine.unresolved_incidents().is_empty());
    engine.advance(second(600));
    assert_eq!(engine.unresolved_incidents(), ["fire@vault"]);
    let proposal = engine.proposals().remove(0);
    assert_eq!(
        (proposal.entity, proposal.candidates),
        ("vault".into(), vec!["spare".into()])
    );
}

#[test]
fn what_cannot_be_resumed_says_why() {
    let saved = busy_engine().0.save();
    let error =
        |world_text: &str, saved: &str| Engine::resume(world(world_text), saved).unwrap_err();
    assert!(matches!(
        error(WORLD, &saved[..saved.len() / 2]),
        ResumeError::Damaged(_)
    ));
    assert!(matches!(
        error(WORLD, &saved.replace(r#""subject":0"#, r#""subject":1"#)),
        ResumeError::Damaged(_)
    ));
    assert_eq!(
        error(WORLD, r#"{"format": 999}"#),
        ResumeError::NewerFormat(999)
    );
    let without_leak = error(&WORLD.replace("leak", "flood"), &saved);
    assert!(matches!(&without_leak, ResumeError::WorldChanged(cause) if cause.contains("leak")));
}

#[test]
fn errors_and_warnings_can_be_listed() {
    let broken = WORLD.replace("p: 0.9", "p: 9").replace(
        r#"on: ["vault"], priority: 2"#,
        r#"on: ["valt"], priority: 2"#,
    );
    let problems = World::from_ron(&broken).unwrap_err();
    let lines: Vec<_> = problems
        .iter()
        .map(|problem| problem.place.split(':').nth(1).unwrap())
        .collect();
    assert_eq!((lines, problems.error_count()), (vec!["8", "9"], 2));
    assert!(
        problems
            .iter()
            .all(|problem| problem.severity == Severity::Error)
    );

    assert!(world(WORLD).warnings().is_empty());
    let too_slow = world(&WORLD.replace(r#"time: "3m""#, r#"time: "30m""#));
    let severities: Vec<_> = too_slow
        .warnings()
        .iter()
        .map(|problem| problem.severity)
        .collect();
    assert_eq!(severities, [Severity::Warning]);
}

#[test]
fn an_expired_incident_is_an_alarm_and_no_all_clear() {
    let mut engine = Engine::new(world(WORLD), UNIX_EPOCH);
    assert!(engine.is_all_clear());
    engine.command(second(0), "operator", "raise fire").unwrap();
    engine.advance(second(600));
    let alarm = engine.alarms().remove(0);
    assert_eq!(
        (
            alarm.kind,
            alarm.about.as_str(),
            alarm.level,
            alarm.since,
            alarm.seen
        ),
        (
            AlarmKind::Unresolved,
            "fire@vault",
            AlarmLevel::High,
            second(600),
            false
        )
    );
    assert_eq!(
        (
            engine.system_state(),
            engine.is_all_clear(),
            engine.p_value()
        ),
        (SystemState::Normal, false, 0.0)
    );
    engine
        .commands(
            second(601),
            "operator",
            &["done fire", "restore vault", "seen all"],
        )
        .unwrap();
    assert!(engine.is_all_clear() && engine.alarms().is_empty());
}

/// It was saved at 5 s, with both guards away and the fire raised by its sensor.
#[test]
fn an_engine_saved_in_format_2_resumes_with_its_alarms_and_holds() {
    let saved = include_str!("saved-engine-format-2.json");
    let mut engine = Engine::resume(world(WORLD), saved).unwrap();
    let alarm = engine.alarms().remove(0);
    assert_eq!(
        (alarm.kind, alarm.about.as_str(), alarm.since),
        (AlarmKind::Unstaffed, "fire@vault", second(5))
    );
    let is_page =
        |event: &Event| event.name() == "notified" && event.subject() == Some("control-room");
    assert!(!engine.advance(second(60)).iter().any(is_page));
    let events = engine.command(second(61), "operator", "done fire").unwrap();
    assert!(events.iter().any(|event| matches!(
        event.kind(),
        EventKind::Alarm {
            alarm: AlarmKind::StillInAlarm,
            ..
        }
    )));
}

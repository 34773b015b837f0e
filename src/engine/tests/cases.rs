//! The paper's hospital and sensor network.

use super::Run;
use crate::engine::plan_alone;
use crate::text::Millis;
use crate::world::World;

const ALL_SEVEN: &str = "raise E1; raise E2; raise E3; raise E4; raise E5; raise E6; raise E7";

fn hospital() -> World {
    World::from_ron(include_str!("../../../tests/cases/hospital.ron")).unwrap()
}

fn sensor_net() -> World {
    World::from_ron(include_str!("../../../tests/cases/sensor-net.ron")).unwrap()
}

#[test]
fn of_two_equally_likely_orders_the_quicker_is_chosen() {
    let world = hospital();
    let plans = plan_alone(&world, &["E4", "E5"].map(|id| world.incident(id).unwrap()));
    let choices = plans[0].1.problem.choices();
    let figures: Vec<_> = choices
        .iter()
        .map(|choice| (choice.p_value, choice.end))
        .collect();
    assert_eq!(
        figures,
        [
            (0.684, Some(Millis(192_000))),
            (0.684, Some(Millis(204_000)))
        ]
    );

    Run::new(world, true)
        .then("0 raise E4; raise E5 | 999")
        .shows(
            "planned closed",
            "0 planned P1 0.684 optimal [E4@P1 E5@P1]
         72 closed E4@P1 eliminated | 72 planned P1 0.95 optimal [E5@P1]
         192 closed E5@P1 eliminated",
        );
}

#[test]
fn all_seven_are_planned_around_the_fire_and_the_smoke() {
    let world = hospital();
    let plans = plan_alone(&world, &world.incidents().collect::<Vec<_>>());
    let figures: Vec<_> = plans
        .iter()
        .map(|(entity, _, plan, path)| {
            (
                world.entities.id(*entity),
                plan.p_value,
                path.start.0,
                path.end.0,
            )
        })
        .collect();
    assert_eq!(
        figures,
        [
            ("ICU", 0.68, 0, 300_000),
            ("P1", 0.5472, 180_000, 432_000),
            ("P2", 0.765, 300_000, 480_000)
        ]
    );
}

#[test]
fn all_seven_run_as_planned() {
    let run = Run::new(hospital(), true).then(&format!("0 {ALL_SEVEN}"));
    assert!((run.engine.p_value() - 0.68 * 0.5472 * 0.765).abs() < 1e-12);
    run.then("999")
        .shows("state", "0 state emergency | 480 state normal")
        .shows(
            "granted",
            "0 granted E1@ICU technician-1 1200
         180 granted E2@ICU technician-1 600 | 180 granted E3@P1 doctor-1 480
         240 granted E4@P1 nurse-1 1440 | 300 granted E6@P2 doctor-1 1080
         312 granted E5@P1 nurse-1 1200 | 420 granted E7@P2 doctor-1 720",
        );
}

#[test]
fn requests_in_the_hospital_show_the_edges_of_a_grant() {
    let run = Run::new(hospital(), true).then(&format!(
        "0 request technician-1 use icu-door
         10 {ALL_SEVEN}
         60 request technician-1 use icu-door; request technician-1 use workshop-door
         210 request doctor-1 write P1-health-data; request doctor-1 read P2-health-data
         540 request doctor-1 write P1-health-data; request doctor-1 read P2-health-data"
    ));
    assert_eq!(run.answers(), "-+-+--+");
}

#[test]
fn the_sensor_network_swaps_its_cluster_head() {
    let run = Run::new(sensor_net(), true).then(
        "0 raise overheat@node-1; raise battery@node-1
         10 request node-2 upload base-station
         30 approve node-1
         40 request node-2 upload base-station; request node-3 send node-2
         600 restore node-1
         660 request node-2 upload base-station; request node-3 send node-2",
    );
    assert_eq!(run.answers(), "-++--");
    run.shows(
        "state proposed substituted closed restored",
        "0 state emergency | 0 state fault_tolerant | 0 proposed node-1 [node-2 node-3]
         30 substituted node-1 node-2 | 30 state emergency
         180 closed overheat@node-1 eliminated
         360 closed battery@node-1 expired | 360 state normal
         600 restored node-1",
    );
}

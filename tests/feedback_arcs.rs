//! The planner on graphs whose minimum feedback arc sets are proven. Each node is an emergency, and
//! each arc an influence of 0.1, so the best P-value is 0.9 to the power of the fewest backward arcs.

#![cfg(test)]

use std::path::Path;
use std::time::UNIX_EPOCH;

use feac::{Engine, Millis, World};
use itertools::Itertools;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

fn read(file: &str) -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared/data/feedback-arcs")
        .join(file);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// Plans the nodes, declared in this order, and returns the path and its P-value.
fn plan(declared: &[usize], arcs: &[(usize, usize)]) -> (Vec<usize>, f64) {
    let emergency = |node: &usize| {
        let influences = arcs
            .iter()
            .filter(|(_, to)| to == node)
            .map(|(from, _)| format!(r#""{from}": 0.1"#));
        format!(
            r#"(id: "{node}", on: ["site"], priority: 1, ed: "1h", influenced_by: {{{}}},
                task_sets: [(id: "mend", time: "1s", p: 1.0, actions: [("use", "kit")])],
                responders: (roles: [["crew"]]))"#,
            influences.format(", ")
        )
    };
    let world = format!(
        r#"World(format: 1, name: "Arcs", settings: (alpha: 0.0, beta: 0.0), roles: ["crew"],
            subjects: [(id: "ann", roles: ["crew"])], objects: [(id: "kit")], entities: [(id: "site")],
            emergencies: [{}])"#,
        declared.iter().map(emergency).format(", ")
    );
    let mut engine = Engine::new(World::from_ron(&world).unwrap(), UNIX_EPOCH);
    let raises = declared
        .iter()
        .map(|node| format!("raise {node}"))
        .collect_vec();
    let events = serde_json::json!(engine.commands(Millis::ZERO, "test", &raises).unwrap());
    let planned = events
        .as_array()
        .unwrap()
        .iter()
        .find(|event| event["event"] == "planned")
        .unwrap();
    let node =
        |incident: &serde_json::Value| incident.as_str()?.strip_suffix("@site")?.parse().ok();
    let path = planned["path"]
        .as_array()
        .unwrap()
        .iter()
        .map(|incident| node(incident).unwrap());
    (path.collect(), planned["p_value"].as_f64().unwrap())
}

/// Each graph under one labelling: the file's own, or else a shuffled one.
fn reaches_every_optimum(shuffle: Option<u64>) {
    let optima = read("optima.tsv");
    let graphs = optima
        .lines()
        .skip(1)
        .map(|line| line.split_once('\t').unwrap())
        .collect_vec();
    assert_eq!(graphs.len(), 12);
    for (file, fewest) in graphs {
        let numbers: Vec<usize> = read(file)
            .split_whitespace()
            .map(|word| word.parse().unwrap())
            .collect();
        let nodes = 0..numbers[0];
        let arcs = numbers[2..].iter().copied().tuples().collect_vec();
        let mut rng = shuffle.map(ChaCha8Rng::seed_from_u64);
        let declared = nodes
            .clone()
            .sorted_by_cached_key(|_| rng.as_mut().map(Rng::next_u32))
            .collect_vec();

        let (path, p_value) = plan(&declared, &arcs);
        assert!(path.iter().copied().sorted().eq(nodes), "{file}");
        let place = |node: &usize| path.iter().position(|step| step == node);
        let backward = arcs
            .iter()
            .filter(|(from, to)| place(from) > place(to))
            .count();
        assert_eq!(backward.to_string(), fewest, "{file}");
        assert!(
            (p_value - 0.9_f64.powi(backward as i32)).abs() < 1e-9,
            "{file}"
        );
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_proven_optima_are_reached() {
    reaches_every_optimum(None);
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_proven_optima_are_reached_in_another_order_of_declaration() {
    reaches_every_optimum(Some(1));
}

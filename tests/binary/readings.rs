//! A historian's exports.

use crate::files::saved_forms;
use crate::support::{TestDir, contains_all, event_fields, shared_data};

fn readings(dir: &TestDir, arguments: &str) -> Vec<String> {
    event_fields(
        &dir.play(&format!("water-plant --readings {arguments}")),
        "reading",
        &["t", "signal", "value"],
    )
}

#[test]
fn one_recording_reads_the_same_in_each_form_of_export() {
    let exports = [
        "time,L_T1,L_T2\n2026-03-13 23:59:30,2.5,\n2026-03-14 00:00:30,0.25,3\n",
        "Relevé;;\n\nDate;Time;l_t1;L_T2\n;;m;m\n13.03.2026;23:59:30;2,5;\n14.03.2026;00:00:30;0,25;3\n",
        "Timestamp\tL_T1\tL_T2\n3/13/26 11:59:30 PM\t2.5\t\n3/14/26 12:00:30 AM\t0.25\t3\n",
        "Tag,Time,Value,Quality\nL_T1,13-Mar-2026 23:59:30,2.5,Good\nL_T1,14-Mar-2026 00:00:30,0.25,Good\nL_T2,14-Mar-2026 00:00:30,3,Good\n",
        "1773446370000,L_T1,2.5\n1773446430000,L_T1,0.25\n1773446430000,L_T2,3\n",
        "entity_id,state,last_changed\nL_T1,2.5,2026-03-13T23:59:30Z\nL_T1,0.25,2026-03-14T00:00:30Z\nL_T2,3,2026-03-14T00:00:30Z\n",
        "#group,true,false,false,true\n,_start,_time,_value,_field\n,2026-03-13T00:00:00Z,2026-03-13T23:59:30Z,2.5,L_T1\n,2026-03-13T00:00:00Z,2026-03-14T00:00:30Z,0.25,L_T1\n,2026-03-13T00:00:00Z,2026-03-14T00:00:30Z,3,L_T2\n",
        "Time (min),L_T2,L_T1\n10,,2.5\n11,3,0.25\n",
        "time,L_T1,L_T2\n46094.999652778,2.5,\n46095.000347222,0.25,3\n",
        "time,L_T1,L_T2\n23:59:30,2.5,\n00:00:30,0.25,3\n",
    ];
    let dir = TestDir::new();
    for (export, bytes) in exports.iter().flat_map(|export| {
        saved_forms(export)
            .into_iter()
            .step_by(2)
            .map(move |bytes| (export, bytes))
    }) {
        assert_eq!(
            readings(dir.write("r.csv", bytes), "r.csv"),
            ["0 L_T1 2.5", "60 L_T1 0.25", "60 L_T2 3"],
            "{export}"
        );
    }
}

#[test]
fn the_order_of_day_and_month_can_be_given() {
    let dir = TestDir::new();
    dir.write(
        "r.csv",
        "time,L_T1\n01/02/2026 00:00,2\n02/02/2026 00:00,3\n",
    );
    assert_eq!(readings(&dir, "r.csv --date-order dmy")[1], "86400 L_T1 3");
    assert_eq!(
        readings(&dir, "r.csv --date-order mdy")[1],
        format!("{} L_T1 3", 31 * 86_400)
    );
}

#[test]
fn a_time_that_runs_backwards_is_applied_at_the_present_moment() {
    let dir = TestDir::new();
    dir.write("r.csv", "time,L_T1\n10:00,1\n10:10,2\n10:05,0.1\n10:15,4\n");
    assert_eq!(
        readings(&dir, "r.csv"),
        ["0 L_T1 1", "600 L_T1 2", "600 L_T1 0.1", "900 L_T1 4"]
    );
    contains_all(
        &dir.run("play water-plant --readings r.csv").err,
        &["row 4", "backwards by 5m"],
    );
}

#[test]
fn an_export_that_is_grouped_by_signal_is_played_in_the_order_of_time() {
    let dir = TestDir::new();
    dir.write(
        "r.csv",
        "time,tag,value\n10:00,L_T1,1\n10:10,L_T1,2\n10:00,L_T2,3\n10:05,L_T2,4\n",
    );
    assert_eq!(
        readings(&dir, "r.csv"),
        ["0 L_T1 1", "0 L_T2 3", "300 L_T2 4", "600 L_T1 2"]
    );
}

type Predicate = fn(f64) -> bool;

/// The times at which a column begins to meet a test.
fn onsets(rows: &[(i64, Vec<f64>)], column: usize, predicate: impl Fn(f64) -> bool) -> Vec<i64> {
    let begins = |index: &usize| {
        predicate(rows[*index].1[column]) && (*index == 0 || !predicate(rows[index - 1].1[column]))
    };
    (0..rows.len())
        .filter(begins)
        .map(|index| rows[index].0)
        .collect()
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_batadal_file_raises_what_a_plain_scan_finds() {
    let path = shared_data("sensors/BATADAL_dataset04.csv");
    let text = std::fs::read_to_string(&path).unwrap();
    let header: Vec<&str> = text.lines().next().unwrap().split(", ").skip(1).collect();
    let rows: Vec<_> = text
        .lines()
        .skip(1)
        .zip(0..)
        .map(|(line, hour)| {
            (
                hour * 3600,
                line.split(", ")
                    .skip(1)
                    .map(|cell| cell.parse().unwrap())
                    .collect(),
            )
        })
        .collect();
    let mut rules: Vec<(String, String, i64, Predicate)> =
        vec![("overflow@T1".into(), "L_T1".into(), 0, |level| level > 6.0)];
    rules.extend((1..=7).map(|n| {
        (
            format!("low-level@T{n}"),
            format!("L_T{n}"),
            0,
            (|level| level < 0.5) as _,
        )
    }));
    rules.extend((1..=3).map(|n| {
        (
            format!("overspeed@PU{n}"),
            format!("F_PU{n}"),
            60,
            (|flow| flow > 125.0) as _,
        )
    }));
    rules.extend([302, 307].map(|n| {
        (
            format!("surge@J{n}"),
            format!("P_J{n}"),
            0,
            (|pressure| pressure > 45.0) as _,
        )
    }));
    let scan = rules
        .iter()
        .flat_map(|(incident, signal, hold, predicate)| {
            onsets(
                &rows,
                header.iter().position(|name| name == signal).unwrap(),
                predicate,
            )
            .into_iter()
            .map(move |t| format!("{} {incident}", t + hold))
        });
    let events = TestDir::new().play(&format!(
        "water-plant --responders perfect --readings '{}'",
        path.display()
    ));
    let expected: Vec<_> = itertools::sorted(scan).collect();
    let raised: Vec<_> =
        itertools::sorted(event_fields(&events, "raised", &["t", "incident"])).collect();
    assert!(expected.len() > 10);
    assert_eq!(raised, expected);
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_machine_temperature_file_raises_what_a_plain_scan_finds() {
    let dir = TestDir::new();
    let path = shared_data("sensors/machine_temperature_system_failure.csv");
    dir.write("w.ron", r#"World(format: 1, roles: ["fitter"], subjects: [(id: "fitter-1", roles: ["fitter"])], entities: [(id: "machine")],
        emergencies: [(id: "cold", on: ["machine"], priority: 1, ed: "1h", detect: (signal: "value", when: Below(50)),
            task_sets: [(id: "look", time: "1m", p: 1)], responders: (roles: [["fitter"]]))])"#);
    let text = std::fs::read_to_string(&path).unwrap();
    let rows = text
        .lines()
        .skip(1)
        .map(|line| line.split_once(',').unwrap());
    let rows: Vec<_> = rows
        .map(|(time, value)| {
            (
                chrono::NaiveDateTime::parse_from_str(time, "%F %T")
                    .unwrap()
                    .and_utc()
                    .timestamp(),
                vec![value.parse().unwrap()],
            )
        })
        .collect();
    let expected: Vec<String> = onsets(&rows, 0, |value| value < 50.0)
        .iter()
        .map(|t| (t - rows[0].0).to_string())
        .collect();
    let arguments = format!("w.ron --readings '{}'", path.display());
    assert!(expected.len() > 5);
    assert_eq!(
        event_fields(&dir.play(&arguments), "raised", &["t"]),
        expected
    );
    contains_all(
        &dir.run(&format!("check {arguments}")).err,
        &["row 10151", "backwards by 55m"],
    );
}

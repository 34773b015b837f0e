//! A site that runs for years: what a cluster costs, how soon a standby leads, and how the journal and
//! the memory grow. It needs Linux, and Debian's `postgresql`, `mosquitto`, `mosquitto-clients` and `wrk`.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    reason = "it fails as a test does"
)]

#[allow(
    dead_code,
    unused_imports,
    reason = "it uses a part of the tests' support"
)]
#[path = "../tests/binary/support/mod.rs"]
mod support;

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use feac::World;
use feac::internals::FastSite;
use itertools::Itertools;
use rustix::process::Signal;
use support::{Postgres, Process, Server, TestDir, eventually, free_port, signal};

const SENSORS: usize = 50;

/// Fifty tanks with a sensor each, and one fitter who may always open the door.
fn world() -> String {
    let tanks = (0..SENSORS).map(|n| format!("\"tank-{n}\"")).collect_vec();
    format!(
        r#"World(format: 2, roles: ["fitter"], subjects: [(id: "ann", roles: ["fitter"])],
            objects: [(id: "door", acl: [(role: "fitter", ops: ["open"])]), (id: "valve")], entities: [{}],
            emergencies: [(id: "low", on: [{}], priority: 1, ed: "30m", detect: (signal: "{{entity}}/level", when: Below(1), stale_after: "2m"),
                task_sets: [(id: "fill", time: "5m", p: 0.9, actions: [("open", "valve")])], responders: (roles: [["fitter"]]))])"#,
        tanks.iter().map(|id| format!("(id: {id})")).join(", "),
        tanks.join(", ")
    )
}

/// The median and the 99th percentile of a command's latency, and plain decisions a second.
fn speed(dir: &TestDir, server: &Server) -> (Duration, Duration, f64) {
    let time = |_| {
        let began = Instant::now();
        server.given(&["note timed"]);
        began.elapsed()
    };
    let latencies = (0..1000).map(time).sorted().collect_vec();
    let body = Server::access_request("ann open door");
    dir.write("decide.lua", format!("wrk.method = 'POST'\nwrk.body = '{body}'\nwrk.headers['Content-Type'] = 'application/json'\nwrk.headers['Authorization'] = 'Bearer {}'\n", server.token));
    let wrk = Command::new("wrk")
        .args(["-t1", "-c64", "-d8s", "-s"])
        .arg(dir.path("decide.lua"))
        .arg(format!("{}/access/v1/evaluation", server.url))
        .output();
    let report = String::from_utf8(wrk.expect("wrk is installed").stdout).unwrap();
    assert!(
        !report.contains("Non-2xx") && !report.contains("Socket errors"),
        "{report}"
    );
    server.given(&["note all is written"]);
    assert!(server.allows("ann open door"));
    let rate = report
        .split_once("Requests/sec:")
        .unwrap()
        .1
        .split_whitespace()
        .next()
        .unwrap();
    (latencies[500], latencies[990], rate.parse().unwrap())
}

fn cluster() {
    let (dir, database) = (TestDir::new(), Postgres::start());
    dir.write("world.ron", world());
    dir.serve("world.ron").stop();
    dir.copy_key("b");
    let follower = |folder| {
        dir.member(folder, &database)
            .standing_by("another member leads")
    };
    let mut folders = ["j", "b"];
    let mut leader = dir.member("j", &database).leading();
    for (name, way) in [
        ("SIGKILL", Signal::KILL),
        ("SIGSTOP", Signal::STOP),
        ("SIGTERM", Signal::TERM),
    ] {
        let mut times = Vec::new();
        for round in 0..5 {
            let standby = follower(folders[1]);
            // Each round meets another moment between two renewals.
            std::thread::sleep(Duration::from_millis(1000 + 200 * round));
            let began = Instant::now();
            signal(leader.process.0.id(), way);
            eventually("the standby to lead", || {
                (standby.command("note leading").status == 200).then_some(())
            });
            times.push(began.elapsed());
            leader = standby;
            folders.reverse();
        }
        times.sort();
        println!(
            "After {name}, the standby answers a command in {:.2?} to {:.2?}",
            times[0], times[4]
        );
    }

    let standby = follower(folders[1]);
    let (median, tail, in_cluster) = speed(&dir, &leader);
    println!(
        "In a cluster: a command takes {median:.2?}, 99% within {tail:.2?}; {in_cluster:.0} decisions a second"
    );
    drop((standby, leader));
    assert!(
        !dir.ok(&format!("audit export {} --event system", folders[0]))
            .contains("records_lost")
    );
    let dir = TestDir::new();
    let (median, tail, alone) = speed(&dir, &dir.write("world.ron", world()).serve("world.ron"));
    println!(
        "Alone: a command takes {median:.2?}, 99% within {tail:.2?}; {alone:.0} decisions a second"
    );
    println!("Decisions in a cluster ÷ alone: {:.2}", in_cluster / alone);
}

fn resident_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let kilobytes = status
        .split_once("VmRSS:")
        .unwrap()
        .1
        .split_whitespace()
        .next()
        .unwrap();
    kilobytes.parse::<f64>().unwrap() / 1e3
}

fn journal_megabytes(dir: &TestDir) -> f64 {
    dir.journal_files()
        .iter()
        .map(|path| path.metadata().unwrap().len())
        .sum::<u64>() as f64
        / 1e6
}

fn level(sensor: usize, second: u64) -> f64 {
    3.0 + ((second + sensor as u64) % 97) as f64 / 100.0
}

/// In real time, for two minutes of the run. Each sensor reports at its own moment of each second.
fn measure_sensors(way: &str, dir: &TestDir, mut report: impl FnMut(usize, f64)) {
    let began = Instant::now();
    let mut before = 0.0;
    for second in 0..130 {
        if second == 10 {
            before = journal_megabytes(dir);
        }
        for sensor in 0..SENSORS {
            let due = began
                + Duration::from_secs(second)
                + Duration::from_secs(1) * sensor as u32 / SENSORS as u32;
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            report(sensor, level(sensor, second));
        }
    }
    println!(
        "{SENSORS} sensors at 1 Hz, {way}: {:.1} MB a day",
        (journal_megabytes(dir) - before) * 720.0
    );
    assert_eq!(
        dir.ok("audit export j --event reading").lines().count(),
        3 * SENSORS
    );
}

fn sensors_by_mqtt() {
    let (dir, port) = (TestDir::new(), free_port().to_string());
    let _broker = Process::start(
        Command::new("/usr/sbin/mosquitto")
            .args(["-p", &port])
            .stderr(Stdio::null()),
    );
    let _server = dir
        .write("world.ron", world())
        .serve(&format!("world.ron --mqtt mqtt://127.0.0.1:{port}"));
    eventually("the broker", || {
        dir.read("serve.log")
            .contains("broker is connected")
            .then_some(())
    });
    let publisher = |n| {
        Command::new("mosquitto_pub")
            .args(["-l", "-p", &port, "-t", &format!("tank-{n}/level")])
            .stdin(Stdio::piped())
            .spawn()
    };
    let mut publishers = (0..SENSORS)
        .map(|n| Process(publisher(n).unwrap()))
        .collect_vec();
    measure_sensors("by MQTT", &dir, |n, level| {
        writeln!(publishers[n].0.stdin.as_mut().unwrap(), "{level}").unwrap()
    });
}

fn sensors_by_http() {
    let dir = TestDir::new();
    let server = dir.write("world.ron", world()).serve("world.ron");
    measure_sensors("as commands by HTTP", &dir, |n, level| {
        server.given(&[&format!("reading tank-{n}/level {level}")])
    });
}

/// All sensors report together every 20 s. There are 14 decisions a minute, and an incident every half hour.
async fn live_a_day(site: &FastSite) {
    for second in (0..86_400).step_by(20) {
        let mut lines = (0..SENSORS)
            .map(|n| format!("reading tank-{n}/level {}", level(n, second)))
            .collect_vec();
        let incident = format!("low@tank-{}", second / 1800);
        match second % 1800 {
            0 => lines.push(format!("raise {incident}")),
            20 => lines.push("ack ann".into()),
            300 => lines.push(format!("done {incident}")),
            _ => {}
        }
        site.give(lines).await.unwrap();
        if second % 60 == 0 {
            for _ in 0..14 {
                assert!(site.allows(["ann", "open", "door"]).await);
            }
        }
        site.skip(Duration::from_secs(20));
    }
}

async fn month() {
    let dir = TestDir::new();
    let site = FastSite::start(World::from_ron(&world()).unwrap(), &dir.path("j")).unwrap();
    for day in 1..=30 {
        live_a_day(&site).await;
        if day == 1 || day % 10 == 0 {
            println!(
                "Day {day}: the journal has {:.1} MB, and the process {:.1} MB",
                journal_megabytes(&dir),
                resident_megabytes()
            );
        }
    }
    site.close().await.unwrap();
    let count = |kinds| {
        dir.ok(&format!("audit export j --event {kinds}"))
            .lines()
            .count()
    };
    assert_eq!((count("closed"), count("alarm,refused")), (48 * 30, 0));
}

fn main() {
    let wants = |part| {
        std::env::args()
            .skip(1)
            .filter(|word| !word.starts_with('-'))
            .all(|word| word == part)
    };
    if wants("month") {
        tokio::runtime::Runtime::new().unwrap().block_on(month());
    }
    if wants("cluster") {
        cluster();
    }
    if wants("sensors") {
        std::thread::scope(|scope| {
            scope.spawn(sensors_by_mqtt);
            scope.spawn(sensors_by_http);
        });
    }
}

//! The `feac` half of `planner.py`: reads a world from standard input, raises the incidents named as
//! arguments at one instant, and prints the plan with the CPU time that the whole instant took.

use std::time::UNIX_EPOCH;

use cpu_time::ProcessTime;
use feac::{Engine, Millis, World};
use serde_json::json;

/// Linux only; `null` elsewhere.
fn peak_kilobytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

fn main() {
    let text = std::io::read_to_string(std::io::stdin()).expect("a world on standard input");
    let lines: Vec<String> = std::env::args()
        .skip(1)
        .map(|incident| format!("raise {incident}"))
        .collect();
    let mut engine = Engine::new(World::from_ron(&text).expect("a valid world"), UNIX_EPOCH);
    let started = ProcessTime::now();
    let events = engine
        .commands(Millis::ZERO, "bench", &lines)
        .expect("known incidents");
    let elapsed = started.elapsed();
    let planned = events
        .iter()
        .map(|event| json!(event))
        .find(|event| event["event"] == "planned");
    println!(
        "{}",
        json!({"seconds": elapsed.as_secs_f64(), "peak_kb": peak_kilobytes(), "planned": planned})
    );
}

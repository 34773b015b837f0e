//! How costs grow from a site of 1,000 entities and 10,000 subjects to one ten times the size:
//! `cargo bench --bench scale`. Every answer is checked. Each measurement runs in a process of its
//! own, so that its peak memory is its own; that figure needs Linux.

use std::error::Error;
use std::hint::black_box;
use std::process::Command;
use std::time::{Instant, SystemTime};

use feac::{Engine, Event, Millis, World};
use itertools::Itertools;

type BenchResult<T> = Result<T, Box<dyn Error>>;

const SIZES: [usize; 2] = [1_000, 10_000];
const SUBJECTS_PER_BED: usize = 10;
const COMMANDS: usize = 2_000;
/// The least of this many runs is reported, since other work on the machine only ever adds time.
const RUNS: usize = 5;

/// One figure of a job: its name, its unit, and the largest acceptable ratio between the two sizes.
type Metric = (&'static str, &'static str, f64);

const COMMAND_METRICS: &[Metric] = &[
    ("raise", "µs", 2.0),
    ("done", "µs", 2.0),
    ("reading", "µs", 2.0),
    ("decision", "ns", 4.0),
];
const JOBS: [(&str, &str, &[Metric]); 5] = [
    ("quiet", "One command on a quiet site", COMMAND_METRICS),
    (
        "busy",
        "One command, with a response under way at 1% of the entities",
        COMMAND_METRICS,
    ),
    (
        "unstaffed",
        "One command, with 1% of the entities waiting for a responder",
        COMMAND_METRICS,
    ),
    (
        "load",
        "Loading the world",
        &[("time", "ms", 12.0), ("peak memory", "MB", 12.0)],
    ),
    (
        "flood",
        "A flood at 10% of the entities",
        &[("time", "ms", 12.0), ("peak memory", "MB", 12.0)],
    ),
];

fn main() -> BenchResult<()> {
    if let Some((job, beds, dispatch)) = std::env::args().skip(1).collect_tuple() {
        println!(
            "{}",
            measure(&job, beds.parse()?, &dispatch)?.iter().join(" ")
        );
        return Ok(());
    }
    println!(
        "{:<16}{:>13}{:>13}{:>8}{:>8}",
        "entities", SIZES[0], SIZES[1], "ratio", "aim"
    );
    for (job, title, metrics) in JOBS {
        println!("{title}");
        let groups = compare_sizes(job, metrics, "Groups")?;
        let site = compare_sizes(job, metrics, "Site")?;
        if metrics == COMMAND_METRICS {
            let ratios = metrics
                .iter()
                .zip(site.iter().zip(groups))
                .map(|((what, ..), (site, groups))| format!("{what} {:.2}", site / groups));
            println!(
                "  Site ÷ Groups on the large site, where the aim is 2 at most: {}",
                ratios.format(", ")
            );
        }
    }
    Ok(())
}

/// Prints the job's figures at both sizes, and returns those of the larger.
fn compare_sizes(job: &str, metrics: &[Metric], dispatch: &str) -> BenchResult<Vec<f64>> {
    let mut best = SIZES.map(|_| vec![f64::INFINITY; metrics.len()]);
    for (_, size) in (0..RUNS).cartesian_product(0..SIZES.len()) {
        let figures = in_child(job, SIZES[size], dispatch)?;
        for (best, figure) in best[size].iter_mut().zip(figures) {
            *best = best.min(figure);
        }
    }
    let [small, large] = best;
    for ((what, unit, aim), (small, large)) in metrics.iter().zip(small.iter().zip(&large)) {
        let ratio = large / small;
        let verdict = if ratio <= *aim { "holds" } else { "missed" };
        println!(
            "  {what:<14}{small:>10.2} {unit}{large:>10.2} {unit}{ratio:>8.2}{aim:>8}  {verdict} under {dispatch}"
        );
    }
    Ok(large)
}

fn in_child(job: &str, beds: usize, dispatch: &str) -> BenchResult<Vec<f64>> {
    let output = Command::new(std::env::current_exe()?)
        .args([job, &beds.to_string(), dispatch])
        .output()?;
    check(
        output.status.success(),
        &String::from_utf8_lossy(&output.stderr),
    )?;
    Ok(String::from_utf8(output.stdout)?
        .split_whitespace()
        .map(str::parse)
        .try_collect()?)
}

fn measure(job: &str, beds: usize, dispatch: &str) -> BenchResult<Vec<f64>> {
    let text = hospital(beds, dispatch);
    let (world, loading) = timed(|| World::from_ron(&text));
    let mut engine = Engine::new(world?, SystemTime::UNIX_EPOCH);
    let reads = |subject: String| {
        engine
            .decide(Millis::ZERO, &subject, "read", "bed-0")
            .is_allowed()
    };
    let last = beds - 1;
    check(
        reads(format!("staff-{last}-0")) && !reads(format!("staff-{last}-1")),
        "only doctors read charts",
    )?;
    match job {
        "load" => Ok(vec![loading * 1e3, peak_megabytes()]),
        "flood" => Ok(vec![flood(&mut engine, beds)? * 1e3, peak_megabytes()]),
        "quiet" => commands(&mut engine, beds),
        _ => {
            let (emergency, expected_event) = if job == "busy" {
                ("arrest", "granted")
            } else {
                ("leak", "unstaffed")
            };
            let standing = (0..beds)
                .step_by(100)
                .map(|bed| format!("raise {emergency}@bed-{bed}"));
            let events = engine.commands(Millis::ZERO, "bench", &standing.collect_vec())?;
            check(
                events_named(&events, expected_event).count() == beds / 100,
                "the standing load is in place",
            )?;
            commands(&mut engine, beds)
        }
    }
}

/// Beds on a grid, each with its chart and its staff: a doctor, and nurses a little farther off.
/// There is no plumber.
fn hospital(beds: usize, dispatch: &str) -> String {
    let place =
        |bed: usize, offset: usize| format!("({}, {})", bed % 100 * 30 + offset, bed / 100 * 30);
    let subjects = (0..beds)
        .cartesian_product(0..SUBJECTS_PER_BED)
        .format_with(",\n", |(bed, n), write| {
            let role = if n == 0 { "doctor" } else { "nurse" };
            let at = place(bed, n);
            write(&format_args!(
                r#"(id: "staff-{bed}-{n}", roles: ["{role}"], at: {at}, traits: {{"years": 7}})"#
            ))
        });
    let each = |item: &dyn Fn(usize) -> String| (0..beds).map(item).join(",\n");
    let objects =
        each(&|bed| format!(r#"(id: "bed-{bed}", acl: [(role: "doctor", ops: ["read"])])"#));
    let entities = each(&|bed| format!(r#"(id: "bed-{bed}", at: {})"#, place(bed, 0)));
    let on = each(&|bed| format!(r#""bed-{bed}""#));
    let task_sets = r#"[(id: "treat", time: "2m", p: 0.9, actions: [("write", "{entity}")])]"#;
    format!(
        r#"World(format: 1, settings: (dispatch: {dispatch}), roles: ["doctor", "nurse", "plumber"],
            subjects: [{subjects}], objects: [{objects}], entities: [{entities}],
            emergencies: [
                (id: "arrest", on: [{on}], priority: 1, ed: "10m", task_sets: {task_sets},
                 responders: (roles: [["doctor"], ["nurse"]], when: AtLeast("years", 5)),
                 detect: (signal: "{{entity}}/pulse", when: Below(30), clear: Above(50))),
                (id: "leak", on: [{on}], priority: 2, ed: "10m", task_sets: {task_sets},
                 responders: (roles: [["plumber"]])),
            ])"#
    )
}

/// The median microseconds of a raise, a done and a reading, on beds all over the site. Then the
/// figure of [`decision`].
fn commands(engine: &mut Engine, beds: usize) -> BenchResult<Vec<f64>> {
    let mut times = [Vec::new(), Vec::new(), Vec::new()];
    let spread = (0..).map(|n| n * 7919 % beds).filter(|bed| bed % 100 != 0);
    for (now, bed) in (1..).map(Millis).zip(spread).take(COMMANDS) {
        let doctor = format!("staff-{bed}-0");
        let chart = format!("bed-{bed}");
        let lines = [
            (format!("raise arrest@{chart}"), "granted"),
            (format!("done arrest@{chart}"), "closed"),
            (format!("reading {chart}/pulse 70"), "reading"),
        ];
        for ((line, expected_event), times) in lines.iter().zip(&mut times) {
            let (events, seconds) = timed(|| engine.command(now, "bench", line));
            times.push(seconds * 1e6);
            check(events_named(&events?, expected_event).count() == 1, line)?;
            check(
                engine.decide(now, &doctor, "write", &chart).is_allowed()
                    == (*expected_event == "granted"),
                line,
            )?;
        }
    }
    let medians =
        times.map(|mut times| *times.select_nth_unstable_by(COMMANDS / 2, f64::total_cmp).1);
    Ok(medians
        .into_iter()
        .chain([decision(engine, beds)?])
        .collect())
}

/// The mean nanoseconds of a decision. Doctors and nurses ask in turn, so half are allowed.
fn decision(engine: &Engine, beds: usize) -> BenchResult<f64> {
    const ROUNDS: usize = 100;
    let spread = (0..).map(|n| n * 7919 % beds).filter(|bed| bed % 100 != 0);
    let requests = spread
        .zip(0..COMMANDS)
        .map(|(bed, n)| (format!("staff-{bed}-{}", n % 2), format!("bed-{bed}")))
        .collect_vec();
    let is_allowed = |(subject, chart): &&(String, String)| {
        engine
            .decide(engine.now(), subject, "read", chart)
            .is_allowed()
    };
    let (allowed, seconds) = timed(|| {
        requests
            .iter()
            .cycle()
            .take(ROUNDS * COMMANDS)
            .filter(is_allowed)
            .count()
    });
    check(allowed == ROUNDS * COMMANDS / 2, "only doctors read charts")?;
    Ok(seconds * 1e9 / (ROUNDS * COMMANDS) as f64)
}

/// The seconds that a newly loaded engine takes to plan and grant a flood.
fn flood(engine: &mut Engine, beds: usize) -> BenchResult<f64> {
    let flooded_beds = || (0..beds).step_by(10);
    let lines = flooded_beds()
        .map(|bed| format!("raise arrest@bed-{bed}"))
        .collect_vec();
    let (events, seconds) = timed(|| engine.commands(Millis::ZERO, "bench", &lines));
    let events = events?;
    let called = events_named(&events, "granted").filter_map(Event::subject);
    check(
        called.eq(flooded_beds().map(|bed| format!("staff-{bed}-0"))),
        "each bed's own doctor is called",
    )?;
    Ok(seconds)
}

fn events_named<'a>(events: &'a [Event], name: &'a str) -> impl Iterator<Item = &'a Event> {
    events.iter().filter(move |event| event.name() == name)
}

fn check(holds: bool, what: &str) -> BenchResult<()> {
    if holds {
        Ok(())
    } else {
        Err(format!("wrong answer: {what}").into())
    }
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (black_box(work()), start.elapsed().as_secs_f64())
}

fn peak_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    peak.and_then(|kilobytes| kilobytes.parse().ok())
        .map_or(f64::NAN, |kilobytes: f64| kilobytes / 1024.0)
}

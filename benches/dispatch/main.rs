//! How good `dispatch: Site` is, and how true the outlook is: `cargo bench --bench dispatch`. For one
//! part, add `-- small`, `-- larger`, `-- samples` or `-- outlook`.
//!
//! It runs the real binary, or the one that `FEAC` names.

mod optimum;
mod sites;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde_json::Value;

use sites::{Random, Site};

type BenchResult<T> = Result<T, Box<dyn Error>>;
type Part = fn(&Bench) -> BenchResult<()>;

const SMALL_SITES: u64 = 30;
const SMALL_RUNS: u64 = 2_000;
const LARGER_SITES: u64 = 200;
const LARGER_RUNS: u64 = 20;
/// A site that looks worse in the first runs is played this many times more, to tell that from noise.
const RECHECK_RUNS: u64 = 150;
const OUTLOOK_SITES: u64 = 8;
const OUTLOOK_RUNS: u64 = 1_000;
const SAMPLE_RUNS: u64 = 2_000;
const SAMPLES: [[&str; 2]; 3] = [
    ["water-plant", "water-plant-night"],
    ["offshore-platform", "offshore-gas-leak"],
    ["general-hospital", "general-hospital-night"],
];

struct Bench {
    program: PathBuf,
    folder: tempfile::TempDir,
}

fn main() -> BenchResult<()> {
    let bench = Bench {
        program: std::env::var_os("FEAC").map_or(env!("CARGO_BIN_EXE_feac").into(), PathBuf::from),
        folder: tempfile::tempdir()?,
    };
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    let parts: [(&str, Part); 4] = [
        ("small", small),
        ("larger", larger),
        ("samples", samples),
        ("outlook", outlook),
    ];
    for (name, part) in parts {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            let start = Instant::now();
            part(&bench)?;
            println!("  ({:.0} s)", start.elapsed().as_secs_f64());
        }
    }
    Ok(())
}

impl Bench {
    fn json(&self, words: &[&str]) -> BenchResult<Value> {
        let output = Command::new(&self.program)
            .args(words)
            .args(["--format", "json"])
            .current_dir(self.folder.path())
            .output()?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
        Ok(serde_json::from_slice(&output.stdout)?)
    }

    fn write(&self, site: &Site) -> BenchResult<()> {
        let file = |name: &str| Path::new(self.folder.path()).join(name);
        std::fs::write(file("world.ron"), site.world())?;
        Ok(std::fs::write(file("scenario.ron"), site.scenario())?)
    }

    fn simulate(&self, runs: u64, more: &[&str]) -> BenchResult<Value> {
        self.json(
            &[
                &[
                    "simulate",
                    "world.ron",
                    "scenario.ron",
                    "--runs",
                    &runs.to_string(),
                ],
                more,
            ]
            .concat(),
        )
    }
}

fn number(value: &Value) -> BenchResult<f64> {
    value
        .as_f64()
        .ok_or_else(|| format!("{value} is not a number").into())
}

fn verdict(holds: bool) -> &'static str {
    if holds { "holds" } else { "missed" }
}

/// The expected expiries of the most urgent incidents.
fn most_urgent_expiries(site: &Site, result: &Value) -> f64 {
    let most_urgent = site
        .incidents
        .iter()
        .enumerate()
        .filter(|(_, incident)| incident.priority == 1);
    most_urgent
        .filter_map(|(index, _)| result["expired"][site.name_of(index)].as_f64())
        .sum()
}

fn small(bench: &Bench) -> BenchResult<()> {
    println!(
        "Expected expiries at the most urgent priority, summed over {SMALL_SITES} small sites"
    );
    println!(
        "{:<18}{:>9}{:>9}{:>9}{:>8}",
        "", "optimum", "Site", "Groups", "ratio"
    );
    for priorities in [1, 2] {
        let mut sums = [0.0; 3];
        for seed in 0..SMALL_SITES {
            let site = Site::small(&mut Random::new(seed), priorities);
            bench.write(&site)?;
            sums[0] += optimum::least_expiries(&site);
            sums[1] += most_urgent_expiries(&site, &bench.simulate(SMALL_RUNS, &[])?);
            sums[2] += most_urgent_expiries(
                &site,
                &bench.simulate(SMALL_RUNS / 4, &["--dispatch", "groups"])?,
            );
        }
        let [best, site, groups] = sums;
        println!(
            "  priorities: {priorities}   {best:>9.2}{site:>9.2}{groups:>9.2}{:>8.3}  {}",
            site / best,
            verdict(site <= 1.05 * best)
        );
    }
    Ok(())
}

/// Under `Site`, under `Groups`, and first come, first served.
fn compared(result: &Value) -> BenchResult<[f64; 3]> {
    let of = |scheme: &str| number(&result["compare"][scheme]["expected_expiries"]);
    Ok([of("site")?, of("groups")?, of("first_come_first_served")?])
}

/// Whether the intervals show `Site` to be worse than one of the other two.
fn is_clearly_worse(result: &Value) -> BenchResult<bool> {
    let bound = |scheme: &str, side: usize| {
        number(&result["compare"][scheme]["intervals"]["expected_expiries"][side])
    };
    Ok(bound("site", 0)? > bound("groups", 1)?.min(bound("first_come_first_served", 1)?))
}

/// The expiries of each priority, the most urgent first.
fn by_priority(site: &Site, result: &Value) -> [f64; 3] {
    let mut sums = [0.0; 3];
    for (index, incident) in site.incidents.iter().enumerate() {
        sums[incident.priority - 1] += result["expired"][site.name_of(index)]
            .as_f64()
            .unwrap_or(0.0);
    }
    sums
}

fn larger(bench: &Bench) -> BenchResult<()> {
    println!("Expected expiries over {LARGER_SITES} larger sites, on the same luck");
    let schemes = ["site", "groups", "first_come_first_served"];
    let mut sums = [[0.0; 3]; 3];
    for seed in 0..LARGER_SITES {
        let site = Site::larger(&mut Random::new(seed), true);
        bench.write(&site)?;
        let result = bench.simulate(LARGER_RUNS, &["--compare"])?;
        for (sum, scheme) in sums.iter_mut().zip(schemes) {
            let expiries = by_priority(&site, &result["compare"][scheme]);
            *sum = std::array::from_fn(|priority| sum[priority] + expiries[priority]);
        }
        let [own, groups, first_come] = compared(&result)?;
        if own > groups.min(first_come) {
            let again = bench.simulate(RECHECK_RUNS, &["--compare", "--seed", "1"])?;
            if is_clearly_worse(&again)? {
                let [own, groups, first_come] =
                    schemes.map(|scheme| by_priority(&site, &again["compare"][scheme]));
                println!(
                    "  site {seed} is worse in all. By priority: Site {own:.2?}, Groups {groups:.2?}, first come {first_come:.2?}"
                );
            }
        }
    }
    for (sum, scheme) in sums.iter().zip(schemes) {
        println!(
            "  {scheme:<26}{:>8.1}   by priority {sum:.1?}",
            sum.iter().sum::<f64>()
        );
    }
    Ok(())
}

fn samples(bench: &Bench) -> BenchResult<()> {
    println!("Expected expiries of the samples: Site, Groups, first come first served");
    let runs = SAMPLE_RUNS.to_string();
    let init = Command::new(&bench.program)
        .args(["init", "starter"])
        .current_dir(bench.folder.path())
        .output()?;
    if !init.status.success() {
        return Err("`feac init` failed".into());
    }
    for [world, scenario] in SAMPLES
        .into_iter()
        .chain([["starter/world.ron", "starter/scenario.ron"]])
    {
        let result = bench.json(&["simulate", world, scenario, "--runs", &runs, "--compare"])?;
        let [site, groups, first_come] = compared(&result)?;
        println!(
            "  {scenario:<26}{site:>8.4}{groups:>8.4}{first_come:>8.4}  {}",
            verdict(site <= groups.min(first_come))
        );
    }
    for runs in ["10", "500"] {
        let seconds = |dispatch| -> BenchResult<f64> {
            let [world, scenario] = SAMPLES[2];
            let start = Instant::now();
            bench.json(&[
                "simulate",
                world,
                scenario,
                "--runs",
                runs,
                "--threads",
                "1",
                "--dispatch",
                dispatch,
            ])?;
            Ok(start.elapsed().as_secs_f64())
        };
        let (site, groups) = (seconds("site")?, seconds("groups")?);
        println!(
            "  {runs} runs of the night: {site:.3} s under Site, {groups:.3} s under Groups, ratio {:.1}  {}",
            site / groups,
            verdict(site <= 30.0 * groups)
        );
    }
    Ok(())
}

fn outlook(bench: &Bench) -> BenchResult<()> {
    println!(
        "The outlook against {OUTLOOK_RUNS} simulated runs, over {OUTLOOK_SITES} sites of each size"
    );
    for (size, dispatch) in itertools::iproduct!(["small", "larger"], ["site", "groups"]) {
        let mut errors = Vec::new();
        for seed in 0..OUTLOOK_SITES {
            let random = &mut Random::new(1_000 + seed);
            let site = if size == "small" {
                Site::small(random, 2)
            } else {
                Site::larger(random, false)
            };
            bench.write(&site)?;
            let names: Vec<String> = (0..site.incidents.len())
                .map(|index| site.name_of(index))
                .collect();
            let mut words = vec!["plan", "world.ron", "--outlook", "--dispatch", dispatch];
            words.extend(names.iter().map(String::as_str));
            let outlook = bench.json(&words)?;
            let observed = bench.simulate(OUTLOOK_RUNS, &["--dispatch", dispatch])?;
            for name in &names {
                let saved = 1.0 - observed["expired"][name].as_f64().unwrap_or(0.0);
                errors.push((number(&outlook["outlook"]["incidents"][name])? - saved).abs());
            }
        }
        let mean = errors.iter().sum::<f64>() / errors.len() as f64;
        let largest = errors.iter().copied().fold(0.0, f64::max);
        println!(
            "  {size:<8}{dispatch:<8} mean error {mean:.4}, largest {largest:.3}  {}",
            verdict(mean <= 0.03)
        );
    }
    Ok(())
}

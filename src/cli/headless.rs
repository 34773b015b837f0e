//! The commands that need neither a screen nor a real clock.

use std::io::Write;
use std::sync::Arc;

use indicatif::{ProgressBar, ProgressStyle};
use itertools::Itertools;

use super::args::{CheckArgs, Format, PlanArgs, PlanFormat, PlayArgs, SimulateArgs};
use super::inputs::{self, Loaded};
use super::output::{CliError, json_line, print_message, print_warnings, printable_path};
use crate::console::Layout;
use crate::drill::Scenario;
use crate::engine::{Event, Policy};
use crate::limits;
use crate::report::{FirstMoment, Plans, Scheme, Simulation};
use crate::runtime::Recorder;
use crate::text::{Problem, Problems, count, printable};
use crate::world::{Dispatch, World, WorldSource};

/// Adds a file's errors and warnings to `problems`, and returns its value if it loaded.
fn collect_problems<T>(problems: &mut Problems, loaded: Loaded<T>) -> Option<T> {
    match loaded {
        Ok((value, warnings)) => {
            problems.absorb(warnings);
            Some(value)
        }
        Err(errors) => {
            problems.absorb(errors);
            None
        }
    }
}

pub fn check(args: &CheckArgs, out: &mut impl Write) -> Result<(), CliError> {
    let mut problems = Problems::default();
    let mut lines = Vec::new();
    let mut format_note = None;
    if let Some(world) = collect_problems(
        &mut problems,
        inputs::world(&args.inputs.world, args.inputs.dispatch),
    ) {
        format_note = world.settings.format_note();
        let sizes = [
            (world.subjects.count(), "subject"),
            (world.objects.count(), "object"),
            (world.entities.count(), "entity"),
            (world.emergencies.count(), "emergency"),
        ];
        lines.push(format!(
            "{}: {}",
            world.name(),
            sizes.map(|(number, noun)| count(number, noun)).join(", ")
        ));
        let scenario = collect_problems(&mut problems, args.inputs.scenario(&world))
            .filter(|_| args.inputs.scenario.is_some());
        if let Some(scenario) = scenario {
            let length = scenario.cues.last().map(|cue| cue.at).unwrap_or_default();
            lines.push(format!(
                "{}: {} over {length}",
                scenario.name.as_deref().unwrap_or("The scenario"),
                count(scenario.cues.len(), "inject")
            ));
        }
        let readings = collect_problems(
            &mut problems,
            args.inputs.readings(args.readings.as_deref(), &world),
        )
        .filter(|_| args.readings.is_some());
        if let Some(readings) = readings {
            let length = readings
                .last()
                .map(|reading| reading.at)
                .unwrap_or_default();
            lines.push(format!(
                "{} over {length}",
                count(readings.len(), "reading")
            ));
        }
    }
    if let Some(name) = &args.layout {
        match Layout::named(name) {
            Ok(layout) => lines.push(format!("The layout {}", layout.name)),
            Err(errors) => problems.absorb(errors),
        }
    }
    if problems.error_count() > 0 {
        return Err(problems.into());
    }
    let summary = if problems.is_empty() {
        "ok".into()
    } else {
        format!("ok, with {}", count(problems.warning_count(), "warning"))
    };
    print_warnings(((), problems));
    for line in lines.iter().chain(&format_note).chain([&summary]) {
        writeln!(out, "{}", printable(line))?;
    }
    Ok(())
}

pub fn plan(args: &PlanArgs, out: &mut impl Write) -> Result<(), CliError> {
    let world = Arc::new(print_warnings(inputs::world(&args.world, args.dispatch)?));
    let mut problems = Problems::default();
    let mut named = Vec::new();
    for written in &args.incidents {
        match world.incident(written) {
            Ok(incident) => named.push(incident),
            Err(message) => problems.push(Problem::in_file("feac plan", message)),
        }
    }
    let incidents: Vec<_> = named.into_iter().unique().collect();
    if incidents
        .iter()
        .counts_by(|incident| incident.entity)
        .values()
        .any(|&size| size > limits::GROUP_INCIDENTS)
    {
        problems.push(Problem::in_file(
            "feac plan",
            format!(
                "past the limit of {} incidents in one group",
                limits::GROUP_INCIDENTS
            ),
        ));
    }
    if args.outlook && matches!(args.format, PlanFormat::Dot | PlanFormat::Svg) {
        let problem = Problem::in_file("feac plan", "a graph has no place for the outlook");
        problems.push(problem.with_help("use --outlook with --format text or json"));
    }
    let (incidents, _) = problems.finish(Some(incidents))?;
    let mut plans = Plans::new(&world, &incidents);
    if args.outlook {
        plans.add_outlook(FirstMoment::of_raising(
            &world,
            &incidents,
            Scenario::default().start,
        ));
    }
    Ok(match args.format {
        PlanFormat::Text => out.write_all(plans.text().as_bytes()),
        PlanFormat::Json => json_line(out, &plans.json()),
        PlanFormat::Dot => out.write_all(plans.dot().as_bytes()),
        PlanFormat::Svg => out.write_all(plans.svg().as_bytes()),
    }?)
}

fn print_events(out: &mut impl Write, events: &[Event], format: Format) -> std::io::Result<()> {
    for event in events {
        match format {
            Format::Json => json_line(out, event)?,
            Format::Text => writeln!(out, "{event}")?,
        }
    }
    Ok(())
}

pub fn play(args: &PlayArgs, out: &mut impl Write) -> Result<(), CliError> {
    let mut drill = args.inputs.drill(&args.drill_args)?;
    let mut recorder = args
        .journal
        .as_ref()
        .map(|dir| drill.journal(dir, None).map(Recorder::new))
        .transpose()?;
    let mut printed = Ok(());
    // If the output is closed, the run still continues to complete its journal.
    while (printed.is_ok() || recorder.is_some())
        && let Some(output) = drill.play()
    {
        if printed.is_ok() {
            printed = print_events(out, &output.events, args.format);
        }
        if let Some(recorder) = &mut recorder {
            recorder.add(output)?;
        }
    }
    if let Some(recorder) = recorder {
        recorder.finish()?;
    }
    printed?;
    out.flush()?;
    if args.inputs.scenario.is_none() && args.drill_args.readings.is_none() {
        print_message(
            "Nothing happens without a scenario or --readings; `feac samples` lists some scenarios.",
        );
    } else if let Some(dir) = args
        .journal
        .as_ref()
        .filter(|_| args.format == Format::Text)
    {
        print_message(format_args!("The journal is in {}", printable_path(dir)));
    }
    Ok(())
}

pub fn simulate(args: &SimulateArgs, out: &mut impl Write) -> Result<(), CliError> {
    let world = Arc::new(print_warnings(inputs::world(
        &args.inputs.world,
        args.inputs.dispatch,
    )?));
    let scenario = print_warnings(args.inputs.scenario(&world)?);
    let mut runs = vec![(Policy::Feac, Arc::clone(&world))];
    if args.compare {
        let dispatch = Some(match world.settings.dispatch {
            Dispatch::Site => Dispatch::Groups,
            Dispatch::Groups => Dispatch::Site,
        });
        let other = WorldSource {
            dispatch,
            ..world.source.clone()
        }
        .load()?;
        runs.push((Policy::Feac, Arc::new(other)));
        runs.extend(
            [Policy::FirstCome, Policy::NoEmergencyRoles]
                .map(|policy| (policy, Arc::clone(&world))),
        );
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(args.threads.map_or(0, usize::from))
        .build();
    let pool = pool.map_err(|error| {
        Problem::in_file(
            "feac simulate",
            format!("cannot start its threads: {error}"),
        )
    })?;
    // The progress bar is drawn only on a terminal, and is cleared at the end.
    let style = ProgressStyle::with_template("{bar:40} {human_pos}/{human_len} runs, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(args.runs * runs.len() as u64).with_style(style);
    let tally = |(policy, world): (Policy, Arc<World>)| {
        let scheme = Scheme {
            policy,
            dispatch: world.settings.dispatch,
        };
        (
            scheme,
            pool.install(|| {
                crate::drill::simulate(&world, &scenario, policy, args.runs, args.seed, || {
                    bar.inc(1)
                })
            }),
        )
    };
    let simulation = Simulation {
        seed: args.seed,
        tallies: runs.into_iter().map(tally).collect(),
        has_travel: world.has_travel(),
    };
    bar.finish_and_clear();
    Ok(if args.format == Format::Json {
        json_line(out, &simulation.json())
    } else {
        out.write_all(simulation.text().as_bytes())
    }?)
}

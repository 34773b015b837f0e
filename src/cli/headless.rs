//! The commands that need neither a screen nor a real clock.

use std::io::Write;
use std::sync::Arc;

use indicatif::{ProgressBar, ProgressStyle};

use super::args::{CheckArgs, Format, PlanArgs, PlanFormat, PlayArgs, SimulateArgs};
use super::inputs::{self, Loaded};
use super::output::{CliError, json_line, print_message, print_warnings, printable_path};
use crate::console::Layout;
use crate::engine::Policy;
use crate::limits;
use crate::report::{Plans, Simulation};
use crate::runtime::Recorder;
use crate::text::{Problem, Problems, count, printable};

/// Notes what came with a file, and passes on the file if it loaded.
fn collect_problems<T>(problems: &mut Problems, loaded: Loaded<T>) -> Option<T> {
    let (value, found) = loaded.map_or_else(
        |errors| (None, errors),
        |(value, warnings)| (Some(value), warnings),
    );
    problems.absorb(found);
    value
}

pub fn check(args: &CheckArgs, out: &mut impl Write) -> Result<(), CliError> {
    let (mut problems, mut lines) = (Problems::default(), Vec::new());
    if let Some(world) = collect_problems(&mut problems, inputs::world(&args.inputs.world)) {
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
        lines.extend(scenario.map(|scenario| {
            let length = scenario.cues.last().map(|cue| cue.at).unwrap_or_default();
            format!(
                "{}: {} over {length}",
                scenario.name.as_deref().unwrap_or("The scenario"),
                count(scenario.cues.len(), "inject")
            )
        }));
        let readings = collect_problems(
            &mut problems,
            args.inputs.readings(args.readings.as_deref(), &world),
        )
        .filter(|_| args.readings.is_some());
        lines.extend(readings.map(|readings| {
            format!(
                "{} over {}",
                count(readings.len(), "reading"),
                readings
                    .last()
                    .map(|reading| reading.at)
                    .unwrap_or_default()
            )
        }));
    }
    let layout = args.layout.as_ref().and_then(|name| {
        collect_problems(
            &mut problems,
            Layout::named(name).map(|layout| (layout, Problems::default())),
        )
    });
    lines.extend(layout.map(|layout| format!("The layout {}", layout.name)));
    if problems.errors() > 0 {
        return Err(problems.into());
    }
    let summary = if problems.is_empty() {
        "ok".into()
    } else {
        format!("ok, with {}", count(problems.warnings(), "warning"))
    };
    print_warnings(((), problems));
    Ok(lines
        .iter()
        .chain([&summary])
        .try_for_each(|line| writeln!(out, "{}", printable(line)))?)
}

pub fn plan(args: &PlanArgs, out: &mut impl Write) -> Result<(), CliError> {
    let (world, mut problems) = (
        print_warnings(inputs::world(&args.world)?),
        Problems::default(),
    );
    let named = args.incidents.iter().filter_map(|written| {
        world
            .incident(written)
            .map_err(|message| problems.push(Problem::in_file("feac plan", message)))
            .ok()
    });
    let incidents: Vec<_> = itertools::Itertools::unique(named).collect();
    if itertools::Itertools::counts_by(incidents.iter(), |incident| incident.entity)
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
    let plans = Plans::new(&world, &problems.finish(Some(incidents))?.0);
    Ok(match args.format {
        PlanFormat::Text => out.write_all(plans.text().as_bytes()),
        PlanFormat::Json => json_line(out, &plans.json()),
        PlanFormat::Dot => out.write_all(plans.dot().as_bytes()),
        PlanFormat::Svg => out.write_all(plans.svg().as_bytes()),
    }?)
}

pub fn play(args: &PlayArgs, out: &mut impl Write) -> Result<(), CliError> {
    let mut drill = args.inputs.drill(&args.drill_args)?;
    let mut recorder = args
        .journal
        .as_ref()
        .map(|dir| drill.journal(dir, None).map(Recorder::new))
        .transpose()?;
    let mut printed = Ok(());
    // A journal is finished even if nobody reads on.
    while let Some(output) = (printed.is_ok() || recorder.is_some())
        .then(|| drill.play())
        .flatten()
    {
        let mut print = |event| {
            if args.format == Format::Json {
                json_line(out, event)
            } else {
                writeln!(out, "{event}")
            }
        };
        printed = printed.and_then(|()| output.events.iter().try_for_each(&mut print));
        recorder
            .as_mut()
            .map(|recorder| recorder.add(output))
            .transpose()?;
    }
    recorder.map(Recorder::finish).transpose()?;
    printed.and_then(|()| out.flush())?;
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
    let world = Arc::new(print_warnings(inputs::world(&args.inputs.world)?));
    let scenario = print_warnings(args.inputs.scenario(&world)?);
    let policies = &[Policy::Feac, Policy::FirstCome, Policy::NoEmergencyRoles]
        [..if args.compare { 3 } else { 1 }];
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(args.threads.map_or(0, usize::from))
        .build();
    let pool = pool.map_err(|error| {
        Problem::in_file(
            "feac simulate",
            format!("cannot start its threads: {error}"),
        )
    })?;
    // It shows only at a terminal, and is cleared at the end.
    let style = ProgressStyle::with_template("{bar:40} {human_pos}/{human_len} runs, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(args.runs * policies.len() as u64).with_style(style);
    let tally = |&policy: &Policy| {
        (
            policy,
            pool.install(|| {
                crate::drill::simulate(&world, &scenario, policy, args.runs, args.seed, || {
                    bar.inc(1)
                })
            }),
        )
    };
    let simulation = Simulation {
        seed: args.seed,
        tallies: policies.iter().map(tally).collect(),
    };
    bar.finish_and_clear();
    Ok(if args.format == Format::Json {
        json_line(out, &simulation.json())
    } else {
        out.write_all(simulation.text().as_bytes())
    }?)
}

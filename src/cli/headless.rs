//! `feac plan` and `feac play`, which need neither a screen nor a real clock.

use std::io::Write;
use std::sync::Arc;

use itertools::Itertools;

use super::args::{Format, PlanArgs, PlanFormat, PlayArgs};
use super::inputs;
use super::output::{CliError, json_line, print_message, print_warnings, printable_path};
use crate::drill::Scenario;
use crate::engine::Event;
use crate::limits;
use crate::report::{FirstMoment, Plans};
use crate::runtime::Recorder;
use crate::text::{Problem, Problems, printable};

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
    if let Some(warning) = drill.scenario().unplayed_without_facilitator() {
        print_message(printable(&warning));
    }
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

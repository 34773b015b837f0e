//! `feac check`: every problem of the inputs, and how they were understood.

use std::io::Write;

use itertools::Itertools;

use super::against::what_would_change;
use super::args::CheckArgs;
use super::inputs::{self, Loaded};
use super::output::{CliError, print_warnings};
use crate::access::calendar_time;
use crate::console::Layout;
use crate::drill::{Cue, Scenario};
use crate::engine::some_of;
use crate::journal::recipients;
use crate::text::cells::cut;
use crate::text::{Problems, count, printable};
use crate::world::World;

fn column_lines(
    columns: impl Iterator<Item = (&'static str, String)>,
) -> impl Iterator<Item = String> {
    columns
        .map(|(meaning, headers)| format!("  {:<15} {}", format!("{meaning}:"), cut(&headers, 200)))
}

fn describe(scenario: &Scenario, world: &World) -> Vec<String> {
    let timed = || scenario.cues.iter().filter(|cue| !cue.is_by_hand);
    let length = timed().next_back().map(|cue| cue.at).unwrap_or_default();
    let name = scenario.name.as_deref().unwrap_or("The scenario");
    let title = format!(
        "{name}: {} over {length}",
        count(scenario.cues.len(), "inject")
    );
    let clock = |moment| {
        calendar_time(scenario.start, moment)
            .with_timezone(&world.settings.timezone)
            .format("%a %Y-%m-%d %H:%M:%S%.f %Z")
    };
    let mut facts = scenario.columns.clone();
    if scenario.by_hand {
        facts.push((
            "times",
            format!(
                "none, so each inject is fired by hand; the drill begins on {}",
                clock(Default::default())
            ),
        ));
    } else {
        let when = |cue: &Cue| {
            format!(
                "{} (T+{}) {}",
                clock(cue.at),
                cue.at.clock(),
                cut(cue.stories().next().unwrap_or_default(), 30)
            )
        };
        facts.extend(timed().next().map(|cue| ("first inject", when(cue))));
        facts.extend(timed().next_back().map(|cue| ("last inject", when(cue))));
    }
    let by_hand = scenario
        .cues
        .iter()
        .filter(|cue| cue.is_by_hand)
        .map(|cue| cue.number.as_str())
        .collect_vec();
    let names = scenario
        .cues
        .iter()
        .flat_map(|cue| recipients(&cue.to))
        .unique()
        .collect_vec();
    for (what, list) in [("fired by hand", by_hand), ("addressed to", names)] {
        facts.extend((!list.is_empty()).then(|| (what, some_of(list.iter(), 12))));
    }
    [title]
        .into_iter()
        .chain(column_lines(facts.into_iter()))
        .collect()
}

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
        for list in &world.lists {
            lines.push(list.title.clone());
            lines.extend(column_lines(list.columns.iter().cloned()));
        }
        let scenario = collect_problems(&mut problems, args.inputs.scenario(&world))
            .filter(|_| args.inputs.scenario.is_some());
        if let Some(scenario) = scenario {
            lines.extend(describe(&scenario, &world));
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
    if let Some(dir) = args
        .against
        .as_ref()
        .filter(|_| problems.error_count() == 0)
    {
        match what_would_change(&args.inputs.world, dir) {
            Ok(changes) => lines.extend(changes),
            Err(errors) => problems.absorb(errors),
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
        writeln!(out, "{}", printable(line.trim_end()))?;
    }
    Ok(())
}

//! `feac init`: files to start one's own site from.

use std::io::Write;

use itertools::Itertools;

use super::args::InitArgs;
use super::output::{CliError, csv_line, printable_path};
use super::samples::{self, SAMPLES, STARTER, SampleFile, SampleWorld};
use crate::access::calendar_time;
use crate::drill::Scenario;
use crate::engine::Command;
use crate::text::{Millis, Problem, suggestion};
use crate::world::World;

/// Excel reads a CSV file as UTF-8 only if it begins with this.
const BYTE_ORDER_MARK: &str = "\u{feff}";

pub fn init(args: &InitArgs, out: &mut impl Write) -> Result<(), CliError> {
    let starter = || {
        Ok(STARTER
            .map(|(name, text)| (name.trim_start_matches("starter/"), text.to_owned()))
            .to_vec())
    };
    let files = args.from.as_deref().map_or_else(starter, files_of_sample)?;
    if let Some(taken) = files
        .iter()
        .map(|(name, _)| args.dir.join(name))
        .find(|path| path.symlink_metadata().is_ok())
    {
        return Err(Problem::in_file(
            &printable_path(&taken),
            "this file exists, so nothing was written",
        )
        .with_help("name a new folder")
        .into());
    }
    for (name, text) in &files {
        let path = args.dir.join(name);
        let mark = if name.ends_with(".csv") {
            BYTE_ORDER_MARK
        } else {
            ""
        };
        let written = std::fs::create_dir_all(&args.dir)
            .and_then(|()| std::fs::write(&path, [mark, text].concat()));
        written.map_err(|error| {
            Problem::in_file(&printable_path(&path), format!("cannot write it: {error}"))
        })?;
    }
    let folder = printable_path(&args.dir);
    let folder = shlex::try_quote(&folder).unwrap_or_default();
    writeln!(
        out,
        "Wrote {}. Try:\n\n  cd {folder}",
        files.iter().map(|(name, _)| name).join(", ")
    )?;
    if files.iter().any(|(name, _)| *name == "scenario.ron") {
        writeln!(
            out,
            "  feac check world.ron scenario.ron\n  feac run world.ron scenario.ron --speed 5"
        )?;
    }
    let steps = [
        "check world.ron injects.csv",
        "run world.ron injects.csv --paused --journal first-drill",
        "report first-drill --out first-drill.html",
    ];
    Ok(steps
        .iter()
        .try_for_each(|step| writeln!(out, "  feac {step}"))?)
}

fn files_of_sample(name: &str) -> Result<Vec<(&'static str, String)>, CliError> {
    let advice = || {
        suggestion(
            name,
            SAMPLES.iter().map(|sample| samples::name(sample.world)),
        )
        .unwrap_or_default()
    };
    let sample = SampleWorld::named(name).ok_or_else(|| {
        Problem::in_file(name, "there is no such sample world").with_help(advice())
    })?;
    let (script, _) = sample.scenarios[0];
    let mut files = vec![("world.ron", sample.world.1.to_owned())];
    if script.0.ends_with(".csv") {
        files.push(("injects.csv", script.1.to_owned()));
    } else {
        files.push(("scenario.ron", script.1.to_owned()));
        files.push((
            "injects.csv",
            as_spreadsheet(script, &sample.source().load()?)?,
        ));
    }
    let lists = [sample.roster, sample.places].into_iter().flatten();
    files.extend(lists.map(|(name, text)| (name, text.to_owned())));
    Ok(files)
}

/// The same script, with a row for each moment.
fn as_spreadsheet(script: SampleFile, world: &World) -> Result<String, CliError> {
    let (scenario, _) = Scenario::from_ron(&samples::text(script), world)?;
    let time = |at: Millis| {
        if scenario.start == Scenario::default().start {
            return at.to_string();
        }
        let local = calendar_time(scenario.start, at).with_timezone(&world.settings.timezone);
        local.format("%Y-%m-%d %H:%M:%S").to_string()
    };
    let mut sheet = csv_line(["Time", "Description", "Command"])?;
    for cues in scenario.cues.chunk_by(|a, b| a.at == b.at) {
        let (notes, commands): (Vec<_>, Vec<_>) = cues
            .iter()
            .flat_map(|cue| &cue.commands)
            .partition_map(|command| match command {
                Command::Note(text) => itertools::Either::Left(text.as_str()),
                command => itertools::Either::Right(command.text(world)),
            });
        sheet.extend(csv_line([
            time(cues[0].at),
            notes.join(" "),
            commands.join("\n"),
        ])?);
    }
    Ok(String::from_utf8_lossy(&sheet).into_owned())
}

//! Opening what the arguments name: a file, or else a sample.

use std::path::Path;
use std::sync::Arc;

use super::args::{DrillArgs, InputArgs};
use super::output::print_warnings;
use super::samples::{self, SAMPLES, SampleWorld};
use crate::drill::{self, Drill, Scenario, SheetOptions, read_readings};
use crate::text::table::Table;
use crate::text::{Problem, Problems, suggestion};
use crate::world::{Dispatch, World, WorldSource};

pub type Loaded<T> = Result<(T, Problems), Problems>;

/// The path as a sample's name, if it is a plain word and no such file exists.
pub fn sample_name(path: &Path) -> Option<&str> {
    path.to_str()
        .filter(|word| (!path.exists() || path.is_dir()) && !word.contains(['/', '\\', '.']))
}

fn unknown(word: &str, what: &str, known: impl Iterator<Item = &'static str>) -> Problems {
    Problem::in_file(word, format!("this is neither a file nor a sample {what}"))
        .with_help(suggestion(word, known).unwrap_or_default())
        .into()
}

/// `dispatch` replaces the world's own setting.
pub fn world(path: &Path, dispatch: Option<Dispatch>) -> Loaded<World> {
    let world = read_world(path, dispatch)?;
    let warnings = world.warnings().clone();
    Ok((world, warnings))
}

fn read_world(path: &Path, dispatch: Option<Dispatch>) -> Result<World, Problems> {
    let Some(word) = sample_name(path) else {
        return World::from_file_under(path, dispatch);
    };
    let sample = SampleWorld::named(word).ok_or_else(|| {
        unknown(
            word,
            "world",
            SAMPLES.iter().map(|sample| samples::name(sample.world)),
        )
    })?;
    WorldSource {
        dispatch,
        ..sample.source()
    }
    .load()
}

impl InputArgs {
    pub fn of_samples(world: &str, scenario: Option<&str>) -> Self {
        Self {
            world: world.into(),
            scenario: scenario.map(Into::into),
            column: Vec::new(),
            sheet: None,
            date_order: None,
            start: None,
            dispatch: None,
        }
    }

    pub fn scenario(&self, world: &World) -> Loaded<Scenario> {
        let options = SheetOptions {
            columns: self.column.clone(),
            sheet: self.sheet.clone(),
            date_order: self.date_order,
            start: self.start,
        };
        let Some(path) = &self.scenario else {
            return Ok((
                Scenario::default().starting(self.start, world)?,
                Problems::default(),
            ));
        };
        let Some(word) = sample_name(path) else {
            return Scenario::read(path, world, &options);
        };
        let file = samples::scenarios().find(|file| samples::name(*file) == word);
        let (name, text) =
            file.ok_or_else(|| unknown(word, "scenario", samples::scenarios().map(samples::name)))?;
        Scenario::decode(name, text.as_bytes(), world, &options)
    }

    pub fn readings(
        &self,
        path: Option<&Path>,
        world: &World,
    ) -> Loaded<Vec<drill::RecordedReading>> {
        path.map_or(Ok(Default::default()), |path| {
            read_readings(&Table::read_all(path)?, world, self.date_order)
        })
    }

    pub fn drill(&self, drill_args: &DrillArgs) -> Result<Drill, Problems> {
        let world = print_warnings(world(&self.world, self.dispatch)?);
        let scenario = print_warnings(self.scenario(&world)?);
        let readings = print_warnings(self.readings(drill_args.readings.as_deref(), &world)?);
        let scenario = Scenario {
            responders: drill_args.responders.unwrap_or(scenario.responders),
            ..scenario
        };
        Ok(Drill::new(
            Arc::new(world),
            Arc::new(scenario),
            readings.into(),
            drill_args.seed,
        ))
    }
}

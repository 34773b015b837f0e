//! A drill's script, and its RON form.

use std::path::Path;

use chrono::{DateTime, Datelike, Utc};

use super::sheet::{self, SheetOptions};
use super::{Cue, Start};
use crate::engine::{Command, some_of};
use crate::text::ron::{Node, Reader};
use crate::text::table::Table;
use crate::text::{Millis, Problem, Problems, Severity, TextFile, quoted, read_bytes};
use crate::times::Moments;
use crate::world::World;

/// 2026-01-05T09:00:00Z, a Monday morning.
const DEFAULT_START: i64 = 1_767_603_600;
const FIELDS: &[&str] = &["format", "name", "responders", "start", "until", "steps"];
const RESPONDERS: &[(&str, Responders)] = &[
    ("Perfect", Responders::Perfect),
    ("Random", Responders::Random),
    ("Manual", Responders::Manual),
];

#[derive(Clone, Debug, PartialEq)]
pub struct Scenario {
    pub name: Option<String>,
    pub responders: Responders,
    pub start: DateTime<Utc>,
    /// Whether a list or `--start` gives the time of day, so that times are shown by the clock.
    pub has_clock: bool,
    pub until: Option<Millis>,
    /// In the order of their times.
    pub cues: Vec<Cue>,
    /// Whether the list has no times of its own, so that a facilitator fires each cue.
    pub by_hand: bool,
    /// For a spreadsheet: each meaning, with the headers of the columns that were taken for it.
    pub columns: Vec<(&'static str, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Responders {
    /// Each response succeeds, exactly when planned
    Perfect,
    /// Each response succeeds with its probability
    Random,
    /// Only `done` and `failed` end a response
    Manual,
}

impl Default for Scenario {
    /// An open drill, in which nothing is scripted.
    fn default() -> Self {
        let start = DateTime::from_timestamp(DEFAULT_START, 0).unwrap_or_default();
        Self {
            name: None,
            responders: Responders::Random,
            start,
            until: None,
            cues: Vec::new(),
            by_hand: false,
            has_clock: false,
            columns: Vec::new(),
        }
    }
}

impl Scenario {
    /// Reads a RON file or a spreadsheet, and returns it with its warnings.
    pub fn read(
        path: &Path,
        world: &World,
        options: &SheetOptions,
    ) -> Result<(Self, Problems), Problems> {
        Self::decode(
            &path.display().to_string(),
            &read_bytes(path)?,
            world,
            options,
        )
    }

    pub fn decode(
        name: &str,
        bytes: &[u8],
        world: &World,
        options: &SheetOptions,
    ) -> Result<(Self, Problems), Problems> {
        let extension = Path::new(name)
            .extension()
            .map(|extension| extension.to_string_lossy().to_lowercase());
        let text = TextFile::decode(name, bytes);
        let is_ron = match extension.as_deref() {
            Some("ron") => true,
            Some("csv" | "tsv" | "xlsx" | "xlsm" | "xls" | "ods" | "json") => false,
            _ => text.as_ref().is_ok_and(|file| {
                file.text.contains("steps")
                    && file.text.trim_start().starts_with(['S', '(', '/', '#'])
            }),
        };
        let (scenario, warnings) = if is_ron {
            Self::from_ron(&text?, world)?
        } else {
            sheet::scenario(&Table::decode_all(name, bytes)?, world, options)?
        };
        Ok((scenario.starting(options.start, world)?, warnings))
    }

    /// With `start` in place of its own, if one is given.
    pub fn starting(self, start: Option<Start>, world: &World) -> Result<Self, Problem> {
        let Some(start) = start else {
            return Ok(self);
        };
        let start = start
            .resolve(self.start, world.settings.timezone)
            .map_err(|message| Problem::in_file("--start", message))?;
        Ok(Self {
            start,
            has_clock: true,
            ..self
        })
    }

    /// A warning for a run without a facilitator, if it leaves injects out.
    pub fn unplayed_without_facilitator(&self) -> Option<String> {
        let numbers: Vec<_> = self
            .cues
            .iter()
            .filter(|cue| cue.is_by_hand)
            .map(|cue| &cue.number)
            .collect();
        let numbers = Some(numbers).filter(|numbers| !numbers.is_empty())?;
        Some(format!(
            "warning: these injects are fired by hand, so only `feac run` plays them: {}",
            some_of(numbers.into_iter(), 20)
        ))
    }

    /// How its times are written: by the clock if it has one.
    pub fn moments(&self, world: &World) -> Moments {
        if !self.has_clock {
            return Moments::SinceStart;
        }
        let zone = world.settings.timezone;
        Moments::ByClock {
            epoch: self.start,
            zone,
            today: Some(self.start.with_timezone(&zone).date_naive()),
        }
    }

    /// Whether it comes from a spreadsheet.
    pub fn is_list(&self) -> bool {
        !self.columns.is_empty()
    }

    pub fn from_ron(file: &TextFile, world: &World) -> Result<(Self, Problems), Problems> {
        let ron = Reader::new(file);
        let default = Self::default();
        let scenario = ron.root("Scenario", 1, FIELDS).map(|fields| {
            let until = fields.optional("until").and_then(|node| ron.duration(node));
            // Each mistyped id costs a search for the right one, so a hopeless file is not read to its end.
            let steps = fields
                .list("steps")
                .into_iter()
                .take_while(|_| !ron.has_shown_enough(Severity::Error));
            let mut cues: Vec<Cue> = steps
                .filter_map(|node| step(&ron, node, world, until))
                .collect();
            cues.sort_by_key(|cue| cue.at);
            for (index, cue) in cues.iter_mut().enumerate() {
                cue.number = (index + 1).to_string().into();
            }
            let responders = fields
                .optional("responders")
                .and_then(|node| ron.choice(node, "kind of responders", RESPONDERS));
            Self {
                name: fields.string("name"),
                responders: responders.unwrap_or(default.responders),
                start: fields
                    .optional("start")
                    .and_then(|node| start(&ron, node))
                    .unwrap_or(default.start),
                until,
                cues,
                ..Self::default()
            }
        });
        ron.finish(scenario)
    }
}

fn start<'a>(ron: &Reader<'a>, node: Node<'a>) -> Option<DateTime<Utc>> {
    let text = ron.string(node)?;
    let time = DateTime::parse_from_rfc3339(text.trim())
        .ok()
        .filter(|time| (1900..9000).contains(&time.year()));
    time.map(|time| time.to_utc()).or_else(|| {
        ron.reject_with(
            node,
            format!("{} is not a date and time with its offset", quoted(&text)),
            || Some("write it as \"2026-01-05T09:00:00Z\"".into()),
        )
    })
}

fn step<'a>(ron: &Reader<'a>, node: Node<'a>, world: &World, until: Option<Millis>) -> Option<Cue> {
    let [time, line] = ron.tuple(node, "(\"90s\", \"raise E1\")")?;
    let at = ron.duration(time);
    let command = match Command::parse(&ron.string(line)?, world) {
        Ok(command) => command,
        Err(error) => {
            ron.error(line, error.0);
            return None;
        }
    };
    if !ron.has_shown_enough(Severity::Warning)
        && let Some(unknown) = command.unknown_in_request(world)
    {
        ron.warn(line, unknown, "the request will be denied");
    }
    if until.is_some_and(|until| at > Some(until)) {
        ron.warn(
            time,
            "this step comes after `until`, so it is never played",
            "move it, or make `until` later",
        );
    }
    Some(Cue {
        at: at?,
        commands: vec![command],
        ..Cue::default()
    })
}

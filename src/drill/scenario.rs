//! A drill's script, and its RON form.

use std::path::Path;

use chrono::{DateTime, Datelike, Utc};

use super::sheet::{self, SheetOptions};
use crate::engine::Command;
use crate::text::ron::{Node, Reader};
use crate::text::table::Table;
use crate::text::{Millis, Problems, Severity, TextFile, quoted, read_bytes};
use crate::world::{SubjectId, World};

/// 2026-01-05T09:00:00Z, a Monday morning.
const DEFAULT_START: i64 = 1_767_603_600;
const FIELDS: &[&str] = &["format", "name", "responders", "start", "until", "steps"];
const EVERYONE: [&str; 4] = ["all", "all players", "all staff", "everyone"];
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
    pub until: Option<Millis>,
    /// In the order of their times.
    pub cues: Vec<Cue>,
    /// Whether the list has no times of its own, so that a facilitator fires each cue.
    pub by_hand: bool,
}

/// One inject: a step of a RON scenario, or a row of a spreadsheet.
#[derive(Clone, Debug, PartialEq)]
pub struct Cue {
    pub at: Millis,
    pub commands: Vec<Command>,
    /// The row's other cells, each with its header.
    pub details: Vec<(String, String)>,
    /// Its From and To cells. Each is empty if there is none.
    pub from: String,
    pub to: String,
}

impl Cue {
    pub fn stories(&self) -> impl Iterator<Item = &str> {
        self.commands.iter().filter_map(|command| match command {
            Command::Note(text) => Some(text.as_str()),
            _ => None,
        })
    }

    /// Whether its To is empty, or lists everyone, the subject's id or name, or one of its roles.
    /// Case, spaces and hyphens make no difference.
    pub fn is_addressed_to(&self, world: &World, subject: SubjectId) -> bool {
        let plain = |text: &str| {
            text.to_lowercase()
                .replace(|c: char| !c.is_alphanumeric(), "")
        };
        let roles = world.subjects[subject]
            .roles
            .iter()
            .map(|&role| world.roles.id(role));
        let own = [world.subjects.id(subject), world.subject_title(subject)];
        let names: Vec<String> = own
            .into_iter()
            .chain(roles)
            .chain(EVERYONE)
            .map(plain)
            .collect();
        let listed = self
            .to
            .split([',', ';', '/', '&', '\n'])
            .flat_map(|part| part.split(" and "));
        let mut recipients = listed.chain([self.to.as_str()]).map(plain);
        self.to.is_empty() || recipients.any(|recipient| names.contains(&recipient))
    }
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
            Some("csv" | "tsv" | "xlsx" | "xlsm" | "xls") => false,
            _ => text.as_ref().is_ok_and(|file| {
                file.text.contains("steps")
                    && file.text.trim_start().starts_with(['S', '(', '/', '#'])
            }),
        };
        if is_ron {
            Self::from_ron(&text?, world)
        } else {
            sheet::scenario(&Table::decode_all(name, bytes)?, world, options)
        }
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
                by_hand: false,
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
        details: Vec::new(),
        from: String::new(),
        to: String::new(),
    })
}

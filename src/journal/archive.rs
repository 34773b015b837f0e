//! Reading a journal: from start to end, a file at a time, or a page of events from anywhere.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::chain::Lines;
use super::folder::{existing_segments, first_seq, problem};
use super::record::{Record, Shape};
use super::verify::{Proof, verify};
use crate::engine::Event;
use crate::text::{Millis, Problem};

#[derive(Clone, Debug)]
pub struct Archive {
    dir: PathBuf,
    paths: Vec<PathBuf>,
    /// How many records, from the first, may be read.
    sound: u64,
}

/// A page of events on one side of `seq`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Query {
    pub toward: Toward,
    pub seq: u64,
    pub limit: usize,
    /// Words that must all be in an event's line.
    pub filter: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Toward {
    Older,
    #[default]
    Newer,
}

impl Query {
    pub fn matches(&self, event: &Event) -> bool {
        let on_its_side =
            if self.toward == Toward::Older { event.seq < self.seq } else { event.seq > self.seq };
        on_its_side
            && (self.filter.is_empty()
                || crate::text::has_words(&format!("{event} {}", event.name()), &self.filter))
    }
}

impl Archive {
    /// Takes the records at their word.
    pub fn open(dir: &Path) -> Result<Self, Problem> {
        Ok(Self { dir: dir.to_owned(), paths: existing_segments(dir)?, sound: u64::MAX })
    }

    /// The records before the first bad one, and how the verification went.
    pub fn open_verified(dir: &Path) -> Result<(Self, Result<Proof, Problem>), Problem> {
        let archive = Self::open(dir)?;
        match verify(dir, None) {
            Ok(proof) => Ok((Self { sound: proof.records, ..archive }, Ok(proof))),
            Err(fault) if fault.sound == 0 => Err(fault.problem),
            Err(fault) => Ok((Self { sound: fault.sound, ..archive }, Err(fault.problem))),
        }
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    pub fn files(&self) -> usize {
        self.paths.len()
    }

    /// Shows `visit` the records of one file that are `wanted`, until it returns false.
    fn scan(
        &self,
        index: usize,
        wanted: impl Fn(Shape) -> bool,
        mut visit: impl FnMut(Record) -> bool,
    ) -> Result<(), Problem> {
        let Some(path) = self.paths.get(index) else { return Ok(()) };
        let (mut lines, mut number, mut before) = (Lines::open(path)?, 0, 0);
        while let Some(line) = lines.next()?.filter(|line| line.ends_with(b"\n")) {
            number += 1;
            let shape = Shape::of(line);
            if number == 1 && index > 0 {
                before = serde_json::from_slice::<Counted>(line).map_or(u64::MAX, |header| header.records);
            }
            if before.saturating_add(number) > self.sound {
                break;
            }
            let parse = || {
                Record::parse(line)
                    .map_err(|error| problem(path, format!("line {number} cannot be read: {error}")))
            };
            if wanted(shape) && !visit(parse()?) {
                break;
            }
        }
        Ok(())
    }

    /// The records of one file, without its checkpoints.
    pub fn file(&self, index: usize) -> Result<Vec<Record>, Problem> {
        let mut records = Vec::new();
        self.scan(
            index,
            |shape| shape != Shape::Checkpoint,
            |record| {
                records.push(record);
                true
            },
        )?;
        Ok(records)
    }

    pub fn events(&self, index: usize) -> Result<Vec<Arc<Event>>, Problem> {
        let mut events = Vec::new();
        self.scan(
            index,
            |shape| shape == Shape::Event,
            |record| {
                events.extend(if let Record::Event(event) = record { Some(event) } else { None });
                true
            },
        )?;
        Ok(events)
    }

    /// The last file that begins no later than `t`.
    pub fn file_at(&self, t: Millis) -> usize {
        let begun = |index: &usize| {
            let mut start = None;
            let _ = self.scan(
                *index,
                |_| true,
                |record| {
                    start = record.t();
                    false
                },
            );
            start.is_some_and(|start| start <= t)
        };
        (0..self.files()).collect::<Vec<_>>().partition_point(begun).saturating_sub(1)
    }

    /// The nearest events that match, oldest first.
    pub fn page(&self, query: &Query) -> Result<Vec<Arc<Event>>, Problem> {
        let home = self
            .paths
            .partition_point(|path| first_seq(path).is_some_and(|first| first <= query.seq))
            .saturating_sub(1);
        let older = query.toward == Toward::Older;
        let order: Vec<usize> =
            if older { (0..=home).rev().collect() } else { (home..self.files()).collect() };
        let mut page = Vec::new();
        for index in order {
            if page.len() >= query.limit {
                break;
            }
            let mut events = self.events(index)?;
            if older {
                events.reverse();
            }
            page.extend(
                events.into_iter().filter(|event| query.matches(event)).take(query.limit - page.len()),
            );
        }
        if older {
            page.reverse();
        }
        Ok(page)
    }
}

#[derive(Deserialize)]
struct Counted {
    records: u64,
}

//! Reading a journal: from start to end, a file at a time, or a page of events from anywhere.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::{Either, Itertools};
use serde::{Deserialize, Serialize};

use super::archiving::{ArchiveRecord, files_with_archives};
use super::chain::LineReader;
use super::folder::{existing_segments, first_seq, problem_at};
use super::record::{Record, RecordKind, Setting};
use super::verify::{Proof, verify_with_archives};
use crate::engine::Event;
use crate::text::{Millis, Problem, printable};
use crate::times::Moments;
use crate::world::World;

#[derive(Clone, Debug)]
pub struct Archive {
    dir: PathBuf,
    paths: Vec<PathBuf>,
    /// How many records, counted from the first, may be read.
    valid_records: u64,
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
    /// For a console, whose lines have their own words and times: the time zone of its clock times,
    /// or any other word if it shows none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub console: Option<String>,
    /// Leaves out what a team may not see. The server sets it, and never the client.
    #[serde(skip)]
    pub audience: Option<super::Audience>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Toward {
    Older,
    #[default]
    Newer,
}

impl Query {
    /// Whether every event in its range matches.
    pub fn is_unfiltered(&self) -> bool {
        self.filter.is_empty() && self.audience.is_none()
    }

    pub fn matches(&self, event: &Event) -> bool {
        let is_in_range = if self.toward == Toward::Older {
            event.seq < self.seq
        } else {
            event.seq > self.seq
        };
        is_in_range
            && self
                .audience
                .as_ref()
                .is_none_or(|audience| audience.may_see(event))
            && (self.filter.is_empty() || crate::text::has_words(&self.line(event), &self.filter))
    }

    fn line(&self, event: &Event) -> String {
        let Some(zone) = &self.console else {
            return format!("{event} {}", event.name());
        };
        let moments = zone.parse().map_or(Moments::SinceStart, Moments::in_zone);
        let [time, sentence] = [moments.of_event(event), moments.sentence(event)];
        format!(
            "{time} {} {} {} {}",
            event.actor,
            event.verb(),
            printable(&sentence),
            event.name()
        )
    }
}

impl Archive {
    /// Opens a journal without verifying it.
    pub fn open(dir: &Path) -> Result<Self, Problem> {
        Ok(Self {
            dir: dir.to_owned(),
            paths: existing_segments(dir)?,
            valid_records: u64::MAX,
        })
    }

    /// Verifies a journal and opens the records before the first bad one. Also returns the result
    /// of the verification.
    pub fn open_verified(
        dir: &Path,
        archives: &[PathBuf],
    ) -> Result<(Self, Result<Proof, Problem>), Problem> {
        let archive = Self {
            paths: files_with_archives(dir, archives)?,
            ..Self::open(dir)?
        };
        let before_first = ArchiveRecord::read(dir)?
            .filter(|_| archives.is_empty())
            .map_or(0, |archived| archived.records());
        match verify_with_archives(dir, archives, None) {
            Ok(proof) => Ok((
                Self {
                    valid_records: proof.records,
                    ..archive
                },
                Ok(proof),
            )),
            Err(error) if error.valid_records <= before_first => Err(error.problem),
            Err(error) => Ok((
                Self {
                    valid_records: error.valid_records,
                    ..archive
                },
                Err(error.problem),
            )),
        }
    }

    /// The world that the records under this setting were made with.
    pub fn world_of(&self, setting: &Setting) -> Result<World, Problem> {
        setting.load_world(setting.folder_among(&self.dir, &self.paths))
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    pub fn files(&self) -> usize {
        self.paths.len()
    }

    /// The first `limit` records of one file that are `wanted`. They are parsed lazily.
    fn scan(
        &self,
        index: usize,
        wanted: impl Fn(RecordKind) -> bool,
        limit: usize,
    ) -> Result<impl DoubleEndedIterator<Item = Result<Record, Problem>>, Problem> {
        let path = self
            .paths
            .get(index)
            .ok_or_else(|| problem_at(&self.dir, "a file of the journal is missing"))?;
        let mut lines = LineReader::open(path)?;
        let mut found = Vec::new();
        let mut number = 0;
        let mut before = 0;
        while let Some(line) = lines.next()?.filter(|line| line.ends_with(b"\n")) {
            number += 1;
            if number == 1 {
                before = serde_json::from_slice::<HeaderRecordCount>(line)
                    .map_or(u64::MAX, |header| header.records);
            }
            if before.saturating_add(number) > self.valid_records || found.len() == limit {
                break;
            }
            if wanted(RecordKind::of(line)) {
                found.push((number, line.to_vec()));
            }
        }
        let parse = move |(number, line): (u64, Vec<u8>)| {
            Record::parse(&line)
                .map_err(|error| problem_at(path, format!("line {number} cannot be read: {error}")))
        };
        Ok(found.into_iter().map(parse))
    }

    /// The records of one file, without its checkpoints and its tokens.
    pub fn file(&self, index: usize) -> Result<Vec<Record>, Problem> {
        self.scan(
            index,
            |kind| !matches!(kind, RecordKind::Checkpoint | RecordKind::Token),
            usize::MAX,
        )?
        .collect()
    }

    /// The setting of the last header that can be read.
    pub fn latest_setting(&self) -> Option<Setting> {
        let headers_of = |index| {
            self.scan(index, |kind| kind == RecordKind::Header, usize::MAX)
                .ok()
        };
        (0..self.files())
            .rev()
            .filter_map(headers_of)
            .flat_map(Iterator::rev)
            .find_map(|record| match record {
                Ok(Record::Header(header)) => Some(header.setting),
                _ => None,
            })
    }

    /// The world that the journal in `dir` last ran on. `None` if there is none, or it cannot be read.
    pub fn latest_world(dir: &Path) -> Option<World> {
        Self::open(dir).ok()?.latest_setting()?.load_world(dir).ok()
    }

    fn each_event(
        &self,
        index: usize,
    ) -> Result<impl DoubleEndedIterator<Item = Result<Arc<Event>, Problem>>, Problem> {
        let records = self.scan(index, |kind| kind == RecordKind::Event, usize::MAX)?;
        Ok(records.filter_map_ok(|record| match record {
            Record::Event(event) => Some(event),
            _ => None,
        }))
    }

    pub fn events(&self, index: usize) -> Result<Vec<Arc<Event>>, Problem> {
        self.each_event(index)?.collect()
    }

    /// The last file that begins no later than `t`.
    pub fn file_at(&self, t: Millis) -> usize {
        let start = |index: usize| self.scan(index, |_| true, 1).ok()?.next()?.ok()?.t();
        let begun = |index: &usize| start(*index).is_some_and(|start| start <= t);
        (0..self.files())
            .collect::<Vec<_>>()
            .partition_point(begun)
            .saturating_sub(1)
    }

    /// A full page of the events up to and including `seq`.
    pub fn up_to(&self, seq: u64) -> Result<Vec<Arc<Event>>, Problem> {
        self.page(&Query {
            toward: Toward::Older,
            seq: seq.saturating_add(1),
            limit: crate::limits::PAGE_EVENTS,
            ..Query::default()
        })
    }

    /// The nearest events that match, oldest first.
    pub fn page(&self, query: &Query) -> Result<Vec<Arc<Event>>, Problem> {
        let first_file = self
            .paths
            .partition_point(|path| first_seq(path).is_some_and(|first| first <= query.seq))
            .saturating_sub(1);
        let older = query.toward == Toward::Older;
        let order: Vec<usize> = if older {
            (0..=first_file).rev().collect()
        } else {
            (first_file..self.files()).collect()
        };
        let mut page = Vec::new();
        for index in order {
            if page.len() >= query.limit {
                break;
            }
            let events = self.each_event(index)?;
            let events = if older {
                Either::Left(events.rev())
            } else {
                Either::Right(events)
            };
            for event in events
                .filter_ok(|event| query.matches(event))
                .take(query.limit - page.len())
            {
                page.push(event?);
            }
        }
        if older {
            page.reverse();
        }
        Ok(page)
    }
}

#[derive(Deserialize)]
struct HeaderRecordCount {
    records: u64,
}

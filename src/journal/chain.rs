//! Checks the hash chain across files, in constant memory.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::archiving::ArchiveRecord;
use super::folder::{file_name, io_problem, problem_at};
use super::keys::{self, KeyHandover};
use super::record::{self, CheckpointFields, FORMAT, Hash, RecordKind, Setting, from_hex};
use crate::limits;
use crate::text::Problem;

/// The lines of one file, each with its line end if it has one.
pub struct LineReader {
    reader: BufReader<File>,
    path: PathBuf,
    line: Vec<u8>,
}

impl LineReader {
    pub fn open(path: &Path) -> Result<Self, Problem> {
        let file = File::open(path).map_err(io_problem("read", path))?;
        Ok(Self {
            reader: BufReader::with_capacity(1 << 16, file),
            path: path.to_owned(),
            line: Vec::new(),
        })
    }

    pub fn next(&mut self) -> Result<Option<&[u8]>, Problem> {
        self.line.clear();
        let mut bounded = (&mut self.reader).take(limits::RECORD_BYTES as u64);
        match bounded
            .read_until(b'\n', &mut self.line)
            .map_err(io_problem("read", &self.path))?
        {
            0 => Ok(None),
            limits::RECORD_BYTES => Err(problem_at(
                &self.path,
                format!(
                    "a line is longer than the limit of {} MiB",
                    limits::RECORD_BYTES >> 20
                ),
            )),
            _ => Ok(Some(&self.line)),
        }
    }
}

/// Where a record is.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RecordPosition {
    pub file: PathBuf,
    pub line: u64,
    /// Counted from 1 over all files.
    pub record: u64,
}

/// Why a journal does not verify.
#[derive(Clone, Debug)]
pub struct VerifyError {
    pub problem: Problem,
    /// How many records come before the bad one.
    pub valid_records: u64,
}

impl RecordPosition {
    pub fn error(&self, what: &str) -> VerifyError {
        let place = format!("{}:{}", self.file.display(), self.line);
        VerifyError {
            problem: Problem::in_file(&place, format!("record {} {what}", self.record)),
            valid_records: self.record.saturating_sub(1),
        }
    }
}

impl From<Problem> for VerifyError {
    fn from(problem: Problem) -> Self {
        Self {
            problem,
            valid_records: 0,
        }
    }
}

/// A checkpoint that the chain has reached. Its signature is not checked yet.
#[derive(Clone, Debug)]
pub struct ChainCheckpoint {
    pub position: RecordPosition,
    /// The hash of the record before it.
    pub head: Hash,
    pub signature: [u8; 64],
    /// The key that must have signed it.
    pub key: String,
    /// Its own hash, and the length of its file up to its end.
    pub hash: Hash,
    pub offset: u64,
}

#[derive(Clone, Default)]
pub struct Chain {
    pub head: Hash,
    /// The position of the last record that was followed.
    pub position: RecordPosition,
    /// The latest header's.
    pub key: Option<String>,
    pub earlier_keys: Vec<KeyHandover>,
    pub checkpoint: Option<ChainCheckpoint>,
    /// Each different world that a header has named.
    pub settings: Vec<Setting>,
    /// Whether the last file ends in the middle of a line.
    pub ends_mid_line: bool,
}

#[derive(Deserialize)]
struct HeaderFormat {
    format: u32,
}

#[derive(Deserialize)]
struct HeaderFields {
    key: String,
    #[serde(default)]
    earlier_keys: Vec<KeyHandover>,
    records: u64,
    seq: u64,
    setting: Setting,
}

impl ChainCheckpoint {
    pub fn is_signed(&self) -> bool {
        let message = record::signed_message(self.position.record - 1, &self.head);
        keys::is_signed(&self.key, &message, &hex::encode(self.signature))
    }
}

impl Chain {
    /// Starts a chain at the first record, or where the archived ones end.
    pub fn after(archived: Option<&ArchiveRecord>) -> Self {
        let Some(archived) = archived else {
            return Self::default();
        };
        let position = RecordPosition {
            record: archived.records(),
            ..RecordPosition::default()
        };
        Self {
            head: archived.head(),
            position,
            ..Self::default()
        }
    }

    /// The run's first key.
    pub fn identity(&self) -> Option<&str> {
        Some(keys::first_key(&self.earlier_keys, self.key.as_ref()?))
    }

    /// Whether this key has signed the journal at any time after this many records.
    pub fn has_had_key(&self, key: &str, after_records: u64) -> bool {
        self.key.as_deref() == Some(key)
            || self
                .earlier_keys
                .iter()
                .any(|earlier| earlier.key == key && earlier.records >= after_records)
    }

    /// Starts a chain at this file. Its header is trusted for the hash and the count of earlier
    /// records.
    pub fn starting_at(path: &Path) -> Result<Self, Problem> {
        let mut lines = LineReader::open(path)?;
        let first = lines.next()?.unwrap_or_default();
        let records = serde_json::from_slice::<HeaderFields>(first)
            .map_or(0, |header| header.records.min(1 << 62));
        let position = RecordPosition {
            record: records,
            ..RecordPosition::default()
        };
        Ok(Self {
            head: record::claimed_previous(first).unwrap_or_default(),
            position,
            ..Self::default()
        })
    }

    /// Checks the links of one file. After each record, calls `visit` with the chain and the
    /// record's kind.
    pub fn follow(
        &mut self,
        path: &Path,
        mut visit: impl FnMut(&Self, RecordKind) -> Result<(), VerifyError>,
    ) -> Result<(), VerifyError> {
        if self.ends_mid_line {
            return Err(self
                .next_position()
                .error("is cut short, though more files follow"));
        }
        let mut lines = LineReader::open(path)?;
        let mut offset = 0;
        let before = self.position.clone();
        self.position.file = path.to_owned();
        self.position.line = 0;
        while let Some(whole) = lines.next()? {
            let Some(line) = whole.strip_suffix(b"\n") else {
                self.ends_mid_line = true;
                break;
            };
            offset += whole.len() as u64;
            let hash = record::hash(line);
            if !record::follows(line, &self.head) {
                let last = if self.position.line == 0 {
                    &before
                } else {
                    &self.position
                };
                return Err(self.broken_link_error(
                    last,
                    lines.next()?.map(|next| record::follows(next, &hash)),
                ));
            }
            let kind = self.advance(line, hash, offset)?;
            visit(self, kind)?;
        }
        self.ends_mid_line |= offset == 0;
        Ok(())
    }

    /// Takes a line that is linked to the chain. `offset` is where it ends in its file.
    pub fn advance(
        &mut self,
        line: &[u8],
        hash: Hash,
        offset: u64,
    ) -> Result<RecordKind, VerifyError> {
        let kind = RecordKind::of(line);
        self.position.line += 1;
        self.position.record += 1;
        match kind {
            RecordKind::Header => self.read_header(line)?,
            _ if self.position.line == 1 => {
                return Err(self.position.error("begins a file, but is not a header"));
            }
            RecordKind::Checkpoint => {
                self.checkpoint = Some(self.read_checkpoint(line, hash, offset)?)
            }
            RecordKind::Event | RecordKind::Patch | RecordKind::Token => {}
        }
        self.head = hash;
        Ok(kind)
    }

    /// A header keeps the key of the one before it, or has that key's signed handover at this very place.
    fn accepts_keys_of(&self, header: &HeaderFields) -> bool {
        let earlier = &header.earlier_keys;
        match (&self.key, earlier.split_last()) {
            (Some(known), _) if *known == header.key => *earlier == self.earlier_keys,
            (Some(known), Some((last, before))) => {
                before == self.earlier_keys
                    && (&last.key, last.records, from_hex(&last.head))
                        == (known, header.records, Some(self.head))
                    && KeyHandover::lead_to(std::slice::from_ref(last), &header.key)
            }
            (Some(_), None) => false,
            (None, _) => {
                earlier
                    .iter()
                    .all(|handover| (1..=header.records).contains(&handover.records))
                    && KeyHandover::lead_to(earlier, &header.key)
            }
        }
    }

    pub fn next_position(&self) -> RecordPosition {
        RecordPosition {
            file: self.position.file.clone(),
            line: self.position.line + 1,
            record: self.position.record + 1,
        }
    }

    /// The error for a record that is not linked to `last`. If the record after it is linked
    /// correctly, the record itself is intact, and the error names `last`.
    fn broken_link_error(&self, last: &RecordPosition, next_follows: Option<bool>) -> VerifyError {
        let this = self.next_position();
        let number = self.position.record + 1;
        match next_follows {
            _ if last.line == 0 => this.error("does not begin the chain: it was changed, or records before it were removed"),
            Some(false) => this.error("was changed, moved or added: it is not linked to the records around it"),
            Some(true) => last.error(&format!("was changed, or what followed it was removed: record {number} is not linked to it")),
            None => last.error(&format!("is not what record {number} is linked to: one of them was changed or added, or a record between them was removed")),
        }
    }

    fn read_header(&mut self, line: &[u8]) -> Result<(), VerifyError> {
        let damaged = || self.position.error("was changed: it is not a sound header");
        let format = serde_json::from_slice::<HeaderFormat>(line)
            .map_err(|_| damaged())?
            .format;
        if format > FORMAT {
            let mut error = self.position.error(&format!(
                "names format {format}, which is newer than this feac, which reads format {FORMAT}"
            ));
            error.problem.help = Some("upgrade feac to open this journal".into());
            return Err(error);
        }
        let header: HeaderFields = serde_json::from_slice(line).map_err(|_| damaged())?;
        if header.records != self.position.record - 1 || !self.accepts_keys_of(&header) {
            return Err(damaged());
        }
        if self.position.line == 1
            && file_name(&self.position.file)
                != super::folder::segment_name(header.seq.saturating_add(1))
        {
            return Err(self
                .position
                .error("was changed, or its file was renamed: the file's name does not fit it"));
        }
        self.key = Some(header.key);
        self.earlier_keys = header.earlier_keys;
        if self
            .settings
            .last()
            .is_none_or(|last| !last.has_same_world(&header.setting))
        {
            self.settings.push(header.setting);
        }
        Ok(())
    }

    /// No later hash covers the last checkpoint, so each checkpoint is compared byte for byte with
    /// what the writer would produce.
    fn read_checkpoint(
        &self,
        line: &[u8],
        hash: Hash,
        offset: u64,
    ) -> Result<ChainCheckpoint, VerifyError> {
        let signature: Option<[u8; 64]> = line
            .len()
            .checked_sub(130)
            .and_then(|start| from_hex(&line[start..start + 128]));
        let as_written = |signature: &[u8; 64]| {
            let seal = CheckpointFields {
                records: self.position.record - 1,
                signature: hex::encode(signature),
            };
            record::write_line(&mut Vec::new(), &self.head, RecordKind::Checkpoint, &seal)
                .is_ok_and(|written| written == hash)
        };
        let signature = signature.filter(as_written).ok_or_else(|| {
            self.position
                .error("was changed: it is not a sound checkpoint")
        })?;
        Ok(ChainCheckpoint {
            position: self.position.clone(),
            head: self.head,
            signature,
            key: self.key.clone().unwrap_or_default(),
            hash,
            offset,
        })
    }
}

/// The hash of the record with this number. `None` if `paths` do not hold it.
pub fn hash_of_record(paths: &[PathBuf], number: u64) -> Result<Option<Hash>, Problem> {
    for path in paths.iter().rev() {
        let start = Chain::starting_at(path)?;
        let Some(lines_in) = number.checked_sub(start.position.record) else {
            continue;
        };
        let mut lines = LineReader::open(path)?;
        let mut hash = Some(start.head);
        for line in 1..=lines_in {
            match lines.next()? {
                Some(found) if line == lines_in => {
                    hash = Some(record::hash(found.trim_ascii_end()))
                }
                Some(_) => {}
                None => return Ok(None),
            }
        }
        return Ok(hash);
    }
    Ok(None)
}

//! Following the chain of hashes through files, in flat memory.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use ed25519_dalek::{Signature, VerifyingKey};
use serde::Deserialize;

use super::folder::{cannot, file_name, problem};
use super::record::{self, FORMAT, Hash, Seal, Setting, Shape, from_hex};
use crate::limits;
use crate::text::Problem;

/// The lines of one file, each with its line end if it has one.
pub struct Lines {
    reader: BufReader<File>,
    path: PathBuf,
    line: Vec<u8>,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self, Problem> {
        let file = File::open(path).map_err(cannot("read", path))?;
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
            .map_err(cannot("read", &self.path))?
        {
            0 => Ok(None),
            limits::RECORD_BYTES => Err(problem(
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
pub struct Place {
    pub file: PathBuf,
    pub line: u64,
    /// Counted from 1 over all files.
    pub record: u64,
}

/// Why a journal does not verify.
#[derive(Clone, Debug)]
pub struct Fault {
    pub problem: Problem,
    /// How many records come before the bad one.
    pub sound: u64,
}

impl Place {
    pub fn fault(&self, what: &str) -> Fault {
        let place = format!("{}:{}", self.file.display(), self.line);
        Fault {
            problem: Problem::in_file(&place, format!("record {} {what}", self.record)),
            sound: self.record.saturating_sub(1),
        }
    }
}

impl From<Problem> for Fault {
    fn from(problem: Problem) -> Self {
        Self { problem, sound: 0 }
    }
}

/// A checkpoint that the chain has reached. Its signature is not checked yet.
#[derive(Clone, Debug)]
pub struct Sealed {
    pub place: Place,
    /// The hash of the record before it.
    pub head: Hash,
    pub signature: [u8; 64],
    /// Its own hash, and the length of its file up to its end.
    pub hash: Hash,
    pub offset: u64,
}

#[derive(Default)]
pub struct Chain {
    pub head: Hash,
    /// Of the last record that was followed.
    pub place: Place,
    pub key: Option<VerifyingKey>,
    pub sealed: Option<Sealed>,
    /// Each different world that a header has named.
    pub settings: Vec<Setting>,
    /// Whether the last file ends in the middle of a line.
    pub cut: bool,
}

#[derive(Deserialize)]
struct Version {
    format: u32,
}

#[derive(Deserialize)]
struct Heading {
    key: String,
    records: u64,
    seq: u64,
    setting: Setting,
}

impl Sealed {
    pub fn is_signed_by(&self, key: &VerifyingKey) -> bool {
        let statement = record::statement(self.place.record - 1, &self.head);
        key.verify_strict(
            statement.as_bytes(),
            &Signature::from_bytes(&self.signature),
        )
        .is_ok()
    }
}

impl Chain {
    /// A chain that takes the header of this file at its word for all that came before.
    pub fn entering(path: &Path) -> Result<Self, Problem> {
        let mut lines = Lines::open(path)?;
        let first = lines.next()?.unwrap_or_default();
        let records = serde_json::from_slice::<Heading>(first)
            .map_or(0, |heading| heading.records.min(1 << 62));
        let place = Place {
            record: records,
            ..Place::default()
        };
        Ok(Self {
            head: record::claimed_previous(first).unwrap_or_default(),
            place,
            ..Self::default()
        })
    }

    /// Follows one file, and shows `visit` the chain after each record, with the record's shape.
    pub fn follow(
        &mut self,
        path: &Path,
        mut visit: impl FnMut(&Self, Shape) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        if self.cut {
            return Err(self
                .next_place()
                .fault("is cut short, though more files follow"));
        }
        let (mut lines, mut offset) = (Lines::open(path)?, 0);
        let before = self.place.clone();
        (self.place.file, self.place.line) = (path.to_owned(), 0);
        while let Some(whole) = lines.next()? {
            let Some(line) = whole.strip_suffix(b"\n") else {
                self.cut = true;
                break;
            };
            offset += whole.len() as u64;
            let (hash, shape) = (record::hash(line), Shape::of(line));
            if !record::follows(line, &self.head) {
                let last = if self.place.line == 0 {
                    &before
                } else {
                    &self.place
                };
                return Err(
                    self.blame(last, lines.next()?.map(|next| record::follows(next, &hash)))
                );
            }
            (self.place.line, self.place.record) = (self.place.line + 1, self.place.record + 1);
            match shape {
                Shape::Header => self.read_header(line)?,
                _ if self.place.line == 1 => {
                    return Err(self.place.fault("begins a file, but is not a header"));
                }
                Shape::Checkpoint => self.sealed = Some(self.read_checkpoint(line, hash, offset)?),
                Shape::Event | Shape::Patch => {}
            }
            self.head = hash;
            visit(self, shape)?;
        }
        self.cut |= offset == 0;
        Ok(())
    }

    pub fn next_place(&self) -> Place {
        Place {
            file: self.place.file.clone(),
            line: self.place.line + 1,
            record: self.place.record + 1,
        }
    }

    /// A link is broken. If the record after it is linked soundly, the fault lies before it.
    fn blame(&self, last: &Place, next_follows: Option<bool>) -> Fault {
        let (this, number) = (self.next_place(), self.place.record + 1);
        match next_follows {
            _ if last.line == 0 => this.fault("does not begin the chain: it was changed, or records before it were removed"),
            Some(false) => this.fault("was changed, moved or added: it is not linked to the records around it"),
            Some(true) => last.fault(&format!("was changed, or what followed it was removed: record {number} is not linked to it")),
            None => last.fault(&format!("is not what record {number} is linked to: one of them was changed or added, or a record between them was removed")),
        }
    }

    fn read_header(&mut self, line: &[u8]) -> Result<(), Fault> {
        let damaged = || self.place.fault("was changed: it is not a sound header");
        let format = serde_json::from_slice::<Version>(line)
            .map_err(|_| damaged())?
            .format;
        if format > FORMAT {
            let mut fault = self.place.fault(&format!(
                "names format {format}, which is newer than this feac, which reads format {FORMAT}"
            ));
            fault.problem.help = Some("upgrade feac to open this journal".into());
            return Err(fault);
        }
        let heading: Heading = serde_json::from_slice(line).map_err(|_| damaged())?;
        let key = from_hex(&heading.key)
            .and_then(|key| VerifyingKey::from_bytes(&key).ok())
            .ok_or_else(damaged)?;
        if heading.records != self.place.record - 1 || self.key.is_some_and(|known| known != key) {
            return Err(damaged());
        }
        if self.place.line == 1
            && file_name(&self.place.file)
                != super::folder::segment_name(heading.seq.saturating_add(1))
        {
            return Err(self
                .place
                .fault("was changed, or its file was renamed: the file's name does not fit it"));
        }
        self.key = Some(key);
        if self
            .settings
            .last()
            .is_none_or(|last| !last.has_same_world(&heading.setting))
        {
            self.settings.push(heading.setting);
        }
        Ok(())
    }

    /// No later hash covers the last checkpoint, so it must be, byte for byte, as it would be written.
    fn read_checkpoint(&self, line: &[u8], hash: Hash, offset: u64) -> Result<Sealed, Fault> {
        let signature: Option<[u8; 64]> = line
            .len()
            .checked_sub(130)
            .and_then(|start| from_hex(&line[start..start + 128]));
        let as_written = |signature: &[u8; 64]| {
            let seal = Seal {
                records: self.place.record - 1,
                signature: hex::encode(signature),
            };
            record::write_line(&mut Vec::new(), &self.head, Shape::Checkpoint, &seal)
                .is_ok_and(|written| written == hash)
        };
        let signature = signature.filter(as_written).ok_or_else(|| {
            self.place
                .fault("was changed: it is not a sound checkpoint")
        })?;
        Ok(Sealed {
            place: self.place.clone(),
            head: self.head,
            signature,
            hash,
            offset,
        })
    }
}

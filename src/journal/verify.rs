//! Proving that a journal is as it was written.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::archiving::{ArchiveRecord, files_with_archives};
use super::chain::{Chain, VerifyError};
use super::folder::{is_being_written, problem_at};
use super::keys;
use super::record::{Hash, RecordKind, from_hex, signed_message};
use crate::text::{Problem, TextFile, count};

/// A kept checkpoint has the same form for journals of every format.
const CHECKPOINT_FORMAT: u32 = 1;

/// A signed record count and head hash, to be kept away from the journal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    pub format: u32,
    pub key: String,
    pub records: u64,
    pub head: String,
    pub signature: String,
}

/// The result of a successful verification. Its `Display` states what is proven and what is not.
#[derive(Clone, Debug)]
pub struct Proof {
    /// Up to and including the last checkpoint.
    pub records: u64,
    pub events: u64,
    pub files: usize,
    pub last: Checkpoint,
    /// How many records are covered by the external checkpoint, if one was given.
    pub covered_records: Option<u64>,
    pub still_written: bool,
    /// If the proof begins after archived records: what says so.
    pub archived: Option<ArchiveRecord>,
    /// The keys before the last one, the first one first.
    pub earlier_keys: Vec<String>,
}

impl Checkpoint {
    pub(super) fn new(key: String, records: u64, head: &Hash, signature: String) -> Self {
        Self {
            format: CHECKPOINT_FORMAT,
            key,
            records,
            head: hex::encode(head),
            signature,
        }
    }

    pub(super) fn is_signed(&self) -> bool {
        from_hex(&self.head).is_some_and(|head| {
            keys::is_signed(
                &self.key,
                &signed_message(self.records, &head),
                &self.signature,
            )
        })
    }

    pub fn read(path: &Path) -> Result<Self, Problem> {
        let help = "`feac audit checkpoint DIR > FILE` writes one";
        let checkpoint: Self =
            serde_json::from_str(&TextFile::read(path)?.text).map_err(|error| {
                problem_at(path, format!("this is not a checkpoint: {error}")).with_help(help)
            })?;
        if !checkpoint.is_signed() {
            return Err(problem_at(
                path,
                "the checkpoint was changed: its signature does not hold",
            ));
        }
        Ok(checkpoint)
    }

    /// `is_last` says that the chain has no more records.
    fn compare(&self, chain: &Chain, is_last: bool) -> Result<(), VerifyError> {
        let is_at_its_place = chain.position.record == self.records;
        if chain.key.is_some()
            && (is_at_its_place || is_last)
            && chain.position.record <= self.records
            && !chain.has_had_key(&self.key, 0)
        {
            let error = chain.position.error("has another key than the checkpoint: this is another journal, one that was written again, or one that was cut before its key was rotated");
            return Err(VerifyError {
                valid_records: 0,
                ..error
            });
        }
        if is_at_its_place && hex::encode(chain.head) != self.head {
            let error = chain.position.error("is not the one that the checkpoint vouches for: the journal was written again at or before it");
            return Err(VerifyError {
                valid_records: 0,
                ..error
            });
        }
        Ok(())
    }
}

pub fn verify(dir: &Path, external: Option<&Checkpoint>) -> Result<Proof, VerifyError> {
    verify_with_archives(dir, &[], external)
}

/// With `archives`, the proof begins at the first record. Without, it begins after what was archived.
pub fn verify_with_archives(
    dir: &Path,
    archives: &[PathBuf],
    external: Option<&Checkpoint>,
) -> Result<Proof, VerifyError> {
    let paths = files_with_archives(dir, archives)?;
    let record = ArchiveRecord::read(dir)?;
    let lack = record
        .as_ref()
        .filter(|_| !archives.is_empty())
        .and_then(|record| record.lack_in(&paths));
    let archived = record.filter(|_| archives.is_empty());
    let mut chain = Chain::after(archived.as_ref());
    if external.is_some_and(|external| external.records <= chain.position.record) {
        let problem = problem_at(
            dir,
            "the checkpoint vouches for records that have been archived",
        );
        return Err(problem
            .with_help("add --archive, with the folder that they went to")
            .into());
    }
    let mut events = 0;
    let mut signed_events = 0;
    for path in &paths {
        let followed = chain.follow(path, |chain, kind| {
            events += u64::from(kind == RecordKind::Event);
            if kind == RecordKind::Checkpoint {
                signed_events = events;
            }
            external.map_or(Ok(()), |external| external.compare(chain, false))
        });
        followed.map_err(|error| match &lack {
            Some(lack) => VerifyError {
                problem: problem_at(dir, lack)
                    .with_help("give --archive for each of those folders"),
                ..error
            },
            None => error,
        })?;
    }
    check_last_signature(&chain, &paths)?;
    external.map_or(Ok(()), |external| external.compare(&chain, true))?;
    if let Some(archived) = &archived {
        archived.check_signer(dir, &chain)?;
    }
    let records = chain
        .checkpoint
        .as_ref()
        .map_or(0, |checkpoint| checkpoint.position.record);
    let still_written = is_being_written(dir);
    let is_whole = still_written || (records == chain.position.record && !chain.ends_mid_line);
    let Some(checkpoint) = chain.checkpoint.as_ref().filter(|_| is_whole) else {
        let mut first = chain.next_position();
        let unsigned = (chain.position.record - records).min(first.line - 1);
        first.line -= unsigned;
        first.record -= unsigned;
        return Err(first.error(
            "and what follows it are not signed by a checkpoint: a torn write, or a change to the end",
        ));
    };
    if let Some(external) = external.filter(|external| external.records >= records) {
        let missing = format!(
            "is missing: the journal was cut, since the checkpoint vouches for {} and was itself the next",
            count(external.records as usize, "record")
        );
        return Err(chain.next_position().error(&missing));
    }
    for setting in &chain.settings {
        let folder = setting.folder_among(dir, &paths);
        setting.source(folder)?;
        setting.script(folder)?;
    }
    let last = Checkpoint::new(
        checkpoint.key.clone(),
        records - 1,
        &checkpoint.head,
        hex::encode(checkpoint.signature),
    );
    Ok(Proof {
        records,
        events: signed_events,
        files: paths.len(),
        last,
        covered_records: external.map(|external| external.records + 1),
        still_written,
        archived,
        earlier_keys: chain
            .earlier_keys
            .iter()
            .map(|earlier| earlier.key.clone())
            .collect(),
    })
}

/// The last signature covers every byte before it. The others are checked only to find where a
/// forgery begins.
pub(super) fn check_last_signature(chain: &Chain, paths: &[PathBuf]) -> Result<(), VerifyError> {
    let Some(checkpoint) = chain
        .checkpoint
        .as_ref()
        .filter(|checkpoint| !checkpoint.is_signed())
    else {
        return Ok(());
    };
    let mut second_pass = match paths.first() {
        Some(path) => Chain::starting_at(path)?,
        None => Chain::default(),
    };
    let mut last_valid = 0;
    for path in paths {
        second_pass.follow(path, |chain, kind| {
            match chain.checkpoint.as_ref().filter(|_| kind == RecordKind::Checkpoint) {
                Some(checkpoint) if !checkpoint.is_signed() => {
                    let error = checkpoint.position.error(&format!(
                        "has a signature that does not hold: it, or a record from {} on, was changed",
                        last_valid + 1
                    ));
                    Err(VerifyError { valid_records: last_valid, ..error })
                }
                Some(checkpoint) => {
                    last_valid = checkpoint.position.record;
                    Ok(())
                }
                None => Ok(()),
            }
        })?;
    }
    Err(checkpoint
        .position
        .error("has a signature that does not hold"))
}

impl fmt::Display for Proof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let first = self.archived.as_ref().map_or(0, ArchiveRecord::records);
        let records = count((self.records - first) as usize, "record");
        let events = count(self.events as usize, "event");
        writeln!(
            f,
            "Verified: {records} ({events}) in {}, signed with key {}.",
            count(self.files, "file"),
            self.last.key
        )?;
        writeln!(
            f,
            "Proven: the records form one unbroken chain, and they and the stored world are as the holder of that key signed them."
        )?;
        if let Some(first_key) = self.earlier_keys.first() {
            let times = count(self.earlier_keys.len(), "time");
            writeln!(
                f,
                "The key was rotated {times}. Each key was signed by the one before it, and the first was {first_key}."
            )?;
        }
        if let Some(archived) = &self.archived {
            writeln!(
                f,
                "The proof begins at record {}. A signed record says that those before it were archived to {}; --archive verifies them too.",
                first + 1,
                archived.places()
            )?;
        }
        match self.covered_records {
            None => write!(
                f,
                "Not proven: that no records were cut from the end, or that the whole journal was not written again. Only a checkpoint kept elsewhere (--checkpoint) shows that."
            ),
            Some(covered_records) if covered_records == self.records => write!(
                f,
                "Proven by the checkpoint: no record was changed or cut since it was taken.\nNot proven: that nothing was recorded after it was taken, and then cut."
            ),
            Some(covered_records) => write!(
                f,
                "Proven by the checkpoint: records 1 to {covered_records} were not changed or cut since it was taken.\nNot proven: that later records were not cut from the end, or written again by the holder of the key."
            ),
        }?;
        if self.still_written {
            write!(
                f,
                "\nThe journal is still being written; this covers it up to its latest checkpoint."
            )?;
        }
        Ok(())
    }
}

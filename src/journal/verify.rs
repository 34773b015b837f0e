//! Proving that a journal is as it was written.

use std::fmt;
use std::path::{Path, PathBuf};

use ed25519_dalek::{Signature, VerifyingKey};
use serde::{Deserialize, Serialize};

use super::chain::{Chain, Fault};
use super::folder::{existing_segments, is_being_written, problem};
use super::record::{FORMAT, Shape, from_hex, statement};
use crate::text::{Problem, TextFile, count};

/// A signed record count and head hash, to be kept away from the journal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    pub format: u32,
    pub key: String,
    pub records: u64,
    pub head: String,
    pub signature: String,
}

/// What a verification has shown. Its `Display` also says what it has not.
#[derive(Clone, Debug)]
pub struct Proof {
    /// Up to and including the last checkpoint.
    pub records: u64,
    pub events: u64,
    pub files: usize,
    pub last: Checkpoint,
    /// How many records a checkpoint from elsewhere has vouched for.
    pub vouched: Option<u64>,
    pub still_written: bool,
}

impl Checkpoint {
    pub fn read(path: &Path) -> Result<Self, Problem> {
        let help = "`feac audit checkpoint DIR > FILE` writes one";
        let checkpoint: Self =
            serde_json::from_str(&TextFile::read(path)?.text).map_err(|error| {
                problem(path, format!("this is not a checkpoint: {error}")).with_help(help)
            })?;
        let signed = || {
            let key = VerifyingKey::from_bytes(&from_hex(&checkpoint.key)?).ok()?;
            let statement = statement(checkpoint.records, &from_hex(&checkpoint.head)?);
            key.verify_strict(
                statement.as_bytes(),
                &Signature::from_bytes(&from_hex(&checkpoint.signature)?),
            )
            .ok()
        };
        signed().ok_or_else(|| {
            problem(
                path,
                "the checkpoint was changed: its signature does not hold",
            )
        })?;
        Ok(checkpoint)
    }

    fn compare(&self, chain: &Chain) -> Result<(), Fault> {
        if chain.place.record == 1 && chain.key.is_some_and(|key| hex::encode(key) != self.key) {
            return Err(chain.place.fault(
                "has another key than the checkpoint: this is another journal, or one that was written again",
            ));
        }
        if chain.place.record == self.records && hex::encode(chain.head) != self.head {
            let fault = chain.place.fault("is not the one that the checkpoint vouches for: the journal was written again at or before it");
            return Err(Fault { sound: 0, ..fault });
        }
        Ok(())
    }
}

pub fn verify(dir: &Path, kept: Option<&Checkpoint>) -> Result<Proof, Fault> {
    let paths = existing_segments(dir)?;
    let (mut chain, mut events, mut sealed_events) = (Chain::default(), 0, 0);
    for path in &paths {
        chain.follow(path, |chain, shape| {
            events += u64::from(shape == Shape::Event);
            sealed_events = if shape == Shape::Checkpoint {
                events
            } else {
                sealed_events
            };
            kept.map_or(Ok(()), |kept| kept.compare(chain))
        })?;
    }
    check_last_signature(&chain, &paths)?;
    let records = chain
        .sealed
        .as_ref()
        .map_or(0, |sealed| sealed.place.record);
    let still_written = is_being_written(dir);
    let is_whole = still_written || (records == chain.place.record && !chain.cut);
    let Some((sealed, key)) = chain.sealed.as_ref().zip(chain.key).filter(|_| is_whole) else {
        let mut first = chain.next_place();
        let unsigned = (chain.place.record - records).min(first.line - 1);
        (first.line, first.record) = (first.line - unsigned, first.record - unsigned);
        return Err(first.fault(
            "and what follows it are not signed by a checkpoint: a torn write, or a change to the end",
        ));
    };
    if let Some(kept) = kept.filter(|kept| kept.records >= records) {
        let missing = format!(
            "is missing: the journal was cut, since the checkpoint vouches for {} and was itself the next",
            count(kept.records as usize, "record")
        );
        return Err(chain.next_place().fault(&missing));
    }
    for setting in &chain.settings {
        setting.source(dir)?;
    }
    let last = Checkpoint {
        format: FORMAT,
        key: hex::encode(key),
        records: records - 1,
        head: hex::encode(sealed.head),
        signature: hex::encode(sealed.signature),
    };
    Ok(Proof {
        records,
        events: sealed_events,
        files: paths.len(),
        last,
        vouched: kept.map(|kept| kept.records + 1),
        still_written,
    })
}

/// The last signature covers every byte before it. The others are checked only to find where a
/// forgery begins.
pub(super) fn check_last_signature(chain: &Chain, paths: &[PathBuf]) -> Result<(), Fault> {
    let Some((sealed, key)) = chain
        .sealed
        .as_ref()
        .zip(chain.key)
        .filter(|(sealed, key)| !sealed.is_signed_by(key))
    else {
        return Ok(());
    };
    let (mut again, mut good) = (
        paths
            .first()
            .map(|path| Chain::entering(path))
            .transpose()?
            .unwrap_or_default(),
        0,
    );
    for path in paths {
        again.follow(path, |chain, shape| {
            match chain.sealed.as_ref().filter(|_| shape == Shape::Checkpoint) {
                Some(sealed) if !sealed.is_signed_by(&key) => {
                    let fault = sealed.place.fault(&format!(
                        "has a signature that does not hold: it, or a record from {} on, was changed",
                        good + 1
                    ));
                    Err(Fault { sound: good, ..fault })
                }
                Some(sealed) => {
                    good = sealed.place.record;
                    Ok(())
                }
                None => Ok(()),
            }
        })?;
    }
    Err(sealed.place.fault("has a signature that does not hold"))
}

impl fmt::Display for Proof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (records, events) = (
            count(self.records as usize, "record"),
            count(self.events as usize, "event"),
        );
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
        match self.vouched {
            None => write!(
                f,
                "Not proven: that no records were cut from the end, or that the whole journal was not written again. Only a checkpoint kept elsewhere (--checkpoint) shows that."
            ),
            Some(vouched) if vouched == self.records => write!(
                f,
                "Proven by the checkpoint: no record was changed or cut since it was taken.\nNot proven: that nothing was recorded after it was taken, and then cut."
            ),
            Some(vouched) => write!(
                f,
                "Proven by the checkpoint: records 1 to {vouched} were not changed or cut since it was taken.\nNot proven: that later records were not cut from the end, or written again by the holder of the key."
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

//! A small file on another disk, which shows when a journal has been put back to an earlier state.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::chain::hash_of_record;
use super::folder::{Folder, io_problem, problem_at, segments, write_atomically};
use super::{Checkpoint, Journal, TokenHolder};
use crate::limits;
use crate::text::{Name, Problem, count, read_bytes};

/// In the journal's folder: the witness's path, for commands that run while the site is stopped.
const POINTER_FILE: &str = "witness-is-at";

pub struct Witness {
    path: PathBuf,
    /// `None` until the file has been written once.
    testimony: Option<Testimony>,
}

/// It is also a checkpoint file.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Testimony {
    #[serde(flatten)]
    checkpoint: Checkpoint,
    /// The journal's first key.
    run: String,
    seq: u64,
    /// The hashes of the revoked tokens.
    revoked: Vec<String>,
    suspended: Vec<Name>,
}

/// Where a journal stands, as a witness needs to know it.
pub struct Position<'j> {
    pub(super) checkpoint: Checkpoint,
    /// The journal's first key.
    pub(super) run: String,
    pub(super) seq: u64,
    pub(super) revoked: &'j [String],
}

impl Journal {
    pub fn position(&self) -> Position<'_> {
        Position {
            checkpoint: self.last_checkpoint(),
            run: self.identity(),
            seq: self.end.seq,
            revoked: &self.tokens.revoked,
        }
    }
}

impl Witness {
    pub fn open(path: &Path, folder: &Folder) -> Result<Self, Problem> {
        let path = std::path::absolute(path).map_err(io_problem("find", path))?;
        let parent = path
            .parent()
            .unwrap_or(&path)
            .canonicalize()
            .map_err(io_problem("find the folder of", &path))?;
        if folder
            .path()
            .canonicalize()
            .is_ok_and(|dir| parent.starts_with(dir))
        {
            return Err(problem_at(
                &path,
                "a witness in the journal's folder would be restored with it",
            )
            .with_help("put it on another disk"));
        }
        let read = |bytes: Vec<u8>| {
            let testimony = serde_json::from_slice::<Testimony>(&bytes)
                .ok()
                .filter(|testimony| testimony.checkpoint.is_signed());
            testimony.ok_or_else(|| {
                problem_at(&path, "this is not a witness file, or it was changed").with_help(
                    "if it is lost, delete it, and check the tokens and suspensions by hand",
                )
            })
        };
        let testimony = path
            .exists()
            .then(|| read_bytes(&path).and_then(read))
            .transpose()?;
        Ok(Self { path, testimony })
    }

    /// The witness that the folder's last run had, if it had one.
    pub fn last_path(dir: &Path) -> Option<PathBuf> {
        Some(
            std::fs::read_to_string(dir.join(POINTER_FILE))
                .ok()?
                .trim_end_matches('\n')
                .into(),
        )
    }

    pub fn note_in(&self, folder: &Folder) -> Result<(), Problem> {
        write_atomically(
            &folder.path().join(POINTER_FILE),
            format!("{}\n", self.path.display()).as_bytes(),
            false,
        )
    }

    pub fn is_new(&self) -> bool {
        self.testimony.is_none()
    }

    pub fn revoked(&self) -> &[String] {
        self.testimony
            .as_ref()
            .map_or(&[], |testimony| &testimony.revoked)
    }

    pub fn revoked_among<'t>(
        &self,
        tokens: &'t [TokenHolder],
    ) -> impl Iterator<Item = &'t TokenHolder> {
        tokens
            .iter()
            .filter(|holder| self.revoked().contains(&holder.sha256))
    }

    pub fn suspended(&self) -> &[Name] {
        self.testimony
            .as_ref()
            .map_or(&[], |testimony| &testimony.suspended)
    }

    /// Of the last event that it knows of.
    pub fn last_seq(&self) -> u64 {
        self.testimony.as_ref().map_or(0, |testimony| testimony.seq)
    }

    /// Why the journal must be a restored backup, if it is one.
    pub fn evidence_against(
        &self,
        dir: &Path,
        position: &Position<'_>,
    ) -> Result<Option<String>, Problem> {
        let Some(Testimony {
            checkpoint, run, ..
        }) = &self.testimony
        else {
            return Ok(None);
        };
        if *run != position.run {
            return Ok(Some("its witness has seen another journal".into()));
        }
        let evidence = if let Some(missing @ 1..) =
            checkpoint.records.checked_sub(position.checkpoint.records)
        {
            format!(
                "it lacks {} that its witness has seen",
                count(missing as usize, "record")
            )
        } else if hash_of_record(&segments(dir)?, checkpoint.records)?
            .is_some_and(|own| hex::encode(own) != checkpoint.head)
        {
            "it differs from what its witness has seen".into()
        } else {
            return Ok(None);
        };
        let has_another_key = checkpoint.key != position.checkpoint.key;
        Ok(Some(
            evidence
                + if has_another_key {
                    "; its signing key had been replaced, so rotate the key again"
                } else {
                    ""
                },
        ))
    }

    pub fn update(&mut self, position: Position<'_>, suspended: Vec<Name>) -> Result<(), Problem> {
        let Position {
            checkpoint,
            run,
            seq,
            revoked,
        } = position;
        self.write(Testimony {
            checkpoint,
            run,
            seq,
            revoked: self.all_revoked(revoked),
            suspended,
        })
    }

    /// For a stopped site. The checkpoint stays, since the journal may be a backup that has not been
    /// started yet.
    pub fn add_revoked(&mut self, hashes: &[String]) -> Result<(), Problem> {
        match self.testimony.clone() {
            Some(testimony) => self.write(Testimony {
                revoked: self.all_revoked(hashes),
                ..testimony
            }),
            None => Ok(()),
        }
    }

    fn all_revoked(&self, more: &[String]) -> Vec<String> {
        self.revoked()
            .iter()
            .chain(more)
            .unique()
            .tail(limits::REVOKED_TOKENS)
            .cloned()
            .collect()
    }

    fn write(&mut self, testimony: Testimony) -> Result<(), Problem> {
        write_atomically(
            &self.path,
            &serde_json::to_vec(&testimony).unwrap_or_default(),
            true,
        )?;
        self.testimony = Some(testimony);
        Ok(())
    }
}

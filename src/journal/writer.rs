//! Appending batches. A batch is on disk and signed as a whole, or not there at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use ed25519_dalek::{Signer, SigningKey};
use serde::Serialize;

use super::folder::{Folder, io_problem, segment_name, sync_folder};
use super::record::{
    self, Boot, CheckpointFields, Entry, FORMAT, Hash, Header, RecordKind, RunInfo, Setting,
};
use super::recover::{add_to_closed_list, create_closed_list};
use crate::engine::{Patch, State};
use crate::text::Problem;
use crate::world::World;

/// A restart reads one file, so this bounds its time.
const SEGMENT_BYTES: u64 = 4 << 20;

#[derive(Debug)]
pub struct Journal {
    pub(super) folder: Folder,
    pub(super) key: SigningKey,
    pub(super) segment: Segment,
    pub(super) end: ChainEnd,
    pub(super) setting: Setting,
    /// The state after the records so far, for the next file's header.
    pub(super) state: State,
}

#[derive(Debug)]
pub(super) struct Segment {
    pub path: PathBuf,
    pub file: File,
    /// Up to the end of the last batch.
    pub length: u64,
    pub full_at: u64,
    pub seq_before: u64,
    /// Whether a failed write may have left bytes past `length`.
    pub has_partial_write: bool,
}

/// Where the chain ends.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ChainEnd {
    pub head: Hash,
    pub records: u64,
    pub seq: u64,
}

struct Batch<'k> {
    bytes: Vec<u8>,
    end: ChainEnd,
    key: &'k SigningKey,
}

impl Batch<'_> {
    fn add(&mut self, kind: RecordKind, value: &impl Serialize) -> io::Result<()> {
        self.end.head = record::write_line(&mut self.bytes, &self.end.head, kind, value)?;
        self.end.records += 1;
        Ok(())
    }

    fn add_header(&mut self, setting: &Setting, state: Patch) -> io::Result<()> {
        let ChainEnd { records, seq, .. } = self.end;
        let key = hex::encode(self.key.verifying_key());
        self.add(
            RecordKind::Header,
            &Header {
                format: FORMAT,
                key,
                records,
                seq,
                setting: setting.clone(),
                state,
            },
        )
    }

    fn add_checkpoint(&mut self) -> io::Result<()> {
        let signature = self
            .key
            .sign(record::signed_message(self.end.records, &self.end.head).as_bytes());
        self.add(
            RecordKind::Checkpoint,
            &CheckpointFields {
                records: self.end.records,
                signature: hex::encode(signature.to_bytes()),
            },
        )
    }
}

impl Segment {
    /// The size at which a file is full. It is at least four times the header, which holds the
    /// whole state. Otherwise a large state would start a new file at every batch.
    pub(super) fn capacity(header_bytes: usize) -> u64 {
        SEGMENT_BYTES.max(4 * header_bytes as u64)
    }

    fn begin(
        dir: &Path,
        key: &SigningKey,
        end: ChainEnd,
        setting: &Setting,
        state: &State,
    ) -> io::Result<(Self, ChainEnd)> {
        let mut batch = Batch {
            bytes: Vec::new(),
            end,
            key,
        };
        batch.add_header(setting, state.to_full_patch())?;
        batch.add_checkpoint()?;
        let path = dir.join(segment_name(end.seq + 1));
        let file = OpenOptions::new()
            .append(true)
            .create_new(true)
            .open(&path)?;
        let full_at = Self::capacity(batch.bytes.len());
        let mut segment = Self {
            path,
            file,
            length: 0,
            full_at,
            seq_before: end.seq,
            has_partial_write: false,
        };
        let written = segment.write(&batch.bytes).and_then(|()| sync_folder(dir));
        if let Err(error) = written {
            let _ = fs::remove_file(&segment.path);
            return Err(error);
        }
        Ok((segment, batch.end))
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.has_partial_write {
            self.file.set_len(self.length)?;
        }
        let written = self
            .file
            .write_all(bytes)
            .and_then(|()| self.file.sync_data());
        self.has_partial_write = false;
        if let Err(error) = written {
            let truncated = self.file.set_len(self.length);
            self.has_partial_write = truncated.is_err();
            return Err(error);
        }
        self.length += bytes.len() as u64;
        Ok(())
    }

    /// Checks that the open file is still the one at `path`, since writes to a deleted or replaced
    /// file succeed and are lost. If a copy of the same length has replaced it, the copy is opened.
    fn check_present(&mut self) -> io::Result<()> {
        let named = fs::metadata(&self.path)?;
        let open = self.file.metadata()?;
        if named.len() != self.length && !self.has_partial_write {
            return Err(io::Error::other(
                "its last file was changed by another program",
            ));
        }
        #[cfg(unix)]
        if std::os::unix::fs::MetadataExt::ino(&named) != std::os::unix::fs::MetadataExt::ino(&open)
        {
            self.file = OpenOptions::new().append(true).open(&self.path)?;
        }
        #[cfg(not(unix))]
        let _ = open;
        Ok(())
    }
}

impl Journal {
    /// Begins a journal, and stores its world. Fails before writing anything if the folder already
    /// holds a journal.
    pub fn create(
        folder: Folder,
        world: &World,
        run: RunInfo,
        boot: Option<Boot>,
        state: State,
    ) -> Result<Self, Problem> {
        let dir = folder.path();
        folder.require_empty()?;
        let setting = Setting {
            boot,
            ..folder.store(world, run)?
        };
        let key = folder.new_key()?;
        let (segment, end) = Segment::begin(dir, &key, ChainEnd::default(), &setting, &state)
            .map_err(io_problem("write", dir))?;
        create_closed_list(dir)?;
        Ok(Self {
            folder,
            key,
            segment,
            end,
            setting,
            state,
        })
    }

    pub fn folder(&self) -> &Folder {
        &self.folder
    }

    pub fn public_key(&self) -> String {
        hex::encode(self.key.verifying_key())
    }

    pub fn setting(&self) -> &Setting {
        &self.setting
    }

    /// Writes, signs and syncs one batch. After a failure, the same entries can be tried again.
    pub fn append(&mut self, entries: &[Entry]) -> io::Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        self.segment.check_present()?;
        if self.segment.length >= self.segment.full_at && self.end.seq > self.segment.seq_before {
            let (segment, end) = Segment::begin(
                self.folder.path(),
                &self.key,
                self.end,
                &self.setting,
                &self.state,
            )?;
            self.end = end;
            let closed = std::mem::replace(&mut self.segment, segment);
            add_to_closed_list(self.folder.path(), &closed.path);
        }
        let mut batch = Batch {
            bytes: Vec::with_capacity(entries.len() * 320),
            end: self.end,
            key: &self.key,
        };
        for entry in entries {
            match entry {
                Entry::Event(event) => {
                    batch.add(RecordKind::Event, event)?;
                    batch.end.seq = event.seq;
                }
                Entry::Patch(patch) => batch.add(RecordKind::Patch, patch)?,
                Entry::Snapshot(snapshot) => batch.add_header(&snapshot.0, snapshot.1.clone())?,
            }
        }
        batch.add_checkpoint()?;
        self.segment.write(&batch.bytes)?;
        self.end = batch.end;
        for entry in entries {
            match entry {
                Entry::Event(event) => self.state.head.now = self.state.head.now.max(event.t),
                Entry::Patch(patch) => self.state.apply(patch),
                Entry::Snapshot(snapshot) => {
                    let (setting, full_patch) = &**snapshot;
                    self.setting = setting.clone();
                    self.state = State::from_full_patch(full_patch);
                }
            }
        }
        Ok(())
    }
}

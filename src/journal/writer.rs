//! Appending batches. A batch is on disk and signed as a whole, or not there at all.

use std::borrow::Cow;
use std::io;

use ed25519_dalek::SigningKey;
use serde::Serialize;

use super::folder::{Folder, file_name, io_problem, segment_name};
use super::keys::{self, KeyHandover};
use super::record::{
    self, Boot, CheckpointFields, Entry, FORMAT, Hash, Header, RecordKind, RunInfo, Setting,
};
use super::recover::{add_to_closed_list, create_closed_list};
use super::segment::Segment;
use super::{Checkpoint, TokenLog};
use crate::engine::{Patch, State};
use crate::text::Problem;
use crate::world::World;

#[derive(Debug)]
pub struct Journal {
    pub(super) folder: Folder,
    pub(super) keys: Keys,
    pub(super) segment: Segment,
    pub(super) end: ChainEnd,
    pub(super) setting: Setting,
    /// The state and the tokens after the records so far, for the next file's header.
    pub(super) state: State,
    pub(super) tokens: TokenLog,
}

#[derive(Clone, Debug)]
pub(super) struct Keys {
    pub current: SigningKey,
    pub earlier: Vec<KeyHandover>,
}

/// Where the chain ends.
#[derive(Clone, Copy, Debug, Default)]
pub struct ChainEnd {
    pub head: Hash,
    pub records: u64,
    pub seq: u64,
    /// The hash that the last checkpoint signs.
    pub(super) signed_head: Hash,
}

/// Whole batches of one file, as a cluster's database holds them.
pub struct Chunk<'b> {
    pub file: String,
    pub bytes: &'b [u8],
    /// The number of records before it and with it, each with the last one's hash.
    pub before: (u64, Hash),
    pub after: (u64, Hash),
    /// The names of the stored files that its headers refer to.
    pub stored: Vec<String>,
}

/// Must accept each batch before it is written.
pub type Commit<'c> = &'c mut dyn FnMut(&Chunk<'_>) -> io::Result<()>;

/// It borrows the journal's keys and tokens until it changes them.
struct Batch<'j> {
    bytes: Vec<u8>,
    start: ChainEnd,
    end: ChainEnd,
    keys: Cow<'j, Keys>,
    tokens: Cow<'j, TokenLog>,
    stored: Vec<String>,
}

impl<'j> Batch<'j> {
    fn after(end: ChainEnd, keys: &'j Keys, tokens: &'j TokenLog) -> Self {
        Self {
            bytes: Vec::new(),
            start: end,
            end,
            keys: Cow::Borrowed(keys),
            tokens: Cow::Borrowed(tokens),
            stored: Vec::new(),
        }
    }

    fn add(&mut self, kind: RecordKind, value: &impl Serialize) -> io::Result<()> {
        self.end.head = record::write_line(&mut self.bytes, &self.end.head, kind, value)?;
        self.end.records += 1;
        Ok(())
    }

    fn add_entry(&mut self, entry: &Entry) -> io::Result<()> {
        match entry {
            Entry::Event(event) => {
                self.end.seq = event.seq;
                self.add(RecordKind::Event, event)
            }
            Entry::Patch(patch) => self.add(RecordKind::Patch, patch),
            Entry::Snapshot(snapshot) => self.add_header(&snapshot.0, snapshot.1.clone()),
            Entry::Token(change) => {
                self.tokens.to_mut().apply(change);
                self.add(RecordKind::Token, change)
            }
            Entry::Key(next) => {
                let keys = self.keys.to_mut();
                keys.earlier.push(KeyHandover::new(
                    &keys.current,
                    next,
                    self.end.records,
                    &self.end.head,
                ));
                keys.current = SigningKey::clone(next);
                Ok(())
            }
        }
    }

    fn add_header(&mut self, setting: &Setting, state: Patch) -> io::Result<()> {
        self.stored.extend(setting.stored_names());
        let header = Header {
            format: FORMAT,
            key: keys::public(&self.keys.current),
            earlier_keys: self.keys.earlier.clone(),
            records: self.end.records,
            seq: self.end.seq,
            setting: setting.clone(),
            tokens: TokenLog::clone(&self.tokens),
            state,
        };
        self.add(RecordKind::Header, &header)
    }

    fn add_checkpoint(&mut self) -> io::Result<()> {
        let ChainEnd { records, head, .. } = self.end;
        self.end.signed_head = head;
        let signature = keys::sign(&self.keys.current, &record::signed_message(records, &head));
        self.add(
            RecordKind::Checkpoint,
            &CheckpointFields { records, signature },
        )
    }

    fn chunk(&self, file: String) -> Chunk<'_> {
        Chunk {
            file,
            bytes: &self.bytes,
            before: (self.start.records, self.start.head),
            after: (self.end.records, self.end.head),
            stored: self.stored.clone(),
        }
    }

    /// Begins a file with this batch, which is empty so far.
    fn begin_file(
        mut self,
        folder: &Folder,
        setting: &Setting,
        state: &State,
        commit: Commit<'_>,
    ) -> io::Result<(Segment, ChainEnd)> {
        self.add_header(setting, state.to_full_patch())?;
        self.add_checkpoint()?;
        commit(&self.chunk(segment_name(self.end.seq + 1)))?;
        Ok((
            Segment::begin(folder.path(), self.end.seq, &self.bytes)?,
            self.end,
        ))
    }
}

fn if_changed<T: Clone>(value: Cow<'_, T>) -> Option<T> {
    match value {
        Cow::Owned(changed) => Some(changed),
        Cow::Borrowed(_) => None,
    }
}

impl Journal {
    /// Begins a journal with a new key, and stores its world. Fails before writing anything if the
    /// folder already holds a journal.
    pub fn create(
        folder: Folder,
        world: &World,
        run: RunInfo,
        boot: Option<Boot>,
        state: State,
    ) -> Result<Self, Problem> {
        folder.require_empty()?;
        let setting = Setting {
            boot,
            ..folder.store(world, run)?
        };
        let key = folder.new_key()?;
        Self::begin(folder, key, setting, state)
    }

    /// As [`create`](Self::create), but it keeps a key that the folder has.
    pub fn create_for_cluster(
        folder: Folder,
        world: &World,
        state: State,
    ) -> Result<Self, Problem> {
        folder.require_empty()?;
        let setting = folder.store(world, RunInfo::live())?;
        let key = folder.given_or_new_key()?;
        Self::begin(folder, key, setting, state)
    }

    fn begin(
        folder: Folder,
        key: SigningKey,
        setting: Setting,
        state: State,
    ) -> Result<Self, Problem> {
        let keys = Keys {
            current: key,
            earlier: Vec::new(),
        };
        let tokens = TokenLog::default();
        let begun = Batch::after(ChainEnd::default(), &keys, &tokens).begin_file(
            &folder,
            &setting,
            &state,
            &mut |_| Ok(()),
        );
        let (segment, end) = begun.map_err(io_problem("write", folder.path()))?;
        create_closed_list(folder.path())?;
        Ok(Self {
            folder,
            keys,
            segment,
            end,
            setting,
            state,
            tokens,
        })
    }

    pub fn folder(&self) -> &Folder {
        &self.folder
    }

    /// The public half of its first key.
    pub fn identity(&self) -> String {
        keys::first_key(&self.keys.earlier, &keys::public(&self.keys.current)).to_owned()
    }

    pub fn setting(&self) -> &Setting {
        &self.setting
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn tokens(&self) -> &TokenLog {
        &self.tokens
    }

    pub(super) fn last_checkpoint(&self) -> Checkpoint {
        let records = self.end.records - 1;
        let signature = keys::sign(
            &self.keys.current,
            &record::signed_message(records, &self.end.signed_head),
        );
        Checkpoint::new(
            keys::public(&self.keys.current),
            records,
            &self.end.signed_head,
            signature,
        )
    }

    /// Writes, signs and syncs one batch. After a failure, the same entries can be tried again.
    pub fn append(&mut self, entries: &[Entry]) -> io::Result<()> {
        self.append_after(&mut |_| Ok(()), entries)
    }

    /// As [`append`](Self::append), but nothing reaches the folder that `commit` has not accepted.
    pub fn append_after(&mut self, commit: Commit<'_>, entries: &[Entry]) -> io::Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        self.segment.check_present()?;
        if self.segment.length >= self.segment.full_at && self.end.seq > self.segment.seq_before {
            let (segment, end) = Batch::after(self.end, &self.keys, &self.tokens).begin_file(
                &self.folder,
                &self.setting,
                &self.state,
                commit,
            )?;
            self.end = end;
            let closed = std::mem::replace(&mut self.segment, segment);
            add_to_closed_list(self.folder.path(), &closed.path);
        }
        let mut batch = Batch::after(self.end, &self.keys, &self.tokens);
        batch.bytes.reserve(entries.len() * 320);
        for entry in entries {
            batch.add_entry(entry)?;
        }
        batch.add_checkpoint()?;
        commit(&batch.chunk(file_name(&self.segment.path)))?;
        self.segment.write(&batch.bytes)?;
        self.end = batch.end;
        let new_keys = if_changed(batch.keys);
        if let Some(tokens) = if_changed(batch.tokens) {
            self.tokens = tokens;
        }
        if let Some(keys) = new_keys {
            self.keys = keys;
            // If this fails, the key stays in its second file, where it is found too.
            if let Err(problem) = self.folder.settle_key(&keys::public(&self.keys.current)) {
                tracing::error!("{problem}");
            }
        }
        self.follow_state(entries);
        Ok(())
    }

    fn follow_state(&mut self, entries: &[Entry]) {
        for entry in entries {
            match entry {
                Entry::Event(event) => self.state.head.now = self.state.head.now.max(event.t),
                Entry::Patch(patch) => self.state.apply(patch),
                Entry::Snapshot(snapshot) => {
                    let (setting, full_patch) = &**snapshot;
                    self.setting = setting.clone();
                    self.state = State::from_full_patch(full_patch);
                }
                Entry::Token(_) | Entry::Key(_) => {}
            }
        }
    }
}

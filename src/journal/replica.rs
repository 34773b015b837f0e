//! A folder as a copy of a cluster's journal. Batches are verified, and stored byte for byte.

use std::fs::{self, File, OpenOptions};
use std::io::Write;
use std::path::Path;

use super::Checkpoint;
use super::archiving::{ArchiveRecord, RECORD_FILE};
use super::chain::{Chain, hash_of_record};
use super::folder::{
    Folder, file_name, first_seq, io_problem, problem_at, segment_name, segments, sync_folder,
    write_atomically,
};
use super::keys::find_key;
use super::record::{self, Hash, RecordKind};
use super::recover::{add_to_closed_list, settle};
use super::witness::Position;
use super::{Chunk, Latest, Mode, Tokens};
use crate::text::Problem;

pub struct Replica {
    folder: Folder,
    chain: Chain,
    /// The last file, if it has been added to since it was last synced.
    unsynced: Option<File>,
    has_new_tokens: bool,
}

/// Why a batch was not stored.
pub enum Unstored {
    /// The folder's records are not those that it follows.
    DoesNotFollow,
    Unsound(Problem),
    /// The folder must be opened again before more is stored.
    Disk(Problem),
}

/// A batch that has been verified, and not yet stored.
pub struct Verified<'b> {
    chain: Chain,
    bytes: &'b [u8],
    has_tokens: bool,
}

impl Verified<'_> {
    /// The stored files that its headers name and the folder lacks.
    pub fn missing_files(&self, dir: &Path) -> Vec<String> {
        let names = self
            .chain
            .settings
            .iter()
            .flat_map(|setting| setting.stored_names());
        names.filter(|name| !dir.join(name).exists()).collect()
    }
}

impl Replica {
    pub fn open(folder: &Folder) -> Result<Self, Problem> {
        let dir = folder.path();
        let mut chain = Chain::after(ArchiveRecord::read(dir)?.as_ref());
        if let (Some(checkpoint), _) = settle(folder)? {
            chain = Chain::starting_at(&checkpoint.position.file)?;
            chain
                .follow(&checkpoint.position.file, |_, _| Ok(()))
                .map_err(|error| error.problem)?;
        }
        if chain
            .settings
            .iter()
            .any(|setting| setting.run.mode != Mode::Live)
        {
            return Err(problem_at(
                dir,
                "this is a drill's journal, and a drill's grants must never become real",
            ));
        }
        Ok(Self {
            folder: folder.clone(),
            chain,
            unsynced: None,
            has_new_tokens: true,
        })
    }

    /// How many records there are, and the last one's hash.
    pub fn end(&self) -> (u64, Hash) {
        (self.chain.position.record, self.chain.head)
    }

    /// `None` while it has no record.
    pub fn identity(&self) -> Option<&str> {
        self.chain.identity()
    }

    /// `latest` is of this folder. `None` while it has no record.
    pub fn position<'l>(&self, latest: &'l Latest) -> Option<Position<'l>> {
        let last = self.chain.checkpoint.as_ref()?;
        Some(Position {
            checkpoint: Checkpoint::new(
                last.key.clone(),
                last.position.record - 1,
                &last.head,
                hex::encode(last.signature),
            ),
            run: self.identity()?.to_owned(),
            seq: latest.seq,
            revoked: &latest.tokens.revoked,
        })
    }

    /// Fails if the folder lacks the key that the next record must be signed with.
    pub fn require_key(&self) -> Result<(), Problem> {
        self.chain
            .key
            .as_ref()
            .map_or(Ok(()), |key| find_key(self.folder.path(), key).map(drop))
    }

    /// `None` if that record has been archived.
    pub fn hash_of(&self, record: u64) -> Result<Option<Hash>, Problem> {
        hash_of_record(&segments(self.folder.path())?, record)
    }

    /// For an empty folder, where the database no longer has the first records.
    pub fn begin_after(&mut self, archive_record: &str) -> Result<(), Problem> {
        let dir = self.folder.path();
        let record = ArchiveRecord::parse(archive_record.as_bytes()).ok_or_else(|| {
            problem_at(
                dir,
                "the database's record of what was archived is not sound",
            )
        })?;
        write_atomically(&dir.join(RECORD_FILE), archive_record.as_bytes(), false)?;
        self.chain = Chain::after(Some(&record));
        Ok(())
    }

    /// `before` is the number of records before `bytes`. Those that the folder has already are passed over.
    pub fn verify<'b>(
        &self,
        file: &str,
        before: u64,
        bytes: &'b [u8],
    ) -> Result<Verified<'b>, Unstored> {
        let path = self.folder.path().join(file);
        let unsound = |what: &str| Unstored::Unsound(problem_at(&path, what));
        let known = self
            .chain
            .position
            .record
            .checked_sub(before)
            .ok_or_else(|| unsound("the records before it are missing"))?;
        if first_seq(&path).map(segment_name).as_deref() != Some(file) {
            return Err(unsound("this is not the name of a journal's file"));
        }
        let known_bytes: usize = bytes
            .split_inclusive(|&byte| byte == b'\n')
            .take(known as usize)
            .map(<[u8]>::len)
            .sum();
        let mut verified = Verified {
            chain: self.chain.clone(),
            bytes: &bytes[known_bytes..],
            has_tokens: false,
        };
        let chain = &mut verified.chain;
        chain.settings.clear();
        if chain.position.file != path {
            chain.position.file.clone_from(&path);
            chain.position.line = 0;
        }
        for (index, whole) in verified
            .bytes
            .split_inclusive(|&byte| byte == b'\n')
            .enumerate()
        {
            let line = whole
                .strip_suffix(b"\n")
                .ok_or_else(|| unsound("a batch is cut short"))?;
            if !record::follows(line, &chain.head) {
                return Err(if index == 0 {
                    Unstored::DoesNotFollow
                } else {
                    unsound("a batch was changed: its records are not linked")
                });
            }
            let kind = chain
                .advance(line, record::hash(line), 0)
                .map_err(|error| Unstored::Unsound(error.problem))?;
            verified.has_tokens |= matches!(kind, RecordKind::Token | RecordKind::Header);
        }
        let is_sealed = chain
            .checkpoint
            .as_ref()
            .is_some_and(|checkpoint| checkpoint.hash == chain.head && checkpoint.is_signed());
        is_sealed
            .then_some(verified)
            .ok_or_else(|| unsound("a batch was changed: its signature does not hold"))
    }

    pub fn store_file(&self, name: &str, bytes: &[u8]) -> Result<(), Unstored> {
        if !name.contains(&hex::encode(&record::hash(bytes)[..8])) {
            return Err(Unstored::Unsound(problem_at(
                Path::new(name),
                "this file was changed: it does not have the hash that the journal names",
            )));
        }
        write_atomically(&self.folder.path().join(name), bytes, false).map_err(Unstored::Disk)
    }

    /// It is durable only after [`sync`](Self::sync).
    pub fn store(&mut self, batch: Verified<'_>) -> Result<(), Problem> {
        let dir = self.folder.path().to_owned();
        let path = &batch.chain.position.file;
        let closed = Some(self.chain.position.file.clone()).filter(|last| last != path);
        if closed.is_some() {
            self.sync()?;
        }
        let mut file = OpenOptions::new()
            .append(true)
            .create_new(closed.is_some())
            .open(path)
            .map_err(io_problem("write", path))?;
        file.write_all(batch.bytes)
            .map_err(io_problem("write", path))?;
        if let Some(closed) = closed {
            file.sync_data()
                .and_then(|()| sync_folder(&dir))
                .map_err(io_problem("write", path))?;
            if self.chain.key.is_some() {
                add_to_closed_list(&dir, &closed);
            }
        }
        self.unsynced = Some(file);
        self.has_new_tokens |= batch.has_tokens;
        self.chain = batch.chain;
        Ok(())
    }

    pub fn sync(&mut self) -> Result<(), Problem> {
        self.unsynced.take().map_or(Ok(()), |file| {
            file.sync_data()
                .map_err(io_problem("write", &self.chain.position.file))
        })
    }

    /// Makes `tokens.json` say what the records say.
    pub fn update_tokens(&mut self) -> Result<(), Problem> {
        if self.has_new_tokens && self.chain.key.is_some() {
            let dir = self.folder.path();
            let latest = Latest::of(dir)?;
            // A journal that has never recorded a token may have been begun by a release that recorded none.
            if !latest.tokens.is_empty() {
                Tokens::of(dir).replace(&latest.tokens.active)?;
            }
            self.has_new_tokens = false;
        }
        Ok(())
    }

    /// Gives `send` all that follows this many records, a file at a time.
    pub fn chunks_after(
        &self,
        records: u64,
        send: &mut dyn FnMut(&Chunk<'_>) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        let paths = segments(self.folder.path())?;
        let starts: Vec<Chain> = paths
            .iter()
            .map(|path| Chain::starting_at(path))
            .collect::<Result<_, _>>()?;
        let first = starts
            .partition_point(|start| start.position.record <= records)
            .saturating_sub(1);
        for (path, mut chain) in paths.iter().zip(starts).skip(first) {
            let mut before = (chain.position.record, chain.head);
            let mut offset = 0;
            let note_start = |chain: &Chain, _| {
                if let Some(checkpoint) = chain
                    .checkpoint
                    .as_ref()
                    .filter(|_| chain.position.record == records)
                {
                    before = (records, chain.head);
                    offset = checkpoint.offset as usize;
                }
                Ok(())
            };
            chain
                .follow(path, note_start)
                .map_err(|error| error.problem)?;
            let bytes = fs::read(path).map_err(io_problem("read", path))?;
            send(&Chunk {
                file: file_name(path),
                bytes: &bytes[offset..],
                before,
                after: (chain.position.record, chain.head),
                stored: chain
                    .settings
                    .iter()
                    .flat_map(|setting| setting.stored_names())
                    .collect(),
            })?;
        }
        Ok(())
    }
}

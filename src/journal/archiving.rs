//! Moving closed files to another folder.
//!
//! The files are copied, then the signed record of what went is replaced, and only then are they
//! deleted. Readers pass over any file that the record covers. So a kill at any point leaves the journal
//! whole, and the next run finishes the work.

use std::fs;
use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::chain::{Chain, LineReader};
use super::folder::{
    all_segments, existing_segments, file_name, first_seq, io_problem, open_lock, problem_at,
    sync_folder, write_atomically,
};
use super::keys::{self, find_key};
use super::latest::Latest;
use super::record::{Hash, Record, from_hex};
use super::verify::check_last_signature;
use crate::access::calendar_time;
use crate::text::{Problem, printable, read_bytes};

pub(super) const RECORD_FILE: &str = "archived.json";
const FORMAT: u32 = 2;

/// The signed record of what has been archived.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ArchiveRecord {
    #[serde(flatten)]
    statement: Statement,
    signature: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Statement {
    format: u32,
    key: String,
    /// The first file that stays, the number of records before it, and the last of those records' hash.
    first_kept: String,
    records: u64,
    head: String,
    moves: Vec<Move>,
}

/// Files that went to one folder, in one run or in several.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Move {
    to: String,
    first: String,
    last: String,
    files: usize,
    /// When the last of them went.
    time: DateTime<Utc>,
}

/// What one run has moved.
#[derive(Default)]
pub struct Moved {
    pub files: usize,
    pub bytes: u64,
}

impl Statement {
    fn message(&self) -> String {
        format!(
            "feac archived {}",
            serde_json::to_string(self).unwrap_or_default()
        )
    }
}

impl ArchiveRecord {
    /// `None` if nothing has been archived. Only [`check_signer`](Self::check_signer) shows that its key
    /// is the journal's.
    pub fn read(dir: &Path) -> Result<Option<Self>, Problem> {
        let path = dir.join(RECORD_FILE);
        if !path.exists() {
            return Ok(None);
        }
        Self::parse(&read_bytes(&path)?).map(Some).ok_or_else(|| {
            problem_at(
                &path,
                "the record of what was archived was changed: its signature does not hold",
            )
        })
    }

    pub(super) fn parse(json: &[u8]) -> Option<Self> {
        let record: Self = serde_json::from_slice(json).ok()?;
        keys::is_signed(
            &record.statement.key,
            &record.statement.message(),
            &record.signature,
        )
        .then_some(record)
    }

    pub fn json(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default()
    }

    pub fn records(&self) -> u64 {
        self.statement.records
    }

    pub fn head(&self) -> Hash {
        from_hex(&self.statement.head).unwrap_or_default()
    }

    pub(super) fn covers(&self, segment: &Path) -> bool {
        first_seq(segment).is_some() && file_name(segment) < self.statement.first_kept
    }

    pub(super) fn places(&self) -> String {
        self.statement
            .moves
            .iter()
            .map(|moved| printable(&moved.to))
            .unique()
            .join(" and ")
    }

    /// Says so if these files are not all that were archived.
    pub(super) fn lack_in(&self, paths: &[PathBuf]) -> Option<String> {
        let archived: usize = self.statement.moves.iter().map(|moved| moved.files).sum();
        let found = paths.iter().filter(|path| self.covers(path)).count();
        (found < archived).then(|| {
            format!(
                "the archive lacks {} of the {archived} files that went to {}",
                archived - found,
                self.places()
            )
        })
    }

    pub(super) fn check_signer(&self, dir: &Path, chain: &Chain) -> Result<(), Problem> {
        if chain.has_had_key(&self.statement.key, self.records()) {
            return Ok(());
        }
        Err(problem_at(
            &dir.join(RECORD_FILE),
            "the record of what was archived is not signed with this journal's key",
        ))
    }
}

/// The journal's files, after those of them that are in `archives`.
pub(super) fn files_with_archives(
    dir: &Path,
    archives: &[PathBuf],
) -> Result<Vec<PathBuf>, Problem> {
    let own = existing_segments(dir)?;
    let Some(record) = ArchiveRecord::read(dir)? else {
        return Ok(own);
    };
    let mut archived: Vec<PathBuf> = archives
        .iter()
        .map(|archive| all_segments(archive))
        .flatten_ok()
        .try_collect()?;
    archived.retain(|path| record.covers(path));
    Ok(archived
        .into_iter()
        .sorted_by_key(|path| file_name(path))
        .dedup_by(|a, b| file_name(a) == file_name(b))
        .chain(own)
        .collect())
}

/// When the file before this one was closed. `None` unless this one has its first batch in full.
fn begun_at(path: &Path) -> Option<DateTime<Utc>> {
    let mut lines = LineReader::open(path).ok()?;
    let Record::Header(header) = Record::parse(lines.next().ok()??).ok()? else {
        return None;
    };
    lines
        .next()
        .ok()?
        .filter(|checkpoint| checkpoint.ends_with(b"\n"))?;
    Some(calendar_time(
        header.state.head.epoch,
        header.state.head.now,
    ))
}

/// A copy that is there already must be the same, since the folder may be another journal's archive.
fn copy(file: &Path, to: &Path) -> Result<u64, Problem> {
    let bytes = fs::read(file).map_err(io_problem("read", file))?;
    let target = to.join(file_name(file));
    if !target.exists() {
        write_atomically(&target, &bytes, false)?;
    }
    if fs::read(&target).map_err(io_problem("read", &target))? != bytes {
        return Err(problem_at(
            &target,
            "this file differs from the journal's, so it was left as it is and nothing was moved",
        )
        .with_help(
            "give each journal an archive folder of its own, and a new one after a restore",
        ));
    }
    Ok(bytes.len() as u64)
}

fn delete_archived(dir: &Path, record: &ArchiveRecord, to: &Path) -> Result<(), Problem> {
    for path in all_segments(dir)?
        .into_iter()
        .filter(|path| record.covers(path))
    {
        // A file that an earlier run has left behind may have gone to another folder.
        copy(&path, to)?;
        fs::remove_file(&path).map_err(io_problem("delete", &path))?;
    }
    sync_folder(dir).map_err(io_problem("write", dir))
}

/// Moves the files that were closed by `cutoff` to the folder `to`. The journal may be in use.
pub fn archive(dir: &Path, cutoff: DateTime<Utc>, to: &Path) -> Result<Moved, Problem> {
    existing_segments(dir)?;
    let lock = open_lock(dir, "archive.lock")?;
    lock.lock().map_err(io_problem("lock", dir))?;
    fs::create_dir_all(to).map_err(io_problem("create", to))?;
    let to = &to.canonicalize().map_err(io_problem("read", to))?;
    if dir.canonicalize().is_ok_and(|dir| dir == *to) || to.join("signing.key").exists() {
        return Err(problem_at(
            to,
            "this is a journal's own folder, and not one for its archive",
        ));
    }
    let earlier = ArchiveRecord::read(dir)?;
    if let Some(earlier) = &earlier {
        delete_archived(dir, earlier, to)?;
    }
    let paths = existing_segments(dir)?;
    let count = paths
        .iter()
        .skip(1)
        .take_while(|next| begun_at(next).is_some_and(|closed| closed <= cutoff))
        .count();
    let (going, kept) = paths.split_at(count);
    let (Some(first), Some(last), Some(first_kept)) = (going.first(), going.last(), kept.first())
    else {
        return Ok(Moved::default());
    };
    let latest = Latest::of(dir)?;
    let key = find_key(dir, &latest.key)?;
    let chain = verified_up_to(dir, earlier.as_ref(), going, first_kept)?;

    let mut moved = Moved {
        files: count,
        bytes: 0,
    };
    for path in going {
        moved.bytes += copy(path, to)?;
    }
    for name in chain
        .settings
        .iter()
        .flat_map(|setting| setting.stored_names())
        .unique()
    {
        copy(&dir.join(name), to)?;
    }
    let mut moves = earlier
        .map(|earlier| earlier.statement.moves)
        .unwrap_or_default();
    let this = Move {
        to: to.display().to_string(),
        first: file_name(first),
        last: file_name(last),
        files: count,
        time: Utc::now(),
    };
    match moves.last_mut().filter(|before| before.to == this.to) {
        Some(before) => {
            *before = Move {
                first: before.first.clone(),
                files: before.files + count,
                ..this
            }
        }
        None => moves.push(this),
    }
    let statement = Statement {
        format: FORMAT,
        key: latest.key,
        first_kept: file_name(first_kept),
        records: chain.position.record,
        head: hex::encode(chain.head),
        moves,
    };
    let record = ArchiveRecord {
        signature: keys::sign(&key, &statement.message()),
        statement,
    };
    write_atomically(&dir.join(RECORD_FILE), record.json().as_bytes(), false)?;
    delete_archived(dir, &record, to)?;
    Ok(moved)
}

/// The chain at the end of `going`. Archiving must not sign for a gap or a change.
fn verified_up_to(
    dir: &Path,
    earlier: Option<&ArchiveRecord>,
    going: &[PathBuf],
    first_kept: &Path,
) -> Result<Chain, Problem> {
    let damaged = |error: super::chain::VerifyError| {
        error
            .problem
            .with_help("the journal is damaged, so nothing was archived")
    };
    let mut chain = Chain::after(earlier);
    for path in going {
        chain.follow(path, |_, _| Ok(())).map_err(damaged)?;
    }
    let mut onward = chain.clone();
    onward.follow(first_kept, |_, _| Ok(())).map_err(damaged)?;
    check_last_signature(&onward, &[going, &[first_kept.to_owned()]].concat()).map_err(damaged)?;
    if let Some(earlier) = earlier {
        // Its key may be later than any in these files.
        let latest = Latest::of(dir)?;
        earlier.check_signer(
            dir,
            &Chain {
                key: Some(latest.key),
                earlier_keys: latest.earlier_keys,
                ..onward
            },
        )?;
    }
    Ok(chain)
}

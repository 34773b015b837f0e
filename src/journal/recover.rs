//! Resumes a journal after a stop or a crash. Normally only the last file is read, so a restart
//! takes no longer as the journal grows.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::archiving::ArchiveRecord;
use super::chain::{Chain, ChainCheckpoint, VerifyError};
use super::folder::{
    Folder, file_name, first_seq, io_problem, problem_at, segments, sync_folder, unused_text_file,
    write_atomically,
};
use super::keys::find_key;
use super::latest::Latest;
use super::segment::Segment;
use super::verify::check_last_signature;
use super::writer::{ChainEnd, Journal, Keys};
use crate::engine::State;
use crate::text::Problem;

/// Lists the fingerprint of each closed file, taken when the file was known to be valid. A file is
/// listed only after the next one has begun, so the list also shows that a later file must exist.
const CLOSED_LIST_FILE: &str = "closed-files";

pub enum Opened {
    Empty(Folder),
    Resumed(Box<Recovered>),
}

pub struct Recovered {
    pub journal: Journal,
    pub state: State,
    pub last_seq: u64,
    /// Describes the incomplete last batch that was moved out of the journal, if there was one.
    pub torn: Option<String>,
}

/// Changes whenever the file is written, whatever is done to its modification time.
fn fingerprint(path: &Path) -> String {
    let Ok(metadata) = fs::metadata(path) else {
        return String::new();
    };
    #[cfg(unix)]
    let changed = {
        use std::os::unix::fs::MetadataExt;
        (metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
    };
    #[cfg(not(unix))]
    let changed = metadata.modified().ok();
    format!("{} {} {changed:?}\n", file_name(path), metadata.len())
}

pub(super) fn create_closed_list(dir: &Path) -> Result<(), Problem> {
    write_atomically(&dir.join(CLOSED_LIST_FILE), b"", false)
}

/// Fails unless the last of `files` comes after every file that is listed as closed.
fn check_nothing_is_missing(dir: &Path, files: &[PathBuf]) -> Result<(), VerifyError> {
    let Ok(known) = fs::read_to_string(dir.join(CLOSED_LIST_FILE)) else {
        return Ok(());
    };
    let last_closed = known
        .lines()
        .filter_map(|line| line.split(' ').next())
        .max()
        .unwrap_or_default();
    if files
        .last()
        .is_some_and(|last| file_name(last).as_str() > last_closed)
    {
        return Ok(());
    }
    Err(problem_at(
        dir,
        "the journal's last file is missing, empty or no longer readable",
    )
    .into())
}

/// A failure here only makes the next restart read everything.
pub(super) fn add_to_closed_list(dir: &Path, segment: &Path) {
    let list = OpenOptions::new()
        .create(true)
        .append(true)
        .open(dir.join(CLOSED_LIST_FILE));
    let _ = list.and_then(|mut list| list.write_all(fingerprint(segment).as_bytes()));
}

fn damaged_journal(error: VerifyError) -> Problem {
    let help = "the journal is damaged, so nothing was started; restore it from a copy, or keep it as evidence and give a new --journal";
    let help = error.problem.help.clone().unwrap_or(help.into());
    error.problem.with_help(help)
}

/// Whether an interrupted write could have left `tail` after the last valid checkpoint. A tail with
/// a complete checkpoint was written in full, so it is damage. The exception is a tail with one
/// checkpoint and a run of zero bytes: the disk lost blocks from the middle of that write.
fn could_be_torn(tail: &[u8]) -> bool {
    let text = String::from_utf8_lossy(tail);
    let is_checkpoint = |line: &&str| {
        let signed = line
            .split_once(r#""signature":""#)
            .map(|(_, rest)| rest.len() > 130);
        signed == Some(true)
            || (line.ends_with('\n')
                && (signed.is_some() || line.contains(r#""kind":"checkpoint""#)))
    };
    text.split_inclusive('\n').filter(is_checkpoint).count()
        <= usize::from(text.contains("\0\0\0\0"))
}

impl Journal {
    pub fn open(folder: Folder) -> Result<Opened, Problem> {
        let (checkpoint, torn) = settle(&folder)?;
        Ok(match checkpoint {
            Some(checkpoint) => Opened::Resumed(Box::new(resume(folder, &checkpoint, torn)?)),
            None => Opened::Empty(folder),
        })
    }
}

/// Checks the files, and sets a torn last batch aside. Returns the last checkpoint, unless there is no
/// journal, and a description of what was torn.
pub(super) fn settle(
    folder: &Folder,
) -> Result<(Option<ChainCheckpoint>, Option<String>), Problem> {
    let dir = folder.path();
    let mut torn = None;
    let mut paths = segments(dir)?;
    while let Some((last, closed)) = paths.split_last() {
        let checkpoint = check_files(dir, closed, last).map_err(damaged_journal)?;
        check_nothing_is_missing(dir, if checkpoint.is_some() { &paths } else { closed })
            .map_err(damaged_journal)?;
        let valid_bytes = checkpoint
            .as_ref()
            .map_or(0, |checkpoint| checkpoint.offset);
        torn = set_aside(last, valid_bytes)?.or(torn);
        if checkpoint.is_some() {
            return Ok((checkpoint, torn));
        }
        paths.pop();
    }
    check_nothing_is_missing(dir, &[]).map_err(damaged_journal)?;
    Ok((None, torn))
}

/// Returns the last file's last checkpoint. Fails unless everything up to it is valid, and
/// everything after it could be an interrupted write.
fn check_files(
    dir: &Path,
    closed: &[PathBuf],
    last: &Path,
) -> Result<Option<ChainCheckpoint>, VerifyError> {
    let list = dir.join(CLOSED_LIST_FILE);
    let fingerprints = closed
        .iter()
        .map(|path| fingerprint(path))
        .collect::<String>();
    let archived = ArchiveRecord::read(dir)?;
    let is_still_here = |line: &&str| {
        !archived.as_ref().is_some_and(|archived| {
            archived.covers(Path::new(line.split(' ').next().unwrap_or_default()))
        })
    };
    let known = fs::read_to_string(&list).map(|known| {
        known
            .split_inclusive('\n')
            .filter(is_still_here)
            .collect::<String>()
    });
    let unchanged = !closed.is_empty() && known.is_ok_and(|known| known == fingerprints);
    let (mut chain, unread) = if unchanged {
        (Chain::starting_at(last)?, &[][..])
    } else {
        (Chain::after(archived.as_ref()), closed)
    };
    for path in unread {
        chain.follow(path, |_, _| Ok(()))?;
    }
    let followed = chain.follow(last, |_, _| Ok(()));
    check_last_signature(&chain, &[unread, &[last.to_owned()]].concat())?;
    if let Some(archived) = archived.filter(|_| chain.key.is_some()) {
        archived.check_signer(dir, &chain)?;
    }

    let checkpoint = chain
        .checkpoint
        .clone()
        .filter(|checkpoint| checkpoint.position.file == last);
    let bytes = fs::read(last).map_err(io_problem("read", last))?;
    let tail = bytes
        .get(
            checkpoint
                .as_ref()
                .map_or(0, |checkpoint| checkpoint.offset as usize)..,
        )
        .unwrap_or_default();
    // A file without a segment's name belongs to another program, and must not be moved.
    if !could_be_torn(tail) || chain.position.file != last || first_seq(last).is_none() {
        followed?;
        return Err(chain
            .next_position()
            .error("was changed: it does not end as a record does"));
    }
    if !unchanged
        && checkpoint.is_some()
        && check_nothing_is_missing(dir, &[last.to_owned()]).is_ok()
    {
        let _ = write_atomically(&list, fingerprints.as_bytes(), false);
    }
    Ok(checkpoint)
}

/// Moves what follows `keep` bytes into a file of its own.
fn set_aside(segment: &Path, keep: u64) -> Result<Option<String>, Problem> {
    let bytes = fs::read(segment).map_err(io_problem("read", segment))?;
    let tail = bytes.get(keep as usize..).unwrap_or_default();
    if tail.is_empty() && keep > 0 {
        return Ok(None);
    }
    let aside = unused_text_file(segment.parent().unwrap_or(Path::new(".")), "torn");
    write_atomically(&aside, tail, false)?;
    let cut = match keep {
        0 => fs::remove_file(segment)
            .and_then(|()| sync_folder(segment.parent().unwrap_or(Path::new(".")))),
        _ => OpenOptions::new()
            .write(true)
            .open(segment)
            .and_then(|file| file.set_len(keep).and_then(|()| file.sync_all())),
    };
    cut.map_err(io_problem("write", segment))?;
    Ok(Some(format!(
        "a torn last batch of {} bytes was set aside in {}",
        tail.len(),
        file_name(&aside)
    )))
}

fn resume(
    folder: Folder,
    checkpoint: &ChainCheckpoint,
    torn: Option<String>,
) -> Result<Recovered, Problem> {
    let path = &checkpoint.position.file;
    let Latest {
        setting,
        state,
        tokens,
        seq,
        key,
        earlier_keys,
        header_bytes,
    } = Latest::in_file(path)?;
    let keys = Keys {
        current: find_key(folder.path(), &key)?,
        earlier: earlier_keys,
    };
    folder.settle_key(&key)?;
    let file = OpenOptions::new()
        .append(true)
        .open(path)
        .map_err(io_problem("write", path))?;
    let seq_before = first_seq(path).unwrap_or(1).saturating_sub(1);
    let segment = Segment {
        path: path.clone(),
        file,
        length: checkpoint.offset,
        full_at: Segment::capacity(header_bytes),
        seq_before,
        has_partial_write: false,
    };
    let end = ChainEnd {
        head: checkpoint.hash,
        records: checkpoint.position.record,
        signed_head: checkpoint.head,
        seq,
    };
    let journal = Journal {
        keys,
        tokens,
        folder,
        segment,
        end,
        setting,
        state: state.clone(),
    };
    Ok(Recovered {
        journal,
        state,
        last_seq: seq,
        torn,
    })
}

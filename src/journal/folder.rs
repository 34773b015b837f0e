//! The files of a journal's folder, and the lock on it.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::archiving::ArchiveRecord;
use crate::text::Problem;

const LOCK_FILE: &str = "lock";

/// A journal's folder that this process alone may write, until its last copy is dropped.
#[derive(Clone, Debug)]
pub struct Folder {
    path: PathBuf,
    _lock: Arc<File>,
}

/// A problem whose place is a file or a folder.
pub fn problem_at(path: &Path, message: impl Into<String>) -> Problem {
    Problem::in_file(&path.display().to_string(), message)
}

/// A stored state that cannot belong to the stored world. `which_state` begins the message.
pub fn world_mismatch(dir: &Path, which_state: &str) -> Problem {
    problem_at(
        dir,
        format!("{which_state} names things that its world lacks"),
    )
}

pub fn io_problem(verb: &str, path: &Path) -> impl FnOnce(io::Error) -> Problem {
    move |error| problem_at(path, format!("cannot {verb} it: {error}"))
}

/// The files of records, in the order of the chain. Archived files that a kill has left behind are not
/// among them.
pub fn segments(dir: &Path) -> Result<Vec<PathBuf>, Problem> {
    let mut paths = all_segments(dir)?;
    if let Some(archived) = ArchiveRecord::read(dir)? {
        paths.retain(|path| !archived.covers(path));
    }
    Ok(paths)
}

pub fn all_segments(dir: &Path) -> Result<Vec<PathBuf>, Problem> {
    let entries =
        fs::read_dir(dir).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(io_problem("read", dir))?;
    paths.retain(|path| {
        path.extension()
            .is_some_and(|extension| extension == "jsonl")
    });
    paths.sort();
    Ok(paths)
}

pub fn existing_segments(dir: &Path) -> Result<Vec<PathBuf>, Problem> {
    let paths = segments(dir)?;
    if paths.is_empty() {
        return Err(problem_at(
            dir,
            "there is no journal here: the folder has no *.jsonl file",
        ));
    }
    Ok(paths)
}

/// A file is named for the `seq` that its first event has.
pub fn segment_name(first_seq: u64) -> String {
    format!("{first_seq:016}.jsonl")
}

pub fn first_seq(segment: &Path) -> Option<u64> {
    segment.file_stem()?.to_str()?.parse().ok()
}

pub fn file_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

/// Makes the creation, renaming or removal of a file in `dir` durable.
pub fn sync_folder(dir: &Path) -> io::Result<()> {
    if cfg!(unix) {
        File::open(dir)?.sync_all()
    } else {
        Ok(())
    }
}

/// Replaces a file atomically. A `private` file can be read only by its owner.
pub fn write_atomically(path: &Path, bytes: &[u8], private: bool) -> Result<(), Problem> {
    let draft = path.with_added_extension("draft");
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, if private { 0o600 } else { 0o666 });
    #[cfg(not(unix))]
    let _ = private;
    let mut write = || {
        let _ = fs::remove_file(&draft);
        let mut file = options.write(true).create_new(true).open(&draft)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&draft, path)?;
        sync_folder(path.parent().unwrap_or(Path::new(".")))
    };
    write().map_err(io_problem("write", path))
}

pub fn open_lock(dir: &Path, name: &str) -> Result<File, Problem> {
    fs::create_dir_all(dir).map_err(io_problem("create", dir))?;
    let path = dir.join(name);
    OpenOptions::new()
        .create(true)
        .append(true)
        .open(&path)
        .map_err(io_problem("write", &path))
}

/// The first unused name of `STEM-1.txt`, `STEM-2.txt` and so on.
pub fn unused_text_file(dir: &Path, stem: &str) -> PathBuf {
    let mut paths = (1..).map(|number| dir.join(format!("{stem}-{number}.txt")));
    paths.find(|path| !path.exists()).unwrap_or_default()
}

pub fn is_being_written(dir: &Path) -> bool {
    File::open(dir.join(LOCK_FILE))
        .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

pub fn random_bytes() -> Result<[u8; 32], Problem> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes)
        .map_err(|error| Problem::in_file("the system's random source", error.to_string()))?;
    Ok(bytes)
}

impl Folder {
    /// Creates the folder if there is none, and locks it.
    pub fn claim(dir: &Path) -> Result<Self, Problem> {
        let lock = open_lock(dir, LOCK_FILE)?;
        // A reader holds the lock for a moment, to see whether anyone is writing.
        for _ in 0..20 {
            match lock.try_lock() {
                Ok(()) => {
                    return Ok(Self {
                        path: dir.to_owned(),
                        _lock: Arc::new(lock),
                    });
                }
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
                Err(TryLockError::Error(error)) => return Err(io_problem("lock", dir)(error)),
            }
        }
        Err(
            problem_at(dir, "the journal is locked: another feac is writing it").with_help(
                "stop that one, use `feac attach` to look at it, or give another --journal",
            ),
        )
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn require_empty(&self) -> Result<(), Problem> {
        if segments(&self.path)?.is_empty() {
            return Ok(());
        }
        Err(problem_at(
            &self.path,
            "this folder already holds a journal, which a drill never adds to or overwrites",
        )
        .with_help("give another --journal; `feac replay` and `feac report` open this one"))
    }
}

//! The file that records are being added to.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::folder::{segment_name, sync_folder};

/// A restart reads one file, so this bounds its time.
const SEGMENT_BYTES: u64 = 4 << 20;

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

impl Segment {
    /// The size at which a file is full. It is at least four times the header, which holds the
    /// whole state. Otherwise a large state would start a new file at every batch.
    pub fn capacity(header_bytes: usize) -> u64 {
        SEGMENT_BYTES.max(4 * header_bytes as u64)
    }

    /// `first_batch` holds the header. `seq_before` is that of the last event before it.
    pub fn begin(dir: &Path, seq_before: u64, first_batch: &[u8]) -> io::Result<Self> {
        let path = dir.join(segment_name(seq_before + 1));
        let file = OpenOptions::new()
            .append(true)
            .create_new(true)
            .open(&path)?;
        let full_at = Self::capacity(first_batch.len());
        let mut segment = Self {
            path,
            file,
            length: 0,
            full_at,
            seq_before,
            has_partial_write: false,
        };
        let written = segment.write(first_batch).and_then(|()| sync_folder(dir));
        if let Err(error) = written {
            let _ = fs::remove_file(&segment.path);
            return Err(error);
        }
        Ok(segment)
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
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
    pub fn check_present(&mut self) -> io::Result<()> {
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

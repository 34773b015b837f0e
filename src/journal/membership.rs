//! Whether a folder belongs to a cluster, and the requests that commands leave for its member.

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::folder::{Folder, io_problem, random_bytes, write_atomically};
use super::keys::{self, find_key};
use super::{Latest, TokenChange};
use crate::text::Problem;

const MEMBER_FILE: &str = "cluster-member";
const REQUESTS_FOLDER: &str = "requests";

/// A member's folder holds only records that the database has committed. Any other folder's records are
/// its own.
pub fn is_member(dir: &Path) -> bool {
    dir.join(MEMBER_FILE).exists()
}

impl Folder {
    pub fn join_cluster(&self) -> Result<(), Problem> {
        if is_member(self.path()) {
            return Ok(());
        }
        write_atomically(
            &self.path().join(MEMBER_FILE),
            b"This folder belongs to a cluster. Only `feac serve --alone` may end that.\n",
            false,
        )
    }

    pub fn leave_cluster(&self) -> Result<(), Problem> {
        let path = self.path().join(MEMBER_FILE);
        fs::remove_file(&path)
            .and_then(|()| super::folder::sync_folder(self.path()))
            .map_err(io_problem("delete", &path))
    }
}

/// It goes through the database to the leader. It is signed, so that access to the database gives no token.
#[derive(Serialize, Deserialize)]
pub struct TokenRequest {
    change: String,
    signature: String,
}

impl TokenRequest {
    fn message(change: &str) -> String {
        format!("feac token request {change}")
    }

    /// Returns the request's file, which the member deletes once it has passed the request on.
    pub fn leave_in(dir: &Path, change: &TokenChange) -> Result<PathBuf, Problem> {
        let key = find_key(dir, &Latest::of(dir)?.key).map_err(|problem| {
            problem
                .with_help("copy signing.key from the leader's folder, or give the command there")
        })?;
        let change = serde_json::to_string(change).unwrap_or_default();
        let request = Self {
            signature: keys::sign(&key, &Self::message(&change)),
            change,
        };
        let folder = dir.join(REQUESTS_FOLDER);
        fs::create_dir_all(&folder).map_err(io_problem("create", &folder))?;
        let path = folder.join(format!("{}.json", hex::encode(&random_bytes()?[..8])));
        write_atomically(
            &path,
            &serde_json::to_vec(&request).unwrap_or_default(),
            true,
        )?;
        Ok(path)
    }

    /// Each waiting request's file, with its text.
    pub fn waiting_in(dir: &Path) -> Vec<(PathBuf, String)> {
        let paths = fs::read_dir(dir.join(REQUESTS_FOLDER))
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let requests = paths.filter(|path| {
            path.extension()
                .is_some_and(|extension| extension == "json")
        });
        requests
            .filter_map(|path| Some((fs::read_to_string(&path).ok()?, path)))
            .map(|(text, path)| (path, text))
            .collect()
    }

    /// `None` unless it is signed with this public key.
    pub fn read(text: &str, key: &str) -> Option<TokenChange> {
        let request: Self = serde_json::from_str(text).ok()?;
        keys::is_signed(key, &Self::message(&request.change), &request.signature)
            .then(|| serde_json::from_str(&request.change).ok())?
    }
}

//! The signing key: its files, and how one key hands the journal over to the next.
//!
//! A new key goes through three names. It is `signing.key.requested` until the journal's writer takes it,
//! `signing.key.next` until a record names it, and then `signing.key`. So after a kill at any point, the
//! key that the journal needs is in one of the last two files.

use std::fs;
use std::path::Path;

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};

use super::folder::{Folder, io_problem, problem_at, random_bytes, sync_folder, write_atomically};
use super::record::{Hash, from_hex};
use crate::text::{Problem, read_bytes};

const KEY_FILE: &str = "signing.key";
const NEXT_FILE: &str = "signing.key.next";
const REQUESTED_FILE: &str = "signing.key.requested";

/// An earlier key's signed word that the chain up to here is its own, and that the next key signs the rest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeyHandover {
    pub key: String,
    pub records: u64,
    pub head: String,
    signature: String,
}

pub fn public(key: &SigningKey) -> String {
    hex::encode(key.verifying_key())
}

pub fn sign(key: &SigningKey, message: &str) -> String {
    hex::encode(key.sign(message.as_bytes()).to_bytes())
}

/// The key and the signature are in hex.
pub fn is_signed(key: &str, message: &str, signature: &str) -> bool {
    let key = from_hex(key).and_then(|key| VerifyingKey::from_bytes(&key).ok());
    let signature = from_hex(signature).map(|bytes| Signature::from_bytes(&bytes));
    key.zip(signature)
        .is_some_and(|(key, signature)| key.verify_strict(message.as_bytes(), &signature).is_ok())
}

impl KeyHandover {
    pub fn new(old: &SigningKey, new: &SigningKey, records: u64, head: &Hash) -> Self {
        let unsigned = Self {
            key: public(old),
            records,
            head: hex::encode(head),
            signature: String::new(),
        };
        Self {
            signature: sign(old, &unsigned.message(&public(new))),
            ..unsigned
        }
    }

    fn message(&self, next_key: &str) -> String {
        format!("feac next key {} {} {next_key}", self.records, self.head)
    }

    /// Whether each of these keys has signed the one after it, and the last one `current`.
    pub fn lead_to(handovers: &[Self], current: &str) -> bool {
        let next_keys = handovers
            .iter()
            .skip(1)
            .map(|handover| handover.key.as_str())
            .chain([current]);
        handovers.iter().zip(next_keys).all(|(handover, next)| {
            is_signed(&handover.key, &handover.message(next), &handover.signature)
        })
    }
}

/// What identifies a run: its first key.
pub fn first_key<'k>(handovers: &'k [KeyHandover], current: &'k str) -> &'k str {
    handovers.first().map_or(current, |handover| &handover.key)
}

fn read_key(path: &Path) -> Result<SigningKey, Problem> {
    let secret = from_hex(read_bytes(path)?.trim_ascii())
        .ok_or_else(|| problem_at(path, "this is not a signing key"))?;
    Ok(SigningKey::from_bytes(&secret))
}

fn write_new_key(path: &Path) -> Result<SigningKey, Problem> {
    let secret = random_bytes()?;
    write_atomically(path, format!("{}\n", hex::encode(secret)).as_bytes(), true)?;
    Ok(SigningKey::from_bytes(&secret))
}

/// The key in `dir` whose public half is `wanted`.
pub fn find_key(dir: &Path, wanted: &str) -> Result<SigningKey, Problem> {
    let path = dir.join(KEY_FILE);
    let read_if_wanted = |name| {
        read_key(&dir.join(name))
            .ok()
            .filter(|key| public(key) == wanted)
    };
    if let Some(key) = read_if_wanted(NEXT_FILE).or_else(|| read_if_wanted(KEY_FILE)) {
        return Ok(key);
    }
    read_bytes(&path)?;
    Err(problem_at(
        &path,
        "this is not the key that the journal is signed with",
    ))
}

/// The public half of `signing.key`.
pub fn present_key(dir: &Path) -> Result<String, Problem> {
    Ok(public(&read_key(&dir.join(KEY_FILE))?))
}

/// Leaves a new key for the journal's writer to take.
pub fn request_key(dir: &Path) -> Result<SigningKey, Problem> {
    write_new_key(&dir.join(REQUESTED_FILE))
}

/// Returns false if the writer has taken the key already.
pub fn withdraw_key(dir: &Path) -> bool {
    fs::remove_file(dir.join(REQUESTED_FILE)).is_ok()
}

impl Folder {
    pub(super) fn new_key(&self) -> Result<SigningKey, Problem> {
        write_new_key(&self.path().join(KEY_FILE))
    }

    /// A cluster's machines may have been given one key before any of them began the journal.
    pub(super) fn given_or_new_key(&self) -> Result<SigningKey, Problem> {
        let path = self.path().join(KEY_FILE);
        if path.exists() {
            read_key(&path)
        } else {
            self.new_key()
        }
    }

    /// Completes a rotation that the journal has recorded, and drops one that it has not.
    pub(super) fn settle_key(&self, current: &str) -> Result<(), Problem> {
        let next = self.path().join(NEXT_FILE);
        let settled = match read_key(&next) {
            Ok(key) if public(&key) == current => fs::rename(&next, self.path().join(KEY_FILE)),
            Ok(_) => fs::remove_file(&next),
            Err(_) => return Ok(()),
        };
        settled
            .and_then(|()| sync_folder(self.path()))
            .map_err(io_problem("write", &next))
    }

    /// `None` unless a key has been requested, and no other rotation is under way.
    pub fn take_requested_key(&self) -> Option<SigningKey> {
        let next = Some(self.path().join(NEXT_FILE)).filter(|next| !next.exists())?;
        fs::rename(self.path().join(REQUESTED_FILE), &next)
            .and_then(|()| sync_folder(self.path()))
            .ok()?;
        read_key(&next).ok()
    }
}

//! One line of the journal.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::keys::KeyHandover;
use super::{TokenChange, TokenLog};
use crate::engine::{Event, Patch};
use crate::text::Millis;
use crate::world::Dispatch;

/// The format of the records that are written. Format 1 has no alarms.
pub const FORMAT: u32 = 2;
/// Every line begins `{"prev":"<64 hex digits>",`.
const LINK_BYTES: usize = 75;

pub type Hash = [u8; 32];

pub fn hash(bytes: &[u8]) -> Hash {
    Sha256::digest(bytes).into()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    Live,
    Drill,
}

/// What kind of run a journal holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RunInfo {
    pub mode: Mode,
    pub scenario: Option<String>,
    pub parent: Option<Parent>,
    /// The hash of a drill's list of injects, which is stored under it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub script: Option<String>,
    /// Whether a drill's script gives times of day.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_clock: bool,
}

impl RunInfo {
    pub fn live() -> Self {
        Self {
            mode: Mode::Live,
            scenario: None,
            parent: None,
            script: None,
            has_clock: false,
        }
    }
}

/// The journal that a drill went back from, and the moment that it went back to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parent {
    pub journal: String,
    pub at: Millis,
}

/// Relates the run's time to the machine's uptime, which setting the system clock does not affect.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Boot {
    pub id: String,
    pub uptime_at_zero: Millis,
}

/// The context of the records after a header: the kind of run, its world and its clock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setting {
    pub run: RunInfo,
    /// The hashes of the world file and its lists, which are stored under them.
    pub world: String,
    pub roster: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub places: Option<String>,
    /// What `--dispatch` put in place of the world's own setting.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dispatch: Option<Dispatch>,
    pub boot: Option<Boot>,
}

/// Begins every file and every restart, so that reading can begin there too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub key: String,
    /// The keys before it, the first one first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub earlier_keys: Vec<KeyHandover>,
    /// How many records come before it.
    pub records: u64,
    /// The `seq` of the last event before it.
    pub seq: u64,
    pub setting: Setting,
    #[serde(default, skip_serializing_if = "TokenLog::is_empty")]
    pub tokens: TokenLog,
    pub state: Patch,
}

/// An item to be written to the journal.
#[derive(Clone, Debug)]
pub enum Entry {
    Event(Arc<Event>),
    Patch(Arc<Patch>),
    /// A whole state, and the setting from here on.
    Snapshot(Box<(Setting, Patch)>),
    Token(Box<TokenChange>),
    /// The key that signs from here on. A snapshot must follow it, since only a header names a key.
    Key(Box<ed25519_dalek::SigningKey>),
}

/// An item read from the journal.
#[derive(Clone, Debug)]
pub enum Record {
    Header(Box<Header>),
    Event(Arc<Event>),
    Patch(Box<Patch>),
    Token(Box<TokenChange>),
    Checkpoint,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordKind {
    Header,
    Event,
    Patch,
    Token,
    Checkpoint,
}

impl RecordKind {
    /// The bytes between the link and the value's own fields.
    fn prefix(self) -> &'static [u8] {
        match self {
            Self::Header => br#""kind":"header","#,
            Self::Event => b"",
            Self::Patch => br#""kind":"state","#,
            Self::Token => br#""kind":"token","#,
            Self::Checkpoint => br#""kind":"checkpoint","#,
        }
    }

    pub fn of(line: &[u8]) -> Self {
        let rest = line.get(LINK_BYTES..).unwrap_or_default();
        let marked = [Self::Patch, Self::Checkpoint, Self::Header, Self::Token];
        marked
            .into_iter()
            .find(|kind| rest.starts_with(kind.prefix()))
            .unwrap_or(Self::Event)
    }
}

fn link(previous: &Hash) -> [u8; LINK_BYTES] {
    let mut link = [b'"'; LINK_BYTES];
    link[..9].copy_from_slice(br#"{"prev":""#);
    // The slice has room for exactly the hash.
    let _ = hex::encode_to_slice(previous, &mut link[9..73]);
    link[74] = b',';
    link
}

pub fn follows(line: &[u8], previous: &Hash) -> bool {
    line.starts_with(&link(previous))
}

/// The hash that a line claims for the one before it.
pub fn claimed_previous(line: &[u8]) -> Option<Hash> {
    from_hex(line.get(9..73)?)
}

pub fn from_hex<const N: usize>(digits: impl AsRef<[u8]>) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    hex::decode_to_slice(digits, &mut bytes)
        .ok()
        .map(|()| bytes)
}

/// Adds a line to `out`, and returns its hash.
pub fn write_line(
    out: &mut Vec<u8>,
    previous: &Hash,
    kind: RecordKind,
    value: &impl Serialize,
) -> serde_json::Result<Hash> {
    let start = out.len();
    out.extend(link(previous));
    out.extend(kind.prefix());
    // The value's fields continue the line's object. The trailing comma is removed here, and then
    // put back over the value's opening brace.
    out.pop();
    let brace = out.len();
    serde_json::to_writer(&mut *out, value)?;
    out[brace] = b',';
    let hash = hash(&out[start..]);
    out.push(b'\n');
    Ok(hash)
}

/// The fields of a checkpoint record.
#[derive(Serialize, Deserialize)]
pub struct CheckpointFields {
    pub records: u64,
    pub signature: String,
}

/// What a checkpoint signs.
pub fn signed_message(records: u64, head: &Hash) -> String {
    format!("feac checkpoint {records} {}", hex::encode(head))
}

impl Record {
    pub fn parse(line: &[u8]) -> serde_json::Result<Self> {
        Ok(match RecordKind::of(line) {
            RecordKind::Header => Self::Header(serde_json::from_slice(line)?),
            RecordKind::Event => Self::Event(serde_json::from_slice(line)?),
            RecordKind::Patch => Self::Patch(serde_json::from_slice(line)?),
            RecordKind::Token => Self::Token(serde_json::from_slice(line)?),
            RecordKind::Checkpoint => Self::Checkpoint,
        })
    }

    /// The run's time at which it was made.
    pub fn t(&self) -> Option<Millis> {
        match self {
            Self::Header(header) => Some(header.state.head.now),
            Self::Event(event) => Some(event.t),
            Self::Patch(patch) => Some(patch.head.now),
            Self::Token(_) | Self::Checkpoint => None,
        }
    }
}

//! Where a journal stands, as its last file tells it. Another process may be writing that file.

use std::path::Path;

use super::TokenLog;
use super::chain::LineReader;
use super::folder::{existing_segments, problem_at};
use super::keys::KeyHandover;
use super::record::{Record, RecordKind, Setting};
use crate::engine::State;
use crate::text::Problem;

pub struct Latest {
    pub setting: Setting,
    pub state: State,
    pub tokens: TokenLog,
    /// Of the last event.
    pub seq: u64,
    /// The public key that signs now.
    pub key: String,
    pub earlier_keys: Vec<KeyHandover>,
    pub(super) header_bytes: usize,
}

impl Latest {
    /// Nothing is verified.
    pub fn of(dir: &Path) -> Result<Self, Problem> {
        let paths = existing_segments(dir)?;
        // A file that has only just been begun has no header yet.
        let mut newest_first = paths.iter().rev().take(2).map(|path| Self::in_file(path));
        let newest = newest_first
            .next()
            .unwrap_or_else(|| Err(problem_at(dir, "there is no journal here")));
        newest.or_else(|problem| newest_first.next().unwrap_or(Err(problem)))
    }

    pub(super) fn in_file(path: &Path) -> Result<Self, Problem> {
        let mut lines = LineReader::open(path)?;
        let mut last_event = Vec::new();
        let mut latest = None::<Self>;
        let parse = |line: &[u8]| {
            Record::parse(line)
                .map_err(|error| problem_at(path, format!("a record cannot be read: {error}")))
        };
        while let Some(line) = lines.next()?.filter(|line| line.ends_with(b"\n")) {
            // Events change no state, so only the last one is read, for its number and its time.
            if RecordKind::of(line) == RecordKind::Event {
                line.clone_into(&mut last_event);
                continue;
            }
            match (parse(line)?, &mut latest) {
                (Record::Header(header), _) => {
                    latest = Some(Self {
                        state: State::from_full_patch(&header.state),
                        setting: header.setting,
                        tokens: header.tokens,
                        seq: header.seq,
                        key: header.key,
                        earlier_keys: header.earlier_keys,
                        header_bytes: line.len(),
                    });
                }
                (Record::Patch(patch), Some(latest)) => latest.state.apply(&patch),
                (Record::Token(change), Some(latest)) => {
                    latest.tokens.apply(&change);
                }
                _ => {}
            }
        }
        let mut latest = latest.ok_or_else(|| problem_at(path, "it has no header"))?;
        if !last_event.is_empty()
            && let Record::Event(event) = parse(&last_event)?
        {
            latest.seq = latest.seq.max(event.seq);
            latest.state.head.now = latest.state.head.now.max(event.t);
        }
        Ok(latest)
    }
}

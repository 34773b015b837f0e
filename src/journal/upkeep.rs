//! Changes of tokens and of the key, made by a command while the site runs or is stopped.
//!
//! A running engine is the journal's only writer, so a command leaves a file for it and waits for the
//! record. If no engine runs, the command writes the record itself.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ed25519_dalek::SigningKey;

use super::folder::{
    Folder, existing_segments, io_problem, is_being_written, open_lock, problem_at, segments,
};
use super::keys::{self, request_key, withdraw_key};
use super::{
    Entry, Journal, Latest, Mode, Opened, TokenChange, TokenRequest, Tokens, Witness, is_member,
};
use crate::engine::{ENGINE, Event, EventKind};
use crate::limits;
use crate::text::Problem;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// For an engine on this machine, which looks ten times a second.
const LOCAL_PATIENCE: Duration = Duration::from_secs(5);
/// Long enough for a change of leader.
const CLUSTER_PATIENCE: Duration = Duration::from_secs(15);

fn wait_until(patience: Duration, mut is_done: impl FnMut() -> bool) -> bool {
    let began = Instant::now();
    while !is_done() {
        if began.elapsed() > patience {
            return false;
        }
        std::thread::sleep(POLL_INTERVAL);
    }
    true
}

pub fn key_rotated(key: &SigningKey) -> EventKind {
    EventKind::system(
        "key_rotated",
        format!(
            "the journal is signed with the key {} from here on",
            keys::public(key)
        ),
    )
}

/// The journal of a site that is stopped.
struct Stopped(Journal);

impl Stopped {
    fn open(dir: &Path) -> Result<Self, Problem> {
        match Journal::open(Folder::claim(dir)?)? {
            Opened::Resumed(recovered) => {
                let mut stopped = Self(recovered.journal);
                if let Some(text) = recovered.torn {
                    stopped.append(Vec::new(), vec![EventKind::system("torn_batch", text)])?;
                }
                Ok(stopped)
            }
            Opened::Empty(_) => Err(problem_at(dir, "there is no journal here")),
        }
    }

    /// The run's time stands still, and the events have the present time of day. A header comes
    /// first, since the file may be of an earlier format.
    fn append(&mut self, entries: Vec<Entry>, events: Vec<EventKind>) -> Result<(), Problem> {
        let journal = &mut self.0;
        let header = Entry::Snapshot(Box::new((
            journal.setting.clone(),
            journal.state.to_full_patch(),
        )));
        let event = |(seq, kind)| {
            Entry::Event(Arc::new(Event {
                seq,
                t: journal.state.head.now,
                time: chrono::Utc::now(),
                actor: ENGINE.into(),
                kind,
                input: None,
            }))
        };
        let (keys, others): (Vec<_>, Vec<_>) = entries
            .into_iter()
            .partition(|entry| matches!(entry, Entry::Key(_)));
        let all: Vec<Entry> = keys
            .into_iter()
            .chain([header])
            .chain(others)
            .chain((journal.end.seq + 1..).zip(events).map(event))
            .collect();
        journal
            .append(&all)
            .map_err(io_problem("write", journal.folder.path()))
    }

    fn record_tokens(&mut self) -> Result<(), Problem> {
        let mut log = self.0.tokens.clone();
        let mut changes = log.changes_to(&Tokens::of(self.0.folder.path()).list()?);
        changes.retain(|change| log.apply(change));
        let events = changes.iter().map(TokenChange::event).collect();
        self.append(
            changes
                .into_iter()
                .map(|change| Entry::Token(Box::new(change)))
                .collect(),
            events,
        )
    }
}

fn is_recorded(dir: &Path, change: &TokenChange) -> bool {
    Latest::of(dir).is_ok_and(|latest| match change {
        TokenChange::Added { token } => latest.tokens.active.contains(token),
        TokenChange::Revoked { sha256, .. } => latest
            .tokens
            .active
            .iter()
            .all(|holder| holder.sha256 != *sha256),
    })
}

/// Returns warnings. Outside a cluster the change is in force even if it cannot be recorded yet, so
/// that nothing keeps a token from being revoked.
pub fn change_tokens(dir: &Path, change: &TokenChange) -> Result<Vec<Problem>, Problem> {
    if is_member(dir) {
        return change_in_cluster(dir, change).map(|()| Vec::new());
    }
    Tokens::of(dir).apply(change)?;
    let is_live = segments(dir).is_ok_and(|paths| !paths.is_empty())
        && Latest::of(dir).map_or(true, |latest| latest.setting.run.mode == Mode::Live);
    if !is_live {
        return Ok(Vec::new());
    }
    let mut warnings = Vec::new();
    let mut has_tried = false;
    let is_done = wait_until(LOCAL_PATIENCE, || {
        if !is_being_written(dir) && !is_recorded(dir, change) {
            has_tried = true;
            warnings.extend(
                Stopped::open(dir)
                    .and_then(|mut stopped| stopped.record_tokens())
                    .err(),
            );
        }
        has_tried || is_recorded(dir, change)
    });
    if !is_done {
        warnings.push(problem_at(
            dir,
            "the running engine has not recorded the change",
        ));
    }
    if let (TokenChange::Revoked { sha256, .. }, Some(path)) = (change, Witness::last_path(dir))
        && !is_being_written(dir)
    {
        let witness = Folder::claim(dir).and_then(|folder| {
            Witness::open(&path, &folder)?.add_revoked(std::slice::from_ref(sha256))
        });
        warnings.extend(witness.err());
    }
    let help = "the change is in force, and the engine records it when it can";
    Ok(warnings
        .into_iter()
        .map(|problem| problem.with_help(help).into_warning())
        .collect())
}

/// Fails only for a cluster's folder.
pub fn require_running_member(dir: &Path) -> Result<(), Problem> {
    if !is_member(dir) || is_being_written(dir) {
        return Ok(());
    }
    Err(problem_at(
        dir,
        "this folder belongs to a cluster, and its member is not running, so nothing was changed",
    )
    .with_help("give the command where a member runs"))
}

fn change_in_cluster(dir: &Path, change: &TokenChange) -> Result<(), Problem> {
    require_running_member(dir)?;
    let request = TokenRequest::leave_in(dir, change)?;
    let is_in_file = || {
        Tokens::of(dir).list().is_ok_and(|listed| match change {
            TokenChange::Added { token } => listed.contains(token),
            TokenChange::Revoked { sha256, .. } => {
                listed.iter().all(|holder| holder.sha256 != *sha256)
            }
        })
    };
    // A member writes its file only from committed records.
    if wait_until(CLUSTER_PATIENCE, is_in_file) {
        return Ok(());
    }
    let message = match std::fs::remove_file(request) {
        Ok(()) => "the database cannot be reached, so nothing was changed",
        Err(_) => "no leader has committed the change; one may still do so",
    };
    Err(problem_at(dir, message).with_help(
        "once there is a leader, look at `feac token list`, and give the command again if need be",
    ))
}

/// Returns the new public key.
pub fn rotate_key(dir: &Path) -> Result<String, Problem> {
    existing_segments(dir)?;
    let lock = open_lock(dir, "rotation.lock")?;
    lock.lock().map_err(io_problem("lock", dir))?;
    let latest = Latest::of(dir)?;
    keys::find_key(dir, &latest.key)?;
    if latest.earlier_keys.len() >= limits::KEY_ROTATIONS {
        return Err(problem_at(
            dir,
            format!("past the limit of {} rotations", limits::KEY_ROTATIONS),
        ));
    }
    require_running_member(dir)?;
    let stopped = (!is_being_written(dir))
        .then(|| Stopped::open(dir))
        .transpose()?;
    let public = keys::public(&request_key(dir)?);
    if let Some(mut stopped) = stopped {
        let key = stopped
            .0
            .folder
            .take_requested_key()
            .ok_or_else(|| problem_at(dir, "the new key cannot be read back"))?;
        stopped.append(
            vec![Entry::Key(Box::new(key.clone()))],
            vec![key_rotated(&key)],
        )?;
        return Ok(public);
    }
    if wait_until(LOCAL_PATIENCE, || {
        keys::present_key(dir).is_ok_and(|key| key == public)
    }) {
        Ok(public)
    } else if withdraw_key(dir) {
        let problem = problem_at(
            dir,
            "the feac that is running here has not taken the new key, so nothing was changed",
        );
        Err(problem.with_help(
            "in a cluster, give the command on the leader; for a drill, wait until it has ended",
        ))
    } else {
        Err(problem_at(
            dir,
            "the engine has taken the new key, and has not recorded it yet",
        )
        .with_help("`feac audit verify` shows which key is in use"))
    }
}

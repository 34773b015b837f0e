//! Named bearer tokens. Only their hashes are stored, beside the journal.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::folder::{io_problem, open_lock, problem_at, random_bytes, write_atomically};
use super::record::{Hash, from_hex, hash};
use super::token_limits::TokenLimits;
use super::{Audience, TokenChange};
use crate::limits;
use crate::text::{Name, Problem, printable, quoted, read_bytes, suggestion};
use crate::world::World;

const FORMAT: u32 = 2;
const TOKENS_FILE: &str = "tokens.json";
/// In the journal of a drill that went back: the name of the sibling folder that has the tokens.
const POINTER_FILE: &str = "tokens-are-in";
const RESERVED: [&str; 5] = ["engine", "scenario", "simulation", "mqtt", "tour"];

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum,
)]
#[serde(rename_all = "snake_case")]
pub enum Right {
    /// Read the state, the events and the metrics
    View,
    /// Ask for access decisions
    Decide,
    /// Send alerts, readings and word from responders
    Report,
    /// Give any command that is no override
    Operate,
    /// Answer the calls and pages of one subject
    Respond,
    /// Extend deadlines and give permits; with operate, also assign people who do not qualify
    Override,
}

impl Right {
    pub fn word(self) -> &'static str {
        ["view", "decide", "report", "operate", "respond", "override"][self as usize]
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TokenHolder {
    pub name: Name,
    pub can: Vec<Right>,
    #[serde(flatten)]
    pub limits: TokenLimits,
    pub(super) sha256: String,
}

#[derive(Serialize, Deserialize)]
struct TokensFile {
    format: u32,
    tokens: Vec<TokenHolder>,
    /// The tokens that format 1 cannot describe. They are kept apart, so that a release which knows
    /// only that format refuses them. It would otherwise take them without their limits.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    newer_tokens: Vec<TokenHolder>,
}

impl TokenHolder {
    pub fn has(&self, right: Right) -> bool {
        self.can.contains(&right)
    }

    /// `None` for a token without a team, which sees every event.
    pub fn audience(&self, world: &World) -> Option<Audience> {
        let subject = self
            .limits
            .subject
            .as_ref()
            .and_then(|id| world.subjects.find(id));
        Some(Audience::new(
            Some(self.limits.team.as_ref()?),
            subject,
            world,
        ))
    }

    fn fits_format_1(&self) -> bool {
        self.limits == TokenLimits::default()
            && self.can.iter().all(|&right| right <= Right::Operate)
    }
}

/// The tokens of one journal, read again whenever their file changes.
pub struct Tokens {
    dir: PathBuf,
    path: PathBuf,
    cache: Mutex<TokenCache>,
}

/// Changes whenever the file is written.
pub type Fingerprint = (Option<std::time::SystemTime>, u64, u64);

#[derive(Default)]
struct TokenCache {
    fingerprint: Option<Fingerprint>,
    holders: foldhash::HashMap<Hash, Arc<TokenHolder>>,
}

/// Whether commands may be recorded under this name.
pub fn check_actor(name: &str) -> Result<(), String> {
    if name.trim().is_empty() || name.len() > limits::ID_BYTES || printable(name) != name {
        return Err(format!(
            "a name is plain text of up to {} bytes, which {} is not",
            limits::ID_BYTES,
            quoted(name)
        ));
    } else if RESERVED.contains(&name.trim().to_lowercase().as_str()) {
        return Err(format!(
            "{} is an actor that feac itself records; choose another name",
            quoted(name)
        ));
    }
    Ok(())
}

fn require_room_for(name: &str, tokens: &[TokenHolder]) -> Result<(), String> {
    if tokens.iter().any(|holder| holder.name == name) {
        Err(format!(
            "there is already a token called {}; revoke it first",
            quoted(name)
        ))
    } else if tokens.len() >= limits::TOKENS {
        Err(format!("past the limit of {} tokens", limits::TOKENS))
    } else {
        Ok(())
    }
}

impl Tokens {
    pub fn of(journal: &Path) -> Self {
        let pointer = fs::read_to_string(journal.join(POINTER_FILE));
        let dir = pointer.map_or_else(
            |_| journal.to_owned(),
            |sibling| journal.join("..").join(sibling.trim_end()),
        );
        Self {
            path: dir.join(TOKENS_FILE),
            dir,
            cache: Mutex::default(),
        }
    }

    /// Makes a journal use the tokens of the one called `sibling` in the same parent folder.
    pub fn share(journal: &Path, sibling: &str) -> Result<(), Problem> {
        write_atomically(
            &journal.join(POINTER_FILE),
            format!("{sibling}\n").as_bytes(),
            false,
        )
    }

    pub fn list(&self) -> Result<Vec<TokenHolder>, Problem> {
        if !self.path.exists() {
            return Ok(Vec::new());
        }
        let stored = serde_json::from_slice::<TokensFile>(&read_bytes(&self.path)?);
        let stored = stored
            .map_err(|error| problem_at(&self.path, format!("cannot read the tokens: {error}")))?;
        if stored.format > FORMAT {
            let message = format!(
                "the tokens are of format {}, which a newer release has written",
                stored.format
            );
            return Err(problem_at(&self.path, message));
        }
        Ok([stored.tokens, stored.newer_tokens].concat())
    }

    fn change(
        &self,
        change: impl FnOnce(&mut Vec<TokenHolder>) -> Result<(), String>,
    ) -> Result<(), Problem> {
        let lock = open_lock(&self.dir, "tokens.lock")?;
        lock.lock().map_err(io_problem("lock", &self.path))?;
        let mut tokens = self.list()?;
        change(&mut tokens).map_err(|message| problem_at(&self.dir, message))?;
        self.write(tokens)
    }

    fn write(&self, tokens: Vec<TokenHolder>) -> Result<(), Problem> {
        let (tokens, newer_tokens): (Vec<_>, Vec<_>) =
            tokens.into_iter().partition(TokenHolder::fits_format_1);
        let format = if newer_tokens.is_empty() { 1 } else { FORMAT };
        write_atomically(
            &self.path,
            &serde_json::to_vec_pretty(&TokensFile {
                format,
                tokens,
                newer_tokens,
            })
            .unwrap_or_default(),
            true,
        )
    }

    /// A new token, and the change that adds it. Only its hash is stored, so it cannot be shown again.
    pub fn plan_to_add(
        &self,
        name: &str,
        can: &[Right],
        token_limits: TokenLimits,
    ) -> Result<(String, TokenChange), Problem> {
        check_actor(name)
            .and_then(|()| token_limits.check(can))
            .map_err(|message| problem_at(&self.dir, message))?;
        require_room_for(name, &self.list()?).map_err(|message| problem_at(&self.dir, message))?;
        let secret = format!("feac_{}", hex::encode(random_bytes()?));
        let can = itertools::Itertools::dedup(itertools::sorted(can.iter().copied())).collect();
        let token = TokenHolder {
            name: name.into(),
            can,
            limits: token_limits,
            sha256: hex::encode(hash(secret.as_bytes())),
        };
        Ok((secret, TokenChange::Added { token }))
    }

    pub fn plan_to_revoke(&self, name: &str) -> Result<TokenChange, Problem> {
        let tokens = self.list()?;
        let holder = tokens
            .iter()
            .find(|holder| holder.name == name)
            .ok_or_else(|| {
                let advice = suggestion(name, tokens.iter().map(|holder| holder.name.as_str()));
                problem_at(
                    &self.dir,
                    format!(
                        "there is no token called {}; {}",
                        quoted(name),
                        advice.as_deref().unwrap_or("this journal has none")
                    ),
                )
            })?;
        Ok(TokenChange::revoking(holder))
    }

    pub fn apply(&self, change: &TokenChange) -> Result<(), Problem> {
        self.change(|tokens| {
            match change {
                TokenChange::Added { token } => {
                    require_room_for(&token.name, tokens)?;
                    tokens.push(token.clone());
                }
                TokenChange::Revoked { sha256, .. } => {
                    tokens.retain(|holder| holder.sha256 != *sha256)
                }
            }
            Ok(())
        })
    }

    /// Takes these tokens out of the file, if it has any of them.
    pub fn remove(&self, hashes: &[String]) -> Result<(), Problem> {
        let hashes: foldhash::HashSet<&String> = hashes.iter().collect();
        if !self
            .list()?
            .iter()
            .any(|holder| hashes.contains(&holder.sha256))
        {
            return Ok(());
        }
        self.change(|tokens| {
            tokens.retain(|holder| !hashes.contains(&holder.sha256));
            Ok(())
        })
    }

    /// For a member of a cluster, whose file is a copy of what the journal says.
    pub fn replace(&self, holders: &[TokenHolder]) -> Result<(), Problem> {
        let listed = self.list();
        if listed.as_ref().is_ok_and(|listed| {
            listed.len() == holders.len() && listed.iter().all(|holder| holders.contains(holder))
        }) {
            return Ok(());
        }
        self.write(holders.to_vec())
    }

    /// `None` if there is no file.
    pub fn fingerprint(&self) -> Option<Fingerprint> {
        let metadata = fs::metadata(&self.path).ok()?;
        #[cfg(unix)]
        let file = std::os::unix::fs::MetadataExt::ino(&metadata);
        #[cfg(not(unix))]
        let file = 0;
        Some((metadata.modified().ok(), metadata.len(), file))
    }

    /// The holder of this token, by the file's current contents. If the file cannot be read, every
    /// token is refused.
    pub fn holder(&self, token: &str) -> Option<Arc<TokenHolder>> {
        let fingerprint = self.fingerprint();
        let wanted = hash(token.as_bytes());
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if cache.fingerprint != fingerprint {
            let holders = match self.list() {
                Ok(holders) => holders,
                Err(problem) => {
                    tracing::error!("{problem}");
                    return None;
                }
            };
            let keyed = holders
                .into_iter()
                .filter_map(|holder| Some((from_hex(&holder.sha256)?, Arc::new(holder))));
            *cache = TokenCache {
                fingerprint,
                holders: keyed.collect(),
            };
        }
        cache.holders.get(&wanted).cloned()
    }
}

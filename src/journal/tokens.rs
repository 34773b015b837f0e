//! Named bearer tokens. Only their hashes are stored, beside the journal.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::Audience;
use super::folder::{io_problem, open_lock, problem_at, random_bytes, write_atomically};
use super::record::{Hash, from_hex, hash};
use super::token_limits::TokenLimits;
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
    sha256: String,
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

#[derive(Default)]
struct TokenCache {
    fingerprint: Option<(Option<std::time::SystemTime>, u64, u64)>,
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

    /// Returns the new token. Only its hash is stored, so it cannot be shown again.
    pub fn add(
        &self,
        name: &str,
        can: &[Right],
        token_limits: TokenLimits,
    ) -> Result<String, Problem> {
        let token = format!("feac_{}", hex::encode(random_bytes()?));
        let shown = quoted(name);
        self.change(|tokens| {
            check_actor(name)?;
            token_limits.check(can)?;
            if tokens.iter().any(|holder| holder.name == name) {
                return Err(format!(
                    "there is already a token called {shown}; revoke it first"
                ));
            } else if tokens.len() >= limits::TOKENS {
                return Err(format!("past the limit of {} tokens", limits::TOKENS));
            }
            let can = itertools::Itertools::dedup(itertools::sorted(can.iter().copied())).collect();
            tokens.push(TokenHolder {
                name: name.into(),
                can,
                limits: token_limits,
                sha256: hex::encode(hash(token.as_bytes())),
            });
            Ok(())
        })?;
        Ok(token)
    }

    pub fn revoke(&self, name: &str) -> Result<(), Problem> {
        self.change(|tokens| {
            let index = tokens
                .iter()
                .position(|holder| holder.name == name)
                .ok_or_else(|| {
                    let advice = suggestion(name, tokens.iter().map(|holder| holder.name.as_str()));
                    format!(
                        "there is no token called {}; {}",
                        quoted(name),
                        advice.as_deref().unwrap_or("this journal has none")
                    )
                })?;
            tokens.remove(index);
            Ok(())
        })
    }

    /// The holder of this token, by the file's current contents. If the file cannot be read, every
    /// token is refused.
    pub fn holder(&self, token: &str) -> Option<Arc<TokenHolder>> {
        let fingerprint = fs::metadata(&self.path).ok().map(|metadata| {
            #[cfg(unix)]
            let file = std::os::unix::fs::MetadataExt::ino(&metadata);
            #[cfg(not(unix))]
            let file = 0;
            (metadata.modified().ok(), metadata.len(), file)
        });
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

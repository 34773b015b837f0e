//! The tokens as a live run's journal records them. The records hold hashes, so they are not events, and
//! no viewer is shown them. Each has an event beside it that names the token.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::TokenHolder;
use crate::engine::EventKind;
use crate::limits;
use crate::text::{Name, quoted};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "change", rename_all = "snake_case")]
pub enum TokenChange {
    Added { token: TokenHolder },
    Revoked { name: Name, sha256: String },
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TokenLog {
    pub active: Vec<TokenHolder>,
    /// Their hashes, the oldest first. None of these can be added again.
    pub revoked: Vec<String>,
}

impl TokenChange {
    pub fn revoking(holder: &TokenHolder) -> Self {
        Self::Revoked {
            name: holder.name.clone(),
            sha256: holder.sha256.clone(),
        }
    }

    pub fn event(&self) -> EventKind {
        match self {
            Self::Added { token } => {
                let rights = token.can.iter().map(|right| right.word()).join(", ");
                let limits = token
                    .limits
                    .words()
                    .into_iter()
                    .map(|words| format!("; {words}"))
                    .join("");
                EventKind::system(
                    "token_added",
                    format!(
                        "the token {} is added, with the rights {rights}{limits}",
                        quoted(&token.name)
                    ),
                )
            }
            Self::Revoked { name, .. } => EventKind::system(
                "token_revoked",
                format!("the token {} is revoked", quoted(name)),
            ),
        }
    }
}

impl TokenLog {
    pub fn is_empty(&self) -> bool {
        self.active.is_empty() && self.revoked.is_empty()
    }

    /// Returns false if it changes nothing, or would give a second token the same name.
    pub fn apply(&mut self, change: &TokenChange) -> bool {
        match change {
            TokenChange::Added { token } => {
                let conflicts = |other: &TokenHolder| {
                    other == token || (other.name == token.name && other.sha256 != token.sha256)
                };
                if self.revoked.contains(&token.sha256)
                    || self.active.iter().any(conflicts)
                    || self.active.len() > limits::TOKENS
                {
                    return false;
                }
                self.active.retain(|other| other.sha256 != token.sha256);
                self.active.push(token.clone());
            }
            TokenChange::Revoked { sha256, .. } if self.revoked.contains(sha256) => return false,
            TokenChange::Revoked { sha256, .. } => {
                self.active.retain(|other| other.sha256 != *sha256);
                self.revoked.push(sha256.clone());
                self.revoked
                    .drain(..self.revoked.len().saturating_sub(limits::REVOKED_TOKENS));
            }
        }
        true
    }

    /// What must be recorded so that the log has the tokens of a file.
    pub fn changes_to(&self, listed: &[TokenHolder]) -> Vec<TokenChange> {
        fn by_hash(holders: &[TokenHolder]) -> foldhash::HashMap<&str, &TokenHolder> {
            holders
                .iter()
                .map(|holder| (holder.sha256.as_str(), holder))
                .collect()
        }
        let [in_log, in_file] = [&self.active[..], listed].map(by_hash);
        let revoked = self
            .active
            .iter()
            .filter(|holder| !in_file.contains_key(holder.sha256.as_str()));
        let added = listed
            .iter()
            .filter(|holder| in_log.get(holder.sha256.as_str()) != Some(holder));
        revoked
            .map(TokenChange::revoking)
            .chain(added.map(|holder| TokenChange::Added {
                token: holder.clone(),
            }))
            .collect()
    }
}

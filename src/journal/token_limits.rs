//! What narrows a token: one subject, some signals, a time, or a drill's team.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::Right;
use crate::limits;
use crate::text::{Name, printable, quoted};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TokenLimits {
    /// The subject whose token it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subject: Option<Name>,
    /// If there are any, `report` allows only readings of the signals that match one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub signals: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires: Option<DateTime<Utc>>,
    /// A name in the To column of a drill's injects.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub team: Option<Name>,
}

impl TokenLimits {
    /// Fails if a limit is missing for these rights, or would only seem to limit them.
    pub(super) fn check(&self, can: &[Right]) -> Result<(), String> {
        let mut words = self
            .signals
            .iter()
            .map(String::as_str)
            .chain(self.subject.as_deref())
            .chain(self.team.as_deref());
        let is_bad = |word: &&str| {
            word.trim().is_empty() || word.len() > limits::ID_BYTES || printable(word) != *word
        };
        if let Some(word) = words.find(is_bad) {
            Err(format!(
                "a subject, a signal or a team is plain text of up to {} bytes, which {} is not",
                limits::ID_BYTES,
                quoted(word)
            ))
        } else if self.signals.len() > limits::SIGNAL_PATTERNS {
            Err(format!(
                "a token has at most {} --signal patterns",
                limits::SIGNAL_PATTERNS
            ))
        } else if can.contains(&Right::Respond) && self.subject.is_none() {
            Err("the right `respond` is for one person; name them with --subject".into())
        } else if !self.signals.is_empty() && !can.contains(&Right::Report) {
            Err("--signal limits the right `report`, which this token does not have".into())
        } else if !self.signals.is_empty() && can.contains(&Right::Operate) {
            Err(
                "--signal would limit nothing, since the right `operate` allows every reading"
                    .into(),
            )
        } else {
            Ok(())
        }
    }

    /// Each limit but the time.
    pub fn scope_words(&self) -> Vec<String> {
        let words = [
            self.subject
                .as_ref()
                .map(|subject| format!("for {subject}")),
            self.team.as_ref().map(|team| format!("in the team {team}")),
            (!self.signals.is_empty())
                .then(|| format!("only readings of {}", self.signals.join(", "))),
        ];
        words.into_iter().flatten().collect()
    }

    pub(super) fn words(&self) -> Vec<String> {
        let expiry = self
            .expires
            .map(|at| format!("until {}", at.format("%Y-%m-%d %H:%M:%S UTC")));
        self.scope_words().into_iter().chain(expiry).collect()
    }

    pub fn has_expired(&self, now: DateTime<Utc>) -> bool {
        self.expires.is_some_and(|expires| now >= expires)
    }

    pub fn covers_signal(&self, signal: &str) -> bool {
        self.signals.iter().any(|pattern| matches(pattern, signal))
    }
}

/// In the pattern, `*` stands for any text, and all else for itself.
fn matches(pattern: &str, text: &str) -> bool {
    let mut parts = pattern.split('*');
    let Some(rest) = text.strip_prefix(parts.next().unwrap_or_default()) else {
        return false;
    };
    let Some(last) = parts.next_back() else {
        return rest.is_empty();
    };
    let after_middle = parts.try_fold(rest, |rest, part| Some(rest.split_once(part)?.1));
    after_middle.is_some_and(|rest| rest.ends_with(last))
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_star_is_special_in_a_signal_pattern() {
        for (pattern, text, expected) in [
            ("tank/*", "tank/1", true),
            ("tank/*", "tank/1/level", true),
            ("tank/*", "tanks/1", false),
            ("tank/*", "old/tank/1", false),
            ("tank/1", "tank/10", false),
            ("*/level", "T1/level", true),
            ("*/level", "T1/level/x", false),
            ("a*b*b", "ab", false),
            ("a*b*b", "abb", true),
            ("a*a", "a", false),
            ("t?nk.+", "tank1", false),
        ] {
            assert_eq!(
                super::matches(pattern, text),
                expected,
                "{pattern} on {text}"
            );
        }
    }
}

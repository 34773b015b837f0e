//! An evaluator's judgement of what a drill's players did.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The scale of the Homeland Security Exercise and Evaluation Program. In JSON it is its letter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Rating {
    /// P: performed without challenges.
    #[serde(rename = "P")]
    Performed,
    /// S: performed with some challenges.
    #[serde(rename = "S")]
    SomeChallenges,
    /// M: performed with major challenges.
    #[serde(rename = "M")]
    MajorChallenges,
    /// U: unable to be performed.
    #[serde(rename = "U")]
    Unable,
}

impl Rating {
    pub(crate) const ALL: [Self; 4] = [
        Self::Performed,
        Self::SomeChallenges,
        Self::MajorChallenges,
        Self::Unable,
    ];

    pub(crate) fn letter(self) -> &'static str {
        ["P", "S", "M", "U"][self as usize]
    }

    pub(crate) fn words(self) -> &'static str {
        [
            "done well",
            "done with some difficulty",
            "done with major difficulty",
            "not done",
        ][self as usize]
    }

    pub(crate) fn needs_improvement(self) -> bool {
        self >= Self::MajorChallenges
    }
}

impl fmt::Display for Rating {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.letter(), self.words())
    }
}

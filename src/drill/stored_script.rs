//! The part of a script that its journal keeps, so that a report needs nothing else.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{Cue, Scenario};
use crate::engine::Command;
use crate::text::{Millis, Name, shortened};
use crate::world::World;

/// Far more than a report lists.
const MOST_CUES: usize = 10_000;
const CELL_CHARS: usize = 4000;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredScript {
    /// Whether it comes from a spreadsheet. A report lists a RON scenario's steps only if they are rated.
    pub is_list: bool,
    pub injects: Vec<StoredCue>,
    /// How many more there are.
    pub left_out: usize,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredCue {
    pub number: Name,
    /// `None` if it is fired by hand.
    pub planned: Option<Millis>,
    /// Its story, or else its commands.
    pub text: String,
    pub from: String,
    pub to: String,
    pub expected: String,
    pub objective: String,
}

impl StoredScript {
    /// `None` if nothing is scripted.
    pub fn json(scenario: &Scenario, world: &World) -> Option<String> {
        let stored = |cue: &Cue| {
            let text = match cue.commands.first() {
                Some(Command::Note(story)) => story.clone(),
                _ => cue
                    .commands
                    .iter()
                    .map(|command| command.text(world))
                    .join("; "),
            };
            let [text, from, to, expected, objective] =
                [&text, &cue.from, &cue.to, &cue.expected, &cue.objective]
                    .map(|cell| shortened(cell, CELL_CHARS).into_owned());
            let planned = (!cue.is_by_hand && !scenario.by_hand).then_some(cue.at);
            StoredCue {
                number: cue.number.clone(),
                planned,
                text,
                from,
                to,
                expected,
                objective,
            }
        };
        let script = Self {
            is_list: scenario.is_list(),
            injects: scenario.cues.iter().take(MOST_CUES).map(stored).collect(),
            left_out: scenario.cues.len().saturating_sub(MOST_CUES),
        };
        serde_json::to_string(&script)
            .ok()
            .filter(|_| !script.injects.is_empty())
    }
}

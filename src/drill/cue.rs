//! One inject of a script, and the condition under which it is played.

use foldhash::HashMap;

use crate::engine::Command;
use crate::text::{Millis, Name, quoted, suggestion};
use crate::world::{Incident, World};

/// One inject: a step of a RON scenario, or a row of a spreadsheet.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cue {
    /// What `rate` and `missed` call it.
    pub number: Name,
    pub at: Millis,
    /// Its time is `TBD` or the like. `at` then only keeps its place in the list.
    pub is_by_hand: bool,
    pub condition: Option<CueCondition>,
    pub commands: Vec<Command>,
    /// The cells that are only shown, and the objective, each with its header.
    pub details: Vec<(String, String)>,
    /// Its From, To, Expected Action and Objective cells. Each is empty if there is none.
    pub from: String,
    pub to: String,
    pub expected: String,
    pub objective: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CueCondition {
    pub is_negated: bool,
    pub fact: Fact,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fact {
    Active(Incident),
    /// It has expired since it was last raised.
    Expired(Incident),
    /// What the cue with this index expects was not done in time.
    Missed(usize),
}

impl Cue {
    /// `3` for `#3`, `3.`, `3.0` and `003`, so that a number reads the same from any file.
    pub fn plain_number(written: &str) -> Name {
        let number = written
            .trim_start_matches('#')
            .trim_end_matches(".0")
            .trim_end_matches('.');
        number.parse::<u64>().map_or_else(
            |_| number.to_lowercase().into(),
            |number| number.to_string().into(),
        )
    }

    pub fn stories(&self) -> impl Iterator<Item = &str> {
        self.commands.iter().filter_map(|command| match command {
            Command::Note(text) => Some(text.as_str()),
            _ => None,
        })
    }

    /// How long the players have for each command that it expects.
    pub fn time_limits(&self) -> impl Iterator<Item = Millis> {
        self.commands.iter().filter_map(|command| match command {
            Command::Expect(_, within) => Some(*within),
            _ => None,
        })
    }

    pub fn expects_something(&self) -> bool {
        !self.expected.is_empty() || self.time_limits().next().is_some()
    }
}

impl CueCondition {
    /// `places` gives the index in `cues` for each number.
    pub fn parse(
        cell: &str,
        world: &World,
        cues: &[Cue],
        places: &HashMap<Name, usize>,
    ) -> Result<Self, String> {
        let words: Vec<&str> = cell.split_whitespace().collect();
        let is_negated = words
            .first()
            .is_some_and(|word| word.eq_ignore_ascii_case("not"));
        let missed = |written: &str| {
            let index = *places.get(&Cue::plain_number(written)).ok_or_else(|| {
                let advice = suggestion(written, cues.iter().map(|cue| cue.number.as_str()));
                format!(
                    "there is no inject {}; {}",
                    quoted(written),
                    advice.unwrap_or_default()
                )
            })?;
            let nothing = || {
                format!(
                    "inject {written} expects nothing, so it cannot be missed; give it an `expect` command or an Expected Action"
                )
            };
            cues[index]
                .expects_something()
                .then_some(Fact::Missed(index))
                .ok_or_else(nothing)
        };
        let fact = match words[usize::from(is_negated)..] {
            [verb, incident] if verb.eq_ignore_ascii_case("active") => {
                Fact::Active(world.incident(incident)?)
            }
            [verb, incident] if verb.eq_ignore_ascii_case("expired") => {
                Fact::Expired(world.incident(incident)?)
            }
            [verb, number] if verb.eq_ignore_ascii_case("missed") => missed(number)?,
            _ => {
                return Err(format!(
                    "{} is not a condition such as `active INCIDENT`, `not active INCIDENT`, `expired INCIDENT` or `missed NUMBER`; if this column is only for people to read, add --column if=none",
                    quoted(cell)
                ));
            }
        };
        Ok(Self { is_negated, fact })
    }

    /// A warning, if the cue at `index` comes before its condition can be judged.
    pub fn why_too_early(self, cues: &[Cue], index: usize) -> Option<String> {
        let Fact::Missed(other) = self.fact else {
            return None;
        };
        let awaited = &cues[other];
        let due = awaited.at + awaited.time_limits().min().unwrap_or_default();
        let is_timed = !awaited.is_by_hand && !cues[index].is_by_hand;
        (is_timed && (other >= index || cues[index].at < due))
            .then(|| format!("this inject comes before the time for inject {} has run out, so that cannot have been missed yet", awaited.number))
    }

    pub fn text(self, world: &World, cues: &[Cue]) -> String {
        let fact = match self.fact {
            Fact::Active(incident) => format!("active {}", world.incident_name(incident)),
            Fact::Expired(incident) => format!("expired {}", world.incident_name(incident)),
            Fact::Missed(index) => format!("missed {}", cues[index].number),
        };
        if self.is_negated {
            format!("not {fact}")
        } else {
            fact
        }
    }

    /// Why an inject with this condition is skipped.
    pub fn failure(self, world: &World, cues: &[Cue]) -> String {
        let not = if self.is_negated { "" } else { " not" };
        match self.fact {
            Fact::Active(incident) => format!("{} is{not} active", world.incident_title(incident)),
            Fact::Expired(incident) => {
                format!("{} has{not} expired", world.incident_title(incident))
            }
            Fact::Missed(index) => format!("inject {} was{not} missed", cues[index].number),
        }
    }
}

//! Which of a drill's events reach a player.

use crate::engine::{Event, EventKind};
use crate::text::table::header_key;
use crate::world::{SubjectId, World};

const EVERYONE: [&str; 7] = [
    "all",
    "allplayers",
    "allstaff",
    "allteams",
    "everyone",
    "everybody",
    "both",
];

/// The names by which a To cell can address one player.
#[derive(Clone, Debug, PartialEq)]
pub struct Audience(Vec<String>);

/// `Red Team`, `team red` and `red` are the same name.
fn key(name: &str) -> String {
    let words = name
        .split([' ', '-', '_'])
        .filter(|word| !word.eq_ignore_ascii_case("team"));
    Some(header_key(&words.collect::<String>()))
        .filter(|key| !key.is_empty())
        .unwrap_or_else(|| name.trim().to_lowercase())
}

/// The names in a To cell.
pub fn recipients(to: &str) -> impl Iterator<Item = &str> {
    let parts = to
        .split([',', ';', '/', '&', '+', '|', '\n'])
        .flat_map(|part| part.split(" and "));
    parts.map(str::trim).filter(|name| !name.is_empty())
}

impl Audience {
    /// A team, and the subjects' ids, names and roles.
    pub fn new(
        team: Option<&str>,
        subjects: impl IntoIterator<Item = SubjectId>,
        world: &World,
    ) -> Self {
        let names_of = |subject: SubjectId| {
            let roles = world.subjects[subject]
                .roles
                .iter()
                .map(|&role| world.roles.id(role));
            roles.chain([world.subjects.id(subject), world.subject_title(subject)])
        };
        let mut names: Vec<String> = subjects
            .into_iter()
            .flat_map(names_of)
            .chain(team)
            .map(key)
            .collect();
        names.sort_unstable();
        Self(names)
    }

    /// Whether the cell has one of its names. `All` is not one.
    pub fn is_named_in(&self, to: &str) -> bool {
        recipients(to)
            .chain([to])
            .any(|name| self.0.binary_search(&key(name)).is_ok())
    }

    pub fn is_addressed_by(&self, to: &str) -> bool {
        let lower = to.to_lowercase().replace('(', " ");
        let exception = [" except ", " but ", " excluding "]
            .iter()
            .find_map(|word| lower.split_once(word));
        match exception {
            Some((all, left_out)) => {
                self.is_listed_in(all) && !self.is_named_in(left_out.trim_start_matches("for "))
            }
            None => self.is_listed_in(to),
        }
    }

    fn is_listed_in(&self, to: &str) -> bool {
        to.is_empty()
            || self.is_named_in(to)
            || recipients(to).any(|name| EVERYONE.contains(&header_key(name).as_str()))
    }

    pub fn may_see(&self, event: &Event) -> bool {
        match &event.kind {
            kind if kind.is_for_facilitator() => false,
            EventKind::Noted { to: Some(to), .. } => self.is_addressed_by(to),
            _ => true,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_team_is_addressed_by_its_whole_name() {
        let world = World::from_ron("World(format: 2)").unwrap();
        let red = Audience::new(Some("red"), None, &world);
        for to in [
            "",
            "All",
            "RED",
            "Red Team",
            "team-red",
            "blue, red",
            "Blue and Red",
            "All (except blue)",
            "blue/All players",
        ] {
            assert!(red.is_addressed_by(to), "{to}");
        }
        for to in [
            "blue",
            "Fred",
            "red cross",
            "All but red",
            "All, except Red",
            "Team",
        ] {
            assert!(!red.is_addressed_by(to), "{to}");
        }
    }
}

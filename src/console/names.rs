//! How things are named on the screen. An id is shown beside a name only if the name does not repeat it.

use super::row::Row;
use super::theme::Theme;
use crate::world::{Incident, SubjectId, World};
use ratatui::style::Style;

fn words(text: &str) -> Vec<String> {
    let parts = text
        .split(|c: char| !c.is_alphanumeric())
        .filter(|part| !part.is_empty());
    parts.map(str::to_lowercase).collect()
}

/// Whether the name has every word of the id, as `Major bleeding` has `bleed` and `Monitor 1` has `monitor-1`.
pub fn repeats(name: &str, id: &str) -> bool {
    let known = words(name);
    words(id).iter().all(|word| has_word(&known, word))
}

/// A word of at least four letters is also found at the start of a longer one.
fn has_word(known: &[String], word: &str) -> bool {
    let is_stem = word.len() >= 4 && word.chars().all(char::is_alphabetic);
    known
        .iter()
        .any(|other| other == word || (is_stem && other.starts_with(word)))
}

/// A person's name, unless it only spells the id out, as `Ward A nurse 1` does for `nurse-A1`.
pub fn own_name(world: &World, subject: SubjectId) -> Option<&str> {
    let (id, name) = (
        world.subjects.id(subject),
        world.subjects[subject].name.as_deref()?,
    );
    let known = words(name);
    let is_numbered = id.contains(|c: char| c.is_ascii_digit())
        && words(id).first().is_some_and(|word| has_word(&known, word));
    (!is_numbered && !repeats(id, name)).then_some(name)
}

/// The name, after the id if that tells more. If both do not fit in `cells`, it is one of the two.
pub fn named(id: &str, name: &str, style: Style, cells: usize) -> Row {
    let both = (!repeats(name, id)).then(|| Row::of(format!("{id} {name}"), style));
    let alone = repeats(name, id).then(|| Row::of(name, style));
    let mut longest_first = both.into_iter().chain(alone);
    longest_first
        .find(|row| row.width() <= cells)
        .unwrap_or_else(|| Row::of(id, style))
}

/// `Cardiac arrest at Patient 1  E3@P1`, or as much of that as fits in `cells`.
pub fn incident(
    world: &World,
    incident: Incident,
    style: Style,
    theme: &Theme,
    cells: usize,
) -> Row {
    let id = world.incident_name(incident);
    let title = world.incident_title(incident);
    let with_id =
        (!repeats(&title, &id)).then(|| Row::of(&title, style).add(format!("  {id}"), theme.quiet));
    let emergency = world.emergency_title(incident.emergency);
    let shorter = format!("{emergency} at {}", world.entities.id(incident.entity));
    let mut longest_first = with_id
        .into_iter()
        .chain([title, shorter].map(|text| Row::of(text, style)));
    longest_first
        .find(|row| row.width() <= cells)
        .unwrap_or_else(|| Row::of(id, style))
}

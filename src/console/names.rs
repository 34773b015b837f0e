//! How things are named on the screen. An id is shown beside a name only if the name does not repeat it.

use super::row::Row;
use super::theme::Theme;
use crate::world::{Incident, World};
use ratatui::style::Style;

fn words(text: &str) -> Vec<String> {
    let parts = text
        .split(|c: char| !c.is_alphanumeric())
        .filter(|part| !part.is_empty());
    parts.map(str::to_lowercase).collect()
}

/// Whether the name has every word of the id, as `Ward fire` has `fire` and `Monitor 1` has `monitor-1`.
pub fn repeats(name: &str, id: &str) -> bool {
    let known = words(name);
    words(id).iter().all(|word| known.contains(word))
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

//! `feac check WORLD --against DIR`: what a reload would do to a live site. Nothing is written.

use std::path::Path;
use std::sync::Arc;

use super::live::live_world;
use crate::engine::{Circumstances, Engine, EventKind};
use crate::journal::{Latest, Mode, problem_at, world_mismatch};
use crate::runtime::change_of_world;
use crate::text::{Millis, Problems, count};
use crate::times::Moments;
use crate::world::RecordReadings;

pub fn what_would_change(path: &Path, dir: &Path) -> Result<Vec<String>, Problems> {
    let Latest { setting, state, .. } = Latest::of(dir)?;
    if setting.run.mode != Mode::Live {
        return Err(problem_at(
            dir,
            "this is a drill's journal, which no live site goes on from",
        )
        .into());
    }
    let old = Arc::new(setting.load_world(dir)?);
    let new = Arc::new(live_world(path, dir)?.0);
    if !old.fits(&state.to_full_patch()) {
        return Err(world_mismatch(dir, "the recorded state").into());
    } else if old.source.has_same_text(&new.source) {
        return Ok(vec![
            "Against the live site: its world is the same, so nothing would change.".into(),
        ]);
    }
    // What time alone has done since the last record is no effect of the change.
    let now =
        Millis((chrono::Utc::now() - state.head.epoch).num_milliseconds()).max(state.head.now);
    let (present, _) = Engine::taken_up(Arc::clone(&old), state, now, Circumstances::default())
        .map_err(|reason| problem_at(dir, reason))?;
    let (_, output) = change_of_world(&old, present.state(), &new, now, Vec::new())?;

    let changes = old.changes_to(&new);
    let mut lines = vec![format!(
        "Against the live site: {}",
        count(changes.len(), "change")
    )];
    lines.extend(changes.iter().map(|change| format!("  {change}")));
    let is_effect = |kind: &EventKind| match kind {
        EventKind::System { what, .. } => what != "world_changed",
        EventKind::Planned { .. } | EventKind::Notified { .. } => false,
        _ => true,
    };
    let moments = Moments::in_zone(new.settings.timezone);
    let effects = output.events.iter().filter(|event| is_effect(&event.kind));
    let effects: Vec<String> = effects
        .map(|event| format!("  {:<12} {}", event.verb(), moments.sentence(event)))
        .collect();
    let open = count(present.state().open_incidents().count(), "open incident");
    lines.push(if effects.is_empty() {
        format!("With {open}, nothing else would happen at once.")
    } else {
        format!("With {open}, this would happen at once:")
    });
    lines.extend(effects);
    if old.settings.record_readings == RecordReadings::Changes
        && present.state().access.readings.count() > 0
    {
        lines.push("This goes by the recorded readings, which may be a minute old. A reload judges the latest ones.".into());
    }
    Ok(lines)
}

//! The outlook's figures on the screen. One that is out of date has a question mark, and is dim.

use super::model::Model;
use super::row::Row;
use super::theme::Theme;
use crate::engine::{Outlook, percentage};
use crate::world::Incident;

/// Below these, a chance is shown as an alarm and as a caution.
const POOR: f64 = 0.5;
const DOUBTFUL: f64 = 0.9;

fn figure(model: &Model, theme: &Theme, chance: impl FnOnce(&Outlook) -> Option<f64>) -> Row {
    let reading = model.outlook();
    match reading.outlook.as_deref().and_then(chance) {
        None => Row::of("?", theme.quiet),
        Some(chance) if !reading.is_up_to_date || model.is_stale() => {
            Row::of(format!("{}?", percentage(chance)), theme.quiet)
        }
        Some(chance @ ..POOR) => Row::of(percentage(chance), theme.alarm),
        Some(chance @ ..DOUBTFUL) => Row::of(percentage(chance), theme.caution),
        Some(chance) => Row::of(percentage(chance), theme.strong),
    }
}

/// The chance that every active incident is eliminated in time.
pub fn of_all(model: &Model, theme: &Theme) -> Row {
    figure(model, theme, |outlook| Some(outlook.all_in_time()))
}

pub fn of_incident(model: &Model, theme: &Theme, incident: Incident) -> Row {
    figure(model, theme, |outlook| outlook.chance_of(incident))
}

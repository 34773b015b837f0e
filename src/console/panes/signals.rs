//! Each sensor's value, trend, threshold and staleness. Those in trouble come first.

use super::list::{ListContent, ListItem};
use super::pane_view::PaneView;
use crate::console::row::Row;
use crate::times::ago;
use crate::world::SignalId;

const LEVELS: [char; 7] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇'];

#[derive(Default)]
pub struct Signals;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Health {
    InAlarm,
    Stale,
    Chattering,
    Shelved,
    /// Past its threshold, but not yet for long enough.
    Holding,
    Fine,
    Silent,
}

fn health(signal: SignalId, view: &PaneView<'_>) -> Health {
    let state = view.model.state();
    let world = view.model.world();
    let context = state.context(world, view.model.now());
    let has_fired = world.signals[signal]
        .detects
        .iter()
        .filter_map(|incident| *state.detectors.get(incident)?)
        .map(|detector| detector.fired)
        .max();
    match has_fired {
        _ if state.shelf(signal).is_some() => Health::Shelved,
        _ if context.is_stale(signal) => Health::Stale,
        _ if state.chatters_until(signal).is_some() => Health::Chattering,
        Some(true) => Health::InAlarm,
        Some(false) => Health::Holding,
        None => context
            .reading(signal)
            .map_or(Health::Silent, |_| Health::Fine),
    }
}

fn sparkline(values: &[f64]) -> String {
    let low = values.iter().copied().fold(f64::MAX, f64::min);
    let high = values.iter().copied().fold(f64::MIN, f64::max);
    values
        .iter()
        .map(|value| LEVELS[(((value - low) / (high - low) * 6.0).round() as usize).min(6)])
        .collect()
}

impl ListContent for Signals {
    fn items(&self, view: &PaneView<'_>) -> Vec<ListItem> {
        let mut signals: Vec<SignalId> = view.model.world().signals.keys().collect();
        signals.sort_by_cached_key(|&signal| health(signal, view));
        signals.into_iter().map(ListItem::Signal).collect()
    }

    fn rows(&self, item: ListItem, _: usize, view: &PaneView<'_>) -> Vec<Row> {
        let ListItem::Signal(signal) = item else {
            return Vec::new();
        };
        let world = view.model.world();
        let theme = view.theme;
        let reading = view
            .model
            .state()
            .context(world, view.model.now())
            .reading(signal);
        let (word, style) = match health(signal, view) {
            Health::InAlarm => ("ALARM", theme.alarm),
            Health::Stale => ("STALE", theme.caution),
            Health::Chattering => ("flaps", theme.caution),
            Health::Shelved => ("shelved", theme.caution),
            Health::Holding => ("held", theme.caution),
            Health::Fine => ("ok", theme.quiet),
            Health::Silent => ("silent", theme.quiet),
        };
        let rules = world.rules_reading(signal).map(|(_, rule)| rule);
        let thresholds = itertools::join(rules.map(|rule| &rule.when), ", ");
        let trend = view.model.trend(world.signals.id(signal));
        let name_cells = (view.width() * 2 / 5).min(32);
        let trend_cells = (view.width().saturating_sub(36) / 3).min(30);
        let row = Row::default()
            .cell(world.signals.id(signal), name_cells, theme.plain)
            .cell(word, 7, style)
            .cell(
                reading.map_or("–".into(), |reading| reading.value.to_string()),
                7,
                theme.strong,
            )
            .cell(
                sparkline(&trend[trend.len().saturating_sub(trend_cells)..]),
                trend_cells,
                theme.accent,
            )
            .add(thresholds, theme.quiet);
        let age = reading
            .filter(|_| view.width() >= 70)
            .map(|reading| format!(" {}", ago(view.model.now() - reading.at)));
        vec![row.with_right(Row::of(age.unwrap_or_default(), theme.quiet), view.width())]
    }

    fn when_empty(&self, _: &PaneView<'_>) -> String {
        "This world reads no sensor.\nAn emergency's `detect` rule adds one.".into()
    }
}

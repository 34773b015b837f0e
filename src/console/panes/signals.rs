//! Each sensor's value, trend, threshold and staleness. Those in trouble come first.

use super::View;
use super::list::{Content, Item};
use crate::console::row::Row;
use crate::world::SignalId;

const LEVELS: [char; 7] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇'];

pub struct Signals;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Health {
    InAlarm,
    Stale,
    /// Past its threshold, but not yet for long enough.
    Holding,
    Fine,
    Silent,
}

fn health(signal: SignalId, view: &View<'_>) -> Health {
    let (state, world) = (&view.scene.snapshot.state, view.scene.world());
    let context = state.context(world, view.scene.now());
    match world.signals[signal]
        .detects
        .iter()
        .filter_map(|incident| *state.detectors.get(incident)?)
        .map(|detector| detector.fired)
        .max()
    {
        _ if context.is_stale(signal) => Health::Stale,
        Some(true) => Health::InAlarm,
        Some(false) => Health::Holding,
        None => context
            .reading(signal)
            .map_or(Health::Silent, |_| Health::Fine),
    }
}

fn sparkline(values: &[f64]) -> String {
    let (low, high) = values
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), &value| {
            (low.min(value), high.max(value))
        });
    values
        .iter()
        .map(|value| LEVELS[(((value - low) / (high - low) * 6.0).round() as usize).min(6)])
        .collect()
}

impl Content for Signals {
    fn items(&self, view: &View<'_>) -> Vec<Item> {
        let mut signals: Vec<SignalId> = view.scene.world().signals.keys().collect();
        signals.sort_by_cached_key(|&signal| health(signal, view));
        signals.into_iter().map(Item::Signal).collect()
    }

    fn stamp(&self, view: &View<'_>) -> u64 {
        view.scene.snapshot.version << 20 | view.scene.alarms.len() as u64
    }

    fn rows(&self, item: Item, _: usize, view: &View<'_>) -> Vec<Row> {
        let (Item::Signal(signal), world, theme) = (item, view.scene.world(), view.theme) else {
            return Vec::new();
        };
        let reading = view
            .scene
            .snapshot
            .state
            .context(world, view.scene.now())
            .reading(signal);
        let (word, style) = match health(signal, view) {
            Health::InAlarm => ("ALARM", theme.alarm),
            Health::Stale => ("STALE", theme.caution),
            Health::Holding => ("held", theme.caution),
            Health::Fine => ("ok", theme.quiet),
            Health::Silent => ("silent", theme.quiet),
        };
        let rules = world.rules_reading(signal).map(|(_, rule)| rule);
        let thresholds =
            itertools::Itertools::join(&mut rules.map(|rule| rule.when.to_string()), ", ");
        let trend: Vec<f64> = view
            .scene
            .trends
            .get(world.signals.id(signal))
            .into_iter()
            .flatten()
            .copied()
            .collect();
        let (name_cells, trend_cells) = (
            (view.width() * 2 / 5).min(32),
            (view.width().saturating_sub(36) / 3).min(30),
        );
        let row = Row::default()
            .cell(world.signals.id(signal), name_cells, theme.plain)
            .cell(word, 6, style)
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
            .map(|reading| format!(" {} ago", (view.scene.now() - reading.at).clock()));
        vec![row.with_right(Row::of(age.unwrap_or_default(), theme.quiet), view.width())]
    }

    fn when_empty(&self, _: &View<'_>) -> String {
        "This world reads no sensor.\nAn emergency's `detect` rule adds one.".into()
    }
}

//! A broker hands each new subscription the last value that was published as retained. It has no
//! time, so it may be news, or older than what is already known.

use crate::engine::EventKind;
use crate::engine::state::Link;
use crate::engine::store::Store;
use crate::world::{SignalId, Value};

use super::signals::require_usable;

pub enum Verdict {
    Ignore,
    Reading,
    /// It counts as a reading, but must not close anything.
    DoubtfulReading,
}

/// Also remembers the value for the next subscription, and records why one is not taken.
pub fn judge(store: &mut Store, signal: SignalId, value: &Value) -> Verdict {
    let was_given_before = remember(store, signal, value);
    let view = store.view();
    let latest = view.context().reading(signal);
    if latest.is_some_and(|reading| reading.value == *value) {
        return Verdict::Ignore;
    }
    if require_usable(view.world, signal, value).is_err() {
        return Verdict::Reading;
    }
    if !was_given_before || view.state.shelf(signal).is_some() {
        return Verdict::DoubtfulReading;
    }
    let rules = || view.world.rules_reading(signal);
    let would_raise =
        rules().any(|(incident, rule)| rule.is_in_alarm(value) && !view.state.is_open(incident));
    // An old value must neither break a running `hold`, nor make a failed sensor look sound.
    let would_hide_trouble = !rules().any(|(_, rule)| rule.is_in_alarm(value))
        && (latest.is_some_and(|reading| reading.is_unusable)
            || rules().any(|(incident, _)| super::fires_at(view, incident).is_some()));
    if !would_raise && !would_hide_trouble {
        return Verdict::DoubtfulReading;
    }
    let name = view.world.signals.id(signal);
    let text = format!(
        "the broker's retained {name} = {value} was seen before, so it may be old and is not taken"
    );
    store.emit(EventKind::system("retained_ignored", text));
    if would_raise {
        store.signals_mut().edit(signal).suspect = Some(value.clone());
    }
    Verdict::Ignore
}

/// Returns whether the previous subscription, or this one, was given the same value.
fn remember(store: &mut Store, signal: SignalId, value: &Value) -> bool {
    let broker = store.state().links.get(&Link::Broker);
    let subscription = broker.map_or(0, |broker| broker.subscriptions);
    let retained = &mut store.signals_mut().edit(signal).retained;
    retained
        .replace((value.clone(), subscription))
        .is_some_and(|(earlier, given_to)| {
            earlier == *value && given_to.saturating_add(1) >= subscription
        })
}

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
    /// The same, and it contradicts this later reading, which was in alarm.
    Contradicts(Value),
}

/// Also remembers the value for the next subscription, and records why one is not taken.
pub fn judge(store: &mut Store, signal: SignalId, value: &Value) -> Verdict {
    let earlier = remember(store, signal, value);
    let was_given_before = earlier.as_ref() == Some(value);
    let view = store.view();
    let latest = view.context().reading(signal);
    if latest.is_some_and(|reading| reading.value == *value) {
        return Verdict::Ignore;
    }
    if require_usable(view.world, signal, value).is_err() {
        return Verdict::Reading;
    }
    let rules = || view.world.rules_reading(signal);
    let is_in_alarm = |value| rules().any(|(_, rule)| rule.is_in_alarm(value));
    let is_shelved = view.state.shelf(signal).is_some();
    let would_raise = was_given_before
        && !is_shelved
        && rules().any(|(incident, rule)| rule.is_in_alarm(value) && !view.state.is_open(incident));
    // A value that may be old must not make a failed sensor look sound. Nor must it break a running
    // `hold`, or replace an alarm that is to be judged when a shelving ends.
    let would_hide_trouble = !is_in_alarm(value)
        && latest.is_some_and(|latest| {
            if latest.is_unusable {
                earlier.as_ref() != Some(&latest.value)
            } else {
                let is_pending =
                    rules().any(|(incident, _)| super::fires_at(view, incident).is_some());
                was_given_before && (is_pending || (is_shelved && is_in_alarm(&latest.value)))
            }
        });
    if !would_raise && !would_hide_trouble {
        let is_still_in_alarm = rules().any(|(incident, rule)| {
            view.state.has_fired(incident)
                && !view.state.is_open(incident)
                && !rule.is_in_alarm(value)
        });
        return match latest.filter(|_| was_given_before && is_still_in_alarm) {
            Some(latest) => Verdict::Contradicts(latest.value.clone()),
            None => Verdict::DoubtfulReading,
        };
    }
    let name = view.world.signals.id(signal);
    let text = format!(
        "the broker's retained {name} = {value} may be older than its latest value, and is not taken"
    );
    store.emit(EventKind::system("retained_ignored", text));
    if would_raise {
        store.signals_mut().edit(signal).suspect = Some(value.clone());
    }
    Verdict::Ignore
}

/// Returns the value that the previous subscription, or this one, was given.
fn remember(store: &mut Store, signal: SignalId, value: &Value) -> Option<Value> {
    let broker = store.state().links.get(&Link::Broker);
    let subscription = broker.map_or(0, |broker| broker.subscriptions);
    let retained = &mut store.signals_mut().edit(signal).retained;
    let (earlier, given_to) = retained.replace((value.clone(), subscription))?;
    (given_to.saturating_add(1) >= subscription).then_some(earlier)
}

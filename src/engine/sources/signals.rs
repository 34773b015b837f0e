//! The health of a signal: which values are usable, and when it chatters.

use crate::engine::store::{Refusal, Store};
use crate::text::{Millis, quoted};
use crate::world::{EmergencyId, SignalId, Test, Value, World};

/// A signal chatters once it has entered `when` this often within [`CHATTER_TIME`].
const CHATTER_ENTRIES: usize = 3;
/// It also stops chattering when it has kept one side for this long.
const CHATTER_TIME: Millis = Millis::from_secs(60);

/// Refuses a value that means "no value", or that a rule cannot compare, unless some rule is looking
/// for it. A probe that has burnt out must not count as healthy.
pub fn require_usable(world: &World, signal: SignalId, value: &Value) -> Result<(), Refusal> {
    let rules = || world.rules_reading(signal).map(|(_, rule)| rule);
    let conditions = || world.signals[signal].condition_tests.iter();
    let mut deciding = rules().map(|rule| &rule.when).chain(conditions());
    let unable = deciding.find(|test| test.judge(value).is_none());
    if unable.is_none() && !value.means_no_value() {
        return Ok(());
    }
    let is_met = |test: &Test| test.judge(value) == Some(true);
    let of_rules = rules().flat_map(|rule| std::iter::once(&rule.when).chain(&rule.clear));
    if of_rules.chain(conditions()).any(is_met) {
        return Ok(());
    }
    let shown = quoted(&value.to_string());
    Err(match unable {
        Some(test) => format!("{shown} cannot be tested for `{test}`, so the signal is stale"),
        None => format!("{shown} is no reading, so the signal is stale"),
    })
}

/// Notes that a reading has entered or left the `when` of an emergency.
pub fn note_crossing(
    store: &mut Store,
    signal: SignalId,
    emergency: EmergencyId,
    has_entered: bool,
) {
    let now = store.now();
    let mut chatters = store
        .state()
        .chatters_until(signal)
        .is_some_and(|until| until > now);
    if has_entered {
        let entries = &mut store.signals_mut().edit(signal).entries;
        entries.retain(|&(_, moment)| now - moment <= CHATTER_TIME);
        entries.push((emergency, now));
        let is_own = |&(other, _): &(EmergencyId, Millis)| other == emergency;
        if entries.iter().filter(|entry| is_own(entry)).count() >= CHATTER_ENTRIES {
            chatters = true;
            // Only the latest entries matter, however fast the signal flips.
            if let Some(oldest) = entries.iter().position(is_own) {
                entries.remove(oldest);
            }
        }
    }
    if chatters {
        store.signals_mut().edit(signal).chatters_until = Some(now + CHATTER_TIME);
    }
}

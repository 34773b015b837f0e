//! The events of a renewal. They are checked here, and the models are given only its `raised`.

use itertools::Itertools;

use super::ensure;
use crate::engine::{Event, EventKind, Outcome};

/// A renewal is the crew's grants rescinded, `closed`, `raised`, and the same grants given anew
/// until the new deadline, with nothing in between.
pub fn shortened(events: &[Event]) -> Result<Vec<Event>, String> {
    let mut kept: Vec<Event> = Vec::new();
    let mut rest = events.iter();
    while let Some(event) = rest.next() {
        if let EventKind::Raised {
            incident,
            until,
            renewal: Some(_),
        } = &event.kind
        {
            let closed = EventKind::Closed {
                incident: incident.clone(),
                outcome: Outcome::Expired,
            };
            ensure!(
                kept.pop().is_some_and(|event| event.kind == closed),
                "events: `{event}` does not follow an expiry"
            );
            let is_for_renewal = |event: &mut Event| matches!(&event.kind, EventKind::Rescinded { reason, .. } if reason.contains("renewed"));
            let rescinded = std::iter::from_fn(|| kept.pop_if(is_for_renewal)).collect_vec();
            for old in rescinded.iter().rev() {
                let is_granted_anew = rest.next().is_some_and(|new| {
                    matches!(new.kind, EventKind::Granted { until: limit, .. } if limit == *until)
                        && (new.subject(), new.incident()) == (old.subject(), Some(incident))
                });
                ensure!(
                    is_granted_anew,
                    "liveness: `{old}` is not granted anew until the new deadline"
                );
            }
        }
        kept.push(event.clone());
    }
    Ok(kept)
}

//! Raising an incident again at its deadline, while its response goes on.

use itertools::Itertools;

use super::{Store, grants};
use crate::access::Grant;
use crate::engine::{Call, Change, EventKind, Outcome, Seat};
use crate::text::Millis;
use crate::world::Incident;

/// The reason with which a grant is rescinded when it is given anew at once.
pub const RENEWED: &str = "the deadline has come, and the grant is renewed";

fn crew(store: &Store, incident: Incident) -> Vec<Seat> {
    let response = store.state.response_to(incident);
    response
        .into_iter()
        .flat_map(|response| response.crew.clone())
        .collect_vec()
}

/// Expires an active incident, and raises it again as of `raised`. Its crew's grants are rescinded
/// and given anew. All else about the incident stays as it is.
pub fn renew(store: &mut Store, incident: Incident, raised: Millis) {
    let name = store.name(incident);
    let group = store.state.groups.edit(incident.entity);
    let Some(active) = group.renew(&store.world, incident.emergency, raised) else {
        return;
    };
    let until = active.deadline;
    let renewal = Some(active.renewal);
    let crew = crew(store, incident);
    for seat in &crew {
        store.emit(EventKind::Rescinded {
            incident: name.clone(),
            subject: store.world.subjects.name(seat.subject),
            reason: RENEWED.into(),
        });
    }
    store.changes.push_back(Change::IncidentExpired(incident));
    store.emit(EventKind::Closed {
        incident: name.clone(),
        outcome: Outcome::Expired,
    });
    store.emit(EventKind::Raised {
        incident: name.clone(),
        until,
        renewal,
    });
    for seat in crew {
        grants::grant_again(store, &seat, |grant| Grant { until, ..grant });
    }
}

/// Tells those whose grants were renewed in this instant of their new time limit. For someone who
/// has not answered, it is one more call.
pub fn announce(store: &mut Store, incident: Incident) {
    for seat in crew(store, incident) {
        if seat.call != Call::Chosen {
            let news = "The deadline has passed, and you are still needed.";
            grants::tell_again(store, seat.subject, news);
        }
    }
}

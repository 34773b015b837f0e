//! Raising an incident again at its deadline, while its response goes on.

use itertools::Itertools;

use super::{Store, responses};
use crate::access::Grant;
use crate::engine::{Call, Change, EventKind, Outcome, Seat};
use crate::text::Millis;
use crate::world::Incident;

fn crew(store: &Store, incident: Incident) -> Vec<Seat> {
    let response = store.state.response(incident.entity);
    let own = response.filter(|response| response.emergency == incident.emergency);
    own.into_iter()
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
            reason: "the deadline has come, and the grant is renewed".into(),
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
        let Some(grant) = store.view().context().grant(seat.subject) else {
            continue;
        };
        store.state.access.subjects.edit(seat.subject).grant = Some(Grant { until, ..grant });
        store.emit(EventKind::Granted {
            incident: name.clone(),
            subject: store.world.subjects.name(seat.subject),
            actions: store.world.action_names(incident, grant.task_set),
            until,
            why: seat.why,
            passed_over: Vec::new(),
        });
    }
}

/// Tells those whose grants were renewed in this instant of their new time limit. For someone who
/// has not answered, it is one more call.
pub fn announce(store: &mut Store, incident: Incident) {
    for seat in crew(store, incident) {
        let grant = store.view().context().grant(seat.subject);
        let Some(grant) = grant.filter(|_| seat.call != Call::Chosen) else {
            continue;
        };
        let actions = store.world.action_names(incident, grant.task_set);
        let task = responses::task_in_words(store, grant, &actions);
        let message = format!("The deadline has passed, and you are still needed. {task}");
        let called_to = (seat.call != Call::Answered).then_some(incident);
        responses::tell(store, seat.subject, message, called_to);
    }
}

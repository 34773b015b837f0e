//! What `dispatch: Site` must remember from one decision to the next. None of it causes an event.

use super::Store;
use crate::engine::scheduler::Note;
use crate::engine::{Active, Response};
use crate::world::{EntityId, Incident};

fn active_mut(store: &mut Store, incident: Incident) -> Option<&mut Active> {
    store
        .state
        .groups
        .edit(incident.entity)
        .find_mut(incident.emergency)
}

fn response_mut(store: &mut Store, entity: EntityId) -> Option<&mut Response> {
    store.state.groups.edit(entity).response.as_mut()
}

pub fn remember(store: &mut Store, note: Note) {
    match note {
        Note::Reasons(entity, reasons) => {
            if let Some(response) = response_mut(store, entity) {
                response.reasons = Some(reasons);
            }
        }
        Note::ExpectedEnd(entity, end) => {
            if let Some(response) = response_mut(store, entity) {
                response.expected_end = Some(end);
            }
        }
        Note::Replaced(incident, subject) => {
            if let Some(active) =
                active_mut(store, incident).filter(|active| !active.replaced.contains(&subject))
            {
                active.replaced.push(subject);
            }
        }
        Note::GaveWay { incident, to } => {
            let earlier = store
                .state
                .active(incident)
                .into_iter()
                .flat_map(|active| &active.gave_way_to);
            let still_active = earlier
                .copied()
                .filter(|&(other, _)| other != to && store.state.active(other).is_some());
            let gave_way_to = still_active.chain([(to, store.now())]).collect();
            if let Some(active) = active_mut(store, incident) {
                active.gave_way_to = gave_way_to;
            }
        }
        Note::Intent(incident, intent) => *store.state.intents.edit(incident) = Some(intent),
    }
}

/// A new try may change its task set once more.
pub(super) fn on_failed(store: &mut Store, incident: Incident) {
    if let Some(active) = active_mut(store, incident) {
        active.gave_way_to.retain(|(other, _)| *other != incident);
    }
}

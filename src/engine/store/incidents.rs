//! Raising and closing incidents, and moving their deadlines.

use super::{Refusal, Store, dispatches, grants, orders, responses};
use crate::engine::state::Hold;
use crate::engine::{Change, EventKind, Outcome, Response, SystemState};
use crate::limits;
use crate::world::{EntityId, Incident};

pub fn raise(store: &mut Store, incident: Incident) -> Result<(), Refusal> {
    if store.state.is_disaster() {
        return Err(
            "nothing is raised in the disaster state; `resume` or `reset` leaves it".into(),
        );
    }
    if store.state.active(incident).is_some() {
        store.emit(EventKind::Duplicate {
            incident: store.name(incident),
        });
        return Ok(());
    }
    let group = store.state.groups.get(&incident.entity);
    if group.is_some_and(|group| group.active.len() >= limits::GROUP_INCIDENTS) {
        return Err(format!(
            "a group can have at most {} incidents",
            limits::GROUP_INCIDENTS
        ));
    }
    // Whoever held it before it expired still does.
    if store.state.is_unresolved(incident) {
        clear_unresolved(store, incident);
    }
    let now = store.now();
    let group = store.state.groups.edit(incident.entity);
    let until = group.add_incident(&store.world, incident.emergency, now);
    group.hold_mut(incident.emergency);
    store.active_incidents += 1;
    store.changes.push_back(Change::IncidentRaised(incident));
    store.emit(EventKind::Raised {
        incident: store.name(incident),
        until,
        renewal: None,
    });
    if store.state.head.system == SystemState::Normal {
        store.enter(SystemState::Emergency);
    }
    Ok(())
}

/// Closes an active incident, or clears an unresolved one. Any other is left as it is.
pub fn close(store: &mut Store, incident: Incident, outcome: Outcome) {
    if store.state.is_unresolved(incident) {
        let holds = &mut store.state.groups.edit(incident.entity).holds;
        holds.retain(|hold| hold.emergency != incident.emergency);
        return clear_unresolved(store, incident);
    }
    if store.state.active(incident).is_none() {
        return;
    }
    let reason = format!("the incident is {outcome}");
    let response = responses::end(store, incident, &reason);
    orders::call_off_all(store, incident, &reason);
    let group = store.state.groups.edit(incident.entity);
    group
        .active
        .retain(|active| active.emergency != incident.emergency);
    store.active_incidents -= 1;
    store.state.intents.remove(&incident);
    if outcome == Outcome::Expired {
        group.unresolved.push(incident.emergency);
        store.changes.push_back(Change::IncidentExpired(incident));
    } else {
        group
            .holds
            .retain(|hold| hold.emergency != incident.emergency);
        store.changes.push_back(Change::IncidentClosed(incident));
    }
    store.emit(EventKind::Closed {
        incident: store.name(incident),
        outcome,
    });
    if let Some(response) = response.filter(|_| outcome == Outcome::Eliminated) {
        learn(store, incident, &response, true);
    }
}

/// Ends the response under way as a failure. The incident stays active.
pub fn fail(store: &mut Store, incident: Incident) -> Result<(), Refusal> {
    let Some(response) = responses::end(store, incident, "the response failed") else {
        return Err(format!(
            "no response to {} is under way",
            store.name(incident)
        ));
    };
    store.emit(EventKind::Failed {
        incident: store.name(incident),
    });
    dispatches::on_failed(store, incident);
    learn(store, incident, &response, false);
    Ok(())
}

/// For a group that has gained or lost incidents. The grants' time limits follow the deadlines.
pub fn update_tiers_and_deadlines(store: &mut Store, entity: EntityId) {
    let group = store.state.groups.edit(entity);
    let moved = group.update_tiers_and_deadlines(&store.world);
    if group.active.is_empty() {
        group.plan = None;
        group.fresh_plan = None;
        group.wait = None;
        group.late.clear();
        group.is_excused = false;
    }
    store.changes.push_back(Change::TiersUpdated(entity));
    for (emergency, until) in moved {
        let incident = Incident { emergency, entity };
        grants::move_limits(store, incident, until);
        store.emit(EventKind::Deadline {
            incident: store.name(incident),
            until,
        });
    }
}

/// Reports that the incident lacks responders, once for each time that it has to wait.
pub fn report_unstaffed(store: &mut Store, incident: Incident) {
    if store
        .state
        .active(incident)
        .is_none_or(|active| active.reported_unstaffed)
    {
        return;
    }
    if let Some(active) = store
        .state
        .groups
        .edit(incident.entity)
        .find_mut(incident.emergency)
    {
        active.reported_unstaffed = true;
    }
    store.emit(EventKind::Unstaffed {
        incident: store.name(incident),
    });
}

pub fn set_hold(store: &mut Store, incident: Incident, hold: Hold) {
    let group = store.state.groups.edit(incident.entity);
    let before = std::mem::replace(group.hold_mut(incident.emergency), hold);
    store.changes.push_back(Change::HoldChanged(incident));
    if before.doubt.is_some() != hold.doubt.is_some() {
        store.changes.push_back(Change::DoubtChanged(incident));
    }
}

/// Takes the mark off an incident that is new.
pub fn mark_seen(store: &mut Store, incident: Incident) {
    if store
        .state
        .active(incident)
        .is_some_and(|active| !active.seen)
        && let Some(active) = store
            .state
            .groups
            .edit(incident.entity)
            .find_mut(incident.emergency)
    {
        active.seen = true;
    }
}

fn clear_unresolved(store: &mut Store, incident: Incident) {
    let group = store.state.groups.edit(incident.entity);
    group
        .unresolved
        .retain(|&emergency| emergency != incident.emergency);
    store.changes.push_back(Change::IncidentClosed(incident));
    store.emit(EventKind::Cleared {
        incident: store.name(incident),
    });
}

/// Counts a response that has ended towards its task set's figures, if the world learns.
fn learn(store: &mut Store, incident: Incident, response: &Response, succeeded: bool) {
    let settings = &store.world.settings;
    if settings.learning_weight.is_none() {
        return;
    }
    let took = succeeded.then(|| response.time_worked(store.now()));
    let experience = store
        .state
        .learned
        .edit((incident.emergency, response.task_set));
    experience.observe(response.sigma, settings.alpha, took);
    store
        .changes
        .push_back(Change::FiguresLearned(incident.emergency));
    let (p, duration) = store
        .state
        .figures(&store.world, incident.emergency, response.task_set);
    store.emit(EventKind::Learned {
        incident: store.name(incident),
        task_set: store.world.task_set(incident, response.task_set).id.clone(),
        p,
        duration,
    });
}

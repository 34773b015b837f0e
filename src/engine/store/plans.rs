//! Storing plans, and announcing those that have changed.

use std::collections::BTreeMap;

use super::Store;
use crate::engine::{Change, EventKind, Wait};
use crate::plan::Plan;
use crate::world::{EmergencyId, EntityId, Incident};

/// A plan may change several times in one instant. Only the difference between the plan that was
/// last announced and the final one is reported.
#[derive(Debug, Default)]
pub struct PlanAnnouncer {
    /// For each group whose plan has changed, the plan as it was last announced.
    last_announced: BTreeMap<EntityId, Option<Plan>>,
}

impl PlanAnnouncer {
    pub fn set_plan(&mut self, store: &mut Store, entity: EntityId, plan: Plan) {
        if plan_of(store, entity) != Some(&plan) {
            let earlier = store.state.groups.edit(entity).plan.replace(plan);
            self.last_announced.entry(entity).or_insert(earlier);
            store.changes.push_back(Change::PlanChanged(entity));
        }
    }

    pub fn announce(&mut self, store: &mut Store, entity: EntityId) {
        if let Some(earlier) = self.last_announced.remove(&entity) {
            announce_if_different(store, entity, earlier);
        }
    }

    pub fn announce_all(&mut self, store: &mut Store) {
        while let Some((entity, earlier)) = self.last_announced.pop_first() {
            announce_if_different(store, entity, earlier);
        }
    }
}

fn plan_of(store: &Store, entity: EntityId) -> Option<&Plan> {
    store.state.groups.get(&entity)?.plan.as_ref()
}

fn announce_if_different(store: &mut Store, entity: EntityId, earlier: Option<Plan>) {
    let Some(plan) = plan_of(store, entity) else {
        return;
    };
    if earlier.is_some_and(|earlier| earlier.reads_the_same(plan)) {
        return;
    }
    let incidents = plan.route.iter().map(|pick| Incident {
        emergency: pick.emergency,
        entity,
    });
    store.emit(EventKind::Planned {
        entity: store.world.entities.name(entity),
        p_value: plan.p_value,
        rule: plan.rule,
        exact: plan.exact,
        path: incidents.map(|incident| store.name(incident)).collect(),
    });
}

pub fn set_fresh_plan(store: &mut Store, entity: EntityId, plan: Option<Plan>) {
    if store
        .state
        .groups
        .get(&entity)
        .is_some_and(|group| group.fresh_plan != plan)
    {
        store.state.groups.edit(entity).fresh_plan = plan;
    }
}

pub fn set_wait(store: &mut Store, entity: EntityId, wait: Option<Wait>) {
    if store
        .state
        .groups
        .get(&entity)
        .is_some_and(|group| group.wait != wait)
    {
        store.state.groups.edit(entity).wait = wait;
    }
}

pub fn set_held_back(store: &mut Store, entity: EntityId, held_back: Option<(EmergencyId, Wait)>) {
    if store
        .state
        .groups
        .get(&entity)
        .is_some_and(|group| group.held_back != held_back)
    {
        store.state.groups.edit(entity).held_back = held_back;
    }
}

pub fn set_late(store: &mut Store, entity: EntityId, late: Vec<EmergencyId>) {
    store.state.groups.edit(entity).late = late;
}

pub fn set_excused(store: &mut Store, entity: EntityId, is_excused: bool) {
    store.state.groups.edit(entity).is_excused = is_excused;
    store.changes.push_back(Change::PlanChanged(entity));
}

/// Notes which incidents have begun or ceased to wait for an object or for their environment.
pub fn update_waiting_times(store: &mut Store, entity: EntityId) {
    let now = store.now();
    let group = store.state.groups.edit(entity);
    for index in 0..group.active.len() {
        let is_waiting = group.awaited_by(group.active[index].emergency).is_some();
        let since = &mut group.active[index].waiting_since;
        *since = is_waiting.then(|| since.unwrap_or(now));
    }
}

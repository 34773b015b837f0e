//! A kind of trouble, and the ways to handle it.

use super::{Condition, EmergencyId, EntityId, ObjectId, OpId, RoleId, SignalId, Test};
use crate::text::{Millis, Name};

/// Stands for the entity's id in an action's object, a signal or a label value.
pub const ENTITY_PLACEHOLDER: &str = "{entity}";

#[derive(Debug, Default)]
pub struct Emergency {
    pub name: Option<Box<str>>,
    /// Sorted, so that an entity's place in it is found by bisection.
    pub on: Vec<EntityId>,
    /// A smaller number is more urgent.
    pub priority: i32,
    /// The emergency-duration (Ed).
    pub ed: Millis,
    pub task_sets: Vec<TaskSet>,
    pub responders: Responders,
    /// The emergencies that are handled before it (TDT).
    pub after: Vec<EmergencyId>,
    pub influenced_by: Vec<(EmergencyId, f64)>,
    pub detect: Option<Detect>,
    /// An outside alert with all the labels of one of these lists raises it.
    pub alerts: Vec<Vec<(String, String)>>,
}

#[derive(Debug)]
pub struct TaskSet {
    pub id: Name,
    pub time: Millis,
    pub p: f64,
    pub actions: Vec<ActionRule>,
}

#[derive(Debug)]
pub struct ActionRule {
    pub op: OpId,
    pub object: PerEntity<ObjectId>,
}

#[derive(Debug)]
pub struct Responders {
    pub count: usize,
    /// The role mapping (RMT), best level first.
    pub levels: Vec<Vec<RoleId>>,
    pub when: Option<Condition>,
    /// The role constraint (RCT).
    pub otherwise: Option<Condition>,
}

impl Default for Responders {
    fn default() -> Self {
        Self {
            count: 1,
            levels: Vec::new(),
            when: None,
            otherwise: None,
        }
    }
}

#[derive(Debug)]
pub struct Detect {
    pub signal: PerEntity<SignalId>,
    pub when: Test,
    pub hold: Millis,
    pub clear: Option<Test>,
}

/// A reference that may hold `{entity}`, resolved for each entity when the world is read.
#[derive(Clone, Debug, PartialEq)]
pub enum PerEntity<T> {
    Same(T),
    /// In the order of the emergency's `on`.
    Each(Vec<T>),
}

impl<T: Copy> PerEntity<T> {
    pub fn get(&self, on: &[EntityId], entity: EntityId) -> Option<T> {
        match self {
            Self::Same(value) => Some(*value),
            Self::Each(values) => values.get(on.binary_search(&entity).ok()?).copied(),
        }
    }

    pub fn all(&self) -> &[T] {
        match self {
            Self::Same(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }
}

impl Emergency {
    /// The entities on which an alert with these labels raises this emergency. `label` says whether
    /// the alert has a label of that name with that value.
    pub fn alerted<'a>(
        &'a self,
        entity_id: impl Fn(EntityId) -> &'a str + 'a,
        has_label: impl Fn(&str, &str) -> bool + 'a,
    ) -> Vec<EntityId> {
        let mut found = Vec::new();
        for labels in &self.alerts {
            let (varying, fixed): (Vec<_>, Vec<_>) = labels
                .iter()
                .partition(|(_, value)| value.contains(ENTITY_PLACEHOLDER));
            if fixed.iter().all(|(name, value)| has_label(name, value)) {
                found.extend(self.on.iter().filter(|&&entity| {
                    varying.iter().all(|(name, value)| {
                        has_label(name, &value.replace(ENTITY_PLACEHOLDER, entity_id(entity)))
                    })
                }));
            }
        }
        found
    }
}

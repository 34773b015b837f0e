//! A kind of trouble, and the ways to handle it.

use super::{Condition, EmergencyId, EntityId, ObjectId, OpId, RoleId, SignalId, Test, Value};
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
    /// How often an incident is raised again when it expires.
    pub renewals: u32,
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
    /// The smallest crew, under `dispatch: Site`.
    pub at_least: Option<usize>,
    /// The role mapping (RMT), best level first.
    pub levels: Vec<Vec<RoleId>>,
    pub when: Option<Condition>,
    /// The role constraint (RCT).
    pub otherwise: Option<Condition>,
}

impl Responders {
    /// How many it takes to start a response, under `dispatch: Site`.
    pub fn needed_to_start(&self) -> usize {
        self.at_least.unwrap_or(self.count)
    }

    /// How many it takes for a response to go on, under `dispatch: Site`.
    pub fn needed_to_go_on(&self) -> usize {
        self.at_least.unwrap_or(1)
    }

    pub fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.when.iter().chain(&self.otherwise)
    }
}

impl Default for Responders {
    fn default() -> Self {
        Self {
            count: 1,
            at_least: None,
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
    pub clear_hold: Millis,
}

impl Detect {
    pub fn is_in_alarm(&self, value: &Value) -> bool {
        self.when.judge(value) == Some(true)
    }

    /// A value that meets both `when` and `clear` is in alarm, and not clear.
    pub fn is_clear(&self, value: &Value) -> bool {
        let meets = |clear: &Test| clear.judge(value) == Some(true);
        !self.is_in_alarm(value) && self.clear.as_ref().is_some_and(meets)
    }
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

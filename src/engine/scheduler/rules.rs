//! The two ways to rank incidents when people or objects are scarce.

use std::fmt::Debug;

use super::queues::Turn;
use crate::engine::{Active, Group};
use crate::plan::Tier;
use crate::world::{EntityId, TaskSetRule, World};

pub trait Rules: Debug + Sync {
    /// An incident's place in the order of starting: the smallest goes first.
    fn turn(&self, entity: EntityId, active: &Active) -> Turn;

    /// The tier in which the planner puts an incident of this group.
    fn tier(&self, world: &World, group: &Group, active: &Active) -> Tier;

    fn task_set_rule(&self, world: &World) -> TaskSetRule;

    /// Whether a step at `level` may take people and units from a response at `holder_level`.
    fn may_take_over(&self, level: i32, holder_level: i32) -> bool;

    /// Whether a response may be stopped for a better step of its own group.
    fn may_give_way(&self) -> bool;
}

/// FEAC's rules: the most urgent incident goes first, and takes what it needs from less urgent ones.
#[derive(Debug)]
pub struct ByUrgency;

impl Rules for ByUrgency {
    fn turn(&self, entity: EntityId, active: &Active) -> Turn {
        Turn {
            level: active.tier.level,
            is_renewed: active.is_renewed(),
            moment: active.deadline,
            incident: active.incident(entity),
        }
    }

    fn tier(&self, _: &World, _: &Group, active: &Active) -> Tier {
        active.tier
    }

    fn task_set_rule(&self, world: &World) -> TaskSetRule {
        world.settings.task_sets
    }

    fn may_take_over(&self, level: i32, holder_level: i32) -> bool {
        holder_level > level
    }

    fn may_give_way(&self) -> bool {
        true
    }
}

/// The baseline: incidents are handled in the order in which they were raised, each with its most
/// probable task set, and no response is stopped for another.
#[derive(Debug)]
pub struct FirstComeFirstServed;

impl Rules for FirstComeFirstServed {
    fn turn(&self, entity: EntityId, active: &Active) -> Turn {
        Turn {
            level: 0,
            is_renewed: false,
            moment: active.raised,
            incident: active.incident(entity),
        }
    }

    /// Each incident has a tier of its own. Those that are `after` an active incident come last.
    fn tier(&self, world: &World, group: &Group, active: &Active) -> Tier {
        let arrival = |active: &Active| (active.raised, active.emergency);
        let earlier = group
            .active
            .iter()
            .filter(|other| arrival(other) < arrival(active));
        let mut prerequisites = world.emergencies[active.emergency].after.iter();
        let must_wait = prerequisites.any(|&before| group.position(before).is_some());
        Tier {
            level: must_wait.into(),
            depth: earlier.count() as i32,
            priority: 0,
            is_renewed: false,
        }
    }

    fn task_set_rule(&self, _: &World) -> TaskSetRule {
        TaskSetRule::MostProbable
    }

    fn may_take_over(&self, _: i32, _: i32) -> bool {
        false
    }

    fn may_give_way(&self) -> bool {
        false
    }
}

//! What is allowed in a world, but probably not meant.

use std::collections::BTreeSet;

use itertools::{Either, Itertools};

use super::Loader;
use crate::text::ron::{Fields, Node};
use crate::text::{count, quoted, suggestion};
use crate::world::{Condition, Emergency, EmergencyId, EntityId, Id, Test};

/// How many roles and traits are looked at in search of emergencies that nobody can staff. A file can
/// pair any number of emergencies with any number of subjects; past this, the warning is left out.
const STAFFING_WORK: usize = 50_000_000;

impl<'r, 'a> Loader<'r, 'a> {
    pub(super) fn warn(
        &self,
        entities: &[(EntityId, Fields<'r, 'a>)],
        emergencies: &[(EmergencyId, Fields<'r, 'a>)],
    ) {
        let mut work = STAFFING_WORK;
        for (id, fields) in emergencies {
            let emergency = &self.world.emergencies[*id];
            let name = quoted(self.world.emergencies.id(*id));
            let at = |field| fields.optional(field).unwrap_or(fields.node());
            if emergency.on.is_empty() {
                self.ron.warn(
                    at("on"),
                    format!("{name} is on no entity, so it can never be raised"),
                    "list entities in `on`, or their tags in `on_tags`",
                );
            }
            match emergency
                .task_sets
                .iter()
                .map(|task_set| task_set.time)
                .min()
            {
                None => self.ron.warn(
                    at("task_sets"),
                    format!("{name} has no task set, so nothing can handle it"),
                    "add one",
                ),
                Some(quickest) if quickest > emergency.ed => {
                    let message = format!(
                        "{name} cannot meet its Ed of {} even alone: it takes {quickest}",
                        emergency.ed
                    );
                    self.ron.warn(
                        at("ed"),
                        message,
                        "lengthen `ed`, or add a quicker task set",
                    );
                }
                Some(_) => {}
            }
            if let Some(found) = self.too_few_qualified(emergency, &mut work) {
                let needed = count(
                    self.world.smallest_first_crew(&emergency.responders),
                    "responder",
                );
                let message =
                    format!("nobody can staff {name}: it needs {needed}, and {found} qualify");
                self.ron.warn(
                    at("responders"),
                    message,
                    "widen `roles` or `when`, or add `otherwise`",
                );
            }
            if emergency.detect.as_ref().is_some_and(|rule| {
                rule.clear
                    .as_ref()
                    .is_some_and(|clear| overlap(&rule.when, clear))
            }) {
                let message =
                    format!("one reading can both raise and clear {name}; it will raise it");
                self.ron.warn(
                    at("detect"),
                    message,
                    "leave a gap between `when` and `clear`",
                );
            }
        }
        for (entity, fields) in entities {
            let group = self.world.entities[*entity].function_group.as_ref();
            if let Some((group, node)) = group.zip(fields.optional("function_group"))
                && self
                    .world
                    .function_groups
                    .get(group)
                    .is_some_and(|members| members.len() == 1)
            {
                let message = format!("no other entity is in the function group {}", quoted(group));
                self.ron
                    .warn(node, message, "give its spares the same `function_group`");
            }
        }
        self.warn_of_unknown_traits();
    }

    fn warn_of_unknown_traits(&self) {
        let traits = self
            .world
            .subjects
            .iter()
            .flat_map(|(_, subject)| &subject.traits);
        let held: BTreeSet<&str> = traits.map(|(name, _)| name.as_str()).collect();
        let folded: BTreeSet<String> = held.iter().map(|name| name.to_lowercase()).collect();
        let unknown = self
            .trait_uses
            .iter()
            .filter(|(name, _)| !folded.contains(&name.to_lowercase()));
        for (name, node) in unknown.take(crate::limits::PROBLEMS_SHOWN) {
            let help = suggestion(name, held.iter().copied())
                .unwrap_or_else(|| "it fails until `set` gives one".into());
            self.ron.warn(
                *node,
                format!("no subject has the trait {}", quoted(name)),
                &help,
            );
        }
    }

    pub(super) fn warn_of_missing_position(
        &self,
        node: Node<'a>,
        condition: &Condition,
        on: &[EntityId],
    ) {
        let mut measures = false;
        condition.for_each_leaf(&mut |leaf| measures |= matches!(leaf, Condition::Within(_)));
        let unplaced = on
            .iter()
            .find(|&&entity| self.world.entities[entity].at.is_none());
        let message = match unplaced {
            Some(&entity) => format!(
                "`Within` never holds for {}, which has no position",
                quoted(self.world.entities.id(entity))
            ),
            None if on.is_empty() => {
                "`Within` never holds here: there is no entity to measure from".to_owned()
            }
            None => return,
        };
        if measures {
            self.ron.warn(
                node,
                message,
                "it measures from the entity's `at`; in an ACL, from the entity with the object's id",
            );
        }
    }

    /// How many subjects could ever qualify, if they are too few. People move and clocks turn, so
    /// only roles and traits rule anyone out.
    fn too_few_qualified(&self, emergency: &Emergency, work: &mut usize) -> Option<usize> {
        let world = &self.world;
        let responders = &emergency.responders;
        let roles: foldhash::HashSet<_> = responders.levels.iter().flatten().collect();
        let holders = responders
            .levels
            .iter()
            .flatten()
            .unique()
            .flat_map(|role| &world.holders[role.index()]);
        let candidates = match responders.otherwise {
            Some(_) => Either::Left(world.subjects.keys()),
            None => Either::Right(holders.copied()),
        };
        let mut leaves = 0;
        for condition in responders.when.iter().chain(&responders.otherwise) {
            condition.for_each_leaf(&mut |_| leaves += 1);
        }
        let mut found = BTreeSet::new();
        for id in candidates {
            let subject = &world.subjects[id];
            *work =
                work.checked_sub(1 + subject.roles.len() + leaves * (1 + subject.traits.len()))?;
            let possible = |condition: &Condition| condition.could_hold(&subject.traits);
            let mapped = subject.roles.iter().any(|role| roles.contains(role));
            if (mapped && responders.when.as_ref().is_none_or(possible))
                || responders.otherwise.as_ref().is_some_and(possible)
            {
                found.insert(id);
            }
            if found.len() == world.smallest_first_crew(responders) {
                return None;
            }
        }
        Some(found.len())
    }
}

fn overlap(when: &Test, clear: &Test) -> bool {
    match (when, clear) {
        (Test::Above(low), Test::Below(high)) | (Test::Below(high), Test::Above(low)) => low < high,
        (Test::Equals(value), other) | (other, Test::Equals(value)) => {
            other.judge(value) == Some(true)
        }
        _ => true,
    }
}

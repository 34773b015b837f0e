//! Reads emergencies with their task sets, responders and rules of detection.

use super::{Loader, cycles, declare, id, references, settings};
use crate::limits;
use crate::text::ron::{Fields, Node};
use crate::text::{Millis, quoted};
use crate::world::{
    ActionRule, Condition, Detect, Dispatch, Emergency, EmergencyId, EntityId, Incident,
    Responders, TaskSet,
};

const FIELDS: &[&str] = &[
    "id",
    "name",
    "on",
    "on_tags",
    "priority",
    "ed",
    "task_sets",
    "responders",
    "after",
    "influenced_by",
    "detect",
    "alerts",
    "renewals",
];

impl<'r, 'a> Loader<'r, 'a> {
    pub(super) fn read_emergencies(
        &mut self,
        nodes: Vec<Node<'a>>,
    ) -> Vec<(EmergencyId, Fields<'r, 'a>)> {
        let declare = |node| {
            declare(
                self.ron,
                node,
                "emergency",
                FIELDS,
                &mut self.world.emergencies,
            )
        };
        let declared: Vec<_> = nodes.into_iter().filter_map(declare).collect();
        let mut incidents = 0;
        for (emergency, fields) in &declared {
            self.world.emergencies[*emergency] = self.emergency(*emergency, fields);
            incidents += self.world.emergencies[*emergency].on.len();
            if incidents > limits::POSSIBLE_INCIDENTS {
                self.ron.error(
                    fields.node(),
                    format!(
                        "past the limit of {} possible incidents",
                        limits::POSSIBLE_INCIDENTS
                    ),
                );
                break;
            }
        }
        for cycle in cycles::find(&self.world.emergencies) {
            let names = cycle
                .iter()
                .chain(cycle.first())
                .map(|&emergency| self.world.emergencies.id(emergency));
            let message = format!(
                "`after` goes round in a cycle: {}",
                itertools::join(names, " after ")
            );
            let owner = declared
                .iter()
                .find(|(emergency, _)| Some(emergency) == cycle.first());
            if let Some(node) = owner.and_then(|(_, fields)| fields.optional("after")) {
                self.ron.reject_with::<()>(node, message, || {
                    Some("remove one of these, so that one can go first".into())
                });
            }
        }
        declared
    }

    fn emergency(&mut self, emergency: EmergencyId, fields: &Fields<'r, 'a>) -> Emergency {
        let ron = self.ron;
        let mut on = references(ron, fields.list("on"), "entity", &self.world.entities);
        on.extend(self.tagged(fields.list("on_tags")));
        on.sort_unstable();
        on.dedup();
        let priorities = i64::from(i32::MIN)..=i64::from(i32::MAX);
        Emergency {
            name: fields.string("name").map(Into::into),
            priority: fields
                .required("priority")
                .and_then(|node| ron.whole(node, "priority", priorities))
                .unwrap_or(0) as i32,
            ed: fields
                .required("ed")
                .and_then(|node| ron.positive_duration(node))
                .unwrap_or_default(),
            renewals: fields
                .optional("renewals")
                .and_then(|node| settings::renewals(ron, node))
                .unwrap_or(self.world.settings.renewals),
            task_sets: self.task_sets(fields.list("task_sets"), &on),
            responders: fields
                .optional("responders")
                .and_then(|node| self.responders(node, &on))
                .unwrap_or_default(),
            after: references(
                ron,
                fields.list("after"),
                "emergency",
                &self.world.emergencies,
            ),
            influenced_by: self.influences(emergency, fields),
            detect: fields
                .optional("detect")
                .and_then(|node| self.detect(node, emergency, &on)),
            alerts: fields
                .list("alerts")
                .into_iter()
                .filter_map(|node| self.alert_labels(node, &on))
                .collect(),
            on,
        }
    }

    fn task_sets(&mut self, nodes: Vec<Node<'a>>, on: &[EntityId]) -> Vec<TaskSet> {
        let ron = self.ron;
        if let Some(&extra) = nodes.get(limits::TASK_SETS) {
            ron.error(
                extra,
                format!("more than the limit of {} task sets", limits::TASK_SETS),
            );
        }
        let mut task_sets = Vec::new();
        let mut ids = Vec::new();
        for &node in nodes.iter().take(limits::TASK_SETS) {
            let Some(fields) = ron.fields(node, "task set", &["id", "time", "p", "actions"]) else {
                continue;
            };
            let name = fields.required("id").and_then(|node| {
                match id(ron, node, "task set", ron.string(node)?) {
                    name if ids.contains(&name) => ron.reject(
                        node,
                        format!("the task set id {} is given twice", quoted(&name)),
                    ),
                    name => Some(name),
                }
            });
            ids.extend(name.clone());
            let time = fields
                .required("time")
                .and_then(|node| ron.positive_duration(node));
            let rule = "`p` is a probability, above 0 and at most 1";
            let p = fields
                .required("p")
                .and_then(|node| ron.number_where(node, rule, |p| p > 0.0 && p <= 1.0));
            let actions = fields
                .list("actions")
                .into_iter()
                .filter_map(|node| self.action(node, on))
                .collect();
            if let (Some(name), Some(time), Some(p)) = (name, time, p) {
                task_sets.push(TaskSet {
                    id: name.into(),
                    time,
                    p,
                    actions,
                });
            }
        }
        task_sets
    }

    fn action(&mut self, node: Node<'a>, on: &[EntityId]) -> Option<ActionRule> {
        let [op, object] = self.ron.tuple(node, "(\"op\", \"object\")")?;
        let op = self.op(op);
        let object = self.per_entity(object, &self.ron.string(object)?, on, |loader, id| {
            let objects = &loader.world.objects;
            objects
                .find(id)
                .or_else(|| loader.ron.unknown(object, "object", id, objects.ids()))
        })?;
        Some(ActionRule { op: op?, object })
    }

    fn responders(&mut self, node: Node<'a>, on: &[EntityId]) -> Option<Responders> {
        let ron = self.ron;
        let fields = ron.fields(
            node,
            "responders",
            &["count", "at_least", "roles", "when", "otherwise"],
        )?;
        let level = |node: Node<'a>| {
            if !node.is_list() {
                let help =
                    || Some("write [[\"doctor\"], [\"nurse\"]] to prefer doctors to nurses".into());
                return ron.reject_with(
                    node,
                    "`roles` is a list of levels, and each level a list of roles",
                    help,
                );
            }
            Some(references(ron, ron.list(node), "role", &self.world.roles))
        };
        let levels = fields.list("roles").into_iter().filter_map(level).collect();
        let [when, otherwise] =
            ["when", "otherwise"].map(|name| self.condition(fields.optional(name)?, on, 1));
        for condition in when.iter().chain(&otherwise) {
            self.warn_of_missing_position(node, condition, on);
            condition.for_each_leaf(&mut |leaf| {
                if let Condition::Signal { signal, .. } = leaf {
                    for &signal in signal.all() {
                        self.world.signals[signal].affects_staffing = true;
                    }
                }
            });
        }
        let count = fields
            .optional("count")
            .and_then(|node| ron.whole(node, "count", 1..=limits::CREW as i64))
            .unwrap_or(1);
        Some(Responders {
            count: count as usize,
            at_least: fields
                .optional("at_least")
                .and_then(|node| self.at_least(node, count)),
            levels,
            when,
            otherwise,
        })
    }

    fn at_least(&self, node: Node<'a>, count: i64) -> Option<usize> {
        let at_least = self.ron.whole(node, "at_least", 1..=limits::CREW as i64)?;
        if at_least > count {
            let message =
                format!("`at_least` is {at_least}, which is more than the `count` of {count}");
            return self.ron.reject_with(node, message, || {
                Some("`count` is the full crew, and `at_least` the smallest".into())
            });
        }
        if at_least < count && self.world.settings.dispatch == Dispatch::Groups {
            let message =
                "`at_least` has no effect under `dispatch: Groups`, which needs the full crew";
            self.ron
                .warn(node, message, "use `dispatch: Site`, or remove `at_least`");
        }
        Some(at_least as usize)
    }

    fn influences(
        &self,
        emergency: EmergencyId,
        fields: &Fields<'r, 'a>,
    ) -> Vec<(EmergencyId, f64)> {
        let ron = self.ron;
        let known = &self.world.emergencies;
        let read = |(name, key, value): (String, Node<'a>, Node<'a>)| {
            let sigma =
                ron.number_where(value, "an influence must be at least 0 and below 1", |n| {
                    (0.0..1.0).contains(&n)
                });
            match known
                .find(&name)
                .or_else(|| ron.unknown(key, "emergency", &name, known.ids()))?
            {
                other if other == emergency => {
                    ron.reject(key, "an emergency cannot influence itself")
                }
                other => Some((other, sigma?)),
            }
        };
        fields
            .map("influenced_by")
            .into_iter()
            .filter_map(read)
            .collect()
    }

    fn detect(
        &mut self,
        node: Node<'a>,
        emergency: EmergencyId,
        on: &[EntityId],
    ) -> Option<Detect> {
        let ron = self.ron;
        let fields = ron.fields(
            node,
            "detection rule",
            &[
                "signal",
                "when",
                "hold",
                "clear",
                "clear_hold",
                "stale_after",
            ],
        )?;
        let when = fields.required("when").and_then(|node| self.test(node));
        let clear = fields.optional("clear").and_then(|node| self.test(node));
        let hold = fields
            .optional("hold")
            .and_then(|node| ron.duration(node))
            .unwrap_or(Millis::ZERO);
        let clear_hold = fields
            .optional("clear_hold")
            .and_then(|node| ron.duration(node))
            .unwrap_or(self.world.settings.clear_hold);
        let stale_after = fields
            .optional("stale_after")
            .and_then(|node| ron.positive_duration(node));
        let (_, signal) = self.signal(fields.required("signal")?, on)?;
        for &entity in on {
            let signal = &mut self.world.signals[signal.get(on, entity)?];
            signal.detects.push(Incident { emergency, entity });
            signal.stale_after = signal.stale_after.into_iter().chain(stale_after).min();
        }
        Some(Detect {
            signal,
            when: when?,
            hold,
            clear,
            clear_hold,
        })
    }

    fn alert_labels(&mut self, node: Node<'a>, on: &[EntityId]) -> Option<Vec<(String, String)>> {
        let ron = self.ron;
        let had_errors = ron.has_errors();
        let labels: Vec<_> = ron
            .map(node)
            .into_iter()
            .filter_map(|(name, _, value)| Some((name, ron.string(value)?)))
            .collect();
        if labels.is_empty() && had_errors == ron.has_errors() {
            return ron.reject(node, "a map with no labels would match every alert");
        }
        self.expand(node, labels.len() * on.len())?;
        Some(labels)
    }
}

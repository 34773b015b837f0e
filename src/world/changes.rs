//! What differs between two worlds, in words. Things are compared by their ids, so their order in the
//! file makes no difference.

use itertools::Itertools;

use super::{Condition, Emergency, EmergencyId, Id, IdTable, Names, RoleId, World};

/// Each field's name, with its value in words.
type Fields = Vec<(String, String)>;

/// A longer value is only said to have changed.
const SHOWN_VALUE_BYTES: usize = 40;

fn fields<const N: usize>(pairs: [(&str, String); N]) -> Fields {
    pairs
        .into_iter()
        .map(|(name, value)| (name.to_owned(), value))
        .collect()
}

fn ids<'i, I: Id + 'i>(names: &Names<I>, list: impl IntoIterator<Item = &'i I>) -> String {
    list.into_iter().map(|&id| names.id(id)).sorted().join(", ")
}

fn optional(value: Option<impl std::fmt::Debug>) -> String {
    value.map(|value| format!("{value:?}")).unwrap_or_default()
}

fn condition(condition: Option<&Condition>) -> String {
    condition.map(Condition::to_string).unwrap_or_default()
}

/// `None` if no field differs.
fn difference(old: &Fields, new: &Fields) -> Option<String> {
    let value = |fields: &'_ Fields, name: &str| {
        fields
            .iter()
            .find(|(own, _)| own == name)
            .map(|(_, value)| value.clone())
            .unwrap_or_default()
    };
    let changed = old
        .iter()
        .chain(new)
        .map(|(name, _)| name)
        .unique()
        .filter_map(|name| {
            let [before, after] = [old, new].map(|fields| {
                Some(value(fields, name))
                    .filter(|value| !value.is_empty())
                    .unwrap_or("none".into())
            });
            if before == after {
                None
            } else if before.len().max(after.len()) > SHOWN_VALUE_BYTES {
                Some(format!("{name} changed"))
            } else {
                Some(format!("{name} from {before} to {after}"))
            }
        });
    Some(itertools::join(changed, ", ")).filter(|text| !text.is_empty())
}

impl World {
    /// A line for each thing that was added, removed or changed.
    pub(crate) fn changes_to(&self, new: &Self) -> Vec<String> {
        let mut lines = Vec::from_iter(
            difference(&self.general_fields(), &new.general_fields())
                .map(|text| format!("settings: {text}")),
        );
        lines.extend(self.table_changes(
            new,
            "subject",
            |world| &world.subjects,
            |world, id| {
                let subject = &world.subjects[id];
                let roles = |roles: &[RoleId]| ids(&world.roles, roles);
                let active = if subject.active == subject.roles {
                    "all".into()
                } else {
                    roles(&subject.active)
                };
                let mut own = fields([
                    ("name", optional(subject.name.as_ref())),
                    ("roles", roles(&subject.roles)),
                    ("active roles", active),
                    ("position", optional(subject.at)),
                ]);
                own.extend(
                    subject
                        .traits
                        .iter()
                        .map(|(name, value)| (format!("trait {name}"), value.to_string())),
                );
                own
            },
        ));
        lines.extend(self.table_changes(
            new,
            "object",
            |world| &world.objects,
            |world, id| {
                let object = &world.objects[id];
                let entries = object.acl.iter().map(|entry| {
                    format!(
                        "{} may {} {}",
                        world.roles.id(entry.role),
                        ids(&world.ops, &entry.ops),
                        condition(entry.when.as_deref())
                    )
                    .trim_end()
                    .to_owned()
                });
                fields([
                    ("name", optional(object.name.as_ref())),
                    ("units", optional(object.units)),
                    ("sealed", object.sealed.to_string()),
                    ("acl", entries.sorted().join("; ")),
                ])
            },
        ));
        lines.extend(self.table_changes(
            new,
            "entity",
            |world| &world.entities,
            |world, id| {
                let entity = &world.entities[id];
                fields([
                    ("name", optional(entity.name.as_ref())),
                    ("position", optional(entity.at)),
                    ("environment", entity.environment.to_string()),
                    (
                        "waits_for",
                        entity
                            .waits_for
                            .iter()
                            .map(|&incident| world.incident_name(incident))
                            .sorted()
                            .join(", "),
                    ),
                    ("function_group", optional(entity.function_group.as_ref())),
                    ("fault_tolerant", entity.fault_tolerant.to_string()),
                ])
            },
        ));
        lines.extend(self.table_changes(
            new,
            "emergency",
            |world| &world.emergencies,
            Self::emergency_fields,
        ));
        lines
    }

    fn table_changes<I: Id, T>(
        &self,
        new: &Self,
        noun: &str,
        table: fn(&Self) -> &IdTable<I, T>,
        describe: fn(&Self, I) -> Fields,
    ) -> Vec<String> {
        let removed = table(self)
            .ids()
            .filter(|id| table(new).find(id).is_none())
            .map(|id| format!("{noun} {id}: removed"));
        let others = table(new).keys().filter_map(|id| {
            let name = table(new).id(id);
            let text = table(self).find(name).map_or(Some("added".into()), |old| {
                difference(&describe(self, old), &describe(new, id))
            })?;
            Some(format!("{noun} {name}: {text}"))
        });
        removed.chain(others).collect()
    }

    fn general_fields(&self) -> Fields {
        let settings = &self.settings;
        let steps = settings.escalation.iter().map(|step| {
            format!(
                "after {}: {} {}",
                step.after,
                ids(&self.roles, &step.roles),
                ids(&self.subjects, &step.subjects)
            )
        });
        fields([
            ("name", self.name.clone()),
            ("roles", self.roles.ids().sorted().join(", ")),
            ("alpha", settings.alpha.to_string()),
            ("beta", settings.beta.to_string()),
            ("tick", settings.tick.to_string()),
            ("timezone", settings.timezone.to_string()),
            ("task_sets", format!("{:?}", settings.task_sets)),
            ("fallback", format!("{:?}", settings.fallback)),
            ("approval", format!("{:?}", settings.approval)),
            ("on_disaster", optional(settings.on_disaster)),
            ("learning", optional(settings.learning_weight)),
            (
                "ack_within",
                settings
                    .ack_within
                    .map_or("never".into(), |time| time.to_string()),
            ),
            (
                "on_audit_failure",
                format!("{:?}", settings.on_audit_failure),
            ),
            ("record_readings", format!("{:?}", settings.record_readings)),
            ("clear_hold", settings.clear_hold.to_string()),
            ("escalation", itertools::join(steps, "; ")),
            ("dispatch", format!("{:?}", settings.dispatch)),
            ("own_roles", format!("{:?}", settings.own_roles)),
            ("renewals", settings.renewals.to_string()),
            (
                "overrides",
                if settings.allows_overrides {
                    "On"
                } else {
                    "Off"
                }
                .into(),
            ),
            ("permit_up_to", settings.permit_up_to.to_string()),
            ("speed", optional(settings.speed)),
        ])
    }

    fn emergency_fields(&self, id: EmergencyId) -> Fields {
        let Emergency {
            name,
            on,
            priority,
            ed,
            renewals,
            task_sets,
            responders,
            after,
            influenced_by,
            detect,
            alerts,
        } = &self.emergencies[id];
        let influences = influenced_by
            .iter()
            .map(|(other, sigma)| format!("{} {sigma}", self.emergencies.id(*other)));
        let mut own = fields([
            ("name", optional(name.as_ref())),
            ("on", ids(&self.entities, on)),
            ("priority", priority.to_string()),
            ("ed", ed.to_string()),
            ("renewals", renewals.to_string()),
            ("count", responders.count.to_string()),
            ("at_least", optional(responders.at_least)),
            (
                "roles",
                responders
                    .levels
                    .iter()
                    .map(|level| ids(&self.roles, level))
                    .join(" then "),
            ),
            ("when", condition(responders.when.as_ref())),
            ("otherwise", condition(responders.otherwise.as_ref())),
            ("after", ids(&self.emergencies, after)),
            ("influenced_by", influences.sorted().join(", ")),
            ("alerts", format!("{alerts:?}")),
        ]);
        for task_set in task_sets {
            let actions = task_set.actions.iter().map(|action| {
                format!(
                    "{} {}",
                    self.ops.id(action.op),
                    ids(&self.objects, action.object.all())
                )
            });
            own.push((
                format!("task set {}", task_set.id),
                format!("{} at p {}", task_set.time, task_set.p),
            ));
            own.push((
                format!("actions of {}", task_set.id),
                actions.sorted().join("; "),
            ));
        }
        if let Some(rule) = detect {
            let stale_after = rule
                .signal
                .all()
                .first()
                .and_then(|&signal| self.signals[signal].stale_after);
            own.extend(fields([
                ("signal", ids(&self.signals, rule.signal.all())),
                ("detection", format!("{} for {}", rule.when, rule.hold)),
                (
                    "clearing",
                    rule.clear
                        .as_ref()
                        .map(|clear| format!("{clear} for {}", rule.clear_hold))
                        .unwrap_or_default(),
                ),
                (
                    "stale_after",
                    stale_after.map(|time| time.to_string()).unwrap_or_default(),
                ),
            ]));
        }
        own
    }
}

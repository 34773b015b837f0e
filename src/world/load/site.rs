//! Reads subjects, entities and objects.

use super::{Loader, declare, id, reference, references};
use crate::text::quoted;
use crate::text::ron::{Fields, Node};
use crate::world::{
    AclEntry, Entity, EntityId, Object, OpId, Roles, Subject, World, find_incident,
};

impl<'r, 'a> Loader<'r, 'a> {
    pub(super) fn read_subjects(&mut self, nodes: Vec<Node<'a>>) {
        let known = ["id", "name", "roles", "active", "at", "traits"];
        for node in nodes {
            let Some((subject, fields)) =
                declare(self.ron, node, "subject", &known, &mut self.world.subjects)
            else {
                continue;
            };
            let roles: Roles =
                references(self.ron, fields.list("roles"), "role", &self.world.roles).into();
            let active = fields
                .optional("active")
                .map_or(roles.clone(), |node| self.active_roles(node, &roles));
            let traits = fields
                .map("traits")
                .into_iter()
                .filter_map(|(name, _, node)| Some((name.into(), self.value(node)?)));
            self.world.subjects[subject] = Subject {
                name: fields.string("name").map(Into::into),
                traits: traits.collect(),
                at: self.position(&fields),
                roles,
                active,
            };
        }
    }

    fn active_roles(&self, node: Node<'a>, held: &Roles) -> Roles {
        let active = references(self.ron, self.ron.list(node), "role", &self.world.roles);
        let held: foldhash::HashSet<_> = held.iter().collect();
        for &role in active.iter().filter(|role| !held.contains(role)) {
            let role = quoted(self.world.roles.id(role));
            self.ron.error(
                node,
                format!("the active role {role} is not among this subject's `roles`"),
            );
        }
        active.into()
    }

    pub(super) fn read_entities(
        &mut self,
        nodes: Vec<Node<'a>>,
    ) -> Vec<(EntityId, Fields<'r, 'a>)> {
        let known = [
            "id",
            "name",
            "at",
            "environment",
            "waits_for",
            "function_group",
            "fault_tolerant",
        ];
        let declare = |node| declare(self.ron, node, "entity", &known, &mut self.world.entities);
        let declared: Vec<_> = nodes.into_iter().filter_map(declare).collect();
        for (entity, fields) in &declared {
            let function_group = fields.string("function_group").map(crate::text::Name::from);
            if let Some(group) = &function_group {
                self.world
                    .function_groups
                    .entry(group.clone())
                    .or_default()
                    .push(*entity);
            }
            self.world.entities[*entity] = Entity {
                name: fields.string("name").map(Into::into),
                at: self.position(fields),
                environment: fields.boolean("environment").unwrap_or(false),
                waits_for: Vec::new(),
                function_group,
                fault_tolerant: fields.boolean("fault_tolerant").unwrap_or(true),
            };
        }
        declared
    }

    pub(super) fn read_waits(&mut self, entity: EntityId, fields: &Fields<'r, 'a>) {
        let world = &self.world;
        let read = |node| {
            let written = self.ron.string(node)?;
            // Advice on a mistyped id takes a search, which is wasted on an error that is only counted.
            if !self.ron.shows_errors() && !names_known_incident(world, &written) {
                return self.ron.reject(node, "unknown incident");
            }
            let found = find_incident(&world.emergencies, &world.entities, &written);
            let incident = match found {
                Ok(incident) => incident,
                Err(message) => return self.ron.reject(node, message),
            };
            if world.entities[entity].environment {
                return self.ron.reject(
                    node,
                    "an environment entity waits for nothing; remove its `waits_for`",
                );
            }
            if !world.entities[incident.entity].environment {
                let message = format!(
                    "{} is not an incident of an environment entity",
                    quoted(&written)
                );
                let owner = quoted(world.entities.id(incident.entity));
                return self.ron.reject_with(node, message, || {
                    Some(format!("give {owner} `environment: true`, or use `after`"))
                });
            }
            Some(incident)
        };
        self.world.entities[entity].waits_for = fields
            .list("waits_for")
            .into_iter()
            .filter_map(read)
            .collect();
    }

    pub(super) fn read_objects(&mut self, nodes: Vec<Node<'a>>) {
        let known = ["id", "name", "units", "sealed", "acl"];
        for node in nodes {
            let Some((object, fields)) =
                declare(self.ron, node, "object", &known, &mut self.world.objects)
            else {
                continue;
            };
            let entity = self.world.entities.find(self.world.objects.id(object));
            let units = fields
                .optional("units")
                .and_then(|node| self.ron.whole(node, "units", 1..=u32::MAX.into()));
            self.world.objects[object] = Object {
                name: fields.string("name").map(Into::into),
                units: units.map(|units| units as u32),
                sealed: fields.boolean("sealed").unwrap_or(false),
                acl: fields
                    .list("acl")
                    .into_iter()
                    .filter_map(|node| self.acl_entry(node, entity))
                    .collect(),
            };
        }
    }

    fn acl_entry(&mut self, node: Node<'a>, entity: Option<EntityId>) -> Option<AclEntry> {
        let fields = self
            .ron
            .fields(node, "ACL entry", &["role", "ops", "when"])?;
        let role = fields
            .required("role")
            .and_then(|node| reference(self.ron, node, "role", &self.world.roles));
        let ops = fields
            .list("ops")
            .into_iter()
            .filter_map(|node| self.op(node))
            .collect();
        let when = fields
            .optional("when")
            .and_then(|node| self.condition(node, entity.as_slice(), 1));
        if let Some(when) = &when {
            self.warn_of_missing_position(fields.node(), when, entity.as_slice());
        }
        Some(AclEntry {
            role: role?,
            ops,
            when: when.map(Box::new),
        })
    }

    pub(super) fn op(&mut self, node: Node<'a>) -> Option<OpId> {
        Some(
            self.world
                .ops
                .intern(&id(self.ron, node, "operation", self.ron.string(node)?)),
        )
    }
}

fn names_known_incident(world: &World, written: &str) -> bool {
    let Some((emergency, entity)) = written.split_once('@') else {
        return world.emergencies.find(written).is_some();
    };
    let ids = world
        .emergencies
        .find(emergency)
        .zip(world.entities.find(entity));
    ids.is_some_and(|(emergency, entity)| {
        world.emergencies[emergency]
            .on
            .binary_search(&entity)
            .is_ok()
    })
}

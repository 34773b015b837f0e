//! Reads subjects, entities and objects.

use super::{Loader, declare, id, id_error, reference, references};
use crate::text::quoted;
use crate::text::ron::{Fields, Node};
use crate::world::emergency::ENTITY_PLACEHOLDER;
use crate::world::{
    AclEntry, Entity, EntityId, Incident, Object, ObjectId, OpId, Roles, Subject, World,
    find_incident,
};

/// An object that is made for many entities is read once for each. This much of its text counts as one
/// reference toward the limit.
const BYTES_PER_REFERENCE: usize = 32;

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
            "tags",
        ];
        let declare = |node| declare(self.ron, node, "entity", &known, &mut self.world.entities);
        let declared: Vec<_> = nodes.into_iter().filter_map(declare).collect();
        for (entity, fields) in &declared {
            let described = Entity {
                name: fields.string("name").map(Into::into),
                at: self.position(fields),
                environment: fields.boolean("environment").unwrap_or(false),
                waits_for: Vec::new(),
                function_group: fields.string("function_group").map(Into::into),
                fault_tolerant: fields.boolean("fault_tolerant").unwrap_or(true),
            };
            self.set_entity(*entity, described);
            self.read_tags(*entity, fields);
        }
        declared
    }

    pub(super) fn set_entity(&mut self, id: EntityId, entity: Entity) {
        if let Some(group) = &entity.function_group {
            self.world
                .function_groups
                .entry(group.clone())
                .or_default()
                .push(id);
        }
        self.world.entities[id] = entity;
    }

    pub(super) fn read_waits(&mut self, entity: EntityId, fields: &Fields<'r, 'a>) {
        let read = |node| {
            let written = self.ron.string(node)?;
            let found = self.awaited_incident(entity, &written, self.ron.shows_errors());
            found.map_err(|message| self.ron.error(node, message)).ok()
        };
        self.world.entities[entity].waits_for = fields
            .list("waits_for")
            .into_iter()
            .filter_map(read)
            .collect();
    }

    /// Advice on a mistyped id takes a search, which is wasted on an error that is only counted.
    pub(super) fn awaited_incident(
        &self,
        entity: EntityId,
        written: &str,
        suggest: bool,
    ) -> Result<Incident, String> {
        let world = &self.world;
        if !suggest && !names_known_incident(world, written) {
            return Err("unknown incident".into());
        }
        let incident = find_incident(&world.emergencies, &world.entities, written)?;
        if world.entities[entity].environment {
            return Err("an environment entity waits for nothing; remove its `waits_for`".into());
        }
        if !world.entities[incident.entity].environment {
            return Err(format!(
                "{} is not an incident of an environment entity; give {} `environment: true`, or use `after`",
                quoted(written),
                quoted(world.entities.id(incident.entity))
            ));
        }
        Ok(incident)
    }

    pub(super) fn read_objects(&mut self, nodes: Vec<Node<'a>>) {
        let known = ["id", "name", "units", "sealed", "acl", "on_tags"];
        for node in nodes {
            let Some(fields) = self.ron.fields(node, "object", &known) else {
                continue;
            };
            if fields.optional("on_tags").is_some() {
                self.read_tagged_objects(&fields);
            } else if let Some(id) = fields
                .required("id")
                .and_then(|node| super::new_id(self.ron, node, "object", &self.world.objects))
            {
                let object = self.world.objects.intern(&id);
                self.read_object(object, &fields, self.world.entities.find(&id));
            }
        }
    }

    /// One object for each entity that has one of its `on_tags`.
    fn read_tagged_objects(&mut self, fields: &Fields<'r, 'a>) -> Option<()> {
        let node = fields.required("id")?;
        let written = self.ron.string(node)?;
        if !written.contains(ENTITY_PLACEHOLDER) {
            let message =
                "an object with `on_tags` is made for each entity, so its id needs `{entity}`";
            return self.ron.reject_with(node, message, || {
                Some("write it as \"{entity}-chart\"".into())
            });
        }
        let entities = self.tagged(fields.list("on_tags"));
        self.expand(
            node,
            entities.len() * (fields.node().bytes() / BYTES_PER_REFERENCE),
        )?;
        let mut has_errors = false;
        for entity in entities {
            let id = written.replace(ENTITY_PLACEHOLDER, self.world.entities.id(entity));
            let twice = || {
                self.world
                    .objects
                    .find(&id)
                    .map(|_| format!("the object id {} is given twice", quoted(&id)))
            };
            if let Some(message) = id_error("object", &id).or_else(twice) {
                return self.ron.reject(node, message);
            }
            let object = self.world.objects.intern(&id);
            // An error in the fields is reported for the first entity only.
            if !has_errors {
                self.read_object(object, fields, Some(entity));
                has_errors = self.ron.has_errors();
            }
            let name = &mut self.world.objects[object].name;
            let title = self.world.entities[entity]
                .name
                .as_deref()
                .unwrap_or(self.world.entities.id(entity));
            *name = name
                .take()
                .map(|name| name.replace(ENTITY_PLACEHOLDER, title).into());
        }
        Some(())
    }

    /// `entity` is what `{entity}` stands for in its conditions.
    fn read_object(&mut self, object: ObjectId, fields: &Fields<'r, 'a>, entity: Option<EntityId>) {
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

//! Tags, by which an emergency or an object names many entities at once.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::Loader;
use crate::limits;
use crate::text::ron::{Fields, Node};
use crate::text::table::header_key;
use crate::world::EntityId;

/// For each tag without case, spaces and punctuation: how it was first written, and its entities.
#[derive(Default)]
pub struct Tags(BTreeMap<String, (String, Vec<EntityId>)>);

impl Tags {
    pub fn add<'t>(
        &mut self,
        entity: EntityId,
        tags: impl Iterator<Item = &'t str>,
    ) -> Result<(), String> {
        let keyed = tags
            .map(|tag| (header_key(tag), tag))
            .filter(|(key, _)| !key.is_empty());
        for (index, (key, tag)) in keyed.unique_by(|(key, _)| key.clone()).enumerate() {
            if index == limits::TAGS {
                return Err(format!("more than the limit of {} tags", limits::TAGS));
            } else if tag.len() > limits::ID_BYTES {
                return Err(format!(
                    "a tag is longer than the limit of {} bytes",
                    limits::ID_BYTES
                ));
            }
            self.0
                .entry(key)
                .or_insert_with(|| (tag.to_owned(), Vec::new()))
                .1
                .push(entity);
        }
        Ok(())
    }
}

impl<'r, 'a> Loader<'r, 'a> {
    pub(super) fn read_tags(&mut self, entity: EntityId, fields: &Fields<'r, 'a>) {
        let tags = fields
            .list("tags")
            .into_iter()
            .filter_map(|node| self.ron.string(node))
            .collect_vec();
        if let Err(message) = self.tags.add(entity, tags.iter().map(String::as_str)) {
            self.ron
                .error(fields.optional("tags").unwrap_or(fields.node()), message);
        }
    }

    /// The entities that have any of these tags, in the order of their declaration.
    pub(super) fn tagged(&mut self, nodes: Vec<Node<'a>>) -> Vec<EntityId> {
        let mut entities = Vec::new();
        for node in nodes {
            let Some(tag) = self.ron.string(node) else {
                continue;
            };
            let known = self.tags.0.values().map(|(written, _)| written.as_str());
            let found = self
                .tags
                .0
                .get(&header_key(&tag))
                .or_else(|| self.ron.unknown(node, "tag", &tag, known));
            let before = entities.len();
            entities.extend(found.iter().flat_map(|(_, entities)| entities));
            if self.expand(node, entities.len() - before).is_none() {
                return Vec::new();
            }
        }
        entities.sort_unstable();
        entities.dedup();
        entities
    }
}

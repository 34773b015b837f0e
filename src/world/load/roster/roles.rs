//! Matching a staff list's job titles to the world's roles.

use foldhash::HashMap;
use itertools::Itertools;

use crate::text::quoted;
use crate::text::table::header_key;
use crate::world::load::list::LIST_SEPARATORS;
use crate::world::{RoleId, Roles, World};

/// The roles by their ids without case, spaces and punctuation.
pub struct RoleNames(HashMap<String, Vec<RoleId>>);

impl RoleNames {
    pub fn of(world: &World) -> Self {
        let mut roles: HashMap<_, Vec<_>> = HashMap::default();
        for role in world.roles.keys() {
            roles
                .entry(header_key(world.roles.id(role)))
                .or_default()
                .push(role);
        }
        roles.remove("");
        Self(roles)
    }

    pub fn read(&self, world: &World, cell: &str, suggest: bool) -> Result<Roles, String> {
        let mut roles = Vec::new();
        for part in cell.split(LIST_SEPARATORS) {
            let ids: Option<Vec<_>> = part
                .split_whitespace()
                .map(|id| world.roles.find(id))
                .collect();
            if let Some(ids) = ids {
                roles.extend(ids);
            } else if self.0.contains_key(&header_key(part)) {
                roles.push(self.of_title(world, part.trim(), suggest)?);
            } else {
                for title in part
                    .split(['/', '&'])
                    .flat_map(|title| title.split(" and "))
                {
                    roles.push(self.of_title(world, title.trim(), suggest)?);
                }
            }
        }
        Ok(roles.into_iter().unique().collect())
    }

    /// A title must match as a whole, so that a `Student Nurse` never gets the role `nurse`.
    fn of_title(&self, world: &World, title: &str, suggest: bool) -> Result<RoleId, String> {
        match self.0.get(&header_key(title)).map(Vec::as_slice) {
            Some([role]) => Ok(*role),
            Some(roles) => world.roles.find(title).ok_or_else(|| {
                let ids = roles
                    .iter()
                    .map(|&role| quoted(world.roles.id(role)))
                    .join(" or ");
                format!("{} may be the role {ids}; write its id", quoted(title))
            }),
            None if suggest => world.roles.require("role", title),
            None => Err(String::new()),
        }
    }
}

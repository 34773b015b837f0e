//! The paper's tables, as they stand now.

use itertools::Itertools;
use ratatui::buffer::Buffer;

use super::list::{Content, Item, List};
use super::{Captions, View};
use crate::access::Context;
use crate::console::row::Row;
use crate::engine::{Fate, actions_in_words};
use crate::world::{Condition, RoleId, World};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Table {
    Srt,
    Asrt,
    Ort,
    Acl,
    Tdt,
    Edt,
    Rmt,
    Rct,
    Efgt,
}

/// Each table, its name, what it tells, and what it means when it is empty.
const TABLES: [(Table, &str, &str, &str); 9] = [
    (
        Table::Asrt,
        "ASRT",
        "each subject's active roles",
        "The world has no subjects.",
    ),
    (
        Table::Ort,
        "ORT",
        "the roles that responders have set aside",
        "Nobody holds an emergency-role.",
    ),
    (
        Table::Acl,
        "ACL",
        "which role may do what to each object",
        "No object has an ACL entry.",
    ),
    (
        Table::Srt,
        "SRT",
        "the roles that each subject may activate",
        "The world has no subjects.",
    ),
    (
        Table::Tdt,
        "TDT",
        "which emergency comes after which",
        "No emergency is after another.",
    ),
    (
        Table::Edt,
        "EDT",
        "the environment incidents that an entity waits for",
        "No entity waits for its environment.",
    ),
    (
        Table::Rmt,
        "RMT",
        "the roles that respond, best level first",
        "No emergency maps a role.",
    ),
    (
        Table::Rct,
        "RCT",
        "who responds when no mapped role can",
        "No emergency has a role constraint.",
    ),
    (
        Table::Efgt,
        "EFGT",
        "the entities that can stand in for each other",
        "No entity is in a function group.",
    ),
];

#[derive(Default)]
pub struct Tables {
    pub list: List,
    page: usize,
}

struct Page(usize);

impl Tables {
    pub fn turn(&mut self, by: isize) {
        (self.page, self.list) = (
            (self.page + TABLES.len()).saturating_add_signed(by) % TABLES.len(),
            List::default(),
        );
    }

    pub fn draw(&mut self, view: View<'_>, buffer: &mut Buffer) -> Captions {
        let tab =
            |row: Row, (index, (_, name, ..)): (usize, &(Table, &str, &str, &str))| match index
                == self.page
            {
                true => row.add(format!("[{name}]"), view.theme.accent.bold()),
                false => row.add(format!(" {name} "), view.theme.quiet),
            };
        TABLES
            .iter()
            .enumerate()
            .fold(Row::default(), tab)
            .add(" ←→", view.theme.quiet)
            .draw(buffer, view.area, 0);
        Captions {
            title: Row::of(TABLES[self.page].2, view.theme.quiet),
            ..self.list.draw(&Page(self.page), view.below(1), buffer)
        }
    }
}

fn roles(world: &World, roles: &[RoleId]) -> String {
    if roles.is_empty() {
        "none".into()
    } else {
        roles.iter().map(|&role| world.roles.id(role)).join(", ")
    }
}

fn when(condition: Option<&Condition>) -> String {
    condition
        .map(|condition| format!(" when {condition}"))
        .unwrap_or_default()
}

impl Page {
    /// An item's name and its entry, and whether an emergency has changed it.
    fn entry<'a>(
        &self,
        item: Item,
        context: Context<'a>,
        view: &View<'_>,
    ) -> Option<(&'a str, String, bool)> {
        let world = context.world;
        Some(match (TABLES[self.0].0, item) {
            (Table::Srt, Item::Subject(id)) => (
                world.subjects.id(id),
                roles(world, &world.subjects[id].roles),
                false,
            ),
            (Table::Ort, Item::Grant(id)) => (
                world.subjects.id(id),
                roles(world, &context.normal_roles(id)),
                true,
            ),
            (Table::Acl, Item::Grant(id)) => {
                let grant = context.grant(id)?;
                let actions = actions_in_words(&world.action_names(grant.incident, grant.task_set));
                (
                    "emergency-role",
                    format!(
                        "{} until {}: {actions}",
                        world.incident_name(grant.incident),
                        grant.until.clock()
                    ),
                    true,
                )
            }
            (_, Item::Subject(id)) => match context.grant(id) {
                Some(grant) => (
                    world.subjects.id(id),
                    format!("emergency-role {}", world.incident_name(grant.incident)),
                    true,
                ),
                None => (
                    world.subjects.id(id),
                    roles(world, &context.normal_roles(id))
                        + if context.is_away(id) { " (away)" } else { "" },
                    false,
                ),
            },
            (_, Item::AclEntry(object, index)) => {
                let (entry, lent) = context.entries(object).nth(index)?;
                let (ops, from) = (
                    entry.ops.iter().map(|&op| world.ops.id(op)).join(", "),
                    lent.map(|lent| format!(" (copied from {})", world.entities.id(lent.entity))),
                );
                (
                    world.objects.id(object),
                    format!(
                        "{}: {ops}{}{}",
                        world.roles.id(entry.role),
                        when(entry.when.as_deref()),
                        from.unwrap_or_default()
                    ),
                    lent.is_some(),
                )
            }
            (table, Item::Emergency(id)) => {
                let (rules, responders) =
                    (&world.emergencies[id], &world.emergencies[id].responders);
                let text = match table {
                    Table::Tdt if !rules.after.is_empty() => format!(
                        "after {}",
                        rules
                            .after
                            .iter()
                            .map(|&before| world.emergencies.id(before))
                            .join(", ")
                    ),
                    Table::Rmt if !responders.levels.is_empty() => {
                        format!(
                            "{} of {}{}",
                            responders.count,
                            responders
                                .levels
                                .iter()
                                .map(|level| roles(world, level))
                                .join("; then "),
                            when(responders.when.as_ref())
                        )
                    }
                    Table::Rct => format!("anyone{}", when(Some(responders.otherwise.as_ref()?))),
                    _ => return None,
                };
                (world.emergencies.id(id), text, false)
            }
            (Table::Edt, Item::Entity(id)) => {
                let waits =
                    Some(&world.entities[id].waits_for).filter(|waits| !waits.is_empty())?;
                (
                    world.entities.id(id),
                    waits
                        .iter()
                        .map(|&incident| world.incident_name(incident))
                        .join(", "),
                    waits
                        .iter()
                        .any(|&incident| view.scene.snapshot.state.active(incident).is_some()),
                )
            }
            (_, Item::Entity(id)) => {
                let standing = view.scene.group(id).and_then(|group| {
                    match (group.fate, group.stands_in_for) {
                        (Some(Fate::Substituted(by)), _) => {
                            Some(format!(": substituted by {}", world.entities.id(by)))
                        }
                        (Some(Fate::Lost), _) => Some(": lost".into()),
                        (None, other) => {
                            Some(format!(": stands in for {}", world.entities.id(other?)))
                        }
                    }
                });
                (
                    world.entities.id(id),
                    format!(
                        "{}{}",
                        world.entities[id].function_group.as_ref()?,
                        standing.as_deref().unwrap_or_default()
                    ),
                    standing.is_some(),
                )
            }
            _ => return None,
        })
    }
}

impl Content for Page {
    fn items(&self, view: &View<'_>) -> Vec<Item> {
        let (world, state) = (view.scene.world(), &view.scene.snapshot.state);
        let context = state.context(world, view.scene.now());
        let grants = state
            .responses()
            .flat_map(|(_, response)| &response.crew)
            .map(|seat| Item::Grant(seat.subject));
        let has_entry = |item: &Item| self.entry(*item, context, view).is_some();
        match TABLES[self.0].0 {
            Table::Srt => world.subjects.keys().map(Item::Subject).collect(),
            Table::Asrt => {
                let (responding, others): (Vec<_>, Vec<_>) = world
                    .subjects
                    .keys()
                    .partition(|&subject| context.grant(subject).is_some());
                responding
                    .into_iter()
                    .chain(others)
                    .map(Item::Subject)
                    .collect()
            }
            Table::Ort => grants.collect(),
            Table::Acl => {
                let entries = world.objects.keys().flat_map(|object| {
                    (0..context.entries(object).count())
                        .map(move |index| Item::AclEntry(object, index))
                });
                grants
                    .unique_by(|item| {
                        if let Item::Grant(id) = item {
                            context.grant(*id).map(|grant| grant.incident)
                        } else {
                            None
                        }
                    })
                    .chain(entries)
                    .collect()
            }
            Table::Tdt | Table::Rmt | Table::Rct => world
                .emergencies
                .keys()
                .map(Item::Emergency)
                .filter(has_entry)
                .collect(),
            Table::Edt | Table::Efgt => world
                .entities
                .keys()
                .map(Item::Entity)
                .filter(has_entry)
                .collect(),
        }
    }

    fn rows(&self, item: Item, _: usize, view: &View<'_>) -> Vec<Row> {
        let context = view
            .scene
            .snapshot
            .state
            .context(view.scene.world(), view.scene.now());
        let row = |(name, text, changed): (&str, String, bool)| {
            Row::default()
                .cell(name, (view.width() / 3).min(28), view.theme.strong)
                .add(
                    text,
                    if changed {
                        view.theme.accent
                    } else {
                        view.theme.plain
                    },
                )
        };
        self.entry(item, context, view)
            .map(row)
            .into_iter()
            .collect()
    }

    fn when_empty(&self, _: &View<'_>) -> String {
        TABLES[self.0].3.into()
    }
}

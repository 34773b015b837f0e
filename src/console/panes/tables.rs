//! The paper's tables, as they stand now.

use itertools::Itertools;
use ratatui::buffer::Buffer;

use super::list::{List, ListContent, ListItem};
use super::pane::Pane;
use super::pane_view::{BorderText, PaneView};
use crate::access::Context;
use crate::console::keys::Movement;
use crate::console::model::Model;
use crate::console::row::Row;
use crate::engine::{Fate, actions_in_words};
use crate::times::countdown;
use crate::world::{
    Condition, EmergencyId, EntityId, ObjectId, OwnRoles, RoleId, SubjectId, World,
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum TableKind {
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

struct TablePage {
    kind: TableKind,
    name: &'static str,
    description: &'static str,
    when_empty: &'static str,
}

const TABLES: [TablePage; 9] = [
    TablePage {
        kind: TableKind::Asrt,
        name: "ASRT",
        description: "each subject's active roles",
        when_empty: "The world has no subjects.",
    },
    TablePage {
        kind: TableKind::Ort,
        name: "ORT",
        description: "the roles that responders have set aside",
        when_empty: "Nobody holds an emergency-role, which is the role that a grant gives.",
    },
    TablePage {
        kind: TableKind::Acl,
        name: "ACL",
        description: "which role may do what to each object",
        when_empty: "No object has an ACL entry.",
    },
    TablePage {
        kind: TableKind::Srt,
        name: "SRT",
        description: "the roles that each subject may activate",
        when_empty: "The world has no subjects.",
    },
    TablePage {
        kind: TableKind::Tdt,
        name: "TDT",
        description: "which emergency comes after which",
        when_empty: "No emergency is after another.",
    },
    TablePage {
        kind: TableKind::Edt,
        name: "EDT",
        description: "the environment incidents that an entity waits for",
        when_empty: "No entity waits for its environment.",
    },
    TablePage {
        kind: TableKind::Rmt,
        name: "RMT",
        description: "the roles that respond, best level first",
        when_empty: "No emergency maps a role.",
    },
    TablePage {
        kind: TableKind::Rct,
        name: "RCT",
        description: "who responds when no mapped role can",
        when_empty: "No emergency has a role constraint.",
    },
    TablePage {
        kind: TableKind::Efgt,
        name: "EFGT",
        description: "the entities that can stand in for each other",
        when_empty: "No entity is in a function group.",
    },
];

#[derive(Default)]
pub struct TablesPane {
    list: List,
    page: usize,
}

/// One row of a table.
struct TableRow<'a> {
    name: &'a str,
    text: String,
    /// Whether an emergency has changed it.
    is_changed: bool,
}

impl<'a> TableRow<'a> {
    fn new(name: &'a str, text: String, is_changed: bool) -> Self {
        Self {
            name,
            text,
            is_changed,
        }
    }
}

impl TablesPane {
    fn turn_to(&mut self, page: usize) {
        self.page = page % TABLES.len();
        self.list = List::default();
    }
}

impl Pane for TablesPane {
    fn draw(&mut self, view: PaneView<'_>, buffer: &mut Buffer) -> BorderText {
        let mut tabs = Row::default();
        for (index, TablePage { name, .. }) in TABLES.iter().enumerate() {
            tabs = if index == self.page {
                tabs.add(format!("[{name}]"), view.theme.accent.bold())
            } else {
                tabs.add(format!(" {name} "), view.theme.quiet)
            };
        }
        tabs.add(" ←→", view.theme.quiet).draw(buffer, view.area, 0);
        let page = &TABLES[self.page];
        let mut border = self.list.draw(page, view.below(1), buffer);
        border.title = Row::of(page.description, view.theme.quiet);
        border
    }

    fn list(&self) -> Option<&List> {
        Some(&self.list)
    }

    fn list_mut(&mut self) -> Option<&mut List> {
        Some(&mut self.list)
    }

    fn navigate(&mut self, movement: Movement) {
        match movement {
            Movement::Left => self.turn_to(self.page + TABLES.len() - 1),
            Movement::Right => self.turn_to(self.page + 1),
            _ => self.list.navigate(movement),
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

fn active_roles_row(id: SubjectId, context: Context<'_>) -> TableRow<'_> {
    let world = context.world;
    let name = world.subjects.id(id);
    if let Some(grant) = context.grant(id) {
        let mut text = format!("emergency-role {}", world.incident_name(grant.incident));
        if world.settings.own_roles == OwnRoles::Kept {
            text += &format!(", {}", roles(world, &context.normal_roles(id)));
        }
        return TableRow::new(name, text, true);
    }
    let away = if context.is_suspended(id) {
        " (suspended)"
    } else if context.is_away(id) {
        " (away)"
    } else {
        ""
    };
    TableRow::new(name, roles(world, &context.normal_roles(id)) + away, false)
}

fn emergency_role_row(id: SubjectId, context: Context<'_>) -> Option<TableRow<'_>> {
    let world = context.world;
    let grant = context.grant(id)?;
    let incident = world.incident_name(grant.incident);
    let actions = actions_in_words(&context.granted_actions(grant));
    let text = format!(
        "{incident} for another {}: {actions}",
        countdown(grant.until - context.now)
    );
    Some(TableRow::new("emergency-role", text, true))
}

fn acl_row(object: ObjectId, index: usize, context: Context<'_>) -> Option<TableRow<'_>> {
    let world = context.world;
    let (entry, lent) = context.entries(object).nth(index)?;
    let role = world.roles.id(entry.role);
    let ops = entry.ops.iter().map(|&op| world.ops.id(op)).join(", ");
    let mut text = format!("{role}: {ops}{}", when(entry.when.as_deref()));
    if let Some(lent) = lent {
        text += &format!(" (copied from {})", world.entities.id(lent.entity));
    }
    Some(TableRow::new(
        world.objects.id(object),
        text,
        lent.is_some(),
    ))
}

fn emergency_row(kind: TableKind, id: EmergencyId, world: &World) -> Option<TableRow<'_>> {
    let after = &world.emergencies[id].after;
    let responders = &world.emergencies[id].responders;
    let text = match kind {
        TableKind::Tdt if !after.is_empty() => {
            let mut names = after.iter().map(|&before| world.emergencies.id(before));
            format!("after {}", names.join(", "))
        }
        TableKind::Rmt if !responders.levels.is_empty() => {
            let levels = responders
                .levels
                .iter()
                .map(|level| roles(world, level))
                .join("; then ");
            let condition = when(responders.when.as_ref());
            format!("{} of {levels}{condition}", responders.count)
        }
        TableKind::Rct => format!("anyone when {}", responders.otherwise.as_ref()?),
        _ => return None,
    };
    Some(TableRow::new(world.emergencies.id(id), text, false))
}

fn environment_row(id: EntityId, model: &Model) -> Option<TableRow<'_>> {
    let world = model.world();
    let waits_for = &world.entities[id].waits_for;
    if waits_for.is_empty() {
        return None;
    }
    let text = waits_for
        .iter()
        .map(|&incident| world.incident_name(incident))
        .join(", ");
    let is_waiting = waits_for
        .iter()
        .any(|&incident| model.state().active(incident).is_some());
    Some(TableRow::new(world.entities.id(id), text, is_waiting))
}

fn function_group_row(id: EntityId, model: &Model) -> Option<TableRow<'_>> {
    let entities = &model.world().entities;
    let function_group = entities[id].function_group.as_ref()?;
    let status = match model
        .group(id)
        .map(|group| (group.fate, group.stands_in_for))
    {
        Some((Some(Fate::Substituted(by)), _)) => format!(": substituted by {}", entities.id(by)),
        Some((Some(Fate::Lost), _)) => ": no substitute".into(),
        Some((None, Some(other))) => format!(": stands in for {}", entities.id(other)),
        _ => String::new(),
    };
    let text = format!("{function_group}{status}");
    Some(TableRow::new(entities.id(id), text, !status.is_empty()))
}

impl TablePage {
    /// `None` if this table has no row for the item.
    fn row<'a>(&self, item: ListItem, model: &'a Model) -> Option<TableRow<'a>> {
        let world = model.world();
        let context = model.state().context(world, model.now());
        match (self.kind, item) {
            (TableKind::Srt, ListItem::Subject(id)) => {
                let text = roles(world, &world.subjects[id].roles);
                Some(TableRow::new(world.subjects.id(id), text, false))
            }
            (TableKind::Ort, ListItem::Grant(id)) => {
                let text = match world.settings.own_roles {
                    OwnRoles::SetAside => roles(world, &context.normal_roles(id)),
                    OwnRoles::Kept => "none: this world keeps them active".into(),
                };
                Some(TableRow::new(world.subjects.id(id), text, true))
            }
            (TableKind::Asrt, ListItem::Subject(id)) => Some(active_roles_row(id, context)),
            (TableKind::Acl, ListItem::Grant(id)) => emergency_role_row(id, context),
            (TableKind::Acl, ListItem::AclEntry(object, index)) => acl_row(object, index, context),
            (TableKind::Edt, ListItem::Entity(id)) => environment_row(id, model),
            (TableKind::Efgt, ListItem::Entity(id)) => function_group_row(id, model),
            (kind, ListItem::Emergency(id)) => emergency_row(kind, id, world),
            _ => None,
        }
    }
}

impl ListContent for TablePage {
    fn items(&self, view: &PaneView<'_>) -> Vec<ListItem> {
        let world = view.model.world();
        let state = view.model.state();
        let context = state.context(world, view.model.now());
        let grants = state
            .responses()
            .flat_map(|(_, response)| &response.crew)
            .map(|seat| ListItem::Grant(seat.subject));
        let has_row = |item: &ListItem| self.row(*item, view.model).is_some();
        match self.kind {
            TableKind::Srt => world.subjects.keys().map(ListItem::Subject).collect(),
            TableKind::Asrt => {
                let (responding, others): (Vec<_>, Vec<_>) = world
                    .subjects
                    .keys()
                    .partition(|&subject| context.grant(subject).is_some());
                responding
                    .into_iter()
                    .chain(others)
                    .map(ListItem::Subject)
                    .collect()
            }
            TableKind::Ort => grants.collect(),
            TableKind::Acl => {
                let entries = world.objects.keys().flat_map(|object| {
                    (0..context.entries(object).count())
                        .map(move |index| ListItem::AclEntry(object, index))
                });
                grants
                    .unique_by(|item| {
                        if let ListItem::Grant(id) = item {
                            context.grant(*id).map(|grant| grant.incident)
                        } else {
                            None
                        }
                    })
                    .chain(entries)
                    .collect()
            }
            TableKind::Tdt | TableKind::Rmt | TableKind::Rct => world
                .emergencies
                .keys()
                .map(ListItem::Emergency)
                .filter(has_row)
                .collect(),
            TableKind::Edt | TableKind::Efgt => world
                .entities
                .keys()
                .map(ListItem::Entity)
                .filter(has_row)
                .collect(),
        }
    }

    fn rows(&self, item: ListItem, _: usize, view: &PaneView<'_>) -> Vec<Row> {
        let Some(row) = self.row(item, view.model) else {
            return Vec::new();
        };
        let style = if row.is_changed {
            view.theme.accent
        } else {
            view.theme.plain
        };
        let name_cells = (view.width() / 3).min(28);
        vec![
            Row::default()
                .cell(row.name, name_cells, view.theme.strong)
                .add(row.text, style),
        ]
    }

    fn when_empty(&self, _: &PaneView<'_>) -> String {
        self.when_empty.into()
    }
}

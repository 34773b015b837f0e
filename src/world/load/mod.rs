//! Reads a world file, reporting all its problems together.
//!
//! Ids are declared first and everything else is filled in afterwards, so that a reference may
//! point forwards and one broken value does not make every mention of its owner an error too.

mod conditions;
mod cycles;
mod emergencies;
mod escalation;
mod list;
mod places;
mod roster;
mod settings;
mod site;
mod tags;
mod travel;
mod warnings;

use std::collections::BTreeMap;

use super::emergency::ENTITY_PLACEHOLDER;
use super::packed_acls::PackedAcls;
use super::source::ListFile;
use super::{
    Dispatch, EntityId, Format, Id, IdTable, ListKind, Names, PerEntity, Position, Settings, World,
    WorldSource,
};
use crate::limits;
use crate::text::ron::{Fields, Node, Reader};
use crate::text::{Problem, Problems, TextFile, quoted};

/// Opens a list by the name that the world file gives it.
type OpenList<'a> = &'a dyn Fn(ListKind, &str) -> Result<ListFile, Problem>;

const WORLD_FIELDS: &[&str] = &[
    "format",
    "name",
    "settings",
    "roles",
    "subjects",
    "roster",
    "objects",
    "entities",
    "places",
    "emergencies",
    "escalation",
];

/// `dispatch` replaces the setting of that name.
pub fn world(
    file: &TextFile,
    dispatch: Option<Dispatch>,
    open_list: OpenList<'_>,
) -> Result<World, Problems> {
    let ron = Reader::new(file);
    let mut world = None;
    if let Some(fields) = ron.root("World", 2, WORLD_FIELDS) {
        let mut loader = Loader {
            ron: &ron,
            world: empty_world(file, dispatch),
            expansions: 0,
            tags: tags::Tags::default(),
            trait_uses: Vec::new(),
        };
        loader.read(&fields, open_list);
        world = Some(loader.world);
    }
    let (world, warnings) = ron.finish(world)?;
    Ok(World { warnings, ..world })
}

fn empty_world(file: &TextFile, dispatch: Option<Dispatch>) -> World {
    World {
        name: String::new(),
        settings: Settings::defaults_of(Format::One),
        roles: Names::default(),
        ops: Names::default(),
        subjects: IdTable::default(),
        objects: IdTable::default(),
        entities: IdTable::default(),
        emergencies: IdTable::default(),
        signals: IdTable::default(),
        function_groups: BTreeMap::new(),
        holders: Vec::new(),
        packed_acls: PackedAcls::default(),
        source: WorldSource {
            world: file.clone(),
            roster: None,
            places: None,
            dispatch,
        },
        lists: Vec::new(),
        warnings: Problems::default(),
    }
}

struct Loader<'r, 'a> {
    ron: &'r Reader<'a>,
    world: World,
    expansions: usize,
    tags: tags::Tags,
    /// The traits that conditions name, to warn of those that nobody has.
    trait_uses: Vec<(String, Node<'a>)>,
}

impl<'r, 'a> Loader<'r, 'a> {
    fn read(&mut self, fields: &Fields<'r, 'a>, open_list: OpenList<'_>) {
        let format = match fields.required("format").and_then(Node::number) {
            Some(2.0) => Format::Two,
            _ => Format::One,
        };
        self.world.name = fields
            .string("name")
            .unwrap_or_else(|| "Unnamed site".into());
        let settings = fields
            .optional("settings")
            .and_then(|node| self.ron.fields(node, "settings", settings::FIELDS));
        self.world.settings = settings::read(self.ron, settings.as_ref(), format);
        if let Some(dispatch) = self.world.source.dispatch {
            self.world.settings.dispatch = dispatch;
        }
        for node in fields.list("roles") {
            if let Some(id) = new_id(self.ron, node, "role", &self.world.roles) {
                self.world.roles.intern(&id);
            }
        }
        self.read_subjects(fields.list("subjects"));
        if let Some(node) = fields.optional("roster") {
            self.read_roster(node, open_list);
        }
        self.world.holders = vec![Vec::new(); self.world.roles.count()];
        for (id, subject) in self.world.subjects.iter() {
            for role in &subject.roles {
                self.world.holders[role.index()].push(id);
            }
        }
        self.read_escalation(fields, settings.as_ref());
        let entities = self.read_entities(fields.list("entities"));
        let places = fields
            .optional("places")
            .and_then(|node| self.read_places(node, open_list));
        self.read_objects(fields.list("objects"));
        let emergencies = self.read_emergencies(fields.list("emergencies"));
        for (entity, fields) in &entities {
            self.read_waits(*entity, fields);
        }
        if let Some(places) = places {
            self.finish_places(places);
        }
        self.world.packed_acls = PackedAcls::new(&self.world);
        if !self.ron.has_errors() {
            self.warn(&entities, &emergencies);
            self.warn_about_travel(fields, settings.as_ref());
        }
    }

    fn position(&self, fields: &Fields<'r, 'a>) -> Option<Position> {
        let rule = "a coordinate must be within a million kilometres of the origin";
        let [x, y] = self.ron.tuple(fields.optional("at")?, "(x, y)")?;
        let [x, y] = [x, y].map(|node| {
            self.ron
                .number_where(node, rule, |n| n.abs() <= limits::COORDINATE_METRES)
        });
        Some([x?, y?])
    }

    /// Counts references that `{entity}` multiplies, which a small file could make endless.
    fn expand(&mut self, node: Node<'a>, count: usize) -> Option<()> {
        self.expansions += count;
        if self.expansions <= limits::EXPANSIONS {
            return Some(());
        }
        self.ron.reject(
            node,
            format!(
                "past the limit of {} references over all entities",
                limits::EXPANSIONS
            ),
        )
    }

    /// Resolves a name that may hold `{entity}` for each of the entities `on`.
    fn per_entity<T>(
        &mut self,
        node: Node<'a>,
        written: &str,
        on: &[EntityId],
        resolve: impl Fn(&mut Self, &str) -> Option<T>,
    ) -> Option<PerEntity<T>> {
        if !written.contains(ENTITY_PLACEHOLDER) {
            return resolve(self, written).map(PerEntity::Same);
        }
        self.expand(node, on.len())?;
        let resolve_for = |&entity: &EntityId| {
            let name = written.replace(ENTITY_PLACEHOLDER, self.world.entities.id(entity));
            resolve(self, &name)
        };
        on.iter()
            .map(resolve_for)
            .collect::<Option<_>>()
            .map(PerEntity::Each)
    }
}

/// What is wrong with `id` as an id of this kind, if anything.
fn id_error(what: &str, id: &str) -> Option<String> {
    let fault = if id.is_empty() {
        "is empty".to_owned()
    } else if id.len() > limits::ID_BYTES {
        format!("is longer than the limit of {} bytes", limits::ID_BYTES)
    } else if id.contains(char::is_whitespace) {
        "has whitespace; use `-` in an id, and put free text in `name`".to_owned()
    } else if crate::text::printable(id) != id {
        "has a control character".to_owned()
    } else if id.contains('@') && matches!(what, "emergency" | "entity") {
        "has `@`, which joins an emergency to its entity".to_owned()
    } else {
        return None;
    };
    Some(format!("the {what} id {} {fault}", quoted(id)))
}

fn id(ron: &Reader<'_>, node: Node<'_>, what: &str, text: String) -> String {
    if let Some(fault) = id_error(what, &text) {
        ron.error(node, fault);
    }
    text
}

fn new_id<'a, I: Id>(
    ron: &Reader<'a>,
    node: Node<'a>,
    what: &str,
    taken: &Names<I>,
) -> Option<String> {
    let id = id(ron, node, what, ron.string(node)?);
    if taken.find(&id).is_some() {
        return ron.reject_with(
            node,
            format!("the {what} id {} is given twice", quoted(&id)),
            || Some("rename or remove one of them".into()),
        );
    }
    Some(id)
}

/// Reads an item's fields and enters its id in `table`.
fn declare<'r, 'a, I: Id, T: Default>(
    ron: &'r Reader<'a>,
    node: Node<'a>,
    what: &'static str,
    known: &[&'static str],
    table: &mut IdTable<I, T>,
) -> Option<(I, Fields<'r, 'a>)> {
    let fields = ron.fields(node, what, known)?;
    let id = new_id(ron, fields.required("id")?, what, table)?;
    Some((table.intern(&id), fields))
}

fn reference<'a, I: Id>(
    ron: &Reader<'a>,
    node: Node<'a>,
    what: &str,
    names: &Names<I>,
) -> Option<I> {
    let id = ron.string(node)?;
    names
        .find(&id)
        .or_else(|| ron.unknown(node, what, &id, names.ids()))
}

/// A list of references, each named once.
fn references<'a, I: Id>(
    ron: &Reader<'a>,
    nodes: Vec<Node<'a>>,
    what: &str,
    names: &Names<I>,
) -> Vec<I> {
    let mut seen = foldhash::HashSet::default();
    let read = |node| match reference(ron, node, what, names)? {
        id if seen.insert(id.index()) => Some(id),
        id => ron.reject(
            node,
            format!("the {what} {} is given twice", quoted(names.id(id))),
        ),
    };
    nodes.into_iter().filter_map(read).collect()
}

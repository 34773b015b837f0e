//! Reads a list of places: an entity a row.

use itertools::Itertools;

use super::list::{CellError, LIST_SEPARATORS, List, check_cells, row_id, row_position};
use super::{Loader, OpenList};
use crate::limits;
use crate::text::ron::Node;
use crate::text::table::{DecimalMark, Row, Table, header_key};
use crate::text::{Problem, Problems, Severity, quoted, suggestion};
use crate::world::{Entity, EntityId, Id, ListColumns, ListKind};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Column {
    Id,
    Name,
    X,
    Y,
    Tags,
    Environment,
    WaitsFor,
    FunctionGroup,
    FaultTolerant,
}

/// Each column, its usual header, and the other headers that count where that is missing.
const HEADERS: [(Column, &str, &[&str]); 9] = [
    (
        Column::Id,
        "id",
        &[
            "entityid",
            "placeid",
            "residentid",
            "patientid",
            "assetid",
            "bedid",
            "roomid",
            "residentno",
            "bedno",
            "roomno",
            "roomnumber",
        ],
    ),
    (
        Column::Name,
        "name",
        &[
            "placename",
            "residentname",
            "patientname",
            "fullname",
            "resident",
        ],
    ),
    (Column::X, "x", &["xm"]),
    (Column::Y, "y", &["ym"]),
    (Column::Tags, "tags", &["tag"]),
    (Column::Environment, "environment", &[]),
    (Column::WaitsFor, "waits_for", &[]),
    (Column::FunctionGroup, "function_group", &[]),
    (Column::FaultTolerant, "fault_tolerant", &[]),
];

/// A list whose rows are entities by now. What they wait for is read once the emergencies are known.
pub struct Places {
    list: List,
    /// In the order of `HEADERS`.
    columns: [Option<usize>; 9],
    /// For each row. `None` for one with an error.
    entities: Vec<Option<EntityId>>,
}

fn columns_of(header: &Row) -> [Option<usize>; 9] {
    let keys = header
        .cells
        .iter()
        .map(|cell| header_key(cell))
        .collect_vec();
    HEADERS.map(|(_, usual, others)| {
        let position = |known: &str| keys.iter().position(|key| key == known);
        position(&header_key(usual)).or_else(|| others.iter().find_map(|known| position(known)))
    })
}

/// The first row that is clearly a header, or else the first that has an id or a name.
fn find_header(table: &Table) -> Option<(usize, usize)> {
    let scored = table.rows.iter().enumerate().filter_map(|(index, row)| {
        let columns = columns_of(row);
        columns[Column::Id as usize].or(columns[Column::Name as usize])?;
        // The columns from the tags on tell it from a staff list.
        let own = columns[Column::Tags as usize..].iter().flatten().count();
        Some((index, columns.iter().flatten().count() + 10 * own))
    });
    scored.find_or_first(|(_, score)| *score > 1)
}

fn yes_or_no(cell: &str) -> Result<bool, String> {
    match cell.to_lowercase().as_str() {
        "true" | "yes" | "y" | "x" | "1" => Ok(true),
        "false" | "no" | "n" | "0" => Ok(false),
        _ => Err(format!("{} is neither yes nor no", quoted(cell))),
    }
}

impl Places {
    fn column(&self, wanted: Column) -> Option<usize> {
        self.columns[wanted as usize]
    }

    fn cell<'t>(&self, row: &'t Row, wanted: Column) -> Option<(usize, &'t str)> {
        let column = self.column(wanted)?;
        Some((column, row.cell(column))).filter(|(_, cell)| !cell.is_empty())
    }

    fn check_header(&self, problems: &mut Problems) -> Result<(), Problem> {
        let header = self.list.header();
        if self.list.rows().count() > limits::LIST_ITEMS {
            return Err(self.list.header_problem(
                0,
                format!("more than the limit of {} places", limits::LIST_ITEMS),
            ));
        }
        let read = self
            .columns
            .iter()
            .flatten()
            .map(|&column| header_key(header.cell(column)))
            .collect_vec();
        for (column, cell) in header.cells.iter().enumerate() {
            let key = header_key(cell);
            let is_remark = cell.starts_with('#')
                || ["", "note", "notes", "comment", "comments"].contains(&key.as_str());
            if is_remark || self.columns.contains(&Some(column)) {
                continue;
            } else if read.contains(&key) {
                return Err(self.list.given_twice(column));
            }
            problems.add(Severity::Warning, || {
                let advice = suggestion(cell, HEADERS.map(|(_, usual, _)| usual)).unwrap_or_default();
                self.list
                    .header_problem(column, format!("the column {} is not read", quoted(cell)))
                    .with_help(format!("if it is only for people to read, begin its header with #; otherwise, {advice}"))
            });
        }
        Ok(())
    }

    fn entity(&self, row: &Row, marks: &[DecimalMark]) -> Result<Entity, CellError> {
        check_cells(row, self.list.header())?;
        let flag = |wanted, default| match self.cell(row, wanted) {
            Some((column, cell)) => yes_or_no(cell).map_err(|message| (column, message)),
            None => Ok(default),
        };
        Ok(Entity {
            name: self.cell(row, Column::Name).map(|(_, name)| name.into()),
            at: row_position(
                row,
                [Column::X, Column::Y].map(|axis| self.column(axis)),
                marks,
            )?,
            environment: flag(Column::Environment, false)?,
            waits_for: Vec::new(),
            function_group: self
                .cell(row, Column::FunctionGroup)
                .map(|(_, group)| group.into()),
            fault_tolerant: flag(Column::FaultTolerant, true)?,
        })
    }
}

impl<'a> Loader<'_, 'a> {
    pub(super) fn read_places(&mut self, node: Node<'a>, open: OpenList<'_>) -> Option<Places> {
        let list = self.open_list(node, ListKind::Places, open, find_header)?;
        let mut places = Places {
            columns: columns_of(list.header()),
            list,
            entities: Vec::new(),
        };
        let mut problems = Problems::default();
        if let Err(problem) = places.check_header(&mut problems) {
            self.ron.absorb(problem.into());
            return None;
        }
        let marks = places.list.decimal_marks();
        let add = |row| {
            let report = |(column, message)| {
                problems.add(Severity::Error, || {
                    places.list.table.problem(row, column, message)
                })
            };
            self.add_place(&places, row, &marks).map_err(report).ok()
        };
        places.entities = places.list.rows().map(add).collect();
        self.ron.absorb(problems);
        Some(places)
    }

    fn add_place(
        &mut self,
        places: &Places,
        row: &Row,
        marks: &[DecimalMark],
    ) -> Result<EntityId, CellError> {
        let name_column = places.column(Column::Name).unwrap_or(0);
        let name = (row.cell(name_column), name_column);
        let id = row_id(
            "entity",
            row,
            places.column(Column::Id),
            name,
            &self.world.entities,
        )?;
        let id = self.world.entities.intern(&id);
        if let Some((column, cell)) = places.cell(row, Column::Tags) {
            // `East wing` may be one tag or two, so it counts as both.
            let tags = cell
                .split(LIST_SEPARATORS)
                .flat_map(|part| part.split_whitespace().chain([part.trim()]));
            self.tags
                .add(id, tags)
                .map_err(|message| (column, message))?;
        }
        self.set_entity(id, places.entity(row, marks)?);
        Ok(id)
    }

    pub(super) fn finish_places(&mut self, places: Places) {
        let mut has_emergency = vec![false; self.world.entities.count()];
        for incident in self.world.incidents() {
            has_emergency[incident.entity.index()] = true;
        }
        let mut problems = Problems::default();
        let table = &places.list.table;
        let rows = places.list.rows().zip(&places.entities);
        for (row, entity) in rows.filter_map(|(row, entity)| Some((row, (*entity)?))) {
            let (column, cell) = places.cell(row, Column::WaitsFor).unwrap_or_default();
            let names = cell.split(|c: char| c.is_whitespace() || LIST_SEPARATORS.contains(&c));
            for written in names.filter(|name| !name.is_empty()).unique() {
                match self.awaited_incident(
                    entity,
                    written,
                    !problems.has_shown_enough(Severity::Error),
                ) {
                    Ok(incident) => self.world.entities[entity].waits_for.push(incident),
                    Err(message) => {
                        problems.add(Severity::Error, || table.problem(row, column, message))
                    }
                }
            }
            // A mistyped tag would otherwise leave a bed out of its emergencies unnoticed.
            if !has_emergency[entity.index()]
                && self.world.entities[entity].function_group.is_none()
                && !self.ron.has_errors()
            {
                problems.add(Severity::Warning, || {
                    let message = format!(
                        "no emergency is on {}",
                        quoted(self.world.entities.id(entity))
                    );
                    table
                        .problem(row, places.column(Column::Tags).unwrap_or(0), message)
                        .with_help("give it a tag that an emergency has in `on_tags`")
                });
            }
        }
        self.ron.absorb(problems);
        let header = places.list.header();
        let meaning = |column: usize| {
            let known = places
                .columns
                .iter()
                .position(|found| *found == Some(column));
            (known.map_or("not read", |index| HEADERS[index].1), column)
        };
        let uses = (0..header.cells.len())
            .filter(|&column| !header.cell(column).is_empty())
            .map(meaning);
        let columns = ListColumns::new(
            table.place(),
            places.entities.len(),
            ListKind::Places,
            places.list.describe(uses),
        );
        self.world.lists.push(columns);
        self.world.source.places = Some(places.list.into_text());
    }
}

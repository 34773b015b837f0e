//! Reads a staff list: a subject a row, with every column it does not know as a trait.

mod columns;
mod roles;

use itertools::Itertools;

use super::list::{CellError, LIST_SEPARATORS, List, check_cells, row_id, row_position};
use super::{Loader, OpenList};
use crate::limits;
use crate::text::ron::Node;
use crate::text::table::{DecimalMark, Row};
use crate::text::{Name, Problems, Severity};
use crate::world::value::is_telephone_number;
use crate::world::{ListColumns, ListKind, Subject, Value, World};
use columns::Column;
use roles::RoleNames;

struct StaffList<'l> {
    list: &'l List,
    columns: &'l [Column],
    marks: Vec<DecimalMark>,
    role_names: RoleNames,
}

impl<'a> Loader<'_, 'a> {
    pub(super) fn read_roster(&mut self, node: Node<'a>, open: OpenList<'_>) {
        let Some(mut list) = self.open_list(node, ListKind::Roster, open, columns::find_header)
        else {
            return;
        };
        let mut problems = Problems::default();
        match columns::read(&list, &mut problems) {
            Ok(columns) => {
                let staff = StaffList {
                    list: &list,
                    columns: &columns,
                    marks: list.decimal_marks(),
                    role_names: RoleNames::of(&self.world),
                };
                staff.add_to(&mut self.world, &mut problems);
                if !list.is_csv() {
                    columns::keep_meanings_in_csv(list.header_mut());
                }
            }
            Err(problem) => problems.push(problem),
        }
        self.ron.absorb(problems);
        self.world.source.roster = Some(list.into_text());
    }
}

impl StaffList<'_> {
    fn column(&self, wanted: &Column) -> Option<usize> {
        self.columns.iter().position(|column| column == wanted)
    }

    fn add_to(&self, world: &mut World, problems: &mut Problems) {
        let table = &self.list.table;
        for row in self.list.rows() {
            let suggest = problems.error_count() < limits::PROBLEMS_SHOWN;
            if let Err((column, message)) = self.add_person(world, row, suggest) {
                problems.add(Severity::Error, || table.problem(row, column, message));
            } else if let Some(column) = self
                .column(&Column::Roles)
                .filter(|&column| row.cell(column).is_empty())
            {
                problems.add(Severity::Warning, || {
                    table.problem(row, column, "this row becomes a subject with no role")
                });
            }
        }
        let uses = self
            .columns
            .iter()
            .enumerate()
            .filter_map(|(index, column)| Some((column.words()?, index)));
        world.lists.push(ListColumns::new(
            self.list.table.place(),
            self.list.rows().count(),
            ListKind::Roster,
            self.list.describe(uses),
        ));
    }

    /// Advice on a mistyped role takes a search, so it can be left out.
    fn add_person(&self, world: &mut World, row: &Row, suggest: bool) -> Result<(), CellError> {
        let name_columns =
            [Column::Name, Column::FirstName, Column::LastName].map(|part| self.column(&part));
        let name_columns = name_columns.into_iter().flatten();
        let name = name_columns
            .clone()
            .map(|column| row.cell(column))
            .filter(|cell| !cell.is_empty())
            .join(" ");
        let name_column = name_columns.min().unwrap_or(0);
        let id = row_id(
            "subject",
            row,
            self.column(&Column::Id),
            (&name, name_column),
            &world.subjects,
        )?;
        check_cells(row, self.list.header())?;
        let filled = |wanted| {
            self.column(&wanted)
                .filter(|&column| !row.cell(column).is_empty())
        };
        let roles_in = |column| {
            self.role_names
                .read(world, row.cell(column), suggest)
                .map_err(|message| (column, message))
        };
        let roles = filled(Column::Roles)
            .map(roles_in)
            .transpose()?
            .unwrap_or_default();
        let mut active = roles.clone();
        if let Some(column) = filled(Column::Active) {
            active = roles_in(column).map_err(|(column, message)| {
                (
                    column,
                    format!(
                        "a column `active` lists the roles that are active at the start: {message}"
                    ),
                )
            })?;
            if !active.iter().all(|role| roles.contains(role)) {
                return Err((
                    column,
                    "an active role is not among this subject's roles".into(),
                ));
            }
        }
        let mut traits = Vec::new();
        for (index, (column, cell)) in self.columns.iter().zip(&row.cells).enumerate() {
            if let Column::Trait(name) = column
                && !cell.is_empty()
            {
                let value =
                    trait_value(cell, self.marks[index]).map_err(|message| (index, message))?;
                traits.push((name.clone(), value));
            }
        }
        let subject = Subject {
            name: Some(name).filter(|name| !name.is_empty()).map(Into::into),
            at: row_position(
                row,
                [Column::X, Column::Y].map(|axis| self.column(&axis)),
                &self.marks,
            )?,
            traits: traits.into(),
            roles,
            active,
        };
        let id = world.subjects.intern(&id);
        world.subjects[id] = subject;
        Ok(())
    }
}

fn trait_value(cell: &str, mark: DecimalMark) -> Result<Value, String> {
    if is_telephone_number(cell) {
        return Ok(Value::Text(cell.into()));
    }
    if let Some(number) = mark.number(cell)? {
        return Ok(Value::Number(number));
    }
    Ok(match Value::from_word(cell) {
        Value::Text(_) if cell.contains(LIST_SEPARATORS) => Value::List(
            cell.split(LIST_SEPARATORS)
                .map(str::trim)
                .filter(|item| !item.is_empty())
                .map(Name::from)
                .collect(),
        ),
        value => value,
    })
}

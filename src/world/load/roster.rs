//! Reads a staff list: a subject a row, with every column it does not know as a trait.

use super::{Loader, OpenRoster, id_error};
use crate::limits;
use crate::text::ron::Node;
use crate::text::table::{DecimalMark, Row, Table, header_key};
use crate::text::{Name, Problem, Problems, Severity, quoted};
use crate::world::value::is_telephone_number;
use crate::world::{Roles, Subject, Value, World};

const LIST_SEPARATORS: [char; 4] = [';', ',', '|', '\n'];

#[derive(PartialEq)]
enum RosterColumn {
    Id,
    Name,
    Roles,
    Active,
    Coordinate(usize),
    Trait(Name),
    Unnamed,
}

impl RosterColumn {
    fn of(header: &str) -> Self {
        match header_key(header).as_str() {
            "id" => Self::Id,
            "name" => Self::Name,
            "roles" | "role" => Self::Roles,
            "active" => Self::Active,
            "x" => Self::Coordinate(0),
            "y" => Self::Coordinate(1),
            "" => Self::Unnamed,
            // Traits are matched without case, so a header may be written either way.
            _ => Self::Trait(header.to_lowercase().into()),
        }
    }
}

impl<'a> Loader<'_, 'a> {
    pub(super) fn read_roster(&mut self, node: Node<'a>, open: OpenRoster<'_>) {
        let Some(name) = self.ron.string(node) else {
            return;
        };
        let file = match open(&name) {
            Ok(file) => file,
            Err(problem) => {
                return self.ron.error(
                    node,
                    format!("the roster {}: {}", problem.place, problem.message),
                );
            }
        };
        let mut problems = Problems::default();
        if let Err(problem) = Table::from_csv(&file)
            .and_then(|table| add_staff(&mut self.world, &table, &mut problems))
        {
            problems.push(problem);
        }
        self.ron.absorb(problems);
        self.world.source.roster = Some(file);
    }
}

fn add_staff(world: &mut World, table: &Table, problems: &mut Problems) -> Result<(), Problem> {
    let is_header = |row: &Row| {
        row.cells
            .iter()
            .any(|cell| RosterColumn::of(cell) == RosterColumn::Id)
    };
    let header_index = table.rows.iter().position(is_header).ok_or_else(|| {
        Problem::in_file(&table.file, "no row has a column headed `id`")
            .with_help("head the columns id, name, roles, x, y")
    })?;
    let header = &table.rows[header_index];
    let rows = &table.rows[header_index + 1..];
    // Every row is read to the width of the header, however few cells it has.
    if header.cells.len().saturating_mul(rows.len()) > limits::TABLE_CELLS {
        let message = format!("more than the limit of {} cells", limits::TABLE_CELLS);
        return Err(Problem::in_file(&table.file, message));
    }
    let mut columns: Vec<(RosterColumn, DecimalMark)> = Vec::new();
    for (index, cell) in header.cells.iter().enumerate() {
        let column = RosterColumn::of(cell);
        if column != RosterColumn::Unnamed && columns.iter().any(|(earlier, _)| *earlier == column)
        {
            return Err(table.problem(
                header,
                index,
                format!("the column {} is given twice", quoted(cell)),
            ));
        }
        columns.push((
            column,
            table.decimal_comma(rows.iter().map(|row| row.cell(index))),
        ));
    }
    let roles_column = columns
        .iter()
        .position(|(column, _)| *column == RosterColumn::Roles);
    // A list that was printed in pages repeats its header.
    for row in rows.iter().filter(|row| row.cells != header.cells) {
        let suggest = problems.error_count() < limits::PROBLEMS_SHOWN;
        if let Err((column, message)) = add_person(world, row, &columns, suggest) {
            problems.add(Severity::Error, || table.problem(row, column, message));
        } else if let Some(column) = roles_column.filter(|&column| row.cell(column).is_empty()) {
            problems.add(Severity::Warning, || {
                table.problem(row, column, "this row becomes a subject with no role")
            });
        }
    }
    Ok(())
}

/// Fails with the column at fault. Advice on a mistyped role takes a search, so it can be left out.
fn add_person(
    world: &mut World,
    row: &Row,
    columns: &[(RosterColumn, DecimalMark)],
    suggest: bool,
) -> Result<(), (usize, String)> {
    let mut subject = Subject::default();
    let mut id = "";
    let mut active = None;
    let mut coordinates = [(None, 0); 2];
    let mut traits = Vec::new();
    for index in 0..columns.len().max(row.cells.len()) {
        let (column, mark) = columns
            .get(index)
            .unwrap_or(&(RosterColumn::Unnamed, DecimalMark::Point));
        let cell = row.cell(index);
        let here = |message| (index, message);
        match column {
            RosterColumn::Id => {
                let twice = || {
                    world
                        .subjects
                        .find(cell)
                        .map(|_| format!("the subject id {} is given twice", quoted(cell)))
                };
                if let Some(message) = id_error("subject", cell).or_else(twice) {
                    return Err(here(message));
                }
                id = cell;
            }
            _ if cell.is_empty() => {}
            _ if cell.len() > limits::TEXT_BYTES => {
                return Err(here(format!("longer than {} bytes", limits::TEXT_BYTES)));
            }
            RosterColumn::Name => subject.name = Some(cell.into()),
            RosterColumn::Roles => subject.roles = roles(world, cell, suggest).map_err(here)?,
            RosterColumn::Active => {
                active = Some((roles(world, cell, suggest).map_err(here)?, index))
            }
            RosterColumn::Coordinate(axis) => {
                let number = mark
                    .number(cell)
                    .map_err(here)?
                    .filter(|n| n.abs() <= limits::COORDINATE_METRES);
                coordinates[*axis] = (
                    Some(number.ok_or_else(|| {
                        here(format!("{} is not a position in metres", quoted(cell)))
                    })?),
                    index,
                );
            }
            RosterColumn::Trait(name) => {
                traits.push((name.clone(), trait_value(cell, *mark).map_err(here)?))
            }
            // Spreadsheets number their rows in a first column with no header.
            RosterColumn::Unnamed if index == 0 => {}
            RosterColumn::Unnamed => {
                return Err(here(format!(
                    "{} stands in a column with no header",
                    quoted(cell)
                )));
            }
        }
    }
    subject.at = match coordinates {
        [(Some(x), _), (Some(y), _)] => Some([x, y]),
        [(Some(_), column), _] | [_, (Some(_), column)] => {
            return Err((column, "a position needs both x and y".into()));
        }
        _ => None,
    };
    subject.active = match active {
        Some((active, _)) if active.iter().all(|role| subject.roles.contains(role)) => active,
        Some((_, column)) => {
            return Err((
                column,
                "an active role is not among this subject's roles".into(),
            ));
        }
        None => subject.roles.clone(),
    };
    subject.traits = traits.into();
    let id = world.subjects.intern(id);
    world.subjects[id] = subject;
    Ok(())
}

fn roles(world: &World, cell: &str, suggest: bool) -> Result<Roles, String> {
    let words = cell
        .split(|c: char| c.is_whitespace() || LIST_SEPARATORS.contains(&c))
        .filter(|word| !word.is_empty());
    let role = |word| {
        if suggest {
            world.roles.require("role", word)
        } else {
            world.roles.find(word).ok_or_else(String::new)
        }
    };
    itertools::Itertools::unique(words).map(role).collect()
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

//! Recorded readings: a historian's export, with a column for each signal or a row for each reading.

mod times;

use std::collections::BTreeSet;

use crate::engine::some_of;
use crate::text::stamp::{DateOrder, Stamp};
use crate::text::table::{Row, Table, header_key};
use crate::text::{Millis, Problem, Problems, Severity, count, quoted};
use crate::world::{SignalId, Value, World};

/// How many rows are searched for the header.
const HEADER_ROWS: usize = 200;
#[derive(Clone, Debug, PartialEq)]
pub struct RecordedReading {
    pub at: Millis,
    pub signal: SignalId,
    pub value: Value,
}

/// `Wide` has a column for each signal. `Long` has a row for each reading.
enum TableShape {
    Wide(Vec<(usize, SignalId)>),
    Long { signal: usize, value: usize },
}

struct ReadingsTable<'t> {
    table: &'t Table,
    header: Option<&'t Row>,
    rows: Vec<&'t Row>,
    shape: TableShape,
    problems: Problems,
}

fn signal(world: &World, name: &str) -> Option<SignalId> {
    world.signals.find(name)
}

fn can_test(world: &World, signal: SignalId, value: &Value) -> bool {
    let mut rules = world.rules_reading(signal).map(|(_, rule)| rule).peekable();
    rules.peek().is_none() || rules.any(|rule| rule.when.judge(value).is_some())
}

pub fn read_readings(
    tables: &[Table],
    world: &World,
    order: Option<DateOrder>,
) -> Result<(Vec<RecordedReading>, Problems), Problems> {
    let mut readings_table = tables
        .iter()
        .find_map(|table| ReadingsTable::find(table, world))
        .ok_or_else(|| {
            let help = match world.signals.count() {
                0 => "the world reads no signal; give an emergency a `detect` rule".to_owned(),
                _ => format!(
                    "the world reads {}",
                    some_of(world.signals.ids().map(quoted), 8)
                ),
            };
            Problem::in_file(
                tables.first().map_or("the readings", |table| &table.file),
                "no column or row names a signal of this world",
            )
            .with_help(help)
        })?;
    let times = readings_table.times(order)?;
    let readings = readings_table.readings(&times, world);
    readings_table.problems.finish(Some(readings))
}

impl<'t> ReadingsTable<'t> {
    fn find(table: &'t Table, world: &World) -> Option<Self> {
        let is_time = |cell: &str| {
            Stamp::parse(cell).is_some() || cell.replace(',', ".").parse::<f64>().is_ok()
        };
        let has_time = |row: &Row| {
            row.cells
                .iter()
                .filter(|cell| is_time(cell) && signal(world, cell).is_none())
                .count()
        };
        let named = |row: &Row| {
            row.cells
                .iter()
                .position(|cell| signal(world, cell).is_some())
                .filter(|_| has_time(row) > 0 && row.cells.len() >= 3)
        };
        let (header, shape) = if let Some(signal) = table.rows.iter().find_map(named) {
            let first = table.rows.iter().position(|row| {
                has_time(row) > 0 && !row.cell(signal).is_empty() && row.cells.len() >= 3
            })?;
            let header = first.checked_sub(1);
            let by_name = header.and_then(|header| {
                table.rows[header].cells.iter().position(|cell| {
                    matches!(
                        header_key(cell).as_str(),
                        "value" | "val" | "reading" | "state" | "wert"
                    )
                })
            });
            let is_value = |column: &usize| {
                *column != signal && Stamp::parse(table.rows[first].cell(*column)).is_none()
            };
            let value = by_name.or_else(|| {
                (0..table.rows[first].cells.len().min((signal + 2).max(3))).rfind(is_value)
            })?;
            (header, TableShape::Long { signal, value })
        } else {
            let by_case: foldhash::HashMap<String, SignalId> = world
                .signals
                .keys()
                .map(|id| (world.signals.id(id).to_lowercase(), id))
                .collect();
            let header_signal = |header: &str| {
                signal(world, header).or_else(|| by_case.get(&header.to_lowercase()).copied())
            };
            let columns = |row: &Row| {
                row.cells
                    .iter()
                    .enumerate()
                    .filter_map(|(column, cell)| Some((column, header_signal(cell)?)))
                    .collect::<Vec<_>>()
            };
            let headers = table
                .rows
                .iter()
                .take(HEADER_ROWS)
                .map(columns)
                .enumerate()
                .filter(|(_, columns)| !columns.is_empty());
            let (header, mut columns) = headers.rev().max_by_key(|(_, columns)| columns.len())?;
            columns.sort_by_key(|(_, signal)| *signal);
            (Some(header), TableShape::Wide(columns))
        };
        let rows = &table.rows[header.map_or(0, |header| header + 1)..];
        let header = header.map(|header| &table.rows[header]);
        let rows = rows
            .iter()
            .filter(|row| header.is_none_or(|header| header.cells != row.cells))
            .collect();
        Some(Self {
            table,
            header,
            rows,
            shape,
            problems: Problems::default(),
        })
    }

    fn readings(&mut self, times: &[Millis], world: &World) -> Vec<RecordedReading> {
        let columns: Vec<(usize, Option<SignalId>)> = match &self.shape {
            TableShape::Wide(columns) => columns
                .iter()
                .map(|&(column, signal)| (column, Some(signal)))
                .collect(),
            TableShape::Long { value, .. } => vec![(*value, None)],
        };
        // The decimal mark is detected over all columns, since a column of whole numbers does not
        // show it.
        let decimal_mark = self.table.decimal_comma(
            self.rows
                .iter()
                .flat_map(|row| columns.iter().map(|(column, _)| row.cell(*column))),
        );
        let mut readings = Vec::new();
        let mut unread = BTreeSet::new();
        let time_columns = self.time_columns();
        let mut untestable = BTreeSet::new();
        for (row, &at) in self.rows.iter().zip(times) {
            for &(column, fixed) in columns
                .iter()
                .filter(|(column, _)| !row.cell(*column).is_empty())
            {
                let name = if let TableShape::Long { signal, .. } = self.shape {
                    row.cell(signal)
                } else {
                    ""
                };
                let Some(signal) = fixed.or_else(|| signal(world, name)) else {
                    unread.insert(name);
                    continue;
                };
                let value = decimal_mark.number(row.cell(column)).map(|number| {
                    number.map_or_else(|| Value::from_word(row.cell(column)), Value::Number)
                });
                match value {
                    Ok(value) => {
                        if !can_test(world, signal, &value) && !untestable.contains(&signal) {
                            untestable.insert(signal);
                            let message = format!(
                                "the world's rule cannot test {}, so it and its like will be refused",
                                quoted(row.cell(column))
                            );
                            self.problems.push(
                                self.table
                                    .problem(row, column, message)
                                    .with_help("export plain numbers, without units")
                                    .into_warning(),
                            );
                        }
                        readings.push(RecordedReading { at, signal, value });
                    }
                    Err(message) => self
                        .problems
                        .add(Severity::Error, || self.table.problem(row, column, message)),
                }
            }
        }
        if let (TableShape::Wide(_), Some(header)) = (&self.shape, self.header) {
            let is_read = |column: &usize| {
                time_columns.contains(column) || columns.iter().any(|(read, _)| read == column)
            };
            unread.extend(
                (0..header.cells.len())
                    .filter(|column| !is_read(column))
                    .map(|column| header.cell(column))
                    .filter(|cell| !cell.is_empty()),
            );
        }
        if !unread.is_empty() {
            let message = format!(
                "the world reads nothing from {}: {}",
                count(unread.len(), "signal"),
                some_of(unread.into_iter().map(quoted), 6)
            );
            self.problems
                .push(Problem::in_file(&self.table.file, message).into_warning());
        }
        readings
    }
}

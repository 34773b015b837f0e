//! Recorded readings: a historian's export, with a column for each signal or a row for each reading.

use std::collections::BTreeSet;

use crate::engine::some_of;
use crate::text::stamp::{DAY, DateOrder, Stamp};
use crate::text::table::{Row, Table, header_key};
use crate::text::{Millis, Problem, Problems, Severity, count, quoted};
use crate::world::{SignalId, Value, World};

/// Title blocks are short; a header is never this far down.
const HEADER_ROWS: usize = 200;
const TIME_HEADERS: [&str; 9] =
    ["time", "date", "stamp", "epoch", "zeit", "datum", "elapsed", "seconds", "ts"];

#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    pub at: Millis,
    pub signal: SignalId,
    pub value: Value,
}

/// Where a row keeps its readings.
enum Form {
    Wide(Vec<(usize, SignalId)>),
    Long { signal: usize, value: usize },
}

struct Export<'t> {
    table: &'t Table,
    header: Option<&'t Row>,
    rows: Vec<&'t Row>,
    form: Form,
    problems: Problems,
}

fn signal(world: &World, name: &str) -> Option<SignalId> {
    world.signals.find(name)
}

pub fn read_readings(
    tables: &[Table],
    world: &World,
    order: Option<DateOrder>,
) -> Result<(Vec<Sample>, Problems), Problems> {
    let mut export = tables.iter().find_map(|table| Export::find(table, world)).ok_or_else(|| {
        let help = match world.signals.count() {
            0 => "the world reads no signal; give an emergency a `detect` rule".to_owned(),
            _ => format!("the world reads {}", some_of(world.signals.ids().map(quoted), 8)),
        };
        Problem::in_file(
            tables.first().map_or("the readings", |table| &table.file),
            "no column or row names a signal of this world",
        )
        .with_help(help)
    })?;
    let times = export.times(order)?;
    let samples = export.samples(&times, world);
    export.problems.finish(Some(samples))
}

impl<'t> Export<'t> {
    fn find(table: &'t Table, world: &World) -> Option<Self> {
        let is_time =
            |cell: &str| Stamp::parse(cell).is_some() || cell.replace(',', ".").parse::<f64>().is_ok();
        let has_time = |row: &Row| {
            row.cells.iter().filter(|cell| is_time(cell) && signal(world, cell).is_none()).count()
        };
        let named = |row: &Row| {
            row.cells
                .iter()
                .position(|cell| signal(world, cell).is_some())
                .filter(|_| has_time(row) > 0 && row.cells.len() >= 3)
        };
        let (header, form) = if let Some(signal) = table.rows.iter().find_map(named) {
            let first = table
                .rows
                .iter()
                .position(|row| has_time(row) > 0 && !row.cell(signal).is_empty() && row.cells.len() >= 3)?;
            let header = first.checked_sub(1);
            let by_name = header.and_then(|header| {
                table.rows[header].cells.iter().position(|cell| {
                    matches!(header_key(cell).as_str(), "value" | "val" | "reading" | "wert")
                })
            });
            (header, Form::Long { signal, value: by_name.unwrap_or((signal + 1).max(2)) })
        } else {
            let by_case: foldhash::HashMap<String, SignalId> =
                world.signals.keys().map(|id| (world.signals.id(id).to_lowercase(), id)).collect();
            let header_signal =
                |header: &str| signal(world, header).or_else(|| by_case.get(&header.to_lowercase()).copied());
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
            (Some(header), Form::Wide(columns))
        };
        let (rows, header) =
            (&table.rows[header.map_or(0, |header| header + 1)..], header.map(|header| &table.rows[header]));
        let rows = rows.iter().filter(|row| header.is_none_or(|header| header.cells != row.cells)).collect();
        Some(Self { table, header, rows, form, problems: Problems::default() })
    }

    /// One column, or a date and a time of day in two.
    fn time_columns(&self) -> Vec<usize> {
        let holds_readings = |column: usize| match &self.form {
            Form::Wide(columns) => columns.iter().any(|(taken, _)| *taken == column),
            Form::Long { signal, value } => column == *signal || column == *value,
        };
        let width = self.rows.iter().take(HEADER_ROWS).map(|row| row.cells.len()).max().unwrap_or(0);
        let free = || (0..width).filter(|&column| !holds_readings(column));
        let stamp = |column: usize| self.rows.iter().take(10).find_map(|row| Stamp::parse(row.cell(column)));
        let is_headed = |column: &usize| {
            self.header.is_some_and(|header| {
                TIME_HEADERS.iter().any(|word| header_key(header.cell(*column)).contains(word))
            })
        };
        let dated = free().find(|&column| stamp(column).is_some_and(|stamp| stamp.date.is_some()));
        let clocked = free().find(|&column| stamp(column).is_some_and(|stamp| stamp.date.is_none()));
        match (dated, clocked) {
            (Some(date), Some(clock))
                if !self.rows.iter().take(10).any(|row| row.cell(date).contains(':')) =>
            {
                vec![date, clock]
            }
            _ => vec![
                dated.or(clocked).or_else(|| free().find(is_headed)).or_else(|| free().next()).unwrap_or(0),
            ],
        }
    }

    /// Each row's time since the first. Drops the rows above the first that has one, such as units.
    fn times(&mut self, order: Option<DateOrder>) -> Result<Vec<Millis>, Problem> {
        let (columns, table) = (self.time_columns(), self.table);
        let text = |row: &Row| columns.iter().map(|&column| row.cell(column)).collect::<Vec<_>>().join(" ");
        let mark = table.decimal_comma(self.rows.iter().map(|row| row.cell(columns[0])));
        let number = |row: &Row| mark.number(row.cell(columns[0])).ok().flatten();
        let lead =
            self.rows.iter().take_while(|row| !text(row).contains(|c: char| c.is_ascii_digit())).count();
        for row in self.rows.drain(..lead) {
            self.problems.add(Severity::Warning, || {
                table.problem(row, columns[0], "this row has no time, and is skipped")
            });
        }
        let first = *self
            .rows
            .first()
            .ok_or_else(|| Problem::in_file(&table.file, "no row has a time and a reading"))?;
        let unit = number(first)
            .map(|start| epoch_unit(start, self.rows.get(1).and_then(|row| number(row))))
            .transpose();
        let unit = unit.map_err(|message| table.problem(first, columns[0], message))?;
        let stamps: Vec<Option<Stamp>> = self.rows.iter().map(|row| Stamp::parse(&text(row))).collect();
        let dates = stamps.iter().flatten().filter_map(|stamp| stamp.date);
        let order = order
            .map_or_else(|| DateOrder::settle(dates), Ok)
            .map_err(|message| Problem::in_file(&table.file, message))?;

        let (mut times, mut midnights) = (Vec::<Millis>::new(), Millis::ZERO);
        for (row, stamp) in self.rows.iter().zip(stamps) {
            let (cell, above) = (text(row), times.last().copied());
            let moment = match (unit.zip(number(row)), stamp) {
                (Some((unit, number)), _) => Ok(Millis((number * unit).round() as i64)),
                (None, Some(stamp)) if stamp.date.is_none() => {
                    midnights = midnights
                        + if above.is_some_and(|above| above - stamp.time - midnights > Millis(DAY.0 / 2)) {
                            DAY
                        } else {
                            Millis::ZERO
                        };
                    Ok(stamp.time + midnights)
                }
                (None, Some(stamp)) => stamp.resolve(order, &cell),
                (None, None) => cell
                    .parse()
                    .map_err(|_| format!("{} is not a time such as 2026-01-05 09:10:00", quoted(&cell))),
            };
            let in_range = |moment: Millis| {
                times.first().is_none_or(|&start| {
                    (moment - start).0.unsigned_abs() <= Millis::LONGEST.0.unsigned_abs()
                })
            };
            let moment = moment.and_then(|moment| {
                Some(moment)
                    .filter(|&moment| in_range(moment))
                    .ok_or_else(|| format!("{} is more than ten years from the first row", quoted(&cell)))
            });
            times.push(moment.unwrap_or_else(|message| {
                self.problems.add(Severity::Error, || table.problem(row, columns[0], message));
                above.unwrap_or_default()
            }));
        }
        Ok(self.in_order(times, columns[0]))
    }

    fn in_order(&mut self, mut times: Vec<Millis>, column: usize) -> Vec<Millis> {
        if times.len() > 3 && times.is_sorted_by(|a, b| a >= b) && times[1] > times[times.len() - 2] {
            self.problems.push(
                Problem::in_file(
                    &self.table.file,
                    "the newest row comes first, so the rows are played from the last",
                )
                .into_warning(),
            );
            self.rows.reverse();
            times.reverse();
        }
        let (start, mut present, mut behind) = (times[0], times[0], false);
        for (row, time) in self.rows.iter().zip(&mut times) {
            if *time < present && !behind {
                let message = format!(
                    "the time runs backwards by {}; rows are applied at the present moment until it catches up",
                    present - *time
                );
                self.problems.add(Severity::Warning, || self.table.problem(row, column, message));
            }
            (behind, present) = (*time < present, present.max(*time));
            *time = present - start;
        }
        times
    }

    fn samples(&mut self, times: &[Millis], world: &World) -> Vec<Sample> {
        let columns: Vec<(usize, Option<SignalId>)> = match &self.form {
            Form::Wide(columns) => columns.iter().map(|&(column, signal)| (column, Some(signal))).collect(),
            Form::Long { value, .. } => vec![(*value, None)],
        };
        // One export has one decimal mark, though a column of whole numbers does not show it.
        let mark = self.table.decimal_comma(
            self.rows.iter().flat_map(|row| columns.iter().map(|(column, _)| row.cell(*column))),
        );
        let (mut samples, mut unread, time_columns) = (Vec::new(), BTreeSet::new(), self.time_columns());
        for (row, &at) in self.rows.iter().zip(times) {
            for &(column, fixed) in columns.iter().filter(|(column, _)| !row.cell(*column).is_empty()) {
                let name = if let Form::Long { signal, .. } = self.form { row.cell(signal) } else { "" };
                let Some(signal) = fixed.or_else(|| signal(world, name)) else {
                    unread.insert(name);
                    continue;
                };
                match mark.number(row.cell(column)) {
                    Ok(number) => samples.push(Sample {
                        at,
                        signal,
                        value: number.map_or_else(|| Value::from_word(row.cell(column)), Value::Number),
                    }),
                    Err(message) => {
                        self.problems.add(Severity::Error, || self.table.problem(row, column, message))
                    }
                }
            }
        }
        if let (Form::Wide(_), Some(header)) = (&self.form, self.header) {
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
            self.problems.push(Problem::in_file(&self.table.file, message).into_warning());
        }
        samples
    }
}

/// Milliseconds per unit of a column of plain numbers: seconds, or finer where the first is too large.
fn epoch_unit(first: f64, second: Option<f64>) -> Result<f64, String> {
    match first {
        30_000.0..60_000.0 if second.is_some_and(|second| (second - first).abs() < 0.05 && second != first) => {
            Err("these numbers may be seconds or a spreadsheet's days; give the column a date format and save it again".into())
        }
        ..1e11 => Ok(1000.0),
        ..1e14 => Ok(1.0),
        ..1e17 => Ok(1e-3),
        _ => Ok(1e-6),
    }
}

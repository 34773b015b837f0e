//! A scenario from a spreadsheet: an exercise planner's Master Scenario Events List.

mod columns;
mod inject_time;
mod times;

use std::path::Path;

use itertools::Itertools;

pub use columns::ColumnMapping;
use columns::{Columns, Meaning};

use super::{Cue, Responders, Scenario};
use crate::engine::Command;
use crate::limits;
use crate::text::stamp::DateOrder;
use crate::text::table::{Row, Table, header_key};
use crate::text::{Millis, Problem, Problems, Severity, quoted, suggestion};
use crate::world::World;

#[derive(Clone, Debug, Default)]
pub struct SheetOptions {
    pub columns: Vec<ColumnMapping>,
    pub sheet: Option<String>,
    pub date_order: Option<DateOrder>,
}

struct EventsList<'t> {
    table: &'t Table,
    columns: Columns<'t>,
    problems: Problems,
}

pub fn scenario(
    tables: &[Table],
    world: &World,
    options: &SheetOptions,
) -> Result<(Scenario, Problems), Problems> {
    let mut list = choose(tables, options)?;
    let rows = list.injects();
    let time = list
        .columns
        .one(Meaning::Time)
        .filter(|&column| rows.iter().any(|row| !row.cell(column).is_empty()));
    let times = match time {
        Some(column) => list.times(&rows, column, options.date_order),
        None => (0..rows.len())
            .map(|index| Millis::from_secs(60 * index as i64))
            .collect(),
    };
    let mut cues: Vec<Cue> = rows
        .iter()
        .zip(times)
        .map(|(row, at)| list.cue(row, at, time, world))
        .collect();
    cues.sort_by_key(|cue| cue.at);
    let name = Path::new(&list.table.file)
        .file_stem()
        .map(|stem| stem.to_string_lossy().into_owned());
    list.problems.finish(Some(Scenario {
        name,
        responders: Responders::Manual,
        cues,
        by_hand: time.is_none(),
        ..Scenario::default()
    }))
}

/// The sheet that looks most like a list. Any other that could be one is named in a warning.
fn choose<'t>(tables: &'t [Table], options: &SheetOptions) -> Result<EventsList<'t>, Problem> {
    let file = tables.first().map_or("the workbook", |table| &table.file);
    let sheet_name = |table: &'t Table| table.sheet.as_deref().unwrap_or_default();
    let wanted = |table: &&'t Table| {
        options
            .sheet
            .as_ref()
            .is_none_or(|wanted| sheet_name(table).trim().eq_ignore_ascii_case(wanted.trim()))
    };
    if let Some(missing) = options
        .sheet
        .as_ref()
        .filter(|_| !tables.iter().any(|table| wanted(&table)))
    {
        let advice = suggestion(
            missing,
            tables.iter().filter_map(|table| table.sheet.as_deref()),
        );
        return Err(
            Problem::in_file(file, format!("there is no sheet {}", quoted(missing)))
                .with_help(advice.unwrap_or("a CSV file has no sheets".into())),
        );
    }
    let lists = tables
        .iter()
        .filter(wanted)
        .filter_map(|table| Some((table, Columns::find(table, &options.columns)?)));
    let is_help_sheet = |table: &'t Table| {
        ["example", "sample", "instruction", "legend"]
            .iter()
            .any(|word| sheet_name(table).to_lowercase().contains(word))
    };
    let mut lists = lists.sorted_by_key(|(table, columns)| {
        (
            columns.rows.is_empty(),
            columns.score().0 < 2,
            is_help_sheet(table),
            std::cmp::Reverse(columns.score().0),
        )
    });
    let (table, columns) = lists.next().ok_or_else(|| {
        Problem::in_file(file, "no row has the header of a story or of a command")
            .with_help("head a column Description or Command, or name yours, as in --column story=Lage --column time=Zeit")
    })?;
    if let Some(missing) = options.columns.iter().find(|mapping| {
        !columns
            .names
            .iter()
            .any(|cell| mapping.matches_header(cell))
    }) {
        let advice = suggestion(&missing.header, columns.names.iter().copied()).unwrap_or_default();
        return Err(table
            .problem(
                columns.header,
                0,
                format!("no column is headed {}", quoted(&missing.header)),
            )
            .with_help(advice));
    }
    let mut problems = Problems::default();
    for (other, _) in lists.filter(|(_, columns)| !columns.rows.is_empty()) {
        let message = format!(
            "the sheet {} is played; {} may be a list too, and is not",
            quoted(sheet_name(table)),
            quoted(sheet_name(other))
        );
        problems.push(
            Problem::in_file(file, message)
                .with_help("choose a sheet with --sheet")
                .into_warning(),
        );
    }
    let unread_time = columns.names.iter().position(|cell| {
        ["time", "zeit", "heure", "hora"]
            .iter()
            .any(|word| header_key(cell).contains(word))
    });
    if let Some(column) = unread_time.filter(|_| columns.one(Meaning::Time).is_none()) {
        let header = columns.name(column);
        let problem = table.problem(
            columns.header,
            column,
            format!(
                "{} is not read as the time, so the list has no times",
                quoted(header)
            ),
        );
        problems.push(
            problem
                .with_help(format!("if it is, add --column \"time={header}\""))
                .into_warning(),
        );
    }
    Ok(EventsList {
        table,
        columns,
        problems,
    })
}

impl<'t> EventsList<'t> {
    fn report(&mut self, severity: Severity, row: &Row, column: usize, message: impl Into<String>) {
        self.problems
            .add(severity, || self.table.problem(row, column, message));
    }

    /// The rows that have a story or a command.
    fn injects(&mut self) -> Vec<&'t Row> {
        let content_columns: Vec<usize> = self
            .columns
            .all(Meaning::Story)
            .chain(self.columns.all(Meaning::Command))
            .collect();
        let header = self.columns.header;
        let mut rows = Vec::new();
        for row in self.columns.rows {
            let first = row
                .cells
                .iter()
                .position(|cell| !cell.is_empty())
                .unwrap_or(0);
            if row.cells == header.cells {
                self.report(
                    Severity::Warning,
                    row,
                    first,
                    "this row repeats the header, and is skipped",
                );
            } else if content_columns
                .iter()
                .all(|&column| row.cell(column).is_empty())
            {
                self.report(
                    Severity::Warning,
                    row,
                    first,
                    format!(
                        "this row ({}) has neither a story nor a command, and is skipped",
                        quoted(row.cell(first))
                    ),
                );
            } else {
                rows.push(row);
            }
        }
        rows
    }

    fn cue(&mut self, row: &Row, at: Millis, time: Option<usize>, world: &World) -> Cue {
        let [story_columns, command_columns]: [Vec<usize>; 2] =
            [Meaning::Story, Meaning::Command].map(|meaning| self.columns.all(meaning).collect());
        let story = story_columns
            .iter()
            .map(|&column| row.cell(column))
            .filter(|cell| !cell.is_empty())
            .dedup()
            .join(": ");
        if story.len() > limits::TEXT_BYTES {
            self.report(
                Severity::Error,
                row,
                story_columns[0],
                format!(
                    "the story is longer than the limit of {} bytes",
                    limits::TEXT_BYTES
                ),
            );
        }
        let mut commands: Vec<Command> = Some(story)
            .filter(|story| !story.is_empty())
            .map(Command::Note)
            .into_iter()
            .collect();
        for &column in &command_columns {
            for line in row
                .cell(column)
                .lines()
                .filter(|line| !line.trim().is_empty())
            {
                if self.problems.has_shown_enough(Severity::Error) {
                    break;
                }
                // A spreadsheet curls quotes as one types, which a note may keep.
                let is_note = line.trim_start().to_lowercase().starts_with("note");
                match Command::parse(
                    &if is_note {
                        line.into()
                    } else {
                        line.replace(['“', '”', '„'], "\"")
                    },
                    world,
                ) {
                    Ok(command) => {
                        if !self.problems.has_shown_enough(Severity::Warning)
                            && let Some(unknown) = command.unknown_in_request(world)
                        {
                            self.report(
                                Severity::Warning,
                                row,
                                column,
                                format!("the request will be denied: {unknown}"),
                            );
                        }
                        commands.push(command);
                    }
                    Err(error) => self.report(Severity::Error, row, column, error.0),
                }
            }
        }
        let is_detail = |column: &usize| {
            !row.cell(*column).is_empty()
                && Some(*column) != time
                && !story_columns.contains(column)
                && !command_columns.contains(column)
        };
        let details = (0..row.cells.len()).filter(is_detail).map(|column| {
            (
                self.columns.name(column).to_owned(),
                row.cell(column).to_owned(),
            )
        });
        let [from, to] = [Meaning::From, Meaning::To].map(|meaning| {
            let cells = self.columns.all(meaning).map(|column| row.cell(column));
            cells.filter(|cell| !cell.is_empty()).join(", ")
        });
        Cue {
            at,
            commands,
            from,
            to,
            details: details.collect(),
        }
    }
}

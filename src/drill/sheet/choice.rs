//! Choosing the sheet that holds the list.

use itertools::Itertools;

use super::columns::Columns;
use super::{EventsList, SheetOptions};
use crate::text::table::Table;
use crate::text::{Problem, Problems, quoted, suggestion};

/// The sheet that looks most like a list. Any other that could be one is named in a warning.
pub fn choose<'t>(
    tables: &'t [Table],
    options: &'t SheetOptions,
) -> Result<EventsList<'t>, Problem> {
    let file = tables.first().map_or("the workbook", |table| &table.file);
    let wanted = |table: &&'t Table| {
        options
            .sheet
            .as_ref()
            .is_none_or(|wanted| table.is_sheet(wanted))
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
            .any(|word| table.sheet_name().to_lowercase().contains(word))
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
        Problem::in_file(file, "there is no header: no row names a column for the story or for a command")
            .with_help("head a column Description or Command, or name yours, as in --column story=Lage --column time=Zeit")
    })?;
    if let Some(missing) = options.columns.iter().find(|mapping| {
        !mapping.is_none()
            && !(0..columns.width()).any(|column| mapping.matches(column, columns.name(column)))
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
            quoted(table.sheet_name()),
            quoted(other.sheet_name())
        );
        problems.push(
            Problem::in_file(file, message)
                .with_help("choose a sheet with --sheet")
                .into_warning(),
        );
    }
    Ok(EventsList {
        table,
        columns,
        options,
        problems,
    })
}

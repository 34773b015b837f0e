//! XLSX sheets as tables of text, with times written out as a CSV export would have them.

use std::io::{Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::table::{Row, Table};
use super::{Name, Problem};
use crate::limits;

/// The visible worksheets. Cells are streamed, since one far-off cell makes a sheet's grid huge.
pub fn sheets(name: &str, bytes: &[u8]) -> Result<Vec<Table>, Problem> {
    let unreadable = |error: &dyn std::fmt::Display| {
        Problem::in_file(
            name,
            format!("this is not a readable .xlsx workbook: {error}"),
        )
        .with_help("save it as .xlsx or as CSV")
    };
    if unpacked_size(bytes).map_err(|error| unreadable(&error))?
        > limits::WORKBOOK_UNPACKED_BYTES as u64
    {
        let limit = limits::WORKBOOK_UNPACKED_BYTES >> 20;
        return Err(Problem::in_file(
            name,
            format!("the workbook unpacks to more than the limit of {limit} MiB"),
        ));
    }
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|error| unreadable(&error))?;
    let mut tables = Vec::new();
    let mut cell_count = 0;
    let mut text_bytes = 0;
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ != SheetType::WorkSheet || sheet.visible != SheetVisible::Visible {
            continue;
        }
        let mut cells = workbook
            .worksheet_cells_reader(&sheet.name)
            .map_err(|error| unreadable(&error))?;
        let mut table = Table {
            file: name.to_owned(),
            sheet: Some(sheet.name),
            rows: Vec::new(),
            comma_separated: true,
        };
        while let Some(cell) = cells.next_cell().map_err(|error| unreadable(&error))? {
            let text = cell_text(cell.get_value());
            if text.is_empty() {
                continue;
            }
            let number = cell.get_position().0 as usize + 1;
            let column = cell.get_position().1 as usize;
            if table.rows.last().is_none_or(|row| row.number != number) {
                table.rows.push(Row {
                    number,
                    cells: Vec::new(),
                });
            }
            cell_count +=
                (column + 1).saturating_sub(table.rows.last().map_or(0, |row| row.cells.len()));
            table.check_size(cell_count, column + 1)?;
            // One shared string can fill any number of cells.
            text_bytes += text.len();
            if text_bytes > limits::WORKBOOK_UNPACKED_BYTES {
                return Err(unreadable(&"its cells hold more text than the limit"));
            }
            if let Some(row) = table.rows.last_mut() {
                row.cells
                    .resize(row.cells.len().max(column + 1), Name::default());
                row.cells[column] = text;
            }
        }
        tables.push(table);
    }
    Ok(tables)
}

/// Counts by unpacking, up to just past the limit: an archive's own figures may lie.
fn unpacked_size(bytes: &[u8]) -> std::io::Result<u64> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    let limit = limits::WORKBOOK_UNPACKED_BYTES as u64;
    let mut total = 0;
    for index in 0..archive.len() {
        total += std::io::copy(
            &mut archive.by_index(index)?.take(limit + 1 - total),
            &mut std::io::sink(),
        )?;
        if total > limit {
            break;
        }
    }
    Ok(total)
}

fn cell_text(value: &DataRef<'_>) -> Name {
    let text = match value {
        DataRef::Empty => String::new(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::DateTime(time) => time_text(time),
        DataRef::Error(error) => error.to_string(),
    };
    text.replace("\r\n", "\n").replace('\r', "\n").trim().into()
}

fn time_text(time: &ExcelDateTime) -> String {
    const LAST_DAY: f64 = 2_958_465.0;
    let days = time.as_f64();
    if !(0.0..LAST_DAY).contains(&days) {
        return days.to_string();
    }
    // Sums of times drift by microseconds, and a time past midnight lands on "day 1".
    let seconds = (days * 86_400.0).round() as i64;
    let clock = |seconds: i64| {
        format!(
            "{:02}:{:02}:{:02}",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60
        )
    };
    if time.is_duration() || days < 7.0 {
        return clock(seconds);
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let date = chrono::NaiveDate::from_ymd_opt(year.into(), month.into(), day.into());
    let moment = date.and_then(|date| date.and_hms_opt(hour.into(), minute.into(), second.into()));
    moment.map_or(days.to_string(), |moment| {
        (moment + chrono::TimeDelta::seconds((milli >= 500).into())).to_string()
    })
}

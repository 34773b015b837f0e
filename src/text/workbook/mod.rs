//! The sheets of .xlsx, .ods and .xls workbooks as tables of text.

mod cell;
mod ods_size;

use std::fmt::Display;
use std::io::{Cursor, Read};

use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Xls, XlsOptions, Xlsx};

use super::table::{Row, Table};
use super::{Name, Problem};
use crate::limits;

/// Gathers cells into tables, within the limits.
struct Sheets<'n> {
    file: &'n str,
    extension: &'static str,
    tables: Vec<Table>,
    cell_count: usize,
    text_bytes: usize,
}

/// Cells are streamed, since one far-off cell makes a sheet's grid huge.
pub fn xlsx(file: &str, bytes: &[u8]) -> Result<Vec<Table>, Problem> {
    let mut sheets = Sheets::new(file, "xlsx");
    sheets.check_unpacked_size(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|error| sheets.unreadable(error))?;
    for name in visible_sheets(&workbook) {
        let mut cells = workbook
            .worksheet_cells_reader(&name)
            .map_err(|error| sheets.unreadable(error))?;
        sheets.begin(name);
        while let Some(cell) = cells
            .next_cell()
            .map_err(|error| sheets.unreadable(error))?
        {
            let (row, column) = cell.get_position();
            sheets.add(
                row as usize,
                column as usize,
                &cell.get_value().clone().into(),
            )?;
        }
    }
    Ok(sheets.tables)
}

pub fn ods(file: &str, bytes: &[u8]) -> Result<Vec<Table>, Problem> {
    let sheets = Sheets::new(file, "ods");
    sheets.check_unpacked_size(bytes)?;
    ods_size::check(bytes).map_err(|error| sheets.unreadable(error))?;
    let workbook = Ods::new(Cursor::new(bytes)).map_err(|error| sheets.unreadable(error))?;
    sheets.add_all(workbook)
}

pub fn xls(file: &str, bytes: &[u8]) -> Result<Vec<Table>, Problem> {
    let sheets = Sheets::new(file, "xls");
    let mut options = XlsOptions::default();
    options.max_cells = limits::TABLE_CELLS;
    let workbook = Xls::new_with_options(Cursor::new(bytes), options)
        .map_err(|error| sheets.unreadable(error))?;
    sheets.add_all(workbook)
}

fn visible_sheets<'b>(workbook: &impl Reader<Cursor<&'b [u8]>>) -> Vec<String> {
    workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible)
        .map(|sheet| sheet.name.clone())
        .collect()
}

impl<'n> Sheets<'n> {
    fn new(file: &'n str, extension: &'static str) -> Self {
        Self {
            file,
            extension,
            tables: Vec::new(),
            cell_count: 0,
            text_bytes: 0,
        }
    }

    fn unreadable(&self, error: impl Display) -> Problem {
        let message = format!(
            "this is not a readable .{} workbook: {error}",
            self.extension
        );
        Problem::in_file(self.file, message)
            .with_help("save it as .xlsx or as CSV, without a password")
    }

    fn check_unpacked_size(&self, bytes: &[u8]) -> Result<(), Problem> {
        let size = unpacked_size(bytes).map_err(|error| self.unreadable(error))?;
        if size <= limits::WORKBOOK_UNPACKED_BYTES as u64 {
            return Ok(());
        }
        let limit = limits::WORKBOOK_UNPACKED_BYTES >> 20;
        Err(Problem::in_file(
            self.file,
            format!("the workbook unpacks to more than the limit of {limit} MiB"),
        ))
    }

    fn add_all<'b>(
        mut self,
        mut workbook: impl Reader<Cursor<&'b [u8]>, Error: Display>,
    ) -> Result<Vec<Table>, Problem> {
        for name in visible_sheets(&workbook) {
            let range = workbook
                .worksheet_range(&name)
                .map_err(|error| self.unreadable(error))?;
            let (top, left) = range.start().unwrap_or_default();
            self.begin(name);
            for (row, column, value) in range.used_cells() {
                self.add(top as usize + row, left as usize + column, value)?;
            }
        }
        Ok(self.tables)
    }

    fn begin(&mut self, sheet: String) {
        self.tables.push(Table {
            file: self.file.to_owned(),
            sheet: Some(sheet),
            rows: Vec::new(),
            comma_separated: true,
        });
    }

    /// Cells come row by row. Both numbers count from 0.
    fn add(&mut self, row: usize, column: usize, value: &Data) -> Result<(), Problem> {
        let text = cell::text(value);
        // One shared string can fill any number of cells.
        self.text_bytes += text.len();
        if self.text_bytes > limits::WORKBOOK_UNPACKED_BYTES {
            return Err(self.unreadable("its cells hold more text than the limit"));
        }
        let Some(table) = self.tables.last_mut().filter(|_| !text.is_empty()) else {
            return Ok(());
        };
        let number = row + 1;
        if table.rows.last().is_none_or(|row| row.number != number) {
            table.rows.push(Row {
                number,
                cells: Vec::new(),
            });
        }
        let width = table.rows.last().map_or(0, |row| row.cells.len());
        self.cell_count += (column + 1).saturating_sub(width);
        table.check_size(self.cell_count, column + 1)?;
        if let Some(row) = table.rows.last_mut() {
            row.cells.resize(width.max(column + 1), Name::default());
            row.cells[column] = text;
        }
        Ok(())
    }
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

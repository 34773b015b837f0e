//! What a staff list and a list of places share: finding the sheet and the header, and the ids.

use std::cmp::Reverse;

use itertools::Itertools;

use super::{Loader, OpenList, id_error};
use crate::limits;
use crate::text::ron::Node;
use crate::text::table::{DecimalMark, Row, Table};
use crate::text::{Problem, Problems, TextFile, quoted, suggestion};
use crate::world::source::ListFile;
use crate::world::{Id, ListKind, Names, Position};

pub const LIST_SEPARATORS: [char; 4] = [';', ',', '|', '\n'];

/// A column of a row, and what is wrong with its cell.
pub type CellError = (usize, String);

/// The table that a world names.
pub struct List {
    pub table: Table,
    /// The header's index among the table's rows.
    header: usize,
    /// `None` for a workbook.
    csv: Option<TextFile>,
}

/// A table's header row, and how many of its cells are understood.
pub type FindHeader = fn(&Table) -> Option<(usize, usize)>;

impl List {
    pub fn header(&self) -> &Row {
        &self.table.rows[self.header]
    }

    pub fn header_mut(&mut self) -> &mut Row {
        &mut self.table.rows[self.header]
    }

    /// A list that was printed in pages repeats its header. Those rows are left out.
    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        let header = self.header();
        self.table.rows[self.header + 1..]
            .iter()
            .filter(|row| row.cells != header.cells)
    }

    pub fn is_csv(&self) -> bool {
        self.csv.is_some()
    }

    pub fn decimal_marks(&self) -> Vec<DecimalMark> {
        let mark = |column| {
            self.table
                .decimal_comma(self.rows().map(|row| row.cell(column)))
        };
        (0..self.header().cells.len()).map(mark).collect()
    }

    pub fn header_problem(&self, column: usize, message: impl Into<String>) -> Problem {
        self.table.problem(self.header(), column, message)
    }

    pub fn given_twice(&self, column: usize) -> Problem {
        self.header_problem(
            column,
            format!(
                "the column {} is given twice",
                quoted(self.header().cell(column))
            ),
        )
    }

    /// For `feac check`: each meaning, with the headers of the columns that were taken for it.
    pub fn describe(
        &self,
        uses: impl Iterator<Item = (&'static str, usize)>,
    ) -> Vec<(&'static str, String)> {
        let uses = uses.collect_vec();
        let headers = |meaning: &'static str| {
            let own = uses.iter().filter(|(other, _)| *other == meaning);
            (
                meaning,
                own.map(|(_, column)| self.header().cell(*column))
                    .join(", "),
            )
        };
        uses.iter()
            .map(|(meaning, _)| *meaning)
            .unique()
            .map(headers)
            .collect()
    }

    /// What is kept with the world: the file's own text, or the sheet as CSV.
    pub fn into_text(self) -> TextFile {
        self.csv
            .unwrap_or_else(|| TextFile::new(&self.table.file, &self.table.to_csv()))
    }

    fn choose(
        file: ListFile,
        wanted: Option<&str>,
        kind: ListKind,
        find: FindHeader,
        problems: &mut Problems,
    ) -> Result<Self, Problem> {
        let (name, mut tables, csv) = match file {
            ListFile::Csv(text) => (text.name.clone(), vec![Table::from_csv(&text)?], Some(text)),
            ListFile::Workbook(name, sheets) => (name, sheets, None),
        };
        if let Some(wanted) = wanted.filter(|_| csv.is_none()) {
            let advice = suggestion(wanted, tables.iter().map(Table::sheet_name));
            tables.retain(|table| table.is_sheet(wanted));
            if tables.is_empty() {
                let problem =
                    Problem::in_file(&name, format!("there is no sheet {}", quoted(wanted)));
                return Err(problem.with_help(advice.unwrap_or_default()));
            }
        }
        let mut found = tables
            .into_iter()
            .filter_map(|table| Some((find(&table)?, table)))
            .map(|((header, score), table)| ((header + 1 < table.rows.len(), score), header, table))
            .sorted_by_key(|(rank, ..)| Reverse(*rank));
        let (rank, header, table) = found.next().ok_or_else(|| {
            let columns = match kind {
                ListKind::Roster => "id, name, roles, x, y",
                ListKind::Places => "id, name, x, y, tags",
            };
            Problem::in_file(&name, "no row has a column headed `id` or `name`")
                .with_help(format!("head the columns {columns}"))
        })?;
        let help = format!(
            "name the sheet, as in {}: \"FILE#{}\"",
            kind.field(),
            table.sheet_name()
        );
        for (other_rank, _, other) in found.filter(|((has_rows, _), ..)| *has_rows) {
            let [read, other] = [&table, &other].map(|table| quoted(table.sheet_name()));
            if other_rank == rank {
                let message = format!(
                    "the sheets {read} and {other} could each be the {}",
                    kind.noun()
                );
                return Err(Problem::in_file(&name, message).with_help(help));
            }
            let message = format!(
                "the sheet {read} is read as the {}; {other} may be one too, and is not",
                kind.noun()
            );
            problems.push(
                Problem::in_file(&name, message)
                    .with_help(&help)
                    .into_warning(),
            );
        }
        // Every row is read to the width of the header, however few cells it has.
        let rows = table.rows.len() - header - 1;
        if table.rows[header].cells.len().saturating_mul(rows) > limits::TABLE_CELLS {
            return Err(Problem::in_file(
                &name,
                format!("more than the limit of {} cells", limits::TABLE_CELLS),
            ));
        }
        Ok(Self { table, header, csv })
    }
}

impl<'a> Loader<'_, 'a> {
    /// `node` holds a file's name, and for a workbook optionally `#` and a sheet's name.
    pub(super) fn open_list(
        &self,
        node: Node<'a>,
        kind: ListKind,
        open: OpenList<'_>,
        find: FindHeader,
    ) -> Option<List> {
        let written = self.ron.string(node)?;
        let is_workbook = |name: &str| {
            [".xlsx", ".xlsm", ".xls", ".ods"]
                .iter()
                .any(|end| name.to_lowercase().ends_with(end))
        };
        let mut marks = written
            .match_indices('#')
            .map(|(at, _)| (&written[..at], Some(&written[at + 1..])));
        let (name, sheet) = marks
            .find(|(name, _)| is_workbook(name))
            .unwrap_or((&written, None));
        let file = match open(kind, name) {
            Ok(file) => file,
            Err(problem) => {
                let message = format!(
                    "the {} {}: {}",
                    kind.field(),
                    problem.place,
                    problem.message
                );
                return self.ron.reject_with(node, message, || problem.help);
            }
        };
        let mut problems = Problems::default();
        let list = List::choose(file, sheet, kind, find, &mut problems)
            .map_err(|problem| problems.push(problem));
        self.ron.absorb(problems);
        list.ok()
    }
}

/// A row's id: the cell of the id column, or where the list has none, its name in lower case with
/// hyphens.
pub fn row_id<I: Id>(
    what: &str,
    row: &Row,
    id_column: Option<usize>,
    (name, name_column): (&str, usize),
    taken: &Names<I>,
) -> Result<String, CellError> {
    let id = match id_column {
        Some(column) => row.cell(column).to_owned(),
        None if name.is_empty() => {
            return Err((
                name_column,
                "this row has no name to make its id from".into(),
            ));
        }
        None => {
            let letters = name.to_lowercase().replace(['\'', '’'], "");
            let is_gap = |c: char| c.is_whitespace() || c.is_ascii_punctuation();
            letters
                .split(is_gap)
                .filter(|word| !word.is_empty())
                .join("-")
        }
    };
    let twice = || {
        let advice = if id_column.is_none() {
            "; it is made from the name, so add a column `id`"
        } else {
            ""
        };
        taken
            .find(&id)
            .map(|_| format!("the {what} id {} is given twice{advice}", quoted(&id)))
    };
    match id_error(what, &id).or_else(twice) {
        Some(message) => Err((id_column.unwrap_or(name_column), message)),
        None => Ok(id),
    }
}

/// `axes` are the columns of x and y.
pub fn row_position(
    row: &Row,
    axes: [Option<usize>; 2],
    marks: &[DecimalMark],
) -> Result<Option<Position>, CellError> {
    let metres = |column: usize| {
        let cell = row.cell(column);
        let number = marks[column]
            .number(cell)
            .map_err(|message| (column, message))?;
        number
            .filter(|number| number.abs() <= limits::COORDINATE_METRES)
            .ok_or_else(|| {
                (
                    column,
                    format!("{} is not a position in metres", quoted(cell)),
                )
            })
    };
    match axes.map(|axis| axis.filter(|&column| !row.cell(column).is_empty())) {
        [Some(x), Some(y)] => Ok(Some([metres(x)?, metres(y)?])),
        [Some(column), None] | [None, Some(column)] => {
            metres(column)?;
            Err((column, "a position needs both x and y".into()))
        }
        [None, None] => Ok(None),
    }
}

/// Fails for a cell that is too long, or stands under no header.
pub fn check_cells(row: &Row, header: &Row) -> Result<(), CellError> {
    for (column, cell) in row.cells.iter().enumerate() {
        if cell.len() > limits::TEXT_BYTES {
            return Err((column, format!("longer than {} bytes", limits::TEXT_BYTES)));
        }
        // Spreadsheets number their rows in a first column with no header.
        if column > 0 && !cell.is_empty() && !header.cell(column).contains(char::is_alphanumeric) {
            return Err((
                column,
                format!("{} stands in a column with no header", quoted(cell)),
            ));
        }
    }
    Ok(())
}

//! Tables from CSV files and workbooks: staff lists, places, readings and scenario lists.

use std::path::Path;

pub use super::decimal::DecimalMark;
use super::file_kind::TableFormat;
use super::{Name, Problem, TextFile, quoted};
#[cfg(feature = "cli")]
use super::{read_bytes, workbook};
use crate::limits;

#[derive(Debug)]
pub struct Table {
    pub file: String,
    pub sheet: Option<String>,
    /// The rows that hold something, with their cells trimmed.
    pub rows: Vec<Row>,
    /// Whether commas separate the cells, so that a comma in a number is unlikely to be decimal.
    pub comma_separated: bool,
}

#[derive(Debug)]
pub struct Row {
    /// As the user's program counts: the row of a sheet, or the line where a CSV row starts.
    pub number: usize,
    pub cells: Vec<Name>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", Name::as_str)
    }
}

/// A header as it is compared: without case, spaces or punctuation.
pub fn header_key(header: &str) -> String {
    header
        .chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

impl Table {
    /// The sheets of a workbook, or the one table of a CSV file, told apart by their content.
    #[cfg(feature = "cli")]
    pub fn read_all(path: &Path) -> Result<Vec<Self>, Problem> {
        Self::decode_all(&path.display().to_string(), &read_bytes(path)?)
    }

    pub fn decode_all(name: &str, bytes: &[u8]) -> Result<Vec<Self>, Problem> {
        match Self::of_workbook(name, bytes)? {
            Some(sheets) => Ok(sheets),
            None => Ok(vec![Self::from_csv(&TextFile::decode(name, bytes)?)?]),
        }
    }

    /// The visible sheets of a workbook. `None` for a CSV file.
    pub fn of_workbook(name: &str, bytes: &[u8]) -> Result<Option<Vec<Self>>, Problem> {
        match TableFormat::of(name, bytes)? {
            TableFormat::Csv => Ok(None),
            #[cfg(feature = "cli")]
            TableFormat::Xlsx => workbook::xlsx(name, bytes).map(Some),
            #[cfg(feature = "cli")]
            TableFormat::Xls => workbook::xls(name, bytes).map(Some),
            #[cfg(feature = "cli")]
            TableFormat::Ods => workbook::ods(name, bytes).map(Some),
            #[cfg(not(feature = "cli"))]
            _ => Err(
                Problem::in_file(name, "a workbook is read only with the feature `cli`")
                    .with_help("save it as CSV"),
            ),
        }
    }

    /// The file, and the sheet if it has sheets.
    pub fn place(&self) -> String {
        match &self.sheet {
            Some(sheet) => format!("{}, sheet {}", self.file, quoted(sheet)),
            None => self.file.clone(),
        }
    }

    pub fn sheet_name(&self) -> &str {
        self.sheet.as_deref().unwrap_or_default()
    }

    /// Whether this is the sheet that a user has named.
    pub fn is_sheet(&self, name: &str) -> bool {
        self.sheet_name().trim().eq_ignore_ascii_case(name.trim())
    }

    /// CSV text that [`from_csv`](Self::from_csv) reads back as the same cells.
    pub fn to_csv(&self) -> String {
        let quote = |cell: &Name| format!("\"{}\"", cell.replace('"', "\"\""));
        let lines = self
            .rows
            .iter()
            .map(|row| itertools::join(row.cells.iter().map(quote), ",") + "\n");
        ["sep=,\n".to_owned()].into_iter().chain(lines).collect()
    }

    pub fn from_csv(file: &TextFile) -> Result<Self, Problem> {
        let declared = file
            .text
            .trim_start_matches('"')
            .strip_prefix("sep=")
            .and_then(|rest| rest.bytes().next());
        let separator = declared.unwrap_or_else(|| guess_separator(&file.text));
        let mut table = Self {
            file: file.name.clone(),
            sheet: None,
            rows: Vec::new(),
            comma_separated: separator == b',',
        };
        let text = trim_before_quotes(&file.text, separator).map_err(|offset| {
            Problem::at(
                file,
                offset,
                "this quote is never closed, so the rows after it would be lost",
            )
        })?;
        let mut reader = csv_reader(text.as_bytes(), separator);
        let mut record = csv::StringRecord::new();
        let mut cells = 0;
        while reader
            .read_record(&mut record)
            .map_err(|error| Problem::in_file(&file.name, error.to_string()))?
        {
            // The reader places a row at the empty lines before it.
            let number = record.position().map_or(0, |position| {
                let skipped = text
                    .as_bytes()
                    .iter()
                    .skip(position.byte() as usize)
                    .take_while(|&&byte| byte == b'\n');
                position.line() as usize + skipped.count()
            });
            cells += record.len();
            table.check_size(cells, record.len())?;
            if record.iter().any(|cell| !cell.trim().is_empty())
                && !(declared.is_some() && number == 1)
            {
                table.rows.push(Row {
                    number,
                    cells: record.iter().map(|cell| cell.trim().into()).collect(),
                });
            }
        }
        Ok(table)
    }

    pub(super) fn check_size(&self, cells: usize, columns: usize) -> Result<(), Problem> {
        if cells <= limits::TABLE_CELLS
            && columns <= limits::TABLE_COLUMNS
            && self.rows.len() < 2 * limits::LIST_ITEMS
        {
            return Ok(());
        }
        let rows = 2 * limits::LIST_ITEMS;
        let cells = limits::TABLE_CELLS;
        let columns = limits::TABLE_COLUMNS;
        Err(Problem::in_file(
            &self.file,
            format!("past the limit of {rows} rows, {columns} columns or {cells} cells"),
        ))
    }

    /// A problem in one cell; `column` counts from 0.
    pub fn problem(&self, row: &Row, column: usize, message: impl Into<String>) -> Problem {
        let place = format!(
            "{}, row {}, column {}",
            self.place(),
            row.number,
            column_letters(column)
        );
        Problem::in_file(&place, message)
    }
}

pub fn column_letters(column: usize) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    if column < 26 {
        last.to_string()
    } else {
        format!("{}{last}", column_letters(column / 26 - 1))
    }
}

fn csv_reader(bytes: &[u8], separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(bytes)
}

/// The separator that gives the most rows one and the same number of cells. Commas lose a tie,
/// since they also stand in prose and in numbers.
fn guess_separator(text: &str) -> u8 {
    let sample = &text.as_bytes()[..text.len().min(1 << 18)];
    let score = |&separator: &u8| {
        let widths = csv_reader(sample, separator)
            .into_byte_records()
            .take(200)
            .flatten()
            .map(|row| row.len());
        let widths: Vec<usize> = widths.filter(|&width| width > 1).collect();
        let commonest = itertools::Itertools::counts(widths.iter())
            .into_values()
            .max()
            .unwrap_or(0);
        widths.len() + commonest
    };
    [b',', b'|', b';', b'\t']
        .into_iter()
        .filter(|separator| score(separator) > 0)
        .max_by_key(score)
        .unwrap_or(b',')
}

/// Drops spaces before an opening quote (`a, "b, c"`), which would otherwise split the cell.
/// Fails with the offset of a quote that is never closed.
fn trim_before_quotes(text: &str, separator: u8) -> Result<String, usize> {
    let mut trimmed = String::with_capacity(text.len());
    let mut open = None;
    let mut at_cell_start = true;
    let mut just_closed = false;
    // Where the latest quoted cell began.
    let mut cell_start = 0;
    for (offset, c) in text.char_indices() {
        let reopens = std::mem::take(&mut just_closed);
        // Text right after the closing quote of several lines shows that the quote belongs to a later row.
        if reopens
            && !matches!(c, '"' | '\n' | ' ')
            && c != char::from(separator)
            && text[cell_start..offset].contains('\n')
        {
            return Err(cell_start);
        }
        match (c, open) {
            ('"', Some(_)) => {
                open = None;
                just_closed = true;
            }
            ('"', None) if at_cell_start || reopens => {
                trimmed.truncate(trimmed.trim_end_matches(' ').len());
                open = Some(offset);
                if !reopens {
                    cell_start = offset;
                }
            }
            _ => {}
        }
        at_cell_start = open.is_none()
            && (c == char::from(separator) || c == '\n' || (at_cell_start && c == ' '));
        trimmed.push(c);
    }
    open.map_or(Ok(trimmed), Err)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(text: &str) -> Table {
        Table::from_csv(&TextFile::new("t.csv", text)).unwrap()
    }

    #[test]
    fn separators_are_found_under_titles_and_beside_decimal_commas() {
        for text in [
            "Staff, by ward\n\nid;x;y\na;1,5;2,5\nb;3,5;4\n",
            "Staff\n\nid\tx\ty\na\t1,5\t2,5\nb\t3,5\t4\n",
            "Staff,,\n,,\nid,x,y\na, \"1,5\", \"2,5\"\nb,\"3,5\",4\n",
            "sep=;\nStaff\nid;x;y\na;1,5;2,5\nb;3,5;4\n",
        ] {
            let table = table(text);
            assert_eq!(table.rows[2].cells, ["a", "1,5", "2,5"], "{text}");
            assert_eq!(
                (table.rows[1].number, table.rows[2].number),
                (3, 4),
                "{text}"
            );
        }
    }

    #[test]
    fn the_whole_column_settles_its_decimal_mark() {
        let commas = table("a,b");
        let read = |column: &[&str]| {
            commas
                .decimal_comma(column.iter().copied())
                .number(column[0])
        };
        assert_eq!(read(&["1,234", "0,5"]), Ok(Some(1.234)));
        assert_eq!(read(&["1,234", "7.25"]), Ok(Some(1234.0)));
        assert_eq!(read(&["1.234", "1.234,5"]), Ok(Some(1234.0)));
        assert_eq!(read(&["1 234,5"]), Ok(Some(1234.5)));
        assert_eq!(read(&["１５．５"]), Ok(Some(15.5)));
        assert_eq!(read(&["open"]), Ok(None));
        assert!(
            read(&["1,234", "12"])
                .unwrap_err()
                .contains("thousands or decimals")
        );
    }

    #[test]
    fn an_unclosed_quote_is_an_error_not_lost_rows() {
        let problem = Table::from_csv(&TextFile::new("t.csv", "a,b\n1,\"x\n2,y\n")).unwrap_err();
        assert_eq!(problem.place, "t.csv:2:3");
    }

    #[test]
    fn columns_are_named_as_in_a_spreadsheet() {
        assert_eq!(
            [0, 25, 26, 701, 702].map(column_letters),
            ["A", "Z", "AA", "ZZ", "AAA"]
        );
    }
}

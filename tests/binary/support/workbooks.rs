//! One table as CSV, .xlsx and .ods, with numbers and times typed as a spreadsheet program types them.

use std::io::{Cursor, Write};

use rust_xlsxwriter::{Format, Workbook};

use super::TestDir;

enum Typed {
    Text,
    Number(f64),
    Seconds(f64),
}

fn typed(cell: &str) -> Typed {
    let is_number = |part: &str| {
        !part.is_empty()
            && part
                .bytes()
                .all(|byte| byte.is_ascii_digit() || byte == b'.')
    };
    let parts: Option<Vec<f64>> = cell
        .split(':')
        .map(|part| part.parse().ok().filter(|_| is_number(part)))
        .collect();
    match parts.as_deref() {
        Some(&[number]) => Typed::Number(number),
        Some(&[hours, minutes]) => Typed::Seconds(3600.0 * hours + 60.0 * minutes),
        Some(&[hours, minutes, seconds]) => {
            Typed::Seconds(3600.0 * hours + 60.0 * minutes + seconds)
        }
        _ => Typed::Text,
    }
}

fn rows(text: &str) -> Vec<csv::StringRecord> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    reader.into_records().map(Result::unwrap).collect()
}

pub fn zip_of(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        let options = zip::write::SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Stored);
        archive.start_file(*name, options).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

impl TestDir {
    /// Each sheet is a name, and its table as CSV.
    pub fn write_xlsx(&self, name: &str, sheets: &[(&str, &str)]) -> &Self {
        let mut book = Workbook::new();
        for (title, text) in sheets {
            let sheet = book.add_worksheet().set_name(*title).unwrap();
            for (row, cells) in (0..).zip(rows(text)) {
                for (column, cell) in (0..).zip(&cells) {
                    match typed(cell) {
                        Typed::Text => sheet.write(row, column, cell),
                        Typed::Number(number) => sheet.write(row, column, number),
                        Typed::Seconds(seconds) => sheet.write_with_format(
                            row,
                            column,
                            seconds / 86_400.0,
                            &Format::new().set_num_format("h:mm"),
                        ),
                    }
                    .unwrap();
                }
            }
        }
        book.save(self.path(name)).unwrap();
        self
    }

    /// `rows` is the XML of one sheet's rows.
    pub fn write_ods(&self, name: &str, rows: &str) -> &Self {
        let content = format!(
            r#"<office:document-content><office:body><office:spreadsheet><table:table table:name="List">{rows}</table:table></office:spreadsheet></office:body></office:document-content>"#
        );
        let parts = [
            ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
            ("META-INF/manifest.xml", "<manifest:manifest/>"),
            ("content.xml", &content),
        ];
        self.write(name, zip_of(&parts))
    }

    /// Returns the three files' names.
    pub fn write_in_all_formats(&self, stem: &str, text: &str) -> [String; 3] {
        let cell = |cell: &str| match typed(cell) {
            Typed::Text if cell.is_empty() => "<table:table-cell/>".to_owned(),
            Typed::Text => {
                let lines = cell
                    .replace('&', "&amp;")
                    .replace('<', "&lt;")
                    .replace('\n', "</text:p><text:p>");
                format!(
                    r#"<table:table-cell office:value-type="string"><text:p>{lines}</text:p></table:table-cell>"#
                )
            }
            Typed::Number(number) => {
                format!(r#"<table:table-cell office:value-type="float" office:value="{number}"/>"#)
            }
            Typed::Seconds(seconds) => format!(
                r#"<table:table-cell office:value-type="time" office:time-value="PT{}H00M{}S"/>"#,
                (seconds / 3600.0).floor(),
                seconds % 3600.0
            ),
        };
        let row = |cells: &csv::StringRecord| {
            [
                "<table:table-row>".to_owned(),
                cells.iter().map(cell).collect(),
                "</table:table-row>".into(),
            ]
            .concat()
        };
        let names = ["csv", "xlsx", "ods"].map(|extension| format!("{stem}.{extension}"));
        self.write(&names[0], text)
            .write_xlsx(&names[1], &[("List", text)])
            .write_ods(&names[2], &rows(text).iter().map(row).collect::<String>());
        names
    }
}

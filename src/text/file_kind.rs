//! Telling by its content what a file is that was given as a table.

use super::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableFormat {
    Csv,
    Xlsx,
    Xls,
    Ods,
}

const ZIP: &[u8] = b"PK\x03\x04";
/// The container of old Office files, and of new ones that have a password.
const COMPOUND: &[u8] = b"\xd0\xcf\x11\xe0";
const SAVE_AS: &str = "save it as .xlsx, .ods or CSV";
const COPY_OUT: &str = "copy its table into a spreadsheet, and save that as .xlsx, .ods or CSV";

impl TableFormat {
    /// Fails for a kind of file that holds no table, and says what it is.
    pub fn of(name: &str, bytes: &[u8]) -> Result<Self, Problem> {
        // Both containers store the names of their parts uncompressed.
        let has = |part: &[u8]| bytes.windows(part.len()).any(|window| window == part);
        let has_wide = |part: &str| {
            let wide: Vec<u8> = part.encode_utf16().flat_map(u16::to_le_bytes).collect();
            has(&wide)
        };
        let (what, help) = if bytes.starts_with(ZIP) {
            if has(b"word/document.xml") {
                ("a Word document", COPY_OUT)
            } else if has(b"ppt/presentation.xml") {
                ("a PowerPoint presentation", COPY_OUT)
            } else if has(b"xl/workbook.bin") {
                ("a binary .xlsb workbook", SAVE_AS)
            } else if has(b"Index/Document.iwa") {
                ("an Apple Numbers or Pages document", SAVE_AS)
            } else if has(b"vnd.oasis.opendocument.text") {
                ("an OpenDocument text", COPY_OUT)
            } else if has(b"xl/workbook.xml") || !has(b"content.xml") {
                return Ok(Self::Xlsx);
            } else {
                return Ok(Self::Ods);
            }
        } else if bytes.starts_with(COMPOUND) {
            if has_wide("EncryptedPackage") {
                (
                    "an Office file with a password",
                    "save it as .xlsx without a password",
                )
            } else if has_wide("WordDocument") && !has_wide("Workbook") {
                ("a Word document", COPY_OUT)
            } else {
                return Ok(Self::Xls);
            }
        } else if let Some(found) = text_that_is_no_table(bytes) {
            found
        } else {
            return Ok(Self::Csv);
        };
        Err(Problem::in_file(
            name,
            format!("this is {what}, which cannot be read as a table"),
        )
        .with_help(help))
    }
}

fn text_that_is_no_table(bytes: &[u8]) -> Option<(&'static str, &'static str)> {
    // Leaving out all but ASCII drops spaces, a byte-order mark and the zeros of UTF-16.
    let start: String = bytes
        .iter()
        .take(400)
        .filter(|byte| byte.is_ascii_graphic())
        .map(|byte| char::from(byte.to_ascii_lowercase()))
        .collect();
    let starts_with = |prefixes: &[&str]| prefixes.iter().any(|prefix| start.starts_with(prefix));
    if starts_with(&["%pdf-"]) {
        Some(("a PDF document", COPY_OUT))
    } else if starts_with(&["{\\rtf"]) {
        Some(("a Word document in the RTF format", COPY_OUT))
    } else if starts_with(&["{\"", "[{", "[[", "[\""]) || ["{}", "[]"].contains(&start.as_str()) {
        Some((
            "a JSON file",
            "put its items in the rows of a spreadsheet, and save that as .xlsx, .ods or CSV",
        ))
    } else if starts_with(&["<?xml", "<!doctype", "<html", "<table"]) {
        Some((
            "an HTML or XML file",
            "open it in a spreadsheet program, and save it as .xlsx, .ods or CSV",
        ))
    } else {
        None
    }
}

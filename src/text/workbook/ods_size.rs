//! The size of an .ods workbook's sheets, measured before they are built.
//!
//! The format can repeat a row or a cell any number of times, and its reader builds each sheet's
//! whole grid. So a file of a few kilobytes could fill the memory.

use std::error::Error;
use std::io::{BufReader, Cursor};

use quick_xml::events::{BytesStart, Event};

use crate::limits;

/// Counts are floats, so that no product overflows.
#[derive(Default)]
struct Size {
    /// Of the sheets before this one.
    earlier_cells: f64,
    text_bytes: f64,
    /// Where the present row and cell end, and how often each is repeated.
    row_end: f64,
    row_repeats: f64,
    cell_end: f64,
    cell_repeats: f64,
    /// Of this sheet, up to its last cell that holds something.
    height: f64,
    width: f64,
}

fn number(element: &BytesStart<'_>, name: &str) -> f64 {
    let value = element.try_get_attribute(name).ok().flatten();
    let count = value.and_then(|found| found.value.parse::<u64>().ok());
    count.unwrap_or(1) as f64
}

impl Size {
    fn on_element(&mut self, element: &BytesStart<'_>) {
        match element.name().as_ref() {
            "table:table" => {
                *self = Self {
                    earlier_cells: self.cells(),
                    text_bytes: self.text_bytes,
                    ..Self::default()
                };
            }
            "table:table-row" => {
                self.row_repeats = number(element, "table:number-rows-repeated");
                self.row_end += self.row_repeats;
                self.cell_end = 0.0;
            }
            "table:table-cell" | "table:covered-table-cell" => {
                self.cell_repeats = number(element, "table:number-columns-repeated");
                self.cell_end += self.cell_repeats;
                let holds_something = element.attributes().flatten().any(|attribute| {
                    let key = attribute.key.as_ref();
                    key.starts_with("office:") || key == "table:formula"
                });
                if holds_something {
                    self.height = self.row_end;
                    self.width = self.width.max(self.cell_end);
                    self.add_text(element.len() as f64);
                }
            }
            "text:s" => self.add_text(number(element, "text:c")),
            _ => self.add_text(1.0),
        }
    }

    fn on_end(&mut self, name: &str) {
        if name.ends_with("table-cell") {
            self.cell_repeats = 0.0;
        }
    }

    fn add_text(&mut self, bytes: f64) {
        self.text_bytes += bytes * self.row_repeats * self.cell_repeats;
    }

    fn cells(&self) -> f64 {
        self.earlier_cells + self.height * self.width
    }
}

pub fn check(bytes: &[u8]) -> Result<(), Box<dyn Error>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    let mut reader =
        quick_xml::Reader::from_reader(BufReader::new(archive.by_name("content.xml")?));
    let mut buffer = Vec::new();
    let mut size = Size::default();
    loop {
        match reader.read_event_into(&mut buffer)? {
            Event::Start(element) => size.on_element(&element),
            Event::Empty(element) => {
                size.on_element(&element);
                size.on_end(element.name().as_ref());
            }
            Event::End(element) => size.on_end(element.name().as_ref()),
            Event::Text(text) => size.add_text(text.len() as f64),
            Event::GeneralRef(_) => size.add_text(4.0),
            Event::Eof => return Ok(()),
            _ => {}
        }
        buffer.clear();
        if size.cells() > limits::TABLE_CELLS as f64 {
            let limit = limits::TABLE_CELLS;
            return Err(format!("its sheets span more than the limit of {limit} cells").into());
        }
        if size.text_bytes > limits::WORKBOOK_UNPACKED_BYTES as f64 {
            return Err("its cells hold more text than the limit".into());
        }
    }
}

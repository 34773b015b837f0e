//! A report, independent of its output format. It holds plain text, which each format escapes.

use maud::Markup;

/// Longer tables are cut off, to keep the report printable.
const MAX_ROWS: usize = 500;

pub struct Document {
    pub(super) title: String,
    pub(super) subtitle: String,
    pub(super) blocks: Vec<Block>,
}

pub(super) enum Block {
    Chapter(&'static str),
    Section(&'static str),
    /// Within a section. It may be users' text.
    Heading(String),
    Paragraph(Cell),
    Facts(Vec<(&'static str, Cell)>),
    /// Headline numbers, each with its label.
    Tiles(Vec<(Cell, &'static str)>),
    Table(&'static [&'static str], Vec<Vec<Cell>>),
    Figure(Markup, String),
}

#[derive(Clone, Default)]
pub(super) struct Cell {
    pub text: String,
    /// Whether it reports something that went wrong, and is highlighted.
    pub alarming: bool,
    /// Shown smaller, under the text: an id, or a remark.
    pub detail: String,
}

impl<T: Into<String>> From<T> for Cell {
    fn from(text: T) -> Self {
        flagged(text, false)
    }
}

impl Cell {
    /// A detail that only repeats the text is left out.
    pub fn with_detail(self, detail: impl Into<String>) -> Self {
        Self {
            detail: Some(detail.into())
                .filter(|detail| *detail != self.text)
                .unwrap_or_default(),
            ..self
        }
    }
}

/// For a cell that has no value.
pub(super) const NO_VALUE: &str = "–";

pub(super) fn flagged(text: impl Into<String>, alarming: bool) -> Cell {
    Cell {
        text: text.into(),
        alarming,
        detail: String::new(),
    }
}

impl Document {
    pub(super) fn paragraph(&mut self, text: impl Into<Cell>) {
        self.blocks.push(Block::Paragraph(text.into()));
    }

    /// Adds a section with `guide` and a table. If there are no rows, it has only the text
    /// `if_empty`.
    pub(super) fn table(
        &mut self,
        title: &'static str,
        [guide, if_empty]: [&str; 2],
        header: &'static [&'static str],
        rows: impl Iterator<Item = Vec<Cell>>,
    ) {
        self.blocks.push(Block::Section(title));
        let mut rows = rows.peekable();
        if rows.peek().is_none() {
            return self.paragraph(if_empty);
        }
        self.paragraph(guide);
        self.rows(header, rows);
    }

    pub(super) fn rows(
        &mut self,
        header: &'static [&'static str],
        mut rows: impl Iterator<Item = Vec<Cell>>,
    ) {
        self.blocks
            .push(Block::Table(header, rows.by_ref().take(MAX_ROWS).collect()));
        if let more @ 1.. = rows.count() {
            self.paragraph(format!(
                "{more} more rows are left out; feac audit export gives every record."
            ));
        }
    }
}

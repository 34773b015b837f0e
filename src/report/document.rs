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
}

impl<T: Into<String>> From<T> for Cell {
    fn from(text: T) -> Self {
        Self {
            text: text.into(),
            alarming: false,
        }
    }
}

pub(super) fn flagged(text: impl Into<String>, alarming: bool) -> Cell {
    Cell {
        text: text.into(),
        alarming,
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
        mut rows: impl Iterator<Item = Vec<Cell>>,
    ) {
        self.blocks.push(Block::Section(title));
        let shown: Vec<Vec<Cell>> = rows.by_ref().take(MAX_ROWS).collect();
        if shown.is_empty() {
            self.paragraph(if_empty);
            return;
        }
        self.paragraph(guide);
        self.blocks.push(Block::Table(header, shown));
        if let more @ 1.. = rows.count() {
            self.paragraph(format!(
                "{more} more rows are left out; feac audit export gives every record."
            ));
        }
    }
}

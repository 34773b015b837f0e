//! A report before it has a format. Everything in it is plain text, which each format escapes.

use maud::Markup;

/// A longer table helps nobody on paper.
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
    /// Figures, each over what it counts.
    Tiles(Vec<(Cell, &'static str)>),
    Table(&'static [&'static str], Vec<Vec<Cell>>),
    Figure(Markup, String),
}

#[derive(Clone, Default)]
pub(super) struct Cell {
    pub text: String,
    /// Whether it tells of something that went wrong.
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

    /// A section with a table and a word on how to read it, or else with `if_empty`.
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

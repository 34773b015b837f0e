//! A document as one Markdown file, with its charts inside it.

use base64::Engine as _;
use itertools::Itertools;

use super::document::{Block, Cell, Document};
use crate::text::printable;

fn escaped(text: &str) -> String {
    let escape = |c| match c {
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '&' => "&amp;".into(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '#' | '~' | '$' => format!("\\{c}"),
        c => c.to_string(),
    };
    printable(text).chars().map(escape).collect()
}

impl Cell {
    fn markdown(&self) -> String {
        let text = if self.alarming {
            format!("**{}**", escaped(&self.text))
        } else {
            escaped(&self.text)
        };
        if self.detail.is_empty() {
            text
        } else {
            format!("{text} ({})", escaped(&self.detail))
        }
    }
}

impl Block {
    fn markdown(&self) -> String {
        match self {
            Self::Chapter(title) => format!("## {title}"),
            Self::Section(title) => format!("### {title}"),
            Self::Heading(title) => format!("#### {}", escaped(title)),
            Self::Paragraph(text) => text.markdown(),
            Self::Facts(facts) => facts
                .iter()
                .map(|(name, value)| format!("- {name}: {}", value.markdown()))
                .join("\n"),
            Self::Tiles(tiles) => {
                tiles
                    .iter()
                    .map(|(figure, words)| format!("{} {words}", figure.markdown()))
                    .join("; ")
                    + "."
            }
            Self::Table(header, rows) => {
                let rows = rows
                    .iter()
                    .map(|row| format!("| {} |", row.iter().map(Cell::markdown).join(" | ")))
                    .join("\n");
                format!(
                    "| {} |\n|{}\n{rows}",
                    header.join(" | "),
                    "---|".repeat(header.len())
                )
            }
            Self::Figure(picture, caption) => {
                format!(
                    "![Chart](data:image/svg+xml;base64,{})\n\n{}",
                    base64::prelude::BASE64_STANDARD.encode(&picture.0),
                    escaped(caption)
                )
            }
        }
    }
}

impl Document {
    pub fn markdown(&self) -> String {
        format!(
            "# {}: {}\n\n{}\n",
            self.title,
            escaped(&self.subtitle),
            self.blocks.iter().map(Block::markdown).join("\n\n")
        )
    }
}

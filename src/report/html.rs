//! A document as one self-contained HTML file without scripts.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::document::{Block, Cell, Document};
use crate::text::printable;

impl Cell {
    fn html(&self) -> Markup {
        html! { @if self.alarming { strong.alarming { (printable(&self.text)) } } @else { (printable(&self.text)) } @if !self.detail.is_empty() { " " small { (printable(&self.detail)) } } }
    }

    /// A time, a number or a short id is hard to read if it wraps.
    fn must_not_wrap(&self) -> bool {
        (1..=12).contains(&self.text.chars().count()) && self.detail.chars().count() <= 16
    }
}

impl Block {
    fn html(&self) -> Markup {
        html! {
            @match self {
                Self::Chapter(title) => h2 { (title) },
                Self::Section(title) => h3 { (title) },
                Self::Heading(title) => h4 { (printable(title)) },
                Self::Paragraph(text) => p { (text.html()) },
                Self::Facts(facts) => dl { @for (name, value) in facts { dt { (name) } dd { (value.html()) } } },
                Self::Tiles(tiles) => div.tiles { @for (figure, words) in tiles { div { span { (figure.html()) } " " (words) } } },
                Self::Table(header, rows) => table.injects[*header == super::injects::HEADER] {
                    thead { tr { @for name in *header { th { (name) } } } }
                    tbody { @for row in rows { tr { @for cell in row { td.whole[cell.must_not_wrap()] { (cell.html()) } } } } }
                },
                Self::Figure(picture, caption) => figure { (picture) figcaption { (printable(caption)) } },
            }
            "\n"
        }
    }
}

impl Document {
    pub fn html(&self) -> String {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                    title { (self.title) ": " (printable(&self.subtitle)) }
                    style { (PreEscaped(include_str!("report.css"))) }
                }
                body {
                    header { h1 { (self.title) } p { (printable(&self.subtitle)) } }
                    @for block in &self.blocks { (block.html()) }
                }
            }
        };
        page.into_string()
    }
}

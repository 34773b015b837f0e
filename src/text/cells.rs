//! Text measured in a terminal's cells, where a wide character takes two.

use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

use super::printable;

pub fn width(text: &str) -> usize {
    // By grapheme, as a terminal's buffer is filled.
    if text.is_ascii() {
        text.len()
    } else {
        text.graphemes(true).map(UnicodeWidthStr::width).sum()
    }
}

/// Printable, and no wider than `cells`, with a mark where it was cut.
pub fn cut(text: &str, cells: usize) -> String {
    let text = printable(&text[..text.floor_char_boundary(16 * cells + 16)]);
    if width(&text) <= cells {
        return text.into_owned();
    }
    let mut kept = String::new();
    // One cell is reserved for the ellipsis.
    let mut used = 1;
    for grapheme in text.graphemes(true) {
        used += grapheme.width();
        if used > cells {
            break;
        }
        kept.push_str(grapheme);
    }
    if cells > 0 {
        kept.push('…');
    }
    kept
}

/// Exactly `cells` wide.
pub fn fit(text: &str, cells: usize) -> String {
    let text = cut(text, cells);
    format!(
        "{text}{:rest$}",
        "",
        rest = cells.saturating_sub(width(&text))
    )
}

/// Rows as lines, with their columns lined up.
pub fn aligned(rows: &[Vec<String>], indent: &str) -> String {
    const MAX_COLUMN_WIDTH: usize = 100;
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let widest = |column| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell: &String| width(cell).min(MAX_COLUMN_WIDTH))
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..columns).map(widest).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| fit(cell, width))
            .collect();
        format!("{indent}{}\n", cells.join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_characters_are_cut_whole() {
        assert_eq!(fit("集中治療室", 6), "集中… ");
        assert_eq!(fit("集中治療室", 10), "集中治療室");
        assert_eq!(fit("e\u{301}tage", 4), "e\u{301}ta…");
        assert_eq!(fit("abc", 0), "");
    }
}

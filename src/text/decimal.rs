//! Numbers in table cells, written with a decimal point or a decimal comma.

use super::table::Table;
use super::{Name, quoted};

impl Table {
    /// Whether a column's numbers are written with a decimal comma, judged from all its cells.
    pub fn decimal_comma<'c>(&self, cells: impl Iterator<Item = &'c str>) -> DecimalMark {
        let mut mark = if self.comma_separated {
            DecimalMark::Ambiguous
        } else {
            DecimalMark::ProbablyComma
        };
        for cell in cells.filter(|cell| is_numeric(cell)) {
            match (cell.rfind(','), cell.rfind('.')) {
                (Some(comma), Some(point)) => {
                    return if comma > point {
                        DecimalMark::Comma
                    } else {
                        DecimalMark::Point
                    };
                }
                (Some(_), None) if !is_grouped(cell, ',') => return DecimalMark::Comma,
                (None, Some(_)) if !is_grouped(cell, '.') => mark = DecimalMark::Point,
                _ => {}
            }
        }
        mark
    }
}

/// What the cells of a column show about how its numbers are written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DecimalMark {
    Point,
    Comma,
    /// No cell tells, but the file avoids commas between cells, as such locales do.
    ProbablyComma,
    Ambiguous,
}

impl DecimalMark {
    /// The cell's number, if it is one; an error if it could be either of two.
    pub fn number(self, cell: &str) -> Result<Option<f64>, String> {
        let narrow = |c: char| {
            if ('！'..='～').contains(&c) {
                char::from_u32(u32::from(c) - 0xfee0).unwrap_or(c)
            } else {
                c
            }
        };
        let cell: &str = &cell.chars().map(narrow).collect::<Name>();
        if !is_numeric(cell) {
            return Ok(None);
        }
        let plain: String = cell
            .replace('−', "-")
            .chars()
            .filter(|&c| !is_group_space(c))
            .collect();
        let plain = match self {
            Self::Comma if plain.contains(',') || is_grouped(&plain, '.') => {
                plain.replace('.', "").replace(',', ".")
            }
            Self::ProbablyComma if plain.matches(',').count() == 1 => plain.replace(',', "."),
            Self::Ambiguous if plain.matches(',').count() == 1 => {
                return Err(format!(
                    "the comma in {} may mark thousands or decimals; write it without",
                    quoted(cell)
                ));
            }
            _ if is_grouped(plain.split('.').next().unwrap_or_default(), ',') => {
                plain.replace(',', "")
            }
            _ => plain,
        };
        Ok(plain.parse().ok().filter(|number: &f64| number.is_finite()))
    }
}

fn is_group_space(c: char) -> bool {
    matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’')
}

fn is_numeric(cell: &str) -> bool {
    let mut groups = cell.split(is_group_space).skip(1);
    cell.contains(|c: char| c.is_ascii_digit())
        && cell
            .chars()
            .all(|c| c.is_ascii_digit() || ".,+-−eE".contains(c) || is_group_space(c))
        && groups.all(|group| group.bytes().take_while(u8::is_ascii_digit).count() == 3)
}

/// Whether `mark` could be separating thousands: `1,234` but not `0,234` or `1,23`.
fn is_grouped(cell: &str, mark: char) -> bool {
    let Some((first, rest)) = cell.trim_start_matches(['-', '+', '−']).split_once(mark) else {
        return false;
    };
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && rest.split(mark).all(|group| group.len() == 3)
}

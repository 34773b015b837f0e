//! Users' words inside our messages: short, and unable to command a terminal.

use std::borrow::Cow;

const QUOTED_CHARS: usize = 60;
/// Comparing a typo with every id of a large site would make an error slower than a load.
const SUGGESTION_CANDIDATES: usize = 20_000;

fn is_unprintable(c: char) -> bool {
    // Direction overrides can make a line read as something other than what it says.
    c.is_control()
        || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{2028}' | '\u{2029}')
}

/// One line of plain text: breaks and tabs become spaces, other control characters `?`.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.chars().any(is_unprintable) {
        return Cow::Borrowed(text);
    }
    let replace = |c| match c {
        '\n' | '\r' | '\t' => ' ',
        c if is_unprintable(c) => '?',
        c => c,
    };
    Cow::Owned(text.chars().map(replace).collect())
}

/// At most `chars` characters of the text, with a mark where it was cut.
pub fn shortened(text: &str, chars: usize) -> Cow<'_, str> {
    match text.char_indices().nth(chars) {
        Some((end, _)) => Cow::Owned(format!("{}…", &text[..end])),
        None => Cow::Borrowed(text),
    }
}

pub fn quoted(text: &str) -> String {
    format!("`{}`", printable(&shortened(text, QUOTED_CHARS)))
}

/// "1 incident", "2 incidents".
pub fn count(number: usize, noun: &str) -> String {
    match noun.strip_suffix('y') {
        _ if number == 1 => format!("1 {noun}"),
        Some(stem) => format!("{number} {stem}ies"),
        None => format!("{number} {noun}s"),
    }
}

/// Whether each word of a filter is somewhere in the text, in any case.
pub fn has_words(text: &str, filter: &str) -> bool {
    let text = text.to_lowercase();
    filter
        .to_lowercase()
        .split_whitespace()
        .all(|word| text.contains(word))
}

/// Advice for a word that is not among `known`: the nearest one, or else the first few.
pub fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let word = shortened(word, QUOTED_CHARS).to_lowercase();
    let known: Vec<&str> = known.into_iter().take(SUGGESTION_CANDIDATES).collect();
    let allowed = (word.chars().count() / 3).max(1);
    let nearest = known
        .iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= 4 * allowed)
        .map(|candidate| {
            (
                strsim::osa_distance(&word, &candidate.to_lowercase()),
                *candidate,
            )
        })
        .filter(|(distance, _)| *distance <= allowed)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
        .or_else(|| {
            known
                .iter()
                .copied()
                .find(|known| word.len() >= 3 && known.starts_with(&word))
        });
    if let Some(nearest) = nearest {
        return Some(format!("did you mean {}?", quoted(nearest)));
    }
    let first: Vec<String> = known.iter().take(12).map(|name| quoted(name)).collect();
    let more = if known.len() > first.len() {
        ", …"
    } else {
        ""
    };
    (!first.is_empty()).then(|| format!("expected one of {}{more}", first.join(", ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_codes_and_direction_overrides_are_defused() {
        assert_eq!(printable("a\x1b[2J\u{9b}b\u{202e}\n"), "a?[2J?b? ");
    }

    #[test]
    fn a_near_word_is_suggested_and_a_far_one_lists_the_choices() {
        assert_eq!(
            suggestion("docter", ["nurse", "doctor"]).unwrap(),
            "did you mean `doctor`?"
        );
        assert_eq!(
            suggestion("pilot", ["nurse", "doctor"]).unwrap(),
            "expected one of `nurse`, `doctor`"
        );
    }
}

//! Splitting a command's line into words, and joining words into a line.

use std::borrow::Cow;

use itertools::Itertools;
use smallvec::SmallVec;

use crate::text::Millis;

/// As in "1 hour 30 minutes".
const MAX_DURATION_WORDS: usize = 4;

/// Words as one line, quoted only where they have to be.
pub fn join(words: &[&str]) -> String {
    let mut line = String::with_capacity(words.iter().map(|word| word.len() + 1).sum());
    for word in words {
        if !line.is_empty() {
            line.push(' ');
        }
        line += &quote_if_needed(word);
    }
    line
}

fn quote_if_needed(word: &str) -> Cow<'_, str> {
    let is_special = |c: char| c.is_whitespace() || r#"'"\"#.contains(c);
    if word.is_empty() || word.contains(is_special) {
        let escaped = word.replace('\\', r"\\").replace('"', r#"\""#);
        format!(r#""{escaped}""#).into()
    } else {
        word.into()
    }
}

pub fn split(line: &str) -> Result<SmallVec<[Cow<'_, str>; 4]>, String> {
    // Quotes are special only if a word starts with one, so `o'brien` needs no escaping.
    let words: SmallVec<[Cow<'_, str>; 4]> = line.split_whitespace().map(Cow::from).collect();
    if !words.iter().any(|word| word.starts_with(['"', '\''])) {
        return Ok(words);
    }
    // A shell would take a word that starts with `#` as a comment, and drop the rest.
    const HASH: &str = "\u{f8ff}";
    let words = shlex::split(&line.replace('#', HASH)).ok_or("a quote is never closed")?;
    Ok(words
        .iter()
        .map(|word| word.replace(HASH, "#").into())
        .collect())
}

/// The first `count` words, and the rest of the line as it was written. `None` if it has fewer.
pub fn first_words(line: &str, count: usize) -> Result<Option<(Vec<String>, &str)>, String> {
    let mut words = Vec::with_capacity(count);
    let mut rest = line;
    while words.len() < count {
        if rest.is_empty() {
            return Ok(None);
        }
        let (word, after) = first_word(rest)?;
        words.push(word);
        rest = after;
    }
    Ok(Some((words, rest)))
}

/// The first word, which may be quoted, and the rest of the line as it was written.
fn first_word(line: &str) -> Result<(String, &str), String> {
    let mut error = None;
    for end in word_ends(line) {
        match split(&line[..end]) {
            Ok(mut words) => {
                return Ok((
                    words.pop().unwrap_or_default().into_owned(),
                    line[end..].trim_start(),
                ));
            }
            Err(unclosed) => error = Some(unclosed),
        }
    }
    error.map_or(Ok((String::new(), "")), Err)
}

/// The duration that a line begins with, and the rest. Unless it is quoted, it takes as many words
/// as it can.
pub fn leading_duration(line: &str) -> Result<(Millis, &str), String> {
    let ends = word_ends(line).take(MAX_DURATION_WORDS);
    let longest = ends
        .filter_map(|end| Some((line[..end].parse().ok()?, line[end..].trim_start())))
        .last();
    if let Some(found) = longest {
        return Ok(found);
    }
    let (word, rest) = first_word(line)?;
    Ok((word.parse()?, rest))
}

fn word_ends(line: &str) -> impl Iterator<Item = usize> {
    let characters = line
        .char_indices()
        .chain([(line.len(), ' ')])
        .tuple_windows();
    characters
        .filter(|((_, before), (_, after))| !before.is_whitespace() && after.is_whitespace())
        .map(|(_, (end, _))| end)
}

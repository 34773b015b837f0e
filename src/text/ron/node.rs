//! One RON value as a slice of its file.

use serde::de::{DeserializeOwned, IgnoredAny};

use super::fast_check;
use super::split::{self, Element, skip_comments};
use crate::limits;
use crate::text::{Problem, TextFile};

#[derive(Clone, Copy, Debug)]
pub struct Node<'a>(&'a str);

impl<'a> Node<'a> {
    /// Checks the syntax of the whole file, so that splitting its values cannot fail on syntax.
    pub(super) fn root(file: &'a TextFile) -> Result<Self, Problem> {
        // Extensions change nothing here: optional values may always be written bare. They are left
        // out of the check, since with some of them `ron` reads ahead through every `Some(..)`.
        let header = ron::Deserializer::from_str(&file.text);
        let body = header
            .map_err(|error| syntax_problem(file, &file.text, &error))?
            .remainder();
        if body.is_empty() {
            return Err(Problem::at(file, 0, "the file is empty")
                .with_help("`feac init DIR` writes files to start from"));
        }
        if !fast_check::is_valid(body) {
            ron::from_str::<IgnoredAny>(body)
                .map_err(|error| syntax_problem(file, body, &error))?;
        }
        Ok(Self(body))
    }

    pub(super) fn slice(text: &'a str) -> Self {
        Self(text)
    }

    pub(super) fn offset_in(self, file: &str) -> usize {
        self.0.as_ptr().addr().saturating_sub(file.as_ptr().addr())
    }

    pub(super) fn first_line(self) -> &'a str {
        self.0.lines().next().unwrap_or_default()
    }

    /// The word that the value starts with: `Above` in `Above(3)`.
    pub fn name(self) -> Option<&'a str> {
        let end = self
            .0
            .find(|c: char| !c.is_alphanumeric() && c != '_')
            .unwrap_or(self.0.len());
        let (word, rest) = self.0.split_at(end);
        let is_raw_string = word == "r" && rest.starts_with(['"', '#']);
        (word.starts_with(|c: char| c.is_alphabetic() || c == '_') && !is_raw_string)
            .then_some(word)
    }

    fn after_name(self) -> &'a str {
        skip_comments(&self.0[self.name().map_or(0, str::len)..])
    }

    pub fn has_brackets(self) -> bool {
        self.after_name().starts_with('(')
    }

    /// How long its text is.
    pub fn bytes(self) -> usize {
        self.0.len()
    }

    pub fn is_list(self) -> bool {
        self.0.starts_with('[')
    }

    pub(super) fn unwrap_option(self) -> Option<Self> {
        match self.name() {
            Some("None") => None,
            Some("Some") => self
                .arguments()
                .and_then(|values| values.first().copied())
                .or(Some(self)),
            _ => Some(self),
        }
    }

    pub fn parse<T: DeserializeOwned>(self) -> Option<T> {
        ron::from_str(self.0).ok()
    }

    pub(super) fn text(self) -> Option<String> {
        match self
            .0
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
        {
            Some(plain) if !plain.contains('\\') => Some(plain.to_owned()),
            _ => self.parse(),
        }
    }

    pub fn number(self) -> Option<f64> {
        // What Rust reads as a finite number, RON reads as the same one; RON has more forms.
        let any_form = || {
            self.parse::<f64>()
                .or_else(|| self.parse::<i64>().map(|n| n as f64))
        };
        self.0
            .parse()
            .ok()
            .or_else(any_form)
            .filter(|n| n.is_finite())
    }

    pub(super) fn items(self) -> Option<Vec<Self>> {
        read_elements(self.0, '[', |element| Some(Self(element.value)))
    }

    pub(super) fn arguments(self) -> Option<Vec<Self>> {
        read_elements(self.after_name(), '(', |element| {
            element.key.is_none().then_some(Self(element.value))
        })
    }

    pub(super) fn fields(self) -> Option<Vec<(&'a str, Self)>> {
        read_elements(self.after_name(), '(', |element| {
            element
                .key
                .map(|name| (name.strip_prefix("r#").unwrap_or(name), Self(element.value)))
        })
    }

    pub(super) fn entries(self) -> Option<Vec<(Self, Self)>> {
        read_elements(self.0, '{', |element| {
            Some((Self(element.key?), Self(element.value)))
        })
    }
}

/// `None` if the bracket is another, a part is of the wrong kind, or there are too many.
fn read_elements<'a, T>(
    text: &'a str,
    open: char,
    read: impl Fn(Element<'a>) -> Option<T>,
) -> Option<Vec<T>> {
    let elements: Vec<T> = split::elements(text, open)?
        .take(limits::LIST_ITEMS + 1)
        .map(read)
        .collect::<Option<_>>()?;
    (elements.len() <= limits::LIST_ITEMS).then_some(elements)
}

/// `parsed` is the end of the file that `error` counts its lines in.
fn syntax_problem(file: &TextFile, parsed: &str, error: &ron::error::SpannedError) -> Problem {
    let position = error.span.end;
    let line_start: usize = parsed
        .split_inclusive('\n')
        .take(position.line - 1)
        .map(str::len)
        .sum();
    let column: usize = parsed[line_start..]
        .chars()
        .take(position.col - 1)
        .map(char::len_utf8)
        .sum();
    let offset = file.text.len() - parsed.len() + line_start + column;
    let (before, rest) = file.text.split_at(offset);
    if error.code == ron::Error::ExceededRecursionLimit {
        return Problem::at(
            file,
            offset,
            format!("nested deeper than the limit of {} levels", limits::NESTING),
        );
    }
    let help = if rest.starts_with(['“', '”', '„', '‘', '’']) || before.ends_with(['“', '”', '„'])
    {
        "use straight double quotes (\"); a word processor may have curled them"
    } else if rest.starts_with('\'') || error.code == ron::Error::ExpectedChar {
        "text goes in double quotes"
    } else if rest.starts_with(|c: char| c.is_control() && !c.is_whitespace()) {
        "there is a control character here, perhaps a colour code that was copied from a terminal"
    } else if rest.starts_with('#') {
        "comments start with //"
    } else if rest.starts_with('%') {
        "write a share such as 0.95, not a percentage"
    } else if rest.trim().is_empty() {
        "the file ends early: look for a bracket or a quote that is never closed"
    } else if before.ends_with(|c: char| c.is_ascii_digit())
        && rest.starts_with(char::is_alphabetic)
    {
        "a duration goes in double quotes, as in \"8m\""
    } else if before
        .trim_end_matches(|c: char| c.is_ascii_digit())
        .ends_with(',')
        && rest.starts_with(char::is_numeric)
    {
        "decimals take a point in RON, as in 0.95"
    } else {
        "look for a missing comma, quote or bracket here or just before"
    };
    Problem::at(file, offset, format!("not valid RON: {}", error.code)).with_help(help)
}

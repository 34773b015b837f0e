//! One RON value as a slice of its file, split into its parts by `ron`.

use std::fmt;
use std::marker::PhantomData;

use ron::value::RawValue;
use serde::de::{
    Deserialize, DeserializeOwned, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor,
};

use crate::limits;
use crate::text::{Problem, TextFile};

#[derive(Clone, Copy, Debug)]
pub struct Node<'a>(&'a str);

impl<'a> Node<'a> {
    /// Checks the syntax of the whole file, so that splitting its values cannot fail on syntax.
    pub(super) fn root(file: &'a TextFile) -> Result<Self, Problem> {
        let mut body = skip_comments(&file.text);
        // Extensions change nothing here: optional values may always be written bare.
        while let Some((_, rest)) = body.strip_prefix("#!").and_then(|attribute| attribute.split_once(']')) {
            body = skip_comments(rest);
        }
        if body.is_empty() {
            return Err(Problem::at(file, 0, "the file is empty")
                .with_help("`feac init DIR` writes files to start from"));
        }
        match ron::from_str::<IgnoredAny>(&file.text) {
            Ok(_) => Ok(Self(body)),
            Err(error) => Err(syntax_problem(file, &error)),
        }
    }

    pub(super) fn slice(text: &'a str) -> Self {
        Self(text)
    }

    fn of(raw: &'a RawValue) -> Self {
        Self(skip_comments(raw.get_ron()))
    }

    pub(super) fn offset_in(self, file: &str) -> usize {
        self.0.as_ptr().addr().saturating_sub(file.as_ptr().addr())
    }

    pub(super) fn first_line(self) -> &'a str {
        self.0.lines().next().unwrap_or_default()
    }

    /// The word that the value starts with: `Above` in `Above(3)`.
    pub fn name(self) -> Option<&'a str> {
        let end = self.0.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(self.0.len());
        let (word, rest) = self.0.split_at(end);
        let is_raw_string = word == "r" && rest.starts_with(['"', '#']);
        (word.starts_with(|c: char| c.is_alphabetic() || c == '_') && !is_raw_string).then_some(word)
    }

    fn after_name(self) -> &'a str {
        skip_comments(&self.0[self.name().map_or(0, str::len)..])
    }

    pub fn has_brackets(self) -> bool {
        self.after_name().starts_with('(')
    }

    pub fn is_list(self) -> bool {
        self.0.starts_with('[')
    }

    pub(super) fn unwrap_option(self) -> Option<Self> {
        match self.name() {
            Some("None") => None,
            Some("Some") => self.arguments().and_then(|values| values.first().copied()).or(Some(self)),
            _ => Some(self),
        }
    }

    pub fn parse<T: DeserializeOwned>(self) -> Option<T> {
        ron::from_str(self.0).ok()
    }

    pub fn number(self) -> Option<f64> {
        self.parse::<f64>().or_else(|| self.parse::<i64>().map(|n| n as f64)).filter(|n| n.is_finite())
    }

    pub(super) fn items(self) -> Option<Vec<Self>> {
        ron::Deserializer::from_str(self.0).ok()?.deserialize_seq(Items).ok()
    }

    pub(super) fn arguments(self) -> Option<Vec<Self>> {
        ron::Deserializer::from_str(self.after_name()).ok()?.deserialize_tuple(0, Items).ok()
    }

    pub(super) fn fields(self) -> Option<Vec<(&'a str, Self)>> {
        ron::Deserializer::from_str(self.after_name())
            .ok()?
            .deserialize_struct("", &[], Pairs(PhantomData))
            .ok()
    }

    pub(super) fn entries(self) -> Option<Vec<(Self, Self)>> {
        let pairs = ron::Deserializer::from_str(self.0).ok()?.deserialize_map(Pairs(PhantomData)).ok()?;
        Some(pairs.into_iter().map(|(key, value)| (Self::of(key), value)).collect())
    }
}

fn skip_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        if text.starts_with("//") {
            text = text.split_once('\n').map_or("", |(_, rest)| rest);
        } else if text.starts_with("/*") {
            let (mut depth, mut end) = (1, 2);
            while depth > 0 && end < text.len() {
                let (change, length) = match &text.as_bytes()[end..] {
                    [b'/', b'*', ..] => (1, 2),
                    [b'*', b'/', ..] => (-1, 2),
                    _ => (0, 1),
                };
                (depth, end) = (depth + change, end + length);
            }
            text = &text[end..];
        } else {
            return text;
        }
    }
}

fn syntax_problem(file: &TextFile, error: &ron::error::SpannedError) -> Problem {
    let position = error.span.end;
    let line_start: usize = file.text.split_inclusive('\n').take(position.line - 1).map(str::len).sum();
    let column: usize = file.text[line_start..].chars().take(position.col - 1).map(char::len_utf8).sum();
    let offset = line_start + column;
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
    } else if rest.starts_with('#') {
        "comments start with //"
    } else if rest.starts_with('%') {
        "write a share such as 0.95, not a percentage"
    } else if rest.trim().is_empty() {
        "the file ends early: look for a bracket or a quote that is never closed"
    } else if before.ends_with(|c: char| c.is_ascii_digit()) && rest.starts_with(char::is_alphabetic) {
        "a duration goes in double quotes, as in \"8m\""
    } else if before.trim_end_matches(|c: char| c.is_ascii_digit()).ends_with(',')
        && rest.starts_with(char::is_numeric)
    {
        "decimals take a point in RON, as in 0.95"
    } else {
        "look for a missing comma, quote or bracket here or just before"
    };
    Problem::at(file, offset, format!("not valid RON: {}", error.code)).with_help(help)
}

struct Items;

impl<'a> Visitor<'a> for Items {
    type Value = Vec<Node<'a>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        collect_bounded(|| Ok(items.next_element()?.map(Node::of)))
    }
}

struct Pairs<K>(PhantomData<K>);

impl<'a, K: Deserialize<'a>> Visitor<'a> for Pairs<K> {
    type Value = Vec<(K, Node<'a>)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("keys with values")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        collect_bounded(|| Ok(entries.next_entry()?.map(|(key, value)| (key, Node::of(value)))))
    }
}

fn collect_bounded<T, E: Error>(mut next: impl FnMut() -> Result<Option<T>, E>) -> Result<Vec<T>, E> {
    let mut items = Vec::new();
    while let Some(item) = next()? {
        if items.len() == limits::LIST_ITEMS {
            return Err(E::custom("too many items"));
        }
        items.push(item);
    }
    Ok(items)
}

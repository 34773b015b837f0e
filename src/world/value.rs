//! The value of a trait or a reading, and the tests that a reading can be put to.

use std::fmt;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::text::Name;

/// A trait of a subject, or a sensor's reading.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// `true` or `false`.
    Bool(bool),
    /// A finite number.
    Number(f64),
    /// Any other word.
    Text(Name),
    /// Several words, written `[a,b]`.
    List(Vec<Name>),
}

impl Value {
    /// Reads one typed word: a number, `true`, `false`, `[a,b]`, or else text.
    pub(crate) fn from_word(word: &str) -> Self {
        if let Some(items) = word
            .strip_prefix('[')
            .and_then(|rest| rest.strip_suffix(']'))
        {
            let items = items.split(',').map(|item| item.trim().trim_matches('"'));
            return Self::List(
                items
                    .filter(|item| !item.is_empty())
                    .map(Name::from)
                    .collect(),
            );
        }
        match word.parse::<f64>() {
            Ok(number) if number.is_finite() => Self::Number(number),
            _ if word.eq_ignore_ascii_case("true") => Self::Bool(true),
            _ if word.eq_ignore_ascii_case("false") => Self::Bool(false),
            _ => Self::Text(word.into()),
        }
    }

    pub(crate) fn as_number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            // It may just as well be a long number with leading zeros.
            Self::Text(word) if is_telephone_number(word) => word.replace(' ', "").parse().ok(),
            _ => None,
        }
    }

    /// The ways in which sensors write a truth value.
    fn as_truth(&self) -> Option<bool> {
        match self {
            Self::Bool(flag) => Some(*flag),
            Self::Number(1.0) => Some(true),
            Self::Number(0.0) => Some(false),
            Self::Text(word) if word.eq_ignore_ascii_case("on") => Some(true),
            Self::Text(word) if word.eq_ignore_ascii_case("off") => Some(false),
            _ => None,
        }
    }

    /// Whether it is one of the words by which a sensor says that it has no value.
    pub(crate) fn means_no_value(&self) -> bool {
        let Self::Text(word) = self else { return false };
        ["", "unavailable", "unknown", "null", "nan"]
            .iter()
            .any(|known| word.trim().eq_ignore_ascii_case(known))
    }

    /// Reads a trait. A telephone number stays text, since as a number it would lose its `+` or its
    /// leading zero.
    pub(crate) fn from_trait_word(word: &str) -> Self {
        if is_telephone_number(word) {
            Self::Text(word.into())
        } else {
            Self::from_word(word)
        }
    }

    /// Equality across the ways one value arrives: a command's `7` is a file's `"7"`, and a
    /// historian's `1` is `true`. `None` where the two cannot be compared.
    pub(crate) fn matches(&self, other: &Self) -> Option<bool> {
        match (self, other) {
            (Self::Bool(flag), Self::Number(number)) | (Self::Number(number), Self::Bool(flag)) => {
                Some(*number == f64::from(u8::from(*flag)))
            }
            (Self::Text(a), Self::Text(b)) => Some(a == b),
            (Self::Text(text), typed) | (typed, Self::Text(text)) => match typed {
                Self::List(items) => Some(items.as_slice() == std::slice::from_ref(text)),
                _ => Some(Self::from_word(text) == *typed),
            },
            (a, b) => (std::mem::discriminant(a) == std::mem::discriminant(b)).then(|| a == b),
        }
    }
}

/// Seven digits or more, which begin with `+` or `0` and may have spaces between them.
pub fn is_telephone_number(word: &str) -> bool {
    let digits = word.strip_prefix('+').unwrap_or(word);
    word.starts_with(['+', '0'])
        && digits
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b' ')
        && digits.bytes().filter(u8::is_ascii_digit).count() >= 7
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(flag) => write!(f, "{flag}"),
            Self::Number(number)
                if number.abs() >= 1e15 || (*number != 0.0 && number.abs() < 1e-9) =>
            {
                write!(f, "{number:e}")
            }
            Self::Number(number) => write!(f, "{number}"),
            Self::Text(text) => write!(f, "{text}"),
            Self::List(items) => write!(f, "[{}]", items.iter().join(",")),
        }
    }
}

/// A test of a signal's value.
#[derive(Clone, Debug, PartialEq)]
pub enum Test {
    Above(f64),
    Below(f64),
    Equals(Value),
}

impl Test {
    /// `None` where the value is of a kind that the test cannot judge.
    pub fn judge(&self, value: &Value) -> Option<bool> {
        match self {
            Self::Above(threshold) => Some(value.as_number()? > *threshold),
            Self::Below(threshold) => Some(value.as_number()? < *threshold),
            Self::Equals(Value::Bool(expected)) => Some(value.as_truth()? == *expected),
            Self::Equals(Value::Number(_)) if matches!(value, Value::Text(_)) => None,
            Self::Equals(expected) => value.matches(expected),
        }
    }
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Above(threshold) => write!(f, "> {threshold}"),
            Self::Below(threshold) => write!(f, "< {threshold}"),
            Self::Equals(value) => write!(f, "= {value}"),
        }
    }
}

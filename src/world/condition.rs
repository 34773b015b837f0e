//! Conditions on subjects, time and signals, as the world file states them.

use std::fmt;

use chrono::NaiveTime;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{Name, PerEntity, SignalId};

/// A trait of a subject, or a sensor's reading.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Value {
    Bool(bool),
    Number(f64),
    Text(Name),
    List(Vec<Name>),
}

impl Value {
    /// Reads one typed word: a number, `true`, `false`, `[a,b]`, or else text.
    pub fn from_word(word: &str) -> Self {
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

    pub fn as_number(&self) -> Option<f64> {
        if let Self::Number(number) = self {
            Some(*number)
        } else {
            None
        }
    }

    /// Equality across the ways one value arrives: a command's `7` is a file's `"7"`, and a
    /// historian's `1` is `true`. `None` where the two cannot be compared.
    pub fn matches(&self, other: &Self) -> Option<bool> {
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

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
    Is(Name, Value),
    Has(Name, Name),
    AtLeast(Name, f64),
    AtMost(Name, f64),
    Within(f64),
    Between(NaiveTime, NaiveTime),
    Signal {
        written: Name,
        signal: PerEntity<SignalId>,
        test: Test,
    },
}

/// A subject's trait by name. Case is ignored, since a roster's headers come in any.
pub fn find_trait<'a>(traits: &'a [(Name, Value)], name: &str) -> Option<&'a Value> {
    let folded = |text: &'a str| text.chars().flat_map(char::to_lowercase);
    let exact = traits.iter().find(|(held, _)| held == name);
    let found = exact.or_else(|| {
        traits
            .iter()
            .find(|(held, _)| folded(held).eq(name.chars().flat_map(char::to_lowercase)))
    });
    found.map(|(_, value)| value)
}

impl Condition {
    /// Three-valued: `None` where the answer needs something that is missing, under `Not` too.
    /// `context` judges the parts that are about place, time and signals.
    pub fn judge<'t>(
        &self,
        trait_of: &impl Fn(&str) -> Option<&'t Value>,
        context: &impl Fn(&Self) -> Option<bool>,
    ) -> Option<bool> {
        let combine = |parts: &[Self], decisive: bool| {
            let mut verdict = Some(!decisive);
            for part in parts {
                match part.judge(trait_of, context) {
                    Some(holds) if holds == decisive => return Some(decisive),
                    Some(_) => {}
                    None => verdict = None,
                }
            }
            verdict
        };
        match self {
            Self::All(parts) => combine(parts, false),
            Self::Any(parts) => combine(parts, true),
            Self::Not(inner) => inner.judge(trait_of, context).map(|holds| !holds),
            Self::Is(name, value) => trait_of(name)?.matches(value),
            Self::Has(name, item) => match trait_of(name)? {
                Value::List(items) => Some(items.contains(item)),
                single => single.matches(&Value::Text(item.clone())),
            },
            Self::AtLeast(name, bound) => Some(trait_of(name)?.as_number()? >= *bound),
            Self::AtMost(name, bound) => Some(trait_of(name)?.as_number()? <= *bound),
            Self::Within(_) | Self::Between(..) | Self::Signal { .. } => context(self),
        }
    }

    /// Whether a subject with these traits could meet it at some place and time.
    pub fn could_hold(&self, traits: &[(Name, Value)]) -> bool {
        let judge = |assumed| self.judge(&|name| find_trait(traits, name), &|_| assumed);
        match (self, judge(None)) {
            (_, Some(holds)) => holds,
            (Self::All(parts), None) => parts.iter().all(|part| part.could_hold(traits)),
            (Self::Any(parts), None) => parts.iter().any(|part| part.could_hold(traits)),
            (_, None) => judge(Some(true)).or(judge(Some(false))).is_some(),
        }
    }

    /// Calls `visit` on every part that is not made of other conditions.
    pub fn for_each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        match self {
            Self::All(parts) | Self::Any(parts) => {
                for part in parts {
                    part.for_each_leaf(visit);
                }
            }
            Self::Not(inner) => inner.for_each_leaf(visit),
            leaf => visit(leaf),
        }
    }

    /// The distance beyond which nobody can meet it, so that a search may stop there.
    pub fn reach(&self) -> f64 {
        match self {
            Self::Within(metres) => *metres,
            Self::All(parts) => parts.iter().map(Self::reach).fold(f64::INFINITY, f64::min),
            Self::Any(parts) => parts.iter().map(Self::reach).fold(0.0, f64::max),
            _ => f64::INFINITY,
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nested = |part: &Self| match part {
            Self::All(_) | Self::Any(_) => format!("({part})"),
            _ => part.to_string(),
        };
        match self {
            Self::All(parts) if parts.is_empty() => write!(f, "always"),
            Self::Any(parts) if parts.is_empty() => write!(f, "never"),
            Self::All(parts) => write!(f, "{}", parts.iter().map(nested).join(" and ")),
            Self::Any(parts) => write!(f, "{}", parts.iter().map(nested).join(" or ")),
            Self::Not(inner) => write!(f, "not {}", nested(inner)),
            Self::Is(name, value) => write!(f, "{name} = {value}"),
            Self::Has(name, item) => write!(f, "{item} in {name}"),
            Self::AtLeast(name, number) => write!(f, "{name} >= {number}"),
            Self::AtMost(name, number) => write!(f, "{name} <= {number}"),
            Self::Within(metres) => write!(f, "within {metres} m"),
            Self::Between(from, to) => {
                write!(
                    f,
                    "between {} and {}",
                    from.format("%H:%M"),
                    to.format("%H:%M")
                )
            }
            Self::Signal { written, test, .. } => write!(f, "{written} {test}"),
        }
    }
}

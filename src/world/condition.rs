//! Conditions on subjects, time and signals, as the world file states them.

use std::fmt;

use chrono::NaiveTime;
use itertools::Itertools;

use super::{Name, PerEntity, SignalId, Test, Value};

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
    pub fn evaluate<'t>(
        &self,
        trait_of: &impl Fn(&str) -> Option<&'t Value>,
        context: &impl Fn(&Self) -> Option<bool>,
    ) -> Option<bool> {
        let combine = |parts: &[Self], decisive: bool| {
            let mut result = Some(!decisive);
            for part in parts {
                match part.evaluate(trait_of, context) {
                    Some(holds) if holds == decisive => return Some(decisive),
                    Some(_) => {}
                    None => result = None,
                }
            }
            result
        };
        match self {
            Self::All(parts) => combine(parts, false),
            Self::Any(parts) => combine(parts, true),
            Self::Not(inner) => inner.evaluate(trait_of, context).map(|holds| !holds),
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
        let evaluate = |assumed| self.evaluate(&|name| find_trait(traits, name), &|_| assumed);
        match (self, evaluate(None)) {
            (_, Some(holds)) => holds,
            (Self::All(parts), None) => parts.iter().all(|part| part.could_hold(traits)),
            (Self::Any(parts), None) => parts.iter().any(|part| part.could_hold(traits)),
            (_, None) => evaluate(Some(true)).or(evaluate(Some(false))).is_some(),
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

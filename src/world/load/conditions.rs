//! Reads conditions, tests and values.

use chrono::NaiveTime;

use super::Loader;
use crate::limits;
use crate::text::ron::Node;
use crate::text::{Name, quoted};
use crate::world::{Condition, EntityId, PerEntity, SignalId, Test, Value};

const CONDITIONS: &[&str] = &[
    "All", "Any", "Not", "Is", "Has", "AtLeast", "AtMost", "Within", "Between", "Signal",
];

/// Each signal's name is stored, so a long one counts as several references.
const NAME_BYTES_PER_REFERENCE: usize = 24;

impl<'a> Loader<'_, 'a> {
    /// `on` are the entities that `{entity}` may stand for.
    pub(super) fn condition(
        &mut self,
        node: Node<'a>,
        on: &[EntityId],
        depth: usize,
    ) -> Option<Condition> {
        let ron = self.ron;
        if depth > limits::NESTING {
            return ron.reject(
                node,
                format!("nested deeper than the limit of {} levels", limits::NESTING),
            );
        }
        Some(match ron.variant(node, "condition", CONDITIONS)? {
            word @ ("All" | "Any") => {
                let [list] = ron.tuple(node, &format!("{word}([..])"))?;
                let parts = ron
                    .list(list)
                    .into_iter()
                    .filter_map(|part| self.condition(part, on, depth + 1))
                    .collect();
                if word == "All" {
                    Condition::All(parts)
                } else {
                    Condition::Any(parts)
                }
            }
            "Not" => {
                let [inner] = ron.tuple(node, "Not(condition)")?;
                Condition::Not(Box::new(self.condition(inner, on, depth + 1)?))
            }
            "Is" => {
                let [name, value] = ron.tuple(node, "Is(\"trait\", value)")?;
                Condition::Is(self.trait_name(name)?, self.value(value)?)
            }
            "Has" => {
                let [name, item] = ron.tuple(node, "Has(\"trait\", \"item\")")?;
                Condition::Has(self.trait_name(name)?, ron.string(item)?.into())
            }
            word @ ("AtLeast" | "AtMost") => {
                let [name, bound] = ron.tuple(node, &format!("{word}(\"trait\", number)"))?;
                let name = self.trait_name(name)?;
                let bound = ron.number(bound)?;
                if word == "AtLeast" {
                    Condition::AtLeast(name, bound)
                } else {
                    Condition::AtMost(name, bound)
                }
            }
            "Within" => {
                let [metres] = ron.tuple(node, "Within(metres)")?;
                Condition::Within(ron.number_where(
                    metres,
                    "a distance must not be negative",
                    |n| n >= 0.0,
                )?)
            }
            "Between" => {
                let [from, to] = ron
                    .tuple(node, "Between(\"22:00\", \"06:00\")")?
                    .map(|node| self.time_of_day(node));
                if from.is_some() && from == to {
                    ron.warn(
                        node,
                        "this span of time is empty, so it never holds",
                        "for all day, leave the condition out",
                    );
                }
                Condition::Between(from?, to?)
            }
            _ => {
                let [name, test] = ron.tuple(node, "Signal(\"name\", Above(3.0))")?;
                let (written, signal) = self.signal(name, on)?;
                let test = self.test(test)?;
                for &signal in signal.all() {
                    let tests = &mut self.world.signals[signal].condition_tests;
                    if tests.last() != Some(&test) {
                        tests.push(test.clone());
                    }
                }
                Condition::Signal {
                    written,
                    signal,
                    test,
                }
            }
        })
    }

    fn trait_name(&mut self, node: Node<'a>) -> Option<Name> {
        let name = self.ron.string(node)?;
        self.trait_uses.push((name.clone(), node));
        Some(name.into())
    }

    fn time_of_day(&self, node: Node<'a>) -> Option<NaiveTime> {
        let text = self.ron.string(node)?;
        if text == "24:00" {
            // The last moment of the day, so that "00:00" to "24:00" is not the empty span.
            return NaiveTime::from_hms_nano_opt(23, 59, 59, 999_999_999);
        }
        let formats = ["%H:%M", "%H:%M:%S", "%I:%M %p"];
        let time = formats
            .iter()
            .find_map(|format| NaiveTime::parse_from_str(text.trim(), format).ok());
        time.or_else(|| {
            self.ron.reject(
                node,
                format!("{} is not a time of day such as \"22:00\"", quoted(&text)),
            )
        })
    }

    pub(super) fn signal(
        &mut self,
        node: Node<'a>,
        on: &[EntityId],
    ) -> Option<(Name, PerEntity<SignalId>)> {
        let written = self.ron.string(node)?;
        let signal = self.per_entity(node, &written, on, |loader, name| {
            if name.trim().is_empty() || name.len() > limits::ID_BYTES {
                return loader.ron.reject(
                    node,
                    format!("a signal's name takes 1 to {} bytes", limits::ID_BYTES),
                );
            }
            loader.expand(node, name.len() / NAME_BYTES_PER_REFERENCE)?;
            Some(loader.world.signals.intern(name))
        })?;
        if signal.all().is_empty() && !self.ron.has_errors() {
            return self.ron.reject(
                node,
                "`{entity}` stands for nothing here: no entity has this object's id",
            );
        }
        Some((written.into(), signal))
    }

    pub(super) fn test(&self, node: Node<'a>) -> Option<Test> {
        let word = self
            .ron
            .variant(node, "test", &["Above", "Below", "Equals"])?;
        let [value] = self.ron.tuple(node, &format!("{word}(value)"))?;
        match word {
            "Above" => self.ron.number(value).map(Test::Above),
            "Below" => self.ron.number(value).map(Test::Below),
            _ => self.value(value).map(Test::Equals),
        }
    }

    pub(super) fn value(&self, node: Node<'a>) -> Option<Value> {
        if node.is_list() {
            let items = self
                .ron
                .list(node)
                .into_iter()
                .filter_map(|item| self.ron.string(item));
            return Some(Value::List(items.map(Name::from).collect()));
        }
        let typed = node
            .number()
            .map(Value::Number)
            .or_else(|| node.parse().map(Value::Bool));
        typed.or_else(|| self.ron.string(node).map(|text| Value::Text(text.into())))
    }
}

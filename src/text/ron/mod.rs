//! RON files read value by value.
//!
//! Deriving `Deserialize` would stop at the first mistake and lose the place of every value. So the
//! syntax is checked once, each value is split into slices of the file, and a [`Reader`] interprets
//! them, notes what is wrong and goes on. A method that returns `None` has reported why.

mod fast_check;
mod fields;
mod node;
mod split;

use std::cell::RefCell;

pub use fields::Fields;
pub use node::Node;

use super::{Millis, Problem, Problems, Severity, TextFile, quoted, suggestion};
use crate::limits;

/// Past this many errors nothing more is split, so that even a file of nothing else is soon refused.
const MAX_ERRORS_COUNTED: usize = 1_000_000;
/// Pairs of letters compared for the first error's "did you mean"; the nth error gets an nth of them.
const SUGGESTION_WORK: usize = 200_000_000;

pub struct Reader<'a> {
    file: &'a TextFile,
    problems: RefCell<Problems>,
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a TextFile) -> Self {
        Self {
            file,
            problems: RefCell::default(),
        }
    }

    /// The fields of the file's one value, which is called `name`. Its `format` may be a whole number
    /// from 1 to `newest_format`.
    pub fn root(
        &self,
        name: &'static str,
        newest_format: u8,
        known: &[&'static str],
    ) -> Option<Fields<'_, 'a>> {
        let root = match Node::root(self.file) {
            Ok(root) => root,
            Err(problem) => {
                self.problems.borrow_mut().push(problem);
                return None;
            }
        };
        if let Some(found) = root.name().filter(|found| *found != name) {
            return self.reject(
                root,
                format!(
                    "expected a `{name}(..)` here, but this file holds a {}",
                    quoted(found)
                ),
            );
        }
        // A newer format has fields that we do not know; its version is the one useful message.
        let found = root.fields();
        if let Some(&(_, node)) = found.iter().flatten().find(|(field, _)| *field == "format") {
            match self.number(node)? {
                format if (1..=newest_format).any(|known| f64::from(known) == format) => {}
                newer if newer > newest_format.into() => {
                    let message = format!(
                        "format {newer} is newer than this feac, which reads up to format {newest_format}"
                    );
                    return self.reject_with(node, message, || {
                        Some("upgrade feac to open this file".into())
                    });
                }
                other => {
                    return self.reject(
                        node,
                        format!("there is no format {other}; write `format: {newest_format}`"),
                    );
                }
            }
        }
        self.check_fields(root, found, name, known)
    }

    pub fn finish<T>(self, value: Option<T>) -> Result<(T, Problems), Problems> {
        self.problems.into_inner().finish(value)
    }

    pub fn absorb(&self, problems: Problems) {
        self.problems.borrow_mut().absorb(problems);
    }

    pub fn has_shown_enough(&self, severity: Severity) -> bool {
        self.problems.borrow().has_shown_enough(severity)
    }

    pub fn has_errors(&self) -> bool {
        self.problems.borrow().error_count() > 0
    }

    /// Whether a further error would be shown, and not only counted.
    pub fn shows_errors(&self) -> bool {
        self.problems.borrow().error_count() < limits::PROBLEMS_SHOWN
    }

    fn has_given_up(&self) -> bool {
        self.problems.borrow().error_count() > MAX_ERRORS_COUNTED
    }

    fn report(
        &self,
        severity: Severity,
        at: Node<'_>,
        message: String,
        help: impl FnOnce() -> Option<String>,
    ) {
        self.problems.borrow_mut().add(severity, || {
            let mut problem = Problem::at(self.file, at.offset_in(&self.file.text), message);
            problem.help = help();
            problem
        });
    }

    pub fn error(&self, at: Node<'_>, message: impl Into<String>) {
        self.report(Severity::Error, at, message.into(), || None);
    }

    pub fn warn(&self, at: Node<'_>, message: impl Into<String>, help: &str) {
        self.report(Severity::Warning, at, message.into(), || {
            Some(help.to_owned())
        });
    }

    pub fn reject<T>(&self, at: Node<'_>, message: impl Into<String>) -> Option<T> {
        self.reject_with(at, message, || None)
    }

    pub fn reject_with<T>(
        &self,
        at: Node<'_>,
        message: impl Into<String>,
        help: impl FnOnce() -> Option<String>,
    ) -> Option<T> {
        self.report(Severity::Error, at, message.into(), help);
        None
    }

    pub fn unknown<'k, T>(
        &self,
        at: Node<'_>,
        what: &str,
        word: &str,
        known: impl IntoIterator<Item = &'k str>,
    ) -> Option<T> {
        let nth = 1 + self.problems.borrow().error_count();
        let candidates = SUGGESTION_WORK / nth / word.len().clamp(1, 64).pow(2);
        self.reject_with(at, format!("unknown {what} {}", quoted(word)), || {
            suggestion(word, known.into_iter().take(candidates))
        })
    }

    fn expected<T>(&self, node: Node<'_>, what: &str) -> Option<T> {
        self.reject(
            node,
            format!("expected {what}, found {}", quoted(node.first_line())),
        )
    }

    pub fn fields(
        &self,
        node: Node<'a>,
        what: &'static str,
        known: &[&'static str],
    ) -> Option<Fields<'_, 'a>> {
        if self.has_given_up() {
            return None;
        }
        self.check_fields(node, node.fields(), what, known)
    }

    pub fn list(&self, node: Node<'a>) -> Vec<Node<'a>> {
        if self.has_given_up() {
            return Vec::new();
        }
        let items = match node.items() {
            None if node.is_list() => self.reject(
                node,
                format!("more than the limit of {} items", limits::LIST_ITEMS),
            ),
            None => self.expected(node, "a list in `[..]`"),
            items => items,
        };
        items.unwrap_or_default()
    }

    /// A map with strings for keys, each given once.
    pub fn map(&self, node: Node<'a>) -> Vec<(String, Node<'a>, Node<'a>)> {
        if self.has_given_up() {
            return Vec::new();
        }
        let entries = node
            .entries()
            .or_else(|| self.expected(node, "a map such as `{\"key\": value}`"));
        let mut seen = foldhash::HashSet::default();
        let read = |(key, value): (Node<'a>, Node<'a>)| match self.string(key)? {
            name if seen.insert(name.clone()) => Some((name, key, value)),
            name => self.reject(key, format!("the key {} is given twice", quoted(&name))),
        };
        entries
            .unwrap_or_default()
            .into_iter()
            .filter_map(read)
            .collect()
    }

    /// The `N` values of `(a, b)` or `Name(a, b)`; `shape` shows how it is written.
    pub fn tuple<const N: usize>(&self, node: Node<'a>, shape: &str) -> Option<[Node<'a>; N]> {
        let values = node.arguments().and_then(|values| values.try_into().ok());
        values.or_else(|| self.expected(node, &format!("`{shape}`")))
    }

    /// Which of `known` a bare word, or the word before a bracket, is.
    pub fn variant(
        &self,
        node: Node<'a>,
        what: &str,
        known: &[&'static str],
    ) -> Option<&'static str> {
        match (node.name(), node.text()) {
            (Some(word), _) => {
                let found = known.iter().copied().find(|name| *name == word);
                found.or_else(|| self.unknown(node, what, word, known.iter().copied()))
            }
            (None, Some(word)) => {
                self.reject_with(node, format!("write the {what} without quotes"), || {
                    suggestion(&word, known.iter().copied())
                })
            }
            (None, None) => self.expected(node, &format!("one of {}", known.join(", "))),
        }
    }

    /// One of a set of words that take no values.
    pub fn choice<T: Copy>(
        &self,
        node: Node<'a>,
        what: &str,
        options: &[(&'static str, T)],
    ) -> Option<T> {
        let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
        let word = self.variant(node, what, &names)?;
        self.bare(node)?;
        options
            .iter()
            .find(|(name, _)| *name == word)
            .map(|(_, value)| *value)
    }

    pub fn bare(&self, node: Node<'a>) -> Option<()> {
        if node.has_brackets() {
            self.reject(node, "this word takes no values in brackets")
        } else {
            Some(())
        }
    }

    pub fn string(&self, node: Node<'a>) -> Option<String> {
        match node.text() {
            Some(text) if text.len() > limits::TEXT_BYTES => self.reject(
                node,
                format!(
                    "this text is longer than the limit of {} bytes",
                    limits::TEXT_BYTES
                ),
            ),
            Some(text) => Some(text),
            None => self.expected(node, "text in double quotes"),
        }
    }

    pub fn boolean(&self, node: Node<'a>) -> Option<bool> {
        node.parse()
            .or_else(|| self.expected(node, "`true` or `false`"))
    }

    pub fn number(&self, node: Node<'a>) -> Option<f64> {
        node.number().or_else(|| self.expected(node, "a number"))
    }

    /// A number that passes `valid`; `rule` says in words which do.
    pub fn number_where(
        &self,
        node: Node<'a>,
        rule: &str,
        valid: impl Fn(f64) -> bool,
    ) -> Option<f64> {
        match self.number(node)? {
            number if valid(number) => Some(number),
            number => self.reject_with(node, format!("{rule}, but is {number}"), || {
                let share = number / 100.0;
                (number > 1.0 && share <= 1.0 && valid(share))
                    .then(|| format!("for {number}% write {share}"))
            }),
        }
    }

    pub fn whole(
        &self,
        node: Node<'a>,
        what: &str,
        range: std::ops::RangeInclusive<i64>,
    ) -> Option<i64> {
        let rule = format!(
            "`{what}` must be a whole number from {} to {}",
            range.start(),
            range.end()
        );
        self.number_where(node, &rule, |n| {
            n.fract() == 0.0 && range.contains(&(n as i64))
        })
        .map(|n| n as i64)
    }

    pub fn duration(&self, node: Node<'a>) -> Option<Millis> {
        let text = node
            .number()
            .map(|number| number.to_string())
            .or_else(|| self.string(node))?;
        match text.parse::<Millis>() {
            Ok(duration) => Some(duration),
            Err(message) => self.reject(node, message),
        }
    }

    pub fn positive_duration(&self, node: Node<'a>) -> Option<Millis> {
        match self.duration(node)? {
            Millis::ZERO => self.reject(node, "this duration must be at least 1ms"),
            duration => Some(duration),
        }
    }
}

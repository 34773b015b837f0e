//! The named fields of one RON struct.

use super::{Node, Reader};
use crate::text::{quoted, suggestion};

/// The fields of one `(name: value, ..)`.
pub struct Fields<'r, 'a> {
    reader: &'r Reader<'a>,
    whole: Node<'a>,
    what: &'static str,
    values: Vec<(&'a str, Node<'a>)>,
    /// Fields that were probably meant by a mistyped name, and so are not also reported missing.
    mistyped: Vec<&'static str>,
}

impl<'a> Fields<'_, 'a> {
    pub fn node(&self) -> Node<'a> {
        self.whole
    }

    pub fn optional(&self, name: &str) -> Option<Node<'a>> {
        self.values
            .iter()
            .find(|(field, _)| *field == name)
            .and_then(|(_, node)| node.unwrap_option())
    }

    pub fn required(&self, name: &str) -> Option<Node<'a>> {
        let node = self.optional(name);
        if node.is_none() && !self.mistyped.contains(&name) {
            let message = format!("the {} lacks the field `{name}`", self.what);
            return self
                .reader
                .reject_with(self.whole, message, || Some(format!("add `{name}: ..`")));
        }
        node
    }

    /// The items of a list that defaults to empty.
    pub fn list(&self, name: &str) -> Vec<Node<'a>> {
        self.optional(name)
            .map(|node| self.reader.list(node))
            .unwrap_or_default()
    }

    pub fn map(&self, name: &str) -> Vec<(String, Node<'a>, Node<'a>)> {
        self.optional(name)
            .map(|node| self.reader.map(node))
            .unwrap_or_default()
    }

    pub fn string(&self, name: &str) -> Option<String> {
        self.reader.string(self.optional(name)?)
    }

    pub fn boolean(&self, name: &str) -> Option<bool> {
        self.reader.boolean(self.optional(name)?)
    }
}

impl<'a> Reader<'a> {
    /// Keeps the known ones of the fields `found` in `node`, and reports the rest.
    pub(super) fn check_fields(
        &self,
        node: Node<'a>,
        found: Option<Vec<(&'a str, Node<'a>)>>,
        what: &'static str,
        known: &[&'static str],
    ) -> Option<Fields<'_, 'a>> {
        let Some(found) = found else {
            return self.expected(
                node,
                &format!("the fields of the {what}, as in `({}: ..)`", known.first()?),
            );
        };
        let mut fields = Fields {
            reader: self,
            whole: node,
            what,
            values: Vec::new(),
            mistyped: Vec::new(),
        };
        for (name, value) in found {
            if !known.contains(&name) {
                let help = || suggestion(name, known.iter().copied());
                self.reject_with::<()>(
                    Node::slice(name),
                    format!("unknown field {} in the {what}", quoted(name)),
                    help,
                );
                let is_near = |field: &&&str| {
                    field.len().abs_diff(name.chars().count()) <= 2
                        && strsim::osa_distance(field, name) <= 2
                };
                if fields.mistyped.len() < known.len() {
                    fields.mistyped.extend(known.iter().filter(is_near));
                }
            } else if fields.values.iter().any(|(earlier, _)| *earlier == name) {
                self.error(
                    Node::slice(name),
                    format!("the field `{name}` is given twice"),
                );
            } else {
                fields.values.push((name, value));
            }
        }
        Some(fields)
    }
}

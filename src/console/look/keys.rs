//! Keys, their names, and which action each has.

use std::fmt;

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::actions::{Action, bindings};
use crate::text::quoted;
use crate::text::ron::{Node, Reader};

const NAMED: [(&str, KeyCode); 16] = [
    ("space", KeyCode::Char(' ')),
    ("enter", KeyCode::Enter),
    ("esc", KeyCode::Esc),
    ("tab", KeyCode::Tab),
    ("backtab", KeyCode::BackTab),
    ("up", KeyCode::Up),
    ("down", KeyCode::Down),
    ("left", KeyCode::Left),
    ("right", KeyCode::Right),
    ("home", KeyCode::Home),
    ("end", KeyCode::End),
    ("pageup", KeyCode::PageUp),
    ("pagedown", KeyCode::PageDown),
    ("backspace", KeyCode::Backspace),
    ("delete", KeyCode::Delete),
    ("insert", KeyCode::Insert),
];
const MODIFIERS: [(&str, KeyModifiers); 2] =
    [("ctrl", KeyModifiers::CONTROL), ("alt", KeyModifiers::ALT)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key(KeyCode, KeyModifiers);

impl From<KeyEvent> for Key {
    /// Shift is already in the letter.
    fn from(event: KeyEvent) -> Self {
        Self(
            event.code,
            event.modifiers & (KeyModifiers::CONTROL | KeyModifiers::ALT),
        )
    }
}

impl Key {
    fn parse(written: &str) -> Option<Self> {
        let lower = written.to_lowercase();
        if let Some((prefix, rest)) = lower
            .split_once(['-', '+'])
            .filter(|(prefix, _)| !prefix.is_empty())
        {
            let ((_, modifier), Self(code, others)) = (
                MODIFIERS.iter().find(|(name, _)| *name == prefix)?,
                Self::parse(rest).filter(|_| rest.len() < 16)?,
            );
            return Some(Self(code, others | *modifier));
        }
        let function = || {
            lower
                .strip_prefix('f')?
                .parse()
                .ok()
                .filter(|number| (1..=24).contains(number))
                .map(KeyCode::F)
        };
        let named = NAMED
            .iter()
            .find(|(name, _)| *name == lower)
            .map(|(_, code)| *code);
        let letter = written
            .parse::<char>()
            .ok()
            .filter(|letter| !letter.is_control())
            .map(KeyCode::Char);
        Some(Self(
            letter.or(named).or_else(function)?,
            KeyModifiers::NONE,
        ))
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        MODIFIERS
            .iter()
            .filter(|(_, modifier)| self.1.contains(*modifier))
            .try_for_each(|(name, _)| write!(f, "{name}-"))?;
        match NAMED.iter().find(|(_, code)| *code == self.0) {
            Some((name, _)) => f.write_str(name),
            None => write!(f, "{}", self.0),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Keymap(Vec<(Key, Action)>);

impl Default for Keymap {
    fn default() -> Self {
        Self(
            bindings()
                .flat_map(|binding| {
                    binding
                        .keys
                        .iter()
                        .filter_map(|key| Some((Key::parse(key)?, binding.action)))
                })
                .collect(),
        )
    }
}

impl Keymap {
    /// The usual keys, but for the actions that `overrides` gives others.
    pub fn read<'a>(ron: &Reader<'a>, overrides: &[(String, Node<'a>, Node<'a>)]) -> Self {
        let mut map = Self::default();
        map.0
            .retain(|(_, action)| overrides.iter().all(|(name, ..)| name != action.name()));
        for (name, name_node, keys) in overrides {
            let action = bindings()
                .find(|binding| binding.name == name)
                .map(|binding| binding.action);
            let Some(action) = action.or_else(|| {
                ron.unknown(
                    *name_node,
                    "action",
                    name,
                    bindings().map(|binding| binding.name),
                )
            }) else {
                continue;
            };
            for node in if keys.is_list() {
                ron.list(*keys)
            } else {
                vec![*keys]
            } {
                let Some(written) = ron.string(node) else {
                    continue;
                };
                let Some(key) = Key::parse(&written) else {
                    let help = || {
                        Some("write a key as \"x\", \"X\", \"ctrl-x\", \"f2\" or \"space\"".into())
                    };
                    ron.reject_with::<()>(node, format!("unknown key {}", quoted(&written)), help);
                    continue;
                };
                if let Some(other) = map.action(key).map(Action::name) {
                    let help = || {
                        Some(format!(
                            "give `{other}` another key, or none with `\"{other}\": []`"
                        ))
                    };
                    ron.reject_with::<()>(
                        node,
                        format!("the key `{key}` is bound twice: to `{other}` and to `{name}`"),
                        help,
                    );
                }
                map.0.push((key, action));
            }
        }
        map
    }

    pub fn action(&self, key: Key) -> Option<Action> {
        self.0
            .iter()
            .find(|(bound, _)| *bound == key)
            .map(|(_, action)| *action)
    }

    pub fn keys(&self, action: Action) -> impl Iterator<Item = Key> {
        self.0
            .iter()
            .filter(move |(_, bound)| *bound == action)
            .map(|(key, _)| *key)
    }

    /// The key to name in a hint.
    pub fn label(&self, action: Action) -> String {
        self.keys(action)
            .next()
            .map_or("(no key)".into(), |key| key.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_usual_key_reads_back_and_has_one_action() {
        let map = Keymap::default();
        for binding in bindings() {
            for written in binding.keys {
                let key = Key::parse(written).unwrap();
                assert_eq!(
                    (map.action(key), key.to_string().to_lowercase()),
                    (Some(binding.action), written.to_lowercase())
                );
            }
        }
    }
}

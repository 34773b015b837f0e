//! Keys, their names, and which action each has.

use std::fmt;

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::bindings::{Binding, Section, YIELDING, sections};
use super::key_action::KeyAction;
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
    /// Drops Shift, which the letter's case already shows.
    fn from(event: KeyEvent) -> Self {
        Self(
            event.code,
            event.modifiers & (KeyModifiers::CONTROL | KeyModifiers::ALT),
        )
    }
}

impl Key {
    pub fn parse(written: &str) -> Option<Self> {
        let lower = written.to_lowercase();
        if let Some((prefix, rest)) = lower
            .split_once(['-', '+'])
            .filter(|(prefix, _)| !prefix.is_empty())
        {
            let (_, modifier) = MODIFIERS.iter().find(|(name, _)| *name == prefix)?;
            let Self(code, others) = Self::parse(rest).filter(|_| rest.len() < 16)?;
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
        for (name, modifier) in MODIFIERS {
            if self.1.contains(modifier) {
                write!(f, "{name}-")?;
            }
        }
        match NAMED.iter().find(|(_, code)| *code == self.0) {
            Some((name, _)) => f.write_str(name),
            None => write!(f, "{}", self.0),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Keymap {
    sections: Vec<Section>,
    bound: Vec<(Key, KeyAction)>,
}

impl Keymap {
    /// The default keys, including those in `pane_bindings`.
    pub fn new(pane_bindings: &[Binding]) -> Self {
        let sections = sections(pane_bindings);
        let mut bound = Vec::new();
        for binding in sections.iter().flat_map(|section| &section.bindings) {
            let keys = binding.keys.iter().filter_map(|key| Key::parse(key));
            bound.extend(keys.map(|key| (key, binding.action)));
        }
        Self { sections, bound }
    }

    /// Applies the `keys` of a layout file. Each entry replaces all the keys of its action.
    pub fn read_overrides<'a>(
        &mut self,
        ron: &Reader<'a>,
        overrides: &[(String, Node<'a>, Node<'a>)],
    ) {
        // All old keys go first, so that two actions can swap theirs.
        for (name, ..) in overrides {
            if let Some(action) = self.action_named(name) {
                self.bound.retain(|&(_, bound)| bound != action);
            }
        }
        // The default keys that yield come back afterwards, where they are still free.
        let (yielding, kept) = self
            .bound
            .iter()
            .partition::<Vec<_>, _>(|&&(_, action)| YIELDING.contains(&self.name(action)));
        self.bound = kept;
        for (name, name_node, keys) in overrides {
            let Some(action) = self.action_named(name) else {
                let known = self.bindings().map(|binding| binding.name);
                ron.unknown::<()>(*name_node, "action", name, known);
                continue;
            };
            let nodes = if keys.is_list() {
                ron.list(*keys)
            } else {
                vec![*keys]
            };
            for node in nodes {
                self.read_key(ron, node, action);
            }
        }
        for (key, action) in yielding {
            if self.action(key).is_none() {
                self.bound.push((key, action));
            }
        }
    }

    fn read_key<'a>(&mut self, ron: &Reader<'a>, node: Node<'a>, action: KeyAction) {
        let Some(written) = ron.string(node) else {
            return;
        };
        let Some(key) = Key::parse(&written) else {
            let help = "write a key as \"x\", \"X\", \"ctrl-x\", \"f2\" or \"space\"";
            let message = format!("unknown key {}", quoted(&written));
            ron.reject_with::<()>(node, message, || Some(help.into()));
            return;
        };
        if let Some(other) = self.action(key) {
            let other = self.name(other);
            let name = self.name(action);
            let help = format!("give `{other}` another key, or none with `\"{other}\": []`");
            let message = format!("the key `{key}` is bound twice: to `{other}` and to `{name}`");
            ron.reject_with::<()>(node, message, || Some(help));
        }
        self.bound.push((key, action));
    }

    pub fn sections(&self) -> &[Section] {
        &self.sections
    }

    pub fn bindings(&self) -> impl Iterator<Item = &Binding> {
        self.sections.iter().flat_map(|section| &section.bindings)
    }

    fn action_named(&self, name: &str) -> Option<KeyAction> {
        let binding = self.bindings().find(|binding| binding.name == name)?;
        Some(binding.action)
    }

    fn name(&self, action: KeyAction) -> &'static str {
        let binding = self.bindings().find(|binding| binding.action == action);
        binding.map_or("", |binding| binding.name)
    }

    pub fn action(&self, key: Key) -> Option<KeyAction> {
        let (_, action) = self.bound.iter().find(|(bound, _)| *bound == key)?;
        Some(*action)
    }

    pub fn keys(&self, action: KeyAction) -> impl Iterator<Item = Key> {
        self.bound
            .iter()
            .filter(move |(_, bound)| *bound == action)
            .map(|(key, _)| *key)
    }

    /// The key to name in a hint.
    pub fn label(&self, action: KeyAction) -> String {
        self.keys(action)
            .next()
            .map_or("(no key)".into(), |key| key.to_string())
    }
}

//! Layout files: panes in rows and columns, and optionally a theme and keys.

use std::path::Path;

use ratatui::layout::{Constraint, Direction, Rect};

use super::{Keymap, ThemeName};
use crate::console::panes::Pane;
use crate::limits;
use crate::text::ron::{Node, Reader};
use crate::text::{Problem, Problems, TextFile, suggestion};

const BUILT_IN: [(&str, &str); 5] = [
    ("operator", include_str!("../../../layouts/operator.ron")),
    ("drill", include_str!("../../../layouts/drill.ron")),
    ("teaching", include_str!("../../../layouts/teaching.ron")),
    ("wall", include_str!("../../../layouts/wall.ron")),
    ("compact", include_str!("../../../layouts/compact.ron")),
];
const FIELDS: &[&str] = &["format", "name", "theme", "read_only", "panes", "keys"];
const THEMES: &[(&str, ThemeName)] = &[
    ("Terminal", ThemeName::Terminal),
    ("Dark", ThemeName::Dark),
    ("Light", ThemeName::Light),
    ("Mono", ThemeName::Mono),
];

#[derive(Clone, Debug)]
pub struct Layout {
    pub name: String,
    pub read_only: bool,
    pub(super) theme: Option<ThemeName>,
    pub(super) keys: Keymap,
    panes: Part,
}

#[derive(Clone, Debug)]
enum Part {
    Pane(Pane),
    Split(Direction, Vec<(Constraint, Part)>),
}

impl Layout {
    pub(super) fn built_in() -> Result<Vec<Self>, Problems> {
        BUILT_IN
            .iter()
            .map(|(name, text)| Self::from_ron(&TextFile::new(name, text)))
            .collect()
    }

    /// A built-in layout, or a file.
    pub fn named(name: &str) -> Result<Self, Problems> {
        match BUILT_IN.iter().find(|(built_in, _)| *built_in == name) {
            Some((name, text)) => Self::from_ron(&TextFile::new(name, text)),
            None if Path::new(name).exists() => Self::from_ron(&TextFile::read(Path::new(name))?),
            None => {
                let advice = suggestion(name, BUILT_IN.map(|(name, _)| name)).unwrap_or_default();
                Err(
                    Problem::in_file(name, "this is neither a file nor a built-in layout")
                        .with_help(advice)
                        .into(),
                )
            }
        }
    }

    pub fn from_ron(file: &TextFile) -> Result<Self, Problems> {
        let ron = Reader::new(file);
        let layout = ron.root("Layout", FIELDS).and_then(|fields| {
            let (name, read_only) = (
                fields.string("name").unwrap_or("own".into()),
                fields.boolean("read_only").unwrap_or(false),
            );
            let theme = fields
                .optional("theme")
                .and_then(|node| ron.choice(node, "theme", THEMES));
            let keys = Keymap::read(&ron, &fields.map("keys"));
            let (_, panes) = part(&ron, fields.required("panes")?, &mut Vec::new(), 0)?;
            Some(Self {
                name,
                read_only,
                theme,
                keys,
                panes,
            })
        });
        ron.finish(layout).map(|(layout, _)| layout)
    }

    pub(in crate::console) fn arrange(&self, area: Rect) -> Vec<(Pane, Rect)> {
        let (mut placed, mut open) = (Vec::new(), vec![(&self.panes, area)]);
        while let Some((part, area)) = open.pop() {
            match part {
                Part::Pane(pane) => placed.push((*pane, area)),
                Part::Split(direction, parts) => {
                    let areas = ratatui::layout::Layout::new(
                        *direction,
                        parts.iter().map(|(size, _)| *size),
                    )
                    .split(area);
                    open.extend(
                        parts
                            .iter()
                            .map(|(_, part)| part)
                            .zip(areas.iter().copied())
                            .rev(),
                    );
                }
            }
        }
        placed
    }
}

fn part<'a>(
    ron: &Reader<'a>,
    node: Node<'a>,
    seen: &mut Vec<Pane>,
    depth: usize,
) -> Option<(Constraint, Part)> {
    if depth > 2 * limits::NESTING {
        return ron.reject(
            node,
            format!("nested deeper than the limit of {}", limits::NESTING),
        );
    }
    let words: Vec<&str> = Pane::ALL
        .iter()
        .map(|pane| pane.name())
        .chain(["Rows", "Columns", "Ratio", "Fixed"])
        .collect();
    let part = match ron.variant(node, "pane", &words)? {
        word @ ("Ratio" | "Fixed") => {
            let [size, inner] = ron.tuple(node, &format!("{word}(3, Groups)"))?;
            let (size, inner) = (
                ron.whole(size, word, 1..=1000),
                part(ron, inner, seen, depth + 1),
            );
            return Some((
                if word == "Ratio" {
                    Constraint::Fill(size? as u16)
                } else {
                    Constraint::Length(size? as u16)
                },
                inner?.1,
            ));
        }
        word @ ("Rows" | "Columns") => {
            let [list] = ron.tuple(node, &format!("{word}([Groups, Audit])"))?;
            let parts: Vec<Option<_>> = ron
                .list(list)
                .into_iter()
                .map(|node| part(ron, node, seen, depth + 1))
                .collect();
            if parts.is_empty() && list.is_list() {
                return ron.reject(node, format!("this `{word}` holds no pane"));
            }
            Part::Split(
                if word == "Rows" {
                    Direction::Vertical
                } else {
                    Direction::Horizontal
                },
                parts.into_iter().collect::<Option<_>>()?,
            )
        }
        word => {
            let pane = *Pane::ALL.iter().find(|pane| pane.name() == word)?;
            if seen.contains(&pane) {
                return ron.reject(node, format!("the pane `{word}` is given twice"));
            }
            seen.push(pane);
            ron.bare(node).map(|()| Part::Pane(pane))?
        }
    };
    Some((Constraint::Fill(1), part))
}

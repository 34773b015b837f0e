//! Layout files: panes in rows and columns, and optionally a theme and keys.

use std::path::Path;

use ratatui::layout::{Constraint, Direction, Rect};

use super::keys::{Keymap, PaneId};
use super::panes;
use super::theme::ThemeName;
use crate::limits;
use crate::text::ron::{Node, Reader};
use crate::text::{Problem, Problems, TextFile, suggestion};

const BUILT_IN: [(&str, &str); 5] = [
    ("operator", include_str!("../../layouts/operator.ron")),
    ("drill", include_str!("../../layouts/drill.ron")),
    ("teaching", include_str!("../../layouts/teaching.ron")),
    ("wall", include_str!("../../layouts/wall.ron")),
    ("compact", include_str!("../../layouts/compact.ron")),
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
    panes: Region,
}

#[derive(Clone, Debug)]
enum Region {
    Pane(PaneId),
    Split(Direction, Vec<(Size, Region)>),
}

#[derive(Clone, Copy, Debug)]
enum Size {
    Given(Constraint),
    /// As many rows as the pane has use for, up to this many.
    UpTo(u16, PaneId),
}

/// The height that a pane has use for, at a given width. `None` if it gives its space to its neighbours.
pub type WantedHeight<'a> = &'a dyn Fn(PaneId, u16) -> Option<u16>;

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
        let layout = ron.root("Layout", 1, FIELDS).and_then(|fields| {
            let name = fields.string("name").unwrap_or("own".into());
            let read_only = fields.boolean("read_only").unwrap_or(false);
            let theme = fields
                .optional("theme")
                .and_then(|node| ron.choice(node, "theme", THEMES));
            let mut keys = Keymap::new(&panes::bindings());
            keys.read_overrides(&ron, &fields.map("keys"));
            let (_, panes) = read_region(&ron, fields.required("panes")?, &mut Vec::new(), 0)?;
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

    /// The panes in the order in which the file names them.
    pub(super) fn pane_order(&self) -> Vec<PaneId> {
        let placed = self.arrange(Rect::ZERO, &|_, _| Some(u16::MAX));
        placed.into_iter().map(|(pane, _)| pane).collect()
    }

    /// A pane in `UpTo` that has nothing to show is left out, and so is one that gives way to a neighbour.
    pub(super) fn arrange(
        &self,
        area: Rect,
        wanted_height: WantedHeight<'_>,
    ) -> Vec<(PaneId, Rect)> {
        let mut placed = Vec::new();
        let mut pending = vec![(&self.panes, area)];
        while let Some((region, area)) = pending.pop() {
            match region {
                Region::Pane(pane) => placed.push((*pane, area)),
                Region::Split(direction, regions) => {
                    let constraint = |size, region: &Region| match (size, region, direction) {
                        (Size::Given(given), Region::Pane(pane), _) => {
                            wanted_height(*pane, area.width).map(|_| given)
                        }
                        (Size::Given(given), ..) => Some(given),
                        (Size::UpTo(most, pane), _, Direction::Vertical) => {
                            wanted_height(pane, area.width)
                                .filter(|&rows| rows > 0)
                                .map(|rows| Constraint::Length(most.min(rows)))
                        }
                        (Size::UpTo(most, pane), _, Direction::Horizontal) => {
                            wanted_height(pane, most)
                                .filter(|&rows| rows > 0)
                                .map(|_| Constraint::Length(most))
                        }
                    };
                    let sized = regions
                        .iter()
                        .filter_map(|(size, region)| Some((constraint(*size, region)?, region)));
                    let (mut sizes, mut shown): (Vec<_>, Vec<_>) = sized.unzip();
                    if shown.is_empty() {
                        shown.extend(regions.first().map(|(_, region)| region));
                        sizes.push(Constraint::Fill(1));
                    }
                    // Beside only fixed sizes, the space that a pane has given up would stay blank.
                    let has_lost_its_filler = regions
                        .iter()
                        .any(|(size, _)| matches!(size, Size::Given(Constraint::Fill(_))))
                        && !sizes.iter().any(Constraint::is_fill);
                    if has_lost_its_filler {
                        sizes[0] = Constraint::Fill(1);
                    }
                    let areas = ratatui::layout::Layout::new(*direction, sizes).split(area);
                    pending.extend(shown.into_iter().zip(areas.iter().copied()).rev());
                }
            }
        }
        placed
    }
}

fn read_region<'a>(
    ron: &Reader<'a>,
    node: Node<'a>,
    seen: &mut Vec<PaneId>,
    depth: usize,
) -> Option<(Size, Region)> {
    if depth > 2 * limits::NESTING {
        return ron.reject(
            node,
            format!("nested deeper than the limit of {}", limits::NESTING),
        );
    }
    let words: Vec<&str> = panes::ids()
        .map(|pane| pane.name())
        .chain(["Rows", "Columns", "Ratio", "Fixed", "UpTo"])
        .collect();
    let region = match ron.variant(node, "pane", &words)? {
        word @ ("Ratio" | "Fixed" | "UpTo") => {
            let [size, inner] = ron.tuple(node, &format!("{word}(3, Groups)"))?;
            let size = ron.whole(size, word, 1..=1000);
            let inner = read_region(ron, inner, seen, depth + 1);
            let (size, (_, inner)) = (size? as u16, inner?);
            let size = match (word, &inner) {
                ("Ratio", _) => Size::Given(Constraint::Fill(size)),
                ("Fixed", _) => Size::Given(Constraint::Length(size)),
                (_, Region::Pane(pane)) => Size::UpTo(size, *pane),
                _ => return ron.reject(node, "`UpTo` takes one pane, as in `UpTo(7, Alarms)`"),
            };
            return Some((size, inner));
        }
        word @ ("Rows" | "Columns") => {
            let [list] = ron.tuple(node, &format!("{word}([Groups, Audit])"))?;
            let regions: Vec<Option<_>> = ron
                .list(list)
                .into_iter()
                .map(|node| read_region(ron, node, seen, depth + 1))
                .collect();
            if regions.is_empty() && list.is_list() {
                return ron.reject(node, format!("this `{word}` holds no pane"));
            }
            Region::Split(
                if word == "Rows" {
                    Direction::Vertical
                } else {
                    Direction::Horizontal
                },
                regions.into_iter().collect::<Option<_>>()?,
            )
        }
        word => {
            let pane = panes::ids().find(|pane| pane.name() == word)?;
            if seen.contains(&pane) {
                return ron.reject(node, format!("the pane `{word}` is given twice"));
            }
            seen.push(pane);
            ron.bare(node)?;
            Region::Pane(pane)
        }
    };
    Some((Size::Given(Constraint::Fill(1)), region))
}

//! The panes, a file each. Most are lists: they name their items, and turn one into rows.

mod audit;
mod grants;
mod graph;
mod graph_canvas;
mod groups;
mod list;
mod log;
mod script;
mod signals;
mod status;
mod tables;
mod timeline;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

pub use audit::{Audit, event_row};
pub use list::Item;
pub use script::next_cue;

use super::look::{Action, Keymap, Theme};
use super::row::{Row, wrapped};
use super::scene::Scene;
use list::List;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pane {
    Groups,
    Graph,
    Grants,
    Audit,
    Timeline,
    Tables,
    Signals,
    Script,
    Log,
    Status,
}

impl Pane {
    pub const ALL: [Self; 10] = [
        Self::Groups,
        Self::Graph,
        Self::Grants,
        Self::Audit,
        Self::Timeline,
        Self::Tables,
        Self::Signals,
        Self::Script,
        Self::Log,
        Self::Status,
    ];

    pub fn name(self) -> &'static str {
        [
            "Groups", "Graph", "Grants", "Audit", "Timeline", "Tables", "Signals", "Script", "Log",
            "Status",
        ][self as usize]
    }
}

/// All that a pane needs to draw itself.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub scene: &'a Scene,
    pub theme: &'a Theme,
    pub keys: &'a Keymap,
    /// Inside the pane's border.
    pub area: Rect,
    pub filter: &'a str,
    pub focused: bool,
    pub can_operate: bool,
    pub ascii: bool,
}

/// What a pane writes into its border.
#[derive(Default)]
pub struct Captions {
    pub title: Row,
    pub footer: Row,
}

#[derive(Default)]
pub struct Panes {
    pub groups: List,
    pub grants: List,
    pub script: List,
    signals: List,
    timeline: timeline::Timeline,
    tables: tables::Tables,
    pub graph: graph::GraphPane,
    pub audit: Audit,
    log: log::Log,
}

impl View<'_> {
    fn width(&self) -> usize {
        self.area.width.into()
    }

    fn height(&self) -> usize {
        self.area.height.into()
    }

    /// Without its first `rows`.
    fn below(self, rows: u16) -> Self {
        let rows = rows.min(self.area.height);
        Self {
            area: Rect {
                y: self.area.y + rows,
                height: self.area.height - rows,
                ..self.area
            },
            ..self
        }
    }

    /// What an empty pane says.
    fn say(&self, buffer: &mut Buffer, text: &str) -> Captions {
        let rows = wrapped(text, self.theme.quiet, self.width().saturating_sub(2));
        let top = self.height().saturating_sub(rows.len()) / 2;
        for (index, row) in rows.into_iter().enumerate() {
            Row::of(
                " ".repeat(self.width().saturating_sub(row.width()) / 2),
                self.theme.plain,
            )
            .join(row)
            .draw(buffer, self.area, top + index);
        }
        Captions::default()
    }

    fn say_no_match(&self, buffer: &mut Buffer) -> Captions {
        self.say(
            buffer,
            &format!(
                "Nothing matches the filter; {} clears it.",
                self.keys.label(Action::Back)
            ),
        )
    }
}

impl Panes {
    pub fn draw(&mut self, pane: Pane, view: View<'_>, buffer: &mut Buffer) -> Captions {
        match pane {
            Pane::Groups => self.groups.draw(&groups::Groups, view, buffer),
            Pane::Grants => self.grants.draw(&grants::Grants, view, buffer),
            Pane::Signals => self.signals.draw(&signals::Signals, view, buffer),
            Pane::Script => self.script.draw(&script::Script, view, buffer),
            Pane::Timeline => self.timeline.draw(view, buffer),
            Pane::Tables => self.tables.draw(view, buffer),
            Pane::Graph => self.graph.draw(view, buffer),
            Pane::Audit => self.audit.draw(view, buffer),
            Pane::Log => self.log.draw(view, buffer),
            Pane::Status => status::draw(view, buffer),
        }
    }

    pub fn list(&mut self, pane: Pane) -> Option<&mut List> {
        match pane {
            Pane::Groups => Some(&mut self.groups),
            Pane::Grants => Some(&mut self.grants),
            Pane::Signals => Some(&mut self.signals),
            Pane::Script => Some(&mut self.script),
            Pane::Timeline => Some(&mut self.timeline.list),
            Pane::Tables => Some(&mut self.tables.list),
            Pane::Graph | Pane::Audit | Pane::Log | Pane::Status => None,
        }
    }

    pub fn navigate(&mut self, pane: Pane, action: Action) {
        let sideways = match action {
            Action::Left => -1,
            Action::Right => 1,
            _ => 0,
        };
        match pane {
            Pane::Graph => self.graph.navigate(action),
            Pane::Audit => self.audit.navigate(action),
            Pane::Log => self.log.navigate(action),
            Pane::Timeline if sideways != 0 => self.timeline.pan(sideways),
            Pane::Tables if sideways != 0 => self.tables.turn(sideways),
            _ => self
                .list(pane)
                .into_iter()
                .for_each(|list| list.navigate(action)),
        }
    }

    pub fn click(&mut self, pane: Pane, at: Position) {
        match pane {
            Pane::Graph => self.graph.click(at),
            Pane::Audit => self.audit.click(at),
            _ => self.list(pane).into_iter().for_each(|list| list.click(at)),
        }
    }
}

/// Where a movement key takes a cursor among `count` things.
pub fn moved(cursor: usize, count: usize, page: usize, action: Action) -> usize {
    let moved = match action {
        Action::Up => cursor.saturating_sub(1),
        Action::Down => cursor + 1,
        Action::PageUp => cursor.saturating_sub(page.max(1)),
        Action::PageDown => cursor + page.max(1),
        Action::First => 0,
        Action::Last => usize::MAX,
        _ => cursor,
    };
    moved.min(count.saturating_sub(1))
}

//! One whole frame: the header, the banners, the panes in their borders, the hints and any dialog.

use ratatui::buffer::Buffer;
use ratatui::layout::{Margin, Position, Rect, Size};
use ratatui::widgets::{Block, BorderType, Widget};

use super::ascii::to_ascii;
use super::dialogs::{DialogAreas, DialogHost};
use super::keys::{KeyAction, PaneId};
use super::layout::Layout;
use super::message::MessageLine;
use super::panes::{self, BorderText, ListItem, PaneSet, PaneView, Room};
use super::row::{Row, wrapped};
use super::tour::Tour;
use super::view::View;
use super::workspace::Workspace;
use super::{banners, header, hints};
use crate::world::Incident;

const MIN_SIZE: Size = Size::new(50, 14);
/// Banners never leave the panes fewer rows than this.
const MIN_BODY_ROWS: u16 = 6;
/// A window with fewer rows is short.
const SHORT_BELOW: u16 = 34;

/// The hints and banners of the last frame that can be clicked.
#[derive(Default)]
pub struct Buttons(Vec<(KeyAction, Rect)>);

impl Buttons {
    pub fn action_at(&self, position: Position) -> Option<KeyAction> {
        let (action, _) = self.0.iter().find(|(_, area)| area.contains(position))?;
        Some(*action)
    }
}

/// The parts of a frame. The mutable ones remember where they were drawn and how far they scrolled.
pub struct Screen<'a> {
    pub view: View<'a>,
    pub layout: &'a Layout,
    pub message: &'a MessageLine,
    pub tour: &'a Tour,
    pub workspace: &'a mut Workspace,
    pub panes: &'a mut PaneSet,
    pub dialogs: &'a mut DialogHost,
    pub buttons: &'a mut Buttons,
}

fn line_of(area: Rect, y: u16) -> Rect {
    Rect {
        y: area.y + y,
        height: 1,
        ..area
    }
}

impl Screen<'_> {
    /// Fills the buffer. Returns the cursor's position if text is being typed.
    pub fn draw(mut self, buffer: &mut Buffer) -> Option<Position> {
        let area = buffer.area;
        self.buttons.0.clear();
        buffer.set_style(area, self.view.theme.base);
        let cursor = if area.width < MIN_SIZE.width || area.height < MIN_SIZE.height {
            self.workspace.hide_panes();
            self.draw_too_small(buffer);
            None
        } else {
            self.draw_all(buffer)
        };
        if self.view.ascii {
            to_ascii(buffer);
        }
        cursor
    }

    fn draw_too_small(&self, buffer: &mut Buffer) {
        let Size { width, height } = MIN_SIZE;
        let text = format!(
            "The window is too small; it needs {width}×{height}. The engine keeps running."
        );
        let mut rows = wrapped(&text, self.view.theme.plain, buffer.area.width.into());
        rows.push(header::state_badge(&self.view));
        for (y, row) in rows.into_iter().enumerate() {
            row.draw(buffer, buffer.area, y);
        }
    }

    fn draw_all(&mut self, buffer: &mut Buffer) -> Option<Position> {
        let area = buffer.area;
        header::draw(&self.view, line_of(area, 0), buffer);
        let top = 1 + self.draw_banners(buffer);
        let body = Rect {
            y: area.y + top,
            height: area.height - top - 1,
            ..area
        };
        let bottom_line = line_of(area, area.height - 1);

        let model = self.view.model;
        let selected_group = self.panes.group_to_show(self.workspace.focus(), model);
        let is_group_chosen = self.panes.pinned(panes::GROUPS).is_some();
        let is_short = area.height < SHORT_BELOW;
        let wanted_height = |pane, width: u16| {
            let cells = width.saturating_sub(2).into();
            self.panes.wanted_height(
                pane,
                Room {
                    model,
                    cells,
                    selected_group,
                    is_group_chosen,
                    is_short,
                },
            )
        };
        self.workspace
            .place_panes(self.layout, body, &wanted_height);
        let focus = self.workspace.focus();
        self.workspace
            .select_group(self.panes.group_to_show(focus, self.view.model));
        for (pane, area) in self.workspace.placed().to_vec() {
            self.draw_pane(pane, area, buffer);
        }
        if !self.dialogs.uses_bottom_line() {
            let is_filtered = !self.panes.filter(focus).is_empty();
            let hints = hints::applicable(&self.view, self.workspace, self.tour, is_filtered);
            let buttons = hints::draw(hints, bottom_line, buffer);
            self.buttons.0.extend(buttons);
        }
        self.message.draw(self.view.theme, body, buffer);
        self.dialogs
            .draw(&self.view, DialogAreas { body, bottom_line }, buffer)
    }

    /// Returns the number of rows that the banners took.
    fn draw_banners(&mut self, buffer: &mut Buffer) -> u16 {
        let area = buffer.area;
        let tour_text = self.tour.text(self.view.keys);
        let shows_alarms = self.workspace.has_place_for(panes::ALARMS, self.layout);
        let mut banners = banners::all(
            &self.view,
            tour_text.as_deref(),
            shows_alarms,
            area.width.into(),
        );
        banners.truncate((area.height - MIN_BODY_ROWS - 2).into());
        let count = banners.len() as u16;
        for (y, banner) in (1..).zip(banners) {
            let line = line_of(area, y);
            buffer.set_style(line, banner.style);
            banner.row.draw(buffer, line, 0);
            if let Some(action) = banner.on_click {
                self.buttons.0.push((action, line));
            }
        }
        count
    }

    /// The incident that the user has moved to in Groups, or else the worst one.
    fn selected_incident(&self) -> Option<Incident> {
        match self.panes.pinned(panes::GROUPS) {
            Some(ListItem::Incident(incident)) => Some(incident),
            _ => self
                .view
                .model
                .first_incident(self.workspace.selected_group()?),
        }
    }

    fn draw_pane(&mut self, pane: PaneId, area: Rect, buffer: &mut Buffer) {
        let theme = self.view.theme;
        // A read-only layout shows the focus only while a pane is zoomed.
        let shows_focus = !self.layout.read_only || self.workspace.is_zoomed();
        let focused = shows_focus && pane == self.workspace.focus();
        Block::bordered()
            .border_type(BorderType::Rounded)
            .border_style(if focused { theme.accent } else { theme.frame })
            .render(area, buffer);
        let inner = area.inner(Margin::new(1, 1));
        if inner.is_empty() {
            return;
        }
        let filter = self.panes.filter(pane).to_owned();
        let view = PaneView {
            filter: &filter,
            focused: focused && !self.dialogs.hides_pane_cursor(),
            selected_group: self.workspace.selected_group(),
            selected_incident: self.selected_incident(),
            ..PaneView::new(&self.view, inner)
        };
        let BorderText { title, footer } = self.panes.draw(pane, view, buffer);

        let border = area.inner(Margin::new(1, 0));
        self.title_row(pane, focused, title).draw(buffer, border, 0);
        if footer.width() > 0 {
            let row = Row::of(" ", theme.plain).join(footer).add(" ", theme.plain);
            let width = (row.width() as u16).min(border.width);
            let corner = Rect {
                x: border.right() - width,
                width,
                ..border
            };
            row.draw(buffer, corner, usize::from(area.height) - 1);
        }
    }

    /// The pane's key, its title, its filter, and the subtitle that the pane has supplied.
    fn title_row(&self, pane: PaneId, focused: bool, subtitle: Row) -> Row {
        let theme = self.view.theme;
        let mut row = Row::default();
        if let Some(key) = self.view.keys.keys(KeyAction::Show(pane)).next() {
            row = row.add(format!(" {key}"), theme.quiet);
        }
        let style = if focused {
            theme.accent.bold()
        } else {
            theme.strong
        };
        row = row.add(format!(" {} ", panes::title(pane)), style);
        let filter = self.panes.filter(pane);
        if !filter.is_empty() {
            row = row
                .add(format!("/{filter}"), theme.selected)
                .add(" ", theme.plain);
        }
        if subtitle.width() > 0 {
            row = row
                .add("· ", theme.quiet)
                .join(subtitle)
                .add(" ", theme.plain);
        }
        row
    }
}

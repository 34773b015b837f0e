//! One whole frame: the header, the banners, the panes in their borders, the hints and any dialog.

use ratatui::buffer::Buffer;
use ratatui::layout::{Margin, Position, Rect, Size};
use ratatui::widgets::{Block, BorderType, Widget};

use super::app::App;
use super::dialogs::Dialog;
use super::look::{Action, Needs, to_ascii};
use super::panes::{Pane, View};
use super::row::{Row, wrapped};

const SMALLEST: Size = Size::new(50, 14);
/// Banners never leave the panes fewer rows than this.
const BODY_ROWS: u16 = 6;

impl App {
    /// Fills the buffer, and returns where the cursor belongs if text is being typed.
    pub fn draw(&mut self, buffer: &mut Buffer) -> Option<Position> {
        let area = buffer.area;
        self.size = area.as_size();
        self.placed.clear();
        self.buttons.clear();
        buffer.set_style(area, self.theme.base);
        let cursor = if area.width < SMALLEST.width || area.height < SMALLEST.height {
            self.draw_too_small(buffer)
        } else {
            self.draw_all(buffer)
        };
        if self.options.look.ascii {
            to_ascii(buffer);
        }
        cursor
    }

    fn draw_too_small(&self, buffer: &mut Buffer) -> Option<Position> {
        let Size { width, height } = SMALLEST;
        let text = format!(
            "The window is too small; it needs {width}×{height}. The engine keeps running."
        );
        let rows = wrapped(&text, self.theme.plain, buffer.area.width.into())
            .into_iter()
            .chain([self.state_badge()]);
        rows.enumerate()
            .for_each(|(y, row)| row.draw(buffer, buffer.area, y));
        None
    }

    fn draw_all(&mut self, buffer: &mut Buffer) -> Option<Position> {
        let area = buffer.area;
        let line = |y: u16| Rect {
            y: area.y + y,
            height: 1,
            ..area
        };
        self.draw_header(line(0), buffer);
        let mut top = 1;
        for banner in self
            .banners(area.width.into())
            .into_iter()
            .take((area.height - BODY_ROWS - 2).into())
        {
            buffer.set_style(line(top), banner.style);
            banner.row.draw(buffer, line(top), 0);
            self.buttons
                .extend(banner.on_click.map(|action| (action, line(top))));
            top += 1;
        }
        let (body, bottom) = (
            Rect {
                y: area.y + top,
                height: area.height - top - 1,
                ..area
            },
            line(area.height - 1),
        );
        self.placed = if self.zoomed {
            vec![(self.focus, body)]
        } else {
            self.options.look.layout(self.size).arrange(body)
        };
        if !self.placed.iter().any(|(pane, _)| *pane == self.focus) {
            self.focus = self
                .placed
                .iter()
                .map(|(pane, _)| *pane)
                .min_by_key(|pane| *pane != Pane::Groups)
                .unwrap_or(self.focus);
        }
        self.select_group();
        for (pane, place) in self.placed.clone() {
            self.draw_pane(pane, place, buffer);
        }
        if !matches!(self.dialog, Some(Dialog::Line(_) | Dialog::Filter(_))) {
            self.draw_hints(bottom, buffer);
        }
        if let Some(message) = &self.message {
            let style = if message.is_trouble {
                self.theme.caution_badge
            } else {
                self.theme.badge
            };
            let rows = wrapped(&message.text, style, usize::from(body.width) - 6);
            let (first, cells) = (
                usize::from(body.height) - rows.len().min(2),
                rows.iter().map(Row::width).max().unwrap_or(0),
            );
            for (y, row) in rows.into_iter().take(2).enumerate() {
                let padding = " ".repeat(cells + 1 - row.width());
                Row::of(" ", style).join(row).add(padding, style).draw(
                    buffer,
                    body.inner(Margin::new(2, 0)),
                    first + y,
                );
            }
        }
        self.draw_dialog(body, bottom, buffer)
    }

    fn draw_pane(&mut self, pane: Pane, place: Rect, buffer: &mut Buffer) {
        let (theme, keys) = (&self.theme, &self.options.look.keys);
        let (focused, filter) = (
            pane == self.focus && !self.options.look.layout(self.size).read_only | self.zoomed,
            &self.filters[pane as usize],
        );
        Block::bordered()
            .border_type(BorderType::Rounded)
            .border_style(if focused { theme.accent } else { theme.frame })
            .render(place, buffer);
        let (area, can_operate) = (
            place.inner(Margin::new(1, 1)),
            self.obstacle(Needs::Operating).is_none(),
        );
        if area.is_empty() {
            return;
        }
        let view = View {
            scene: &self.scene,
            theme,
            keys,
            area,
            filter,
            focused: focused
                && self
                    .dialog
                    .as_ref()
                    .is_none_or(|dialog| matches!(dialog, Dialog::Filter(_) | Dialog::Reading(_))),
            can_operate,
            ascii: self.options.look.ascii,
        };
        let captions = self.panes.draw(pane, view, buffer);

        let key = keys
            .keys(Action::Show(pane))
            .next()
            .map(|key| format!(" {key}"))
            .unwrap_or_default();
        let name = Row::of(key, theme.quiet).add(
            format!(" {} ", pane.name()),
            if focused {
                theme.accent.bold()
            } else {
                theme.strong
            },
        );
        let filter = if filter.is_empty() {
            Row::default()
        } else {
            Row::of(format!("/{filter}"), theme.selected).add(" ", theme.plain)
        };
        let title = if captions.title.width() > 0 {
            Row::of("· ", theme.quiet)
                .join(captions.title)
                .add(" ", theme.plain)
        } else {
            Row::default()
        };
        let border = place.inner(Margin::new(1, 0));
        name.join(filter).join(title).draw(buffer, border, 0);
        if let width @ 1.. = captions.footer.width() {
            let width = (width as u16 + 2).min(border.width);
            Row::of(" ", theme.plain)
                .join(captions.footer)
                .add(" ", theme.plain)
                .draw(
                    buffer,
                    Rect {
                        x: border.right() - width,
                        width,
                        ..border
                    },
                    usize::from(place.height) - 1,
                );
        }
    }
}

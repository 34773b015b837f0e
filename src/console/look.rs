//! The user's choice of layout, theme and keys.

use ratatui::layout::Size;

use super::keys::Keymap;
use super::layout::Layout;
use super::model::Model;
use super::theme::{Theme, ThemeName};
use super::view::View;
use crate::text::Problems;

/// A window smaller than this gets the layout `compact`, unless the user has chosen a layout.
const COMPACT_BELOW: Size = Size::new(100, 28);

pub struct Look {
    layouts: Vec<Layout>,
    current: usize,
    is_chosen_by_user: bool,
    window_size: Size,
    theme: Theme,
    keys: Keymap,
    ascii: bool,
}

impl Look {
    /// `chosen` is the name of a built-in layout, or a path. Without it, `default` is shown.
    pub fn new(
        chosen: Option<&str>,
        default: &str,
        theme: Option<ThemeName>,
        ascii: bool,
    ) -> Result<Self, Problems> {
        let mut layouts = Layout::built_in()?;
        let name = chosen.unwrap_or(default);
        let current = layouts
            .iter()
            .position(|layout| layout.name == name)
            .unwrap_or(layouts.len());
        if current == layouts.len() {
            layouts.push(Layout::named(name)?);
        }
        // The first layout's keys and theme stay when the user changes to another layout.
        let keys = layouts[current].keys.clone();
        let theme = theme.or(layouts[current].theme);
        Ok(Self {
            layouts,
            current,
            is_chosen_by_user: chosen.is_some(),
            window_size: Size::ZERO,
            theme: Theme::new(theme.unwrap_or(ThemeName::Terminal)),
            keys,
            ascii,
        })
    }

    pub(super) fn set_window_size(&mut self, size: Size) {
        self.window_size = size;
    }

    fn shown_index(&self) -> usize {
        let Size { width, height } = self.window_size;
        let is_small = width < COMPACT_BELOW.width || height < COMPACT_BELOW.height;
        if self.is_chosen_by_user || !is_small {
            return self.current;
        }
        self.layouts
            .iter()
            .position(|layout| layout.name == "compact")
            .unwrap_or(self.current)
    }

    pub(super) fn layout(&self) -> &Layout {
        &self.layouts[self.shown_index()]
    }

    /// It passes over the read-only layouts, since no key leaves those.
    pub(super) fn next_layout(&mut self) {
        let shown = self.shown_index();
        let mut others = (1..self.layouts.len()).map(|step| (shown + step) % self.layouts.len());
        self.current = others
            .find(|&index| !self.layouts[index].read_only)
            .unwrap_or(shown);
        self.is_chosen_by_user = true;
    }

    pub(super) fn keys(&self) -> &Keymap {
        &self.keys
    }

    pub(super) fn view<'a>(&'a self, model: &'a Model, on_tour: bool) -> View<'a> {
        View {
            model,
            theme: &self.theme,
            keys: &self.keys,
            ascii: self.ascii,
            read_only_layout: self.layout().read_only,
            on_tour,
        }
    }
}

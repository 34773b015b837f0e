//! How the console looks and which keys it obeys: layouts, themes and key bindings.

mod actions;
mod ascii;
mod keys;
mod layout;
mod theme;

use ratatui::layout::Size;

pub use actions::{ACTIONS, Action, Needs};
pub use ascii::to_ascii;
pub use keys::{Key, Keymap};
pub use layout::Layout;
pub use theme::{Theme, ThemeName};

use crate::text::Problems;

/// Below this, `compact` is shown unless a layout was asked for.
const ROOMY: Size = Size::new(100, 28);

pub struct Look {
    layouts: Vec<Layout>,
    current: usize,
    /// Whether the user chose the layout, or the window's size may.
    chosen: bool,
    theme: Option<ThemeName>,
    pub keys: Keymap,
    pub ascii: bool,
}

impl Look {
    /// `wanted` is the name of a built-in layout or a path; `usual` is shown where there is none.
    pub fn new(
        wanted: Option<&str>,
        usual: &str,
        theme: Option<ThemeName>,
        ascii: bool,
    ) -> Result<Self, Problems> {
        let mut layouts = Layout::built_in()?;
        let name = wanted.unwrap_or(usual);
        let current = layouts
            .iter()
            .position(|layout| layout.name == name)
            .unwrap_or(layouts.len());
        if current == layouts.len() {
            layouts.push(Layout::named(name)?);
        }
        // The user's keys and theme stay while layouts are cycled.
        let (keys, theme) = (
            layouts[current].keys.clone(),
            theme.or(layouts[current].theme),
        );
        Ok(Self {
            layouts,
            current,
            chosen: wanted.is_some(),
            theme,
            keys,
            ascii,
        })
    }

    fn index(&self, size: Size) -> usize {
        let is_cramped = !self.chosen && (size.width < ROOMY.width || size.height < ROOMY.height);
        self.layouts
            .iter()
            .position(|layout| is_cramped && layout.name == "compact")
            .unwrap_or(self.current)
    }

    pub(super) fn layout(&self, size: Size) -> &Layout {
        &self.layouts[self.index(size)]
    }

    pub(super) fn next_layout(&mut self, size: Size) {
        (self.current, self.chosen) = ((self.index(size) + 1) % self.layouts.len(), true);
    }

    pub(super) fn theme(&self) -> Theme {
        Theme::new(self.theme.unwrap_or(ThemeName::Terminal))
    }
}

//! Colours. The normal state uses muted ones. A strong colour means that something is wrong, and
//! always comes with a word or a symbol.

use ratatui::style::{Color, Style};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum ThemeName {
    /// The terminal's own background, dark or light
    Terminal,
    /// A dark background
    Dark,
    /// A light background
    Light,
    /// No colour
    Mono,
}

#[derive(Clone, Copy, Debug)]
pub struct Theme {
    pub base: Style,
    pub plain: Style,
    pub strong: Style,
    pub quiet: Style,
    pub frame: Style,
    /// For what is under way, and for what has the focus.
    pub accent: Style,
    pub caution: Style,
    pub alarm: Style,
    pub selected: Style,
    pub badge: Style,
    pub drill_badge: Style,
    pub caution_badge: Style,
    pub alarm_badge: Style,
}

impl Theme {
    pub fn new(name: ThemeName) -> Self {
        let plain = Style::new();
        let strong = plain.bold();
        let reversed = plain.reversed();
        let on = |foreground: u8, background: u8| {
            plain
                .fg(Color::Indexed(foreground))
                .bg(Color::Indexed(background))
        };
        let coloured = |base: Style, selected, foregrounds: [u8; 5]| {
            let [quiet, frame, accent, caution, alarm] =
                foregrounds.map(|foreground| plain.fg(Color::Indexed(foreground)));
            Self {
                base,
                plain: plain.fg(base.fg.unwrap_or(Color::Reset)),
                strong: strong.fg(base.fg.unwrap_or(Color::Reset)),
                quiet,
                frame,
                accent,
                caution,
                selected,
                alarm: alarm.bold(),
                badge: on(231, 240).bold(),
                drill_badge: on(231, 25).bold(),
                caution_badge: on(16, 214).bold(),
                alarm_badge: on(231, 160).bold(),
            }
        };
        match name {
            // Middle tones, which are legible on black and on white.
            ThemeName::Terminal => {
                coloured(plain, reversed.fg(Color::Reset), [244, 243, 32, 166, 196])
            }
            ThemeName::Dark => coloured(
                on(253, 234),
                plain.bg(Color::Indexed(238)),
                [247, 240, 75, 214, 203],
            ),
            ThemeName::Light => coloured(
                on(235, 231),
                plain.bg(Color::Indexed(253)),
                [241, 248, 25, 130, 160],
            ),
            ThemeName::Mono => Self {
                base: plain,
                plain,
                strong,
                quiet: plain,
                frame: plain,
                accent: strong,
                caution: strong,
                alarm: strong.underlined(),
                selected: reversed,
                badge: reversed,
                drill_badge: reversed,
                caution_badge: reversed.bold(),
                alarm_badge: reversed.bold(),
            },
        }
    }
}

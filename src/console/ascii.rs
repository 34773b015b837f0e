//! Drawing without box characters: a finished frame is translated, so no pane has to know.

use ratatui::buffer::Buffer;

const REPLACEMENTS: [(&str, char); 22] = [
    ("─–—", '-'),
    ("━", '='),
    ("═█▀▄▇▆", '#'),
    ("╌╍·░▁", '.'),
    ("│", '|'),
    ("┃", '|'),
    ("╎▂▃", ':'),
    ("╭╮╰╯┏┓┗┛├┣┬┴┯┷┌┐└┘", '+'),
    ("►▸→≥", '>'),
    ("◄←", '<'),
    ("▲↑", '^'),
    ("▼↓", 'v'),
    ("●", '*'),
    ("○▅", 'o'),
    ("◆", '*'),
    ("×", 'x'),
    ("■", '#'),
    ("∙", '.'),
    ("…", '~'),
    ("✓", '+'),
    ("σ", 's'),
    ("−", '-'),
];

/// Replaces the console's own symbols. Other characters, such as accents in names, stay.
pub fn to_ascii(buffer: &mut Buffer) {
    for cell in buffer
        .content
        .iter_mut()
        .filter(|cell| !cell.symbol().is_ascii())
    {
        if let Some((_, plain)) = REPLACEMENTS
            .iter()
            .find(|(symbols, _)| symbols.contains(cell.symbol()))
        {
            cell.set_char(*plain);
        }
    }
}

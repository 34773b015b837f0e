//! Drawing without box characters: a finished frame is translated, so no pane has to know.

use ratatui::buffer::Buffer;

const PLAIN: [(&str, char); 20] = [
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
    ("…", '~'),
    ("✓", '+'),
    ("σ", 's'),
    ("−", '-'),
];

/// Users' own letters stay as they are.
pub fn to_ascii(buffer: &mut Buffer) {
    for cell in buffer
        .content
        .iter_mut()
        .filter(|cell| !cell.symbol().is_ascii())
    {
        if let Some((_, plain)) = PLAIN
            .iter()
            .find(|(symbols, _)| symbols.contains(cell.symbol()))
        {
            cell.set_char(*plain);
        }
    }
}

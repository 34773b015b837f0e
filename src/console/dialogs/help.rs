//! The keys that work at this console, and the words on its screen.

use itertools::Itertools;

use crate::console::app::App;
use crate::console::look::ACTIONS;
use crate::console::row::Row;

const COLUMN: usize = 53;
const WORDS: [(&str, &str); 8] = [
    ("E3@P1", "an incident: emergency E3 on entity P1"),
    ("group", "one entity's incidents, handled in turn"),
    ("P", "the chance that all are handled in time"),
    ("p6", "priority 6; smaller is more urgent"),
    ("━━━·· 04:30", "the time left to a deadline"),
    ("►", "its response is under way"),
    ("●", "new, and not yet seen"),
    ("p .72 1:12", "a step's chance of success, and its time"),
];

impl App {
    pub(super) fn help_rows(&self, cells: usize) -> Vec<Row> {
        let (theme, keys) = (&self.theme, &self.options.look.keys);
        let entry = |key: &str, text: &str| {
            Row::default()
                .cell(format!(" {key}"), 12, theme.accent.bold())
                .add(text, theme.plain)
        };
        let section = |title: &str, entries: Vec<Row>| {
            (!entries.is_empty()).then(|| [vec![Row::of(title, theme.strong)], entries].concat())
        };
        let sections = ACTIONS.iter().filter_map(|(title, bindings)| {
            let usable = bindings
                .iter()
                .filter(|binding| self.obstacle(binding.needs).is_none());
            section(
                title,
                usable
                    .map(|binding| entry(&keys.keys(binding.action).join(" "), binding.help))
                    .collect(),
            )
        });
        let rows: Vec<Row> = sections
            .chain(section(
                "On the screen",
                WORDS.map(|(word, meaning)| entry(word, meaning)).to_vec(),
            ))
            .flatten()
            .collect();
        let columns = (cells / COLUMN).clamp(1, 3);
        let height = rows.len().div_ceil(columns);
        let line = |y: usize| {
            rows.iter()
                .skip(y)
                .step_by(height)
                .fold(Row::default(), |line, row| {
                    line.join(row.clone().with_right(Row::default(), COLUMN))
                })
        };
        (0..height).map(line).collect()
    }
}

//! These tests parse the graph pane's cells back into boxes and arrows.

use std::collections::BTreeSet;

use ratatui::layout::{Position, Rect};

use super::{TestConsole, group_of};

const FLAT: &str = "─━═╌╍";

struct GraphParser {
    cells: Vec<Vec<char>>,
    boxes: Vec<Rect>,
    /// The cells that have been matched to a box or a line.
    claimed: BTreeSet<(usize, usize)>,
}

impl GraphParser {
    fn at(&self, x: usize, y: usize) -> char {
        *self
            .cells
            .get(y)
            .and_then(|row| row.get(x))
            .unwrap_or(&'\0')
    }

    fn claim(&mut self, x: usize, y: usize) {
        assert!(self.claimed.insert((x, y)), "two things at {x},{y}");
    }

    fn read_box(&mut self, x: usize, y: usize) {
        let right = (x + 1..)
            .find(|&x| !"─━┴┷".contains(self.at(x, y)))
            .unwrap();
        let row = |y: usize| (x..=right).map(|x| self.at(x, y)).collect::<String>();
        assert!(
            row(y).ends_with(['┓', '╮']) && row(y + 3).chars().all(|c| "┗╰━─┯┬┛╯".contains(c)),
            "a broken box at {x},{y}"
        );
        assert!(
            (1..=2).all(|line| row(y + line).starts_with(['┃', '│'])
                && row(y + line).ends_with(['┃', '│', '┣', '├'])),
            "a broken side at {x},{y}"
        );
        // A rival shows what it lacks against the chosen state, and not a P-value.
        let figure = row(y + 2);
        let figure = figure.trim_matches(['┃', '│', ' ', '≥', '−']);
        assert!(
            figure.parse::<f64>().is_ok() || ["same", "late"].contains(&figure),
            "no P-value at {x},{y}"
        );
        for (x, y) in itertools::iproduct!(x..=right, y..y + 4) {
            self.claim(x, y);
        }
        self.boxes
            .push(Rect::new(x as u16, y as u16, (right - x + 1) as u16, 4));
    }

    /// Follows a line from a box. It ends with its head at another box, or leaves by the right edge.
    fn follow(&mut self, (mut x, mut y): (usize, usize), mut direction: (isize, isize)) {
        let mut labelled = false;
        loop {
            x = x.saturating_add_signed(direction.0);
            y = y.saturating_add_signed(direction.1);
            match (self.at(x, y), direction.0) {
                ('\0', 1) => return,
                ('►', 1) | ('▲' | '▼', 0) => break,
                (flat, 1) if FLAT.contains(flat) => {
                    labelled |=
                        self.at(x, y - 1) == 'X' && (x - 6..x + 6).any(|x| self.at(x, y + 1) == ':')
                }
                ('│' | '╎', 0) => {}
                ('╰' | '╭', 0) => direction = (1, 0),
                ('╯', 1) => direction = (0, -1),
                ('╮', 1) => direction = (0, 1),
                (other, _) => panic!("the line breaks at {x},{y} with {other:?}"),
            }
            self.claim(x, y);
        }
        self.claim(x, y);
        let next = Position::new(
            x.saturating_add_signed(direction.0) as u16,
            y.saturating_add_signed(direction.1) as u16,
        );
        let is_last_column = self.boxes.iter().all(|area| area.x < x as u16 - 3);
        assert!(
            labelled && (is_last_column || self.boxes.iter().any(|area| area.contains(next))),
            "an arrow without a label or a box at {x},{y}"
        );
    }

    /// How many boxes and arrows the graph pane shows; panics if anything overlaps or is left over.
    fn read(console: &mut TestConsole) -> (usize, usize) {
        println!("{}", console.text());
        let buffer = console.buffer();
        let pane = console
            .app
            .workspace()
            .placed()
            .iter()
            .find(|(pane, _)| pane.name() == "Graph")
            .unwrap()
            .1
            .inner(ratatui::layout::Margin::new(1, 1));
        let cells = pane
            .rows()
            .map(|row| {
                row.positions()
                    .map(|at| buffer[at].symbol().chars().next().unwrap())
                    .collect()
            })
            .collect();
        let mut parser = Self {
            cells,
            boxes: Vec::new(),
            claimed: BTreeSet::new(),
        };
        let positions = itertools::iproduct!(0..pane.width.into(), 0..pane.height.into());
        for (x, y) in positions.clone() {
            if parser.at(x, y) == '┏'
                || (parser.at(x, y) == '╭'
                    && parser.at(x, y + 3) == '╰'
                    && parser.at(x + 1, y + 3) == '─'
                    && parser.at(x + 1, y + 2) != '│'
                    && (x..x + 9).any(|x| {
                        "0123456789e".contains(parser.at(x, y + 2)) && parser.at(x, y + 3) == '─'
                    }))
            {
                parser.read_box(x, y);
            }
        }
        let starts: Vec<_> = positions
            .clone()
            .filter_map(|(x, y)| {
                Some((
                    (x, y),
                    [("┣├", (1, 0)), ("┯┬", (0, 1)), ("┷┴", (0, -1))]
                        .iter()
                        .find(|(marks, _)| marks.contains(parser.at(x, y)))?
                        .1,
                ))
            })
            .collect();
        for &(start, direction) in &starts {
            parser.follow(start, direction);
        }
        let stray = positions
            .into_iter()
            .find(|&(x, y)| !parser.at(x, y).is_ascii() && !parser.claimed.contains(&(x, y)));
        assert_eq!(stray, None, "a piece of line that belongs to nothing");
        (parser.boxes.len(), starts.len())
    }
}

fn console_with_graph(
    count: usize,
    tied: bool,
    ed: usize,
    size: (u16, u16),
    started: bool,
) -> TestConsole {
    let (world, mut lines) = group_of(count, tied, ed);
    if !started {
        lines.push("away crew-1".to_owned());
    }
    let mut console = TestConsole::new(
        &world,
        None,
        if size.0 == 80 { "compact" } else { "operator" },
        size,
    );
    console.given(&lines);
    // A short window leaves the graph out until it is asked for.
    if size.1 < 30 {
        console.keys("2");
    }
    console
}

#[test]
fn nothing_overlaps_at_any_place_in_any_graph() {
    let shapes = [
        (4, false, 9000),
        (2, true, 9000),
        (3, true, 9000),
        (3, true, 60),
        (4, true, 9000),
        (30, true, 90_000),
    ];
    for ((count, tied, ed), size, started) in
        itertools::iproduct!(shapes, [(80, 24), (200, 60)], [false, true])
    {
        let mut console = console_with_graph(count, tied, ed, size, started);
        for keys in ["", if size.1 < 30 { "" } else { "2z" }, "llj", "G"] {
            let (boxes, arrows) = GraphParser::read(console.keys(keys));
            assert!(
                boxes >= 3 && arrows >= 2,
                "{count} at {size:?} after {keys:?}"
            );
        }
    }
}

#[test]
fn small_graphs_are_drawn_whole_where_there_is_room() {
    // A chain of n has n + 1 states, and n tied incidents have 2^n.
    assert_eq!(
        GraphParser::read(&mut console_with_graph(4, false, 9000, (200, 60), false)),
        (5, 4)
    );
    assert_eq!(
        GraphParser::read(&mut console_with_graph(2, true, 9000, (80, 24), false)),
        (4, 4)
    );
    assert_eq!(
        GraphParser::read(console_with_graph(3, true, 9000, (200, 60), false).keys("2z")).0,
        8
    );
    assert_eq!(
        GraphParser::read(&mut console_with_graph(3, true, 9000, (80, 25), false)).0,
        8
    );
}

#[test]
fn what_is_left_out_is_counted() {
    // There are 2^30 states. Three columns fit, and after the third 28 steps are left.
    console_with_graph(30, true, 90_000, (80, 24), false).shows(&[
        "1.1e9 more states",
        "+26",
        "→ 28 steps",
    ]);
}

#[test]
fn chosen_under_way_and_late_differ_without_colour() {
    console_with_graph(3, true, 60, (200, 60), true).shows(&[
        "═══",
        "under way",
        "╍╍╍",
        "╌╌╌",
        "late",
    ]);
    console_with_graph(3, true, 9000, (200, 60), true)
        .shows(&["═══", "━━━►", "───►"])
        .lacks("╍");
}

#[test]
fn the_keys_walk_the_graph() {
    let mut console = TestConsole::hospital();
    console
        .given(&["raise E1", "raise E4", "raise E5"])
        .keys("jj2l")
        .shows(&["E5: P-value 0.950 from there, at T+04:12"])
        .keys("j")
        .shows(&["E4: P-value 0.900 from there, at T+05:24"]);
    console
        .keys("w")
        .shows(&["off the chosen path"])
        .keys("\x1bl")
        .shows(&["normal: P-value 1.000 from there, at T+06:12"]);
}

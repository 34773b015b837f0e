//! The drawing is read back from the screen as an eye would read it: boxes, and lines between them.

use std::collections::BTreeSet;

use ratatui::layout::{Position, Rect};

use super::{Desk, group_of};
use crate::console::panes::Pane;

const FLAT: &str = "─━═╌╍";

struct Snapshot {
    cells: Vec<Vec<char>>,
    boxes: Vec<Rect>,
    /// The cells that some box, line or label has been found to own.
    owned: BTreeSet<(usize, usize)>,
}

impl Snapshot {
    fn at(&self, x: usize, y: usize) -> char {
        *self
            .cells
            .get(y)
            .and_then(|row| row.get(x))
            .unwrap_or(&'\0')
    }

    fn own(&mut self, x: usize, y: usize) {
        assert!(self.owned.insert((x, y)), "two things at {x},{y}");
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
        assert!(
            row(y + 2)
                .trim_matches(['┃', '│', ' ', '≥'])
                .parse::<f64>()
                .is_ok(),
            "no P-value at {x},{y}"
        );
        itertools::iproduct!(x..=right, y..y + 4).for_each(|(x, y)| self.own(x, y));
        self.boxes
            .push(Rect::new(x as u16, y as u16, (right - x + 1) as u16, 4));
    }

    /// Follows a line from a box. It ends with its head at another box, or leaves by the right edge.
    fn follow(&mut self, (mut x, mut y): (usize, usize), (mut dx, mut dy): (isize, isize)) {
        let mut labelled = false;
        loop {
            (x, y) = (x.saturating_add_signed(dx), y.saturating_add_signed(dy));
            match (self.at(x, y), dx) {
                ('\0', 1) => return,
                ('►', 1) | ('▲' | '▼', 0) => break,
                (flat, 1) if FLAT.contains(flat) => {
                    labelled |=
                        self.at(x, y - 1) == 'X' && (x - 6..x + 6).any(|x| self.at(x, y + 1) == ':')
                }
                ('│' | '╎', 0) => {}
                ('╰' | '╭', 0) => (dx, dy) = (1, 0),
                ('╯', 1) => (dx, dy) = (0, -1),
                ('╮', 1) => (dx, dy) = (0, 1),
                (other, _) => panic!("the line breaks at {x},{y} with {other:?}"),
            }
            self.own(x, y);
        }
        self.own(x, y);
        let next = Position::new(
            x.saturating_add_signed(dx) as u16,
            y.saturating_add_signed(dy) as u16,
        );
        let is_last_column = self.boxes.iter().all(|area| area.x < x as u16 - 3);
        assert!(
            labelled && (is_last_column || self.boxes.iter().any(|area| area.contains(next))),
            "an arrow without a label or a box at {x},{y}"
        );
    }

    /// How many boxes and arrows the graph pane shows; panics if anything overlaps or is left over.
    fn read(desk: &mut Desk) -> (usize, usize) {
        println!("{}", desk.text());
        let buffer = desk.buffer();
        let pane = desk
            .app
            .placed
            .iter()
            .find(|(pane, _)| *pane == Pane::Graph)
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
        let (mut picture, everywhere) = (
            Self {
                cells,
                boxes: Vec::new(),
                owned: BTreeSet::new(),
            },
            itertools::iproduct!(0..pane.width.into(), 0..pane.height.into()),
        );
        for (x, y) in everywhere.clone() {
            if picture.at(x, y) == '┏'
                || (picture.at(x, y) == '╭'
                    && picture.at(x, y + 3) == '╰'
                    && picture.at(x + 1, y + 3) == '─'
                    && picture.at(x + 1, y + 2) != '│'
                    && (x..x + 9).any(|x| {
                        "0123456789".contains(picture.at(x, y + 2)) && picture.at(x, y + 3) == '─'
                    }))
            {
                picture.read_box(x, y);
            }
        }
        let starts: Vec<_> = everywhere
            .clone()
            .filter_map(|(x, y)| {
                Some((
                    (x, y),
                    [("┣├", (1, 0)), ("┯┬", (0, 1)), ("┷┴", (0, -1))]
                        .iter()
                        .find(|(marks, _)| marks.contains(picture.at(x, y)))?
                        .1,
                ))
            })
            .collect();
        starts
            .iter()
            .for_each(|&(start, way)| picture.follow(start, way));
        let stray = everywhere
            .into_iter()
            .find(|&(x, y)| !picture.at(x, y).is_ascii() && !picture.owned.contains(&(x, y)));
        assert_eq!(stray, None, "a piece of line that belongs to nothing");
        (picture.boxes.len(), starts.len())
    }
}

fn desk(count: usize, tied: bool, ed: usize, size: (u16, u16), started: bool) -> Desk {
    let (world, mut lines) = group_of(count, tied, ed);
    lines.extend((!started).then(|| "away crew-1".to_owned()));
    let mut desk = Desk::new(
        &world,
        None,
        if size.0 == 80 { "compact" } else { "operator" },
        size,
    );
    desk.given(&lines);
    desk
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
        let mut desk = desk(count, tied, ed, size, started);
        for keys in ["", "2z", "llj", "G"] {
            let (boxes, arrows) = Snapshot::read(desk.keys(keys));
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
        Snapshot::read(&mut desk(4, false, 9000, (200, 60), false)),
        (5, 4)
    );
    assert_eq!(
        Snapshot::read(&mut desk(2, true, 9000, (80, 24), false)),
        (4, 4)
    );
    assert_eq!(
        Snapshot::read(desk(3, true, 9000, (200, 60), false).keys("2z")).0,
        8
    );
    assert_eq!(
        Snapshot::read(desk(3, true, 9000, (80, 25), false).keys("2z")).0,
        8
    );
}

#[test]
fn what_is_left_out_is_counted() {
    // 2^30 states; the last column that fits, the third, has 28 incidents, and as many steps, ahead of it.
    desk(30, true, 90_000, (80, 24), false).shows(&["1.1e9 more states", "+26", "→ 28 steps"]);
}

#[test]
fn chosen_under_way_and_late_differ_without_colour() {
    desk(3, true, 60, (200, 60), true).shows(&["═══", "under way", "╍╍╍", "╌╌╌", "late"]);
    desk(3, true, 9000, (200, 60), true)
        .shows(&["═══", "━━━►", "───►"])
        .lacks("╍");
}

#[test]
fn the_keys_walk_the_graph() {
    let mut desk = Desk::hospital();
    desk.given(&["raise E1", "raise E4", "raise E5"])
        .keys("jj2l")
        .shows(&["E5: P 0.950 at 04:12"])
        .keys("j")
        .shows(&["E4: P 0.900 at 05:24"]);
    desk.keys("w")
        .shows(&["off the chosen path"])
        .keys("\x1bl")
        .shows(&["normal: P 1.000 at 06:12"]);
}

use ratatui::buffer::{Buffer, Cell};
use ratatui::layout::Rect;
use ratatui::style::{Color, Modifier};

use super::{HOSPITAL, TestConsole, group_of};
use crate::console::action::UiAction;
use crate::console::keys::Movement;
use crate::console::panes::{self, PaneSet, PaneView};
use crate::console::{Look, ThemeName};
use crate::runtime::Control;

const SCRIPT: &str = r#"Scenario(responders: Perfect, steps: [
    ("10s", "note Fire in the ICU."), ("10s", "raise E1"), ("10s", "raise E2"), ("10s", "raise E3"), ("10s", "raise E4"), ("10s", "raise E5"),
    ("200s", "request doctor-1 read P2-health-data"),
    ("210s", "raise M1@monitor-1"), ("210s", "raise M2@monitor-1"), ("210s", "expect approve monitor-1 within 1m"),
    ("220s", "reject monitor-1")])"#;

#[test]
fn each_layout_in_each_state() {
    for layout in ["operator", "drill", "teaching", "wall", "compact"] {
        let mut console = TestConsole::new(
            HOSPITAL,
            Some(SCRIPT),
            layout,
            if layout == "compact" {
                (80, 24)
            } else {
                (120, 36)
            },
        );
        for (state, word, steps) in [
            ("normal", "NORMAL", 0),
            ("emergency", "EMERGENCY", 3),
            ("fault-tolerant", "SPARE NEEDED", 1),
            ("disaster", "DISASTER", 1),
        ] {
            for _ in 0..steps {
                console.app.apply(UiAction::Control(Control::Step));
            }
            let text = console.text();
            assert!(text.lines().next().unwrap().contains(word), "{text}");
            insta::assert_snapshot!(format!("{layout}-{state}"), text);
        }
    }
}

#[test]
fn every_view_renders_at_every_size() {
    let widths = [0, 1, 2, 7, 49, 50, 51, 63, 80, 131];
    let heights = [0, 1, 2, 13, 14, 15, 19, 24, 61];
    let mut console = TestConsole::new(HOSPITAL, Some(SCRIPT), "operator", (120, 36));
    console.keys("....");
    let views = [
        "",
        "L",
        "L",
        "L",
        "L",
        "L1z",
        "2",
        "3",
        "4",
        "5",
        "6",
        "7",
        "8",
        "9",
        "\x1b1i",
        "\x1ba",
        "x",
        "\x1bw",
        "\x1b?",
        "\x1b:raise ",
        "\n",
        "\x1b/é",
        "\x1bb",
    ];
    for keys in views {
        console.size = (120, 36);
        console.keys(keys);
        for size in itertools::iproduct!(widths, heights) {
            console.size = size;
            let text = console.text();
            assert_eq!(
                text.contains("SPARE NEEDED") && !text.contains("too small"),
                size.0 >= 50 && size.1 >= 14 || text.contains("SPARE NEEDED") && size.0 < 20,
                "{keys:?} at {size:?}\n{text}"
            );
        }
    }
}

#[test]
fn every_pane_renders_in_a_box_of_every_size() {
    let mut console = TestConsole::new(HOSPITAL, Some(SCRIPT), "operator", (120, 36));
    console.keys("....jjjjjj").buffer();
    let view = console.app.view();
    let outside = Rect::new(0, 0, 70, 14);
    let mut pane_set = PaneSet::default();
    pane_set.refresh(view.model);
    pane_set.draw(
        panes::GROUPS,
        PaneView::new(&view, outside),
        &mut Buffer::empty(outside),
    );
    for _ in 0..6 {
        pane_set.navigate(panes::GROUPS, Movement::Down);
    }
    for (pane, width, height) in itertools::iproduct!(panes::ids(), (1..24).chain([40, 66]), 1..=10)
    {
        let mut buffer = Buffer::empty(outside);
        let area = Rect::new(2, 2, width, height);
        let pane_view = PaneView {
            focused: true,
            selected_group: console.app.workspace().selected_group(),
            ..PaneView::new(&view, area)
        };
        pane_set.draw(pane, pane_view, &mut buffer);
        let overflow = outside
            .positions()
            .find(|&at| !area.contains(at) && buffer[at] != Cell::EMPTY);
        assert_eq!(overflow, None, "{pane:?} in {width}×{height}");
    }
}

#[test]
fn without_colour_the_selection_still_shows() {
    let buffer = TestConsole::hospital().given(&["raise E1"]).buffer();
    assert!(
        buffer
            .content
            .iter()
            .all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset))
    );
    assert!(buffer[(1, 2)].symbol() == "▸" && buffer[(5, 2)].modifier.contains(Modifier::REVERSED));
}

#[test]
fn ascii_leaves_no_other_character() {
    let look = Look::new(Some("operator"), "operator", Some(ThemeName::Mono), true).unwrap();
    let mut console = TestConsole::with_look(HOSPITAL, Some(SCRIPT), look, (120, 50));
    for keys in [
        "....", "jjjjjj", "w", "\x1bL", "L", "L", "L", "i", "\x1ba", "\x1b?", "\x1b:",
    ] {
        let text = console.keys(keys).text();
        assert!(text.is_ascii(), "{keys:?}\n{text}");
    }
}

#[test]
fn a_thousand_incidents_can_be_filtered_and_scrolled() {
    let (world, raises) = group_of(1000, false, 900_000);
    let mut console = TestConsole::new(&world, None, "operator", (120, 40));
    console
        .given(&raises)
        .shows(&["1000 open", "X0 ", " more "])
        .keys("G")
        .shows(&["X999"])
        .keys("/X512\n")
        .shows(&["X512"])
        .lacks("X999");
}

#[test]
fn the_audit_pane_reads_far_back_from_the_disk() {
    let mut console = TestConsole::hospital();
    for batch in 0..20 {
        console.given(
            &(1..=1000)
                .map(|line| format!("note line {}.", batch * 1000 + line))
                .collect::<Vec<_>>(),
        );
    }
    console
        .keys("4z")
        .shows(&["line 20000."])
        .keys("g")
        .shows(&["line 1.", "1 of 20000"]);
    for _ in 0..30 {
        console.press(crossterm::event::KeyCode::PageDown);
    }
    console
        .shows(&["line 1081.", "1081 of 20000"])
        .keys("G")
        .shows(&["line 20000."])
        .keys("/")
        .send(crossterm::event::Event::Paste("1234.".into()))
        .keys("\n");
    console
        .shows(&["line 1234.", "line 11234."])
        .lacks("line 20000.");
}

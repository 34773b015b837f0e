use ratatui::style::{Color, Modifier};

use super::{Desk, HOSPITAL, group_of};

const SCRIPT: &str = r#"Scenario(responders: Perfect, steps: [
    ("10s", "note Fire in the ICU."), ("10s", "raise E1"), ("10s", "raise E2"), ("10s", "raise E3"), ("10s", "raise E4"), ("10s", "raise E5"),
    ("200s", "request doctor-1 read P2-health-data"),
    ("210s", "raise M1@monitor-1"), ("210s", "raise M2@monitor-1"), ("210s", "expect approve monitor-1 within 1m"),
    ("220s", "reject monitor-1")])"#;

#[test]
fn each_layout_in_each_state() {
    for layout in ["operator", "drill", "teaching", "wall", "compact"] {
        let mut desk = Desk::new(
            HOSPITAL,
            Some(SCRIPT),
            layout,
            if layout == "compact" {
                (80, 24)
            } else {
                (120, 36)
            },
        );
        for (state, steps) in [
            ("NORMAL", 0),
            ("EMERGENCY", 3),
            ("FAULT-TOLERANT", 1),
            ("DISASTER", 1),
        ] {
            (0..steps).for_each(|_| desk.app.control(crate::runtime::Control::Step));
            let text = desk.text();
            assert!(text.lines().next().unwrap().contains(state), "{text}");
            insta::assert_snapshot!(format!("{layout}-{}", state.to_lowercase()), text);
        }
    }
}

#[test]
fn every_view_renders_at_every_size() {
    let (widths, heights) = (
        [0, 1, 2, 7, 49, 50, 51, 63, 80, 131],
        [0, 1, 2, 13, 14, 15, 19, 24, 61],
    );
    let mut desk = Desk::new(HOSPITAL, Some(SCRIPT), "operator", (120, 36));
    desk.keys("....");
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
        desk.size = (120, 36);
        desk.keys(keys);
        for size in itertools::iproduct!(widths, heights) {
            desk.size = size;
            let text = desk.text();
            assert_eq!(
                text.contains("FAULT-TOLERANT") && !text.contains("too small"),
                size.0 >= 50 && size.1 >= 14 || text.contains("FAULT-TOLERANT") && size.0 < 20,
                "{keys:?} at {size:?}\n{text}"
            );
        }
    }
}

#[test]
fn every_pane_renders_in_a_box_of_every_size() {
    let mut desk = Desk::new(HOSPITAL, Some(SCRIPT), "operator", (120, 36));
    desk.keys("....jjjjjj").buffer();
    let (app, outside) = (&mut desk.app, ratatui::layout::Rect::new(0, 0, 70, 14));
    for (pane, width, height) in itertools::iproduct!(
        crate::console::panes::Pane::ALL,
        (1..24).chain([40, 66]),
        1..=10
    ) {
        let (mut buffer, area) = (
            ratatui::buffer::Buffer::empty(outside),
            ratatui::layout::Rect::new(2, 2, width, height),
        );
        let view = crate::console::panes::View {
            scene: &app.scene,
            theme: &app.theme,
            keys: &app.options.look.keys,
            area,
            filter: "",
            focused: true,
            can_operate: true,
            ascii: false,
        };
        app.panes.draw(pane, view, &mut buffer);
        let spilt = outside
            .positions()
            .find(|&at| !area.contains(at) && buffer[at] != ratatui::buffer::Cell::EMPTY);
        assert_eq!(spilt, None, "{pane:?} in {width}×{height}");
    }
}

#[test]
fn without_colour_the_selection_still_shows() {
    let buffer = Desk::hospital().given(&["raise E1"]).buffer();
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
    let mut desk = Desk::new(HOSPITAL, Some(SCRIPT), "operator", (120, 50));
    desk.app.options.look.ascii = true;
    for keys in [
        "....", "jjjjjj", "w", "\x1bL", "L", "L", "L", "i", "\x1ba", "\x1b?", "\x1b:",
    ] {
        let text = desk.keys(keys).text();
        assert!(text.is_ascii(), "{keys:?}\n{text}");
    }
}

#[test]
fn a_thousand_incidents_can_be_filtered_and_scrolled() {
    let (world, raises) = group_of(1000, false, 900_000);
    let mut desk = Desk::new(&world, None, "operator", (120, 40));
    desk.given(&raises)
        .shows(&["1000 active", "X0 ", " more "])
        .keys("G")
        .shows(&["X999"])
        .keys("/X512\n")
        .shows(&["X512"])
        .lacks("X999");
}

#[test]
fn the_audit_pane_reads_far_back_from_the_disk() {
    let mut desk = Desk::hospital();
    for batch in 0..20 {
        desk.given(
            &(1..=1000)
                .map(|line| format!("note line {}.", batch * 1000 + line))
                .collect::<Vec<_>>(),
        );
    }
    desk.keys("4z")
        .shows(&["line 20000."])
        .keys("g")
        .shows(&["line 1.", "1 of 20000"]);
    for _ in 0..30 {
        desk.press(crossterm::event::KeyCode::PageDown);
    }
    desk.shows(&["line 1081.", "1081 of 20000"])
        .keys("G")
        .shows(&["line 20000."])
        .keys("/")
        .send(crossterm::event::Event::Paste("1234.".into()))
        .keys("\n");
    desk.shows(&["line 1234.", "line 11234."])
        .lacks("line 20000.");
}

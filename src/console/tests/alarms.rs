//! Alarms on the screen.

use super::TestConsole;
use crate::console::Layout;
use crate::console::action::UiAction;
use crate::console::keys::{Key, KeyAction};
use crate::runtime::Control;
use crate::text::TextFile;

const WARD: &str = include_str!("../../../tests/cases/faults/ward.ron");
const PLANT: &str = include_str!("../../../sample-worlds/water-plant.ron");

impl TestConsole {
    fn step(&mut self) -> &mut Self {
        self.app.apply(UiAction::Control(Control::Step));
        self
    }

    fn header(&mut self) -> String {
        self.text().lines().next().unwrap().to_owned()
    }
}

#[test]
fn no_layout_says_normal_after_an_arrest_that_nobody_attended() {
    for (layout, size) in [
        ("operator", (120, 36)),
        ("compact", (80, 24)),
        ("wall", (120, 36)),
    ] {
        let mut console = TestConsole::new(WARD, None, layout, size);
        console
            .given(&["away doc", "raise arrest@A"])
            .shows(&["Cardiac arrest at A: nobody to send", "1 alarm"]);
        console
            .step()
            .step()
            .shows(&["Cardiac arrest at A: past its deadline"])
            .lacks("NORMAL");
        assert!(console.header().contains("▲ ALARM"), "{}", console.text());
        insta::assert_snapshot!(format!("{layout}-unresolved"), console.text());
        console.given(&["seen all"]).lacks("NORMAL");
        console
            .given(&["done arrest@A", "restore A"])
            .shows(&["NORMAL"]);
    }
}

#[test]
fn the_alarms_about_one_thing_are_one_line_and_the_key_acknowledges_only_that_line() {
    let mut console = TestConsole::new(WARD, None, "operator", (120, 36));
    console
        .given(&["away doc", "raise sepsis@B", "raise arrest@A"])
        .step();
    console.shows(&[
        "● HIGH    Cardiac arrest at A: nobody to send, will be late",
        "3 alarms",
        "3 unseen",
    ]);
    console
        .keys("0jkjk")
        .shows(&["3 unseen"])
        .keys("s")
        .shows(&["seen arrest@A", "2 unseen", "3 alarms"]);
    console.keys("w").shows(&[
        "high alarm, nobody to send",
        "high alarm, will be late",
        "It has been seen.",
    ]);
    console
        .keys("\x1bX")
        .shows(&["the 2 high alarms"])
        .keys("y")
        .lacks("unseen");
}

#[test]
fn a_high_alarm_that_ends_unseen_stays_until_it_is_seen() {
    let mut console = TestConsole::new(WARD, None, "operator", (120, 36));
    console
        .given(&["away doc", "raise arrest@A"])
        .given(&["cancel arrest@A"]);
    console
        .shows(&[
            "NORMAL",
            "1 unseen",
            "ended   Cardiac arrest at A: nobody to send",
        ])
        .keys("s")
        .lacks("Alarms");
}

#[test]
fn a_sensor_is_shelved_from_its_alarm_and_counted_in_the_header() {
    let mut console = TestConsole::new(PLANT, None, "compact", (80, 24));
    console
        .given(&["reading L_T2 unavailable"])
        .shows(&["ALARM  Sensor L_T2: no reading"]);
    console
        .keys("x")
        .shows(&[":shelve L_T2"])
        .keys("2h cable cut\n");
    assert!(
        console.header().contains("NORMAL") && console.header().contains("1 shelved"),
        "{}",
        console.text()
    );
    console
        .keys("0")
        .shows(&["shelved Sensor L_T2: cable cut", "2h00m left"])
        .keys("x\n")
        .shows(&["no reading"])
        .lacks("1 shelved");
}

#[test]
fn a_layout_keeps_a_key_that_a_later_action_has_by_default() {
    let text = r#"Layout(format: 1, panes: Groups, keys: {"done": "x", "help": ["0", "U", "X"]})"#;
    let keys = Layout::from_ron(&TextFile::new("mine.ron", text))
        .unwrap()
        .keys;
    assert_eq!(keys.action(Key::parse("0").unwrap()), Some(KeyAction::Help));
    assert_eq!(keys.keys(KeyAction::Shelve).count(), 0);
}

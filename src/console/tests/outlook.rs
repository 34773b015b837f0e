//! The outlook and the dispatch's reasons on the screen.

use super::TestConsole;

const WARD: &str = include_str!("../../../tests/cases/faults/ward.ron");
const RETRY: &str = include_str!("../../../tests/cases/faults/ward-retry.ron");

#[test]
fn an_arrest_that_nobody_can_attend_shows_no_chance_at_any_size() {
    for (layout, size) in [
        ("operator", (120, 36)),
        ("compact", (80, 24)),
        ("wall", (120, 36)),
    ] {
        let mut console = TestConsole::new(WARD, None, layout, size);
        console
            .given(&["away doc", "raise arrest@A"])
            .shows(&["in time 0%"]);
        let text = console.text();
        assert!(
            text.lines()
                .any(|line| line.contains("arrest") && line.contains(" 0% ")),
            "{text}"
        );
    }
}

#[test]
fn an_outlook_that_is_out_of_date_is_marked() {
    let mut console = TestConsole::new(WARD, None, "operator", (120, 36));
    console
        .given(&["raise arrest@A"])
        .shows(&["all in time >99% "]);
    console.hub.stop_outlook();
    console.has_outlook = false;
    console.given(&["away doc"]).shows(&["all in time >99%? "]);
}

/// Four quick tries all fail with 0.25⁴, and the one slow try with 0.2.
#[test]
fn why_gives_the_choice_and_its_best_alternative_with_their_figures() {
    let mut console = TestConsole::new(
        &RETRY.replace("format: 1", "format: 2"),
        None,
        "operator",
        (140, 44),
    );
    console.given(&["raise arrest@A"]).keys("w").shows(&[
        "Chosen: arrest@A with quick, by doc: expected expiries 0.004.",
        "Best alternative: arrest@A with slow, by doc: expected expiries 0.200.",
        "arrest@A: >99%",
    ]);
}

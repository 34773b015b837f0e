use crossterm::event::{
    Event, KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};

use super::{HOSPITAL, TestConsole};
use crate::journal::{Archive, Record, verify};

const FAILING_MONITOR: [&str; 2] = ["raise M1@monitor-1", "raise M2@monitor-1"];

#[test]
fn the_preview_tells_the_new_outlook_and_who_would_be_interrupted() {
    let mut console = TestConsole::hospital();
    console.given(&["raise E4"]).keys("ifire").shows(&[
        "In time: >99%.  All in time: >99% → >99%.  Likely late: 0.0 → 0.0.",
        "Interrupts nurse-1 at E4@P1",
        "Calls technician-1",
    ]);
    console
        .keys("\x1b")
        .shows(&["1 open"])
        .keys("ifire\n")
        .shows(&["2 open", "technician-1 E1@ICU", "● 2 new"]);
}

#[test]
fn why_gives_the_papers_tie_with_its_numbers() {
    let mut console = TestConsole::hospital();
    console
        .given(&["raise E1", "raise E4", "raise E5"])
        .keys("jjw");
    console.shows(&[
        "E4@P1 first: P-value 0.684, takes 3.2 min, ends T+06:12  ← chosen",
        "E5@P1 first: P-value 0.684, takes 3.4 min",
        "0.720 × 0.950 = 0.684",
    ]);
    console.keys("\x1b").given(&["raise E3"]).keys("w").shows(&[
        "Why E3@P1 comes first",
        "Why E4@P1 follows E3@P1",
        "takes 3.4 min",
    ]);
}

#[test]
fn why_tells_which_deadline_is_missed_and_by_how_much() {
    // Two jobs of 4 minutes end at 8:00, and the second is due at 6:00.
    TestConsole::hospital()
        .given(&FAILING_MONITOR)
        .keys("w")
        .shows(&[
            "Why the P-value is 0",
            "M2@monitor-1 ends at T+08:00",
            "missed by 2m",
        ]);
}

#[test]
fn why_tells_who_was_passed_over_and_why_a_request_was_denied() {
    let mut console = TestConsole::hospital();
    console
        .given(&["away doctor-1", "raise E3"])
        .keys("3w")
        .shows(&[
            "nurse-1 responds to E3@P1",
            "doctor-1 is away",
            "doctor-2 does not meet experience >= 5",
        ]);
    console
        .keys("\x1b")
        .given(&["request nurse-1 read monitor-1"])
        .shows(&["nurse-1: was denied access"])
        .keys("4kw")
        .shows(&["Why it was denied", "role nurse is set aside during E3@P1"]);
}

#[test]
fn a_proposal_waits_for_a_deliberate_answer() {
    let mut console = TestConsole::hospital();
    console
        .given(&FAILING_MONITOR)
        .shows(&["PROPOSAL: swap monitor-1 for monitor-2?"])
        .keys("y\n\x1b")
        .shows(&["PROPOSAL"]);
    console
        .keys("a")
        .shows(&[
            "nurse may read monitor-2",
            "monitor-2 becomes monitor",
            "DISASTER: every grant",
        ])
        .keys("x\n\nn")
        .shows(&["SPARE NEEDED"]);
    // Keys that arrive at the same instant count as pasted, even without bracketed paste.
    let at = console.clock + std::time::Duration::from_secs(1);
    for letter in "ay".chars() {
        let key = KeyEvent::from(KeyCode::Char(letter));
        console.app.on_event(Event::Key(key), at);
    }
    console.clock = at;
    console
        .shows(&["SPARE NEEDED"])
        .keys("y")
        .shows(&["monitor-2 stands in for monitor-1"])
        .lacks("PROPOSAL");
}

#[test]
fn a_dialog_on_a_proposal_that_someone_else_answers_closes_and_says_so() {
    TestConsole::hospital()
        .given(&FAILING_MONITOR)
        .keys("a")
        .given(&["approve monitor-1"])
        .shows(&["answered meanwhile"])
        .lacks("If you reject");
}

#[test]
fn the_command_line_completes_recalls_and_explains_mistakes() {
    let mut console = TestConsole::hospital();
    console
        .keys(":rai\tE3\t\n")
        .shows(&["doctor-1 E3@P1"])
        .keys(":do\t\t")
        .shows(&[":done E3@P1"])
        .keys("\x1b:")
        .press(KeyCode::Up)
        .shows(&[":raise E3@P1"]);
    console
        .keys("\x1b:away docter-1\n")
        .shows(&["did you mean `doctor-1`?"])
        .keys("\x1b:reset\n")
        .shows(&["Reset the system?"])
        .keys("y")
        .shows(&["Refused: there is no disaster"]);
}

#[test]
fn trying_a_request_records_nothing_and_answers_no_call() {
    let mut console = TestConsole::hospital();
    let before = console.given(&["raise E3"]).hub.snapshot().last_seq;
    console
        .keys("rdoctor-1 use defibrillator-1")
        .shows(&["ALLOWED: emergency-role E3@P1"])
        .keys("\x1b")
        .shows(&["called"]);
    assert_eq!(console.hub.snapshot().last_seq, before);
    console
        .keys("A")
        .shows(&["on it"])
        .keys("f")
        .shows(&["has failed?"])
        .keys("ydy")
        .shows(&["NORMAL"]);
}

#[test]
fn the_wall_layout_is_read_only() {
    TestConsole::new(HOSPITAL, None, "wall", (120, 36))
        .given(&FAILING_MONITOR)
        .keys("a")
        .shows(&["this layout is read-only"])
        .keys("y:idy")
        .shows(&["2 open incidents", "PROPOSAL"]);
}

#[test]
fn a_click_selects_and_only_the_key_marks_as_seen() {
    let click = |row| {
        Event::Mouse(MouseEvent {
            kind: MouseEventKind::Down(MouseButton::Left),
            column: 9,
            row,
            modifiers: KeyModifiers::NONE,
        })
    };
    let mut console = TestConsole::hospital();
    console
        .given(&["raise E1", "raise E6"])
        .shows(&["● 2 new", "▸●► Fire"])
        .send(click(3))
        .shows(&["● 2 new", "▸●  Arrhythmia"])
        .keys("s")
        .shows(&["● 1 new", "seen E6@P2"])
        .keys("s")
        .lacks("new");
}

#[test]
fn a_facilitator_fires_skips_delays_and_goes_back_to_try_again() {
    let script = r#"Scenario(responders: Manual, steps: [("1m", "raise M1@monitor-1"), ("2m", "raise E1"), ("3m", "raise M2@monitor-1"), ("9m", "raise E7")])"#;
    let mut console = TestConsole::new(HOSPITAL, Some(script), "drill", (120, 40));
    console
        .keys("FSD")
        .shows(&["✓ T+00:00", "× skipped", "○ T+04:00"])
        .keys(".")
        .shows(&["04:00 PAUSED", "2 open"])
        .keys(":cancel M1@monitor-1\n")
        .shows(&["1 open"]);
    console
        .keys("b3:30\n")
        .shows(&["Go back to T+03:30?"])
        .keys("y")
        .shows(&["03:30 PAUSED", "Battery failing", "× skipped", "○ T+04:00"])
        .keys(".")
        .shows(&["2 open"]);

    let [first, second] = ["run", "run-take-2"].map(|name| console.journal.path().join(name));
    let cancels = |dir| {
        Archive::open(dir)
            .unwrap()
            .events(0)
            .unwrap()
            .iter()
            .filter(|event| event.input.as_deref() == Some("cancel M1@monitor-1"))
            .count()
    };
    assert!(verify(&first, None).is_ok() && verify(&second, None).is_ok());
    assert!(
        Archive::open(&second)
            .unwrap()
            .events(0)
            .unwrap()
            .iter()
            .any(|event| event.actor == "ops" && event.sentence() == "inject 2 is skipped")
    );
    assert_eq!([&first, &second].map(|dir| cancels(dir)), [1, 0]);
    let Record::Header(header) = &Archive::open(&second).unwrap().file(0).unwrap()[0] else {
        panic!()
    };
    assert_eq!(header.setting.run.parent.as_ref().unwrap().journal, "run");
}

#[test]
fn going_back_while_paused_undoes_only_the_chosen_answer_each_time() {
    let mut console = TestConsole::hospital();
    console
        .given(&["raise E1"])
        .given(&FAILING_MONITOR)
        .keys("ay")
        .lacks("PROPOSAL");
    console
        .keys("b\n")
        .shows(&["just before: substituted"])
        .keys("y")
        .shows(&["3 open", "PROPOSAL"]);
    console
        .keys("axy")
        .shows(&["DISASTER"])
        .keys("b\ny")
        .shows(&["3 open", "PROPOSAL"]);
}

#[test]
fn the_graph_follows_what_a_filter_finds() {
    TestConsole::hospital()
        .given(&["raise E1", "raise E6", "raise E7"])
        .keys("/angina\n")
        .shows(&["Angina at Patient 2", "Graph · P2"]);
}

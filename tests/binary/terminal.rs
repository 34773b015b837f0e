//! Common faults of terminal programs, which the console must not have.

use std::io::Read;
use std::time::Duration;

use rustix::process::Signal;

use crate::support::{FEAC, Pty, TestDir, event_fields, eventually, signal};

const DRILL: &str = "run hospital --paused --journal j";

fn is_restored(console: &Pty) -> bool {
    let screen = console.screen();
    let modes = format!("{:?}", console.master.get_termios().unwrap().local_flags);
    let has_mouse = screen.mouse_protocol_mode() != vt100::MouseProtocolMode::None;
    !(screen.alternate_screen() || screen.hide_cursor() || screen.bracketed_paste() || has_mouse)
        && modes.contains("ICANON")
        && modes.contains("ECHO ")
}

#[track_caller]
fn assert_restored_once(console: &Pty) {
    assert!(is_restored(console), "{:?}", console.bytes());
    assert_eq!(console.bytes().matches("\x1b[?1049l").count(), 1);
}

fn process_state(pid: u32) -> Option<char> {
    std::fs::read_to_string(format!("/proc/{pid}/stat"))
        .ok()?
        .rsplit_once(") ")?
        .1
        .chars()
        .next()
}

#[test]
fn the_terminal_is_restored_once_after_a_key_or_a_signal() {
    for way in [Ok("q"), Ok("\x03"), Err(Signal::TERM), Err(Signal::INT)] {
        let dir = TestDir::new();
        let mut console = dir.console(DRILL);
        assert!(!is_restored(console.shows("NORMAL")));
        if let Err(sent) = way {
            signal(console.child.process_id().unwrap(), sent);
        }
        console.send(way.unwrap_or_default());
        assert_eq!(console.exit_status(), 0);
        assert_restored_once(&console);
        dir.ok("audit verify j");
    }
}

#[cfg(debug_assertions)]
#[test]
fn the_terminal_is_restored_once_after_an_error_or_a_panic_and_the_message_stays() {
    for (fault, status) in [("error", 1), ("panic", 101)] {
        let dir = TestDir::new();
        let mut command = dir.in_terminal(FEAC, DRILL);
        command.env("FEAC_FAIL_WITH", fault);
        command.env("RUST_BACKTRACE", "0");
        let mut console = Pty::start(command);
        assert_eq!(console.exit_status(), status);
        assert_restored_once(console.shows("on purpose"));
    }
}

#[test]
fn ctrl_z_gives_the_terminal_back_and_fg_takes_it_again() {
    let dir = TestDir::new();
    let mut console = dir.console(DRILL);
    let pid = console.shows("NORMAL").child.process_id().unwrap();
    for by_key in [true, false] {
        if by_key {
            console.send("\x1a");
        } else {
            signal(pid, Signal::TSTP);
        }
        eventually("it to stop", || {
            (process_state(pid) == Some('T') && is_restored(&console)).then_some(())
        });
        signal(pid, Signal::CONT);
        assert!(!is_restored(console.shows("NORMAL")));
    }
    console.send("i").shows("Inject an emergency");
}

#[test]
fn it_ends_when_its_terminal_is_closed_even_if_no_hangup_reaches_it() {
    for has_hangup in [true, false] {
        let dir = TestDir::new();
        let pair = portable_pty::native_pty_system()
            .openpty(Default::default())
            .unwrap();
        let mut command = dir.in_terminal(FEAC, DRILL);
        command.set_controlling_tty(has_hangup);
        let mut child = pair.slave.spawn_command(command).unwrap();
        pair.master
            .try_clone_reader()
            .unwrap()
            .read_exact(&mut [0; 500])
            .unwrap();
        drop(pair);
        assert_ne!(
            eventually("it to end", || child.try_wait().unwrap()).exit_code(),
            101
        );
        dir.ok("audit verify j");
    }
}

#[test]
fn it_never_asks_where_the_cursor_is_and_survives_tiny_sizes_with_the_engine_running() {
    let dir = TestDir::new();
    let mut console = dir.console("run hospital hospital-all-seven --speed 200 --journal j");
    console.shows("DRILL").send("\x0c");
    for (cols, rows) in [(0, 0), (1, 1), (200, 0), (2, 50), (45, 10)] {
        console.resize(cols, rows);
    }
    console.shows("too small");
    eventually("the script's end", || {
        (dir.run("audit export j --event decided")
            .out
            .lines()
            .count()
            == 7)
            .then_some(())
    });
    console.resize(80, 24).shows("1 Groups");
    assert!(!console.bytes().contains("\x1b[6n"));
}

#[test]
fn nothing_is_redrawn_while_nothing_changes() {
    let dir = TestDir::new();
    let mut console = dir.console(DRILL);
    console.shows("NORMAL").send("");
    let before = console.bytes().len();
    std::thread::sleep(Duration::from_millis(1500));
    // Each frame ends by hiding the cursor; at a fixed rate there would be dozens.
    assert!(console.bytes()[before..].matches("\x1b[?25l").count() <= 6);
}

#[test]
fn wide_characters_keep_borders_in_line_and_escape_codes_never_reach_the_terminal() {
    let dir = TestDir::new();
    let name = r"集中治療室の心停止、とても長い名前がここに続きます集中治療室の心停止 \u{1b}]0;pwned\u{7}\u{9b}2J";
    dir.write(
        "w.ron",
        dir.read("hospital.ron")
            .replace("Cardiac arrest", name)
            .replace("Patient 1", name)
            .replace("Hospital ICU", name)
            .replace("doctor-1", "医師-1"),
    );
    let mut console = dir.console("run w.ron --paused");
    console
        .shows("NORMAL")
        .send("i")
        .shows("集中治療室")
        .send("E3\r")
        .shows("医師-1 E3@P1")
        .send(":raise \x1b[200~\x1b]0;pwned\x07\x1b[201~\r")
        .shows("unknown emergency `?]0;pwned?`")
        .send("\x1b")
        .stops_showing("unknown emergency");
    let screen = console.screen();
    for row in 1..39 {
        let [left, right] =
            [0, 129].map(|column| screen.cell(row, column).unwrap().contents().to_owned());
        assert!(
            "│╭╰".contains(&left) && "│╮╯".contains(&right) && !right.is_empty(),
            "row {row} of\n{}",
            console.text()
        );
    }
    let edge = (0..129).find(|&column| screen.cell(1, column).unwrap().contents() == "╮");
    assert!(
        (2..12).all(|row| screen.cell(row, edge.unwrap()).unwrap().contents() == "│"),
        "{}",
        console.text()
    );
    assert!(!console.bytes().contains(['\x07', '\u{9b}']) && !console.bytes().contains("\x1b]"));
}

#[test]
fn a_released_key_and_pasted_text_do_nothing() {
    let dir = TestDir::new();
    let mut console = dir.console(DRILL);
    // Space pressed and released, as the kitty protocol reports it.
    console
        .shows("PAUSED")
        .send("\x1b[32;1:1u")
        .send("\x1b[32;1:3u")
        .shows("×1")
        .send("\x1b[200~i\rq:reset\r\x1b[201~")
        .shows("Pasted text is not taken as keys");
    console
        .send(":")
        .send("\x1b[200~note one\nraise E1\n\x1b[201~")
        .shows("note one raise E1")
        .send("\r")
        .shows("noted")
        .shows("×1")
        .send("q")
        .exit_status();
    let events = dir.json_lines("audit export j");
    assert_eq!(
        (events.len(), event_fields(&events, "noted", &["text"])),
        (1, vec!["one raise E1".into()])
    );
}

#[test]
fn the_mouse_works_and_can_be_given_back() {
    let dir = TestDir::new();
    let mut console = dir.console(DRILL);
    console
        .shows("i inject")
        .send("\x1b[<0;3;40M")
        .shows("Inject an emergency")
        .send("\x1b")
        .send("m")
        .shows("text can be copied");
    assert_eq!(
        console.screen().mouse_protocol_mode(),
        vt100::MouseProtocolMode::None
    );
    assert_ne!(
        console
            .send("m")
            .shows("The mouse selects")
            .screen()
            .mouse_protocol_mode(),
        vt100::MouseProtocolMode::None
    );
}

#[test]
fn no_color_and_ascii_are_obeyed_and_the_bell_rings_if_asked_to() {
    let dir = TestDir::new();
    let mut command = dir.in_terminal(FEAC, "run hospital --paused --ascii --bell");
    command.env("NO_COLOR", "1");
    let mut console = Pty::start(command);
    console
        .shows("NORMAL")
        .send(":raise E3\r")
        .shows("doctor-1 E3@P1");
    let bytes = console.bytes();
    assert!(
        bytes.is_ascii()
            && !bytes.contains("38;5")
            && !bytes.contains("48;5")
            && bytes.contains('\x07')
            && bytes.contains("\x1b[7m")
    );
}

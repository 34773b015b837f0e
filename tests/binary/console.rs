//! People at the console, in a real terminal.

use crate::support::{Reply, Server, TestDir, event_fields, eventually, free_port};

#[test]
fn an_operator_injects_sees_the_grant_and_approves_a_substitution() {
    let dir = TestDir::new();
    let mut console = dir.console("run hospital --journal j --operator ops");
    console
        .shows("NORMAL")
        .send("i")
        .send("cardiac")
        .shows("Calls doctor-1")
        .send("\r")
        .shows("doctor-1 E3@P1")
        .shows("set aside: doctor");
    console
        .send("ibattery\r")
        .shows("engineer-1 M1@monitor-1")
        .send("ioverheat\r")
        .shows("PROPOSAL: swap monitor-1 for monitor-2?");
    console
        .send("a")
        .shows("monitor-2 becomes monitor")
        .send("y")
        .shows("monitor-2 stands in for monitor-1")
        .stops_showing("PROPOSAL")
        .send("q");
    assert_eq!(console.exit_status(), 0);
    assert_eq!(
        event_fields(
            &dir.json_lines("audit export j"),
            "substituted",
            &["actor", "substitute"]
        ),
        ["ops monitor-2"]
    );
}

#[test]
fn the_demo_says_what_to_press_and_names_its_journal_on_exit() {
    let dir = TestDir::new();
    let mut console = dir.console("");
    console
        .shows("Run `feac night`")
        .send("+")
        .send("+")
        .send("+")
        .shows("Press a to see the proposal")
        .send(" ")
        .send("a")
        .shows("Substitute monitor-1?")
        .send("y")
        .stops_showing("PROPOSAL")
        .send("q");
    assert_eq!(console.exit_status(), 0);
    let bytes = console.bytes();
    let journal = bytes
        .split_once("The journal is in ")
        .unwrap()
        .1
        .lines()
        .next()
        .unwrap();
    assert!(
        dir.ok(&format!("audit export '{journal}' --event substituted"))
            .contains("monitor-2")
    );
}

#[test]
fn the_tour_plays_from_start_to_end_with_what_the_screen_says() {
    let dir = TestDir::new();
    let mut console = dir.console("tour");
    console
        .shows("1/14")
        .send("r")
        .shows("DENIED")
        .send("\r")
        .shows("2/14")
        .send("ifire")
        .shows("Calls technician-1")
        .send("\r");
    console
        .shows("3/14")
        .send(".")
        .shows("lead off the tour")
        .send("d")
        .shows("eliminated?")
        .send("y")
        .shows("lead off the tour")
        .send("r")
        .shows("ALLOWED")
        .send("\r")
        .shows("4/14")
        .shows("Graph · P1")
        .send("w")
        .shows("takes 3.4 min")
        .send("\x1b");
    console
        .shows("5/14")
        .shows("waits for E1")
        .send(".")
        .shows("6/14")
        .shows("nurse-1 E4@P1")
        .shows("Battery failing")
        .send("ioverheat\r");
    console
        .shows("7/14")
        .send("a")
        .shows("Substitute monitor-1?")
        .send("y")
        .shows("8/14")
        .shows("M1@monitor-2")
        .send("ioverheat spare")
        .shows("DISASTER: a group would fail")
        .send("\r");
    console
        .shows("9/14")
        .send("R")
        .shows("Reset the system?")
        .send("y")
        .shows("10/14")
        .shows(">99%")
        .send(":away doctor-1\r")
        .shows("11/14")
        .shows("Nobody can be sent")
        .send("s")
        .shows("12/14")
        .send(":assign doctor-2 E3 all others are away\r")
        .shows("13/14")
        .send("4/granted\r")
        .shows("14/14")
        .shows("technician-1 for E1@ICU")
        .send("q");
    assert_eq!(console.exit_status(), 0);

    let mut console = dir.console("tour");
    for stop in 1..=13 {
        console.shows(&format!("{stop}/14")).send("N");
    }
    console.shows("14/14").shows("doctor-2 E3@P1");
}

#[test]
fn a_replay_steps_and_seeks_both_ways_and_changes_nothing() {
    let dir = TestDir::new();
    dir.ok("play hospital hospital-all-seven --journal j");
    let before = dir.read(crate::journal::FIRST_FILE);
    let mut console = dir.console("replay j --speed 0.01");
    console
        .shows("REPLAY")
        .shows("NORMAL")
        .send(".")
        .shows("00:10 of T+09:00")
        .shows("7 open")
        .shows("technician-1 E1@ICU");
    console
        .send("b3:30\r")
        .shows("03:30 of")
        .shows("doctor-1 E3@P1")
        .send(",")
        .shows("03:10 of")
        .send(",")
        .shows("02:10 of")
        .send("b1:00\r")
        .shows("01:00 of")
        .shows("7 open");
    console
        .send("]")
        .shows("01:30 of")
        .send("[[[[")
        .shows("00:00 of")
        .shows("NORMAL")
        .send("i")
        .shows("a replay is read-only");
    console
        .send("++++++++++ ")
        .shows("09:00 of T+09:00 PAUSED")
        .send("q");
    assert_eq!(
        (console.exit_status(), dir.read(crate::journal::FIRST_FILE)),
        (0, before)
    );
}

#[test]
fn quitting_a_live_run_asks_first_and_a_restart_finds_its_grant() {
    let dir = TestDir::new();
    let mut console = dir.console("run hospital --live --journal j");
    console
        .shows(" LIVE ")
        .send(" ")
        .shows("real clock")
        .send(":raise E3\r")
        .shows("This run is live")
        .send("y")
        .shows("doctor-1 E3@P1")
        .send("q")
        .shows("Quit this live run?")
        .send("\r")
        .send("n");
    console
        .stops_showing("Quit this")
        .send("q")
        .shows("Quit this")
        .send("y");
    assert_eq!(console.exit_status(), 0);
    dir.console("run hospital --live --journal j")
        .shows("doctor-1 E3@P1")
        .shows("the run goes on");
}

#[test]
fn attached_consoles_share_one_engine_and_survive_its_restart() {
    let dir = TestDir::new();
    let arguments = format!("hospital --listen 127.0.0.1:{}", free_port());
    let server = dir.serve(&arguments);
    let [mut one, mut two, mut viewer] = [
        ("one", "view,operate"),
        ("two", "view,operate"),
        ("viewer", "view"),
    ]
    .map(|(name, rights)| {
        dir.write(name, dir.token(name, rights))
            .console(&format!("attach {} --token-file {name}", server.url))
    });
    viewer
        .shows("attached, read-only")
        .send("i")
        .shows("lacks the right");
    one.shows("attached")
        .send(":raise M1@monitor-1\r")
        .shows("This run is live")
        .send("y")
        .shows("1 open")
        .send(":raise M2@monitor-1\r")
        .shows("This run is live")
        .send("y")
        .shows("PROPOSAL")
        .send("a")
        .shows("Substitute monitor-1?");
    two.shows("PROPOSAL")
        .send(":reject monitor-1\r")
        .shows("Reject the substitution");
    one.send("y").stops_showing("PROPOSAL");
    two.send("y").shows("already answered: monitor-2 stands in");
    assert_eq!(
        event_fields(&server.history(), "substituted", &["actor"]),
        ["one"]
    );

    drop(server);
    viewer.shows("CONNECTION LOST").shows("STALE");
    one.shows("CONNECTION LOST")
        .send("i")
        .shows("no connection");
    dir.serve("hospital").command("note while you were away");
    let _server = dir.serve(&arguments);
    viewer
        .shows("while you were away")
        .stops_showing("CONNECTION LOST")
        .shows("→ monitor-2");
}

#[test]
fn players_follow_a_drill_without_its_script_and_it_opens_no_door() {
    let dir = TestDir::new();
    let port = free_port();
    dir.write("s.ron", r#"Scenario(responders: Manual, steps: [("1m", "raise E3"), ("1m", "expect done E3 within 1m"), ("50m", "note the surprise")])"#);
    dir.write("token", dir.token("player", "view,operate,decide"));
    let mut facilitator = dir.console(&format!(
        "run hospital s.ron --paused --journal j --listen 127.0.0.1:{port}"
    ));
    facilitator.shows("the surprise").send(".").shows("1 open");
    let mut player = dir.console(&format!(
        "attach 127.0.0.1:{port} --token-file token --layout drill"
    ));
    player
        .shows("DRILL")
        .shows("doctor-1 E3@P1")
        .shows("only at the facilitator's")
        .send("d")
        .shows("eliminated?")
        .send("y")
        .shows("NORMAL");
    assert!(!player.bytes().contains("surprise") && !player.bytes().contains("within 1m"));
    let door = Server::client(None)
        .post(format!("http://127.0.0.1:{port}/access/v1/evaluation"))
        .bearer_auth(dir.read("token"));
    assert_eq!(
        Reply::of(
            door.header("content-type", "application/json")
                .body(Server::access_request("nurse-1 use icu-door").to_string())
        )
        .status,
        409
    );

    facilitator
        .send("b0:30\r")
        .shows("Go back to T+00:30?")
        .send("y")
        .shows("up to here this is j");
    player.shows("00:30 PAUSED").shows("up to here this is j");
    facilitator.send(".");
    player
        .shows("doctor-1 E3@P1")
        .send(":cancel E3\r")
        .shows("NORMAL");
    eventually("the second journal", || {
        (event_fields(
            &dir.json_lines("audit export j-take-2"),
            "closed",
            &["actor", "outcome"],
        ) == ["player cancelled"])
        .then_some(())
    });
    assert!(dir.ok("token list --journal j-take-2").contains("player"));
}

#[test]
fn a_users_layout_sets_panes_keys_and_theme() {
    let dir = TestDir::new();
    dir.write("mine.ron", r#"Layout(theme: Light, panes: Columns([Fixed(60, Signals), Log]), keys: {"inject": "f2", "note": ["i"]})"#);
    let mut console =
        dir.console("run water-plant --layout mine.ron --listen 127.0.0.1:0 --journal j");
    console
        .shows("L_T1")
        .shows("listening on")
        .shows("F2 inject")
        .send("i")
        .shows(":note")
        .send("\x1b")
        .send("\x1bOQ")
        .shows("Inject an emergency");
    assert_eq!(
        console.screen().cell(1, 0).unwrap().bgcolor(),
        vt100::Color::Idx(231)
    );
}

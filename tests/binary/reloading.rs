//! Changing a live site's files while it runs.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use itertools::Itertools;

use crate::support::{Server, TestDir, contains_all, event_fields, eventually};

const STAFF: &str = "id,roles,x,y\ncy,medic,0,0\ndee,porter,5,5\n";

/// The small ward with a staff list, whose medic `cy` is nearest to `P`. Porters may open the door.
fn ward() -> (TestDir, Server) {
    let dir = TestDir::new();
    let world = include_str!("../cases/ward-night.ron")
        .replace("    objects:", "    roster: \"staff.csv\",\n    objects:")
        .replace(
            "name: \"the side door\"",
            "acl: [(role: \"porter\", ops: [\"open\"])]",
        );
    dir.write("world.ron", world).write("staff.csv", STAFF);
    let server = dir.serve_ward();
    (dir, server)
}

#[test]
fn a_hundred_reloads_under_load_fail_no_request_and_change_no_other_answer() {
    let (dir, server) = ward();
    server.given(&["raise arrest@P"]);
    let is_over = AtomicBool::new(false);
    let until_over = || (0..).take_while(|_| !is_over.load(SeqCst));
    let notes = std::thread::scope(|scope| {
        let decide = || {
            until_over().for_each(|_| {
                assert_eq!(
                    [
                        "cy read chart",
                        "bob read chart",
                        "pat open door",
                        "cy open door"
                    ]
                    .map(|request| server.allows(request)),
                    [true, false, true, false]
                )
            })
        };
        scope.spawn(decide);
        scope.spawn(decide);
        let notes = scope.spawn(|| {
            until_over()
                .inspect(|n| server.given(&[&format!("note {n}"), "away nina", "back nina"]))
                .count()
        });
        let reloads = scope.spawn(|| {
            for round in 0..100 {
                // A newcomer at the top moves everybody's place in the list.
                let has_newcomer = round % 2 == 0;
                dir.write(
                    "staff.csv",
                    if has_newcomer {
                        STAFF.replace("y\ncy", "y\neve,porter,1,1\ncy")
                    } else {
                        STAFF.into()
                    },
                );
                assert_eq!(server.post("/v1/reload", "").status, 200);
                assert_eq!(server.allows("eve open door"), has_newcomer);
            }
        });
        let reloaded = reloads.join();
        is_over.store(true, SeqCst);
        reloaded.unwrap();
        notes.join().unwrap()
    });
    drop(server);
    dir.ok("audit verify j");
    let events = dir.json_lines("audit export j");
    assert_eq!(
        event_fields(&events, "noted", &["text"]),
        (0..notes).map(|n| n.to_string()).collect_vec()
    );
    assert_eq!(event_fields(&events, "granted", &["subject"]), ["cy"]);
    let changes = event_fields(&events, "system", &["what", "text"])
        .into_iter()
        .filter(|line| line.starts_with("changed"))
        .collect_vec();
    assert_eq!(
        changes,
        ["changed subject eve: added", "changed subject eve: removed"].repeat(50)
    );
    assert!(notes > 10, "{notes}");
}

#[cfg(unix)]
#[test]
fn a_leaver_loses_their_grant_at_sighup_as_check_said_beforehand() {
    let (dir, server) = ward();
    server.given(&["raise arrest@P"]);
    contains_all(
        &dir.ok("check world.ron --against j"),
        &["nothing would change"],
    );
    dir.write("staff.csv", STAFF.replace("cy,medic,0,0\n", ""));
    contains_all(
        &dir.ok("check world.ron --against j"),
        &[
            "subject cy: removed",
            "1 open incident",
            "cy has left the staff list",
            "ann",
        ],
    );
    assert!(server.allows("cy read chart"));
    crate::support::signal(server.process.0.id(), rustix::process::Signal::HUP);
    eventually("the next medic's grant", || {
        server.allows("ann read chart").then_some(())
    });
    assert!(!server.allows("cy read chart"));
    drop(server);
    assert!(dir.serve_ward().allows("ann read chart"));
    contains_all(&dir.ok("report j"), &["arrest@P"]);
}

#[test]
fn a_file_with_errors_changes_nothing_and_its_alarm_stands_until_a_reload_works() {
    let (dir, server) = ward();
    server.given(&["raise arrest@Q"]);
    let world = dir.read("world.ron");
    let cases = [
        (world.replace("[\"porter\"]", "[\"portter\"]"), "portter"),
        (world.replace("\"Q\"", "\"R\""), "arrest@Q"),
        (String::new(), "world.ron"),
    ];
    for (text, named) in cases {
        dir.write("world.ron", text);
        dir.fails("check world.ron --against j", 1, &[named]);
        let reply = server.post("/v1/reload", "");
        assert_eq!(reply.status, 409);
        contains_all(&reply.json["errors"].to_string(), &[named]);
        assert_eq!(server.alarms(), ["reload_failed world"]);
        assert!(server.allows("pat open door"));
    }
    dir.write("world.ron", world);
    assert_eq!(server.post("/v1/reload", "").status, 200);
    assert_eq!(server.alarms(), [""; 0]);
    assert_eq!(
        event_fields(&server.history(), "alarm_ended", &["alarm"]),
        ["reload_failed"]
    );
}

#[test]
fn a_reload_takes_up_a_new_certificate_and_keeps_the_old_one_if_the_new_is_broken() {
    let dir = TestDir::new();
    let renew = || {
        let certified = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        dir.write("cert.pem", certified.cert.pem())
            .write("key.pem", certified.signing_key.serialize_pem());
        certified.cert.der().clone()
    };
    let first = renew();
    let mut server = dir.serve("hospital --tls-cert cert.pem --tls-key key.pem");
    dir.write("cert.pem", "half a file");
    for _ in 0..2 {
        server.client = Server::client(Some(first.clone()));
        assert_eq!(server.post("/v1/reload", "").status, 409);
    }
    let second = renew();
    assert_eq!(server.post("/v1/reload", "").status, 200);
    server.client = Server::client(Some(second));
    assert!(server.allows("nurse-1 use icu-door"));
}

#[test]
fn a_key_reloads_from_a_live_console_and_from_an_attached_one() {
    let (dir, server) = ward();
    let mut attached = dir.console(&format!("attach {} --token-file token", server.url));
    let mut live = dir.console("run world.ron --live --journal k");
    attached.shows("Ward 3");
    live.shows("Ward 3");
    dir.write(
        "world.ron",
        dir.read("world.ron").replace("Ward 3", "Ward 4"),
    );
    for console in [&mut attached, &mut live] {
        console
            .send("\x12")
            .stops_showing("Ward 3 ·")
            .shows("Ward 4");
    }
    assert_eq!(server.get("/v1/state").json["world"], "Ward 4");
}

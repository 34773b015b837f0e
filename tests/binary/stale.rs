//! Commands whose sender has not seen what has happened since.

use serde_json::json;

use crate::support::{Reply, Server, TestDir, eventually};

impl Server {
    fn seq(&self) -> u64 {
        self.get("/v1/state").json["seq"].as_u64().unwrap()
    }

    fn command_as_of(&self, line: &str, seq: u64) -> Reply {
        self.command_as(&self.token, json!({ "command": line, "as_of": seq }))
    }
}

#[test]
fn a_command_is_refused_only_if_what_it_names_has_changed() {
    let dir = TestDir::new();
    let server = dir.serve_ward();
    let cases: [(&[&str], &str, u16); 11] = [
        (&["done arrest@P", "raise arrest@P"], "cancel arrest@P", 409),
        (&["failed arrest@P"], "failed arrest@P", 409),
        (&["assign bob arrest@P"], "done arrest@P", 409),
        (
            &[
                "use arrest@P resuscitate",
                "ack ann",
                "extend arrest@P 1m slow",
            ],
            "done arrest@P",
            200,
        ),
        (
            &["raise arrest@Q", "note hello", "seen all"],
            "done arrest@P",
            200,
        ),
        (&["raise arrest@P"], "done arrest@P", 200),
        (&["raise arrest@Q"], "assign bob arrest@P", 409),
        (&["done arrest@P", "raise lift"], "ack ann", 409),
        (&["done arrest@P", "raise lift"], "release ann", 409),
        (&["handover one more thing"], "seen handover", 409),
        (&["done arrest@P", "raise lift"], "suspend ann", 200),
    ];
    for (meanwhile, line, status) in cases {
        server.given(&["raise arrest@P"]);
        let seen = server.seq();
        server.given(meanwhile);
        let reply = server.command_as_of(line, seen);
        assert_eq!(
            reply.status, status,
            "{line} after {meanwhile:?}: {}",
            reply.text
        );
        if status == 409 {
            assert!(
                reply.json["error"].as_str().unwrap().contains("has since"),
                "{}",
                reply.text
            );
            assert_eq!(reply.events()[0]["event"], "refused");
        }
        for incident in server.incidents() {
            server.given(&[&format!("cancel {incident}")]);
        }
    }
}

#[test]
fn the_response_that_starts_with_an_incident_is_no_change_and_a_later_seq_is_refused() {
    let dir = TestDir::new();
    let server = dir.serve_ward();
    let raised = server.command("raise arrest@P").events()[0]["seq"]
        .as_u64()
        .unwrap();
    assert_eq!(
        server.command_as_of("done arrest@P", raised + 1000).status,
        409
    );
    assert_eq!(server.command_as_of("done arrest@P", raised).status, 200);
}

#[test]
fn a_renewal_makes_nothing_stale_and_a_restart_forgets_nothing() {
    let dir = TestDir::new();
    dir.write(
        "world.ron",
        include_str!("../cases/ward-night.ron").replace(
            r#"priority: 1, ed: "30m""#,
            r#"priority: 1, ed: "1s", renewals: 100"#,
        ),
    );
    let server = dir.serve_ward();
    server.given(&["raise arrest@P", "raise arrest@Q"]);
    let seen = server.seq();
    server.given(&["failed arrest@Q"]);
    eventually("a renewal", || {
        (server.get("/v1/state").json["incidents"][0]["renewal"].as_u64() > Some(0)).then_some(())
    });
    drop(server);
    let server = dir.serve_ward();
    let statuses = ["ack ann", "done arrest@P", "done arrest@Q"]
        .map(|line| server.command_as_of(line, seen).status);
    assert_eq!(statuses, [200, 200, 409]);
}

//! Alertmanager, Grafana and CAP.

use std::process::{Command, Stdio};

use itertools::Itertools;
use serde_json::{Value, json};

use crate::support::{Process, Reply, TestDir, event_fields, eventually, free_port, shared_data};

const FLOOD: &str = "<c:info><c:event>flash flood WARNING</c:event></c:info>";

pub fn cap(identifier: &str, kind: &str, status: &str, references: &str, blocks: &str) -> String {
    format!(
        r#"<c:alert xmlns:c="urn:oasis:names:tc:emergency:cap:1.2"><c:identifier>{identifier}</c:identifier><c:sender>met</c:sender>
        <c:sent>2026-01-05T10:00:00+01:00</c:sent><c:status>{status}</c:status><c:msgType>{kind}</c:msgType><c:references>{references}</c:references>{blocks}</c:alert>"#
    )
}

fn effects(reply: &Reply) -> String {
    let ignored = reply.json["ignored"]
        .as_array()
        .unwrap()
        .iter()
        .map(|ignored| ignored["reason"].as_str().unwrap().to_owned());
    event_fields(reply.events(), "raised", &["event", "incident"])
        .into_iter()
        .chain(event_fields(
            reply.events(),
            "closed",
            &["outcome", "incident"],
        ))
        .chain(ignored)
        .join("; ")
}

#[test]
fn an_episode_of_a_webhook_raises_once_and_the_last_one_to_end_eliminates() {
    let dir = TestDir::new();
    let alert = |status: &str, print: &str, tank: &str| json!({"status": status, "fingerprint": print, "startsAt": "2026-01-05T09:00:00Z", "endsAt": "0001-01-01T00:00:00Z", "labels": {"alertname": "TankLow", "tank": tank}});
    // Each message goes to a new process, so each step also shows that the episodes survive a restart.
    let send = |alerts: &[Value]| {
        effects(&dir.serve("water-plant").post(
            "/v1/alertmanager",
            json!({"version": "1", "status": "firing", "alerts": alerts}).to_string(),
        ))
    };
    assert_eq!(
        send(&[alert("firing", "a", "T1"), alert("firing", "x", "T9")]),
        "raised low-level@T1; it matches no emergency of this world"
    );
    assert_eq!(
        send(&[
            alert("resolved", "a", "T1"),
            alert("firing", "b", "T1"),
            alert("firing", "c", "T2")
        ]),
        "raised low-level@T2"
    );
    assert_eq!(
        send(&[alert("resolved", "b", "T1")]),
        "eliminated low-level@T1"
    );
    dir.serve("water-plant").command("done low-level@T2");
    assert_eq!(
        send(&[alert("firing", "c", "T2")]),
        "a repeat of an alert that is already firing"
    );
    assert_eq!(
        dir.serve("water-plant").get("/v1/state").json["alarms"],
        json!([{"alarm": "still_in_alarm", "about": "low-level@T2"}])
    );
}

#[test]
fn cap_messages_act_by_their_status_type_and_blocks() {
    let dir = TestDir::new();
    let server = dir.serve("water-plant");
    let send = |message: String| effects(&server.post("/v1/cap", message));
    let clear = FLOOD.replace(
        "</c:info>",
        "<c:responseType>AllClear</c:responseType></c:info>",
    );
    let past = FLOOD.replace(
        "</c:info>",
        "<c:expires>2001-01-01T00:00:00-00:00</c:expires></c:info>",
    );
    assert_eq!(
        send(cap("0", "Alert", "Exercise", "", FLOOD)),
        "status Exercise does not act on a live run"
    );
    assert_eq!(
        send(cap("0", "Alert", "Actual", "", &past)),
        "it has expired"
    );
    assert_eq!(
        send(cap(
            "1",
            "Update",
            "Actual",
            "met,unseen,2026-01-05T08:00:00Z",
            &(clear.clone() + FLOOD)
        )),
        "raised flood@station"
    );
    assert_eq!(
        send(cap(
            "2",
            "Update",
            "Actual",
            "met,1,2026-01-05T09:00:00-00:00",
            FLOOD
        )),
        ""
    );
    assert_eq!(
        send(cap(
            "3",
            "Cancel",
            "Actual",
            "met,2,2026-01-05T10:00:00+01:00",
            ""
        )),
        "cancelled flood@station"
    );
    // An update that says nothing ends nothing, and one that arrives late still replaces its original.
    assert_eq!(
        send(cap("a", "Alert", "Actual", "", FLOOD)),
        "raised flood@station"
    );
    assert_eq!(
        send(cap(
            "x",
            "Update",
            "Actual",
            "met,a,2026-01-05T09:00:00Z",
            ""
        )),
        "it has no `info` block"
    );
    send(cap(
        "c",
        "Update",
        "Actual",
        "met,b,2026-01-05T09:00:00Z",
        FLOOD,
    ));
    send(cap(
        "b",
        "Update",
        "Actual",
        "met,a,2026-01-05T09:00:00Z",
        FLOOD,
    ));
    assert_eq!(
        send(cap(
            "d",
            "Cancel",
            "Actual",
            "met,c,2026-01-05T09:00:00Z",
            ""
        )),
        "cancelled flood@station"
    );
    let latin = format!(
        "<?xml version='1.0' encoding='ISO-8859-1'?>{}",
        cap("é", "Alert", "Actual", "", FLOOD)
    );
    assert_eq!(
        effects(&server.post("/v1/cap", encoding_rs::WINDOWS_1252.encode(&latin).0)),
        "raised flood@station"
    );
    assert_eq!(
        send(cap(
            "5",
            "Update",
            "Actual",
            "met,é,2026-01-05T09:00:00Z",
            &clear
        )),
        "eliminated flood@station"
    );
}

#[test]
#[ignore = "needs ../shared/data"]
fn each_real_cap_file_has_the_effect_that_its_status_and_type_call_for() {
    let mut count = 0;
    let categories = [
        "Geo",
        "Met",
        "Safety",
        "Security",
        "Rescue",
        "Fire",
        "Health",
        "Env",
        "Transport",
        "Infra",
        "CBRNE",
        "Other",
    ]
    .map(|name| format!(r#"{{"category": "{name}"}}"#));
    let world = format!(
        r#"World(format: 1, settings: (on_disaster: Contain), entities: [(id: "site")], emergencies: [(id: "any", on: ["site"], priority: 1, ed: "1h",
        task_sets: [(id: "act", time: "1m", p: 1)], alerts: [{}])])"#,
        categories.join(",")
    );
    for path in std::fs::read_dir(shared_data("cap"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let name = path.file_name().unwrap().to_str().unwrap();
        let bytes = std::fs::read(&path).unwrap();
        let expected = match name {
            "google-canada.xml" | "kde-alertswiss-POA-121610768.xml" | "kde-mo-cap_monsoon.xml" => {
                "it is an all-clear"
            }
            "kde-alertswiss-TEST-1163.xml" => "status Test does not act on a live run",
            _ => "raised any@site",
        };
        // The same message, expiring a century later.
        let mut current = bytes.clone();
        for at in (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"expires>20")) {
            current[at + 9] = b'1';
        }
        let send = |message| {
            effects(
                &TestDir::new()
                    .write("w.ron", &world)
                    .serve("w.ron")
                    .post("/v1/cap", message),
            )
        };
        if current != bytes && expected.starts_with("raised") {
            assert_eq!(send(bytes), "it has expired", "{name}");
        }
        assert_eq!(send(current), expected, "{name}");
        count += 1;
    }
    assert_eq!(count, 18);
}

#[test]
#[ignore = "needs Debian's prometheus-alertmanager"]
fn a_real_alertmanager_fires_repeats_and_resolves() {
    let dir = TestDir::new();
    let port = free_port();
    let server = dir.serve("water-plant");
    dir.write("am.yml", format!("route: {{receiver: feac, group_wait: 0s, group_interval: 1s, repeat_interval: 1s}}\nreceivers:\n- name: feac\n  webhook_configs:\n  - url: {}/v1/alertmanager\n    send_resolved: true\n    http_config: {{authorization: {{credentials: {}}}}}\n", server.url, server.token));
    let arguments = [
        "--config.file=am.yml",
        "--storage.path=am",
        "--cluster.listen-address=",
        &format!("--web.listen-address=127.0.0.1:{port}"),
    ];
    let _alertmanager = Process::start(
        Command::new("prometheus-alertmanager")
            .args(arguments)
            .current_dir(dir.path(""))
            .stderr(Stdio::null()),
    );
    let started = chrono::Utc::now();
    let post = |ends: chrono::DateTime<chrono::Utc>| {
        let body =
            json!([{"labels": {"alertname": "TankLow", "tank": "T3"}, "startsAt": started, "endsAt": ends}])
                .to_string();
        let request = || {
            server
                .client
                .post(format!("http://127.0.0.1:{port}/api/v2/alerts"))
                .header("content-type", "application/json")
                .body(body.clone())
        };
        eventually("Alertmanager", || {
            request()
                .send()
                .ok()
                .filter(|reply| reply.status().is_success())
        });
    };
    post(started + chrono::TimeDelta::hours(1));
    eventually("two repeats", || {
        (event_fields(&server.history(), "alert", &["effect"])
            .iter()
            .filter(|effect| effect.contains("repeat"))
            .count()
            >= 2)
            .then_some(())
    });
    post(chrono::Utc::now());
    eventually("the end", || server.incidents().is_empty().then_some(()));
    let history = server.history();
    assert_eq!(
        (
            event_fields(&history, "raised", &["incident"]),
            event_fields(&history, "closed", &["outcome"])
        ),
        (vec!["low-level@T3".into()], vec!["eliminated".into()])
    );
}

//! Alertmanager, Grafana and CAP.

use itertools::Itertools;
use serde_json::{Value, json};

use crate::support::{Reply, TestDir, event_fields, eventually, shared_data};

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
        dir.serve("water-plant").alarms(),
        ["still_in_alarm low-level@T2"]
    );
}

fn tank_alert(status: &str, tank: &str) -> Value {
    json!({"status": status, "fingerprint": tank, "startsAt": "2026-01-05T09:00:00Z", "labels": {"alertname": "TankLow", "tank": tank}})
}

#[test]
fn a_huge_message_acts_and_one_that_is_cut_short_or_refused_raises_an_alarm() {
    let dir = TestDir::new();
    let server = dir.serve("water-plant");
    let mut alerts = (0..5000)
        .map(|number| tank_alert("firing", &format!("{number:0300}")))
        .collect_vec();
    alerts[4321] = tank_alert("firing", "T4");
    assert_eq!(
        server
            .post(
                "/v1/alertmanager",
                json!({"alerts": alerts, "truncatedAlerts": 0}).to_string()
            )
            .status,
        200
    );
    assert_eq!(
        (server.incidents(), server.alarms()),
        (vec!["low-level@T4".into()], vec![])
    );
    assert_eq!(
        Reply::of(
            server
                .request("/v1/cap", Some("junk".into()))
                .bearer_auth("wrong")
        )
        .status,
        401
    );
    for (route, body) in [
        (
            "/v1/alertmanager",
            r#"{"alerts": [], "truncatedAlerts": 3}"#,
        ),
        ("/v1/alertmanager", "{"),
        ("/v1/cap", "junk"),
    ] {
        assert_eq!(server.alarms(), [""; 0]);
        server.post(route, body);
        server.wait_for_alarms(&["alerts_dropped alerts"]);
        server.command("seen alerts");
    }
}

#[test]
fn a_resolve_closes_nothing_while_the_sensor_is_in_alarm_or_if_grafana_lost_the_data() {
    let dir = TestDir::new();
    let server = dir.serve("water-plant");
    let send = |alerts: [Value; 2]| {
        server.post("/v1/alertmanager", json!({ "alerts": alerts }).to_string())
    };
    server.command("reading L_T1 0.1");
    send([tank_alert("firing", "T1"), tank_alert("firing", "T2")]);
    let mut vanished = tank_alert("resolved", "T2");
    vanished["annotations"] = json!({"grafana_state_reason": "MissingSeries"});
    send([tank_alert("resolved", "T1"), vanished]);
    assert_eq!(server.incidents(), ["low-level@T1", "low-level@T2"]);
    assert_eq!(server.alarms(), ["unconfirmed low-level@T2"]);
}

const ZONED: &str = r#"World(format: 1, settings: (on_disaster: Contain), roles: ["crew"], subjects: [(id: "crew", roles: ["crew"])],
    entities: [(id: "site")], emergencies: [(id: "flood", on: ["site"], priority: 1, ed: "1h", responders: (roles: [["crew"]]),
    task_sets: [(id: "act", time: "30m", p: 1)], alerts: [{"event": "Flood", "severity": "Severe", "geocode:UGC": "OURS"}])])"#;

fn zone_block(zone: &str, more: &str) -> String {
    format!(
        "<c:info><c:event>Flood</c:event>{more}<c:area><c:geocode><c:valueName>UGC</c:valueName><c:value>{zone}</c:value></c:geocode></c:area></c:info>"
    )
}

#[test]
fn messages_for_other_zones_close_nothing_and_an_all_clear_for_ours_does() {
    let dir = TestDir::new();
    let server = dir.write("w.ron", ZONED).serve("w.ron");
    let send = |id, kind, refers_to: &str, blocks: String| {
        effects(&server.post(
            "/v1/cap",
            cap(
                id,
                kind,
                "Actual",
                &format!("met,{refers_to},2026-01-05T09:00:00Z"),
                &blocks,
            ),
        ))
    };
    let severe = "<c:severity>Severe</c:severity>";
    send("a", "Alert", "none", zone_block("OURS", severe));
    let deadline = server.get("/v1/state").json["incidents"][0]["deadline"].clone();
    send("b", "Update", "a", zone_block("OTHER", severe));
    assert_eq!(server.alarms(), ["unconfirmed flood@site"]);
    send("c", "Update", "a", zone_block("OURS", severe));
    send("d", "Update", "a", zone_block("THIRD", severe));
    send("e", "Cancel", "b", String::new());
    assert_eq!(
        (
            server.alarms(),
            &server.get("/v1/state").json["incidents"][0]["deadline"]
        ),
        (vec![], &deadline)
    );
    send("f", "Cancel", "c", zone_block("OTHER", severe));
    assert_eq!(server.alarms(), ["unconfirmed flood@site"]);
    let all_clear = "<c:severity>Minor</c:severity><c:responseType>AllClear</c:responseType>";
    assert_eq!(
        send("g", "Update", "c", zone_block("OURS", all_clear)),
        "eliminated flood@site"
    );
}

#[test]
fn a_warning_waits_for_its_effective_time_across_a_restart() {
    let dir = TestDir::new();
    let server = dir.write("w.ron", ZONED).serve("w.ron");
    let effective = chrono::Utc::now() + chrono::TimeDelta::seconds(3);
    let more = format!(
        "<c:severity>Severe</c:severity><c:effective>{}</c:effective>",
        effective.to_rfc3339()
    );
    server.post(
        "/v1/cap",
        cap("a", "Alert", "Actual", "", &zone_block("OURS", &more)),
    );
    drop(server);
    let server = dir.serve("w.ron");
    let raised = eventually("the incident", || {
        event_fields(&server.history(), "raised", &["time"]).pop()
    });
    assert!(
        raised.parse::<chrono::DateTime<chrono::Utc>>().unwrap()
            >= effective - chrono::TimeDelta::milliseconds(2)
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

//! The HTTP API.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::support::{Reply, Server, TestDir, contains_all, event_fields, eventually, shared_data};

const RECORDS: &str = r#"World(format: 1, settings: (on_disaster: Contain), roles: ["editor", "reader"],
    subjects: [(id: "alice", roles: ["editor"]), (id: "bob", roles: ["reader"])],
    objects: [(id: "record-1", acl: [(role: "editor", ops: ["read", "write"]), (role: "reader", ops: ["read"])])])"#;

fn decisions(reply: &Reply) -> Vec<Value> {
    reply.json["evaluations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|answer| answer["decision"].clone())
        .collect()
}

#[test]
fn each_route_refuses_a_missing_wrong_revoked_or_insufficient_token() {
    let dir = TestDir::new();
    let server = dir.serve("hospital");
    let access_request = Server::access_request("nurse-1 use icu-door").to_string();
    let alert = crate::alerts::cap("1", "Alert", "Test", "", "");
    let routes = [
        (
            "/access/v1/evaluation",
            Some(access_request.as_str()),
            "decide",
        ),
        ("/access/v1/evaluations", Some(&access_request), "decide"),
        ("/v1/commands", Some(r#"{"command": "note x"}"#), "operate"),
        ("/v1/alertmanager", Some(r#"{"alerts": []}"#), "report"),
        ("/v1/cap", Some(&alert), "report"),
        ("/v1/state", None, "view"),
        ("/v1/events", None, "view"),
        ("/v1/records", None, "view"),
        ("/v1/feed", None, "view"),
        ("/metrics", None, "view"),
    ];
    for (number, (route, body, right)) in routes.into_iter().enumerate() {
        let others: Vec<&str> = ["view", "decide", "report", "operate"]
            .into_iter()
            .filter(|other| *other != right)
            .collect();
        let enough = dir.token(&format!("enough-{number}"), right);
        let lacking = dir.token(&format!("lacking-{number}"), &others.join(","));
        let request = || server.request(route, body.map(Into::into));
        let status = |token: &str| {
            request()
                .bearer_auth(token)
                .send()
                .unwrap()
                .status()
                .as_u16()
        };
        assert!(
            Reply::of(request())
                .headers
                .contains_key("www-authenticate"),
            "{route}"
        );
        assert_eq!(
            [status("feac_wrong"), status(&lacking), status(&enough)],
            [401, 403, 200],
            "{route}"
        );
        dir.ok(&format!("token revoke enough-{number} --journal j"));
        assert_eq!(status(&enough), 401, "{route}");
        assert!(!dir.read("j/tokens.json").contains(&lacking[5..]));
    }
    assert_eq!(
        ["/healthz", "/.well-known/authzen-configuration"]
            .map(|route| Reply::of(server.request(route, None)).status),
        [200, 200]
    );
}

#[test]
fn a_command_is_recorded_under_its_tokens_name() {
    let dir = TestDir::new();
    let server = dir.serve("hospital");
    let pager = dir.token("pager", "report");
    let as_pager = |line: &str| {
        Reply::of(
            server
                .request(
                    "/v1/commands",
                    Some(json!({ "command": line }).to_string().into()),
                )
                .bearer_auth(&pager),
        )
    };
    assert_eq!(as_pager("raise E3").status, 403);
    assert_eq!(
        event_fields(server.command("raise E3").events(), "granted", &["subject"]),
        ["doctor-1"]
    );
    let state = server.get("/v1/state").json;
    assert_eq!(
        (
            &state["state"],
            &state["grants"][0]["subject"],
            &state["grants"][0]["incident"]
        ),
        (&json!("emergency"), &json!("doctor-1"), &json!("E3@P1"))
    );
    contains_all(
        &server.get("/metrics").text,
        &[
            "feac_state{state=\"emergency\"} 1\n",
            "feac_p_value 0.8\n",
            "feac_grants 1\n",
        ],
    );
    assert_eq!(
        event_fields(as_pager("done E3").events(), "closed", &["actor"]),
        ["pager"]
    );
    assert_eq!(
        event_fields(as_pager("done E3").events(), "refused", &["actor"]),
        ["pager"]
    );
    assert_eq!(as_pager("done E3").status, 409);
}

#[test]
fn bad_input_gets_a_4xx_that_names_the_cause_and_changes_nothing() {
    let dir = TestDir::new();
    let server = dir.serve("hospital");
    let mut batch = Server::access_request("nurse-1 use icu-door");
    batch["evaluations"] = vec![json!({}); 1001].into();
    let cases = [
        (
            "/v1/commands",
            r#"{"command": "rise E3"}"#.to_owned(),
            400,
            "did you mean `raise`?",
        ),
        (
            "/v1/commands",
            r#"{"comand": "raise E3"}"#.into(),
            400,
            "missing field `command`",
        ),
        ("/v1/commands", " ".repeat(2 << 20), 413, "limit"),
        ("/access/v1/evaluation", String::new(), 400, "empty"),
        (
            "/access/v1/evaluation",
            "[".repeat(9000),
            400,
            "not a JSON object",
        ),
        (
            "/access/v1/evaluation",
            r#"{"subject": {"type": "user", "id": 7}}"#.into(),
            400,
            "`subject.id` must be a string",
        ),
        (
            "/access/v1/evaluations",
            batch.to_string(),
            400,
            "1000 evaluations",
        ),
        (
            "/v1/alertmanager",
            r#"{"alerts": [{"labels": {}}]}"#.into(),
            400,
            "`status`",
        ),
        (
            "/v1/cap",
            "<!DOCTYPE a [<!ENTITY b 'c'>]><a/>".into(),
            400,
            "DTD",
        ),
        ("/v1/cap", "<a>".repeat(40_000), 400, "nested"),
        ("/v1/cap", "<alert/>".into(), 400, "namespace"),
        ("/v2", "{}".into(), 404, "no such route"),
    ];
    for (route, body, status, cause) in cases {
        let reply = server.post(route, body);
        assert!(
            reply.status == status && reply.json["error"].as_str().unwrap().contains(cause),
            "{route}: {} {}",
            reply.status,
            reply.text
        );
    }
    let as_text = server
        .client
        .post(format!("{}/access/v1/evaluation", server.url))
        .bearer_auth(&server.token)
        .header("x-request-id", "r-1");
    let reply = Reply::of(as_text.body(Server::access_request("nurse-1 use icu-door").to_string()));
    assert_eq!(
        (
            reply.status,
            reply.headers["x-request-id"].to_str().unwrap()
        ),
        (400, "r-1")
    );
    server.wait_for_alarms(&["alerts_dropped alerts"]);
    let kinds = server
        .history()
        .into_iter()
        .map(|event| event["event"].clone());
    assert_eq!(kinds.collect::<Vec<_>>(), ["system", "alarm", "notified"]);
}

#[test]
fn a_batch_follows_its_semantic_and_the_callers_claims_count_for_nothing() {
    let dir = TestDir::new();
    let server = dir.write("w.ron", RECORDS).serve("w.ron");
    let mut batch = Server::access_request("bob read record-1");
    batch["subject"]["properties"] = json!({"role": "editor"});
    batch["evaluations"] =
        json!([{"action": {"name": "write"}}, {}, {"subject": {"id": "alice"}}, {}]);
    for (semantic, expected) in [
        ("execute_all", &[false, true, false, true][..]),
        ("deny_on_first_deny", &[false]),
        ("permit_on_first_permit", &[false, true]),
    ] {
        batch["options"] = json!({ "evaluations_semantic": semantic });
        assert_eq!(
            decisions(&server.post("/access/v1/evaluations", batch.to_string())),
            expected
        );
    }
    assert_eq!(
        server.get("/.well-known/authzen-configuration").json["access_evaluations_endpoint"],
        format!("{}/access/v1/evaluations", server.url)
    );
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_authzen_certification_cases_pass() {
    let dir = TestDir::new();
    let server = dir.write("w.ron", RECORDS).serve("w.ron");
    let cases = std::fs::read_to_string(shared_data("authzen/certification-core.jsonl")).unwrap();
    for case in cases
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
    {
        let reply = server.post(case["path"].as_str().unwrap(), case["request"].to_string());
        assert!(
            case["status"] == reply.status && case["decision"] == reply.json["decision"],
            "{case}: {}",
            reply.text
        );
        if let Some(expected) = case["decisions"].as_array() {
            assert!(
                itertools::zip_eq(expected, decisions(&reply))
                    .all(|(expected, found)| found.is_boolean()
                        && (expected.is_null() || *expected == found)),
                "{case}"
            );
        }
    }
    assert!(cases.lines().count() > 20);
}

#[test]
fn the_event_stream_resumes_without_a_gap_and_ends_with_its_token() {
    let dir = TestDir::new();
    let server = dir.serve("hospital");
    let viewer = dir.token("viewer", "view");
    // The two tokens are events 1 and 2, and the restart is event 5.
    server.command("note 3");
    server.command("note 4");
    drop(server);
    let server = dir.serve("hospital");
    let stream = server
        .request("/v1/events", None)
        .bearer_auth(&viewer)
        .header("last-event-id", "1")
        .send()
        .unwrap();
    let mut ids = BufReader::new(stream)
        .lines()
        .map_while(Result::ok)
        .filter_map(|line| line.strip_prefix("id: ").map(String::from));
    server.command("note 6");
    assert_eq!(
        ids.by_ref().take(5).collect::<Vec<_>>(),
        ["2", "3", "4", "5", "6"]
    );
    dir.ok("token revoke viewer --journal j");
    server.command("note unseen");
    assert_eq!(ids.next(), None);
}

#[test]
fn viewers_that_stall_are_limited_and_hold_nothing_up() {
    let dir = TestDir::new();
    let server = dir.serve("hospital");
    let stalled = (0..64).map(|_| {
        let mut stream = TcpStream::connect(&server.url["http://".len()..]).unwrap();
        write!(
            stream,
            "GET /v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {}\r\n\r\n",
            server.token
        )
        .unwrap();
        stream.read_exact(&mut [0; 12]).map(|()| stream).unwrap()
    });
    let mut stalled: Vec<TcpStream> = stalled.collect();
    assert_eq!(server.get("/v1/events").status, 503);
    stalled.truncate(1);
    // Send more than the stalled socket's buffers can hold.
    for _ in 0..600 {
        let note = format!("note {}", "x".repeat(16_000));
        assert_eq!(server.command(&note).status, 200);
    }
    assert_eq!(server.command("raise E3").status, 200);
}

#[test]
fn it_speaks_tls() {
    let dir = TestDir::new();
    let certified = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    dir.write("cert.pem", certified.cert.pem())
        .write("key.pem", certified.signing_key.serialize_pem());
    let server = dir.serve("hospital --tls-cert cert.pem --tls-key key.pem");
    assert!(server.url.starts_with("https://") && server.request("/healthz", None).send().is_err());
    let server = Server {
        client: Server::client(Some(certified.cert.der().clone())),
        ..server
    };
    assert!(server.allows("nurse-1 use icu-door"));
    dir.console(&format!(
        "attach {} --token-file token --ca cert.pem",
        server.url
    ))
    .shows("nurse-1 use icu-door");
}

#[test]
fn a_notification_is_posted_again_until_the_webhook_takes_it_and_its_url_is_kept_secret() {
    let dir = TestDir::new();
    let hook = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let server = dir.serve(&format!(
        "hospital --notify http://{}/s3cret",
        hook.local_addr().unwrap()
    ));
    assert_eq!(server.command("raise E3").status, 200);
    let answer = |status: u16| {
        let mut stream = hook.accept().unwrap().0;
        let mut request = Vec::new();
        BufReader::new(&stream)
            .read_until(b'}', &mut request)
            .unwrap();
        write!(
            stream,
            "HTTP/1.1 {status} X\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"
        )
        .unwrap();
        serde_json::from_str::<Value>(
            String::from_utf8(request)
                .unwrap()
                .split("\r\n\r\n")
                .nth(1)
                .unwrap(),
        )
        .unwrap()
    };
    let first = answer(500);
    let again = answer(200);
    assert!(
        first == again && first["subject"] == "doctor-1" && first["drill"] == false,
        "{first}"
    );
    assert_eq!(server.command("done E3").status, 200);
    contains_all(answer(404)["message"].as_str().unwrap(), &["Stand down"]);
    eventually("the failure on record", || {
        event_fields(&server.history(), "system", &["what"])
            .contains(&"not_delivered".into())
            .then_some(())
    });
    assert!(!(dir.read("serve.log") + &dir.read(crate::journal::FIRST_FILE)).contains("s3cret"));
}

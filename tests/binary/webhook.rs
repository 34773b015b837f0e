//! Delivery to a webhook, and the templates of its bodies.

use std::time::Duration;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::support::{
    Hook, Post, Server, TestDir, contains_all, event_fields, eventually, project,
};

fn serve(dir: &TestDir, hook: &Hook, more: &str) -> Server {
    dir.serve(&format!("ward.ron --notify {} {more}", hook.url))
}

fn undelivered(server: &Server) -> Vec<String> {
    let mut texts = event_fields(&server.history(), "system", &["what", "text"]);
    texts.retain(|text| text.starts_with("not_delivered"));
    texts
}

#[test]
fn calls_and_pages_come_in_order_with_a_text_in_which_names_stay_text() {
    let (dir, hook) = (TestDir::new(), Hook::start());
    dir.write(
        "ward.ron",
        dir.read("ward.ron")
            .replace("Cardiac arrest", "<!channel> & co"),
    );
    dir.write(
        "headers",
        "# The key.\r\nAuthorization: Bearer s3cret\r\n\r\nX-Site:north\r\n",
    );
    let server = serve(&dir, &hook, "--notify-header-file headers");
    for line in ["raise arrest@A", "raise fever@B", "away doc"] {
        server.command(line);
    }
    let page = hook.wait_to_take("ALARM");
    let order = hook
        .posts()
        .iter()
        .map(|post| json!([post.json["subject"], post.json["kind"]]))
        .collect_vec();
    assert_eq!(
        json!(order),
        json!([
            ["doc", "call"],
            ["nurse", "call"],
            ["doc", "notice"],
            ["control-room", "page"]
        ])
    );
    assert_eq!(
        json!([page.json["alarm"], page.json["about"]]),
        json!(["unstaffed", "arrest@A"])
    );
    contains_all(
        page.json["text"].as_str().unwrap(),
        &["control-room: ALARM", "&lt;!channel&gt; &amp; co"],
    );
    assert_eq!(
        [
            &page.headers["authorization"],
            &page.headers["x-site"],
            &page.headers["content-type"]
        ],
        ["Bearer s3cret", "north", "application/json"]
    );
    assert!(!(dir.read("serve.log") + &dir.read(crate::journal::FIRST_FILE)).contains("s3cret"));
}

#[test]
fn a_webhook_that_refuses_raises_an_alarm_which_it_is_not_sent() {
    let (dir, hook) = (TestDir::new(), Hook::start());
    hook.answer("403 Forbidden");
    let server = serve(&dir, &hook, "");
    server.command("raise arrest@A");
    server.wait_for_alarms(&["notify_failing webhook"]);
    hook.answer("200 OK");
    // That the nurse is reached does not help the doctor, whose call still matters.
    server.command("raise fever@B");
    hook.wait_to_take("Fever");
    assert_eq!(server.alarms(), ["notify_failing webhook"]);
    server.command("done arrest@A");
    server.wait_for_alarms(&[]);
    hook.wait_to_take("Stand down");
    assert_eq!(
        hook.posts()
            .iter()
            .map(|post| post.json["subject"].as_str().unwrap())
            .collect_vec(),
        ["doc", "nurse", "doc"]
    );
    assert!(
        event_fields(&server.history(), "notified", &["alarm"]).contains(&"notify_failing".into())
    );
}

#[test]
fn retry_after_is_honoured_and_one_recipient_holds_up_no_other() {
    let (dir, hook) = (TestDir::new(), Hook::start());
    hook.answer_with(|post| {
        Some(
            if post.json["subject"] == "doc" {
                "429 Slow\r\nRetry-After: 2"
            } else {
                "200 OK"
            }
            .into(),
        )
    });
    let server = serve(&dir, &hook, "");
    server.command("raise arrest@A");
    server.command("raise fever@B");
    hook.wait_to_take("Fever");
    hook.answer("200 OK");
    let taken = hook.wait_to_take("Cardiac");
    let tries = hook
        .posts()
        .into_iter()
        .filter(|post| post.json["seq"] == taken.json["seq"])
        .collect_vec();
    assert!(
        tries.len() > 1
            && tries
                .iter()
                .tuple_windows()
                .all(|(a, b)| b.at - a.at >= Duration::from_secs(2))
    );
}

#[test]
fn a_recipient_on_whom_the_webhook_hangs_holds_up_no_other() {
    let (dir, hook) = (TestDir::new(), Hook::start());
    hook.answer_with(|post| (post.json["subject"] != "doc").then(|| "200 OK".into()));
    let server = serve(&dir, &hook, "");
    server.command("raise arrest@A");
    server.command("raise fever@B");
    hook.wait_to_take("Fever");
    assert_eq!(
        hook.posts().len(),
        2,
        "the doctor's first try is still under way"
    );
    server.wait_for_alarms(&["notify_failing webhook"]);
}

#[test]
fn what_still_matters_is_delivered_after_a_kill_and_nothing_else() {
    let (dir, hook) = (TestDir::new(), Hook::start());
    hook.answer("503 Down");
    let server = serve(&dir, &hook, "");
    for line in ["raise arrest@A", "raise fever@B", "done fever@B"] {
        server.command(line);
    }
    server.wait_for_alarms(&["notify_failing webhook"]);
    drop(server);
    let server = serve(&dir, &hook, "");
    assert_eq!(server.alarms(), ["notify_failing webhook"]);
    hook.answer("200 OK");
    hook.wait_to_take("Cardiac");
    hook.wait_to_take("Stand down");
    server.wait_for_alarms(&[]);
    contains_all(&undelivered(&server)[0], &["nurse", "no longer matters"]);
    let taken = || hook.posts().iter().filter(|post| post.was_taken).count();
    assert_eq!(taken(), 2);
    eventually("the progress on disk", || {
        dir.read(crate::journal::FIRST_FILE)
            .rsplit("\"pending\":")
            .next()
            .unwrap()
            .starts_with("[]")
            .then_some(())
    });
    server.command("note on disk");
    drop(server);
    let server = serve(&dir, &hook, "");
    server.command("raise fever@B");
    hook.wait_to_take("Fever");
    assert_eq!(taken(), 3);
}

const AWKWARD_NAME: &str = "Dr \"Q\" <b>&\\ é";

/// The call and the page that a template gives. The doctor has an awkward name, and a telephone.
fn posts_with(name: &str, template: &str) -> [Post; 2] {
    let (dir, hook) = (TestDir::new(), Hook::start());
    let ward = dir
        .read("ward.ron")
        .replace(r#"(id: "doc", roles: ["doctor"], at: (10, 0)),"#, "");
    let ward = ward
        .replace("Cardiac arrest", &"Cardiac arrest ".repeat(600))
        .replace("subjects:", "roster: \"staff.csv\", subjects:");
    dir.write("ward.ron", ward).write(name, template);
    dir.write(
        "staff.csv",
        format!(
            "id,name,roles,Phone\ndoc,\"{}\",doctor,+441632960123\n",
            AWKWARD_NAME.replace('"', "\"\"")
        ),
    );
    let server = serve(&dir, &hook, &format!("--notify-template {name}"));
    server.command("raise arrest@A");
    server.command("raise arrest@B");
    eventually("a call and a page", || hook.posts().try_into().ok())
}

#[test]
fn a_templates_values_are_escaped_for_its_kind_of_body() {
    let [call, page] = posts_with(
        "t.j2",
        r#"{"to": {{ phone }}, "who": "for \"{{ name }}\"", "seq": {{ seq }}, "drill": {{ drill }}, "alarm": {{ alarm }}}"#,
    );
    assert_eq!(
        json!([call.json["to"], call.json["who"], call.json["drill"]]),
        json!(["+441632960123", format!("for \"{AWKWARD_NAME}\""), false])
    );
    assert!(
        call.json["seq"].is_u64() && page.json["to"] == "" && page.json["alarm"] == "unstaffed"
    );
    let cases = [
        (
            "t.form",
            "To={{ traits.phone }}&Name={{ name }}",
            "To=%2B441632960123&Name=Dr+%22Q%22+%3Cb%3E%26%5C+%C3%A9",
            "application/x-www-form-urlencoded",
        ),
        (
            "t.xml",
            "<to>{{ name }}</to>",
            "<to>Dr &quot;Q&quot; &lt;b&gt;&amp;\\ é</to>",
            "application/xml",
        ),
        (
            "t.txt",
            "{{ name }}",
            AWKWARD_NAME,
            "text/plain; charset=utf-8",
        ),
    ];
    for (name, template, body, media_type) in cases {
        let [call, _] = posts_with(name, template);
        assert_eq!(
            [call.body.as_str(), &call.headers["content-type"]],
            [body, media_type]
        );
    }
}

fn shipped(name: &str) -> [Post; 2] {
    let template = std::fs::read_to_string(project(&format!("templates/{name}"))).unwrap();
    posts_with(
        name,
        &template
            .replace("CHANGE-ME (not a topic)", "ward")
            .replace("CHANGE-ME", &"k".repeat(32)),
    )
}

#[track_caller]
fn text_within(value: &Value, most_bytes: usize) -> &str {
    let text = value.as_str().unwrap();
    assert!(
        (1..=most_bytes).contains(&text.len()),
        "{} bytes",
        text.len()
    );
    text
}

/// The fields and limits are those of the vendors' pages that each template names.
#[test]
fn the_shipped_templates_have_what_their_vendors_require() {
    for Post { json, .. } in shipped("slack.json") {
        contains_all(text_within(&json["text"], 4000), &["Cardiac arrest"]);
        for section in &json["blocks"].as_array().unwrap()[..2] {
            assert!(
                section["text"]["type"] == "plain_text"
                    && !text_within(&section["text"]["text"], 3000).contains('<')
            );
        }
    }
    for Post { json, body, .. } in shipped("teams.json") {
        let card = &json["attachments"][0];
        assert_eq!(
            json!([json["type"], card["contentType"], card["content"]["type"]]),
            json!([
                "message",
                "application/vnd.microsoft.card.adaptive",
                "AdaptiveCard"
            ])
        );
        assert!(body.len() < 28_000 && body.contains("Cardiac arrest"));
    }
    for Post { json, .. } in shipped("ntfy.json") {
        assert_eq!(json!([json["topic"], json["priority"]]), json!(["ward", 5]));
        contains_all(text_within(&json["message"], 4096), &["Cardiac arrest"]);
    }
    for Post { json, .. } in shipped("pagerduty.json") {
        let payload = &json["payload"];
        assert_eq!(
            json!([json["event_action"], payload["severity"], payload["source"]]),
            json!(["trigger", "critical", "Ward"])
        );
        assert_eq!(text_within(&json["routing_key"], 32).len(), 32);
        text_within(&json["dedup_key"], 255);
        contains_all(text_within(&payload["summary"], 1024), &["Cardiac arrest"]);
    }
}

#[test]
fn a_bad_template_or_header_file_stops_the_start_and_names_the_cause() {
    let dir = TestDir::new();
    let cases = [
        (
            "--notify-template t.json",
            "{\n\"a\": {{ message }",
            "line 2",
        ),
        (
            "--notify-template t.json",
            r#"{"a": {{ mesage }}}"#,
            "`message`",
        ),
        (
            "--notify-template t.json",
            r#"{"a": {{ message }},}"#,
            "not JSON",
        ),
        (
            "--notify-header-file t.json",
            "A: b\nBearer s3cret",
            "t.json:2",
        ),
    ];
    for (flag, text, cause) in cases {
        dir.write("t.json", text);
        let output = dir.run(&format!(
            "serve ward.ron --journal j --listen 127.0.0.1:0 --notify http://127.0.0.1:1 {flag}"
        ));
        assert!(
            output.status == 1 && output.err.contains(cause) && !output.err.contains("s3cret"),
            "{}",
            output.err
        );
    }
}

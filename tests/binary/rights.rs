//! Every command and every route, with every kind of token.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::{Reply, Server, TestDir, contains_all, eventually};

/// Each kind of token: its name, and what follows `--can`. The first four are written as the
/// release of format 1 wrote them.
const TOKENS: [(&str, &str); 12] = [
    ("view", "view"),
    ("decide", "decide"),
    ("report", "report"),
    ("operate", "operate"),
    ("override", "override"),
    ("both", "operate,override"),
    ("both-ann", "operate,override --subject ann"),
    ("both-pat", "operate,override --subject pat"),
    ("ann", "respond --subject ann"),
    ("nina", "respond --subject nina"),
    ("tank", "report --signal 'tank/*'"),
    ("leaver", "respond,operate --subject gone"),
];
const OPERATORS: &str = "operate both both-ann both-pat";

/// Each command, and who may give it besides `OPERATORS`. After a `!`, only those listed may.
/// Ann is on `arrest@P` and Bob on `arrest@Q`, and Nina has been paged about `leak@tank`.
const COMMANDS: [(&str, &str); 52] = [
    // First, since later commands can get Nina paged about it.
    ("seen arrest@P", ""),
    ("raise arrest@P", ""),
    ("cancel arrest@P", ""),
    ("done arrest@P", "report ann"),
    ("done arrest@Q", "report"),
    ("failed arrest@P", "report ann"),
    ("failed arrest@Q", "report"),
    ("approve P", ""),
    ("reject P", ""),
    ("restore P", ""),
    ("reset", ""),
    ("resume", ""),
    ("assign ann arrest@P", ""),
    ("assign pat arrest@P no medic is left", "! both both-ann"),
    ("use arrest@P resuscitate", ""),
    ("release ann", ""),
    ("auto arrest@P", ""),
    (
        "extend arrest@P 1s the lift is slow",
        "! override both both-pat",
    ),
    (
        "permit ann open door 1m it is jammed",
        "! override both both-pat",
    ),
    (
        "permit pat open door 1m it is jammed",
        "! override both both-ann",
    ),
    ("revoke ann", ""),
    ("suspend bob", ""),
    ("reinstate bob", ""),
    ("handover all is quiet", ""),
    ("seen leak@tank", "nina"),
    ("seen handover", ""),
    ("seen all", ""),
    ("shelve ward/smoke 1m dust", ""),
    ("unshelve ward/smoke", ""),
    ("forget arrest@P", ""),
    ("request ann read chart", ""),
    ("ack ann", "report ann"),
    ("ack bob", "report"),
    ("decline ann", "report ann"),
    ("decline bob", "report"),
    ("away ann", "ann"),
    ("away nina", "nina"),
    ("back ann", "ann"),
    ("back bob", ""),
    ("move ann 1 0", "report"),
    ("set ann years 3", ""),
    ("activate ann medic", ""),
    ("deactivate pat porter", ""),
    ("offline door", ""),
    ("online door", ""),
    ("reading tank/level 0", "report tank"),
    ("reading ward/smoke 0", "report"),
    ("note hello", ""),
    ("note --private hello", ""),
    ("rate 1 P well done", ""),
    ("expect ack ann within 1m", ""),
    ("move nina 1 0", "report"),
];

/// Each route, whether it takes a body, and who may use it.
const ROUTES: [(&str, bool, &str); 11] = [
    ("/v1/reload", true, OPERATORS),
    ("/access/v1/evaluation", true, "decide"),
    ("/access/v1/evaluations", true, "decide"),
    ("/v1/alertmanager", true, "report"),
    ("/v1/cap", true, "report"),
    ("/v1/state", false, "view"),
    ("/v1/events", false, "view"),
    ("/v1/records", false, "view"),
    ("/v1/feed", false, "view"),
    ("/metrics", false, "view"),
    ("/v1/me", false, "ann nina"),
];

fn make_tokens(dir: &TestDir) -> Vec<(&'static str, String)> {
    let (released, newer) = TOKENS.split_at(4);
    let secret = |name: &str| format!("feac_released_{name}");
    let entry = |&(name, right): &(&str, &str)| json!({ "name": name, "can": [right], "sha256": hex::encode(Sha256::digest(secret(name))) });
    std::fs::create_dir(dir.path("j")).unwrap();
    dir.write(
        "j/tokens.json",
        json!({ "format": 1, "tokens": Value::from_iter(released.iter().map(entry)) }).to_string(),
    );
    let released = released.iter().map(|&(name, _)| (name, secret(name)));
    released
        .chain(
            newer
                .iter()
                .map(|&(name, rights)| (name, dir.token(name, rights))),
        )
        .collect()
}

fn put_back(server: &Server) {
    let state = server.get("/v1/state").json;
    let holders = state["grants"]
        .as_array()
        .unwrap()
        .iter()
        .map(|grant| format!("{} {}", grant["subject"], grant["incident"]));
    if !holders.eq([r#""ann" "arrest@P""#, r#""bob" "arrest@Q""#]) {
        server.command("reinstate bob");
        server.given(&[
            "back ann",
            "raise arrest@P",
            "raise arrest@Q",
            "assign ann arrest@P",
            "assign bob arrest@Q",
        ]);
    }
}

#[test]
fn every_command_is_allowed_to_exactly_the_tokens_that_may_give_it() {
    let dir = TestDir::new();
    let tokens = make_tokens(&dir);
    let server = dir.serve_ward();
    server.given(&["raise leak"]);
    for (line, others) in COMMANDS {
        let allowed = others
            .strip_prefix("! ")
            .map_or(format!("{OPERATORS} {others}"), str::to_owned);
        for (name, token) in &tokens {
            put_back(&server);
            let reply = server.command_as(token, json!({ "command": line }));
            let expected: &[u16] = if allowed.split(' ').any(|word| word == *name) {
                &[200, 409]
            } else {
                &[403]
            };
            assert!(
                expected.contains(&reply.status),
                "`{line}` by {name}: {} {}",
                reply.status,
                reply.text
            );
        }
    }

    // The message for an unknown command lists only a few, so the manual's table stands for all.
    let verb = |line: &'static str| line.split([' ', '`']).next().unwrap();
    let manual = include_str!("../../docs/commands.md")
        .split("\n## ")
        .find(|section| section.starts_with("Commands"))
        .unwrap();
    let cells = manual
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split(" | ").next());
    let documented: BTreeSet<_> = cells
        .flat_map(|cell| cell.split("`, `"))
        .map(verb)
        .collect();
    assert_eq!(
        COMMANDS
            .iter()
            .map(|(line, _)| verb(line))
            .collect::<BTreeSet<_>>(),
        documented
    );
}

#[test]
fn every_route_is_allowed_to_exactly_the_tokens_that_may_use_it() {
    let dir = TestDir::new();
    let tokens = make_tokens(&dir);
    let [expired, revoked] =
        [("expired", " --expires 1ms"), ("revoked", "")].map(|(name, flags)| {
            dir.token(
                name,
                &format!("view,decide,report,operate,respond,override --subject ann{flags}"),
            )
        });
    dir.ok("token revoke revoked --journal j");
    let server = dir.serve_ward();
    let status = |route: &str, has_body: bool, token: &str| {
        let body = has_body.then(|| {
            Server::access_request("ann read chart")
                .to_string()
                .into_bytes()
        });
        server
            .request(route, body)
            .bearer_auth(token)
            .send()
            .unwrap()
            .status()
            .as_u16()
    };
    for (route, has_body, allowed) in ROUTES {
        for (name, token) in &tokens {
            let expected: &[u16] = if allowed.split(' ').any(|word| word == *name) {
                &[200, 400]
            } else {
                &[403]
            };
            assert!(
                expected.contains(&status(route, has_body, token)),
                "{route} by {name}"
            );
        }
    }
    for (route, has_body, _) in ROUTES.into_iter().chain([("/v1/commands", true, "")]) {
        for token in [&expired, &revoked, "feac_unknown"] {
            assert_eq!(status(route, has_body, token), 401, "{route}");
        }
    }
    for route in ["/me", "/healthz", "/.well-known/authzen-configuration"] {
        assert_eq!(status(route, false, ""), 200, "{route}");
    }
}

#[test]
fn a_token_works_until_it_expires() {
    let dir = TestDir::new();
    let server = dir.serve_ward();
    let [lasting, brief] = [("lasting", "30d"), ("brief", "1s")]
        .map(|(name, time)| dir.token(name, &format!("view --expires {time}")));
    let state = |token: &str| Reply::of(server.request("/v1/state", None).bearer_auth(token));
    let refusal = eventually("the token to expire", || {
        Some(state(&brief)).filter(|reply| reply.status == 401)
    });
    assert_eq!(refusal.json["error"], "the token has expired");
    assert_eq!(state(&lasting).status, 200);
}

#[test]
fn the_list_points_out_unlimited_report_tokens_and_limits_are_kept_from_older_releases() {
    let dir = TestDir::new();
    make_tokens(&dir);
    let list = dir.ok("token list --journal j");
    let flagged: Vec<_> = list
        .lines()
        .filter(|line| line.contains("not limited"))
        .map(|line| line.split(' ').next().unwrap())
        .collect();
    assert_eq!(flagged, ["report"]);
    contains_all(&list, &["only readings of tank/*", "for ann"]);
    let file: Value = serde_json::from_str(&dir.read("j/tokens.json")).unwrap();
    assert_eq!(
        file["tokens"].as_array().unwrap().len(),
        4,
        "an older release reads only these"
    );

    for (flags, cause) in [
        ("--can respond", "name them with --subject"),
        ("--can view --signal x", "which this token does not have"),
        ("--can report,operate --signal x", "would limit nothing"),
        (
            "--can view --subject ann --link http://localhost",
            "needs the right `respond`",
        ),
    ] {
        dir.fails(&format!("token add x {flags} --journal j"), 1, &[cause]);
    }
}

#[test]
fn the_tokens_of_format_2_keep_their_limits() {
    let dir = TestDir::new();
    std::fs::create_dir(dir.path("j")).unwrap();
    dir.write("j/tokens.json", include_str!("../tokens-format-2.json"));
    let list = dir.ok("token list --journal j");
    contains_all(
        &list,
        &[
            "respond",
            "for ann",
            "only readings of tank/*",
            "expired 2026-",
            "operate,override",
        ],
    );
}

#[test]
fn a_responder_learns_nothing_of_other_incidents_and_a_suspended_one_gives_no_command() {
    let dir = TestDir::new();
    let token = dir.token("ann", "respond --subject ann");
    let server = dir.serve_ward();
    server.given(&["away bob", "raise arrest@P", "raise leak", "raise arrest@Q"]);
    let me = Reply::of(server.request("/v1/me", None).bearer_auth(&token));
    assert_eq!(
        me.json["call"]["actions"],
        json!([["read", "chart"], ["open", "safe"]])
    );
    let declined = server.command_as(&token, json!({ "command": "decline ann" }));
    assert_eq!(declined.status, 200);
    for text in [me.text, declined.text] {
        assert!(
            text.contains("arrest@P") && !text.contains("@Q") && !text.contains("leak"),
            "{text}"
        );
    }
    server.given(&["suspend ann"]);
    assert_eq!(
        server
            .command_as(&token, json!({ "command": "back ann" }))
            .status,
        403
    );
}

#[test]
fn a_permit_survives_a_kill_ends_at_its_time_and_is_in_the_report() {
    let dir = TestDir::new();
    let server = dir.serve_ward();
    server.given(&[
        "permit pat force door 1h the <b>lock</b> is jammed",
        "permit pat read chart 2s to look",
        "raise arrest@P",
        "assign nina arrest@P no medic",
    ]);
    drop(server);
    let server = dir.serve_ward();
    assert!(
        server.allows("pat force door")
            && server.allows("nina read chart")
            && !server.allows("nina open safe")
    );
    eventually("the short permit to end", || {
        server
            .history()
            .iter()
            .any(|event| event["event"] == "permit_ended")
            .then_some(())
    });
    assert!(!server.allows("pat read chart"));
    drop(server);
    dir.ok("report j --out report.html");
    contains_all(
        &dir.read("report.html"),
        &[
            "the &lt;b&gt;lock&lt;/b&gt; is jammed",
            "pat force door (1 time)",
            "nina read chart (1 time)",
            "not used",
        ],
    );
}

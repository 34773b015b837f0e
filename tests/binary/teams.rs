//! Two teams in one drill. Each gets its own injects, and nothing that is the facilitator's.

use std::io::{BufRead, BufReader};

use serde_json::json;

use crate::support::{Phone, Pty, Reply, Server, TestDir, contains_all, eventually, free_port};

const INJECTS: &str = "Time,From,To,Message,Expected Action,If,Command
09:00,Desk,All,Lights flicker,,,note --private SECRET-note
09:00,Porter,Red Team,ONLY-red,SECRET-action,,expect note SECRET-expectation within 5m
09:00,Porter,blue,ONLY-blue,,,note ONLY-blue again
09:00,Desk,All,SECRET-skipped,,active arrest@P,
09:00,Desk,,For anyone,,,rate 2 U SECRET-rating
11:00,Desk,All,SECRET-future,,,
";
const TEAMS: [(&str, &str, &str); 2] = [("red", "ann", "blue"), ("blue", "bob", "red")];

struct Drill {
    dir: TestDir,
    url: String,
    facilitator: Pty,
}

impl Drill {
    fn start() -> Self {
        let dir = TestDir::new();
        dir.write("injects.csv", INJECTS);
        for (team, subject, _) in TEAMS {
            dir.write(
                team,
                dir.token(
                    team,
                    &format!("view,operate,respond --subject {subject} --team {team}"),
                ),
            );
        }
        dir.write("evaluator", dir.token("evaluator", "view,operate"))
            .token("typo", "view --team bleu");
        let address = format!("127.0.0.1:{}", free_port());
        let mut facilitator = dir.console(&format!(
            "run ward-night.ron injects.csv --journal j --listen {address}"
        ));
        facilitator.shows("For anyone");
        eventually("the drill to listen", || {
            std::net::TcpStream::connect(&address).ok()
        });
        Self {
            dir,
            url: format!("http://{address}"),
            facilitator,
        }
    }

    fn get(&self, token: &str, route: &str) -> reqwest::blocking::RequestBuilder {
        Server::client(None)
            .get(format!("{}{route}", self.url))
            .bearer_auth(self.dir.read(token))
    }

    fn command(&self, token: &str, line: &str) -> Reply {
        let request = Server::client(None).post(format!("{}/v1/commands", self.url));
        Reply::of(
            request
                .bearer_auth(self.dir.read(token))
                .json(&json!({ "command": line })),
        )
    }

    /// A stream, up to the line that has the last note.
    fn stream(&self, token: &str, route: &str) -> String {
        let reply = self
            .get(token, route)
            .header("last-event-id", "0")
            .send()
            .unwrap();
        let mut text = String::new();
        for line in BufReader::new(reply).lines().take(200) {
            text += &line.unwrap();
            if text.contains("The end") {
                break;
            }
        }
        text
    }
}

#[track_caller]
fn has_only_its_own(text: &str, team: &str, other: &str) {
    contains_all(
        text,
        &[
            "Lights flicker",
            &format!("ONLY-{team}"),
            "Porter",
            "For anyone",
        ],
    );
    for hidden in [&format!("ONLY-{other}"), "SECRET", "skipped", "bleu"] {
        assert!(
            !text.contains(hidden),
            "`{hidden}` has reached {team}:\n{text}"
        );
    }
}

#[test]
fn neither_team_gets_the_others_injects_or_the_facilitators_notes() {
    let mut drill = Drill::start();
    for line in [
        "note --private SECRET-typed",
        "note SECRET-last --private",
        "rate 3 M SECRET-typed",
        "note The end",
    ] {
        assert_eq!(drill.command("evaluator", line).status, 200);
    }
    assert_eq!(
        drill
            .command("evaluator", "rate 99 M SECRET-refused")
            .status,
        409
    );
    for (team, _, other) in TEAMS {
        let text = |route: &str| drill.get(team, route).send().unwrap().text().unwrap();
        for seen in [
            text("/v1/records"),
            text("/v1/me"),
            drill.stream(team, "/v1/events"),
            drill.stream(team, "/v1/feed"),
        ] {
            has_only_its_own(&seen, team, other);
        }
        assert_eq!(text("/v1/records?filter=SECRET"), r#"{"events":[]}"#);
        assert!(!text("/v1/state").contains("SECRET"));
        for line in [
            "rate 2 P we did well",
            "note --private x",
            "expect ack ann within 1m",
        ] {
            assert_eq!(drill.command(team, line).status, 403, "{line}");
        }
        let mut console = drill
            .dir
            .console(&format!("attach {} --token-file {team}", drill.url));
        console
            .shows("DRILL")
            .send("4z")
            .shows("The end")
            .shows("Lights flicker");
        has_only_its_own(&console.text(), team, other);
        assert!(!console.text().contains("for others"));
    }
    let all = drill
        .get("evaluator", "/v1/records")
        .send()
        .unwrap()
        .text()
        .unwrap();
    contains_all(
        &all,
        &[
            "ONLY-red",
            "ONLY-blue",
            "SECRET-note",
            "SECRET-expectation",
            "SECRET-rating",
            "inject 4 is skipped",
        ],
    );
    drill
        .facilitator
        .send("4z")
        .shows("(private) SECRET-typed")
        .shows("no inject is addressed to `bleu`");
}

#[test]
#[ignore = "needs Debian's chromium and chromium-driver"]
fn each_teams_phone_shows_only_its_own_injects() {
    let drill = Drill::start();
    for (team, _, other) in TEAMS {
        let phone = Phone::open(
            &drill.dir,
            &format!("{}/me#{}", drill.url, drill.dir.read(team)),
            false,
        );
        has_only_its_own(&phone.shows("For anyone").text(), team, other);
    }
}

//! A real Alertmanager, which is given alerts as Prometheus would give them.

use std::process::{Command, Stdio};

use chrono::{DateTime, TimeDelta, Utc};
use serde_json::json;

use crate::support::{Process, Server, TestDir, event_fields, eventually, free_port};

struct Alertmanager<'s> {
    server: &'s Server,
    port: u16,
    _process: Process,
}

impl<'s> Alertmanager<'s> {
    /// It sends a group's changes, and its repeats, at this interval.
    fn start(dir: &TestDir, server: &'s Server, interval: &str) -> Self {
        let port = free_port();
        let configuration = json!({
            "route": {"receiver": "feac", "group_wait": "0s", "group_interval": interval, "repeat_interval": interval},
            "receivers": [{"name": "feac", "webhook_configs": [{
                "url": format!("{}/v1/alertmanager", server.url),
                "send_resolved": true,
                "http_config": {"authorization": {"credentials": server.token}},
            }]}],
        });
        dir.write("am.yml", configuration.to_string());
        let process = Process::start(
            Command::new("prometheus-alertmanager")
                .args([
                    "--config.file=am.yml",
                    "--storage.path=am",
                    "--cluster.listen-address=",
                ])
                .arg(format!("--web.listen-address=127.0.0.1:{port}"))
                .current_dir(dir.path(""))
                .stderr(Stdio::null()),
        );
        Self {
            server,
            port,
            _process: process,
        }
    }

    fn post(&self, starts: DateTime<Utc>, ends: DateTime<Utc>) {
        let body = json!([{"labels": {"alertname": "TankLow", "tank": "T3"}, "startsAt": starts, "endsAt": ends}]);
        let url = format!("http://127.0.0.1:{}/api/v2/alerts", self.port);
        eventually("Alertmanager", || {
            let request = self
                .server
                .client
                .post(&url)
                .header("content-type", "application/json");
            request
                .body(body.to_string())
                .send()
                .ok()
                .filter(|reply| reply.status().is_success())
        });
    }

    fn fire(&self) -> DateTime<Utc> {
        let starts = Utc::now();
        self.post(starts, starts + TimeDelta::hours(1));
        starts
    }
}

fn life(server: &Server) -> Vec<String> {
    let history = server.history();
    [
        event_fields(&history, "raised", &["incident"]),
        event_fields(&history, "closed", &["outcome"]),
    ]
    .concat()
}

fn wait_for_repeats(server: &Server, count: usize) {
    eventually("repeats", || {
        let effects = event_fields(&server.history(), "alert", &["effect"]);
        (effects
            .iter()
            .filter(|effect| effect.contains("repeat"))
            .count()
            >= count)
            .then_some(())
    });
}

#[test]
#[ignore = "needs Debian's prometheus-alertmanager"]
fn an_alert_fires_repeats_and_resolves() {
    let dir = TestDir::new();
    let server = dir.serve("water-plant");
    let alertmanager = Alertmanager::start(&dir, &server, "1s");
    let starts = alertmanager.fire();
    wait_for_repeats(&server, 2);
    alertmanager.post(starts, Utc::now());
    eventually("the end", || server.incidents().is_empty().then_some(()));
    assert_eq!(life(&server), ["low-level@T3", "eliminated"]);
}

#[test]
#[ignore = "needs Debian's prometheus-alertmanager"]
fn the_resolve_after_a_short_dip_closes_the_incident() {
    let dir = TestDir::new();
    let server = dir.serve("water-plant");
    let alertmanager = Alertmanager::start(&dir, &server, "5s");
    let first = alertmanager.fire();
    eventually("the incident", || server.incidents().pop());
    // All this falls between two of its messages, so it sends only a resolve, with the later start.
    alertmanager.post(first, Utc::now());
    std::thread::sleep(std::time::Duration::from_millis(20));
    let second = alertmanager.fire();
    alertmanager.post(second, Utc::now());
    eventually("the end", || server.incidents().is_empty().then_some(()));
    assert_eq!(life(&server), ["low-level@T3", "eliminated"]);
    // The journal's last state names the episode that the resolve was of.
    let journal = dir.read(crate::journal::FIRST_FILE);
    let (_, last_start) = journal.rsplit_once(r#""started":""#).unwrap();
    let last_start: DateTime<Utc> = last_start.split('"').next().unwrap().parse().unwrap();
    assert!(last_start > first + TimeDelta::milliseconds(10));
}

#[test]
#[ignore = "needs Debian's prometheus-alertmanager"]
fn an_alert_that_resolves_leaves_the_incident_to_its_sensor() {
    let dir = TestDir::new();
    let server = dir.serve("water-plant");
    let alertmanager = Alertmanager::start(&dir, &server, "1s");
    server.command("reading L_T3 0.1");
    let starts = alertmanager.fire();
    wait_for_repeats(&server, 1);
    alertmanager.post(starts, Utc::now());
    eventually("the resolve", || {
        event_fields(&server.history(), "alert", &["effect"])
            .pop()
            .filter(|effect| effect.starts_with("no longer"))
    });
    assert_eq!(life(&server), ["low-level@T3"]);
}

//! A real Mosquitto, and its own clients.

use std::fs::File;
use std::process::{Command, Stdio};

use crate::support::{Process, Server, TestDir, contains_all, event_fields, eventually, free_port};

struct Broker<'s> {
    dir: &'s TestDir,
    port: u16,
    /// What its clients need beyond the port.
    login: Vec<&'static str>,
}

impl<'s> Broker<'s> {
    fn new(dir: &'s TestDir, settings: &str, login: &[&'static str]) -> Self {
        let port = free_port();
        dir.write(
            "mosquitto.conf",
            format!("user root\nlistener {port} 127.0.0.1\n{settings}\n"),
        );
        Self {
            dir,
            port,
            login: login.to_vec(),
        }
    }

    fn start(&self) -> Process {
        let process = Process::start(
            Command::new("/usr/sbin/mosquitto")
                .args(["-c", "mosquitto.conf"])
                .current_dir(self.dir.path(""))
                .stderr(Stdio::null()),
        );
        eventually("the broker", || {
            std::net::TcpStream::connect(("127.0.0.1", self.port)).ok()
        });
        process
    }

    fn client(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(["-h", "127.0.0.1", "-p", &self.port.to_string(), "-q", "1"])
            .args(&self.login)
            .current_dir(self.dir.path(""));
        command
    }

    fn publish(&self, arguments: &[&str]) {
        assert!(
            self.client("mosquitto_pub")
                .args(arguments)
                .status()
                .unwrap()
                .success()
        );
    }

    /// Writes all that is published under `feac/` to the file `heard`.
    fn listen(&self) -> Process {
        let listener = Process::start(
            self.client("mosquitto_sub")
                .args(["-v", "-t", "feac/#"])
                .stdout(File::create(self.dir.path("heard")).unwrap()),
        );
        self.publish(&["-r", "-t", "feac/probe", "-m", "x"]);
        self.wait_for_message("feac/probe");
        listener
    }

    fn wait_for_message(&self, part: &str) {
        eventually(part, || self.dir.read("heard").contains(part).then_some(()));
    }

    fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }
}

fn has_alarm(server: &Server) -> bool {
    server.get("/v1/state").text.contains("broker_lost")
}

#[test]
#[ignore = "needs Debian's mosquitto and mosquitto-clients"]
fn a_reading_comes_in_a_call_goes_out_and_a_lost_broker_is_reported_and_found_again() {
    let dir = TestDir::new();
    let broker = Broker::new(&dir, "allow_anonymous true", &[]);
    let process = broker.start();
    let listener = broker.listen();
    let server = dir.serve(&format!("water-plant --mqtt {}", broker.url()));
    broker.publish(&["-r", "-t", "L_T1", "-m", "0.3"]);
    broker.wait_for_message(
        "feac/notify/operator-1 {\"subject\":\"operator-1\",\"message\":\"Level low at Tank 1",
    );
    broker.wait_for_message("feac/state {\"state\":\"emergency\"");
    assert!(server.allows("operator-1 open T1-valve"));

    drop((process, listener));
    eventually("the alarm", || has_alarm(&server).then_some(()));
    let _running = (broker.start(), broker.listen());
    eventually("the end of the alarm", || {
        (!has_alarm(&server)).then_some(())
    });
    broker.wait_for_message("feac/state {\"state\":\"emergency\"");
    broker.publish(&["-r", "-t", "L_T1", "-m", "1.5"]);
    broker.wait_for_message("Stand down");
    assert!(!server.allows("operator-1 open T1-valve"));
    // The page about the lost broker is sent late or given up, depending on when the broker returns.
    let mut system_events = event_fields(&server.history(), "system", &["what"]);
    system_events.retain(|what| what.starts_with("broker"));
    assert_eq!(
        system_events,
        ["broker_connected", "broker_lost", "broker_connected"]
    );
    drop(server);
    broker.wait_for_message("feac/state {\"state\":\"offline\"");
}

#[test]
#[ignore = "needs Debian's mosquitto and mosquitto-clients"]
fn a_retained_message_seen_again_reopens_nothing() {
    let dir = TestDir::new();
    let broker = Broker::new(&dir, "allow_anonymous true", &[]);
    let _process = broker.start();
    let arguments = format!("water-plant --mqtt {}", broker.url());
    for topic in ["L_T1", "L_T2"] {
        broker.publish(&["-r", "-t", topic, "-m", "0.3"]);
    }
    let server = dir.serve(&arguments);
    eventually("both incidents", || {
        (server.incidents().len() == 2).then_some(())
    });
    // One is cleared by a reading that is not retained, and the other by an operator.
    broker.publish(&["-t", "L_T1", "-m", "2"]);
    eventually("one to clear", || {
        (server.incidents().len() == 1).then_some(())
    });
    server.command("done low-level@T2");
    drop(server);

    broker.publish(&["-r", "-t", "L_T7", "-m", "0.1"]);
    let server = dir.serve(&arguments);
    eventually("the old value", || {
        event_fields(&server.history(), "system", &["what"])
            .contains(&"retained_ignored".into())
            .then_some(())
    });
    broker.publish(&["-t", "L_T6", "-m", "0.2"]);
    eventually("the new readings", || {
        (server.incidents().len() >= 2).then_some(())
    });
    assert_eq!(server.incidents(), ["low-level@T6", "low-level@T7"]);
    let alarms = event_fields(&server.history(), "alarm", &["alarm", "about", "level"]);
    assert!(
        alarms.contains(&"still_in_alarm low-level@T1 high".into()),
        "{alarms:?}"
    );
}

const SMOKE: &str = r#"World(format: 1, settings: (on_disaster: Contain), roles: ["guard"], subjects: [(id: "guard", roles: ["guard"])],
    entities: [(id: "hall")], emergencies: [(id: "fire", on: ["hall"], priority: 1, ed: "1h", responders: (roles: [["guard"]]),
    task_sets: [(id: "act", time: "30m", p: 1)], detect: (signal: "hall/smoke", when: Equals(true), clear: Equals(false)))])"#;

#[test]
#[ignore = "needs Debian's mosquitto and mosquitto-clients"]
fn a_detector_that_was_once_tested_is_heeded_when_it_alarms_during_a_restart() {
    let dir = TestDir::new();
    let broker = Broker::new(&dir, "allow_anonymous true", &[]);
    let _process = broker.start();
    let retain = |payload| broker.publish(&["-q", "0", "-r", "-t", "hall/smoke", "-m", payload]);
    let arguments = format!("w.ron --mqtt {}", broker.url());
    retain("OFF");
    let server = dir.write("w.ron", SMOKE).serve(&arguments);
    eventually("the subscription", || {
        event_fields(&server.history(), "reading", &[]).pop()
    });
    retain("ON");
    retain("OFF");
    eventually("the test", || {
        event_fields(&server.history(), "closed", &[]).pop()
    });
    server.command("note all is on disk");
    drop(server);
    retain("ON");
    let server = dir.serve(&arguments);
    eventually("the fire", || server.incidents().pop());
    // A value that has come during a restart puts no fire out, and neither does a probe that fails.
    drop(server);
    retain("OFF");
    let server = dir.serve(&arguments);
    server.wait_for_alarms(&["unconfirmed fire@hall"]);
    broker.publish(&["-t", "hall/smoke", "-n"]);
    server.wait_for_alarms(&["unconfirmed fire@hall", "stale hall/smoke"]);
    assert_eq!(server.incidents(), ["fire@hall"]);
}

#[test]
#[ignore = "needs Debian's mosquitto and mosquitto-clients"]
fn a_call_made_without_a_broker_goes_out_after_a_restart_under_the_sites_prefix() {
    let dir = TestDir::new();
    let broker = Broker::new(&dir, "allow_anonymous true", &[]);
    let arguments = format!("ward.ron --mqtt {} --mqtt-prefix feac/north/", broker.url());
    let server = dir.serve(&arguments);
    server.wait_for_alarms(&["broker_lost broker"]);
    server.command("raise arrest@A");
    drop(server);
    let _running = (broker.start(), broker.listen());
    let server = dir.serve(&arguments);
    broker.wait_for_message("feac/north/notify/doc");
    server.command("done arrest@A");
    broker
        .wait_for_message(r#"feac/north/state {"state":"normal","drill":false,"all_clear":true}"#);
    server.post("/v1/cap", "junk");
    broker
        .wait_for_message(r#"feac/north/state {"state":"normal","drill":false,"all_clear":false}"#);
}

#[test]
#[ignore = "needs Debian's mosquitto and mosquitto-clients"]
fn a_client_certificate_is_shown_to_a_broker_that_asks_for_one() {
    let dir = TestDir::new();
    for name in ["broker", "client"] {
        let key = rcgen::KeyPair::generate().unwrap();
        let mut parameters = rcgen::CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        parameters
            .distinguished_name
            .push(rcgen::DnType::CommonName, name);
        dir.write(
            &format!("{name}.pem"),
            parameters.self_signed(&key).unwrap().pem(),
        )
        .write(&format!("{name}.key"), key.serialize_pem());
    }
    let settings = "allow_anonymous true\nrequire_certificate true\ncafile client.pem\ncertfile broker.pem\nkeyfile broker.key";
    let broker = Broker::new(&dir, settings, &[]);
    let _process = broker.start();
    let arguments = format!(
        "ward.ron --mqtt mqtts://127.0.0.1:{} --ca broker.pem",
        broker.port
    );
    let server = dir.serve(&arguments);
    server.wait_for_alarms(&["broker_lost broker"]);
    server.command("note the alarm is on disk");
    drop(server);
    dir.serve(&format!(
        "{arguments} --mqtt-cert client.pem --mqtt-key client.key"
    ))
    .wait_for_alarms(&[]);
}

#[test]
#[ignore = "needs Debian's mosquitto and mosquitto-clients"]
fn a_password_tls_and_a_json_pointer_work_and_the_password_reaches_no_log() {
    let dir = TestDir::new();
    let certified = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    dir.write("cert.pem", certified.cert.pem())
        .write("key.pem", certified.signing_key.serialize_pem())
        .write("secret", "hunter2\n");
    dir.write(
        "w.ron",
        dir.read("sensor-net.ron")
            .replace("TimeFirst", "TimeFirst, on_disaster: Contain")
            .replace("{entity}/temperature", "nodes/{entity}#/t/c")
            .replace("\"10s\"", "\"0s\""),
    );
    assert!(
        Command::new("mosquitto_passwd")
            .args(["-b", "-c", "passwords", "plant@north", "hunter2"])
            .current_dir(dir.path(""))
            .status()
            .unwrap()
            .success()
    );
    let broker = Broker::new(
        &dir,
        "password_file passwords\ncertfile cert.pem\nkeyfile key.pem",
        &[
            "-u",
            "plant@north",
            "-P",
            "hunter2",
            "--cafile",
            "cert.pem",
            "--insecure",
        ],
    );
    let _process = broker.start();
    broker.publish(&["-r", "-t", "nodes/node-2", "-m", r#"{"t": {"c": 81.5}}"#]);
    let server = dir.serve(&format!(
        "w.ron --mqtt mqtts://plant%40north@127.0.0.1:{} --mqtt-password-file secret --ca cert.pem",
        broker.port
    ));
    eventually("the incident", || {
        (server.incidents() == ["overheat@node-2"]).then_some(())
    });
    let refused = dir
        .run("serve w.ron --journal k --mqtt mqtt://plant:hunter2@127.0.0.1:1")
        .err;
    assert!(
        refused.contains("FEAC_MQTT_PASSWORD")
            && !(refused + &dir.read("serve.log") + &dir.read(crate::journal::FIRST_FILE))
                .contains("hunter2")
    );
}

#[test]
#[ignore = "needs Debian's mosquitto and mosquitto-clients"]
fn a_flood_of_readings_starves_no_command() {
    let dir = TestDir::new();
    let broker = Broker::new(&dir, "allow_anonymous true", &[]);
    let _process = broker.start();
    // Each reading is then an event, by which the flood is seen.
    let world = include_str!("../../sample-worlds/water-plant.ron")
        .replace("settings: (", "settings: (record_readings: All, ");
    let server = dir
        .write("world.ron", world)
        .serve(&format!("world.ron --mqtt {}", broker.url()));
    broker.publish(&["-r", "-t", "L_T2", "-m", "3"]);
    eventually("the subscription", || {
        event_fields(&server.history(), "reading", &[]).pop()
    });
    let mut endless = Process::start(Command::new("yes").arg("3.5").stdout(Stdio::piped()));
    let _flood = Process(
        broker
            .client("mosquitto_pub")
            .args(["-t", "L_T2", "-l", "-q", "0"])
            .stdin(endless.0.stdout.take().unwrap())
            .spawn()
            .unwrap(),
    );
    let seq = || server.get("/v1/state").json["seq"].as_u64().unwrap();
    eventually("the flood", || (seq() > 500).then_some(()));
    assert_eq!(
        event_fields(server.command("raise flood").events(), "granted", &[]).len(),
        2
    );
    let answered = seq();
    eventually("the flood to go on", || {
        (seq() > answered + 500).then_some(())
    });
}

#[test]
#[ignore = "needs Debian's mosquitto and mosquitto-clients"]
fn a_drill_publishes_on_no_live_topic() {
    let dir = TestDir::new();
    let broker = Broker::new(&dir, "allow_anonymous true", &[]);
    let _running = (broker.start(), broker.listen());
    let mut console = dir.console(&format!("run water-plant --mqtt {}", broker.url()));
    console.shows("broker is connected").send(":raise flood\r");
    broker.wait_for_message("feac/drill/notify/electrician-1");
    console.send("q");
    broker.wait_for_message("feac/drill/state {\"state\":\"offline\"");
    let heard = dir.read("heard");
    contains_all(&heard, &["DRILL: Flooding", "\"drill\":true"]);
    assert!(
        heard
            .lines()
            .all(|line| line.starts_with("feac/drill/") || line.starts_with("feac/probe")),
        "{heard}"
    );
}

#[test]
#[ignore = "needs Debian's mosquitto and mosquitto-clients"]
fn a_signal_that_a_reload_adds_is_subscribed_to() {
    let dir = TestDir::new();
    let broker = Broker::new(&dir, "allow_anonymous true", &[]);
    let _process = broker.start();
    let world = include_str!("../cases/ward-night.ron");
    let server = dir
        .write("world.ron", world)
        .serve(&format!("world.ron --mqtt {}", broker.url()));
    broker.publish(&["-r", "-t", "ward/smoke", "-m", "5"]);
    eventually("the smoke", || {
        (server.incidents() == ["smoke@tank"]).then_some(())
    });
    dir.write("world.ron", world.replace("tank/level", "tank/depth"));
    assert_eq!(server.post("/v1/reload", "").status, 200);
    broker.publish(&["-r", "-t", "tank/depth", "-m", "0"]);
    eventually("the leak", || (server.incidents().len() == 2).then_some(()));
    assert!(!has_alarm(&server));
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs Debian's mosquitto, mosquitto-clients and postgresql"]
fn a_reading_that_comes_while_nobody_leads_reaches_the_next_leader() {
    let (dir, database) = (crate::cluster::ward(), crate::support::Postgres::start());
    let broker = Broker::new(&dir, "allow_anonymous true", &[]);
    let _running = (broker.start(), broker.listen());
    let arguments = format!(
        "world.ron --cluster {} --mqtt {}",
        database.url(),
        broker.url()
    );
    let leader = dir.member_at(free_port(), "j", &arguments).leading();
    let standby = dir
        .member_at(free_port(), "b", &arguments)
        .standing_by("another member leads");
    broker.publish(&["-r", "-t", "ward/smoke", "-m", "5"]);
    eventually("the smoke", || {
        (leader.incidents() == ["smoke@tank"]).then_some(())
    });
    assert!(!dir.read("b.log").contains("broker"));
    drop(leader);
    broker.publish(&["-t", "tank/level", "-m", "0"]);
    let standby = standby.leading();
    eventually("the leak", || {
        (standby.incidents().len() == 2).then_some(())
    });
    standby.given(&["raise arrest@P"]);
    broker.wait_for_message("feac/notify/ann");
}

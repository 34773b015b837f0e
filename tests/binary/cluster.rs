//! A leader and a standby on a real PostgreSQL.

use rustix::process::Signal;
use serde_json::json;

use crate::support::{
    Hook, Postgres, Process, Relay, Server, TestDir, contains_all, copy_of_fixture, eventually,
    free_port, signal,
};

const FOLLOWS: &str = "another member leads";

/// The small ward, whose journal was begun alone in `j`. `b` has its key.
pub fn ward() -> TestDir {
    let dir = TestDir::new();
    dir.serve_ward().stop();
    dir.copy_key("b");
    dir
}

fn pair(dir: &TestDir, database: &Postgres) -> (Server, Server) {
    let leader = dir.member("j", database).leading();
    (leader, dir.member("b", database).standing_by(FOLLOWS))
}

/// Waits for a member to stop by itself with an error.
fn stops_saying(dir: &TestDir, mut member: Server, folder: &str, parts: &[&str]) {
    let status = eventually("the member to stop", || {
        member.process.0.try_wait().unwrap()
    });
    assert_eq!(status.code(), Some(1));
    contains_all(&dir.read(&format!("{folder}.log")), parts);
}

fn wait_for_same_records(dir: &TestDir, folders: [&str; 2]) {
    eventually("the folders to agree", || {
        let [one, other] = folders.map(|folder| dir.run(&format!("audit export {folder}")));
        (one.status == 0 && one.out == other.out).then_some(())
    });
}

#[test]
#[ignore = "needs Debian's postgresql"]
fn a_standby_takes_over_with_all_that_was_answered_and_calls_nobody_before() {
    let (dir, database, hook) = (ward(), Postgres::start(), Hook::start());
    hook.answer("500 Down");
    let arguments = |world| format!("{world} --cluster {} --notify {}", database.url(), hook.url);
    let leader = dir
        .member_at(free_port(), "j", &arguments("world.ron"))
        .leading();
    dir.write("own.ron", dir.read("world.ron").replace("Ward 3", "Ward 4"));
    let standby = dir
        .member_at(free_port(), "b", &arguments("own.ron"))
        .standing_by(FOLLOWS);
    leader.given(&[
        "raise arrest@P",
        "raise leak",
        "permit pat open door 10m it is jammed",
        "suspend bob",
    ]);
    assert_eq!(standby.command("note no").status, 503);
    assert_eq!(
        standby
            .post(
                "/access/v1/evaluation",
                Server::access_request("ann read chart").to_string()
            )
            .status,
        503
    );
    let before = leader.get("/v1/state").json;
    let alarms = leader.alarms();
    let mut console = dir.console(&format!(
        "attach {},{} --token-file token",
        standby.url, leader.url
    ));
    console.shows("arrest@P");

    drop(leader);
    hook.answer("200 OK");
    let standby = standby.leading();
    let after = standby.get("/v1/state").json;
    for field in ["world", "grants", "permits"] {
        assert!(!before[field].is_null(), "{field}");
        assert_eq!(after[field], before[field], "{field}");
    }
    assert_eq!(
        after["incidents"][0]["deadline"],
        before["incidents"][0]["deadline"]
    );
    assert!(alarms.iter().all(|alarm| standby.alarms().contains(alarm)) && !alarms.is_empty());
    assert!(standby.allows("ann read chart") && standby.allows("pat open door"));
    hook.wait_to_take("arrest@P");
    standby.given(&["raise arrest@Q"]);
    console.shows("arrest@Q");

    // Only a reload takes up its own files.
    assert_eq!(standby.post("/v1/reload", "").status, 200);
    assert_eq!(standby.get("/v1/state").json["world"], "Ward 4");
    let old = dir.member("j", &database).standing_by(FOLLOWS);
    standby.stop();
    assert_eq!(old.leading().get("/v1/state").json["world"], "Ward 4");
    for folder in ["j", "b"] {
        dir.ok(&format!("audit verify {folder}"));
    }
    let key = dir.read("j/signing.key");
    let found = format!(
        "SELECT count(*) FROM feac_batches WHERE position('{}' IN lines) > 0",
        key.trim()
    );
    assert_eq!(database.sql("feac", &found), "0");
}

#[test]
#[ignore = "needs Debian's postgresql"]
fn a_frozen_leader_answers_nothing_when_it_wakes() {
    let (dir, database) = (ward(), Postgres::start());
    let (leader, standby) = pair(&dir, &database);
    leader.given(&["raise arrest@P"]);
    signal(leader.process.0.id(), Signal::STOP);
    let standby = standby.leading();
    standby.given(&["cancel arrest@P"]);
    std::thread::scope(|scope| {
        let asked = scope.spawn(|| {
            leader.post(
                "/access/v1/evaluation",
                Server::access_request("ann read chart").to_string(),
            )
        });
        std::thread::sleep(std::time::Duration::from_millis(200));
        signal(leader.process.0.id(), Signal::CONT);
        assert_eq!(asked.join().unwrap().status, 503);
    });
    let _leader = leader.standing_by(FOLLOWS);
    wait_for_same_records(&dir, ["j", "b"]);
}

#[test]
#[ignore = "needs Debian's postgresql"]
fn a_leader_that_is_cut_off_allows_nothing_on_a_grant_and_sets_aside_what_it_could_not_commit() {
    let (dir, database) = (ward(), Postgres::start());
    let relay = Relay::to(&database);
    let leader = dir
        .member_at(
            free_port(),
            "j",
            &format!("world.ron --cluster {}", relay.url()),
        )
        .leading();
    let standby = dir.member("b", &database).standing_by(FOLLOWS);
    leader.given(&["raise arrest@P"]);
    relay.cut(true);
    std::thread::scope(|scope| {
        let asked = scope.spawn(|| {
            leader.post(
                "/access/v1/evaluation",
                Server::access_request("ann read chart").to_string(),
            )
        });
        assert_eq!(leader.command("note never committed").status, 503);
        assert_ne!(asked.join().unwrap().json["decision"], true);
    });
    let _standby = standby.leading();
    relay.cut(false);
    let _leader = leader.standing_by(FOLLOWS);
    wait_for_same_records(&dir, ["j", "b"]);
    assert!(!dir.ok("audit export j").contains("never committed"));
    contains_all(&dir.read("j/uncommitted-1.txt"), &["never committed"]);
}

#[test]
#[ignore = "needs Debian's postgresql"]
fn tokens_change_on_any_member_and_only_a_member_with_the_present_key_leads() {
    let (dir, database) = (ward(), Postgres::start());
    let (leader, standby) = pair(&dir, &database);
    let token = dir.ok("token add night --can operate --journal b");
    let note = |server: &Server| {
        server
            .command_as(token.trim(), json!({ "command": "note here" }))
            .status
    };
    assert_eq!(note(&leader), 200);
    dir.ok("token revoke night --journal b");
    assert_eq!(note(&leader), 401);

    dir.fails("audit rotate-key b", 1, &["on the leader"]);
    contains_all(
        &dir.ok("audit rotate-key j"),
        &["Copy it to every other member"],
    );
    leader.stop();
    let standby = standby.standing_by("signing key");
    dir.fails(
        "token add other --can view --journal j",
        1,
        &["not running"],
    );
    dir.fails(
        "serve world.ron --journal j --listen 127.0.0.1:0",
        1,
        &["--alone"],
    );
    dir.copy_key("b");
    let standby = standby.leading();
    assert_eq!(note(&standby), 401);
    standby.given(&["note the first token still works"]);
}

#[test]
#[ignore = "needs Debian's postgresql"]
fn without_a_database_nobody_leads_and_the_control_room_is_paged() {
    let (dir, database, hook) = (ward(), Postgres::start(), Hook::start());
    let leader = dir
        .member_at(
            free_port(),
            "j",
            &format!(
                "world.ron --cluster {} --notify {}",
                database.url(),
                hook.url
            ),
        )
        .leading();
    database.control("stop", "immediate");
    let member = leader.standing_by("the database");
    contains_all(&hook.wait_to_take("no leader").body, &["control-room"]);
    database.control("start", "fast");
    member.leading().given(&["note back"]);
}

#[test]
#[ignore = "needs Debian's postgresql"]
fn a_member_stops_and_pages_when_the_database_has_lost_a_commit() {
    let (dir, database, hook) = (ward(), Postgres::start(), Hook::start());
    dir.member("j", &database).leading().stop();
    database.sql("postgres", "CREATE DATABASE earlier TEMPLATE feac");
    dir.member("j", &database)
        .leading()
        .given(&["note confirmed"]);
    let restored = dir.member_at(
        free_port(),
        "j",
        &format!(
            "world.ron --cluster postgres://feac@127.0.0.1:{}/earlier --notify {}",
            database.port, hook.url
        ),
    );
    stops_saying(&dir, restored, "j", &["the database is behind"]);
    hook.wait_to_take("the database is behind");

    // The manual's way out.
    dir.serve("world.ron --alone").stop();
    let _leader = dir
        .member_at(
            free_port(),
            "j",
            &format!(
                "world.ron --cluster postgres://feac@127.0.0.1:{}/earlier",
                database.port
            ),
        )
        .leading();
    contains_all(&dir.ok("audit export j"), &["confirmed"]);
}

#[test]
#[ignore = "needs Debian's postgresql"]
fn a_machine_that_went_on_alone_rejoins_unless_both_have_gone_on() {
    let (dir, database) = (ward(), Postgres::start());
    let (leader, standby) = pair(&dir, &database);
    standby.stop();
    leader.stop();
    dir.serve("world.ron --alone")
        .given(&["note first time alone"]);
    let (leader, standby) = pair(&dir, &database);
    wait_for_same_records(&dir, ["j", "b"]);
    contains_all(&dir.ok("audit export b"), &["first time alone"]);

    leader.stop();
    standby.leading().given(&["note in the cluster"]);
    dir.serve("world.ron --alone")
        .given(&["note second time alone"]);
    stops_saying(
        &dir,
        dir.member("j", &database),
        "j",
        &["both gone on", "nothing was discarded"],
    );
    contains_all(&dir.ok("audit export j"), &["second time alone"]);
    contains_all(&dir.ok("audit export b"), &["in the cluster"]);
}

#[test]
#[ignore = "needs Debian's postgresql"]
fn a_journal_of_format_1_joins_a_cluster_and_archiving_prunes_the_database() {
    let (dir, database) = (copy_of_fixture("format-1"), Postgres::start());
    let first_events = dir.ok("audit export j");
    dir.write("token", dir.token("admin", "view,decide,report,operate"));
    dir.copy_key("b");
    let (leader, standby) = pair(&dir, &database);
    dir.write(
        "world.ron",
        dir.read("world.ron").replace("Pump hall", "Hall"),
    );
    assert_eq!(leader.post("/v1/reload", "").status, 200);
    leader.close_files(&dir, 1);
    wait_for_same_records(&dir, ["j", "b"]);
    dir.ok("audit verify b --checkpoint checkpoint.json");
    assert!(dir.ok("audit export b").starts_with(&first_events));

    dir.ok("audit archive j --older-than 0s --to old");
    eventually("the database to be pruned", || {
        (database.sql(
            "feac",
            "SELECT count(*) FROM feac_batches WHERE file LIKE '%0001.jsonl'",
        ) == "0")
            .then_some(())
    });
    dir.copy_key("c");
    let late = dir.member("c", &database).standing_by(FOLLOWS);
    standby.stop();
    leader.stop();
    late.leading().given(&["note the third leads"]);
    dir.ok("audit verify c --archive old --checkpoint checkpoint.json");
    contains_all(&dir.ok("report c --archive old"), &["leak@pump-1"]);
}

#[test]
#[ignore = "needs Debian's postgresql"]
fn the_database_is_reached_over_tls_with_a_password_from_a_file_or_the_environment() {
    let (dir, database) = (ward(), Postgres::start());
    let certified = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    database.configure("server.crt", &certified.cert.pem());
    database.configure("server.key", &certified.signing_key.serialize_pem());
    database.configure("postgresql.conf", "ssl = on");
    database.configure(
        "pg_hba.conf",
        "hostssl all all 127.0.0.1/32 scram-sha-256\nhost all all 127.0.0.1/32 reject",
    );
    database.sql("feac", "ALTER ROLE feac PASSWORD 'pass word'");
    database.control("restart", "fast");
    dir.write("ca.pem", certified.cert.pem())
        .write("password", "pass word\r\n")
        .write("wrong", "guess");
    let url = format!(
        "postgres://feac@localhost:{}/feac?sslmode=require",
        database.port
    );
    let start = |flags: &str| {
        dir.member_at(
            free_port(),
            "j",
            &format!("world.ron --cluster {url} {flags}"),
        )
    };
    start("--cluster-password-file password").standing_by("certificate");
    start("--ca ca.pem --cluster-password-file wrong")
        .standing_by("password authentication failed");
    start("--ca ca.pem --cluster-password-file password")
        .leading()
        .stop();

    let mut command = dir.command(&format!(
        "serve world.ron --journal j --listen 127.0.0.1:0 --ca ca.pem --cluster {url}"
    ));
    let _member = Process::start(
        command
            .env("PGPASSWORD", "pass word")
            .stderr(std::process::Stdio::null()),
    );
    eventually("a second term", || {
        (database.sql("feac", "SELECT term FROM feac_lease") == "2").then_some(())
    });
}

#[test]
fn a_password_in_the_url_is_refused_and_not_shown() {
    let output = TestDir::new()
        .run("serve hospital --journal j --cluster postgres://feac:s3cret@127.0.0.1/feac");
    assert_eq!(output.status, 1);
    assert!(
        output.err.contains("PGPASSWORD") && !output.err.contains("s3cret"),
        "{}",
        output.err
    );
}

#[test]
#[ignore = "needs Debian's postgresql"]
fn a_standby_keeps_its_witness_and_settles_one_that_has_seen_another_history() {
    let (dir, database, hook) = (ward(), Postgres::start(), Hook::start());
    let token = dir.token("lost", "operate");
    crate::support::copy_folder(&dir.path("j"), &dir.path("other"));
    let leader = dir.member("j", &database).leading();
    let other = dir
        .member_at(free_port(), "other", "world.ron --witness b.json")
        .leading();
    other.given(&["suspend ann"]);
    dir.ok("token revoke lost --journal other");
    other.stop();

    let arguments = format!(
        "world.ron --witness b.json --cluster {} --notify {}",
        database.url(),
        hook.url
    );
    let standby = dir.member_at(free_port(), "b", &arguments);
    contains_all(
        &hook.wait_to_take("not the one it knew").body,
        &["are not now: ann"],
    );
    let note = json!({ "command": "note here" });
    eventually("the revocation", || {
        (leader.command_as(&token, note.clone()).status == 401).then_some(())
    });
    leader.given(&["suspend bob", "permit pat open door 10m it is jammed"]);
    eventually("the standby's witness", || {
        dir.read("b.json")
            .contains(r#""suspended":["bob"]"#)
            .then_some(())
    });
    leader.stop();
    let standby = standby.leading();
    assert!(standby.allows("pat open door") && standby.alarms().is_empty());
}

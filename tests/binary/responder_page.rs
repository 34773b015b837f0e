//! The responder's page in a real browser.

use rustix::process::Signal;

use crate::support::{Phone, Server, TestDir, eventually, free_port, signal};

const WARD: &str = include_str!("../cases/ward-night.ron");

/// The link that `feac token add` prints for the subject.
fn link(dir: &TestDir, url: &str, subject: &str) -> String {
    let output = dir.ok(&format!(
        "token add {subject} --can respond --subject {subject} --link {url} --journal j"
    ));
    let [token, link, code] = output.splitn(3, '\n').collect::<Vec<_>>()[..] else {
        panic!("{output}");
    };
    assert_eq!(link, format!("{url}/me#{token}"));
    assert!(
        code.contains("█▀▀▀▀▀█"),
        "a QR code has this in three corners:\n{code}"
    );
    link.to_owned()
}

fn has_event(server: &Server, kind: &str, actor: &str) -> bool {
    server
        .history()
        .iter()
        .any(|event| event["event"] == kind && event["actor"] == actor)
}

#[test]
#[ignore = "needs Debian's chromium and chromium-driver"]
fn a_call_arrives_is_answered_and_ends() {
    for (theme, is_dark) in [("light", false), ("dark", true)] {
        let dir = TestDir::new();
        let server = dir.serve_ward();
        let phone = Phone::open(&dir, &link(&dir, &server.url, "ann"), is_dark);
        assert_eq!(
            phone.evaluate("[innerWidth, matchMedia('(prefers-color-scheme: dark)').matches]"),
            serde_json::json!([375, is_dark])
        );
        phone
            .shows("Ann Lee")
            .shows("No call")
            .tap("Turn sound on")
            .stops_showing("Turn sound on")
            .photograph(&format!("idle-{theme}"));
        phone.evaluate("(window.vibrations = 0, navigator.vibrate = () => ++window.vibrations, 0)");

        server.given(&[
            "raise leak",
            "raise lift",
            "permit ann open door 10m the lock is jammed",
        ]);
        phone
            .shows("You are called")
            .shows("Fall")
            .shows("Bed 1")
            .shows("Bob Ray (no answer yet)")
            .shows("read the chart")
            .shows("29m");
        phone
            .shows("open the side door")
            .photograph(&format!("call-{theme}"));
        assert!(phone.evaluate("vibrations").as_u64() > Some(0));
        assert!(!phone.text().contains("Leak") && !phone.text().contains("DRILL"));
        assert_eq!(phone.evaluate("document.documentElement.scrollWidth"), 375);

        phone
            .tap("On my way")
            .shows("You have answered")
            .photograph(&format!("answered-{theme}"));
        assert!(has_event(&server, "answered", "ann"));
        phone
            .tap("It failed")
            .shows("Reported as failed")
            .shows("You are called");
        phone.tap("Done").shows("tap again");
        assert_eq!(server.incidents().len(), 2);
        phone.tap("Done").shows("No call").shows("Reported as done");
        assert_eq!(server.incidents(), ["leak@tank"]);

        server.given(&["raise arrest@P"]);
        phone
            .shows("Cardiac arrest")
            .tap("Cannot come")
            .shows("No call");
        assert_eq!(server.get("/v1/state").json["grants"][0]["subject"], "bob");
        server.given(&["assign ann arrest@P"]);
        phone.shows("You are called");
        server.given(&["cancel arrest@P"]);
        phone
            .shows("Stand down")
            .tap("Off duty")
            .shows("You are off duty")
            .tap("Back on duty")
            .shows("No call");
    }
}

#[test]
#[ignore = "needs Debian's chromium and chromium-driver"]
fn contact_is_lost_and_regained_and_the_token_is_revoked() {
    let dir = TestDir::new();
    let arguments = format!("world.ron --listen 127.0.0.1:{}", free_port());
    let server = dir.write("world.ron", WARD).serve(&arguments);
    let phone = Phone::open(&dir, &link(&dir, &server.url, "ann"), false);
    phone.shows("No call");
    signal(server.process.0.id(), Signal::STOP);
    phone.shows("No contact since").shows("Not known");
    signal(server.process.0.id(), Signal::CONT);
    phone.stops_showing("No contact");

    server.given(&["raise arrest@P"]);
    phone.shows("You are called");
    drop(server);
    phone
        .shows("No contact since")
        .shows("Cardiac arrest")
        .photograph("no-contact");
    assert_eq!(
        phone.evaluate("document.getElementById('ack').disabled"),
        true
    );
    let server = dir.serve(&arguments);
    phone
        .stops_showing("No contact")
        .tap("On my way")
        .shows("You have answered");
    assert!(has_event(&server, "answered", "ann"));

    dir.ok("token revoke ann --journal j");
    phone
        .shows("This link no longer works")
        .photograph("revoked");
    assert!(!phone.text().contains("Cardiac arrest"));
}

#[test]
#[ignore = "needs Debian's chromium and chromium-driver"]
fn names_and_notes_stay_text_and_a_supervisor_acknowledges_a_page() {
    let markup = "<img src=x onerror=document.title='run'><b>";
    let dir = TestDir::new();
    dir.write(
        "world.ron",
        WARD.replace("Nina Roy", markup)
            .replace(r#"name: "Leak""#, &format!(r#"name: "Leak {markup}""#)),
    );
    let server = dir.serve_ward();
    let phone = Phone::open(&dir, &link(&dir, &server.url, "nina"), true);
    server.given(&["raise leak", &format!("permit pat open door 5m {markup}")]);
    phone
        .shows(&format!("Nobody can be sent to Leak {markup}"))
        .shows(&format!("Reason: {markup}"))
        .photograph("supervisor");
    assert_eq!(
        phone.evaluate("document.querySelectorAll('img, b').length"),
        0
    );
    phone.tap("Acknowledge").stops_showing("Nobody can be sent");
    assert_eq!(server.get("/v1/state").json["alarms"][0]["seen"], true);

    let policy = server.get("/me").headers["content-security-policy"]
        .to_str()
        .unwrap()
        .to_owned();
    assert!(
        policy.starts_with("default-src 'none'") && !policy.contains("unsafe"),
        "{policy}"
    );
    let injection = "(() => { try { document.body.innerHTML = '<b>x</b>'; return 'taken'; } catch (error) { return error.name; } })()";
    assert_eq!(phone.evaluate(injection), "TypeError");
    let elsewhere = "performance.getEntriesByType('resource').filter((entry) => !entry.name.startsWith(location.origin + '/v1/')).length";
    assert_eq!(phone.evaluate(elsewhere), 0);
}

#[test]
#[ignore = "needs Debian's chromium and chromium-driver"]
fn a_drill_says_so_and_shows_only_the_injects_for_that_player() {
    let dir = TestDir::new();
    let injects = "Time,From,To,Message\n09:00,Desk,Ann Lee,The <i>lift</i> is stuck\n09:00,Desk,bob,Only for Bob\n09:00,Desk,All,The lights flicker\n\
                   09:00,Desk,Medic,Medics to the ward\n11:00,Desk,All,Not yet\n";
    dir.write("world.ron", WARD).write("injects.csv", injects);
    let address = format!("127.0.0.1:{}", free_port());
    let link = link(&dir, &format!("http://{address}"), "ann");
    let mut console = dir.console(&format!(
        "run world.ron injects.csv --journal j --listen {address}"
    ));
    console.shows("DRILL");
    eventually("the drill to listen", || {
        std::net::TcpStream::connect(&address).ok()
    });
    let phone = Phone::open(&dir, &link, false);
    phone
        .shows("DRILL")
        .shows("The <i>lift</i> is stuck")
        .shows("From Desk")
        .shows("The lights flicker")
        .shows("Medics to the ward")
        .photograph("drill");
    assert!(!phone.text().contains("Only for Bob") && !phone.text().contains("Not yet"));
}

//! The after-action report.

use crate::support::{TestDir, contains_all};

const SCRIPT: &str = r#"Scenario(name: "<i>Night</i>", responders: Manual, steps: [
    ("0s", "note <script>alert(1)</script> | [x](y)"), ("10s", "raise E3"),
    ("10s", "expect ack doctor-1 within 30s"), ("10s", "expect done E3 within 1m"), ("10s", "expect raise E1 within 1m"),
    ("25s", "ack doctor-1"), ("30s", "request doctor-1 use defibrillator-1"), ("35s", "request doctor-1 read P2-health-data"),
    ("50s", "failed E3"), ("140s", "done E3")])"#;

#[test]
fn the_report_has_the_times_the_use_of_grants_and_the_scores() {
    let dir = TestDir::new();
    dir.write("s.ron", SCRIPT)
        .ok("play hospital s.ron --journal j");
    dir.ok("report j --out r.md");
    contains_all(
        &dir.read("r.md"),
        &[
            // Raised at 10 s with 8 minutes, answered at 25 s, eliminated at 140 s at the second attempt.
            "| Cardiac arrest at Patient 1 (E3@P1) | 09:00:10 | 09:08:10 | 0s | 15s | 2m 10s | 2 | in time (5m 50s to spare) |",
            "| doctor-1 | Cardiac arrest at Patient 1 | 09:00:10 (to 09:00:50) | use defibrillator-1 | read, write P1-health-data; use icu-door | **read P2-health-data** |",
            "| doctor-1 answers the call (ack doctor-1) | 09:00:10 | 09:00:40 | 09:00:25 (by the script) | met |",
            "| 09:02:20 (by the script) | **late** (by 1m 10s) |",
            "(raise E1@ICU) | 09:00:10 | 09:01:10 | – | **missed** |",
            // (10 × 0.8 + 1) / (10 + 2), and (10 × 60 s + 90 s) / 11.
            "| Cardiac arrest (defibrillate) | 80% | 1 of 2 | 0 | 1m | 1m 30s | 75%, 1m 3s |",
            r"&lt;script&gt;alert(1)&lt;/script&gt; \| \[x\](y)",
            "Verified: ",
        ],
    );
}

#[test]
fn the_html_stands_alone_and_markup_in_names_stays_text() {
    let dir = TestDir::new();
    dir.write("s.ron", SCRIPT)
        .write(
            "w.ron",
            dir.read("hospital.ron")
                .replace("Cardiac arrest", "</svg><img src=x>"),
        )
        .ok("play w.ron s.ron --journal j");
    let html = dir.ok("report j");
    assert!(
        !["<script", "<img", "<i>", "<link", "href"]
            .iter()
            .any(|markup| html.contains(markup)),
        "{html}"
    );
    contains_all(
        &html,
        &[
            "&lt;script&gt;",
            "&lt;/svg&gt;&lt;img",
            "1. Overview",
            "2. Analysis",
            "3. Improvement plan",
        ],
    );
    assert_eq!(
        (html.matches("<svg").count(), html.matches("</svg>").count()),
        (2, 2),
        "a graph of one arrow is left out"
    );
}

#[test]
fn the_report_of_a_changed_journal_says_so() {
    let dir = TestDir::new();
    dir.write("s.ron", SCRIPT)
        .ok("play hospital s.ron --journal j");
    dir.write(
        crate::journal::FIRST_FILE,
        dir.read(crate::journal::FIRST_FILE)
            .replace("eliminated", "cancelled"),
    );
    contains_all(&dir.ok("report j"), &["Verification FAILED"]);
}

/// The sepsis is treated. The bleed, raised second at another bed, waits for the one doctor, gets them
/// at 10 minutes, and expires at 13 with no renewal.
fn report_of_an_expiry(dir: &TestDir, file: &str) -> String {
    dir.ok("init site --from lesson");
    dir.write(
        "w.ron",
        dir.read("site/world.ron").replace(
            "on_disaster: Contain",
            "dispatch: Groups, renewals: 0, ack_within: \"never\"",
        ),
    );
    dir.write("s.csv", "Time,Command\n23:00,raise sepsis@bed-2\n23:01,raise bleed@bed-1\n23:03,seen bleed@bed-1\n23:10,done sepsis@bed-2\n23:20,note over\n");
    dir.ok("play w.ron s.csv --journal j");
    dir.ok(&format!("report j --out {file}"));
    dir.read(file)
}

#[test]
fn the_report_has_the_alarms_and_the_responses_that_ran_out_of_time() {
    let report = report_of_an_expiry(&TestDir::new(), "r.md");
    contains_all(
        &report,
        &[
            "| 23:01:00 | Bleeding at Bed 1 (bleed@bed-1) | nobody to send | high | 2m (by the script) | 23:10:00 |",
            "| 23:13:00 | Bleeding at Bed 1 (bleed@bed-1) | past its deadline | high | **never seen** | still standing |",
            "| Bleeding (transfuse) | 100% | 0 of 1 | **1** (after up to 3m) |",
            "Bleeding at Bed 1 missed its deadline at 23:13:00",
        ],
    );
    assert!(
        !report.contains("P-value") && !report.contains("given up"),
        "{report}"
    );
}

#[test]
fn the_outlook_does_not_rise_at_an_expiry_and_the_timeline_is_in_order_of_time() {
    let html = report_of_an_expiry(&TestDir::new(), "r.html");
    let after = |text: &'_ str, mark: &str| text.split_once(mark).unwrap().1.to_owned();
    let timeline = after(&html, "<svg");
    assert!(
        timeline.find("Sepsis at Bed 2").unwrap() < timeline.find("Bleeding at Bed 1").unwrap()
    );
    // 100% is at y = 10 and 0% at 120. The chart's 500 pixels from x = 230 are 20 minutes.
    let path = after(&html, r#"class="outlook" d=""#);
    let points: Vec<&str> = path
        .split('"')
        .next()
        .unwrap()
        .split(['M', 'L', 'H'])
        .filter(|part| part.contains(' '))
        .collect();
    assert_eq!(points[0], "230 10.0");
    let later: Vec<_> = points
        .iter()
        .filter(|point| !point.starts_with("230 "))
        .collect();
    assert!(
        later[0].starts_with("255 ") && later.iter().all(|point| point.ends_with(" 120.0")),
        "{points:?}"
    );
}

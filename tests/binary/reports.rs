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
            "| Cardiac arrest (E3@P1) | 00:10 | 00:00 | 00:15 | 02:10 | 05:50 | 2 | eliminated |",
            "| doctor-1 | E3@P1 | 00:10–00:50 | use defibrillator-1 | read, write P1-health-data; use icu-door | **read P2-health-data** |",
            "| ack doctor-1 | 00:10 | 00:40 | 00:25 by scenario | met |",
            "| 02:20 by scenario | **late** |",
            "| raise E1@ICU | 00:10 | 01:10 | – | **missed** |",
            // (10 × 0.8 + 1) / (10 + 2), and (10 × 60 s + 90 s) / 11.
            "| E3: defibrillate | 0.800 | 1 of 2 | 0.750 | 01:00 | 01:30 | 01:03 |",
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
        (3, 3)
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

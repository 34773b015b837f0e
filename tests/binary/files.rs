//! Files as people save them, and their mistakes.

use crate::support::{TestDir, contains_all, event_fields, project};

/// The same text as other programs would save it.
pub fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{windows}")
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    let latin = encoding_rs::WINDOWS_1252.encode(&windows).0.into_owned();
    vec![
        format!("\u{feff}{windows}").into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        latin,
        text.replace('\n', "\r").into_bytes(),
    ]
}

#[test]
fn each_invalid_file_gets_its_message() {
    let dir = TestDir::new();
    let mut count = 0;
    for path in std::fs::read_dir(project("tests/invalid"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().unwrap() != "txt")
    {
        let name = path.file_name().unwrap().to_str().unwrap();
        dir.write(name, std::fs::read(&path).unwrap());
        let before = match name.split('-').next().unwrap() {
            "world" => "",
            "layout" => "hospital --layout",
            "readings" => "water-plant --readings",
            "roster" => "with-roster.ron --sheet",
            _ => "hospital",
        };
        dir.write(
            "with-roster.ron",
            format!(r#"World(format: 1, roles: ["nurse"], roster: "{name}")"#),
        );
        let expected = std::fs::read_to_string(path.with_extension("txt")).unwrap();
        dir.fails(
            &format!("check {before} {name}"),
            1,
            &expected.lines().collect::<Vec<_>>(),
        );
        count += 1;
    }
    assert!(count >= 20);
}

#[test]
fn a_world_a_roster_a_scenario_and_a_layout_read_the_same_however_they_are_saved() {
    let dir = TestDir::new();
    let world = dir
        .read("hospital.ron")
        .replace(
            "    subjects: [",
            "    roster: \"équipe de nuit.csv\",\n    subjects: [",
        )
        .replace("50.0", "50")
        .replace("\"8m\"", "\"8 minutes\"");
    let files = [
        ("w.ron", world.as_str()),
        (
            "équipe de nuit.csv",
            "Équipe;;;;\n;;;;\nID;Roles;X;Y;Experience\nzoé;doctor;2,5;1,0;7,5\n",
        ),
        (
            "s.ron",
            "Scenario(\n steps: [(\"1,5 min\", \"raise E3\"), (\"2m\", \"note café\")],\n)\n",
        ),
        ("l.ron", "// à gauche\nLayout(panes: Groups)\n"),
    ];
    for form in 0..5 {
        for (name, text) in files {
            dir.write(name, &saved_forms(text)[form]);
        }
        dir.ok("check w.ron s.ron --layout l.ron");
        let events = dir.play("w.ron s.ron --responders perfect");
        assert_eq!(
            (
                event_fields(&events, "granted", &["t", "subject", "until"]),
                event_fields(&events, "noted", &["text"])
            ),
            (vec!["90 zoé 570".into()], vec!["café".into()])
        );
    }
}

#[test]
fn a_message_stays_short_and_passes_on_no_escape_codes() {
    let dir = TestDir::new();
    dir.write(
        "w.ron",
        format!(
            "World(format: 1, roles: [\"\x1b[2J{}\"], \x1b]0;x\x07)",
            "a".repeat(200_000)
        ),
    );
    dir.write(
        "s.ron",
        format!(
            r#"Scenario(steps: [("0s", "raise \u{{1b}}[2J{}")])"#,
            "b".repeat(9000)
        ),
    );
    for arguments in [
        "check w.ron",
        "check hospital s.ron",
        "plan hospital '\x1b[2J'",
        "check '\x1b[2J.ron'",
        "'\x1b[2J'",
    ] {
        let output = dir.run(arguments);
        assert!(
            output.status > 0 && output.err.len() < 1000 && !output.err.contains(['\x1b', '\x07']),
            "{arguments}: {:?}",
            output.err
        );
    }
}

#[test]
fn what_is_past_a_limit_is_refused() {
    let dir = TestDir::new();
    dir.write(
        "deep.ron",
        format!("World(format: 1, roles: {}", "[".repeat(100_000)),
    )
    .fails("check deep.ron", 1, &["nested deeper than the limit"]);
    std::fs::File::create(dir.path("huge.ron"))
        .unwrap()
        .set_len(65 << 20)
        .unwrap();
    dir.fails("check huge.ron", 1, &["larger than the limit of 64 MiB"]);
    dir.write("wide.csv", ",".repeat(20_000)).fails(
        "check hospital wide.csv",
        1,
        &["16384 columns"],
    );
}

#[test]
fn a_warning_does_not_fail_a_check() {
    let dir = TestDir::new();
    let output = dir
        .write(
            "w.ron",
            dir.read("hospital.ron")
                .replace("\"8m\"", "\"30s\"")
                .replace("Within(50.0)", "AtLeast(\"experience\", 99)"),
        )
        .run("check w.ron");
    assert_eq!(output.status, 0);
    contains_all(
        &output.err,
        &["warning: `E3` cannot meet its Ed", "nobody can staff `E1`"],
    );
}

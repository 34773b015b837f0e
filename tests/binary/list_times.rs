//! The times, days and headers of exercise lists, in each format. What is not understood must never
//! become a plausible wrong drill.

use crate::support::{TestDir, contains_all, event_fields, project, zip_of};

/// Checks the minutes of the notes, and that the warnings have this text, or that there are none.
#[track_caller]
fn plays(list: &str, options: &str, minutes: &[f64], warning: &str) {
    let dir = TestDir::new();
    for file in dir.write_in_all_formats("list", list) {
        let output = dir.run(&format!("play hospital {file} {options} --format json"));
        let events: Vec<_> = output
            .out
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect();
        let expected: Vec<String> = minutes
            .iter()
            .map(|minutes| (60.0 * minutes).to_string())
            .collect();
        assert_eq!(
            event_fields(&events, "noted", &["t"]),
            expected,
            "{file}\n{list}\n{}",
            output.err
        );
        assert!(
            output.err.contains(warning) && output.err.is_empty() == warning.is_empty(),
            "{file}\n{list}\n{}",
            output.err
        );
    }
}

#[track_caller]
fn is_refused(list: &str, causes: &[&str]) {
    let dir = TestDir::new();
    for file in dir.write_in_all_formats("list", list) {
        dir.fails(&format!("check hospital {file}"), 1, causes);
    }
}

fn case(name: &str) -> String {
    std::fs::read_to_string(project("tests/cases/sheets").join(name)).unwrap()
}

fn with_times(header: &str, times: [&str; 3]) -> String {
    let [a, b, c] = times;
    format!("{header},Description\n{a},One\n{b},Two\n{c},Three\n")
}

#[test]
fn the_lists_that_were_misread_are_read_rightly() {
    plays(&case("tplus-header.csv"), "", &[5.0, 20.0, 50.0], "");
    plays(&case("weekday-in-time.csv"), "", &[0.0, 1470.0, 2940.0], "");
    plays(&case("french-hours.csv"), "", &[0.0, 20.0], "");
    plays(
        &case("story-date-column.csv"),
        "",
        &[0.0, 2.0, 5.0],
        "`Date` is passed over",
    );
    plays(
        &case("story-date-column.csv"),
        "--column date=none",
        &[0.0, 2.0, 5.0],
        "",
    );
    is_refused(&case("no-header.csv"), &["there is no header"]);
    is_refused(
        "Send a text,wardens,now,Gather\nSend a mail,office,subject,Close\nPhone,parents,later,Collect\n",
        &["there is no header"],
    );
}

#[test]
fn a_time_column_is_found_by_its_cells() {
    for (header, times) in [
        ("Elapsed", ["00:05", "00:20", "00:50"]),
        ("Offset", ["+5", "+20", "+50"]),
        ("T+min", ["5", "20", "50"]),
        ("Minutes", ["5", "20", "50"]),
        ("When", ["H+5", "H+20", "H+50"]),
        ("", ["5m", "20 min", "50 minutes"]),
    ] {
        plays(&with_times(header, times), "", &[5.0, 20.0, 50.0], "");
    }
    for (header, times) in [
        ("When", ["0900", "0915", "1000"]),
        ("Heure", ["9h00", "9h15", "10h"]),
        ("Wann", ["9:00 AM", "9:15 AM", "10:00 AM"]),
        ("DTG", ["050900Z JAN 26", "050915ZJAN26", "051100A JAN 26"]),
        (
            "Date",
            ["2026-03-02 09:00", "2026-03-02 09:15", "2026-03-02 10:00"],
        ),
    ] {
        plays(&with_times(header, times), "", &[0.0, 15.0, 60.0], "");
    }
    let two = with_times("When,Elapsed", ["09:00,T+0", "09:10,T+5", "09:20,T+9"]);
    is_refused(&two, &["`When` and `Elapsed` could each be the time"]);
    plays(&two, "--column time=@B", &[0.0, 5.0, 9.0], "");
    plays(&two, "--column time=none", &[0.0, 1.0, 2.0], "");
    plays(
        &two.replace("When", "Time"),
        "",
        &[0.0, 10.0, 20.0],
        "`Elapsed` looks like times",
    );
    plays(
        &with_times("Duration", ["5m", "9m", "2m"]),
        "",
        &[0.0, 1.0, 2.0],
        "`Duration` is not read as the time",
    );
    plays(
        &with_times("When", ["Morning", "Lunch", "Evening"]),
        "",
        &[0.0, 1.0, 2.0],
        "`When` is not read as the time",
    );
    is_refused(
        &with_times("Elapsed", ["0", "20", "120"]),
        &["`120` may be minutes", "(min)"],
    );
    is_refused(
        &with_times("When", ["09:00", "soon after", "09:20"]),
        &["row 3", "`soon after` is not a time"],
    );
    is_refused(
        &with_times("Time", ["T+0", "T+5", "09:30"]),
        &["row 4", "write all times in one way"],
    );
}

#[test]
fn days_are_read_wherever_they_stand() {
    let minutes = [0.0, 1470.0, 2940.0];
    for (header, times) in [
        ("Time", ["Day 1 09:00", "Day 2 09:30", "Day 3 10:00"]),
        ("Time", ["0900 Sat", "0930 Sun", "1000 Mon"]),
        ("Time", ["31 Dec 09:00", "1 Jan 09:30", "2nd Jan 10:00"]),
        ("Time", ["09:00", "33:30", "58:00"]),
        (
            "Day,Time",
            ["Friday,09:00", "Saturday,09:30", "Sunday,10:00"],
        ),
        ("Day,Time", ["1,09:00", "2,09:30", "3,10:00"]),
        (
            "Time",
            ["Day 1,\n09:00", "Day 2: the flood,\n09:30", "Day 3,\n10:00"],
        ),
    ] {
        plays(&with_times(header, times), "", &minutes, "");
    }
    let unknown = with_times("Dag,Time", ["Mon,09:00", "Tue,09:30", "Wed,10:00"]);
    plays(&unknown, "", &[0.0, 30.0, 60.0], "`Dag` looks like days");
    plays(&unknown, "--column date=Dag", &minutes, "");
    is_refused(
        &with_times("Day,Time", ["Mon,09:00", "Mardi,09:30", "Wed,10:00"]),
        &["row 3, column A", "`Mardi` is not a date"],
    );
    is_refused(
        &with_times("Time", ["Lun 09:00", "Mar 09:30", "Mer 10:00"]),
        &["`Lun 09:00` is not a time"],
    );
    is_refused(
        &with_times("Time", ["23:00", "23:30", "1900-01-01 01:30"]),
        &["more than 24 hours"],
    );
}

#[test]
fn an_inject_on_call_waits_for_a_facilitator_and_a_run_without_one_says_so() {
    plays(
        &with_times("Time", ["09:00", "On call", "09:10"]),
        "",
        &[0.0, 10.0],
        "fired by hand, so only `feac run` plays them: 2",
    );
}

#[test]
fn a_lists_clock_is_the_drills_clock() {
    let dir = TestDir::new();
    dir.ok("init site");
    let decided =
        |arguments: &str| event_fields(&dir.play(arguments), "decided", &["time", "allowed"]);
    assert_eq!(
        decided("site/world.ron night-clock.csv"),
        ["2026-01-05T23:05:00Z false"]
    );
    assert_eq!(
        decided("site/world.ron night-clock.csv --start 10:00"),
        ["2026-01-05T10:05:00Z true"]
    );
    dir.write(
        "site/tokyo.ron",
        dir.read("site/world.ron")
            .replace("approval: Manual,", "timezone: \"Asia/Tokyo\","),
    );
    assert_eq!(
        decided("site/tokyo.ron night-clock.csv"),
        ["2026-01-05T14:05:00Z false"]
    );
    assert_eq!(
        decided("site/tokyo.ron night-clock.csv --start '2026-07-01 10:00'"),
        ["2026-07-01T01:05:00Z true"]
    );
    contains_all(
        &dir.ok("check site/tokyo.ron night-clock.csv"),
        &[
            "time:           Time",
            "first inject:   Mon 2026-01-05 23:00:00 JST",
            "last inject:    Mon 2026-01-05 23:05:00 JST",
        ],
    );
    dir.fails(
        "check site/world.ron night-clock.csv --start 04/07/2026",
        2,
        &["is not a start"],
    );

    // London's clocks go from 01:00 to 02:00 on 29 March 2026.
    dir.write(
        "spring.csv",
        "Date,Time,Title\n2026-03-29,00:30,a\n,02:30,b\n",
    )
    .write("gap.csv", "Date,Time,Title\n2026-03-29,01:30,a\n");
    assert_eq!(
        event_fields(&dir.play("care-home spring.csv"), "noted", &["t", "time"]),
        ["0 2026-03-29T00:30:00Z", "3600 2026-03-29T01:30:00Z"]
    );
    dir.fails("check care-home gap.csv", 1, &["the clocks go forward"]);
}

#[test]
fn a_doubt_about_the_start_is_a_warning() {
    let minutes = [0.0, 5.0, 10.0];
    plays(
        &with_times("Time", ["00:00", "00:05", "00:10"]),
        "",
        &minutes,
        "is taken as midnight",
    );
    plays(
        &with_times("Time (EST)", ["09:00", "09:05", "09:10"]),
        "",
        &minutes,
        "and not in EST",
    );
    plays(
        &with_times("Date,Time", ["04/07/2026,09:00", ",09:05", ",09:10"]),
        "",
        &minutes,
        "taken as 4 July, and could be 7 April",
    );
    plays(
        &format!(
            "Begins,23:00\n{}",
            with_times("Time", ["T+0", "T+5", "T+10"])
        ),
        "",
        &minutes,
        "stands above the header",
    );
}

/// LibreOffice wrote the files in `tests/workbooks`. Their times are 23:00, 23:00:01.5, 25:30 and 200:00.
#[test]
fn a_spreadsheet_programs_own_files_keep_fractions_and_long_times() {
    let dir = TestDir::new();
    for extension in ["xls", "xlsx", "ods"] {
        for stem in ["injects", "staff"] {
            let name = format!("{stem}.{extension}");
            std::fs::copy(project("tests/workbooks").join(&name), dir.path(&name)).unwrap();
        }
        dir.write("w.ron", format!(r#"World(format: 2, roles: ["charge-nurse", "porter"], roster: "staff.{extension}")"#));
        assert_eq!(
            event_fields(
                &dir.play(&format!("w.ron injects.{extension}")),
                "noted",
                &["t"]
            ),
            ["0", "1.5", "9000", "637200"]
        );
        contains_all(
            &dir.ok("check w.ron"),
            &[
                "2 subjects",
                "id:             Employee No",
                "roles:          Job Title",
            ],
        );
    }
}

#[test]
fn a_file_that_holds_no_table_is_named_for_what_it_is() {
    let dir = TestDir::new();
    dir.write("a.docx", zip_of(&[("word/document.xml", "<w/>")]))
        .write(
            "a.json",
            "\u{feff}[\n  {\"Time\": \"09:00\", \"Description\": \"steps\"}]",
        )
        .write("a.pdf", "%PDF-1.7");
    for (file, what) in [
        ("a.docx", "a Word document"),
        ("a.json", "a JSON file"),
        ("a.pdf", "a PDF document"),
    ] {
        dir.fails(
            &format!("check hospital {file}"),
            1,
            &[what, "as .xlsx, .ods or CSV"],
        );
        dir.write("w.ron", format!(r#"World(format: 2, roster: "{file}")"#))
            .fails("check w.ron", 1, &[what, "as .xlsx, .ods or CSV"]);
    }
    let huge = r#"<table:table-row table:number-rows-repeated="9000"><table:table-cell table:number-columns-repeated="9000" office:value="1"/></table:table-row>"#;
    dir.write_ods("huge.ods", huge).fails(
        "check hospital huge.ods",
        1,
        &["more than the limit of 10000000 cells"],
    );
}

#[test]
fn what_stands_around_a_time_is_read_or_named() {
    plays(
        "Time,Title\n23:50,a\n00:10,b\n23:55,c\n00:20,d\n",
        "",
        &[0.0, 5.0, 20.0, 30.0],
        "`23:55",
    );
    plays(
        "From,To,Activity\n09:00,09:15,a\n09:15,09:30,b\n",
        "",
        &[0.0, 15.0],
        "",
    );
    plays(
        "Time,AM/PM,Title\n11:30,AM,a\n1:00,PM,b\n",
        "",
        &[0.0, 90.0],
        "",
    );
    plays(
        "Time,Title\n22h,a\n23h,b\n",
        "",
        &[1320.0, 1380.0],
        "hours since the start",
    );
    plays(
        "Time,Title\n22:00,a\n+5,b\n+5,c\n",
        "",
        &[0.0, 5.0, 5.0],
        "not from the row above",
    );
    plays(
        "Time,Title,To\n09:00,Fire, smoke and heat,East\n",
        "",
        &[0.0],
        "past the last header",
    );
    for title in [
        "Night drill (start 10pm)",
        "STARTEX 0200",
        "Exercise - 14 July 2026",
        "All times UTC",
    ] {
        plays(
            &format!("{title}\nTime,Title\nT+0,a\n"),
            "",
            &[0.0],
            "stands above the header",
        );
    }
    let dir = TestDir::new();
    let times = |list: &str| {
        event_fields(
            &dir.write("l.csv", list).play("hospital l.csv"),
            "noted",
            &["time"],
        )
    };
    assert_eq!(
        times("Time (hrs),Title\n9.30,a\n10.15,b\n"),
        ["2026-01-05T09:30:00Z", "2026-01-05T10:15:00Z"]
    );
    assert_eq!(
        times("Time (pm),Title\n10:00,a\n"),
        ["2026-01-05T22:00:00Z"]
    );
    dir.write(
        "l.csv",
        "Time,Title\n09:00,\"Help she says\n09:10,B\n09:20,He said \"no\"\n",
    )
    .fails("check hospital l.csv", 1, &["l.csv:2:7", "never closed"]);
    dir.write_xlsx(
        "l.xlsx",
        &[("List", "Elapsed (mm:ss),Title\n00:00,a\n12:30,b\n")],
    )
    .fails("check hospital l.xlsx", 0, &["hold hours"]);
}

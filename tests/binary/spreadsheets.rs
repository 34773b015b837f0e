//! Scenarios as exercise planners keep them.

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

use crate::files::saved_forms;
use crate::support::{TestDir, contains_all, event_fields};

fn notes(dir: &TestDir, arguments: &str) -> Vec<String> {
    event_fields(
        &dir.play(&format!("hospital {arguments}")),
        "noted",
        &["t", "text"],
    )
}

#[test]
fn a_list_under_title_rows_plays_its_stories_and_then_its_commands() {
    let list = "Exercice Été;;;;\n;;;;\nNo.;SCHEDULED TIME;Description/Script;Sent From;command\n1;09:10;\"Smoke;\nmuch of it\";Nurse;\"raise E1\nraise E2\"\n;;;;\n2;9:15 AM;Out;;done E1\nRed: urgent;;;;\n";
    for bytes in saved_forms(list) {
        let dir = TestDir::new();
        let output = dir.write("list.csv", bytes).run("check hospital list.csv");
        contains_all(
            &output.err,
            &["row 9, column A: warning", "`Red: urgent`", "skipped"],
        );
        let events = dir.play("hospital list.csv");
        assert_eq!(
            event_fields(&events, "noted", &["seq", "t", "text"])[0],
            "1 0 Smoke;\nmuch of it"
        );
        assert_eq!(
            (
                event_fields(&events, "raised", &["t"]),
                event_fields(&events, "closed", &["t", "actor"]).remove(0)
            ),
            (vec!["0".into(), "0".into()], "300 scenario".into())
        );
    }
}

#[test]
fn a_list_without_times_plays_a_minute_apart_and_other_headers_can_be_mapped() {
    let dir = TestDir::new();
    dir.write("plain.csv", "Title,Description\nOne,First\nTwo,\n")
        .write("de.csv", "Zeit;Lage\nT+5;Feuer\n0;Beginn\n");
    assert_eq!(notes(&dir, "plain.csv"), ["0 One: First", "60 Two"]);
    assert_eq!(
        notes(&dir, "de.csv --column time=Zeit --column story=lage"),
        ["0 Beginn", "300 Feuer"]
    );
    dir.fails("check hospital de.csv", 1, &["--column"]);
    dir.fails(
        "check hospital de.csv --column story=Lage --column time=Ziet",
        1,
        &["did you mean `Zeit`?"],
    );
}

#[test]
fn dates_two_row_headers_and_other_habits_give_the_right_times() {
    let lists = [
        (
            "Date,Time,Message\n13/01/2026,0800,a\n,0900,b\n14/01/2026,0830,c\n",
            [0, 3600, 88_200],
        ),
        (
            "Day,Time,Inject\nDay 1,08:00,a\nDay 1,09:00,b\nDay 2,08:30,c\n",
            [0, 3600, 88_200],
        ),
        (
            "Date,Time,Title\n4-Mar,23:50,a\n,00:10,b\n\"Wed, March 6\",00:00,c\n",
            [0, 1200, 87_000],
        ),
        (
            "#,Time,Inject,\n,,From,Description\n1,STARTEX,x,a\n2,T+5,x,b\n3,ENDEX,x,c\n",
            [0, 300, 300],
        ),
        (
            "Date,Time (mm:ss),Title\nTBD,0:00,a\nTBD,01:30,b\nTBD,10:00,c\n",
            [0, 90, 600],
        ),
    ];
    for (list, [a, b, c]) in lists {
        assert_eq!(
            notes(TestDir::new().write("list.csv", list), "list.csv"),
            [format!("{a} a"), format!("{b} b"), format!("{c} c")],
            "{list}"
        );
    }
    TestDir::new()
        .write("list.csv", "Date,Time,Title\nDay 1,0800,a\nlater,0900,b\n")
        .fails(
            "check hospital list.csv",
            1,
            &["row 3, column A", "not a date"],
        );
}

fn workbook(dir: &TestDir, last_time: &str) {
    let mut book = Workbook::new();
    book.add_worksheet()
        .set_name("Cover")
        .unwrap()
        .write_row(0, 0, ["Title", "Winter exercise"])
        .unwrap();
    let sheet = book.add_worksheet().set_name("MSEL").unwrap();
    sheet
        .merge_range(0, 1, 0, 4, "Master Scenario Events List", &Format::new())
        .unwrap();
    sheet
        .write_row(
            3,
            1,
            [
                "Inject Time\n(local)",
                "Message",
                "Expected Player Action",
                "Command",
            ],
        )
        .unwrap();
    sheet
        .write_with_format(
            4,
            1,
            ExcelDateTime::from_hms(9, 0, 0).unwrap(),
            &Format::new().set_num_format("h:mm AM/PM"),
        )
        .unwrap();
    sheet
        .write(5, 1, 0.385_416_666_666_666_7)
        .unwrap()
        .write(6, 1, 930)
        .unwrap()
        .write(7, 1, last_time)
        .unwrap();
    sheet
        .write_column(4, 2, ["a", "b", "c", "d"])
        .unwrap()
        .write(5, 4, "raise E3")
        .unwrap();
    book.save(dir.path("list.xlsx")).unwrap();
}

#[test]
fn a_workbook_is_read_from_the_sheet_that_holds_the_list() {
    let dir = TestDir::new();
    workbook(&dir, "10:00");
    assert_eq!(
        notes(&dir, "list.xlsx"),
        ["0 a", "900 b", "1800 c", "3600 d"]
    );
    workbook(&dir, "after lunch");
    dir.fails(
        "check hospital list.xlsx",
        1,
        &[
            "sheet `MSEL`, row 8, column B",
            "`after lunch` is not a time",
        ],
    );
}

//! Injects that depend on the players, ratings, and the care home from `feac init` to its report.

use crate::support::{TestDir, contains_all, event_fields};

/// The stories that are told when `first` is the first row's commands, and the rows have these conditions.
fn told(first: &str, rows: &[(&str, &str)]) -> Vec<String> {
    let rows: String = rows
        .iter()
        .map(|(time, condition)| format!(",{time},{condition} at {time},{condition},,\n"))
        .collect();
    let dir = TestDir::new();
    dir.write(
        "list.csv",
        format!("No,Time,Title,If,Command,Expected Action\n7,T+0,,,\"{first}\",Treat it\n{rows}"),
    );
    event_fields(&dir.play("lesson list.csv"), "noted", &["text"])
}

#[test]
fn a_condition_sees_all_that_has_happened_up_to_its_moment() {
    let raise = "raise bleed@bed-1";
    let rows = [
        ("T+0", "active bleed@bed-1"),
        ("T+0", "not active bleed@bed-1"),
        ("T+0", "NOT ACTIVE bleed@bed-2"),
        ("T+11", "expired bleed@bed-1"),
        ("T+12", "expired bleed@bed-1"),
    ];
    assert_eq!(
        told(raise, &rows),
        [
            "active bleed@bed-1 at T+0",
            "NOT ACTIVE bleed@bed-2 at T+0",
            "expired bleed@bed-1 at T+12"
        ]
    );
    let rows = [("T+1", "missed 7"), ("T+2", "missed #7")];
    assert_eq!(
        told("expect away doctor within 2m", &rows),
        ["missed #7 at T+2"]
    );
    assert!(told("expect away doctor within 2m\naway doctor", &rows).is_empty());
    // Without a time limit, the evaluator decides.
    assert_eq!(told("rate 7 U", &rows[..1]), ["missed 7 at T+1"]);
    assert!(told("rate 7 S", &rows[..1]).is_empty());
}

#[test]
fn a_bad_condition_or_rating_names_its_cause() {
    let dir = TestDir::new();
    for (condition, cause) in [
        ("if the players are slow", "--column if=none"),
        ("missed 9", "there is no inject `9`"),
        ("missed 1", "expects nothing"),
        ("active flood", "`flood`"),
    ] {
        dir.write(
            "list.csv",
            format!("Time,Title,If\n09:00,a,\n09:01,b,{condition}\n"),
        )
        .fails("check lesson list.csv", 1, &["row 3, column C", cause]);
    }
    dir.write("list.csv", "Time,Command\n09:00,rate 1 X\n")
        .fails(
            "check lesson list.csv",
            1,
            &["`X` is no rating", "P (done well)"],
        );
    dir.write("list.csv", "Time,Command\n09:00,rate 2 P\n");
    assert_eq!(
        event_fields(&dir.play("lesson list.csv"), "refused", &["reason"]),
        ["there is no inject `2`"]
    );
    contains_all(
        &dir.serve_ward().command("rate 1 P").json.to_string(),
        &["only a drill has injects"],
    );
}

#[test]
fn a_facilitator_goes_from_init_to_the_care_homes_report() {
    let dir = TestDir::new();
    dir.ok("init home --from care-home");
    assert!(dir.read("home/world.ron").lines().count() < 40);
    let check = dir.run("check home/world.ron home/injects.csv");
    assert_eq!(check.err, "");
    contains_all(
        &check.out,
        &[
            "12 subjects",
            "42 entities",
            "addressed to:   All, East, West",
        ],
    );

    let mut console = dir.console("run home/world.ron home/injects.csv --paused --journal j");
    console
        .shows("DRILL  23:00:00")
        .send(".")
        .shows("night shift has begun");
    console
        .send(">")
        .shows("moved 1m later")
        .send(">")
        .shows("○ 23:04:00")
        .send("<")
        .shows("moved 1m earlier");
    console
        .send(".")
        .shows("DRILL  23:03:00")
        .shows("From Call bell to East");
    console
        .send("v")
        .shows("Rate inject 2")
        .send("major\r")
        .shows("rate 2 M")
        .send("The hoist was not charged\r")
        .shows("rated inject 2");
    console
        .send("F")
        .shows("inject 3 is fired by hand")
        .send(":rate 3 p\r")
        .shows("rated inject 3 P");
    console.send("S").shows("inject 4 is skipped").send("q");
    assert_eq!(console.exit_status(), 0);

    dir.ok("report j --out r.md");
    contains_all(
        &dir.read("r.md"),
        &[
            "#### Objective: Respond to a fall",
            "| 2 | 23:03:00 | Call bell | East | The resident of room 7 is on the floor and cannot get up. | Answer the call, check for injury, and lift with the hoist | **M** (done with major difficulty) | The hoist was not charged |",
            "| 4 | not played | Smoke alarm | West | The alarm sounds in the west wing's laundry. (It was skipped.) |",
            "| Answer the call, check for injury, and lift with the hoist (Inject 2: Respond to a fall) | **M** (done with major difficulty) | The hoist was not charged |  |  |  |",
        ],
    );
    assert!(
        !dir.read("r.md").contains("(Inject 3"),
        "a P needs no improvement"
    );
}
